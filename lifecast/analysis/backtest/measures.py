"""What a backtest scores: period life expectancy, or a cohort's life expectancy or annuity."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from lifecast.arrays import Floats
from lifecast.data.observed import ObservedTable
from lifecast.data.plausibility import check_lifespan
from lifecast.errors import SettingError
from lifecast.lifetable import TOP_AGE, LifeTableRules
from lifecast.projection.projection import Projection
from lifecast.projection.sex_projection import SexProjection
from lifecast.valuation.annuity_factors import Life, Payments, annuity_factors
from lifecast.valuation.terms import rates_of

DEFAULT_RATE = 0.02
EXTINCT_AGE = 95
"""A cohort is scored once it has been seen at this age, when little of its life is left."""

Tables = Mapping[int, tuple[ObservedTable, ...]]
"""By year, the observed rates of a sex, or of the two that a unisex figure averages."""

_PAYMENTS = Payments(frequency=12)
_NUDGE = 1e-4


@dataclass(frozen=True)
class Measure:
    """A kind of figure ("period", "cohort" or "annuity"), with an annuity's rate of interest."""

    kind: str = "period"
    rate: float | None = None

    @classmethod
    def of(cls, kind: str, rate: float | None) -> "Measure":
        """Check the arguments of `backtest`."""
        if kind == "annuity":
            return cls(kind, DEFAULT_RATE if rate is None else rates_of([rate])[0])
        if rate is not None:
            raise SettingError(
                f"[[rate]] is {rate}, but {kind} life expectancy takes no interest.",
                code="option-conflict",
                remedy="Leave it out, or score annuities with [[kind=annuity]].",
            )
        return cls(kind)

    @property
    def name(self) -> str:
        """What is scored, in words."""
        if self.rate is None:
            return f"{self.kind} life expectancy"
        return f"an annuity's value at {100 * self.rate:g}%"

    @property
    def unit(self) -> str:
        """The unit of its errors."""
        return "years" if self.rate is None else "years of pension"

    def years_to_see(self, age: int) -> int:
        """Return how many further years of data a figure at this age needs."""
        return 0 if self.kind == "period" else max(EXTINCT_AGE - age, 0)

    def describe(self) -> list[str]:
        """Say how the outcomes are found, if they are not one year's life table."""
        if self.kind == "period":
            return []
        cohorts = (
            "A cohort is of that age in the year scored, and is observed to age "
            f"{EXTINCT_AGE} at least. The last year's rates complete its life table."
        )
        return [cohorts] if self.rate is None else [cohorts, _PAYMENTS.describe()]

    def forecast(
        self,
        projection: Projection,
        ages: Sequence[int],
        years: Sequence[int],
        sex: str,
        noise: bool,
    ) -> tuple[Floats, Floats]:
        """Return the central figures by age and year, and the figures by age, year and path."""
        if self.kind == "period":
            estimate = projection.life_expectancy(ages, years, sex, noise=noise)
            return estimate.central, estimate.samples
        estimate = projection.evaluate(self._value, ages, years, sex)
        samples, parts = estimate.samples.copy(), projection.parts(sex)
        for i, j in np.ndindex(samples.shape[:2]) if noise else ():
            samples[i, j] += np.mean(
                [self._noise(part, ages[i], years[j]) for part in parts], axis=0
            )
        return estimate.central, samples

    def outcome(
        self, tables: Tables, ages: Sequence[int], year: int, infant: float | None
    ) -> Floats:
        """Return the observed figure at each age."""
        if self.kind == "period":
            return np.mean([table.expectancy(ages, infant) for table in tables[year]], axis=0)
        yearly_tables = [tables[year]]
        while year + len(yearly_tables) in tables:
            yearly_tables.append(tables[year + len(yearly_tables)])
        by_sex = zip(*yearly_tables, strict=True)
        return np.mean(
            [[self._lived(sex_tables, age, infant) for age in ages] for sex_tables in by_sex],
            axis=0,
        )

    def _lived(self, tables: Sequence[ObservedTable], age: int, infant: float | None) -> float:
        """Follow a cohort through one sex's tables of consecutive years."""
        ages = range(age, TOP_AGE + 1)
        table_at_age = [tables[min(x - age, len(tables) - 1)] for x in ages]
        rates = [
            table.closure.rates[x - table.first_age]
            for x, table in zip(ages, table_at_age, strict=True)
        ]
        rules = LifeTableRules(tables[0].sex, infant)
        check_lifespan(rules.expectancies(np.array(rates), age)[0], age, tables[0].name)
        return float(self._value(rules, np.array(rates)[:, None], age)[0])

    def _value(self, rules: LifeTableRules, rates: Floats, age: int) -> Floats:
        if self.rate is None:
            return rules.expectancies(rates, age)[0]
        return annuity_factors(Life.of(rules, rates, age), _PAYMENTS, [self.rate])[0]

    def _noise(self, projection: SexProjection, age: int, year: int) -> Floats:
        """Return each path's sampling error in a cohort's figure, at the origin's exposure.

        Deaths are Poisson, so a log rate has variance 1 / deaths; the delta method does the rest.
        """
        rates = projection.rates(age, year, "cohort")
        exposure = projection.series.counts()[1][age - projection.series.ages[0] :, -1]
        nudged = rates * (1 + _NUDGE * np.eye(len(rates), len(exposure) + 1, 1))
        values = self._value(projection.rules, nudged, age)
        slopes, exposed = (values[1:] - values[0]) / _NUDGE, exposure >= 1
        deaths = exposure * rates[: len(exposure), 0]
        sd = np.sqrt(np.sum(slopes[exposed] ** 2 / deaths[exposed]))
        return sd * projection.draws.own(f"cohort noise {age} {year}")
