"""Scores of simulated forecasts against what happened, and their bootstrap errors."""

import numpy as np

from lifecast.arrays import Floats, Ints
from lifecast.projection.estimate import BOUNDS

LEVELS = (80, 95)
_RESAMPLES = 1000


def crps(samples: Floats, observed: Floats) -> Floats:
    """Return the continuous ranked probability score, E|X - y| - E|X - X'| / 2, by forecast.

    Paths are on the last axis. The second term is taken over distinct pairs, so that the score's
    mean does not depend on the number of paths.
    """
    count = samples.shape[-1]
    spread = np.sort(samples) @ (2 * np.arange(count) - count + 1.0) / (count * (count - 1))
    return np.abs(samples - observed[..., None]).mean(axis=-1) - spread


def interval_score(lower: Floats, upper: Floats, observed: Floats, level: float) -> Floats:
    """Return an interval's width, plus 2 / (1 - level) times the distance by which it missed."""
    miss = np.maximum(lower - observed, 0) + np.maximum(observed - upper, 0)
    return upper - lower + 2 / (1 - level) * miss


def score_paths(samples: Floats, observed: Floats) -> dict[str, Floats]:
    """Return each forecast's intervals, PIT (the share of paths below the outcome) and CRPS."""
    bounds = np.quantile(samples, list(BOUNDS.values()), axis=-1)
    pit = (1 + np.sign(observed[..., None] - samples).mean(axis=-1)) / 2
    return {**dict(zip(BOUNDS, bounds, strict=True)), "pit": pit, "crps": crps(samples, observed)}


def block_weights(
    populations: Ints, origins: Ints, longest_horizon: int, seed: int
) -> tuple[Floats, Ints]:
    """Return bootstrap weights by resample and cell, and each forecast's cell.

    A cell is one population at one origin. A population's errors last, and forecasts from nearby
    origins share years, across populations too. So whole populations are resampled, and with them
    circular blocks of origins; a cell's weight is the product of its two counts. A block spans
    `longest_horizon` years, but at most half of the origins.
    """
    rows, columns = (np.unique(labels, return_inverse=True)[1] for labels in (populations, origins))
    height, width = rows.max() + 1, columns.max() + 1
    step = np.ptp(origins) / (width - 1) if width > 1 else longest_horizon
    length = int(np.clip(np.ceil(longest_horizon / step), 1, max(width // 2, 1)))
    generator = np.random.default_rng(seed)
    by_row = generator.multinomial(height, np.full(height, 1 / height), _RESAMPLES)
    starts = generator.integers(width, size=(_RESAMPLES, -(-width // length), 1))
    drawn = ((starts + np.arange(length)) % width).reshape(_RESAMPLES, -1)[:, :width]
    by_column = (drawn[..., None] == np.arange(width)).sum(axis=1)
    weights = (by_row[:, :, None] * by_column[:, None, :]).reshape(_RESAMPLES, -1)
    return weights.astype(float), rows * width + columns


def ratio_errors(numerators: Floats, denominator: Floats, weights: Floats) -> Floats:
    """Return the bootstrap error of each column's sum over the sum of `denominator`.

    `weights` are by resample and forecast. Forecasts that are always resampled together, such as
    those of one population at one origin, have no error to show, and get NaN.
    """
    totals = weights @ denominator
    drawn = totals > 0
    if drawn.sum() < 2 or (weights == weights[:, :1]).all():
        return np.full(numerators.shape[1], np.nan)
    return ((weights[drawn] @ numerators) / totals[drawn, None]).std(axis=0, ddof=1)
