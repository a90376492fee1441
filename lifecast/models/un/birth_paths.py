"""Paths of female and male life expectancy at birth, by the UN's equations."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise

import numpy as np

from lifecast.arrays import Floats, Ints, read_only
from lifecast.models.un.by_value import ByValue
from lifecast.models.un.double_logistic import PERIOD, gain, spread
from lifecast.models.un.sex_gap import GapModel
from lifecast.projection.draws import Draws

_MEDIAN_DRAWS = Draws(seed=0, paths=5001, scope="median")
_MAX_CACHED_VALUES = 700_000  # Paths times years, which take 8 bytes each.


@dataclass(frozen=True, eq=False, kw_only=True)
class BirthPaths(ByValue):
    """The past of e0, and what is known of its future. Both sexes get the same paths.

    Attributes
    ----------
    times
        Of the past values, in calendar years: 2012.5 is midway between the years 2012 and 2013.
    female, gap
        Female e0, and its lead over male e0, at those times.
    theta, omega
        Posterior draws, on the last axis.
    """

    times: Floats
    female: Floats
    gap: Floats
    theta: Floats
    omega: Floats
    gap_model: GapModel
    e0_1950: float

    def yearly(self, years: Ints, draws: Draws | None) -> tuple[Floats, Floats]:
        """Return female e0 and the gap by year and path; with no draws, those of the medians.

        The equations give every fifth year. A simulated path wanders between those as a Brownian
        bridge, because a straight line would make the intervals of the years between too narrow.
        """
        if draws is None or draws.paths * len(years) > _MAX_CACHED_VALUES:
            return self._yearly(years, draws)
        return _cached_yearly(self, tuple(years.tolist()), replace(draws, sex="both"))

    def _yearly(self, years: Ints, draws: Draws | None) -> tuple[Floats, Floats]:
        periods = max(math.ceil((years[-1] - self.times[-1]) / PERIOD), 1)
        knots = self._medians(periods) if draws is None else self._periods(periods, draws)
        values = np.empty((2, len(years), knots.shape[-1]), dtype=np.float32)
        ahead = (years - self.times[-1]) / PERIOD
        for out, past in zip(values, (self.female, self.gap), strict=True):
            out[ahead <= 0] = self._past(past, years[ahead <= 0])[:, None]
        omega = self.omega.mean()
        for period, (start, end) in enumerate(pairwise(knots)):
            rows = np.flatnonzero((ahead > period) & (ahead <= period + 1))
            shares = ahead[rows] - period
            values[:, rows] = start[:, None] + shares[:, None] * (end - start)[:, None]
            if draws is not None:
                generator = draws.generator(f"un between {period}", shared=True)
                wander = _bridge(shares, generator.standard_normal((PERIOD, 2, draws.paths)))
                values[0, rows] += wander[:, 0] * (omega * spread(start[0]))
                values[1, rows] += wander[:, 1] * self.gap_model.walk_sd
        return values[0], values[1]

    def _medians(self, count: int) -> Floats:
        """Return `_periods` for the medians of female and of male e0, as one path."""
        medians, latest = _median_run(self).get("reached") or ([], None)
        if len(medians) <= count:
            knots = self._periods(count, _MEDIAN_DRAWS, max(len(medians) - 1, 0), latest)
            female, male = np.median([knots[:, 0], knots[:, 0] - knots[:, 1]], axis=2)
            medians = [*medians[:-1], *zip(female, female - male, strict=True)]
            _median_run(self)["reached"] = medians, knots[-1].copy()
        return np.array(medians[: count + 1])[..., None]

    def _periods(
        self, count: int, draws: Draws, first: int = 0, start: Floats | None = None
    ) -> Floats:
        """Return female e0 and the gap (the middle axis), up to `count` periods ahead.

        They run from the last past value, or from `start`, which stands `first` periods ahead.
        """
        chosen = draws.generator("un posterior", shared=True).integers(
            len(self.omega), size=draws.paths
        )
        theta, omega = self.theta[:, chosen], self.omega[chosen]
        knots = np.empty((count + 1 - first, 2, draws.paths))
        knots[0] = [[self.female[-1]], [self.gap[-1]]] if start is None else start
        for row, shock in enumerate(draws.shared("un gain", count)[first:]):
            female, gap = knots[row]
            female = female + gain(female, theta) + omega * spread(female) * shock
            generator = draws.generator(f"un gap {first + row}", shared=True)
            knots[row + 1] = female, self.gap_model.step(gap, female, self.e0_1950, generator)
        return knots

    def _past(self, values: Floats, years: Ints) -> Floats:
        """Join the values by lines, and carry the first line back over its period's first half."""
        slope = (values[1] - values[0]) / (self.times[1] - self.times[0])
        return np.interp(years, self.times, values) + slope * np.minimum(years - self.times[0], 0)


@lru_cache(maxsize=4)
def _cached_yearly(
    paths: BirthPaths, years: tuple[int, ...], draws: Draws
) -> tuple[Floats, Floats]:
    """Cache the paths that one sex asks for, as the other will ask for the same."""
    female, gap = paths._yearly(np.array(years), draws)
    return read_only(female), read_only(gap)


@lru_cache(maxsize=4)
def _median_run(paths: BirthPaths) -> dict[str, tuple[list[tuple[float, float]], Floats]]:
    """Return a cache of the medians so far and the paths' last values, shared by all callers."""
    return {}


def _bridge(shares: Floats, normals: Floats) -> Floats:
    """Return a standard Brownian bridge from time 0 to time 1, at these rising times."""
    result = np.empty((len(shares), *normals.shape[1:]))
    value, time = np.zeros(normals.shape[1:]), 0.0
    for row, share in enumerate(shares):
        left = (1 - share) / (1 - time)
        value, time = left * value + np.sqrt(left * (share - time)) * normals[row], share
        result[row] = value
    return result
