"""The particulars of a court claim, checked as a user gave them."""

import calendar
import datetime
import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

from lifecast.diagnostics import Diagnostic, warning
from lifecast.errors import SettingError, unknown_name
from lifecast.lifetable import TOP_AGE
from lifecast.options.pensions import MultiplierOptions
from lifecast.parsing import coerce, is_several
from lifecast.valuation.annuity_factors import Payments
from lifecast.valuation.terms import number, year_elapsed
from lifecast.valuation.values import OTHER_SEX

IMPAIRMENTS = {
    "ratio": "a multiple of the force of mortality",
    "force": "an addition to the force of mortality",
    "age": "the mortality of an older person in the same year",
    "term": "a term certain",
}
SHORTEST = 0.05
"""The least life expectancy that is valued, in years."""


@dataclass(frozen=True, kw_only=True)
class Claim:
    """The particulars of a claim: its losses, any impairment and any second life.

    `loss` is the yearly loss from each age on, in order of age. `joint_sex` is by default the
    opposite of the first life's.
    """

    life_expectancy: float | None = None
    reduce_by: float | None = None
    impairment: tuple[str, ...] = ()
    joint_age: float | None = None
    joint_sex: str | None = None
    loss: Mapping[float, float] | None = None

    def joint_sexes(self, sex: str) -> list[str]:
        """Return the sex of the second life, if there is one, where the first is of this sex."""
        return [] if self.joint_age is None else [self.joint_sex or OTHER_SEX[sex]]

    def settings(self) -> dict[str, Any]:
        """Return the particulars, for the provenance."""
        steps = {f"{start:g}": amount for start, amount in (self.loss or {}).items()}
        return {**asdict(self), "impairment": list(self.impairment), "loss": steps}

    def loss_at(self, age: float) -> float:
        """Return the yearly loss at an age."""
        if self.loss is None:
            return 1.0
        return next((self.loss[start] for start in reversed(list(self.loss)) if start <= age), 0.0)

    def within(self, payments: Payments) -> Payments:
        """Narrow the payments to the ages from the first loss to the last."""
        if self.loss is None:
            return payments
        spans = zip(self.loss, [*list(self.loss)[1:], math.inf], strict=True)
        first, last = payments.from_age or 0, payments.until_age or math.inf
        paid = [
            (low, high) for low, high in spans if self.loss[low] and low < last and high > first
        ]
        if not paid:
            raise SettingError(
                "The loss is nil at every age that is valued.",
                code="nil-loss",
                remedy="Check its steps.",
            )
        first, last = max(first, paid[0][0]), min(last, paid[-1][1])
        return replace(
            payments, from_age=first or None, until_age=last if last < math.inf else None
        )

    def unused_steps(self, payments: Payments, youngest: float) -> list[Diagnostic]:
        """Warn of each step of the loss that lies wholly outside the ages valued."""
        steps = self.loss or {}
        first, last = payments.start(youngest), payments.until_age or math.inf
        return [
            warning(
                "loss-outside-ages",
                f"The loss of {amount:,.10g} a year from age {low:g} lies outside the ages valued.",
                "It is not counted, so the lump sum is too low if it is due.",
            )
            for (low, amount), high in zip(steps.items(), [*steps, math.inf][1:], strict=True)
            if amount and (high <= first or low >= last)
        ]


def claim_of(options: MultiplierOptions, joint_age: float | None) -> Claim:
    """Return the particulars. With no method named, an impaired life takes all four."""
    methods: Sequence[str] = ()
    if options.given("life_expectancy", "reduce_by"):
        methods = _methods(list(IMPAIRMENTS) if options.impairment is None else options.impairment)
    return Claim(
        life_expectancy=_years("life_expectancy", options.life_expectancy, SHORTEST),
        reduce_by=_years("reduce_by", options.reduce_by, 0),
        impairment=tuple(methods),
        joint_age=_years("joint_age", joint_age, 0),
        joint_sex=options.joint_sex,
        loss=None if options.loss is None else _steps(options.loss),
    )


def _years(name: str, value: Any, least: float) -> float | None:
    return None if value is None else number(name, value, least, TOP_AGE, ", in years")


