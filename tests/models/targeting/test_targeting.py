"""The CSO and ONS models against Naqvi and Whelan, Future Life Expectancies in Ireland.

Rows run over sex, then age (0, 65), then year (2030, 2045). The paper's base tables are not
published, so the tolerances allow for ours being rebuilt from other data.
"""

import json
import runpy
from dataclasses import replace
from importlib.resources import files
from pathlib import Path

import numpy as np
import pytest
from helpers import LEVEL, codes, exact_data, refused

import lifecast as lc
from lifecast.data.publishers.ireland_2015 import IRISH_LIFE_TABLES
from lifecast.lifetable import LifeTableRules
from lifecast.models.targeting.base import WANDER_PERSISTENCE, target_errors
from lifecast.models.targeting.spreads import Spreads
from lifecast.projection.draws import Draws
from lifecast.projection.scales.target import CSOScale
from lifecast.testing import simulated_data

SCRIPTS = Path(__file__).parents[3] / "scripts"
TABLE_5 = {
    2013: [82.8, 85.0, 21.0, 22.7, 86.5, 88.3, 23.6, 25.1],
    2018: [82.6, 84.8, 20.6, 22.3, 85.7, 87.6, 22.8, 24.4],
}
NORTHERN_IRELAND = [81.4, 83.3, 20.2, 21.6, 84.5, 86.3, 22.2, 23.6]


def central(data, model, **options):
    return lc.compare(data, model, paths=10, **options).rows["central"].tolist()


def probabilities(fit, sex, to):
    rates = fit.project(to, 10).rates(sex)
    return rates * 0 + LifeTableRules(sex).death_probabilities(rates.to_numpy())


@pytest.mark.parametrize(("sex", "published"), [("male", 0.394), ("female", 0.355)])
def test_table_7_reduction_over_25_years(sex, published):
    q = probabilities(lc.CSO(basis=2018).fit(lc.read("ireland-2015")), sex, 2040)
    reduction = 1 - q[2040] / q[2015]
    assert reduction[:91].to_numpy() == pytest.approx(published, abs=5e-4)
    assert reduction[100:].to_numpy() == pytest.approx(0, abs=1e-12)
    assert 1 - q[2040][95] / q[2039][95] == pytest.approx(0.0075)


def test_table_6_central_rows_on_the_built_in_data():
    assert central(lc.read("ireland-2015"), "cso") == pytest.approx(TABLE_5[2018], abs=0.15)


def test_appendix_a_cohort_column_and_the_reconstruction(shared):
    script = runpy.run_path(str(SCRIPTS / "reconstruct_base.py"))
    paper = shared / "sources" / "future-life-expectancies-in-ireland.txt"
    appendix = script["read_appendix"](paper)
    projection = lc.CSO().fit(lc.read("ireland-2015")).project(2020, 10)
    for sex in ("male", "female"):
        ours = projection.central_expectancy(range(101), 2020, sex, "cohort")
        assert ours == pytest.approx(appendix[sex, "cohort"], abs=0.3)
    stored = json.loads(files("lifecast.data.publishers").joinpath("base_2015.json").read_text())
    again = script["reconstruct"]("male", appendix["male", "period"])[0]
    assert again == pytest.approx(stored["log_adjustment"]["male"], abs=1e-3)  # solver tolerance


@pytest.mark.parametrize("year", IRISH_LIFE_TABLES)
@pytest.mark.parametrize("sex", ["male", "female"])
def test_each_built_in_table_has_the_right_sex_and_year(hmd, year, sex):
    # Successive tables differ by a year of life or more, and the sexes by over four.
    irish = hmd.select(population="IRL")
    observed = np.mean([irish.life_table(one, sex)["ex"][0] for one in range(year - 1, year + 2)])
    assert lc.read("ireland-2015").life_table(year, sex)["ex"][0] == pytest.approx(
        observed, abs=0.5
    )


def test_the_misprint_in_the_1979_table_is_repaired_and_reported(hmd):
    observed = hmd.select(population="IRL", years=(1978, 1980)).series("male").rates[19].mean()
    # About 110 deaths give a standard error of 10%; the misprint is 90% low.
    assert lc.read("ireland-2015").series("male").rates[19, 0] == pytest.approx(observed, rel=0.3)
    assert "misprint-replaced" in codes(lc.read("ireland-2015").notes)


@pytest.mark.parametrize("basis", TABLE_5)
def test_table_5_on_hmd_data(hmd, basis):
    ours = central(hmd.select(population="IRL"), lc.CSO(basis=basis))
    assert ours == pytest.approx(TABLE_5[basis], abs=0.4)


