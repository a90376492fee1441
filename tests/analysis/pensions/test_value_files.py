"""`value` as a user meets it: member files, fitted tables, the command, pages and review files."""

import json
import shutil
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from helpers import codes, refused

import lifecast as lc
from lifecast.errors import DataError, SettingError

SCHEME = Path(__file__).parents[3] / "examples" / "simulated_scheme.csv"
STORED = Path(__file__).parents[2] / "stored" / "files-1"
ASKED = {"date": "2026-01-01", "basis": "transfer", "rate": 0.03, "paths": 2}
ASKED |= {"revaluation": 0, "accept_rejected": True}
FLAGS = ["--date", "2026-01-01", "--basis", "transfer", "--rate", 0.03, "--paths", 200]
FLAGS += ["--revaluation", 0, "--accept-rejected"]
BOUNDS = ["lower_80", "upper_80", "lower_95", "upper_95"]
HEAD = "id,sex,birth_date,pension"


@pytest.fixture
def written(tmp_path):
    def write(*lines):
        (path := tmp_path / "members.csv").write_text("\n".join([*lines, ""]))
        return path

    return write


def worth(members, **more):
    return lc.value(members, **ASKED | more).rows["value"].sum()


def test_those_alive_on_the_date_are_valued(written):
    path = written(
        f"{HEAD},start_date,exit_date,exit_reason",
        "1,M,1950-01-20,1,2015-01-20,,",
        "2,M,1950-01-20,2,2015-01-20,2026-03-20,death",
        "3,M,1950-01-20,4,2015-01-20,2025-06-30,alive",
        "4,M,1950-01-20,8,2015-01-20,2026-01-01,death",
        "5,M,1950-01-20,16,2015-01-20,2025-12-31,other",
        "6,,1950-01-20,,2015-01-20,2020-12-31,death",
        "7,M,1950-01-20,32,2015-01-20,,death",
    )
    result = lc.value(path, **ASKED)
    assert result.rows[["members", "pension"]].iloc[0].tolist() == [3, 7]
    assert result.basis[0] == "members: 7 read = 3 valued + 0 rejected + 3 dead + 1 left."


@pytest.mark.parametrize(
    ("column", "cell", "reason"),
    [
        ("rating", "120", "is not from 0.05 to 50"),
        ("rating", "heavy", "is not a number"),
        ("escalation", "3", "is not from -0.1 to 0.2"),
        ("spouse_share", "50", "is not from 0 to 1"),
        ("pension_age", "2031", "is not from 16 to 120"),
        ("spouse_birth_date", "2020-05-17", "gives an age outside 16-120"),
        ("guarantee_until", "5", "is not a valid date"),
    ],
)
def test_a_faulty_benefit_rejects_its_record(written, column, cell, reason):
    path = written(f"{HEAD},{column}", "a,F,1950-01-20,300,", f"b,F,1950-01-20,100,{cell}")
    result = lc.value(path, **ASKED)
    assert result.errors()[["row", "field", "reason"]].to_numpy().tolist() == [[3, column, reason]]
    assert result.warnings[0].startswith("Some pensions are left out")


def test_the_pension_left_out_comes_first_and_no_output_names_a_member(cli, written, tmp_path):
    path = written(
        HEAD,
        "ZQ1,F,1950-01-20,300",
        "ZQ2,F,2050-01-20,4320",
        "ZQ3,M,1951-02-21,",
        "ZQ1,F,,5",
        "ZQ4,F,,1",
    )
    run = cli("value", path, *FLAGS, "--errors", tmp_path / "errors.csv", "--guarantee", 5)
    assert run.out.splitlines()[1].startswith("Left out: 4 rejected records")
    first = next(line for line in run.err.splitlines() if line.startswith("Warning"))
    assert "4,326 a year" in run.out.splitlines()[1]
    assert "93.5% of all, and 1 of unknown amount" in first
    assert pd.read_csv(tmp_path / "errors.csv")["id"].tolist() == ["ZQ2", "ZQ3", "ZQ1", "ZQ4"]
    assert "ZQ1" not in run.out + run.err + cli("value", path, *FLAGS, "--format", "json").out
    for column in ("id", "birth_date", "spouse_birth_date", "pension"):
        assert "personal-column" in cli("value", path, *FLAGS, "--by", column).codes


def test_with_nobody_to_value_it_refuses_and_still_lists_the_faults(cli, written, tmp_path):
    path = written(
        f"{HEAD},exit_reason", "1,F,1950-01-20,3,Ar Phinsean", "2,F,1950-01-20,3,Ar Phinsean"
    )
    run = cli("value", path, *FLAGS, "--errors", tmp_path / "errors.csv")
    assert run.status == 2
    assert "--code 'Ar Phinsean=alive'" in run.err
    assert len(pd.read_csv(tmp_path / "errors.csv")) == 2


