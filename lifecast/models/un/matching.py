"""Death rates that give each path's life expectancy at birth, by the UN's age pattern.

On the built-in data every path's e0 is met to 0.001 years up to 2100. After that, a male path
within 0.2 years of the female one can miss by several hundredths. On Irish data, all rates start to
fall in proportion (see `AgePattern`) at an e0 near 99.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from lifecast.arrays import Bools, Floats, Ints
from lifecast.errors import FitError
from lifecast.lifetable import LifeTableRules
from lifecast.models.un.age_pattern import rotation
from lifecast.models.un.by_value import ByValue
from lifecast.projection.expectancies import blocks, wild_rates
from lifecast.projection.surface import ALL_PATHS, Surface

FLOOR_FROM_AGE = 100
"""While women outlive men, male rates from this age are no lower than female ones."""

_SPENT = 5.0
_MEAN_STEP, _GAP_STEP = 0.1, 0.2
_ROUGH_K = np.linspace(8, -24, 129)
_TOLERANCE = 1e-4  # In e0, before a last step that gains about two more digits.
_MIN_MEASURABLE_MOVE = 1e-3  # In e0. Single precision cannot measure a slope over less.
_MOST_PASSES = 200
_NODES_AT_ONCE, _CELLS_AT_ONCE = 1000, 30_000  # Few enough to stay in the processor's cache.


@dataclass(frozen=True, eq=False, kw_only=True)
class AgePattern(ByValue):
    """log m(x) = a(x) + ((1 - v) b(x) + v u(x)) k, from age 0, with an a for each sex.

    Where b is nil at the oldest ages, no k gives a very high e0. So once k has cut log rates at the
    young ages by 5 (at the k called `spent`), the rates at all ages also fall in proportion, ever
    faster.
    """

    levels: Mapping[str, Floats]
    pattern: Floats
    ultimate: Floats
    infant: float | None = None

    @property
    def spent(self) -> float:
        """The k below which all rates also fall in proportion."""
        return -_SPENT / self.ultimate[0]

    @cached_property
    def single(self) -> "AgePattern":
        """The pattern in single precision, in which rates are several times as quick."""
        return replace(
            self,
            levels={sex: level.astype(np.float32) for sex, level in self.levels.items()},
            pattern=self.pattern.astype(np.float32),
            ultimate=self.ultimate.astype(np.float32),
        )

    def rates(self, sex: str, k: Floats, v: Floats, ages: slice = slice(None)) -> Floats:
        """Return rates by age and path. `k` and `v` are by path, or by age and path."""
        pattern = self.pattern[ages, None]
        logs = (self.ultimate[ages, None] - pattern) * v
        logs += pattern
        logs *= k
        logs += self.levels[sex][ages, None]
        if k.min() < self.spent:
            logs -= np.maximum(k / self.spent - 1, 0) ** 2
        return np.exp(logs, out=logs)

    def expectancy(self, sex: str, k: Floats, v: Floats, floor: Floats | None = None) -> Floats:
        """Return e0, with `floor` under the rates from `FLOOR_FROM_AGE`."""
        with wild_rates():
            rates = self.rates(sex, k, v)
        if floor is not None:
            np.maximum(rates[FLOOR_FROM_AGE:], floor, out=rates[FLOOR_FROM_AGE:])
        return LifeTableRules(sex, self.infant).expectancies(rates)[0]

    def female_k(self, female: Floats, gap: Floats) -> Floats:
        """Return the women's k for these female e0 and gaps, by root finding."""
        return self._root("female", female, rotation(female - gap / 2), None)

    def male_k(self, female: Floats, gap: Floats, female_k: Floats, floored: Bools) -> Floats:
        """Return the men's k. Where `floored`, their oldest rates are at least the women's."""
        v = rotation(female - gap / 2)
        floor = self.rates("female", female_k, v, slice(FLOOR_FROM_AGE, None)) * floored
        return self._root("male", female - gap, v, floor)

    @cached_property
    def _rough(self) -> dict[str, Floats]:
        """Each sex's e0 on a coarse grid of k, for v of 0 and of 1."""
        k = _ROUGH_K / self.ultimate[0]
        return {
            sex: np.array([self.expectancy(sex, k, np.full_like(k, v)) for v in (0.0, 1.0)])
            for sex in self.levels
        }

    def _refined_start(
        self, sex: str, target: Floats, v: Floats, floor: Floats | None, k: Floats, slope: Floats
    ) -> tuple[Floats, Floats]:
        """Improve on k and its slope in e0, by two quick secant steps in single precision."""
        unit, v = 1 / self.ultimate[0], v.astype(np.float32)

        def excess(k: Floats) -> Floats:
            with np.errstate(all="ignore"):
                return np.nan_to_num(self.expectancy(sex, k.astype(np.float32), v, floor)) - target

        before = excess(k)
        step = np.clip(before * slope, -unit, unit)
        after = excess(k - step)
        moved = np.abs(after - before)
        slope = np.divide(
            -np.abs(step), moved, out=slope.copy(), where=moved > _MIN_MEASURABLE_MOVE
        )
        return k - step - np.clip(after * slope, -unit, unit), slope

    def _root(self, sex: str, target: Floats, v: Floats, floor: Floats | None) -> Floats:
        """Find k by the secant method, in steps of limited size, within the bracket so far.

        It is written by hand because SciPy's root finder doubles this model's running time.
        """
        unit = 1 / self.ultimate[0]

        def rough(e0: Floats) -> Floats:
            past, ultimate = (np.interp(e0, line, _ROUGH_K) for line in self._rough[sex])
            return unit * (past + (ultimate - past) * v)

        k, slope = rough(target), np.minimum(rough(target + 0.5) - rough(target - 0.5), -1e-3)
        k, slope = self.single._refined_start(sex, target, v, floor, k, slope)
        low, high = np.full_like(k, -np.inf), np.full_like(k, np.inf)
        excess = self.expectancy(sex, k, v, floor) - target
        for _ in range(_MOST_PASSES):
            unsolved = np.flatnonzero(~(np.abs(excess) < _TOLERANCE))
            if not unsolved.size:
                return k - np.clip(excess * slope, -unit, unit)
            low, high = np.where(excess > 0, k, low), np.where(excess < 0, k, high)
            new = (k - np.clip(excess * slope, -unit, unit))[unsolved]
            outside = (new <= low[unsolved]) | (new >= high[unsolved])
            new[outside] = (low[unsolved][outside] + high[unsolved][outside]) / 2
            under = None if floor is None else floor[:, unsolved]
            new_excess = self.expectancy(sex, new, v[unsolved], under) - target[unsolved]
            moved = np.maximum(np.abs(new_excess - excess[unsolved]), 1e-15)
            slope[unsolved] = -np.abs(new - k[unsolved]) / moved
            k[unsolved], excess[unsolved] = new, new_excess
        raise FitError(
            f"No {sex} rates of the fitted age pattern give a life expectancy of "
            f"{target[unsolved[0]]:.1f}.",
            code="no-matching-rates",
            remedy="Check the data, or project fewer years.",
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class MatchedSurface(Surface):
    """One sex's rates, from the indices of an age pattern by year (from `first`) and path."""

    pattern: AgePattern
    sex: str
    first: int
    k: Floats
    v: Floats
    female_k: Floats
    floored: Bools

    def __post_init__(self) -> None:
        object.__setattr__(self, "first_age", 0)
        object.__setattr__(self, "last_age", len(self.pattern.pattern) - 1)

    def rates(self, ages: Ints, years: Ints, paths: slice = ALL_PATHS) -> Floats:
        rows, end = np.maximum(years - self.first, 0), ages[-1] + 1
        cells = rows, paths if self.k.shape[1] > 1 else ALL_PATHS
        rates = self.pattern.rates(self.sex, self.k[cells], self.v[cells], slice(ages[0], end))
        if self.sex == "male" and (old := int(np.count_nonzero(ages >= FLOOR_FROM_AGE))):
            cells = rows[-old:], cells[1]
            floor = self.pattern.rates(
                "female", self.female_k[cells], self.v[cells], slice(end - old, end)
            )
            np.maximum(rates[-old:], floor * self.floored[cells], out=rates[-old:])
        return rates

    def single(self) -> Surface:
        return replace(self, pattern=self.pattern.single)


class _Lattice:
    """Each sex's k at the nodes solved so far. Both sexes and every horizon draw on the same ones.

    A node is stored as a complex number, so that nodes can be sorted and searched. The real part is
    the row of its mean e0, and the imaginary part the column of its gap.
    """

    def __init__(self, pattern: AgePattern) -> None:
        self.pattern = pattern
        self.solved = {sex: (np.empty(0, complex), np.empty(0)) for sex in pattern.levels}

    def k(self, sex: str, nodes_wanted: NDArray[np.complex128]) -> Floats:
        """Return k at some nodes, solving those that are new."""
        known, values = self.solved[sex]
        new = nodes_wanted[
            np.searchsorted(known, nodes_wanted) == np.searchsorted(known, nodes_wanted, "right")
        ]
        if new.size:
            roots = [self._solve(sex, new[part]) for part in blocks(len(new), _NODES_AT_ONCE)]
            known, values = np.concatenate([known, new]), np.concatenate([values, *roots])
            order = np.argsort(known, kind="stable")
            self.solved[sex] = known, values = known[order], values[order]
        return values[np.searchsorted(known, nodes_wanted)]

    def _solve(self, sex: str, nodes_wanted: NDArray[np.complex128]) -> Floats:
        rows, columns = nodes_wanted.real, nodes_wanted.imag
        gap = (columns + (columns < 0)) * _GAP_STEP
        female = rows * _MEAN_STEP + gap / 2
        if sex == "female":
            return self.pattern.female_k(female, gap)
        return self.pattern.male_k(female, gap, self.k("female", nodes_wanted), columns >= 0)


_lattice = lru_cache(maxsize=4)(_Lattice)


def match(pattern: AgePattern, sex: str, first: int, female: Floats, gap: Floats) -> MatchedSurface:
    """Return the rates that give these e0, which are by year (from `first`) and path.

    A year's k depends on two numbers: the sexes' mean e0, and their gap. It is solved at the
    corners of those cells of a fixed lattice that some path visits, and interpolated.
    """
    k, v = np.empty_like(female), np.empty_like(female)
    female_k = k if sex == "female" else np.empty_like(female)
    corner = np.floor([(female - gap / 2).min() / _MEAN_STEP, gap.min() / _GAP_STEP]) - 1
    far = np.floor([(female - gap / 2).max() / _MEAN_STEP, gap.max() / _GAP_STEP]) + 2
    height, width = (far - corner + 1).astype(int)
    corners = (0, 1, width, width + 1)

    def locate(years: slice) -> tuple[Floats, Ints, Floats, Floats]:
        mean = female[years] - gap[years] / 2
        across, along = mean / _MEAN_STEP, gap[years] / _GAP_STEP
        row, column = np.floor(across), np.floor(along)
        across -= row
        along -= column
        # The floor starts at a gap of nil, so the lattice has that column twice: without, and with.
        column -= gap[years] < 0
        return mean, ((row - corner[0]) * width + column - corner[1]).astype(np.intp), across, along

    spans = list(blocks(len(female), max(_CELLS_AT_ONCE // female.shape[1], 1)))
    visited = np.zeros(height * width, dtype=bool)
    for years in spans:
        visited[locate(years)[1]] = True
    needed = np.zeros_like(visited)
    needed[np.flatnonzero(visited)[:, None] + corners] = True
    nodes = np.flatnonzero(needed)
    nodes_wanted = (nodes // width + corner[0]) + 1j * (nodes % width + corner[1])
    outputs = {"female": female_k, sex: k}
    tables = {name: np.zeros(height * width, female.dtype) for name in outputs}
    for name, table in tables.items():
        table[nodes] = _lattice(pattern).k(name, nodes_wanted)
    for years in spans:
        mean, cell, across, along = locate(years)
        v[years] = rotation(mean)
        for name, table in tables.items():
            a, b, c, d = (table[offset:].take(cell) for offset in corners)
            low, high = a + (b - a) * along, c + (d - c) * along
            outputs[name][years] = low + (high - low) * across
    return MatchedSurface(
        pattern=pattern, sex=sex, first=first, k=k, v=v, female_k=female_k, floored=gap >= 0
    )
