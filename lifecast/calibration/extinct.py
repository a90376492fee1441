"""Exposure at the oldest ages, rebuilt from deaths: extinct and near-extinct generations.

Ages at death are more reliable than ages in a census, and the old seldom migrate. So those aged x
on 1 January of year t are counted as their own later deaths:

    P(x, t) = P(x + 1, t + 1) + C(x, t),

where C is the cohort's deaths in that year. A cohort still alive after the last year is given
survivors by the survivor-ratio method: its deaths of the last five years, times the ratio of
survivors to such deaths in the five cohorts before it.
"""

import numpy as np
from scipy.optimize import brentq

from lifecast.arrays import Bools, Floats

SPAN = 5
"""The years of deaths, and the number of earlier cohorts, in a survivor ratio."""
EXTINCT_AGE = 110

_OPEN_SURVIVAL = 0.55  # The yearly survival by which an open group's deaths are spread over ages.


def rebuild_exposure(
    deaths: Floats,
    exposure: Floats,
    first_age: int,
    from_age: int,
    *,
    open_age: bool,
    anchor: int = -1,
) -> tuple[Floats, Bools]:
    """Return exposure rebuilt from `from_age` up, and mark the cells of extinct cohorts.

    Years must be consecutive, and ages start more than `SPAN` below `from_age`. The survivor ratios
    are scaled together so that the total exposure from `from_age` stays as given in the column
    `anchor`, by default the last year: otherwise falling mortality would leave too few survivors.
    """
    size, years = deaths.shape
    start = from_age - first_age
    rates = np.minimum(deaths.sum(axis=1) / np.maximum(exposure.sum(axis=1), 1e-9), 1)
    shares = (1 - _OPEN_SURVIVAL) * _OPEN_SURVIVAL ** np.arange(15) if open_age else np.ones(1)
    spread = np.vstack([deaths[:-1], np.outer(shares / shares.sum(), deaths[-1]), np.zeros(years)])
    # At a level force m, 1/2 + m/12 of an age's deaths are of those who reached it that year.
    lower = spread * (0.5 + np.pad(rates, (0, len(spread) - size), "edge") / 12)[:, None]
    upper = spread - lower
    cohort = upper[:-1] + lower[1:]

    def rebuilt(scale: float) -> Floats:
        alive = _populations(cohort, start, scale)
        lived = (alive[:-1, :-1] + alive[:-1, 1:]) / 2 + (lower - upper)[:-1] / 6
        lived[size - 1] = lived[size - 1 :].sum(axis=0)
        return np.vstack([exposure[:start], lived[start:size]])

    def excess(scale: float) -> float:
        return float((rebuilt(scale) - exposure)[start:, anchor].sum())

    scale = brentq(excess, 0.2, 5.0, xtol=1e-8)
    final_age = first_age + np.arange(size)[:, None] + np.arange(years)[::-1]
    return rebuilt(scale), (final_age >= EXTINCT_AGE) & (np.arange(size) >= start)[:, None]


def _populations(cohort: Floats, start: int, scale: float) -> Floats:
    """Return the population on each 1 January, from the oldest age down to `start`."""
    alive = np.zeros((len(cohort) + 1, cohort.shape[1] + 1))
    for x in range(len(cohort) - 1, start - 1, -1):
        alive[x, :-1] = alive[x + 1, 1:] + cohort[x]
        # The deaths, in the last SPAN years, of each of the last SPAN + 1 cohorts to reach x.
        past = np.sum(
            [cohort[x - k, cohort.shape[1] - SPAN - k :][: SPAN + 1] for k in range(1, SPAN + 1)],
            axis=0,
        )
        if (earlier := np.sum(past[:-1])) > 0:
            alive[x, -1] = scale * past[-1] * alive[x, -1 - SPAN : -1].sum() / earlier
    return alive
