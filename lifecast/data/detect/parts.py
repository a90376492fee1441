"""Counts that come in parts of a year or of an age: weeks, months, quarters and Lexis triangles."""

import calendar
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from lifecast.arrays import Floats, Ints
from lifecast.data.assemble.readings import MEASURES, Readings
from lifecast.data.plausibility import typical_rates
from lifecast.diagnostics import (
    Diagnostic,
    data_note,
    warning,
)
from lifecast.errors import DataError, runs
from lifecast.io.doubts import Doubt, DoubtError, Remedy
from lifecast.io.parse_cells import OPEN, key
from lifecast.io.table import Table

PER_YEAR = {"week": 52, "month": 12, "quarter": 4}
LOWER, UPPER = 1, 2
TOTAL, UNKNOWN = -1, 99
"""The part that is a year's own total, and Eurostat's week for deaths of no known week."""

_MONTHS = [name.lower() for name in calendar.month_abbr]
_PERIOD = re.compile(r"(?i)(\d{4}) ?[-_ ]?([WMQ]) ?(\d\d?)")
_TRIANGLES = {
    LOWER: ("1", "l", "tl", "lower", "lowertriangle"),
    UPPER: ("0", "2", "u", "tu", "upper", "uppertriangle"),
}
_ADDITIVE = ("deaths", "exposure", "initial")


@dataclass(frozen=True)
class SubdividedRows:
    """The `kind` of part, such as "week" or "triangle", and its number in each of the `rows`."""

    kind: str
    numbers: Ints
    rows: Ints

    def joined(self, readings: Sequence[Readings]) -> list[Readings]:
        """Return one sheet's readings for whole years and ages.

        They come with positions in the table as their `rows`, as a file's row may hold many parts.
        """
        if self.kind == "triangle":
            return [_from_triangles(self, part, readings) for part in readings]
        exposed = [part for part in readings if part.measure == "exposure"]
        _refuse_repeated_exposure(self, exposed, readings)
        return [_from_periods(self, part, exposed=bool(exposed)) for part in readings]

    def cells(self, readings: Readings) -> pd.DataFrame:
        """Lay out values with a row for each year and age, and a column for each part."""
        labels = ["first", "last", "low", "high"]
        frame = pd.DataFrame(np.hstack([readings.years, readings.ages]), columns=labels)
        frame = frame.assign(
            part=self.numbers[readings.rows], value=readings.values, row=self.rows[readings.rows]
        )
        if (repeated := frame.duplicated([*labels, "part"])).any():
            raise DataError(
                f"{readings.file}, row {frame['row'][repeated].iloc[0]}: an earlier row is for "
                f"the same year, {self.kind}, age and sex.",
                code="duplicate-figures",
                remedy="Remove the duplicate.",
            )
        frame["row"] = frame.groupby(labels)["row"].transform("min")
        return frame.set_index([*labels, "row", "part"])["value"].unstack()


def split_period(text: str) -> tuple[str, str, int] | None:
    """Read "2023-W05", "2023M01" or "2023 Q1" as a year, a kind of part and its number."""
    if not (match := _PERIOD.fullmatch(text)):
        return None
    kind = next(kind for kind in PER_YEAR if kind[0] == match[2].lower())
    return match[1], kind, int(match[3])


def periods_of(table: Table, columns: Mapping[str, str]) -> SubdividedRows | None:
    """Find each row's week, month or quarter: in one of the `columns`, or within its year's."""
    for kind in PER_YEAR:
        if kind in columns:
            codes, numbers = table.parse(
                columns[kind],
                lambda text, kind=kind: _part_number(text, kind),  # type: ignore[misc]
                f"write the {kind}'s number in the year.",
            )
            return SubdividedRows(kind, np.array(numbers)[codes], table.rows)
    if "year" not in columns or not (first := split_period(table.text(columns["year"])[0])):
        return None
    codes, periods = table.parse(
        columns["year"],
        lambda text: period if (period := split_period(text)) and period[1] == first[1] else None,
        f"the first row is for a {first[1]}. Give periods of one kind.",
    )
    return SubdividedRows(first[1], np.array([period[2] for period in periods])[codes], table.rows)


