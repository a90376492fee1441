"""Bayesian results on Lee-Carter's scale, and what ArviZ needs to compare and check models."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from helpers import as_it_is, refused
from scipy import stats

import lifecast as lc
from lifecast.analysis.goodness_of_fit import fit_parameters
from lifecast.testing import simulated_data

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")

MODEL = lc.BayesianLeeCarter(chains=2, draws=400, tune=150)
BOTH = {"log_likelihood": True, "posterior_predictive": True}
SERIES = simulated_data().series("male").cut(ages=(70, 89))


def fit_to(series, model=MODEL):
    return model.fit(as_it_is(lc.MortalityData.from_series([series], source="test")))


@pytest.fixture(scope="module")
def fit():
    deaths = SERIES.deaths.copy()
    deaths[2, 3] = np.nan
    return fit_to(replace(SERIES, deaths=deaths, rates=deaths / SERIES.exposure))


def log_rates(trace):
    cells, p = trace.constant_data, trace.posterior
    a, b = (p[name].sel(age=cells["cell_age"]) for name in ("a", "b_lc"))
    return (a + b * p["k_lc"].sel(year=cells["cell_year"])).values


def test_on_lee_carters_scale_the_posterior_holds_its_estimates(fit):
    draws, means = fit.inference_data().posterior, fit.parameters()
    theirs = lc.LeeCarter().fit(fit.data).parameters()
    assert draws["b_lc"].sum("age").values == pytest.approx(1)
    assert np.outer(means["b_lc"], means["k_lc"]) == pytest.approx(np.outer(means["b"], means["k"]))
    for name in ("b", "k", "drift"):
        # The priors are weak. The walk smooths each year's k by about one standard deviation, and
        # the largest of the 30 by 2.1 (on 16,000 draws).
        sd = draws[f"{name}_lc"].std(["chain", "draw"]).values
        assert np.all(np.abs(means[f"{name}_lc"] - theirs[name]) < 2.5 * sd)
    # Lee-Carter's sigma also holds the sampling noise at both ends of a step.
    noise = np.mean(1 / (theirs["b"] ** 2 @ SERIES.deaths))
    sigma = np.sqrt(theirs["sigma"] ** 2 - 2 * noise)
    assert means["sigma_lc"] == pytest.approx(sigma, abs=2 * float(draws["sigma_lc"].std()))


def test_the_table_of_parameters_has_that_scale_with_its_bands(fit):
    rows = fit_parameters(fit.data, fit).to_frame().query("parameter == 'k_lc'")
    lower = fit.inference_data().posterior["k_lc"].quantile(0.025, ["chain", "draw"])
    assert rows["value"].tolist() == fit.parameters()["k_lc"].tolist()
    assert rows["lower_95"].to_numpy() == pytest.approx(lower.values)


def test_the_log_likelihood_is_poisson_and_loo_counts_the_parameters(fit):
    import arviz as az

    trace = fit.inference_data(log_likelihood=True)
    cells = (
        trace.constant_data["cell_age"].values - 70,
        trace.constant_data["cell_year"].values - 1994,
    )
    assert len(cells[0]) == SERIES.deaths.size - 1
    mean = SERIES.exposure[cells] * np.exp(log_rates(trace))
    expected = stats.poisson.logpmf(SERIES.deaths[cells], mean)
    np.testing.assert_allclose(trace.log_likelihood["deaths"], expected, rtol=1e-9)
    # The model is the true one, so p_loo is near its 68 parameters, less what the walk ties.
    loo = az.loo(trace)
    assert 55 < (loo.p_loo if az.__version__.startswith("0.") else loo.p) < 72


@pytest.mark.parametrize("name", ["deaths", "log_rate"])
def test_replicates_are_as_spread_as_the_data(fit, name):
    if name == "log_rate":
        fit = fit_to(replace(SERIES, deaths=None, exposure=None))
    trace = fit.inference_data(**BOTH)
    replicates, observed = trace.posterior_predictive[name], trace.observed_data[name]
    scores = (observed - replicates.mean(["chain", "draw"])) / replicates.std(["chain", "draw"])
    # Fitting 11% of the cells takes that off the residuals' variance and adds it to the
    # replicates'. 600 cells measure the ratio's root to 0.03.
    assert float(scores.std()) == pytest.approx(np.sqrt(0.89 / 1.11), abs=0.08)
    assert replicates.equals(fit.inference_data(**BOTH).posterior_predictive[name])
    assert not replicates.equals(fit.inference_data(**BOTH, seed=2).posterior_predictive[name])
    if name == "log_rate":
        weights = fit.sexes["male"].series.likelihood().weights.ravel()
        sd = trace.posterior["scale"].values[..., None] / np.sqrt(weights)
        expected = stats.norm.logpdf(observed.values, log_rates(trace), sd)
        np.testing.assert_allclose(trace.log_likelihood[name], expected, atol=1e-8)


def test_arviz_draws_the_replicates(fit):
    import arviz as az
    from matplotlib.figure import Figure

    trace = fit.inference_data(posterior_predictive=True)
    if hasattr(az, "plot_ppc_dist"):  # ArviZ 1
        plots = az.plot_ppc_dist(trace, kind="ecdf", num_samples=5, backend="matplotlib")
        ax = plots.viz["figure"].item().axes[0]
    else:
        ax = Figure().subplots()
        az.plot_ppc(trace, kind="cumulative", num_pp_samples=5, mean=False, ax=ax)
    assert len(ax.lines) >= 6  # The replicates and the data.


def test_a_fit_saved_by_the_first_release_has_them_too():
    saved = lc.load(Path(__file__).parents[2] / "stored" / "fits-1" / "bayesian.lifecast")
    trace = saved.inference_data(next(iter(saved.sexes)), **BOTH)
    assert trace.posterior["b_lc"].sum("age").values == pytest.approx(1)
    assert [np.isfinite(one).all() for one in trace.log_likelihood.data_vars.values()] == [True]


def test_what_has_no_likelihood_is_refused():
    blend = replace(MODEL, draws=10, tune=10, shock_years=(2020, 2021), shock_weight=0.5)
    with refused("blended-fit"):
        fit_to(SERIES, blend).inference_data(log_likelihood=True)
    with refused("no-posterior-group", naming="posterior_predictive"):
        lc.UNBayesian().fit(lc.read("ireland-2015")).inference_data(
            "female", posterior_predictive=True
        )
