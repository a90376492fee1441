"""The best-estimate survival of many lives, each at its exact age and with its own rating.

The conventions are those of `values.cohort_rates`, carried to any day of the year: a year of age
takes the rates of the calendar years that it falls in, in proportion.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from lifecast.arrays import Floats, Ints
from lifecast.lifetable import TOP_AGE, LifeTableRules
from lifecast.projection.sex_projection import SexProjection
from lifecast.valuation.annuity_factors import Life
from lifecast.valuation.values import is_certain, rated

_NEGLIGIBLE = 1e-12
_RULES = LifeTableRules()
_ADULT = 1  # Any age but 0, so that deaths are spread evenly over the year.


@dataclass(frozen=True, eq=False)
class Cohorts:
    """Central rates by sex, starting year (that of the valuation, and the next), age and duration.

    `elapsed` is the fraction of `year` that has gone at the valuation. Ages over 120 take its rate.
    """

    rates: Floats
    year: int
    elapsed: float

    @classmethod
    def of(cls, by_sex: Mapping[int, SexProjection], year: int, elapsed: float) -> "Cohorts":
        """Tabulate the best-estimate path."""
        rates = np.full((2, 2, TOP_AGE + 2, TOP_AGE + 1), np.nan)
        for sex, part in by_sex.items():
            ages = np.arange(part.first_age, TOP_AGE + 1)
            grid = part.surface("cohort").grid(range(year, year + len(ages) + 1))
            ahead = np.minimum(np.arange(TOP_AGE + 1), TOP_AGE - ages[:, None])
            for later in (0, 1):
                rates[sex, later, ages] = grid[ages[:, None] - ages[0] + ahead, ahead + later]
            rates[sex, :, -1] = rates[sex, :, -2]
        return cls(rates, year, elapsed)

    def central_rates(self, sex: Ints, age: Floats) -> Floats:
        """Return the rate of each year of age from the one in progress, by life and duration."""
        whole = age.astype(int)
        years, lived = TOP_AGE + 1 - whole.min(), (age - whole)[:, None]
        ahead = self.elapsed - lived
        rates, other = self.rates[sex, 0, whole, :years], self.rates[sex, 1, whole, :years]
        share = np.abs(ahead) * np.ones(years)
        share[:, :1] = np.maximum(ahead, 0) / (1 - lived)
        behind = ahead[:, 0] < 0
        other[behind, 1:] = self.rates[sex[behind], 0, whole[behind] + 1, : years - 1]
        return rates + share * (other - rates)


@dataclass(frozen=True, eq=False)
class MemberSurvival:
    """Lives' chances of being alive, which are linear in time between birthdays.

    `birthdays` holds the chance at the last birthday and each later one, and then zeros. It is
    scaled to be 1 at the valuation, so its first value is 1 or more.
    `lived` is the fraction of a year since the last.
    """

    birthdays: Floats
    lived: Floats

    @classmethod
    def of(
        cls,
        rates: Floats,
        age: Floats,
        *,
        rating: Floats | None = None,
        factor: Floats | None = None,
        factor_of_q: bool = False,
        shock: float = 1.0,
    ) -> "MemberSurvival":
        """Apply a fitted `factor`, then a `rating` of the central rate, then a `shock` to q."""
        ended = is_certain(rates)
        if factor is not None and (factor != 1).any():
            q = np.minimum(_RULES.death_probabilities(rates, _ADULT), 1)
            q = q * factor[:, None] if factor_of_q else 1 - (1 - q) ** factor[:, None]
            rates = np.where(ended, rates, _RULES.central_rates(np.minimum(q, 1), _ADULT))
        if rating is not None:
            rates = rated(rates, rating[:, None])
        if shock != 1:
            q = shock * _RULES.death_probabilities(rates, _ADULT)
            rates = np.where(ended, rates, _RULES.central_rates(q, _ADULT))
        life, lived = Life.of(_RULES, rates.T, _ADULT), age % 1
        alive = np.maximum(life.lx.T, 0) / (1 - lived * life.qx[0])[:, None]
        years = np.count_nonzero(alive.max(axis=0) > _NEGLIGIBLE)
        return cls(alive[:, :years], lived)

    @property
    def years(self) -> int:
        """The years after which nobody is left."""
        return self.birthdays.shape[1]

    def _padded(self, count: int) -> Floats:
        padded = np.zeros((len(self.lived), count))
        padded[:, : self.years] = self.birthdays
        return padded

    def within_years(self, years: int, offsets: Floats) -> Floats:
        """Return the chances at n + each life's offsets (under 1), by life, year n and offset."""
        windows = np.lib.stride_tricks.sliding_window_view(self._padded(years + 2), 3, axis=1)
        positions = (self.lived[:, None] + offsets)[:, None]
        return windows.copy() @ np.maximum(1 - np.abs(positions - np.arange(3)[:, None]), 0)

    def yearly(self, years: int) -> Floats:
        """Return the chances at 0, 1, ..., `years`, by life."""
        padded = self._padded(years + 2)
        return padded[:, :-1] + self.lived[:, None] * np.diff(padded)

    def at(self, times: Floats) -> Floats:
        """Return each life's chance at its own time."""
        positions = np.minimum(self.lived + times, self.years)
        whole, padded, rows = positions.astype(int), self._padded(self.years + 2), range(len(times))
        return padded[rows, whole] + (positions - whole) * (
            padded[rows, whole + 1] - padded[rows, whole]
        )
