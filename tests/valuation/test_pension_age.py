"""The pension age and deferral, against tables whose life expectancy has a closed form."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lifecast as lc
from lifecast.valuation.timetable import age_in, indexed_timetable

# De Moivre's law: e(x) = (110 - x) / 2 at any exact age.
LINEAR = lc.Basis(
    table=pd.DataFrame({"age": range(110), "qx": 1 / (110 - np.arange(110))}), improvement="none"
)
QUICK = {"year": 2026, "paths": 300}


@pytest.mark.parametrize(("ratio", "start"), [(2, 20), (2.3, 17.5), (0.9, 22), (6, 20)])
def test_the_ratio_rule_has_its_closed_form(ratio, start):
    row = lc.pension_age(basis=LINEAR, ratio=ratio, start_age=start, at=2026, **QUICK).rows
    assert row["indicated"].item() == pytest.approx((start + 55 * ratio) / (1 + ratio / 2))


def test_a_fixed_timetable_has_its_closed_form():
    timetable = {"2030": 66.25, "2035": 80}
    rows = lc.pension_age(basis=LINEAR, timetable=timetable, at=[2029, 2030, 2040], **QUICK).rows
    ages = np.array([66, 66.25, 80])
    np.testing.assert_allclose(rows["pension_age"], ages)
    np.testing.assert_allclose(rows["retirement"], (110 - ages) / 2)
    np.testing.assert_allclose(rows["ratio"], (ages - 20) / ((110 - ages) / 2))


def test_deferral_has_its_closed_form():
    rows = lc.deferral_increases(basis=LINEAR, paths=10).rows
    assert rows["to_age"].tolist() == [67, 68, 69, 70]
    np.testing.assert_allclose(rows["increase"], (44 / (110 - rows["to_age"])) ** 2 - 1)


def test_a_fair_increase_makes_the_two_pensions_equal(fit):
    row = lc.deferral_increases(model=fit, at=2030, to_ages=68.5, rate=0.02, paths=300).rows
    asked = {"model": fit, "sex": "both", "age": 66, "year": 2030, "rate": 0.02}
    now, later = (lc.multiplier(from_age=age, **asked).rows["multiplier"] for age in (66, 68.5))
    assert (later * (1 + row["increase"])).item() == pytest.approx(now.item())
    assert (row["lower_95"] < row["increase"]).item()
    assert (row["increase"] < row["upper_95"]).item()


def test_the_indicated_age_and_its_interval_are_solved_path_by_path(fit):
    row = lc.pension_age(model=fit, at=2050, **QUICK).rows.iloc[0]
    ages = np.arange(50, 85)
    e = fit.project(2050, paths=300).life_expectancy(ages, 2050, "both", "cohort")
    solved = [np.interp(0, ages - 20 - 2 * path, ages) for path in [e.central, *e.samples.T]]
    assert (row["sex"], row["indicated"]) == ("both", pytest.approx(solved[0]))
    ends = row[["lower_95", "upper_95"]].astype(float)
    np.testing.assert_allclose(ends, np.quantile(solved[1:], [0.025, 0.975]))


def test_the_share_rule_passes_on_that_share_of_the_gain(fit):
    rows = lc.pension_age(model=fit, share=2 / 3, at=[2026, 2050], kind="period", **QUICK).rows
    gain = np.diff(fit.project(2050).central_expectancy(66, [2026, 2050], "both")).item()
    np.testing.assert_allclose(rows["indicated"], [66, 66 + 2 / 3 * gain])


def test_the_timetable_waits_out_its_notice_and_then_moves_in_quarters(fit):
    asked = {"model": fit, "ratio": 2.3, **QUICK}
    ages = lc.pension_age(**asked).rows.set_index("year")["pension_age"]
    assert (ages.loc[:2038] == 66).all()
    assert ages.loc[2039:2042].tolist() == [66.25, 66.5, 66.75, 67]
    late = lc.pension_age(at=2066, **asked).rows.iloc[0]
    assert late["pension_age"] == ages[2066] == pytest.approx(late["indicated"], abs=0.125)
    assert lc.pension_age(at=2039, max_rise=5, **asked).timetable[2039] > 68


@given(st.lists(st.floats(60, 75), min_size=1, max_size=30), st.sampled_from([0.25, 1 / 12, 1]))
def test_a_timetable_never_falls_jumps_or_overshoots(indicated, step):
    changes = indexed_timetable(dict(enumerate(indicated)), 66, step, 2 * step)
    ages = np.array([66, *(age_in(year, changes, 66) for year in range(len(indicated)))])
    assert set(np.round(np.diff(ages) / step, 6)) <= {0, 1, 2}
    assert ages[-1] <= max(66, max(indicated) + step / 2 + 1e-9)


def test_the_command_evaluates_the_commission_s_timetable_and_deferral(cli):
    quick = ["--paths", 50, "--format", "csv"]
    rows = cli("pension-age", "--timetable", "commission", "--at", "2027,2031,2039", *quick).frame
    assert rows["pension_age"].tolist() == [66, 67, 68]
    rows = cli("pension-age", "--deferral", "--year", 2030, "--sex", "male", *quick).frame
    assert rows[["sex", "year"]].drop_duplicates().to_numpy().tolist() == [["male", 2030]]


@pytest.mark.parametrize(
    ("arguments", "code"),
    [
        ("--ratio 2:1 --share 0.5", "option-conflict"),
        ("--ratio 2:0", "bad-value"),
        ("--ratio 0.2", "ratio-unreachable"),
        ("--share 67", "out-of-range"),
        ("--timetable comission", "unknown-name"),
        ("--timetable 2028=67,2039", "bad-timetable"),
        ("--timetable 2028=67,2028=68", "bad-timetable"),
        ("--max-rise 0.1", "out-of-range"),
        ("--rate 0.01", "missing-option"),
        ("--deferral --ratio 2", "option-conflict"),
        ("--deferral --to-ages 60", "out-of-range"),
    ],
)
def test_bad_rules_are_refused(cli, arguments, code):
    run = cli("pension-age", *arguments.split(), "--at", 2030, "--paths", 20)
    assert (run.status, run.out) == (2, "")
    assert code in run.codes
