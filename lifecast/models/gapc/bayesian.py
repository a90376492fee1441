"""Lee-Carter by Markov chain Monte Carlo."""

import logging
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from threadpoolctl import threadpool_limits

from lifecast.data.mortality import MortalityData
from lifecast.diagnostics import Diagnostic, note
from lifecast.models.fit import Curve, SexFit, likelihood_statistics
from lifecast.models.gapc.bayesian_derived import cell_draws, on_lee_carter_scale
from lifecast.models.gapc.bayesian_posterior import Posterior
from lifecast.models.gapc.bayesian_whitening import whiten
from lifecast.models.gapc.design import TOO_NARROW
from lifecast.models.gapc.lee_carter import LeeCarter
from lifecast.models.model import Model, setting_types
from lifecast.models.sampling import diagnose
from lifecast.models.split_hmc import sample_near_normal
from lifecast.parsing import check_range
from lifecast.projection.draws import Draws
from lifecast.projection.drivers import joined
from lifecast.projection.surface import Factor, FactorSurface, Surface

_LOG = logging.getLogger("lifecast")
_VARIABLES = ["a", "b", "k", "drift", "sigma"]


@dataclass(frozen=True, kw_only=True)
class BayesianLeeCarter(Model):
    """log m(x, t) = a(x) + b(x) k(t), with k a random walk with drift, by MCMC.

    b is normal about 1 with scale 1, and its mean weighted by deaths is held at 1, within 0.01. k
    sums to zero. a is normal about each age's mean log rate, with scale 2. The drift has a flat
    prior and the shocks' scale a half-normal one of 0.1. Deaths are Poisson, whole or not. For
    rates alone, the residuals' scale is half-normal with scale 1. Holding the plain mean of b would
    tie the scale to the ages with fewest deaths, and the chains would mix up to ten times slower.

    `b_lc`, `k_lc`, `drift_lc` and `sigma_lc` are on `LeeCarter`'s scale, where b sums to 1. In
    `Fit.parameters` they are the posterior means, so rescaled. In `Fit.inference_data` the observed
    variable is `deaths`, or for rates alone `log_rate` (`implied_deaths` if some rates are zero).

    Parameters
    ----------
    chains, draws, tune
        The number of chains, and the kept and the tuning draws of each.
    seed
        Of the sampler. The projection has its own.
    years, ages, infant, changes, pin_year, pin_male, pin_female
        As for `Model`.
    shock_years, shock_weight, shock_fade, lasting_share
        Likewise.

    Examples
    --------
    >>> import lifecast as lc
    >>> model = lc.BayesianLeeCarter(ages=(60, 89), chains=2, draws=200)
    >>> fit = model.fit(lc.testing.simulated_data().select(sex="female"))
    >>> fit.parameters()["posterior/k"].shape  # by chain, draw and year
    (2, 200, 26)
    """

    name: ClassVar[str] = "bayesian"
    title: ClassVar[str] = "Bayesian"
    summary: ClassVar[str] = "Lee-Carter, allowing for doubt in every part of the estimate."
    caveats: ClassVar[Mapping[str, Diagnostic]] = {"intervals": TOO_NARROW}
    median: ClassVar[bool] = True
    least_years: ClassVar[int] = 4

    chains: int = 4
    draws: int = 1000
    tune: int = 500
    seed: int = 1

    def check(self) -> None:
        check_range("chains", self.chains, 2, 32)
        check_range("draws", self.draws, 10, 50_000)
        check_range("tune", self.tune, 10, 50_000)
        check_range("seed", self.seed, 0, 2**32 - 1)

    def quick_version(self) -> Model:
        shared = setting_types(Model)
        return LeeCarter(**{name: one for name, one in self.settings.items() if name in shared})

    def estimate(self, data: MortalityData, sex: str) -> SexFit:
        series = self.cells(data, sex)
        _LOG.info("Sampling %s ...", series.name)
        chains = self._chains(Posterior(series))
        diagnostics, passed, verdict = diagnose(chains)
        means = {name: chains[f"posterior/{name}"].mean(axis=(0, 1)) for name in _VARIABLES}
        means |= on_lee_carter_scale(means)
        log_rates = means["a"][:, None] + means["b"][:, None] * means["k"]
        kind = "Poisson deaths" if series.has_counts else "Gaussian log rates"
        if series.needs_implied_counts:
            kind = "the Poisson deaths that the rates imply, as some rates are zero"
        method = note(
            "fitting-method",
            f"Sampled with {kind}; b has weighted mean 1, sum k = 0. The jump-off is fitted.",
        )
        return SexFit(
            series=series,
            parameters={
                **{name: mean if mean.ndim else float(mean) for name, mean in means.items()},
                **diagnostics,
                **chains,
                "dims/a": "age",
                "dims/b": "age",
                "dims/k": "year",
            },
            **likelihood_statistics(
                series, log_rates, 2 * len(series.ages) + len(series.years) - 2
            ),
            converged=passed,
            notes=(method, verdict) if passed else (method,),
            warnings=() if passed else (verdict,),
        )

    def _chains(self, posterior: Posterior) -> dict[str, Any]:
        # On matrices this small more threads are slower, and would change the draws.
        with threadpool_limits(1), np.errstate(all="ignore"):
            whitened = whiten(posterior)
            scores, statistics = sample_near_normal(
                whitened.log_density,
                whitened.size,
                chains=self.chains,
                draws=self.draws,
                tune=self.tune,
                seed=self.seed,
            )
            named = posterior.variables(*whitened.points(scores), self.seed)
        return {**{f"posterior/{name}": values for name, values in named.items()}, **statistics}

    def plotted_parameters(self, fitted: SexFit) -> list[str]:
        return ["a", "b", "k", "b_lc", "k_lc"]

    def parameter_curve(self, fitted: SexFit, name: str) -> Curve | None:
        p, series = fitted.parameters, fitted.series
        if name == "b_lc":
            unit = "Log rate per unit of index"
            return Curve("b(x) on Lee-Carter's scale", "Age", unit, series.ages, p[name])
        if name == "k_lc":
            return Curve("k(t) on Lee-Carter's scale", "Year", "Index", series.years, p[name])
        return None

    def derived_draws(self, fitted: SexFit, groups: Collection[str], seed: int) -> dict[str, Any]:
        p = fitted.parameters
        scaled = on_lee_carter_scale({name: p[f"posterior/{name}"] for name in _VARIABLES})
        return {
            **{f"posterior/{name}": values for name, values in scaled.items()},
            "dims/b_lc": "age",
            "dims/k_lc": "year",
            **(cell_draws(fitted, groups, seed) if groups else {}),
        }

    def surface(self, fitted: SexFit, to: int, draws: Draws | None) -> Surface:
        p, years = fitted.parameters, fitted.series.years
        steps = np.arange(1, to - years[-1] + 1)[:, None]
        if draws is None:
            a, b, k = p["a"], p["b"], p["k"]
            future = k[-1] + p["drift"] * steps
        else:
            # Draws are taken in order of their drift, so that the sexes' drifts can be correlated.
            from scipy.special import ndtr

            order = np.argsort(p["posterior/drift"], axis=None, kind="stable")
            rank = (ndtr(draws.normal("drift")) * len(order)).astype(int)
            chosen = order[np.minimum(rank, len(order) - 1)]
            a, b, k, drift, sigma = (
                np.ascontiguousarray(np.concatenate(p[f"posterior/{name}"])[chosen].T)
                for name in _VARIABLES
            )
            future = k[-1] + np.cumsum(drift + sigma * draws.normal("period", len(steps)), axis=0)
        index = joined(k, years, future)
        return FactorSurface(fitted.first_age, a, [Factor(b, index, years[0], name="k")])
