"""Shock years: data in which some years count for less, and a test for a shock at the end."""

from collections.abc import Collection
from dataclasses import replace
from functools import lru_cache, partial
from itertools import pairwise
from typing import Any

import numpy as np

from lifecast.arrays import Floats
from lifecast.calibration.smoothing import smooth_improvement
from lifecast.data.mortality import MortalityData
from lifecast.data.observed import mortality_index
from lifecast.data.series import ExpectancySeries, Series
from lifecast.data.source import Population
from lifecast.errors import DataError, SettingError, runs
from lifecast.parsing import ShockYears, check_range

PANDEMIC_YEARS = (2020, 2021, 2022)
PANDEMIC_SPAN = PANDEMIC_YEARS[0], PANDEMIC_YEARS[-1]

_TREND_YEARS = 10
_LEAST_TREND_YEARS = 5
_LONGEST_SHOCK = 3
_OUTLIER = 3.0


def shock_span(
    shock_years: ShockYears | None = None,
    shock_weight: float | tuple[float, ...] | None = None,
    shock_fade: float | None = None,
) -> ShockYears | None:
    """Return the shock years that are stated. A weight or a fade alone is for 2020-2022."""
    if shock_years is None and (shock_weight is not None or shock_fade is not None):
        return PANDEMIC_SPAN
    return shock_years


def shock_weights(
    shock_years: ShockYears | None = None,
    shock_weight: float | tuple[float, ...] | None = None,
    shock_fade: float | None = None,
) -> dict[int, float]:
    """Return the weight of each shock year, refusing settings that do not go together."""
    shock_years = shock_span(shock_years, shock_weight, shock_fade)
    if not isinstance(shock_years, tuple):
        if shock_weight or shock_fade is not None:
            raise SettingError(
                "[[shock_years]] is none, so there is no year for [[shock_weight]] or "
                "[[shock_fade]] to act on.",
                code="option-conflict",
                remedy="Give years, as 2020-2022, or leave them out.",
            )
        return {}
    shock_weight = shock_weight or 0.0
    check_range("The last of [[shock_years]]", shock_years[1], 0, 9999)
    years = range(shock_years[0], shock_years[1] + 1)
    weights = shock_weight if isinstance(shock_weight, tuple) else (shock_weight,) * len(years)
    if len(weights) != len(years):
        raise SettingError(
            f"[[shock_weight]] has {len(weights)} values.",
            code="bad-value",
            remedy=f"Give one, or {len(years)}.",
        )
    for weight in weights:
        check_range("[[shock_weight]]", weight, 0, 1)
    if shock_fade is not None and any(weights):
        raise SettingError(
            "[[shock_fade]] is the alternative to [[shock_weight]].",
            code="option-conflict",
            remedy="Give one of them.",
        )
    return dict(zip(years, weights, strict=True))


def discounted(
    data: MortalityData, weights: dict[int, float], needed: Collection[int] = ()
) -> MortalityData:
    """Return the data with some years given less weight, in every population of the source.

    A year of weight w keeps that share of its excess over the deaths expected on the trend of the
    ten nearest ordinary years. A year of no weight is left out, unless it is `needed`.
    """
    window = {name: data.selection[name] for name in ("years", "ages")}
    origin = data.origin.changed(partial(_population, window, weights, list(needed)))
    return replace(data, origin=origin, shock_settings=(), applied_weights=tuple(weights.items()))


def weight_layers(weights: dict[int, float]) -> list[tuple[float, dict[int, float]]]:
    """Express fractional weights as a mixture of sets of 0/1 weights, each with its share.

    The first set includes the most years.

    >>> weight_layers({2021: 0.25, 2022: 1.0})
    [(0.25, {2021: 1.0, 2022: 1.0}), (0.75, {2021: 0.0, 2022: 1.0})]
    """
    levels = sorted({0.0, 1.0, *weights.values()})
    return [
        (high - low, {year: float(weight >= high) for year, weight in weights.items()})
        for low, high in pairwise(levels)
    ]


def covered_years(data: MortalityData) -> set[int]:
    """Return the years that have rates, or lie in a period of the source's own e0."""
    expectancies = [series for sex in data.held_sexes if (series := data.expectancy(sex))]
    spans = (range(start, start + series.step) for series in expectancies for start in series.years)
    return set(data.years.tolist()).union(*spans)


def _population(
    window: dict[str, Any], weights: dict[int, float], needed: list[int], population: Population
) -> Population:
    series = {
        sex: _series(whole.cut(**window), weights, needed)
        for sex, whole in population.series.items()
    }
    expectancy = {sex: _expectancy(whole, weights) for sex, whole in population.expectancy.items()}
    return replace(population, series=series, expectancy=expectancy)


