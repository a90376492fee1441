"""The UN's World Population Prospects: the `wpp` R packages' tables, and the bulk CSV files."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from lifecast.arrays import Floats, Ints
from lifecast.data.assemble.assembly import assemble
from lifecast.data.assemble.readings import ReadingHints, Readings
from lifecast.data.series import ExpectancySeries
from lifecast.data.source import Population, Source
from lifecast.diagnostics import data_note
from lifecast.errors import DataError, InputError
from lifecast.io import limits
from lifecast.io.documents import Document
from lifecast.io.parse_cells import OPEN, key, parse_age, parse_sex, parse_year
from lifecast.io.table import Table
from lifecast.io.tabular import open_table

FILE_NAME = re.compile(r"(?P<kind>e0|mx)(?P<sex>[MF])(?P<step>[15]?)(?P<rest>.*?)\.txt(\.gz)?")
_COLUMNS = {"country_code": [], "name": ["country"], "age": [], "location_type": []}
_SEXES = {"M": "male", "F": "female"}
_COUNTRY = 4  # The UN's location type.
_FIRST_REGION = 900  # Countries have their ISO 3166 numbers, which are all lower.

Expectancies = dict[int, dict[str, ExpectancySeries]]


def wpp_source(
    name: str, documents: Sequence[Document], *, step: str = "", projections: bool = False
) -> Source:
    """Read e0 for every location, and death rates for those that have them.

    Parameters
    ----------
    step
        "5" prefers e0M5.txt and e0F5.txt, the five-year figures of an annual revision.
    projections
        Keep the death rates that the UN projects, which are otherwise left out.
    """
    tables = {}
    for document in sorted(
        documents, key=lambda file: (file.name[3:4] == step, file.name[3:4] != "5")
    ):
        match = FILE_NAME.fullmatch(document.name)
        if match and (match["kind"] == "mx" or not match["rest"]) and "proj" not in match["rest"]:
            tables[match["kind"], _SEXES[match["sex"]]] = document
    opened = {contents: _open(document) for contents, document in tables.items()}
    estimates = {sex: table for (kind, sex), table in opened.items() if kind == "e0"}
    if not estimates:
        raise DataError(
            f"{name} lacks e0M.txt and e0F.txt, which tell the UN's estimates from its "
            "projections.",
            code="missing-partner-file",
            remedy="Put them beside the other files.",
        )
    names: dict[int, str] = {}
    for table in estimates.values():
        names |= dict(zip(_location_codes(table).tolist(), table.text("name"), strict=True))
    names = _unique_names(names)
    expectancy = _expectancies(estimates)
    end = max(int(_periods(table)[1][-1, 1]) for table in estimates.values())
    annual = all(e0.step == 1 for by_sex in expectancy.values() for e0 in by_sex.values())
    suffix = "_supplemental1.txt" if annual else "_supplemental.txt"
    earlier = _expectancies(
        {
            sex: _open(document)
            for letter, sex in _SEXES.items()
            for document in documents
            if document.name == f"e0{letter}{suffix}"
        }
    )
    rates: dict[int, list[Readings]] = {code: [] for code in names}
    for (kind, sex), table in opened.items():
        if kind == "mx":
            for code, part in _rates(table, sex, limits.YEARS[1] if projections else end).items():
                rates.get(code, []).append(part)
    estimated = partial(Population, vintage=f"estimates to {end}")
    populations = {
        names[code]: partial(
            _population,
            names[code],
            estimated(
                expectancy=expectancy.get(code, {}), earlier_expectancy=earlier.get(code, {})
            ),
            rates[code],
        )
        for code in names
    }
    regions = _regions(documents, names)
    return Source(
        name,
        populations,
        aliases={str(code): text for code, text in names.items()},
        aggregates=[names[code] for code in regions],
    )


def expectancy_table(document: Document) -> tuple[dict[int, str], dict[int, ExpectancySeries]]:
    """Read one file of life expectancy at birth: each location's name and series, by its code."""
    table = _open(document)
    names = dict(zip(_location_codes(table).tolist(), table.text("name"), strict=True))
    return names, {code: by_sex[""] for code, by_sex in _expectancies({"": table}).items()}


def _open(document: Document) -> Table:
    return open_table(document, _COLUMNS, ["country_code", "name"])


