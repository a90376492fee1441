"""The increase that makes up for taking a pension late."""

from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd

from lifecast.analysis.pensions.result_fields import result_fields
from lifecast.errors import SettingError
from lifecast.options.declare import takes
from lifecast.options.pensions import DeferralOptions
from lifecast.projection.plausibility import Asked
from lifecast.result import Result
from lifecast.valuation.annuity_factors import Payments
from lifecast.valuation.layout import percent, with_interval
from lifecast.valuation.source import Mortality, converged
from lifecast.valuation.terms import number, numbers, rates_of, years_of
from lifecast.valuation.timetable import OLDEST, YOUNGEST
from lifecast.valuation.values import Values, check_size, pension_values

_DEFAULT_YEARS = 4


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Deferrals(Result):
    """The result of `deferral_increases`."""

    picture = "values:deferrals"

    def readable(self) -> pd.DataFrame:
        rows = self.rows.copy()
        rows[["increase", "lower_95", "upper_95"]] *= 100
        shown = rows[["year"]].assign(rate=rows["rate"].map(percent))
        shown["deferred to"] = rows["to_age"]
        shown["increase, %"] = with_interval(rows, "increase", "", 2)
        shown["a year, %"] = 100 * rows["yearly_increase"]
        return shown


@takes(DeferralOptions)
def deferral_increases(options: DeferralOptions) -> Deferrals:
    """Give the increase at which a deferred pension is worth as much as one taken at once.

    Both are valued at the pension age, payable continuously, on cohort mortality.

    Returns
    -------
    Deferrals
        A row for each year, rate and later age: `model`, `sex`, `year`, `rate`, `from_age`,
        `to_age`, the `increase` as a fraction, its bounds `lower_80`, `upper_80`, `lower_95` and
        `upper_95`, the compound `yearly_increase`, and `converged`.

    Examples
    --------
    >>> result = deferral_increases(basis="transfer", at=2026, to_ages=[67, 70], paths=200)
    >>> result.to_frame()[["to_age", "increase", "yearly_increase"]].round(3)
       to_age  increase  yearly_increase
    0      67     0.046            0.046
    1      70     0.210            0.049
    """
    mortality = Mortality.of(options, options.model)
    sex, rates = mortality.one_sex, rates_of(options.rate)
    years = years_of(options.year if options.at is None else options.at)
    age = number("current_age", options.current_age, YOUNGEST, OLDEST)
    later = age + np.arange(1, _DEFAULT_YEARS + 1) if options.to_ages is None else options.to_ages
    ages = numbers("to_ages", later, age + 0.01, OLDEST + _DEFAULT_YEARS)
    projection, frames = mortality.project([sex], years), []
    check_size(len(years) * len(ages) * len(rates), options.paths)

    def value(year: int, start: float) -> Values:
        payments = Payments(from_age=start)
        return pension_values(projection, sex, age, year, payments, rates, simulate=True)

    at_once = {year: value(year, age) for year in years}
    for year, start in product(years, ages):
        now, deferred = at_once[year], value(year, start)
        if not deferred.central.all():
            raise SettingError(
                f"Nobody lives to {start} on {projection.model}.",
                code="age-beyond-table",
                remedy="Give younger [[to_ages]].",
            )
        assert now.samples is not None
        samples = now.samples / deferred.samples - 1
        best = now.central / deferred.central - 1
        columns = {
            "model": projection.model,
            "sex": sex,
            "year": year,
            "rate": rates,
            "from_age": age,
            "to_age": start,
            "increase": best,
            **Values(best, samples).bounds(),
            "yearly_increase": (1 + best) ** (1 / (start - age)) - 1,
            "converged": converged(projection, sex),
        }
        frames.append(pd.DataFrame(columns))
    line = (
        f"The two pensions have the same {'unisex' if sex == 'both' else sex} value at {age}, on "
        "cohort mortality. The rate is net of the rise in pensions, and nothing is paid on death "
        f"in deferment. {Payments().describe()}"
    )
    settings = {"at": years, "current_age": age, "to_ages": ages, "rate": rates}
    return Deferrals(
        rows=pd.concat(frames).sort_values(["year", "rate", "to_age"], ignore_index=True),
        title=f"Fair increases for deferring a pension from {age}, with 95% intervals",
        **result_fields(
            projection,
            [sex],
            [line],
            settings,
            Asked([age], years, "cohort"),
            intervals=True,
            record_of=["annuity"],
        ),
    )
