"""The ensemble, its members, and the constants behind them."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from helpers import as_it_is, codes, refused

import lifecast as lc
from lifecast.analysis.backtest import protocol
from lifecast.analysis.backtest.hindcast import known_in
from lifecast.data.series import Series
from lifecast.models.ensemble import _WEIGHTS
from lifecast.models.installed import default_names
from lifecast.models.targeting.constants import constants_as_of, shipped
from lifecast.models.targeting.own_trend import reliability
from lifecast.models.targeting.spreads import measure_volatility
from lifecast.parallel import SerialExecutor
from lifecast.projection.draws import Draws
from lifecast.testing import check_model, simulated_data

AGES = np.arange(101)
LEVEL = 3e-4 + 2e-5 * np.exp(0.1 * AGES)


def from_index(**indices):
    """Data without noise, whose log rates move with each sex's index, up to 2019."""
    series = []
    for sex, index in indices.items():
        exposure = np.full((101, len(index)), 1e9)
        deaths = exposure * LEVEL[:, None] * np.exp(index - index[-1])
        years = np.arange(2020 - len(index), 2020)
        series.append(Series.from_counts(deaths, exposure, ages=AGES, years=years, sex=sex))
    return lc.MortalityData.from_series(series, source="exact")


def steady(male, female):
    return from_index(male=-male * np.arange(30), female=-female * np.arange(30))


@pytest.fixture(scope="module")
def fit():
    return lc.Ensemble().fit(as_it_is(simulated_data()))


@pytest.mark.parametrize("name", ["credibility", "recent-trend", "peer-trend", "ensemble"])
@pytest.mark.parametrize("data", [None, "built-in"])
def test_each_meets_the_contract(name, data):
    check_model(name, data and lc.read("ireland-2015"))


def test_members_follow_their_equations():
    data, h = steady(0.04, 0.02), np.arange(1, 61)
    z = constants_as_of(None).models["credibility"]["credibility"]
    late, ten = np.clip((h - 20) / 20, 0, 1), np.maximum(1 - h / 10, 0)
    for model, w, v in [
        (lc.Credibility, z * (1 - late), np.maximum(1 - h / 20, 0)),
        (lc.RecentTrend, ten, ten),
    ]:
        rates = model(common=0.01, long=0.005).fit(data).project(2079).rates("male")
        falls = -np.diff(np.log(rates.loc[70, 2019:]))
        assert falls == pytest.approx(
            (1 - w) * (0.01 - 0.005 * late) + w * 0.03 + v * 0.01, rel=1e-3
        )
        # The mean of three years that fall by 4% is 0.05% above the middle one.
        assert rates.loc[70, 2019] == pytest.approx(LEVEL[70], rel=1e-3)


def test_volatility_is_recovered_from_a_long_series():
    generator = np.random.default_rng(1)
    index = np.cumsum(generator.normal(0, 0.02, 2000)) + generator.normal(0, 0.03, 2000)
    # 2,000 years give each to about 5%.
    assert measure_volatility(from_index(male=index).series()) == pytest.approx(
        (0.03, 0.02), rel=0.15
    )


def test_a_small_populations_own_trend_counts_for_less():
    trust = [
        reliability(simulated_data(size=size, shock=0).series("male").cut(years=(2014, 2023)), 0)
        for size in (200, 1e6)
    ]
    assert trust[0] < 0.5 < 0.99 < trust[1]


def test_an_erratic_or_an_unusual_population_gets_wider_intervals():
    def width(data):
        projection = lc.Ensemble().fit(data).project(2039, 2000)
        return np.ptp(projection.life_expectancy(0, sex="male").interval())

    walk = np.cumsum(np.random.default_rng(1).normal(-0.02, 0.06, 30))
    usual = width(steady(0.02, 0.02))
    assert width(from_index(male=walk, female=walk)) > 1.5 * usual
    assert width(steady(-0.01, -0.01)) > 1.2 * usual


def test_each_member_holds_its_share_of_the_paths_for_both_sexes(fit):
    weights, start = {"credibility": 0.15, "peer-trend": 0.7, "recent-trend": 0.15}, 0
    projection = fit.project(2050, 2500, seed=3)
    for name in sorted(weights):
        count = round(2500 * weights[name])
        for sex, fitted in fit.sexes.items():
            draws = Draws(3, 2500, sex, fit.correlation).within(name, count)
            own = fit.model._surface(fitted, name, 2050, draws).rates(AGES, np.array([2050]))
            pooled = projection.by_sex[sex].rates(0, 2050, "period", slice(start, start + count))
            assert np.array_equal(pooled[:101], own)
        start += count
    assert start == 2500


def test_central_is_the_median_and_the_tables_agree_with_it(fit):
    projection = fit.project(2050, 4000)
    estimate = projection.life_expectancy(65, sex="male")
    assert estimate.central == np.median(estimate.samples)
    # The median of 4,000 paths is good to 0.03 years.
    table = projection.life_table(2050, "male", age=65)
    assert table["ex"][0] == pytest.approx(estimate.central, abs=0.1)
    assert np.isfinite(fit.project(2050, 1).life_expectancy(65).central).all()


