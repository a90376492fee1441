"""`Plan`: what a review file asks for, once it has been read and checked."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from lifecast.data.mortality import MortalityData
from lifecast.data.reader import read
from lifecast.diagnostics import REVIEW
from lifecast.errors import DataError, InputError, LifecastError
from lifecast.models.fit import Fit
from lifecast.models.window import names_model

RECORD = "record.json"

_MAX_DEPTH = 40


@dataclass(frozen=True)
class Output:
    """One table of a review.

    Attributes
    ----------
    data
        The name of its data. None stands for the built-in data.
    arguments
        The keywords of its analysis, with models and paths resolved.
    shared
        Those of its arguments that come from the top of the file, not from its own table.
    files
        The files that hold its result.
    written
        The keywords that name a further file to write, with that file's name.
    """

    name: str
    analysis: str
    title: str | None
    data: str | None
    sex: str | None
    arguments: Mapping[str, Any]
    shared: tuple[str, ...]
    files: tuple[str, ...]
    written: Mapping[str, str]

    @property
    def all_files(self) -> tuple[str, ...]:
        """Every file that it writes, relative to the output folder."""
        return (*self.files, *self.written.values())


@dataclass(frozen=True)
class FittedTable:
    """A placeholder for a basis's table, which an earlier experience study will fit."""

    output: str


@dataclass(frozen=True)
class Plan:
    """A review file, checked.

    Attributes
    ----------
    data
        For each source of data, the keywords of `read`.
    optional
        The names of the data whose file may be missing.
    inputs
        Every file that the review names.
    unused
        The data, models and scenarios that no output names.
    model_texts
        The full text of each model that the review names.
    """

    path: Path
    checksum: str
    title: str
    folder: Path
    data: Mapping[str, Mapping[str, Any]]
    optional: frozenset[str]
    outputs: tuple[Output, ...]
    inputs: tuple[Path, ...]
    unused: tuple[str, ...]
    model_texts: Mapping[str, str]
    plot_style: str

    def read_data(self, name: str | None) -> MortalityData | None:
        """Read some named data. Return None if they are optional and their file is not there."""
        keywords = {} if name is None else self.data[name]
        source = keywords.get("source")
        with error_context(self.path, f"data.{name}"):
            if name in self.optional and isinstance(source, Path) and not source.exists():
                return None
            return read(**keywords)


@contextmanager
def error_context(path: Path, table: str = "") -> Iterator[None]:
    """Word an error for a review file, and add the file and the table in which it arose."""
    place = f"In {path.name}, [{table}]" if table else f"In {path.name}"
    try:
        yield
    except LifecastError as error:
        placed = error.within(place) if isinstance(error, InputError) else error
        placed.wording = REVIEW
        raise placed from None
    except OSError as error:
        if error.filename is None:
            raise
        raise DataError(
            f"{place}: Cannot use {error.filename}: {error.strerror}.",
            code="unusable-path",
            remedy="Check the path.",
        ) from error


def check_depth(document: Any) -> None:
    """Raise `RecursionError` for TOML or JSON nested far more deeply than any review or record."""
    level = [document]
    for _ in range(_MAX_DEPTH):
        contents = (part.values() if isinstance(part, dict) else part for part in level)
        level = [item for items in contents for item in items if isinstance(item, dict | list)]
    if level:
        raise RecursionError


def needs_no_data(arguments: Mapping[str, Any]) -> bool:
    """Whether an output is on a basis that brings its base table, and has no model to fit."""
    basis = arguments.get("basis")
    parts = {**arguments, **basis} if isinstance(basis, dict) else arguments
    has_table = isinstance(basis, str) or "name" in parts or "table" in parts
    improvement = parts.get("improvement")
    by_sex = improvement if isinstance(improvement, list) else [improvement]
    return has_table and not any(names_model(part) and not isinstance(part, Fit) for part in by_sex)
