"""A group's projection: every path of the whole's rates, times the group's own wandering gap.

    m(g, x, t) = m(x, t) exp(B(x) theta(g, t)),    theta(g, t + 1) = theta(g, t) + Normal(0, q K)

Each path starts from a posterior draw, dated at the middle of the pooled years. The groups'
mean step, weighted by their deaths, is taken from each, so that on every path they still make up
the whole.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property, reduce

import numpy as np

from lifecast.analysis.groups.gaps import GroupGaps
from lifecast.arrays import Floats, Ints
from lifecast.calibration.shrinkage import KNOTS, gap_basis
from lifecast.data.mortality import MortalityData
from lifecast.lifetable import TOP_AGE
from lifecast.projection.draws import Draws
from lifecast.projection.projection import Projection
from lifecast.projection.sex_projection import SexProjection
from lifecast.projection.surface import ALL_PATHS, Surface

WANDER = 0.036
"""q: a year's variance of a gap, as a share of the variance between the groups.

It is from Portugal's 26 regions in 1992-2019. `benchmarks/groups.py wander` estimates it again.
"""

_BASIS = gap_basis(np.arange(TOP_AGE + 1))


@dataclass(frozen=True, eq=False)
class GapWalks:
    """The paths of one sex's gaps, from the year `first`."""

    gaps: GroupGaps
    draws: Draws
    first: int
    _mean_walks: dict[int, Floats] = field(default_factory=dict, init=False)

    def paths(self, group: int, last: int) -> Floats:
        """Return a group's gap by year, knot and path, up to the year `last`."""
        if last not in self._mean_walks:
            deaths = self.gaps.deaths.sum(axis=1)
            shares = (deaths / deaths.sum()).tolist()
            walks = (share * self._walk(other, last) for other, share in enumerate(shares))
            self._mean_walks[last] = reduce(np.add, walks)
        paths = self._walk(group, last) - self._mean_walks[last]
        paths += self.gaps.draw(group, self.draws)
        return paths

    def _walk(self, group: int, last: int) -> Floats:
        """Wander away from the middle of the pooled years, into the past as into the future."""
        middle, name = float(self.gaps.years.mean()), self.gaps.names[group]
        root = np.linalg.cholesky(WANDER * self.gaps.posterior.spread).astype(np.float32)
        later = np.arange(int(middle) + 1, last + 1)
        earlier = np.arange(int(middle), self.first - 1, -1)
        sides = []
        for label, years in (("earlier", earlier), ("later", later)):
            elapsed = np.abs(np.diff(years, prepend=middle))
            normals = self.draws.normal(f"{label} gaps of {name}", len(years), len(KNOTS))
            steps = root @ normals.astype(np.float32)
            steps *= np.sqrt(elapsed)[:, None, None]
            sides.append(np.cumsum(steps, axis=0, out=steps))
        return np.concatenate([sides[0][::-1], sides[1]])[max(self.first - int(middle) - 1, 0) :]


@dataclass(frozen=True, eq=False)
class GapSurface(Surface):
    """The whole's rates times a gap, by year from `first`, knot and path. One year is held."""

    whole: Surface
    gap: Floats
    first: int

    def __post_init__(self) -> None:
        object.__setattr__(self, "first_age", self.whole.first_age)
        object.__setattr__(self, "last_age", self.whole.last_age)

    def rates(self, ages: Ints, years: Ints, paths: slice = ALL_PATHS) -> Floats:
        gap = self.gap if self.gap.shape[-1] == 1 else self.gap[..., paths]
        rows, basis = np.clip(years - self.first, 0, len(gap) - 1), _BASIS[ages].astype(gap.dtype)
        if len(years) == 1:
            log_ratios = basis @ gap[rows[0]]
        else:
            log_ratios = np.array(
                [at_age @ gap[row] for at_age, row in zip(basis, rows, strict=True)]
            )
        return self.whole.rates(ages, years, paths) * np.exp(log_ratios, out=log_ratios)


@dataclass(frozen=True, eq=False, kw_only=True)
class GroupSexProjection(SexProjection):
    """One sex of one group. It shares the surfaces built by `whole`."""

    whole: SexProjection
    walks: GapWalks
    group: int

    @cached_property
    def _unclosed(self) -> Surface:
        return self.whole._unclosed

    def surface(self, kind: str = "period", *, simulated: bool = False) -> Surface:
        if simulated:
            return self.drawn(kind)
        best = self.walks.gaps.posterior.mean[self.group]
        return GapSurface(self.whole.surface(kind), best[None, :, None], self.walks.first)

    def drawn(self, kind: str) -> Surface:
        if kind not in self._single:
            last = self.to + (TOP_AGE - self.first_age if kind == "cohort" else 0)
            gap = self.walks.paths(self.group, last)
            self._single[kind] = GapSurface(self.whole.drawn(kind), gap, self.walks.first)
        return self._single[kind]

    def noise(self, age: int, year: int) -> Floats:
        """Return the sampling error of one observed year, at the group's share of the exposure."""
        gaps = self.walks.gaps
        exposure = self.series.counts("Sampling noise")[1][age - self.series.ages[0] :, -1]
        rows = np.minimum(age + np.arange(len(exposure)), gaps.ages[-1]) - gaps.ages[0]
        share = gaps.exposure[self.group] / np.maximum(gaps.exposure.sum(axis=0), 1e-300)
        rates = self.rates(age, year, "period")[:, 0]
        variance = self.rules.sampling_variance(rates, exposure * share[rows], age)
        return np.sqrt(variance) * self.draws.own(f"noise of {gaps.names[self.group]} {age} {year}")


def project_group(
    whole: Projection, data: MortalityData, walks: Mapping[str, GapWalks]
) -> Projection:
    """Return the projection of the group whose data are given. Its warnings are the whole's."""
    by_sex, names = {}, [item.name for item in fields(SexProjection) if item.init]
    for sex, one_sex in whole.by_sex.items():
        shared = {name: getattr(one_sex, name) for name in names}
        group = walks[sex].gaps.names.index(data.population)
        by_sex[sex] = GroupSexProjection(**shared, whole=one_sex, walks=walks[sex], group=group)
    return replace(whole, data=data, by_sex=by_sex, checked=False)
