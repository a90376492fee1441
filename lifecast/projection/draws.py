"""Random numbers that depend on the seed and a label, never on what was drawn before."""

import hashlib
from dataclasses import dataclass, replace

import numpy as np

from lifecast.arrays import Floats
from lifecast.parallel import threaded_map


@dataclass(frozen=True)
class Joint:
    """One population's place among several whose paths are drawn together.

    Attributes
    ----------
    weights
        The weight of each population's independent stream in this one's shocks. Their squares sum
        to 1.
    sex_correlation
        The correlation between the sexes in the shocks that all the populations share.
    """

    population: str
    populations: tuple[str, ...]
    weights: tuple[float, ...]
    sex_correlation: float


@dataclass(frozen=True)
class Draws:
    """The random numbers of one sex's projection.

    Each label names its own stream, so models and scenarios that use a label share its numbers.
    Arrays have paths on the last axis and are filled a row at a time: asking for more rows (more
    years) leaves the first ones as they were.

    Parameters
    ----------
    seed, paths
        As they were given to `Fit.project`.
    sex
        The sex that the streams belong to.
    correlation
        The correlation between the two sexes' values from `normal`.
    scope
        Keeps apart the streams of the parts of a larger model; see `within`.
    joint
        Set where several populations are projected together. Values from `normal` and `shared`
        are then correlated with the other populations', and those from `own` and `generator` are
        independent of theirs.

    Examples
    --------
    >>> from lifecast.toolkit import Draws
    >>> draws = Draws(seed=1, paths=500, sex="male")
    >>> bool((draws.normal("shock", 10) == draws.normal("shock", 30)[:10]).all())
    True
    """

    seed: int
    paths: int
    sex: str = "both"
    correlation: float = 0.0
    scope: str = ""
    joint: Joint | None = None

    def generator(self, label: str, *, shared: bool = False) -> np.random.Generator:
        """Return a label's stream: this sex's own, or the one that both sexes share."""
        return self._stream(label, shared, self.joint.population if self.joint else None)

    def _stream(self, label: str, shared: bool, population: str | None) -> np.random.Generator:
        name = f"{self.scope}/{label}/{'' if shared else self.sex}"
        name += "" if population is None else f"/{population}"
        key = int.from_bytes(hashlib.sha256(name.encode()).digest()[:16], "little")
        return np.random.Generator(np.random.PCG64(np.random.SeedSequence([key, self.seed])))

    def own(self, label: str, *rows: int) -> Floats:
        """Return standard normals that are independent of the other sex's."""
        return self.generator(label).standard_normal((*rows, self.paths))

    def shared(self, label: str, *rows: int) -> Floats:
        """Return standard normals that are the same for both sexes."""
        return self._mixed(label, True, np.empty((*rows, self.paths)))

    def _mixed(self, label: str, shared: bool, out: Floats) -> Floats:
        if self.joint is None:
            return self.generator(label, shared=shared).standard_normal(out=out)
        out[:] = 0
        for population, weight in zip(self.joint.populations, self.joint.weights, strict=True):
            if weight:
                out += weight * self._stream(label, shared, population).standard_normal(out.shape)
        return out

    def normal(self, label: str, *rows: int) -> Floats:
        """Return standard normals that are correlated with the other sex's."""
        # Allocate on this thread: memory allocated by other threads is released slowly.
        values, common = (np.empty((*rows, self.paths)) for _ in range(2))

        def fill(shared: bool) -> None:
            part = self._mixed(label, shared, common if shared else values)
            part *= np.sqrt(self.correlation if shared else 1 - self.correlation)

        threaded_map(fill, [False, True], values=values.size)
        values += common
        return values

    def common(self) -> "Draws":
        """Return the streams that all the populations projected together share."""
        if self.joint is None:
            return self
        return replace(self, joint=None, correlation=self.joint.sex_correlation)

    def within(self, scope: str, paths: int | None = None) -> "Draws":
        """Return independent streams for one part of a larger model."""
        count = self.paths if paths is None else paths
        return replace(self, scope=f"{self.scope}/{scope}", paths=count)
