"""Messages as data, and each front end's wording of them."""

import json
import pickle
from dataclasses import replace

import pandas as pd
import pytest
from helpers import codes

from lifecast.diagnostics import (
    PAGE,
    PYTHON,
    REVIEW,
    FlagWording,
    Messages,
    merge_sexes,
    note,
    warning,
)
from lifecast.errors import DataError
from lifecast.result import Result

DOUBT = warning("doubt", "It is odd.", "Figures are too low.", "Give [[fit_years=1990-2019]].")


@pytest.mark.parametrize(
    ("template", "python", "review", "flag"),
    [
        ("[[fit_years]]", "`fit_years`", "`fit_years`", "--fit-years"),
        ("[[paths=99]]", "paths=99", "paths = 99", "--paths 99"),
        ("[[noise=true]]", "noise=True", "noise = true", "--noise"),
        ("[[sheet=My data]]", 'sheet="My data"', 'sheet = "My data"', "--sheet 'My data'"),
        ("[[codes=01=male]]", 'codes="01=male"', 'codes = "01=male"', "--code 01=male"),
        ("[[read.year=2016]]", "year=2016", "year = 2016", "--data-year 2016"),
        ("[[sheet=a[1]]]", 'sheet="a[1]"', 'sheet = "a[1]"', "--sheet 'a[1]'"),
    ],
)
def test_each_front_end_writes_an_option_as_it_is_typed(template, python, review, flag):
    flags = FlagWording({"codes": "--code", "read.year": "--data-year"})
    assert [wording.text(template) for wording in (PYTHON, REVIEW, flags)] == [python, review, flag]


def test_a_page_keeps_the_consequence_and_drops_the_remedy():
    assert DOUBT.worded(PAGE) == "It is odd. Figures are too low."


def test_a_review_files_key_never_becomes_a_flag():
    assert DOUBT.worded(REVIEW).worded(FlagWording()).endswith('fit_years = "1990-2019".')


def test_one_cause_gives_one_message_for_all_its_models():
    messages = Messages()
    messages.add(DOUBT.about("a"), note("rule", "A rule."), DOUBT.about("b"), DOUBT.about("a"))
    assert [line.models for line in messages.warnings] == [("a", "b")]
    assert codes(messages.notes) == ["rule"]


def test_a_message_names_its_sex_only_if_the_other_lacks_it():
    merged = merge_sexes({"male": [DOUBT, note("rule", "A rule.")], "female": [DOUBT]})
    assert [(line.code, line.sex) for line in merged] == [("doubt", None), ("rule", "male")]


def test_messages_and_errors_come_back_whole_from_another_process():
    assert pickle.loads(pickle.dumps(DOUBT.about("a"))).fields() == DOUBT.about("a").fields()
    error = DataError("It is bad.", code="bad", remedy="Give [[sheet]].").within("In a.csv")
    returned = pickle.loads(pickle.dumps(error))
    assert (type(returned), returned.code) == (DataError, "bad")
    assert str(returned) == "In a.csv: It is bad. Give `sheet`."
    assert returned.worded(FlagWording()) == "In a.csv: It is bad. Give --sheet."


def test_files_keep_the_text_and_list_the_parts(tmp_path):
    result = Result(rows=pd.DataFrame({"x": [1]}), title="A title", basis=("Data: none.",))
    result = replace(result, warnings=(DOUBT.about("cso"),), notes=(note("rule", "A rule."),))
    for suffix in ("json", "xlsx"):
        result.save(tmp_path / f"a.{suffix}")
    document = json.loads((tmp_path / "a.json").read_text())
    assert document["notes"] == ["Data: none.", "A rule."]
    assert document["warnings"] == [str(DOUBT.about("cso"))]
    assert document["messages"][0] == {
        "code": "doubt",
        "severity": "warning",
        "text": "It is odd.",
        "consequence": "Figures are too low.",
        "remedy": 'Give fit_years="1990-2019".',
        "models": ["cso"],
        "sex": None,
    }
    sheet = pd.read_excel(tmp_path / "a.xlsx", "Notes")
    assert list(sheet.columns[:3]) == ["kind", "text", "code"]
    assert list(sheet["code"].dropna()) == ["doubt", "rule"]
