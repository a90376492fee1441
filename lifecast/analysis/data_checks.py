"""What was read from some data and what looks doubtful, as a result."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lifecast.data.checks import DataFinding, check_data
from lifecast.data.mortality import MortalityData
from lifecast.data.plausibility import data_warnings
from lifecast.diagnostics import Diagnostic, data_note, note, table_key
from lifecast.errors import DataError
from lifecast.options.common import OnData
from lifecast.options.declare import takes
from lifecast.result import Result, data_line, data_provenance


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class DataChecks(Result):
    """A row for each finding."""

    picture = "trends:checks"

    data: MortalityData

    def readable(self) -> pd.DataFrame:
        """Leave out what the title says, and shorten long lists of ages and years."""
        frame = self.rows.drop(columns="value")
        for name in ("ages", "years"):
            frame[name] = frame[name].map(_shortened)
        several = frame["population"].nunique() > 1
        return frame.drop(columns="check" if several else "population")


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class CellsAsRead(Result):
    """The numbers as they were read."""

    picture = "trends:cells"


def _shortened(text: str) -> str:
    ends = text.replace("-", ", ").split(", ")
    return text if len(text) <= 36 else f"some of {ends[0]}-{ends[-1]}"


@takes(OnData)
def describe_data(options: OnData) -> Result:
    """Check the chosen population, or list the coverage of each if none is chosen.

    Returns
    -------
    Result
        A row for each finding; see `MortalityData.check`.
    """
    data = options.data
    if not data.has_population:
        return DataChecks(
            data=data,
            rows=pd.concat([_coverage(data, code) for code in data.populations], ignore_index=True),
            title=f"{len(data.populations)} populations",
            basis=(f"Data: {data.origin.name}.",),
            notes=(
                note(
                    "several-populations",
                    "Only their coverage is checked.",
                    "Choose one with [[population]] to check it in full.",
                ),
            ),
            provenance={"data": {"source": data.origin.name}},
        )
    rows = data.check()
    doubtful = rows[rows["status"] == "doubtful"]
    at_old_ages = doubtful["ages"].str.match(r"8[5-9]|9\d|10\d") & (
        doubtful["check"] != "missing cells"
    )
    advice = []
    if at_old_ages.any() and data.has_counts:
        advice.append(
            data_note(
                "doubtful-old-ages",
                "Some doubtful findings are at the oldest ages.",
                "Try [[rebuild_exposure=near-extinct]].",
            )
        )
    findings = "finding" if len(doubtful) == 1 else "findings"
    return DataChecks(
        data=data,
        rows=rows,
        title=f"{data.population or 'The data'}: {len(doubtful) or 'no'} doubtful {findings}",
        **_result_fields(data, *advice),
    )


@takes(OnData)
def list_cells(options: OnData) -> Result:
    """Return the numbers as they were read, in a layout that reads back.

    Returns
    -------
    Result
        A row for each sex, year and age; see `MortalityData.to_frame`.
    """
    data = options.data
    return CellsAsRead(rows=data.to_frame(), title="The data as read", **_result_fields(data))


def _result_fields(data: MortalityData, *notes: Diagnostic) -> dict[str, Any]:
    return {
        "basis": (data_line(data), table_key(f"Checksum: {data.checksum}")),
        "notes": tuple(line.changed(severity="data note") for line in (*data.notes, *notes)),
        "warnings": data_warnings(data),
        "provenance": {"data": data_provenance(data)},
    }


def _coverage(data: MortalityData, code: str) -> pd.DataFrame:
    try:
        return check_data(data.select(population=code), coverage_only=True)
    except DataError as error:
        row = (code, "", *DataFinding("coverage", "doubtful", "", "", np.nan, str(error)))
        return pd.DataFrame([row], columns=["population", "sex", *DataFinding._fields])
