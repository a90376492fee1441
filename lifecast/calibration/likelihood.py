"""Likelihoods for a block of log rates, ages by years."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lifecast.arrays import Bools, Floats
from lifecast.calibration.logit import CERTAIN_DEATH, Binomial, log_odds


@dataclass(frozen=True, eq=False)
class Poisson:
    """Deaths are Poisson with mean exposure x rate. They may be fractional.

    A cell with no exposure or no weight takes no part, and must hold numbers, not NaN.
    """

    deaths: Floats
    exposure: Floats
    weights: Floats | None = None

    @cached_property
    def _weighted(self) -> tuple[Floats, Floats]:
        if self.weights is None:
            return self.deaths, self.exposure
        return self.deaths * self.weights, self.exposure * self.weights

    @cached_property
    def used(self) -> Bools:
        """Which cells take part."""
        return self._weighted[1] > 0

    @cached_property
    def bounded(self) -> Bools:
        """Cells of ages that have deaths. At any other age the best log rate is minus infinity."""
        return self.used & self._weighted[0].any(axis=1, keepdims=True)

    @property
    def rates(self) -> Floats:
        """The observed rates; NaN in unused cells."""
        unknown = np.full(self.used.shape, np.nan)
        return np.divide(self.deaths, self.exposure, out=unknown, where=self.used)

    def start(self) -> tuple[Floats, Floats]:
        """Return rough log rates and their weights, for starting values only."""
        deaths, exposure = self._weighted
        pooled = (deaths.sum(axis=1) + 0.5) / np.maximum(exposure.sum(axis=1), 0.5)
        rough = (deaths + 0.5) / (exposure + 0.5 / pooled[:, None])
        return np.log(rough), exposure * rough

    def evaluate(self, log_rates: Floats) -> tuple[float, Floats, Floats]:
        """Return the log-likelihood less a constant, its slope and its curvature by cell."""
        deaths, exposure = self._weighted
        fitted = exposure * np.exp(log_rates)
        return float(np.vdot(deaths, log_rates) - fitted.sum()), deaths - fitted, fitted

    def loglik(self, log_rates: Floats) -> float:
        """Return the sum of D log(Dhat) - Dhat - lgamma(D + 1)."""
        from scipy.special import gammaln, xlogy

        constant = xlogy(self.deaths, self.exposure) - gammaln(self.deaths + 1)
        return self.evaluate(log_rates)[0] + self._total(constant)

    def cell_deviance(self, log_rates: Floats) -> Floats:
        """Return 2 (D log(D / Dhat) - D + Dhat) by cell; a cell with no deaths gives 2 Dhat."""
        fitted = self._expected(log_rates)
        ratio = np.ones_like(fitted)
        np.divide(self.deaths, fitted, out=ratio, where=self.used & (self.deaths > 0))
        return np.maximum(2 * (self.deaths * np.log(ratio) - self.deaths + fitted), 0)

    def deviance(self, log_rates: Floats) -> float:
        """Return the deviance over the cells that take part."""
        return self._total(self.cell_deviance(log_rates))

    def weighted(self, weights: Floats) -> "Poisson":
        """Return the likelihood with each cell's part in it multiplied by a weight."""
        return replace(self, weights=weights if self.weights is None else weights * self.weights)

    def residuals(self, log_rates: Floats) -> Floats:
        """Return deviance residuals, whose squares sum to the deviance; NaN in unused cells."""
        squares = self.cell_deviance(log_rates) * (1.0 if self.weights is None else self.weights)
        signed = np.copysign(np.sqrt(squares), self.deaths - self._expected(log_rates))
        return np.where(self.used, signed, np.nan)

    def with_residuals(self, log_rates: Floats, residuals: Floats) -> "Poisson":
        """Return the likelihood of the deaths that have these residuals in the cells used.

        A residual too far below zero for any count gives no deaths.
        """
        fitted = self._expected(log_rates)[self.used]
        weighted = fitted if self.weights is None else fitted * self.weights[self.used]
        deaths = np.zeros(self.used.shape)
        deaths[self.used] = fitted * _death_ratio(residuals / np.sqrt(weighted + 1e-100))
        return replace(self, deaths=deaths)

    def _expected(self, log_rates: Floats) -> Floats:
        """Return the expected deaths. Unused cells get 0, as their rates may be wild."""
        return self.exposure * np.exp(log_rates, out=np.zeros(self.used.shape), where=self.used)

    def _total(self, cells: Floats) -> float:
        weighted = cells if self.weights is None else cells * self.weights
        return float(weighted[self.used].sum())


