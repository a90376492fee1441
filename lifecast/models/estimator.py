"""`Estimator`: the part of the `Model` contract that fitting and projecting use."""

from abc import ABC, abstractmethod
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from lifecast.data.mortality import RECENT_YEARS, MortalityData
from lifecast.data.series import Series
from lifecast.data.shocks import PANDEMIC_YEARS, shock_span
from lifecast.errors import DataError, runs
from lifecast.lifetable import TOP_AGE
from lifecast.models.open_group import anchored, uses_open_group, with_open_group
from lifecast.models.pandemic import trend_end
from lifecast.models.settings import ModelSettings
from lifecast.models.sex_fit import ParameterCurve, SexFit, period_labels
from lifecast.parsing import Span
from lifecast.projection.draws import Draws
from lifecast.projection.scales.target import TargetScale
from lifecast.projection.surface import Surface

_LEAST_AGES = 3


@dataclass(frozen=True, kw_only=True, repr=False)
class Estimator(ModelSettings, ABC):
    """How a model chooses its cells, estimates one sex and turns the estimates into rates.

    A `Fit` uses only this part of its model. Write a new model as a subclass of `Model`.
    """

    default_ages: ClassVar[Span] = (0, 100)
    least_years: ClassVar[int] = 3
    median: ClassVar[bool] = False
    """Whether a figure's `central` is the median of the paths, not the best-estimate path's."""
    weighs_years: ClassVar[bool] = False
    """Whether `estimate` applies `year_weights` itself, and so is given the data as they are."""
    usual_years: ClassVar[int | None] = None
    """How many recent years the method fits by default, if that is not the usual 30."""

    @abstractmethod
    def estimate(self, data: MortalityData, sex: str) -> SexFit:
        """Fit one sex.

        Parameters
        ----------
        data
            Already cut to the model's years and ages; `cells` gives the sex's own.
        sex
            "male", "female", or "both" where the data hold the sexes combined.

        Returns
        -------
        SexFit
            The parameters, with statistics, notes and warnings.
        """

    @abstractmethod
    def surface(self, fitted: SexFit, to: int, draws: Draws | None) -> Surface:
        """Return rates for every year from the first one fitted to `to`.

        Parameters
        ----------
        fitted
            What `estimate` returned.
        to
            The last year. A later one must not change the earlier years.
        draws
            The only source of random numbers; None for the best-estimate path.

        Returns
        -------
        Surface
            Central death rates by age, year and path.
        """

    @abstractmethod
    def fit(self, data: MortalityData) -> Any:
        """Return a `Fit`. `Model` provides this, and a `Fit` calls it to refit."""

    # The years, ages and cells to fit.

    def window(self, data: MortalityData) -> MortalityData:
        """Cut the data to the years and ages to fit."""
        ages = self.ages
        if ages is None:
            data_ages, (low, high) = data.ages, self.default_ages
            ages = max(low, int(data_ages[0])), min(high, int(data_ages[-1]))
            if ages[0] > ages[1]:
                raise DataError(
                    f"{self.name} fits ages {low}-{high} by default, but the data hold "
                    f"{runs(data_ages)}.",
                    code="ages-not-in-data",
                    remedy="Set its ages.",
                )
        return data.select(years=years_to_fit(self, data), ages=ages)

    def cells(self, data: MortalityData, sex: str, population: str | None = None) -> Series:
        """Return the cells to fit: single ages, in the years that have any rate.

        Parameters
        ----------
        data
            As `estimate` was given them.
        sex, population
            Which series; by default, of the population that is projected.

        Returns
        -------
        Series
            Rates, and counts if there are any, with ages down and years across.

        Examples
        --------
        >>> import lifecast as lc
        >>> data = lc.testing.simulated_data()
        >>> lc.LeeCarter().cells(data, "male").rates.shape
        (101, 30)
        """
        return self._checked_cells(data.series(sex, population).single_ages())

    def partner_cells(self, data: MortalityData, sex: str, population: str | None = None) -> Series:
        """Like `cells`, for a supporting series such as the other sex. Drops years of no deaths."""
        series = data.series(sex, population).single_ages()
        return self._checked_cells(series.keep(years=(series.rates > 0).sum(axis=0) > 0))

    def _checked_cells(self, series: Series) -> Series:
        series = series.keep(ages=series.ages < TOP_AGE)
        known = ~np.isnan(series.rates)
        series = series.keep(years=known.sum(axis=0) > 0)
        if len(series.years) < self.least_years or len(series.ages) < _LEAST_AGES:
            raise DataError(
                f"{self.name} needs at least {self.least_years} years and {_LEAST_AGES} "
                f"single ages, but {series.name} has years "
                f"{runs(series.years) or 'none'} and ages {runs(series.ages) or 'none'}.",
                code="too-few-cells",
                remedy="Give it more, or choose another model.",
            )
        has_deaths = (series.rates > 0).any(axis=1)
        if not has_deaths.any():
            raise DataError(
                f"{series.name} has no deaths in the years and ages chosen.",
                code="no-deaths",
                remedy="Widen them.",
            )
        if (deathless := series.years[~(series.rates > 0).any(axis=0)]).size:
            raise DataError(
                f"{series.name} has no deaths at any age fitted in {runs(deathless)}, "
                "so it has no level of mortality there.",
                code="year-without-deaths",
                remedy="Supply the deaths, or leave such years out with [[fit_years]] or "
                "[[shock_years]].",
            )
        series = series.keep(ages=series.ages <= series.ages[has_deaths][-1])
        if (empty := series.ages[np.isnan(series.rates).all(axis=1)]).size:
            raise DataError(
                f"{series.name} has no death rate in any year at ages {runs(empty)}.",
                code="age-without-rates",
                remedy="Supply them, or fit a range of ages without them.",
            )
        return series

    # What a model may override, to say how it is fitted, changed and described.

    def for_data(self, data: MortalityData) -> Self:
        """Return the model with the data's shock years and pin, where it has none of its own."""
        has_own_shocks = self.states_shocks or self.lasting_share is not None
        shocks = () if has_own_shocks else data.shock_settings
        pin = data.pin_settings if self.pin_year is None else ()
        model = replace(self, **dict(shocks + pin)) if shocks or pin else self
        years = shock_span(model.shock_years, model.shock_weight, model.shock_fade)
        return model if years == model.shock_years else replace(model, shock_years=years)

    def anchored_estimate(self, data: MortalityData, sex: str) -> SexFit:
        """Return `estimate`, with the old-age curve anchored to any open age group."""
        fitted = self.estimate(data, sex)
        if not data.has_rates or uses_open_group(fitted):
            return fitted
        ungrouped = with_open_group(fitted.series, data)
        if len(ungrouped.ages) == len(fitted.series.ages):
            return fitted
        return anchored(fitted, ungrouped, self.surface(fitted, fitted.last_year, None))

    def keeps_all_years(self, data: MortalityData) -> bool:
        """Whether to fit all the years of these data by default, and not just the last 30."""
        return False

    def last_year_fitted(self, data: MortalityData) -> int:
        """Return the last year of these data that the model would take."""
        return int(data.years[-1])

    def needed_years(self, data: MortalityData) -> tuple[int, ...]:
        """Return the years that must stay in the fit, such as that of a base table.

        If one is a shock year, its rates are replaced by the trend instead of being left out.
        """
        return ()

    def has_own_pandemic_treatment(self, data: MortalityData) -> bool:
        """Whether the method itself says how to treat 2020-2022 in these data."""
        return False

    def rests_on_last_year(self, fitted: SexFit) -> bool:
        """Whether a shock in the last year fitted would move the figures."""
        return True

    def quick_version(self) -> "Estimator":
        """Return a model with much the same best estimate, without slow sampling or refits.

        When one sex is chosen, this is fitted to the other, to check the order of the two.
        """
        return self

    def trend_settings(self, kind: str) -> tuple[str, ...]:
        """Name the settings that a change in the "short" or the "long" term rate moves.

        If there are none, a sensitivity applies the change on top of the projected rates.
        """
        return ()

    def improvement_pattern(self, fitted: SexFit) -> TargetScale | None:
        """Return the scale, if any, that spreads a change in the trend over ages and years."""
        return None

    def published_round(self, fitted: SexFit) -> str:
        """Name the office's round of assumptions that a fit starts from."""
        return ""

    def departures_from_round(self, fitted: SexFit) -> list[str]:
        """Name the settings that differ from that round's. If any do, results omit the office."""
        return []

    def plotted_parameters(self, fitted: SexFit) -> list[str]:
        """Name the parameters to draw: a and b by age, k by year, g by year of birth."""
        terms = [letter + label for label in period_labels(fitted.parameters) for letter in "bk"]
        return ["A", "B", "K", "a", *terms, "b0", "g"]

    def parameter_curve(self, fitted: SexFit, name: str) -> ParameterCurve | None:
        """Describe a plotted parameter that is not an a, b, k or g."""
        return None

    def derived_draws(self, fitted: SexFit, groups: Collection[str], seed: int) -> dict[str, Any]:
        """Return extra arrays for `Fit.inference_data`, named "group/name" like the chains.

        `groups` holds whichever of "log_likelihood" and "posterior_predictive" were asked for.
        """
        return {}


