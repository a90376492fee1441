"""Any model's improvements on any table."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers import refused

import lifecast as lc


@pytest.fixture(scope="module")
def data():
    return lc.testing.simulated_data()


def q_of(projection, year):
    rates = projection.simulated_rates("male", range(60, 100), year).to_numpy()[0, :, 0]
    return rates / (1 + rates / 2)


@pytest.mark.parametrize("model", ["lee-carter", "ensemble", "cso:stall@2027-2030", "cbd"])
@pytest.mark.parametrize("base_year", [2006, 2028])
def test_each_path_improves_the_table_as_the_models_own_path_does(data, model, base_year):
    fit = lc.compare(data, model, ages=65, paths=1).fits[0]
    own = fit.project(2040, paths=20)
    basis = lc.Basis(table="ILT15", scaling=0.9, base_year=base_year, improvement=fit)
    table = 0.9 * lc.standard_table("ILT15", "male").q[60:100, None]
    expected = table * q_of(own, 2040) / q_of(own, base_year)
    np.testing.assert_allclose(q_of(basis.project(2040, paths=20), 2040), expected, rtol=1e-10)


def test_a_models_own_table_gives_its_own_figures_back(data):
    fit = lc.LeeCarter().fit(data)
    table = lc.export(data, fit, at=2023, layout="long").to_frame().drop(columns="converged")
    asked = {"age": 65, "year": 2030, "rate": 0.02, "paths": 200, "until_age": 119}
    own = lc.annuity(data, fit, **asked).to_frame()
    rebased = lc.annuity(basis=lc.Basis(table=table, improvement=fit), **asked).to_frame()
    # The payments stop short of 120, where a table's q is 1 and a model's is not.
    columns = ["value", "lower_95", "upper_95"]
    np.testing.assert_allclose(rebased[columns], own[columns], rtol=1e-9)


def test_the_tables_error_of_level_is_independent_of_the_trend(data):
    fit = lc.LeeCarter().fit(data)

    def log_rates(sd):
        projection = lc.Basis(table="ILT15", scaling_sd=sd, improvement=fit).project(2040)
        return np.log(projection.simulated_rates("male", 70, 2040).to_numpy().ravel())

    # A variance from 10,000 paths has a standard error of 1.4%.
    assert log_rates(0.1).var() == pytest.approx(log_rates(None).var() + 0.01, rel=0.05)


def test_the_command_fits_the_model_to_the_data_and_gives_its_warnings(cli, invented_folder):
    given = [invented_folder, "--population", "IRL", "--table", "ILT15", "--year", 2030]
    run = cli(
        "annuity",
        *given,
        "--improvement",
        "lee-carter",
        "--fit-years",
        "2000-2022",
        "--shock-years",
        "none",
        "--format",
        "json",
    )
    written = json.loads(run.out)
    assert written["provenance"]["models"]["lee-carter"]["years"] == [2000, 2022]
    fit = lc.LeeCarter(years=(2000, 2022), shock_years="none").fit(
        lc.read(invented_folder, population="IRL")
    )
    assert fit.warnings
    assert {line.about("lee-carter") for line in fit.warnings} <= set(written["warnings"])
    expected = lc.annuity(basis=lc.Basis(table="ILT15", improvement=fit), year=2030).to_frame()
    assert [row["value"] for row in written["results"]] == expected["value"].tolist()


def test_a_review_gives_its_data_and_its_named_model(tmp_path):
    (tmp_path / "r.toml").write_text(
        '[data.d]\nsource = "ireland"\n[models]\nlow = "cso:long=0.01"\n[outputs.a]\nyear = 2030\n'
        'analysis = "annuity"\npaths = 50\nbasis = {table = "ILT15", improvement = "low"}\n'
    )
    basis = {"table": "ILT15", "improvement": "low=cso:long=0.01"}
    expected = lc.annuity(lc.read("ireland"), basis=basis, year=2030, paths=50).to_frame()
    found = lc.run_review(tmp_path / "r.toml").results["a"].to_frame()
    pd.testing.assert_frame_equal(found, expected)


def test_a_table_older_than_the_fit_is_refused(data):
    with refused("table-before-fit"):
        lc.annuity(data, basis={"table": "ILT15", "improvement": "lee-carter:years=2010-2023"})
