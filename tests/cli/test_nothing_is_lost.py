"""Commands keep their inputs, write all their outputs or none, and never end in a traceback."""

import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pandas as pd
import pytest
from helpers import refused

import lifecast as lc
from lifecast.testing import simulated_data

SCHEME = Path(__file__).parents[2] / "examples" / "simulated_scheme.csv"
STUDY = "experience members.csv --start 2015-01-01 --end 2017-12-31"
BASIS = "annuity --year 2026 --sex male --paths 20"
LONG = "x" * 300
DEEP = "[" * 5000 + "]" * 5000
linux = pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full and ulimit")


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    folder = tmp_path_factory.mktemp("originals")
    cells = simulated_data(years=(2005, 2019)).to_frame()
    cells[["year", "age", "sex", "deaths", "exposure"]].to_csv(folder / "a.csv", index=False)
    for name in ("pair", "hmd"):
        (folder / name).mkdir()
    for column, kind in (("deaths", "Deaths"), ("exposure", "Exposures")):
        cells[["year", "age", "sex", column]].to_csv(folder / f"pair/{column}.csv", index=False)
        wide = cells.pivot(index=["year", "age"], columns="sex", values=column).reset_index()
        wide = wide.assign(total=wide["male"] + wide["female"]).rename(columns=str.title)
        for code in ("IRL", "DNK"):
            text = f"Invented\n\n{wide.to_string(index=False)}\n"
            (folder / f"hmd/{code}.{kind}_1x1.txt").write_text(text)
    lc.LeeCarter().fit(lc.read(folder / "a.csv")).save(folder / "kept.lifecast")
    pd.DataFrame({"age": range(121), "qx": 0.05}).to_csv(folder / "table.csv", index=False)
    scale = pd.DataFrame(0.01, pd.Index(range(121), name="age"), range(2020, 2030))
    scale.to_csv(folder / "scale.csv")
    shutil.copy(SCHEME, folder / "members.csv")
    (folder / "r.toml").write_text(
        '[data.a]\nsource = "a.csv"\n[outputs.first]\nanalysis = "gains"\nperiods = "2007-2017"\n'
        '[outputs.second]\nanalysis = "export"\nat = "2020-2060"\nmodel = "kept.lifecast"\n'
    )
    return folder


@pytest.fixture(autouse=True)
def folder(originals, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(originals, tmp_path / "work"))


def contents():
    return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}


def shell(line, **environment):
    line = line.replace("lifecast ", f"{sys.executable} -m lifecast ", 1)
    env = {**os.environ, **environment}
    done = subprocess.run(line, shell=True, env=env, capture_output=True, encoding="cp1252")
    assert "Traceback" not in done.stderr
    assert "Exception ignored" not in done.stderr
    return done


@pytest.mark.parametrize("link", [None, "symlink_to", "hardlink_to"])
@pytest.mark.parametrize(
    ("command", "victim"),
    [
        ("data a.csv --out", "a.csv"),
        ("data pair --out", "pair/exposure.csv"),
        ("data pair/deaths.csv --exposure pair/exposure.csv --out", "pair/exposure.csv"),
        ("data hmd --out", "hmd/IRL.Deaths_1x1.txt"),
        ("data hmd --population IRL --out", "hmd/DNK.Deaths_1x1.txt"),
        ("data hmd/IRL.Deaths_1x1.txt --out", "hmd/IRL.Exposures_1x1.txt"),
        ("compare --model cso kept.lifecast --out", "kept.lifecast"),
        ("fit --model kept.lifecast --save", "kept.lifecast"),
        (f"{BASIS} --table table.csv --improvement none --out", "table.csv"),
        (f"{BASIS} --table table.csv --base-year 2020 --improvement scale.csv --out", "scale.csv"),
        (f"{STUDY} --errors", "members.csv"),
        (f"{STUDY} --table table.csv --errors", "table.csv"),
        ("run r.toml --out", "r.toml"),
        ("run r.toml --out", "a.csv"),
    ],
)
def test_no_output_replaces_a_file_that_the_run_reads(cli, command, victim, link):
    out = Path(f"other{Path(victim).suffix}" if link else victim)
    if link:
        getattr(out, link)(victim)
    before = contents()
    run = cli(*command.split(), out)
    assert run.status == 2
    assert f"{out} would overwrite an input" in run.err
    assert contents() == before


def test_a_review_s_output_is_checked_against_a_folder_s_members_in_python_too():
    Path("r.toml").write_text(
        '[data.a]\nsource = "hmd/IRL.Deaths_1x1.txt"\n[outputs.g]\nanalysis = "gains"\n'
        'files = "IRL.Exposures_1x1.txt"'
    )
    with refused("overwrites-input"):
        lc.run_review("r.toml", folder="hmd")


@pytest.mark.parametrize("name", ["hmd/checks.csv", "hmd/checks.txt"])
def test_an_earlier_output_beside_the_data_may_be_written_again(cli, name):
    for _ in range(2):
        assert cli("data", "hmd", "--population", "IRL", "--out", name).status == 0


@pytest.mark.parametrize(
    "command",
    [
        "fit a.csv --save x.lifecast --out hmd/../x.lifecast",
        "fit a.csv --format csv --out x.png --plot ./x.png",
        "run r.toml --folder . --out record.json",
        "run r.toml --folder . --out first.csv",
    ],
)
def test_two_outputs_cannot_share_a_file(cli, command):
    before = contents()
    run = cli(*command.split())
    assert (run.status, contents()) == (2, before)
    assert "output-named-twice" in run.codes


