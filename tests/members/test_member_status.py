"""Who each member is and what they are paid, for a valuation and for a study."""

import shlex
from datetime import date

import numpy as np
import pandas as pd
import pytest
from helpers import refused
from made_schemes import PERIOD, simulated, typed
from plain_scheme import invented_members, path_rates, plain_value, with_bridging

import lifecast as lc
from lifecast.io.doubts import DoubtError
from lifecast.io.glossary import Glossary
from lifecast.members.in_force import read_in_force
from lifecast.members.member_file import RecordOptions
from lifecast.members.records import UnusableRecordsError
from lifecast.members.status import Exit, Status, meaning_of

DATE = "2026-12-31"
HEAD = "id,sex,birth_date,pension"
PENSIONER = "1,M,1956-12-31,10000"


def valued(members, **more):
    asked = {"date": DATE, "basis": "transfer", "rate": 0.03, "revaluation": 0, "paths": 2}
    return lc.value(members, **asked | more)


def worth(members, **more):
    return valued(members, **more).rows["value"].sum()


def records(columns, *lines):
    return typed(*lines, header=f"{HEAD},{columns}".rstrip(","))


@pytest.mark.parametrize(
    ("status", "texts"),
    [
        (Status.PENSIONER, "Pensioner|In Payment|RETIRED|Current pensioner|Ill-health retirement"),
        (Status.DEFERRED, "Deferred|Deferred Pensioner|Preserved member|Paid-up"),
        (Status.ACTIVE, "Active|In service|Contributing member"),
        (Status.DEPENDANT, "Widow(er)|Spouse's pension|Dependent|Surviving civil partner"),
        (Status.CHILD, "Child|Child's pension|Dependent child|Orphan"),
    ],
)
def test_the_ordinary_words_for_the_living(status, texts):
    assert {meaning_of(text).kind for text in texts.split("|")} == {status}


def test_the_ordinary_words_for_exits_and_those_that_tell_nothing():
    for text in ("Deceased", "Deceased pensioner", "Death in service"):
        assert meaning_of(text).exit == Exit.DEATH
    for text in ("Transferred Out", "Trivial commutation", "Refund", "No further liability"):
        assert meaning_of(text).exit == Exit.OTHER
    for text in ("Leaver", "Left service", "Suspended", "Transfer in", "Not deceased", "Ex-spouse"):
        assert meaning_of(text) is None


@pytest.mark.parametrize(
    ("file", "more", "expected"),
    [
        ("deferred", {}, 88_280),
        ("deferred", {"revaluation": 0.02}, 131_179),
        ("nra", {"date": "2025-12-31"}, 31_133),
        ("early", {}, 201_215),
        ("died", {"date": "2025-12-31"}, 28_593),
        ("statuses", {"pension_age": 65}, 133_730 + 88_280),
        ("dependants", {"spouse": 0.5, "child_end_age": 18}, 94_956 + 9_438),
        ("endate", {}, 9_438),
        ("placeholder_ok", {"date": "2025-12-31"}, 5_105_265),
    ],
)
def test_the_files_that_were_once_misvalued(cases, file, more, expected):
    # The figures are from a separate sum with its own conventions, which agrees to 0.1%.
    assert worth(cases / "members" / f"{file}.csv", **more) == pytest.approx(expected, rel=1e-3)


def test_an_end_date_gives_a_temporary_annuity():
    table = pd.DataFrame({"age": range(121), "qx": 0.1})
    basis = {"table": table, "base_year": 2026, "improvement": "none"}
    member = records("end_date", f"{PENSIONER},2031-12-31")
    ratio = 0.9 / 1.03
    advance = 10000 * (1 - ratio**5) / (1 - ratio)
    assert worth(member, basis=basis, frequency=1) == pytest.approx(advance)
    arrears = worth(member, basis=basis, frequency=1, timing="arrears")
    assert arrears == pytest.approx(advance * ratio)
    by_age = records("Cease age", f"{PENSIONER},75")
    assert worth(by_age, basis=basis, frequency=1) == pytest.approx(advance)


