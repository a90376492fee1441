import numpy as np
import pandas as pd
import pytest
from helpers import codes, refused
from made_schemes import DATES, HEADER, PERIOD, simulated, typed

from lifecast import read_experience

SOUND = "ok,M,1940-01-15,2000-01-15,2016-05-20,death,1000"


@pytest.mark.parametrize(
    ("record", "field", "reason"),
    [
        (",F,1940-01-01,2000-01-01,,,1", "id", "blank"),
        ("ok,F,1940-01-01,2000-01-01,,,1", "id", "repeats"),
        ("2,U,1940-01-01,2000-01-01,,,1", "sex", "not male or female"),
        ("2,F,,2000-01-01,,,1", "birth_date", "missing"),
        ("2,F,31/02/1940,2000-01-01,,,1", "birth_date", "not a valid"),
        ("2,F,01/31/1940,2000-01-01,,,1", "birth_date", "swapped"),
        ("2,F,1889-12-31,2000-01-01,,,1", "birth_date", "before 1890"),
        ("2,F,2001-01-01,2000-01-01,,,1", "birth_date", "after start_date"),
        ("2,F,2017-01-01,,2016-01-01,death,1", "birth_date", "after exit_date"),
        ("2,F,1940-01-01,soon,,,1", "start_date", "not a valid"),
        ("2,F,1895-05-20,2000-01-01,,,1", "birth_date", "over 120"),
        ("2,F,01/01/1900,2000-01-01,,,1", "birth_date", "date for unknown"),
        ("2,F,1940-01-01,2000-01-01,2016-13-01,death,1", "exit_date", "not a valid"),
        ("2,F,1940-01-01,2016-01-02,2016-01-01,death,1", "exit_date", "before start_date"),
        ("2,F,1940-01-01,2000-01-01,,death,1", "exit_date", "missing"),
        ("2,F,1940-01-01,2000-01-01,,other,1", "exit_date", "missing"),
        ("2,F,1940-01-01,2000-01-01,2016-01-01,,1", "exit_reason", "missing"),
        ("2,F,1940-01-01,2000-01-01,2016-01-01,moved,1", "exit_reason", "not death"),
        ("2,F,1940-01-01,2000-01-01,,,lots", "pension", "not a number"),
        ("2,F,1940-01-01,2000-01-01,,,-5", "pension", "negative"),
    ],
)
def test_each_check_of_appendix_b_rejects_its_record_alone(tmp_path, record, field, reason):
    (tmp_path / "a.csv").write_text(f"{HEADER}\n{SOUND}\n{record}\n")
    study = read_experience(tmp_path / "a.csv", **PERIOD)
    (error,) = study.errors().itertuples()
    assert (error.row, error.field, error.action) == (3, field, "rejected")
    assert reason in error.reason
    account = study.reconciliation().iloc[0]
    assert account[["read", "used", "rejected", "deaths"]].tolist() == [2, 1, 1, 1]


def test_a_falling_pension_is_used_with_a_warning_and_a_bad_review_date_is_not():
    members = typed(
        "1,F,1940-01-01,2000-01-01,,,900,800,1/4",
        "2,F,1940-01-01,2000-01-01,,,900,950,31/4",
        header=HEADER.replace("pension", "pension_start,pension_end,review_date"),
    )
    errors = read_experience(members, **PERIOD).errors()
    assert errors[["field", "action"]].to_numpy().tolist() == [
        ["pension_end", "used"],
        ["review_date", "rejected"],
    ]


def test_a_file_as_a_person_saves_it_gives_the_same_figures(tmp_path):
    clean = typed(
        "1,male,1940-04-03,2005-04-13,2016-02-01,death,12500.5", "2,female,1948-12-25,,,,900"
    )
    (tmp_path / "saved.csv").write_text(
        "Pensioners at 31 December\r\n\r\n"
        "Member No;Gender;Date of Birth;Entry Date;Date of Exit;Type of Exit;Annual Pension (€)\r\n"
        "1;M;03/04/40;13 Apr 2005;01-Feb-16;Died;€12.500,50\r\n2;F;25/12/48;;;;€900,00\r\n",
        encoding="cp1252",
    )
    book = clean.astype({"pension": float})
    for name in ("birth_date", "start_date", "exit_date"):
        book[name] = pd.to_datetime(book[name])
    book.to_excel(tmp_path / "book.xlsx", index=False)
    by_death_date = clean.drop(columns="exit_reason").rename(columns={"exit_date": "Date of death"})

    wanted = read_experience(clean, **PERIOD).summary("sex,age,year").rows
    for source in (tmp_path / "saved.csv", tmp_path / "book.xlsx", by_death_date):
        found = read_experience(source, **PERIOD).summary("sex,age,year").rows
        pd.testing.assert_frame_equal(found, wanted)


