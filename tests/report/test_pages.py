"""What the report holds, and how it is asked for. test_browser.py opens the pages."""

import json
import re
import subprocess
import sys
from dataclasses import replace
from html import unescape

import numpy as np
import pandas as pd
import pytest
from helpers import refused

import lifecast as lc
from lifecast.data.countries import country_name
from lifecast.report.formats import as_html

KEYS = ["model", "sex", "kind", "age", "year"]
FIGURES = ["central", "lower_80", "upper_80", "lower_95", "upper_95"]


def text(page, section=None):
    """The words of a page or of one section, without scripts and tags."""
    page = re.sub(r"<(script|style)\b.*?</\1>", "", page, flags=re.S)
    if section:
        page = re.search(rf'<section id="{section}">(.*?)</section>', page, re.S)[1]
    return " ".join(unescape(re.sub(r"<[^>]*>", " ", page)).split())


def unconverged(fit):
    return replace(
        fit, sexes={sex: replace(one, converged=False) for sex, one in fit.sexes.items()}
    )


@pytest.fixture(scope="module")
def report():
    return lc.make_report(lc.read("ireland-2015"), ["cso", "lee-carter"], paths=200, seed=7)


@pytest.mark.parametrize("kind", ["period", "cohort"])
def test_its_projections_are_those_of_compare(report, kind):
    expected = lc.compare(
        lc.read("ireland-2015"), ["cso", "lee-carter"], kind=kind, paths=200, seed=7
    ).rows
    found = expected[KEYS].merge(report.section("projection"), on=KEYS)
    *first, last = expected.columns
    assert [*report.rows.columns[: len(first)], report.rows.columns[-1]] == [*first, last]
    np.testing.assert_array_equal(found["held_95"], expected["held_95"])
    np.testing.assert_allclose(found[FIGURES], expected[FIGURES], atol=1e-4)  # Single precision.


def test_its_headline_and_history_are_the_published_figures(report):
    # Naqvi and Whelan give 22.3 for men of 65 in 2045 on the CSO's basis.
    assert "At 65 it is a further 22.3 years for men" in text(as_html(report), "summary")
    seen = report.section("observed").set_index(["sex", "age", "year"])["central"]
    assert seen["male", 0, 2006] == pytest.approx(76.8, abs=0.05)  # Irish Life Table 15.
    for row in report.section("gain").itertuples():
        gain = seen[row.sex, row.age, row.year] - seen[row.sex, row.age, row.since]
        assert row.change == pytest.approx(gain)


def test_the_sentences_follow_the_figures(report):
    rows = report.section("projection").query("kind == 'period' and year == 2045 and age == 65")
    women = rows[rows["sex"] == "female"]
    lead, words = women.iloc[0], text(as_html(report), "summary")
    assert f"{lead.lower_95:.1f} to {lead.upper_95:.1f} years for women" in words
    assert f"{np.ptp(women['central'].round(1)):.1f} years for women. Both lie within" in words
    moved = report.rows.copy()
    moved.loc[moved["model"] == "lee-carter", "central"] += 10
    assert "Some lie outside" in text(as_html(replace(report, rows=moved)), "summary")


def test_it_says_which_model_leads(report):
    assert "by CSO method (our calculation), which leads only because" in text(
        as_html(report), "summary"
    )


def test_a_fit_that_did_not_converge_does_not_lead_and_is_marked():
    data = lc.read("ireland-2015", sex="male")
    failed = unconverged(lc.LeeCarter().fit(data))
    made = lc.make_report(data, [failed, "cso"], paths=50)
    page = as_html(made)
    assert made.provenance["lead"] == "cso"
    assert "This counts a fit that did not converge" in text(page, "summary")
    assert "(not converged)" in made.to_text()
    named = re.findall(
        r"Lee-Carter(?! \(not converged\)|</dt><dd>A method)", page.partition("<main>")[2]
    )
    assert "Lee-Carter (not converged)" in page
    assert not named  # In tables, legends and hover labels alike.

    page = as_html(lc.make_report(data, failed, paths=50))
    assert text(page, "summary").startswith("Do not rely on these figures")
    for section in ("summary", "comparison", "cohort", "sensitivity", "trends", "checks"):
        assert "not converged" in text(page, section), section


