"""What stops a study from giving a plausible wrong figure: dates, rejections, amounts and years."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import codes, refused, warned
from made_schemes import DATES, PERIOD, known_table, simulated, typed

from lifecast import read_experience

SCHEME = Path(__file__).parents[3] / "examples" / "simulated_scheme.csv"
TABLE = known_table()


@pytest.fixture
def members():
    return simulated(np.random.default_rng(1), 4000)


def distortions(files, **settings):
    return read_experience(files, **{**PERIOD, **settings}).distortions()


def forget_deaths(members, first, last, but=0):
    gone = members.index[members["exit_date"].between(first, last)][but:]
    members.loc[gone, ["exit_date", "exit_reason"]] = [pd.NaT, ""]
    return members


def totals_of(members, by="sex,age,year", **dates):
    return read_experience(members, **{**PERIOD, **dates}).summary(by).rows


def test_a_year_after_the_records_is_the_first_warning_and_can_be_left_out(cli):
    asked = ("experience", SCHEME, "--table=ILT15", "--by=sex", "--format=csv", DATES[0], DATES[1])
    right, late = cli(*asked, "--end=2017-12-31"), cli(*asked, "--end=2018-12-31")
    assert "dates-not-covered" not in right.codes
    assert late.err.split("Warning: ")[1].startswith("The records seem not to cover 2018:")
    assert f"about {1 - late.frame['ae'][0] / right.frame['ae'][0]:.0%} too low" in late.err

    mended = cli(*asked, "--end=2018-12-31", "--exclude-years=2018")
    assert "dates-not-covered" not in mended.codes
    assert round(mended.frame["ae"][0], 2) == 0.69
    pd.testing.assert_frame_equal(mended.frame, right.frame)


@pytest.mark.parametrize(
    ("dates", "named"),
    [
        ({"end": "2018-01-31"}, ["January 2018"]),
        ({"start": "2014-10-01"}, ["October 2014 to December 2014"]),
        ({"start": "2012-01-01", "end": "2019-12-31"}, ["2012-2014", "2018-2019"]),
        ({"start": "2018-01-01", "end": "2019-12-31"}, ["2018-2019"]),
    ],
)
def test_dates_beyond_the_records_are_named_at_either_end(members, dates, named):
    members.loc[members["start_date"] == "2015-01-01", "start_date"] = pd.NaT
    found = distortions(members, **dates)
    assert [text.split(":")[0] for text in found] == [
        f"The records seem not to cover {gap}" for gap in named
    ]


@pytest.mark.parametrize(
    ("first", "last", "strays", "named"),
    [
        ("2016-01-01", "2016-12-31", 0, "cover 2016: they have none"),
        ("2016-04-01", "2016-05-31", 0, "cover April 2016 to May 2016"),
        ("2017-01-01", "2017-12-31", 12, "cover 2017: they have only 12"),
    ],
)
def test_a_gap_is_found_inside_the_study_and_despite_stray_deaths(
    members, first, last, strays, named
):
    (found,) = distortions(forget_deaths(members, first, last, strays))
    assert named in found


def test_each_scheme_and_file_of_totals_is_checked_and_named(members):
    short = forget_deaths(members.copy(), "2017-01-01", "2017-12-31")
    totals = totals_of(forget_deaths(members.copy(), "2015-01-01", "2015-12-31"))
    study = read_experience([members, short, totals], **PERIOD)
    assert [text.split(": they")[0] for text in study.distortions()] == [
        "scheme 2: The records seem not to cover 2017",
        "scheme 3: The records seem not to cover 2015",
    ]
    assert not study.select(exclude=["scheme 2", "scheme 3"]).distortions()
    with warned("dates-not-covered"):
        assert "cover 2017" in study.fit(TABLE).warnings[0]


def test_totals_that_lack_years_are_dated_by_those_that_they_have(members):
    study = read_experience(totals_of(members), start="2015-01-01", end="2019-12-31")
    assert "Nobody is exposed in 2018-2019" in study.warnings()[0]
    # Each year's exposure is put at its middle, which is within a few days of the members' own.
    assert study.midpoint == pytest.approx(read_experience(members, **PERIOD).midpoint, abs=0.02)


def test_small_schemes_show_together_a_gap_that_none_shows_alone(members):
    members = members[:1200].assign(scheme=np.arange(1200) % 30)
    study = read_experience(members, start="2015-01-01", end="2018-12-31")
    (found,) = study.distortions()
    assert "schemes together: The records seem not to cover 2018" in found
    assert "months-without-deaths" in codes(study.notes())


def test_sound_schemes_of_any_size_draw_no_warning():
    rng = np.random.default_rng(5)
    for size in [10, 20, 40, 80, 160, 320, 640, 2000] * 5:
        assert not distortions(simulated(rng, size))


def test_seasons_and_deaths_dated_by_the_payroll_are_no_gap():
    rng = np.random.default_rng(6)
    members = simulated(rng, 40_000)
    summer = members["exit_date"].dt.month.between(6, 9) & (rng.random(len(members)) < 0.3)
    members.loc[summer, ["exit_date", "exit_reason"]] = [pd.NaT, ""]
    members["exit_date"] += pd.offsets.MonthEnd(0)
    assert not distortions(members)


def refusal(members):
    with refused("uneven-rejections") as caught:
        read_experience(members, **PERIOD)
    return str(caught.value)


def test_a_status_that_rejects_the_survivors_is_refused_with_the_errors_listed(cli, tmp_path):
    file, errors = tmp_path / "members.csv", tmp_path / "errors.csv"
    file.write_text(SCHEME.read_text().replace(",,,", ",,Ar Phinsean,"))
    run = cli("experience", file, *DATES, "--table=ILT15", "--errors", errors)
    assert (run.status, run.out) == (2, "")
    assert "2,150 of 2,150 survivors" in run.err
    assert "--code 'Ar Phinsean=alive'" in run.err
    assert (pd.read_csv(errors)["field"] == "exit_reason").sum() == 2150


@pytest.mark.parametrize(
    ("who", "column", "value", "said"),
    [
        ("dead", "exit_reason", "Tod", "'Tod'"),
        ("dead", "exit_date", "", "mid_period"),
        ("dead", "pension", "ceased", "pension is not a number"),
        ("alive", "exit_date", "2088-12-31", "survivors are rejected"),
        ("alive and born before 1938", "exit_reason", "Suspended", "'Suspended'"),
        ("female", "sex", "Frau", "'Frau'"),
        ("dead women", "birth_date", "", "understates"),
        ("most", "birth_date", "", "may not be typical"),
    ],
)
def test_rejections_that_would_bias_the_study_are_refused(members, who, column, value, said):
    dead, female = members["exit_reason"] == "death", members["sex"] == "female"
    chosen = {
        "dead": dead,
        "alive": ~dead,
        "alive and born before 1938": ~dead & (members["birth_date"] < "1938"),
        "female": female,
        "dead women": dead & female,
        "most": members["id"] % 4 > 0,
    }[who]
    members = members.astype(str).replace("NaT", "")
    members.loc[chosen, column] = value
    assert said in refusal(members)


def test_deaths_that_repeat_a_living_members_id_are_a_loss_but_copies_are_not(members):
    snapshot = members.assign(exit_date=pd.NaT, exit_reason="")
    assert "deaths are rejected" in refusal(pd.concat([snapshot, members], ignore_index=True))
    assert not distortions(pd.concat([members] * 3, ignore_index=True))


def test_rejections_outside_the_study_or_by_chance_are_no_bias(members):
    assert not distortions(members, start="2017-07-01")
    members.loc[::5, "birth_date"] = pd.NaT
    assert not distortions(members)


def test_a_slight_imbalance_is_a_warning(members):
    members.loc[members.index[members["exit_reason"] == "death"][::10], "exit_date"] = pd.NaT
    (found,) = distortions(members)
    assert "which understates mortality" in found


def test_a_refused_scheme_stops_a_pool_until_it_is_excluded(members):
    spoiled = members.replace({"exit_reason": {"": "Ar Phinsean"}})
    study = read_experience([members, spoiled], **PERIOD)
    for figures in (study.summary, lambda: study.fit(TABLE)):
        with refused("uneven-rejections", naming=r"scheme 2: .*'Ar Phinsean'"):
            figures()
    kept = study.select(exclude="suspect").summary("sex").rows
    pd.testing.assert_frame_equal(kept, totals_of(members, "sex"))


def test_a_refusal_quotes_codes_but_never_what_could_be_personal(members):
    members = members.replace({"exit_reason": {"": "Ar Phinsean"}})
    members.loc[:2, "exit_reason"] = ["Zelda Quirke", "17/03/1941", "17/03/1941"]
    said = refusal(members)
    assert "'Ar Phinsean'" in said
    assert "Zelda" not in said
    assert "1941" not in said


def test_a_dominant_pension_is_named_by_its_row_alone(cli, tmp_path):
    file, errors = tmp_path / "members.csv", tmp_path / "errors.csv"
    file.write_text(SCHEME.read_text().replace(",,,8361,", ",,,99999999,", 1))
    asked = ("experience", file, *DATES, "--table=ILT15")
    run = cli(*asked, "--errors", errors)
    assert "The pension in row 3 is far above" in run.err
    assert "99999999" not in run.err + errors.read_text()
    assert "SIM0001" not in run.err
    assert pd.read_csv(errors).iloc[0][["id", "action"]].tolist() == ["SIM0001", "used"]
    assert "row 3 is" in cli(*asked, "--fit=amounts").err
    for unaffected in ("--sex=female", "--ages=60-80", "--fit=lives"):
        assert "row 3 is" not in cli(*asked, unaffected).err


def test_dominant_amounts_are_found_among_deaths_in_numbers_and_in_totals(members):
    dead = members.index[members["exit_reason"] == "death"][0]
    one = members.assign(pension=members["pension"].mask(members.index == dead, 999_999))
    assert f"row {dead} is" in distortions(one)[0]
    coded = members.assign(pension=members["pension"].mask(members.index % 50 == 0, 9_999_999))
    assert "rows 0, 50, 100" in distortions(coded)[0]

    members.loc[7, "pension"] = 99_999_999
    totals = totals_of(members, "sex,age")
    for file in (totals, totals.drop(columns="exposure_amount_squared")):
        assert "dominate" in distortions(file)[0]


@pytest.mark.parametrize("method", ["central", "initial"])
def test_leaving_out_years_is_a_study_of_the_others(members, method):
    def year(number):
        dates = {"start": f"{number}-01-01", "end": f"{number}-12-31"}
        return read_experience(members, **dates, method=method)

    study = read_experience(members, **PERIOD, method=method).select(exclude_years="2016")
    columns = ["exposure", "deaths", "deaths_amount", "expected"]
    parts = [year(number).summary("sex", table=TABLE).rows[columns] for number in (2015, 2017)]
    result = study.summary("sex", table=TABLE)
    pd.testing.assert_frame_equal(result.rows[columns], parts[0] + parts[1])

    (account,) = study.reconciliation().itertuples()
    assert account.deaths_left_out == (members["exit_date"].dt.year == 2016).sum()
    assert account.exposure - account.exposure_left_out == pytest.approx(sum(result.rows.exposure))
    assert f"{account.deaths_left_out:.0f} are left out with 2016" in result.basis[1]
    last = study.select(exclude_years=[2015])
    assert last.midpoint == pytest.approx(year(2017).midpoint)
    assert last.provenance()["excluded_years"] == [2015, 2016]


def test_years_that_cannot_be_left_out_are_refused_or_warned_of(members):
    study = read_experience(members, **PERIOD)
    assert (
        "Leaving out 2020-2022 has no effect"
        in study.select(exclude_years="2020-2022").warnings()[0]
    )
    with refused("nobody-exposed", naming="Nobody is exposed outside 2015-2017"):
        study.select(exclude_years=range(2015, 2018))
    with refused("bad-value"):
        study.select(exclude_years=(2015, 2017))
    with refused("missing-column"):
        read_experience(totals_of(members, "sex,age"), **PERIOD).select(exclude_years=2016)


def test_the_pandemic_is_a_warning_until_its_years_are_left_out(members):
    for name in ("birth_date", "start_date", "exit_date"):
        members[name] += pd.DateOffset(years=4)
    dates = {"start": "2019-01-01", "end": "2021-12-31"}
    study = read_experience(members, **dates)
    assert "takes in 2020-2021" in study.distortions()[0]
    assert "takes in 2021," in study.select(exclude_years=2020).distortions()[0]
    assert not study.select(exclude_years="2020-2021").warnings()
    assert not distortions(members, start="2019-01-01", end="2020-01-31")
    assert "takes in 2020-2021" in distortions(totals_of(members, "sex,age", **dates), **dates)[0]
    assert "takes in 2020-2021" in read_experience(totals_of(members, **dates)).warnings()[0]


def test_settings_that_change_nothing_are_warnings():
    def unused(result):
        return [warning.options[0] for warning in result if warning.code == "unused-option"]

    member = typed("1,F,1940-01-01,,,,10")
    totals = typed("F,70,100,2", header="sex,age,exposure,deaths")
    index = typed("2010,100", header="date,index")
    study = read_experience(totals, mid_period="death", dates="day-first", pension_bands=[5])
    assert unused(study.warnings()) == ["mid_period", "pension_bands", "dates"]
    assert unused(study.summary(interval="exact").warnings)[-1] == "interval"

    study = read_experience(member, **PERIOD, price_index=index)
    flat = study.summary(
        table="ILT15", improvement="none", base_year=2010, conventions="unit=percent"
    )
    assert unused(flat.warnings) == ["price_index", "conventions", "base_year"]

    listed = typed("lost,,", "scheme 1,1/1/2015,1/1/2016", header="scheme,start,end")
    warnings = read_experience(member, **PERIOD, schemes=listed).warnings()
    assert unused(warnings) == ["start", "end"]
    assert any("'lost'" in text for text in warnings)
