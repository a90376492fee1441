"""Telling a file's format from its content, and reading it."""

import re
from dataclasses import replace

import pandas as pd

from lifecast.data.assemble.readings import ReadingHints, Readings
from lifecast.data.detect.extraction import extract
from lifecast.data.detect.layouts import find_layout
from lifecast.data.publishers.eurostat import unpack_eurostat_tsv
from lifecast.data.publishers.jsonstat import json_sheets
from lifecast.data.publishers.pcaxis import px_sheet
from lifecast.data.publishers.stmf import unpack_stmf
from lifecast.data.publishers.wpp import is_bulk_file, read_bulk_file
from lifecast.data.standard.select import ultimate_sheet
from lifecast.data.standard.soa_export import is_soa_export, soa_sheet
from lifecast.diagnostics import data_note
from lifecast.errors import DataError
from lifecast.io.documents import Document
from lifecast.io.doubts import DoubtError
from lifecast.io.footnotes import VALUE
from lifecast.io.glossary import Glossary
from lifecast.io.limits import check_json
from lifecast.io.sheets import Sheet, frame_sheet, open_sheets, text_sheet, with_sheet_advice

_JSON = re.compile(r'\{\s*["}]|\[\s*\{')
_PX = re.compile(r"(CHARSET|AXIS-VERSION|CODEPAGE|LANGUAGE|MATRIX|DECIMALS)=")


def read_file(
    source: Document | pd.DataFrame, options: ReadingHints, *, fallback: str = ""
) -> list[Readings]:
    """Return all the figures in one file or frame. See `extract` for `fallback`."""
    if isinstance(source, Document) and is_bulk_file(source.opening()):
        return read_bulk_file(source)
    opened = [ultimate_sheet(sheet, options.glossary) for sheet in sheets_of(source, options.sheet)]
    sheets = [unpack_stmf(sheet, options.glossary, options.decimal) for sheet in opened]
    if any(sheet.tab for sheet in sheets):
        options.used.add("sheet")
    try:
        readings = extract(sheets, options, fallback=fallback)
    except DoubtError:
        raise
    except DataError as error:
        tables = [sheet.name for sheet in sheets if find_layout(sheet, options.glossary)]
        raise with_sheet_advice(error, tables) from None
    read = {part.file for part in readings}
    notes = [
        data_note(
            "sheet-left-out",
            f"{sheet.name} is left out: no table of mortality was found in it.",
            "If it holds one, say what its headings mean with [[columns=NAME=HEADING]].",
        )
        for sheet in sheets
        if sheet.tab and sheet.name not in read and _has_columns_of_numbers(sheet)
    ]
    return [replace(part, notes=(*part.notes, *notes)) for part in readings]


def sheets_of(source: Document | pd.DataFrame, tab: str | None = None) -> list[Sheet]:
    """Open the grids of a frame, or of a file in any format that is known."""
    if isinstance(source, pd.DataFrame):
        return [frame_sheet(source)]
    opening = source.opening()
    if _JSON.match(opening):
        with source.stream() as stream:
            check_json(stream, source.name)
        return json_sheets(source.text(), source.name, tab)
    if is_soa_export(opening):
        return [soa_sheet(source)]
    if _PX.match(opening):
        return [px_sheet(source.text(), source.name)]
    return [unpack_eurostat_tsv(sheet) for sheet in open_sheets(source, tab)]


def is_stray(document: Document) -> bool:
    """Whether a file is someone's notes, and so neither a table nor a damaged one."""
    text = document.name.lower().endswith(".txt")
    try:
        opening = document.opening()
        if not opening:
            return text
        if _JSON.match(opening) or _PX.match(opening):
            return False
        if document.is_workbook():
            sheets = open_sheets(document)
        elif "\0" in opening:
            return False
        else:
            sheets = [text_sheet(opening.replace("\r\n", "\n").replace("\r", "\n"), document.name)]
    except DataError:
        return False
    return not any(
        _has_figures(sheet) or (not text and find_layout(sheet, Glossary())) for sheet in sheets
    )


def _has_figures(sheet: Sheet) -> bool:
    """Whether several rows are mostly numbers, or have several."""
    rows = [[bool(VALUE.fullmatch(cell)) for cell in row if cell] for row in sheet.top]
    return sum(sum(row) >= min(3, max(1, len(row) / 2)) for row in rows) >= 3


def _has_columns_of_numbers(sheet: Sheet) -> bool:
    """Whether a sheet holds data, and not a list of contents or numbered notes."""
    return sum(sum(cell.replace(".", "").isdecimal() for cell in row) > 1 for row in sheet.top) > 2