@dataclass(frozen=True, eq=False)
class Gaussian:
    """Log rates are normal, with variance scale^2 / weight; the residuals give the scale."""

    log_rates: Floats
    weights: Floats

    @cached_property
    def used(self) -> Bools:
        """Which cells take part."""
        return self.weights > 0

    @property
    def bounded(self) -> Bools:
        """Cells whose best log rate is finite: all that take part."""
        return self.used

    @property
    def rates(self) -> Floats:
        """The observed rates; NaN in unused cells."""
        return np.where(self.used, np.exp(self.log_rates), np.nan)

    def start(self) -> tuple[Floats, Floats]:
        """Return the log rates and their weights."""
        return self.log_rates, self.weights

    def evaluate(self, log_rates: Floats) -> tuple[float, Floats, Floats]:
        """Return the log-likelihood at unit scale, its slope and its curvature by cell."""
        residual = self.log_rates - log_rates
        slope = self.weights * residual
        return -0.5 * float(np.vdot(slope, residual)), slope, self.weights

    def deviance(self, log_rates: Floats) -> float:
        """Return the weighted sum of squared residuals."""
        return -2 * self.evaluate(log_rates)[0]

    def weighted(self, weights: Floats) -> "Gaussian":
        """Return the likelihood with each cell's part in it multiplied by a weight."""
        return replace(self, weights=weights * self.weights)

    def residuals(self, log_rates: Floats) -> Floats:
        """Return residuals whose squares sum to the deviance; NaN in unused cells."""
        return np.where(self.used, np.sqrt(self.weights) * (self.log_rates - log_rates), np.nan)

    def with_residuals(self, log_rates: Floats, residuals: Floats) -> "Gaussian":
        """Return the likelihood of the rates that have these residuals in the cells used."""
        observed = np.where(self.used, log_rates, 0.0)
        observed[self.used] += residuals / np.sqrt(self.weights[self.used])
        return replace(self, log_rates=observed)


def _death_ratio(z: Floats) -> Floats:
    """Solve 2 (u log u - u + 1) = z^2 for the u on z's side of 1, by Newton's method."""
    u = np.where(z > -np.sqrt(2), np.maximum(1 + z + z**2 / 6, 1e-9), 0.0)
    # Nearer to 1 the series is exact to 1e-11, and the equation is lost in rounding.
    rough = (np.abs(z) > 1e-3) & (u > 0)
    target, ratio = z[rough] ** 2 / 2, u[rough]
    for _ in range(100):
        before, ratio = ratio, np.maximum((target + (ratio - 1)) / np.log(ratio), 1e-300)
        if np.all(np.abs(ratio - before) < 1e-6 * (1 + ratio)):
            break
    u[rough] = ratio
    return u


Likelihood = Poisson | Gaussian | Binomial


def on_logits(likelihood: Likelihood) -> Likelihood:
    """Return the likelihood of the same cells under the logit link.

    A rate without counts that means certain death has no logit, and takes no part.
    """
    if isinstance(likelihood, Gaussian):
        finite = likelihood.log_rates < np.log(CERTAIN_DEATH)
        return Gaussian(log_odds(likelihood.log_rates), likelihood.weights * finite)
    if isinstance(likelihood, Binomial):
        return likelihood
    binomial = Binomial.of_central(likelihood.deaths, likelihood.exposure)
    return binomial if likelihood.weights is None else binomial.weighted(likelihood.weights)
