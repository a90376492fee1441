"""The base tables of the targeting models: a year's rates, smoothed and closed."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from lifecast.arrays import Floats, read_only
from lifecast.calibration.closure import FIT_FROM_AGE, Closure, close_old_ages
from lifecast.calibration.graduation import graduate_and_close
from lifecast.data.mortality import MortalityData
from lifecast.data.observed import CLOSE_FROM_AGE, pool_years
from lifecast.data.series import Series
from lifecast.errors import DataError, runs
from lifecast.lifetable import TOP_AGE
from lifecast.models.open_group import open_group_parameters, stored_cells, with_open_group
from lifecast.models.sex_fit import SexFit

_BAND = 10


@dataclass(frozen=True)
class BaseData:
    """One sex's data, as base tables and trends are estimated from them.

    Attributes
    ----------
    cells, ungrouped
        The single ages that were given; and the same with any open group split into ages above.
    adaptive_graduation
        Whether rates of zero are given implied counts, and childhood is smoothed more lightly. It
        is false only in some saved fits, whose past years' tables are made when they are asked for.
    discounted
        The shock years from which some of the excess mortality was removed.
    alone
        A year whose table is not pooled with its neighbours.
    """

    cells: Series
    ungrouped: Series
    adaptive_graduation: bool = True
    discounted: frozenset[int] = frozenset()
    alone: int | None = None

    @classmethod
    def of(cls, cells: Series, data: MortalityData) -> "BaseData":
        """Take a model's cells, and any open group that the data hold above them."""
        discounted = frozenset(year for year, weight in data.applied_weights if weight < 1)
        return cls(cells, with_open_group(cells, data), discounted=discounted)

    @classmethod
    def stored_in(cls, fitted: SexFit) -> "BaseData":
        """Return the data of a fit, to be used as they were when it was made."""
        p = fitted.parameters
        adaptive, alone = p["adaptive_graduation"], p.get("base_alone")
        return cls(fitted.series, stored_cells(fitted), adaptive, alone=alone)

    @property
    def parameters(self) -> dict[str, Any]:
        """What a fit must store for `stored_in`."""
        parameters: dict[str, Any] = {"adaptive_graduation": self.adaptive_graduation}
        if self.alone:
            parameters["base_alone"] = self.alone
        return {**parameters, **open_group_parameters(self.cells, self.ungrouped)}

    @property
    def series(self) -> Series:
        """The series to estimate from."""
        return self.ungrouped.for_fitting if self.adaptive_graduation else self.ungrouped

    def about(self, year: int) -> Series:
        """Return the years that make up a year's table."""
        return (
            self.series.cut(years=(year, year))
            if year == self.alone
            else base_years(self.series, year)
        )


def base_years(series: Series, year: int) -> Series:
    """Return the year and its two neighbours, as far as the series has them."""
    return series.cut(years=(year - 1, year + 1))


def _pooled(series: Series, year: int) -> Series:
    return pool_years(series, (year - 1, year + 1))


@lru_cache(maxsize=256)
def base_table(base: BaseData, year: int) -> Closure:
    """Return the rates of the years about `year`, carried on to `TOP_AGE`.

    Counts are pooled and graduated, and give way to a Kannisto curve from age 96. Rates without
    counts are averaged and otherwise taken as they are.
    """
    series = base.about(year)
    pooled, first_age = _pooled(series, year), int(series.ages[0])
    place = f"{series.name} in {runs(series.years)}"
    crude = pooled.rates[:, 0]
    if not series.has_counts:
        missing = series.ages[np.isnan(crude)]
        if missing.size and missing[0] < FIT_FROM_AGE:
            raise DataError(
                f"{place} has no rate at age {missing[0]}.",
                code="missing-rates",
                remedy="Supply it.",
            )
        closure = close_old_ages(crude, first_age, from_age=int(missing.min(initial=TOP_AGE)))
    else:
        deaths, exposure = (block[:, 0] for block in pooled.counts())
        if not deaths[series.ages > 0].any():
            raise DataError(
                f"{place} has no deaths to make a base table from.",
                code="too-few-deaths",
                remedy="Choose other years.",
            )
        closure, _ = graduate_and_close(
            deaths, exposure, first_age, CLOSE_FROM_AGE, base.adaptive_graduation
        )
    if not np.isfinite(closure.rates).all():
        raise DataError(
            f"{place} has no deaths at the oldest ages, so its table cannot be closed.",
            code="too-few-deaths",
            remedy="Choose other years.",
        )
    if series.ages[-1] > base.cells.ages[-1]:
        return closure.within_open_group(int(base.cells.ages[-1]) + 1)
    return closure


def past_rates(base: BaseData, year: int) -> Floats:
    """Return a past year's base table; in a gap, the geometric blend of those on either side."""
    years = base.cells.years
    if year in years:
        return base_table(base, year).rates
    before, after = years[years < year][-1], years[years > year][0]
    weight = (year - before) / (after - before)
    return past_rates(base, before) ** (1 - weight) * past_rates(base, after) ** weight


def age_bands(first_age: int) -> Floats:
    """Return the band of each age up to `TOP_AGE`: ten years wide, the last from 90."""
    return np.minimum(np.arange(first_age, TOP_AGE + 1), 90) // _BAND


@lru_cache(maxsize=256)
def base_errors(series: Series, year: int) -> Floats:
    """Return the sampling error of the log base rate at each age: 1 / root(deaths in its band).

    Without counts it is unknown, and is zero. Ages above the data take that of the last band.
    """
    bands = age_bands(int(series.ages[0]))
    if not series.has_counts:
        return read_only(np.zeros(len(bands)))
    deaths = _pooled(series, year).counts()[0][:, 0]
    by_band = np.bincount(bands[: len(deaths)], deaths)
    return read_only(1 / np.sqrt(np.maximum(by_band, 1))[np.minimum(bands, len(by_band) - 1)])


def describe_base(series: Series, year: int, alone: bool = False) -> str:
    """Say in a sentence how a base table was made."""
    years = [year] if alone else base_years(series, year).years.tolist()
    if series.has_counts:
        method = f"graduated from the deaths of {runs(years)}"
    elif series.needs_implied_counts:
        method = f"graduated from the deaths implied by the rates of {runs(years)}"
    else:
        method = "the table of that year" if len(years) == 1 else f"the mean rates of {runs(years)}"
    if len(years) < 3 and not (series.sparse or alone):
        method += ", which are all of its three years in the data"
    return f"The {year} base is {method}."
