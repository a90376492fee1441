import numpy as np
import pytest
from helpers import LEVEL, exact_data, lee_carter_rates, refused, warned

import lifecast as lc
from lifecast.testing import check_model, simulated_data

COUNTS = lc.MortalityData.from_series(
    [simulated_data().series("male").cut(ages=(70, 89), years=(1994, 2019))], source="test"
)
# The posterior's mean and standard deviation by another sampler (split Hamiltonian Monte Carlo on
# a density written in NumPy), from 16,000 draws. The drift and sigma are on Lee-Carter's scale.
REFERENCE = {
    "counts": {
        "drift": (-0.29507, 0.04505),
        "sigma": (0.21599, 0.0587),
        "first cell": (-3.50244, 0.01636),
        "last cell": (-2.08146, 0.01753),
    },
    "rates": {
        "drift": (-0.70063, 0.18717),
        "sigma": (0.99552, 0.53034),
        "first cell": (-4.47416, 0.024),
        "last cell": (-2.00102, 0.01194),
        "scale": (0.02102, 0.00139),
    },
}


@pytest.mark.parametrize("kind", REFERENCE)
def test_the_posterior_is_that_of_another_sampler(kind):
    import arviz as az

    if kind == "counts":
        fit = lc.BayesianLeeCarter().fit(COUNTS)
    else:
        fit = lc.BayesianLeeCarter(ages=(60, 89)).fit(lc.read("ireland-2015").select(sex="female"))
    assert fit.converged
    posterior = fit.inference_data().posterior
    log_rates = posterior["a"] + posterior["b"] * posterior["k"]
    figures = {
        "drift": posterior["drift_lc"],
        "sigma": posterior["sigma_lc"],
        "first cell": log_rates.isel(age=0, year=0),
        "last cell": log_rates.isel(age=-1, year=-1),
        "scale": posterior.get("scale"),
    }
    for name, (mean, sd) in REFERENCE[kind].items():
        draws = figures[name].values
        # Four Monte Carlo errors of the difference. The reference had an ESS of over 6,000.
        for values, expected in ((draws, mean), ((draws - mean) ** 2, sd**2)):
            error = values.std() * np.sqrt(1 / az.ess(values, method="mean") + 1 / 6000)
            assert abs(values.mean() - expected) < 4 * error, name


def test_the_prior_of_the_drift_moves_it_as_the_normal_closed_form_says():
    prior_mean, prior_sd = -0.03, 0.003
    model = lc.BayesianLeeCarter(
        prior_drift_mean=prior_mean, prior_drift_sd=prior_sd, chains=2, draws=500
    )
    parameters = model.fit(COUNTS).parameters()
    k, sigma, drift = (parameters[f"posterior/{name}"] for name in ("k", "sigma", "drift"))
    # Given k and sigma, the drift is normal: the prior and 25 steps, weighted by their precisions.
    precision = prior_sd**-2 + 25 / sigma**2
    mean = (prior_mean / prior_sd**2 + (k[..., -1] - k[..., 0]) / sigma**2) / precision
    scores = (drift - mean) * np.sqrt(precision)
    # Four standard errors, if the 1,000 draws are worth 400.
    assert scores.mean() == pytest.approx(0, abs=0.2)
    assert scores.std() == pytest.approx(1, abs=0.14)
    assert drift.mean() < -0.02  # The data alone give -0.015.


def test_a_tight_prior_of_b_is_its_posterior():
    model = lc.BayesianLeeCarter(prior_b_sd=0.001, chains=2, draws=500)
    b = model.fit(COUNTS).parameters()["posterior/b"]
    # The data fix b only to 0.1. Holding its mean takes one of the 20 ages' freedom. The tolerance
    # is four standard errors of 20 ages, each with draws worth 400.
    assert np.sqrt(np.mean((b - 1) ** 2)) == pytest.approx(0.001 * np.sqrt(19 / 20), rel=0.035)


@pytest.mark.parametrize("setting", [{"prior_sigma_sd": 0}, {"prior_drift_mean": -2}])
def test_a_prior_that_makes_no_sense_is_refused(setting):
    with refused("out-of-range"):
        lc.BayesianLeeCarter(**setting)


def test_the_pymc_model_holds_the_priors_and_the_cells_that_are_fitted():
    import pymc as pm

    data = simulated_data(years=(1987, 2023)).select(sex="male")
    model = lc.BayesianLeeCarter(ages=(70, 89), prior_sigma_sd=0.05, draws=10, tune=10)
    defined = model.pymc_model(data)
    assert isinstance(defined, pm.Model)
    assert defined["sigma_sd"].get_value() == 0.05
    fitted = model.fit(data).sexes["male"].series
    assert fitted.years[-1] == 2019
    np.testing.assert_array_equal(defined["deaths"].get_value(), fitted.deaths)


def test_simulated_parameters_are_recovered_from_fractional_deaths():
    generator = np.random.default_rng(5)
    rates = lee_carter_rates(k := np.cumsum(generator.normal(-2, 1.5, 37)))
    exposure = 20_000 * np.exp(-np.cumsum(np.exp(LEVEL)))[:, None]
    # Gamma counts have the Poisson's mean and variance. Truncation would cost the young 10%.
    deaths = generator.gamma(rates * exposure)
    fit = lc.BayesianLeeCarter(draws=400, chains=2, years="all").fit(
        exact_data({("", "male"): deaths / exposure}, first_year=1980, exposure=exposure)
    )
    a, b, index, drift, sigma = (
        np.concatenate(fit.parameters()[f"posterior/{name}"])
        for name in ("a", "b", "k", "drift", "sigma")
    )
    errors = a[:, :, None] + b[:, :, None] * index[:, None] - np.log(rates)
    scores = errors.mean(axis=0) / errors.std(axis=0)
    assert (
        np.mean(np.abs(scores) < 1.96) > 0.88
    )  # 95% is nominal, and the cells are not independent
    assert abs(errors[:, 5:30].mean()) < 0.05  # three standard errors of 4,000 deaths
    scale = b.mean(axis=1) * 101
    for draws, truth in ((drift * scale, np.diff(k).mean()), (sigma * scale, np.diff(k).std())):
        assert abs(draws.mean() - truth) < 3 * draws.std()


def test_poor_diagnostics_are_warned_of():
    with warned("poor-sampling"):
        fit = lc.BayesianLeeCarter(draws=20, tune=20).fit(COUNTS)
    assert not fit.converged


def test_it_meets_the_contract():
    model = lc.BayesianLeeCarter(draws=100, tune=100, chains=2, ages=(60, 89))
    check_model(model, simulated_data(years=(1987, 2023)))
