"""The figures of an improvement scale by single age and year, from any layout of a table."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from lifecast.arrays import Floats
from lifecast.diagnostics import data_note
from lifecast.errors import DataError, runs
from lifecast.io.documents import Document
from lifecast.io.doubts import Doubt, DoubtError, Remedy
from lifecast.io.glossary import Glossary, listed
from lifecast.io.parse_cells import (
    OPEN,
    coded_sexes,
    key,
    parse_age,
    parse_sex,
    parse_year,
    plain,
    words,
)
from lifecast.io.qualifiers import qualifier_doubts, unknown_words
from lifecast.io.sheets import Sheet, open_sheets
from lifecast.io.table import Table
from lifecast.io.tabular import NoHeaderError, match_columns, open_tables, synonym_lookup
from lifecast.io.unread import unread_doubts
from lifecast.lifetable import TOP_AGE

_COLUMNS = {
    "age": ["ages", "x", "age x", "age year", "attained age"],
    "sex": ["gender"],
    "year": ["calendar year"],
    "value": ["improvement", "improvement rate", "rate"],
}
_LABELS = ("year", "age", "sex")
_SEX_WORDS = {"male", "males", "men", "female", "females", "women"}
_ONWARDS = re.compile(r"(?i)(?<=\d{4}) ?((and|or|&) (later|after|beyond)|onwards?)$")
_BY_BIRTH = re.compile(r"(?i)years? of birth|birth (year|cohort)|\byob\b")
_OF_AGE = r"ages?|attained|exact|nearest|last|birthday"
_OF_VALUE = (
    r"\d+|mortality|improvements?|annual|annum|yearly|calendar|scale|projected|pa|table|fraction"
)


def scale_table(
    source: str | Path | pd.DataFrame,
    sex: str,
    tab: str | None,
    decimal: str | None,
    glossary: Glossary,
) -> Table:
    """Return one sex's rows, with the columns age, year and value."""
    opened = source if isinstance(source, pd.DataFrame) else Document.at(source)
    name = "The data frame" if isinstance(opened, pd.DataFrame) else opened.name
    sheets = [_with_plain_headings(sheet, glossary) for sheet in open_sheets(opened, tab)]
    try:
        tables = open_tables(
            sheets,
            _COLUMNS,
            ["age", "year", "value"],
            across=_LABELS,
            decimal=decimal,
            glossary=glossary,
        )
    except NoHeaderError as error:
        raise DataError(
            error.diagnostic.text,
            code=error.code,
            remedy=f"{error.diagnostic.remedy} A scale has ages down and a row of years across the "
            "top, or else the columns age, year and improvement.",
        ) from None
    of_sex = [table for table in tables if _titled_sex(table) == sex]
    chosen = of_sex or [table for table in tables if _titled_sex(table) is None]
    if not chosen:
        raise DataError(
            f"{name} is titled as the {_titled_sex(tables[0])} scale, but a {sex} one is needed.",
            code="missing-sex",
            remedy="Give the male file and then the female one, or choose one sex with [[sex]].",
        )
    if len(chosen) > 1:
        tabs = [table.tab for table in chosen]
        remedies = tuple(Remedy("to read that one", ("conventions", f"sheet={t}")) for t in tabs)
        raise DoubtError(
            [
                Doubt(
                    name, f"It has several scales: {listed(tabs)}.", remedies, code="several-sheets"
                )
            ]
        )
    table = chosen[0]
    if "sex" not in table:
        if of_sex:
            return table
        assumed = data_note("sex-assumed", f"{table.name} names no sex, so it is taken as {sex}.")
        return replace(table, notes=(*table.notes, assumed))
    sexes = table.sexes(both=True)
    if sex not in sexes and "both" not in sexes:
        raise DataError(
            f"{table.name} has no {sex} rows.",
            code="missing-sex",
            remedy="Add them, or choose one sex with [[sex]].",
        )
    return table.keep(sexes == (sex if sex in sexes else "both"))


def _with_plain_headings(sheet: Sheet, glossary: Glossary) -> Sheet:
    """Rewrite "2036 and later" as 2036+, and label the age column if a title fills its heading."""
    top = [[_ONWARDS.sub("+", cell) for cell in row] for row in sheet.top]
    for position, row in enumerate(top):
        years = [column for column, cell in enumerate(row) if _year(cell)]
        if len(years) >= 2 and years[0] > 0:
            names, corner = match_columns(row, synonym_lookup(_COLUMNS), glossary), years[0] - 1
            ages = [cells[corner] for cells in top[position + 1 :][:5] if cells[corner:]]
            if "age" not in names and names[corner] != "sex" and any(map(_band, ages)):
                row[corner] = f"age [{row[corner]}]" if key(row[corner]) else "age"
                break
    return replace(sheet, top=top)


