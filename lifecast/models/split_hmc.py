"""Split Hamiltonian Monte Carlo, for a density that is nearly a standard normal.

The normal part of the motion is a rotation, which is exact, so only the remainder needs small steps
(Casas, Sanz-Serna and Shaw 2022). A quarter turn gives a nearly independent draw in two or
three gradients, where the no-U-turn sampler takes about eleven. All chains move in one array.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lifecast.arrays import Bools, Floats
from lifecast.errors import FitError

LogDensity = Callable[[Floats], tuple[Floats, Floats]]
"""From points by chain and coordinate, to their log densities and gradients."""

_ACCEPTANCE = 0.9
_TURN = (0.3 * math.pi, 0.7 * math.pi)
_SHORTEST_STEP, _FIRST_STEP, _LONGEST_STEP = 0.02, 0.3, 1.0
_DIVERGENT = 1000.0  # The error in energy that Stan and PyMC count as a divergence.
_LEAST_TO_RESCALE = 50


def sample_near_normal(
    log_density: LogDensity, size: int, *, chains: int, draws: int, tune: int, seed: int
) -> tuple[Floats, dict[str, Floats | Bools]]:
    """Return points by chain and draw, and the sampler's statistics as `SexFit` holds them."""
    generator = np.random.default_rng(seed)
    start = generator.uniform(-2, 2, (chains, size))
    # A wild proposal may overflow. It is then rejected, and counted as a divergence.
    with np.errstate(all="ignore"):
        state = _Chains(log_density, generator, start, *log_density(start))
        if not np.isfinite(state.value).all():
            raise FitError(
                "The sampler found no place to start.",
                code="sampler-failed",
                remedy="Check the data, or fit fewer ages.",
            )
        state.tune(tune // 5)
        state.rescale(*state.tune(2 * tune // 5))
        state.tune(tune - tune // 5 - 2 * tune // 5)
        points = np.empty((chains, draws, size))
        errors, energy = np.empty((2, chains, draws))
        for draw in range(draws):
            errors[:, draw], energy[:, draw] = state.advance()
            points[:, draw] = state.point
    return points, {"sample_stats/diverging": errors > _DIVERGENT, "sample_stats/energy": energy}


@dataclass
class _Chains:
    """Where the chains are, and the normal (`mean`, `sd`) about which they turn."""

    log_density: LogDensity
    generator: np.random.Generator
    point: Floats
    value: Floats
    gradient: Floats
    mean: Floats | float = 0.0
    sd: Floats | float = 1.0
    step: float = _FIRST_STEP

    def advance(self) -> tuple[Floats, Floats]:
        """Make one proposal. Return its error in energy, and the energy of the draw."""
        turn = self.generator.uniform(*_TURN)
        steps = math.ceil(turn / self.step)
        step = turn / steps
        cos, sin = math.cos(step), math.sin(step)

        score = (self.point - self.mean) / self.sd
        momentum = self.generator.standard_normal(score.shape)
        before = 0.5 * np.vecdot(momentum, momentum) - self.value
        kick = step / 2 * (self.gradient * self.sd + score)
        for _ in range(steps):
            momentum += kick
            score, momentum = cos * score + sin * momentum, cos * momentum - sin * score
            point = self.mean + self.sd * score
            value, gradient = self.log_density(point)
            kick = step / 2 * (gradient * self.sd + score)
            momentum += kick
        after = 0.5 * np.vecdot(momentum, momentum) - value

        error = np.where(np.isfinite(after), after - before, np.inf)
        taken = error < self.generator.standard_exponential(len(error))
        self.point = np.where(taken[:, None], point, self.point)
        self.gradient = np.where(taken[:, None], gradient, self.gradient)
        self.value = np.where(taken, value, self.value)
        return error, np.where(taken, after, before)

    def tune(self, count: int) -> tuple[Floats, Floats]:
        """Move the step towards the acceptance wanted. Return the points and gradients met."""
        points, gradients = np.empty((2, count, *self.point.shape))
        for done in range(count):
            accepted = np.exp(-np.maximum(self.advance()[0], 0)).mean()
            step = self.step * math.exp((accepted - _ACCEPTANCE) * 3 / (done + 5) ** 0.75)
            self.step = min(max(step, _SHORTEST_STEP), _LONGEST_STEP)
            points[done], gradients[done] = self.point, self.gradient
        return points, gradients

    def rescale(self, points: Floats, gradients: Floats) -> None:
        """Take the normal whose gradients best match those met, which is exact for a normal."""
        if len(points) < _LEAST_TO_RESCALE:
            return
        variance = points.std(axis=(0, 1)) / gradients.std(axis=(0, 1))
        self.mean = points.mean(axis=(0, 1)) + variance * gradients.mean(axis=(0, 1))
        self.sd = np.sqrt(variance)
