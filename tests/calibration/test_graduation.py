"""The tests of a graduation, and the sampling error of a life table."""

from itertools import combinations

import numpy as np
import pytest
from helpers import plain_expectancy
from scipy import stats

from lifecast.calibration.adherence import adherence_tests, group_starts
from lifecast.calibration.closure import close_old_ages
from lifecast.calibration.graduation import graduate_and_close
from lifecast.calibration.sampling_error import expectancy_interval
from lifecast.lifetable import LifeTableRules

RULES, FIRST_AGE = LifeTableRules("male"), 50
RATES = 1 / (1 + np.exp(2.8 - 0.11 * (np.arange(FIRST_AGE, 121) - 80)))
EXPOSURE = 3000 * RULES.survivors(RATES, FIRST_AGE)[:55]


def test_ages_are_joined_until_they_expect_five_deaths():
    assert group_starts(np.array([2, 2, 2, 9, 4, 1, 3.0])).tolist() == [0, 3, 4]


def test_the_p_values_are_those_of_scipy_and_of_every_order_of_the_signs():
    deviations = np.array([1, 2, 0.5, 0.1, -1, -0.2, -2.5, 0.3, 0.4, 1.1, 0.6, -0.7])
    chi_squared, signs, runs, bands = adherence_tests(deviations, parameters=2.5)
    assert chi_squared.p_value == pytest.approx(stats.chi2.sf(sum(deviations**2), 9.5))
    assert signs.p_value == pytest.approx(stats.binomtest(8, 12).pvalue)
    orders = [np.isin(range(12), negative) for negative in combinations(range(12), 4)]
    counts = np.array([1 + np.count_nonzero(np.diff(order)) for order in orders])
    assert (runs.statistic, runs.expected) == (4, pytest.approx(counts.mean()))
    assert runs.p_value == pytest.approx(np.mean(counts <= 4))
    shares = np.diff(stats.norm.cdf([-np.inf, -1, 0, 1, np.inf], scale=np.sqrt(9.5 / 12)))
    assert bands.p_value == pytest.approx(stats.chisquare([1, 3, 5, 3], 12 * shares).pvalue)


def test_the_standard_errors_are_those_of_moving_each_ages_deaths():
    def expectancies(deaths):
        closure = close_old_ages(deaths / EXPOSURE, FIRST_AGE, from_age=96, exposure=EXPOSURE)
        return closure, RULES.expectancies(closure.rates, FIRST_AGE)

    deaths, step = EXPOSURE * RATES[:55], 1e-4
    closure, central = expectancies(deaths)
    effects = [
        (expectancies(deaths + move)[1] - central) / step for move in np.diag(step * deaths**0.5)
    ]
    upper = expectancy_interval(RULES, closure, EXPOSURE)[1]
    errors = central * np.log(upper / central) / stats.norm.ppf(0.975)
    assert errors == pytest.approx(np.linalg.norm(effects, axis=0), rel=1e-3)  # The step's error.


def test_the_intervals_of_a_graduated_table_hold_the_truth_95_times_in_100():
    rows, random, covered = np.array([50, 65, 85, 100]) - FIRST_AGE, np.random.default_rng(1), []
    truth = np.array([plain_expectancy(RATES[row:]) for row in rows])
    for _ in range(200):
        deaths = random.poisson(EXPOSURE * RATES[:55]).astype(float)
        closure, _ = graduate_and_close(deaths, EXPOSURE, FIRST_AGE, 96)
        lower, upper = expectancy_interval(RULES, closure, EXPOSURE)
        covered.append((lower[rows] <= truth) & (truth <= upper[rows]))
    assert np.mean(covered, axis=0) == pytest.approx(0.95, abs=0.046)  # Three standard errors.
