"""Timetables for the pension age: a fixed one, or one that follows a rule with notice."""

import math
from collections.abc import Mapping
from typing import Any

from lifecast.errors import SettingError, unknown_name
from lifecast.parsing import coerce, is_several, key_and_value
from lifecast.valuation.terms import number

YOUNGEST, OLDEST = 40, 100
"""The limits of a pension age."""

NAMED_TIMETABLES = {
    # The Pensions Commission's proposal of 2021, as the press reported it. It was not adopted.
    "commission": {
        2028: 66.25,
        2029: 66.5,
        2030: 66.75,
        2031: 67,
        2033: 67.25,
        2035: 67.5,
        2037: 67.75,
        2039: 68,
    },
    "unchanged": {},
}
TIMETABLE_WORDS = {"commission": "the Pensions Commission's timetable", "unchanged": "no change"}

Timetable = Mapping[int, float]
"""The new pension age in each year in which it changes."""


def fixed_timetable(timetable: Any) -> Timetable:
    """Read a name, a mapping of years to ages, or text such as "2028=67,2039=68"."""
    if isinstance(timetable, str) and "=" not in timetable:
        if timetable not in NAMED_TIMETABLES:
            error = unknown_name("timetable", timetable, NAMED_TIMETABLES)
            remedy = f"{error.diagnostic.remedy} Or write one as 2028=67,2039=68."
            raise SettingError(error.diagnostic.text, code=error.code, remedy=remedy)
        return NAMED_TIMETABLES[timetable]
    if isinstance(timetable, Mapping):
        written = [(str(year), age) for year, age in timetable.items()]
    else:
        written = [key_and_value(item) for item in str(timetable).split(",") if item.strip()]
    changes: dict[int, float] = {}
    for key, value in written:
        if value in (None, ""):
            raise SettingError(
                f"The timetable has no age for {key}.",
                code="bad-timetable",
                remedy="Write each change as 2028=67.",
            )
        year = int(key) if key.isdecimal() else 0
        if not 1800 <= year <= 2700:
            raise SettingError(
                f"The timetable has the year {key!r}.",
                code="bad-timetable",
                remedy="Write each change as 2028=67.",
            )
        if year in changes:
            raise SettingError(
                f"The timetable has {year} twice.", code="bad-timetable", remedy="Keep one."
            )
        name = f"The timetable's age for {year}"
        changes[year] = number(name, coerce(value, float, name), YOUNGEST, OLDEST)
    return dict(sorted(changes.items()))


def fixed_timetables(asked: Any) -> dict[str, Timetable]:
    """Read one timetable or several, each under its name or its text."""
    several = is_several(asked) and not isinstance(asked, Mapping)
    timetables: dict[str, Timetable] = {}
    for timetable in asked if several else [asked]:
        changes = fixed_timetable(timetable)
        written = ",".join(f"{year}={age:g}" for year, age in changes.items()) or "unchanged"
        label = timetable if isinstance(timetable, str) else written
        if label in timetables:
            raise SettingError(
                f"The timetable {label!r} is given twice.", code="bad-timetable", remedy="Keep one."
            )
        timetables[label] = changes
    if not timetables:
        raise SettingError(
            "No timetable was given.", code="bad-timetable", remedy="Give at least one."
        )
    return timetables


def timetable_sentence(label: str, timetable: Timetable, current: float) -> str:
    """Say what the pension age does under a timetable."""
    if not timetable:
        return f"With no change, the pension age stays at {age_words(current)}."
    *first, last = (f"{age_words(age)} in {year}" for year, age in timetable.items())
    steps = f"{'; '.join(first)}; and {last}" if first else last
    which = TIMETABLE_WORDS.get(label, "a fixed timetable")
    return f"Under {which}, the pension age goes from {age_words(current)} to {steps}."


def age_words(age: float) -> str:
    """Write 66.25 as "66 and 3 months". An age between whole months stays a number."""
    years, months = divmod(round(12 * age, 6), 12)
    if months % 1 or not months:
        return f"{age:g}"
    return f"{years:g} and {months:g} month{'s' * (months > 1)}"


def indexed_timetable(
    indicated: Mapping[int, float], current: float, step: float, max_rise: float
) -> Timetable:
    """Follow the indicated age of each year, in whole steps from the current age.

    The age is the nearest step, but never falls, nor rises in a year by more than `max_rise`.

    Examples
    --------
    >>> indexed_timetable({2040: 65.2, 2041: 66.7, 2042: 66.8, 2043: 66.6}, 66, 0.25, 0.25)
    {2041: 66.25, 2042: 66.5}
    """
    changes, taken, most = {}, 0, math.floor(max_rise / step + 1e-6)
    for year, age in sorted(indicated.items()):
        wanted = min(math.floor((age - current) / step + 0.5), taken + most)
        if wanted > taken:
            taken, changes[year] = wanted, round(current + wanted * step, 9)
    return changes


def age_in(year: int, timetable: Timetable, current: float) -> float:
    """Return the pension age in force in a year."""
    begun = [start for start in timetable if start <= year]
    return timetable[max(begun)] if begun else current
