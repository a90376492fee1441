"""What the data themselves show: pooled years, observed life tables, and an index of mortality."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from lifecast.arrays import Floats
from lifecast.calibration.closure import FIT_FROM_AGE, Closure, close_old_ages
from lifecast.calibration.sampling_error import expectancy_interval
from lifecast.data.plausibility import check_lifespan
from lifecast.data.series import Series
from lifecast.diagnostics import Diagnostic
from lifecast.errors import DataError, SettingError, runs, unknown_name, warn
from lifecast.lifetable import TOP_AGE, LifeTableRules
from lifecast.parsing import Span

if TYPE_CHECKING:
    import pandas as pd

CLOSE_FROM_AGE = 96
"""Crude rates are too noisy from this age, so the Kannisto curve replaces them."""

_CLOSURES = ("auto", "open", "kannisto")
_INDEX_AGES = (40, 89)


def pool_years(series: Series, years: Span, as_year: int | None = None) -> Series:
    """Return the years within a range taken together, as a series of one year.

    Deaths and exposure are added up. Rates without counts are averaged over the years that have
    them. The one year is `as_year`, or else the middle of the range.
    """
    within = series.cut(years=years)
    labels: dict[str, Any] = {
        "ages": within.ages,
        "years": [sum(years) // 2 if as_year is None else as_year],
        "sex": within.sex,
        "population": within.population,
        "open_age": within.open_age,
    }
    if within.has_counts:
        deaths, exposure = (block.sum(axis=1, keepdims=True) for block in within.counts())
        return Series.from_counts(deaths, exposure, **labels)
    with np.errstate(invalid="ignore"):
        rates = np.nansum(within.rates, axis=1) / np.isfinite(within.rates).sum(axis=1)
    return Series.from_rates(rates[:, None], **labels)


def run_to(series: Series, year: int) -> Series:
    """Return the unbroken run of years that ends in one year; it is empty without that year."""
    series = series.cut(years=(0, year))
    return series.keep(years=year - series.years == np.arange(len(series.years))[::-1])


@dataclass(frozen=True, eq=False)
class ObservedTable:
    """One sex's observed rates in a year, closed at the old ages: see `observed_table`."""

    name: str
    sex: str
    first_age: int
    closure: Closure
    exposure: Floats | None = None

    def expectancy(self, ages: Sequence[int] | None = None, infant: float | None = None) -> Floats:
        """Return period life expectancy at some ages, or at every age from the first.

        `infant` is the fraction of the year lived by infants who die; see `LifeTableRules`.
        """
        values = LifeTableRules(self.sex, infant).expectancies(self.closure.rates, self.first_age)
        check_lifespan(values[0], self.first_age, self.name)
        if ages is None:
            return values
        if min(ages) < self.first_age or max(ages) > TOP_AGE:
            raise DataError(
                f"{self.name} has ages {self.first_age}-{TOP_AGE} only.",
                code="outside-data",
                remedy="Ask for those.",
            )
        return values[np.array(ages) - self.first_age]

    def interval(self, ages: Sequence[int]) -> Floats:
        """Return the lower and the upper 95% bounds of `expectancy`; NaN without counts."""
        if self.exposure is None:
            return np.full((2, len(ages)), np.nan)
        bounds = expectancy_interval(LifeTableRules(self.sex), self.closure, self.exposure)
        return np.array(bounds)[:, np.array(ages) - self.first_age]


def expectancy_by_year(series: Series, age: int, infant: float | None = None) -> Floats:
    """Return observed period life expectancy in each year; NaN where there is no life table."""
    values = np.full(len(series.years), np.nan)
    for column, year in enumerate(series.years.tolist()):
        with suppress(DataError):
            values[column] = observed_table(series, year).expectancy([age], infant)[0]
    return values


def observed_table(series: Series, year: int) -> ObservedTable:
    """Return a year's rates to age 120: as observed up to 95, or while old ages have data."""
    single = _one_year(series.ungrouped, year)
    rates = single.rates[:, 0]
    missing = single.ages[np.isnan(rates)]
    if missing.size and missing[0] < FIT_FROM_AGE:
        raise DataError(
            f"{series.name} has no death rate at age {missing[0]} in {year}, so it has no life "
            "table.",
            code="missing-rates",
            remedy="Supply the cell, or select the ages above it.",
        )
    exposure = single.counts()[1][:, 0] if single.has_counts else None
    limit = CLOSE_FROM_AGE if single.has_counts else single.ages[-1] + 1
    from_age = int(missing.min(initial=limit))
    closure = close_old_ages(rates, int(single.ages[0]), from_age=from_age, exposure=exposure)
    if np.isnan(closure.rates[-1]):
        raise DataError(
            f"{series.name} has no deaths at ages {closure.fitted_ages[0]} and over in {year}, so "
            "its life table cannot be closed.",
            code="too-few-deaths",
            remedy="Pool years or populations.",
        )
    if series.open_age and single.ages[-1] >= series.ages[-1]:
        closure = closure.within_open_group(int(series.ages[-1]), len(run_to(series, year).years))
    return ObservedTable(series.name, series.sex, int(single.ages[0]), closure, exposure)


