"""Curves, and the guarantees, revaluation and spouses of `annuity`, against closed forms."""

import numpy as np
import pandas as pd
import pytest

import lifecast as lc

P, V = 0.9, 1 / 1.03
CONSTANT = lc.Basis(table=pd.DataFrame({"age": range(121), "qx": 1 - P}), improvement="none")
EXACT = 1e-9  # Sums of a few hundred doubles, cut off where under 1e-14 are alive.


def annuity(**terms):
    terms = {"age": 55, "frequency": 1, **({} if "curve" in terms else {"rate": 0.03}), **terms}
    result = lc.annuity(basis=CONSTANT, sex="male", year=2026, paths=2, **terms)
    return result.rows["value"][0]


def for_life(ratio):
    return 1 / (1 - ratio)


@pytest.mark.parametrize(
    ("terms", "expected"),
    [
        ({"guarantee": 5}, (1 - V**5) / (1 - V) + (P * V) ** 5 * for_life(P * V)),
        (
            {"guarantee": 5, "timing": "arrears"},
            V * (1 - V**5) / (1 - V) + (P * V) ** 6 * for_life(P * V),
        ),
        (
            {"guarantee": 5, "from_age": 65},
            (P * V) ** 10 * ((1 - V**5) / (1 - V) + (P * V) ** 5 * for_life(P * V)),
        ),
        ({"from_age": 65, "revaluation": 0.02}, (1.02 * P * V) ** 10 * for_life(P * V)),
        (
            {"from_age": 65, "revaluation": "inflation:cap=4%", "inflation": 0.06},
            (1.04 * P * V) ** 10 * for_life(P * V),
        ),
        (
            {"spouse": 0.5, "married": 0.8},
            for_life(P * V) + 0.4 * (for_life(P * V) - for_life(P * P * V)),
        ),
        (
            {"spouse": 0.5, "from_age": 65, "death_in_deferment": True},
            ((P * V) ** 10 + 0.5) * for_life(P * V) - 0.5 * for_life(P * P * V),
        ),
        ({"rating": 2}, for_life(V * (1 - 0.2 / 1.05))),  # m = 0.1 / 0.95, doubled.
    ],
)
def test_each_term_meets_its_geometric_series(terms, expected):
    assert annuity(**terms) == pytest.approx(expected, rel=EXACT)


def test_a_guarantee_outlasts_a_table_that_ends():
    ended = lc.Basis(table=pd.DataFrame({"age": [118, 119], "qx": [0.5, 1]}), improvement="none")
    result = lc.annuity(basis=ended, sex="male", age=118, year=2026, rate=0, guarantee=10, paths=2)
    assert result.rows["value"][0] == pytest.approx(10)


def test_a_curve_is_log_linear_between_terms_and_keeps_its_last_forward_rate():
    curve = pd.DataFrame({"term": [1, 3], "rate": [0.01, 0.03]})
    forward = (1.03**3 / 1.01) ** 0.5
    assert annuity(curve=curve) == pytest.approx(1 + P / 1.01 * for_life(P / forward), rel=EXACT)


def test_limits_apply_to_each_year_of_an_inflation_curve():
    rises = np.array([0.06, -0.01, 0.02])
    spots = np.cumprod(1 + rises) ** (1 / np.arange(1, 4)) - 1
    inflation = pd.DataFrame({"term": [1, 2, 3], "rate": spots})
    found = annuity(escalation="inflation:floor=0,cap=4%", inflation=inflation)
    expected = 1 + 1.04 * P * V + 1.04 * (P * V) ** 2 * for_life(1.02 * P * V)
    assert found == pytest.approx(expected, rel=EXACT)


def test_the_command_takes_the_terms_and_warns_of_those_that_do_nothing(cli, tmp_path):
    (curve := tmp_path / "curve.csv").write_text("Laufzeit,rate\n1,0.03\n")
    asked = ["annuity", "--basis", "transfer", "--year", 2026, "--paths", 200, "--format", "csv"]
    flat = cli(*asked, "--rate", 0.03, "--guarantee", 5, "--revaluation", "2%", "--inflation", 0.02)
    curved = [*asked, "--curve", curve, "--column", "term=Laufzeit", "--guarantee", 5]
    run = cli(*curved, "--plot", tmp_path / "curve.png")
    assert run.frame["value"].tolist() == pytest.approx(flat.frame["value"].tolist())
    assert "Warning" not in run.err
    assert flat.codes.count("unused-option") == 2
    assert all(flag in flat.err for flag in ("--revaluation", "--inflation"))
    assert "option-conflict" in cli(*curved, "--rate", 0.03).codes
    assert "needs-inflation" in cli(*asked, "--escalation", "inflation").codes
