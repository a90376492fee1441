"""Backtests of cohort life expectancy and annuity values."""

import numpy as np
import pytest
from helpers import refused

import lifecast as lc
from lifecast.analysis.backtest.measures import Measure
from lifecast.errors import SettingError
from lifecast.lifetable import LifeTableRules
from lifecast.parallel import SerialExecutor

QUICK = {"origins": 1975, "horizons": 1, "paths": 200, "executor": SerialExecutor()}


@pytest.fixture(scope="module")
def data():
    return lc.testing.simulated_data(years=(1946, 2019), improvement=0.001, shock=0.003).select(
        sex="male"
    )


def test_the_outcomes_follow_the_diagonal_of_the_data(data):
    series, ages = data.series("male"), np.arange(65, 101)
    rates = series.rates[ages, 1976 - 1946 + ages - 65]
    alive = np.cumprod([1, *(1 - rates / (1 + rates / 2))])
    months = np.arange(36 * 12) / 12
    paid = np.interp(months, np.arange(37), alive) / 12
    cohort, annuity = (
        lc.backtest(data, "lee-carter", **QUICK, **asked).forecasts["observed"].item()
        for asked in ({"kind": "cohort"}, {"kind": "annuity", "rate": 0.03})
    )
    # The sums stop at 101 and take crude rates from 96, which leaves out under 0.06 years.
    assert cohort == pytest.approx(np.trapezoid(alive) + 0.03, abs=0.03)
    assert annuity == pytest.approx(paid @ 1.03**-months + 0.01, abs=0.01)


def test_the_forecasts_are_those_that_users_get(data):
    fit = lc.LeeCarter(years=(1946, 1975)).fit(data)
    cohort, annuity = (
        lc.backtest(data, "lee-carter", kind=kind, **QUICK).forecasts["central"].item()
        for kind in ("cohort", "annuity")
    )
    assert cohort == pytest.approx(fit.project(1976).central_expectancy(65, kind="cohort"))
    valued = lc.annuity(data, fit, year=1976, rate=0.02, paths=100).to_frame()
    assert annuity == pytest.approx(valued["value"].item())


def test_the_noise_is_that_of_poisson_deaths(data):
    one = lc.LeeCarter().fit(data).project(2020, 4000).by_sex["male"]
    exposure = one.series.counts()[1][65:, -1:]
    rates = np.tile(one.rates(65, 2020, "cohort"), 4000)
    rates[:36] = np.random.default_rng(1).poisson(rates[:36] * exposure) / exposure
    simulated = LifeTableRules("male").expectancies(rates, 65)[0].std()
    # Each sd of 4,000 is good to 1.1%.
    assert Measure("cohort")._noise(one, 65, 2020).std() == pytest.approx(simulated, rel=0.05)


def test_only_cohorts_seen_to_95_are_scored_and_the_overlap_is_stated(data):
    result = lc.backtest(data, "lee-carter", kind="cohort", until=2015, paths=100)
    assert result.forecasts[["origin", "year"]].to_numpy().tolist() == [
        *([1979, 1980], [1979, 1984], [1984, 1985])
    ]
    assert result.to_frame()[["age", "populations", "spans"]].to_numpy().tolist() == [[65, 1, 1]]
    assert any("1 separate span of years, in 1 population." in line for line in result.basis)
    with refused("nothing-to-score", naming="95"):
        lc.backtest(data, "lee-carter", kind="cohort", origins=1989)


def test_spans_count_the_forecasts_that_share_no_year(data):
    asked = {"origins": [1980, 1990, 2000], "horizons": [10, 15], "ages": 65, "paths": 50}
    assert lc.backtest(data, "lee-carter", by="horizon", **asked).to_frame().spans.tolist() == [
        3,
        2,
    ]


def test_a_rate_goes_with_annuities_alone(data):
    for asked, words in [
        ({"kind": "cohort", "rate": 0.02}, "takes no interest"),
        ({"kind": "annuity", "rate": 2}, "rate` is 2"),
        ({"kind": "annuities"}, "annuity"),
    ]:
        with pytest.raises(SettingError, match=words):
            lc.backtest(data, "lee-carter", **asked)


def test_the_command_scores_annuities_and_draws_them(cli, invented_folder, tmp_path):
    run = cli(
        *("backtest", invented_folder, "--population", "IRL", "--sex", "both", "--kind", "annuity"),
        *("--rate", 0.03, "--origins", 1980, "--paths", 50, "--plot", tmp_path / "scores.svg"),
    )
    assert "an annuity's value at 3%" in run.out
    assert "value at 3%" in (tmp_path / "scores.svg").read_text()
