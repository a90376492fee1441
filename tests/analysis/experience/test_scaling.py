import json
import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import refused
from made_schemes import DATES, PERIOD, force, known_table, simulated

from lifecast import Basis, read_experience
from lifecast.data.standard.tables import standard_table
from lifecast.errors import DataError

TABLE = known_table()


@pytest.fixture(scope="module")
def study():
    return read_experience(simulated(np.random.default_rng(5), 2000), **PERIOD)


def totals(rng, multiples, years=300, slope=0.0):
    """One scheme of men for each multiple of the known force."""
    ages = np.arange(60, 96)
    rates = force(ages) * np.exp(slope * (ages - 75) / 10)
    return pd.concat(
        pd.DataFrame({"age": ages, "deaths": rng.poisson(years * multiple * rates)}).assign(
            scheme=f"s{number}", sex="male", exposure=years, year=2016
        )
        for number, multiple in enumerate(multiples)
    )


def test_a_scaling_is_actual_over_expected(study):
    ratios = study.summary("sex", table=TABLE).rows
    lives, amounts = (study.fit(TABLE, weight=weight).rows for weight in ("lives", "amounts"))
    assert lives["factor"].tolist() == pytest.approx(ratios["ae"])
    assert lives["upper_95"].tolist() == pytest.approx(
        ratios["ae"] * np.exp(1.96 / np.sqrt(ratios["deaths"]))
    )
    assert amounts["factor"].tolist() == pytest.approx(ratios["ae_amount"])
    assert (amounts["upper_95"] / amounts["factor"] > lives["upper_95"] / lives["factor"]).all()


def test_credibility_is_buhlmanns(study):
    ratios = study.summary("sex", table=TABLE).rows
    fit = study.fit(TABLE, credibility=0.1).rows
    weight = ratios["expected"] / (ratios["expected"] + 100)
    assert fit["credibility"].tolist() == pytest.approx(weight)
    assert fit["factor"].tolist() == pytest.approx(weight * ratios["ae"] + 1 - weight)


def test_rating_factors_and_the_slope_in_age_are_recovered():
    study = read_experience(totals(np.random.default_rng(6), [0.8, 1.0], 20_000, slope=0.1))
    fit = study.fit(TABLE, factors="scheme,age")
    # Each rests on 50,000 deaths or more, so 2% is three standard errors.
    assert fit.rows["factor"].tolist() == pytest.approx([0.8, 1, 1.25, np.exp(0.1)], rel=0.02)
    assert not fit.warnings
    assert study.fit(TABLE).warnings[0].code == "poor-fit-by-age"
    for profile, multiple in (({"scheme": "s1"}, 1.0), (None, 0.9)):
        q = fit.tables(profile)["male"].at(np.array([85, 95, 105]))
        truth = multiple * force([85, 95, 105]) * np.exp([0.1, 0.2, 0.2])
        assert -np.log(1 - q) == pytest.approx(truth, rel=0.02)


def test_the_pool_gives_the_spread_and_better_estimates_for_small_schemes():
    rng = np.random.default_rng(7)
    truth = 0.8 * rng.gamma(25, 1 / 25, 80)
    study = read_experience(totals(rng, truth, years=15))
    fit = study.fit(TABLE, credibility="pool")
    # The spread of 80 schemes, each about 60% credible, has a standard error near 0.027.
    assert fit.provenance["spread"] == pytest.approx(0.2, abs=0.06)
    blended = fit.rows["factor"][0] * fit.rows["factor"][1:].to_numpy()
    raw = study.summary("scheme", table=TABLE).rows["ae"]
    assert np.mean((blended - truth) ** 2) < 0.8 * np.mean((raw - truth) ** 2)


def test_what_cannot_be_estimated_is_refused_with_a_remedy():
    rng = np.random.default_rng(8)
    study = read_experience(totals(rng, [1, 0]))
    with refused("no-deaths", naming="s1"):
        study.fit(TABLE, factors="scheme")
    assert study.fit(TABLE, factors="scheme", credibility=0.2).rows["factor"].min() > 0
    twins = totals(rng, [1, 1]).assign(industry=lambda rows: rows["scheme"])
    with refused("factors-confounded"):
        read_experience(twins, keep="industry").fit(TABLE, factors="scheme,industry")


