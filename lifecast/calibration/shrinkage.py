"""Each group's gap from the whole population, shrunk towards zero by a hierarchical model.

For group g and age band x, with B the straight lines between the `KNOTS`:

    D(g, x) ~ Poisson(expected(g, x) exp(sum over k of B(x, k) theta(g, k)))
    theta(g) ~ Normal(0, s(g)^2 K),    K = level^2 11' + shape^2 I
    level, shape ~ HalfNormal(0.2),    s(g) = 1, or 3 with a chance of 10%

The wider prior keeps an extreme group from being shrunk too far. Given the two standard deviations
and s, a group's posterior is taken as normal about its mode (Laplace's approximation). Those are
averaged over a grid of the standard deviations, weighted by posterior mass.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from lifecast.arrays import Floats, Frozen, Ints
from lifecast.errors import FitError

KNOTS = np.array([0.0, 20, 40, 60, 75, 90])
PRIOR_SD = 0.2
SCALES, SCALE_CHANCES = np.array([1.0, 3.0]), np.array([0.9, 0.1])
_GRID = np.geomspace(0.004, 0.5, 14)
_NEGLIGIBLE_MASS = 1e-8


def knot_basis(ages: Floats) -> Floats:
    """Return B, by exact age and knot. It is level above the last knot."""
    return np.column_stack([np.interp(ages, KNOTS, row) for row in np.eye(len(KNOTS))])


def gap_basis(ages: Ints) -> Floats:
    """Return B for single ages last birthday, which is read in the middle of each."""
    return knot_basis(ages + 0.5)


@dataclass(frozen=True, eq=False, kw_only=True)
class GapPosterior(Frozen):
    """The posterior of every group's theta, as a mixture of normal distributions.

    Attributes
    ----------
    expected, basis
        As they were given to `shrink_gaps`.
    mass
        The posterior probability of each point of the grid.
    priors
        The prior covariance of theta, by point and scale.
    chances
        The probability of each scale given the point, by point, scale and group.
    modes
        By point, scale, group and knot.
    """

    expected: Floats
    basis: Floats
    mass: Floats
    priors: Floats
    chances: Floats
    modes: Floats

    @property
    def mean(self) -> Floats:
        """The posterior mean of theta, by group and knot."""
        return np.einsum("p,psg,psgk->gk", self.mass, self.chances, self.modes)

    @property
    def spread(self) -> Floats:
        """The covariance of theta between the groups: the posterior mean of s^2 K."""
        return np.einsum("p,ps,pskl->kl", self.mass, self.chances.mean(axis=-1), self.priors)

    def draw_points(self, generator: np.random.Generator, count: int) -> Ints:
        """Draw points of the grid, which all the groups must share."""
        return generator.choice(len(self.mass), count, p=self.mass)

    def draw_whole_error(self, generator: np.random.Generator, count: int) -> Floats:
        """Draw the sampling error of the whole's own log rates, by knot and draw."""
        precision = _information(self.expected.sum(axis=0), self.basis) + np.eye(len(KNOTS))
        root = np.linalg.cholesky(np.linalg.inv(precision))
        return root @ generator.standard_normal((len(KNOTS), count))

    def draw(
        self,
        group: int,
        points: Ints,
        generator: np.random.Generator,
        whole_error: Floats | None = None,
    ) -> Floats:
        """Draw one group's theta at each of the points, by knot and draw.

        `whole_error` is passed on to the group in proportion to how much its gap was shrunk.
        """
        modes, precisions = self.modes[:, :, group], np.linalg.inv(self.priors)
        fitted = self.expected[group] * np.exp(modes @ self.basis.T)
        covariances = np.linalg.inv(_information(fitted, self.basis) + precisions)
        is_wide = generator.random(len(points)) < self.chances[points, 1, group]
        chosen = points, is_wide.astype(int)
        normals = generator.standard_normal((len(points), len(KNOTS)))
        roots = np.linalg.cholesky(covariances)[chosen]
        theta = modes[chosen].T + np.einsum("nkl,nl->kn", roots, normals)
        if whole_error is not None:
            theta += np.einsum("nkl,ln->kn", (covariances @ precisions)[chosen], whole_error)
        return theta


def shrink_gaps(deaths: Floats, expected: Floats, basis: Floats) -> GapPosterior:
    """Fit the model to deaths and to those expected at the whole's rates, by group and band."""
    size = len(KNOTS)
    log_mass, priors, chances, modes = [], [], [], []
    mode = np.zeros((len(SCALES), len(deaths), size))
    for level, shape in product(_GRID, _GRID):
        prior = SCALES[:, None, None] ** 2 * (level**2 + shape**2 * np.eye(size))
        mode, log_evidence = _laplace(deaths, expected, basis, prior, mode)
        joint = log_evidence + np.log(SCALE_CHANCES)[:, None]
        by_group = np.logaddexp.reduce(joint, axis=0)
        # On a logarithmic grid, a point stands for a width in proportion to its value.
        log_prior = np.log(level * shape) - (level**2 + shape**2) / (2 * PRIOR_SD**2)
        log_mass.append(log_prior + by_group.sum())
        priors.append(prior)
        chances.append(np.exp(joint - by_group))
        modes.append(mode)
    mass = np.exp(np.array(log_mass) - max(log_mass))
    kept = mass > _NEGLIGIBLE_MASS
    return GapPosterior(
        expected=expected,
        basis=basis,
        mass=mass[kept] / mass[kept].sum(),
        priors=np.array(priors)[kept],
        chances=np.array(chances)[kept],
        modes=np.array(modes)[kept],
    )


def _information(fitted: Floats, basis: Floats) -> Floats:
    return (basis.T * fitted[..., None, :]) @ basis


def _laplace(
    deaths: Floats, expected: Floats, basis: Floats, prior: Floats, start: Floats
) -> tuple[Floats, Floats]:
    """Return the modes by Newton's method, and the log marginal likelihoods, by scale and group."""
    precision, theta = np.linalg.inv(prior), start
    for _ in range(100):
        log_ratios = theta @ basis.T
        fitted = expected * np.exp(log_ratios)
        curvature = _information(fitted, basis) + precision[:, None]
        score = (deaths - fitted) @ basis - theta @ precision
        step = np.linalg.solve(curvature, score[..., None])[..., 0]
        move = np.abs(step).max(axis=-1, keepdims=True)
        if move.max() < 1e-7:
            break
        theta = theta + step / np.maximum(move, 1)
    else:
        raise FitError(
            "The groups' gaps to the whole did not converge.",
            code="gaps-not-converged",
            remedy="Check that every group's deaths and population are in the same units.",
        )
    log_likelihood = (deaths * log_ratios - fitted + expected).sum(axis=-1)
    penalty = (theta @ precision * theta).sum(axis=-1)
    log_volume = np.linalg.slogdet(prior)[1][:, None] + np.linalg.slogdet(curvature)[1]
    return theta, log_likelihood - (penalty + log_volume) / 2
