"""PC-Axis (PX) files, laid out as long sheets."""

import re
from collections.abc import Mapping

from lifecast.data.publishers.cubes import (
    NIL,
    Dimension,
    cell_count,
    every_position,
    long_frame,
    refusing_malformed,
)
from lifecast.errors import DataError
from lifecast.io.sheets import Sheet, frame_sheet

Keywords = Mapping[str, list[str]]

_ENTRY = re.compile(r'(?m)^([A-Z][^=\n]{0,200})=((?:[^";]|"[^"]*")*+);')
_NUMBER = re.compile(r"-?\d+(\.\d*)?")


def px_sheet(text: str, name: str) -> Sheet:
    """Read a PC-Axis file, in English if it has several languages."""
    parts = re.split(r"(?m)^DATA\s*=", text, maxsplit=1)
    keywords = _keywords(parts[0])
    if any(keyword.startswith("KEYS(") for keyword in keywords):
        raise DataError(
            f"{name} is a sparse PX file, with KEYS. Save it as JSON-stat or CSV.",
            code="unsupported-format",
        )
    with refusing_malformed(name, "PX file"):
        variables = [*keywords.get("STUB", []), *keywords.get("HEADING", [])]
        dimensions = [_dimension(keywords, variable) for variable in variables]
        size = cell_count(name, dimensions)
        values = [_value(cell.strip('"')) for cell in re.split(r"[\s,;]+", parts[1]) if cell]
        publisher = f"{_text(keywords, 'DATABASE')} {_text(keywords, 'SOURCE')}"
        frame = long_frame(
            name,
            dimensions,
            every_position(name, size, len(values)),
            cso="CSO" in publisher or "Central Statistics Office" in publisher,
            unit=_text(keywords, "UNITS"),
        )
    frame["VALUE"] = values
    return frame_sheet(frame, name, title=_title(keywords), numbered=True)


def _keywords(head: str) -> Keywords:
    """Return the quoted texts of each keyword. A long text is in pieces with no comma between."""
    keywords = {
        keyword.strip(): [
            "".join(pieces.split('"')[1::2]) for pieces in re.findall(r'(?:"[^"]*"\s*)++', value)
        ]
        for keyword, value in _ENTRY.findall(head)
    }
    return keywords | {
        key.replace("[en]", "", 1): keywords[key] for key in keywords if "[en]" in key
    }


def _text(keywords: Keywords, keyword: str) -> str:
    return "".join(keywords.get(keyword, []))


def _dimension(keywords: Keywords, variable: str) -> Dimension:
    labels = keywords[f'VALUES("{variable}")']
    if f'TIMEVAL("{variable}")' in keywords:
        return Dimension("year", labels)
    if variable != _text(keywords, "CONTVARIABLE"):
        return Dimension(variable, labels)
    units = [_text(keywords, f'UNITS("{label}")') for label in labels]
    return Dimension(
        "statistic" if len(labels) > 1 else variable, labels, units if any(units) else ()
    )


def _value(cell: str) -> float | str:
    """Read a cell. The decimal mark is always a point, so 1.234 thousand is never in doubt."""
    if cell == NIL:
        return 0.0
    if _NUMBER.fullmatch(cell):
        return float(cell)
    return cell if cell.strip(".") else ""


def _title(keywords: Keywords) -> str:
    """Return the contents, when any population was counted, and the date of the release."""
    title = contents = _text(keywords, "CONTENTS")
    for keyword in keywords:
        if keyword.startswith("REFPERIOD") and "population" in f"{keyword} {contents}".lower():
            period = _text(keywords, keyword)
            if date := re.search(r"(?i)\b(1(st)? jan|31(st)? dec|april)[a-z]*", period):
                title += f". Population at {date[0]}"
    if created := re.match(r"(\d{4})(\d\d)(\d\d)", _text(keywords, "CREATION-DATE")):
        title += f" Updated: {'-'.join(created.groups())}"
    return title