def test_tranches_and_end_dates_agree_with_a_plain_sum():
    members = with_bridging(invented_members(40, DATE), DATE)
    result = valued(members, revaluation=0.02)
    rates = path_rates(result.figures.liability.projection, 2026)
    plain = plain_value(members, rates, DATE, lambda t: 1.03**-t, revaluation=0.02)
    assert result.rows["value"][0] == pytest.approx(plain, rel=1e-9)  # Rounding alone.
    account = result.reconciliation().iloc[0]
    assert account[["valued", "people"]].tolist() == [len(members), 40]


def test_tranches_are_one_life():
    columns = "tranche,rating,Date of death"
    parts = records(columns, f"{PENSIONER},pre 97,2,", f"{PENSIONER},post 97,,")
    assert worth(parts) == pytest.approx(worth(records("rating", "1,M,1956-12-31,20000,2")))
    assert valued(parts, by="pension_band").rows["pension_band"].tolist() == ["20000 to 29999"]
    ended = records(
        columns, f"{PENSIONER},a,,", f"{PENSIONER},b,,2020-05-20", "2,F,1950-01-20,1,a,,"
    )
    assert valued(ended).reconciliation().iloc[0][["valued", "dead"]].tolist() == [1, 2]


def test_a_widow_may_have_the_members_id_and_has_no_spouse_or_guarantee():
    widow = "1,F,1950-01-20,500,Widow,2025-06-20"
    couple = records("Status,start_date", f"{PENSIONER},Deceased,2020-01-20", widow)
    alone = records("", "1,F,1950-01-20,500")
    assert worth(couple, spouse=0.5, guarantee=10) == pytest.approx(worth(alone))


@pytest.mark.parametrize(
    ("columns", "cells", "status"),
    [
        ("NRA", "65", "deferred"),
        ("NRD", "31/12/2036", "deferred"),
        ("Retirement date", "31/12/2036", "deferred"),
        ("Status,Date left,NPA", "Preserved,20/05/2010,65", "deferred"),
        ("Status,Start date,NRA", "Deferred,20/05/1995,65", "deferred"),
        ("Category,Status,NRA", "Deferred,Active,65", "deferred"),
        ("Status,Normal retirement age", "Active,65", "active"),
        ("Status,NRA", "In payment,65", "pensioner"),
        ("Date retired,NRA", "20/05/2025,65", "pensioner"),
        ("Status,Date retired", "Active,20/05/2025", "pensioner"),
        ("Status,Date left,Date retired", "Retired,20/05/2010,20/05/2025", "pensioner"),
        ("Pension type,Status,NRA", "Spouse,In payment,65", "dependant"),
    ],
)
def test_a_status_is_told_from_words_and_dates(columns, cells, status):
    result = valued(records(columns, f"1,M,1971-12-31,1,{cells}"), by="status")
    waits = status in ("deferred", "active")
    plain = records("pension_age", "1,M,1971-12-31,1," + "65" * waits)
    assert result.rows["status"].tolist() == [status]
    assert result.reconciliation()[status].tolist() == [1]
    assert result.rows["value"][0] == pytest.approx(worth(plain))


@pytest.mark.parametrize(
    ("record", "reason"),
    [
        ("1,M,1971-12-31,1,Deferred,20/05/2025,65", "start_date has passed"),
        ("1,M,2015-12-31,1,Active,,65", "the age is a child's"),
        ("1,M,1971-12-31,1,Child,,", "child past the children's end age"),
    ],
)
def test_a_status_that_the_dates_contradict_is_rejected(record, reason):
    with refused("nobody-to-value", naming=reason):
        valued(records("Status,Date retired,NRA", record), child_end_age=18)


@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        ("pension (cents)", "1200000"),
        ("Monthly pension", "1000"),
        ("Pension (€ per month)", "1000"),
        ("Pension (per quarter)", "3000"),
        ("Weekly pension", str(12000 * 7 / 365.2425)),
        ("Annual pension (paid monthly)", "12000"),
        ("Pension (€000 p.a.)", "12"),
        ("Preserved pension", "12000"),
    ],
)
def test_a_pension_is_made_yearly_and_in_whole_units(heading, cell):
    member = typed(f"1,M,1956-12-31,{cell}", header=f"id,sex,birth_date,{heading}")
    assert valued(member).rows["pension"][0] == pytest.approx(12000)