def _series(series: Series, weights: dict[int, float], needed: list[int]) -> Series:
    weight = np.array([weights.get(int(year), 1.0) for year in series.years])
    if weight.size and not weight.any():
        raise DataError(
            f"Every year of {series.name} is a shock year.",
            code="only-shock-years",
            remedy="Fit other years too.",
        )
    kept = (weight > 0) | np.isin(series.years, needed)
    rates, blended = series.rates.copy(), kept & (weight < 1)
    for column in np.flatnonzero(blended):
        expected = _trend_rates(series.keep(years=weight == 1), int(series.years[column]))
        rates[:, column] = expected + weight[column] * (rates[:, column] - expected)
    if series.deaths is not None and series.exposure is not None:
        changed = blended & ~np.isnan(rates)
        series = replace(series, deaths=np.where(changed, rates * series.exposure, series.deaths))
    return replace(series, rates=rates).keep(years=kept)


def _trend_rates(ordinary: Series, year: int) -> Floats:
    """Return the rates of a year on the trend of the ordinary years nearest to it."""
    nearest = ordinary.years[np.argsort(np.abs(ordinary.years - year), kind="stable")]
    if len(nearest) < _LEAST_TREND_YEARS:
        raise DataError(
            f"Taking the excess out of {year} needs a trend from {_LEAST_TREND_YEARS} ordinary "
            f"years, but {ordinary.name} has {runs(nearest) or 'none'}.",
            code="too-few-years",
            remedy="Fit more years.",
        )
    count = _TREND_YEARS
    if ordinary.sparse:  # Ten tables could reach back for decades.
        count = max(_LEAST_TREND_YEARS, int((abs(nearest - nearest[0]) <= _TREND_YEARS).sum()))
    near = ordinary.keep(years=np.isin(ordinary.years, nearest[:count]))
    deaths, exposure = near.smoothing_counts()
    fall = 1 - smooth_improvement(deaths, exposure, near.years)
    brought = (exposure * fall[:, None] ** (near.years - year)).sum(axis=1)
    return np.divide(deaths.sum(axis=1), brought, out=np.zeros(len(fall)), where=brought > 0)


def _expectancy(series: ExpectancySeries, weights: dict[int, float]) -> ExpectancySeries:
    """Without rates there is no excess to share: a period is kept if it has half its weight."""
    spans = [range(start, start + series.step) for start in series.years]
    kept = np.array([np.mean([weights.get(year, 1.0) for year in span]) >= 0.5 for span in spans])
    return replace(series, years=series.years[kept], e0=series.e0[kept])


@lru_cache(maxsize=64)
def final_shock(
    series: Series, longest: int = _LONGEST_SHOCK, *, robust: bool = False
) -> tuple[int, float] | None:
    """Return the first year of a shock at the end of the data, and the last year's excess.

    Up to `longest` last years are a shock if each lies three standard errors or more to the
    same side of a line through the mortality index of the ten years before them. With `robust`,
    an earlier shock does not count as ordinary noise.
    """
    years = series.years
    if len(years) <= _TREND_YEARS or series.sparse or len(series.ages) < 2:
        return None
    index = mortality_index(series)[0]
    counts = np.arange(min(longest, len(years) - _TREND_YEARS), 0, -1)
    # A row for each length of shock, with the line through the years before it.
    before = len(years) - counts[:, None] - np.arange(len(years))
    past = (before > 0) & (before <= _TREND_YEARS)
    time = years - (past @ years)[:, None] / _TREND_YEARS
    spread = np.vecdot(past, time**2)[:, None]
    slope = np.vecdot(past * time, np.where(past, index, 0))[:, None] / spread
    misses = index - np.where(past, index, 0).sum(axis=1)[:, None] / _TREND_YEARS - time * slope
    scatter = np.maximum(np.where(past, misses**2, 0).sum(axis=1) / 8, 1e-6)
    standardised = misses / np.sqrt(1.1 + time**2 / spread)
    for row in np.flatnonzero(np.abs(standardised[:, -1]) > _OUTLIER * np.sqrt(scatter)):
        # Ten years can be quiet by chance, so the whole series sets a floor to the noise.
        count = counts[row]
        steps = np.diff(index[:-count])
        usual = (
            (1.4826 * np.median(np.abs(steps - np.median(steps)))) ** 2 if robust else steps.var()
        )
        scores = standardised[row, -count:] / np.sqrt(max(scatter[row], usual / 2))
        if scores.min() > _OUTLIER or scores.max() < -_OUTLIER:
            return int(years[-count]), float(np.expm1(misses[row, -1]))
    return None
