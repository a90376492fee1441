"""The quiet terminal, messages in words, charts for a paper, and the report as a review."""

import json
import pickle
import re
import shutil
import warnings
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
from report.drawn import words

import lifecast as lc
from lifecast.cli import build_parser, commands
from lifecast.diagnostics import warning
from lifecast.errors import LifecastWarning
from lifecast.report.html.pages import page
from lifecast.report.vocabulary import variant_words

IRELAND = lc.read("ireland")
QUICK = ["--model", "cso", "ons", "lee-carter", "li-lee", "un", "ensemble", "--paths", 100]


def messages_of(run):
    return [line for line in run.err.splitlines() if not line.startswith("Model ")]


def test_the_terminal_counts_the_notes_and_files_keep_them(cli):
    quiet, full = (cli("compare", "ireland", *QUICK, *more) for more in ([], ["--notes"]))
    notes = [line.removeprefix("Note: ") for line in messages_of(full) if line.startswith("Note: ")]
    assert messages_of(quiet)[-1] == f"{len(notes)} notes on the methods: add --notes to see them."
    assert messages_of(quiet)[:-1] == [
        line for line in messages_of(full) if not line.startswith("Note: ")
    ]
    filed = cli("compare", "ireland", *QUICK, "--format", "json")
    assert len(messages_of(filed)) <= 9
    assert set(notes) <= set(json.loads(filed.out)["notes"])


def test_what_was_done_to_a_users_data_is_always_messages_of(cli, tmp_path):
    cells = lc.testing.simulated_data().to_frame()[["year", "age", "sex", "deaths", "exposure"]]
    cells.loc[cells.eval("age == 50 and year == 2010"), ["deaths", "exposure"]] = None
    cells.to_csv(tmp_path / "a.csv", index=False)
    run = cli("compare", tmp_path / "a.csv", "--model", "lee-carter", "--paths", 50)
    assert "counts are missing at age 50, year 2010" in run.err
    assert "cells-left-out" in run.codes
    assert "Poisson likelihood" not in run.err


def test_python_gives_each_warning_once():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", LifecastWarning)
        result = lc.compare(lc.read("ireland-2015"), ["cso", "ons", "lee-carter"], paths=50)
    assert sorted(str(one.message) for one in caught) == sorted(result.warnings)
    assert {one.filename for one in caught} == {__file__}
    assert pickle.loads(pickle.dumps(lc.compare)) is lc.compare


def test_help_groups_every_command_on_one_screen(cli):
    parsers = build_parser()._subparsers._group_actions[0].choices
    assert sorted(name for names in commands.JOBS.values() for name in names) == sorted(parsers)
    lines = cli("--help").out.splitlines()
    assert len(lines) <= 24
    assert max(map(len, lines)) <= 80


def test_sensitivity_gives_the_latest_cohorts_too():
    rows = lc.sensitivity(IRELAND).to_frame()
    assert rows.groupby("kind")["year"].unique().map(list).to_dict() == {
        "cohort": [2020, 2022],
        "period": [2030, 2045],
    }


def test_a_reader_is_given_the_fact_and_its_consequence_but_no_remedy():
    doubt = warning("old", "It is old.", "Lower ages are the most affected.", "Give [[year]].")
    result = replace(lc.expectancy_gains(IRELAND), warnings=(doubt.changed(sex="male"),))
    for shown in (page(result), result.plot().caption):
        assert "Men: It is old. Lower ages are the most affected." in shown
        assert "Give the option" not in shown


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("spike+15@2030", "death rates are 15% higher in 2030"),
        ("step-5@2030@60-79", "death rates are 5% lower from 2030 at ages 60-79"),
        (
            "long=0.01,old+10",
            "long-term improvement 1% a year; death rates are 10% higher from age 90",
        ),
        ("pandemic", "death rates jump by 10% on average in one year of 25"),
        ("short-2", "death rates fall 2 points a year slower in the early years"),
    ],
)
def test_scenarios_in_words(text, expected):
    assert variant_words(text) == expected


