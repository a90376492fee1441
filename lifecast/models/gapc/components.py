"""Curves of log rates as a mean and principal components, each with a time series of its own."""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from lifecast.arrays import Floats, Ints, read_only
from lifecast.calibration.smoothing import graduate
from lifecast.data.series import Series
from lifecast.errors import DataError, FitError
from lifecast.models.sex_fit import period_labels, suffixes
from lifecast.projection.arima import Arima, Forecast

LEAST_TO_CHOOSE = 15
"""With fewer years, or with tables some years apart, no order is chosen from the data."""

PERSISTENCE = 0.95
"""The persistence of a stationary index whose order cannot be chosen, as in Li-Lee."""

_ARMA_ORDERS = ((0, 0), (1, 0), (0, 1), (2, 0))


@lru_cache(maxsize=8)
def smoothed(series: Series) -> Floats:
    """Return log rates by age and year, each year graduated by itself."""
    deaths, exposure = series.smoothing_counts()
    curves = []
    for year, died, exposed in zip(series.years, deaths.T, exposure.T, strict=True):
        try:
            curves.append(np.log(graduate(died, exposed, int(series.ages[0]))))
        except (FitError, np.linalg.LinAlgError):
            raise DataError(
                f"{series.name} has too few deaths in {year} to smooth over age.",
                code="too-few-deaths",
                remedy="Leave that year out, or use lee-carter.",
            ) from None
    return read_only(np.column_stack(curves))


def chooses_orders(series: Series) -> bool:
    """Whether there are enough consecutive years to choose each index's ARIMA."""
    return not series.sparse and len(series.years) >= LEAST_TO_CHOOSE


def decomposed(curves: Floats, series: Series, count: int, *, stationary: bool) -> dict[str, Any]:
    """Return the mean `a`, and each component's `b`, `k` and ARIMA, as `indices` names them.

    Each b has length 1 and a positive sum. `explained` is each one's share of the variance.
    """
    mean = curves.mean(axis=1)
    left, sizes, right = np.linalg.svd(curves - mean[:, None], full_matrices=False)
    p: dict[str, Any] = {"a": mean, "explained": sizes[:count] ** 2 / (sizes @ sizes or 1.0)}
    for component, label in enumerate(suffixes(count)):
        sign = math.copysign(1, left[:, component].sum())
        index = sign * sizes[component] * right[component]
        if not chooses_orders(series):
            ar = [PERSISTENCE] if stationary else []
            arima = Arima(np.array(ar), 0 if stationary else 1, np.zeros(0))
        else:
            arima = _least_aicc(index, series.years, 0 if stationary else 1)
        p[f"b{label}"], p[f"k{label}"] = sign * left[:, component], index
        p |= {f"k{label}_ar": arima.ar, f"k{label}_d": arima.d, f"k{label}_ma": arima.ma}
    p["correlation"] = _correlation(p, series.years)
    return p


def _correlation(p: dict[str, Any], years: Ints) -> Floats:
    """Return the correlation of the indices' past shocks.

    The indices are uncorrelated, but their steps are not: noise in one offsets that in another.
    """
    shocks = np.hstack([_forecast(p, label, years).shocks for label in period_labels(p)])
    shocks /= np.maximum(np.linalg.norm(shocks, axis=0), 1e-150)
    return shocks.T @ shocks


def _forecast(p: dict[str, Any], label: str, years: Ints) -> Forecast:
    arima = Arima(p[f"k{label}_ar"], p[f"k{label}_d"], p[f"k{label}_ma"])
    return arima.forecast(p[f"k{label}"], years, 0)


def orders(p: dict[str, Any]) -> str:
    """Name each index's ARIMA, for a note."""
    names = [f"k{label}" for label in period_labels(p)]
    return ", ".join(f"({len(p[f'{k}_ar'])},{p[f'{k}_d']},{len(p[f'{k}_ma'])})" for k in names)


def fitted_curves(p: dict[str, Any]) -> Floats:
    """Return the mean plus the components, by age and year."""
    return p["a"][:, None] + sum(
        np.outer(p[f"b{label}"], p[f"k{label}"]) for label in period_labels(p)
    )


def lasting_trend(p: dict[str, Any], years: Ints) -> Floats:
    """Return the yearly change in each age's log rate, once the stationary parts have settled."""
    trend = np.zeros(len(p["a"]))
    for label in period_labels(p):
        if p[f"k{label}_d"]:
            trend += p[f"b{label}"] * _forecast(p, label, years).trend
    return trend


def _least_aicc(index: Floats, years: Ints, d: int) -> Arima:
    """Choose among the orders whose estimates converge. (0, d, 0) always does."""
    fits = [Arima.fit(index, years, (p, d, q)) for p, q in _ARMA_ORDERS]
    return min(
        (arima for arima, converged in fits if converged),
        key=lambda arima: arima.aicc(index, years),
    )