def _location_codes(table: Table) -> Ints:
    codes = table.numbers("country_code")
    table.refuse(~((codes >= 0) & (codes < 1e9)), "country_code", "write the UN's number.")
    return codes.astype(int)


def _unique_names(names: Mapping[int, str]) -> dict[int, str]:
    count = Counter(names.values())
    return {code: f"{name} ({code})" if count[name] > 1 else name for code, name in names.items()}


def _regions(documents: Sequence[Document], names: Mapping[int, str]) -> list[int]:
    types = {}
    for document in documents:
        if document.name == "UNlocations.txt":
            table = open_table(document, _COLUMNS, ["country_code", "location_type"])
            types = dict(
                zip(_location_codes(table).tolist(), table.numbers("location_type"), strict=True)
            )
    return [
        code
        for code in names
        if (types[code] != _COUNTRY if code in types else code >= _FIRST_REGION)
    ]


def _periods(table: Table) -> tuple[list[str], Ints]:
    years = {
        name: year[:2] for name in table.headings if (year := parse_year(name)) and year[0] > 0
    }
    if not years:
        raise DataError(
            f"{table.name} has no column for a year or a period.",
            code="missing-column",
            remedy="Download it again.",
        )
    order = sorted(years, key=years.__getitem__)
    return order, np.array([years[name] for name in order])


def _values(table: Table) -> Floats:
    return np.column_stack([table.numbers(name) for name in _periods(table)[0]])


def _expectancies(tables: Mapping[str, Table]) -> Expectancies:
    by_location: Expectancies = {}
    for sex in sorted(tables, reverse=True):
        table = tables[sex]
        (columns, periods), values, codes = _periods(table), _values(table), _location_codes(table)
        table.refuse(pd.Index(codes).duplicated(), "country_code", "remove the duplicate.")
        for column, e0 in zip(columns, values.T, strict=True):
            table.refuse(
                (e0 <= 0) | (e0 > 130), column, "that is not a life expectancy. Correct it."
            )
        step = max(1, int(periods[0, 1] - periods[0, 0]))
        for code, row in zip(codes.tolist(), values, strict=True):
            if (known := ~np.isnan(row)).any():
                series = ExpectancySeries(years=periods[known, 0], e0=row[known], step=step)
                by_location.setdefault(code, {})[sex] = series
    return by_location


def _rates(table: Table, sex: str, end: int) -> dict[int, Readings]:
    if "age" not in table:
        raise DataError(
            f"{table.name} has no column for age.",
            code="missing-column",
            remedy="Download it again.",
        )
    periods = _periods(table)[1]
    kept = periods[:, 1] <= end
    periods, values, codes = periods[kept], _values(table)[:, kept], _location_codes(table)
    index, age_groups = table.parse("age", parse_age, "write an age, such as 65 or 100+.")
    ages = np.array(age_groups)[index]
    return {
        code: Readings(
            population="",
            sex=sex,
            measure="m",
            ages=np.repeat(ages[rows], len(periods), axis=0),
            years=np.tile(periods, (len(rows), 1)),
            values=values[rows].ravel(),
            rows=np.repeat(table.rows[rows], len(periods)),
            file=table.name,
            notes=()
            if kept.all()
            else (
                data_note("projections-left-out", "The UN's projected death rates are left out."),
            ),
        )
        for code in np.unique(codes).tolist()
        if (rows := np.flatnonzero(codes == code)).size and periods.size
    }


def _population(name: str, population: Population, rates: list[Readings]) -> Population:
    if not rates:
        return population
    read = assemble(name, rates, ReadingHints())
    return replace(population, series=read.series, notes=read.notes)


# Each column of the bulk files that is read: its measure, its sex, and its unit.
_BULK = {
    "mx": ("m", "", 1),
    "LExMale": ("e", "male", 1),
    "LExFemale": ("e", "female", 1),
    "DeathMale": ("deaths", "male", 1000),
    "DeathFemale": ("deaths", "female", 1000),
    "PopMale": ("population", "male", 1000),
    "PopFemale": ("population", "female", 1000),
}
# The files of population by age have the same columns, so only the name tells these from 1 July's.
_LIVES = {"1january": "january", "populationexposure": "exposure"}
_BULK_LABELS = {
    **dict.fromkeys(["LocID", "Time", "AgeGrpStart", "AgeGrpSpan"], "int32"),
    **dict.fromkeys(["Location", "ISO3_code", "Variant", "Sex"], "category"),
}


