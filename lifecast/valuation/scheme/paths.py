"""A scheme's value on many paths, from one valuation on the best estimate.

On a path, each expected payment is multiplied by 1 + d, where d is the proportional change in the
chance of surviving to it. As d varies smoothly with age, rating and time, it is worked out only
for specimen lives, of whole ages and a few ratings, at whole years. Each payment is spread over the
specimens and the years nearest to it. The work for each path then does not grow with the
membership.

A payment that needs two lives takes (1 + d)(1 + e) = 1 + d + e + d e. The last term is about a
thousandth of the value, and takes specimens four years of age apart.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from lifecast.arrays import Floats, Ints
from lifecast.errors import SettingError
from lifecast.lifetable import TOP_AGE
from lifecast.valuation.scheme.lives import Cohorts
from lifecast.valuation.scheme.membership import Membership
from lifecast.valuation.scheme.payments import Block

CohortRates = Callable[[int, int, int], Floats]
"""Given a sex, an age and a year, returns that cohort's central rates to 120, by age and path."""

_RATING_STEP = 1.6
_COARSE_STEP = 4
_HIGHEST_RATE = 1.5  # As q nears 1, a ratio of survival is no longer smooth in the rating.
_WILD_RATE = 1e3  # Death is certain at this rate, and a higher one might overflow.
_VALUES_AT_ONCE = 12_000_000
_MOST_SUMS = 160_000  # Each comes to about 12 kB in the weights.
_NEGLIGIBLE = 1e-9
_NONE = -1


class Spread(NamedTuple):
    """Interpolation weights: for each member, the labels of nearby nodes and the weight of each."""

    labels: Ints
    weights: Floats


