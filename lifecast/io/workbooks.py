"""The rows of a workbook's sheets.

openpyxl reads .xlsx, as it shows formulas and formats. python-calamine reads .xls and .ods.
"""

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date, datetime
from functools import cache, lru_cache, partial
from typing import Any

from lifecast.errors import DataError, InputError
from lifecast.io.documents import OLD_EXCEL, Document
from lifecast.io.limits import check_opendocument, check_workbook

UNCALCULATED = object()
"""Stands in a row for a formula whose value the workbook does not hold."""

FOR_READING = (
    "For reading: the next sheets have these figures in full, and lifecast reads only those."
)
"""Stands in A2 of the sheet on which our own workbooks open, which is never taken as data."""


class Percent(float):
    """A number that its cell shows as a percentage. It is the fraction: 0.021 for 2.1%."""


@dataclass(frozen=True)
class Tab:
    """One sheet of a workbook. `rows()` reads it from the cell A1."""

    title: str
    visible: bool
    rows: Callable[[], Iterable[Sequence[Any]]]


def workbook_tabs(document: Document, wanted: str | None) -> list[Tab]:
    """List a workbook's sheets, once those to be read are known to be within the limits."""
    content = document.read()
    with workbook_errors(document.name):
        if content.startswith(OLD_EXCEL):  # Its sheets cannot hold too many cells.
            return _calamine_tabs(content, set())
        if document.is_opendocument():
            return _calamine_tabs(content, check_opendocument(content, document.name))
        check_workbook(content, document.name, wanted)
        return _xlsx_tabs(content)


@contextmanager
def workbook_errors(name: str) -> Iterator[None]:
    """Turn a library's failure to read a workbook into a message."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # About styles, which are not read.
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # The libraries raise every kind on a damaged file.
        raise DataError(
            f"Cannot read {name} as a workbook ({error}).",
            code="damaged-file",
            remedy="Remove any password, and save it again as .xlsx or CSV.",
        ) from error


def _calamine_tabs(content: bytes, uncalculated: set[tuple[str, int, int]]) -> list[Tab]:
    from python_calamine import CellError, SheetTypeEnum, SheetVisibleEnum, load_workbook

    book = load_workbook(io.BytesIO(content))

    def value(cell: Any) -> Any:
        if type(cell) is date:
            return datetime(cell.year, cell.month, cell.day)
        return cell.value if isinstance(cell, CellError) else cell

    def rows(title: str) -> list[list[Any]]:
        sheet = book.get_sheet_by_name(title, load_merged_cells=False)
        grid = sheet.to_python(skip_empty_area=False, preserve_errors=True)
        cells = [[*map(value, row)] if row.count("") < len(row) else [] for row in grid]
        for row, column in (place[1:] for place in uncalculated if place[0] == title):
            cells += [[] for _ in range(row + 1 - len(cells))]
            cells[row] += [""] * (column + 1 - len(cells[row]))
            cells[row][column] = UNCALCULATED
        return cells

    return [
        Tab(sheet.name, sheet.visible == SheetVisibleEnum.Visible, partial(rows, sheet.name))
        for sheet in book.sheets_metadata
        if sheet.typ == SheetTypeEnum.WorkSheet
    ]


def _xlsx_tabs(content: bytes) -> list[Tab]:
    from openpyxl import load_workbook

    # openpyxl gives either formulas or their values, so a sheet with formulas is read twice.
    book = cache(partial(load_workbook, io.BytesIO(content), read_only=True))
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        # A program that cannot calculate asks Excel to, and may store 0 for every formula.
        pending = bool(re.search(rb'fullCalcOnLoad="(1|true)"', archive.read("xl/workbook.xml")))

    def cells(title: str, data_only: bool) -> Iterator[Sequence[Any]]:
        sheet = book(data_only=data_only)[title]
        sheet.reset_dimensions()  # Many programs state a sheet's size wrongly.
        yield from sheet.iter_rows()

    def result(cell: Any) -> Any:
        absent = cell.value is None and cell.data_type == "n"  # An empty text is a result.
        return UNCALCULATED if absent or (pending and cell.value == 0) else _xlsx_value(cell)

    def rows(title: str) -> Iterator[list[Any]]:
        stored_rows = enumerate(cells(title, True))
        for number, row in enumerate(cells(title, False)):
            if any(cell.data_type == "f" for cell in row):
                stored = next(stored for at, stored in stored_rows if at == number)
                yield [
                    result(value) if cell.data_type == "f" else _xlsx_value(value)
                    for cell, value in zip(row, stored, strict=True)
                ]
            else:
                yield [_xlsx_value(cell) for cell in row]

    return [
        Tab(sheet.title, sheet.sheet_state == "visible", partial(rows, sheet.title))
        for sheet in book(data_only=False).worksheets
    ]


def _xlsx_value(cell: Any) -> Any:
    value = cell.value
    if type(value) in (int, float) and _shows_percent(cell.number_format):
        return Percent(value)
    return value


@lru_cache(maxsize=256)
def _shows_percent(number_format: str) -> bool:
    """A % that is quoted or escaped is only a label, and does not multiply the number."""
    return "%" in re.sub(r'"[^"]*"|[\\_].', "", number_format)