def test_a_spouses_share_as_a_fraction_a_percentage_or_an_amount():
    expected = worth(records("", PENSIONER), spouse=2 / 3)
    for column, cell in [
        ("spouse_share", "2/3"),
        ("Spouse's pension", str(20000 / 3)),
        ("Spouse's pension (%)", str(200 / 3)),
    ]:
        assert worth(records(column, f"{PENSIONER},{cell}")) == pytest.approx(expected)
    header = "id,sex,birth_date,Monthly pension,Spouse's pension"
    monthly = typed(f"1,M,1956-12-31,{10000 / 12},{20000 / 36}", header=header)
    assert worth(monthly) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("cell", "meaning"),
    [
        ("CPI (max 3%)", 0.03),
        ("RPI", 0.04),
        ("LPI 2.5%", 0.025),
        ("CPI min 5%", 0.05),
        ("Fixed 3% p.a.", 0.03),
        ("Nil", 0),
    ],
)
def test_an_increase_in_an_administrators_words(cell, meaning):
    worded = worth(records("Pension increase", f"{PENSIONER},{cell}"), inflation=0.04)
    assert worded == pytest.approx(worth(records("", PENSIONER), escalation=meaning))


def test_a_file_titled_deferred_is_not_paid_at_once(tmp_path):
    (file := tmp_path / "a.csv").write_text(f"Deferred members\n{HEAD}\n1,M,1970-01-20,1\n")
    with refused("doubts") as caught:
        valued(file)
    assert "young-pensioners" in caught.value.codes


def test_labels_that_differ_in_case_are_one_group():
    lines = ["1,M,1950-01-20,1,Works", "2,F,1950-01-20,1,WORKS", "3,F,1950-02-20,1,Works"]
    assert valued(records("section", *lines), by="section").rows["section"].tolist() == ["Works"]


DOUBTFUL = {
    "young": records("", "1,M,1990-04-23,1000"),
    "no pension age": records("Status", f"{PENSIONER},Pensioner", "2,M,1981-12-31,1,Active"),
    "letters": records("Status,NRA", f"{PENSIONER},P,", "2,M,1970-12-31,1,D,65"),
    "suspended": records("Status,NRA", f"{PENSIONER},Retired,", "2,M,1970-12-31,1,Suspended,65"),
    "left": records("Status,NRA", f"{PENSIONER},Retired,", "2,M,1970-12-31,1,Left,65"),
    "child": records("type", "1,M,2012-12-31,1,child"),
    "tranches": records("", PENSIONER, "1,M,1956-12-31,2000"),
    "twice": records("", *(f"{n},M,195{n % 3}-01-20,{n % 3 + 1}" for n in range(6))),
    "placeholder": records("", PENSIONER, "2,M,1950-01-20,99999999"),
    "frequency": records("Frequency", f"{PENSIONER},monthly", "2,M,1950-01-20,1,annual"),
    "rating": records("rating", f"{PENSIONER},+5"),
    "net": typed(PENSIONER, header=f"{HEAD} (net of tax)"),
    "currency": records("Currency", f"{PENSIONER},EUR", "2,M,1950-01-20,1,GBP"),
    "joining": records("Date of entry", f"{PENSIONER},1980-05-20"),
    "later exit": records("exit_date,exit_reason", f"{PENSIONER},2030-05-20,other"),
    "sex": records("", "1,1,1950-01-20,1", "2,0,1950-01-20,1"),
    "month first": records("", "1,M,01/20/1950,1", "2,M,02/03/1950,2"),
    "century": records("", "1,M,20/01/25,1"),
    "unread": records("Stopped on", f"{PENSIONER},", "2,M,1950-01-20,1,2020-05-20"),
}


@pytest.mark.parametrize("members", DOUBTFUL.values(), ids=DOUBTFUL)
def test_each_doubt_stops_the_run_quoting_no_one_and_its_first_remedies_get_through(members):
    with pytest.raises(DoubtError) as caught:
        valued(members)
    for private in {*members["birth_date"], "10000", "99999999", "2020-05-20"}:
        assert private not in str(caught.value)
    assert worth(members, **caught.value.keywords) > 0


