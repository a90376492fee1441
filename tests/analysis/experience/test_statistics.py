import numpy as np
import pytest
from helpers import refused
from scipy.stats import poisson

from lifecast.analysis.experience.statistics import (
    amounts_interval,
    exact_interval,
    implied_improvement,
    normal_interval,
)


@pytest.mark.parametrize(
    ("deaths", "ratio", "printed"),
    [(8227, 0.720, (0.704, 0.735)), (5724, 0.783, (0.763, 0.804)), (1974, 0.804, (0.769, 0.840))],
)
def test_the_interval_for_lives_matches_the_2020_study(deaths, ratio, printed):
    # The study rounds both the ratio and the limits to 0.001.
    assert normal_interval(deaths, deaths / ratio) == pytest.approx(printed, abs=0.001)


def test_the_exact_interval_leaves_two_and_a_half_percent_in_each_tail():
    deaths = np.array([1.0, 3, 20])
    lower, upper = exact_interval(deaths, np.ones(3))
    assert poisson.sf(deaths - 1, lower) == pytest.approx(0.025)
    assert poisson.cdf(deaths, upper) == pytest.approx(0.025)
    assert exact_interval(np.array(0.0), 2.0) == pytest.approx((0, -np.log(0.025) / 2))


def test_equal_pensions_give_the_interval_for_lives():
    deaths, expected, pension = np.array(7.0), 9.0, 1200
    by_amounts = amounts_interval(deaths * pension, expected * pension, expected * pension**2, True)
    assert by_amounts == pytest.approx(exact_interval(deaths, expected))


@pytest.mark.parametrize(
    ("earlier", "later", "printed"),
    [(0.96, 0.817, 0.029), (0.96, 0.858, 0.02), (1.07, 0.886, 0.033)],
)
def test_implied_improvement_matches_section_6_of_the_study(earlier, later, printed):
    # Printed to 0.001, from earlier ratios that are rounded to 0.01 (worth 0.0009 a year).
    assert implied_improvement(earlier, later, 5.583) == pytest.approx(printed, abs=0.001)


def test_improvement_needs_time_between_the_studies():
    with refused("bad-value", naming="years between"):
        implied_improvement(0.9, 0.8, 0)
