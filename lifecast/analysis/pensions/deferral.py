"""The increase that makes up for taking a pension late."""

from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd

from lifecast.data.mortality import MortalityData
from lifecast.errors import SettingError
from lifecast.models.window import FitYears
from lifecast.parsing import Span
from lifecast.projection.plausibility import Asked
from lifecast.projection.projection import DEFAULT_PATHS, DEFAULT_SEED, Numbers
from lifecast.result import Result
from lifecast.valuation.annuity_factors import Payments
from lifecast.valuation.basis import Bases
from lifecast.valuation.layout import percent, with_interval
from lifecast.valuation.mortality import Mortality, OneModel, converged, result_fields
from lifecast.valuation.terms import Reals, number, numbers, rates_of, years_of
from lifecast.valuation.timetable import CURRENT_AGE, OLDEST, YOUNGEST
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


def deferral_increases(
    data: MortalityData | None = None,
    model: OneModel = None,
    *,
    basis: Bases | None = None,
    sex: str | None = None,
    at: Numbers | None = None,
    current_age: float = CURRENT_AGE,
    to_ages: Reals | None = None,
    rate: Reals = 0.0,
    paths: int = DEFAULT_PATHS,
    seed: int = DEFAULT_SEED,
    fit_years: FitYears = None,
    fit_ages: Span | None = None,
) -> Deferrals:
    """Give the increase at which a deferred pension is worth as much as one taken at once.

    Both are valued at the pension age, payable continuously, on cohort mortality.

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
        "male", "female" or "both". By default the figures are unisex, unless the data choose one.
    at
        The years in which the pension age is reached; by default, this one.
    current_age
        The pension age (66).
    to_ages
        The ages to which the pension is deferred; by default, each of the next four.
    rate
        Yearly rates of discount, net of the rise in pensions, as fractions; by default, 0.
    paths, seed
        The number of simulated futures (10,000), and the seed of their random numbers (1).
    fit_years, fit_ages
        The first and last years, and ages, that the model is fitted to; by default, all the years
        and the model's own ages.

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
    mortality = Mortality(data, model, basis, paths, seed, fit_years, fit_ages)
    sex, years, rates = mortality.one_sex(sex), years_of(at), rates_of(rate)
    age = number("current_age", current_age, YOUNGEST, OLDEST)
    later = age + np.arange(1, _DEFAULT_YEARS + 1) if to_ages is None else to_ages
    ages = numbers("An age to defer to", later, age + 0.01, OLDEST + _DEFAULT_YEARS)
    stated = mortality.project([sex], years)
    projection, frames = stated.projection, []
    check_size(len(years) * len(ages) * len(rates), paths)

    def value(year: int, start: float) -> Values:
        payments = Payments(from_age=start)
        return pension_values(projection, sex, age, year, payments, rates, simulate=True)

    at_once = {year: value(year, age) for year in years}
    for year, start in product(years, ages):
        now, deferred = at_once[year], value(year, start)
        if not deferred.central.all():
            raise SettingError(f"Nobody lives to {start} on {projection.model}. Defer for less.")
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
            "converged": converged(stated, sex),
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
            stated, [sex], [line], settings, Asked([age], years, "cohort"), intervals=True
        ),
    )