def test_as_of_takes_only_constants_from_data_up_to_it():
    assert [one.last_year for one in shipped()] == [1974, 1979, 1984, 1989, 2019]
    assert [constants_as_of(year).last_year for year in (1989, 2018, 2019, None)] == [
        *(1989, 1989, 2019, 2019)
    ]
    early = lc.Ensemble(as_of=2009).fit(simulated_data())
    members = early.sexes["male"].members
    assert {one.settings["as_of"] for one in members.values() if one.settings} == {1989, 2009}
    assert not early.model.hindsight(2009)
    assert "up to 2019" in lc.Ensemble().hindsight(2009)
    with refused("no-constants", naming="as_of is 1973"):
        lc.Ensemble(as_of=1973)


def test_before_its_constants_it_borrows_them_and_says_so():
    assert not lc.Ensemble().at_origin(1975).hindsight(1975)
    assert "up to 1974" in lc.Ensemble().at_origin(1970).hindsight(1970)


def test_no_member_uses_a_published_assumption():
    for constants in shipped():
        model = lc.Ensemble(as_of=constants.last_year)
        assert sum(_WEIGHTS.values()) == pytest.approx(1)
        assert not any(model._member(name).hindsight(model.as_of) for name in _WEIGHTS)


def test_it_is_compared_by_default_and_states_its_fallback_for_sparse_tables():
    assert "ensemble" in default_names()
    assert "typical-volatility" in codes(lc.Ensemble().fit(lc.read("ireland-2015")).notes)


def test_short_or_one_sex_data_are_warned_of():
    warned = " ".join(lc.Ensemble().fit(from_index(male=-0.02 * np.arange(12))).warnings)
    assert "sized on 20 years" in warned
    assert "rests on one sex" in warned


def test_missing_years_change_little(fit):
    series = [fit.data.series(sex) for sex in fit.sexes]
    kept = [one.keep(years=~np.isin(one.years, [2005, 2019, 2020])) for one in series]
    gappy = lc.Ensemble().fit(as_it_is(lc.MortalityData.from_series(kept, source="gaps")))
    whole, part = (one.project(2045, 1000).life_expectancy(65).central for one in (fit, gappy))
    assert part == pytest.approx(whole, abs=0.2)  # A tenth of the 95% interval's half-width.


@pytest.mark.parametrize("code", ["IRL", "ISL", "JPN", "USA"])
def test_a_lifetime_ahead_women_still_outlive_men(hmd, code):
    data = hmd.select(population=code, years=(1990, 2019))
    estimate = (
        lc.Ensemble().fit(data).project(2070, 400).life_expectancy(0, [2020, 2070], kind="cohort")
    )
    male, female = estimate.central
    assert (female > male).all()
    assert estimate.central.min() > 84
    assert estimate.central.max() < 100


def test_the_script_gives_the_shipped_constants_again(hmd):
    """Only those that need no search: the whole script takes minutes."""
    script = runpy.run_path(str(Path(__file__).parents[2] / "scripts" / "estimate_constants.py"))
    first = shipped()[0]
    data = known_in(hmd, (script["FIRST_YEAR"], first.last_year))
    found = script["rounded"](script["describe"](data, first.populations, first.last_year))
    assert found == {"typical": first.typical, "long": first.long, "long_sd": first.long_sd}


def test_it_beats_lee_carter_in_ireland(hmd):
    result = lc.backtest(
        hmd.select(population="IRL"),
        [protocol.BASELINE, "ensemble"],
        origins=protocol.SIZING_ORIGINS,
        until=protocol.UNTIL,
        executor=SerialExecutor(),
    )
    assert (result.skill(protocol.BASELINE).query("model == 'ensemble'").skill > 0.4).all()
    covered = result.to_frame().pivot_table("coverage_95", "age", "model")
    assert (covered["ensemble"] > covered[protocol.BASELINE] + 0.2).all()


@pytest.mark.parametrize("model", [lc.CSO(basis="data"), lc.ONS()])
def test_targeting_intervals_hold_on_populations_that_did_not_size_them(hmd, model):
    result = lc.backtest(
        hmd,
        model,
        populations=protocol.HELD_OUT,
        origins=protocol.SIZING_ORIGINS,
        until=protocol.UNTIL,
        executor=SerialExecutor(),
    )
    rows = result.to_frame()
    # The standard errors are 9 and 6 points; unsized Lee-Carter has about 55% and 70% here.
    assert rows.coverage_80.between(0.65, 0.95).all()
    assert (rows.coverage_95 > 0.85).all()
    assert rows.hindsight.all()


@pytest.mark.parametrize("first", [2015, 2005])
def test_every_short_run_of_annual_data_is_warned_of(first):
    with pytest.warns(lc.errors.LifecastWarning, match=f"sized on 20 years .* {first}-2019"):
        lc.Ensemble().fit(lc.testing.simulated_data(years=(first, 2019)))
