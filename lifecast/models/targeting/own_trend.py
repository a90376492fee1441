"""A population's own recent improvement by age, and how far it can be trusted."""

from functools import lru_cache

import numpy as np

from lifecast.arrays import Floats, read_only
from lifecast.calibration.smoothing import smooth_improvement
from lifecast.data.observed import mortality_index
from lifecast.data.series import Series

_TREND_SPREAD = 0.007  # About how far true rates of improvement differ, across places and decades.
_LEAST_FOR_SCATTER = 5


def last_years(series: Series, count: int) -> Series:
    """Return the last `count` calendar years, extended if need be to hold two years of data."""
    last = int(series.years[-1])
    return series.cut(years=(min(last - count + 1, int(series.years[-2])), last))


@lru_cache(maxsize=64)
def smoothed_improvement(series: Series) -> Floats:
    """Return the yearly rate of improvement at each age, over all the series' years."""
    return read_only(smooth_improvement(*series.smoothing_counts(), series.years))


def reliability(series: Series, shock_sd: float) -> float:
    """Return the share of a difference in trend that is signal, not the scatter of the years.

    It is near 1 for a large, steady population, and falls for a small or an erratic one. `shock_sd`
    stands in for the scatter of fewer than five years.
    """
    index, variance = mortality_index(series)
    known = np.isfinite(index)
    if known.sum() < 2:
        return 0.0
    index, time = index[known], series.years[known] - series.years[known].mean()
    scatter = variance[known].mean() + shock_sd**2
    if len(time) >= _LEAST_FOR_SCATTER:
        residuals = index - index.mean() - time * (time @ index) / (time @ time)
        scatter = max(residuals @ residuals / (len(time) - 2), variance[known].mean())
    return float(_TREND_SPREAD**2 / (_TREND_SPREAD**2 + scatter / (time @ time)))
