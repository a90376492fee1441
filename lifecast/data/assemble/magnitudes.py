"""Figures of a size that no population has, and the units that would make them possible."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from lifecast.data.assemble.readings import MEASURES, Readings
from lifecast.errors import DataError
from lifecast.io.doubts import Remedy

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


def with_each_year_option(error: DataError, readings: Sequence[Readings]) -> DataError:
    """Add to a refusal the option that makes a period's population that of each of its years."""
    people = [part for part in readings if part.measure == "population" and np.ptp(part.years[0])]
    options = " ".join(f"[[{name}={value}]]" for name, value in _stating(people, EACH_YEAR))
    if not options:
        return error
    remedy = f"If so, add {options}. If not, head the period's person-years exposure."
    return DataError(error.diagnostic.text, code=error.code, remedy=remedy)


def as_they_stand(readings: Sequence[Readings]) -> list[Remedy]:
    """Offer to take the figures as they are written, however unlikely."""
    unitless = [part for part in readings if part.unit_option]
    when = "if they are right as they stand"
    return [Remedy(when, *_stating(unitless[:1], "units"))] if unitless else []


def _stating(readings: Sequence[Readings], unit: str) -> tuple[tuple[str, str], ...]:
    return sum(dict.fromkeys(part.stating(unit) for part in readings), ())
