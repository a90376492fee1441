import json
import warnings
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from helpers import as_it_is, refused

import lifecast as lc
from lifecast.analysis.sensitivity import outcomes
from lifecast.testing import simulated_data

SCENARIOS = ["central", "short+1", "short-1", "long+0.5", "long-0.5"]
# Naqvi and Whelan, Tables 6 (period) and 11 (cohort), in the order of SCENARIOS.
PAPER = {
    ("period", "male", 0, 2030): [82.6, 83.5, 81.6, 82.8, 82.3],
    ("period", "male", 65, 2030): [20.6, 21.3, 19.9, 20.8, 20.4],
    ("period", "male", 0, 2045): [84.8, 85.9, 83.7, 85.6, 84.0],
    ("period", "male", 65, 2045): [22.3, 23.2, 21.5, 23.0, 21.7],
    ("period", "female", 0, 2030): [85.7, 86.6, 84.8, 85.9, 85.5],
    ("period", "female", 65, 2030): [22.8, 23.5, 22.1, 23.0, 22.7],
    ("period", "female", 0, 2045): [87.6, 88.6, 86.7, 88.3, 86.9],
    ("period", "female", 65, 2045): [24.4, 25.1, 23.6, 24.9, 23.8],
    ("cohort", "male", 0, 2020): [90.4, 91.2, 89.5, 92.5, 87.9],
    ("cohort", "male", 65, 2020): [21.1, 21.9, 20.3, 21.5, 20.8],
    ("cohort", "female", 0, 2020): [92.7, 93.4, 92.0, 94.5, 90.5],
    ("cohort", "female", 65, 2020): [23.4, 24.2, 22.7, 23.8, 23.1],
}


@pytest.fixture(scope="module")
def simulated():
    return simulated_data()


def values(data, model, scenario, **asked):
    rows = lc.sensitivity(data, model, scenario, **asked).rows
    return rows[rows["scenario"] == scenario]["value"].to_numpy()


def test_the_papers_tables_give_its_tables_6_and_11(cli):
    rows = cli("sensitivity", "ireland-2015", "--format", "csv").frame
    assert list(rows)[:7] == ["scenario", "sex", "kind", "age", "year", "value", "change"]
    groups = dict(list(rows.groupby(["kind", "sex", "age", "year"])))
    assert groups.keys() == PAPER.keys()
    for key, printed in PAPER.items():
        # The paper rounds to 0.1, and does not print its base table or its closure.
        tolerance = 0.15 if key[0] == "period" else 0.3
        assert list(groups[key]["scenario"]) == SCENARIOS
        assert list(groups[key]["value"]) == pytest.approx(printed, abs=tolerance)
        changes = np.subtract(printed, printed[0])
        assert list(groups[key]["change"]) == pytest.approx(changes, abs=tolerance)


@pytest.mark.parametrize("sex", [None, "female", "both"])
def test_a_grid_gives_what_each_scenario_gives_alone(simulated, sex):
    data = simulated.select(sex=sex)
    grid = ["ages=0-95,0-100", "taper=linear,smooth", "short+1,old+10,step-5@2032"]
    asked = {"at": [2030, 2045], "kind": "cohort" if sex == "female" else "period"}
    rows = lc.sensitivity(data, grid=grid, **asked).rows
    assert rows["scenario"].nunique() == 13
    for scenario, got in list(rows.groupby("scenario", sort=False))[1:]:
        alone = lc.sensitivity(data, "cso", scenario, **asked).rows.iloc[len(got) :]
        for column in ("value", "gap_at_birth"):
            assert list(got[column]) == pytest.approx(list(alone[column]), abs=1e-9, nan_ok=True)


@pytest.mark.parametrize(
    ("model", "grid"),
    [("cso", {"long": "0.01:0.02:0.005"}), ("lee-carter", {"years": [(2000, 2023), "1994-2015"]})],
)
def test_a_grid_of_settings_agrees_with_compare(simulated, model, grid):
    rows = lc.sensitivity(simulated, model, grid=grid, at=2045).rows.query("scenario != 'central'")
    models = [f"{model}:{scenario}" for scenario in rows["scenario"].unique()]
    assert len(models) == (3 if model == "cso" else 2)
    expected = lc.compare(simulated, models, at=2045, paths=1).rows["central"]
    assert list(rows["value"]) == pytest.approx(list(expected))


