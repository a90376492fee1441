"""Every payment to some members and their spouses, with its chance on the best estimate.

Arrays are by member, year from the valuation and payment within the year. With S the member's
survival, Z the spouse's and c a discounted payment at time t, for a pension that starts at t0:

    to the member        c S(t), or c S(t0) while it is guaranteed
    to the spouse        c share married Z(t) (S(t0) - S(t))

If a death in deferment counts, the spouse's S(t0) is 1 and payments run from the valuation. A
pension that has an end stops then for the spouse too.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lifecast.arrays import Bools, Floats, Ints
from lifecast.valuation.annuity_factors import SLACK, is_guaranteed, pension_level
from lifecast.valuation.curves import Rate, discount, spot
from lifecast.valuation.scheme.lives import Cohorts, MemberSurvival
from lifecast.valuation.scheme.membership import Membership

_PAYMENTS_AT_ONCE = 2000  # In each year, over the members of a block.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)
_CONTINUOUS_NODES = 15


def blocks(
    members: Membership, cohorts: Cohorts, interest: Rate, shock: float = 1.0
) -> Iterator[tuple[Ints, "Block"]]:
    """Yield batches of similar members, as their indices and payments. `shock` multiplies q."""
    per_year = _CONTINUOUS_NODES if members.frequency == "continuous" else members.frequency
    for indices in members.alike(_PAYMENTS_AT_ONCE // per_year):
        batch = members[indices]
        life = MemberSurvival.of(
            cohorts.central_rates(batch.sex, batch.age),
            batch.age,
            rating=batch.rating,
            factor=batch.factor,
            factor_of_q=batch.factor_of_q,
            shock=shock,
        )
        spouse = None
        if batch.has_spouse[0]:
            rates = cohorts.central_rates(batch.spouse_sex, batch.spouse_age)
            spouse = MemberSurvival.of(rates, batch.spouse_age, shock=shock)
        yield indices, Block(batch, life, spouse, interest)


@dataclass(frozen=True, eq=False)
class Block:
    """The payments of 1 a year to one batch of members from `Membership.alike`.

    An array that is the same for them all, as pensioners' schedules often are, has only one row.
    """

    members: Membership
    life: MemberSurvival
    spouse: MemberSurvival | None
    interest: Rate

    @cached_property
    def years(self) -> int:
        """The number of years in which anything may be paid."""
        guarantee = int(self.members.guaranteed.max()) + 1
        return max(self.life.years, self.spouse.years if self.spouse else 0, guarantee)

    @cached_property
    def _instalments(self) -> tuple[Floats, Floats | float]:
        """Return the times of payment within each year, and the share of the year that each pays.

        A continuous pension is integrated by Gauss-Legendre, between the times at which its
        integrand bends or steps.
        """
        members = self.members
        if (frequency := members.frequency) != "continuous":
            periods = _shared(members.start) * frequency
            first = np.maximum(periods - np.floor(periods + SLACK), 0)
            return (first[:, None] + np.arange(frequency)) / frequency, 1 / frequency
        bends = [-members.age, members.start, members.guaranteed]
        bends += [np.nan_to_num(members.end, posinf=0)]
        bends += [-members.spouse_age] if self.spouse else []
        inner = np.sort(np.column_stack(bends) % 1)
        edges = np.pad(
            inner[:, inner.any(axis=0)], ((0, 0), (1, 1)), constant_values=((0, 0), (0, 1))
        )
        half = np.diff(edges)[..., None] / 2
        offsets = edges[:, :-1, None] + half * (1 + _NODES)
        return offsets.reshape(len(members), -1), (half * _WEIGHTS).reshape(len(members), 1, -1)

    @property
    def offsets(self) -> Floats:
        """The times of payment within each year, by member."""
        return self._instalments[0]

    @cached_property
    def times(self) -> Floats:
        """The time of each payment."""
        return np.arange(self.years)[:, None] + self.offsets[:, None]

    @cached_property
    def _schedule(self) -> tuple[Floats, Floats]:
        """Return each discounted payment as if the pension had begun, and those that are due."""
        members, times = self.members, self.times
        start = _shared(members.start)[:, None, None]
        since = times - start
        if members.frequency != "continuous":
            since += SLACK - (members.timing == "arrears") / members.frequency
        rises = since if members.frequency == "continuous" else np.floor(since)
        escalation: Rate | Floats = _shared(members.escalation)[:, None, None]
        if members.indexation[0] >= 0:
            escalation = members.indices[members.indexation[0]]
        revaluation = members.revaluation if start.any() else 0.0
        revalued_to = times if members.death_in_deferment else start
        amounts = pension_level(revalued_to, start, rises, revaluation, escalation)
        amounts = amounts * self._instalments[1] * discount(self.interest, times)
        if np.isfinite(members.end).any():
            amounts = amounts * self._paid_by(_shared(members.end), times)
        return amounts, amounts * (since >= 0)

    def _paid_by(self, until: Floats, times: Floats) -> Bools:
        """Mark the payments that are for a time before each member's `until`."""
        timing = "advance" if self.members.frequency == "continuous" else self.members.timing
        return is_guaranteed(times, until[:, None, None], timing)

    @cached_property
    def certain(self) -> Floats:
        """The discounted payments that are guaranteed, in the years that have any."""
        members, due = self.members, self._schedule[1]
        until = np.where(members.guaranteed > members.start, members.guaranteed, -1)
        years = int(np.floor(until.max())) + 1
        return due[:, :years] * self._paid_by(until, self.times[:, :years])

    @cached_property
    def contingent(self) -> Floats:
        """The discounted payments that need the member to be alive."""
        due, years = self._schedule[1], self.certain.shape[1]
        if years:
            due = np.broadcast_to(due, (len(self.members), *due.shape[1:])).copy()
            due[:, :years] -= self.certain
        return due

    @property
    def reversion(self) -> Floats:
        """The discounted payments that a spouse may take a share of."""
        return self._schedule[0 if self.members.death_in_deferment else 1]

    @cached_property
    def alive(self) -> Floats:
        """The member's chance of being alive for each payment."""
        return self.life.within_years(self.years, self.offsets)

    @cached_property
    def spouse_alive(self) -> Floats:
        """The spouse's chance, if there is one."""
        assert self.spouse is not None
        return self.spouse.within_years(self.years, self.offsets)

    @cached_property
    def started(self) -> Floats:
        """The member's chance of reaching the pension's start."""
        return self.life.at(self.members.start)

    @property
    def covered(self) -> Floats:
        """The member's chance of reaching the time from which a death brings a spouse's pension."""
        return np.ones(len(self.members)) if self.members.death_in_deferment else self.started

    @cached_property
    def _expected_to_member(self) -> Floats:
        expected = self.contingent * self.alive
        expected[:, : self.certain.shape[1]] += self.certain * self.started[:, None, None]
        return expected

    @cached_property
    def expected(self) -> Floats:
        """The expected discounted amount of each payment."""
        if self.spouse is None:
            return self._expected_to_member
        widowed = self.covered[:, None, None] - self.alive
        widowed *= self.spouse_alive
        widowed *= self.reversion
        widowed *= (self.members.spouse_share * self.members.married)[:, None, None]
        widowed += self._expected_to_member
        return widowed

    def values(self) -> Floats:
        """Return the value of each member's pension."""
        return self.members.pension * _flat(self.expected).sum(axis=1)

    def durations(self) -> tuple[Floats, Floats]:
        """Return for each member the sums of t PV and of t PV / (1 + spot(t))."""
        times, expected, pension = _flat(self.times), _flat(self.expected), self.members.pension
        modified = times / (1 + spot(self.interest, times))
        return pension * np.vecdot(expected, times), pension * np.vecdot(expected, modified)

    def variances(self) -> Floats:
        """Return the variance of what each couple is paid, from the luck of their own lives.

        The square of a sum of payments is a sum over pairs of them, and the chance of a pair
        depends only on survival to the two times. Running totals then give it in one pass.
        """
        size = (len(self.members), self.years * self.offsets.shape[1])
        due, to_member, alive = (
            _flat(self._schedule[1]),
            _flat(self._expected_to_member),
            _flat(self.alive),
        )
        square = np.vecdot(to_member, 2 * np.cumsum(due, axis=1) - due)
        if self.spouse is not None:
            share, married = self.members.spouse_share, self.members.married
            paid, contingent = _flat(self.reversion), _flat(self.contingent)
            widowed = paid * (self.covered[:, None] - alive)
            twice = 2 * np.cumsum(widowed, axis=1) - widowed
            both = np.cumsum(contingent * alive, axis=1) - alive * np.cumsum(contingent, axis=1)
            guaranteed = self.certain.sum(axis=(1, 2))[:, None]
            both += guaranteed * np.maximum(self.started[:, None] - alive, 0)
            reached = np.broadcast_to(paid, size) * _flat(self.spouse_alive)
            square += married * share * np.vecdot(reached, share[:, None] * twice + 2 * both)
        return np.maximum(self.members.pension**2 * square - self.values() ** 2, 0)


def _shared(values: Floats) -> Floats:
    return values[:1] if (values == values[0]).all() else values


def _flat(values: Floats) -> Floats:
    return values.reshape(len(values), -1)
