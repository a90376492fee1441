"""The sheet on which a workbook opens: the tables as they are read, with numbers as numbers."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest
from typing import Any

import pandas as pd
from openpyxl.styles import Alignment, Border, Font, Side
from openpyxl.utils import get_column_letter

from lifecast.io.workbooks import FOR_READING
from lifecast.report.as_read import WARNING, Column, TableAsRead, is_figure
from lifecast.report.sheet_cells import MOST_CHARACTERS, sheet_cell
from lifecast.report.style import ALERT, INK, MUTED

MOST_ROWS = 2000
_WIDEST, _LEAST_PROSE = 60, 90  # In characters.
_LINE_POINTS, _TALLEST_POINTS = 15, 400

_NUMBER = re.compile(r"((?<![\d%])[-+])?(\d+(?:,\d{3})*)(?:\.(\d+))?(e[-+]\d+)?(%?)")
_SPAN = re.compile(r" \([-+]?[\d,.]+(?:-| to )[-+]?[\d,.]+\)")

_RULE = Side("thin", INK[1:])
_Entry = tuple[Any, str | None]
"""A cell's value, and its number format."""


@dataclass(frozen=True)
class _SheetColumn:
    heading: str
    entries: Sequence[_Entry]
    figures: bool
    width: int


def add_table_sheet(book: Any, title: str, tables: Sequence[TableAsRead]) -> None:
    """Add one sheet that has each table under its title, and its notes below."""
    sheet = book.create_sheet(title)
    sheet.sheet_view.showGridLines = False
    sheet.page_setup.orientation, sheet.page_setup.fitToHeight = "landscape", 0
    sheet.sheet_properties.pageSetUpPr.fitToPage = True
    laid_out = [list(_sheet_columns(table)) for table in tables]
    sizes = ([column.width for column in columns] for columns in laid_out)
    widths = [min(max(same), _WIDEST) + 3 for same in zip_longest(*sizes, fillvalue=0)]
    widths.append(max(_LEAST_PROSE - sum(widths), 1))
    for place, width in enumerate(widths, start=1):
        sheet.column_dimensions[get_column_letter(place)].width = width
    if len(tables) == 1:
        sheet.freeze_panes, sheet.print_title_rows = "A4", "3:3"
    across = next(n for n in range(len(widths) + 1) if sum(widths[:n]) >= _LEAST_PROSE)

    lines = (line for pair in zip(tables, laid_out, strict=True) for line in _lines(sheet, *pair))
    for number, line in enumerate(lines, start=1):
        if not isinstance(line, list):  # A paragraph, which Excel does not make room for itself.
            line.alignment = Alignment(wrap_text=True, vertical="top")
            count = math.ceil(len(line.value or " ") * line.font.sz / 11 / sum(widths[:across]))
            sheet.row_dimensions[number].height = min(count * _LINE_POINTS + 2, _TALLEST_POINTS)
            sheet.merged_cells.add(f"A{number}:{get_column_letter(across)}{number}")
        sheet.append(line if isinstance(line, list) else [line])


def _lines(sheet: Any, table: TableAsRead, columns: Sequence[_SheetColumn]) -> Iterator[Any]:
    """Yield a cell for each paragraph, and a list of cells for each row."""

    def paragraph(text: str, size: int = 10, colour: str = MUTED, bold: bool = False) -> Any:
        cell = sheet_cell(sheet, text[:MOST_CHARACTERS])
        cell.font = Font("Calibri", size, bold, color=colour[1:])
        return cell

    yield paragraph(table.title, 13, INK, bold=True)
    count = len(table.frame)
    cut = f" These are the first {MOST_ROWS:,} of {count:,} rows." if count > MOST_ROWS else ""
    yield paragraph(FOR_READING + cut)
    sides = [
        Alignment("right", "top", wrap_text=True)
        if column.figures
        else Alignment("left", "top", wrap_text=True, indent=min(place, 1))
        for place, column in enumerate(columns)
    ]
    heads = [sheet_cell(sheet, column.heading) for column in columns]
    for head, side in zip(heads, sides, strict=True):
        head.font, head.alignment = Font("Calibri", 11, True), side
        head.border = Border(top=_RULE, bottom=_RULE)
    yield heads
    for row in zip(*(column.entries for column in columns), strict=True):
        cells = [sheet_cell(sheet, *entry) for entry in row]
        for cell, side in zip(cells, sides, strict=True):
            if cell.data_type == "s":
                cell.alignment = side
        yield cells
    yield []
    for lead, text in table.footnotes:
        yield paragraph(f"{lead}: {text}", colour=ALERT if lead == WARNING else MUTED)
    yield []


