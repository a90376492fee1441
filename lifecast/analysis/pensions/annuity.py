"""Annuity factors, and the distribution of a pension's value."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from lifecast.arrays import Floats
from lifecast.data.mortality import MortalityData
from lifecast.errors import SettingError
from lifecast.io.glossary import Glossary, Mapped
from lifecast.io.selection import Ignore, Where
from lifecast.models.window import FitYears
from lifecast.parsing import Span
from lifecast.projection.plausibility import Asked
from lifecast.projection.projection import DEFAULT_PATHS, DEFAULT_SEED, Numbers
from lifecast.result import Result
from lifecast.valuation.annuity_factors import Payments
from lifecast.valuation.basis import Bases, reading_with
from lifecast.valuation.curve_files import CurveSource
from lifecast.valuation.curves import Rate
from lifecast.valuation.economy import Economy, Increase
from lifecast.valuation.layout import (
    discounted_at,
    nil_terms,
    percent,
    spouse_in_words,
    term_in_words,
    with_interval,
)
from lifecast.valuation.mortality import Mortality, OneModel, converged, result_fields
from lifecast.valuation.terms import (
    RATINGS,
    USUAL_GAP,
    Reals,
    ages_of,
    number,
    payments_of,
    rates_of,
    spouse_of,
    unused_spouse_terms,
    unused_terms,
    years_of,
)
from lifecast.valuation.values import check_size, pension_values

_USUAL_RATES = (0.0, 0.02, 0.04)


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Annuities(Result):
    """The result of `annuity`. `samples` holds each row's value on every path."""

    picture = "values:annuities"

    samples: Floats

    def readable(self) -> pd.DataFrame:
        rows = self.rows
        digits = 3 if rows["value"].max() < 1000 else 0
        shown = rows[["sex", "age", "year"]].assign(
            rate=rows["rate"].map(discounted_at), value=with_interval(rows, "value", "", digits)
        )
        shown["life expectancy"] = with_interval(rows, "life_expectancy", "life_expectancy_", 2)
        return shown


