"""Estimating each sex of a model, under the pandemic rule or the shock years that were stated."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from lifecast.data.mortality import MortalityData
from lifecast.data.shocks import (
    PANDEMIC_SPAN,
    PANDEMIC_YEARS,
    covered_years,
    discounted,
    weight_layers,
)
from lifecast.diagnostics import data_note, note, unused_option, warning
from lifecast.errors import DataError, runs
from lifecast.lifetable import TOP_AGE
from lifecast.models.estimator import Estimator, takes_pandemic_rule
from lifecast.models.layers import layered
from lifecast.models.open_group import open_group_warnings, uses_open_group
from lifecast.models.pandemic import LAST_TREND_YEAR, LEAST_TREND_SPAN, ordinary_share
from lifecast.models.sex_fit import SexFit
from lifecast.models.shocks import (
    with_excess_over_trend,
    with_fading_excess,
    with_shock_notes,
    with_shock_warning,
)

_OLD_AGE = 80
_TOO_FEW_YEARS = warning(
    "too-few-years-before-pandemic",
    f"There are too few years before {PANDEMIC_YEARS[0]} to measure the "
    "pandemic's excess deaths against, so the years are fitted as they are.",
    "Any excess is carried into the projection, so life expectancy may be too low.",
)


def estimate_sexes(model: Estimator, data: MortalityData) -> dict[str, SexFit]:
    """Fit the sexes that the data chose."""
    window = model.window(data)
    if takes_pandemic_rule(model, window):
        return _fit_under_pandemic_rule(model, data, window)
    fits = _fit_with_stated_shocks(model, window)
    if model.lasting_share is not None:
        unused = unused_option("lasting_share", "when the years fitted hold none of the pandemic")
        return {sex: fitted.warned(unused) for sex, fitted in fits.items()}
    if model.shock_years is None and model.has_own_pandemic_treatment(window):
        return fits
    if not window.is_by_calendar_year:  # No single year can stand out.
        return fits
    return {sex: _with_outlier_warning(model, fitted) for sex, fitted in fits.items()}


def _fit_with_stated_shocks(model: Estimator, window: MortalityData) -> dict[str, SexFit]:
    """Fit with the model's own shock years, if it has any."""
    stated = model.year_weights()
    covered = covered_years(window) if stated else set()
    weights = {year: weight for year, weight in stated.items() if year in covered}
    model_applies_weights = model.weighs_years and model.shock_fade is None
    layers = (
        _layers(model, window, weights)
        if weights and not model_applies_weights
        else [(1.0, window)]
    )
    fits = {}
    for sex in window.fitted_sexes:
        fitted = _estimate_layers(model, layers, sex)
        if stated:
            fitted = with_shock_notes(fitted, weights, model_applies_weights)
        if weights and model.shock_fade is not None:
            fitted = with_fading_excess(model, fitted, window, (min(weights), max(weights)))
        fits[sex] = fitted
    return fits


def _fit_under_pandemic_rule(
    model: Estimator, data: MortalityData, window: MortalityData
) -> dict[str, SexFit]:
    """Fit by the pandemic rule, or fit the years as they are if too few come before 2020."""
    last_year = model.last_year_fitted(window)
    share = ordinary_share(last_year)
    trends = _trends_with_excess(model, window, last_year) if share < 1 else None
    ordinary = _without_pandemic(model, data) if share > 0 else None
    if trends and ordinary:
        fits = {sex: layered([(share, ordinary[sex]), (1 - share, trends[sex])]) for sex in trends}
    elif trends or ordinary:
        fits = trends or ordinary or {}
    else:
        return {
            sex: fitted.warned(_TOO_FEW_YEARS)
            for sex, fitted in _fit_with_stated_shocks(model, window).items()
        }
    return {
        sex: replace(fitted, settings={**fitted.settings, "pandemic_rule": True})
        for sex, fitted in fits.items()
    }


