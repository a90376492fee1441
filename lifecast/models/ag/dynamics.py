"""Gaussian maximum likelihood for random walks and autoregressions with correlated shocks.

K(t + 1) = K(t) + theta + shock, and kappa(t + 1) = c + phi kappa(t) + shock. Years before the
kappas start are used only to estimate the walks.
"""

from dataclasses import dataclass

import numpy as np

from lifecast.arrays import Floats, Ints
from lifecast.errors import DataError

MOST_PERSISTENCE = 0.995
_MAX_SERIES_PER_STEP = 0.25  # With more series than this per yearly step, the covariance is shrunk.
_LEAST_STEPS, _ROUNDS, _TOLERANCE = 8, 2000, 1e-10


@dataclass(frozen=True, eq=False)
class Dynamics:
    """The estimates. The covariance has the walks first, and then the kappas.

    Attributes
    ----------
    bounded
        Which phi were held at `MOST_PERSISTENCE`.
    shrinkage
        The share taken off the covariances between kappas that the walks do not explain.
    """

    theta: Floats
    phi: Floats
    c: Floats
    covariance: Floats
    bounded: np.ndarray
    shrinkage: float
    converged: bool


def estimate_dynamics(
    walks: Floats, years: Ints, kappas: Floats, own_years: Ints, constant: bool
) -> Dynamics:
    """Estimate by iterated generalised least squares. Each index is a row, and only steps count."""
    later, own_later = years[1:][np.diff(years) == 1], own_years[1:][np.diff(own_years) == 1]
    if len(own_later) < _LEAST_STEPS:
        raise DataError(
            f"ag needs {_LEAST_STEPS} steps from one year to the next, but the years fitted give "
            f"{len(own_later)}.",
            code="needs-annual-data",
            remedy="Give it more annual data.",
        )
    steps = np.diff(walks)[:, np.diff(years) == 1]
    after = np.searchsorted(own_years, own_later)
    system = _System(
        steps, np.isin(later, own_later), kappas[:, after - 1], kappas[:, after], constant
    )
    fixed_phi = np.full(len(kappas), np.nan)
    while True:
        theta, phi, c, covariance, converged = system.solve(fixed_phi)
        if not (beyond := np.abs(phi) > MOST_PERSISTENCE).any():
            return Dynamics(
                theta, phi, c, covariance, ~np.isnan(fixed_phi), system.shrinkage, converged
            )
        fixed_phi[beyond] = np.sign(phi[beyond]) * MOST_PERSISTENCE


class _System:
    """The regression system. `joint` marks the walks' steps in years that also have kappas."""

    def __init__(
        self, steps: Floats, joint: np.ndarray, before: Floats, after: Floats, constant: bool
    ) -> None:
        self.steps, self.joint, self.before, self.after = steps, joint, before, after
        self.walks, self.kappas, self.constant = len(steps), len(before), constant
        load = (self.walks + self.kappas) / before.shape[1]
        self.shrinkage = (
            float(np.clip(load - _MAX_SERIES_PER_STEP, 0, 1)) if self.kappas > self.walks else 0.0
        )

    def solve(self, fixed_phi: Floats) -> tuple[Floats, Floats, Floats, Floats, bool]:
        """Return theta, phi, c, the covariance and whether it settled, with some phi held."""
        free, size, walks = np.isnan(fixed_phi), self.walks + self.kappas, self.walks
        outcomes = np.vstack(
            [
                self.steps[:, self.joint],
                self.after - np.nan_to_num(fixed_phi)[:, None] * self.before,
            ]
        )
        # Each coefficient has one regressor, in one equation.
        levels = np.arange(size if self.constant else walks)
        equation = np.concatenate([levels, walks + np.flatnonzero(free)])
        regressors = np.vstack([np.ones((len(levels), outcomes.shape[1])), self.before[free]])
        alone = self.steps[:, ~self.joint]
        covariance, beta, converged = np.eye(size), np.zeros(len(equation)), False
        for _ in range(_ROUNDS):
            precision = np.linalg.pinv(covariance, hermitian=True)
            normal = precision[np.ix_(equation, equation)] * (regressors @ regressors.T)
            target = ((precision @ outcomes)[equation] * regressors).sum(axis=1)
            marginal = np.linalg.pinv(covariance[:walks, :walks], hermitian=True)
            normal[:walks, :walks] += alone.shape[1] * marginal
            target[:walks] += marginal @ alone.sum(axis=1)
            beta, previous = np.linalg.lstsq(normal, target)[0], beta
            fitted = np.zeros_like(outcomes)
            np.add.at(fitted, equation, beta[:, None] * regressors)
            covariance = self._covariance(beta[:walks], (outcomes - fitted)[walks:])
            if converged := bool(
                np.abs(beta - previous).max() < _TOLERANCE * (1 + np.abs(beta).max())
            ):
                break
        phi = fixed_phi.copy()
        phi[free] = beta[len(levels) :]
        c = beta[walks:size] if self.constant else np.zeros(self.kappas)
        return beta[:walks], phi, c, covariance, converged

    def _covariance(self, theta: Floats, shocks: Floats) -> Floats:
        """Join the walks' covariance over all years to the kappas' regression on their shocks."""
        common = self.steps - theta[:, None]
        walks = common @ common.T / common.shape[1]
        slopes = np.linalg.lstsq(common[:, self.joint].T, shocks.T)[0].T
        rest = shocks - slopes @ common[:, self.joint]
        residual_covariance = rest @ rest.T / rest.shape[1]
        residual_covariance += self.shrinkage * (
            np.diag(residual_covariance.diagonal()) - residual_covariance
        )
        return np.block(
            [
                [walks, walks @ slopes.T],
                [slopes @ walks, residual_covariance + slopes @ walks @ slopes.T],
            ]
        )
