"""Carrying single ages forward with counts in age groups, on plain arrays.

A set of groups is given by `starts`, the row at which each begins. The last runs to the last row.
"""

import numpy as np

from lifecast.arrays import Floats, Ints
from lifecast.calibration.smoothing import graduate

OLDEST_AGE = 110
"""The age to which a table that stops short is extended, as an open group covers those too."""

_LAST_GRADUATED_AGE = 100
_YEARLY_RISE = 1.06
_BENDS = 5


def stops_short(last_age: int, open_age: bool) -> bool:
    """Whether a table leaves out old ages at which there are enough deaths to matter."""
    return not open_age and last_age < _LAST_GRADUATED_AGE


def reference_rates(deaths: Floats, exposure: Floats, first_age: int, open_age: bool) -> Floats:
    """Graduate pooled counts, and add 6% for each age above 100."""
    last_age = first_age + len(deaths) - 1
    top = OLDEST_AGE if stops_short(last_age, open_age) else last_age
    smoothed = min(last_age - open_age, _LAST_GRADUATED_AGE) + 1 - first_age
    rates = graduate(deaths[:smoothed], exposure[:smoothed], first_age)
    beyond = np.arange(1, top + 2 - first_age - smoothed)
    rates = np.concatenate([rates, np.minimum(rates[-1] * _YEARLY_RISE**beyond, 1.0)])
    if open_age and last_age <= _LAST_GRADUATED_AGE and deaths[-1] > 0:
        rates[-1] = deaths[-1] / exposure[-1]
    return rates


def _survival(rates: Floats) -> Floats:
    """Return the share of each age's lives that is at the next age a year later."""
    return np.exp(-(rates[:-1] + rates[1:]) / 2)


def completed_exposure(known: Floats, rates: Floats, open_age: bool) -> Floats:
    """Give every age an exposure. One that has none, or NaN, gets the survivors of the one below.

    With nothing known, this is the shape of a stationary population.
    """
    exposure = np.full(len(rates), np.nan)
    exposure[: len(known)] = known
    exposure[0] = np.nan_to_num(exposure[0], nan=1.0)
    survival, missing = _survival(rates), np.isnan(exposure)
    for row in np.flatnonzero(missing):
        exposure[row] = exposure[row - 1] * survival[row - 1]
    if open_age and missing[-1]:
        exposure[-1] /= -np.expm1(-rates[-1])
    return exposure


def aged(exposure: Floats, rates: Floats, open_age: bool) -> Floats:
    """Return the exposure a year later, with as many at the first age and no migration."""
    later = np.concatenate([exposure[:1], exposure[:-1] * _survival(rates)])
    if open_age:  # Its rate is that of all its ages, and not of those who enter it.
        later[-1] = exposure[-2] * np.exp(-rates[-2]) + exposure[-1] * np.exp(-rates[-1])
    return later


def spread_population(totals: Floats, starts: Ints, rates: Floats, open_age: bool) -> Floats:
    """Split a population's groups into single ages, when no earlier year gives their shape.

    The life table's shape is bent by a factor that runs evenly from the middle of each group to
    the next, and on beyond the last. So the old ages are as few as their growing cohorts suggest.
    """
    exposure, rows = completed_exposure(np.zeros(0), rates, open_age), np.arange(len(rates))
    for _ in range(_BENDS if len(starts) > 2 and totals.all() else 0):
        sums = np.add.reduceat(exposure, starts)
        middles, logs = np.add.reduceat(exposure * rows, starts) / sums, np.log(totals / sums)
        slope = (logs[-1] - logs[-2]) / (middles[-1] - middles[-2])
        beyond = slope * np.maximum(rows - middles[-1], 0)
        exposure = exposure * np.exp(np.interp(rows, middles, logs) + beyond)
    return shared_out(totals, starts, exposure)


def by_age(values: Floats, starts: Ints, size: int) -> Floats:
    """Repeat each group's value at each of its ages."""
    return np.repeat(values, np.diff(starts, append=size))


def shared_out(totals: Floats, starts: Ints, weights: Floats) -> Floats:
    """Share each group's total among its ages in proportion to the weights."""
    weights = np.maximum(weights, 1e-12)  # So that a group with no weight keeps its total.
    return weights * by_age(totals / np.add.reduceat(weights, starts), starts, len(weights))
