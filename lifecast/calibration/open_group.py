"""An open age group, such as 85 and over, as evidence of the death rates within it.

The old-age curve K is fitted to the single ages below the group, and then bent until it gives the
group's deaths:

    logit m(x) = logit K(x) + shift (1 - exp(-(x - last single age) / 10)).

So the rates join those below without a step, and keep rising at the highest ages.
"""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields, replace
from typing import Any

import numpy as np

from lifecast.arrays import Floats, Ints
from lifecast.calibration.closure import Closure, close_old_ages, taper
from lifecast.lifetable import TOP_AGE

PREFIX = "open_group/"
"""Starts the name of each of a fit's parameters that comes from an open group."""

_BEND_YEARS = 10
_SHIFT_SD = 1.0  # A normal prior, which holds the curve where the group has only a few deaths.
_LEVEL_AGES = 10
_SHORTEST_TAPER = 5
_JUMP_OFF_YEARS = 5
_MOST_GROWTH = 0.12
_TOLERANCE = 1e-8


@dataclass(frozen=True)
class Anchor:
    """How an open age group adjusts a projection's old-age curve; see the module's equation."""

    shift: float
    taper_age: float

    @classmethod
    def stored_in(cls, parameters: Mapping[str, Any]) -> "Anchor | None":
        """Return the anchor among a fit's parameters, if it has one."""
        if PREFIX + "shift" not in parameters:
            return None
        return cls(*(parameters[PREFIX + field.name] for field in fields(cls)))

    @property
    def parameters(self) -> dict[str, float]:
        """The anchor as a fit stores it."""
        return {PREFIX + name: value for name, value in asdict(self).items()}

    def applied_to(self, closure: Closure) -> Closure:
        """Return the closure, bent to the open group."""
        size = TOP_AGE + 1 - closure.from_age
        tail = _logistic(_logit(closure.rates[-size:]) + self.shift * _bend(size))
        rates = np.concatenate([closure.rates[:-size], tail])
        return replace(closure, rates=rates, taper_age=self.taper_age, open_age=closure.from_age)


def fit_anchor(closure: Closure, changes: Floats, deaths: Floats, exposure: Floats) -> Anchor:
    """Estimate from an open group's past how high a projection's tail is, and how far it improves.

    The taper age is the mean of those possible, weighted by their quasi-Poisson likelihood over all
    the years. The shift is that of the last five years.

    Parameters
    ----------
    closure
        The curve of the jump-off year, which must not have failed.
    changes
        In each year, the logit of the model's rates at its last ages, less that at the jump-off.
    deaths, exposure
        The group's deaths by year, and its exposure by age and year.
    """
    ages = closure.from_age + np.arange(len(exposure))
    curve = _logit(closure.rates[ages - TOP_AGE - 1])

    def logits(taper_age: float) -> Floats:
        return curve[:, None] + np.outer(taper(ages, closure.from_age - 1, taper_age), changes)

    candidates = np.arange(closure.from_age + _SHORTEST_TAPER, TOP_AGE + 1.0)
    deviances = np.empty(len(candidates))
    for position, candidate in enumerate(candidates):
        expected = _common_shift(logits(candidate), deaths, exposure)[1]
        ratio = np.where(deaths > 0, deaths / expected, 1.0)
        deviances[position] = 2 * np.sum(deaths * np.log(ratio) - deaths + expected)
    dispersion = max(deviances.min() / max(len(deaths) - 2, 1), 1)
    taper_age = np.average(
        candidates, weights=np.exp((deviances.min() - deviances) / 2 / dispersion)
    )
    recent = slice(-_JUMP_OFF_YEARS, None)
    shift = _common_shift(logits(taper_age)[:, recent], deaths[recent], exposure[:, recent])[0]
    return Anchor(shift, float(taper_age))