def annuity(
    data: MortalityData | None = None,
    model: OneModel = None,
    *,
    basis: Bases | None = None,
    sex: str | None = None,
    age: Reals = 65,
    year: Numbers | None = None,
    rate: Reals = _USUAL_RATES,
    from_age: float | None = None,
    until_age: float | None = None,
    frequency: int | str = 12,
    timing: str = "advance",
    escalation: Increase = 0.0,
    spouse: float = 0.0,
    spouse_gap: int = USUAL_GAP,
    spouse_sex: str | None = None,
    amount: float = 1.0,
    paths: int = DEFAULT_PATHS,
    seed: int = DEFAULT_SEED,
    fit_years: FitYears = None,
    fit_ages: Span | None = None,
    revaluation: Increase = 0.0,
    guarantee: float = 0,
    married: float = 1.0,
    death_in_deferment: bool = False,
    rating: float = 1.0,
    curve: CurveSource | None = None,
    curve_sheet: str | None = None,
    curve_column: str | None = None,
    inflation: float | CurveSource | None = None,
    columns: Mapped | None = None,
    ignore: Ignore | None = None,
    where: Where | None = None,
    header: int | None = None,
) -> Annuities:
    """Value a pension on cohort mortality, with its distribution and the cohort life expectancy.

    The distribution is that of the value per member of a large scheme: it covers the future of
    mortality, not the luck of one life.

    Parameters
    ----------
    data
        Population data to fit the model to; by default, the built-in Irish tables.
    model
        A model, a fit, a saved fit's file, or text such as "cso:long=0.01"; by default, "cso".
    basis
        In place of a model: a `Basis`, its name ("courts" or "transfer"), or its settings as a
        mapping.
    sex
        "male", "female", or "both" for the mean of the two; by default, each sex that the data
        hold.
    age
        One exact age or several, which may be fractional; by default, 65.
    year
        One year of valuation or several; by default, this one.
    rate
        Yearly effective rates of interest, as fractions; by default, 0, 0.02 and 0.04.
    from_age, until_age
        The ages at which the pension starts and stops; by default, at once and never.
    frequency
        The payments in a year (12), or "continuous".
    timing
        "advance" (the default) or "arrears".
    escalation, revaluation
        The pension's yearly rise once it is in payment, and until then: a fraction, or "inflation"
        with any limits, as "inflation:floor=0,cap=4%". By default, none.
    guarantee
        The years from its start for which it is paid even after a death; by default, none.
    spouse
        The fraction that goes on to a spouse after a death in retirement; by default, none.
    spouse_gap
        The whole years (3) by which the man is the older; in a couple of one sex, the member.
    spouse_sex
        "male" or "female"; by default, the opposite of the member's.
    married
        The proportion of members who have a spouse now (1).
    death_in_deferment
        Whether a spouse is also paid after a death before the pension starts; by default, not.
    rating
        The multiple of the member's death rate (1).
    curve, curve_sheet, curve_column
        In place of `rate`: a file or a frame of `term` and yearly spot `rate`, or EIOPA's workbook;
        its sheet; and the heading of its rates, which for EIOPA is "Euro" by default.
    inflation
        A yearly rate, or a file or a frame of `term` and spot `rate`.
    columns
        The headings of `term` and `rate` in those, if they are not the usual ones.
    ignore, where, header
        The columns to pass over, the rows to read and the row of headings, as for `read`.
    amount
        The yearly pension (1), before any revaluation.
    paths, seed
        The number of simulated futures (10,000), and the seed of their random numbers (1).
    fit_years, fit_ages
        The first and last years, and ages, that the model is fitted to; by default, as for
        `compare`: the last 30 years, and the model's own ages.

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
    glossary = Glossary.of(columns, ignore=ignore, where=where, header=header)
    mortality = Mortality(
        data, model, reading_with(basis, glossary), paths, seed, fit_years, fit_ages
    )
    sexes, ages, years, rates = mortality.sexes(sex), ages_of(age), years_of(year), rates_of(rate)
    if curve is not None and rate is not _USUAL_RATES:
        raise SettingError("Give a rate or a curve, not both.")
    economy = Economy(curve, curve_sheet, curve_column, inflation, glossary)
    interest: Sequence[Rate] = rates if economy.curve is None else [economy.curve]
    rises = economy.increase(escalation, "escalation"), economy.increase(revaluation, "revaluation")
    payments = payments_of(frequency, timing, from_age, until_age, *rises, guarantee)
    if until_age is not None and max(ages) >= until_age:
        raise SettingError(f"until_age is {until_age}; give one above the age ({max(ages)}).")
    amount = number("amount", amount, 0, 1e12)
    rating = number("rating", rating, *RATINGS, ", as a multiple: 1.2 for 120%")
    terms = spouse_of(spouse, spouse_gap, spouse_sex, married, death_in_deferment)
    partner, deferred = terms if terms.fraction else None, payments.start(min(ages)) > min(ages)
    unused = [*unused_terms(payments, ages), *economy.unused()]
    unused += unused_spouse_terms(terms, anyone=partner is not None, deferred=deferred)
    spouses = {one: [partner.of(one, 0)[0]] if partner else [] for one in sexes}
    stated = mortality.project([*sexes, *(one for row in spouses.values() for one in row)], years)
    check_size(len(sexes) * len(ages) * len(years) * len(interest), paths)

    frames, samples, projection = [], [], stated.projection
    for one, at, when in product(sexes, ages, years):
        life = (projection, one, at, when)
        values = pension_values(
            *life, payments, interest, spouse=partner, rating=rating, simulate=True
        )
        expectancy = pension_values(*life, Payments(), [0.0], rating=rating, simulate=True)
        assert values.samples is not None
        samples.append(amount * values.samples)
        row = {
            "model": projection.model,
            "sex": one,
            "age": at,
            "year": when,
            "rate": rates if economy.curve is None else [np.nan],
            "from_age": payments.start(at),
            "until_age": np.nan if payments.until_age is None else payments.until_age,
            "value": amount * values.central,
            **{name: amount * ends for name, ends in values.bounds().items()},
            "mean": samples[-1].mean(axis=1),
            "sd": samples[-1].std(axis=1),
            "quantile_995": np.quantile(samples[-1], 0.995, axis=1),
            "life_expectancy": expectancy.central[0],
            **{f"life_expectancy_{name}": ends[0] for name, ends in expectancy.bounds().items()},
            "converged": converged(stated, one, *spouses[one]),
        }
        frames.append(pd.DataFrame(row))
    settings: dict[str, Any] = {"age": ages, "year": years, "rate": [] if economy.curve else rates}
    settings |= {**payments.settings(), "amount": amount, "spouse": partner and asdict(partner)}
    settings |= {"rating": rating, **economy.provenance()}
    lines = [payments.describe(), *([spouse_in_words(partner)] if partner else [])]
    follows_inflation = inflation is not None and not economy.unused()
    lines.append(f"Taken as nil: {nil_terms(payments, terms, inflation=follows_inflation)}.")
    if rating != 1:
        lines.append(f"The member's death rates are {percent(rating)} of these.")
    fields = result_fields(
        stated,
        sexes,
        [*lines, *economy.lines()],
        settings,
        Asked(ages, years, "cohort"),
        intervals=True,
        unused=[*stated.pension_warnings, *economy.messages.warnings, *unused, *glossary.unused()],
    )
    fields["notes"] += economy.messages.notes
    return Annuities(
        rows=pd.concat(frames, ignore_index=True),
        samples=np.vstack(samples),
        title=f"Value of {amount:,} a year {term_in_words(payments)}, and cohort life expectancy, "
        "with 95% intervals",
        **fields,
    )
