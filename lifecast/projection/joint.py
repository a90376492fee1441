"""The correlation between several series, and the weights that give it to their random numbers."""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from lifecast.arrays import Floats, Ints
from lifecast.data.observed import mortality_index
from lifecast.data.series import Series
from lifecast.projection.draws import Joint
from lifecast.projection.drivers import RandomWalk

_LEAST_YEARS = 5


def change_correlation(all_series: Sequence[Series], within: Ints) -> Floats | None:
    """Return the correlations of the series' observed yearly changes, in the years `within`.

    None if they share under five years that have deaths, or if one never strays from its trend.
    """
    years = reduce(
        np.intersect1d,
        [series.years[(series.rates > 0).any(axis=0)] for series in all_series],
        within,
    )
    if len(years) < _LEAST_YEARS:
        return None
    indices = np.array(
        [
            mortality_index(series.keep(years=np.isin(series.years, years)))[0]
            for series in all_series
        ]
    )
    known = np.isfinite(indices).all(axis=0)
    if known.sum() < _LEAST_YEARS:
        return None
    return correlation_of(RandomWalk.fit(indices[:, known], years[known]).covariance)


def correlation_of(covariance: Floats) -> Floats | None:
    """Return the correlations of a covariance matrix; None if some variance is zero."""
    scale = np.sqrt(np.outer(covariance.diagonal(), covariance.diagonal()))
    return covariance / scale if scale.min() > 1e-18 else None


def joints(populations: Sequence[str], correlation: Floats, sex_correlation: float) -> list[Joint]:
    """Return each population's `Joint`. The order in which they come does not matter."""
    order = np.argsort(populations)
    values, vectors = np.linalg.eigh(correlation[np.ix_(order, order)])
    root = (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
    root /= np.linalg.norm(root, axis=1, keepdims=True)
    codes = tuple(sorted(populations))
    return [
        Joint(code, codes, tuple(root[codes.index(code)].tolist()), sex_correlation)
        for code in populations
    ]