@linux
@pytest.mark.parametrize(
    "command",
    ["fit a.csv --save x.lifecast --plot x.svg", f"{STUDY} --errors e.csv", "run r.toml"],
)
def test_no_output_appears_if_one_cannot(cli, command):
    before = contents()
    run = cli(*command.split(), "--out", "/dev/full")
    assert (run.status, contents()) == (2, before)
    assert "No space left" in run.err


def test_rejected_records_are_listed_though_the_study_is_refused(cli):
    members = pd.read_csv("members.csv", skiprows=1)
    members.assign(birth_date="2100-01-01").to_csv("members.csv", index=False)
    assert cli(*STUDY.split(), "--errors", "e.csv", "--out", "o.csv").status == 2
    assert (Path("e.csv").exists(), Path("o.csv").exists()) == (True, False)


@linux
def test_a_review_that_fills_the_disk_leaves_the_earlier_run_whole(cli):
    assert cli("run", "r.toml").status == 0
    Path("r.toml").write_text(Path("r.toml").read_text().replace("2007-2017", "2008-2016"))
    before = contents()
    done = shell("ulimit -f 8; lifecast run r.toml")
    assert (done.returncode, contents()) == (2, before)
    assert "second.csv: File too large" in done.stderr


@linux
@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("ulimit -f 8; lifecast data a.csv --cells --out x.xlsx", "Cannot write the workbook"),
        ("lifecast fit a.csv --save x.lifecast > /dev/full", "standard output: No space"),
        ("lifecast --help > /dev/full", "standard output: No space"),
    ],
)
def test_a_full_disk_is_named(line, message):
    before = contents()
    done = shell(line)
    assert (done.returncode, contents()) == (2, before)
    assert message in done.stderr


@linux
def test_a_reader_that_stops_early_costs_no_file():
    done = shell("lifecast fit a.csv --residuals --format csv --save x.lifecast | head -1")
    assert done.stdout.startswith("model,population")
    assert lc.load("x.lifecast").last_year == 2019


def test_letters_that_a_terminal_lacks_are_spelled_out():
    cells = pd.read_csv("a.csv").assign(country="Éire Łódź")
    cells.to_csv("a.csv", index=False)
    done = shell("lifecast data a.csv", PYTHONIOENCODING="cp1252")
    assert done.returncode == 0
    assert r"Éire \u0141ód\u017a" in done.stdout
    assert "--out writes UTF-8" in done.stderr


@pytest.mark.parametrize(
    "command",
    [
        "data LONG.csv",
        "data a.csv --out LONG.csv",
        "data a.csv --out LONG/x.csv",
        "data a.csv --plot LONG.png",
        "fit a.csv --save LONG.lifecast",
        "compare --model LONG.lifecast",
        f"{BASIS} --table LONG --improvement none",
        f"{BASIS} --table table.csv --base-year 2020 --improvement LONG",
        f"{BASIS} LONG --basis transfer",
        f"{STUDY} --errors LONG.csv",
        "run LONG.toml",
        "run r.toml --folder new/LONG",
        "run r.toml --check LONG.json",
    ],
)
def test_a_name_that_is_too_long_is_refused(cli, command):
    run = cli(*command.replace("LONG", LONG).split())
    assert run.status == 2
    assert LONG in run.err


@pytest.mark.parametrize(
    ("text", "code", "message"),
    [
        (f"title = {DEEP}", "nested-too-deeply", ""),
        ("title" + ".a" * 1500 + " = 1", "nested-too-deeply", ""),
        ("seed = " + "9" * 5000, "bad-toml", "TOML"),
        (f'[data.a]\nsource = "{LONG}"\noptional = true', "unusable-path", ""),
        ('[data.a]\nsource = "a\\u0000.csv"', "bad-value", "NUL"),
        ('[data.a]\nsource = "~nobody-at-all/a.csv"', "no-such-file", ""),
    ],
    ids=range(6),
)
def test_a_strange_review_is_refused_in_python_too(text, code, message):
    Path("r.toml").write_text(f'{text}\n[outputs.g]\nanalysis = "gains"')
    with refused(code, naming=message):
        lc.run_review("r.toml")


@pytest.mark.parametrize(
    "command",
    [
        "run r.toml --check deep.json",
        "compare --model deep.lifecast",
        "data deep.json",
        f"{BASIS} --table deep.json --improvement none",
        f"{STUDY} --table table.csv --since deep.json",
    ],
)
def test_json_nested_too_deeply_is_refused_by_name(cli, command):
    text = f'{{"format": "lifecast base table", "results": {DEEP}}}'
    Path("deep.json").write_text(text)
    with zipfile.ZipFile("deep.lifecast", "w") as archive:
        archive.writestr("manifest.json", text)
    run = cli(*command.split())
    assert run.status == 2
    assert "deep." in run.err


@linux
def test_sigterm_stops_the_workers_and_leaves_nothing():
    before = contents()
    code = """
import os, signal, time
from lifecast import cli
from lifecast import parallel
def work(_):
    with parallel.local_executor(2) as pool:
        stop = lambda n, pid=os.getpid(): (n or os.kill(pid, signal.SIGTERM), time.sleep(60))
        parallel.ordered_map(stop, range(50), executor=pool)
cli._run = work
cli.main(["data", "--out", "x.csv"])
"""
    # The pipes stay open, and so this waits, for as long as any worker lives.
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, timeout=50)
    assert (done.returncode, done.stderr, contents()) == (143, b"", before)
