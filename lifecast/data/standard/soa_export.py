"""A table saved from the Society of Actuaries' library, as XTbML or as its CSV."""

import csv
import re
from dataclasses import dataclass, field, replace
from xml.etree import ElementTree

import pandas as pd

from lifecast.data.standard.soa import MORTALITY, catalogue_entry, is_select
from lifecast.diagnostics import data_note
from lifecast.errors import DataError
from lifecast.io.documents import Document
from lifecast.io.parse_cells import key
from lifecast.io.sheets import Sheet, frame_sheet, text_sheet

_EXPORT = re.compile(
    r'(?s)(<\?xml.*?\?>)?\s*(<!--.*?-->\s*)?<XTbML|"?Table Name:"?[,;\t].*Table Identity:'
)


@dataclass
class _Part:
    """One of a file's tables. A select table has two: by age and duration, and then by age."""

    axes: list[str] = field(default_factory=list)
    scaling: str = ""
    rates: dict[int, list[str]] = field(default_factory=dict)
    """The age and the rates in each row."""
    description: str = ""


def is_soa_export(opening: str) -> bool:
    """Tell one of these files by its first lines."""
    return bool(_EXPORT.match(opening))


def soa_sheet(document: Document) -> Sheet:
    """Return q by age, which for a select table is the ultimate q."""
    name, text = document.name, document.text()
    try:
        title, kind, parts = _xml(text) if text.lstrip().startswith("<") else _csv(text, name)
    except (ElementTree.ParseError, csv.Error, LookupError, ValueError) as error:
        raise DataError(
            f"{name} is damaged or cut short ({error}).",
            code="damaged-file",
            remedy="Download it again.",
        ) from error
    if kind and not MORTALITY.search(kind):
        raise DataError(
            f"{name} is a table of the kind {kind!r}.",
            code="other-subject",
            remedy="Give a table of mortality.",
        )
    select = is_select([(len(part.axes), part.description) for part in parts])
    if not ((select or [len(part.axes) for part in parts] == [1]) and _is_by_age(parts[-1])):
        raise DataError(
            f"{name} is not one table of q by age.",
            code="not-q-by-age",
            remedy="Save the rates that you want in a file with the columns age and qx.",
        )
    if parts[-1].scaling.strip("0. "):
        raise DataError(
            f"{name} has a scaling factor of {parts[-1].scaling}.",
            code="scaled-table",
            remedy="Save its rates unscaled, in a file with the columns age and qx.",
        )
    frame = pd.DataFrame.from_dict(parts[-1].rates, orient="index", columns=["age", "qx"])
    # A year in such a title is often that of publication, so only the sex is taken from it.
    sheet = frame_sheet(frame, name, title=catalogue_entry(0, title).sex, numbered=True)
    if len(parts) > 1:
        return replace(
            sheet,
            notes=(
                data_note(
                    "ultimate-rates-used", "it is a select table; its ultimate rates are used."
                ),
            ),
        )
    return sheet


def _is_by_age(part: _Part) -> bool:
    """An ultimate part may have an axis of duration too, with one value."""
    rows = part.rates.values()
    single = all(len(row) == 2 for row in rows) and len({row[0] for row in rows}) == len(rows)
    return single and "age" in key("".join(part.axes[:1]))


def _xml(text: str) -> tuple[str, str, list[_Part]]:
    root = ElementTree.fromstring(text.lstrip())
    parts = [
        _Part(
            [axis.findtext("{*}AxisName", "") for axis in table.iterfind(".//{*}AxisDef")],
            table.findtext(".//{*}ScalingFactor", ""),
            {
                row: [cell.attrib["t"], cell.text or ""]
                for row, cell in enumerate(table.iterfind(".//{*}Y"), 1)
            },
            table.findtext(".//{*}TableDescription", ""),
        )
        for table in root.iterfind("{*}Table")
    ]
    return root.findtext(".//{*}TableName", ""), root.findtext(".//{*}ContentType", ""), parts


def _csv(text: str, name: str) -> tuple[str, str, list[_Part]]:
    reader = csv.reader(text.splitlines(True), delimiter=text_sheet(text, name).delimiter)
    about: dict[str, str] = {}
    parts: list[_Part] = []
    in_rates = False
    for row in reader:
        first, *rest = [cell.strip() for cell in row] or [""]
        rest = [cell for cell in rest if cell]
        if first.startswith("Table #"):
            parts.append(_Part())
            in_rates = False
        elif first.startswith("Row\\Column"):
            in_rates = True
        elif in_rates and first:
            parts[-1].rates[reader.line_num] = [first, *(rest or [""])]
        elif first.endswith("->id:"):
            parts[-1].axes = rest
        elif key(first) == "tabledescription" and parts:
            parts[-1].description = "".join(rest)
        elif key(first) == "scalingfactor":
            parts[-1].scaling = "".join(rest)
        else:
            about.setdefault(key(first), "".join(rest))
    return about["tablename"], about.get("contenttype", ""), parts
