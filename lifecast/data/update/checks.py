"""Refusing an update whose counts cannot belong with the detailed data."""

from dataclasses import dataclass

import numpy as np

from lifecast.arrays import Floats
from lifecast.data.series import Series
from lifecast.data.update.coarse import GroupedCounts
from lifecast.errors import DataError

_STANDARD_ERRORS = 4
_LAST_STEADY_AGE = 89  # Estimates of the population above it are too rough to judge by.


@dataclass(frozen=True)
class Limits:
    """The least and the most that counts may be, as a multiple of those expected."""

    total: tuple[float, float]
    group: tuple[float, float]


# Three quarters of a year fall below these, while the pandemic's years in Europe lie within them.
DEATHS = Limits(total=(0.78, 1.4), group=(0.4, 2.5))
USUAL_DEATHS = (0.9, 1.15)
POPULATION = Limits(total=(0.9, 1.1), group=(0.6, 1.6))


def is_beyond(actual: Floats, expected: Floats, limits: tuple[float, float]) -> np.ndarray:
    """Mark the counts that are outside the limits, and further off than chance explains."""
    chance = _STANDARD_ERRORS * np.sqrt(actual + expected + 1)
    outside = (actual < limits[0] * expected) | (actual > limits[1] * expected)
    return outside & (np.abs(actual - expected) > chance)


def check_counts(
    what: str, counts: GroupedCounts, by_age: Floats, year: int, detailed: Series
) -> None:
    """Refuse "deaths" or "lives" that are far from those expected `by_age`."""
    limits = DEATHS if what == "deaths" else POPULATION
    actual, expected = counts.counts, np.add.reduceat(by_age, counts.starts)
    first_age = int(detailed.ages[0])
    steady = (counts.starts + first_age <= _LAST_STEADY_AGE) | (actual == 0)
    steady &= counts.starts < len(detailed.ages)
    if is_beyond(actual.sum(), expected.sum(), limits.total):
        place, given, foreseen = "", actual.sum(), expected.sum()
    elif (wild := np.flatnonzero(is_beyond(actual, expected, limits.group) & steady)).size:
        place = f" at ages {counts.ages(wild[0], first_age)}"
        given, foreseen = actual[wild[0]], expected[wild[0]]
    else:
        return
    is_shared = year <= detailed.years[-1]
    against = "the detailed data give" if is_shared else "the year before points to"
    raise DataError(
        f"The update has {given:,.0f} {what} for {detailed.name}{place} in {year}, where {against} "
        f"{foreseen:,.0f}. That is too great a difference.",
        code="update-disagrees" if is_shared else "update-implausible",
        remedy="Check that it is for the same population and sex, for the whole year, and in the "
        "right unit: if it is in thousands, put (thousands) in the heading. Remove a year that is "
        "not complete.",
    )