def split_open_group(
    deaths: Floats, exposure: Floats, first_age: int, years: Ints, *, stationary: bool
) -> tuple[Floats, Floats] | None:
    """Share the last row's deaths and exposure among its ages to `TOP_AGE`, keeping their totals.

    The group is made up of the survivors of those who were at the last single age in earlier years.
    That matters: a growing group is young, so its death rate is below 1 / e. With `stationary` it
    is made up as each year's life table is. None if no rising curve fits the single ages.
    """
    below, lived = deaths[:-1], exposure[:-1]
    pooled = _ratio(below.sum(axis=1), lived.sum(axis=1), np.nan)
    closure = close_old_ages(pooled, first_age, exposure=lived.sum(axis=1))
    if closure.failure:
        return None
    last = slice(-_LEVEL_AGES, None)
    expected = np.nan_to_num(pooled[last]) @ lived[last]
    level = np.log((below[last].sum(axis=0) + 0.5) / (expected + 0.5))
    curve = _logit(closure.rates[len(below) :])[:, None] + level
    bend, shifts = _bend(len(curve))[:, None], np.zeros(len(years))
    entrants = None if stationary or not lived[-1].any() else _entrants(deaths, exposure, years)
    for _ in range(200):
        rates = _logistic(curve + bend * shifts)
        split = exposure[-1] * _age_structure(rates, entrants, years)
        slope = (split * rates * (1 - rates) * bend).sum(axis=0)
        step = _scoring_step(deaths[-1], (split * rates).sum(axis=0), slope, shifts)
        shifts += step
        if np.abs(step).max() < _TOLERANCE:
            break
    return deaths[-1] * _ratio(split * rates, (split * rates).sum(axis=0), 0.0), split


def _entrants(deaths: Floats, exposure: Floats, years: Ints) -> tuple[Floats, float]:
    """Return the log exposure at the last single age by year, and its yearly growth before then.

    That growth is taken to be the group's own, as in a stable population. One year shows it too:
    it is those who enter the group, less those who die in it.
    """
    last, group = (np.interp(years, years[row > 0], np.log(row[row > 0])) for row in exposure[-2:])
    if len(years) > 1:
        return last, float(np.polyfit(years, group, 1)[0])
    entering = exposure[-2, 0] - deaths[-2, 0] / 2
    growth = float((entering - deaths[-1, 0]) / exposure[-1, 0])
    # Beyond this, the counts are not those of a whole population, as in a scheme or a model.
    return last, growth if abs(growth) < _MOST_GROWTH else 0.0


def _age_structure(rates: Floats, entrants: tuple[Floats, float] | None, years: Ints) -> Floats:
    """Return each age's share of the group in each year. Without entrants, that of a life table."""
    if entrants is None:
        lived = np.exp(rates - np.cumsum(rates, axis=0)) * -np.expm1(-rates) / rates
        return lived / lived.sum(axis=0)
    (cohorts, growth), logs = entrants, np.empty(rates.shape)
    for age, rate in enumerate(rates):
        # Those who reach this age in a year were one age younger in the year before.
        cohorts = np.interp(years - 1, years, cohorts, left=cohorts[0] - growth)
        logs[age] = cohorts + np.log(-np.expm1(-rate) / rate)
        cohorts = cohorts - rate
    lived = np.exp(logs - logs.max(axis=0))
    return lived / lived.sum(axis=0)


def _common_shift(logits: Floats, deaths: Floats, exposure: Floats) -> tuple[float, Floats]:
    """Return the one shift that gives all the years' deaths, and each year's expected deaths."""
    bend, shift = _bend(len(logits))[:, None], 0.0
    for _ in range(100):
        rates = _logistic(logits + bend * shift)
        expected = exposure * rates
        step = _scoring_step(
            deaths.sum(), expected.sum(), (expected * (1 - rates) * bend).sum(), shift
        )
        shift += float(step)
        if abs(step) < _TOLERANCE:
            break
    return shift, expected.sum(axis=0)


def _scoring_step(deaths: Floats, expected: Floats, slope: Floats, shift: Floats | float) -> Floats:
    """Return Fisher's step in the shift, where `slope` is the derivative of the expected deaths."""
    log_slope = _ratio(slope, expected, 0.0)
    score = (deaths - expected) * log_slope - shift / _SHIFT_SD**2
    return np.clip(score / (slope * log_slope + 1 / _SHIFT_SD**2), -1, 1)


def _bend(size: int) -> Floats:
    return -np.expm1(-np.arange(1, size + 1) / _BEND_YEARS)


def _ratio(top: Floats, bottom: Floats, otherwise: float) -> Floats:
    return np.divide(top, bottom, out=np.full(np.shape(top), otherwise), where=bottom > 0)


def _logit(rates: Floats) -> Floats:
    rates = np.minimum(rates, 1 - 1e-12)
    return np.log(rates) - np.log1p(-rates)


def _logistic(logits: Floats) -> Floats:
    return 1 / (1 + np.exp(-np.maximum(logits, -50)))
