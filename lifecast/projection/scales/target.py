"""Improvement scales: the yearly fall in the probability of death, by age and year."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from lifecast.arrays import Floats, Ints


class ImprovementScale(ABC):
    """q(x, t) = q(x, t - 1) (1 - improvement(x, t))."""

    applies_to: str = "q"
    """What the scale reduces: "q", or the central rate "m"."""

    @abstractmethod
    def improvement(self, ages: Ints, years: Ints) -> Floats:
        """Return the fall from each year before to each year, with ages down and years across."""

    def reduction(self, ages: Ints, base_year: int, to: int) -> Floats:
        """Return q(x, t) / q(x, base year), for the years from the base year to `to`."""
        factors = np.ones((len(ages), to - base_year + 1))
        factors[:, 1:] -= self.improvement(ages, np.arange(base_year + 1, to + 1))
        return np.cumprod(factors, axis=1)

    def factors(self, ages: Ints, years: Ints, base_year: int) -> Floats:
        """Return q(x, t) / q(x, base year) for any years, those before the base year included."""
        first, last = min(int(years.min()), base_year), max(int(years.max()), base_year)
        reduction = self.reduction(ages, first, last)
        return reduction[:, years - first] / reduction[:, [base_year - first]]


class TargetScale(ImprovementScale):
    """A scale whose short-term rates converge on long-term ones."""

    base_year: int

    @property
    def improves_after(self) -> int:
        """The last year before improvement starts."""
        return self.base_year

    @abstractmethod
    def progress(self, years: Ints) -> Floats:
        """Return the weight of the long-term rate in each year."""

    @abstractmethod
    def share(self, ages: Ints) -> Floats:
        """Return the part of the full rate of improvement that each age gets."""


@dataclass(frozen=True, kw_only=True)
class CSOScale(TargetScale):
    """The CSO's scale (Naqvi and Whelan, section 3.1.1).

    In year t after the base the rate is (t / n) long + (1 - t / n) short, and `long` from year n.
    It is tapered to nothing between two ages, in a line or along a half cosine.
    """

    base_year: int
    short: float
    long: float
    converge: int = 25
    taper_ages: tuple[int, int] = (90, 100)
    taper: Literal["linear", "smooth"] = "linear"

    def progress(self, years: Ints) -> Floats:
        return np.clip((years - self.base_year) / self.converge, 0, 1)

    def share(self, ages: Ints) -> Floats:
        start, end = self.taper_ages
        part = np.clip((ages - start) / max(end - start, 1), 0, 1)
        return 1 - part if self.taper == "linear" else (1 + np.cos(np.pi * part)) / 2

    def improvement(self, ages: Ints, years: Ints) -> Floats:
        full = self.short + (self.long - self.short) * self.progress(years)
        return self.share(ages)[:, None] * full


@dataclass(frozen=True, kw_only=True)
class CSOBasis:
    """One round of the CSO's published assumptions.

    `pooled` is whether its base table is of the three years about `base_year`, or of that alone.
    """

    base_year: int
    short_male: float
    short_female: float
    long: float
    source: str
    pooled: bool = True

    def short(self, sex: str) -> float:
        """Return a sex's short-term rate; for a series of both together, the mean."""
        rates = {"male": self.short_male, "female": self.short_female}
        return rates.get(sex, (self.short_male + self.short_female) / 2)

    def scale(self, sex: str) -> CSOScale:
        """Return a sex's scale."""
        return CSOScale(base_year=self.base_year, short=self.short(sex), long=self.long)


_PAPER = "Naqvi and Whelan, Future Life Expectancies in Ireland"
CSO_BASES = {
    2013: CSOBasis(
        base_year=2010, short_male=0.03, short_female=0.025, long=0.015, source=f"{_PAPER}, Table 3"
    ),
    2018: CSOBasis(
        base_year=2015, short_male=0.025, short_female=0.02, long=0.015, source=f"{_PAPER}, Table 4"
    ),
    2023: CSOBasis(
        base_year=2022,
        short_male=0.025,
        short_female=0.025,
        long=0.015,
        source="CSO, Population and Labour Force Projections 2023-2057, Mortality Assumptions",
        pooled=False,  # Its life expectancies for 2022 are that year's own.
    ),
}


@dataclass(frozen=True, kw_only=True)
class ONSBasis:
    """One round of the ONS's published assumptions.

    Attributes
    ----------
    long
        The long-term rate of each variant.
    long_oldest, taper_ages
        It falls in a line between these ages, to this rate.
    published
        The year in which the round came out.
    after_pandemic
        Whether its base year, which is its name, lies beyond 2020-2022.
    """

    long: Mapping[str, float]
    long_oldest: float
    taper_ages: tuple[int, int]
    published: int
    after_pandemic: bool
    source: str


ONS_BASES = {
    2016: ONSBasis(
        long={"principal": 0.012},
        long_oldest=0.001,
        taper_ages=(92, 110),
        published=2017,
        after_pandemic=False,
        source=f"{_PAPER}, section 3.1.2",
    ),
    2024: ONSBasis(
        long={"principal": 0.011, "high": 0.019, "low": 0.005},
        long_oldest=0.0,
        taper_ages=(90, 110),
        published=2026,
        after_pandemic=True,
        source="ONS, National population projections, mortality assumptions: 2024-based",
    ),
}


@dataclass(frozen=True, eq=False, kw_only=True)
class ONSScale(TargetScale):
    """An ONS-style scale (Naqvi and Whelan, section 3.1.2).

    In year t after the base the long-term rate has weight 3 u^2 - 2 u^3, where u = t / n. The paper
    gives no formula; this S-curve meets its Table 7 in year 15, which a straight line does not.
    Those born in `cohorts` carry with them the initial rate of their age in the first year; anyone
    else takes that of the age they have reached.

    Attributes
    ----------
    initial
        By age, from 0 to 120.
    held
        The number of years after `base_year` with no improvement. Convergence starts after them.
    """

    base_year: int
    initial: Floats
    long: float
    long_oldest: float
    converge: int
    taper_ages: tuple[int, int]
    cohorts: tuple[int, int]
    held: int = 0

    @property
    def improves_after(self) -> int:
        return self.base_year + self.held

    def progress(self, years: Ints) -> Floats:
        part = np.clip((years - self.base_year - self.held) / self.converge, 0, 1)
        return part**2 * (3 - 2 * part)

    def share(self, ages: Ints) -> Floats:
        return np.interp(ages, self.taper_ages, [1, 0])

    def improvement(self, ages: Ints, years: Ints) -> Floats:
        born = years - ages[:, None]
        age_then = self.base_year + 1 - born
        carried = (born >= self.cohorts[0]) & (born <= self.cohorts[1]) & (age_then >= 0)
        initial = self.initial[np.where(carried, np.minimum(age_then, ages[-1]), ages[:, None])]
        long = self.long_oldest + (self.long - self.long_oldest) * self.share(ages)
        rates = initial + (long[:, None] - initial) * self.progress(years)
        return np.where((years > self.base_year) & (years <= self.base_year + self.held), 0, rates)
