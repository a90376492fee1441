"""A study's labels and its other files: the list of schemes, and the price index."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from lifecast.arrays import Ints
from lifecast.diagnostics import Diagnostic
from lifecast.errors import SettingError
from lifecast.io.documents import Document
from lifecast.io.doubts import Doubts
from lifecast.io.glossary import Glossary
from lifecast.io.parse_cells import plain, words
from lifecast.io.table import Table
from lifecast.io.tabular import open_table
from lifecast.io.unread import unread_doubts
from lifecast.members.columns import column_name, named_columns, require_columns
from lifecast.members.dates import read_dates
from lifecast.members.days import month_of
from lifecast.members.pensions import PriceIndex
from lifecast.members.period import Period
from lifecast.members.privacy import check_grouping

Source = str | Path | pd.DataFrame

_SCHEME_COLUMNS = {
    "scheme": ["scheme name", "scheme id", "name"],
    "start": ["start date"],
    "end": ["end date"],
    "extract": ["extract date"],
}
_INDEX_COLUMNS = {"date": ["month", "period", "year"], "index": ["value", "cpi", "rpi", "hicp"]}


def is_workbook(source: Source) -> bool:
    """Whether a source has sheets."""
    return not isinstance(source, pd.DataFrame) and Document.at(source).is_workbook()


def rows_by_scheme(tables: Sequence[Table], name: str) -> dict[str, Ints]:
    """Return the positions of each scheme's records, in some tables put end to end."""
    if not any("scheme" in table for table in tables):
        return {name: np.arange(sum(map(len, tables)))}
    for table in tables:
        require_columns(table, [] if "scheme" in table else ["scheme"], "Another sheet has one.")
        table.refuse(table.text("scheme") == "", "scheme", "name the scheme on every row.")
    names = one_spelling(pd.Series(np.concatenate([table.text("scheme") for table in tables])))
    positions = names.groupby(names, sort=False).indices
    return {str(scheme): np.asarray(rows) for scheme, rows in positions.items()}


def label_columns(table: Table, names: Collection[str], *, personal: bool) -> pd.DataFrame:
    """Return as text those of the named columns that the table has."""
    labels = pd.DataFrame(index=pd.RangeIndex(len(table)))
    for name, column in named_columns(table, names).items():
        labels[name] = one_spelling(pd.Series(table.text(column)))
        if personal:
            check_grouping("_".join(words(column)), labels[name])
    return labels


def one_spelling(labels: pd.Series) -> pd.Series:
    """Give labels that differ only in case or spacing their commonest spelling."""
    counts = labels.value_counts(sort=False).sort_values(ascending=False, kind="stable")
    commonest: dict[str, str] = {}
    spellings = {text: commonest.setdefault(plain(text), text) for text in counts.index}
    return labels if len(commonest) == len(spellings) else labels.map(spellings)


@dataclass(frozen=True)
class SchemeDetails:
    """A scheme's own dates, and labels such as its industry. `notes` are on the whole list."""

    period: Period | None
    labels: dict[str, str]
    has_extract: bool
    notes: tuple[Diagnostic, ...]


def read_scheme_list(
    source: Source, extracted: str | date | None, glossary: Glossary, order: str | None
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
            period = Period.read(start, end, extract or extracted, order) if dated else None
        except SettingError as error:
            raise error.within(f"{table.name}, row {table.rows[position]}") from None
        labels = {column_name(key): text for key, text in row.items() if key not in _SCHEME_COLUMNS}
        details[name] = SchemeDetails(period, labels, has_extract=bool(extract), notes=table.notes)
    return details


def read_price_index(source: Source, glossary: Glossary) -> PriceIndex:
    """Read a table of `date` and `index`. A date may be a day, a month or a year."""
    table = open_table(source, _INDEX_COLUMNS, ["date", "index"], glossary=glossary)
    Doubts(unread_doubts(table, _INDEX_COLUMNS, keys=["date"])).stop()
    values = table.numbers("index", scaled=False)
    table.refuse(~(values > 0), "index", "give the level of the index, above zero.")
    dates = read_dates(pd.Series([_whole_date(text) for text in table.text("date")]))
    table.refuse(~dates.valid | dates.two_digit, "date", "write a month as 2015-03 or Mar 2015.")
    months = month_of(dates.days)
    table.refuse(pd.Index(months).duplicated(), "date", "give one value for each month.")
    order = np.argsort(months)
    return PriceIndex(months[order], values[order], table.name)


def _whole_date(text: str) -> str:
    if match := re.fullmatch(r"(\d{4})(?:[-/ M]?(\d\d|[A-Za-z]{3,9})|[-/](\d))?", text):
        return f"{match[1]}-{match[2] or match[3] or 1}-1"
    return f"1 {text}" if re.fullmatch(r"(\d\d?|[A-Za-z]+)[-/ ]\d{4}", text) else text