def _part_number(text: str, kind: str) -> int | None:
    name = key(text.removesuffix(".0"))
    if name.startswith(("total", "all")):
        return TOTAL
    if name in ("unk", "unknown", "notstated"):
        return UNKNOWN
    if kind == "month" and name[:3] in _MONTHS[1:]:
        return _MONTHS.index(name[:3])
    match = re.fullmatch(rf"(?:{kind}|{kind[0]})?(\d\d?)", name)
    allowed = (*range(1, PER_YEAR[kind] + 1 + (kind == "week")), UNKNOWN)
    return int(match[1]) if match and int(match[1]) in allowed else None


def triangles_of(
    table: Table, columns: Mapping[str, str], years: Ints, ages: Ints
) -> SubdividedRows | None:
    """Find each row's Lexis triangle, from its year of birth or else from its name.

    The answer is None if the year of birth only restates the year and the age.
    """
    if "cohort" in columns and not table.missing(columns["cohort"]).all():
        single = (ages[:, 0] == ages[:, 1]) & (ages[:, 0] >= 0)
        lag = years[:, 0] - ages[:, 0] - table.numbers(columns["cohort"], scaled=False)
        table.refuse(
            single & (lag != 0) & (lag != 1),
            columns["cohort"],
            "a year of birth is the calendar year less the age, or one year earlier. Correct it.",
        )
        numbers = np.where(lag >= 1, UPPER, LOWER)
        if "triangle" not in columns and len(set(numbers[single])) < 2:
            return None
        return SubdividedRows("triangle", numbers, table.rows)
    if "triangle" not in columns:
        return None
    number_of = {name: number for number, names in _TRIANGLES.items() for name in names}
    codes, parsed = table.parse(
        columns["triangle"], lambda text: number_of.get(key(text)), "write lower or upper."
    )
    return SubdividedRows("triangle", np.array(parsed)[codes], table.rows)


def _with_values(
    readings: Readings, index: pd.Index, values: Floats, *notes: Diagnostic
) -> Readings:
    labels = index.to_frame().to_numpy()
    return replace(
        readings,
        years=labels[:, :2],
        ages=labels[:, 2:4],
        rows=labels[:, 4],
        values=values,
        notes=(*readings.notes, *notes),
    )


def _not_a_count(readings: Readings, kind: str) -> DataError:
    return DataError(
        f"{readings.file} gives {MEASURES[readings.measure]} by {kind}, which cannot be added up.",
        code="not-additive",
        remedy="Give deaths and exposure, or figures for whole years and ages.",
    )


def _refuse_repeated_exposure(
    parts: SubdividedRows, exposed: Sequence[Readings], readings: Sequence[Readings]
) -> None:
    """Ask whether an exposure that is the same all year, and so large, is the whole year's."""
    unitless = [part for part in exposed if part.unit_option]
    if not unitless or any(parts.cells(part).nunique(axis=1).max() > 1 for part in unitless):
        return
    adults = [part.take(part.ages[:, 0] >= 30) for part in readings]
    died = sum(np.nansum(part.values) for part in adults if part.measure == "deaths")
    typical = sum(
        np.nansum(part.values * typical_rates(part.ages[:, 0]))
        for part in adults
        if part.measure == "exposure"
    )
    if 0 < died < typical / 2:
        headings = dict.fromkeys(part.unit_option[1] for part in unitless if part.unit_option)
        yearly = [("columns", f"population={heading}") for heading in headings]
        in_years = sum(dict.fromkeys(part.stating("years") for part in unitless), ())
        text = f"The exposure is the same in every {parts.kind}, and may be that of the whole year."
        remedies = (
            Remedy("if it is", *yearly),
            Remedy(f"if it is each {parts.kind}'s own", *in_years),
        )
        raise DoubtError([Doubt(unitless[0].file, text, remedies, code="repeated-exposure")])