@pytest.mark.parametrize("method", ["central", "initial"])
def test_the_saved_table_expects_the_deaths_that_were_seen(tmp_path, method):
    study = read_experience(simulated(np.random.default_rng(9), 2000), **PERIOD, method=method)
    study.fit("ILT15", factors="age").save_table(tmp_path / "scheme.json")
    ratios = study.summary("sex", table=tmp_path / "scheme.json").rows
    assert ratios["ae"].tolist() == pytest.approx([1, 1])
    assert standard_table(tmp_path / "scheme.json", "male").year == 2016


def test_version_1_of_the_base_table_opens_and_a_later_or_damaged_one_is_refused(tmp_path):
    stored = {
        "format": "lifecast base table",
        "format_version": 1,
        "name": "fitted ILT15",
        "source": "experience of a scheme",
        "year": 2016,
        "notes": [],
        "tables": {"male": {"first_age": 100, "q": [0.5, 1], "loadings": [[0.1], [0]]}},
    }
    file = tmp_path / "table.json"
    file.write_text(json.dumps(stored))
    table = standard_table(file)
    assert (table.at(100), table.loadings[0, 0], table.year) == (0.5, 0.1, 2016)
    for change, message in (
        ({"format_version": 2}, "Upgrade"),
        ({"tables": {"male": 1}}, "damaged"),
    ):
        file.write_text(json.dumps(stored | change))
        with pytest.raises(DataError, match=message):
            standard_table(file)


def test_the_error_of_the_fit_reaches_life_expectancy():
    def fitted(seed):
        rows = totals(np.random.default_rng(seed), [0.9], years=100)
        return read_experience(rows).fit(TABLE, factors="age").tables()["male"]

    def e65(table, paths):
        projection = Basis(table=table, improvement="none").project(2016, paths, sex="male")
        return projection.life_expectancy(65, 2016, "male", kind="cohort")

    tables = [fitted(seed) for seed in range(60)]
    scatter = np.std([e65(table, 2).central for table in tables], ddof=1)
    # The paths are otherwise the same, so their difference is the error of the fit alone.
    claimed = e65(tables[0], 2000).samples - e65(replace(tables[0], loadings=None), 2000).samples
    assert claimed.std() == pytest.approx(scatter, rel=0.27)  # Three standard errors on 60.


def test_the_example_scheme_is_generated_and_leads_to_annuity_factors(cli, tmp_path):
    examples = Path(__file__).parents[3] / "examples"
    truth = runpy.run_path(str(examples / "make_scheme.py"))["MULTIPLES"]
    scheme, saved = examples / "simulated_scheme.csv", tmp_path / "scheme.json"
    assert scheme.read_text().startswith("Simulated")
    asked = ("--table=ILT15", "--fit", "--save-table", saved, "--format=csv")
    for row in cli("experience", scheme, *DATES, *asked).frame.itertuples():
        assert row.lower_95 < truth[row.level] < row.upper_95

    value = ("annuity", "--table", saved, "--improvement=cso2023", "--year=2026", "--format=csv")
    run, known = cli(*value, "--notes"), cli(*value, "--scaling-sd=0").frame
    assert "include the error in the table's level" in run.err
    assert run.frame["value"].equals(known["value"])
    assert (run.frame["life_expectancy_lower_95"] < known["life_expectancy_lower_95"]).all()
    assert (run.frame["upper_95"] > known["upper_95"]).all()


@pytest.mark.parametrize("factors", ["age_band", "age_band,age"])
def test_the_base_table_keeps_the_factor_of_each_age_band(factors):
    study = read_experience(totals(np.random.default_rng(8), [0.8], years=3000, slope=0.3))
    tables = study.fit(TABLE, factors=factors).tables()
    # A Poisson fit returns the deaths of every level of a factor exactly.
    assert study.summary("age_band", table=tables["male"]).rows["ae"].tolist() == pytest.approx(
        [1] * 4
    )