def test_an_administrators_own_words(cli, written):
    path = written(
        "Ref;Gender;DOB;Yearly;Status;NRA;Spouse share (%);Escalation",
        "1;M;20/01/1950;€1.000,50;In Payment;;50;CPI",
        "2;F;20/01/1980;500,00;Deferred;65;;3%",
        "3;F;20/01/1940;700,00;Deceased;;;none",
    )
    asked = ["value", path, *FLAGS, "--column", "pension=Yearly", "--inflation", 0.02]
    run = cli(*asked, "--format", "csv")
    columns = {"id": [1, 2], "sex": ["M", "F"], "birth_date": ["1950-01-20", "1980-01-20"]}
    columns |= {"pension": [1000.5, 500], "pension_age": [None, 65], "spouse_share": [0.5, 0]}
    same = pd.DataFrame(columns | {"escalation": [0.02, 0.03]})
    assert run.frame["value"][0] == pytest.approx(worth(same))
    assert "Warning" not in run.err


def test_the_schemes_terms_fill_in_for_a_members_own(written):
    head = f"{HEAD},start_date,guarantee_until,spouse_share,spouse_birth_date,escalation"
    usual = {"guarantee": 10, "spouse": 0.5, "escalation": 0.02}
    filled = worth(written(head, "1,M,1955-05-20,1,2020-05-20,,,,"), **usual)
    own = written(head, "1,M,1955-05-20,1,2020-05-20,2030-05-20,0.5,1958-05-20,2%")
    assert worth(own) == pytest.approx(filled)
    assert worth(own, guarantee=1, spouse=1, married=0.1, escalation=0) == pytest.approx(filled)


def test_a_pension_that_starts_after_the_date_is_deferred(written):
    later = worth(written(f"{HEAD},start_date", "1,M,1966-01-01,1,2031-01-01"))
    assert later == pytest.approx(worth(written(f"{HEAD},pension_age", "1,M,1966-01-01,1,65")))


def test_groups_add_up_on_every_path():
    asked = ASKED | {"date": "2017-12-31", "paths": 30, "spouse": 0.5}
    members = pd.read_csv(SCHEME, skiprows=1)[:300]
    whole, parts = (lc.value(members, by=by, **asked) for by in ((), "section,age_band"))
    assert list(parts.rows)[:5] == ["section", "age_band", "members", "pension", "value"]
    assert parts.rows["value"].sum() == pytest.approx(whole.rows["value"][0], rel=1e-12)
    assert parts.samples.sum(axis=0) == pytest.approx(whole.samples[0], rel=1e-6)  # Single floats.
    men = lc.value(members, sex="male", **asked).rows["value"][0]
    assert men == pytest.approx(lc.value(members, by="sex", **asked).rows["value"][0])


@pytest.fixture(scope="module", params=["central", "initial"])
def fitted(request):
    dates = {"start": "2015-01-01", "end": "2017-12-31"}
    study = lc.read_experience(SCHEME, **dates, keep="section", method=request.param)
    return study.fit("ILT15", factors="age,pension_band,section")


def test_each_member_takes_the_table_of_their_own_levels(fitted, written, tmp_path):
    fitted.save_table(saved := tmp_path / "scheme.json")
    path = written(f"{HEAD},section", "1,F,1950-01-20,25000,staff")
    asked = {"date": "2016-01-01", "rate": 0.03, "paths": 2}

    def valued(table):
        return lc.value(path, basis={"table": table, "improvement": "none"}, **asked)

    own = valued(fitted.tables({"section": "staff", "pension_band": "20000 to 29999"}))
    average = lc.annuity(
        basis={"table": saved, "improvement": "none"},
        sex="female",
        age=65.95,
        year=2016,
        rate=0.03,
        paths=2,
    )
    assert abs(own.rows["value"][0] / 25000 / average.rows["value"][0] - 1) > 0.005
    for table in (saved, fitted, fitted.tables({"section": "staff"})):
        result = valued(table)
        # The tables are carried on from 105 after the factor in one case, and before it here.
        assert result.rows["value"][0] == pytest.approx(own.rows["value"][0], rel=1e-4)
        assert "table-fitted-by-lives" not in codes(result.warnings)


def test_a_level_or_a_table_without_its_factor_is_warned_of(fitted, written, tmp_path):
    fitted.save_table(saved := tmp_path / "scheme.json")
    path = written(f"{HEAD},section", "1,F,1950-01-20,25000,new")
    asked = ASKED | {"basis": {"table": saved, "improvement": "none"}}
    assert any("1 members have no section" in line for line in lc.value(path, **asked).warnings)
    stored = json.loads(saved.read_text())
    for table in stored["tables"].values():
        del table["factors"]
    saved.write_text(json.dumps(stored))
    assert "factors-not-saved" in codes(lc.value(path, **asked).warnings)


