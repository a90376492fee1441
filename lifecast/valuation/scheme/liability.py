"""`Liability`: a membership's value on a projection, with its cash flows and its spread."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from lifecast.arrays import Floats
from lifecast.data.series import BOTH_SEXES
from lifecast.projection.projection import Projection
from lifecast.projection.sex_projection import SexProjection
from lifecast.valuation.curves import Rate
from lifecast.valuation.scheme.lives import Cohorts
from lifecast.valuation.scheme.membership import Membership
from lifecast.valuation.scheme.paths import PathWeights, Tally
from lifecast.valuation.scheme.payments import blocks

STANDARD_SHOCK = 0.8
"""Solvency II's multiple of q: Delegated Regulation (EU) 2015/35, Article 138."""

_UNPAID = 1e-10  # Cash flows end when this share of them is left.


@dataclass(frozen=True, eq=False)
class Liability:
    """The value of a membership on a projection. Each figure is computed when first needed.

    `elapsed` is the fraction of `year` that has gone at the valuation. The projection must reach
    the year after.
    """

    members: Membership
    projection: Projection
    interest: Rate
    year: int
    elapsed: float

    def _by_sex(self, projection: Projection) -> dict[int, SexProjection]:
        return {sex: projection.parts(BOTH_SEXES[sex])[0] for sex in self.members.ages_by_sex()}

    @cached_property
    def cohorts(self) -> Cohorts:
        """The best-estimate rates."""
        return Cohorts.of(self._by_sex(self.projection), self.year, self.elapsed)

    def _tally(self) -> Tally:
        by_sex = self._by_sex(self.projection)
        return Tally(self.members, {sex: part.first_age for sex, part in by_sex.items()})

    @cached_property
    def _valued(self) -> tuple[Floats, PathWeights]:
        members, tally = self.members, self._tally()
        figures = np.empty((3, len(members)))
        for indices, block in blocks(members, self.cohorts, self.interest):
            figures[:, indices] = block.values(), *block.durations()
            tally.add(block, block.members.group)
        return figures, tally.weights(self.cohorts, int(members.group.max()) + 1)

    @property
    def weights(self) -> PathWeights:
        """The weights that turn a path's death rates into the change in each group's value."""
        return self._valued[1]

    @property
    def by_pension(self) -> Floats:
        """Each pension's value on the best-estimate path."""
        return self._valued[0][0]

    @cached_property
    def _by_group(self) -> Floats:
        return np.array([np.bincount(self.members.group, row) for row in self._valued[0]])

    @property
    def best(self) -> Floats:
        """Each group's value on the best-estimate path."""
        return self._by_group[0]

    def durations(self) -> Floats:
        """Return the duration and the modified duration, for each group and then for all."""
        sums = np.column_stack([self._by_group, self._by_group.sum(axis=1)])
        return np.divide(sums[1:], sums[0], out=np.full_like(sums[1:], np.nan), where=sums[0] > 0)

    @cached_property
    def samples(self) -> Floats:
        """The value by group and path."""
        return self.samples_on(self.projection)

    def samples_on(self, projection: Projection) -> Floats:
        """Return the value by group and path, on any projection that is close to this one."""
        return self.best[:, None] + self._changes(self.weights, projection)

    def _changes(self, weights: PathWeights, projection: Projection) -> Floats:
        by_sex = self._by_sex(projection)
        return np.hstack(
            [
                weights.changes(partial(_path_rates, by_sex, paths), paths.stop - paths.start)
                for paths in next(iter(by_sex.values())).blocks()
            ]
        )

    def central(self, best: Floats, samples: Floats) -> Floats:
        """Return the figures that the model reports: the best estimate, or the paths' median."""
        return np.median(samples, axis=-1) if self.projection.median else best

    def cash_flows(self) -> tuple[Floats, Floats]:
        """Return the payments in each year from the valuation: the best estimate, and by path."""
        tally, best = self._tally(), np.zeros(1)
        for _, block in blocks(self.members, self.cohorts, 0.0):
            paid = block.members.pension @ block.expected.sum(axis=2)
            best = np.pad(best, (0, max(len(paid) - len(best), 0)))
            best[: len(paid)] += paid
            tally.add(block, np.zeros(len(block.members), dtype=int))
        best = best[: max(np.count_nonzero(np.cumsum(best[::-1]) > _UNPAID * best.sum()), 1)]
        weights = tally.weights(self.cohorts, len(best), by_year=True)
        # In the last years a payment's chance is tiny, and rounding could take it below 0.
        return best, np.maximum(best[:, None] + self._changes(weights, self.projection), 0)

    def standard_formula(self) -> float:
        """Return the value after Solvency II's shock, which counts only where a value rises."""
        best, total = self.by_pension, 0.0
        for indices, block in blocks(self.members, self.cohorts, self.interest, STANDARD_SHOCK):
            total += np.maximum(block.values(), best[indices]).sum()
        return float(total)

    def revalued(
        self,
        *,
        members: Membership | None = None,
        cohorts: Cohorts | None = None,
        interest: Rate | None = None,
    ) -> float:
        """Return the whole best-estimate value, with any of these in place of its own."""
        interest = self.interest if interest is None else interest
        batches = blocks(members or self.members, cohorts or self.cohorts, interest)
        return float(sum(block.values().sum() for _, block in batches))

    def total(self) -> float:
        """Return the whole value that the model reports. Only a median needs the paths."""
        if self.projection.median:
            return float(np.median(self.samples.sum(axis=0)))
        return self.revalued()

    def individual_variances(self) -> Floats:
        """Return each pension's variance from the luck of its lives, on the best estimate."""
        variances = np.empty(len(self.members))
        for indices, block in blocks(self.members, self.cohorts, self.interest):
            variances[indices] = block.variances()
        return variances


def _path_rates(
    by_sex: Mapping[int, SexProjection], paths: slice, sex: int, age: int, year: int
) -> Floats:
    return by_sex[sex].rates(age, year, "cohort", paths)
