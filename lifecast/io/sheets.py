"""Grids of cells, with no meaning yet, from delimited text, a workbook or a data frame."""

import csv
import io
import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from lifecast.diagnostics import Diagnostic
from lifecast.errors import DataError, unknown_name
from lifecast.io import limits
from lifecast.io.documents import ZIP, Document
from lifecast.io.glossary import first_few
from lifecast.io.limits import check_limit
from lifecast.io.parse_cells import key, parse_age
from lifecast.io.workbooks import FOR_READING, UNCALCULATED, Tab, workbook_errors, workbook_tabs

TOP_ROWS = 100
"""The header must lie within this many rows of the top."""

_SPACED_HEADER = re.compile(r"^ *(PopName +)?Year +(Age|Female) +\w", re.MULTILINE | re.IGNORECASE)
_STATED_DELIMITER = re.compile(r'\A"?sep=([,;\t|:])"?\n|\\time(?:_period)? *(\t)', re.IGNORECASE)
_SAMPLE_LINES, _SAMPLE_CHARACTERS = TOP_ROWS + 30, 30_000


@dataclass(frozen=True)
class Sheet:
    """A grid whose header has not been found yet.

    `top` is the first rows as text. `below(i)` reads all the rows after `top[i]`, indexed by their
    row numbers: text is stripped, an empty cell is "", and numbers and dates keep their types. Its
    columns are labelled by position, and a workbook's wholly empty ones are left out. `notes` say
    what was done to get the grid.
    """

    name: str
    top: list[list[str]]
    below: Callable[[int], pd.DataFrame]
    delimiter: str = ""
    tab: str = ""
    notes: tuple[Diagnostic, ...] = ()


def open_sheets(source: Document | pd.DataFrame, tab: str | None = None) -> list[Sheet]:
    """Open every visible sheet of a workbook, or the one named, or the only grid of other data."""
    if isinstance(source, pd.DataFrame):
        return [frame_sheet(source)]
    if source.is_workbook():
        return _workbook_sheets(source, tab)
    if source.start().startswith(ZIP):
        members = source.members()
        if len(members) != 1 or source.member:
            raise DataError(
                f"{source.name} is an archive of {len(members)} files, not a table.",
                code="not-a-table",
                remedy="Give a CSV file or a workbook (.xlsx, .xls or .ods).",
            )
        return open_sheets(members[0], tab)
    lines = re.sub(r'"[^"]*"', "", source.opening()).split("\n")[-11:-1]
    widths = [1 + (max(map(line.count, "\t;,|")) or len(line.split()[1:])) for line in lines]
    source.check_cells(min(widths, default=1))
    return [text_sheet(source.text(), source.name)]


def with_sheet_advice(error: DataError, names: Iterable[str]) -> DataError:
    """Advise choosing a sheet, if the tables that were read together are of one workbook."""
    tabs = [name.split(", sheet ", 1)[1] for name in dict.fromkeys(names) if ", sheet " in name]
    if len(tabs) < 2 or "sheet" in error.diagnostic.options:
        return error
    advice = (
        f"The sheets {first_few(tabs, 6)} were read together; if one alone is the data, choose it "
        "with [[sheet]]."
    )
    remedy = f"{error.diagnostic.remedy} {advice}".lstrip()
    return DataError(error.diagnostic.text, code=error.code, remedy=remedy)


def cell_text(cell: Any) -> str:
    """Write a cell as a person would: 65, not 65.0."""
    if isinstance(cell, str):
        return cell
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return "" if cell is None or pd.isna(cell) is True else str(cell)


def text_sheet(text: str, name: str) -> Sheet:
    """Find the delimiter of a text, and split its first rows."""
    if not text or text.isspace():
        raise DataError(f"{name} is empty.", code="empty-file", remedy="Save or download it again.")
    if text[:1000].lstrip().startswith("<?xml") and "<html" not in text[:1000].lower():
        raise DataError(
            f"{name} is XML that lifecast cannot read here.",
            code="not-a-table",
            remedy="Save it as CSV or .xlsx.",
        )
    if re.match(r"\s*<(!doctype|html|\?xml|head|body)", text[:1000], re.IGNORECASE):
        raise DataError(
            f"{name} is a web page, not a table; a login page may have been saved in its place.",
            code="web-page",
            remedy="Download the data again, or save the table as CSV.",
        )
    lines = [line + "\n" for line in text[:4_000_000].split("\n", 3 * TOP_ROWS)[: 3 * TOP_ROWS]]
    delimiter = _delimiter(lines)
    if delimiter == " ":
        rows = [([cell.strip('"') for cell in line.split()], n) for n, line in enumerate(lines, 1)]
    else:
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        try:
            rows = [([cell.strip() for cell in row], reader.line_num) for row in reader]
        except csv.Error as error:
            raise DataError(
                f"{name}, line {reader.line_num}: cannot split it into cells ({error}).",
                code="bad-quotation",
                remedy="Check its quotation marks, or save the file again as CSV.",
            ) from error
    top = [row for row, _ in rows[:TOP_ROWS]]
    check_limit(name, max(map(len, top)), limits.COLUMNS, "columns")

    def below(header: int) -> pd.DataFrame:
        body = text[sum(map(len, lines[: rows[header][1]])) :]
        width = max(len(row) for row, _ in rows[header:])
        # The HMD's numbers are never in doubt, so the parser can convert them as it goes.
        typed = delimiter == " " and bool(_SPACED_HEADER.match(lines[rows[header][1] - 1]))
        return _split(body, name, delimiter, width, header + 2, typed)

    return Sheet(name, top, below, delimiter)


