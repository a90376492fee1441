"""Periods of the past, and the observed rates at their ends."""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from lifecast.analysis.trends.observations import Observations, Pooled
from lifecast.analysis.trends.shock_years import shock_messages, unnamed_years
from lifecast.arrays import Floats
from lifecast.data.mortality import MortalityData
from lifecast.data.observed import expectancy_by_year
from lifecast.data.plausibility import data_warnings
from lifecast.data.series import Series
from lifecast.data.shocks import PANDEMIC_YEARS
from lifecast.diagnostics import (
    Diagnostic,
    Messages,
    unused_option,
    warning,
)
from lifecast.errors import DataError, SettingError, runs
from lifecast.lifetable import LifeTableRules
from lifecast.options.trends import USUAL_POOL, Periods
from lifecast.parsing import Span, as_span, check_range, coerce


def observed_expectancy(data: MortalityData, sex: str, age: int, since: int) -> pd.Series:
    """Return period life expectancy in each year's own rates; NaN if it has no life table."""
    if sex == "both" and "both" not in data.held_sexes:
        male, female = (observed_expectancy(data, part, age, since) for part in ("male", "female"))
        return (male + female) / 2
    if not data.has_rates:
        published = data.expectancy(sex)
        assert published is not None
        return pd.Series(published.e0, published.years + published.step // 2).loc[since:]
    series = data.series(sex)
    series = series.keep(years=series.years >= since)
    return pd.Series(expectancy_by_year(series, age), series.years)


def read_periods(periods: Periods, *, single_years: bool = False) -> list[Span]:
    """Read periods as they are written. Unless `single_years`, each must end after it starts."""
    if isinstance(periods, Integral):
        periods = str(periods)
    listed: list[Any] = periods.split(",") if isinstance(periods, str) else list(periods or [])
    if listed and not any(isinstance(period, str | Sequence) for period in listed):
        listed = [listed]
    spans = list(dict.fromkeys(as_span(period, "A period") for period in listed))
    if not spans or (not single_years and any(first == last for first, last in spans)):
        raise SettingError(
            f"[[periods]] is {periods!r}.",
            code="bad-value",
            remedy="Give ranges of years, such as 2005-2015.",
        )
    return spans


def default_periods(series: Series, pool: int, lengths: Sequence[int] | None = None) -> list[Span]:
    """Return periods of these lengths up to the last full pool, or without lengths, decades.

    Tables that are years apart give the periods between them.
    """
    years = series.years.tolist()
    last = years[-1] - pool // 2
    if series.sparse:
        periods = list(pairwise(_far_apart(years)))
    elif lengths:
        periods = [(last - length, last) for length in lengths if length >= pool]
    else:
        periods = list(pairwise(range(last, years[0] - 1, -10)[::-1])) or [
            (years[0] + pool // 2, last)
        ]
    periods = [(a, b) for a, b in periods if a in years and b in years and a < b]
    if not periods:
        raise DataError(
            f"{series.name} has years {runs(years)}, too few for the usual periods.",
            code="too-few-years",
            remedy="Name the [[periods]], with [[pool=1]].",
        )
    return periods


def _far_apart(years: list[int]) -> list[int]:
    """Of a run of yearly tables at the end, keep the last and the last before the pandemic.

    The change from one year to the next is mostly chance.
    """
    run = [year for place, year in enumerate(years) if years[-1] - year == len(years) - 1 - place]
    if len(run) < 3:
        return years
    return [year for year in years if year not in run[:-1] or year == PANDEMIC_YEARS[0] - 1]


def period_ends(observed: Observations, period: Span, pool: int) -> tuple[Pooled, Pooled]:
    """Return the two ends of a period, which must have no year in common."""
    start, end = (observed.about(year, pool) for year in period)
    if start.years[-1] >= end.years[0]:
        raise SettingError(
            f"The period {period[0]}-{period[1]} is too short for ends of {pool} years each.",
            code="period-too-short",
            remedy="Lengthen it, or pool fewer years, as with [[pool=1]].",
        )
    return start, end


def person_years(series: Series) -> Floats:
    """Return the exposure; for rates without counts, that of their own life tables."""
    if series.has_counts:
        return series.counts()[1]
    rules, rates, first = LifeTableRules(series.sex), np.nan_to_num(series.rates), series.ages[0]
    lived = rules.survivors(rates, first) * rules.years_lived(rates, first)
    return np.where(np.isnan(series.rates), 0, lived)


def age_bands(first: int, last: int, width: int) -> list[Span]:
    """Return bands that start at multiples of the width, cut to the first and the last age."""
    check_range("band", coerce(width, int, "band"), 1, 200)
    starts = range(first - first % int(width), last + 1, int(width))
    return [(max(start, first), min(start + int(width) - 1, last)) for start in starts]


def period_names(rows: pd.DataFrame) -> pd.Series:
    """Write the period of each row, from its `start` and `end`."""
    return rows["start"].astype(str) + "-" + rows["end"].astype(str)


def pool_basis(series: Series, pool: int) -> str:
    """Say what stands at each end of a period."""
    if series.sparse or pool == 1:
        return "Each end of a period is the table of that year."
    return f"Each end of a period pools the {pool} years about it, as far as the data go."


def pandemic_warnings(years: Iterable[int], consequence: str) -> list[Diagnostic]:
    """Warn if the pandemic is among the years used."""
    pandemic_years = sorted(set(PANDEMIC_YEARS).intersection(years))
    if not pandemic_years:
        return []
    return [
        warning(
            "pandemic-years",
            f"The pandemic ({runs(pandemic_years)}) is among the years used.",
            consequence,
        )
    ]


def period_messages(data: MortalityData, series: Series, in_full: set[int], pool: int) -> Messages:
    """Return the notes and warnings on periods whose ends give the years `in_full` full weight."""
    consequence = (
        "Improvement looks slower than its trend in a period that ends there, and faster in one "
        "that starts there."
    )
    messages = Messages(pandemic_warnings(unnamed_years(data, in_full), consequence))
    messages.add(*data_warnings(data))
    dated = "in the periods that start or end in one of them"
    messages.include(shock_messages([data], in_full, "at the ends of periods", dated))
    if series.sparse and pool not in (1, USUAL_POOL):
        messages.add(unused_option("pool", "on tables that are years apart"))
    return messages
