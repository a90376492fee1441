"""Lee-Carter by Markov chain Monte Carlo."""

import logging
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from threadpoolctl import threadpool_limits

from lifecast.data.mortality import MortalityData
from lifecast.data.series import Series
from lifecast.diagnostics import note
from lifecast.errors import without_warnings
from lifecast.models.compiling import sample_posterior
from lifecast.models.gapc.bayesian_derived import cell_draws, on_lee_carter_scale
from lifecast.models.gapc.bayesian_model import Priors, model_data, pymc_model
from lifecast.models.gapc.lee_carter import LeeCarter
from lifecast.models.model import Model
from lifecast.models.sampling import diagnose, quiet_libraries
from lifecast.models.settings import setting_types
from lifecast.models.sex_fit import ParameterCurve, SexFit, likelihood_statistics
from lifecast.parsing import check_range, check_rate
from lifecast.projection.draws import Draws
from lifecast.projection.drivers import joined
from lifecast.projection.surface import Factor, FactorSurface, Surface

_LOG = logging.getLogger("lifecast")
_VARIABLES = ["a", "b", "k", "drift", "sigma"]
_TARGET_ACCEPT = 0.7  # The posterior is nearly normal, so long steps do not diverge.


@dataclass(frozen=True, kw_only=True)
class BayesianLeeCarter(Model):
    """log m(x, t) = a(x) + b(x) k(t), with k a random walk with drift, by MCMC.

    The model is defined in PyMC, and nutpie samples it. Deaths are Poisson, whole or not; rates
    alone are normal on the log scale. k sums to zero, and the mean of b weighted by deaths is 1, so
    the drift is the mean yearly change in the log rates. Holding the plain mean of b would tie the
    scale to the ages with fewest deaths, and the chains would mix up to ten times slower.

    `b_lc`, `k_lc`, `drift_lc` and `sigma_lc` are on `LeeCarter`'s scale, where b sums to 1. In
    `Fit.parameters` they are the posterior means, so rescaled. In `Fit.inference_data` the observed
    variable is `deaths`, or for rates alone `log_rate` (`implied_deaths` if some rates are zero).

    Parameters
    ----------
    chains, draws, tune
        The number of chains, and the kept and the tuning draws of each.
    seed
        Of the sampler. The projection has its own.
    prior_a_sd
        The standard deviation of the normal prior of a, about each age's mean log rate.
    prior_b_sd
        That of b, about 1. A small value draws all ages towards one rate of improvement.
    prior_drift_mean, prior_drift_sd
        The normal prior of the drift. A mean of -0.02 expects rates to fall by 2% a year.
    prior_sigma_sd
        The scale of the half-normal prior of sigma, the standard deviation of the yearly shocks.
    prior_noise_sd
        For rates alone, the scale of the half-normal prior of the residuals' standard deviation.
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
    median: ClassVar[bool] = True
    is_slow: ClassVar[bool] = True
    least_years: ClassVar[int] = 4

    chains: int = 4
    draws: int = 1000
    tune: int = 200
    seed: int = 1
    prior_a_sd: float = 2.0
    prior_b_sd: float = 1.0
    prior_drift_mean: float = 0.0
    prior_drift_sd: float = 1.0
    prior_sigma_sd: float = 0.1
    prior_noise_sd: float = 1.0

    def check(self) -> None:
        check_range("chains", self.chains, 2, 32)
        check_range("draws", self.draws, 10, 50_000)
        check_range("tune", self.tune, 10, 50_000)
        check_range("seed", self.seed, 0, 2**32 - 1)
        check_rate("prior_drift_mean", self.prior_drift_mean)
        for name, value in self._priors._asdict().items():
            if name.endswith("_sd"):
                check_range(f"prior_{name}", value, 0.00001, 100)

    @property
    def _priors(self) -> Priors:
        return Priors(*(getattr(self, f"prior_{name}") for name in Priors._fields))

    def pymc_model(self, data: MortalityData, sex: str | None = None) -> Any:
        """Return the PyMC model that `fit` samples for one sex, with these priors.

        Parameters
        ----------
        data
            From `lifecast.read`. The model holds the years and ages that `fit` would take.
        sex
            It may be left out if the data have only one.

        Returns
        -------
        pymc.Model
            Its variables include a, b, k, drift and sigma. The observations and the priors'
            constants are `pm.Data`. The likelihood is a potential, as deaths may be fractional.

        Examples
        --------
        >>> import lifecast as lc
        >>> data = lc.testing.simulated_data()
        >>> model = lc.BayesianLeeCarter(ages=(60, 89)).pymc_model(data, "female")
        >>> model["deaths"].get_value().shape  # by age and year
        (30, 26)
        """
        with without_warnings():
            quick_fit = self.quick_version().fit(data)
        values, _ = model_data(quick_fit._sex_fit(sex).series, self._priors)
        with quiet_libraries():
            return pymc_model(values)

    def quick_version(self) -> Model:
        shared = setting_types(Model)
        return LeeCarter(**{name: value for name, value in self.settings.items() if name in shared})

    def estimate(self, data: MortalityData, sex: str) -> SexFit:
        series = self.cells(data, sex)
        _LOG.info("Sampling %s ...", series.name)
        chains = self._chains(series)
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

    def _chains(self, series: Series) -> dict[str, Any]:
        with threadpool_limits(1):  # With more threads, rounding could differ and change the draws.
            values, start = model_data(series, self._priors)
        return sample_posterior(
            pymc_model,
            values,
            start,
            [*_VARIABLES, "scale"] if "scale" in start else _VARIABLES,
            label=series.name,
            chains=self.chains,
            draws=self.draws,
            tune=self.tune,
            seed=self.seed,
            target_accept=_TARGET_ACCEPT,
        )

    def plotted_parameters(self, fitted: SexFit) -> list[str]:
        return ["a", "b", "k", "b_lc", "k_lc"]

    def parameter_curve(self, fitted: SexFit, name: str) -> ParameterCurve | None:
        p, series = fitted.parameters, fitted.series
        if name == "b_lc":
            unit = "Log rate per unit of index"
            return ParameterCurve("b(x) on Lee-Carter's scale", "Age", unit, series.ages, p[name])
        if name == "k_lc":
            return ParameterCurve(
                "k(t) on Lee-Carter's scale", "Year", "Index", series.years, p[name]
            )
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