def test_a_table_saved_by_the_released_version_serves(written):
    basis = {"table": STORED / "scheme.json", "improvement": "cso2023"}
    ours = worth(written(HEAD, "1,F,1956-01-01,1"), basis=basis)
    theirs = lc.annuity(basis=basis, sex="female", age=70, year=2026, rate=0.03, paths=2)
    assert ours == pytest.approx(theirs.rows["value"][0])


@pytest.mark.parametrize(
    ("show", "columns"),
    [
        ("summary", ["sex", "members", "pension", "value", *BOUNDS, "duration"]),
        ("cashflows", ["year", "payments", *BOUNDS]),
        ("risk", ["measure", "value", "change"]),
        ("variance", ["source", "sd"]),
        ("disclosure", ["item", "value", "change"]),
    ],
)
def test_each_table_has_its_columns_and_its_picture(cli, written, tmp_path, show, columns):
    path, picture = written(HEAD, "1,F,1950-01-20,3", "2,M,1950-01-20,3"), tmp_path / "plot.svg"
    run = cli(
        "value", path, *FLAGS, "--show", show, "--by", "sex", "--format=csv", "--plot", picture
    )
    assert list(run.frame)[: len(columns)] == columns
    assert ("unused-option" in run.codes) == (show != "summary")
    assert "2026-01-01" in picture.read_text()


@pytest.mark.parametrize(
    ("changes", "error", "code", "message"),
    [
        ({"rate": None}, SettingError, "assumption-unstated", r"`rate`.*`curve`"),
        ({"rate": 3}, SettingError, "out-of-range", "as a fraction"),
        ({"date": "2026"}, SettingError, "bad-date", ""),
        ({"date": "2001-01-01"}, SettingError, "year-too-early", "2010"),
        ({"by": "sector"}, SettingError, "unknown-name", "Unknown column 'sector'"),
        ({"refits": 0}, SettingError, "out-of-range", "`refits` is 0"),
        (
            {"basis": None, "model": "cbd:ages=80-95"},
            SettingError,
            "ages-not-covered",
            r"age 80,.*1",
        ),
        ({"sex": "male"}, DataError, "nobody-to-value", ""),
    ],
)
def test_bad_input_is_refused(written, changes, error, code, message):
    with refused(code, error, naming=message):
        lc.value(written(HEAD, "1,F,1950-01-20,3"), **ASKED | changes)


REVIEW = """
paths = 200

[outputs.study]
analysis = "experience"
members = "scheme.csv"
start = 2015-01-01
end = 2017-12-31
table = "ILT15"
fit = "amounts"
factors = "section"

[outputs.liability]
analysis = "value"
members = "scheme.csv"
date = 2017-12-31
basis = { table = "study", improvement = "cso2023" }
curve = "curve.csv"
files = ["liability.csv", "liability.xlsx", "liability.html"]

[outputs.factors]
analysis = "annuity"
basis = { table = "study", improvement = "cso2023" }
year = 2018
"""


def test_a_review_runs_a_study_and_values_on_it_as_the_command_does(cli, tmp_path):
    shutil.copy(SCHEME, members := tmp_path / "scheme.csv")
    (curve := tmp_path / "curve.csv").write_text("term,rate\n1,0.02\n50,0.03\n")
    (review := tmp_path / "review.toml").write_text(REVIEW)
    figure, folder = lc.run_review(review).results["liability"].rows, tmp_path / "review-output"
    flags = "--date 2017-12-31 --table ILT15 --fit --factors section --start 2015-01-01 --end "
    flags += "2017-12-31 --improvement cso2023 --paths 200 --format csv"
    run = cli("value", members, "--curve", curve, *flags.split())
    assert np.allclose(run.frame[["value", *BOUNDS]], figure[["value", *BOUNDS]], rtol=1e-10)

    book = openpyxl.load_workbook(folder / "liability.xlsx")
    sheets = ["Results", "Cash flows", "Risk", "Variance", "Disclosure", "Reconciliation"]
    sheets += ["Fitted scaling"]
    assert book.sheetnames[1:8] == sheets
    page = (folder / "liability.html").read_text("utf-8")
    assert page.index("What is left out?") < page.index(f"{figure['value'][0]:,.0f}")
    assert "There were 350 deaths" in page
    assert "SIM00" not in page + (folder / "record.json").read_text()

    curve.write_text("term,rate\n1,0.02\n50,0.031\n")
    differences = lc.run_review(review, check=folder / "record.json").differences
    assert [line.partition(";")[0] for line in differences] == ["liability: the data differ"]


def test_a_review_cannot_value_on_a_study_that_fits_nothing(tmp_path):
    (review := tmp_path / "review.toml").write_text(REVIEW.replace('fit = "amounts"', ""))
    with refused("missing-option", naming=r"\[outputs.study\] fits no table"):
        lc.run_review(review)
