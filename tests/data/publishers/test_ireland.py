"""The built-in tables to 2022."""

import json
import runpy
from pathlib import Path

import numpy as np
import pytest
from helpers import codes

import lifecast as lc
from lifecast.data.publishers import ireland

pytestmark = pytest.mark.filterwarnings("ignore::lifecast.errors.LifecastWarning")

ROOT = Path(__file__).parents[3]
STORED = json.loads(Path(ireland.__file__).with_suffix(".json").read_text())


def test_only_a_few_dozen_coefficients_are_shipped_with_credit():
    assert np.shape(STORED["coefficients"]["male"])[1] < 48
    assert "Human Mortality Database" in lc.read("ireland").source
    assert "`ireland`" in lc.read("ireland-2015").notes[0]


def test_the_script_gives_the_shipped_coefficients(shared):
    found = runpy.run_path(ROOT / "scripts" / "estimate_ireland.py")["estimate"](
        shared / "data" / "hmd_2025"
    )
    for sex, table in STORED["coefficients"].items():  # They are rounded to four places.
        assert np.array(found["coefficients"][sex]) == pytest.approx(np.array(table), abs=2e-4)


def test_each_table_has_its_years_observed_life_expectancy(shared):
    annual, tables = lc.read(shared / "data" / "hmd_2025", population="IRL"), lc.read("ireland")
    observed, graduated = (
        lc.observed_life_expectancy(data, at=tables.years.tolist()).to_frame()["value"]
        for data in (annual, tables)
    )
    assert np.abs(graduated - observed).max() < 0.05  # Half of one year's sampling error in e0.


def test_the_default_models_agree_with_the_annual_file(shared):
    """The benchmark adds `bayesian`, which is slow."""
    gaps = runpy.run_path(ROOT / "benchmarks" / "built_in_tables.py")["gaps"]
    models = ["cso", "ons", "lee-carter", "li-lee", "un", "ensemble"]
    assert gaps(shared / "data" / "hmd_2025", models).abs().max(axis=None) < 0.5  # The target.


def test_a_file_of_that_name_comes_first_and_a_review_takes_the_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("r.toml").write_text('[data.a]\nsource = "ireland"\n[outputs.x]\nanalysis = "expectancy"')
    assert lc.run_review("r.toml").results["x"].to_frame()["year"].max() == 2022
    lc.read("ireland-2015").to_frame().to_csv("ireland", index=False)
    assert lc.read("ireland").years[-1] == 2015


def test_a_fit_that_counts_the_pandemic_in_full_says_so():
    data = lc.read("ireland")
    assert codes(lc.LeeCarter().fit(data.with_shocks("none")).warnings) == ["pandemic-in-full"]
    assert lc.LeeCarter().fit(data).settings["years"][1] == 2019
    assert lc.LeeCarter().fit(data.with_shocks((2020, 2022))).warnings == ()
