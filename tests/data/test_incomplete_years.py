"""Years that lack some or all of their deaths."""

import numpy as np
import pytest
from helpers import codes

import lifecast as lc


def with_deaths(year, share, sex=None):
    frame = lc.testing.simulated_data().to_frame()[["year", "age", "sex", "deaths", "exposure"]]
    chosen = (frame["year"] == year) & ((frame["sex"] == sex) | (sex is None))
    return lc.read(frame.assign(deaths=frame["deaths"].mask(chosen, frame["deaths"] * share)))


@pytest.mark.parametrize(("year", "share"), [(2023, 0.5), (2023, 0), (2010, 0.6)])
def test_trends_warn_of_them(year, share):
    warned = lc.improvement_rates(with_deaths(year, share)).warnings
    assert any(line.code == "incomplete-years" and str(year) in line for line in warned)


def test_whole_years_draw_no_such_warning():
    assert "incomplete-years" not in codes(lc.improvement_rates(with_deaths(0, 1)).warnings)


@pytest.mark.parametrize("model", ["ons", "ensemble", "lee-carter"])
def test_men_keep_their_intervals_when_a_year_of_womens_deaths_is_missing(model):
    def bounds(share):
        data = with_deaths(2020, share, "female").select(sex="male")
        return lc.compare(data, model, at=2035, ages=0).to_frame()[["lower_95", "upper_95"]]

    # Only the mix of random numbers and, in ons, the borrowed trend differ.
    np.testing.assert_allclose(bounds(np.nan), bounds(1), atol=0.5)


def test_a_war_at_the_end_is_seen_past_an_earlier_one(hmd):
    data = hmd.select(population="GBRTENW", sex="male", years=(1916, 1945))
    assert "last-year-outlier" in codes(lc.Ensemble().fit(data).warnings)
