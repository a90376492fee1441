"""A result as a text table, CSV, JSON, a workbook, a document, a page or a Parquet file."""

import json
from collections.abc import Callable
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lifecast.errors import SettingError
from lifecast.io.files import Payload, write_atomically
from lifecast.options.suffixes import output_format
from lifecast.report.json_types import plain
from lifecast.report.style import PLOT_STYLES, is_picture
from lifecast.result import Result
from lifecast.text import visible

JSON_FORMAT_VERSION = 1
_FORMULA_STARTS = ("=", "+", "-", "@", "\t")


def as_table(result: Result) -> str:
    """Return the result as a person reads it."""
    return result.to_text() + "\n"


def as_csv(result: Result) -> str:
    """Return the rows as CSV."""
    return frame_as_csv(result.to_frame())


def frame_as_csv(frame: pd.DataFrame) -> str:
    """Return CSV in which text that a spreadsheet would run as a formula starts with a quote."""
    safe = frame.rename(columns=_csv_cell)
    for name, values in safe.items():
        if not pd.api.types.is_numeric_dtype(values) or pd.api.types.is_bool_dtype(values):
            safe[name] = values.astype(object).map(_csv_cell)
    return safe.to_csv(index=False, float_format="%.12g", lineterminator="\n")


def _csv_cell(value: Any) -> Any:
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    if isinstance(value, str):
        text = visible(value)
        return f"'{text}" if text.lstrip(" \n").startswith(_FORMULA_STARTS) else text
    return value


def as_json(result: Result) -> str:
    """Return the rows under "results", with the provenance, the notes and the warnings."""
    rows = plain(result.to_frame().to_dict("records"))
    document = {"format_version": JSON_FORMAT_VERSION, "results": rows, **_record(result)}
    return json.dumps(document, indent=2, allow_nan=False) + "\n"


def _record(result: Result) -> dict[str, Any]:
    provenance = {"version": version("lifecast"), **result.provenance}
    notes = [*result.basis, *result.notes]
    lines = {"notes": notes, "warnings": result.warnings, "messages": message_records(result)}
    return plain({"provenance": provenance, **lines})


def message_records(result: Result) -> list[dict[str, Any]]:
    """Return the code and the parts of each warning and note, for a program to read."""
    return [diagnostic.record() for diagnostic in (*result.warnings, *result.notes)]


def as_xlsx(result: Result) -> bytes:
    """Return the rows, the notes, the warnings and the provenance as an Excel workbook."""
    from lifecast.report.workbook import workbook

    return workbook(result)


def as_html(result: Result) -> str:
    """Return one page that needs no other file and no network."""
    from lifecast.report.html.pages import page

    return page(result)


def as_docx(result: Result) -> bytes:
    """Return a Word file: of the table and its chart, or of all that its page says."""
    from lifecast.report.as_read import tables_to_hand_over
    from lifecast.report.word import document_in_word, tables_in_word

    if result.whole_in_word:
        from lifecast.report.html.document import document

        return document_in_word(document(result))
    return tables_in_word(result.title, tables_to_hand_over(result))


def as_tex(result: Result) -> str:
    """Return the table as it is read, in LaTeX."""
    from lifecast.report.as_read import tables_to_hand_over
    from lifecast.report.latex import latex

    return latex(tables_to_hand_over(result))


def as_md(result: Result) -> str:
    """Return the table as it is read, in Markdown."""
    from lifecast.report.as_read import tables_to_hand_over
    from lifecast.report.markdown import markdown

    return markdown(tables_to_hand_over(result))


def as_parquet(result: Result) -> Payload:
    """Return what writes the rows in blocks, with the provenance, the notes and the warnings."""
    from lifecast.report.parquet import write_parquet

    return partial(write_parquet, result, _record(result))


FORMATS: dict[str, Callable[[Result], str | Payload]] = {
    "table": as_table,
    "csv": as_csv,
    "json": as_json,
    "xlsx": as_xlsx,
    "html": as_html,
    "docx": as_docx,
    "tex": as_tex,
    "md": as_md,
    "parquet": as_parquet,
}


def rendered(result: Result, chosen: str) -> str | Payload:
    """Return a result in one of the `FORMATS`."""
    if result.streamed and chosen != "parquet":
        raise SettingError(
            "Rates on every path can only be written to a Parquet file.",
            code="needs-parquet",
            remedy="Name one, such as paths.parquet, or leave out [[paths]] for the best estimate.",
        )
    return FORMATS[chosen](result)


def save(result: Result, path: str | Path, plot_style: str = PLOT_STYLES[0]) -> None:
    """Write a result in the format that its file's suffix names, or as a picture."""
    if is_picture(path):
        from lifecast.report.plots import save_picture

        save_picture(result, path, plot_style)
    else:
        write_atomically(path, rendered(result, output_format(path, FORMATS)))