def is_bulk_file(opening: str) -> bool:
    """Recognise one of the UN's own CSV files by its header."""
    return {"LocID", "Location", "Variant", "Time"} <= set(
        opening.split("\n")[0].strip().replace('"', "").split(",")
    )


def read_bulk_file(document: Document) -> list[Readings]:
    """Read the UN's estimates."""
    types = _BULK_LABELS | dict.fromkeys(_BULK, "float64")
    with bulk_errors(document):
        rows = bulk_rows(
            document, types, lambda part: part["Variant"].isin(["Medium", "Estimates"])
        )
        return _bulk_readings(rows, document.name)


def bulk_rows(
    document: Document, types: Mapping[str, str], wanted: Callable[[pd.DataFrame], pd.Series]
) -> pd.DataFrame:
    """Read the few columns and rows that matter from a file of millions, a part at a time."""
    parts, cells = [], 0
    with document.stream() as stream:
        for part in pd.read_csv(
            stream,
            usecols=types.__contains__,
            dtype=dict(types),
            encoding="utf-8-sig",
            chunksize=200_000,
        ):
            cells += part.size
            limits.check_limit(document.name, cells, limits.CELLS, "cells")
            parts.append(part[wanted(part)])
    return pd.concat(parts)


@contextmanager
def bulk_errors(document: Document) -> Iterator[None]:
    """Refuse a bulk file whose columns or cells are not what the UN writes."""
    try:
        yield
    except InputError:
        raise
    except (ValueError, KeyError, OverflowError) as error:
        raise DataError(
            f"Cannot read {document.name} as one of the UN's CSV files ({error}).",
            code="damaged-file",
            remedy="Download it again.",
        ) from error


def _bulk_readings(frame: pd.DataFrame, name: str) -> list[Readings]:
    revision = re.search(r"WPP(\d{4})", name)
    lives = next((kind for part, kind in _LIVES.items() if part in key(name)), "population")
    notes = [
        data_note(
            "includes-projections",
            "Years from the UN's revision on are its projections, not estimates.",
        )
    ]
    if revision:
        projected = frame["Time"] >= int(revision[1])
        if lives == "january":  # The revision's first day ends the last year of its estimates.
            projected = frame["Time"] > int(revision[1])
        if not projected.any():
            notes = []
        elif not projected.all():
            frame, notes = (
                frame[~projected],
                [data_note("projections-left-out", "The UN's projected years are left out.")],
            )
    places = frame.drop_duplicates("LocID")
    names = _unique_names(dict(zip(places["LocID"], map(str, places["Location"]), strict=True)))
    readings = []
    keys = ["LocID", "Sex"] if "Sex" in frame else ["LocID"]
    for labels, part in frame.groupby(keys, observed=True):
        code, size = int(part["LocID"].iloc[0]), len(part)
        ages = np.zeros((size, 2), dtype=int)
        if "AgeGrpStart" in part:
            start, span = part["AgeGrpStart"].to_numpy(), part["AgeGrpSpan"].to_numpy()
            ages = np.column_stack([start, np.where(span > 0, start + span - 1, OPEN)])
        years = np.repeat(part[["Time"]].to_numpy(int), 2, axis=1)
        if (
            ages.min() < 0
            or ages[ages != OPEN].max() > limits.OLDEST_AGE
            or not limits.YEARS[0] <= years.min() <= years.max() <= limits.YEARS[1]
        ):
            raise ValueError(f"{names[code]} has an impossible age or year")
        for column, (measure, sex, unit) in _BULK.items():
            if column in part and (measure == "e" or "AgeGrpStart" in part):
                readings.append(
                    Readings(
                        population=names[code],
                        sex=sex or parse_sex(str(labels[-1])) or "",
                        measure=lives if measure == "population" else measure,
                        ages=ages,
                        years=years,
                        values=part[column].to_numpy() * unit,
                        rows=part.index.to_numpy() + 2,
                        file=name,
                        sparse=True,
                        vintage=f"WPP {revision[1]}" if revision else "",
                        notes=tuple(notes),
                        aliases=(
                            str(code),
                            *map(str, part.get("ISO3_code", part["LocID"]).dropna()[:1]),
                        ),
                        aggregate=code >= _FIRST_REGION,
                    )
                )
    return readings
