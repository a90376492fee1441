"""Annuity factors, and the distribution of a pension's value."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from lifecast.analysis.pensions.result_fields import result_fields
from lifecast.arrays import Floats
from lifecast.errors import SettingError
from lifecast.io.glossary import Glossary
from lifecast.options.declare import takes
from lifecast.options.pensions import AnnuityOptions
from lifecast.projection.plausibility import Asked
from lifecast.projection.projection import Projection
from lifecast.result import Result
from lifecast.text import stated_money, with_unit
from lifecast.valuation.annuity_factors import Payments
from lifecast.valuation.currency import currency_of
from lifecast.valuation.curves import Rate
from lifecast.valuation.economy import Economy
from lifecast.valuation.layout import (
    discounted_at,
    nil_terms,
    percent,
    spouse_in_words,
    term_in_words,
    with_interval,
)
from lifecast.valuation.source import Mortality, converged
from lifecast.valuation.terms import (
    RATINGS,
    ages_of,
    number,
    payments_of,
    rates_of,
    spouse_of,
    unused_spouse_terms,
    unused_terms,
    years_of,
)
from lifecast.valuation.values import Spouse, check_size, pension_values


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Annuities(Result):
    """The result of `annuity`. `samples` holds each row's value on every path."""

    picture = "values:annuities"

    samples: Floats

    def readable(self) -> pd.DataFrame:
        rows = self.rows
        digits = 3 if rows["value"].max() < 1000 else 0
        shown = rows[["sex", "age", "year"]].assign(rate=rows["rate"].map(discounted_at))
        shown[with_unit("value", self.currency)] = with_interval(rows, "value", "", digits)
        shown["life expectancy"] = with_interval(rows, "life_expectancy", "life_expectancy_", 2)
        return shown


@takes(AnnuityOptions)
def annuity(options: AnnuityOptions) -> Annuities:
    """Value a pension on cohort mortality, with its distribution and the cohort life expectancy.

    The distribution is that of the value per member of a large scheme: it covers the future of
    mortality, not the luck of one life.

    Returns
    -------
    Annuities
        A row for each sex, age, year and rate: `model`, `sex`, `age`, `year`, `rate`, `from_age`,
        `until_age`, the best estimate `value`, its bounds `lower_80`, `upper_80`, `lower_95` and
        `upper_95`, the `mean`, `sd` and `quantile_995` over the paths, `life_expectancy` with the
        same bounds after `life_expectancy_`, and `converged`. Its `samples` have the shape (rows,
        paths).

    Notes
    -----
    Escalation applies on each anniversary of the start, or smoothly if payment is continuous.
    Revaluation compounds smoothly. `rating` multiplies the central death rate, but a table that
    ends in q = 1 keeps that. A last period that `until_age` cuts short is paid in proportion: at
    its start in advance, and at `until_age` in arrears.

    A spouse's pension is paid on the member's payment dates, beside any guarantee, and stops when
    the member would reach `until_age`. With `death_in_deferment` it starts at any death, as a share
    of what the member's pension would stand at: revalued until its start, and escalated after.

    Examples
    --------
    >>> result = annuity(basis="transfer", sex="male", year=2026, rate=[0, 0.03], paths=200)
    >>> result.to_frame()[["age", "rate", "value", "life_expectancy"]].round(2)
       age  rate  value  life_expectancy
    0   65  0.00  22.47            22.43
    1   65  0.03  15.71            22.43
    """
    glossary = Glossary.from_options(options)
    mortality = Mortality.of(options, options.model, glossary)
    sexes, ages, years = mortality.sexes, ages_of(options.age), years_of(options.year)
    economy = Economy(
        options.curve, options.curve_sheet, options.curve_column, options.inflation, glossary
    )
    rates = rates_of(options.rate) if economy.curve is None else []
    pension = _Pension.of(options, economy)
    payments, spouse = pension.payments, pension.spouse
    if payments.until_age is not None and max(ages) >= payments.until_age:
        raise SettingError(
            f"[[until_age]] is {payments.until_age}.",
            code="ends-before-start",
            remedy=f"Give one above the age ({max(ages)}).",
        )
    projection = mortality.project([life for sex in sexes for life in pension.sexes(sex)], years)
    interest: Sequence[Rate] = rates if economy.curve is None else [economy.curve]
    check_size(len(sexes) * len(ages) * len(years) * len(interest), options.paths)
    frames, samples = zip(
        *(pension.valued(projection, *life, interest) for life in product(sexes, ages, years)),
        strict=True,
    )

    is_deferred = payments.start(min(ages)) > min(ages)
    messages = [
        *projection.pension_warnings,
        *economy.messages.notes,
        *economy.messages.warnings,
        *unused_terms(payments, ages),
        *economy.unused(),
        *unused_spouse_terms(spouse, anyone=bool(spouse.fraction), deferred=is_deferred),
        *glossary.unused(),
    ]
    follows_inflation = options.inflation is not None and not economy.unused()
    settings = {"age": ages, "year": years, "rate": rates, **pension.settings()}
    # A factor, which is the value of 1 a year, is in no currency.
    currency = currency_of(options.currency, projection)
    settings["currency"] = currency = currency if options.given("amount", "currency") else ""
    return Annuities(
        rows=pd.concat(frames, ignore_index=True),
        samples=np.vstack(samples),
        title=f"Value of {stated_money(pension.amount, currency)} a year "
        f"{term_in_words(payments)}, and cohort life expectancy, with 95% intervals",
        **result_fields(
            projection,
            sexes,
            [*pension.lines(follows_inflation), *economy.lines()],
            settings | economy.provenance(),
            Asked(ages, years, "cohort"),
            intervals=True,
            record_of=["annuity", "cohort"],
            messages=messages,
        ),
    )


