"""The hierarchical model of groups' gaps, against importance sampling and closed forms."""

import numpy as np
import pytest
from scipy.special import logsumexp

from lifecast.calibration.shrinkage import knot_basis, shrink_gaps

BASIS = knot_basis(np.arange(2.5, 95, 5))
SHARES = np.exp(0.07 * np.arange(2.5, 95, 5))
SHARES /= SHARES.sum()


def test_laplaces_approximation_agrees_with_importance_sampling():
    """Draws from the prior, weighted by the Poisson likelihood, share no step with the fit."""
    rng = np.random.default_rng(1)
    expected = np.outer([30, 60, 100, 150], SHARES)
    deaths = rng.poisson(expected * np.array([[1.5], [0.8], [1.1], [0.95]]))
    weight = SHARES @ BASIS  # The mean gap over the ages at which people die.
    log_weights, moments = [], []
    for level, shape in np.abs(rng.normal(0, 0.2, (400, 2))):
        normals = rng.standard_normal((2000, 7)) * np.where(rng.random((2000, 1)) < 0.1, 3, 1)
        theta = level * normals[:, :1] + shape * normals[:, 1:]
        log_ratios = theta @ BASIS.T
        log_likelihood = log_ratios @ deaths.T - np.exp(log_ratios) @ expected.T
        evidence = logsumexp(log_likelihood, axis=0)
        gap = theta @ weight
        log_weights.append(evidence.sum())
        moments.append(np.array([gap, gap**2]) @ np.exp(log_likelihood - evidence))
    mean, square = np.average(moments, axis=0, weights=np.exp(log_weights - max(log_weights)))

    posterior = shrink_gaps(deaths, expected, BASIS)
    points = posterior.draw_points(rng, 20_000)
    drawn = [weight @ posterior.draw(group, points, rng) for group in range(4)]
    # The mode of a Poisson posterior is above its mean by up to 1 / (2 D), which is 0.012 here.
    assert posterior.mean @ weight == pytest.approx(mean, abs=0.015)
    # 400 draws of the two standard deviations leave the sample's own spread about 2% uncertain.
    assert np.std(drawn, axis=1) == pytest.approx(np.sqrt(square - mean**2), rel=0.06)


def test_many_deaths_give_back_the_gaps():
    theta = np.array([[0.3, 0.2, 0.4, 0.3, 0.1, 0.0], [-0.1, -0.2, -0.3, -0.2, -0.1, 0.05]])
    expected = np.outer([1e9, 1e9], SHARES)
    posterior = shrink_gaps(expected * np.exp(theta @ BASIS.T), expected, BASIS)
    # The prior's pull is its precision over the deaths, which are a million at the least.
    assert posterior.mean == pytest.approx(theta, abs=1e-4)


def test_a_group_without_deaths_of_its_own_takes_on_the_wholes_error():
    expected = np.outer([1e-6, 1e7, 1e7], SHARES)
    posterior = shrink_gaps(expected * [[1], [1.2], [0.8]], expected, BASIS)
    points, error = np.zeros(5, dtype=int) + posterior.mass.argmax(), np.full((6, 5), 0.01)
    for group, taken in ((0, 0.01), (1, 0.0)):
        with_error, without = (
            posterior.draw(group, points, np.random.default_rng(1), given)
            for given in (error, None)
        )
        assert with_error - without == pytest.approx(taken, abs=1e-4)
