"""The rows of a sheet that could be its header, with any second row or row of units joined on."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice, pairwise, takewhile

from lifecast.errors import DataError
from lifecast.io.footnotes import VALUE
from lifecast.io.parse_cells import MISSING, key, parse_age, parse_year, plain
from lifecast.io.sheets import TOP_ROWS, Sheet

_UNITS = re.compile(
    r"[(\[].*[)\]]|[€£$%#]|(in )?(units?|years?|yrs|numbers?|no\.?|n|counts?|persons?|text|date"
    r"|person.years|eur|euros?|thousands?|'?000s?|millions?|per .*|[dmy]+[-/.][dmy]+[-/.][dmy]+"
    r"|rates?|probability|proportion|percent|months?|days?)"
)
_MOST_SPANNING_ROWS = 3


@dataclass(frozen=True)
class Header:
    """A row of headings. `sheet.top[row]` holds them whole, and the data start beneath it."""

    sheet: Sheet
    row: int
    stated: bool = False
    """Whether it is the row that the user gave."""

    @property
    def cells(self) -> list[str]:
        """The headings."""
        return self.sheet.top[self.row]

    def over(self, position: int) -> list[str]:
        """Return the headings that span a column, the nearest first. A lone one is only a title."""
        spanning = []
        rows = [row for row in self.sheet.top[: self.row] if row != [_JOINED]]
        for row in rows[::-1][:_MOST_SPANNING_ROWS]:
            split_title = self.sheet.delimiter == "," and all(row) and len(row) < len(self.cells)
            if sum(map(bool, row)) < 2 or is_comment(row) or split_title:
                break
            spanning.append(next((cell for cell in reversed(row[: position + 1]) if cell), ""))
        return [text for text in spanning if text]


_JOINED = ""
"""The one cell of a row whose headings have been joined to the row beneath."""


def possible_headers(sheet: Sheet, stated: int | None = None) -> Iterator[Header]:
    """Yield each way to read each row as a header: the `stated` row first, then from the top.

    A run's other files have data in that row, so the search goes on unless it holds words alone.
    """
    if stated and stated > TOP_ROWS:
        raise DataError(
            f"[[header]] is {stated}, but headings must lie in the first {TOP_ROWS} rows.",
            code="out-of-range",
            remedy="Delete some of the rows above them.",
        )
    if stated and stated <= len(sheet.top):
        row = sheet.top[stated - 1]
        if stated > 1 and (joined := _with_second_row(sheet, stated - 2)):
            yield replace(joined, stated=True)
        yield from (replace(header, stated=True) for header in _readings(sheet, stated - 1))
        if sum(map(bool, row)) > 1 and not any(map(VALUE.fullmatch, row)) and not _is_units(row):
            return
    for position, row in enumerate(sheet.top):
        if any(row):
            yield from _readings(sheet, position)


def _readings(sheet: Sheet, position: int) -> Iterator[Header]:
    if _is_spaced_title(sheet, position):
        return
    if _has_unheaded_row_names(sheet, position):
        yield Header(_with_rows(sheet, {position: ["", *sheet.top[position]]}), position)
    if joined := _with_second_row(sheet, position):
        yield joined
    if not _is_lone_title(sheet, position):
        yield with_units_row(sheet, position)
    if joined := _with_corner_beneath(sheet, position):
        yield joined


def _next_rows(sheet: Sheet, position: int) -> list[list[str]]:
    """Return the filled cells of the next few rows that have any."""
    rows = (list(filter(None, row)) for row in sheet.top[position + 1 :])
    return list(islice(filter(None, rows), 8))


def _is_lone_title(sheet: Sheet, position: int) -> bool:
    """Whether a row is one cell, over a row of several that are not all figures."""
    if sum(map(bool, sheet.top[position])) > 1 or not (below := _next_rows(sheet, position)):
        return False
    return len(below[0]) > 1 and not all(map(VALUE.fullmatch, below[0]))


def _is_spaced_title(sheet: Sheet, position: int) -> bool:
    """Whether a row that spaces divide has more words than a header beneath it and its figures."""
    if sheet.delimiter != " ":
        return False
    return any(
        len(sheet.top[position]) > len(header) == len(figures)
        and not any(map(VALUE.fullmatch, header))
        and any(map(VALUE.fullmatch, figures))
        for header, figures in pairwise(_next_rows(sheet, position))
    )


def is_comment(row: Sequence[str]) -> bool:
    """Whether a row starts as a comment does, with "# "."""
    return bool(row) and row[0].startswith(("# ", "//"))


def is_second_row(cells: Sequence[str]) -> bool:
    """Whether the cells under some headings are more headings, where figures were expected."""
    filled = [cell for cell in cells if plain(cell) not in MISSING]
    return bool(filled) and all(cell[0].isalpha() and len(cell) > 1 for cell in filled)


def is_rule(row: Sequence[str]) -> bool:
    """Whether a row is empty, or a line drawn with dashes or the like."""
    return not "".join(row).strip("-=_+:` ")


def _with_rows(sheet: Sheet, rows: dict[int, list[str]]) -> Sheet:
    return replace(sheet, top=[rows.get(position, row) for position, row in enumerate(sheet.top)])


def _padded(*rows: list[str]) -> list[list[str]]:
    width = max(map(len, rows))
    return [[*row, *[""] * (width - len(row))] for row in rows]


def _has_unheaded_row_names(sheet: Sheet, header: int) -> bool:
    """Whether the rows have names with no heading above them, as R's write.table leaves them."""
    row, below = sheet.top[header], [cells for cells in sheet.top[header + 1 :] if any(cells)]
    if not (row and row[0] and below):
        return False
    if not all(len(cells) == len(row) + 1 and cells[-1] for cells in below):
        return False
    names = [cells[0] for cells in below]
    numbered = all(map(str.isdigit, names)) and len(set(names)) == len(names)
    # Unless the rows count from 1, the extra cell might be a column with no heading.
    long = numbered and names[0] == "1" and sheet.delimiter in (" ", "\t")
    return long or all(parse_year(cell) or parse_age(cell) for cell in row)