def test_a_two_digit_year_takes_the_only_possible_century_or_is_refused():
    def ages(record, **settings):
        study = read_experience(typed(record), **PERIOD, **settings)
        assert "two-digit-years" in codes(study.warnings())
        return study.summary("age").rows["age"].min()

    assert ages("1,F,01/01/45,01/01/10,,,1") == 70
    assert ages("1,F,01/01/12,01/01/77,,,1") == 103
    either = "1,F,01/01/12,01/01/14,,,1"
    with refused("doubts") as caught:
        ages(either)
    assert "birth-century-unclear" in caught.value.codes
    assert (ages(either, birth_century=1900), ages(either, birth_century=2000)) == (103, 3)


@pytest.fixture
def members():
    return simulated(np.random.default_rng(1), 3000)


def flags(members):
    return "; ".join(read_experience(members, **PERIOD).schemes[0].flags)


def test_sound_schemes_are_not_flagged():
    rng = np.random.default_rng(2)
    many = pd.concat(simulated(rng, size).assign(scheme=size) for size in range(150, 3150, 100))
    assert not any(scheme.flags for scheme in read_experience(many, **PERIOD).schemes)


def test_no_deaths_are_flagged_in_a_scheme_or_a_sex(members):
    alive = members["exit_reason"] == ""
    assert flags(members[alive]) == "there are no deaths"
    assert "where sex is female" in flags(members[alive | (members["sex"] == "male")])


def test_deaths_heaped_on_a_date_are_flagged(members):
    members.loc[members["exit_date"] > "2017-07-01", "exit_date"] = pd.Timestamp("2017-12-31")
    assert "dated 2017-12-31" in flags(members)


def test_commutations_coded_as_deaths_are_flagged(members):
    retiring = members["birth_date"].dt.year.eq(1951) & members["start_date"].eq("2015-01-01")
    members.loc[retiring, "exit_date"] = members["birth_date"] + pd.DateOffset(years=65)
    members.loc[retiring, "exit_reason"] = "death"
    assert "heaped at age 65" in flags(members)


def test_amounts_missing_on_deaths_are_flagged(members):
    members.loc[members["exit_reason"] == "death", "pension"] = 0
    assert "amount is missing" in flags(members)


def test_no_personal_field_reaches_an_output(cli, tmp_path):
    file, errors = tmp_path / "scheme.csv", tmp_path / "errors.csv"
    records = [
        "ID001,F,1941-03-17,2001-03-17,,,4321,Zelda Quirke,Xanadu 1",
        "ID002,Zelda,1942-02-30,2001-03-17,,Quirke,Xanadu,Zelda Quirke,Xanadu 2",
        *(f"ID1{n},M,1941-03-17,2001-03-17,,,10,Zelda Quirke,Xanadu {n}" for n in range(12)),
    ]
    file.write_text("\n".join([f"{HEADER},Full Name,seoladh", *records]))
    (tmp_path / "bare.csv").write_text("\n".join(records))
    runs = [
        cli("experience", file, *DATES, "--format", form, "--errors", errors)
        for form in ("table", "csv", "json")
    ]
    refusals = [
        cli("experience", file, *DATES, "--by", column)
        for column in ("full name", "id", "birth_date", "seoladh", "nothing")
    ]
    refusals.append(cli("experience", tmp_path / "bare.csv", *DATES))

    assert [run.status for run in runs + refusals] == [0] * 3 + [2] * 6
    shown = "".join(run.out + run.err for run in runs + refusals)
    for personal in ("Zelda", "Quirke", "Xanadu", "1941", "1942"):
        assert personal not in shown + errors.read_text()
    assert "ID0" not in shown
    assert set(pd.read_csv(errors).query("action == 'rejected'")["id"]) == {"ID002"}


