"""Files that earlier releases wrote still open whole, and today's files keep their layout.

stored/README.md says how they were made. Saved fits are tested with the models.
"""

import json
import shlex
import shutil
import socket
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lifecast as lc

STORED = Path(__file__).parent / "stored" / "files-1"
MADE = json.loads((STORED / "made.json").read_text())
WORKBOOKS = sorted(path.stem for path in (STORED / "outputs").glob("*.xlsx"))

# A CSV holds 12 significant digits, so figures that are only read and shown agree to this.
AS_READ = 1e-10
# What a review's check allows for another processor's rounding, and for single-precision paths.
RECOMPUTED = {"rtol": 1e-5, "atol": 5e-4}


@pytest.fixture(autouse=True)
def in_a_copy(tmp_path, monkeypatch):
    """Work among copies of the files, with their cache, and without a network."""
    monkeypatch.chdir(shutil.copytree(STORED, tmp_path / "files"))
    monkeypatch.setenv("LIFECAST_CACHE", "cache")
    monkeypatch.setenv("LIFECAST_EUROSTAT_URL", MADE["eurostat_url"])
    monkeypatch.setattr(socket.socket, "connect", lambda *_: pytest.fail("It tried to connect."))


@pytest.fixture
def rerun(cli):
    """Run the command that wrote a stored output."""

    def run(name, *more):
        command, *options = shlex.split(MADE["commands"][name])
        if name in ("solve", "uncertainty"):  # Their keys hold figures from the older tables.
            options.insert(0, "ireland-2015")
        done = cli(command, *options, *more)
        assert done.status == 0, done.err
        return done

    return run


@pytest.fixture
def without_wandering(monkeypatch):
    """The stored intervals had no wandering trend. Without it, today's must be the same."""
    monkeypatch.setattr("lifecast.models.targeting.base._wandering_trend", lambda *_: 0)


def document(path):
    return json.loads((STORED / path).read_text())


def stored_rows(name):
    return pd.DataFrame(document(f"outputs/{name}.json")["results"])


def assert_holds(now, then, rtol=AS_READ, atol=0):
    """Every stored column is there, with the same rows."""
    pd.testing.assert_frame_equal(now[list(then)], then, check_dtype=False, rtol=rtol, atol=atol)


def keys(value, place=()):
    """Return the path to every key of a JSON value."""
    if isinstance(value, list):
        return set().union(*(keys(item, place) for item in value))
    if isinstance(value, dict):
        paths = {(*place, key): item for key, item in value.items()}
        return set(paths).union(*(keys(item, path) for path, item in paths.items()))
    return set()


def starts_with(now, then):
    return list(now)[: len(list(then))] == list(then)


@pytest.mark.parametrize("name", MADE["commands"])
def test_json_keeps_every_key_and_adds_columns_at_the_right(rerun, name):
    now = json.loads(rerun(name, "--format", "json").out)
    then = document(f"outputs/{name}.json")
    assert keys(then) - keys(now) == set()
    assert starts_with(now["results"][0], then["results"][0])


@pytest.mark.parametrize("name", WORKBOOKS)
def test_a_workbook_keeps_every_sheet_column_and_key(rerun, name):
    rerun(name, "--out", "today.xlsx")
    now, then = (pd.read_excel(path, None) for path in ("today.xlsx", f"outputs/{name}.xlsx"))
    assert [sheet for sheet in now if sheet in then] == list(then)
    assert list(now)[:2] == ["Table", "Results"]
    for sheet in then:
        assert starts_with(now[sheet].columns, then[sheet].columns), sheet
    assert set(then["Provenance"]["key"]) - set(now["Provenance"]["key"]) == set()


def test_an_earlier_study_is_read_from_its_json(rerun):
    now = rerun("since", "--format", "csv").frame
    np.testing.assert_allclose(now["ae_earlier"], stored_rows("experience")["ae"], rtol=AS_READ)
    assert_holds(now, stored_rows("since"), rtol=RECOMPUTED["rtol"])


def test_a_scheme_table_gives_its_own_rates(cli):
    stored = document("scheme.json")
    options = ["--improvement", "none", "--at", stored["year"], "--format", "csv"]
    run = cli("export", "--table", "scheme.json", *options, "--notes")
    rates = run.frame.set_index(["sex", "age"])[str(stored["year"])]
    assert list(stored["tables"]) == ["male", "female"]
    for sex, table in stored["tables"].items():
        q = pd.Series(table["q"], table["first_age"] + np.arange(len(table["q"])))
        q[120] = 1  # An export closes the table there.
        np.testing.assert_allclose(rates[sex][q.index], q, rtol=AS_READ)
    assert stored["notes"][0] in run.err


@pytest.mark.usefixtures("without_wandering")
def test_a_scheme_table_gives_the_same_annuities_and_intervals(rerun):
    # The intervals rest on the table's loadings.
    now = rerun("annuity", "--format", "csv").frame
    assert_holds(now, stored_rows("annuity").drop(columns="until_age"), **RECOMPUTED)


