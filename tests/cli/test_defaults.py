"""With no options, the command, Python and a review file give one answer, and the right one."""

import numpy as np
import pytest
from helpers import refused

import lifecast as lc
from lifecast.errors import DataError
from lifecast.testing import simulated_data

QUICK = ["cso", "ons", "lee-carter", "li-lee", "un", "ensemble"]
CSV = ["--format", "csv"]


@pytest.fixture
def annual(shared):
    return [shared / "data" / "hmd_2025", "--population", "IRL"]


def review(tmp_path, text, **options):
    (tmp_path / "review.toml").write_text(text)
    return lc.run_review(tmp_path / "review.toml", **options)


def test_irish_projections_have_no_warning_and_recover_as_eurostats_figures_did(cli, annual):
    for data in (["ireland"], annual):
        run = cli("compare", *data, "--model", *QUICK, "--paths", 200)
        assert (run.status, "Warning" in run.err) == (0, False)
    e0 = (
        lc.Ensemble().fit(lc.read()).project(2024, 2000).central_expectancy(0, [2022, 2024], "both")
    )
    assert 0.5 < np.diff(np.ravel(e0))[0] < 0.8  # Eurostat's rise is 0.5 or 0.7, by vintage.


def test_tables_years_apart_give_the_intervals_of_the_annual_file(cli, annual):
    asked = ["--model", "ensemble", "--shock-years", "2020-2022", "--at", 2050, "--ages", 0, *CSV]
    sparse, yearly = (cli("compare", *data, *asked).frame for data in (["ireland"], annual))
    bounds = ["lower_95", "upper_95"]
    # The built-in tables are held to half a year of the annual file in their central figures too.
    np.testing.assert_allclose(sparse[bounds], yearly[bounds], atol=0.5)


def test_no_data_is_ireland_in_all_three_front_ends(cli, tmp_path):
    command = cli("compare", "--model", "ons", "--paths", 50, *CSV).frame
    python = lc.compare(lc.read("ireland"), "ons", paths=50).rows
    text = 'paths = 50\n[outputs.a]\nanalysis = "compare"\nmodels = "ons"'
    for rows in (command, review(tmp_path, text).results["a"].rows):
        np.testing.assert_allclose(rows["central"], python["central"])
    assert (lc.read().years[-1], lc.read("ireland-2015").years[-1]) == (2022, 2015)


def test_python_fits_the_years_that_the_command_does(cli, annual):
    data = lc.read(annual[0], population="IRL")
    asked = ["compare", *annual, "--model", "lee-carter", "--at", 2045, "--paths", 50, *CSV]
    for word, years in ((None, (1990, 2019)), ("recent", (1990, 2019)), ("all", (1950, 2019))):
        command = cli(*asked, *(["--fit-years", word] if word else [])).frame
        python = lc.compare(data, "lee-carter", at=2045, paths=50, fit_years=word)
        np.testing.assert_allclose(command["central"], python.rows["central"])
        assert python.fits[0].settings["years"] == years
        assert lc.LeeCarter(years=word).fit(data).settings["years"] == years
    assert lc.LeeCarter().fit(data.select(years=(1970, 2016))).settings["years"] == (1970, 2016)
    assert [len(data.select(years=word).years) for word in ("all", "recent")] == [73, 30]


def test_rh_takes_its_stable_form():
    settings = lc.RenshawHaberman().fit(simulated_data().select(sex="male")).settings
    assert (settings["ages"], settings["hunt_villegas"]) == ((55, 89), "always")


def test_fit_scores_models_on_the_cells_that_they_share(cli, annual):
    run = cli("fit", *annual, "--model", "lee-carter", "m7", *CSV)
    alone = cli("fit", *annual, "--model", "lee-carter:ages=55-89,clip=3", *CSV).frame
    assert "Warning" not in run.err
    assert set(run.frame["nobs"]) == {35 * 30 - 12}  # Three cohorts at each corner hold 1 + 2 + 3.
    assert run.frame["bic"][:2].tolist() == alone["bic"].tolist()


