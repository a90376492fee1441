"""Rates and indices on every path, in arrays and in a scenario file."""

import errno
import json

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from helpers import as_it_is, refused

import lifecast as lc
from lifecast.analysis.pensions import scenario_file

MODELS = ["lee-carter:bootstrap=3", "cso:old+10", "ensemble", "apc", "un", "cbd:ages=60-89"]


@pytest.fixture(scope="module")
def data():
    return lc.testing.simulated_data()


def expectancy(rates):
    """A life table written apart from lifecast's: deaths at mid-year, and an open last age."""
    q = rates[:-1] / (1 + rates[:-1] / 2)
    alive = np.vstack([np.ones(rates.shape[1]), np.cumprod(1 - np.minimum(q, 1), axis=0)])
    return (alive[:-1] + alive[1:]).sum(axis=0) / 2 + alive[-1] / rates[-1]


@pytest.mark.parametrize("model", MODELS)
def test_the_rates_give_the_projections_samples(data, model):
    projection = lc.compare(data, model, ages=65, paths=1).fits[0].project(2090, paths=30)
    rates = projection.simulated_rates(age=range(65, 121))
    assert rates.dims == ("sex", "age", "year", "path")
    women = rates.sel(sex="female")
    diagonal = np.array([women.sel(age=65 + t, year=2030 + t) for t in range(56)])
    for kind, held in (("period", women.sel(year=2030).to_numpy()), ("cohort", diagonal)):
        samples = projection.life_expectancy(65, 2030, "female", kind).samples
        np.testing.assert_allclose(expectancy(held), samples, atol=1e-3)  # Single precision.


def test_the_indices_give_the_rates(data):
    fit = lc.LeeCarter().fit(as_it_is(data))
    projection, p = fit.project(2040, paths=20), fit.parameters("male")
    k = projection.simulated_indices()["k"].sel(sex="male", year=2040).to_numpy()
    rates = projection.simulated_rates("male", 70, 2040).to_numpy().ravel()
    np.testing.assert_allclose(np.log(rates), p["a"][70] + p["b"][70] * k)
    assert lc.APC().fit(data).project(2040, 5).simulated_indices()["g"].dims[1] == "born"
    with refused("no-indices"):
        lc.Ensemble().fit(data).project(2040, 5).simulated_indices()


def test_an_estimate_as_an_array_keeps_its_labels_and_warnings(data):
    estimate = lc.CSO().fit(data).project(2040, 20).life_expectancy([65, 0], 2040, "female")
    array = estimate.to_xarray()
    np.testing.assert_array_equal(array.sel(age=0).squeeze(), estimate.samples[1])
    assert array["central"].sel(age=65).item() == estimate.central[0]
    assert "Too few paths" in array.attrs["warnings"]


def test_too_many_rates_are_refused_before_they_are_made(data):
    with refused("too-many-values"):
        lc.CSO().fit(data).project(2100, 100_000).simulated_rates()


@pytest.mark.parametrize("kind", ["period", "cohort"])
def test_a_scenario_file_is_written_in_blocks_and_gives_the_samples(
    cli, tmp_path, monkeypatch, kind
):
    monkeypatch.setattr(scenario_file, "_ROWS_AT_ONCE", 3000)
    path, asked = tmp_path / "s.parquet", ["--at", "2030,2040", "--ages", "65-120", "--kind", kind]
    model = ["ireland", "--model", "low=ensemble:step+5@2035", "--paths", 50, "--seed", 7]
    assert cli("export", *model, *asked, "--what", "m", "--out", path).status == 0
    rows, file = pd.read_parquet(path), pq.ParquetFile(path)
    assert file.num_row_groups == 4
    assert json.loads(file.metadata.metadata[b"lifecast"])["provenance"]["seed"] == 7
    start = rows["born"] + 65 if kind == "cohort" else rows["year"]
    held = rows[(rows["sex"] == "female") & (start == 2040)].pivot_table("mx", "age", "path")
    projection = lc.Ensemble(changes="step+5@2035").fit(lc.read("ireland")).project(2040, 50, 7)
    samples = projection.life_expectancy(65, 2040, "female", kind).samples
    np.testing.assert_allclose(expectancy(held.to_numpy()), samples, atol=1e-3)


def test_probabilities_in_a_file_follow_from_its_rates(data, tmp_path):
    for what in "qm":
        lc.export(data, what=what, at=2030, ages=[70, 120], paths=3).save(
            tmp_path / f"{what}.parquet"
        )
    q, m = (pd.read_parquet(tmp_path / f"{what}.parquet") for what in "qm")
    assert list(q) == ["path", "sex", "age", "year", "qx", "converged"]
    np.testing.assert_allclose(q["qx"], (m["mx"] / (1 + m["mx"] / 2)).mask(m["age"] == 120, 1))


def test_paths_need_a_parquet_file_and_a_failure_leaves_the_old_one(cli, tmp_path, monkeypatch):
    run = cli("export", "--paths", 10, "--out", tmp_path / "s.csv")
    assert (run.status, list(tmp_path.iterdir())) == (2, [])
    (old := tmp_path / "s.parquet").write_text("old")

    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(pq.ParquetWriter, "write_table", full)
    assert cli("export", "--paths", 10, "--out", old).status == 2
    assert ([*tmp_path.iterdir()], old.read_text()) == ([old], "old")


def test_any_result_can_be_parquet_and_a_reviews_paths_ask_for_no_scenario_file(tmp_path):
    (tmp_path / "r.toml").write_text(
        'paths = 50\n[outputs.q]\nanalysis = "export"\nat = 2030\nfiles = ["q.csv", "q.parquet"]\n'
    )
    result = lc.run_review(tmp_path / "r.toml").results["q"]
    pd.testing.assert_frame_equal(
        pd.read_parquet(tmp_path / "r-output/q.parquet"), result.to_frame()
    )