def years_to_fit(model: Estimator, data: MortalityData) -> Span | None:
    """Return the first and the last year to fit, or None for all the years of the data."""
    if isinstance(model.years, tuple):
        return model.years
    if model.years == "all" or model.keeps_all_years(data) or not data.has_rates:
        return None
    if model.usual_years is None and (data.sparse or (data.has_chosen_years and not model.years)):
        return None
    first = window_end(model, data) + 1 - (model.usual_years or RECENT_YEARS)
    # A base table also uses the years on either side of its own.
    first = min([first, *(year - 1 for year in model.needed_years(data))])
    return int(data.years[data.years >= first][0]), int(data.years[-1])


def window_end(model: Estimator, data: MortalityData) -> int:
    """Return the year that a window is counted back from: 2019 under the pandemic rule."""
    last = int(data.years[-1])
    return trend_end(last) if takes_pandemic_rule(model, data) else last


def takes_pandemic_rule(model: Estimator, data: MortalityData) -> bool:
    """Whether the pandemic rule applies when a model is fitted to these data."""
    if model.states_shocks or not data.is_by_calendar_year:
        return False
    if data.years[0] > PANDEMIC_YEARS[-1] or model.last_year_fitted(data) < PANDEMIC_YEARS[0]:
        return False
    return model.lasting_share is not None or not model.has_own_pandemic_treatment(data)