@pytest.mark.parametrize(
    ("model", "named"),
    [
        ("cso", True),
        ("cso:long=0.015", True),
        ("low=cso:long=0.01", False),
        ("cso:long-0.5", False),
        ("cso:taper=smooth", False),
        ("cso:old+10", False),
        ("cso:shock_years=2020-2022", False),
        ("ons:variant=high", True),
        ("ons:converge=15", False),
    ],
)
def test_only_an_offices_own_assumptions_bear_its_name(model, named):
    basis = lc.compare(lc.read(), model, paths=50).basis
    assert any("round" in line for line in basis) == named


@pytest.mark.parametrize("thin", [{"years": (2017, 2019)}, {"years": (2010, 2019), "size": 40}])
def test_cso_asks_for_a_rate_that_the_data_cannot_show(thin):
    with pytest.raises(DataError, match="short_male"):
        lc.CSO().fit(simulated_data(**thin))
    assert lc.CSO(short_male=0.02, short_female=0.02).fit(simulated_data(**thin)).converged


@pytest.mark.parametrize("change", ["stall@2015-2024", "spike+15@2022", "step+5@2019"])
def test_a_change_cannot_rewrite_fitted_years(cli, change):
    for command in (
        ["compare", "--model", f"cso:{change}"],
        ["sensitivity", "--grid", f"spike+1@2040,spike+2@2040,{change}"],
    ):
        run = cli(*command)
        assert (run.status, "2023 or later" in run.err) == (2, True)
    with refused("change-too-early"):
        lc.LeeCarter().fit(lc.read()).project(2040, 10).stressed(change)


@pytest.mark.parametrize(
    ("written", "meant", "kept"),
    [
        ("long+0.005", "long+0.5", "long+0.005%"),
        ("spike+0.15@2030", "spike+15@2030", "spike+0.15%@2030"),
    ],
)
def test_a_fraction_in_place_of_a_percentage_is_asked_about(cli, written, meant, kept):
    run = cli("sensitivity", "--scenario", written)
    assert (run.status, meant in run.err, kept in run.err) == (2, True, True)
    assert cli("sensitivity", "--scenario", meant, "--scenario", kept).status == 0


def test_a_review_takes_variants_of_the_models_and_scenarios_that_it_names(tmp_path):
    text = """
        paths = 50
        models = { central = "cso:long=0.01" }
        scenarios = { lost = "stall@2025-2034" }
        [outputs.a]
        analysis = "compare"
        models = ["central:old+10", "high=central:long=0.02"]
        [outputs.b]
        analysis = "sensitivity"
        scenarios = ["lost,old+10"]
    """
    results = review(tmp_path, text).results
    compared = lc.compare(lc.read(), ["cso:long=0.01,old+10", "cso:long=0.02"], paths=50)
    stressed = lc.sensitivity(lc.read(), scenarios="stall@2025-2034,old+10")
    assert results["a"].rows["central"].equals(compared.rows["central"])
    assert results["b"].rows["value"].equals(stressed.rows["value"])


@pytest.mark.parametrize("version", ['"1"', "true", "0", "1.5"])
def test_a_reviews_version_must_be_a_number(tmp_path, version):
    with refused("bad-value"):
        review(tmp_path, f'format_version = {version}\n[outputs.a]\nanalysis = "gains"')


def test_a_base_table_in_the_pandemic_must_be_chosen(cli):
    asked = ["annuity", "ireland", "--improvement", "none", "--year", 2026, "--paths", 50]
    run = cli(*asked)
    assert (run.status, "--base-year" in run.err) == (2, True)
    assert "pandemic-base" in cli(*asked, "--base-year", 2022).codes
    assert "pandemic" not in cli(*asked, "--base-year", 2018).err


def test_python_fits_the_model_that_the_command_does(cli):
    command = cli("fit", "--format", "csv").frame
    assert lc.fit_statistics(lc.read()).to_frame()["model"].tolist() == command["model"].tolist()
