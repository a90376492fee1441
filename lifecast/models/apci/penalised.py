"""Least deviance plus roughness, for log rates that are a sum of terms under linear constraints."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from lifecast.arrays import Floats, Ints
from lifecast.calibration.likelihood import Poisson
from lifecast.errors import FitError

_MOST_STEPS = 50
_TOLERANCE = 1e-9  # The largest change in a log rate at which Newton's method stops.


@dataclass(frozen=True, eq=False)
class SmoothTerm:
    """One term of the log rates: a vector of parameters, of which each cell takes one.

    Attributes
    ----------
    index, multiplier
        Each cell's parameter, and what multiplies it. Both broadcast to ages by years.
    roughness
        The matrix R that makes the term's penalty the sum of the squares of R times the parameters.
    constraints
        How many of the sums of p(i), i p(i), i^2 p(i), ... are held at zero.
    """

    index: Ints
    roughness: Floats
    multiplier: Floats | float = 1.0
    constraints: int = 0

    def basis(self) -> Floats:
        """Return orthonormal columns that span the parameters which meet the constraints."""
        powers = np.vander(np.linspace(-1, 1, self.roughness.shape[1]), self.constraints)
        return np.linalg.qr(powers, mode="complete").Q[:, self.constraints :]


@dataclass(frozen=True, eq=False)
class PenalisedSolution:
    """The parameters of each term, the penalty on them, and the trace of the hat matrix."""

    parameters: Mapping[str, Floats]
    penalty: float
    effective_parameters: float
    converged: bool


def differences(size: int, order: int, smoothing: float) -> Floats:
    """Return the roughness whose penalty is 10^smoothing times the summed squared differences."""
    return 10 ** (smoothing / 2) * np.diff(np.eye(size), order, axis=0)


def minimise(likelihood: Poisson, terms: Mapping[str, SmoothTerm]) -> PenalisedSolution:
    """Minimise the deviance plus the penalties, by Newton's method.

    The search stays within the constraints. They cannot be imposed afterwards: moving a quadratic
    from one term to another leaves the rates as they are, but not the penalty.
    """
    from scipy import linalg, sparse

    shape = likelihood.deaths.shape
    cells = np.arange(likelihood.deaths.size)
    blocks = []
    for term in terms.values():
        values, columns = (np.broadcast_to(a, shape).ravel() for a in (term.multiplier, term.index))
        size = len(cells), term.roughness.shape[1]
        blocks.append(sparse.csr_array((values, (cells, columns)), shape=size))
    design = sparse.hstack(blocks, format="csr")
    basis = linalg.block_diag(*(term.basis() for term in terms.values()))
    roughness = linalg.block_diag(*(term.roughness for term in terms.values())) @ basis
    stiffness = roughness.T @ roughness

    def log_rates(free: Floats) -> Floats:
        return (design @ (basis @ free)).reshape(shape)

    def score(by_cell: Floats) -> Floats:
        return (design.T @ by_cell.ravel()) @ basis

    def factorised(curvature: Floats) -> tuple[Floats, bool]:
        information = basis.T @ (design.T @ (design * curvature.reshape(-1, 1)) @ basis)
        try:
            return linalg.cho_factor(information + stiffness)
        except linalg.LinAlgError:
            raise FitError(
                "There are too few deaths to estimate the model's terms.",
                code="too-few-deaths",
                remedy="Fit more years and ages, or pool populations.",
            ) from None

    rough_rates, curvature = likelihood.start()
    free = linalg.cho_solve(factorised(curvature), score(curvature * rough_rates))
    converged = False
    for _ in range(_MOST_STEPS):
        _, slope, curvature = likelihood.evaluate(log_rates(free))
        factor = factorised(curvature)
        step = linalg.cho_solve(factor, score(slope) - (roughness @ free) @ roughness)
        move = np.abs(log_rates(step)[likelihood.used]).max()
        # Where no log rate moves by over 1, a Newton step always lowers a Poisson objective.
        free = free + step / max(1.0, move)
        if converged := bool(move < _TOLERANCE):
            break
    ends = np.cumsum([term.roughness.shape[1] for term in terms.values()])[:-1]
    return PenalisedSolution(
        parameters=dict(zip(terms, np.split(basis @ free, ends), strict=True)),
        penalty=float(np.sum((roughness @ free) ** 2)),
        effective_parameters=float(len(free) - np.trace(linalg.cho_solve(factor, stiffness))),
        converged=converged,
    )
