"""A fit in a notebook: its summary, its criteria, its labelled arrays and its messages."""

from dataclasses import dataclass

import numpy as np
import pytest
from helpers import OwnRates, codes, refused
from scipy.stats import poisson

import lifecast as lc
from lifecast.diagnostics import warning
from lifecast.toolkit import SexFit

DATA = lc.testing.simulated_data(years=(2000, 2019)).select(ages=(60, 89))


@pytest.fixture(scope="module")
def fit():
    return lc.LeeCarter().fit(DATA)


def test_the_criteria_are_summed_over_the_sexes(fit):
    rates, loglik = fit.to_xarray()["fitted_rates"], 0.0
    for sex in ("male", "female"):
        deaths, exposure = DATA.series(sex).counts()
        loglik += poisson.logpmf(deaths, exposure * rates.sel(sex=sex).to_numpy()).sum()
    parameters = 2 * (30 + 30 + 20 - 2)
    # Only the order of the sums differs.
    assert fit.aic == pytest.approx(2 * parameters - 2 * loglik, rel=1e-9)
    assert fit.bic == pytest.approx(parameters * np.log(30 * 20) - 2 * loglik, rel=1e-9)
    assert f"{fit.aic:.1f}" in fit.summary().to_text()


def test_the_summary_has_a_column_for_each_sex(fit):
    table = fit.summary().readable().set_index("")
    k = fit.to_xarray()["k"].sel(sex="female").to_numpy()
    assert table.loc["drift", "female"] == f"{np.diff(k).mean():.4g}"
    assert table.loc["Cells fitted"].to_dict() == {"male": "600", "female": "600"}


def test_a_model_with_no_likelihood_has_no_criteria():
    fit = lc.CSO().fit(DATA)
    assert np.isnan([fit.aic, fit.bic]).all()
    assert "AIC" not in fit.summary().to_text()


def test_labelled_parameters_give_the_fitted_rates():
    arrays = lc.APC().fit(DATA).to_xarray()
    cell = arrays.sel(sex="female", age=70, year=2010, cohort=1940)
    assert float(cell["fitted_rates"]) == pytest.approx(np.exp(float(cell.a + cell.k + cell.g)))
    assert float(cell["observed_rates"]) == DATA.series("female").rates[10, 10]


def test_a_repr_shows_only_what_was_set():
    assert repr(lc.CSO(long=0.01)) == "CSO(long=0.01)"
    assert repr(OwnRates()) == "OwnRates()"


def test_a_model_needs_a_name():
    @dataclass(frozen=True, kw_only=True)
    class Nameless(lc.Model):
        estimate, surface = OwnRates.estimate, OwnRates.surface

    with refused("model-without-name"):
        Nameless()


@dataclass(frozen=True, kw_only=True)
class Doubtful(OwnRates):
    def estimate(self, data, sex):
        doubt = warning("doubt", "A fact.", "A consequence.", "Give [[paths=9]].")
        series = self.cells(data, sex)
        return SexFit(series=series, parameters={}, notes="Plain text.", warnings=(doubt,))


@pytest.mark.filterwarnings("ignore::lifecast.errors.LifecastWarning")
def test_a_saved_fit_keeps_its_diagnostics_whole(tmp_path):
    fit = Doubtful().fit(DATA)
    fit.save(tmp_path / "fit.lifecast")
    loaded = lc.load(tmp_path / "fit.lifecast", Doubtful)
    assert codes(loaded.notes, loaded.warnings) == ["text", "doubt"]
    assert loaded.warnings[0].fields() == fit.warnings[0].fields()


def test_a_projection_states_what_it_rests_on(fit):
    projection = fit.project(2030, paths=10)
    assert projection.basis[1] == "Model: lee-carter, fitted to years 2000-2019; ages 60-89."
    assert projection.provenance["data"]["checksum"] == DATA.checksum
    stressed = projection.stressed("old+10")
    assert stressed.basis[-1] == "Changes: old+10."
    assert stressed.provenance["changes"] == ["old+10"]
