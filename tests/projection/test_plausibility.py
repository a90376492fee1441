"""A doubt about a fit, a projection or a table is the same wherever its figures are shown."""

import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import AGES, LEVEL, codes, exact_data, invented_cells, refused
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import lifecast as lc
from lifecast.data.plausibility import data_warnings
from lifecast.errors import LifecastWarning
from lifecast.models.installed import model_names

pytestmark = pytest.mark.filterwarnings("ignore::lifecast.errors.LifecastWarning")

EXAMPLE = Path(__file__).parents[2] / "examples" / "simulated_scheme.csv"
SOUND = invented_cells()
TIME = SOUND["year"] - 2019


def scaled(factor, where=True):
    return SOUND.assign(deaths=SOUND["deaths"] * np.where(where, factor, 1))


FAULTS = {
    "far below those of any population": SOUND.assign(exposure=SOUND["exposure"] * 7),
    "Men outlive women in these data": SOUND.assign(
        sex=SOUND["sex"].map({"male": "F", "female": "M"})
    ),
    "is an outlier": scaled(1.3, TIME == 0),
    "run away": scaled(np.exp(0.25 * TIME + 1), SOUND["age"] == 50),
    "Men are projected to outlive women": scaled(np.exp(-0.02 * TIME), SOUND["sex"] == "male"),
}
COMMANDS = [
    "compare --kind cohort --ages 65 --at 2060",
    "uncertainty --kind cohort --ages 65 --at 2060",
    "sensitivity --scenario old+1 --kind cohort --ages 65 --at 2060",
    "annuity --year 2060",
    "multiplier --age 65 --year 2060",
    "pension-age --at 2060",
    "pension-age --deferral --at 2060",
    "export --kind cohort --ages 65-120 --at 2060",
    "report --ages 65 --at 2060",
]


def warned(cli, *arguments):
    run = cli(*arguments, "--format", "json")
    assert run.status == 0, run.err
    return " ".join(json.loads(run.out)["warnings"])


@settings(max_examples=30, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    fault=st.sampled_from([None, *FAULTS]),
    command=st.sampled_from(COMMANDS),
    sex=st.sampled_from(["male", "female"]),
)
def test_commands_agree_on_warnings(cli, tmp_path, fault, command, sex):
    FAULTS.get(fault, SOUND).to_csv(path := tmp_path / "a.csv", index=False)
    name, *options = command.split()
    options += [] if name in ("export", "multiplier", "sensitivity") else ["--paths", 100]
    ours = warned(cli, name, path, *options, "--model", "lee-carter", "--sex", sex)
    asked = {"at": 2060, "ages": 65, "kind": "cohort", "paths": 100}
    theirs = " ".join(lc.compare(lc.read(path, sex=sex), "lee-carter", **asked).warnings)
    assert [one for one in FAULTS if one in ours] == [one for one in FAULTS if one in theirs]
    assert fault in ours if fault else not any(one in ours for one in FAULTS)


@pytest.mark.parametrize(
    "model", [name for name in model_names() if name not in ("bayesian", "rh")]
)
def test_sound_data_draw_none_of_these_warnings(model):
    model = {"ag": "ag:group=A"}.get(model, model)
    said = lc.compare(lc.read(SOUND, population="A"), model, at=2040, ages=65, paths=100).warnings
    assert [line for line in said if any(one in line for one in FAULTS)] == []


@pytest.mark.parametrize(
    "fault", ["far below those of any population", "Men outlive women in these data"]
)
@pytest.mark.parametrize("command", ["data", "trends", "trends --show expectancy", "fit"])
def test_a_doubt_about_the_data_is_given_without_a_projection(cli, tmp_path, fault, command):
    FAULTS[fault].to_csv(path := tmp_path / "a.csv", index=False)
    assert fault in warned(cli, *command.split(), path)
    with pytest.warns(LifecastWarning, match=fault):
        lc.read(path).life_table(2019, "male")


def test_a_projection_warns_in_python_of_the_figures_that_rest_on_the_fault():
    projection = lc.LeeCarter().fit(lc.read(FAULTS["run away"])).project(2100, paths=100)
    with pytest.warns(LifecastWarning, match="run away"):
        projection.life_table(2100, "male")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        projection.life_table(2020, "male")


def constant_force(force):
    return {"table": pd.DataFrame({"age": AGES, "mx": force}), "improvement": "none"}


def test_a_constant_force_gets_a_warning_and_its_answer():
    result = lc.annuity(basis=constant_force(0.05), sex="male", rate=0, paths=100)
    assert result.to_frame()["life_expectancy"].item() == pytest.approx(20, rel=1e-3)  # 1 / force
    assert "flat-rates" in codes(result.warnings)


@pytest.mark.parametrize("function", [lc.annuity, lc.export, lc.pension_age])
def test_a_life_expectancy_past_130_is_refused(function):
    with refused("impossible-lifespan", naming="130"):
        function(basis=constant_force(0.004), sex="male")


def test_data_that_take_someone_past_130_are_refused():
    data = exact_data({("", "male"): np.tile(np.exp(LEVEL)[:, None] / 300, 10)})
    with refused("impossible-lifespan", naming="past 130"):
        lc.compare(data, "cso", paths=100)
    with refused("impossible-lifespan", naming="past 130"):
        data.life_table(1995)


def test_an_interval_with_no_width_is_not_shown_as_one():
    result = lc.compare(lc.read(SOUND), "li-lee", at=[2019, 2030], ages=0, paths=100)
    assert result.to_text().count("(no interval)") == 2
    assert "fitted-year" in codes(result.warnings)
    few = lc.compare(lc.read(SOUND), "li-lee", at=2030, paths=1)
    assert "few-paths" in codes(few.warnings)


def test_a_war_of_five_years_at_the_end_of_the_data(hmd):
    data = hmd.select(population="GBRTENW", sex="male", years=(1889, 1918))
    assert any(
        "[[shock_years=1914-1918]]" in line.remedy for line in lc.Ensemble().fit(data).warnings
    )


def test_men_outliving_women_at_65_is_seen_with_one_sex_shown(hmd):
    data = hmd.select(population="USA", sex="male", years=(1990, 2019))
    said = lc.compare(data, "cbd", ages=65, at=2080, paths=100).warnings
    assert "sexes-cross" in codes(said)


def test_a_table_that_averages_pension_bands_by_lives_warns_where_it_values_pensions(cli, tmp_path):
    study = [
        "experience",
        EXAMPLE,
        "--start",
        "2015-01-01",
        "--end",
        "2017-12-31",
        "--table",
        "ILT15",
    ]

    def valued(command, *fit):
        table = tmp_path / "t.json"
        assert cli(*study, "--factors", "pension_band", *fit, "--save-table", table).status == 0
        return warned(cli, command, "--table", table, "--improvement", "none", "--age", 65)

    assert "averages the pension bands by lives" in valued("annuity", "--fit")
    assert "pension bands" not in valued("annuity", "--fit", "amounts")
    assert "pension bands" not in valued("annuity", "--fit", "--profile", "pension_band=30000+")
    assert "pension bands" not in valued("multiplier", "--fit")


def test_the_epidemics_of_history_are_not_taken_for_a_wrong_unit(hmd):
    for code in hmd.populations:
        assert data_warnings(hmd.select(population=code)) == (), code


def test_a_table_with_no_improvement_does_not_run_away():
    result = lc.annuity(
        basis=lc.Basis(table="ILT15", improvement="none"), age=0, year=2026, paths=50
    )
    assert "runaway-rates" not in codes(result.warnings)
