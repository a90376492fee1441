"""Checking the terms of a valuation, as a user gave them."""

import calendar
import datetime
from collections.abc import Iterable
from numbers import Real
from typing import Any

from lifecast.diagnostics import Diagnostic, unused_option
from lifecast.errors import SettingError
from lifecast.lifetable import TOP_AGE
from lifecast.options.valuation import USUAL_GAP
from lifecast.parsing import is_several, whole_numbers
from lifecast.valuation.annuity_factors import Payments
from lifecast.valuation.curves import Rate
from lifecast.valuation.values import Spouse

LONGEST_GUARANTEE = 50
RATINGS = (0.05, 50)
"""The least and the greatest multiple of the death rate."""

_AS_FRACTION = ", as a fraction: 0.015 for 1.5%"


def number(name: str, value: Any, low: float, high: float, advice: str = "") -> float:
    """Return a number within its limits, as an int if it is whole.

    `name` is an option's keyword, or words for something else.
    """
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if not (is_number and low <= float(value) <= high):
        subject = f"[[{name}]]" if name.isidentifier() and name.islower() else name
        raise SettingError(
            f"{subject} is {value!r}.",
            code="out-of-range" if is_number else "bad-value",
            remedy=f"Give a number from {low:g} to {high:g}{advice}.",
        )
    return int(float(value)) if float(value).is_integer() else float(value)


def numbers(name: str, values: Any, low: float, high: float, advice: str = "") -> list[float]:
    """Return one number or several, each once."""
    listed = list(values) if is_several(values) else [values]
    if not listed:
        raise SettingError(f"No {name} was given.", code="bad-value", remedy="Give at least one.")
    return list(dict.fromkeys(number(name, value, low, high, advice) for value in listed))


def ages_of(values: Any, name: str = "age") -> list[float]:
    """Return exact ages, which may be fractional."""
    return numbers(name, values, 0, TOP_AGE)


def rates_of(values: Any, name: str = "rate") -> list[float]:
    """Return yearly rates, refusing any that was surely meant as a percentage."""
    return [float(rate) for rate in numbers(name, values, -0.1, 0.2, _AS_FRACTION)]


def years_of(values: Any) -> list[int]:
    """Return calendar years, each once; by default, this one."""
    asked = datetime.date.today().year if values is None else values
    years = whole_numbers(asked, "year")
    for year in (min(years), max(years)):
        number("year", year, 1700, 2700)
    return list(dict.fromkeys(years))


def year_elapsed(day: datetime.date) -> float:
    """Return the fraction of its calendar year that has gone at the start of a day."""
    return (day.timetuple().tm_yday - 1) / (365 + calendar.isleap(day.year))


def payments_of(
    frequency: Any,
    timing: Any,
    from_age: Any,
    until_age: Any,
    escalation: Rate,
    revaluation: Rate = 0.0,
    guarantee: Any = 0,
) -> Payments:
    """Return the terms of a pension. The increases are those that an `Economy` has checked."""
    start = None if from_age is None else number("from_age", from_age, 0, TOP_AGE)
    end = None if until_age is None else number("until_age", until_age, 0, TOP_AGE)
    if end is not None and end <= (start or 0):
        raise SettingError(
            f"[[until_age]] is {end}.",
            code="ends-before-start",
            remedy=f"Give an age above [[from_age]] ({start or 0}).",
        )
    return Payments(
        frequency=frequency,
        timing=timing,
        from_age=start,
        until_age=end,
        escalation=escalation or 0.0,
        revaluation=revaluation,
        guarantee=number("guarantee", guarantee, 0, LONGEST_GUARANTEE, " years"),
    )


def spouse_of(
    fraction: Any, gap: Any, sex: str | None, married: Any, death_in_deferment: bool
) -> Spouse:
    """Return the terms of a spouse's pension, whose fraction may be 0."""
    return Spouse(
        fraction=number("spouse", fraction or 0, 0, 1, ", as a fraction: 0.5 for half"),
        gap=int(gap),
        sex=sex,
        married=number("married", married, 0, 1, ", as a fraction: 0.8 for 80%"),
        death_in_deferment=death_in_deferment,
    )


def unused_spouse_terms(spouse: Spouse, *, anyone: bool, deferred: bool) -> list[Diagnostic]:
    """Warn of terms for a spouse that have no effect.

    `anyone` is whether any member has a spouse's pension, and `deferred` whether such a member's
    own pension is deferred.
    """
    is_set = {
        "spouse_gap": spouse.gap != USUAL_GAP,
        "spouse_sex": spouse.sex is not None,
        "married": spouse.married != 1,
        "death_in_deferment": spouse.death_in_deferment,
    }
    if not anyone:
        return [
            unused_option(name, "without a spouse's pension") for name in is_set if is_set[name]
        ]
    if spouse.death_in_deferment and not deferred:
        return [unused_option("death_in_deferment", "where no pension is deferred")]
    return []


def unused_terms(payments: Payments, ages: Iterable[float]) -> list[Diagnostic]:
    """Warn of the terms of a pension that make no difference at any of these ages."""
    unused = []
    if payments.frequency == "continuous" and payments.timing == "arrears":
        unused.append(unused_option("timing", "on continuous payments"))
    if payments.from_age is not None and payments.from_age < min(ages):
        unused.append(unused_option("from_age", "below the age valued, as nothing past is counted"))
    if payments.revaluation and payments.start(min(ages)) == min(ages):
        unused.append(unused_option("revaluation", "where no pension is deferred"))
    return unused


def one_year(value: Any) -> int:
    """Return one calendar year; by default, this one."""
    years = years_of(value)
    if len(years) > 1:
        raise SettingError(f"[[year]] is {value!r}.", code="bad-value", remedy="Give one year.")
    return years[0]
