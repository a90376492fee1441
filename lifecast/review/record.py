"""The record of a run: what went in, what came out, and whether another run agrees with it."""

import json
import math
import platform
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from datetime import UTC, datetime
from importlib.metadata import version
from itertools import islice
from pathlib import Path
from typing import Any

from lifecast.data.publishers import ireland_2015
from lifecast.errors import DataError
from lifecast.io.documents import Document
from lifecast.report.formats import message_records
from lifecast.report.json_types import plain
from lifecast.result import Result
from lifecast.review.plan import Plan, check_depth

RECORD_VERSION = 1
TOLERANCE = 1e-5
"""Figures agree within this fraction, which allows for another processor's rounding."""

INTERVAL_TOLERANCE = 5e-4
"""Paths are in single precision, so the ends of an interval may also differ by this amount."""

_PACKAGES = ("lifecast", "numpy", "scipy", "pandas", "statsmodels", "pymc", "nutpie", "pymort")


def make_record(plan: Plan, results: Mapping[str, Result]) -> dict[str, Any]:
    """Return the record, in JSON's types. An output that was skipped is not in it."""
    outputs = {
        output.name: {
            "analysis": output.analysis,
            "files": output.files,
            "provenance": result.provenance,
            "notes": [*result.basis, *result.notes],
            "warnings": result.warnings,
            "messages": message_records(result),
            "columns": result.to_frame().to_dict("list"),
        }
        for output in plan.outputs
        if (result := results.get(output.name)) is not None
    }
    record = {
        "record_version": RECORD_VERSION,
        "made": datetime.now(UTC).isoformat(timespec="seconds"),
        "review": {"file": plan.path.name, "checksum": plan.checksum},
        "versions": {
            "python": platform.python_version(),
            **{package: version(package) for package in _PACKAGES},
        },
        "platform": f"{platform.system()} {platform.machine()}",
        "outputs": outputs,
    }
    return plain(record)


def read_record(path: str | Path) -> dict[str, Any]:
    """Read a record that this release or an earlier one wrote."""
    text = Document.at(path).text()
    try:
        record = json.loads(text)
        check_depth(record)
        newer = record["record_version"] > RECORD_VERSION
        is_record = newer or (
            isinstance(record["versions"], dict)
            and record["review"]["checksum"]
            and all(
                isinstance(output["provenance"], dict)
                and {type(column) for column in output["columns"].values()} == {list}
                for output in record["outputs"].values()
            )
        )
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        is_record = False
    if not is_record:
        raise DataError(
            f"{path} is not the record of a review.",
            code="not-a-record",
            remedy="Give the record.json of a run.",
        )
    if newer:
        raise DataError(
            f"{path} was written by a later release.",
            code="later-format",
            remedy="Upgrade lifecast to read it.",
        )
    return record


def difference(recorded_run: Mapping[str, Any], this_run: Mapping[str, Any]) -> str:
    """Say how an output departs from its record; "" if its data, seed and figures agree.

    Only the first figure that differs is named. Columns that the record lacks are not compared.
    """
    differences = []
    if checksums(recorded_run["provenance"]) != checksums(this_run["provenance"]):
        differences.append("the data differ")
    if recorded_run["provenance"].get("seed") != this_run["provenance"].get("seed"):
        differences.append("the seed differs")
    differences += islice(_differing_columns(recorded_run["columns"], this_run["columns"]), 1)
    return "; ".join(differences)


def _differing_columns(
    recorded_run: Mapping[str, list], this_run: Mapping[str, list]
) -> Iterator[str]:
    for name, recorded in recorded_run.items():
        if (column := this_run.get(name)) is None:
            yield f"there is no column {name}"
        elif len(column) != len(recorded):
            yield f"there are {len(column)} rows, not {len(recorded)}"
        else:
            tolerance = INTERVAL_TOLERANCE if re.search("lower|upper|width", name) else 1e-9
            pairs = enumerate(zip(column, recorded, strict=True))
            if wrong := [i for i, (now, then) in pairs if not _is_close(now, then, tolerance)]:
                now, then = (_format_value(values[wrong[0]]) for values in (column, recorded))
                more = f" ({len(wrong)} rows differ)" if len(wrong) > 1 else ""
                yield f"{name} in row {wrong[0] + 1} is {now}, not {then}{more}"


def same_settings(recorded_run: Any, this_run: Any) -> bool:
    """Compare provenances, apart from their inputs and what a later release has added."""
    if not (isinstance(recorded_run, dict) and isinstance(this_run, dict)):
        return _is_close(recorded_run, this_run, 1e-9)
    return all(
        key in this_run and same_settings(value, this_run[key])
        for key, value in recorded_run.items()
        if key not in ("checksum", "source")
    )


def circumstances(recorded_run: Mapping[str, Any], this_run: Mapping[str, Any]) -> list[str]:
    """List other differences between the runs, such as versions, that may explain a mismatch."""
    lines = [
        f"The record was made with {name} {used}, and this run with {this_run['versions'][name]}."
        for name, used in recorded_run["versions"].items()
        if this_run["versions"].get(name, used) != used
    ]
    if recorded_run["versions"].get("lifecast") != this_run["versions"]["lifecast"]:
        lines.append("lifecast's CHANGELOG.md says what changed, and how to get the old figures.")
    if recorded_run["review"]["checksum"] != this_run["review"]["checksum"]:
        lines.append("The review file is not the one that the record was made from.")
    return lines


def _is_close(first: Any, second: Any, absolute_tolerance: float) -> bool:
    if isinstance(first, int | float) and isinstance(second, int | float):
        with suppress(OverflowError):  # A whole number may be too large for a float.
            return math.isclose(first, second, rel_tol=TOLERANCE, abs_tol=absolute_tolerance)
    return bool(first == second)


def _format_value(value: Any) -> str:
    return f"{value:.7g}" if isinstance(value, float) else "empty" if value is None else repr(value)


def checksums(value: Any) -> set[str]:
    """Return every checksum in a provenance, however deep."""
    if isinstance(value, list):
        return set().union(*map(checksums, value))
    if not isinstance(value, dict):
        return set()
    # Those tables never change, but their checksum depends on a processor's rounding.
    if value.get("source") == ireland_2015.SOURCE:
        return {ireland_2015.SOURCE}
    at_this_level = {
        item for key, item in value.items() if key.endswith("checksum") and isinstance(item, str)
    }
    return at_this_level | checksums(list(value.values()))
