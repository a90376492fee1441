"""Individual luck (idiosyncratic risk): how much the cost varies because lifetimes are random.

A person's lifetime, and their spouse's, is drawn once and used for all their tranches. Those who
carry much of a group's risk are simulated one by one. The others are many and each is small, so
their sum is drawn from the gamma distribution that has its variance and its skewness. Those two
moments come from the simulated lifetimes of a sample, in which larger pensions are more likely to
be chosen. So the work does not grow with the membership.

Lifetimes are drawn on the best estimate, and their luck is added to each path's value.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import brentq
from scipy.special import gammaincinv

from lifecast.arrays import Floats, Ints
from lifecast.valuation.scheme.liability import Liability
from lifecast.valuation.scheme.payments import Block, blocks

DRAWS = 10_000
"""The number of times that a group's luck is drawn, whatever the number of paths."""

_LARGE_SHARE = 1 / 50  # Of a group's sum of squared values.
_SAMPLE = 4000  # People, over all the groups.
_LEAST_SAMPLE = 100  # In each group.
_DRAWS_FOR_MOMENTS = 128
_LEAST_SKEW = 1e-3  # A gamma distribution needs some skew. This much makes no difference.


@dataclass(frozen=True, eq=False)
class Luck:
    """Simulates the luck of each group of pensions. `group` is each pension's group, from 0."""

    liability: Liability
    group: Ints

    @cached_property
    def _holder(self) -> Ints:
        """Number each pension's holder: a person within a group.

        The numbers seed the lifetimes. They follow group, age, sex and value, so that the order of
        the file's rows changes no figure.
        """
        members = self.liability.members
        keys = self.group * (int(members.person.max()) + 1) + members.person
        _, first, holder = np.unique(keys, return_index=True, return_inverse=True)
        values = np.bincount(holder, self.liability.by_pension)
        order = np.lexsort((values, members.sex[first], members.age[first], self.group[first]))
        return np.argsort(order)[holder]

    @cached_property
    def _holder_group(self) -> Ints:
        groups = np.zeros(self._holder.max() + 1, dtype=int)
        groups[self._holder] = self.group
        return groups

    @cached_property
    def _squares(self) -> Floats:
        """Each holder's value squared, to which their variance is roughly in proportion."""
        return np.bincount(self._holder, self.liability.by_pension) ** 2

    def draws(self) -> Floats:
        """Return the cost less its expected value, by group and draw."""
        groups = self._holder_group
        count, shares = int(groups.max()) + 1, _shares(self._squares, groups)
        large, luck = shares >= _LARGE_SHARE, np.zeros((count, DRAWS))
        for holder, surplus in self._surpluses(np.flatnonzero(large), DRAWS):
            luck[groups[holder]] += surplus

        chances = _shares(self._squares * ~large, groups) * max(_SAMPLE // count, _LEAST_SAMPLE)
        sampled, weights = _systematic_sample(chances)
        surpluses = self._sampled_surpluses(sampled)[0]
        variances, third_moments = (
            np.bincount(groups[sampled], weights * (surpluses**power).mean(axis=1), count)
            for power in (2, 3)
        )
        generator = np.random.default_rng(self.liability.projection.seed)
        for group in np.flatnonzero(variances):
            luck[group] += _gamma_draws(variances[group], third_moments[group], generator)
        return luck

    def variance(self) -> float:
        """Return the variance of the whole cost, for which all the pensions must be one group.

        Each pension's own variance is exact. What a person's tranches add by moving together is
        measured on simulated lifetimes, as a multiple of their separate variances.
        """
        separate = self.liability.individual_variances()
        in_tranches = np.bincount(self._holder) > 1
        squares = self._squares * in_tranches
        sampled, weights = _systematic_sample(_SAMPLE * squares / (squares.sum() or 1))
        together, apart = self._sampled_surpluses(sampled)
        if apart.any():
            multiple = (weights @ together.var(axis=1)) / (weights @ apart)
            separate = np.where(in_tranches[self._holder], multiple * separate, separate)
        return float(separate.sum())

    def _sampled_surpluses(self, holders: Ints) -> tuple[Floats, Floats]:
        """Return some holders' surpluses by draw, and the sum of their tranches' variances."""
        together, apart = np.zeros((len(holders), _DRAWS_FOR_MOMENTS)), np.zeros(len(holders))
        for holder, surplus in self._surpluses(holders, _DRAWS_FOR_MOMENTS):
            position = np.searchsorted(holders, holder)
            together[position] += surplus
            apart[position] += surplus.var()
        return together, apart

    def _surpluses(self, holders: Ints, draws: int) -> Iterator[tuple[int, Floats]]:
        """Yield each pension of some holders: its holder, and its cost less the mean, by draw."""
        liability, rows = self.liability, np.flatnonzero(np.isin(self._holder, holders))
        if not len(rows):
            return
        for indices, block in blocks(
            liability.members[rows], liability.cohorts, liability.interest
        ):
            for row, holder in enumerate(self._holder[rows[indices]].tolist()):
                generator = np.random.default_rng([liability.projection.seed, holder + 1])
                # A Latin hypercube: each of the three covers its range evenly.
                strata = generator.permuted(np.tile(np.arange(draws), (3, 1)), axis=1)
                cost = _cost(block, row, (strata + generator.random(strata.shape)) / draws)
                yield holder, cost - cost.mean()


def quantile_with_luck(values: Floats, luck: Floats, level: float) -> float:
    """Return a quantile of a value plus its luck, over every pair of a path and a draw.

    >>> round(quantile_with_luck(np.linspace(0, 1, 1001), np.linspace(0, 1, 1001), 0.875), 2)
    1.5
    """
    values, luck = np.sort(values)[::-1], np.sort(luck)
    # The quantile lies between those with the least value and with the greatest.
    low, high = values[[-1, 0]] + np.quantile(luck, level)
    levels = np.linspace(0, 1, len(luck))

    def excess(cost: float) -> float:
        return float(np.interp(cost - values, luck, levels).mean() - level)

    if excess(low) * excess(high) >= 0:  # One of the two is certain.
        return float(np.quantile(values, level) + np.quantile(luck, level))
    return float(brentq(excess, low, high, xtol=1e-7 * (high - low)))


def _cost(block: Block, row: int, uniforms: Floats) -> Floats:
    """Return the present value of one pension on each draw.

    The uniforms give the member's lifetime, the spouse's, and whether there is a spouse. A life
    lasts for as long as its chance of being alive is above its uniform.
    """
    members, (member_draws, spouse_draws, marriage) = block.members, uniforms
    received = np.searchsorted(-block.alive[row].ravel(), -member_draws)
    cost = _running_total(block.contingent, row)[received]
    cost += _running_total(block.certain, row)[-1] * (member_draws < block.started[row])
    if block.spouse is not None:
        outlived = np.searchsorted(-block.spouse_alive[row].ravel(), -spouse_draws)
        reversion = _running_total(block.reversion, row)
        due = (marriage < members.married[row]) & (member_draws < block.covered[row])
        widowed = reversion[np.maximum(outlived, received)] - reversion[received]
        cost += members.spouse_share[row] * due * widowed
    return members.pension[row] * cost


def _running_total(payments: Floats, row: int) -> Floats:
    """Add up one pension's payments from none to all. A block may hold one row for everyone."""
    return np.append(0, np.cumsum(payments[row if len(payments) > 1 else 0]))


def _shares(amounts: Floats, groups: Ints) -> Floats:
    totals = np.bincount(groups, amounts)[groups]
    return np.divide(amounts, totals, out=np.zeros_like(amounts), where=totals > 0)


def _systematic_sample(chances: Floats) -> tuple[Ints, Floats]:
    """Draw a systematic sample with these probabilities. Return its indices and their weights."""
    chances = np.minimum(chances, 1)
    sampled = np.flatnonzero(np.diff(np.floor(np.cumsum(chances) + 0.5), prepend=0))
    return sampled, 1 / chances[sampled]


def _gamma_draws(variance: float, third_moment: float, generator: np.random.Generator) -> Floats:
    """Return the evenly spaced quantiles, shuffled, of a gamma distribution with a mean of 0."""
    shape = 4 / max(abs(third_moment) / variance**1.5, _LEAST_SKEW) ** 2
    draws = gammaincinv(shape, (np.arange(DRAWS) + 0.5) / DRAWS) - shape
    return generator.permutation(draws) * np.copysign(np.sqrt(variance / shape), third_moment)
