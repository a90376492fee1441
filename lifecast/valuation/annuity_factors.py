"""Annuity factors on plain arrays.

A factor is the sum, over every payment, of its discounted amount times the probability of being
alive for it. Deaths are spread evenly over each year of age, as in the life table, so within the
year k the survivors are l(k) (1 - s q(k)), and a year's payments need only the sums of c, c s and
c s^2, where c is a discounted payment made s into the year. Those do not depend on the path.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Literal

import numpy as np

from lifecast.arrays import Bools, Floats, read_only
from lifecast.lifetable import LifeTableRules
from lifecast.valuation.curves import Curve, Rate, discount, growth

Frequency = int | Literal["continuous"]
Timing = Literal["advance", "arrears"]
_Whose = Literal["own", "spouse", "early spouse"]

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_NEGLIGIBLE = 1e-14
_LONGEST_TAIL = 600
SLACK = 1e-9
"""Two times, in years or in periods, that are this close are the same."""

_FREQUENCIES = {1: "yearly", 2: "half-yearly", 4: "quarterly", 12: "monthly", 52: "weekly"}


def pension_level(
    times: Floats,
    start: Floats | float,
    rises: Floats,
    revaluation: Rate,
    escalation: Rate | Floats,
) -> Floats:
    """Return the future level of a pension of 1: revalued until it starts, then escalated."""
    level = growth(escalation, np.maximum(rises, 0), start)
    return level * growth(revaluation, np.minimum(times, start)) if revaluation else level


def is_guaranteed(times: Floats, until: Floats | float, timing: Timing) -> Bools:
    """Mark the payments for periods that lie within a guarantee."""
    return times < until + (SLACK if timing == "arrears" else -SLACK)


@dataclass(frozen=True, kw_only=True)
class Payments:
    """A pension of 1 a year.

    Attributes
    ----------
    from_age, until_age
        When it starts and stops. By default, and at any later age, it starts at once; by default
        it is for life. A last period that `until_age` cuts short is paid in proportion.
    escalation
        Its rise on each anniversary of the start; a continuous pension rises smoothly.
    revaluation
        Its yearly rise until it starts.
    guarantee
        The years from its start for which it is paid whether or not the life lasts.
    """

    frequency: Frequency = "continuous"
    timing: Timing = "advance"
    from_age: float | None = None
    until_age: float | None = None
    escalation: Rate = 0.0
    revaluation: Rate = 0.0
    guarantee: float = 0.0

    def start(self, age: float) -> float:
        """Return the age at which the pension of someone now of this age starts."""
        return max(age, self.from_age or 0)

    def schedule(self, age: float, years: int, *, early: bool = False) -> tuple[Floats, Floats]:
        """Return the ages at payment and the amounts, over a number of years of age.

        A continuous pension is given as the nodes and weights of Gauss-Legendre quadrature. With
        `early` the payments run back from the start to now, as a spouse's may.
        """
        start, top = self.start(age), math.floor(age) + years
        end = top if self.until_age is None else min(self.until_age, top)
        first, wait = age if early else start, start - age
        if end <= first:
            return np.empty(0), np.empty(0)
        if self.frequency == "continuous":
            edges = np.append(
                np.arange(math.floor(first), top + 1.0), [start, start + self.guarantee]
            )
            edges = np.unique(np.clip(edges, first, end))
            half = np.diff(edges)[:, None] / 2
            ages = (edges[:-1, None] + half * (1 + _NODES)).ravel()
            level = pension_level(ages - age, wait, ages - start, self.revaluation, self.escalation)
            return ages, (half * _WEIGHTS).ravel() * level
        periods = (end - start) * self.frequency
        if end != self.until_age and self.timing == "arrears":
            periods = math.floor(periods + SLACK)  # The life table ends here, not the pension.
        due = np.arange(math.floor((first - start) * self.frequency), math.ceil(periods - SLACK))
        length = np.ones(len(due))
        if end == self.until_age and len(due) and due[-1] + 1 - periods > SLACK:
            length[-1] = periods - due[-1]
        ages = start + (due + length if self.timing == "arrears" else due) / self.frequency
        rises = due // self.frequency
        level = pension_level(ages - age, wait, rises, self.revaluation, self.escalation)
        return ages[ages >= age], (length * level / self.frequency)[ages >= age]

    def settings(self) -> dict[str, Any]:
        """Return the terms for a provenance, with a curve by its name."""
        return {name: getattr(term, "name", term) for name, term in vars(self).items()}

    def describe(self) -> str:
        """Say when the payments are made, and what is assumed within a year."""
        when, rises = "continuously", "smoothly"
        if self.frequency != "continuous":
            often = _FREQUENCIES.get(self.frequency, f"{self.frequency} times a year")
            when, rises = f"{often} in {self.timing}, each payment summed", "on each anniversary"
        rising = f", rising {_pace(self.escalation)} {rises}" if self.escalation else ""
        if self.revaluation:
            rising += f", revalued {_pace(self.revaluation)} until it starts"
        if self.guarantee:
            rising += f", guaranteed for {self.guarantee:g} years from its start"
        if self.until_age is not None and self.frequency != "continuous":
            rising += ", with any last part of a period paid in proportion"
        return f"Paid {when}{rising}. Deaths are spread evenly over each year of age."


def _pace(rate: Rate) -> str:
    return f"with {rate.name}" if isinstance(rate, Curve) else f"by {rate:.2%} a year"


@dataclass(frozen=True, eq=False)
class Life:
    """A life of an exact age, with q and l by year of age (from the one in progress) and path."""

    age: float
    qx: Floats
    lx: Floats
    infant_power: Floats | None = None

    @classmethod
    def of(cls, rules: LifeTableRules, rates: Floats, age: float) -> "Life":
        """Take central rates by age and path. The last rate holds until nobody is left."""
        first = math.floor(age)
        rates = rates.astype(float, copy=False)
        q = rules.death_probabilities(rates, first)
        left = np.prod(1 - q, axis=0)
        if (going := left > _NEGLIGIBLE).any():
            more = np.log(_NEGLIGIBLE / left[going]) / np.log1p(-np.maximum(q[-1, going], 1e-9))
            q = np.vstack([q, np.tile(q[-1], (min(math.ceil(more.max()), _LONGEST_TAIL), 1))])
        alive = np.ones_like(q)
        np.cumprod(1 - q[:-1], axis=0, out=alive[1:])
        power = None
        if first == 0:  # 1 - (1 - s)^power has the infant rule's mean.
            power = 1 / np.maximum(rules.infant_fraction(rates[0]), 1e-9) - 1
        if age > first:
            alive /= cls(first, q, alive, power).survival(np.array([age]))
        return cls(age, q, alive, power)

    def survival(self, ages: Floats) -> Floats:
        """Return the probability of reaching each exact age, by age and path."""
        since = ages - math.floor(self.age)
        year = np.minimum(since.astype(int), len(self.lx) - 1)
        gone = np.minimum(since - year, 1)[:, None]
        if self.infant_power is not None:
            gone = np.where(year[:, None] == 0, 1 - (1 - gone) ** self.infant_power, gone)
        return self.lx[year] * (1 - self.qx[year] * gone)


def annuity_factors(life: Life, payments: Payments, rates: Sequence[Rate]) -> Floats:
    """Return the value of 1 a year while the life or its guarantee lasts, by rate and path.

    Examples
    --------
    >>> rules = LifeTableRules()
    >>> life = Life.of(rules, rules.central_rates(np.array([[0.5], [0.5], [1]]), 100), 100)
    >>> annuity_factors(life, Payments(frequency=1), [0.0]).round(9)
    array([[1.75]])
    """
    sums = _payment_moments(payments, life.age, tuple(rates), len(life.lx), "own")
    values = sums[0] @ life.lx - sums[1] @ (life.lx * life.qx)
    if life.infant_power is not None:
        ages, present = _present_values(payments, life.age, rates, 2, "own")
        early = ages < 1
        evenly = life.lx[0] * (1 - life.qx[0] * ages[early, None])
        values += present[:, early] @ (life.survival(ages[early]) - evenly)
    return values


def reversionary_factors(
    life: Life,
    spouse: Life,
    payments: Payments,
    rates: Sequence[Rate],
    *,
    death_in_deferment: bool = False,
) -> Floats:
    """Return the value of 1 a year to a spouse, after a death that follows the pension's start.

    With `death_in_deferment` an earlier death counts too. The lives are independent, not infants,
    and a whole number of years apart. The spouse is paid on the first life's dates.
    """
    years = len(spouse.lx)
    whose: _Whose = "early spouse" if death_in_deferment else "spouse"
    sums = _payment_moments(payments, life.age, tuple(rates), years, whose)
    widowed = sums[0] @ spouse.lx - sums[1] @ (spouse.lx * spouse.qx)
    if not death_in_deferment:
        widowed *= life.survival(np.array([payments.start(life.age)]))
    years = min(years, len(life.lx))
    both = life.lx[:years] * spouse.lx[:years]
    q, other = life.qx[:years], spouse.qx[:years]
    for weights, term in zip(sums, (both, -both * (q + other), both * q * other), strict=True):
        widowed -= weights[:, :years] @ term
    return widowed


def _present_values(
    payments: Payments, age: float, rates: Sequence[Rate], years: int, whose: _Whose
) -> tuple[Floats, Floats]:
    """Return the age that must be reached for each payment, and its present value by rate."""
    start, guarantee = payments.start(age), payments.guarantee if whose == "own" else 0
    span = years + math.ceil(guarantee)  # A guarantee may outlast the life table.
    ages, amounts = payments.schedule(age, span, early=whose == "early spouse")
    present = amounts * np.array([discount(rate, ages - age) for rate in rates])
    if not guarantee:
        return ages, present
    ages = np.where(is_guaranteed(ages, start + guarantee, payments.timing), start, ages)
    reached = ages <= math.floor(age) + years + SLACK
    return ages[reached], present[:, reached]


@lru_cache(maxsize=256)
def _payment_moments(
    payments: Payments, age: float, rates: tuple[Rate, ...], years: int, whose: _Whose
) -> Floats:
    """Return the sums of c, c s and c s^2, by rate and year of age."""
    ages, present = _present_values(payments, age, rates, years, whose)
    since = ages - math.floor(age)
    year = np.minimum(since.astype(int), years - 1)
    gone = since - year
    sums = [[np.bincount(year, row * gone**power, years) for row in present] for power in range(3)]
    return read_only(np.array(sums, dtype=float))
