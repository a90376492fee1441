"""Newton's equations, with the parameters by age eliminated so that only the indices remain."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lifecast.arrays import Floats

_ATTEMPTS = [(True, 0), (False, 0), (False, 1e-10), (False, 1e-6), (False, 1)]


@dataclass(frozen=True, eq=False)
class Equations:
    """The information, reduced to the indices, which turns any gradient into a step.

    Attributes
    ----------
    root
        For each age, R with R'R the inverse of its own parameters' information.
    cross
        R times the information between each age's parameters and the indices.
    reduced
        The information that is left for the indices.
    constraints
        Orthonormal columns, along which the indices may not move.
    exact
        Whether this is the observed information itself, which shows the likelihood to be concave.
    """

    root: Floats
    cross: Floats
    reduced: Floats
    constraints: Floats
    exact: bool

    @classmethod
    def of(
        cls,
        by_age: Floats,
        between: Callable[[bool], Floats],
        by_index: Floats,
        constraints: Floats,
    ) -> "Equations":
        """Reduce the three blocks. `between(observed)` gives the observed or the expected one.

        Where the likelihood is not concave, the expected information stands in for the observed.
        """
        root, size = _inverse_root(by_age), len(by_index)
        scale = by_index.diagonal().max(initial=0) or 1.0
        for observed, ridge in _ATTEMPTS:
            cross = (root @ between(observed)).reshape(root.shape[0] * root.shape[1], size)
            reduced = by_index - cross.T @ cross
            # Project on to the directions that the constraints leave free.
            reduced -= constraints @ (constraints.T @ reduced)
            reduced -= (reduced @ constraints - scale * constraints) @ constraints.T
            if ridge:
                reduced.flat[:: size + 1] += ridge * scale
            if _positive_definite(reduced):
                break
        return cls(root, cross, reduced, constraints, observed)

    def solve(self, age_score: Floats, score: Floats) -> tuple[Floats, Floats, float]:
        """Return the step by age, the step of the indices, and the gain that they predict."""
        age_part = (self.root @ age_score[:, :, None]).ravel()
        target = score - age_part @ self.cross
        target -= self.constraints @ (target @ self.constraints)
        index_step = _solved(self.reduced, target)
        remainder = (age_part - self.cross @ index_step).reshape(age_score[:, None].shape)
        gain = 0.5 * float(age_part @ age_part + target @ index_step)
        return (remainder @ self.root)[:, 0], index_step, gain


def _positive_definite(matrix: Floats) -> bool:
    try:
        np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        return False
    return True


def _solved(matrix: Floats, target: Floats) -> Floats:
    """Solve with NumPy, as SciPy takes as long to import as a hundred fits take to run."""
    try:
        return np.linalg.solve(matrix, target)
    except np.linalg.LinAlgError:  # No step is accepted, so the fit ends as not converged.
        return np.full_like(target, np.nan)


def _inverse_root(blocks: Floats) -> Floats:
    """Return R with R'R the inverse of each small block, by Gram-Schmidt across all ages at once.

    A direction in which an age has no information gets a row of zeros, so it does not move.
    """
    blocks = blocks.transpose(1, 2, 0)
    root = np.zeros(blocks.shape)
    for j, row in enumerate(root):
        row[j], pivot = 1.0, blocks[j, j]
        for i in range(j):
            overlap = np.vecdot(root[i].T, blocks[j].T)
            row -= overlap * root[i]
            pivot = pivot - overlap * overlap
        row /= np.sqrt(np.where(pivot > 1e-12 * blocks[j, j] + 1e-18, pivot, np.inf))
    return root.transpose(2, 0, 1).copy()
