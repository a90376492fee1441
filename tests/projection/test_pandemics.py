"""The change `pandemic`: passing jumps on any model's paths."""

import numpy as np
import pytest
from helpers import refused

import lifecast as lc
from lifecast.models.registry import as_model


@pytest.fixture(scope="module")
def data():
    return lc.testing.simulated_data(populations=["A", "B"])


def excess(plain, hit, age=70):
    """Return the extra mortality by sex, year and path."""
    return (hit.simulated_rates(age=age) / plain.simulated_rates(age=age)).to_numpy()[:, 0] - 1


@pytest.mark.parametrize("model", ["lee-carter", "ons", "ensemble"])
def test_jumps_pass_and_have_the_stated_chance_and_size(data, model):
    plain = as_model(model).fit(data.select(population="A")).project(2063, 2000)
    male, female = excess(plain, plain.stressed("pandemic+20every10"))
    assert np.allclose(male, female)
    assert male.min() > -1e-12
    hit = male > 1e-12
    # Three standard errors, of 80,000 years and of the 8,000 pandemics among them.
    assert hit.mean() == pytest.approx(0.1, abs=0.0032)
    assert male[hit].mean() == pytest.approx(0.2, abs=0.007)
    assert hit[1:][hit[:-1]].mean() == pytest.approx(0.1, abs=0.01)


def test_it_is_labelled_and_lowers_only_the_lower_bound(data):
    rows = lc.compare(
        data.select(population="A", sex="male"), ["ons", "ons:pandemic"], at=2025, ages=0
    )
    plain, hit = rows.to_frame().itertuples()
    assert (hit.model, hit.central) == ("ons:pandemic", plain.central)
    assert hit.lower_95 < plain.lower_95 - 0.05
    assert hit.upper_95 == pytest.approx(plain.upper_95, abs=0.02)
    assert any("1 in 25 chance" in note and "adds 10%" in note for note in rows.notes)


def test_populations_share_it_and_it_keeps_to_its_ages(data):
    plain, hit = (
        lc.project_jointly(data, model, ["A", "B"], 2040, paths=50)
        for model in ("ons", "ons:pandemic@60")
    )
    assert excess(plain["A"], hit["A"]).max() > 0.05
    assert np.allclose(excess(plain["A"], hit["A"]), excess(plain["B"], hit["B"]))
    assert np.allclose(excess(plain["A"], hit["A"], age=59), 0)


def test_projecting_further_leaves_the_earlier_pandemics(data):
    fit = lc.ONS(changes="pandemic").fit(data.select(population="A"))
    near, far = (fit.project(to, 200).life_expectancy(65, 2030).samples for to in (2030, 2060))
    assert np.array_equal(near, far)


def test_none_falls_in_a_tables_base_year_where_it_would_last(data):
    plain = lc.ONS().fit(data.select(population="A")).project(2040, 200)
    plain, hit = (
        one.by_sex["male"].finished(2040, one.by_sex["male"].draws, base_year=2030)
        for one in (plain, plain.stressed("pandemic+10every1"))
    )
    ratios = [
        hit.rates(np.array([70]), np.array([year])) / plain.rates(np.array([70]), np.array([year]))
        for year in (2030, 2031)
    ]
    assert np.allclose(ratios[0], 1)
    assert (ratios[1] > 1).all()


@pytest.mark.parametrize(
    "text", ["pandemic-5", "pandemic+0", "pandemic+10every0", "pandemic@2030", "old+10every5"]
)
def test_a_senseless_one_is_refused(text):
    with refused("bad-change"):
        lc.ONS(changes=text)