def test_an_amount_in_doubt_is_refused_without_being_quoted(tmp_path):
    lines = f"{HEADER}\n1,F,1940-01-01,,,,12.345\n".replace(",", ";")
    (tmp_path / "a.csv").write_text(lines)
    with refused("decimal-mark-unclear", naming=r"row 2: pension is unclear.*decimal"):
        read_experience(tmp_path / "a.csv", **PERIOD)
    study = read_experience(tmp_path / "a.csv", **PERIOD, decimal="comma")
    assert study.summary([]).rows["exposure_amount"][0] == pytest.approx(3 * 12345)


@pytest.mark.parametrize(
    ("cells", "exposure", "deaths"),
    [
        (",,2016-12-31", 2, 1),
        ("2016-12-31,death,2016-12-31", 2, 1),
        ("2016-12-31,death,", 2, 1),
        ("2015-12-31,other,2016-12-31", 1, 0),
        (",,", 3, 0),
    ],
)
def test_a_date_of_death_beside_the_exit_columns_is_used(cells, exposure, deaths):
    header = "id,sex,birth_date,start_date,exit_date,exit_reason,date of death"
    study = read_experience(typed(f"1,F,1940-01-01,,{cells}", header=header), **PERIOD)
    assert study.reconciliation().iloc[0][["exposure", "deaths"]].tolist() == [exposure, deaths]


@pytest.mark.parametrize(
    ("columns", "cells", "field"),
    [
        ("exit_date,exit_reason,death_date", "2016-01-01,death,2016-06-01", "death_date"),
        ("exit_date,exit_reason,death_date", "2016-06-01,other,2016-06-01", "death_date"),
        ("exit_reason,death_date", "other,2016-06-01", "death_date"),
        ("exit_reason,death_date", "death,", "exit_date"),
    ],
)
def test_a_date_of_death_at_odds_with_the_exit_is_reported_even_if_no_record_is_left(
    cli, tmp_path, columns, cells, field
):
    file, errors = tmp_path / "a.csv", tmp_path / "errors.csv"
    file.write_text(f"id,sex,birth_date,start_date,{columns}\n1,F,1940-01-01,,{cells}\n")
    run = cli("experience", file, *DATES, "--errors", errors)
    assert (run.status, run.out) == (2, "")
    assert pd.read_csv(errors)[["row", "field"]].to_numpy().tolist() == [[2, field]]


def test_a_sex_coded_0_and_1_is_not_guessed():
    with refused("doubts") as caught:
        read_experience(typed("1,0,1940-01-01,,,,1", "2,1,1940-01-01,,,,1"), **PERIOD)
    assert "sex-codes-unclear" in caught.value.codes


def test_a_pension_passed_over_and_a_death_after_the_extract_are_queried():
    members = typed(
        "1,F,1940-01-01,,,,1000,2000",
        "2,F,1940-01-01,,2061-03-01,death,1000,",
        "3,F,1940-01-01,,2018-03-01,death,1000,1000",
        header=f"{HEADER},pension_end",
    )
    for extract, ids in ((None, ["1", "2"]), ("2018-02-15", ["1", "2", "3"])):
        errors = read_experience(members, **PERIOD, extract=extract).errors()
        assert (errors["id"].tolist(), set(errors["action"])) == (ids, {"used"})


def test_headings_tell_a_members_name_from_a_groups():
    def grouped(heading):
        members = typed(f"{SOUND},x", header=f"{HEADER},{heading}")
        return read_experience(members, **PERIOD, keep=heading).summary(heading).rows[heading][0]

    for heading in ("membername", "ppsno", "homeaddress", "telephone"):
        with refused("personal-column"):
            grouped(heading)
    assert [grouped(one) for one in ("birth_cohort", "department_name", "site_id")] == ["x"] * 3


def test_pensions_in_two_currencies_are_not_added():
    def study(second):
        members = typed("1,F,1940-01-01,,,,€900", f"2,F,1940-01-01,,,,{second}")
        return read_experience(members, **PERIOD)

    assert study("900").schemes[0].used == 2
    with refused("mixed-currencies"):
        study("£900")