def test_a_model_of_older_ages_gives_way_or_stands_alone(ireland):
    data = ireland.select(sex="female")
    made = lc.make_report(data, ["cbd", "lee-carter"], at=2030, paths=50)
    assert made.provenance["lead"] == "lee-carter"
    assert "CBD No figure at birth" in text(as_html(made), "comparison")

    page = as_html(lc.make_report(data, "cbd", at=2030, paths=50))
    assert "life expectancy at 65 is projected to be a further" in text(page, "summary")
    assert "Only one method" in text(page, "summary")
    assert "at birth" not in text(page, "summary") + text(page, "comparison")
    assert not re.search(r"\b[Mm]en\b", text(page))
    with refused("age-not-covered"):
        lc.make_report(data, "cbd", ages=0, paths=50)


@pytest.mark.parametrize(
    "options",
    [
        ["--sex", "both"],
        ["--at", "2006", "--sex", "male"],
        ["--at", "2015", "--ages", "80", "--sex", "male"],
        ["--at", "2020-2030", "--ages", "85,0,40", "--sex", "male"],
    ],
)
def test_unusual_requests_leave_no_gaps_in_the_words(cli, tmp_path, options):
    out = tmp_path / "r.html"
    run = cli("report", "--model", "lee-carter", "--paths", 50, *options, "--out", out)
    assert run.status == 0, run.err
    assert not re.search(r"\b(nan|None|inf)\b(?! of these)", text(out.read_text("utf-8")))


def test_shock_years_and_the_window_reach_the_figures(cli, shared):
    options = [shared / "data" / "hmd_2025", "--population", "IRL", "--sex", "male"]
    options += ["--model", "lee-carter", "--shock-years", "2020-2022", "--fit-years", "2000-2022"]
    options += ["--at", 2040, "--paths", 50, "--seed", 3, "--format", "json"]
    made, compared = (json.loads(cli(name, *options).out) for name in ("report", "compare"))
    expected = pd.DataFrame(compared["results"])
    found = expected[KEYS].merge(pd.DataFrame(made["results"]).query("section == 'projection'"))
    np.testing.assert_allclose(found[FIGURES], expected[FIGURES], atol=1e-4)
    assert made["provenance"]["models"] == compared["provenance"]["models"]
    assert made["provenance"]["fit"]["lee-carter"]["male"]["deviance"] > 0


def test_too_many_ages_are_refused(cli):
    run = cli("report", "--ages", "0-100")
    assert (run.status, run.codes) == (2, ("too-many-ages",))


def test_a_review_writes_the_page_and_can_check_it(cli, tmp_path):
    review = tmp_path / "review.toml"
    review.write_text(
        'paths = 50\n[outputs.board]\nanalysis = "report"\ntitle = "For the trustees"\n'
        'models = ["cso"]\nat = [2035]\nsex = "male"\n'
    )
    assert cli("run", review, "--out", tmp_path / "all.html").status == 0
    page = (tmp_path / "review-output" / "board.html").read_text("utf-8")
    assert "<h1>For the trustees</h1>" in page
    assert "In 2035, life expectancy at birth" in text(page)
    assert "Men at 65" in text((tmp_path / "all.html").read_text("utf-8"))
    assert cli("run", review, "--check", tmp_path / "review-output" / "record.json").status == 0


def test_any_other_result_is_a_plain_page_with_every_row(cli, tmp_path):
    options = [
        "compare",
        "ireland-2015",
        "--model",
        "cso",
        "--at",
        "2030-2032",
        "--ages",
        "0-100",
        "--paths",
        50,
    ]
    assert cli(*options, "--out", tmp_path / "x.html").status == 0
    page = (tmp_path / "x.html").read_text("utf-8")
    last = cli(*options, "--format", "csv").frame.iloc[-1]
    assert "<script" not in page
    assert page.count("<tr>") == 1 + 3 * 101
    figure = f"{last.central:.1f} ({last.lower_95:.1f}-{last.upper_95:.1f})"
    assert re.search(rf"{re.escape(figure)}</td><td[^>]*>untested</td></tr>", page)
    assert "superseded" in text(page)
    assert "seed 1" in text(page, "source")
    assert "years = 1979-2015" in text(page, "source")


