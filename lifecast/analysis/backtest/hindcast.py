"""One step of a backtest: fit a model to what was known at an origin, and score its forecasts."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from lifecast.analysis.backtest.measures import Measure, Tables
from lifecast.analysis.backtest.scores import score_paths
from lifecast.analysis.trends.observations import closure_warning
from lifecast.arrays import Floats
from lifecast.data.assemble.rebuilding import is_rebuilt
from lifecast.data.mortality import MortalityData
from lifecast.data.observed import observed_table
from lifecast.data.series import ExpectancySeries
from lifecast.data.shocks import PANDEMIC_YEARS
from lifecast.data.source import Population
from lifecast.diagnostics import (
    Diagnostic,
    warning,
)
from lifecast.errors import DataError, FitError, LifecastError, runs, without_warnings
from lifecast.lifetable import TOP_AGE
from lifecast.models.estimator import takes_pandemic_rule, window_end
from lifecast.models.fit import Fit
from lifecast.models.model import Model, known_later
from lifecast.parsing import Span

# On simulated data, the true model's intervals fall short beyond either limit.
_LEAST_CLOSED_AGE = 90
_NEAR_CLOSURE = 10


def known_in(data: MortalityData, years: Span) -> MortalityData:
    """Return a copy of the data in which no population holds anything outside these years."""
    return replace(data, origin=data.origin.changed(partial(_cut, years), detached=True))


def _cut(years: Span, population: Population) -> Population:
    def ended(sex_series: ExpectancySeries) -> ExpectancySeries:
        # A five-year period ends in the middle of a sixth calendar year.
        kept = sex_series.years + (sex_series.step if sex_series.step > 1 else 0) <= years[1]
        return replace(sex_series, years=sex_series.years[kept], e0=sex_series.e0[kept])

    series = {sex: sex_series.cut(years=years) for sex, sex_series in population.series.items()}
    return replace(
        population,
        # A sex whose data start later was not known then, and must not stop the other's fit.
        series={sex: sex_series for sex, sex_series in series.items() if sex_series.years.size}
        or series,
        expectancy={sex: ended(sex_series) for sex, sex_series in population.expectancy.items()},
    )


def outcomes(
    data: MortalityData, years: Sequence[int], oldest: int
) -> tuple[dict[str, Tables], list[Diagnostic]]:
    """Return by sex a population's observed rates in those years that it holds, and warnings.

    `oldest` is the oldest age that will be scored.
    """
    by_sex: dict[str, Any] = {sex: {} for sex in data.sexes}
    warnings, closed_from = [], TOP_AGE
    for sex, year in product(data.sexes, years):
        parts = [data.series(part) for part in data.select(sex=sex).fitted_sexes]
        if any(year not in series.years for series in parts):
            continue
        try:
            tables = tuple(observed_table(series, year) for series in parts)
        except DataError as error:
            warnings.append(
                warning(
                    "year-not-scored",
                    error.diagnostic.text,
                    f"Forecasts for {year} are not scored. The scores could be higher or lower "
                    "with them.",
                    error.diagnostic.remedy,
                )
            )
            continue
        for table in tables:
            if table.closure.failure:
                warnings.append(closure_warning(table.name, [year]))
            closed_from = min(closed_from, table.closure.from_age)
        by_sex[sex][year] = tables
    if closed_from < _LEAST_CLOSED_AGE or oldest >= closed_from - _NEAR_CLOSURE:
        warnings.append(
            warning(
                "outcomes-extrapolated",
                f"Observed rates are extrapolated from age {closed_from}, and the forecasts do "
                "not allow for the error in that.",
                "The share of outcomes inside their intervals may be too low.",
                "Score younger ages, or give single ages up to 95.",
            )
        )
    return by_sex, warnings


@dataclass(frozen=True, eq=False, kw_only=True)
class Hindcast:
    """One model, sex and origin of one population.

    Attributes
    ----------
    data
        What was known at the origin, from the first year that a window can take.
    window
        How many years are fitted. Under the pandemic rule they end in 2019.
    years, observed
        The years scored, and the rates that give their outcomes, which end at `TOP_AGE`.
    """

    model: Model
    label: str
    data: MortalityData
    sex: str
    origin: int
    window: int
    ages: tuple[int, ...]
    years: tuple[int, ...]
    observed: Tables
    measure: Measure
    noise: bool
    paths: int
    seed: int

    @property
    def own_seed(self) -> int:
        """One seed for each population and origin, so that simulation error averages out."""
        return zlib.crc32(f"{self.seed} {self.data.population} {self.origin}".encode())

    @property
    def takes_pandemic_rule(self) -> bool:
        """Whether its fit follows the pandemic rule."""
        if self.origin < PANDEMIC_YEARS[0] or self.origin not in self.data.years:
            return False
        return takes_pandemic_rule(self.model.for_data(self.data), self.data)

    def fit(self) -> Fit:
        """Fit the model as it stood at the origin."""
        model, data = self.model.at_origin(self.origin), self.data.select(sex=self.sex)
        series = data.origin[data.population].series
        for sex in data.fitted_sexes:
            if sex not in series or self.origin not in series[sex].years:
                raise DataError(
                    f"{data.population} {sex} has no data for {self.origin}.".strip(),
                    code="year-not-in-data",
                )
        first = max(int(data.years[0]), window_end(model.for_data(data), data) + 1 - self.window)
        last = self.origin
        if isinstance(model.years, tuple):
            if model.years[0] > last:
                raise DataError(
                    f"Its years, {runs(model.years[:1])} on, start after the origin.",
                    code="origin-conflict",
                )
            first, last = max(first, model.years[0]), min(last, model.years[1])
        with without_warnings():
            return replace(model, years=(first, last)).fit(data)

    def forecast(self, fit: Fit) -> tuple[Floats, Floats]:
        """Return the central figures by age and year, and the figures by age, year and path."""
        projection = replace(fit.project(max(self.years), self.paths, self.own_seed), checked=False)
        figures = self.measure.forecast(projection, self.ages, self.years, self.sex, self.noise)
        if not all(np.isfinite(values).all() for values in figures):
            raise FitError(
                "Some of its life expectancies are not finite numbers.", code="not-finite"
            )
        return figures

    def outcome(self) -> Floats:
        """Return the observed figures by age and year, under the model's life-table rules."""
        infant = self.model.infant
        return np.column_stack(
            [self.measure.outcome(self.observed, self.ages, year, infant) for year in self.years]
        )

    def run(self) -> tuple[list[dict[str, Any]], str]:
        """Return a row for each forecast, scored or failed, and a description of any hindsight."""
        figures, hindsight = {"observed": self.outcome()}, ""
        state: dict[str, Any]
        try:
            hindsight = known_later(self.model.at_origin(self.origin), self.origin)
            fit = self.fit()
            central, samples = self.forecast(fit)
        except Exception as error:  # Whatever stops one fit is counted, and the rest go on.
            reason = str(error) if isinstance(error, LifecastError) else ""
            state = {"converged": False, "failure": reason or repr(error), "warnings": ""}
        else:
            figures |= {"central": central, **score_paths(samples, figures["observed"])}
            warnings = dict.fromkeys(
                line for fitted in fit.sexes.values() for line in fitted.warnings
            )
            state = {"converged": fit.converged, "failure": "", "warnings": " ".join(warnings)}
        if is_rebuilt(self.data):
            hindsight = " and ".join(
                filter(None, [hindsight, "exposure rebuilt from later deaths"])
            )
        rows = [
            {
                "model": self.label,
                "population": self.data.population,
                "sex": self.sex,
                "age": age,
                "origin": self.origin,
                "horizon": year - self.origin,
                "year": year,
                **{name: float(values[i, j]) for name, values in figures.items()},
                **state,
                "hindsight": bool(hindsight),
                "seed": self.own_seed,
            }
            for (i, age), (j, year) in product(enumerate(self.ages), enumerate(self.years))
        ]
        return rows, hindsight
