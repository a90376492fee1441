"""Actual against expected, pooling, and the improvement between studies."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers import codes, refused
from made_schemes import DATES, PERIOD, known_table, simulated, typed

from lifecast import read_experience
from lifecast.data.standard.tables import standard_table
from lifecast.errors import DataError, SettingError

TABLE = known_table()


@pytest.mark.parametrize("method", ["central", "initial"])
def test_expected_deaths_are_exposure_times_mu_or_q_scaled_and_improved(method):
    study = read_experience(typed("1,F,1940-01-01,2000-01-01,,,10"), **PERIOD, method=method)
    rows = study.summary("year", table="ILT15", scaling=(0.88, 0.91), improvement=0.02).rows
    q = 0.91 * standard_table("ILT15", "female").at(np.arange(75, 78)) * 0.98 ** np.arange(9, 12)
    rate = q if method == "initial" else -np.log(1 - q)
    assert rows["expected"].tolist() == pytest.approx(rate)
    assert rows["expected_amount"].tolist() == pytest.approx(10 * rate)
    assert rows["ae_upper"].tolist() == pytest.approx(-np.log(0.025) / rate)


def test_intervals_cover_a_known_mortality_at_their_nominal_rate():
    rng, schemes = np.random.default_rng(3), 400
    members = simulated(rng, schemes * 1000).assign(trial=np.arange(schemes * 1000) % schemes)
    result = read_experience(members, **PERIOD, keep="trial").summary("trial", table=TABLE)
    few = result.regroup("trial,year").rows
    assert set(result.rows["interval"]) == {"normal"}
    assert (few["interval"] == "exact").mean() > 0.5
    for name in ("ae", "ae_amount"):
        covered = [
            ((rows[f"{name}_lower"] < 0.9) & (rows[f"{name}_upper"] > 0.9)).mean()
            for rows in (result.rows, few)
        ]
        # Three standard errors of a proportion of 400, and of 1,200; exact intervals may be wider.
        assert covered[0] == pytest.approx(0.95, abs=0.033)
        assert 0.95 - 0.019 < covered[1] < 0.985


@pytest.fixture
def files(tmp_path):
    rng = np.random.default_rng(4)
    for name in ("north", "south", "silent"):
        members = simulated(rng, 800)
        if name == "silent":
            members = members[members["exit_reason"] == ""]
        members.to_csv(tmp_path / f"{name}.csv", index=False)
    return [tmp_path / f"{name}.csv" for name in ("north", "south", "silent")]


def test_the_columns_come_in_the_promised_order(cli, files):
    run = cli("experience", files[0], *DATES, "--by", "sex,age,year", "--format", "csv")
    promised = "sex,age,year,exposure,deaths,exposure_amount,deaths_amount"
    assert run.out.startswith(promised)
    assert "2015-01-01 to 2017-12-31; 800 read = 800 used + 0 rejected" in run.err
    run = cli(
        "experience", files[0], *DATES, "--by", "sex,age,year", "--table=PNL00", "--format=csv"
    )
    assert run.out.startswith(f"{promised},expected,ae,ae_lower,ae_upper")


def test_totals_pool_as_their_members_do(cli, files, tmp_path):
    totals = tmp_path / "totals.csv"
    cli("experience", files[1], *DATES, "--by", "sex,age,year,pension_band", "--out", totals)
    asked = (*DATES, "--table=ILT15", "--improvement=cso2013", "--by=pension_band", "--format=csv")
    members = cli("experience", *files[:2], *asked).frame
    pd.testing.assert_frame_equal(cli("experience", files[0], totals, *asked).frame, members)
    assert members["pension_band"].tolist()[:2] == ["under 1000", "1000 to 2499"]
    assert "--method" in cli("experience", totals, "--method", "initial").err


def test_bare_totals_give_lives_and_no_amounts():
    totals = typed(
        "M,70,1000,20", "M,71,500,12", "M,Total,1500,32", header="sex,age,exposure,deaths"
    )
    study = read_experience(totals, method="initial")
    (row,) = study.summary("sex", table="ILT15").rows.itertuples()
    assert row.ae == pytest.approx(
        32 / (standard_table("ILT15", "male").at([70, 71]) @ [1000, 500])
    )
    assert np.isnan(row.ae_amount)
    with refused("missing-column"):
        study.summary("year")
    with refused("missing-amounts"):
        study.fit("ILT15", weight="amounts")


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("M,60-69,10,1", "single years"),
        ("M,70,10,1", "earlier row"),
        ("M,71,0,1", "need some exposure"),
        ("M,71,-1,0", "negative"),
        ("M,71,,0", "give a number"),
    ],
)
def test_faulty_totals_are_refused(row, message):
    with refused("bad-cell", naming=message):
        read_experience(typed("M,70,1000,20", row, header="sex,age,exposure,deaths"))


def test_a_suspect_scheme_is_flagged_and_can_be_excluded(cli, files):
    asked = (*DATES, "--by", "scheme", "--format", "csv")
    run = cli("experience", *files, *asked)
    assert "suspect-scheme" in run.codes
    assert len(run.frame) == 3
    kept = cli("experience", *files, *asked, "--exclude", "suspect").frame
    assert kept["scheme"].tolist() == ["north", "south"]


def test_each_scheme_may_have_its_own_dates_and_industry(files):
    listed = typed(
        "north,1/1/2015,1/1/2016,Food",
        "south,1/1/2017,1/1/2018,Banks",
        header="scheme,start,end,Industry",
    )
    study = read_experience(files[:2], schemes=listed, keep="industry")
    rows = study.summary("industry,year").rows
    assert rows[["industry", "year"]].to_numpy().tolist() == [["Banks", 2017], ["Food", 2015]]
    with refused("scheme-repeated"):
        read_experience([files[0], files[0]], **PERIOD)


def test_improvement_between_two_stored_studies(cli, tmp_path):
    for year, deaths in ((2010, 960), (2016, 817)):
        rows = f"sex,age,year,exposure,deaths\nM,75,{year},20000,{deaths}\n"
        (tmp_path / f"{year}.csv").write_text(rows)
    earlier, asked = tmp_path / "earlier.json", ("--by", "sex", "--table", "PNL00")
    cli("experience", tmp_path / "2010.csv", *asked, "--out", earlier)
    later = ("experience", tmp_path / "2016.csv", "--format", "csv")

    (row,) = cli(*later, *asked, "--since", earlier).frame.itertuples()
    assert row.improvement == pytest.approx(1 - (817 / 960) ** (1 / 6))
    error = np.sqrt(1 / 817 + 1 / 960) / 6
    assert row.improvement_upper == pytest.approx(1 - (1 - row.improvement) * np.exp(-1.96 * error))
    typed_in = cli(*later, *asked, "--since", f"{row.ae_earlier:%}", "--years-between", 6).frame
    assert typed_in["improvement"][0] == pytest.approx(row.improvement, abs=1e-8)
    assert cli(*later, "--by", "sex", "--table", "ILT15", "--since", earlier).status == 2

    earlier.write_text(json.dumps(json.loads(earlier.read_text()) | {"format_version": 2}))
    assert "later-format" in cli(*later, *asked, "--since", earlier).codes


def test_a_table_is_never_used_outside_its_ages_or_sex():
    study = read_experience(typed("1,F,2005-01-01,2010-01-01,,,10"), **PERIOD)
    with refused("ages-not-covered", naming="10-12"):
        study.summary(table=TABLE)
    with refused("missing-sex", (DataError, SettingError), naming="PNFL00"):
        study.summary(table="PNML00")


def test_one_sex_and_some_ages_can_be_chosen(cli, files):
    asked = ("experience", files[0], *DATES, "--by=sex,age", "--format=csv")
    whole = cli(*asked, "--table=PNL00").frame.query("sex == 'male' and age >= 80")
    part = cli(*asked, "--table=PNML00", "--sex=male", "--ages=80+").frame
    pd.testing.assert_frame_equal(part, whole.reset_index(drop=True))


@pytest.mark.parametrize(
    ("options", "code", "message"),
    [
        (["--scaling", "0.9"], "missing-option", "needs --table"),
        (["--table", "ILT15", "--scaling", "88"], "bad-value", "0.88"),
        (["--table", "ILT15", "--fit", "--by", "sex"], "option-conflict", "--factors"),
        (["--by", "agee"], "unknown-name", "Did you mean 'age'"),
        (["--pension-bands", "5,000"], "bad-bands", ""),
        (["--ages", "20-30"], "nobody-exposed", ""),
        (["--extract", "2017-11-30"], "bad-period", "31 days"),
        (["--exclude", "nort"], "unknown-name", "Did you mean"),
    ],
)
def test_bad_options_get_one_message(cli, files, options, code, message):
    run = cli("experience", files[0], *DATES, *options)
    assert (run.status, run.out) == (2, "")
    assert code in run.codes
    assert message in run.err


def test_the_error_report_never_overwrites_the_members(cli, files):
    assert "overwrites-input" in cli("experience", files[0], *DATES, "--errors", files[0]).codes


def test_totals_never_claim_dates_that_they_do_not_cover():
    totals = typed("M,70,2014,100,2", "M,70,2017,100,2", header="sex,age,year,exposure,deaths")
    with refused("bad-cell", naming="year is '2014'"):
        read_experience(totals, **PERIOD)
    study = read_experience(totals[1:], **PERIOD, extract="2018-01-05")
    assert study.reconciliation()["last_day"][0] == "2017-12-31"
    assert "late-reports-not-allowed-for" in codes(study.warnings())


def test_the_base_year_chooses_among_a_files_tables_as_in_a_valuation():
    tables = pd.concat([TABLE.assign(year=2011), TABLE.assign(year=2016, qx=TABLE["qx"] / 2)])
    study = read_experience(typed("1,F,1940-01-01,,,,10"), **PERIOD, method="initial")
    rows = study.summary("year", table=tables, improvement=0.02, base_year=2011).rows
    assert rows["expected"][0] == pytest.approx((1 - np.exp(-0.012 * np.e)) * 0.98**4)


def test_a_table_that_stops_young_is_a_warning():
    study = read_experience(typed("1,F,1940-01-01,,,,10"), **PERIOD)
    assert "stops at age 65" in study.summary(table=TABLE[TABLE["age"] <= 65]).warnings[-1]


def test_the_extract_applies_to_a_listed_scheme_that_has_none():
    members = typed("1,F,1940-01-01,,,,10")
    listed = typed("scheme 1,2015-01-01,2017-12-31", header="scheme,start,end")
    for dates in ({}, PERIOD):
        study = read_experience(members, schemes=listed, extract="2018-01-05", **dates)
        assert study.reconciliation()["last_day"][0] == "2017-12-06"


def test_a_file_pooled_twice_under_two_names_is_a_warning():
    members, others = typed("1,F,1940-01-01,,,,10"), typed("1,F,1941-01-01,,,,10")
    found = read_experience([members, others, members], **PERIOD).warnings()
    assert [text[:8] for text in found if "copy of that of scheme 1" in text] == ["scheme 3"]


def test_overlapping_pension_bands_are_not_pooled():
    totals = typed("F,70,under 1000,50,1", header="sex,age,pension_band,exposure,deaths")
    files = [typed("1,F,1940-01-01,,,,10"), totals]
    rows = read_experience(files, **PERIOD).summary("pension_band").rows
    assert rows["exposure"].tolist() == [53]
    with refused("bands-differ", naming="'under 1000', but the members"):
        read_experience(files, **PERIOD, pension_bands=[5000]).summary("pension_band")
