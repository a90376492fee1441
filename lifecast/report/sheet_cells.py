"""A workbook's cells: a number stays a number, and text is never a formula."""

import math
import re
from typing import Any

import numpy as np
import pandas as pd
from openpyxl.cell import WriteOnlyCell

from lifecast.text import visible

MOST_CHARACTERS = 32_000  # Excel's limit for a cell.
_MAX_EXACT_INTEGER = 10**15  # Excel rounds longer whole numbers, such as a seed.
_EXCEL_ESCAPE = re.compile("_(?=x[0-9A-Fa-f]{4}_)")


def sheet_cell(sheet: Any, value: Any, shown: str | None = None) -> Any:
    """Return a cell that holds a number, in the format `shown`, or else text."""
    value = value.item() if isinstance(value, np.generic) else value
    if value is None or value is pd.NA or value is pd.NaT or value != value or value == "":
        return WriteOnlyCell(sheet)
    if (isinstance(value, float) and math.isfinite(value)) or (
        isinstance(value, int) and abs(value) < _MAX_EXACT_INTEGER
    ):
        cell = WriteOnlyCell(sheet, value)
        if shown:
            cell.number_format = shown
        return cell
    text = _EXCEL_ESCAPE.sub("_x005F_", visible(str(value)))
    cell = WriteOnlyCell(sheet, text)
    cell.data_type = "s"  # Or "=1+1" would be a formula, and "#N/A" an error.
    if text.lstrip().startswith(("=", "+", "-", "@")):
        cell.quotePrefix = True  # It stays text when the cell is edited, too.
    return cell
