"""Small populations, short windows and empty years: figures are numbers, and doubts are said."""

import warnings

import numpy as np
import pytest
from helpers import as_it_is, codes, exact_data, lee_carter_rates, refused

import lifecast as lc
from lifecast.errors import LifecastWarning
from lifecast.lifetable import LifeTableRules
from lifecast.testing import simulated_data


@pytest.fixture(autouse=True)
def _no_stray_warnings():
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        warnings.simplefilter("ignore", LifecastWarning)
        yield


@pytest.fixture(scope="module")
def recent(shared):
    return lc.read(shared / "data" / "hmd_2025")


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(("age", "expected"), [(0, 0.0), (1, 1.0)])
def test_a_rate_that_overflowed_is_certain_death(dtype, age, expected):
    rates, rules = np.array([0, 0, 0.5], dtype), LifeTableRules("male")
    rates[age] = np.inf
    assert rules.expectancies(rates)[0] == expected
    assert rules.death_probabilities(rates)[age] == 1
    assert rules.table(rates)["dx"].sum() == 1e5


@pytest.mark.parametrize("model", ["lee-carter", "li-lee", "rh:ages=0-100,hunt_villegas=auto"])
def test_a_fit_that_runs_away_gives_numbers_and_says_so(recent, model):
    data = recent.select(population="ISL", years=(2005, 2016))
    result = lc.compare(data, model, kind="cohort", paths=50)
    assert np.isfinite(result.rows[["central", "lower_95", "upper_95"]]).all(axis=None)
    assert not result.rows["converged"].all()


def test_an_interval_that_collapses_is_warned_of():
    def collapses(first):
        result = lc.compare(simulated_data(years=(first, 2023)), "lee-carter", paths=200)
        assert result.rows["converged"].all()
        return "runaway-rates" in codes(result.warnings)

    assert collapses(2020)
    assert not collapses(1994)


def test_the_shortcut_holds_on_wild_paths(recent):
    data = recent.select(population="ISL", sex="female", years=(1994, 2023))
    projection = lc.LeeCarter().fit(data).project(2100, 10_000)
    plain = projection.evaluate(lambda rules, m, age: rules.expectancies(m)[0], 0, kind="period")
    together = projection.life_expectancy([0, 65]).samples
    assert np.abs(together[0] - plain.samples).max() < 0.001
    assert np.array_equal(together[1], projection.life_expectancy(65).samples)


@pytest.mark.parametrize("code", ["ISL", "LUX"])
def test_li_lee_steadies_a_specific_factor_that_has_no_best_fit(recent, code):
    data = as_it_is(recent.select(population=code, years=(1994, 2023)))
    fit = lc.LiLee().fit(data)
    assert fit.converged
    assert [line[:16] for line in fit.warnings if "half a death" in line] == ["li-lee: (female)"]
    projection = fit.project(2045, 500)
    observed = data.life_table(2023, "female")["ex"][0]
    # One year's e0 has a standard error of about 0.4 in these populations.
    assert projection.central_expectancy(0, 2023, "female") == pytest.approx(observed, abs=0.8)
    assert projection.life_expectancy(0, 2045, "female").interval()[0] > observed - 5


@pytest.mark.parametrize("model", ["cso", "lee-carter", "li-lee", "cbd", "apc"])
def test_a_year_without_deaths_is_refused_until_it_is_left_out(model):
    rates = lee_carter_rates(-2.0 * np.arange(20))
    rates[:, -1] = 0
    data = exact_data({("", "male"): rates, ("", "female"): rates * 0.6})
    with refused("year-without-deaths", naming="2009"):
        lc.compare(data, model, ages=65, paths=10)
    result = lc.compare(data.with_shocks((2009, 2009)), model, ages=65, paths=10)
    assert result.fits[0].last_year == 2008
    with refused("year-without-deaths", naming="2009"):
        lc.compare(data.with_shocks((2009, 2009), fade=0.5), model, ages=65, paths=10)


def test_young_adults_without_deaths_are_no_outlier():
    rates = lee_carter_rates(-2.0 * np.arange(20))
    rates[15:40] = 0
    fit = lc.LeeCarter().fit(exact_data({("", "male"): rates}))
    assert codes(fit.warnings) == ["ages-without-deaths"]
    assert "15-39" in fit.warnings[0]


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_li_lee_marks_a_fit_whose_common_rates_underflow(hmd):
    iceland = hmd.select(population="ISL")
    fit = lc.LiLee(years=(2005, 2020), ages=(0, 75), shock_years="none").fit(iceland)
    assert not fit.converged
    assert np.isfinite(fit.project(2030, paths=50).central_expectancy(65)).all()
