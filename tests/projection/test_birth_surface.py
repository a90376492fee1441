"""Data that hold life expectancy at birth alone."""

from dataclasses import dataclass

import numpy as np
import pytest
from helpers import refused

import lifecast as lc
from lifecast.data.series import ExpectancySeries, Series
from lifecast.data.source import Population, Source
from lifecast.models.estimator import years_to_fit
from lifecast.models.sex_fit import SexFit
from lifecast.models.window import windowed
from lifecast.projection.surface import BirthSurface
from lifecast.testing import simulated_data

HELD = {"female": ExpectancySeries(years=np.array([2000, 2001]), e0=np.array([80.0, 80.25]))}
DATA = lc.MortalityData(Source("a table", {"X": Population(expectancy=HELD)}))


@dataclass(frozen=True, kw_only=True)
class Line(lc.Model):
    name = "line"

    def window(self, data):
        return data

    def keeps_all_years(self, data):
        return True

    def estimate(self, data, sex):
        held = data.expectancy(sex)
        series = Series.from_rates(1 / held.e0[None], ages=[0], years=held.years, sex=sex)
        return SexFit(series=series, parameters={})

    def surface(self, fitted, to, draws):
        e0 = 80 + np.arange(to - 1999)[:, None] / 4
        return BirthSurface(e0 + (draws.own("level") if draws else 0), 2000, "X")


def test_period_e0_is_given_without_warnings_about_ages():
    result = lc.compare(DATA, Line(), at=[2020, 2040], ages=0)
    assert result.to_frame()["central"].tolist() == [85, 90]
    assert not result.warnings


@pytest.mark.parametrize(
    "ask",
    [
        lambda projection: projection.life_expectancy(65),
        lambda projection: projection.central_expectancy(0, kind="cohort"),
        lambda projection: projection.rates(),
        lambda projection: projection.life_table(2020),
        lambda projection: lc.compare(DATA, "lee-carter"),
    ],
)
def test_anything_that_needs_rates_is_refused(ask):
    with refused("no-rates"):
        ask(Line().fit(DATA).project(2020, 50))


def test_a_model_can_keep_the_years_that_the_default_window_cuts():
    data = simulated_data(years=(1960, 2019))
    assert years_to_fit(windowed(Line(), "recent"), data) is None
    assert years_to_fit(windowed(Line(), (1970, 2000)), data) == (1970, 2000)
    assert years_to_fit(windowed("lee-carter", "recent"), data) == (1990, 2019)
