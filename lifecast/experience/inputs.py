"""Opening a study's files: members or totals, the list of schemes, and the price index."""

import hashlib
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from lifecast.arrays import Ints
from lifecast.errors import DataError, SettingError
from lifecast.experience.dates import read_dates
from lifecast.experience.days import month_of
from lifecast.experience.pensions import PriceIndex
from lifecast.experience.period import Period
from lifecast.experience.privacy import check_grouping
from lifecast.tables.documents import Document
from lifecast.tables.glossary import Glossary, listed
from lifecast.tables.parse_cells import words
from lifecast.tables.table import Table
from lifecast.tables.tabular import Synonyms, open_table

Source = str | Path | pd.DataFrame

_SYNONYMS = {
    "id": "member id, member, member no, member number, member ref, member identifier, identifier,"
    " ref, reference, pensioner id",
    "sex": "gender",
    "birth_date": "date of birth, dob, born, birth",
    "start_date": "entry date, date of entry, pension start date, date pension commenced,"
    " date became pensioner, commencement date, retirement date, date of retirement",
    "exit_date": "date of exit, end date, date left, leaving date, termination date",
    "exit_reason": "type of exit, exit type, reason for exit, reason",
    "death_date": "date of death, dod",
    "pension": "annual pension, yearly pension, pension amount, amount of pension, amount,"
    " pension pa, current pension",
    "pension_start": "start pension, start pension amount, opening pension, pension at start",
    "pension_end": "end pension, end pension amount, closing pension, pension at end",
    "review_date": "pension review date",
    "pensioner_type": "type of pensioner",
    "scheme": "scheme name, scheme id",
    "age": "age last birthday",
    "year": "calendar year",
    "exposure": "lives exposure, exposure lives, exposed to risk",
    "deaths": "lives deaths, deaths lives, actual deaths",
    "exposure_amount": "amounts exposure, exposure amounts, amount exposure",
    "deaths_amount": "amounts deaths, deaths amounts, amount deaths",
    "exposure_amount_squared": "",
    "mean_pension": "",
    "mean_pension_at_death": "",
    "mean_pension_squared": "",
    "mean_over_ages": "",
    "method": "",
}
_COLUMNS = {name: others.split(",") if others else [] for name, others in _SYNONYMS.items()}
_SCHEME_COLUMNS = {
    "scheme": ["scheme name", "scheme id", "name"],
    "start": ["start date"],
    "end": ["end date"],
    "extract": ["extract date"],
}
_INDEX_COLUMNS = {"date": ["month", "period", "year"], "index": ["value", "cpi", "rpi", "hicp"]}


def column_name(heading: str) -> str:
    """Write a heading as it is named in `by`: "Pay Grade" is pay_grade."""
    return "_".join(re.findall(r"[^\W_]+", heading.lower()))


def open_scheme_file(
    source: Source,
    sheet: str | None,
    decimal: str | None,
    glossary: Glossary,
    more: Synonyms | None = None,
) -> tuple[Table, str]:
    """Return a table of members or of totals, with any `more` columns named, and its checksum."""
    opened = source if isinstance(source, pd.DataFrame) else Document.at(source)
    known = {**_COLUMNS, **(more or {})}
    table = open_table(opened, known, ["sex"], sheet=sheet, decimal=decimal, glossary=glossary)
    if isinstance(opened, Document):
        content = opened.read()
    else:
        content = pd.util.hash_pandas_object(table.cells).to_numpy().tobytes()
    return table, hashlib.sha256(content).hexdigest()


def is_workbook(source: Source) -> bool:
    """Whether a source has sheets."""
    return not isinstance(source, pd.DataFrame) and Document.at(source).is_workbook()


def rows_by_scheme(table: Table, name: str) -> Iterator[tuple[str, Ints]]:
    """Yield the name and the rows of each scheme in a table."""
    if "scheme" not in table:
        yield name, np.arange(len(table))
        return
    names = pd.Series(table.text("scheme"))
    table.refuse((names == "").to_numpy(), "scheme", "name the scheme on every row.")
    for scheme, rows in names.groupby(names, sort=False).indices.items():
        yield str(scheme), np.asarray(rows)


