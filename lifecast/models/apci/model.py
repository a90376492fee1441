"""`APCI`: the model's settings, its fit and its projection."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Literal

import numpy as np

from lifecast.calibration.closure import Closure, close_old_ages
from lifecast.calibration.open_group import Anchor
from lifecast.data.mortality import MortalityData
from lifecast.data.series import Series
from lifecast.data.shocks import discounted
from lifecast.diagnostics import Diagnostic, Messages, note, warning
from lifecast.errors import DataError, SettingError, runs
from lifecast.lifetable import TOP_AGE
from lifecast.models.apci.assumptions import (
    CORE_SMOOTHING,
    FIRST_AGE,
    LAST_AGE,
    OVERLAY_YEAR,
    YEARS,
    estimated,
)
from lifecast.models.apci.cells import Cells, with_adjusted_exposure
from lifecast.models.apci.checks import findings, fittable, on_smoothing
from lifecast.models.apci.convergence import APCIScale, at_every_age
from lifecast.models.apci.intervals import simulated, size_errors
from lifecast.models.apci.terms import fit_terms, underlying_log_rates
from lifecast.models.fit import Fit
from lifecast.models.goodness import fitted_log_rates
from lifecast.models.model import Model
from lifecast.models.open_group import anchored, with_open_group
from lifecast.models.sex_fit import ParameterCurve, SexFit, likelihood_statistics
from lifecast.models.targeting.base import TargetModel, has_wandering_trend
from lifecast.models.targeting.spreads import SPREADS
from lifecast.parsing import Span, check_range, check_rate
from lifecast.projection.draws import Draws
from lifecast.projection.excess import fading, with_excess
from lifecast.projection.surface import GridSurface, Surface


@dataclass(frozen=True, kw_only=True)
class APCI(Model):
    """A CMI-style model: smoothed recent improvement converges on a long-term rate.

    It is not the CMI's model, and does not give the CMI's figures. Each sex is fitted at ages
    20-100, by default over the last 41 years, with Poisson deaths on central exposure:

        log m(x, t) = alpha(x) + beta(x) (t - mean t) + kappa(t) + gamma(t - x)

    The fit has the least deviance plus 10^S times each term's squared differences, where kappa,
    t kappa, gamma, c gamma and c^2 gamma each sum to zero. The last year's improvement has an
    age-period part, which converges on `long` in 5 to 20 years, and a cohort part, which converges
    on zero in 5 to 40. Ages under 20 are fitted apart, with no cohort term. The intervals are
    lifecast's own, sized in backtests.

    `shock_years` and `shock_weight` are weights in the likelihood. A year of no weight stays in the
    grid, so convergence starts from the last year of the data whatever its weight.

    Parameters
    ----------
    long
        The long-term yearly fall in log m, as a fraction; by default 0.015. It applies in full up
        to age 85, and falls in a line to nothing at 110.
    smoothing
        "core" takes the values of S that suit England and Wales: 7, 9, `s_kappa` and 7. "scaled",
        the default, adds to each the log10 of the population's deaths over those of England and
        Wales, which is about -1.25 for Ireland. A number is added in place of that.
    s_kappa
        The period term's S before anything is added; by default 7. Less follows recent years more.
    addition
        Added to the initial age-period improvement, as a fraction, and tapered with age as `long`
        is; by default 0.
    half_life
        In years. If given, theta 0.5^((t - 2020) / half_life) is added to log m from 2020 at ages
        20 and over, with theta fitted. It replaces the pandemic rule.
    adjust_exposure
        Whether to reset an exposure whose rate is far from those of the ages beside it; by default
        true.
    years, ages, infant, changes, pin_year, pin_male, pin_female
        As for `Model`.
    shock_years, shock_weight, shock_fade, lasting_share
        Likewise.

    Examples
    --------
    A long-term rate of 2% in place of 1% adds about a year to the life of a woman of 65.

    >>> import lifecast as lc
    >>> data = lc.testing.simulated_data().select(sex="female")
    >>> for long in (0.01, 0.02):
    ...     projection = lc.APCI(long=long).fit(data).project(2025, paths=100)
    ...     print(f"{projection.life_expectancy(65, 2025, 'female', 'cohort').central:.1f}")
    25.2
    26.4
    """

    name: ClassVar[str] = "apci"
    usual_years: ClassVar[int | None] = YEARS
    default_ages: ClassVar[Span] = (0, LAST_AGE)
    title: ClassVar[str] = "CMI-style"
    summary: ClassVar[str] = "Recent gains, by age and year of birth, give way to a long-term rate."
    caveats: ClassVar[Mapping[str, Diagnostic]] = TargetModel.caveats
    least_years: ClassVar[int] = 5
    weighs_years: ClassVar[bool] = True

    long: float = 0.015
    smoothing: Literal["scaled", "core"] | float = "scaled"
    s_kappa: float = CORE_SMOOTHING["kappa"]
    addition: float = 0.0
    half_life: float | None = None
    adjust_exposure: bool = True

    def check(self) -> None:
        check_rate("long", self.long)
        check_rate("addition", self.addition)
        check_range("s_kappa", self.s_kappa, 3, 11, ": it is a power of ten, and the core is 7")
        check_range("half_life", self.half_life, 0.1, 20, ", in years")
        if not isinstance(self.smoothing, str):
            check_range("smoothing", self.smoothing, -4, 2, " to add to each S, or scaled or core")
        for name in ("shock_fade", "lasting_share"):
            if self.half_life is not None and getattr(self, name) is not None:
                raise SettingError(
                    f"half_life and {name} each fade an excess.",
                    code="option-conflict",
                    remedy="Give one of them.",
                )

    def hindsight(self, origin: int) -> str:
        if origin >= estimated().last_year:
            return ""
        return "smoothing, convergence and intervals chosen on later years"

    def tested_as(self, fit: Fit) -> str:
        return super().tested_as(fit) if has_wandering_trend(fit) else ""

    def has_own_pandemic_treatment(self, data: MortalityData) -> bool:
        return self.half_life is not None

    def trend_settings(self, kind: str) -> tuple[str, ...]:
        return ("addition",) if kind == "short" else ("long",)

    def improvement_pattern(self, fitted: SexFit) -> APCIScale:
        p = fitted.parameters
        return APCIScale(
            base_year=int(p["years"][-1]),
            age_period=at_every_age(p["age_period"], fitted.first_age),
            cohort=at_every_age(p["cohort"], fitted.first_age),
            long=self.long,
            addition=self.addition,
        )

    def plotted_parameters(self, fitted: SexFit) -> list[str]:
        return ["alpha", "beta", "kappa", "gamma", "age_period", "cohort"]

    def parameter_curve(self, fitted: SexFit, name: str) -> ParameterCurve:
        p, every_age, fall = fitted.parameters, fitted.series.ages, "Fall in log rate, % a year"
        ages, years = p["ages"], p["years"]
        born = np.arange(years[0] - ages[-1], years[-1] - ages[0] + 1)
        title, across, unit, x = {
            "alpha": ("Level, alpha(x)", "Age", "Log death rate", ages),
            "beta": ("Trend, beta(x)", "Age", "Change in log rate a year", ages),
            "kappa": ("Period term, kappa(t)", "Year", "Log rate", years),
            "gamma": ("Cohort term, gamma(t-x)", "Year of birth", "Log rate", born),
            "age_period": ("Initial rate: age-period", "Age", fall, every_age),
            "cohort": ("Initial rate: cohort", "Age", fall, every_age),
        }[name]
        return ParameterCurve(title, across, unit, x, 100 * p[name] if unit == fall else p[name])

    def estimate(self, data: MortalityData, sex: str) -> SexFit:
        messages, data_years = Messages(), data.series(sex).years
        shocks = {
            year: weight for year, weight in self.year_weights().items() if year in data_years
        }
        weightless = {year: weight for year, weight in shocks.items() if weight == 0}
        observed, data_messages = fittable(self.cells(discounted(data, weightless), sex))
        messages.include(data_messages)
        shocks = {year: shocks[year] for year in shocks if year in observed.years} | weightless
        cells = Cells.of(self._adjusted(observed, messages), shocks)
        series, weights = cells.series, np.array(cells.weights)

        smoothing = self._smoothing(cells, len({*shocks, *series.years.tolist()}), messages)
        half_life = self._overlay_half_life(series, messages)
        p, converged = fit_terms(cells, smoothing, half_life)
        messages.include(findings(p, series, half_life))
        closure, open_group = _closure(p, series, data)
        messages.add(closure.diagnostic())
        errors, errors_note = size_errors(_ordinary(data, observed, shocks, "theta" in p))
        messages.add(
            note(
                "improvement-target",
                "It is CMI-style, and not the CMI's model. Improvement converges from "
                f"{p['years'][-1]} on a long-term rate of {self.long:.2%} a year, which is yours "
                "to choose (long).",
            ),
            errors_note,
        )
        counted = np.outer(series.ages >= FIRST_AGE, weights[series.years - cells.first_year])
        fitted = SexFit(
            series=series,
            parameters={
                **p,
                **errors,
                **open_group,
                "year_weights": weights,
                "cell_weights": counted,
                "base": closure.rates,
            },
            settings={
                f"smoothing_added_{sex}": smoothing["kappa"] - self.s_kappa,
                **{f"{name}_{sex}": errors[name] for name in SPREADS},
            },
            converged=converged,
            notes=messages.notes,
            warnings=messages.warnings,
        )
        likelihood, count = series.likelihood().weighted(counted), round(p["effective_parameters"])
        log_rates = fitted_log_rates(self, fitted)
        return replace(fitted, **likelihood_statistics(series, log_rates, count, likelihood))

    def _adjusted(self, series: Series, messages: Messages) -> Series:
        if not (self.adjust_exposure and series.has_counts):
            return series
        adjusted, count = with_adjusted_exposure(series)
        if count:
            messages.add(
                note(
                    "exposure-adjusted",
                    f"Exposure was reset in {count} of the cells, whose rates are far from those "
                    "of the ages beside them (adjust_exposure).",
                )
            )
        return adjusted

    def _smoothing(self, cells: Cells, years_held: int, messages: Messages) -> dict[str, float]:
        """Return each term's S. The deviance grows with the deaths, and the penalty does not."""
        series = cells.series
        deaths = cells.at_ages(series.ages >= FIRST_AGE).yearly_deaths()
        if self.smoothing == "scaled":
            by_grid_year = deaths * years_held / len(cells.years)
            added = float(np.log10(by_grid_year / estimated().core_deaths(series.sex)))
        elif series.has_counts:
            added = 0.0 if self.smoothing == "core" else self.smoothing
        else:
            raise DataError(
                f"smoothing={self.smoothing} weighs roughness against deaths, but {series.name} "
                "has rates alone.",
                code="needs-counts",
                remedy="Give deaths and exposure, or use smoothing=scaled.",
            )
        core = {**CORE_SMOOTHING, "kappa": self.s_kappa}
        smoothing = {name: value + added for name, value in core.items()}
        if series.has_counts:
            messages.include(on_smoothing(smoothing, deaths, scaled=self.smoothing == "scaled"))
        return smoothing

    def _overlay_half_life(self, series: Series, messages: Messages) -> float | None:
        """Return the half-life, unless the years fitted cannot measure an overlay."""
        if self.half_life is None or series.years[0] < OVERLAY_YEAR <= series.years[-1]:
            return self.half_life
        messages.add(
            warning(
                "unused-option",
                "half_life has no effect: the overlay needs years with weight both before "
                f"{OVERLAY_YEAR} and from then on, and those fitted are {runs(series.years)}.",
                "",
                "Leave it out.",
            )
        )
        return None

    def surface(self, fitted: SexFit, to: int, draws: Draws | None) -> Surface:
        p, first_age, scale = fitted.parameters, fitted.first_age, self.improvement_pattern(fitted)
        ages, to = np.arange(first_age, TOP_AGE + 1), max(to, scale.base_year)
        log_rates = underlying_log_rates(p)
        past = np.exp(at_every_age(log_rates[:, :-1] - log_rates[:, -1:], first_age)[first_age:])
        factors = np.hstack([past, scale.reduction(ages, scale.base_year, to)])
        central: Surface = GridSurface(first_age, int(p["years"][0]), p["base"][:, None] * factors)
        if "theta" in p and self.half_life is not None:
            excess = p["theta"] * (ages[:, None] >= FIRST_AGE)
            remaining = fading(1 - 0.5 ** (1 / self.half_life), to - OVERLAY_YEAR)
            central = with_excess(central, excess, np.array([OVERLAY_YEAR]), remaining)
        return central if draws is None else simulated(central, fitted, scale, to, draws)


def _closure(
    p: Mapping[str, Any], series: Series, data: MortalityData
) -> tuple[Closure, Mapping[str, Any]]:
    """Return the last year's rates to the top age, and what an open age group added to them."""
    rates, first_age = np.exp(underlying_log_rates(p)), int(series.ages[0])
    closure, ungrouped = close_old_ages(rates[:, -1], first_age), with_open_group(series, data)
    if len(ungrouped.ages) == len(series.ages):
        return closure, {}
    past = GridSurface(first_age, int(p["years"][0]), rates, last_age=int(series.ages[-1]))
    open_group = anchored(SexFit(series=series, parameters={}), ungrouped, past).parameters
    anchor = Anchor.stored_in(open_group)
    return anchor.applied_to(closure) if anchor else closure, open_group


def _ordinary(
    data: MortalityData, observed: Series, shocks: dict[int, float], overlaid: bool
) -> Series:
    """Return the series without the excess that the weights or the overlay set aside."""
    series = discounted(data, shocks).series(observed.sex)
    years = observed.years[observed.years < OVERLAY_YEAR] if overlaid else observed.years
    return series.keep(years=np.isin(series.years, years), ages=np.isin(series.ages, observed.ages))