@pytest.mark.parametrize("members", DOUBTFUL.values(), ids=DOUBTFUL)
def test_every_remedy_settles_its_own_doubt(members):
    for doubt in doubts_of(members):
        for remedy in doubt.remedies:
            assert doubt not in doubts_of(members, **remedy.keywords)


def doubts_of(members, columns=None, codes=None, ignore=None, where=None, **answers):
    end_age = answers.pop("child_end_age", None)
    reading = RecordOptions(
        glossary=Glossary(columns, codes, ignore=ignore, where=where), **answers
    )
    try:
        read_in_force(
            members, date(2026, 12, 31), reading, sex=None, labels=(), child_end_age=end_age
        )
    except DoubtError as error:
        return error.doubts
    except UnusableRecordsError:  # The answer was taken, and shows the records to be wrong.
        pass
    return ()


def test_one_message_settles_everything_from_the_command_line(cli, tmp_path):
    lines = ["1,M,1956-12-31,100,P,", "1,M,1956-12-31,200,P,", "2,M,2015-01-20,4,Child,3"]
    records("Status,Band", *lines).to_csv(file := tmp_path / "members.csv", index=False)
    asked = ["value", file, "--date", DATE, "--basis=transfer", "--rate=3%", "--paths=2"]
    refusal = cli(*asked)
    assert (refusal.status, "4 things need your answer" in refusal.err) == (2, True)
    pasted = shlex.split(refusal.err.split("is right, add: ")[1].splitlines()[0])
    assert cli(*asked, *pasted, "--format=csv").frame["pension"][0] == 304


def test_d_is_not_taken_for_dead_among_codes_for_the_living(cases):
    file = cases / "files" / "status_d_deferred.csv"
    with refused("status-unclear", naming="What does 'D' mean"):
        valued(file, columns={"exit_reason": "status"}, codes={"P": "alive"})
    result = valued(file, columns={"exit_reason": "status"}, codes={"P": "alive", "D": "deferred"})
    assert result.reconciliation().iloc[0][["pensioner", "deferred"]].tolist() == [2, 2]


def test_like_members_and_personal_columns_draw_no_question():
    same = records("", *(f"{n},M,1956-12-31,10000" for n in range(40)))
    same = same.assign(Surname="Child", Address="1 Main St", Phone="087 1234567", Notes="See file")
    assert valued(same).rows["members"][0] == 40


def test_an_extra_column_or_a_qualifier_leaves_the_answer_right_or_stops_the_run():
    rng = np.random.default_rng(1)
    sound = records("", PENSIONER, "2,F,1950-01-20,2400", "3,F,1966-03-20,1200")
    expected, stopped = worth(sound), 0
    units = {"cents": 100, "monthly": 1 / 12, "€000": 1e-3, "gross": 1, "lakhs": 1e-5, "p": 100}
    changing = [["", "2020-05-20", ""], ["N", "Y", "N"], ["", "", "65"], ["1.5%", "0%", "3%"]]
    changing += [["Retired", "Died", "Retired"], ["500", "0", "250.5"], ["weekly"] * 3]
    for _ in range(30):
        unit = rng.choice(list(units))
        members = sound.assign(pension=sound["pension"].astype(float) * units[unit])
        members = members.rename(columns={"pension": f"pension ({unit})"})
        matters = rng.random() < 0.4
        cells = changing[rng.integers(len(changing))] if matters else ["Cork", "Cork", "Mayo"]
        members["".join(rng.choice(list("bcdfg"), 6))] = cells
        try:
            assert (worth(members), matters) == (pytest.approx(expected), False)
        except DoubtError:
            stopped += 1
    assert 0 < stopped < 30


def write_sheets(path, sheets):
    with pd.ExcelWriter(path) as book:
        for name, rows in sheets.items():
            rows.to_excel(book, sheet_name=name, index=False)
    return path


