"""The logit link: the predictor is logit q, and deaths are binomial.

The initial exposure is the central exposure plus half the deaths, so q = m / (1 + m / 2), as in the
life table. The fitter works on the predictor, which it calls a log rate: here the rate is the odds,
q / (1 - q) = m / (1 - m / 2).
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lifecast.arrays import Bools, Floats

CERTAIN_DEATH = 2.0
"""The central rate at which q is 1."""


def log_odds(log_rates: Floats) -> Floats:
    """Return logit q for log m. Certain death gets a large number."""
    return log_rates - np.log(np.maximum(1 - np.exp(log_rates) / CERTAIN_DEATH, 1e-16))


def rates_of_odds(odds: Floats) -> Floats:
    """Return m for q / (1 - q), which may be 0 or infinite."""
    with np.errstate(divide="ignore", over="ignore"):
        return 1 / (1 / odds + 1 / CERTAIN_DEATH)


@dataclass(frozen=True, eq=False)
class Binomial:
    """Deaths are binomial among `lives`, the initial exposure. Both may be fractional.

    A cell with no lives or no weight takes no part. The methods are those of `Poisson`.
    """

    deaths: Floats
    lives: Floats
    weights: Floats | float = 1.0

    @classmethod
    def of_central(cls, deaths: Floats, exposure: Floats) -> "Binomial":
        """Build from central exposure. The initial exposure is never less than the deaths."""
        return cls(deaths, np.maximum(exposure + deaths / 2, deaths))

    @cached_property
    def used(self) -> Bools:
        """Which cells take part."""
        return self.lives * self.weights > 0

    @cached_property
    def bounded(self) -> Bools:
        """Cells of ages that have both deaths and survivors. At any other, q is 0 or 1."""
        died, survived = (self.used & (count > 0) for count in (self.deaths, self._survivors))
        return self.used & died.any(axis=1, keepdims=True) & survived.any(axis=1, keepdims=True)

    @property
    def rates(self) -> Floats:
        """The observed odds; NaN in unused cells, and where all died."""
        unknown, known = np.full(self.used.shape, np.nan), self.used & (self._survivors > 0)
        return np.divide(self.deaths, self._survivors, out=unknown, where=known)

    @property
    def _survivors(self) -> Floats:
        return self.lives - self.deaths

    def start(self) -> tuple[Floats, Floats]:
        """Return rough logits and their weights, for starting values only."""
        deaths, lives = self.deaths * self.weights, self.lives * self.weights
        pooled = (deaths.sum(axis=1) + 0.5) / (lives.sum(axis=1) + 1)
        q = (deaths + 0.5) / (lives + 0.5 / pooled[:, None])
        return np.log(q / (1 - q)), lives * q * (1 - q)

    def evaluate(self, logits: Floats) -> tuple[float, Floats, Floats]:
        """Return the log-likelihood less a constant, its slope and its curvature by cell."""
        deaths, lives = self.deaths * self.weights, self.lives * self.weights
        hazard = np.logaddexp(0, logits)
        fitted = lives * np.exp(logits - hazard)
        value = float(np.vdot(deaths, logits) - np.vdot(lives, hazard))
        return value, deaths - fitted, fitted * np.exp(-hazard)

    def loglik(self, logits: Floats) -> float:
        """Return the sum of D log q + (E - D) log(1 - q) + log C(E, D), with no rounding."""
        from scipy.special import gammaln

        ways = gammaln(self.lives + 1) - gammaln(self.deaths + 1) - gammaln(self._survivors + 1)
        return self.evaluate(logits)[0] + float((ways * self.weights).sum(where=self.used))

    def deviance(self, logits: Floats) -> float:
        """Return the deviance over the cells that take part."""
        return float(np.nansum(self.residuals(logits) ** 2))

    def weighted(self, weights: Floats) -> "Binomial":
        """Return the likelihood with each cell's part in it multiplied by a weight."""
        return replace(self, weights=weights * self.weights)

    def residuals(self, logits: Floats) -> Floats:
        """Return deviance residuals, whose squares sum to the deviance; NaN in unused cells."""
        result, used = np.full(self.used.shape, np.nan), self.used
        result[used] = self._residuals(self.deaths[used] / self.lives[used], logits[used])
        return result

    def with_residuals(self, logits: Floats, residuals: Floats) -> "Binomial":
        """Return the likelihood of the deaths that have these residuals in the cells used.

        A residual that no count could have gives no deaths, or no survivors.
        """
        low, width, fitted = np.zeros(len(residuals)), 1.0, logits[self.used]
        for _ in range(40):  # A residual rises with the share that die, so halve the range.
            width /= 2
            low += width * (self._residuals(low + width, fitted) <= residuals)
        deaths = np.zeros(self.used.shape)
        deaths[self.used] = self.lives[self.used] * np.where(low + width < 1, low, 1.0)
        return replace(self, deaths=deaths)

    def _residuals(self, share: Floats, logits: Floats) -> Floats:
        """Return the deviance residuals of the cells used, given the share that died in each."""
        from scipy.special import expit, rel_entr

        q = expit(logits)
        divergence = rel_entr(share, q) + rel_entr(1 - share, expit(-logits))
        squares = 2 * (self.lives * self.weights)[self.used] * np.maximum(divergence, 0)
        return np.copysign(np.sqrt(squares), share - q)
