import warnings
from dataclasses import replace

import numpy as np
import pytest
from helpers import codes, exact_data, lee_carter_rates, refused, warned

import lifecast as lc
from lifecast.errors import LifecastWarning
from lifecast.models.installed import model_names
from lifecast.models.registry import as_model

K = -2.0 * np.arange(33) + np.random.default_rng(4).normal(0, 0.7, 33)


# The data hold one population, which is then the whole of ag's group.
MODELS = [{"ag": "ag:group=A"}.get(name, name) for name in model_names() if name != "bayesian"]


def data_with(excess, years=slice(30, 33)):
    """1990-2022, with deaths raised in some years."""
    rates = lee_carter_rates(K)
    rates[:, years] *= 1 + excess
    return exact_data({("A", "male"): rates, ("A", "female"): rates * 0.6}, exposure=1e5)


def e65(model, data, year=2040, **settings):
    fit = replace(as_model(model), **settings).fit(data.select(sex="male"))
    return fit.project(2040, 200).life_expectancy(65, year)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("first", [2020, 2012])
def test_years_of_no_weight_have_no_effect(model, first):
    years, shock = slice(first - 1990, first - 1987), {"shock_years": (first, first + 2)}
    calm, shocked = (e65(model, data_with(size, years), **shock) for size in (0, 0.2))
    assert np.array_equal(calm.samples, shocked.samples)


@pytest.mark.parametrize("model", ["cso", "ons", "lee-carter", "li-lee"])
def test_a_partial_weight_keeps_that_share_of_the_excess(model):
    ours = e65(model, data_with(0.2), shock_years=(2020, 2022), shock_weight=0.25)
    # The trend that the excess is measured from is estimated, to within about 0.7%.
    assert ours.central == pytest.approx(
        e65(model, data_with(0.05), shock_years="none").central, abs=0.2
    )
    full = e65(model, data_with(0.2), shock_years=(2020, 2022), shock_weight=1)
    assert full.central == e65(model, data_with(0.2), shock_years="none").central < ours.central - 1


def test_each_year_can_have_its_own_weight():
    fit = as_model("lee-carter:shock_years=2020-2022,shock_weight=0+0+0.25").fit(data_with(0.2))
    assert "1993-2019, 2022" in fit.window
    assert any("25% in 2022" in note for note in fit.notes)
    assert fit.to_frame()["loglik"].isna().all()


@pytest.mark.parametrize("model", ["lee-carter", "cso"])
def test_an_excess_starts_at_what_was_observed_and_fades_at_the_set_rate(model):
    data = data_with(0.2).select(sex="male")
    without = replace(as_model(model), shock_years=(2020, 2022))
    base, fading = (
        one.fit(data).project(2030, 10).rates()
        for one in (without, replace(without, shock_fade=0.5))
    )
    assert fading[2022][80] == pytest.approx(data.series().rates[80, -1], rel=0.01)  # smoothing
    excess = np.log(fading / base).loc[80]
    assert excess[2019] == 0
    assert excess[[2023, 2024]].tolist() == pytest.approx(excess[2022] * np.array([0.5, 0.25]))


def test_an_outlier_at_the_end_is_warned_of_and_the_option_named():
    with warned("pandemic-in-full"):
        lc.LeeCarter(shock_years="none").fit(data_with(0.1))
    with pytest.warns(LifecastWarning, match="shock_years=2012"):
        lc.LeeCarter(years=(1990, 2012)).fit(data_with(0.1, slice(22, 23)))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        lc.LeeCarter().fit(data_with(0))
        lc.LeeCarter().fit(data_with(0.1))
        lc.LeeCarter(shock_years=(2020, 2022)).fit(data_with(0.1))


def test_the_option_reaches_every_model_of_a_command(cli, shared):
    given = ["compare", shared / "data" / "hmd_2025", "--population", "IRL", "--paths", 50]
    given += ["--model", "ons", "lee-carter", "--format", "csv"]
    assert "Pandemic rule" in cli(*given).err
    run = cli(*given, "--shock-years", "2020-2022")
    assert "Pandemic rule" not in run.err
    assert run.frame.equals(cli(*given, "--fit-years", "1993-2019").frame)