def _methods(impairment: Any) -> list[str]:
    names = (
        list(impairment)
        if is_several(impairment)
        else [name.strip() for name in str(impairment).split(",")]
    )
    for name in names or [""]:
        if name not in list(IMPAIRMENTS):
            raise unknown_name("impairment", name, IMPAIRMENTS)
    return list(dict.fromkeys(names))


def _steps(loss: Any) -> dict[float, float]:
    """Read an amount, a mapping from age to amount, or text such as "30000+45000@60"."""
    if isinstance(loss, Mapping):
        pairs = list(loss.items())
    elif isinstance(loss, str):
        if "," in loss:
            raise SettingError(
                f"[[loss]] is {loss!r}.",
                code="bad-value",
                remedy="Write amounts with no commas, and + between steps, as 30000+45000@60.",
            )
        parts = (step.partition("@") for step in loss.split("+"))
        pairs = [(age if at else 0, amount) for amount, at, age in parts]
    else:
        pairs = [(0, loss)]
    steps: dict[float, float] = {}
    for written, amount in pairs:
        age = number("The age of a step", coerce(written, float, "The age of a step"), 0, TOP_AGE)
        if age in steps:
            raise SettingError(
                f"[[loss]] has two amounts from age {age:g}.",
                code="repeated-step",
                remedy="Give each step the age at which it starts, as 30000+45000@60.",
            )
        steps[age] = number("loss", coerce(amount, float, "loss"), 0, 1e12, " a year")
    return dict(sorted(steps.items()))


@dataclass(frozen=True)
class Dates:
    """The dates of a claim, each of which may stand in for an age or for the year."""

    birth_date: datetime.date | None
    trial_date: datetime.date | None
    joint_birth_date: datetime.date | None

    def age(self, asked: Any, prefix: str = "") -> Any:
        """Return the age that was given, or the exact one at trial. `prefix` may be "joint_"."""
        name = f"{prefix}birth_date"
        born, trial = getattr(self, name), self.trial_date
        if born is None:
            return asked
        assert trial is not None
        if not 0 <= (age := _exact_age(born, trial)) <= TOP_AGE:
            raise SettingError(
                f"[[{name}]] is {born}.",
                code="out-of-range",
                remedy=f"Give a date in the {TOP_AGE} years up to the trial ({trial}).",
            )
        return age

    def year(self, asked: Any) -> Any:
        """Return the year that was given, or that of the trial."""
        if self.trial_date is None:
            return asked
        if asked is not None and list(asked if is_several(asked) else [asked]) != [
            self.trial_date.year
        ]:
            raise SettingError(
                f"[[year]] is {asked!r}, but the trial is on {self.trial_date}.",
                code="option-conflict",
                remedy="Keep one.",
            )
        return self.trial_date.year

    @property
    def elapsed(self) -> float:
        """The fraction of the year that has gone at the trial; without its date, none."""
        return 0.0 if self.trial_date is None else year_elapsed(self.trial_date)

    def lines(self) -> list[str]:
        """State the dates, and the ages that follow from them."""
        if self.trial_date is None:
            return []
        lives = (("Born", self.birth_date), ("The second life was born", self.joint_birth_date))
        ages = (
            f" {who} on {born}: aged {_exact_age(born, self.trial_date):.4f}."
            for who, born in lives
            if born is not None
        )
        return [
            f"Valued on {self.trial_date}; each year of age takes the rates of the calendar years "
            "that it falls in, in proportion." + "".join(ages)
        ]

    def provenance(self) -> dict[str, str]:
        """Return those that were given, as text."""
        return {name: str(day) for name, day in vars(self).items() if day is not None}


def _exact_age(born: datetime.date, day: datetime.date) -> float:
    """Return whole years, and the share of the days from the last birthday to the next."""

    def birthday(year: int) -> datetime.date:
        if (born.month, born.day) == (2, 29) and not calendar.isleap(year):
            return datetime.date(year, 3, 1)
        return born.replace(year=year)

    year = day.year - (day < birthday(day.year))
    last = birthday(year)
    return year - born.year + (day - last) / (birthday(year + 1) - last)