@dataclass(frozen=True)
class _Pension:
    """The terms of the pension that is valued, once they are checked."""

    payments: Payments
    spouse: Spouse
    amount: float
    rating: float

    @classmethod
    def of(cls, options: AnnuityOptions, economy: Economy) -> "_Pension":
        payments = payments_of(
            options.frequency,
            options.timing,
            options.from_age,
            options.until_age,
            economy.increase(options.escalation, "escalation"),
            economy.increase(options.revaluation or 0.0, "revaluation"),
            options.guarantee,
        )
        spouse = spouse_of(
            options.spouse,
            options.spouse_gap,
            options.spouse_sex,
            options.married,
            options.death_in_deferment,
        )
        rating = number("rating", options.rating, *RATINGS, ", as a multiple: 1.2 for 120%")
        return cls(payments, spouse, number("amount", options.amount, 0, 1e12), rating)

    def sexes(self, sex: str) -> list[str]:
        """Return a member's sex, and that of any spouse who has a pension."""
        return [sex, self.spouse.of(sex, 0)[0]] if self.spouse.fraction else [sex]

    def valued(
        self, projection: Projection, sex: str, age: float, year: int, interest: Sequence[Rate]
    ) -> tuple[pd.DataFrame, Floats]:
        """Return one life's row for each rate, and its value by rate and path."""
        payments, amount = self.payments, self.amount
        value_of = partial(
            pension_values, projection, sex, age, year, rating=self.rating, simulate=True
        )
        values = value_of(payments, interest, spouse=self.spouse if self.spouse.fraction else None)
        expectancy = value_of(Payments(), [0.0])
        assert values.samples is not None
        samples = amount * values.samples
        columns = {
            "model": projection.model,
            "sex": sex,
            "age": age,
            "year": year,
            "rate": [rate if isinstance(rate, float) else np.nan for rate in interest],
            "from_age": payments.start(age),
            "until_age": np.nan if payments.until_age is None else payments.until_age,
            "value": amount * values.central,
            **{name: amount * ends for name, ends in values.bounds().items()},
            "mean": samples.mean(axis=1),
            "sd": samples.std(axis=1),
            "quantile_995": np.quantile(samples, 0.995, axis=1),
            "life_expectancy": expectancy.central[0],
            **{f"life_expectancy_{name}": ends[0] for name, ends in expectancy.bounds().items()},
            "converged": converged(projection, *self.sexes(sex)),
        }
        return pd.DataFrame(columns), samples

    def lines(self, follows_inflation: bool) -> list[str]:
        """State the terms, as lines of a basis."""
        lines = [self.payments.describe()]
        if self.spouse.fraction:
            lines.append(spouse_in_words(self.spouse))
        nil = nil_terms(self.payments, self.spouse, inflation=follows_inflation)
        lines.append(f"Taken as nil: {nil}.")
        if self.rating != 1:
            lines.append(f"The member's death rates are {percent(self.rating)} of these.")
        return lines

    def settings(self) -> dict[str, Any]:
        """Return the terms, for the provenance."""
        spouse = asdict(self.spouse) if self.spouse.fraction else None
        terms = {"amount": self.amount, "spouse": spouse, "rating": self.rating}
        return self.payments.settings() | terms