@pytest.mark.parametrize(
    ("settings", "code", "message"),
    [
        ("shock_years=none,shock_weight=0.5", "option-conflict", "no year for"),
        ("shock_years=2020-2022,shock_weight=0+1", "bad-value", "has 2 values"),
        ("shock_years=2020,shock_weight=2", "out-of-range", "from 0 to 1"),
        ("shock_years=2020,shock_weight=0.5,shock_fade=0.5", "option-conflict", "alternative"),
        ("shock_years=2012,shock_fade=0.5", "fade-before-last-year", "Extend shock_years"),
    ],
)
def test_bad_shock_settings_are_refused(settings, code, message):
    with refused(code, naming=message):
        as_model(f"lee-carter:{settings}").fit(data_with(0))


def test_a_shock_to_young_adults_alone_is_an_outlier_too():
    rates = lee_carter_rates(K[:25])
    rates[18:36, -1] *= 5
    with pytest.warns(LifecastWarning) as caught:
        lc.LeeCarter().fit(exact_data({("", "male"): rates}))
    assert any("2014, is an outlier: mortality at ages 15-39" in str(w.message) for w in caught)


def test_a_base_year_that_is_a_shock_year_stays_the_base_without_its_excess():
    calm, shocked = (
        lc.CSO(basis=2023, shock_years=(2020, 2022)).fit(data_with(size)) for size in (0, 0.2)
    )
    assert shocked.settings["base_year"] == 2022
    assert np.array_equal(calm.parameters("male")["base"], shocked.parameters("male")["base"])
    # The years scatter about their trend by 0.7%, and the trend is carried on for three.
    assert shocked.parameters("male")["base"][80] == pytest.approx(
        data_with(0).series("male").rates[80, -1], rel=0.03
    )
    assert not {"pandemic-in-full", "too-few-years-before-pandemic"} & set(codes(shocked.warnings))


@pytest.mark.parametrize("model", MODELS)
def test_figures_and_intervals_move_smoothly_from_weight_one_to_none(model):
    data, weights = data_with(0.2), np.array([0, 0.01, 0.5, 0.99, 1])
    found = [e65(model, data, shock_years=(2020, 2022), shock_weight=w) for w in weights]
    values = np.array([[one.central, *one.interval(0.8)] for one in found])
    whole = np.abs(values[-1] - values[0]).max()
    assert (np.diff(values[:, 0]) < 0).all()
    # A step of 0.01 may move a figure by more than its share only where weights enter a likelihood.
    share = 0.2 if model == "apci" else 0.03
    assert np.abs(np.diff(values, axis=0))[[0, -1]].max() < share * whole


def test_the_pandemic_is_warned_of_only_where_the_user_gives_it_full_weight_in_a_base():
    def warning_codes(**settings):
        return codes(lc.CSO(**settings).fit(data_with(0.2)).warnings)

    assert "pandemic-in-full" in warning_codes(basis=2023, shock_years="none")
    assert "pandemic-in-full" not in warning_codes(basis=2023)
    assert "pandemic-in-full" not in warning_codes(
        basis=2023, shock_years=(2020, 2022), shock_weight=0.01
    )
    assert "pandemic-in-full" not in warning_codes(basis=2013, shock_years="none")


def test_a_partly_weighted_fit_is_saved_whole(tmp_path):
    fit = lc.LeeCarter(shock_years=(2020, 2022), shock_weight=(0.2, 0.5, 1)).fit(data_with(0.2))
    fit.save(tmp_path / "a.lifecast")
    first, second = (
        one.project(2040, 50).life_expectancy(65) for one in (fit, lc.load(tmp_path / "a.lifecast"))
    )
    assert np.array_equal(first.samples, second.samples)


def test_a_fit_says_that_shock_years_came_too_late_for_it():
    data = data_with(0)
    fit, marked = lc.LeeCarter().fit(data), data.with_shocks((2020, 2022))
    late, timely = (lc.compare(marked, one, paths=10) for one in (fit, lc.LeeCarter().fit(marked)))
    assert "already-fitted" in codes(late.warnings)
    assert "already-fitted" not in codes(timely.warnings)
