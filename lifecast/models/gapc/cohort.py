"""The models of the family that have a cohort term."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lifecast.calibration.fitter import Solution
from lifecast.calibration.likelihood import Likelihood
from lifecast.calibration.ridge import has_ridge, maximise_on_ridge
from lifecast.calibration.terms import Term
from lifecast.data.mortality import MortalityData
from lifecast.data.series import Series
from lifecast.diagnostics import Diagnostic, note, warning
from lifecast.errors import DataError, runs
from lifecast.models.gapc import indices
from lifecast.models.gapc.design import Design, checked_terms
from lifecast.models.gapc.indices import Extrapolation
from lifecast.models.gapc.period import PeriodModel, check_order, order_name
from lifecast.models.sex_fit import SexFit

_ADULT_AGE = 20
_OPPOSED_TREND = 0.04  # In the log rate, a year: twice a usual rate of improvement.
_YEARS_AHEAD = 30
_CHANGE_OF_PACE = 0.01


@dataclass(frozen=True, kw_only=True)
class CohortModel(PeriodModel):
    """A `PeriodModel` with one more term, b0(x) g(t - x), for the year of birth.

    Parameters
    ----------
    clip
        How many cohorts to leave out at each corner, where they have few cells. The young ones are
        forecast like those to come; the old ones take the effect of the first that was fitted. A
        cohort with no deaths is left out and named, and its effect is interpolated or forecast.
    cohort_order
        The ARIMA (p, d, q) of the cohort index, with a mean if d is 0 and a drift if d is 1.
    link, jump_off, uncertainty, drift_from, period_order, weights
        As for `PeriodModel`.
    bootstrap, bootstrap_method, bootstrap_seed
        As for `PeriodModel`.
    years, ages, infant, changes, pin_year, pin_male, pin_female
        As for `Model`.
    shock_years, shock_weight, shock_fade, lasting_share
        Likewise.

    Examples
    --------
    >>> import lifecast as lc
    >>> from dataclasses import dataclass
    >>> @dataclass(frozen=True, kw_only=True)
    ... class SlopeAndCohort(lc.CohortModel):
    ...     name = "slope-and-cohort"
    ...     def terms(self, ages):
    ...         return [lc.Term(1), lc.Term(ages - ages.mean()), lc.Term(1, cohort=True)]
    >>> fit = SlopeAndCohort(ages=(60, 89)).fit(lc.testing.simulated_data())
    >>> fit.parameters("male")["cohorts"][[0, -1]].tolist()
    [1908, 1956]
    """

    clip: int = 3
    cohort_order: tuple[int, ...] = (1, 1, 0)

    def __post_init__(self) -> None:
        super().__post_init__()
        check_order("cohort_order", self.cohort_order)

    def estimate(self, data: MortalityData, sex: str) -> SexFit:
        fitted = super().estimate(data, sex)
        return fitted.warned(*self._pace_warnings(fitted))

    def _pace_warnings(self, fitted: SexFit) -> list[Diagnostic]:
        """Warn if the separately projected terms add up to a trend unlike the past one."""
        series, last = fitted.series, fitted.last_year
        first = fitted.parameters.get("drift_from", series.years[0])
        years = np.array([first, last, last + _YEARS_AHEAD])
        with np.errstate(over="ignore"):
            rates = self.surface(fitted, int(years[-1]), None).grid(years).clip(1e-100, 1e100)
        weights = series.likelihood().start()[1].sum(axis=1)
        past, future = np.diff(np.average(np.log(rates), axis=0, weights=weights)) / np.diff(years)
        if abs(future - past) <= _CHANGE_OF_PACE:
            return []
        bias = "high" if future < past else "low"
        return [
            warning(
                "change-of-pace",
                f"Death rates are projected to change by {future:+.1%} a year over the next "
                f"{_YEARS_AHEAD} years, against {past:+.1%} since {first}.",
                "The change comes from carrying on period and cohort effects separately, so life "
                f"expectancy may be too {bias}.",
                "Check it against another model.",
            )
        ]

    @property
    def _constrain(self) -> bool | None:
        """Whether to apply the Hunt-Villegas constraint; None for only when it is needed."""
        return None

    def _design(self, series: Series) -> Design:
        if series.sparse:
            raise DataError(
                f"{self.name} follows cohorts from year to year, but {series.name} has only the "
                f"years {runs(series.years)}.",
                code="needs-annual-data",
                remedy="Give yearly data, or use lee-carter or cbd.",
            )
        terms = checked_terms(self.name, self.terms(series.ages.astype(float)), series, cohorts=1)
        design = Design.build(self, series, terms, self.level, self.weights, self.clip, self.link)
        childhood_warning = warning(
            "childhood-cohorts",
            "Cohort effects seen only in childhood are carried on to old age.",
            "Cohort figures for the young can be years too high or too low.",
            "For pensions, fit older ages, such as ages=55-89.",
        )
        return design.with_messages(
            warnings=([childhood_warning] if series.ages[0] < _ADULT_AGE else [])
        )

    def _solve(self, design: Design) -> tuple[Design, Solution]:
        if not has_ridge(design.terms):
            return super()._solve(design)
        solution, terms = self._on_ridge(design, design.likelihood, None)
        cohort = next(i for i, term in enumerate(terms) if term.cohort)
        slope = np.polyfit(solution.times[cohort], solution.indices[cohort], 1)[0]
        slope *= solution.loadings[cohort].mean()
        warnings = []
        if self._constrain is None and terms[cohort].constraints > design.terms[cohort].constraints:
            warnings.append(
                warning(
                    "constrained-refit",
                    "The free fit found no maximum, as its period and cohort trends can offset "
                    "each other. It was refitted under the Hunt-Villegas constraint.",
                    "The cohort effect has no linear trend, which the data alone do not "
                    "settle, so life expectancy could be too high or too low.",
                )
            )
        elif abs(slope) > _OPPOSED_TREND:
            warnings.append(
                warning(
                    "opposed-trends",
                    f"The cohort effect changes by {slope:.0%} a year and the period effect "
                    "offsets it.",
                    "A small change in the data can move the projection far, so it could be "
                    "too high or too low.",
                    "Compare it with one under the Hunt-Villegas constraint "
                    "(rh:hunt_villegas=always).",
                )
            )
        return replace(design, terms=terms).with_messages(warnings=warnings), solution

    def _refit(self, design: Design, likelihood: Likelihood, start: Solution | None) -> Solution:
        if not has_ridge(design.terms):
            return super()._refit(design, likelihood, start)
        return self._on_ridge(design, likelihood, start)[0]

    def _on_ridge(
        self, design: Design, likelihood: Likelihood, start: Solution | None
    ) -> tuple[Solution, list[Term]]:
        grid = design.series.ages, design.series.years
        return maximise_on_ridge(
            likelihood,
            design.terms,
            *grid,
            level=self.level,
            constrain=self._constrain,
            start=start,
        )

    def _extrapolation(self, series: Series) -> Extrapolation:
        return replace(super()._extrapolation(series), cohort_d=self.cohort_order[1])

    def _dynamics(
        self, p: Mapping[str, Any], series: Series, since: int | None
    ) -> tuple[dict[str, Any], bool]:
        period, period_converged = super()._dynamics(p, series, since)
        cohort, cohort_converged = indices.cohort_dynamics(p, series, self.cohort_order)
        return {**period, **cohort}, period_converged and cohort_converged

    def _dynamics_notes(self) -> list[Diagnostic]:
        cohort = note(
            "cohort-dynamics", f"The cohort index follows {order_name(self.cohort_order)}."
        )
        return [*super()._dynamics_notes(), cohort]