def require_columns(table: Table, lacking: Sequence[str], needed: str) -> None:
    """Refuse a table that is `lacking` some columns. `needed` says in a sentence which it needs."""
    if lacking:
        headings = list(table.headings.values())
        raise DataError(
            f"{table.name} has no column for {' or '.join(lacking)}. {needed} Its headings are "
            f"{listed(headings)}. {table.glossary.column_advice(lacking, headings)}"
        )


def unread_notes(table: Table, keep: Collection[str]) -> list[str]:
    """Name the columns of numbers that are neither lifecast's own nor kept."""
    kept = [name for name in table.headings if column_name(name) in keep]
    return table.unread_notes([*_COLUMNS, *kept])


def label_columns(table: Table, names: Sequence[str], *, personal: bool) -> pd.DataFrame:
    """Return as text those of the named columns that the table has."""
    labels = pd.DataFrame(index=pd.RangeIndex(len(table)))
    for heading in table.headings:
        name = column_name(heading)
        if name in names and name not in labels:
            labels[name] = table.text(heading)
            if personal:
                check_grouping("_".join(words(heading)), labels[name])
    return labels


@dataclass(frozen=True)
class SchemeDetails:
    """A scheme's own dates, and labels such as its industry. `notes` are on the whole list."""

    period: Period | None
    labels: dict[str, str]
    has_extract: bool
    notes: tuple[str, ...]


def read_scheme_list(
    source: Source, extracted: str | date | None, glossary: Glossary
) -> dict[str, SchemeDetails]:
    """Read a table of `scheme`, optionally with `start`, `end`, `extract` and any labels.

    A scheme with dates but no extract of its own takes `extracted`.
    """
    table = open_table(source, _SCHEME_COLUMNS, ["scheme"], glossary=glossary)
    names = table.text("scheme")
    table.refuse(pd.Index(names).duplicated(), "scheme", "list each scheme once.")
    texts = {name: table.text(name) for name in table.headings}
    details = {}
    for position, name in enumerate(names):
        row = {heading: cells[position] for heading, cells in texts.items()}
        start, end, extract = (row.get(field, "") for field in ("start", "end", "extract"))
        try:
            dated = start or end or extract
            period = Period.read(start, end, extract or extracted) if dated else None
        except SettingError as error:
            raise DataError(f"{table.name}, row {table.rows[position]}: {error}") from None
        labels = {column_name(key): text for key, text in row.items() if key not in _SCHEME_COLUMNS}
        details[name] = SchemeDetails(period, labels, has_extract=bool(extract), notes=table.notes)
    return details


def read_price_index(source: Source, glossary: Glossary) -> PriceIndex:
    """Read a table of `date` and `index`. A date may be a day, a month or a year."""
    table = open_table(source, _INDEX_COLUMNS, ["date", "index"], glossary=glossary)
    values = table.numbers("index", scaled=False)
    table.refuse(~(values > 0), "index", "give the level of the index, above zero.")
    dates = read_dates(pd.Series([_whole_date(text) for text in table.text("date")]))
    table.refuse(~dates.valid | dates.two_digit, "date", "write a month as 2015-03 or Mar 2015.")
    months = month_of(dates.days)
    table.refuse(pd.Index(months).duplicated(), "date", "give one value for each month.")
    order = np.argsort(months)
    return PriceIndex(months[order], values[order], table.name)


def _whole_date(text: str) -> str:
    if found := re.fullmatch(r"(\d{4})(?:[-/ M]?(\d\d|[A-Za-z]{3,9})|[-/](\d))?", text):
        return f"{found[1]}-{found[2] or found[3] or 1}-1"
    return f"1 {text}" if re.fullmatch(r"(\d\d?|[A-Za-z]+)[-/ ]\d{4}", text) else text
