import json
import os
import subprocess
import sys

import pandas as pd
import pytest

import lifecast as lc
from lifecast.testing import simulated_data

QUICK = ["--model", "cso", "lee-carter:jump_off=observed", "--paths", 200]


def test_the_table_names_the_data_the_window_and_their_limits(cli):
    run = cli("compare", "ireland-2015", *QUICK)
    assert run.status == 0
    for words in ("reconstructed", "2006, 2015; ages 0-100", "female e65", "lee-carter:jump_off"):
        assert words in run.out
    for words in ("sparse", "before the pandemic", "annual data", "superseded", "Model 2 of 2"):
        assert words in run.err


def test_csv_json_and_python_give_the_same_rows(cli, tmp_path):
    frame = cli("compare", *QUICK, "--format", "csv").frame
    assert cli("compare", *QUICK, "--out", tmp_path / "e.json").out == ""
    document = json.loads((tmp_path / "e.json").read_text())
    python = lc.compare(lc.read(), QUICK[1:3], paths=200).to_frame()
    pd.testing.assert_frame_equal(frame, python, rtol=1e-10, check_dtype=False)
    pd.testing.assert_frame_equal(pd.DataFrame(document["results"]), python, check_dtype=False)
    provenance = document["provenance"]
    assert (provenance["version"], provenance["seed"]) == (lc.__version__, 1)
    assert provenance["data"]["checksum"] == lc.read().checksum
    assert provenance["models"]["cso"]["short_female"] == 0.025


def test_a_model_gives_the_same_figures_whatever_else_is_compared(cli):
    alone = cli("compare", "--model", "ons", "--sex", "female", "--at", 2045, "--format", "csv")
    among = cli(
        "compare", "--model", "cso", "--model", "ons", "--at", "2044-2046", "--format", "csv"
    )
    rows = among.frame.query("model == 'ons' and sex == 'female' and year == 2045")
    assert rows.reset_index(drop=True).equals(alone.frame)


def test_annual_data_default_to_the_last_30_years_unless_a_model_sets_its_own(cli, tmp_path):
    frame = simulated_data(years=(1970, 2019)).to_frame()
    frame[["year", "age", "sex", "deaths", "exposure"]].to_csv(tmp_path / "d.csv", index=False)
    run = cli("fit", tmp_path / "d.csv", "--model", "lee-carter", "lee-carter:years=1970-2019")
    assert "(lee-carter): years 1990-2019; ages 0-100" in run.out
    assert "years 1970-2019; ages" in run.out


def test_count_statistics_are_empty_without_counts(cli):
    frame = cli("fit", "--format", "csv").frame
    assert frame["loglik"].isna().all()
    assert frame["converged"].all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--model", "cs0"], "Did you mean 'cso'"),
        (["--model", "cso", "cso"], "twice"),
        (["ireland-2015", "--model", "cso:basis=2023"], "base year 2022"),
        (["--at", "soon"], "whole number"),
        (["--paths", "0"], "paths is 0"),
        (["--model", "cso", "--fit-years", "1950-2015"], "1950-2015"),
        (["--model", "cso", "--shock-years", "none", "--shock-fade", "0.5"], "no year for"),
        (["--noise"], "needs deaths and exposure"),
        (["nowhere.csv"], "nowhere.csv"),
        (["--out", "no/such/folder/e.csv"], "no folder"),
    ],
)
def test_bad_input_gets_one_plain_message(cli, arguments, message):
    run = cli("compare", *arguments, "--quiet")
    assert (run.status, run.out) == (2, "")
    assert message in run.err
    assert len(run.err.splitlines()) == 1


def test_a_failed_run_leaves_the_old_output(cli, tmp_path):
    (tmp_path / "e.csv").write_text("kept")
    assert cli("compare", "--model", "cso:base_year=1900", "--out", tmp_path / "e.csv").status == 2
    assert [path.read_text() for path in tmp_path.iterdir()] == ["kept"]


def run_python(code, **environment):
    command = [sys.executable, "-c", code]
    env = {**os.environ, **environment}
    return subprocess.run(command, env=env, capture_output=True, text=True, check=True).stdout


def test_help_fits_a_screen_and_imports_no_numerics():
    out = run_python(
        "import sys; from lifecast.cli import build_parser; print(build_parser().format_help());"
        "print(sorted({'numpy', 'pandas', 'scipy', 'pymc'} & set(sys.modules)))",
        COLUMNS="80",
    )
    assert out.splitlines()[-1] == "[]"
    assert len(out.splitlines()) < 36


def test_a_model_from_another_package_joins_the_default_comparison(tmp_path):
    (tmp_path / "extra.py").write_text(
        "from dataclasses import dataclass\n"
        "import lifecast\n"
        "@dataclass(frozen=True, kw_only=True)\n"
        "class Cautious(lifecast.CSO):\n"
        "    name = 'cautious'\n"
        "    long: float | None = 0.005\n"
    )
    record = tmp_path / "extra-1.0.dist-info"
    record.mkdir()
    (record / "METADATA").write_text("Metadata-Version: 2.1\nName: extra\nVersion: 1.0\n")
    (record / "entry_points.txt").write_text("[lifecast.models]\ncautious = extra:Cautious\n")
    out = run_python(
        "from lifecast.cli import main; from lifecast.models.installed import default_names;"
        "print(default_names()[-1]); main('compare --model cautious --format csv'.split())",
        PYTHONPATH=str(tmp_path),
    )
    assert out.splitlines()[0] == "cautious"
    expected = lc.compare(lc.read(), "cso:long=0.005", paths=10).rows["central"][0]
    assert float(out.splitlines()[2].split(",")[6]) == pytest.approx(expected)
