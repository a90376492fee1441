"""One sex of one population: death rates by age and year, or life expectancy alone."""

import hashlib
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from lifecast.arrays import Bools, Floats, Frozen, Ints
from lifecast.calibration.implied import implied_exposure
from lifecast.calibration.likelihood import Gaussian, Likelihood, Poisson
from lifecast.calibration.open_group import split_open_group
from lifecast.errors import DataError, runs
from lifecast.lifetable import LifeTableRules
from lifecast.parsing import Span

BOTH_SEXES = ("male", "female")
SEXES = (*BOTH_SEXES, "both")

_LAST_UNGROUPED_AGE = 104  # Above it, too few are alive to tell anything.


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Series(Frozen):
    """Central death rates, ages down and years across, with their counts if there are any.

    Build one with `from_counts` or `from_rates`, which check it. Two series are equal when their
    contents are.

    Parameters
    ----------
    population
        The population's code.
    sex
        "male", "female" or "both".
    ages
        Consecutive single ages, last birthday.
    years
        Calendar years, which rise and may have gaps.
    rates
        Deaths per person-year, by age and year. NaN where missing, or there was no exposure.
    deaths, exposure
        Counts of deaths and of person-years, by age and year. By default there are none.
    open_age
        Whether the last row is that age and over. By default it is a single age.

    Examples
    --------
    >>> from lifecast.toolkit import Series
    >>> deaths, exposure = [[10, 8], [12, 0]], [[1000, 1000], [800, 800]]
    >>> men = Series.from_counts(deaths, exposure, ages=[65, 66], years=[2020, 2021], sex="male")
    >>> men.rates.tolist()
    [[0.01, 0.008], [0.015, 0.0]]
    """

    population: str
    sex: str
    ages: Ints
    years: Ints
    rates: Floats
    deaths: Floats | None = None
    exposure: Floats | None = None
    open_age: bool = False

    @classmethod
    def from_counts(
        cls,
        deaths: Floats,
        exposure: Floats,
        *,
        ages: Ints,
        years: Ints,
        sex: str,
        population: str = "",
        open_age: bool = False,
    ) -> "Series":
        """Check and hold deaths and central exposure. NaN marks a missing cell."""
        deaths, exposure = np.array(deaths, dtype=float), np.array(exposure, dtype=float)
        series = cls(
            population=population,
            sex=sex,
            ages=np.array(ages, dtype=np.int64),
            years=np.array(years, dtype=np.int64),
            rates=np.full(deaths.shape, np.nan),
            deaths=deaths,
            exposure=exposure,
            open_age=open_age,
        )
        series._check({"Deaths": deaths, "Exposure": exposure})
        rates = np.divide(deaths, exposure, out=series.rates.copy(), where=exposure > 0)
        return replace(series, rates=rates)

    @classmethod
    def from_rates(
        cls,
        rates: Floats,
        *,
        ages: Ints,
        years: Ints,
        sex: str,
        population: str = "",
        open_age: bool = False,
    ) -> "Series":
        """Check and hold central death rates that come without counts."""
        series = cls(
            population=population,
            sex=sex,
            ages=np.array(ages, dtype=np.int64),
            years=np.array(years, dtype=np.int64),
            rates=np.array(rates, dtype=float),
            open_age=open_age,
        )
        series._check({"The death rate": series.rates})
        return series

    def _check(self, blocks: dict[str, Floats]) -> None:
        if self.sex not in SEXES:
            raise DataError(
                f"Sex is {self.sex!r}.", code="unknown-name", remedy="Write male, female or both."
            )
        if not self.ages.size or self.ages[0] < 0 or np.any(np.diff(self.ages) != 1):
            raise DataError(
                f"Ages for {self.name} are {runs(self.ages)}, but single years of age are needed, "
                "in order and with none left out.",
                code="age-gaps",
                remedy="Add the missing ages, or split the age groups.",
            )
        if not self.years.size or np.any(np.diff(self.years) <= 0):
            raise DataError(
                f"Years for {self.name} must rise, with none repeated.",
                code="unsorted-years",
                remedy="Sort them.",
            )
        for what, block in blocks.items():
            if block.shape != (len(self.ages), len(self.years)):
                raise DataError(
                    f"{what} for {self.name} has shape {block.shape}.",
                    code="wrong-shape",
                    remedy=f"Give {len(self.ages)} ages down and {len(self.years)} years across.",
                )
            if (bad := (block < 0) | np.isinf(block)).any():
                raise DataError(
                    f"{what} is {block[bad][0]:g} for {self.name} at {self.cells(bad)}; it must "
                    "be a finite number, zero or more.",
                    code="impossible-value",
                    remedy="Correct it.",
                )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Series) and self.checksum == other.checksum

    def __hash__(self) -> int:
        return hash((self.name, self.rates.shape, *self.years[-1:].tolist()))

    def __repr__(self) -> str:
        return f"<Series {self.name}, years {runs(self.years)}, ages {runs(self.ages)}>"

    @cached_property
    def checksum(self) -> str:
        """SHA-256 of the labels and the numbers."""
        labels, numbers = self._contents()
        return hashlib.sha256(labels.encode() + numbers.astype("<f8").tobytes()).hexdigest()

    def is_close_to(self, other: "Series") -> bool:
        """Whether another series has the same labels, and the same numbers to twelve figures."""
        (labels, values), (other_labels, other_values) = self._contents(), other._contents()
        same_shape = labels == other_labels and values.shape == other_values.shape
        return same_shape and np.allclose(values, other_values, rtol=1e-12, atol=0)

    def _contents(self) -> tuple[str, Floats]:
        blocks = self.counts() if self.has_counts else (np.nan_to_num(self.rates, nan=-1),)
        return f"{self.name} {self.open_age} {runs(self.ages)} {runs(self.years)}", np.array(blocks)

    @property
    def name(self) -> str:
        """The population and the sex, for messages."""
        return f"{self.population} {self.sex}".strip()

    @property
    def has_counts(self) -> bool:
        """Whether deaths and exposure are known, not rates alone."""
        return self.deaths is not None

    @property
    def sparse(self) -> bool:
        """Whether these are tables some years apart, not a run of calendar years."""
        has_gaps = len(self.years) > 1 and self.years[-1] - self.years[0] >= len(self.years)
        return bool(has_gaps and np.median(np.diff(self.years)) > 1)

    def cells(self, where: Bools, most: int = 3) -> str:
        """Name the first few of some cells, for a message."""
        positions = np.argwhere(where)
        named = "; ".join(f"age {self.ages[x]}, year {self.years[t]}" for x, t in positions[:most])
        return f"{named} and {len(positions) - most} more" if len(positions) > most else named

    def counts(self, purpose: str = "This") -> tuple[Floats, Floats]:
        """Return deaths and exposure, both zero wherever the rate is unknown."""
        if self.deaths is None or self.exposure is None:
            raise DataError(
                f"{purpose} needs deaths and exposure, but the data for {self.name} hold rates "
                "alone.",
                code="needs-counts",
                remedy="Give a folder of HMD files, or a CSV with deaths and exposure.",
            )
        known = ~np.isnan(self.rates)
        return np.where(known, self.deaths, 0.0), np.where(known, self.exposure, 0.0)

    def cut(self, *, years: Span | None = None, ages: Span | None = None) -> "Series":
        """Keep what lies within the ranges."""
        rows, columns = _stretch(self.ages, ages), _stretch(self.years, years)
        if (rows.stop - rows.start, columns.stop - columns.start) == self.rates.shape:
            return self
        return self._part(rows, columns)

    def keep(self, *, years: Bools | None = None, ages: Bools | None = None) -> "Series":
        """Keep the years and the ages that are marked."""
        years = within(self.years, None) if years is None else years
        ages = within(self.ages, None) if ages is None else ages
        if years.all() and ages.all():
            return self
        return self._part(ages, years)

    def _part(self, ages: Bools | slice, years: Bools | slice) -> "Series":
        def part(block: Floats) -> Floats:
            return block[ages][:, years].copy()

        kept_ages = self.ages[ages]
        return replace(
            self,
            ages=kept_ages,
            years=self.years[years],
            rates=part(self.rates),
            deaths=None if self.deaths is None else part(self.deaths),
            exposure=None if self.exposure is None else part(self.exposure),
            open_age=self.open_age and self.ages[-1] in kept_ages,
        )

    def followed_by(self, later: "Series") -> "Series":
        """Add later years at the same ages. The result has counts only if this series has them."""
        names = ("years", "rates", "deaths", "exposure") if self.has_counts else ("years", "rates")
        blocks: dict[str, Any] = {
            name: np.hstack([getattr(self, name), getattr(later, name)]) for name in names
        }
        return replace(self, **blocks)

    def single_ages(self) -> "Series":
        """Leave out the open last row, if there is one."""
        return self.keep(ages=self.ages < self.ages[-1]) if self.open_age else self

    @cached_property
    def ungrouped(self) -> "Series":
        """Single ages, with an open last row split over its ages so that it keeps its death rate.

        The row is left out if it has no deaths, or starts above age 104.
        """
        single, first = self.single_ages(), int(self.ages[-1])
        usable = self.open_age and single.rates.size and (self.rates[-1] > 0).any()
        if not usable or first > _LAST_UNGROUPED_AGE:
            return single
        counts = self.with_implied_counts().counts()
        split = split_open_group(
            *counts, int(self.ages[0]), self.years, stationary=not self.has_counts
        )
        if split is None:
            return single
        deaths, exposure = (block[: _LAST_UNGROUPED_AGE + 1 - first] for block in split)
        rates = np.divide(deaths, exposure, out=np.full(deaths.shape, np.nan), where=exposure > 0)
        blocks: dict[str, Any] = {"rates": np.vstack([single.rates, rates])}
        if single.deaths is not None and single.exposure is not None:
            blocks["deaths"] = np.vstack([single.deaths, deaths])
            blocks["exposure"] = np.vstack([single.exposure, exposure])
        return replace(single, ages=np.arange(self.ages[0], _LAST_UNGROUPED_AGE + 1), **blocks)

    def with_implied_counts(self) -> "Series":
        """Return a series with counts: its own, or those that its rates imply, not to be shown."""
        if self.has_counts:
            return self
        exposure = implied_exposure(self.rates, self.open_age)
        return replace(self, deaths=self.rates * exposure, exposure=exposure)

    @property
    def needs_implied_counts(self) -> bool:
        """Whether these are rates alone with a zero among them, which has no logarithm."""
        return not self.has_counts and bool((self.rates == 0).any())

    @cached_property
    def for_fitting(self) -> "Series":
        """The series as estimators take it: with implied counts, if it needs them."""
        return self.with_implied_counts() if self.needs_implied_counts else self

    def smoothing_counts(self) -> tuple[Floats, Floats]:
        """Return deaths and exposure; for rates alone, weights that play their part in a smoother.

        Those are life-table deaths, scaled to the noise of the rates. They are never shown.
        """
        if self.for_fitting.has_counts:
            return self.for_fitting.counts()
        likelihood = self.likelihood()
        log_rates, weights = likelihood.start()
        bends = np.diff(log_rates, 2) ** 2 * weights[:, 1:-1] / 6
        whole = likelihood.used[:, 2:] & likelihood.used[:, 1:-1] & likelihood.used[:, :-2]
        precision = weights / max(bends[whole].mean() if whole.any() else 1.0, 1e-8)
        return precision, precision / np.exp(log_rates)

    def likelihood(self) -> Likelihood:
        """Return Poisson for counts, given or implied; else Gaussian, by life-table deaths."""
        if self.for_fitting.has_counts:
            return Poisson(*self.for_fitting.counts())
        rates = np.nan_to_num(self.rates)
        rules, first = LifeTableRules(self.sex), int(self.ages[0])
        weights = rules.survivors(rates, first) * rules.death_probabilities(rates, first)
        log_rates = np.log(rates, out=np.zeros_like(rates), where=rates > 0)
        return Gaussian(log_rates, weights * (weights.size / (weights.sum() or 1.0)))


@dataclass(frozen=True, eq=False, kw_only=True)
class ExpectancySeries(Frozen):
    """Life expectancy at birth alone, for periods of `step` years that start in `years`."""

    years: Ints
    e0: Floats
    step: int = 1


def _stretch(rising: Ints, span: Span | None) -> slice:
    if span is None:
        return slice(0, len(rising))
    return slice(rising.searchsorted(span[0]), rising.searchsorted(span[1], "right"))


def within(values: Ints, span: Span | None) -> Bools:
    """Mark the values inside a range; with no range, all of them."""
    if span is None:
        return np.ones(len(values), dtype=bool)
    return (values >= span[0]) & (values <= span[1])
