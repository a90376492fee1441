"""What analyses, charts and the UN's tables make of the pandemic rule and of offices' rounds."""

import warnings

import pytest
from helpers import codes

import lifecast as lc
from lifecast.analysis.backtest.hindcast import Hindcast
from lifecast.parallel import SerialExecutor
from lifecast.report.vocabulary import model_words
from lifecast.testing import simulated_data


def test_a_backtest_from_the_pandemic_fits_the_years_that_a_forecast_would(monkeypatch):
    data, years = simulated_data(years=(1980, 2024)).select(sex="male", ages=(60, 89)), {}
    forecast = Hindcast.forecast

    def watched(self, fit):
        years[self.label, self.origin] = fit.settings["years"]
        return forecast(self, fit)

    monkeypatch.setattr(Hindcast, "forecast", watched)
    asked = {"origins": [2018, 2022], "horizons": 1, "ages": 65, "paths": 50}
    models = ["rule=lee-carter", "full=lee-carter:shock_years=none"]
    result = lc.backtest(data, models, **asked, executor=SerialExecutor())
    assert years == {
        ("rule", 2018): (1989, 2018),
        ("full", 2018): (1989, 2018),
        ("rule", 2022): (1990, 2019),
        ("full", 2022): (1993, 2022),
    }
    assert any(line.startswith("Pandemic rule: fits at 2022") for line in result.basis)


def test_un_starts_from_a_published_e0_that_runs_on_after_the_rates(shared):
    data = lc.read(shared / "data" / "wpp2024", population="Ireland", sex="female")
    fit, published = lc.UNBayesian(world="stored").fit(data), data.expectancy("female")
    assert data.years[-1] < fit.last_year == published.years[-1]
    assert fit.lasting_share == 0.25
    start = fit.project(fit.last_year, 20).central_expectancy(0, fit.last_year)
    assert start == pytest.approx(published.e0[-1], abs=0.01)  # It is printed to two places.


def test_periods_that_end_in_2020_hold_no_pandemic(shared):
    data = lc.read(shared / "data" / "wpp2019", population="Ireland", sex="female")
    fit = lc.LeeCarter().fit(data)
    assert (fit.last_year, fit.lasting_share) == (2020, None)
    assert not {"pandemic-in-full", "too-few-years-before-pandemic"} & set(codes(fit.warnings))


def test_earlier_rounds_shown_on_purpose_draw_no_warning():
    with warnings.catch_warnings(action="error", category=lc.errors.LifecastWarning):
        result = lc.uncertainty(lc.read(sex="male"), "cso", at=2045, paths=50)
    assert "cso:basis=2013" in result.provenance["bases"]
    assert not result.warnings


def test_our_version_of_an_offices_method_never_bears_its_name_alone():
    for label in ("cso", "cso:long=0.02", "cso:basis=2018,short+1", "cso:basis=data"):
        assert model_words(label).startswith("CSO method (our calculation")


def test_a_picture_of_the_fitted_rates_names_their_year():
    figure = lc.LeeCarter().fit(lc.read(sex="male")).plot(show="rates")
    assert "Death rates in 2019" in [ax.get_title(loc="left") for ax in figure.axes]


def test_the_excess_in_rates_alone_does_not_follow_a_few_childrens_deaths():
    fit = lc.LeeCarter().fit(lc.read())
    for sex in fit.sexes:
        # From the annual file's counts it is within 0.1 at these ages; the tables' own reach 0.7.
        assert abs(fit.parameters(sex)["pandemic_excess"][:10]).max() < 0.2


def test_fans_of_rates_show_the_years_that_the_trend_leaves_out():
    fit = lc.LeeCarter().fit(lc.read(sex="male"))
    (ax,) = fit.plot(show="fans", age=80, paths=50).axes
    assert ax.lines[1].get_xdata()[-1] == 2022