@pytest.mark.parametrize("model", ["cso", "ons", "lee-carter:ages=55-89", "li-lee"])
def test_shocks_do_what_they_say_to_any_model(simulated, model):
    fit = lc.compare(simulated, model, ages=65, paths=1).fits[0]
    projection, asked = fit.project(2045), {"at": [2029, 2030, 2031], "ages": 120}
    # At the open age, life expectancy is one over the rate.
    plain = projection.central_expectancy(120, asked["at"]).ravel()
    for scenario, factors in {
        "spike+25@2030": [1, 1.25, 1],
        "step-20@2030": [1, 0.8, 0.8],
        "old+10": [1.1, 1.1, 1.1],
        "old+10@90-99": [1, 1, 1],
    }.items():
        assert values(simulated, fit, scenario, **asked) == pytest.approx(plain / (factors * 2))
    stalled = values(simulated, fit, "stall@2030-2034", at=[2029, 2034, 2040], ages=65)
    assert stalled[:2] == pytest.approx([projection.central_expectancy(65, 2029, "male")] * 2)
    assert stalled[1] < stalled[2] < projection.central_expectancy(65, 2040, "male")


def test_extra_improvement_moves_a_model_without_such_rates_as_it_moves_the_cso(simulated):
    def changes(model):
        return list(lc.sensitivity(as_it_is(simulated), model, at=2045, ages=65).rows["change"])

    # The same factors on tables that differ by a few per cent.
    assert changes("lee-carter") == pytest.approx(changes("cso:base_year=2023"), rel=0.1)


def test_scenarios_share_their_random_numbers(simulated):
    asked = {"at": 2045, "ages": 65, "intervals": True, "paths": 500}
    rows = lc.sensitivity(simulated, "lee-carter", ["old+0", "long+0.5"], **asked).rows
    same, more = rows.iloc[2], rows.iloc[4]
    assert (same.change_lower_95, same.change_upper_95) == pytest.approx((0, 0), abs=1e-4)
    assert 0 < more.change_lower_95 < more.change < more.change_upper_95
    assert more.change_upper_95 - more.change_lower_95 < (more.upper_95 - more.lower_95) / 10


def test_an_executor_changes_nothing_and_warnings_are_not_repeated():
    asked = {"grid": ["long=0.01,0.02", "converge=20,30", "old+5,stall@2030"], "at": 2045}
    with warnings.catch_warnings(record=True) as seen, ThreadPoolExecutor(2) as executor:
        warnings.simplefilter("always")
        spread = lc.sensitivity(lc.read("ireland-2015"), executor=executor, **asked)
    assert len([one for one in seen if "superseded" in str(one.message)]) == 1
    assert spread.rows.equals(lc.sensitivity(lc.read("ireland-2015"), **asked).rows)


def test_a_grid_keeps_a_fading_excess(simulated):
    model, longs = "cso:shock_years=2022-2023,shock_fade=0.2", [0.01, 0.015, 0.02]
    rows = lc.sensitivity(simulated, model, grid={"long": longs}, at=2025).rows
    expected = lc.compare(simulated, [f"{model},long={one}" for one in longs], at=2025, paths=1)
    assert list(rows["value"][4:]) == pytest.approx(list(expected.rows["central"]), abs=1e-9)


def test_a_saved_fit_can_be_stressed(cli, tmp_path):
    lc.LeeCarter().fit(lc.read()).save(tmp_path / "lc.lifecast")
    saved, named = (
        cli("sensitivity", "--model", model, "--format", "csv").frame
        for model in (tmp_path / "lc.lifecast", "lee-carter")
    )
    assert saved.equals(named)


def test_a_window_that_changes_the_basis_says_so():
    result = lc.sensitivity(lc.read("ireland-2015"), "cso", {"early": "years=1979-2006"}, at=2045)
    assert "early: The basis changes too, to data." in " ".join(result.warnings)


def test_the_paper_s_rejected_basis_is_warned_of_in_both_commands(cli):
    rates = "short_male=0.03,short_female=0.015"
    for run in (
        cli("sensitivity", "--scenario", rates),
        cli("compare", "--model", f"cso:{rates}", "--paths", 10),
    ):
        assert "below 2 years from 2036" in run.err
    assert "below 2 years" not in cli("sensitivity", "--at", 2051).err


@pytest.mark.parametrize(
    ("model", "setting"), [("cso", "long"), ("cso", "short"), ("lee-carter", "step@2030")]
)
def test_a_solution_reaches_its_target(model, setting):
    rows = lc.solve_for(lc.read("ireland-2015"), model, setting, target=23).rows
    assert list(rows["sex"]) == ["male", "female"]
    for row in rows.itertuples():
        reached = values(
            lc.read("ireland-2015").select(sex=row.sex), model, row.scenario, at=2045, ages=65
        )
        assert reached == pytest.approx([23], abs=1e-4)


