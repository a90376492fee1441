"""Court multipliers: the value of a loss of 1 a year, payable continuously."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from lifecast.analysis.pensions.claim_layout import (
    WORKING_EXPLAINED,
    readable_claims,
    readable_working,
)
from lifecast.analysis.pensions.claims import SHOWN, ClaimTables, claim_lines
from lifecast.data.mortality import MortalityData
from lifecast.errors import SettingError, unknown
from lifecast.io.glossary import Glossary
from lifecast.io.selection import Ignore, Where
from lifecast.models.window import FitYears
from lifecast.parsing import Span
from lifecast.projection.plausibility import Asked
from lifecast.projection.projection import DEFAULT_PATHS, DEFAULT_SEED, Numbers
from lifecast.result import Result
from lifecast.valuation.annuity_factors import Payments
from lifecast.valuation.basis import Bases, StatedProjection, reading_with
from lifecast.valuation.claim_lives import Lives
from lifecast.valuation.claim_terms import Claim, Dates, Day, Losses, claim_of, unused_intervals
from lifecast.valuation.layout import percent, term_in_words, with_interval
from lifecast.valuation.mortality import Mortality, OneModel, converged, result_fields
from lifecast.valuation.terms import Reals, ages_of, payments_of, rates_of, unused_terms, years_of
from lifecast.valuation.values import (
    OTHER_SEX,
    check_life,
    check_size,
    is_attainable,
    pension_values,
)

COURT_RATES = (0.01, 0.015)
"""The real rates of Russell v HSE (2015): 1% for future care, and 1.5% for other future loss."""

_OLDEST_TABULATED = 100


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Multipliers(Result):
    """The result of `multiplier`. `simulated` says whether any figure rests on random paths."""

    picture = "values:multipliers"

    simulated: bool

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
            return readable_working(self.rows)
        return readable_claims(self.rows, steps=self.show == "steps")

    def further_tables(self) -> Mapping[str, pd.DataFrame]:
        return {name.title(): rows for name, rows in self.tables.items() if name != self.show}


def multiplier(
    data: MortalityData | None = None,
    model: OneModel = None,
    *,
    basis: Bases | None = None,
    sex: str | None = None,
    age: Reals | None = None,
    year: Numbers | None = None,
    rate: Reals = COURT_RATES,
    from_age: float | None = None,
    until_age: float | None = None,
    intervals: bool = False,
    paths: int = DEFAULT_PATHS,
    seed: int = DEFAULT_SEED,
    fit_years: FitYears = None,
    fit_ages: Span | None = None,
    life_expectancy: float | None = None,
    reduce_by: float | None = None,
    impairment: str | Sequence[str] | None = None,
    joint_age: float | None = None,
    joint_sex: str | None = None,
    birth_date: Day | None = None,
    trial_date: Day | None = None,
    joint_birth_date: Day | None = None,
    loss: Losses | None = None,
    show: str = "summary",
    ignore: Ignore | None = None,
    where: Where | None = None,
    header: int | None = None,
) -> Multipliers:
    """Value a loss of 1 a year, payable continuously while the claimant lives, on cohort mortality.

    Parameters
    ----------
    data
        Population data to fit the model to; by default, the built-in Irish tables.
    model
        A model, a fit, a saved fit's file, or text such as "cso:long=0.01". There is no default:
        give this or `basis`.
    basis
        In place of a model: a `Basis`, its name ("courts" or "transfer"), or its settings as a
        mapping.
    sex
        "male", "female", or "both" for the mean of the two; by default, each sex that the data
        hold.
    age
        One exact age or several, which may be fractional; by default, every age up to 100.
    year
        One year of valuation or several; by default, this one.
    rate
        Real yearly rates of discount, as fractions; by default, 0.01 and 0.015.
    from_age, until_age
        The ages at which the loss starts and ends. By default it starts at once and is for life.
    intervals
        Whether to add 80% and 95% prediction intervals; by default, not.
    paths, seed
        The number of simulated futures (10,000), and the seed of their random numbers (1).
    fit_years, fit_ages
        The first and last years, and ages, that the model is fitted to; by default, as for
        `compare`: the last 30 years, and the model's own ages.
    life_expectancy, reduce_by
        For an impaired life: the years that it is expected to live, or the years by which that
        falls short of the average on this mortality.
    impairment
        How that expectancy is reached: "ratio" (a multiple of the force of mortality), "force" (an
        addition to it), "age" (an older age) or "term" (a term certain). By default, all four.
    joint_age, joint_sex
        A second life, with average mortality and by default of the opposite sex. The loss then
        ends at the first death.
    birth_date, trial_date, joint_birth_date
        Dates, or text such as "2026-03-31", in place of `age`, `year` and `joint_age`.
    loss
        The loss a year, which adds the lump sum: an amount, or the amount from each age on, as
        {40: 30000, 60: 45000} or "30000+45000@60".
    show
        "summary" (the default); "steps", for each step of the loss; or "working", year by year.
    ignore, where, header
        The columns to pass over, the rows to read and the row of headings, as for `read`.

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
    if model is None and basis is None:
        raise SettingError(
            "A multiplier must name its mortality. Give --basis courts, --basis transfer, "
            "--model M or --table T (`basis=` or `model=` in Python)."
        )
    if show not in SHOWN:
        raise SettingError(unknown("table to show", show, SHOWN))
    dates = Dates.of(birth_date, trial_date, joint_birth_date)
    age, year, joint_age = dates.age(age), dates.year(year), dates.age(joint_age, "joint_")
    claim = claim_of(life_expectancy, reduce_by, impairment, joint_age, joint_sex, loss)
    if claim.impairment and age is None:
        raise SettingError("An impaired life needs an age. Give --age or --birth-date.")
    glossary = Glossary.of(None, ignore=ignore, where=where, header=header)
    mortality = Mortality(
        data, model, reading_with(basis, glossary), paths, seed, fit_years, fit_ages
    )
    sexes, years, rates = mortality.sexes(sex), years_of(year), rates_of(rate)
    given = payments_of("continuous", "advance", from_age, until_age, 0)
    payments = claim.within(given)
    end = math.inf if payments.until_age is None else payments.until_age
    asked = None if age is None else ages_of(age)
    seconds = [] if joint_age is None else [joint_sex or OTHER_SEX[one] for one in sexes]
    elapsed = dates.elapsed
    stated = mortality.project([*sexes, *seconds], [*years, max(years) + 1] if elapsed else years)
    projection = stated.projection
    youngest = max(part.first_age for part in projection.by_sex.values())
    for one in sexes:
        check_life(projection, one, youngest, min(years))
    listed = asked or [
        at
        for at in range(youngest, _OLDEST_TABULATED + 1)
        if at < end and all(is_attainable(projection, one, at, max(years)) for one in sexes)
    ]
    if not (ages := [one for one in listed if one < end]):
        raise SettingError(
            f"until_age is {until_age}; give one above the age ({min(listed, default=youngest)})."
            if end == given.until_age or claim.loss is None
            else f"The loss ends at {end:g}, before the age valued. Check its steps."
        )
    if simulated := bool(intervals or projection.median):
        check_size(len(sexes) * len(ages) * len(years) * len(rates), paths)

    lines = [f"{payments.describe()} No allowance is made for anything but mortality."]
    if len(ages) < len(listed):
        lines.append(f"Ages from {end:g} are left out, as the loss has ended by then.")
    lines += dates.lines()
    settings = {"age": ages, "year": years, "rate": rates, **payments.settings()}
    settings |= {"intervals": intervals, **dates.provenance()}
    lives = list(product(sexes, ages, years))
    warnings = [*unused_terms(given, ages), *unused_intervals(show, intervals), *glossary.unused()]
    intervals = intervals and show != "working"
    title = _title(claim, payments, show, intervals)

    def fields(valued: Sequence[float]) -> dict[str, Any]:
        asked = Asked(valued, years, "cohort")
        return result_fields(
            stated, sexes, lines, settings, asked, intervals=intervals, unused=warnings
        )

    if claim == Claim() and show == "summary":
        rows = [
            row
            for life in lives
            for row in _rows(stated, *life, elapsed, payments, rates, intervals)
        ]
        return Multipliers(
            rows=pd.DataFrame(rows), simulated=simulated, title=title, **fields(ages)
        )

    if claim.joint_age is not None:
        for one, when in product(seconds, years):
            _check_alive(stated, one, claim.joint_age, when, "second life's age")
        second = [claim.joint_age]
        warnings += projection.warnings_on(second, years, seconds, "cohort", intervals=intervals)
    tables = ClaimTables(claim, payments, rates, intervals)
    for one, at, when in lives:
        _check_alive(stated, one, at, when, "age")
        sound = converged(stated, one, *seconds[sexes.index(one) :][:1])
        tables.add(Lives(projection=projection, sex=one, age=at, year=when, elapsed=elapsed), sound)
    lines += [*claim_lines(claim, intervals), *([WORKING_EXPLAINED] if show == "working" else [])]
    warnings += [*tables.warnings, *claim.unused_steps(given, min(ages))]
    steps = {f"{start:g}": amount for start, amount in (claim.loss or {}).items()}
    settings |= {**asdict(claim), "impairment": list(claim.impairment), "loss": steps, "show": show}
    frames = tables.frames()
    return Claims(
        rows=frames[show],
        tables=frames,
        show=show,
        simulated=simulated,
        title=title,
        **fields([*ages, *tables.rated_ages]),
    )