def test_a_chart_for_a_paper_has_its_warnings_beside_it(cli, tmp_path):
    asked = ["compare", "ireland", "--model", "lee-carter", "low=cso:long=0.01", "--paths", 50]
    asked += ["--shock-years", "none"]
    assert cli(*asked, "--plot", tmp_path / "a.svg", "--plot-style", "paper").status == 0
    caption = (tmp_path / "a.caption.txt").read_text()
    assert "Warning: Lee-Carter, low: The last year fitted, 2022," in caption
    assert "low is CSO method (our calculation; long-term improvement 1% a year)" in caption
    assert "unused-option" in cli(*asked, "--plot-style", "paper").codes

    result = lc.compare(IRELAND.with_shocks("none"), ["lee-carter", "cso"], paths=50)
    figure = result.plot(style="paper")
    assert "Source: calculated with lifecast for Ireland" in words(figure)
    assert re.findall("Warning|IRL|converge", words(figure)) == []
    assert {"Lee-Carter", "CSO method (our calculation)"} <= {
        one.get_text() for one in figure.legends[0].get_texts()
    }
    on_screen = words(result.plot())
    assert ("pandemic" in on_screen, "--" in on_screen) == (True, False)
    loose = replace(result, rows=result.rows.assign(converged=False)).plot(style="paper")
    assert "did not converge" in words(loose)
    assert "did not converge" in loose.caption


def test_a_footnote_stays_inside_its_picture():
    result = lc.annuity(IRELAND, year=2026, paths=50)
    figure = replace(result, basis=("2018-2022, 0000 " * 40,)).plot()
    assert max(one.get_window_extent().x1 for one in figure.texts) < figure.bbox.x1


def test_a_long_footnote_loses_only_whole_lines():
    lines = tuple(f"Line {number} is of 12,345 people." for number in range(200))
    doubt = warning("long", "It is" + " very" * 90 + " long.", "So the figure is too low.")
    figure = replace(lc.expectancy_gains(IRELAND), basis=lines, warnings=(doubt,)).plot()
    *_, footnote, warned = (" ".join(one.get_text().split()) for one in figure.texts)
    kept, _, rest = footnote.partition(" The notes")
    assert rest
    assert kept == " ".join(lines[: kept.count("Line")])
    assert warned == f"Warning: {doubt}"


def test_the_reports_trends_leave_out_shock_years():
    def last(data, model):
        return lc.make_report(data, model, ages=65, paths=50).section("gain")["year"].max()

    assert last(IRELAND, "cso") == 2022
    assert last(IRELAND.with_shocks((2020, 2022)), "cso") == 2019
    assert last(IRELAND, "cso:shock_years=2020-2022") == 2019


def test_a_lead_need_not_be_among_the_models(cli):
    asked = ["--model", "ensemble", "--lead", "mine=cso:long=0.01", "--paths", 50, "--ages", 65]
    rows = cli("report", "ireland", *asked, "--format", "csv").frame
    assert rows["model"].dropna().unique().tolist() == ["mine", "ensemble"]
    assert set(rows[rows["section"] == "sensitivity"]["model"]) == {"mine"}


def test_the_example_review_gives_the_figures_of_the_commands(tmp_path):
    review = Path(shutil.copy(Path(__file__).parents[2] / "examples/pension-review.toml", tmp_path))
    review.write_text(review.read_text("utf-8").replace("10000", "100"), "utf-8")
    report = lc.run_review(review).results["report"]
    folder, data = tmp_path / "pension-review-output", IRELAND
    assert (folder / "expectancy.png").read_bytes().startswith(b"\x89PNG")
    assert "Ireland" in (folder / "expectancy.caption.txt").read_text("utf-8")

    asked = {"at": 2050, "ages": 65, "kind": "cohort", "paths": 100}
    old, new = lc.compare(data, ["cso:basis=2018", "cso:basis=2023"], **asked).rows["central"][::2]
    page = (folder / "report.html").read_text("utf-8")
    assert f"At 65 it is a further {new:.1f} years for men" in page
    assert f"goes from {old:.2f} to {new:.2f} years for men" in page
    terms = {"pension": 15564, "pension_year": 2026, "recipients": 0.79, "paths": 100}
    alone = lc.population(data, "cso:basis=2023", at=2050, timetable="commission", **terms).rows
    saving = report.section("pension").query("year == 2050 and timetable == 'commission'")
    found = pd.concat([one[one["measure"] == "saving"] for one in (alone, saving)])
    assert found["upper_95"].iloc[0] == pytest.approx(found["upper_95"].iloc[1])
    assert "gross of other benefits" in page