def observed_life_table(
    series: Series, year: int, closure: str, infant: float | None
) -> "pd.DataFrame":
    """Return a year's life table; see `MortalityData.life_table`."""
    table, failure = closed_life_table(series, year, closure, infant)
    if failure:
        warn(failure)
    return table


def closed_life_table(
    series: Series, year: int, closure: str, infant: float | None
) -> "tuple[pd.DataFrame, Diagnostic | None]":
    """Return a year's life table, and a warning if no curve could close it."""
    table, failure = _closed_life_table(series, year, closure, infant)
    check_lifespan(table["ex"].iloc[0], table["age"].iloc[0], f"{series.name} in {year}")
    return table, failure


def _closed_life_table(
    series: Series, year: int, closure: str, infant: float | None
) -> "tuple[pd.DataFrame, Diagnostic | None]":
    if closure not in _CLOSURES:
        raise unknown_name("closure", closure, _CLOSURES)
    if infant is not None and not 0 <= infant <= 1:
        raise SettingError(
            f"[[infant]] is {infant}.",
            code="out-of-range",
            remedy="Give a fraction of a year, from 0 to 1.",
        )
    rates, first_age = _one_year(series, year).rates[:, 0], int(series.ages[0])
    rules = LifeTableRules(series.sex, infant)
    can_close = series.open_age and rates[-1] > 0 and not np.isnan(rates).any()
    if closure == "open" and not can_close:
        raise DataError(
            f"{series.name} in {year} lacks an open last row with deaths, or a rate at some age.",
            code="no-open-age",
            remedy="Use [[closure=kannisto]].",
        )
    if closure != "kannisto" and can_close:
        rule = f"Closed on the observed rate at {series.ages[-1]} and over."
        return life_table_frame(rules, rates, first_age, first_age + len(rates), rule), None
    closed = observed_table(series, year).closure
    rule = closed.describe()
    table = life_table_frame(rules, closed.rates, first_age, closed.from_age, rule)
    return table, closed.diagnostic() if closed.failure else None


def life_table_frame(
    rules: LifeTableRules, rates: Floats, first_age: int, extrapolated_from: int, closure: str
) -> "pd.DataFrame":
    """Label a life table. Its last row is open, and `attrs["closure"]` names the closing rule."""
    import pandas as pd

    ages = np.arange(first_age, first_age + len(rates))
    columns = rules.table(rates, first_age)
    frame = pd.DataFrame({"age": ages, **columns, "extrapolated": ages >= extrapolated_from})
    frame.attrs["closure"] = closure
    return frame


def mortality_index(series: Series) -> tuple[Floats, Floats]:
    """Return the log of a standardised mortality ratio for each year, and its sampling variance.

    The ratio is actual deaths over those expected at the series' pooled rates, at ages 40-89 where
    the series has them. For rates alone, none of them zero, it is the mean log rate about each
    age's own mean, weighted by life-table deaths, and the variance is zero.
    """
    series = series.single_ages()
    if (adult := series.cut(ages=_INDEX_AGES)).rates.size:
        series = adult
    with np.errstate(divide="ignore", invalid="ignore"):
        if series.for_fitting.has_counts:
            deaths, exposure = series.for_fitting.counts()
            pooled = deaths.sum(axis=1) / np.maximum(exposure.sum(axis=1), 1e-300)
            actual = np.maximum(deaths.sum(axis=0), 0.5)
            return np.log(actual / (pooled @ exposure)), 1 / actual
        log_rates, weights = series.likelihood().start()
        weights = weights.mean(axis=1, keepdims=True) * (weights > 0)
        level = np.nan_to_num((weights * log_rates).sum(axis=1) / weights.sum(axis=1))
        index = (weights * (log_rates - level[:, None])).sum(axis=0) / weights.sum(axis=0)
    return index, np.zeros(len(index))


def _one_year(series: Series, year: int) -> Series:
    if year not in series.years:
        raise DataError(
            f"{series.name} has no data for {year}.",
            code="outside-data",
            remedy=f"Choose from {runs(series.years)}.",
        )
    return series.cut(years=(year, year))
