"""Finding the base table of a basis."""

import re
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lifecast.arrays import Floats
from lifecast.data.assemble.readings import ReadingHints
from lifecast.data.detect.formats import sheets_of
from lifecast.data.detect.headings import sex_in
from lifecast.data.mortality import MortalityData
from lifecast.data.plausibility import sex_warnings
from lifecast.data.reader import read
from lifecast.data.shocks import PANDEMIC_YEARS
from lifecast.data.standard.stored_table import is_stored_table
from lifecast.data.standard.tables import StandardTable, find_table, standard_table, table_warnings
from lifecast.diagnostics import Diagnostic, note, warning
from lifecast.errors import DataError, InputError, SettingError, runs
from lifecast.io.documents import Document
from lifecast.io.doubts import DoubtError
from lifecast.io.glossary import listed
from lifecast.io.tabular import NoHeaderError, open_tables
from lifecast.lifetable import LifeTableRules
from lifecast.models.targeting.base_table import base_years, describe_base
from lifecast.models.targeting.cso import CSO
from lifecast.valuation.professional import NamedBasis

_COLUMNS = {"age": ["x"], "sex": ["gender"], "scaling_sd": []}
_OLD_ENOUGH = 85


def base_table_of(
    source: Any, sex: str, base_year: int | None, reading: ReadingHints
) -> StandardTable:
    """Return one sex's table from a name, a file, a frame, a table or population data."""
    if isinstance(source, MortalityData):
        return _graduated(source, sex, base_year)
    if isinstance(source, StandardTable):
        if source.sex not in (sex, "both"):
            raise DataError(
                f"{source.name} is a {source.sex} table.",
                code="table-of-other-sex",
                remedy=f"Give a {sex} one too.",
            )
        return replace(source, sex=sex)
    if not isinstance(source, str | Path | pd.DataFrame):
        raise SettingError(
            f"[[table]] is {source!r}.",
            code="bad-value",
            remedy="Give a name such as ILT15, or a file.",
        )
    refusals = []
    # If the source has no table of the base year, its own table is taken to be for that year.
    for table_sex, year in product([sex, "both"], dict.fromkeys([base_year, None])):
        try:
            table = find_table(source, replace(reading, sex=table_sex, year=year))
        except DoubtError:
            raise
        except InputError as error:
            if table_sex == sex:
                refusals.append(error)
            continue
        notes = table.notes
        if table_sex != sex:
            notes = (
                *notes,
                note("unisex-table", f"{table.name} is a unisex table, so each sex takes it."),
            )
        return replace(table, sex=sex, notes=notes)
    raise refusals[-1]


def base_table_warnings(table: StandardTable) -> list[Diagnostic]:
    """Warn of a table's doubtful rates, and if it ends so early that most are extrapolated."""
    if table.last_age >= _OLD_ENOUGH or table.q[-1] >= 1:
        return list(table_warnings(table))
    return [
        *table_warnings(table),
        warning(
            "short-table",
            f"{table.name} stops at age {table.last_age}.",
            "Figures that need older ages rest on a long extrapolation, and could be too high "
            "or too low.",
            "Give a table that covers old age.",
        ),
    ]


def named_table(named: NamedBasis, source: Any, sex: str, reading: ReadingHints) -> StandardTable:
    """Return a named basis's own table, from the user's source. Any other table is refused."""
    try:
        if isinstance(source, MortalityData):
            table = _published(source, sex, named.table_year)
        elif isinstance(source, str | Path | pd.DataFrame):
            dated = None if re.fullmatch(r"(?i)ILT\d+", str(source)) else named.table_year
            table = replace(find_table(source, replace(reading, sex=sex, year=dated)), sex=sex)
        elif source is None:
            table = _builtin_or_cached(named, sex)
        else:
            table = base_table_of(source, sex, None, reading)
    except DoubtError:
        raise
    except InputError as error:
        cause = "" if source is None else f" {error.diagnostic.text}"
        raise DataError(
            f"This basis needs {named.table}, and no other table stands in for it.{cause}",
            code="needs-named-table",
            remedy=named.how_to_get(),
        ) from error
    if "% of " in table.name:
        raise SettingError(
            f"The table is {table.name}.",
            code="wrong-table",
            remedy=f"Give {named.table} itself, and [[scaling]].",
        )
    named.check(table)
    return replace(table, name=named.table)


