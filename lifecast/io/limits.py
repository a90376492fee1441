"""Limits on what is read. Each lies well above real use, and is checked before allocating.

A workbook or a JSON table of too many cells is refused from its bytes, before it is parsed.
"""

import io
import math
import re
import zipfile
from gzip import GzipFile
from typing import IO
from xml.etree.ElementTree import Element, iterparse

from lifecast.errors import DataError

FILE_BYTES = 500_000_000
UNPACKED_BYTES = 1_000_000_000
FOLDER_FILES = 50_000
"""Files and folders searched below a folder."""
CELLS = 50_000_000
"""Rows times columns in one file."""
OPENDOCUMENT_CELLS = 10_000_000
"""Rows times columns in all the sheets of an .ods file, which is held whole in memory."""
COLUMNS = 5_000
LINE_BYTES = 4_000_000
"""The mean length of a line of delimited text."""
SERIES_CELLS = 1_000_000
"""Ages times years in one series."""
CUBE_CELLS = 10_000_000
"""Cells of one JSON-stat or PX table."""
OLDEST_AGE = 150
YEARS = (1000, 4999)

_PART = 1 << 20
_SIZE = re.compile(rb'"size"\s*:\s*\[((?:\s*\d{1,12}\s*,?){1,50}+)\]')
_STATED = re.compile(rb'<(?:\w+:)?dimension ref="\w+:([A-Z]{1,3})(\d{1,9})"')
_FILLED = re.compile(rb' r="([A-Z]{1,3})(\d{1,9})"[^<>/]*><(?!/)')
_FAR_RIGHT = re.compile(rb' r="([A-Z]{2,3})\d+"[^<>/]*><(?!/)')
_OFFICE, _TABLE = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}" for name in ("office", "table")
)


def check_limit(name: str, amount: int, limit: int, unit: str) -> None:
    """Refuse something that is too large to read."""
    if amount > limit:
        raise DataError(
            f"{name} is too large: {amount:,} {unit}, and the limit is {limit:,}.",
            code="too-large",
            remedy="Keep only the populations, years and columns that you need.",
        )


def check_json(stream: IO[bytes] | GzipFile, name: str) -> None:
    """Find the size that a JSON-stat table states, which may come after its values."""
    tail, size = b"", 0
    while part := stream.read(_PART):
        size += len(part)
        check_limit(name, size, UNPACKED_BYTES, "bytes unpacked")
        if stated := _SIZE.search(tail + part):
            cells = math.prod(map(int, re.findall(rb"\d+", stated[1])))
            check_limit(name, cells, CUBE_CELLS, "cells")
            return
        tail = (tail + part[-4096:])[-4096:]


def check_workbook(content: bytes, name: str, tab: str | None) -> None:
    """Measure the sheets of an .xlsx file that will be read: the visible ones, or `tab`."""
    from openpyxl.reader.workbook import WorkbookParser

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parser = WorkbookParser(archive, "xl/workbook.xml", keep_links=False)
        parser.parse()
        sizes = {entry.filename: entry.file_size for entry in archive.infolist()}
        for sheet, link in parser.find_sheets():
            named = sheet.name.strip().lower() == str(tab).strip().lower()
            if link.target in sizes and (sheet.state == "visible" if tab is None else named):
                with archive.open(link.target) as stream:
                    _check_sheet(stream, sizes[link.target], f"{name}, sheet {sheet.name}")


def check_opendocument(content: bytes, name: str) -> set[tuple[str, int, int]]:
    """Measure an .ods file, in which a few bytes can repeat a cell a million times.

    Return the sheet, row and column (from 0) of each formula that has no value, since
    python-calamine reads it as empty or as 0.
    """
    uncalculated: set[tuple[str, int, int]] = set()
    places: list[tuple[int, int]] = []
    earlier_cells = cells = rows = width = 0
    with zipfile.ZipFile(io.BytesIO(content)) as archive, archive.open("content.xml") as stream:
        for _, element in iterparse(stream):
            if element.tag == f"{_TABLE}table-row":
                first_row, columns = rows, 0
                rows += int(element.get(f"{_TABLE}number-rows-repeated", 1))
                for cell in element:
                    if _lacks_result(cell):
                        places.append((first_row, columns))
                    columns += int(cell.get(f"{_TABLE}number-columns-repeated", 1))
                    if len(cell) or {f"{_OFFICE}value-type", f"{_TABLE}formula"} & set(cell.attrib):
                        width = max(width, columns)
                        cells = earlier_cells + rows * width
                check_limit(name, width, COLUMNS, "columns")
                check_limit(name, cells, OPENDOCUMENT_CELLS, "cells or more")
                element.clear()
            elif element.tag == f"{_TABLE}table":
                uncalculated |= {(element.get(f"{_TABLE}name", ""), *place) for place in places}
                earlier_cells, rows, width, places = cells, 0, 0, []
    return uncalculated


def _lacks_result(cell: Element) -> bool:
    kind = cell.get(f"{_OFFICE}value-type")
    failed = kind != "string" and "error" in cell.attrib.values()
    return f"{_TABLE}formula" in cell.attrib and (failed or (kind is None and not len(cell)))


def _check_sheet(stream: IO[bytes], size: int, name: str) -> None:
    part = stream.read(_PART)
    first = _FILLED.findall(part)
    width = max(map(_column, {letters for letters, _ in first}), default=1)
    if first and (stated := _STATED.search(part)):
        # Many programs state a size wrongly, so trust it only if the first rows agree.
        rows, likely = int(stated[2]), int(first[-1][1]) * size / len(part)
        if _column(stated[1]) == width and 0.8 * likely <= rows <= 1.25 * likely:
            check_limit(name, rows * width, CELLS, "cells")
    while part:
        # Excel's million rows of the columns A to Z are within the limit.
        width = max([width, *map(_column, set(_FAR_RIGHT.findall(part)))])
        check_limit(name, width, COLUMNS, "columns")
        end = max(part.rfind(b"</v>"), part.rfind(b"</is>"), 0)
        if last := _FILLED.findall(part, max(0, end - 4096), end):
            check_limit(name, int(last[-1][1]) * width, CELLS, "cells or more")
        part = stream.read(_PART)


def _column(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))