def test_a_cached_download_serves_offline_and_as_a_file(rerun, monkeypatch):
    monkeypatch.delenv("LIFECAST_OFFLINE")  # The command has --offline.
    then = document("outputs/download.json")["provenance"]["data"]
    run = rerun("download", "--format", "csv")
    assert_holds(run.frame, stored_rows("download"))
    assert then["source"] in run.err  # It holds the date of the download.
    (entry,) = Path("cache").rglob("*.zip")
    for data in (lc.read("eurostat:IE", offline=True), lc.read(entry)):
        assert data.checksum == MADE["eurostat_checksum"]


@pytest.mark.parametrize("name", ["built-in", "counts"])
@pytest.mark.usefixtures("without_wandering")
def test_a_review_agrees_with_its_record_but_for_the_ensemble(cli, name):
    review = Path(f"{name}.toml")
    review.write_text(
        review.read_text().replace("[data.tables]", '[data.tables]\nsource = "ireland-2015"')
    )
    checked = lc.run_review(review, check=f"{name}.record.json")
    recorded = document(f"{name}.record.json")["outputs"]
    assert [line.split(":")[0] for line in checked.differences] == ["levels"]
    assert "ensemble's members" in " ".join(checked.circumstances)
    then = pd.DataFrame(recorded["levels"]["columns"]).query("model != 'ensemble'")
    now = checked.results["levels"].to_frame().query("model != 'ensemble'")
    assert_holds(now, then, **RECOMPUTED)


@pytest.mark.usefixtures("without_wandering")
def test_a_check_names_the_version_and_the_defaults_that_moved(cli):
    run = cli("run", "built-in.toml", "--check", "built-in.record.json")
    assert run.status == 1
    assert "lifecast 0.1.0, and this run with 1.0.0" in run.err
    assert "to IRL built-in graduated tables to 2022" in run.err

    later = STORED.with_name("files-5b9d407")
    checked = lc.run_review(later / "review.toml", check=later / "record.json")
    assert checked.rows.set_index("output")["status"]["official"] == "agrees"
    moved = " ".join(checked.circumstances)
    for cause in ("ons's basis, from 2016 to 2024", "pooled's lasting_share, from none to 0.25"):
        assert cause in moved
    assert "ons's wander_sd_male, from none to" in moved


@pytest.mark.usefixtures("without_wandering")
def test_a_parquet_file_keeps_its_columns_and_keys(cli):
    import pyarrow.parquet as pq

    asked = ["--model", "cso", "--at", 2045, "--paths", 200, "--seed", 3]
    assert cli("compare", *asked, "--out", "today.parquet").status == 0
    now, then = map(
        pq.read_table, ["today.parquet", STORED.with_name("files-5b9d407") / "official.parquet"]
    )
    assert_holds(now.to_pandas(), then.to_pandas(), **RECOMPUTED)
    now, then = (json.loads(table.schema.metadata[b"lifecast"]) for table in (now, then))
    assert keys(then) - keys(now) == set()


def test_a_stored_record_is_really_compared(cli):
    record = document("counts.record.json")
    record["outputs"]["fits"]["columns"]["loglik"][-1] += 1
    Path("altered.json").write_text(json.dumps(record))
    run = cli("run", "counts.toml", "--check", "altered.json", "--workers", 1)
    assert run.status == 1
    assert "fits: loglik in row 2" in run.err


def test_a_workbook_of_cells_is_read_as_data(cli):
    now = cli("data", "outputs/cells.xlsx", "--cells", "--format", "csv").frame
    assert_holds(now, stored_rows("cells").drop(columns="population"))


def test_an_exported_grid_of_q_is_read_as_a_base_table(cli):
    options = ["--improvement", "none", "--ages", "60-100", "--format", "csv"]
    for year in ("2026", "2027"):
        table = ["--table", "outputs/rates.xlsx", "--base-year", year]
        now = cli("export", *table, "--at", year, *options).frame
        assert_holds(now, stored_rows("rates")[["sex", "age", year]])


def test_an_exported_life_table_is_read_as_data(cli):
    now = cli("data", "outputs/life-table.xlsx", "--cells", "--format", "csv").frame
    then = stored_rows("life-table").rename(columns={"mx": "rate"})
    assert_holds(now, then[["sex", "year", "age", "rate"]])


def test_an_exported_scale_is_read_as_a_scale(cli):
    basis = ["--table", "ILT15", "--base-year", 2015, "--improvement", "outputs/scale.xlsx"]
    shown = ["--what", "improvement", "--at", "2016-2020", "--ages", "80-100", "--format", "csv"]
    # The improvement at 100 is zero, so it needs an absolute allowance for rounding.
    assert_holds(cli("export", *basis, *shown).frame, stored_rows("scale"), atol=1e-14)
