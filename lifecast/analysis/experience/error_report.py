"""Writing the report of rejected and doubtful records, whether or not a run is refused."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from lifecast.catalogue import resolve
from lifecast.io.files import write_atomically
from lifecast.members.records import UnusableRecordsError


def write_errors(path: str | os.PathLike | None, report: pd.DataFrame) -> None:
    """Write an error report as CSV, if a path was given."""
    if path is not None:
        write_atomically(Path(path), resolve("report.formats:frame_as_csv")(report))


@contextmanager
def writing_errors(path: str | os.PathLike | None) -> Iterator[None]:
    """Write the error report of records that the block refuses."""
    try:
        yield
    except UnusableRecordsError as error:
        write_errors(path, error.report)
        raise
