"""Labels and changes in a model's text, wherever a model is taken."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers import refused

import lifecast as lc

LOW = "cso:long=0.01,stall@2025-2034"


@pytest.fixture(scope="module")
def data():
    return lc.testing.simulated_data()


@pytest.fixture(scope="module")
def projection(data):
    return lc.LeeCarter().fit(data).project(2050, paths=20)


@pytest.mark.parametrize("model", ["cso", "ons", "lee-carter", "ensemble"])
@pytest.mark.parametrize("change", ["long-0.5", "short+1@60-79,old+10", "stall@2025-2034@65"])
def test_a_variant_is_the_scenario_of_that_name(data, model, change):
    asked = {"at": 2045, "ages": [0, 65], "paths": 200}
    scenario = lc.sensitivity(data, model, change, intervals=True, **asked).to_frame().tail(4)
    variant = lc.compare(data, f"{model}:{change}", **asked).to_frame()
    np.testing.assert_allclose(variant["central"], scenario["value"], rtol=1e-12)
    np.testing.assert_allclose(variant["lower_95"], scenario["lower_95"], rtol=1e-12)
    assert scenario["change"].abs().max() > 0.1


def test_a_change_in_a_models_own_rate_moves_that_setting(data):
    fit = lc.CSO(changes="long-0.5,old+10").fit(data)
    assert (fit.settings["long"], fit.settings["changes"]) == (0.01, "old+10")
    assert fit.label == "cso:long-0.5,old+10"


@pytest.mark.parametrize(
    ("change", "ages", "years", "factor"),
    [
        ("spike+15@2030@60-79", (60, 79), (2030, 2030), 1.15),
        ("spike+15@60-79@2030-2031", (60, 79), (2030, 2031), 1.15),
        ("step-5@2040@85", (85, 120), (2040, 2050), 0.95),
        ("old+10@70-74", (70, 74), (1994, 2050), 1.1),
    ],
)
def test_a_band_of_ages_limits_a_change_of_level(projection, change, ages, years, factor):
    ratio = projection.stressed(change).rates("male") / projection.rates("male")
    expected = pd.DataFrame(1.0, ratio.index, ratio.columns)
    expected.loc[ages[0] : ages[1], years[0] : years[1]] = factor
    np.testing.assert_allclose(ratio, expected, rtol=1e-12)


def test_a_band_of_ages_limits_a_change_of_trend_and_a_stall(projection):
    before = projection.rates("male")
    faster = (projection.stressed("short+1@60-79").rates("male") / before)[2024]
    # In the first of 25 years the short-term rate has 24/25 of the weight.
    np.testing.assert_allclose(faster, np.where(faster.index.isin(range(60, 80)), 0.9904, 1))
    stalled = projection.stressed("stall@2025-2034@60-79").rates("male")
    np.testing.assert_allclose(stalled.loc[60:79, 2034], before.loc[60:79, 2024])
    np.testing.assert_allclose(stalled.loc[80:, 2034], before.loc[80:, 2034])


def test_a_grid_of_scenarios_keeps_a_variants_changes_and_bands(data):
    scenarios = ["long=0.01,short+1@60-79", "long=0.012,short+1@60-79", "long=0.02,short+1@60-79"]
    for model in ("cso:old+10", "cso:"):
        rows = lc.sensitivity(data, model, scenarios, at=2045, ages=65).to_frame()
        alone = lc.compare(data, f"{model},{scenarios[-1]}", at=2045, ages=65, paths=5).to_frame()
        np.testing.assert_allclose(rows["value"].tail(2), alone["central"], rtol=1e-12)


@pytest.mark.parametrize(
    "command",
    [
        "compare --paths 50",
        "fit",
        "sensitivity",
        "uncertainty --paths 50",
        "annuity --paths 50 --year 2030",
        "multiplier --sex male --age 40 --year 2030 --rate 0.01",
        "pension-age --paths 50 --year 2030",
        "export --at 2030",
        "report --paths 50",
        "monitor --paths 50 --origin 2018",
        "backtest --paths 50 --origins 2013 --horizons 5",
    ],
)
def test_every_command_shows_the_label_and_keeps_the_text(cli, invented_folder, command):
    name, *rest = command.split()
    given = [invented_folder, "--population", "IRL", "--model", f"low={LOW}", "--format", "json"]
    run = cli(name, *given, *rest)
    assert run.status == 0, run.err
    written = json.loads(run.out)
    assert written["provenance"]["variants"] == {"low": LOW}
    assert f"Labels: low is {LOW}." in written["notes"]
    assert "low" in {row.get("model", "low") for row in written["results"]}
    assert LOW not in json.dumps([written["results"], written["warnings"]])


def test_a_variant_is_saved_and_a_saved_fit_takes_changes(cli, data, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lc.compare(data, f"low={LOW}", paths=5).fits[0].save("a=b.lifecast")
    lc.CSO().fit(data).save("kept.lifecast")
    assert (lc.load("a=b.lifecast").label, lc.load("a=b.lifecast").written) == ("low", LOW)
    models = ["a=b.lifecast", "again=kept.lifecast:long=0.01,stall@2025-2034"]
    rows = cli("compare", "--model", *models, "--paths", 50, "--format", "csv").frame
    first, second = (part.drop(columns="model") for _, part in rows.groupby("model", sort=False))
    assert rows["model"].unique().tolist() == ["a=b.lifecast", "again"]
    pd.testing.assert_frame_equal(first, second.set_index(first.index), check_exact=True)


def test_a_reviews_names_are_read_by_people_and_its_model_column_stays(tmp_path):
    (tmp_path / "r.toml").write_text(
        '[models]\nlow = "cso:long=0.01"\nhigh = {name = "cso", long = 0.02}\n'
        '[outputs.e]\nanalysis = "compare"\npaths = 50\nmodels = ["low", "high", "x=ons:old+5"]\n'
        'files = ["e.csv", "e.txt", "e.json"]\n'
    )
    result = lc.run_review(tmp_path / "r.toml").results["e"]
    texts, folder = ["cso:long=0.01", "cso:long=0.02", "x"], tmp_path / "r-output"
    assert pd.read_csv(folder / "e.csv")["model"].unique().tolist() == texts
    assert list(json.loads((folder / "e.json").read_text())["provenance"]["models"]) == texts
    assert result.readable()["model"].unique().tolist() == ["low", "high", "x"]
    assert {"low", "high"} <= {text.get_text() for text in result.plot().legends[0].get_texts()}
    assert any(line.startswith("low, high: ") for line in result.notes)


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("long=0.01", "unknown-name"),
        ("=cso", "bad-label"),
        ("cso:stall", "bad-change"),
        ("cso:short+1@2030", "bad-change"),
        ("cso:spike+5@2030@79-60", "bad-change"),
        ("cso:stal@2030", "unknown-name"),
    ],
)
def test_a_text_that_cannot_be_read_is_refused(data, text, code):
    with refused(code):
        lc.compare(data, text)


def test_two_models_cannot_share_a_label(data):
    with refused("set-twice"):
        lc.compare(data, ["low=cso", "low=ons"])


def test_a_change_written_as_a_setting_is_shown_its_form(data):
    with refused("unknown-name") as caught:
        lc.compare(data, "cso:old=10")
    assert "old+10" in caught.value.diagnostic.remedy