def _builtin_or_cached(named: NamedBasis, sex: str) -> StandardTable:
    """Return the table if it comes with lifecast or was downloaded before. Nothing is fetched."""
    try:
        return standard_table(named.table, sex)
    except DataError:
        return _published(read("cso:VSA32", offline=True), sex, named.table_year)


def _published(data: MortalityData, sex: str, year: int) -> StandardTable:
    series = data.series(sex).single_ages()
    if series.has_counts or year not in series.years:
        raise DataError(
            f"{data.source} holds no published life table for {year}.",
            code="no-published-table",
            remedy="Give data that do.",
        )
    first, rates = int(series.ages[0]), series.cut(years=(year, year)).rates[:, 0]
    known = rates[: np.append(np.isnan(rates), True).argmax()]
    q = LifeTableRules(sex).death_probabilities(known, first)
    return StandardTable(
        name=data.source,
        sex=sex,
        first_age=first,
        q=q,
        source=data.source,
        year=year,
        notes=data.notes,
        warnings=data.origin[data.population].warnings,
    )


def _graduated(data: MortalityData, sex: str, year: int | None) -> StandardTable:
    """Return the base table that the CSO's method would make of population data."""
    if year is not None and year not in data.years:
        raise DataError(
            f"[[base_year]] is {year}, but the data hold {runs(data.years)}.",
            code="year-not-in-data",
            remedy="Choose one of those.",
        )
    model = CSO(basis="data", base_year=year, short_male=0, short_female=0)
    fitted = model.estimate(model.window(data), sex)
    chosen, year, first = year is not None, fitted.parameters["base_year"], fitted.first_age
    of_fit = list(fitted.warnings)
    if pandemic := set(base_years(fitted.series, year).years.tolist()) & set(PANDEMIC_YEARS):
        if not chosen and data.years[0] < PANDEMIC_YEARS[0]:
            raise SettingError(
                f"The latest base table in these data, {year}, includes the pandemic "
                f"({runs(pandemic)}), and would carry its excess deaths into every later year.",
                code="pandemic-base",
                remedy=f"Give [[base_year={year}]] to keep them, or a year before 2019 to leave "
                "them out. Or project the data with a [[model]].",
            )
        of_fit.append(
            warning(
                "pandemic-base",
                f"The base table includes the pandemic ({runs(pandemic)}).",
                "Its excess deaths are carried into every later year, so lives may be too short.",
            )
        )
    return StandardTable(
        name=f"{data.population} {year}".strip(),
        sex=sex,
        first_age=first,
        q=LifeTableRules(sex).death_probabilities(fitted.parameters["base"], first),
        source=data.source,
        year=year,
        notes=(*data.notes, note("base-table", describe_base(fitted.series, year))),
        warnings=(*data.origin[data.population].warnings, *sex_warnings(data), *of_fit),
    )


def stated_errors(source: Any, table: StandardTable, reading: ReadingHints) -> Floats | None:
    """Return the column `scaling_sd` of a table's file at each of its ages, if there is one."""
    is_file = isinstance(source, str | Path) and Path(source).is_file()
    if not (is_file or isinstance(source, pd.DataFrame)):
        return None
    document = source if isinstance(source, pd.DataFrame) else Document.at(source)
    if isinstance(document, Document) and is_stored_table(document):
        return None
    try:
        sheets = open_tables(
            sheets_of(document, reading.sheet),
            _COLUMNS,
            ["age", "scaling_sd"],
            decimal=reading.decimal,
            glossary=reading.glossary,
        )
    except NoHeaderError:
        return None
    of_this_sex = [rows for rows in sheets if sex_in(rows.tab) in ("", "both", table.sex)]
    if not of_this_sex:
        return None
    if len(of_this_sex) > 1:
        tabs = listed([rows.tab for rows in of_this_sex])
        raise DataError(
            f"Several sheets have scaling_sd ({tabs}).",
            code="several-sheets",
            remedy="Choose one with [[sheet]].",
        )
    rows = of_this_sex[0]
    if "sex" in rows:
        rows = rows.keep(np.isin(rows.sexes(both=True), [table.sex, "both"]))
    ages, errors = rows.numbers("age"), rows.numbers("scaling_sd")
    rows.refuse(~((errors >= 0) & (errors <= 1)), "scaling_sd", "write a fraction, such as 0.05.")
    order = np.argsort(ages)
    return np.interp(table.ages, ages[order], errors[order])
