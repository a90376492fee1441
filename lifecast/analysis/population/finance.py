"""What a pension costs, and the earnings of those who pay for it."""

from dataclasses import dataclass

import numpy as np

from lifecast.arrays import Floats
from lifecast.data.countries import is_irish
from lifecast.data.people.base import Base
from lifecast.data.people.ireland import RECIPIENTS
from lifecast.diagnostics import Messages, data_note, warning
from lifecast.errors import SettingError
from lifecast.options.people import PensionSpending
from lifecast.text import stated_money
from lifecast.valuation.currency import EURO
from lifecast.valuation.layout import percent
from lifecast.valuation.terms import number, one_year, rates_of

PENSION_ALONE = "This covers the pension alone, and is not the Social Insurance Fund's account."
_WEEKLY = (50, 1000)


@dataclass(frozen=True)
class Pension:
    """A yearly amount in `year`, its real growth, and the share of pensioners who receive it."""

    amount: float
    year: int
    growth: float
    recipients: float
    currency: str

    def for_each_pensioner(self, year: int) -> float:
        """Return a year's spending on the average person over pension age."""
        return self.amount * (1 + self.growth) ** (year - self.year) * self.recipients

    @property
    def words(self) -> str:
        """The line of a basis."""
        growth = _growth_words(self.growth)
        return (
            f"Amounts are for a year, in {self.year} prices. The pension is "
            f"{stated_money(self.amount, self.currency)} a year in {self.year}, {growth} in real "
            f"terms, for {percent(self.recipients)} of those over pension age at mid-year. A "
            "saving is against an unchanged age, and is gross of other benefits that people would "
            "draw instead, and of tax."
        )


@dataclass(frozen=True)
class Earnings:
    """A worker's yearly earnings in `year`, their real growth, and the share of people in work.

    `contribution` is the share of earnings that is paid towards the pension, if one was given.
    """

    amount: float
    year: int
    growth: float
    employment: float
    contribution: float | None
    currency: str

    def for_each_of_working_age(self, year: int) -> float:
        """Return a year's earnings of the average person of working age."""
        return self.amount * (1 + self.growth) ** (year - self.year) * self.employment

    def measures(self, spending: Floats, earned: Floats) -> dict[str, Floats]:
        """Set a year's spending against all that is earned in it, path by path."""
        measures = {"cost_rate": spending / np.where(earned > 0, earned, np.nan)}
        if self.contribution is not None:
            measures["contributions"] = self.contribution * earned
            measures["balance"] = measures["contributions"] - spending
        return measures

    @property
    def words(self) -> str:
        """The line of a basis."""
        words = (
            f"Earnings are {stated_money(self.amount, self.currency)} a year in {self.year}, "
            f"{_growth_words(self.growth)} in real terms, for {percent(self.employment)} of those "
            "of working age at mid-year, including any who wait longer for a pension. The cost "
            "rate is spending as a share of those earnings."
        )
        if self.contribution is not None:
            words += (
                f" Contributions are {percent(self.contribution)} of them, and the balance is "
                "contributions less spending."
            )
        return words


def _growth_words(growth: float) -> str:
    return f"growing by {percent(growth)} a year" if growth else "with no growth"


def read_pension(
    options: PensionSpending, base: Base, is_ireland: bool, country: str, messages: Messages
) -> Pension | None:
    """Check the terms of a pension, if there is one."""
    amount, recipients = options.pension, options.recipients
    if amount is None:
        terms = ("pension_year", "pension_growth", "recipients", "currency")
        messages.add(*options.unused("without [[pension]]", *terms))
        return None
    amount = number("[[pension]]", amount, 0, 1e12, ", for a year")
    if _WEEKLY[0] <= amount < _WEEKLY[1]:
        messages.add(
            warning(
                "weekly-pension",
                f"The pension of {amount:g} is taken as the amount for a year.",
                "If it is for a week, the spending is 52 times too low.",
                f"For a weekly amount, give [[pension={amount * 52:.0f}]].",
            )
        )
    if recipients is None and not is_ireland:
        raise SettingError(
            "lifecast knows the share who draw a pension only for the whole of Ireland, not for "
            f"{base.name}.",
            code="missing-option",
            remedy="Give [[recipients]], such as [[recipients=1]] for everyone over pension age.",
        )
    if recipients is None:
        messages.add(
            data_note(
                "recipients-assumed",
                f"In April 2025, {RECIPIENTS:.0%} of those aged 66 and over in Ireland drew a "
                "State pension.",
                "For another share, give [[recipients]].",
            )
        )
    share = RECIPIENTS if recipients is None else recipients
    return Pension(
        amount=amount,
        year=one_year(options.pension_year),
        growth=rates_of(options.pension_growth or 0, "[[pension_growth]]")[0],
        recipients=number("[[recipients]]", share, 0, 1, ", as a fraction: 0.8 for 80%"),
        currency=options.currency or (EURO if is_ireland or is_irish(country) else ""),
    )


def read_earnings(
    options: PensionSpending, pension: Pension | None, messages: Messages
) -> Earnings | None:
    """Check the earnings that pay for a pension, if there are any."""
    given = options.given("earnings", "employment", "contribution")
    if not given:
        messages.add(*options.unused("without [[earnings]]", "earnings_growth"))
        return None
    if pension is None or options.earnings is None or options.employment is None:
        needed = ("pension", "earnings", "employment")
        lacking = [f"[[{name}]]" for name in needed if getattr(options, name) is None]
        raise SettingError(
            f"[[{given[0]}]] needs {' and '.join(lacking)}.",
            code="missing-option",
            remedy="Give the pension, a worker's yearly earnings and the share in work, such as "
            "[[pension=15000]], [[earnings=50000]] and [[employment=0.75]].",
        )
    contribution = options.contribution
    if contribution is not None:
        contribution = number(
            "[[contribution]]", contribution, 0, 1, ", as a fraction: 0.1 for 10%"
        )
    earnings = Earnings(
        amount=number("[[earnings]]", options.earnings, 1, 1e12, ", for a year"),
        year=pension.year,
        growth=rates_of(options.earnings_growth or 0, "[[earnings_growth]]")[0],
        employment=number(
            "[[employment]]", options.employment, 0.01, 1, ", as a fraction: 0.75 for 75%"
        ),
        contribution=contribution,
        currency=pension.currency,
    )
    if earnings.amount < pension.amount:
        messages.add(
            warning(
                "earnings-below-pension",
                f"The earnings of {earnings.amount:,.10g} are taken as a year's, but are less than "
                f"the pension of {pension.amount:,.10g}.",
                "If they are for a week or a month, the cost rate is far too high.",
                "Give [[earnings]] for a year.",
            )
        )
    growths = {"pension_growth": options.pension_growth, "earnings_growth": options.earnings_growth}
    unstated = [name for name, growth in growths.items() if growth is None]
    if unstated and any(growths.values()):
        too_dear = pension.growth > earnings.growth
        messages.add(
            warning(
                "one-growth-given",
                "A growth was given for only one of the pension and earnings, so the other has "
                "none in real terms.",
                "The pension drifts ever further from its present share of earnings, so the "
                f"cost rate may be too {'high' if too_dear else 'low'}.",
                f"Give [[{unstated[0]}]] too, even if it is 0.",
            )
        )
    return earnings
