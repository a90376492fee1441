"""Penalised Poisson splines (Currie, Durban and Eilers 2004), smoothed by BIC or AIC."""

from typing import NamedTuple

import numpy as np

from lifecast.arrays import Floats, Ints
from lifecast.errors import FitError

_SMOOTHING = 10.0 ** np.arange(7.0, -1.6, -0.5)

# Chosen by the deviance of deaths that were held out, in eight populations from 1975 to 2021.
_INFANT_STRETCH = (4.0, 10.0)
_YOUTH_PENALTY = 0.01
ADULT_AGE, _ADULT_SPREAD = 28, 3


def spline_basis(size: int, spacing: float) -> Floats:
    """Return cubic B-splines on evenly spaced knots, at the points 0 to size - 1."""
    segments = max(1, round((size - 1) / spacing))
    return _b_splines(np.linspace(0, segments, size), segments)


def _b_splines(position: Floats, segments: int) -> Floats:
    """Return the cubic B-splines on the knots 0 to `segments`.

    On even knots they have a closed form, which saves every run the import of SciPy's splines.
    """
    distance = np.abs(position[:, None] - np.arange(-1, segments + 2))
    return (np.maximum(2 - distance, 0) ** 3 - 4 * np.maximum(1 - distance, 0) ** 3) / 6


def difference_penalty(size: int, order: int, weights: Floats | float = 1.0) -> Floats:
    """Return D'WD, where D takes differences of the given order and W holds their weights."""
    differences = np.diff(np.eye(size), order, axis=0)
    return (differences.T * weights) @ differences


def graduate(deaths: Floats, exposure: Floats, first_age: int, adaptive: bool = True) -> Floats:
    """Smooth crude rates over age.

    Log rates are a cubic spline with knots three years apart and a penalty on second differences.
    Age 0 lies off any smooth curve, so it keeps its crude rate if it has deaths.

    Rates fall steeply after infancy and climb as steeply in the teens, where deaths are too few to
    outweigh a penalty that suits adults. So, if `adaptive`, a table that has young ages gets closer
    knots in childhood, a penalty that is lighter in youth, and smoothing by AIC in place of BIC.
    """
    return graduate_with_leverage(deaths, exposure, first_age, adaptive)[0]


def graduate_with_leverage(
    deaths: Floats, exposure: Floats, first_age: int, adaptive: bool = True
) -> tuple[Floats, Floats]:
    """Return the rates of `graduate`, and each age's share of the effective parameters."""
    skip = int(first_age == 0 and deaths[0] > 0)
    ages = np.arange(first_age + skip, first_age + len(deaths))
    if adaptive and first_age < ADULT_AGE:
        (basis, roughness), cost = adaptive_spline(ages), 2.0
    else:
        basis, cost = spline_basis(len(ages), spacing=3), None
        roughness = difference_penalty(basis.shape[1], 2)
    level = deaths[skip:].sum() / exposure[skip:].sum()
    counts = deaths[skip:, None], level * exposure[skip:, None]
    spline = _fit_spline(basis, roughness, *counts, np.ones((len(ages), 1)), cost=cost)
    smooth = level * np.exp(basis @ spline.coefficients)
    variances = np.sum(basis.T * np.linalg.solve(spline.precision, basis.T), axis=0)
    rates = np.concatenate([deaths[:skip] / exposure[:skip], smooth])
    return rates, np.concatenate([np.ones(skip), variances * smooth * exposure[skip:]])


def adaptive_spline(ages: Ints) -> tuple[Floats, Floats]:
    """Return a basis on a scale of age that is logarithmic in early childhood, and its penalty."""
    middle, (stretch, stretch_age) = np.maximum(ages, 0.5), _INFANT_STRETCH
    scale = middle + stretch * np.log(middle / (middle + stretch_age))
    segments = max(1, round(np.ptp(scale) / 3))
    position = (scale - scale[0]) * segments / np.ptp(scale)
    knots = np.interp(np.arange(segments + 1), position, ages)
    weights = _YOUTH_PENALTY ** (1 / (1 + np.exp((knots - ADULT_AGE) / _ADULT_SPREAD)))
    return _b_splines(position, segments), difference_penalty(segments + 3, 2, weights)


