"""Administrators' exports, each against the same members in a plain file."""

import pandas as pd
import pytest
from helpers import codes, refused
from made_schemes import PERIOD

import lifecast as lc
from lifecast.io.doubts import DoubtError

BIRTHS = ["1950-03-15", "1948-07-22", "1975-02-17", "1941-01-19"]
PLAIN = pd.DataFrame(
    {
        "id": ["A1", "A2", "A3", "A4"],
        "sex": ["M", "F", "M", "F"],
        "birth_date": BIRTHS,
        "status": ["pensioner", "pensioner", "deferred", "dead"],
        "pension": [12_000, 8_400, 6_000, 4_800],
        "pension_age": 65,
    }
)
PENSIONS = PLAIN["pension"]


def valued(members, **more):
    asked = {"date": "2026-12-31", "basis": "transfer", "rate": 0.03, "revaluation": 0, "paths": 2}
    return lc.value(members, **asked | more)


def worth(members, **more):
    return valued(members, **more).rows["value"].sum()


def answered(members, **more):
    """The value once the likeliest answers are given. It fails if nothing is asked."""
    with pytest.raises(DoubtError) as stopped:
        valued(members, **more)
    return worth(members, **more, **stopped.value.keywords)


@pytest.fixture(scope="module")
def right():
    return pytest.approx(worth(PLAIN))


def test_ordinary_headings_words_and_cells_need_no_option(right):
    headings = ["Employee No", "SEX_CD", "BIRTH_DT", "STATUS_CD", "Annual Pension EUR", "RET_AGE"]
    export = PLAIN.assign(
        status=["Retired - Normal", "PENS", "Left Service - Deferred", "Deceased"],
        pension=["€1,000.00 p.m.", "8400 pa", "6000", "400 per month"],
        pension_age="65 years",
    )
    notes = ["", "Spouse died 2019", "", "Died 03/05/2026"]
    assert worth(export.set_axis(headings, axis=1).assign(Notes=notes)) == right


def test_totals_and_counts_are_not_members(saved_csv, right):
    assert worth(saved_csv(PLAIN, below="Number of members,4,,,,\n,,,,31200,\n")) == right


def test_a_unit_outside_the_table_is_heeded(saved_csv, right):
    monthly = PLAIN.assign(pension=PENSIONS / 12)
    assert answered(saved_csv(monthly, below="\nAll amounts shown are per month.\n")) == right
    assert answered(saved_csv(monthly, name="monthly_payroll.csv")) == right
    assert worth(saved_csv(PLAIN.assign(pension=PENSIONS / 1000), above="Amounts in €k\n")) == right


def test_pensions_of_a_few_euro_and_some_cents_are_doubted():
    many = pd.concat([PLAIN] * 4).assign(id=range(16), pension=range(9_001, 9_017))
    assert answered(many.assign(pension=many["pension"] / 1000)) == pytest.approx(worth(many))


def test_statuses_in_any_words_under_any_heading_are_asked_about(right):
    phrases = ["Pension in payment"] * 2 + ["Deferred benefit", "Deceased member"]
    assert answered(PLAIN.drop(columns="status").assign(Position=phrases)) == right


@pytest.mark.parametrize(
    "column",
    [
        {"Form": "Joint life"},
        {"Revaluation": "CPI"},
        {"Comments": ["Died 03/05/2026", "", "", ""]},
        {"Pension type": ["Main", "Bridging", "Main", "Main"]},
        {"rating": ["+50%", "", "", ""]},
    ],
)
def test_words_that_change_a_benefit_stop_the_run(column):
    assert answered(PLAIN.assign(**column)) > 0


def test_increases_are_read_under_their_usual_headings():
    rising = pytest.approx(worth(PLAIN, escalation=0.03))
    assert worth(PLAIN.assign(**{"Pension Increase Type": "Fixed 3%"})) == rising
    assert answered(PLAIN.assign(Escalation=3)) == rising


def test_a_rating_in_years_gives_the_value_of_someone_older():
    older = pytest.approx(worth(PLAIN[:2].assign(birth_date=["1946-03-15", "1952-07-22"])))
    result = valued(PLAIN[:2].assign(**{"rating (years)": [4, -4]}), by="age")
    assert result.rows["value"].sum() == older
    assert result.rows["age"].tolist() == [76, 78]
    assert answered(PLAIN[:2].assign(rating=["+4", "-4"])) == older


def test_tranches_in_columns_are_valued_as_they_are_in_rows():
    in_columns = PLAIN.drop(columns="pension").assign(
        **{"Pre 97 Pension": PENSIONS / 4, "Post 97 Pension": PENSIONS * 3 / 4},
        **{"Post 97 Increase": "3%", "Spouse's pension": PENSIONS / 2},
    )
    early = worth(PLAIN.assign(pension=PENSIONS / 4), spouse=0.5)
    late = worth(PLAIN.assign(pension=PENSIONS * 3 / 4), spouse=0.5, escalation=0.03)
    assert answered(in_columns) == pytest.approx(early + late)
    assert answered(in_columns.assign(Pension=PENSIONS)) == pytest.approx(early + late)


