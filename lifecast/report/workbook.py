"""A result as an Excel workbook: the table as read, each table in full, notes and provenance."""

import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from importlib.metadata import version
from io import BytesIO
from itertools import chain, count
from typing import Any

import numpy as np
import pandas as pd
from openpyxl import Workbook
from openpyxl.styles import Alignment, Font, PatternFill
from openpyxl.utils import get_column_letter

from lifecast.diagnostics import Diagnostic
from lifecast.errors import InputError
from lifecast.report.as_read import TableAsRead
from lifecast.report.sheet_cells import MOST_CHARACTERS, sheet_cell
from lifecast.report.style import ALERT, INK, PAPER
from lifecast.report.table_sheet import add_table_sheet
from lifecast.result import Result
from lifecast.text import visible

FORMAT_VERSION = 1
MOST_ROWS = 1_048_575  # Excel's limit, below a heading.
_MAX_COLUMN_WIDTH = 100
_RESERVED_SHEETS = ("Notes", "Provenance", "History")
_MESSAGE_PARTS = ("code", "fact", "consequence", "remedy", "models", "sex")


def workbook(result: Result) -> bytes:
    """Return the contents of an .xlsx file. No cell in it is a formula."""
    book, stream = Workbook(write_only=True), BytesIO()
    try:
        _add_sheets(book, result)
        book.save(stream)
    except Exception as error:
        for sheet in book.worksheets:  # Or each would report the failure again when collected.
            with suppress(Exception):
                sheet.close()
        # openpyxl drafts each sheet in a temporary file, through lxml if that is installed.
        if not isinstance(error, OSError) and type(error).__name__ != "SerialisationError":
            raise
        raise InputError(
            "Cannot write the workbook, whose sheets are drafted in the folder for temporary "
            f"files: {getattr(error, 'strerror', error)}.",
            code="cannot-write",
            remedy="Free some space, set TMPDIR to another folder, or write CSV.",
        ) from error
    return stream.getvalue()


def _add_sheets(book: Workbook, result: Result) -> None:
    book.properties.creator, book.properties.title = "lifecast", visible(result.title)[:250]
    outputs: Mapping[str, Result] = getattr(result, "results", {})  # Those of a review.
    as_read = [TableAsRead.of(part) for part in result.parts]
    add_table_sheet(book, _sheet_name("Table", outputs), as_read)
    sheets = [("Results", result.rows), *result.further_tables().items()]
    tables = [(name, result.for_files(table)) for name, table in sheets]
    for name, table in [*tables, *((name, output.to_frame()) for name, output in outputs.items())]:
        for start in range(0, len(table) or 1, MOST_ROWS):
            title = _sheet_name(name, [*book.sheetnames, *_RESERVED_SHEETS])
            _add_sheet(book, title, table.iloc[start : start + MOST_ROWS])

    lines = _message_rows(result)
    lines += [
        row for name, output in outputs.items() for row in _message_rows(output, f"[{name}] ")
    ]
    alert = any(kind == "warning" for kind, *_ in lines)
    notes = _key_value_table(lines, "kind", "text", *_MESSAGE_PARTS)
    _add_sheet(book, "Notes", notes, True, alert)
    record = {"format_version": FORMAT_VERSION, "version": version("lifecast"), **result.provenance}
    _add_sheet(book, "Provenance", _key_value_table(_flattened(record), "key", "value"), True)


def _message_rows(result: Result, prefix: str = "") -> list[tuple[Any, ...]]:
    """Return the kind and the text of each line, followed by its parts if it is a message."""
    by_kind = {
        "title": [result.title],
        "warning": result.warnings,
        "basis": result.basis,
        "note": result.notes,
    }
    return [
        (kind, prefix + line, *_parts(line)) for kind, lines in by_kind.items() for line in lines
    ]


def _parts(line: str) -> list[str | None]:
    if not isinstance(line, Diagnostic):
        return [None] * len(_MESSAGE_PARTS)
    parts = line.record() | {"models": ", ".join(line.models)}
    parts["fact"] = parts["text"]
    return [parts[name] and parts[name][:MOST_CHARACTERS] for name in _MESSAGE_PARTS]


def _sheet_name(name: str, taken: Iterable[str]) -> str:
    """Return a name that Excel allows, numbered if a sheet has it or Excel keeps it for itself."""
    stem, used = re.sub(r"[^\w +.-]", "_", name)[:27], {sheet.lower() for sheet in taken}
    numbered = (f"{stem} {number}" for number in count(2))
    return next(title for title in chain([stem], numbered) if title.lower() not in used)


def _flattened(record: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in record.items():
        name = f"{prefix}{key}"
        if isinstance(value, list | tuple | range | np.ndarray):
            nested = any(isinstance(item, Mapping | list | tuple) for item in value)
            value = dict(enumerate(value, start=1)) if nested else ", ".join(map(str, value))
        if isinstance(value, Mapping) and value:
            yield from _flattened(value, f"{name} / ")
        else:
            yield name, None if isinstance(value, Mapping) else value


def _key_value_table(entries: Iterable[tuple[Any, ...]], *columns: str) -> pd.DataFrame:
    """Tabulate keys and values. Text that is too long for a cell goes on in the next row."""
    rows = []
    for key, value, *rest in entries:
        if isinstance(value, str) and len(text := visible(value)) > MOST_CHARACTERS:
            starts = range(0, len(text), MOST_CHARACTERS)
            rows += [(key, text[start : start + MOST_CHARACTERS], *rest) for start in starts]
        else:
            rows.append((key, value, *rest))
    return pd.DataFrame(rows, columns=list(columns), dtype=object)


def _add_sheet(
    book: Any, title: str, table: pd.DataFrame, prose: bool = False, alert: bool = False
) -> None:
    sheet = book.create_sheet(title)
    sheet.freeze_panes = "A2"
    if alert:
        sheet.sheet_properties.tabColor = ALERT[1:]
    if table.size and not prose:
        sheet.auto_filter.ref = f"A1:{get_column_letter(table.shape[1])}{len(table) + 1}"
    formats = []
    for place, (name, values) in enumerate(table.items(), start=1):
        formats.append(_number_format(values))
        longest = 10 if formats[-1] else max(map(len, map(str, values.unique())), default=0)
        width = min(max(longest + 2, len(str(name)) + 5), _MAX_COLUMN_WIDTH)
        sheet.column_dimensions[get_column_letter(place)].width = width

    heads = [sheet_cell(sheet, name) for name in table.columns]
    for head in heads:
        head.font, head.fill = Font(bold=True, color=PAPER[1:]), PatternFill("solid", INK[1:])
    sheet.append(heads)
    wrapped = Alignment(horizontal="left", vertical="top", wrap_text=True)
    for row in table.itertuples(index=False, name=None):
        cells = [sheet_cell(sheet, value, shown) for value, shown in zip(row, formats, strict=True)]
        for cell in cells if prose else ():
            cell.alignment = wrapped
            if alert and row[0] == "warning":
                cell.font = Font(color=ALERT[1:])
        sheet.append(cells)


def _number_format(values: pd.Series) -> str | None:
    """Choose the decimals that a column shows. Its cells hold the numbers in full."""
    if not pd.api.types.is_float_dtype(values):
        return None
    sizes = np.abs(values.to_numpy(float, na_value=np.nan))
    sizes = sizes[np.isfinite(sizes) & (sizes > 1e-12)]
    if not (sizes % 1).any():
        return "0" if sizes.max(initial=0) < 10_000 else "#,##0"
    small = np.quantile(sizes, 0.1)
    return "#,##0.00" if small >= 1 else "0.0000" if small >= 0.005 else "0.000000"