class Tally:
    """Gathers members' expected payments by specimen life, for `weights`.

    A key is the group, the specimen whose change at the time of payment multiplies the rest (if
    any), the other specimen, and the year at which its change is taken (if not that of payment).
    Its entry holds by year the amounts that belong to the year's start and to its end.
    """

    def __init__(self, members: Membership, first_ages: Mapping[int, int]) -> None:
        self._first = np.array([first_ages.get(sex, 0) for sex in (0, 1)])
        self._nodes = _rating_nodes(members.rating * members.factor)
        self._ratings = np.union1d(self._nodes, [1.0] if members.has_spouse.any() else [])
        self._sums: dict[tuple[int, ...], Floats] = {}

    def add(self, block: Block, group: Ints) -> None:
        """Add a block's payments, each member's in its `group`."""
        members, years = block.members, block.years
        rating = self._rating_spread(members.rating * members.factor)
        member_lives = self._specimens(members.sex, members.age, rating, 1)
        pension, survival = members.pension[:, None], block.life.yearly(years)
        start = _between(members.start, np.floor(members.start), np.floor(members.start) + 1)
        running = pension[..., None] * _ends(block, block.contingent, block.alive, survival)
        at_start = np.zeros_like(running)
        certain = block.certain.sum(axis=2) * block.started[:, None]
        at_start[:, 0, : certain.shape[1]] = pension * certain
        deferred = bool(members.start[0] > 0)
        if block.spouse is not None:
            unrated = np.full((len(members), 1), np.searchsorted(self._ratings, 1.0))
            spouse_lives = (
                members.spouse_sex,
                members.spouse_age,
                Spread(unrated, np.ones(unrated.shape)),
            )
            share = (members.pension * members.spouse_share * members.married)[:, None, None]
            spouse = block.spouse.yearly(years)
            single = share * _ends(block, block.reversion, block.spouse_alive, spouse)
            single *= block.covered[:, None, None]
            both = block.spouse_alive * block.alive
            joint = share * _ends(block, block.reversion, both, spouse * survival)
            running -= joint
            self._add(group, None, self._specimens(*spouse_lives, 1), None, single - joint)
            pair = (
                self._specimens(*spouse_lives, _COARSE_STEP),
                self._specimens(members.sex, members.age, rating, _COARSE_STEP),
            )
            self._add(group, *pair, None, -joint)
            if deferred and not members.death_in_deferment:
                at_start += single
                self._add(group, *pair, start, single)
        self._add(group, None, member_lives, None, running)
        if deferred and at_start.any():
            self._add(group, None, member_lives, start, at_start)
        if len(self._sums) > _MOST_SUMS and group.any():
            raise SettingError(
                "These groups hold too many different ages, ratings and spouses to be "
                "valued in 2 GB of memory.",
                code="too-large",
                remedy="Group by fewer columns, or value the members in parts.",
            )

    def _rating_spread(self, ratings: Floats) -> Spread:
        """Interpolate through the three nearest nodes, or as many as there are."""
        nodes, count = self._nodes, min(len(self._nodes), 3)
        nearest = np.abs(np.log(ratings[:, None] / nodes)).argmin(axis=1)
        near = nodes[np.clip(nearest - 1, 0, len(nodes) - count)[:, None] + np.arange(count)]
        weights = np.ones(near.shape)
        for i in range(count):
            for j in set(range(count)) - {i}:
                weights[:, i] *= (ratings - near[:, j]) / (near[:, i] - near[:, j])
        return Spread(np.searchsorted(self._ratings, near), weights)

    def _specimens(self, sex: Ints, age: Floats, rating: Spread, step: int) -> Spread:
        below = age // step * step
        ages = _between(age, np.maximum(below, self._first[sex]), np.minimum(below + step, TOP_AGE))
        lives = (sex[:, None] * (TOP_AGE + 1) + ages.labels) * len(self._ratings)
        labels = lives[:, :, None] + rating.labels[:, None]
        weights = ages.weights[:, :, None] * rating.weights[:, None]
        return Spread(labels.reshape(len(age), -1), weights.reshape(len(age), -1))

    def _add(
        self, group: Ints, outer: Spread | None, inner: Spread, year: Spread | None, ends: Floats
    ) -> None:
        count = len(group)
        none = Spread(np.full((count, 1), _NONE), np.ones((count, 1)))
        parts = [Spread(group[:, None], none.weights), outer or none, inner, year or none]
        sizes = [int(part.labels.max()) + 2 for part in parts]
        codes, weights = np.zeros((count, 1), dtype=np.int64), none.weights
        for part, size in zip(parts, sizes, strict=True):
            codes = (codes[:, :, None] * size + part.labels[:, None] + 1).reshape(count, -1)
            weights = (weights[:, :, None] * part.weights[:, None]).reshape(count, -1)
        rows, columns = np.nonzero(weights)
        distinct, code_rows = np.unique(codes[rows, columns], return_inverse=True)
        shares = np.bincount(
            code_rows * count + rows, weights[rows, columns], len(distinct) * count
        )
        sums = (shares.reshape(-1, count) @ ends.reshape(count, -1)).reshape(-1, *ends.shape[1:])
        keys = np.column_stack(np.unravel_index(distinct, sizes)) - 1
        for key, added in zip(map(tuple, keys.tolist()), sums, strict=True):
            total = self._sums.get(key)
            if total is None or total.shape[1] < added.shape[1]:
                self._sums[key] = added = added.copy()
                total, added = added, total
            if added is not None:
                total[:, : added.shape[1]] += added

    def weights(self, cohorts: Cohorts, outputs: int, *, by_year: bool = False) -> "PathWeights":
        """Return the weights for the value of each group or, `by_year`, for each year's total."""
        terms = []
        for (group, first, second, fixed), ends in self._sums.items():
            side, year = np.nonzero(np.abs(ends) > _NEGLIGIBLE * np.abs(ends).max())
            if by_year:
                side, year = side[year < outputs], year[year < outputs]
            time, ones = (year + side).astype(np.int32), np.ones(len(year), dtype=np.int32)
            figure = year.astype(np.int32) if by_year else group * ones
            moment = time if fixed == _NONE else fixed * ones
            terms.append((figure, first * ones, time, second * ones, moment, ends[side, year]))
        output, outer, paid, inner, when, amounts = map(np.concatenate, zip(*terms, strict=True))

        # A cohort's changes take consecutive rows, by time from 0 and then by rating. Row 0 stands
        # for no specimen.
        ratings, paired = len(self._ratings), outer != _NONE
        lengths = np.zeros(2 * (TOP_AGE + 1), dtype=np.int64)
        np.maximum.at(lengths, inner // ratings, when + 1)
        np.maximum.at(lengths, outer[paired] // ratings, paid[paired] + 1)
        firsts, size = 1 + ratings * (np.cumsum(lengths) - lengths), 1 + ratings * lengths.sum()

        def row(specimen: Ints, time: Ints) -> Ints:
            return firsts[specimen // ratings] + time * ratings + specimen % ratings

        distinct, rows = np.unique(output * size + row(outer, paid) * paired, return_inverse=True)
        count = len(distinct)
        return PathWeights(
            cohorts=cohorts,
            ratings=self._ratings,
            specimens={
                divmod(life, TOP_AGE + 1): slice(
                    firsts[life], firsts[life] + ratings * lengths[life]
                )
                for life in np.flatnonzero(lengths).tolist()
            },
            inner=_matrix(amounts, rows, row(inner, when), (count, size)),
            outer=distinct % size,
            totals=_matrix(np.ones(count), distinct // size, np.arange(count), (outputs, count)),
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class PathWeights:
    """With d the specimens' changes, the change in each figure is totals (d[outer] * (inner d)).

    `specimens` gives by sex and age the rows of d, which run over the `ratings` within each time.
    """

    cohorts: Cohorts
    ratings: Floats
    specimens: Mapping[tuple[int, int], slice]
    inner: Any
    outer: Ints
    totals: Any

    def changes(self, rates_of: CohortRates, paths: int) -> Floats:
        """Return how far each figure lies from its best estimate, by figure and path."""
        rates = dict(self._specimen_rates(rates_of, paths))
        size = max(_VALUES_AT_ONCE // (self.inner.shape[1] + 2 * len(self.outer)), 8)
        count = math.ceil(paths / size)
        ends = np.linspace(0, paths, count + 1).astype(int).tolist()
        return np.hstack([self._changes(rates, slice(*pair)) for pair in pairwise(ends)])

    def _specimen_rates(
        self, rates_of: CohortRates, paths: int
    ) -> Iterator[tuple[tuple[int, int], tuple[Floats, Floats]]]:
        """Yield each cohort's central rates by path, and its best-estimate 1 - q by rating."""
        year, elapsed = self.cohorts.year, self.cohorts.elapsed
        younger: dict[tuple[int, int], Floats] = {}
        for sex, age in self.specimens:
            rates = rates_of(sex, age, year)
            later, younger = younger.get((sex, age)), {(sex, age + 1): rates[1:]}
            if elapsed:
                later = rates_of(sex, age, year + 1) if later is None else later
                rates = (1 - elapsed) * rates + elapsed * later
            now, next_year = self.cohorts.rates[sex, :, age, : len(rates), None]
            best = ((1 - elapsed) * now + elapsed * next_year).astype(np.float32)
            rates = np.minimum(rates, _WILD_RATE).astype(np.float32)
            yield (sex, age), (np.broadcast_to(rates, (len(rates), paths)), self._surviving(best))

    def _changes(
        self, by_cohort: Mapping[tuple[int, int], tuple[Floats, Floats]], paths: slice
    ) -> Floats:
        changes = np.zeros((self.inner.shape[1], paths.stop - paths.start), dtype=np.float32)
        changes[0] = 1
        for cohort, (rates, best) in by_cohort.items():
            out = changes[self.specimens[cohort]].reshape(-1, len(self.ratings), changes.shape[1])
            out = out[1:]
            known = min(len(out), len(rates))
            np.divide(self._surviving(rates[:known, paths]), best[:known], out=out[:known])
            out[known:] = out[known - 1 : known]
            for before, after in pairwise(out):  # Several times as quick as cumprod.
                after *= before
            out -= 1
        terms = self.inner @ changes
        terms *= changes[self.outer]
        return (self.totals @ terms).astype(float)

    def _surviving(self, rates: Floats) -> Floats:
        """Return 1 - q, which is 4 / (2 + m) - 1, by age, rating and path."""
        result = rates[:, None] * self.ratings.astype(np.float32)[:, None]
        np.minimum(result, _HIGHEST_RATE, out=result)
        result += 2
        np.divide(4, result, out=result)
        result -= 1
        return result


def _ends(block: Block, amounts: Floats, chances: Floats, yearly: Floats) -> Floats:
    """Share each year's expected payments between its start and its end, by member.

    The shares are those that are exact for a life whose survival is linear over the year.
    """
    later = block.offsets[:, :, None]
    total = np.vecdot(amounts, chances)
    first = (amounts @ (1 - later))[..., 0] * yearly[:, :-1]
    last = (amounts @ later)[..., 0] * yearly[:, 1:]
    share = np.divide(last, first + last, out=np.zeros_like(total), where=last > 0)
    return np.stack([total * (1 - share), total * share], axis=1)


def _between(values: Floats, below: Floats, above: Floats) -> Spread:
    share = (values - below) / np.maximum(above - below, 1)
    return Spread(np.column_stack([below, above]).astype(int), np.column_stack([1 - share, share]))


def _rating_nodes(ratings: Floats) -> Floats:
    if len(distinct := np.unique(ratings)) <= 3:
        return distinct
    steps = math.ceil(math.log(distinct[-1] / distinct[0]) / math.log(_RATING_STEP))
    return np.geomspace(distinct[0], distinct[-1], max(steps, 2) + 1)


def _matrix(values: Floats, rows: Ints, columns: Ints, shape: tuple[int, int]) -> Any:
    return sparse.csr_array((values, (rows, columns)), shape=shape).astype(np.float32)
