"""Figures of a size that no population has, and the units that would make them possible."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from lifecast.data.assemble.readings import MEASURES, Readings
from lifecast.data.plausibility import typical_rates
from lifecast.errors import DataError
from lifecast.io.doubts import Doubt, Remedy

EACH_YEAR = "each year"
"""The unit of a population that is counted once for a period of several years."""

_UNITS = {
    "thousands": 1e3,
    "per 1000": 1e-3,
    "%": 1e-2,
    "per 100000": 1e-5,
    "months": 1 / 12,
    "weeks": 7 / 365.25,
    "days": 1 / 365.25,
}
_ADULT = 30
_LOW_LEVEL, _HIGH_LEVEL = 0.5, 1.5  # Multiples of the typical death rates.
_RATE_UNITS = ("per 1000", "%", "per 100000")
_TRIED = (
    (("exposure", "initial", "population", "january"), ("thousands",)),
    (("deaths",), ("thousands",)),
    (("exposure", "initial"), ("months", "weeks", "days")),
    (("m", "q", "rate"), _RATE_UNITS),
)


class MagnitudeError(DataError):
    """Figures are too large or too small for any population. Another unit may explain them."""

    def __init__(self, text: str, *, place: str = "", remedy: str = "") -> None:
        super().__init__(
            f"{place}: {text}" if place else text, code="impossible-size", remedy=remedy
        )
        self.place, self.problem = place, f"{text} {remedy}"


def unit_remedies(
    readings: Sequence[Readings], is_plausible: Callable[[Sequence[Readings]], bool]
) -> list[Remedy]:
    """Offer each unit in which the figures would be those of people."""
    remedies = []
    for measures, units in _TRIED:
        chosen = [part for part in readings if part.measure in measures and part.unit_option]
        if measures == ("deaths",) and not any(np.nansum(part.values % 1) for part in chosen):
            continue  # Deaths in thousands would have decimals.
        for unit in units if chosen else ():
            scaled = [
                replace(part, values=part.values * _UNITS[unit]) if part in chosen else part
                for part in readings
            ]
            if is_plausible(scaled):
                worded = unit if unit.startswith("per") else f"in {unit}"
                when = f"if the figures for {MEASURES[chosen[0].measure]} are {worded}"
                remedies.append(Remedy(when, *_stating(chosen, unit)))
    return remedies


def period_doubts(readings: Sequence[Readings]) -> list[Doubt]:
    """Doubt a period's population that, beside its deaths, looks like that of a single year."""
    people = [part for part in readings if part.measure == "population" and part.unit_option]
    if not people or (length := int(np.ptp(people[0].years, axis=1).min()) + 1) < 2:
        return []
    adults = [part.take(part.ages[:, 0] >= _ADULT) for part in readings]
    died = sum(np.nansum(part.values) for part in adults if part.measure == "deaths")
    typical = sum(
        np.nansum(part.values * typical_rates(part.ages[:, 0]))
        for part in adults
        if part.measure == "population"
    )
    if not died > _LOW_LEVEL * length * typical > 0 or died < _HIGH_LEVEL * typical:
        return []
    text = f"The deaths are for {length} years, and the population may be that of only one."
    remedies = (
        Remedy("if it is the people in each year", *_stating(people, EACH_YEAR)),
        Remedy("if it is added up over the years too", *_stating(people, "person-years")),
    )
    return [Doubt(people[0].file, text, remedies, code="period-or-year")]


def as_they_stand(readings: Sequence[Readings]) -> list[Remedy]:
    """Offer to take the figures as they are written, however unlikely."""
    unitless = [part for part in readings if part.unit_option]
    when = "if they are right as they stand"
    return [Remedy(when, *_stating(unitless[:1], "units"))] if unitless else []


def _stating(readings: Sequence[Readings], unit: str) -> tuple[tuple[str, str], ...]:
    return sum(dict.fromkeys(part.stating(unit) for part in readings), ())