def _with_second_row(sheet: Sheet, position: int) -> Header | None:
    """Join a header whose labelling columns are merged down across two rows.

    Under "Age" there may be its symbol, x.
    """
    if position + 1 >= len(sheet.top):
        return None
    upper, lower = _padded(*sheet.top[position : position + 2])
    lower = [
        "" if key(cell) == "x" and "age" in key(above) else cell
        for above, cell in zip(upper, lower, strict=True)
    ]
    filled = [at for at, cell in enumerate(lower) if cell]
    if len(filled) < 2 or not any(upper[: filled[0]]) or _is_units(lower) or is_comment(upper):
        return None
    if key(upper[0]) in ("year", "time") and parse_year(upper[filled[0]]):
        return None  # The word names its own row, and not the column beneath it.
    if figures := [cell for cell in lower if VALUE.fullmatch(cell)]:
        above = [upper[at] for at in filled]
        spans = "" in above or len(set(above)) < len(above)
        in_order = all(map(parse_year, figures)) or all(map(parse_age, figures))
        if not (spans and in_order):
            return None
    headings = [cell or above for above, cell in zip(upper, lower, strict=True)]
    spanning = [above if cell else "" for above, cell in zip(upper, lower, strict=True)]
    return with_units_row(
        _with_rows(sheet, {position: spanning, position + 1: headings}), position + 1
    )


def _with_corner_beneath(sheet: Sheet, position: int) -> Header | None:
    """Join a header whose labelling columns are named in a row of their own, as pandas saves it."""
    if position + 1 >= len(sheet.top):
        return None
    upper, lower = _padded(*sheet.top[position : position + 2])
    corner = list(takewhile(bool, lower))
    rest = upper[len(corner) :]
    if is_comment(upper) or not (corner and any(rest)):
        return None
    if any(lower[len(corner) :]) or any(map(VALUE.fullmatch, corner)):
        return None
    joined = {position: [_JOINED], position + 1: [*corner, *rest]}
    return Header(_with_rows(sheet, joined), position + 1)


def with_units_row(sheet: Sheet, position: int) -> Header:
    """Return the header at a row, with the units of any row beneath it added in brackets.

    A column with no heading may have its name in that row, as "Age" has in "Age, no., rate".
    """
    following = (
        at
        for at in range(position + 1, len(sheet.top))
        if not (is_rule(sheet.top[at]) or is_comment(sheet.top[at]))
    )
    second, third = next(following, None), next(following, None)
    if second is None or third is None:
        return Header(sheet, position)
    names, units, data = _padded(*(sheet.top[at] for at in (position, second, third)))
    if all(names) and units == [str(at + 1) for at in range(max(len(units), 4))]:
        blank = {at: [_JOINED] for at in range(position, second)}  # It only numbers the columns.
        return Header(_with_rows(sheet, {**blank, second: names}), second)
    headed = [unit for name, unit in zip(names, units, strict=True) if name]
    if sum(map(bool, names)) < 2:  # A lone heading is a title.
        return Header(sheet, position)
    if not (_is_units(headed) or _are_words_over_numbers(names, units, data)):
        return Header(sheet, position)
    first = next(at for at, name in enumerate(names) if name)
    unheaded = [at for at, unit in enumerate(units) if unit and not names[at]]
    if any(at > first or VALUE.fullmatch(units[at]) for at in unheaded):
        return Header(sheet, position)
    headings = [
        f"{name} ({unit.strip('()[]')})" if name and unit.strip("-") else name or unit.strip("-")
        for name, unit in zip(names, units, strict=True)
    ]
    joined = {at: [_JOINED] for at in range(position, second)}
    return Header(_with_rows(sheet, {**joined, second: headings}), second)


def _is_units(row: Sequence[str]) -> bool:
    """Whether a row holds only units, with perhaps a dash for a column that has none."""
    return any(row) and all(_UNITS.fullmatch(plain(cell)) for cell in row if cell.strip("-"))


def _are_words_over_numbers(names: list[str], row: list[str], following: list[str]) -> bool:
    """Whether short words, each under a heading, stand over a row that has several figures."""
    worded = all(len(cell) < 16 for cell in row) and row[0] in ("", "-")
    worded &= all(name or not cell for name, cell in zip(names, row, strict=True))
    figures = sum(bool(VALUE.fullmatch(cell)) for cell in following)
    return worded and figures > 1 and not any(map(VALUE.fullmatch, row))