def smooth_ratio(deaths: Floats, expected: Floats) -> Floats:
    """Return actual over expected deaths by age, smoothed so that it levels off where few die."""
    basis = spline_basis(len(deaths), spacing=10)
    roughness, ones = difference_penalty(basis.shape[1], 1), np.ones((len(deaths), 1))
    spline = _fit_spline(basis, roughness, deaths[:, None], expected[:, None], ones)
    return np.exp(basis @ spline.coefficients)


def smooth_improvement(deaths: Floats, exposure: Floats, years: Floats) -> Floats:
    """Return the yearly rate of improvement at each age, from an age by year block of counts.

    The surface is log m(x, t) = a(x) + s(x) (t - mean t), and the result is 1 - exp(s). Each age
    keeps its own level. The slope s is a cubic spline with knots five years apart and a
    penalty on first differences, so that it levels off where deaths are few.
    """
    total = np.maximum(exposure.sum(axis=1, keepdims=True), np.finfo(float).tiny)
    time = years - (exposure * years).sum(axis=1, keepdims=True) / total
    pooled = exposure * (deaths.sum(axis=1, keepdims=True) / total)
    basis = spline_basis(len(deaths), spacing=5)
    roughness = difference_penalty(basis.shape[1], 1)
    spline = _fit_spline(basis, roughness, deaths, pooled, time, profile_levels=True)
    return -np.expm1(basis @ spline.coefficients)


class _Spline(NamedTuple):
    coefficients: Floats
    precision: Floats


def _fit_spline(
    basis: Floats,
    roughness: Floats,
    deaths: Floats,
    expected: Floats,
    covariate: Floats,
    *,
    profile_levels: bool = False,
    cost: float | None = None,
) -> _Spline:
    """Fit deaths ~ Poisson(expected exp(covariate B c)) at each smoothing; keep the best.

    That has the least deviance plus `cost` for each effective parameter; by default, the least BIC.
    With `profile_levels`, each age also has a free level, which is profiled out.
    """
    by_age = deaths.sum(axis=1, keepdims=True)
    used = expected > 0
    covariate = np.where(used, covariate, 0.0)
    roughness = roughness * np.mean(covariate[used] ** 2)
    cost = np.log(used.sum()) if cost is None else cost
    coefficients = np.zeros(basis.shape[1])
    best, best_criterion = None, np.inf
    for smoothing in _SMOOTHING:
        penalty = smoothing * roughness
        for _ in range(100):
            effect = covariate * (basis @ coefficients)[:, None]
            fitted = expected * np.exp(effect)
            if profile_levels:
                total = fitted.sum(axis=1, keepdims=True)
                level = np.divide(by_age, total, out=np.ones_like(total), where=total > 0)
                fitted, effect = fitted * level, effect + np.log(level)
            information = (basis.T * (fitted * covariate**2).sum(axis=1)) @ basis
            score = basis.T @ ((deaths - fitted) * covariate).sum(axis=1) - penalty @ coefficients
            step = np.linalg.solve(information + penalty, score)
            move = np.abs(covariate * (basis @ step)[:, None]).max()
            coefficients = coefficients + step / max(1.0, move / 2)
            if move < 1e-6:
                break
        else:
            continue
        effective_dimension = np.trace(np.linalg.solve(information + penalty, information))
        criterion = 2 * np.sum(fitted - deaths * effect) + effective_dimension * cost
        if criterion < best_criterion:
            best, best_criterion = _Spline(coefficients, information + penalty), criterion
    if best is None:
        raise FitError(
            "The smoothing spline did not converge: there are too few deaths to smooth.",
            code="too-few-deaths",
        )
    return best
