"""A court exhibit and the report, as Word files."""

import pickle
import re
from io import BytesIO
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from report.word_files import grid, in_word, word_text

import lifecast as lc
from lifecast.analysis.pensions.claim_layout import claimant_in_words
from lifecast.report.as_read import TableAsRead
from lifecast.report.formats import rendered
from lifecast.report.html.document import document

MAN = {"model": "cso", "sex": "male", "age": 40, "year": 2026}


@pytest.fixture(autouse=True)
def small_pictures(monkeypatch):
    """Only the slow part of a chart, its pixels, is left out."""
    from matplotlib.figure import Figure

    Figure((1, 1)).savefig(blank := BytesIO(), format="png")
    monkeypatch.setattr("lifecast.report.word.picture", lambda *_: blank.getvalue())


def read_back(result):
    """Return the Word file, its text and its tables."""
    file = in_word(result)
    tables = [pd.DataFrame(rows, columns=heads) for heads, *rows in map(grid, file.tables)]
    return file, word_text(file), tables


def styled(file, style):
    return [paragraph.text for paragraph in file.paragraphs if paragraph.style.name == style]


def numbers(cells):
    return cells.str.replace(",", "").astype(float)


def test_an_exhibit_has_the_claimant_the_basis_the_result_and_the_working():
    dates = {"birth_date": "1986-03-01", "trial_date": "2026-12-01"}
    claim = lc.multiplier(model="cso", sex="female", **dates, loss=30_000, until_age=66, rate=0.015)
    file, text, (facts, result, working) = read_back(claim)
    parts = ["The claimant", "The basis", "The result", "The working"]
    assert styled(file, "Heading 1")[:4] == parts
    ((multiplier, lump_sum),) = claim.rows[["multiplier", "lump_sum"]].to_numpy()
    assert styled(file, "Answer") == [
        "For a woman aged 40.75 on 1 December 2026, the lump sum for a loss of €30,000 a year, to "
        f"age 66, is €{lump_sum:,.0f} (a multiplier of {multiplier:.2f}) at a discount rate of "
        "1.5%."
    ]
    assert dict(facts.to_numpy())["Date of birth"] == "1 March 1986"
    assert result["Lump sum, €"].tolist() == [working["Lump sum, €"].iloc[-1]]
    assert len(file.inline_shapes) == 1
    for shown in (
        text,
        re.sub("<(style|script)>.*?</\\1>", "", rendered(claim, "html"), flags=re.S),
    ):
        assert "The working" in shown
        assert not re.search(r"\bWomen\b|until_age|checksum| = ", shown)
    assert "| Female " in rendered(claim, "md")


@pytest.mark.parametrize("more", [{}, {"from_age": 66}, {"model": "ensemble", "paths": 41}])
def test_a_plain_multiplier_has_a_working_that_a_reader_can_check(more):
    result = lc.multiplier(**MAN | more)
    _, _, (_, totals, *workings) = read_back(result)
    assert totals["Multiplier"].tolist() == [f"{one:.2f}" for one in result.rows["multiplier"]]
    for working, multiplier in zip(workings, result.rows["multiplier"], strict=True):
        periods = working.iloc[:-1]
        products = numbers(periods["Years lived"]) * numbers(periods["Discount"])
        # Each of some 70 rows is rounded to 4 decimals, and the errors mostly cancel.
        assert products.sum() == pytest.approx(multiplier, abs=2e-3)
        assert working["Multiplier"].iloc[-1] == f"{multiplier:.4f}"


def test_each_claimant_method_and_step_is_set_out():
    claim = {"sex": None, "reduce_by": 10, "impairment": "ratio,term", "joint_age": 38}
    result = lc.multiplier(**MAN | claim, loss="30000+20000@60", until_age=65, rate=0.01)
    file, text, tables = read_back(result)
    assert "A woman aged 40 in 2026, Term certain, discounted at 1%" in styled(file, "Heading 2")
    assert "€30,000; €20,000 from age 60" in text
    assert [dict(facts.to_numpy())["Second life"][:7] for facts in tables[:2]] == [
        "A woman",
        "A man a",
    ]
    for totals, steps in (tables[2:4], tables[4:6]):
        added = numbers(steps["Lump sum, €"]).groupby(steps["Method"], sort=False).sum()
        np.testing.assert_allclose(added, numbers(totals["Lump sum, €"]), atol=1)  # Whole euro.


def test_many_lives_make_a_table_of_multipliers():
    result = lc.multiplier(**MAN | {"age": range(30, 40)})
    file, _, (table,) = read_back(result)
    assert "The working" not in styled(file, "Heading 1")
    assert table["1%"].tolist() == result.readable().iloc[:, 3].str.strip().tolist()


def test_a_result_that_was_pickled_gives_the_same_exhibit():
    result = lc.multiplier(**MAN, until_age=45)
    assert read_back(pickle.loads(pickle.dumps(result)))[1] == read_back(result)[1]


def test_a_claimant_is_never_made_older():
    assert claimant_in_words("male", 17.999) == "a boy aged 17.99"
    assert claimant_in_words("both", 18) == "a person aged 18"


def test_the_review_in_word_has_the_pages_sections_and_every_view():
    report = lc.make_report(lc.read(), "cso:basis=2018", at=2045, paths=40, title="R&D <review>")
    file, text, _ = read_back(report)
    assert styled(file, "Title") == ["R&D <review>"]
    pointer, *warned = styled(file, "Warning")
    assert pointer.startswith(f"See {len(report.warnings)} warning")
    assert any("superseded" in line for line in warned)
    titles = [section.title for section in document(report).sections if section.title]
    assert styled(file, "Heading 1") == styled(file, "toc 1") == titles
    assert len(file.inline_shapes) == 5  # Each age, the sensitivities of each kind, and the trends.
    figures = report.section("projection").query("year == 2045")
    assert len(figures) == 8
    for row in figures.itertuples():
        assert f"{row.central:.1f} ({row.lower_95:.1f} to {row.upper_95:.1f}" in text


def test_an_exhibit_claims_no_improvement_that_its_basis_lacks():
    still = {"table": "ILT15", "improvement": "none"}
    _, text, _ = read_back(lc.multiplier(**still, sex="male", age=40, year=2026))
    assert "falls in death rates" not in text


def test_a_schemes_word_file_has_its_answer_and_then_the_table_that_was_asked_for():
    members = Path(__file__).parents[2] / "examples/simulated_scheme.csv"
    valued = lc.value(members, basis="transfer", rate=0.03, date="2017-12-31", show="risk", paths=9)
    study = lc.read_experience(members, start="2015-01-01", end="2017-12-31")
    for result, opening in ((valued, "The liability is"), (study.summary("sex"), "There were")):
        (file, _, (first, *_)), table = read_back(result), TableAsRead.of(result)
        assert styled(file, "Answer")[0].startswith(opening)
        assert table.title in styled(file, "Caption") + styled(file, "Heading 1")
        assert first.to_dict("list") == {one.heading: one.cells for one in table.columns}
        assert len(file.inline_shapes) >= 2