def test_the_2023_basis_is_chosen_and_meets_its_published_figures(shared):
    data = lc.read(shared / "data" / "hmd_2025", population="IRL")
    result = lc.compare(data, "cso", at=2057, ages=0, paths=10)
    assert result.rows["central"].tolist() == pytest.approx([86.2, 89.1], abs=0.4)
    assert any("deaths of 2022" in note for note in result.notes)
    assert not any("pandemic" in warning for warning in result.warnings)


def test_the_basis_follows_the_data(hmd):
    def chosen(code, years):
        return lc.CSO(years=years).fit(hmd.select(population=code))

    assert chosen("IRL", (1990, 2014)).settings["basis"] == 2013
    assert chosen("IRL", (1990, 2016)).warnings[0].code == "superseded-round"
    assert chosen("IRL", (1980, 2009)).settings["basis"] == "data"
    assert chosen("SWE", (1990, 2016)).settings["basis"] == "data"
    with refused("year-not-fitted"):
        lc.CSO(basis=2023).fit(lc.read("ireland-2015"))


@pytest.mark.parametrize("model", [lc.CSO(), lc.ONS()])
def test_short_term_rates_are_recovered_from_data(model):
    data = exact_data({("", "male"): np.exp(LEVEL)[:, None] * 0.97 ** np.arange(30)})
    fit = model.fit(data)
    found = fit.parameters().get("short", fit.parameters().get("initial", [0] * 61))
    assert np.broadcast_to(found, 121)[60] == pytest.approx(0.03, abs=1e-4)


@pytest.mark.parametrize(("model", "within"), [("ons", 0.6), ("ons:initial=table7", 0.3)])
def test_table_12_northern_ireland(hmd, model, within):
    data = hmd.select(population="GBR_NIR", years=(1987, 2016))
    assert central(data, model) == pytest.approx(NORTHERN_IRELAND, abs=within)


def test_ons_convergence_meets_table_7_in_year_15():
    fit = lc.ONS(initial="table7", years=(1994, 2016)).fit(simulated_data())
    q = probabilities(fit, "male", 2031)
    # Ages 70-90 in 2031 are carried along their cohorts. Inputs and outputs are rounded to 0.1.
    ours = 100 * (1 - q[2031] / q[2030])[[0, 5, 10, 30, 50, 60, 80, 90]]
    assert ours.tolist() == pytest.approx([1.7, 2.0, 1.9, 1.8, 1.5, 1.5, 1.4, 1.4], abs=0.15)


def test_ons_converges_along_the_named_cohorts_and_by_age_for_the_rest():
    initial = {0: 0.0, 100: 0.1}
    fit = lc.ONS(initial_male=initial, years=(1994, 2016)).fit(simulated_data().select(sex="male"))
    q = probabilities(fit, "male", 2050)
    improvement, weight = 1 - q[2026] / q[2025], 3 * 0.4**2 - 2 * 0.4**3
    assert improvement[76] == pytest.approx(0.067 * (1 - weight) + 0.012 * weight)  # born 1950
    assert improvement[56] == pytest.approx(0.056 * (1 - weight) + 0.012 * weight)  # born 1970
    assert (1 - q[2050] / q[2049])[[50, 92, 101, 115]].tolist() == pytest.approx(
        [0.012, 0.012, 0.0065, 0.001]
    )


@pytest.mark.parametrize("model", ["cso", "ons"])
def test_the_intervals_are_owned_and_leave_the_published_figure(model):
    result = lc.compare(lc.read("ireland-2015"), model, paths=200)
    assert "own-intervals" in codes(result.notes)
    assert result.rows["central"].tolist() == central(
        lc.read("ireland-2015"), f"{model}:long_sd=0.02"
    )


def test_an_ons_fit_shows_its_rounds_rates_and_they_follow_a_change_of_round():
    def target(model):
        settings = model.fit(lc.read(sex="male")).settings
        return settings["long"], settings["long_oldest"], settings["taper_ages"]

    model = lc.ONS(basis=2016)
    assert target(model) == (0.012, 0.001, (92, 110))
    assert target(replace(model, basis=2024)) == (0.011, 0, (90, 110))
    assert replace(model, basis=2024, long=0.012).label == "ons:long=0.012,basis=2024"


def test_the_wandering_trend_has_the_variance_of_a_summed_ar1():

    scale, spreads = CSOScale(base_year=2000, short=0, long=0), Spreads(0, 0, 0, wander_sd=0.005)
    trend = target_errors(scale, 0, 2040, Draws(1, 20_000, "male"), spreads)[0].index
    for ahead in (1, 10, 40):
        lags = np.abs(np.subtract.outer(np.arange(ahead), np.arange(ahead)))
        # A standard deviation from 20,000 paths has a relative error of 0.5%; this allows four.
        expected = 0.005 * np.sqrt((WANDER_PERSISTENCE**lags).sum())
        assert trend[ahead].std() == pytest.approx(expected, rel=0.02)