def _from_periods(parts: SubdividedRows, readings: Readings, *, exposed: bool) -> Readings:
    """Add up the counts of complete years. A population is averaged."""
    kind, name = parts.kind, readings.file
    if readings.measure not in ("deaths", "exposure", "population"):
        raise _not_a_count(readings, kind)
    cells = parts.cells(readings).drop(columns=TOTAL, errors="ignore")
    complete = cells.reindex(columns=range(1, PER_YEAR[kind] + 1)).notna().all(axis=1)
    years = cells.index.get_level_values("first")
    whole_years = years.isin(years[complete])
    if not whole_years.any():
        raise DataError(
            f"{name} has no year with all {PER_YEAR[kind]} {kind}s of "
            f"{MEASURES[readings.measure]}.",
            code="no-complete-year",
            remedy="Give at least one complete year.",
        )
    notes = [data_note("parts-added-up", f"{name}: the {kind}s are added up into years.")]
    if not whole_years.all():
        notes.append(
            data_note(
                "years-left-out",
                f"{name}: {runs(years[~whole_years])} is left out, as it lacks some {kind}s.",
            )
        )
    if 53 in cells and not exposed and (long := years[cells[53].notna() & whole_years]).size:
        long_years = warning(
            "53-weeks",
            f"{name} has 53 weeks in {runs(long)}.",
            "If they are all whole weeks, the death rates of such a year are about 1.6% too high.",
        )
        readings = replace(readings, warnings=(*readings.warnings, long_years))
    totals = cells.mean(axis=1) if readings.measure == "population" else cells.sum(axis=1)
    totals = totals.where(complete)[whole_years]
    return _with_values(readings, totals.index, totals.to_numpy(), *notes)


def _from_triangles(
    parts: SubdividedRows, readings: Readings, others: Sequence[Readings]
) -> Readings:
    """Add each age's two triangles. Their populations are two counts of it, and are not added."""
    cells = parts.cells(readings).reindex(columns=[LOWER, UPPER])
    single = cells.index.get_level_values("low") == cells.index.get_level_values("high")
    single &= cells.index.get_level_values("low") >= 0
    counts, note = (
        cells.count(axis=1),
        data_note("parts-added-up", f"{readings.file}: the Lexis triangles are added up."),
    )
    if readings.measure in _ADDITIVE:
        if (lone := single & (counts == 1)).any():
            year, _, age, _, row = cells.index[lone][0]
            raise DataError(
                f"{readings.file}, row {row}: age {age} in {year} has "
                f"{MEASURES[readings.measure]} for only one of its two Lexis triangles.",
                code="missing-triangle",
                remedy="Add the other, with 0 for none.",
            )
        return _with_values(readings, cells.index, cells.sum(axis=1, min_count=1).to_numpy(), note)
    if readings.measure not in ("population", "january"):
        raise _not_a_count(readings, "Lexis triangle")
    if counts.max() < 2:
        return _with_values(readings, cells.index, cells.sum(axis=1, min_count=1).to_numpy())
    key_of_deaths = (readings.population, readings.sex, "deaths")
    deaths = [part for part in others if (part.population, part.sex, part.measure) == key_of_deaths]
    if not deaths or readings.measure == "january" or cells[LOWER].equals(cells[UPPER]):
        raise DataError(
            f"{readings.file} has a population for both Lexis triangles of an age, and does not "
            "show how they combine.",
            code="triangle-population-unclear",
            remedy="Give the age's population on one of its two rows. If each triangle has its "
            "own person-years, head the column exposure.",
        )
    died = parts.cells(deaths[0]).reindex(index=cells.index, columns=[LOWER, UPPER])
    # With deaths spread evenly over each triangle: the HMD's Methods Protocol, version 5.
    exposure = cells.sum(axis=1, skipna=False) / 2 - died[LOWER] / 3 - died[UPPER] / 6
    exposure = exposure.where(cells.index.get_level_values("high") < OPEN)
    note = data_note(
        "triangle-population",
        f"{readings.file}: the population is read as in the Kannisto-Thatcher database, as "
        "those who reach the age for the lower triangle and those alive on 1 January for the "
        "upper. Exposure is the time that they live in the two.",
    )
    joined = _with_values(readings, cells.index, exposure.to_numpy(), note)
    return replace(joined, measure="exposure")