def _sheet_columns(table: TableAsRead) -> Iterator[_SheetColumn]:
    """Give each number of a cell its own column, so that an interval takes three."""
    shown = replace(table, frame=table.frame.head(MOST_ROWS))
    for column, (_, values) in zip(shown.columns, shown.frame.items(), strict=True):
        if not column.figures:
            entries: list[_Entry] = [(cell[:MOST_CHARACTERS], None) for cell in column.cells]
            yield _sheet_column(column.heading, entries, column.cells, figures=False)
        elif pd.api.types.is_numeric_dtype(values):
            forms = (_numbers(cell)[0][1] for cell in column.cells)
            yield _sheet_column(column.heading, [*zip(values, forms, strict=True)], column.cells)
        else:
            yield from _split(column)


def _split(column: Column) -> Iterator[_SheetColumn]:
    rests = [_SPAN.sub("", cell, count=1) for cell in column.cells]
    for place, entries in enumerate(zip_longest(*map(_numbers, rests), fillvalue=(None, None))):
        yield _sheet_column("" if place else column.heading, entries)
    ends = zip_longest(*map(_ends, column.cells), fillvalue=(None, None))
    yield from map(_sheet_column, ("Lower", "Upper"), ends)


def _ends(cell: str) -> list[_Entry]:
    """Return the ends of any interval, which are percentages if their figure is."""
    span, unit = _SPAN.search(cell), "%" if "%" in cell else ""
    return [_numbers(end[0] + unit)[0] for end in _NUMBER.finditer(span[0] if span else "")]


def _numbers(cell: str) -> list[_Entry]:
    """Return a figure's numbers. The words and marks around them go into their formats."""
    if not is_figure(cell):
        return [(cell, None)]
    matches, entries = list(_NUMBER.finditer(cell)), list[_Entry]()
    for place, number in enumerate(matches):
        sign, whole, decimals, exponent, per_cent = number.groups("")
        before = cell[matches[place - 1].end() if place else 0 : number.start()].lstrip()
        after = cell[number.end() :] if number is matches[-1] else ""
        digits = ("#,##0" if "," in whole else "0") + (f".{'0' * len(decimals)}" * bool(decimals))
        digits += "E+00" * bool(exponent) + per_cent
        plus = "+" if sign == "+" else ""
        forms = [f"{_quoted(before)}{mark}{digits}{_quoted(after)}" for mark in (plus, "-")]
        form = ";".join(forms) if before or plus else forms[0]
        text = number[0].replace(",", "")
        entries.append((float(text.replace("%", "e-2")), form))
    return entries


def _quoted(words: str) -> str:
    return '"{}"'.format(words.replace('"', "'")) if words else ""


def _sheet_column(
    heading: str, entries: Sequence[_Entry], texts: Sequence[str] = (), figures: bool = True
) -> _SheetColumn:
    lengths = [*map(len, texts)] or [_length(*entry) for entry in entries]
    return _SheetColumn(heading, entries, figures, max([min(len(heading) + 1, 30), *lengths]))


def _length(value: Any, form: str | None) -> int:
    if form is None:
        return len(value or "")
    return (
        len(f"{value:,.0f}") + len(form.partition(";")[0].replace("#,##", "").replace('"', "")) + 1
    )
