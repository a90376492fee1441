"""A select table in a sheet, cut down to its ultimate rates by attained age."""

import re
from dataclasses import replace
from typing import Any

import pandas as pd

from lifecast.diagnostics import data_note
from lifecast.errors import DataError
from lifecast.io.glossary import Glossary, listed
from lifecast.io.parse_cells import key, plain
from lifecast.io.sheets import Sheet, cell_text

_DURATION = r"\b(?:durations?|durn?\.?|policy years?)[ _]?"
_SELECT = re.compile(
    rf"(?<![a-z])[ql][ _{{(]*\[x(?: ?- ?\d+)?\](?: ?\+ ?\d+)?|\bselect\b|{_DURATION}\d+\b"
)
_LATER_AGE = re.compile(r"(?<![a-z])([ql])[ _]?[{(]?x ?\+ ?(\d+)[})]?")
_ULTIMATE = re.compile(
    rf"\bult(?:imate)?\b\.?|(?:{_DURATION}|^)\d+ ?(?:\+|(?:and|or|&) (?:over|more))"
)
_PLAIN = re.compile(r"(?<![a-z])[ql][ _]?\(?x\b\)?")
_ENTRY_AGE = re.compile(r"\[x\]|issue|entry|selection")
_AGE = re.compile(r"\bage\b|^\[?x\]?$")
_ATTAINED_AGE = re.compile(r"attained|\bx ?\+ ?\d+")


def ultimate_sheet(sheet: Sheet, glossary: Glossary) -> Sheet:
    """Keep a select table's ultimate column. Any other sheet is returned as it is.

    The first year's rates are far too light for a whole life, so they are read only by `columns`.
    """
    for header, cells in enumerate(sheet.top):
        lines = " ".join(map(" ".join, sheet.top[max(header - 1, 0) : header + 1])).lower()
        if "age" not in lines and "x" not in lines:
            continue
        row = [plain(cell) for cell in cells]
        above = plain(" ".join(sheet.top[header - 1])) if header else ""
        ages = [at for at, cell in enumerate(row) if _is_age(cell)]
        ages = ages or [at for at, cell in enumerate(row[:1]) if not cell and _AGE.search(above)]
        numbered = "duration" in above or any(re.match(r"ult(imate)?\b", cell) for cell in row)
        ultimate = [
            at
            for at, cell in enumerate(row)
            if at not in ages
            and (
                _LATER_AGE.search(cell) or (_ULTIMATE.search(cell) and (numbered or cell[0] > "9"))
            )
        ]
        select = [
            at
            for at, cell in enumerate(row)
            if at not in (*ages, *ultimate)
            and (_SELECT.search(cell) or (numbered and cell.isdecimal()))
        ]
        if not (ages and (select or any(_LATER_AGE.search(row[at]) for at in ultimate))):
            continue
        ultimate = ultimate or [
            at for at, cell in enumerate(row) if at not in select and _PLAIN.search(cell)
        ]
        if named := set(glossary.match(cells, ["qx"])) - set(ultimate):
            return _without(sheet, header, list({*select, *ultimate} - named))
        if ultimate:
            return _cut(sheet, header, ages, select, ultimate)
        # Alone, q[x] is only a way to write qx.
        if any(not re.search(r"\[x\](?! ?\+)", row[at]) for at in select):
            raise DataError(
                f"{sheet.name} has select rates ({listed([cells[at] for at in select])}) but no "
                "ultimate ones.",
                code="no-ultimate-rates",
                remedy="Add a column headed Ultimate, or name the rates that hold at every "
                "duration with [[columns=qx=HEADING]].",
            )
    return sheet


def _is_age(heading: str) -> bool:
    return bool(_AGE.search(heading) or re.fullmatch(r"x ?\+ ?\d+", heading)) and len(heading) < 30


def _without(sheet: Sheet, header: int, columns: list[int]) -> Sheet:
    """Empty some columns from the header down, so that the others keep their places."""

    def below(position: int) -> pd.DataFrame:
        cells = sheet.below(position).astype(object)
        cells[[at for at in columns if at in cells]] = ""
        return cells

    rows = [["" if at in columns else cell for at, cell in enumerate(row)] for row in sheet.top]
    return replace(sheet, top=[*sheet.top[:header], *rows[header:]], below=below)


def _cut(
    sheet: Sheet, header: int, ages: list[int], select: list[int], ultimate: list[int]
) -> Sheet:
    row = [plain(cell) for cell in sheet.top[header]]
    attained = [at for at in ages if _ATTAINED_AGE.search(row[at])]
    age = (attained or ages)[0]
    if attained:
        years = 0
    elif later := _LATER_AGE.search(row[ultimate[0]]):
        years = int(later[2])
    elif _ENTRY_AGE.search(row[age]) and not _PLAIN.search(row[ultimate[0]]):
        years = len(select) // len(ultimate)
    else:  # As the CMI prints them: q[x], q[x-1]+1 and qx, all at the age x.
        years = 0
    kept = _without(sheet, header, [at for at in (*select, *ages) if at != age])

    def older(cell: Any) -> Any:
        text = cell_text(cell)
        return str(int(text) + years) if text.isdecimal() else cell

    def shifted(cells: list[str]) -> list[str]:
        return [older(cell) if at == age else cell for at, cell in enumerate(cells)]

    def below(position: int) -> pd.DataFrame:
        cells = kept.below(position)
        cells[age] = cells[age].map(older)
        return cells

    headings = shifted(kept.top[header])
    headings[age] = "age"
    for at in ultimate:
        rest = _ULTIMATE.sub("", _LATER_AGE.sub(r"\1x", row[at])).replace("()", "").strip()
        headings[at] = rest if _PLAIN.search(rest) else f"qx {rest}".strip()
    # The row above may say "Age" or "Duration" over columns that are now renamed.
    titles = [
        ["" if key(cell) in ("age", "agex", "duration", "durations") else cell for cell in cells]
        for cells in sheet.top[:header]
    ]
    used = listed([sheet.top[header][at] for at in ultimate])
    shift = f"{years} years after the age in its row" if years else "at the age in its row"
    return replace(
        sheet,
        top=[*titles, headings, *map(shifted, kept.top[header + 1 :])],
        below=below,
        notes=(
            *sheet.notes,
            data_note(
                "ultimate-rates-used",
                f"it is a select table; its ultimate rates are used ({used}, {shift}).",
            ),
        ),
    )
