"""Fitting a table to a printed page: by wrapping, then in smaller type, then in strips.

Widths are in ems of the table's type, and include the space between columns.
"""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lifecast.report.as_read import Column

TEXT_POINTS = 481.8  # 17 cm.
POINTS, SMALL_POINTS = 8, 7
GAP = 1.0
_WIDE_TEXT, _NARROW_TEXT = 9.0, 7.0
_LONGEST_WORD = 12.0
_BOLD = 1.08
_NAME_A_ROW = ("Year", "Age", "Rate", "First year", "Origin", "Horizon")


@dataclass(frozen=True)
class Strip:
    """Columns that fit across a page. A figure that needs two lines holds a line break."""

    columns: Sequence[Column]
    widths: Sequence[float]
    points: int

    @property
    def rows(self) -> list[tuple[str, ...]]:
        """The cells below the headings, row by row."""
        return list(zip(*(column.cells for column in self.columns), strict=True))

    @property
    def group_starts(self) -> set[int]:
        """The rows that start a group, such as a year's models, if the rows fall into groups."""
        outer = [row[: max(_naming(self.columns) - 1, 0)] for row in self.rows]
        starts = {place for place in range(1, len(outer)) if outer[place] != outer[place - 1]}
        return starts if 2 * (len(starts) + 1) <= len(outer) else set()


def strips(columns: Sequence[Column]) -> list[Strip]:
    """Fit columns to a page. If they need several strips, each repeats those that name a row."""
    widths = np.array([_widths(column) for column in columns]).reshape(-1, 4) + GAP
    for points in (POINTS, SMALL_POINTS):
        if widths[:, -1].sum() <= TEXT_POINTS / points:
            return [_strip(columns, widths, points)]
    room, naming = TEXT_POINTS / POINTS, _naming(columns)
    while widths[:naming, -1].sum() > 0.6 * room:
        naming -= 1
    labels = list(range(naming))
    groups: list[list[int]] = [[]]
    for place in range(naming, len(columns)):
        if groups[-1] and widths[[*labels, *groups[-1], place], -1].sum() > room:
            groups.append([])
        groups[-1].append(place)
    return [
        _strip([columns[place] for place in labels + group], widths[labels + group], POINTS)
        for group in groups
    ]


def _naming(columns: Sequence[Column]) -> int:
    """Count the first columns, which name a row."""
    is_figure = (column.figures and column.heading not in _NAME_A_ROW for column in columns)
    return next((place for place, stop in enumerate(is_figure) if stop), min(1, len(columns)))


def _strip(columns: Sequence[Column], widths: np.ndarray, points: int) -> Strip:
    """Take the loosest setting that fits, and share what is left among the columns that wrap."""
    room = TEXT_POINTS / points
    level = next((level for level in range(3) if widths[:, level].sum() <= room), 3)
    chosen = widths[:, level]
    wanted = widths[:, 0] - chosen
    if level == 3:
        wanted *= [not column.figures for column in columns]
        columns = [*map(_on_two_lines, columns)]
    elif level == 2:
        wanted = widths[:, 1] - chosen
    if wanted.any():
        chosen = chosen + wanted * np.clip((room - chosen.sum()) / wanted.sum(), 0, 1)
    return Strip(columns, [*chosen * min(1, room / max(chosen.sum(), 1))], points)


def _widths(column: Column) -> list[float]:
    """Return its width with nothing wrapped, then its heading, then its text, and then all."""
    heading = _BOLD * width_of(column.heading)
    least = min(_BOLD * _widest(column.heading.split()), _LONGEST_WORD)
    least = max(least, min(heading / 3, _WIDE_TEXT))
    cells = _widest(column.cells)
    if column.figures:
        wrapped = cells
        tight = _widest("\n".join(_on_two_lines(column).cells).split("\n"))
    else:
        word = min(_widest(" ".join(set(column.cells)).split()), _LONGEST_WORD)
        wrapped = min(cells, max(word, _WIDE_TEXT))
        tight = min(wrapped, max(word, _NARROW_TEXT))
    return [max(heading, cells), *(max(least, width) for width in (cells, wrapped, tight))]


def _on_two_lines(column: Column) -> Column:
    if not column.figures:
        return column
    return replace(column, cells=[cell.replace(" (", "\n(") for cell in column.cells])


def _widest(texts: Sequence[str]) -> float:
    return max(map(width_of, sorted(set(texts), key=len)[-50:]), default=0)


def width_of(text: str) -> float:
    """Return a little more than the width of a line in Arial, or in small Latin Modern."""
    return 0.25 + sum(map(_letter_width, text))


def _letter_width(letter: str) -> float:
    if letter in " .,:;'!/ijlI":
        return 0.3
    if letter in "()[]frt*":
        return 0.4
    if letter in "%mwMW@" or unicodedata.east_asian_width(letter) == "W":
        return 0.92
    return 0.74 if letter.isupper() or letter in "+-=<>" else 0.56
