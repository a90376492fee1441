import numpy as np
import pytest
from helpers import LEVEL, exact_data, lee_carter_rates, warned

import lifecast as lc
from lifecast.testing import check_model, simulated_data


def test_irish_chains_mix_and_agree_with_maximum_likelihood(ireland):
    import arviz as az

    fit = lc.BayesianLeeCarter().fit(ireland)
    assert fit.converged
    for sex in ireland.sexes:
        trace = fit.inference_data(sex)
        assert max(float(values.max()) for values in az.rhat(trace).data_vars.values()) < 1.01
        assert min(float(values.min()) for values in az.ess(trace).data_vars.values()) > 400
        assert not trace["sample_stats"]["diverging"].any()
        assert trace["posterior"]["k"]["year"][-1] == 2016
    ours, theirs = (one.project(2030, 4000) for one in (fit, lc.LeeCarter().fit(ireland)))
    # The priors are weak; the walk only smooths k a little.
    assert ours.central_expectancy(65) == pytest.approx(theirs.central_expectancy(65), abs=0.15)


def test_a_small_population_converges_though_sigma_may_be_near_zero(hmd):
    iceland = hmd.select(population="ISL", sex="female", years=(1990, 2019), ages=(0, 100))
    fit = lc.BayesianLeeCarter().fit(iceland)
    assert fit.converged
    assert np.quantile(fit.parameters()["posterior/sigma"], 0.01) < fit.parameters()["sigma"] / 5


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


def test_poor_diagnostics_are_warned_of(ireland):
    with warned("poor-sampling"):
        fit = lc.BayesianLeeCarter(draws=20, tune=20).fit(ireland.select(sex="male"))
    assert not fit.converged


def test_it_meets_the_contract():
    model = lc.BayesianLeeCarter(draws=100, tune=150, chains=2)
    check_model(model, simulated_data(years=(1987, 2023)))


def test_the_built_in_tables_converge():
    fit = lc.BayesianLeeCarter().fit(lc.read("ireland-2015"))
    assert fit.converged
    ours, theirs = (
        one.project(2045, 4000) for one in (fit, lc.LeeCarter().fit(lc.read("ireland-2015")))
    )
    # The prior on b holds the young ages, which have little weight, nearer the mean.
    assert ours.central_expectancy(0) == pytest.approx(theirs.central_expectancy(0), abs=0.4)
