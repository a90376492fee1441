"""The lives of a claim: impaired or not, single or joint, and their value period by period.

With S(t) the chance that an average life survives t years, an impaired one has

    ratio   S(t)^k
    force   S(t) exp(-c t)
    age     the S(t) of an older person in the same year
    term    1 until t = n, and then 0

and its one parameter is solved so that the area under it is the life expectancy in evidence. Joint
lives are independent given a path, so their chances multiply within each path. Between birthdays
all of these are smooth, and are integrated by Gauss-Legendre quadrature.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from lifecast.arrays import Floats
from lifecast.errors import SettingError
from lifecast.lifetable import TOP_AGE
from lifecast.projection.expectancies import blocks
from lifecast.projection.projection import Projection
from lifecast.projection.sex_projection import SexProjection
from lifecast.valuation.annuity_factors import Life
from lifecast.valuation.values import OTHER_SEX, cohort_rates, is_attainable

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_FIRST_YEAR = 0.5 ** np.arange(1, 7)  # Shorter steps, for a life that may end within weeks.
_PATHS_AT_ONCE = 250


@dataclass(frozen=True, eq=False)
class Periods:
    """A loss of 1 a year in each of some periods, on each path.

    `alive` is the chance of reaching each period, by period and path. `values` is by rate of
    discount, period and path.
    """

    alive: Floats
    values: Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class ClaimLives:
    """The lives on which a loss depends. Any impairment is the first life's.

    `adjustment` is the method's parameter: k, c, the older age or n. `elapsed` is the fraction of
    `year` that has gone at the valuation.
    """

    projection: Projection
    sex: str
    age: float
    year: int
    elapsed: float = 0.0
    impairment: str | None = None
    adjustment: float = math.nan
    joint_age: float | None = None
    joint_sex: str | None = None

    @property
    def rated_age(self) -> float:
        """The age whose mortality the first life has."""
        return self.adjustment if self.impairment == "age" else self.age

    def couples(self) -> list[tuple[SexProjection, SexProjection | None]]:
        """Return the projections of the two lives, for each couple in a unisex mean."""
        parts = self.projection.parts
        if self.joint_age is None:
            return [(first, None) for first in parts(self.sex)]
        return [
            (first, second)
            for first in parts(self.sex)
            for second in parts(self.joint_sex or OTHER_SEX[first.rules.sex])
        ]

    def expectancy(self) -> float:
        """Return the best estimate of the first life's expectancy."""
        alone, totals = replace(self, joint_age=None), []
        for couple in alone.couples():
            periods = alone.periods(couple, np.zeros(1), [0.0], simulate=self.projection.median)
            totals.append(np.median(periods.values))
        return float(np.mean(totals))

    def impaired(self, method: str, expectancy: float, average: float) -> "ClaimLives | None":
        """Return these lives with the first's expectancy cut from `average`.

        There is no such life, and None is returned, if no age has so short an expectancy.
        """
        from scipy.optimize import brentq

        def with_adjustment(adjustment: float) -> ClaimLives:
            return replace(self, impairment=method, adjustment=adjustment)

        def excess(adjustment: float) -> float:
            return with_adjustment(adjustment).expectancy() - expectancy

        if method == "term":
            return with_adjustment(expectancy)
        low = {"ratio": 1.0, "force": 0.0, "age": self.age}[method]
        if expectancy >= average:
            return with_adjustment(low)
        if method == "age":
            high = self._oldest()
            if excess(high) > 0:
                return None
        else:
            high = low + 1 / expectancy  # Enough, as an added force.
            while excess(high) > 0:
                low, high = high, 4 * high
        return with_adjustment(brentq(excess, low, high, xtol=1e-10))

    def _oldest(self) -> float:
        for age in range(math.floor(self.age) + 1, TOP_AGE + 1):
            if not is_attainable(self.projection, self.sex, age, self.year):
                return max(age - 0.001, self.age)
        return TOP_AGE

    def periods(
        self,
        couple: tuple[SexProjection, SexProjection | None],
        starts: Floats,
        rates: Sequence[float],
        *,
        simulate: bool,
    ) -> Periods:
        """Value the periods that start at given times from now. The last has no end."""
        alive, values = [], []
        for block in blocks(self.projection.paths, _PATHS_AT_ONCE) if simulate else [None]:
            lives = [
                Life.of(part.rules, cohort_rates(part, age, self.year, block, self.elapsed), age)
                for part, age in zip(couple, (self.rated_age, self.joint_age), strict=True)
                if part is not None and age is not None
            ]
            times, weights = self._nodes(lives, starts)
            present = weights * (1 + np.array(rates)[:, None]) ** -times
            chances = self._survival(lives, times)
            cuts = [*np.searchsorted(times, starts), len(times)]
            by_period = [
                present[:, start:stop] @ chances[start:stop] for start, stop in pairwise(cuts)
            ]
            shape = (len(starts), block.stop - block.start if block else 1)
            values.append(np.broadcast_to(np.stack(by_period, axis=1), (len(rates), *shape)))
            alive.append(np.broadcast_to(self._survival(lives, starts), shape))
        return Periods(np.concatenate(alive, axis=-1), np.concatenate(values, axis=-1))

    def _nodes(self, lives: list[Life], starts: Floats) -> tuple[Floats, Floats]:
        birthdays = [np.arange(1, len(life.lx) + 1) - life.age % 1 for life in lives]
        ends = [days[-1] for days in birthdays]
        if self.impairment == "term":
            ends[0] = self.adjustment
        knots = np.concatenate([[0], _FIRST_YEAR, starts, ends, *birthdays])
        edges = np.unique(np.minimum(knots, min(ends)))
        half = np.diff(edges)[:, None] / 2
        return (edges[:-1, None] + half * (1 + _NODES)).ravel(), (half * _WEIGHTS).ravel()

    def _survival(self, lives: list[Life], times: Floats) -> Floats:
        first, *others = (np.clip(life.survival(life.age + times), 0, 1) for life in lives)
        if self.impairment == "ratio":
            first = first**self.adjustment
        elif self.impairment == "force":
            first = first * np.exp(-self.adjustment * times)[:, None]
        elif self.impairment == "term":
            first = (times < self.adjustment)[:, None].astype(float)
        return math.prod(others, start=first)


def expectancy_in_evidence(
    lives: ClaimLives, average: float, stated: float | None, reduce_by: float | None, least: float
) -> float:
    """Return the impaired life expectancy. It must be positive, and below the average."""
    who = f"{average:.2f} years of an average life ({lives.sex}, {lives.age:g} in {lives.year})"
    if stated is not None and stated > average + 0.005:  # The average, as it is printed.
        raise SettingError(
            f"[[life_expectancy]] is {stated:g}, above the {who}.",
            code="not-impaired",
            remedy="Give the years still to be lived, not the age at death, or leave it out.",
        )
    if reduce_by is not None and average - reduce_by < least:
        raise SettingError(
            f"[[reduce_by]] is {reduce_by:g}, which leaves nothing of the {who}.",
            code="no-life-left",
            remedy="Give fewer years.",
        )
    return average - (reduce_by or 0) if stated is None else stated