def _titled_sex(table: Table) -> str | None:
    """Return the sex named in a table's tab, title or file name, if it has no sex column."""
    if "sex" in table:
        return None
    for text in (table.tab, " ".join([*table.titles, table.headings["age"]]), table.name):
        if coded := table.glossary.sex_in(text):
            return coded
        named = {parse_sex(word) for word in words(text) if word in _SEX_WORDS} | coded_sexes(text)
        if named:
            return named.pop() if len(named) == 1 else None
    return None


def scale_doubts(table: Table) -> list[Doubt]:
    """Return a doubt for each word or column of a scale that is not understood."""
    doubts = qualifier_doubts(table, "value", _OF_VALUE) + qualifier_doubts(
        table, "year", _OF_VALUE
    )
    if not table.headings["age"].startswith("age ["):
        doubts += qualifier_doubts(table, "age", _OF_AGE)
    qualifiers = list(pd.unique(table.text("heading"))) if "heading" in table else []
    unclear = [text for text in qualifiers if unknown_words([text], _OF_VALUE)]
    # Where the words tell blocks of columns apart, `unread_doubts` offers to choose one.
    repeated = table.cells.duplicated(["age", "year"]).any()
    if unclear and not repeated and "heading" not in table.filtered:
        text = f"Some years are headed {listed(unclear)}, which lifecast cannot allow for."
        doubts.append(
            Doubt(
                table.name,
                f"{text} Remove those words, or those columns.",
                code="qualifier-not-understood",
            )
        )
    if born := [text for text in (*table.titles, table.headings["age"]) if _BY_BIRTH.search(text)]:
        text = (
            f"It says {listed(born)}, but a scale is read by calendar year. Rearrange it by year."
        )
        doubts.append(Doubt(table.name, text, code="scale-by-cohort"))
    return doubts + unread_doubts(table, list(_COLUMNS), keys=_LABELS)


def by_age_and_year(table: Table, values: Floats) -> tuple[Floats, list[int], list[int]]:
    """Arrange each row's figure by single age and year. A band's applies at each of its ages."""
    band_codes, bands = table.parse("age", _band, "write an age, such as 65, 60-64, <=20 or 100+.")
    year_codes, distinct_years = table.parse("year", _year, "write one calendar year.")
    row_years, years = np.array(distinct_years)[year_codes], sorted(set(distinct_years))
    if missing := set(range(years[0], years[-1])) - set(years):
        raise DataError(
            f"{table.name} has no column for {runs(missing)}.",
            code="missing-years",
            remedy="Give every year.",
        )
    if np.isnan(values).any():
        year = row_years[np.isnan(values)][0]
        headed = replace(table, headings={**table.headings, "value": str(year)})
        empty = np.isnan(values) & (row_years == year)
        headed.refuse(empty, "value", "write a number, with 0 for no improvement.")
    spans = [range(low, (max(low, TOP_AGE) if high == OPEN else high) + 1) for low, high in bands]
    ages = sorted({age for span in spans for age in span})
    if missing := set(range(ages[0], ages[-1])) - set(ages):
        raise DataError(
            f"{table.name} has no row for ages {runs(missing)}.",
            code="missing-ages",
            remedy="Give every age, or write bands such as 60-64.",
        )
    rows = np.full((len(ages), len(years)), -1)
    for row, (code, year) in enumerate(zip(band_codes, row_years, strict=True)):
        cells = rows[spans[code].start - ages[0] : spans[code].stop - ages[0], year - years[0]]
        if cells.max() >= 0:
            advice = (
                f"row {table.rows[cells.max()]} has that age too. Keep one, or add a sex column."
            )
            table.refuse(np.arange(len(table)) == row, "age", advice)
        cells[:] = row
    if (rows < 0).any():
        age, year = np.argwhere(rows < 0)[0]
        raise DataError(
            f"{table.name} has no figure for age {ages[age]} in {years[year]}.",
            code="missing-cells",
            remedy="Add it.",
        )
    return values[rows], ages, years


def _year(text: str) -> int | None:
    span = parse_year(_ONWARDS.sub("+", text))
    return span[0] if span and span[0] == span[1] and 1800 <= span[0] <= 2700 else None


def _band(text: str) -> tuple[int, int] | None:
    upto = re.fullmatch(r"<= ?(\d{1,3})|(\d{1,3}) (?:and|or) (?:under|younger)", plain(text))
    band = (0, int(upto[1] or upto[2])) if upto else parse_age(text)
    return band if band and band[0] >= 0 else None
