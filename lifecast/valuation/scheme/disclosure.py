"""The figures of the pensions note in a set of accounts, each from a valuation of its own."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from lifecast.data.series import BOTH_SEXES
from lifecast.valuation.annuity_factors import Payments
from lifecast.valuation.curves import Curve, Rate
from lifecast.valuation.scheme.liability import Liability
from lifecast.valuation.scheme.lives import Cohorts, MemberSurvival
from lifecast.valuation.scheme.membership import Membership
from lifecast.valuation.values import is_attainable, pension_values, rated

AGE, YEARS_ON, HALF_POINT = 65, 20, 0.005
EXPECTANCY = "life-expectancy"
"""The start of the names of the items that are in years, not money."""

_LEAST_MULTIPLE = 1e-3


def disclosure(
    liability: Liability, value: float, with_inflation: Callable[[float], Membership]
) -> pd.DataFrame:
    """Return `item`, `value` and `change`, which is a fraction of the liability.

    `value` is the liability as reported. `with_inflation` returns the members with a given amount
    added to inflation.
    """
    best, shifts = liability.best.sum(), {"plus": HALF_POINT, "minus": -HALF_POINT}
    totals = {"liability": best}
    for word, shift in shifts.items():
        interest = shifted(liability.interest, shift)
        totals[f"discount-{word}-0.5"] = liability.revalued(interest=interest)
    for word, shift in shifts.items():
        members = with_inflation(shift)
        unmoved = members is liability.members
        totals[f"inflation-{word}-0.5"] = best if unmoved else liability.revalued(members=members)
    longer = _living_a_year_longer(liability)
    totals["life-plus-1-year"] = np.nan if longer is None else liability.revalued(cohorts=longer)
    rows = [
        (f"{EXPECTANCY}-{BOTH_SEXES[sex]}-{AGE}-{when}", _expectancy(liability, sex, on), np.nan)
        for when, on in (("now", 0), (f"in-{YEARS_ON}-years", YEARS_ON))
        for sex in liability.members.ages_by_sex()
    ]
    rows += [(item, value * total / best, total / best - 1) for item, total in totals.items()]
    return pd.DataFrame(rows, columns=["item", "value", "change"])


def shifted(rate: Rate, shift: float) -> Rate:
    """Add to a rate, or to every spot rate of a curve."""
    if isinstance(rate, Curve):
        return replace(rate, spots=tuple(spot + shift for spot in rate.spots))
    return rate + shift


def _has_age(liability: Liability, sex: int) -> bool:
    projection, name = liability.projection, BOTH_SEXES[sex]
    first_age = projection.parts(name)[0].first_age
    return first_age <= AGE and is_attainable(projection, name, AGE, liability.year)


def _expectancy(liability: Liability, sex: int, years_on: int) -> float:
    """Return the cohort life expectancy of someone who reaches `AGE` so many years from now."""
    if not _has_age(liability, sex):
        return np.nan
    projection, year = liability.projection, liability.year + years_on
    to = max(projection.to, year + 1)
    by_sex = {name: replace(part, to=to) for name, part in projection.by_sex.items()}
    life = replace(projection, to=to, by_sex=by_sex), BOTH_SEXES[sex], AGE, year
    values = pension_values(*life, Payments(), [0.0], elapsed=liability.elapsed, simulate=False)
    return float(values.central[0])


def _living_a_year_longer(liability: Liability) -> Cohorts | None:
    """Scale each sex's death rates to add a year to its expectancy at `AGE`, if it has one."""
    cohorts, age = liability.cohorts, np.array([float(AGE)])
    scaled = cohorts.rates.copy()

    def gain(multiple: float, sex: int) -> float:
        rates = cohorts.central_rates(np.array([sex]), age)
        lives = (
            MemberSurvival.of(rates, age, rating=np.array([rating])) for rating in (multiple, 1.0)
        )
        after, before = (life.birthdays.sum() for life in lives)
        return float(after - before)

    for sex in liability.members.ages_by_sex():
        if not _has_age(liability, sex) or gain(_LEAST_MULTIPLE, sex) < 1:
            return None
        multiple = brentq(
            lambda rating, sex: gain(rating, sex) - 1, _LEAST_MULTIPLE, 1, args=(sex,)
        )
        scaled[sex] = rated(scaled[sex], multiple)
    return replace(cohorts, rates=scaled)
