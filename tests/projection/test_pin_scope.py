"""A pin is later knowledge: it reaches no test of the past, and scenarios start after it."""

import pandas as pd
import pytest
from helpers import codes, refused

import lifecast as lc

PIN = (2026, 84.0, 87.5)


@pytest.fixture(scope="module")
def data():
    return lc.testing.simulated_data()


def test_a_backtest_and_a_monitor_leave_the_datas_pin_out(data):
    def backtest(held):
        return lc.backtest(held, ["lee-carter"], origins=[2013], horizons=[5], window=20, paths=50)

    def monitor(held):
        return lc.monitor(held, "lee-carter", origin=2018, paths=50)

    for analysis in (backtest, monitor):
        plain, pinned = analysis(data), analysis(data.with_pin(*PIN))
        pd.testing.assert_frame_equal(plain.to_frame(), pinned.to_frame())
        assert "unused-option" in codes(pinned.warnings)


def test_a_models_own_pin_is_marked_as_hindsight(data):
    model = "lee-carter:pin_year=2026,pin_male=84,pin_female=87.5"
    result = lc.backtest(data, [model], origins=[2013], horizons=[5], window=20, paths=50)
    assert any("its pin in 2026" in line for line in result.basis)


def test_the_offices_past_rounds_are_not_pinned():
    def bases(data):
        rows = lc.uncertainty(data, ["cso"], at=2045, ages=0, paths=50).to_frame()
        return rows[rows["source"] == "basis"]["central"].tolist()

    ireland = lc.read("ireland")
    assert bases(ireland.with_pin(2024, 81, 84.5)) == bases(ireland)


@pytest.mark.parametrize("model", ["lee-carter", "ons", "cso:basis=data"])
def test_a_change_in_the_trend_leaves_the_pinned_year(data, model):
    result = lc.sensitivity(data.with_pin(*PIN), model, "short+1", at=[2026, 2040], ages=0)
    change = result.to_frame().query("scenario != 'central'").groupby("year")["change"].max()
    assert change[2026] == pytest.approx(0, abs=1e-5)  # The pin is solved to 1e-7.
    assert change[2040] > 0.3
    assert any(line.startswith("Pinned: life expectancy at birth of 84 ") for line in result.basis)


def test_a_change_that_would_move_the_pinned_year_is_refused(data):
    with refused("change-too-early", naming="2026"):
        lc.compare(data.with_pin(*PIN), ["lee-carter:step+10@2025"], paths=50)