def _rows(
    stated: StatedProjection,
    sex: str,
    age: float,
    year: int,
    elapsed: float,
    payments: Payments,
    rates: Sequence[float],
    intervals: bool,
) -> list[dict[str, Any]]:
    values = pension_values(
        stated.projection, sex, age, year, payments, rates, elapsed=elapsed, simulate=intervals
    )
    bounds = values.bounds()
    return [
        {
            "sex": sex,
            "age": age,
            "year": year,
            "rate": rate,
            "from_age": payments.start(age),
            "until_age": np.nan if payments.until_age is None else payments.until_age,
            "multiplier": values.central[place],
            **{name: ends[place] for name, ends in bounds.items()},
            "converged": converged(stated, sex),
        }
        for place, rate in enumerate(rates)
    ]


def _check_alive(stated: StatedProjection, sex: str, age: float, year: int, who: str) -> None:
    check_life(stated.projection, sex, age, year, who)
    if not is_attainable(stated.projection, sex, age, year):
        raise SettingError(
            f"The {who} is {age:g}, but the table of {stated.projection.model} has ended by then. "
            "Ask for a younger age, or use another table."
        )


def _title(claim: Claim, payments: Payments, show: str, intervals: bool) -> str:
    term = term_in_words(payments)
    if claim.joint_age is not None:
        term = f"{term.removesuffix('for life').strip()} while both live".strip()
    what = "a loss of 1 a year" if claim.loss is None else "a loss"
    subject = f"{what} {term}" + (", on an impaired life" if claim.impairment else "")
    if show == "working":
        return f"The working of the multiplier for {subject}, year by year"
    figures = "Multipliers" if claim.loss is None else "Multipliers and lump sums"
    by = "step and rate of discount" if show == "steps" else "rate of discount"
    return f"{figures} for {subject}, by {by}" + (", with 95% intervals" if intervals else "")
