"""Court multipliers: the value of a loss of 1 a year, payable continuously."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd

from lifecast.analysis.pensions.claim_layout import (
    MOST_CLAIMANTS,
    WORKING_EXPLAINED,
    readable_claims,
    readable_working,
)
from lifecast.analysis.pensions.claims import ClaimTables, claim_lines
from lifecast.analysis.pensions.result_fields import result_fields
from lifecast.errors import SettingError
from lifecast.io.glossary import Glossary
from lifecast.members.dates import read_date
from lifecast.options.declare import takes
from lifecast.options.pensions import MultiplierOptions
from lifecast.projection.plausibility import Asked
from lifecast.projection.projection import Projection
from lifecast.result import Result
from lifecast.valuation.annuity_factors import Payments
from lifecast.valuation.claim_lives import ClaimLives
from lifecast.valuation.claim_terms import Claim, Dates, claim_of
from lifecast.valuation.currency import currency_of
from lifecast.valuation.layout import percent, term_in_words, with_interval
from lifecast.valuation.source import Mortality
from lifecast.valuation.terms import ages_of, payments_of, rates_of, unused_terms, years_of
from lifecast.valuation.values import (
    check_alive,
    check_life,
    check_size,
    is_attainable,
)

_OLDEST_TABULATED = 100


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Multipliers(Result):
    """The result of `multiplier`.

    Attributes
    ----------
    simulated
        Whether any figure rests on random paths.
    claim, dates
        The particulars.
    worked
        For a few claimants with no particulars, the same multipliers with their working.
    """

    picture = "values:multipliers"
    page = "claim:exhibit"
    whole_in_word = True

    simulated: bool
    claim: Claim
    dates: Dates
    worked: "Claims | None" = None

    def readable(self) -> pd.DataFrame:
        rows, labels = self.rows, ["sex", "age", "year"]
        rates = rows["rate"].unique()
        cells = np.reshape(with_interval(rows, "multiplier", "", 2), (-1, len(rates)))
        shown = rows[labels].iloc[:: len(rates)].reset_index(drop=True)
        for rate, column in zip(rates, cells.T, strict=True):
            width = max(map(len, column))
            shown[percent(rate).rjust(width)] = [cell.rjust(width) for cell in column]
        return shown


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Claims(Multipliers):
    """The result for a claim with particulars. `tables` holds every table that `show` names."""

    picture = "claims:claims"

    show: str
    tables: Mapping[str, pd.DataFrame]

    def readable(self) -> pd.DataFrame:
        if self.show == "working":
            return readable_working(self.rows, self.currency)
        return readable_claims(self.rows, self.currency, steps=self.show == "steps")

    def further_tables(self) -> Mapping[str, pd.DataFrame]:
        return {name.title(): rows for name, rows in self.tables.items() if name != self.show}


@takes(MultiplierOptions)
def multiplier(options: MultiplierOptions) -> Multipliers:
    """Value a loss of 1 a year, payable continuously while the claimant lives, on cohort mortality.

    Returns
    -------
    Multipliers
        A row for each sex, age, year and rate: `sex`, `age`, `year`, `rate`, `from_age`,
        `until_age`, `multiplier` (in years' loss), the bounds `lower_80`, `upper_80`, `lower_95`
        and `upper_95` (empty without `intervals`), and `converged`. An impaired life, a second
        life or a loss adds `impairment`, `adjustment`, `life_expectancy`,
        `unimpaired_life_expectancy`, `joint_sex`, `joint_age`, `loss`, and `lump_sum` with its
        bounds. A period of the working has `survival` (to its start), `years_lived`, `discount`,
        `multiplier` (their product), `cumulative`, `loss` and `lump_sum`.

    Examples
    --------
    >>> table = multiplier(model="cso:basis=2018", sex="male", age=40, year=2020, rate=0.01)
    >>> round(table.to_frame()["multiplier"].item())
    37
    >>> claim = multiplier(model="cso", sex="male", age=40, year=2026, rate=0.015,
    ...                    life_expectancy=20, impairment="term", loss=30_000)
    >>> round(claim.to_frame()["lump_sum"].item(), -3)
    519000.0
    """
    dates, show = _dates(options), options.show
    claim = claim_of(options, dates.age(options.joint_age, "joint_"))
    glossary = Glossary.from_options(options)
    mortality = Mortality.of(options, options.model, glossary)
    sexes, years, rates = (
        mortality.sexes,
        years_of(dates.year(options.year)),
        rates_of(options.rate),
    )
    term = payments_of("continuous", "advance", options.from_age, options.until_age, 0)
    payments = claim.within(term)
    age = dates.age(options.age)
    asked_ages = None if age is None else ages_of(age)
    joint_sexes = [joint_sex for sex in sexes for joint_sex in claim.joint_sexes(sex)]
    projection = mortality.project(
        [*sexes, *joint_sexes], [*years, max(years) + 1] if dates.elapsed else years
    )
    ages = _ages_valued(projection, sexes, years, asked_ages, payments, term)
    lines = [f"{payments.describe()} No allowance is made for anything but mortality."]
    if asked_ages and len(ages) < len(asked_ages):
        lines.append(
            f"Ages from {payments.until_age:g} are left out, as the loss has ended by then."
        )

    messages = [*unused_terms(term, ages), *claim.unused_steps(term, min(ages)), *glossary.unused()]
    if simulated := options.intervals or projection.median:
        check_size(len(sexes) * len(ages) * len(years) * len(rates), options.paths)
    else:
        messages += options.unused("without [[intervals]]", "paths", "seed")
    if show == "working":
        messages += options.unused("on the working", "intervals")
    intervals = options.intervals and show != "working"
    if claim.joint_age is not None:
        for sex, year in product(joint_sexes, years):
            check_alive(projection, sex, claim.joint_age, year, "second life's age")
        messages += projection.warnings_on(
            [claim.joint_age], years, joint_sexes, "cohort", intervals=intervals
        )

    itemised = claim != Claim() or show != "summary"
    tables = ClaimTables(claim, payments, rates, intervals, itemised)
    claimants = [
        ClaimLives(projection=projection, sex=sex, age=age, year=year, elapsed=dates.elapsed)
        for sex, age, year in product(sexes, ages, years)
    ]
    for lives in claimants:
        check_alive(projection, lives.sex, lives.age, lives.year)
        tables.add(lives)
    currency = currency_of(options.currency, projection)
    lines += [*dates.lines(), *claim_lines(claim, intervals, currency)]
    if show == "working":
        lines.append(WORKING_EXPLAINED)
    settings = {"age": ages, "year": years, "rate": rates, **payments.settings()}
    settings |= {"intervals": options.intervals, **dates.provenance()}
    if itemised:
        settings |= {**claim.settings(), "show": show}
    fields = result_fields(
        projection,
        sexes,
        lines,
        {**settings, "currency": currency},
        Asked([*ages, *tables.rated_ages], years, "cohort"),
        intervals=intervals,
        record_of=["annuity"],
        messages=[*messages, *tables.warnings],
    )
    title = _title(claim, payments, show, intervals)
    fields |= {"title": title, "simulated": simulated, "claim": claim, "dates": dates}

    def claims(tables: ClaimTables) -> Claims:
        frames = tables.frames()
        return Claims(rows=frames[show], tables=frames, show=show, **fields)

    if itemised:
        return claims(tables)
    if len(claimants) <= MOST_CLAIMANTS:
        worked = ClaimTables(claim, payments, rates, intervals=False, itemised=True)
        for lives in claimants:
            worked.add(lives)
        fields["worked"] = claims(worked)
    return Multipliers(rows=tables.frames()[show], **fields)


def _dates(options: MultiplierOptions) -> Dates:
    typed = {
        "birth": options.birth_date,
        "trial": options.trial_date,
        "joint birth": options.joint_birth_date,
    }
    return Dates(*(None if day is None else read_date(day, name) for name, day in typed.items()))


def _ages_valued(
    projection: Projection,
    sexes: Sequence[str],
    years: Sequence[int],
    asked: Sequence[float] | None,
    payments: Payments,
    term: Payments,
) -> list[float]:
    """Return the ages at which the loss has not ended: of those asked for, or else of all.

    `term` is what the user's ages allow, and `payments` that narrowed to the steps of the loss.
    """
    youngest = max(part.first_age for part in projection.by_sex.values())
    for sex in sexes:
        check_life(projection, sex, youngest, min(years))
    listed = asked or [
        age
        for age in range(youngest, _OLDEST_TABULATED + 1)
        if all(is_attainable(projection, sex, age, max(years)) for sex in sexes)
    ]
    end = math.inf if payments.until_age is None else payments.until_age
    if ages := [age for age in listed if age < end]:
        return ages
    if payments.until_age != term.until_age:
        raise SettingError(
            f"The loss ends at {end:g}, before the age valued.",
            code="nil-loss",
            remedy="Check its steps.",
        )
    raise SettingError(
        f"[[until_age]] is {term.until_age}.",
        code="ends-before-start",
        remedy=f"Give one above the age ({min(listed, default=youngest)}).",
    )


def _title(claim: Claim, payments: Payments, show: str, intervals: bool) -> str:
    term = term_in_words(payments)
    if claim.joint_age is not None:
        term = term_in_words(payments, life="while both live")
        if payments.until_age is not None:
            term += " while both live"
    what = "a loss of 1 a year" if claim.loss is None else "a loss"
    subject = f"{what} {term}" + (", on an impaired life" if claim.impairment else "")
    if show == "working":
        return f"The working of the multiplier for {subject}, year by year"
    figures = "Multipliers" if claim.loss is None else "Multipliers and lump sums"
    by = "step and rate of discount" if show == "steps" else "rate of discount"
    return f"{figures} for {subject}, by {by}" + (", with 95% intervals" if intervals else "")
