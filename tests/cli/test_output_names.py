"""Outputs are checked before a command starts: against its inputs, and for their suffixes."""

from pathlib import Path

import pytest
from helpers import refused

import lifecast as lc

VALUE = "value rejected.csv --date 2025-12-31 --table ILT15"
STUDY = "experience rejected.csv --start 2023-01-01 --end 2025-12-31"
ANNUITY = "annuity --basis transfer --year 2026 --paths 2"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("rejected.csv").write_text("id,sex,birth_date,pension\n1,M,never,100\n")


@pytest.mark.parametrize(
    ("command", "victim"),
    [
        (f"{VALUE} --rate 0.03 --improvement kept.csv --errors", "kept.csv"),
        (f"{VALUE} --rate 0.03 --improvement none kept.csv --errors", "kept.csv"),
        (f"{VALUE} --rate 0.03 --improvement low=kept.lifecast:old+10 --errors", "kept.lifecast"),
        (f"{STUDY} --table kept.csv --errors", "kept.csv"),
        (f"{STUDY} --table ILT15 --fit --since kept.json --save-table", "kept.json"),
        ("explain --model cso kept.toml#central --format csv --out", "kept.toml"),
    ],
)
def test_an_input_that_the_run_would_never_reach_is_kept(cli, command, victim):
    Path(victim).write_text("the only copy")
    run = cli(*command.split(), victim)
    assert run.status == 2
    assert "overwrites-input" in run.codes
    assert Path(victim).read_text() == "the only copy"


@pytest.mark.parametrize(
    "output", ["t.doc", "t.XLS", "t.dat", "t.xlsx --format csv", "t.pdf --format table"]
)
def test_a_suffix_that_would_misdescribe_the_file_is_refused_before_any_work(cli, output):
    run = cli("compare", "missing.csv", "--out", *output.split())
    assert run.status == 2
    assert output.split()[0] in run.err
    assert "missing.csv" not in run.err


def test_the_same_holds_for_every_other_output(cli):
    for output in ("--errors e.json", "--errors e.docx", "--fit --save-table t.xlsx"):
        run = cli(*f"{STUDY} --table ILT15 {output}".split())
        assert run.status == 2
        assert f"Cannot write {output.split()[-1]}" in run.err
    with refused("wrong-suffix"):
        lc.annuity(basis="transfer", paths=2).save("t.doc")


@pytest.mark.parametrize(
    ("output", "start"),
    [("t.txt", "Value of"), ("t", "Value of"), ("t.dat --format csv", "model,")],
)
def test_plain_text_goes_where_it_belongs(cli, output, start):
    assert cli(*ANNUITY.split(), "--out", *output.split()).status == 0
    assert Path(output.split()[0]).read_text().startswith(start)
