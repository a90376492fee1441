"""A model of one's own gets its likelihood, AIC and BIC with no code for them."""

from dataclasses import dataclass

import numpy as np
import pytest
from helpers import as_it_is
from scipy.stats import poisson

import lifecast as lc
from lifecast.analysis.goodness_of_fit import fit_statistics
from lifecast.toolkit import Factor, FactorSurface, SexFit, joined

DATA = as_it_is(lc.testing.simulated_data()).select(sex="male", ages=(70, 89), years=(2012, 2023))


@dataclass(frozen=True, kw_only=True)
class Own(lc.Model):
    """Lee-Carter, with the level kept as a rate, and nothing said of its statistics."""

    name = "own"
    npar: int | None = None
    peeks: bool = False

    def estimate(self, data, sex):
        p = lc.LeeCarter().fit(data).parameters(sex)
        stored = {"level": np.exp(p["a"]), "b": p["b"], "k": p["k"], "drift": p["drift"]}
        return SexFit(series=self.cells(data, sex), parameters=stored, npar=self.npar)

    def surface(self, fitted, to, draws):
        p, years = fitted.parameters, fitted.series.years
        future = p["k"][-1] + p["drift"] * np.arange(1, to - years[-1] + 1)[:, None]
        level = fitted.series.rates.mean(axis=1) if self.peeks else p["level"]
        factor = Factor(p["b"], joined(p["k"], years, future), years[0])
        return FactorSurface(fitted.first_age, np.log(level), [factor])


def test_they_are_those_of_the_same_model_built_in():
    result = fit_statistics(DATA, [Own(), lc.LeeCarter()])
    own, built_in = result.rows.drop(columns=["model", "population", "sex"]).to_numpy(float)
    np.testing.assert_allclose(own, built_in)
    assert result.rows["npar"][0] == 2 * 20 + 12 - 2
    assert [note[:16] for note in result.notes if "npar" in note] == ["own: npar counts"]
    assert not {"different-cells", "different-likelihoods"} & {
        line.code for line in result.warnings
    }


def test_a_stated_count_is_kept():
    assert Own(npar=7).fit(DATA).to_frame()["npar"].item() == 7


def test_rates_that_draw_on_the_data_directly_get_a_likelihood_and_no_count():
    fit = Own(peeks=True).fit(DATA)
    p, (deaths, exposure) = fit.parameters(), DATA.series().counts()
    expected = (
        exposure * (deaths / exposure).mean(axis=1)[:, None] * np.exp(np.outer(p["b"], p["k"]))
    )
    row = fit.to_frame().iloc[0]
    assert row["loglik"] == pytest.approx(poisson.logpmf(deaths, expected).sum())
    assert np.isnan(row["bic"])
