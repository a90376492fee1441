"""What a pension means for those who pay. `test_components.py` has the closed form."""

import pytest
from helpers import codes, refused

import lifecast as lc

pytestmark = pytest.mark.filterwarnings("ignore::lifecast.errors.LifecastWarning")

FIT = lc.CSO().fit(lc.read("ireland"))
TERMS = {"pension": 15_000, "earnings": 50_000, "employment": 0.75, "contribution": 0.1}


def run(**asked):
    return lc.population(None, FIT, **{"at": 2024, "paths": 1, **TERMS, **asked})


def test_the_cost_rate_and_the_balance_are_on_the_same_paths():
    # A path is in deficit just when its cost rate is above the contribution rate. With 41 paths
    # each bound is one path's figure.
    asked = {"at": 2030, "paths": 41, "show": "options"}
    high = run(**asked).rows.set_index("measure").loc["cost_rate", "upper_80"]
    result = run(**asked, contribution=high)
    rows = result.rows.set_index("measure")
    assert abs(rows.loc["balance", "lower_80"]) < 1e-9 * rows.loc["spending", "central"]
    assert "not the Social Insurance Fund's account" in result.to_text()


def test_without_a_contribution_there_is_only_the_cost_rate():
    assert run(contribution=None).rows["measure"].tolist()[-2:] == ["saving", "cost_rate"]


@pytest.mark.parametrize(
    ("asked", "code"),
    [
        ({"pension": None}, "missing-option"),
        ({"earnings": None}, "missing-option"),
        ({"employment": None}, "missing-option"),
        ({"employment": 75}, "out-of-range"),
        ({"contribution": 4}, "out-of-range"),
        ({"earnings": 0}, "out-of-range"),
        ({"earnings_growth": 2}, "out-of-range"),
    ],
)
def test_incomplete_or_impossible_terms_are_refused(asked, code):
    with refused(code):
        run(**asked)


def test_doubtful_terms_are_warned_about():
    doubts = {"earnings-below-pension", "one-growth-given"}
    assert doubts <= set(codes(run(earnings=1000, pension_growth=0.01).warnings))
    assert not doubts & set(codes(run(pension_growth=0.01, earnings_growth=0).warnings))