def test_solving_recovers_the_paper_s_long_term_rate(cli):
    asked = ["--solve", "long", "--target", 23, "--sex", "male", "--format", "json"]
    run = cli("sensitivity", "ireland-2015", *asked)
    # Table 6 has 23.0 at 2.0%; its 0.15 years are worth 0.12 points.
    assert json.loads(run.out)["results"][0]["solution"] == pytest.approx(0.02, abs=0.0012)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--scenario lng+0.5", "Did you mean 'long'"),
        ("--scenario tapper=smooth", "Did you mean 'taper'"),
        ("--scenario spike+15", "spike+15@2030"),
        ("--scenario stall@2034-2025", "stall@2025-2034"),
        ("--scenario stall@1979", "Start it in 2023 or later"),
        ("--scenario old-100", "above -100"),
        ("--scenario old+10@2030", "takes an age"),
        ("--scenario long=1.5", "In the scenario 'long=1.5'"),
        ("--scenario old+1 old+1", "two scenarios"),
        ("--grid long=0.01,0.02,2", "In the scenario 'long=2'"),
        ("--grid long=0.02:0.01:0.005", "first:last:step"),
        ("--grid long=0:0.1:1e-12", "first:last:step"),
        ("--grid long=0:nan:1", "first:last:step"),
        ("--grid long=", "empty"),
        ("--solve long", "--target"),
        ("--solve taper --target 23", "Unknown quantity"),
        ("--solve long --target 60 --sex male", "reaches only"),
        ("--solve short_female --target 23 --sex male", "no effect"),
        ("--solve long --target 23 --scenario old+1", "does not go with"),
    ],
)
def test_bad_requests_are_refused_plainly(cli, arguments, message):
    run = cli("sensitivity", *arguments.split())
    assert (run.status, run.out) == (2, "")
    assert message in run.err


def test_a_scenario_must_be_text():
    with refused("bad-value"):
        lc.sensitivity(lc.read("ireland-2015"), "cso", [0.01])


def test_an_age_is_not_taken_for_the_year_of_a_step(cli):
    run = cli("sensitivity", "--scenario", "step+5@85")
    assert run.status == 2
    assert "bad-change" in run.codes


def test_a_scenario_is_defined_and_its_own_notes_are_given():
    scenarios = {"no 2006": "shock_years=2006-2006", "old+10": "old+10"}
    result = lc.sensitivity(lc.read("ireland-2015"), "lee-carter", scenarios, at=2045)
    assert "no 2006 is shock_years=2006-2006." in result.to_text()
    assert "no 2006: The shock years 2006 have no weight." in result.notes
    assert not [line for line in (*result.basis, *result.notes) if line.startswith("old+10")]


@pytest.mark.parametrize(
    ("kind", "at"), [("cohort", [2018, 2030]), ("period", [2010]), ("period", [2021, 2030])]
)
def test_a_grid_shares_its_work_even_before_the_base_year(simulated, monkeypatch, kind, at):
    data = as_it_is(simulated)
    alone, run = [], outcomes.run_scenario
    monkeypatch.setattr(outcomes, "run_scenario", lambda *a, **k: alone.append(1) or run(*a, **k))
    grid, asked = ["long=0.01,0.03", "short+1,old+10,spike+20@2030"], {"at": at, "kind": kind}
    rows = lc.sensitivity(data, grid=grid, **asked).rows.set_index("scenario")
    # The central scenario, the one that checks the shortcut, and the extremes for their warnings.
    assert len(alone) <= 4
    for scenario in rows.index.unique()[-3:]:
        own = lc.sensitivity(data, "cso", scenario, **asked).rows.set_index("scenario")
        for column in ("value", "gap_at_birth"):
            assert list(rows[column][scenario]) == pytest.approx(list(own[column][scenario]))


def test_a_change_from_a_fit_that_did_not_converge_is_marked(simulated):
    fit = lc.LeeCarter().fit(simulated)
    fit = replace(fit, sexes={sex: replace(one, converged=False) for sex, one in fit.sexes.items()})
    assert not lc.sensitivity(simulated, fit, "years=2000-2023", at=2045).rows["converged"].any()


def test_a_change_in_the_long_term_rate_moves_a_models_own(simulated):
    own = lc.Credibility().fit(simulated).settings["long"]
    scenarios = {"change": "long+0.5", "setting": f"long={own + 0.005}"}
    result = lc.sensitivity(simulated, "credibility", scenarios, at=2060, ages=65)
    rows = result.to_frame().set_index("scenario")["value"]
    assert rows["change"].tolist() == pytest.approx(rows["setting"].tolist())
    assert "trend-overlaid" not in [note.code for note in result.notes]


def test_a_saved_fit_of_a_group_is_refitted_from_the_data(cli, invented_folder, tmp_path):
    data, model = [invented_folder, "--population", "IRL"], "li-lee:group=IRL+SWE,years=1990-2019"
    assert cli("fit", *data, "--model", model, "--save", tmp_path / "a.lifecast").status == 0
    asked = ["--scenario", "years=1995-2019", "--format", "csv"]
    saved, fresh = (
        cli("sensitivity", *data, "--model", one, *asked).frame
        for one in (tmp_path / "a.lifecast", model)
    )
    assert saved.equals(fresh)
