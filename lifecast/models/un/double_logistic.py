"""The UN's model of five-year gains in female life expectancy at birth.

    e(t + 5) = e(t) + g(e(t)) + Normal(0, sd = omega s(e(t)))
    g(e) = k L(A (e - d1 - d2/2) / d2) + (z - k) L(A (e - d1 - d2 - d3 - d4/2) / d4)

L is the logistic function and A = log 81. A country's six parameters are truncated normals about
the world's (Raftery, Chunn, Gerland and Sevcikova 2013, Demography 50). The priors, the limits and
the curve s are the defaults of bayesLife 5.3-1.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from lifecast.arrays import Floats
from lifecast.models.un.by_value import ByValue

PERIOD = 5
PARAMETERS = ("d1", "d2", "d3", "d4", "k", "z")
UPPER = np.array([100, 100, 50, 100, 10, 0.653])
SUM_LIMITS = (30.0, 86.0)
"""The limits on d1 + d2 + d3 + d4."""
LEAST_D4 = 5.0
"""Our addition. Without it Viet Nam's curve becomes a step, on which the sampler diverges."""
LEAST_WORLD_D1 = 5.9
"""From bayesLife's setting for WPP 2022. It shuts out a second mode, in which d2 takes up d1."""
PRIOR_MEAN = np.array([13.2183, 40.9121, 9.4620, 22.1044, 2.7478, 0.6270])
PRIOR_SD = np.array([12.2311, 7.8385, 13.7835, 5.6280, 2.7677, 0.0714])
PRIOR_SCALE = np.array([19.1568, 22.4103, 14.8666, 21.5181, 2.7678, 0.2650])
MOST_OMEGA = 10.0
GAIN_LIMITS = (-5.0, 10.0)
"""A five-year gain outside these comes of a war or a famine, and is left out of the likelihood."""

_SHAPE = np.log(81)
_SPREAD = (
    (28.5, 35, 40, 45, 50, 55, 60, 65, 70, 75, 80, 83.8),
    (0.7588, 0.723, 0.6883, 0.6554, 0.6203, 0.5815, 0.5345, 0.4969, 0.4677, 0.4133, 0.3433, 0.2852),
)
_PROPOSALS = (60_000, 60_000, 60_000, 60_000, 240_000)
"""The number of proposals in each round of importance sampling."""
_PRIOR_SHARE = 0.25


def logistic(value: Floats) -> Floats:
    """Return 1 / (1 + exp(-value)), without overflow."""
    return 0.5 + 0.5 * np.tanh(0.5 * value)


def gain(e0: Any, theta: Any, curve: Callable[[Any], Any] = logistic) -> Any:
    """Return the expected five-year gain. `theta` has the six parameters on its first axis.

    `curve` is the logistic function of the arrays' library.
    """
    d1, d2, d3, d4, k, z = theta
    rise = curve((e0 - (d1 + d2 / 2)) * (_SHAPE / d2))
    fall = curve((e0 - (d1 + d2 + d3 + d4 / 2)) * (_SHAPE / d4))
    return k * rise + (z - k) * fall


def spread(e0: Floats) -> Floats:
    """Return s: the standard deviation of a five-year gain, over omega."""
    return np.interp(e0, *_SPREAD)


@dataclass(frozen=True, eq=False)
class Steps(ByValue):
    """Changes in e0: where each starts, its size, and its length in five-year periods."""

    start: Floats
    change: Floats
    length: Floats

    @classmethod
    def between(cls, times: Floats, e0: Floats) -> "Steps":
        """Return the steps from each value to the next."""
        return cls(e0[:-1], np.diff(e0), np.diff(times) / PERIOD)

    @property
    def usual(self) -> Floats:
        """Whether each step is within `GAIN_LIMITS`."""
        rate = self.change / np.maximum(self.length, 1)
        return (rate >= GAIN_LIMITS[0]) & (rate <= GAIN_LIMITS[1])

    @property
    def single(self) -> Floats:
        """Whether each step is of about one period, not several."""
        return np.round(self.length) <= 1

    def keep(self, kept: Floats) -> "Steps":
        """Keep the steps that are marked."""
        return Steps(self.start[kept], self.change[kept], self.length[kept])

    def loglik(self, theta: Floats, omega: Floats) -> Floats:
        """Return the log likelihood, but for a constant, of each column of parameters.

        A step of another length than five years has a mean and a variance in proportion. The mean
        of a long one follows the curve a period at a time.
        """
        total = np.zeros_like(omega)
        for start, change, length in zip(self.start, self.change, self.length, strict=True):
            parts, end = max(1, round(length)), start
            for _ in range(parts):
                end = end + gain(end, theta) * (length / parts)
            total += (start + change - end) ** 2 / (length * spread(start) ** 2)
        return -0.5 * total / omega**2 - len(self.start) * np.log(omega)


def condition(
    steps: Steps, mu: Floats, sigma: Floats, omega: Floats, size: int, seed: int
) -> tuple[Floats, Floats, float]:
    """Draw one country's parameters, given its steps, by importance resampling.

    A proposal is one of the world's draws (`mu` and `sigma` by draw and parameter) and a normal
    score for each parameter. The first round proposes from the prior. While the effective number of
    draws is under `size`, the next takes most scores from a normal fitted to the last weights.
    Returns theta by parameter and draw, omega by draw, and that effective number.
    """
    generator = np.random.default_rng(seed)
    erf = np.vectorize(math.erf)  # Importing SciPy's would take longer than all the rest.
    log_mass = np.log(erf((UPPER - mu) / sigma / 2**0.5) + erf(mu / sigma / 2**0.5)).sum(axis=1)
    centre, root = np.zeros(6), np.eye(6)
    for count in _PROPOSALS:
        world = generator.integers(len(omega), size=count)
        scores = generator.standard_normal((count, 6))
        moved = slice(int(_PRIOR_SHARE * count), None)
        scores[moved] = centre + scores[moved] @ root.T
        theta = (mu[world] + sigma[world] * scores).T
        total = theta[:4].sum(axis=0)
        allowed = (total >= SUM_LIMITS[0]) & (total <= SUM_LIMITS[1]) & (theta[3] >= LEAST_D4)
        allowed &= ((theta > 0) & (theta <= UPPER[:, None])).all(axis=0)
        world, scores, theta = world[allowed], scores[allowed], theta[:, allowed].copy()

        standard = (scores - centre) @ np.linalg.inv(root).T
        ratio = 0.5 * np.sum(scores**2 - standard**2, axis=1) - np.log(np.diag(root)).sum()
        proposal = np.logaddexp(np.log(_PRIOR_SHARE), np.log(1 - _PRIOR_SHARE) + ratio)
        logs = steps.loglik(theta, omega[world]) - log_mass[world] - proposal
        weights = np.exp(logs - logs.max())
        weights /= weights.sum()
        effective = 1 / np.sum(weights**2)
        if effective >= size:
            break
        # The covariance is widened, and drawn towards the prior's while the effective draws are
        # few.
        centre, trust = weights @ scores, effective / (effective + 20)
        covariance = 1.3 * np.cov(scores.T, aweights=weights, bias=True)
        root = np.linalg.cholesky(trust * covariance + (1 - trust) * np.eye(6))
    # Systematic resampling adds the least noise.
    chosen = np.searchsorted(np.cumsum(weights), (np.arange(size) + 0.5) / size)
    return theta[:, chosen], omega[world[chosen]], float(effective)
