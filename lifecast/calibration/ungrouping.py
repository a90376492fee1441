"""Splitting groups of ages, or periods of years, into single ones."""

import numpy as np

from lifecast.arrays import Floats, Ints
from lifecast.calibration.smoothing import difference_penalty, spline_basis
from lifecast.errors import FitError
from lifecast.lifetable import LifeTableRules

_SMOOTHING = 10.0 ** np.arange(5.0, -0.5, -1.0)


def split_counts(counts: Floats, widths: Ints, offset: Floats | None = None) -> Floats:
    """Split grouped counts by the penalised composite link model, keeping each group's total.

    The count in a group is Poisson, with mean the sum over its ages of offset(x) exp(s(x)), where
    s is a cubic spline with a penalty on second differences (Rizzi, Gampe and Eilers 2015). AIC
    chooses the penalty for each column. Each count is then shared out as its fitted means are.

    Parameters
    ----------
    counts
        Consecutive groups down and years across. A NaN gives NaN at each of its ages.
    widths
        The number of ages in each group.
    offset
        Exposure at single ages, when the counts are deaths.
    """
    group = np.repeat(np.arange(len(widths)), widths)
    composition = (group == np.arange(len(widths))[:, None]).astype(float)
    weights = np.ones((len(group), counts.shape[1]))
    if offset is not None:
        usable = (composition @ np.nan_to_num(offset) > 0)[group]
        weights = np.where(usable, np.nan_to_num(offset), 1.0)
    means = weights.copy()
    if len(widths) > 1:
        for start in range(0, counts.shape[1], 256):
            part = slice(start, start + 256)
            means[:, part] *= _composite_link(counts[:, part], composition, weights[:, part])
    return counts[group] * means / (composition @ means)[group]


def _composite_link(counts: Floats, composition: Floats, offset: Floats) -> Floats:
    """Return exp(s) for every column at once, by penalised scoring."""
    basis = spline_basis(composition.shape[1], spacing=2.5)
    size = basis.shape[1]
    known, observed, offset = ~np.isnan(counts.T), np.nan_to_num(counts.T), offset.T
    level = (observed.sum(axis=1) + 0.5) / offset.sum(axis=1)
    offset = offset * level[:, None]
    crude = np.log((observed + 0.5) / (offset @ composition.T + 0.5)) @ composition
    roughness = difference_penalty(size, 2)
    theta = np.linalg.solve(basis.T @ basis + roughness, basis.T @ crude.T).T
    best, best_criterion = theta.copy(), np.full(len(theta), np.inf)
    for smoothing in _SMOOTHING:
        penalty = smoothing * roughness + 1e-4 * np.eye(size)  # The ridge keeps empty years finite.
        for _ in range(60):
            single = offset * np.exp(np.clip(theta @ basis.T, -60, 60))
            fitted = single @ composition.T
            slopes = composition @ (single[:, :, None] * basis) / fitted[:, :, None]
            information = slopes.transpose(0, 2, 1) @ (slopes * (fitted * known)[:, :, None])
            score = np.einsum("tgk,tg->tk", slopes, (observed - fitted) * known) - theta @ penalty
            step = np.linalg.solve(information + penalty, score[:, :, None])[:, :, 0]
            move = np.abs(step).max(axis=1)
            theta = theta + step / np.maximum(1.0, move / 2)[:, None]
            if move.max() < 1e-3:
                break
        ratio = np.where(observed > 0, observed / fitted, 1.0)
        deviance = 2 * ((observed * np.log(ratio) - observed + fitted) * known).sum(axis=1)
        dimension = np.trace(np.linalg.solve(information + penalty, information), axis1=1, axis2=2)
        criterion = np.where(move < 0.05, deviance + 2 * dimension, np.inf)
        better = criterion < best_criterion
        best[better], best_criterion[better] = theta[better], criterion[better]
    if np.isinf(best_criterion).any():
        raise FitError(
            "The age groups could not be split: their counts follow no smooth curve.",
            code="cannot-ungroup",
        )
    return np.exp(np.clip(best @ basis.T, -60, 60)).T


