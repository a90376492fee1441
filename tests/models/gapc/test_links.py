"""The logit link, M6 and M8, and clipping, against statsmodels' GLM and simulated truth."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from helpers import as_it_is, refused
from scipy.linalg import orth
from scipy.special import expit, logit

import lifecast as lc
from lifecast.calibration.logit import Binomial
from lifecast.data.series import Series
from lifecast.models.registry import as_model
from lifecast.testing import check_model, simulated_data

AGES, YEARS = np.arange(70, 90), np.arange(2008, 2024)


@pytest.fixture(scope="module")
def data():
    return as_it_is(simulated_data()).select(sex="male", ages=(70, 89), years=(2008, 2023))


def of_rates(rates, exposure=None):
    labels = {"ages": AGES, "years": YEARS, "sex": "male"}
    if exposure is None:
        series = Series.from_rates(rates, **labels)
    else:
        series = Series.from_counts(rates * exposure, exposure, **labels)
    return as_it_is(lc.MortalityData.from_series([series], source="test"))


def design(name, x, t):
    def by(values, loading=1):
        return (values[:, None] == np.unique(values)) * np.reshape(loading, (-1, 1))

    y = x - AGES.mean()
    cbd = [by(t), by(t, y)]
    return {
        "cbd": cbd,
        "apc": [by(x), by(t), by(t - x)],
        "m6": [*cbd, by(t - x)],
        "m7": [*cbd, by(t, y**2), by(t - x)],
        "m8": [*cbd, by(t - x, 89 - x)],
        "m8:xc=104.5": [*cbd, by(t - x, 104.5 - x)],
        "plat": [by(x), *cbd, by(t - x)],
    }[name]


@pytest.mark.parametrize("name", ["cbd", "apc", "m6", "m7", "m8", "m8:xc=104.5", "plat"])
@pytest.mark.parametrize("link", ["log", "logit"])
@pytest.mark.parametrize("clip", [0, 3])
def test_linear_models_match_a_glm(data, name, link, clip):
    fit = as_model(f"{name}{',' if ':' in name else ':'}link={link},clip={clip}").fit(data)
    x, t = np.meshgrid(AGES, YEARS, indexing="ij")
    used = (t - x >= (t - x).min() + clip) & (t - x <= (t - x).max() - clip)
    deaths, exposure = (block[used] for block in data.series().counts())
    columns = orth(np.hstack(design(name, x[used], t[used])).astype(float))
    if link == "log":
        glm = sm.GLM(deaths, columns, sm.families.Poisson(), exposure=exposure).fit(tol=1e-10)
        rates, residuals = glm.mu / exposure, glm.resid_deviance
    else:
        outcomes = np.column_stack([deaths, exposure - deaths / 2])
        glm = sm.GLM(outcomes, columns, sm.families.Binomial()).fit(tol=1e-10)
        rates, residuals = glm.mu / (1 - glm.mu / 2), glm.resid_deviance
    ours = fit.to_frame().iloc[0]
    assert (ours.converged, ours.npar, ours.nobs) == (True, columns.shape[1], used.sum())
    # Both stop within 1e-8 of the greatest log-likelihood.
    expected = [glm.llf, glm.deviance, glm.aic]
    assert [ours.loglik, ours.deviance, ours.aic] == pytest.approx(expected, abs=1e-5)
    found = fit.project(2023, 1).rates(year=YEARS.tolist()).loc[:89].to_numpy()
    np.testing.assert_allclose(found[used], rates, rtol=1e-6)
    np.testing.assert_allclose(fit.residuals().to_numpy()[used], residuals, atol=1e-4)


@pytest.mark.parametrize("exposure", [1e4, None])
def test_logit_lee_carter_recovers_and_projects_its_parameters(exposure):
    a, b, k = np.linspace(-4, 0, 20), np.linspace(0.08, 0.02, 20), np.linspace(3, -3, 16)
    q = expit(a[:, None] + np.outer(b, k))
    data = of_rates(q / (1 - q / 2), exposure and np.full(q.shape, exposure))
    fit = lc.LeeCarter(link="logit").fit(data)
    for name, truth in {"a": a, "b": b, "k": k}.items():
        np.testing.assert_allclose(fit.parameters()[name], truth, atol=1e-6)
    m = fit.project(2033, 1).rates(year=2033).loc[:89].to_numpy().ravel()
    np.testing.assert_allclose(logit(m / (1 + m / 2)), a + b * (-3 - 4), atol=1e-6)


def test_an_observed_jump_off_is_taken_in_logits(data):
    fit = lc.CBD(link="logit", jump_off="observed").fit(data)
    p, seen = fit.parameters(), data.series().rates[:, -1]
    m = fit.project(2024, 1).rates(year=2024).loc[:89].to_numpy().ravel()
    step = logit(m / (1 + m / 2)) - logit(seen / (1 + seen / 2))
    np.testing.assert_allclose(step, p["drift"] @ [p["b1"], p["b2"]], atol=1e-10)


def test_more_deaths_than_lives_and_none_at_all_are_fitted(data):
    rates, exposure = data.series().rates.copy(), data.series().exposure.copy()
    rates[-1, -2:], exposure[-1, -2:] = [0, 3], 1
    fit = lc.CBD(link="logit", jump_off="observed", bootstrap=3).fit(of_rates(rates, exposure))
    assert fit.converged
    assert any(
        note.code == "more-deaths-than-lives" and "age 89, year 2023" in note for note in fit.notes
    )
    assert np.isfinite(fit.project(2030, 50).life_expectancy(70).samples).all()


def test_binomial_residuals_turn_back_into_their_deaths(data):
    likelihood = Binomial.of_central(*data.series().counts()).weighted(np.full((20, 16), 0.7))
    logits = likelihood.start()[0] + 0.05
    again = likelihood.with_residuals(logits, likelihood.residuals(logits).ravel())
    np.testing.assert_allclose(again.deaths, likelihood.deaths, rtol=1e-8)


@pytest.mark.parametrize("method", ["semiparametric", "residual"])
def test_the_bootstrap_gives_the_binomial_standard_error(method):
    """At q = 0.5, Poisson deaths would give an error 41% greater."""
    deaths = np.random.default_rng(1).binomial(1000, 0.5, (20, 16))
    data = of_rates(deaths / (1000 - deaths / 2), 1000 - deaths / 2)
    p = lc.CBD(link="logit", bootstrap=40, bootstrap_method=method).fit(data).parameters()
    spread = np.sqrt(p["bootstrap/k1"].var(axis=1, ddof=1).mean())
    # 640 draws give it to 3%, and residuals are 5% too small, as they are those of a fit.
    assert spread == pytest.approx((20 * 1000 * 0.25) ** -0.5, rel=0.15)


@pytest.mark.parametrize("model", ["lee-carter:link=logit,clip=2", "m8:link=logit,bootstrap=3"])
def test_the_contract_is_met(model):
    check_model(f"{model},ages=55-89")


def test_choosing_a_period_uses_the_link(data):
    rows = lc.choose_period(data, "cbd:link=logit", shortest=14).rows
    whole = lc.CBD(link="logit").fit(data).to_frame()
    assert rows["mean_deviance"][0] == pytest.approx(whole["overdispersion"].item())


def test_svd_takes_neither_link_nor_clip():
    for setting in ({"link": "logit"}, {"clip": 1}):
        with refused("option-conflict"):
            lc.LeeCarter(method="svd", **setting)


def test_a_saved_fit_keeps_its_link(data, tmp_path):
    fit = lc.M8(link="logit").fit(data)
    fit.save(tmp_path / "m8.lifecast")
    pd.testing.assert_frame_equal(lc.load(tmp_path / "m8.lifecast").residuals(), fit.residuals())