def test_a_workbooks_sheets_are_kinds_of_member(tmp_path):
    sheets = {
        "Notes": typed("From the administrator", header="Notes"),
        "Pensioners": records("", PENSIONER, "2,,1950-01-20,1"),
        "Deferreds": records("NRA", "1,M,1981-12-31,10000,65"),
        "Spouses": typed("1,F,1946-12-31,1000", header="Ref,Gender,DOB,Monthly pension"),
        "Deaths": typed("9,F,1946-12-31", header="Ref,Gender,DOB"),
    }
    alone = [records("", PENSIONER), sheets["Deferreds"], records("", "1,F,1946-12-31,12000")]
    result = valued(write_sheets(tmp_path / "a.xlsx", sheets), by="status")
    assert result.rows["status"].tolist() == ["pensioner", "deferred", "dependant"]
    assert result.rows["value"].tolist() == pytest.approx(list(map(worth, alone)))
    assert result.errors()[["row", "sheet"]].to_numpy().tolist() == [[3, "Pensioners"]]
    assert result.reconciliation()["dead"][0] == 1


def test_sheets_that_name_no_kind_are_asked_about(tmp_path):
    sheets = {"Works": records("", PENSIONER), "Staff": records("", "2,F,1950-01-20,1")}
    book = write_sheets(tmp_path / "a.xlsx", sheets)
    with refused("several-sheets") as caught:
        valued(book)
    counts = [
        valued(book, **remedy.keywords).rows["members"][0]
        for remedy in caught.value.doubts[0].remedies
    ]
    assert counts == [2, 1, 1]


def test_too_many_members_are_refused_before_they_are_read(tmp_path):
    (file := tmp_path / "many.csv").write_text(f"{HEAD}\n" + "1,M,,1\n" * 2_100_000)
    with refused("too-large", naming="over 2,000,000 records"):
        valued(file)


def test_a_study_leaves_out_those_with_no_pension_in_payment():
    members = records(
        "Status,Date retired,Date of death",
        "1,M,1940-01-20,1,Pensioner,2005-01-20,",
        "2,M,1940-01-20,1,Deceased,2005-01-20,2015-12-31",
        "3,M,1960-01-20,1,Deferred,,",
        "4,M,1960-01-20,1,Active,,",
        "5,M,1960-01-20,1,Deceased,,2016-06-20",
        "6,M,1955-01-20,1,Pensioner,2020-01-20,",
        "7,M,1930-01-20,1,Deceased,1995-01-20,2010-06-20",
    )
    study = lc.read_experience(members, **PERIOD)
    account = study.reconciliation().iloc[0]
    assert account[["used", "rejected", "out_of_scope"]].tolist() == [2, 0, 5]
    assert account[["exposure", "deaths"]].tolist() == [4, 1]
    assert account[["pensioner", "deferred", "active", "dead"]].tolist() == [1, 2, 1, 3]


def test_a_study_warns_of_a_death_that_may_be_in_deferment():
    lines = ["1,M,1940-01-20,1,Pensioner,,", "2,M,1960-01-20,1,Deferred,,"]
    members = records("Status,start_date,Died", *lines, "3,M,1960-01-20,1,Deceased,,2016-06-20")
    assert lc.read_experience(members, **PERIOD).errors()["id"].tolist() == ["3"]


def test_a_study_counts_a_members_tranches_as_one_life():
    members = simulated(np.random.default_rng(2), 200)
    main = members.assign(tranche="main", pension=0.75 * members["pension"])
    other = members.assign(tranche="avc", pension=0.25 * members["pension"])
    other = other.assign(exit_date="", exit_reason="")  # Only one tranche records the death.
    whole, split = (
        lc.read_experience(source, **PERIOD).summary("sex,age,pension_band").rows
        for source in (members, pd.concat([other, main], ignore_index=True))
    )
    pd.testing.assert_frame_equal(split, whole)


def test_a_study_stops_a_childs_exposure_at_the_end_date():
    child = records("start_date,death_date,end_date", "1,F,1998-12-31,1,2010-05-20,,2016-12-31")
    assert lc.read_experience(child, **PERIOD).reconciliation()["exposure"][0] == pytest.approx(2)