def karup_king(knots: Floats, values: Floats, points: Floats, *, ends: int = 4) -> Floats:
    """Interpolate along the first axis by Karup and King's third-difference osculatory formula.

    Each panel is the cubic whose slope at either knot is that of the parabola through the knot
    and its two neighbours. An end knot's missing neighbour lies on the polynomial through the last
    `ends` knots, and an end panel extends beyond the knots.
    """
    before, lower = _extrapolated_knot(knots[:ends], values[:ends])
    after, upper = _extrapolated_knot(knots[::-1][:ends], values[::-1][:ends])
    padded = np.concatenate([[lower], values, [upper]])
    slopes = np.gradient(padded, np.concatenate([[before], knots, [after]]), axis=0)[1:-1]
    panel = np.clip(np.searchsorted(knots, points, side="right") - 1, 0, len(knots) - 2)
    shape = (-1,) + (1,) * (values.ndim - 1)
    width = np.diff(knots)[panel].reshape(shape)
    t = (points - knots[panel]).reshape(shape) / width
    rise = values[panel + 1] - values[panel]
    bend = (1 - t) * (slopes[panel] * width - rise) - t * (slopes[panel + 1] * width - rise)
    return values[panel] + t * rise + t * (1 - t) * bend


def _extrapolated_knot(knots: Floats, values: Floats) -> tuple[float, Floats]:
    """Extrapolate one step before the first knot, by Lagrange's formula."""
    point = 2 * knots[0] - knots[1]
    weights = [np.prod((point - knots[knots != x]) / (x - knots[knots != x])) for x in knots]
    return point, np.tensordot(weights, values, axes=1)


def subdivide(totals: Floats, widths: Ints) -> Floats:
    """Share out each group's total by Karup-King interpolation of the running total.

    A group is shared evenly where that would give a part that is not positive, or where a
    group near it is NaN.
    """
    group = np.repeat(np.arange(len(widths)), widths)
    knots = np.concatenate([[0.0], np.cumsum(widths)])
    running = np.cumsum(np.nan_to_num(np.vstack([np.zeros_like(totals[:1]), totals])), axis=0)
    parts = np.diff(karup_king(knots, running, np.arange(knots[-1] + 1)), axis=0)
    unknown = np.pad(np.isnan(totals), ((2, 2), (0, 0)))
    even = np.logical_or.reduceat(parts <= 0, knots[:-1].astype(int), axis=0)
    even |= np.lib.stride_tricks.sliding_window_view(unknown, 5, axis=0).any(axis=-1)
    return np.where(even[group], (totals / widths[:, None])[group], parts)


def split_probabilities(probabilities: Floats, widths: Ints, first_age: int) -> Floats:
    """Return q at single ages from q for groups, by interpolating log l(x) between the groups.

    The chance of surviving each group is kept. Age 0 lies off any smooth curve, so as a group of
    its own it takes no part.
    """
    skip = int(first_age == 0 and widths[0] == 1 and len(widths) > 1)
    hazards = -np.log1p(-np.minimum(probabilities[skip:], 1 - 1e-12))
    return np.vstack([probabilities[:skip], -np.expm1(-subdivide(hazards, widths[skip:]))])


def split_rates(rates: Floats, widths: Ints, first_age: int, rules: LifeTableRules) -> Floats:
    """Return m at single ages whose life table gives back each group's central death rate."""
    group = np.repeat(np.arange(len(widths)), widths)
    starts = np.cumsum(widths) - widths
    hazards = rates * widths[:, None]
    for _ in range(30):
        single = split_probabilities(-np.expm1(-hazards), widths, first_age)
        split = rules.central_rates(single, first_age)
        known = np.nan_to_num(split)
        lived = rules.survivors(known, first_age) * rules.years_lived(known, first_age) + 1e-300
        implied = np.add.reduceat(split * lived, starts) / np.add.reduceat(lived, starts)
        ratio = np.divide(rates, implied, out=np.ones_like(rates), where=implied > 0)
        hazards = hazards * ratio
        if np.nanmax(np.abs(ratio - 1), initial=0) < 1e-10:
            break
    return np.where((widths == 1)[group, None], rates[group], split * ratio[group])


def split_periods(rates: Floats, boundaries: Floats, years: Ints) -> Floats:
    """Return rates for calendar years, from rates for the periods between `boundaries`.

    The integral of log m over time is interpolated, so each period keeps its mean log rate. An age
    with a zero or missing rate in some period is interpolated linearly. The first and last periods
    follow straight lines in log m, as a curve there would magnify noise.
    """
    smooth = (rates > 0).all(axis=1)
    areas = np.log(rates[smooth]) * np.diff(boundaries)
    running = np.cumsum(np.pad(areas, ((0, 0), (1, 0))), axis=1)
    edges = np.arange(years[0], years[-1] + 2.0)
    result = np.empty((len(rates), len(years)))
    result[smooth] = np.exp(np.diff(karup_king(boundaries, running.T, edges, ends=3), axis=0)).T
    for age in np.flatnonzero(~smooth):
        result[age] = np.interp(years + 0.5, (boundaries[1:] + boundaries[:-1]) / 2, rates[age])
    return result