def test_save_goes_by_the_suffix(report, tmp_path):
    for name in ("r.html", "r.csv", "r.xlsx"):
        report.save(tmp_path / name)
    assert (tmp_path / "r.html").read_text("utf-8").startswith("<!DOCTYPE html>")
    assert len(pd.read_csv(tmp_path / "r.csv")) == len(
        pd.read_excel(tmp_path / "r.xlsx", "Results")
    )


@pytest.mark.parametrize(
    "options",
    [[], ["--table", "ILT15"], ["--table", "ILT15", "--fit", "amounts", "--sex", "female"]],
)
def test_a_study_has_no_personal_fields(cli, tmp_path, request, options):
    members = request.config.rootpath / "examples" / "simulated_scheme.csv"
    dates = ["--start", "2015-01-01", "--end", "2017-12-31"]
    assert cli("experience", members, *dates, *options, "--out", tmp_path / "s.html").status == 0
    page = (tmp_path / "s.html").read_text("utf-8").partition("</main>")[0]
    assert "What happened?" in page
    assert not re.search(r"\bnan\b", text(page))
    assert not re.search(r"SIM\d|\d\d/\d\d/\d{4}|19\d\d-\d\d-\d\d", page)


def test_a_study_of_totals_has_a_page(cli, tmp_path):
    totals = tmp_path / "totals.csv"
    totals.write_text("sex,age,exposure,deaths\nmale,70,1000,20\nmale,80,500,0\n")
    assert cli("experience", totals, "--table", "ILT15", "--out", tmp_path / "s.html").status == 0
    words = text((tmp_path / "s.html").read_text("utf-8"), "summary")
    assert "20 deaths in 1,500 years" in words
    assert "weighted by pension" not in words
    assert "Men, by amounts" not in words


def test_only_codes_are_turned_into_names():
    names = list(map(country_name, ["IRL", "NZL_NP", "KOR", "GBR_NIR", "372", "Scheme A"]))
    assert names[:4] == ["Ireland", "New Zealand", "Republic of Korea", "Northern Ireland"]
    assert names[4:] == ["372", "Scheme A"]


def test_the_ensemble_leads_wherever_it_is_listed():
    made = lc.make_report(
        lc.read("ireland-2015", sex="male"), ["cso", "ensemble"], at=2030, ages=65, paths=100
    )
    own = made.section("projection").query("model == 'ensemble' and kind == 'period'").iloc[-1]
    words = text(as_html(made), "summary")
    assert f"a further {own.central:.1f} years for men" in words
    assert "These figures are from the Ensemble" in words
    assert "these look" not in words
    later = replace(made, provenance={**made.provenance, "at": [2045]})
    later = replace(later, rows=made.rows.replace({"year": {2030: 2045}}))
    assert "these look 30 years ahead" in text(as_html(later), "summary")
    assert "2015 table is reconstructed" in words


def test_life_expectancy_alone_gives_period_figures_at_birth(cli, shared, tmp_path):
    options = [shared / "data" / "wpp2017", "--population", "Japan", "--model", "un:world=stored"]
    run = cli("report", *options, "--paths", 100, "--out", tmp_path / "r.html")
    assert run.status == 0, run.err
    words = text((tmp_path / "r.html").read_text("utf-8"))
    assert "the figure at birth will be" in words
    assert "hold no death rates" in words
    assert "Cohort" not in words


def test_pages_do_not_load_the_plotting_library():
    script = "import sys, lifecast.report.html.pages; print('matplotlib' in sys.modules)"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)

    assert done.stdout.strip() == "False", done.stderr
