"""The UN's model of the gap G between female and male life expectancy at birth.

    G(t) = b0 + b1 e1950 + b2 G(t - 5) + b3 e + b4 max(e - 75, 0) + scale T,    for e up to M
    G(t) = G(t - 5) + Normal(0, sd = walk_sd),                                  above M

Here e is female e0 in the same period, e1950 is its value in 1950-55, and T is Student's t. M is 83
in estimation and 86 in projection (Raftery, Lalic and Gerland 2014, Demographic Research 30).
"""

from dataclasses import dataclass

import numpy as np

from lifecast.arrays import Floats
from lifecast.errors import FitError

WIDEST = 18.0
_BEND = 75.0
_WALK_FROM_IN_FIT = 83.0
_WALK_FROM = 86.0
_MOST_REDRAWS = 200


@dataclass(frozen=True, eq=False)
class GapModel:
    """The coefficients b0 to b4, and the two errors' distributions."""

    beta: Floats
    scale: float
    freedom: float
    walk_sd: float

    def step(
        self, gap: Floats, female: Floats, e0_1950: float, generator: np.random.Generator
    ) -> Floats:
        """Draw the next period's gap, again and again until it is within [min(gap, 0), 18]."""
        walks = female > _WALK_FROM
        mean = np.where(walks, gap, _design(e0_1950, gap, female) @ self.beta)
        low, drawn, wanted = np.minimum(gap, 0), np.empty_like(gap), np.arange(len(gap))
        for _ in range(_MOST_REDRAWS):
            normal = self.walk_sd * generator.standard_normal(len(wanted))
            student = self.scale * generator.standard_t(self.freedom, len(wanted))
            drawn[wanted] = tried = mean[wanted] + np.where(walks[wanted], normal, student)
            wanted = wanted[(tried < low[wanted]) | (tried > WIDEST)]
            if not wanted.size:
                break
        # A path that still misses started far outside, so its draws crowd against the limit.
        return np.clip(drawn, low, WIDEST)


def fit_gap(e0_1950: Floats, before: Floats, gap: Floats, female: Floats) -> GapModel:
    """Estimate the model by maximum likelihood, from one row for each country and period.

    `before` is the gap of the period before. Where fewer than ten rows lie above M, as in data that
    end before about 2000, `walk_sd` comes from the ten with the highest female e0.
    """
    from scipy.optimize import minimize
    from scipy.stats import t

    low = female <= _WALK_FROM_IN_FIT
    high = ~low if np.count_nonzero(~low) >= 10 else np.argsort(female)[-10:]
    # Orthonormal columns let a quasi-Newton search converge tightly.
    basis, triangle = np.linalg.qr(_design(e0_1950, before, female)[low])
    size = np.sqrt(len(basis))

    def cost(x: Floats) -> float:
        errors = gap[low] - basis @ x[:5] * size
        return -t.logpdf(errors, np.exp(x[6]), scale=np.exp(x[5])).mean()

    start = np.array([*basis.T @ gap[low] / size, -1.0, 1.0])
    optimum = minimize(cost, start, jac="3-point", options={"gtol": 1e-8})
    if not np.abs(optimum.jac).max() < 1e-4:
        raise FitError(
            "The model of the gap between the sexes did not converge.",
            code="not-converged",
            remedy="Give more years.",
        )
    return GapModel(
        beta=np.linalg.lstsq(triangle, optimum.x[:5] * size)[0],
        scale=float(np.exp(optimum.x[5])),
        freedom=float(np.exp(optimum.x[6])),
        walk_sd=float(np.sqrt(np.mean((gap - before)[high] ** 2))),
    )


def _design(e0_1950: Floats | float, before: Floats, female: Floats) -> Floats:
    columns = np.broadcast_arrays(1.0, e0_1950, before, female, np.maximum(female - _BEND, 0))
    return np.column_stack(columns)
