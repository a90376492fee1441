"""The UN model, from data to figures."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import as_it_is, codes, refused

import lifecast as lc
from lifecast.data.series import ExpectancySeries, Series
from lifecast.data.source import Population, Source
from lifecast.diagnostics import warning
from lifecast.models.installed import default_names
from lifecast.models.un import world as world_module
from lifecast.models.un.world import estimate_world, stored_world
from lifecast.models.window import fit_model
from lifecast.testing import simulated_data

STORED = lc.UNBayesian(world="stored")


@pytest.fixture(scope="module")
def wpp(shared):
    return lc.read(shared / "data" / "wpp2017")


def expectancies(countries, first=1950):
    """Build a source from each country's five-yearly female e0; men's is five years lower."""
    held = {
        name: Population(
            expectancy={
                sex: ExpectancySeries(years=first + 5 * np.arange(len(e0)), e0=e0 - less, step=5)
                for sex, less in (("male", 5), ("female", 0))
            }
        )
        for name, e0 in countries.items()
    }
    return lc.MortalityData(Source("made-up e0", held))


def test_it_is_compared_by_default():
    assert "un" in default_names()


def test_ireland_is_near_the_un_rows_of_tables_10_and_12(wpp):
    projection = STORED.fit(wpp.select(population="Ireland")).project(2045, 2000)
    period = projection.central_expectancy([0, 65], [2030, 2045])
    paper = [[[82.2, 84.5], [19.9, 21.5]], [[85.2, 87.0], [22.1, 23.5]]]
    np.testing.assert_allclose(period, paper, atol=0.6)  # The project's target.
    for kind, paper in (("period", [18.5, 21.1]), ("cohort", [20.1, 22.4])):
        ours = projection.central_expectancy(65, 2020, kind=kind)
        np.testing.assert_allclose(ours, paper, atol=0.6)


def test_a_country_without_rates_gives_e0_near_the_uns(cli, shared):
    folder = shared / "data" / "wpp2017"
    arguments = ("compare", folder, "--population", "Sweden", "--model", "un:world=stored")
    run = cli(*arguments, "--ages", "0", "--at", "2047,2048", "--format", "csv")
    for sex, ours in run.frame.groupby("sex")["central"].mean().items():
        table = pd.read_csv(folder / f"e0{sex[0].upper()}proj.txt", sep="\t", index_col="name")
        assert ours == pytest.approx(table.loc["Sweden", "2045-2050"], abs=0.7)
    by_age = cli(*arguments)
    assert by_age.status == 2
    assert "--ages 0" in by_age.err


def test_the_default_window_cuts_annual_data_but_not_the_uns(wpp, hmd):
    whole = fit_model(STORED, wpp.select(population="Ireland"), "recent")
    assert whole.settings["years"] == (1950, 2015)
    assert any("since 1925" in note for note in whole.notes)
    assert fit_model("un", hmd.select(population="IRL"), "recent").settings["years"] == (1990, 2019)


def test_the_stored_world_is_near_that_of_bayeslife():
    """The reference is a short run of bayesLife 5.3-1 on WPP 2019, as mean and sd."""
    world = stored_world()
    mean = np.array([19.8, 31.7, 1.4, 19.5, 3.86, 0.639, 1.84])
    sd = np.array([1.9, 2.4, 1.3, 1.0, 0.12, 0.013, 0.03])
    assert (np.abs(np.append(world.mu.mean(axis=0), world.omega.mean()) - mean) < sd).all()
    assert world.last_year == 2020


def test_the_gap_model_and_the_countries_are_those_of_bayeslife(shared, monkeypatch):
    def no_sampling(countries, **sampler):
        chains = {f"posterior/{name}": np.ones((1, 1)) for name in ("mu", "sigma", "omega")}
        return chains, ({}, True, "")

    monkeypatch.setattr(world_module, "_sampled", no_sampling)
    world = estimate_world(lc.read(shared / "data" / "wpp2019"))
    assert len(world.countries) == 180
    theirs = [-0.292883, 0.00462615, 0.960986, 0.00572101, -0.0743559, 0.286154, 2.34836, 0.382928]
    for gap in (world.gap, stored_world().gap):
        # Both searches stop at about five digits.
        np.testing.assert_allclose(np.hstack([*vars(gap).values()]), theirs, rtol=1e-4)


def test_the_sexes_share_their_paths_and_rates_give_each_paths_e0():
    fit = lc.UNBayesian().fit(lc.read("ireland-2015"))
    male, female = fit.project(2100, 1000).life_expectancy(0, [2030, 2100]).samples
    assert (female > male).all()
    assert np.corrcoef(male[1], female[1])[0, 1] > 0.6
    bare = {
        sex: replace(one, parameters={k: v for k, v in one.parameters.items() if k != "b"})
        for sex, one in fit.sexes.items()
    }
    targets = replace(fit, sexes=bare).project(2100, 1000).life_expectancy(0, [2030, 2100])
    np.testing.assert_allclose([male, female], targets.samples, atol=1e-3)
    alone = lc.UNBayesian().fit(lc.read("ireland-2015").select(sex="male")).project(2100, 1000)
    np.testing.assert_array_equal(alone.life_expectancy(0, [2030, 2100]).samples, male)


def test_the_variance_grows_each_year_as_a_random_walks():
    data = expectancies({"X": np.array([84.0, 84.6, 85.2, 85.8])}, first=2000)
    fit = lc.UNBayesian().fit(data.select(sex="female"))
    years = np.arange(2018, 2026)
    spread = fit.project(2025, 20_000).life_expectancy(0, years).samples.std(axis=1)
    expected = stored_world().omega.mean() * 0.2852 * np.sqrt((years - 2017.5) / 5)
    # Doubt about the curve adds a few per cent, and 20,000 paths have an error of 0.5%.
    np.testing.assert_allclose(spread, expected, rtol=0.06)


def test_gaps_in_the_years_move_the_figures_little(ireland):
    kept = ~np.isin(np.arange(1980, 2017), [*range(1990, 2001), 2013, 2014])
    series = [ireland.series(sex).keep(years=kept) for sex in ireland.sexes]
    whole, holed = (
        lc.UNBayesian().fit(data).project(2045, 2000).central_expectancy([0, 65])
        for data in (ireland, lc.MortalityData.from_series(series, source="holed"))
    )
    np.testing.assert_allclose(holed, whole, atol=0.25)  # A twentieth of the 95% interval.


def test_a_small_population_is_told_of_its_empty_cells():
    fit = lc.UNBayesian().fit(simulated_data(size=1500))
    assert "empty-periods" in codes(fit.notes)
    assert np.isfinite(fit.project(2100, 200).life_expectancy(0, kind="cohort").samples).all()


def test_e0_in_1950_comes_from_the_setting_then_the_data_then_the_default(hmd, ireland):
    default = lc.UNBayesian().fit(ireland)
    assert default.settings["e0_1950"] == 68.33
    assert any("68.33" in note for note in default.notes)
    early = lc.UNBayesian().fit(hmd.select(population="SWE", years=(1950, 1970)))
    assert early.settings["e0_1950"] == pytest.approx(73.3, abs=0.3)  # The UN's figure.
    low = lc.UNBayesian(e0_1950=48.33).fit(ireland)
    change = np.subtract(*(fit.project(2021, 2000).central_expectancy(0) for fit in (low, default)))
    assert change == pytest.approx([20 * 0.004626, 0], abs=0.005)  # One step of b1 e1950.


def test_shock_years_leave_out_published_e0(wpp, shared):
    model = replace(STORED, shock_years=(2010, 2015))
    assert model.fit(wpp.select(population="Spain")).last_year == 2007
    annual = lc.read(shared / "data" / "wpp2024", population="Spain")
    times = replace(STORED, shock_years=(2020, 2022)).fit(annual).parameters("male")["times"]
    assert times[-2:].tolist() == [2019, 2023]


def test_gains_unlike_the_worlds_are_flagged():
    fit = lc.UNBayesian().fit(expectancies({"X": 50 + 9.5 * np.arange(8)}))
    assert not fit.converged
    assert "few-effective-draws" in codes(fit.warnings)


def test_unusual_gains_and_epidemics_are_named():
    fit = lc.UNBayesian().fit(expectancies({"Rwanda": np.array([50.0, 52, 30, 45, 48, 52])}))
    assert any("1962, 1967" in note for note in fit.notes)
    assert "hiv-epidemic" in codes(fit.warnings)


def test_women_alone_can_be_fitted_but_men_cannot():
    def only(sex):
        return lc.MortalityData.from_series([simulated_data().series(sex)], source="one sex")

    alone, both = (
        lc.UNBayesian().fit(as_it_is(data)).project(2045, 500).central_expectancy(0, sex="female")
        for data in (only("female"), simulated_data())
    )
    assert alone == pytest.approx(both, abs=0.002)
    with refused("needs-both-sexes"):
        lc.UNBayesian().fit(only("male"))


@pytest.mark.parametrize(
    ("settings", "code"),
    [
        ({"ages": (55, 89)}, "too-few-ages"),
        ({"ages": (0, 60)}, "too-few-ages"),
        ({"years": (2020, 2023)}, "too-few-years"),
        ({"world": "fit"}, "too-few-countries"),
    ],
)
def test_data_that_cannot_support_it_are_refused(settings, code):
    with refused(code):
        lc.UNBayesian(**settings).fit(simulated_data())


def test_rates_that_never_change_and_a_wrong_setting_are_refused():
    rates = np.tile(3e-5 * np.exp(0.1 * np.arange(100))[:, None], 10)
    series = Series.from_rates(rates, ages=range(100), years=range(2000, 2010), sex="female")
    with refused("no-age-pattern"):
        lc.UNBayesian().fit(lc.MortalityData.from_series([series], source="level"))
    with refused("out-of-range", naming="e0_1950"):
        lc.UNBayesian(e0_1950=1950)


def test_a_backtest_is_told_of_the_later_data_behind_it():
    assert "2020" in lc.UNBayesian().hindsight(1999)
    assert not lc.UNBayesian().hindsight(2020)


def test_the_hierarchy_is_sampled_once_and_each_country_takes_its_own_draws(monkeypatch):
    """benchmarks/un_recovery.py checks the sampler itself, which takes a minute to compile."""
    generator, world, sampled = np.random.default_rng(4), stored_world(), []
    gains = generator.uniform(1, 3, (24, 13))
    data = expectancies({f"C{i}": 50 + e0 for i, e0 in enumerate(gains.cumsum(axis=1))}, first=1960)
    theta = world.mu.mean(axis=0) * generator.uniform(0.9, 1, (2, 400, 24, 6))

    def sample(countries, **sampler):
        sampled.append(countries)
        return {
            "posterior/theta": theta.transpose(0, 1, 3, 2),
            "posterior/mu": generator.choice(world.mu, (2, 400)),
            "posterior/sigma": generator.choice(world.sigma, (2, 400)),
            "posterior/omega": generator.choice(world.omega, (2, 400)),
            "sample_stats/diverging": np.zeros((2, 400), dtype=bool),
        }

    monkeypatch.setattr(world_module, "sample_hierarchy", sample)
    model = lc.UNBayesian(world="fit", chains=2, draws=400, tune=200)
    fits = [model.fit(data.select(population=code)) for code in data.populations]
    world_module._sampled.cache_clear()

    assert len(sampled) == 1
    np.testing.assert_allclose([steps.change for steps in sampled[0]], gains[:, 1:])
    for country, fit in enumerate(fits):
        k = fit.parameters("female")["posterior/k"]
        np.testing.assert_allclose(k, theta[:, :, country, 4], rtol=1e-6)  # Single precision.
    assert fits[0].inference_data("male")["posterior"]["k"].shape == (2, 400)


def test_poor_chains_mark_even_a_country_outside_the_hierarchy(wpp, monkeypatch):
    verdict = warning("poor-chains", "The chains disagree.", "The figures are unreliable.")
    poor = replace(stored_world(), chains={"": None}, diagnostics=({}, False, (verdict,)))
    monkeypatch.setattr("lifecast.models.un.model.estimate_world", lambda data, **sampler: poor)
    fit = lc.UNBayesian().fit(wpp.select(population="Kenya"))
    assert not fit.converged
    assert "poor-chains" in codes(fit.warnings)


def test_data_for_the_sexes_combined_are_refused_in_plain_words(cli, tmp_path):
    rows = simulated_data().select(sex="male").to_frame().assign(sex="both")
    rows[["year", "age", "sex", "deaths", "exposure"]].to_csv(tmp_path / "all.csv", index=False)
    run = cli("compare", tmp_path / "all.csv", "--model", "un")
    assert run.status == 2
    assert "the sexes combined only. Give male and female rows" in run.err