def _delimiter(lines: list[str]) -> str:
    """Return the delimiter that the format states (Excel, Eurostat, the HMD), or CleverCSV's."""
    text = "".join(lines)
    if stated := _STATED_DELIMITER.search(text):
        return stated[1] or stated[2]
    if _SPACED_HEADER.search(text):
        return " "
    from clevercsv import Detector

    sample = "".join(_without_padding(line) for line in lines[:_SAMPLE_LINES] if line.strip())
    dialect = Detector().detect(sample[:_SAMPLE_CHARACTERS], list(",;\t| "))
    return (dialect and dialect.delimiter) or ","


def _without_padding(line: str) -> str:
    """Drop the spaces that align columns, and those inside cells such as "0 to 4 years"."""
    if re.search(r"[,;\t|]", line):
        line = re.sub(r" *([,;\t|]) *|(?<! ) (?! )", r"\1", line)
    return re.sub(" +", " ", line.strip(" \n")) + "\n"


def _split(
    body: str, name: str, delimiter: str, width: int, first_row: int, typed: bool
) -> pd.DataFrame:
    check_limit(name, (body.count("\n") + 1) * width, limits.CELLS, "cells")
    if not body.strip():
        return pd.DataFrame(columns=range(width), dtype=object)
    try:
        cells = pd.read_csv(
            io.BytesIO(body.encode()),
            sep=r"\s+" if delimiter == " " else delimiter,
            header=None,
            names=range(width),
            dtype=None if typed else object,
            na_filter=typed,
            na_values=["."],
            keep_default_na=False,
            skip_blank_lines=False,
            skipinitialspace=True,
            low_memory=False,
        )
    except pd.errors.ParserError as error:
        widest = _widest_row(body, name, delimiter, first_row)
        if widest <= width:
            raise DataError(
                f"Cannot split {name} into cells.",
                code="damaged-file",
                remedy="Save it again as CSV.",
            ) from error
        check_limit(name, widest, limits.COLUMNS, "columns")
        return _split(body, name, delimiter, widest, first_row, typed)
    cells.index = pd.RangeIndex(first_row, first_row + len(cells))
    if typed:
        for column in cells:
            if cells[column].dtype.kind not in "if":
                values = np.where(cells[column].isna(), ".", cells[column].to_numpy(object))
                cells[column] = pd.Series(values, index=cells.index, dtype=object)
    elif any(space in body for space in " \t\xa0" if space != delimiter):
        for column in cells:
            stripped = [cell.strip() for cell in cells[column].to_numpy()]
            cells[column] = pd.Series(stripped, index=cells.index, dtype=object)
    return cells


def _widest_row(body: str, name: str, delimiter: str, first_row: int) -> int:
    """Count the cells of the widest row, and refuse a quotation that runs on to the end."""
    end = "\x1e"
    lines = io.StringIO(f"{body}\n{end}")
    widest, row_number = 0, first_row
    with suppress(csv.Error):
        for row in csv.reader(lines, delimiter=delimiter, skipinitialspace=True):
            if row == [end]:
                return widest
            if not (row and row[-1].endswith(end)):
                widest, row_number = max(widest, len(row)), row_number + 1
    raise DataError(
        f"{name}, row {row_number}: a quotation mark is never closed.",
        code="bad-quotation",
        remedy="Close it or remove it.",
    )


