"""The sampler, on densities that are known and are not the normal that it turns about."""

import numpy as np
import pytest
from helpers import refused
from scipy import stats

from lifecast.errors import FitError
from lifecast.models.split_hmc import sample_near_normal

SETTINGS = {"chains": 16, "draws": 1000, "tune": 300, "seed": 1}


def test_a_skewed_and_bent_density_is_sampled_exactly():
    """x is the log of a gamma variable, and y is normal about 3 + x^2 / 2."""

    def log_density(points):
        x, y = points.T
        away = y - 3 - x**2 / 2
        value = 3 * x - np.exp(x) - away**2 / 2
        return value, np.column_stack([3 - np.exp(x) + away * x, -away])

    points, statistics = sample_near_normal(log_density, 2, **SETTINGS)
    x, y = points[:, ::4].reshape(-1, 2).T  # Thinned, as the test assumes independence.
    assert stats.kstest(np.exp(x), stats.gamma(3).cdf).pvalue > 0.01
    assert stats.kstest(y - 3 - x**2 / 2, "norm").pvalue > 0.01
    assert not statistics["sample_stats/diverging"].any()


def test_a_step_off_the_density_is_refused_and_counted():
    def log_density(points):
        return np.where(points[:, 0] < 2, -(points[:, 0] ** 2) / 2, np.nan), -points

    points, statistics = sample_near_normal(log_density, 1, **{**SETTINGS, "draws": 200})
    assert points.max() < 2
    # 2.3% of a normal lies beyond 2, and 3,200 proposals measure that to about 0.3%.
    assert statistics["sample_stats/diverging"].mean() == pytest.approx(0.023, abs=0.01)


def test_a_density_with_no_start_is_an_error():
    with refused("sampler-failed", FitError):
        sample_near_normal(lambda points: (np.log(-np.abs(points[:, 0])), points), 1, **SETTINGS)
