"""The years that a row of births or migrants covers, and where in the calendar they end."""

import re
from collections.abc import Sequence

import numpy as np

from lifecast.arrays import Ints
from lifecast.io.parse_cells import parse_year, plain, words
from lifecast.io.table import Table

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"({'|'.join(_MONTHS)}|mid)"
_ENDING = re.compile(rf"\b(?:years? (?:to|ending|ended)|ye|persons in) (?:\d\d? |in )?{_MONTH}")
_LABEL = re.compile(
    rf"(?:years? (?:to|ending|ended)|ye) {_MONTH}[a-z]*[ -](\d\d|\d{{4}})(?: [pr])*"
)


def periods_of(table: Table, column: str) -> tuple[Ints, bool]:
    """Return each row's first and last year, and whether those run from mid-year to mid-year.

    Periods that share their ends, as 2020-2025 and 2025-2030 or 2022-23 and 2023-24, do.
    """
    advice = "write a year such as 2030, or a period such as 2030-2034."
    codes, periods = table.parse(column, _period, advice)
    first, last = np.array(periods).T
    several = last > first
    meet = bool(set(first[several]) & set(last[several]))
    alone = several.sum() == 1 and (last - first).max() in (1, 5)
    if meet or alone:
        first = first + several
    return np.column_stack([first, last])[codes], bool(meet or alone)


def _period(text: str) -> tuple[int, int] | None:
    if label := _LABEL.fullmatch(plain(text)):
        year = int(label[2]) + (2000 if len(label[2]) == 2 else 0)
        return year, year
    years = parse_year(re.sub(r"mid[ -]?", "", plain(text)))
    return years[:2] if years else None


def year_end(texts: Sequence[str]) -> float | None:
    """Return how far through the calendar a year ends, if words such as "year to April" say.

    The CSO's years end with its count in April, and others' with the last day of the month.
    """
    for text in texts:
        if ending := _ENDING.search(" ".join(words(text))):
            month = {"mid": "jun", "apr": "mar"}.get(ending[1], ending[1])
            return (_MONTHS.index(month) + 1) / 12
    return None
