"""The age-period-cohort family: a subclass declares its terms, and this module does the rest."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from contextvars import ContextVar
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar, Literal

import numpy as np

from lifecast.arrays import Floats
from lifecast.calibration import bootstrap
from lifecast.calibration.breaks import find_breaks
from lifecast.calibration.fitter import Solution, maximise
from lifecast.calibration.likelihood import Gaussian, Likelihood
from lifecast.calibration.terms import Term
from lifecast.data.mortality import MortalityData
from lifecast.data.series import SEXES, Series
from lifecast.diagnostics import Diagnostic, note, warning
from lifecast.errors import DataError, SettingError, runs
from lifecast.models.fit import Fit
from lifecast.models.gapc import indices
from lifecast.models.gapc.design import Design, age_warnings, checked_terms, estimator
from lifecast.models.gapc.indices import RANDOM_WALK, REFITS, Extrapolation
from lifecast.models.gapc.weights import check_weights, named_weights
from lifecast.models.model import Model
from lifecast.models.sex_fit import SexFit, likelihood_statistics, period_labels
from lifecast.parsing import check_range
from lifecast.projection.draws import Draws
from lifecast.projection.surface import Surface

_MOST_REFITS = 10_000
_FAILURES_TO_WARN = 0.05
_EXECUTOR: ContextVar[Executor | None] = ContextVar("executor", default=None)


@dataclass(frozen=True, kw_only=True)
class PeriodModel(Model):
    """log m(x, t) = a(x) + sum_i b_i(x) k_i(t), fitted by Poisson likelihood.

    A subclass gives `name` and `terms`, and sets `level = False` to do without a(x). The
    constraints that identify it are worked out from its terms. Where there is an a(x), each k sums
    to 0, and an estimated b(x) sums to 1. Terms that the data cannot tell apart are refused.

    `Fit.parameters` holds `a` (zeros without a level); `b` and `k`, or `b1`, `k1`, `b2` and so on;
    and the `drift`, `sigma` and `correlation` of the indices' yearly steps. A cohort term adds
    `b0`, `g` and the years of birth, `cohorts`. ARIMAs add `k_ar`, `k_ma`, `g_ar`, `g_ma`,
    `g_drift` or `g_mean`, and `g_sigma`. `cell_weights` is by age and year, and bootstrap refits
    run along the last axis of `bootstrap/a`, `bootstrap/k` and so on.

    Parameters
    ----------
    link
        "logit" puts logit q in place of log m. Deaths are then binomial, on an initial exposure of
        the central exposure plus half the deaths. Results are still central rates. In a cell with
        m above 2 all are taken to have died, and a note names it. Rates without counts are fitted
        by least squares on logit q.
    clip
        How many cohorts to leave out at each corner: by default none. Give it a cohort model's, so
        that both are fitted to the same cells.
    jump_off
        Whether the projection starts from the last year's fitted rates or its observed ones. An
        age with no deaths then, or in a clipped cohort, keeps its fitted rate.
    uncertainty
        "process" simulates future shocks only; "all" adds the error in the estimated drift.
    drift_from
        Measure the drift from this year, or from the last structural break in the first index
        ("break"). Earlier years still inform the size of the shocks, and any cohort index.
    period_order
        The ARIMA (p, d, q) of each period index. The default is a random walk with drift. Shocks
        are correlated between the indices. On the command line, write `0+1+1`.
    weights
        From 0 to 1, by the cells that they apply to, such as {"age 90-100": 0.5, "cohort 1919": 0,
        "age 60 year 1990": 0}; or a frame with ages down and years across. Other cells have 1.
    bootstrap
        The number of refits to resampled data, whose parameters the paths take in turn. ARIMA
        coefficients, the correlation of shocks and the date of a break stay as first estimated.
        Refits that do not converge are left out and counted; if most fail, the fit is refused.
    bootstrap_method
        "semiparametric" redraws the deaths. "residual" resamples deviance residuals, and so allows
        for overdispersion.
    bootstrap_seed
        The seed of the resampling.
    years, ages, infant, changes, pin_year, pin_male, pin_female
        As for `Model`.
    shock_years, shock_weight, shock_fade, lasting_share
        Likewise.

    Examples
    --------
    >>> import lifecast as lc
    >>> from dataclasses import dataclass
    >>> @dataclass(frozen=True, kw_only=True)
    ... class AgePeriod(lc.PeriodModel):
    ...     name = "age-period"
    ...     def terms(self, ages):
    ...         return [lc.Term(1)]
    >>> AgePeriod().fit(lc.testing.simulated_data()).parameters("male")["k"].shape
    (26,)
    """

    level: ClassVar[bool] = True

    jump_off: Literal["fitted", "observed"] = "fitted"
    uncertainty: Literal["all", "process"] = "all"
    drift_from: int | Literal["break"] | None = None
    period_order: tuple[int, ...] = RANDOM_WALK
    weights: Mapping[str, float] | None = None
    bootstrap: int = 0
    bootstrap_method: Literal["semiparametric", "residual"] = "semiparametric"
    bootstrap_seed: int = 1
    clip: int = 0
    link: Literal["log", "logit"] = "log"

    def __post_init__(self) -> None:
        if hasattr(self.weights, "columns"):
            object.__setattr__(self, "weights", named_weights(self.weights))
        super().__post_init__()
        object.__setattr__(self, "weights", self.weights or None)
        check_weights(self.weights or {})
        check_order("period_order", self.period_order)
        check_range("clip", self.clip, 0, 100)
        check_range("bootstrap", self.bootstrap, 0, _MOST_REFITS)
        check_range("bootstrap_seed", self.bootstrap_seed, 0, 2**32 - 1)
        if self.drift_from is not None and self.period_order[1] != 1:
            raise SettingError(
                "drift_from needs a drift.",
                code="option-conflict",
                remedy="Give a period_order in which d is 1.",
            )

    @abstractmethod
    def terms(self, ages: Floats) -> Sequence[Term]:
        """Return the terms of the log rate at these ages."""

    def quick_version(self) -> Model:
        return replace(self, bootstrap=0)

    def fit(self, data: MortalityData, *, executor: Executor | None = None) -> Fit:
        """Fit the sexes that the data chose. Bootstrap refits run on `executor`, if given."""
        token = _EXECUTOR.set(executor)
        try:
            return super().fit(data)
        finally:
            _EXECUTOR.reset(token)

    def estimate(self, data: MortalityData, sex: str) -> SexFit:
        design, solution = self._solve(self._design(self.cells(data, sex)))
        series = design.series
        p = indices.named(solution, design.terms)
        since, notes = self._drift_start(p, series)
        dynamics, dynamics_converged = self._dynamics(p, series, since)
        p.update(dynamics)
        p["jump_off_gap"] = self._jump_off_gap(design.likelihood, solution)
        if self.link != "log":
            p["link"] = self.link
        if design.weights is not None:
            p["cell_weights"] = design.weights
        notes = [
            note(
                "fitting-method",
                f"Fitted by {self._method(series)}; {design.constraints()}. It jumps off from "
                f"{self.jump_off} rates.",
            ),
            *design.notes,
            *notes,
            *self._dynamics_notes(),
        ]
        deathless = series.ages[~(design.likelihood.rates[:, -1] > 0)]
        if self.jump_off == "observed" and deathless.size:
            notes.append(
                note(
                    "fitted-jump-off",
                    f"Ages {runs(deathless)} had no deaths to fit in {series.years[-1]}, and keep "
                    "their fitted rates.",
                )
            )
        warnings = [*design.warnings, *self._age_warnings(p, design)]
        if not dynamics_converged:
            warnings.append(
                warning(
                    "arima-not-converged",
                    "The estimate of an ARIMA did not converge.",
                    "The projection and its intervals could be too high or too low.",
                    "Try a lower order.",
                )
            )
        fitted = SexFit(
            series=series,
            parameters=p,
            **likelihood_statistics(series, solution.log_rates, solution.npar, design.likelihood),
            converged=solution.converged and dynamics_converged,
            notes=tuple(notes),
            warnings=tuple(warnings),
        )
        return self._bootstrapped(fitted, design, solution) if self.bootstrap else fitted

    def surface(self, fitted: SexFit, to: int, draws: Draws | None) -> Surface:
        surface = self._extrapolation(fitted.series).surface(fitted.parameters, to, draws)
        return indices.OddsSurface(surface) if self.link == "logit" else surface

    def plotted_parameters(self, fitted: SexFit) -> list[str]:
        periodic = [
            term for term in self.terms(fitted.series.ages.astype(float)) if not term.cohort
        ]
        pairs = zip(period_labels(fitted.parameters), periodic, strict=True)
        fixed = {f"b{label}" for label, term in pairs if term.loading is not None}
        return [name for name in super().plotted_parameters(fitted) if name not in fixed]

    def _design(self, series: Series) -> Design:
        terms = checked_terms(self.name, self.terms(series.ages.astype(float)), series, cohorts=0)
        return Design.build(
            self, series, terms, self.level, self.weights, self.clip or None, self.link
        )

    def _solve(self, design: Design) -> tuple[Design, Solution]:
        """Fit the observed data. Return the design too, as fitting may add a constraint."""
        return design, self._refit(design, design.likelihood, None)

    def _refit(self, design: Design, likelihood: Likelihood, start: Solution | None) -> Solution:
        series = design.series
        return maximise(
            likelihood, design.terms, series.ages, series.years, level=self.level, start=start
        )

    def _method(self, series: Series) -> str:
        return estimator(series, self.link)

    def _extrapolation(self, series: Series) -> Extrapolation:
        return Extrapolation(
            first_age=int(series.ages[0]),
            years=series.years,
            period_d=self.period_order[1],
            cohort_d=0,
            trend_error=self.uncertainty == "all",
        )

    def _dynamics(
        self, p: Mapping[str, Any], series: Series, since: int | None
    ) -> tuple[dict[str, Any], bool]:
        return indices.period_dynamics(p, series, self.period_order, since)

    def _dynamics_notes(self) -> list[Diagnostic]:
        order = self.period_order
        return (
            [note("period-dynamics", f"Each period index follows {order_name(order)}.")]
            if order != RANDOM_WALK
            else []
        )

    def _drift_start(
        self, p: Mapping[str, Any], series: Series
    ) -> tuple[int | None, list[Diagnostic]]:
        drift_from, years = self.drift_from, series.years
        if drift_from is None:
            return None, []
        if drift_from == "break":
            since = find_breaks(p[f"k{period_labels(p)[0]}"], years).last
            if since is None:
                return None, [
                    note(
                        "no-break",
                        "No break was found, so the drift is measured over all the years.",
                    )
                ]
            return since, [
                note("drift-from-break", f"The drift is measured from the last break, in {since}.")
            ]
        if not years[0] <= drift_from <= years[-3]:
            raise DataError(
                f"drift_from is {drift_from}, but the years fitted are {runs(years)}.",
                code="year-not-fitted",
                remedy=f"Give a year from {years[0]} to {years[-3]}.",
            )
        since = int(years[years >= drift_from][0])
        return since, [note("drift-from-year", f"The drift is measured from {since}.")]

    def _jump_off_gap(self, likelihood: Likelihood, solution: Solution) -> Floats:
        """Return the last year's observed log rates less the fitted ones, if they are wanted."""
        gap = np.zeros(len(solution.level))
        if self.jump_off == "observed":
            last = likelihood.rates[:, -1]
            gap[last > 0] = np.log(last[last > 0]) - solution.log_rates[last > 0, -1]
        return gap

    def _age_warnings(self, p: Mapping[str, Any], design: Design) -> list[Diagnostic]:
        if not self.level:
            return []
        trend = np.zeros(len(p["a"]))
        if "drift" in p:
            loadings = [p[f"b{label}"] for label in period_labels(p)]
            trend = np.atleast_1d(p["drift"]) @ loadings + p.get("b0", 0) * p.get("g_drift", 0)
        return age_warnings(design.series, trend)

    def _bootstrapped(self, fitted: SexFit, design: Design, solution: Solution) -> SexFit:
        series, likelihood, p = fitted.series, design.likelihood, fitted.parameters
        if not solution.converged:
            skipped = warning(
                "no-bootstrap",
                "There was no bootstrap, as there is no converged fit to resample.",
                "The intervals leave out the error in the parameters, so are too narrow.",
            )
            return fitted.warned(skipped)
        if self.bootstrap_method == "residual":
            resample = bootstrap.residual(likelihood, solution.log_rates)
        elif series.has_counts and not isinstance(likelihood, Gaussian):
            resample = bootstrap.semiparametric(likelihood)
        else:
            raise DataError(
                f"The semiparametric bootstrap redraws deaths, but the data for {series.name} "
                "hold rates alone.",
                code="needs-counts",
                remedy="Use bootstrap_method=residual.",
            )
        refit = partial(self._replicate, design, solution, p.get("drift_from"))
        seed = (self.bootstrap_seed, SEXES.index(series.sex))
        results = bootstrap.bootstrap(refit, resample, self.bootstrap, seed, _EXECUTOR.get())
        refits = [replicate for replicate in results if replicate is not None]
        failed = self.bootstrap - len(refits)
        if failed > len(refits):
            raise DataError(
                f"{failed} of {self.bootstrap} bootstrap refits of {series.name} did not "
                "converge, so the rest would understate the error.",
                code="refits-failed",
                remedy="Fit ages and years with more deaths.",
            )
        stacked = {
            REFITS + name: np.stack([replicate[name] for replicate in refits], -1)
            for name in refits[0]
        }
        summary = f"Intervals carry {len(refits)} refits by the {self.bootstrap_method} bootstrap."
        fitted = replace(fitted, parameters={**p, **stacked}).noted(note("bootstrap", summary))
        if not failed:
            return fitted
        fact = f"{failed} of {self.bootstrap} bootstrap refits did not converge and were left out."
        consequence = "The intervals may be too narrow."
        if failed > _FAILURES_TO_WARN * self.bootstrap:
            return fitted.warned(warning("refits-failed", fact, consequence))
        return fitted.noted(note("refits-failed", f"{fact} {consequence}"))

    def _replicate(
        self, design: Design, start: Solution, since: int | None, likelihood: Likelihood
    ) -> dict[str, Any] | None:
        """Return the parameters that vary between refits; None if this one did not converge."""
        solution = self._refit(design, likelihood, start)
        if not solution.converged:
            return None
        p = indices.named(solution, design.terms)
        p.pop("cohorts", None)
        if self.period_order == RANDOM_WALK:
            p.update(indices.walk_parameters(p, design.series.years, since))
            p.pop("correlation", None)
        return {**p, "jump_off_gap": self._jump_off_gap(likelihood, solution)}


def check_order(name: str, order: tuple[int, ...]) -> None:
    """Refuse a setting that is not a valid ARIMA order (p, d, q)."""
    if len(order) != 3 or min(order) < 0 or max(order) > 5 or order[1] > 2:
        raise SettingError(
            f"{name} is {order}.",
            code="invalid-order",
            remedy="Give p, d and q, such as 1+1+0, with p and q from 0 to 5 and d from 0 to 2.",
        )


def order_name(order: tuple[int, ...]) -> str:
    """Name an ARIMA in a note."""
    return f"ARIMA({','.join(map(str, order))}){[' with a mean', ' with drift', ''][order[1]]}"