def test_a_column_beside_the_pension_may_be_a_further_tranche(right):
    members = PLAIN.assign(pension=PENSIONS - 900, GMP=900)
    result = valued(members, columns={"tranche_pension": ["pension", "GMP"]})
    assert (result.rows["value"][0], result.reconciliation()["people"][0]) == (right, 3)
    with refused("tranches-and-total") as stopped:
        valued(members, columns={"tranche_pension": "GMP"})
    assert stopped.value.codes == ("tranches-and-total",)
    lives = members[:2].assign(start_date="2010-01-20", death_date="")
    studies = [
        lc.read_experience(lives, **PERIOD, columns={"tranche_pension": ["pension", "GMP"]}),
        lc.read_experience(lives.drop(columns="GMP").assign(pension=PENSIONS), **PERIOD),
    ]
    pd.testing.assert_frame_equal(*(study.summary("sex").rows for study in studies))


def test_no_sheet_of_members_is_left_out_or_paid_by_mistake(tmp_path, right):
    def workbook(**sheets):
        with pd.ExcelWriter(tmp_path / "members.xlsx") as book:
            for name, members in sheets.items():
                members.to_excel(book, sheet_name=name, index=False)
        return tmp_path / "members.xlsx"

    unheaded = workbook(Sheet1=PLAIN[:2], Sheet2=PLAIN[2:].rename(columns={"sex": "Gndr"}))
    assert answered(unheaded) == pytest.approx(worth(PLAIN[:2]))
    bare = PLAIN.drop(columns="status")
    assert answered(workbook(Pens=bare[:2], Defs=bare[2:3], Exits=bare[3:])) == right


def test_marital_status_is_not_passed_over_in_silence():
    members = PLAIN.assign(**{"Marital status": ["Married", "Single"] * 2})
    assert "marital-status-unread" in codes(valued(members, spouse=0.5).warnings)
    assert "marital-status-unread" not in codes(valued(members).warnings)


def test_python_says_when_groups_are_not_in_the_table_shown():
    result = valued(PLAIN, by="sex", show="cashflows")
    assert "for-another-table" in codes(result.notes)
    assert len(result.table("summary")) == 2


@pytest.mark.parametrize("none", ["01/01/1900", "0", "00/01/1900", "31/12/2099"])
def test_a_databases_no_date_is_empty(none, right):
    assert worth(PLAIN.assign(DOD=[none, none, none, "20/05/2026"], end_age=0)) == right


def test_the_day_a_pension_was_to_stop_does_not_date_a_death():
    ending = PLAIN.assign(end_date=["2030-05-20", "", "", "2030-05-20"])
    assert worth(ending) == pytest.approx(worth(ending[:3]))


def test_an_end_before_the_birth_rejects_the_record():
    result = valued(PLAIN.assign(end_date=["1900-01-01", "", "", ""]), accept_rejected=True)
    assert result.errors()[["row", "field"]].to_numpy().tolist() == [[0, "end_date"]]


def test_a_heading_over_a_spouses_columns(saved_csv):
    spouses = {"spouse_sex": "M", "spouse_birth_date": "1955-01-20", "spouse_pension": 3000}
    members = PLAIN[:1].assign(**spouses)
    export = members.set_axis([*PLAIN.columns, "Sex", "DOB", "Pension"], axis=1)
    value = worth(saved_csv(export, above="Member,,,,,,Spouse details,,\n"))
    assert value == pytest.approx(worth(members.drop(columns="spouse_sex"), spouse_sex="male"))
    assert value < worth(members.assign(spouse_sex="F"))


def test_other_sheets_may_describe_the_members(tmp_path, right):
    fields = [["DOB", "Date of birth", "15/03/1950"], ["Sex", "M or F", "M"]]
    with pd.ExcelWriter(file := tmp_path / "members.xlsx") as book:
        PLAIN.assign(pension=PENSIONS / 12).to_excel(book, sheet_name="Data", index=False)
        pd.DataFrame(fields).to_excel(book, sheet_name="Fields", index=False)
        pd.DataFrame({"Notes": ["All amounts are monthly"]}).to_excel(book, sheet_name="Notes")
    assert answered(file) == right


def test_a_study_takes_a_last_date_for_everyone_with_a_flag_of_death():
    lives = PLAIN[["id", "sex", "birth_date"]].assign(start_date="2005-01-20")
    deaths = ["2016-05-20", "", "", ""]
    seen = [day or str(PERIOD["end"]) for day in deaths]
    flagged = lc.read_experience(lives.assign(exit_date=seen, Died=[1, 0, 0, 0]), **PERIOD)
    dated = lc.read_experience(lives.assign(death_date=deaths), **PERIOD)
    pd.testing.assert_frame_equal(flagged.summary("sex").rows, dated.summary("sex").rows)


def test_members_of_another_year_draw_a_warning(saved_csv):
    for year, stale in ((2019, True), (2026, False)):
        result = valued(saved_csv(PLAIN, above=f"Members as at 31 December {year}\n"))
        assert ("members-of-another-date" in codes(result.warnings)) == stale