def frame_sheet(
    frame: pd.DataFrame, name: str = "the data frame", *, title: str = "", numbered: bool = False
) -> Sheet:
    """Take a frame as a sheet. Rows are numbered by position from 0, or by a `numbered` index."""
    check_limit(name, frame.size, limits.CELLS, "cells")
    headings = [
        " ".join(map(cell_text, label)) if isinstance(label, tuple) else cell_text(label)
        for label in frame.columns
    ]
    columns = [frame.iloc[:, position] for position in range(frame.shape[1])]
    only_years = all(re.fullmatch(r"\D*\d{4}\D*", heading) for heading in headings)
    years_down = all(map(parse_age, headings[:3])) and all(
        re.fullmatch(r"\d{4}", cell_text(label)) for label in frame.index[:3]
    )
    for level, label in enumerate(frame.index.names):
        if only_years or years_down or (label is not None and cell_text(label) not in headings):
            headings.insert(level, cell_text(label))
            columns.insert(level, pd.Series(frame.index.get_level_values(level)))
    index = frame.index if numbered else pd.RangeIndex(len(frame))
    cells = pd.DataFrame({i: _typed(column).set_axis(index) for i, column in enumerate(columns)})
    above = [[title]] if title else []
    top = [*above, [heading.strip() for heading in headings]]
    top += [[cell_text(cell) for cell in row] for row in cells.head(TOP_ROWS).to_numpy(object)]
    return Sheet(name, top, lambda header: cells.iloc[max(0, header - len(above)) :])


def _typed(column: pd.Series) -> pd.Series:
    if column.dtype.kind == "M" or (
        isinstance(column.dtype, np.dtype) and column.dtype.kind in "if"
    ):
        return column
    values = np.where(column.isna(), "", column.to_numpy(object))
    return pd.Series([_clean(cell) for cell in values], dtype=object)


def _clean(cell: Any) -> Any:
    if isinstance(cell, str):
        return cell.strip()
    if isinstance(cell, bool | list | dict | set | np.ndarray):
        return str(cell)
    return "" if cell is None else cell


def _workbook_sheets(document: Document, wanted: str | None) -> list[Sheet]:
    tabs = workbook_tabs(document, wanted)
    if wanted is not None:
        titles = [tab.title for tab in tabs]
        tabs = [tab for tab in tabs if tab.title.strip().lower() == str(wanted).strip().lower()]
        if not tabs:
            unknown = unknown_name("sheet", wanted, titles).diagnostic
            raise DataError(
                f"In {document.name}: {unknown.text}", code=unknown.code, remedy=unknown.remedy
            )
    sheets = []
    for tab in tabs:
        if tab.visible or wanted is not None:
            name = f"{document.name}, sheet {tab.title}" if len(tabs) > 1 else document.name
            first, uncalculated = _read_rows(tab, name, TOP_ROWS)
            if wanted is None and str(first.get(2, [""])[0]).startswith(FOR_READING):
                continue
            if len(tabs) == 1:  # Otherwise this may be a summary that is never read.
                _refuse_uncalculated(name, uncalculated)
            width = max(map(len, first.values()), default=1)
            grid = (first.get(number, []) for number in range(1, max(first, default=0) + 1))
            top = [[*map(cell_text, row), *[""] * (width - len(row))] for row in grid]
            sheets.append(Sheet(name, top, partial(_rows_below, tab, name), tab=tab.title))
    return sheets


def _read_rows(
    tab: Tab, name: str, most: int | None
) -> tuple[dict[int, list[Any]], list[tuple[int, int]]]:
    """Return the filled rows by number, and the row and column of each formula with no value."""
    rows: dict[int, list[Any]] = {}
    uncalculated = []
    width = 1
    with workbook_errors(name):
        for number, row in enumerate(islice(tab.rows(), most), 1):
            cells = [_clean(cell) for cell in row]
            if UNCALCULATED in cells:
                columns = [at for at, cell in enumerate(cells, 1) if cell is UNCALCULATED]
                cells = ["" if cell is UNCALCULATED else cell for cell in cells]
                # A total is not data, so it needs no value.
                if key(next(filter(None, map(cell_text, cells)), "")) not in ("total", "totals"):
                    uncalculated += [(number, column) for column in columns]
            while cells and cells[-1] == "":
                cells.pop()
            if cells:
                rows[number], width = cells, max(width, len(cells))
                check_limit(name, width, limits.COLUMNS, "columns")
                check_limit(name, number * width, limits.CELLS, "cells")
    return rows, uncalculated


def _refuse_uncalculated(name: str, places: list[tuple[int, int]]) -> None:
    if places:
        from openpyxl.utils import get_column_letter

        cells = [f"{get_column_letter(column)}{row}" for row, column in places[:13]]
        raise DataError(
            f"{name} has formulas with no stored value, in {first_few(cells, 12)}.",
            code="uncalculated-formulas",
            remedy="Open it in Excel or LibreOffice, let it calculate, and save it again.",
        )


def _rows_below(tab: Tab, name: str, header: int) -> pd.DataFrame:
    rows, uncalculated = _read_rows(tab, name, None)
    _refuse_uncalculated(name, uncalculated)
    used = sorted({0, *(at for row in rows.values() for at, cell in enumerate(row) if cell != "")})
    body = {number: row for number, row in rows.items() if number > header + 1}
    cells = [[row[at] if at < len(row) else "" for at in used] for row in body.values()]
    return pd.DataFrame(cells, index=list(body), columns=used, dtype=object)