def _trends_with_excess(
    model: Estimator, window: MortalityData, last_year: int
) -> dict[str, SexFit] | None:
    """Fit up to 2019, and measure the later years against that. None if there is no such fit."""
    earlier = window.years[window.years <= LAST_TREND_YEAR]
    if not earlier.size or np.ptp(earlier) + 1 < LEAST_TREND_SPAN:
        return None
    # Other populations of a group may reach later years than this one.
    layers = _layers(model, window.until(last_year), _no_weight(PANDEMIC_YEARS[0], last_year))
    try:
        trends = {sex: _estimate_layers(model, layers, sex) for sex in window.fitted_sexes}
    except DataError:
        return None
    later = PANDEMIC_YEARS[0], last_year
    return {
        sex: with_excess_over_trend(model, fitted, window, later) for sex, fitted in trends.items()
    }


def _without_pandemic(model: Estimator, data: MortalityData) -> dict[str, SexFit] | None:
    """Fit with 2020-2022 at no weight. None if that leaves too little."""
    ordinary = replace(model, shock_years=PANDEMIC_SPAN, lasting_share=None)
    try:
        fits = _fit_with_stated_shocks(ordinary, ordinary.window(data))
    except DataError:
        return None
    return {sex: _with_outlier_warning(ordinary, fitted) for sex, fitted in fits.items()}


def _no_weight(first: int, last: int) -> dict[int, float]:
    return dict.fromkeys(range(first, last + 1), 0.0)


def _layers(
    model: Estimator, window: MortalityData, weights: Mapping[int, float]
) -> list[tuple[float, MortalityData]]:
    """Return the data to fit, with each shock year in or out, and the share of each fit."""
    needed, applied = model.needed_years(window), tuple(weights.items())
    return [
        (share, replace(discounted(window, counted, needed), applied_weights=applied))
        for share, counted in weight_layers(dict(weights))
    ]


def _estimate_layers(
    model: Estimator, layers: list[tuple[float, MortalityData]], sex: str
) -> SexFit:
    fitted = layered([(share, model.anchored_estimate(data, sex)) for share, data in layers])
    return _with_fit_messages(fitted, layers[0][1])


def _with_outlier_warning(model: Estimator, fitted: SexFit) -> SexFit:
    in_full = model.year_weights().get(fitted.last_year, 1) == 1
    return with_shock_warning(fitted) if in_full and model.rests_on_last_year(fitted) else fitted


def _with_fit_messages(fitted: SexFit, window: MortalityData) -> SexFit:
    """Note the parts of the window that were not fitted, and warn if the fit did not converge."""
    notes, warnings, series = list(fitted.notes), list(fitted.warnings), fitted.series
    if not fitted.converged:
        warnings.insert(
            0,
            warning(
                "not-converged",
                "The fit did not converge.",
                "Its figures could be far too high or too low.",
            ),
        )
    if not window.has_rates:
        return replace(fitted, warnings=tuple(warnings))
    observed = window.series(series.sex)
    last = observed.ages[-1]
    if observed.open_age and uses_open_group(fitted):
        notes.append(
            note(
                "open-group-anchors",
                f"The row for {last} and over is not a single age. It only anchors the "
                "old-age curve.",
            )
        )
        warnings += open_group_warnings(observed)
    elif observed.open_age:
        notes.append(
            note(
                "open-group-not-fitted",
                f"The row for {last} and over is not a single age, so it was not fitted.",
            )
        )
    if (
        unfitted_ages := range(series.ages[-1] + 1, last + 1 - observed.open_age)
    ) and unfitted_ages[0] < TOP_AGE:
        notes.append(
            note(
                "ages-not-fitted",
                f"Ages {runs(unfitted_ages)} have no deaths, so they were not fitted.",
            )
        )
    if (missing := np.isnan(series.rates)).any():
        cells = series.cells(missing)
        notes.append(
            data_note(
                "cells-left-out", f"Cells with no exposure or no value were left out: {cells}."
            )
        )
    if (blank := np.isnan(observed.rates).all(axis=0)).any():
        warnings.append(
            warning(
                "years-left-out",
                f"Years {runs(observed.years[blank])} have no data, so they were left out.",
                "The trend rests on fewer years, so life expectancy could be too high or too low.",
            )
        )
    if series.ages[-1] < _OLD_AGE:
        warnings.append(
            warning(
                "ages-end-early",
                f"The ages fitted end at {series.ages[-1]}.",
                "Life expectancy rests largely on extrapolated rates, and could be too high "
                "or too low.",
                "Fit ages up to 89 or more.",
            )
        )
    return replace(fitted, notes=tuple(notes), warnings=tuple(warnings))
