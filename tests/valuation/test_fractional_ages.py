"""Values are continuous in every age that they take."""

import numpy as np
import pandas as pd
import pytest

import lifecast as lc
from lifecast.models.window import fit_model

NEAR = 1e-6
# A value moves by about 1 at most for each year of age, so by NEAR over that step. A jump on a
# birthday would be a year's improvement (0.01 to 0.1) or an instalment. Paths have seven digits.
NO_JUMP = 1e-4


@pytest.fixture(scope="module", params=["transfer", "cso", "lee-carter", "cbd"])
def mortality(request):
    if request.param == "transfer":
        return {"basis": "transfer"}
    return {"model": fit_model(request.param, lc.read("ireland-2015"))}


def about(age):
    return [age - NEAR, age, age + NEAR]


def test_a_multiplier_and_its_interval_do_not_jump_on_a_birthday(mortality):
    for age in (66, 85, 105):
        asked = {"sex": "both", "age": about(age), "year": 2026, "rate": 0, "paths": 40}
        rows = lc.multiplier(**mortality, **asked, intervals=True).rows
        assert np.ptp(rows[["multiplier", "lower_95", "upper_95"]], axis=0).max() < NO_JUMP


@pytest.mark.parametrize("age", [1, 47, 119])
def test_there_is_no_jump_in_the_first_year_of_a_table_either(age):
    rows = lc.multiplier(basis="transfer", sex="male", age=about(age), year=2010, rate=0).rows
    assert np.ptp(rows["multiplier"]) < NO_JUMP


@pytest.mark.parametrize("timing", ["advance", "arrears"])
@pytest.mark.parametrize("moved", ["age", "from_age", "until_age"])
@pytest.mark.parametrize("from_age", [60, 63])
def test_an_annuity_is_continuous_in_each_of_its_ages(fit, timing, moved, from_age):
    ages = {"age": 60, "from_age": from_age, "until_age": 70}
    terms = {"frequency": 1, "timing": timing, "spouse": 0.5, "escalation": 0.02, "rate": 0.01}
    values = [
        lc.annuity(model=fit, sex="male", year=2026, paths=5, **terms, **{**ages, moved: one})
        .rows[["value", "life_expectancy"]]
        .to_numpy()
        for one in about(ages[moved])
    ]
    assert np.ptp(values, axis=0).max() < NO_JUMP


def test_the_pension_age_and_deferral_are_continuous_in_the_current_age(fit):
    asked = {"model": fit, "at": 2040, "paths": 5}
    figures = [
        (
            lc.deferral_increases(**asked, current_age=age, to_ages=70).rows["increase"].item(),
            lc.pension_age(**asked, current_age=age, year=2030, share=0.5).rows["indicated"].item(),
        )
        for age in about(66)
    ]
    assert np.ptp(figures, axis=0).max() < NO_JUMP


def test_a_fractional_age_lies_between_the_whole_ages_of_the_same_year(fit):
    rows = lc.multiplier(model=fit, sex="male", age=[40, 40.25, 41], year=2026, rate=0.01).rows
    younger, found, older = rows["multiplier"]
    # A multiplier bends by under 0.02 a year squared, so the chord is within an eighth of that.
    assert found == pytest.approx(0.75 * younger + 0.25 * older, abs=0.0025)


@pytest.mark.parametrize(
    ("timing", "expected"),
    [("advance", 1 + 0.9 + 0.5 * 0.81), ("arrears", 0.9 + 0.81 + 0.5 * 0.81 * 0.95)],
)
def test_a_last_part_of_a_period_is_paid_in_proportion(timing, expected):
    table = pd.DataFrame({"age": range(60, 64), "qx": [0.1, 0.1, 0.1, 1]})
    asked = {"age": 60, "until_age": 62.5, "frequency": 1, "timing": timing, "rate": 0, "paths": 5}
    rows = lc.annuity(basis=lc.Basis(table=table, improvement="none"), sex="male", **asked).rows
    assert rows["value"].item() == pytest.approx(expected)


def test_the_courts_basis_steps_by_a_hundredth_in_a_hundredth_of_a_year(vsa32):
    basis = lc.Basis("courts", table=vsa32)
    rows = lc.multiplier(basis=basis, sex="female", age=[46.99, 47], year=2026, rate=0).rows
    before, on_birthday = rows["multiplier"]
    assert round(on_birthday, 2) == 42.43
    # In one year's tables, expectancy at 47 falls by about 1.1 for each year of age.
    assert before - on_birthday == pytest.approx(0.011, abs=0.001)
