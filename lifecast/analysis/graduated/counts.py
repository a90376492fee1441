"""The deaths and exposure of a life table's years, from yearly populations or from one census."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import compress

import numpy as np

from lifecast.data.assemble.counts import extent
from lifecast.data.census import Census
from lifecast.data.mortality import MortalityData
from lifecast.data.observed import CLOSE_FROM_AGE
from lifecast.data.series import Series, within
from lifecast.diagnostics import Diagnostic, Messages, data_note, warning
from lifecast.errors import DataError, runs
from lifecast.io.glossary import listed
from lifecast.parsing import Span, span_text

_USUAL_YEARS = 3
_WILD_RATIO, _WILD_ERRORS = 1.8, 5

# What the reader says of the years and cells that it paired. A table says that of its own years.
_OF_PAIRING = {"years-left-out", "missing-cells"}
_OF_DATES = {"mid-year-population", "april-population", "january-census", "year-gaps"}


def table_years(data: MortalityData, asked: Span | None) -> Span:
    """Return the years of a table. A period of several years may be asked for by its middle one.

    By default they are the last period, the three about the last census, or the last three.
    """
    _require_counts(data)
    series, periods = data.series(data.fitted_sexes[0]), data.origin[data.population].periods
    if asked:
        return periods.get(asked[0], asked) if asked[0] == asked[1] else asked
    last = int(series.years[-1])
    if last in periods:
        return periods[last]
    for census in _censuses(data, series.sex):
        if census.year == last:
            years = census.series.years[within(census.series.years, (last - 1, last + 1))]
            return int(years[0]), int(years[-1])
    first = last
    while last - first + 1 < _USUAL_YEARS and first - 1 in set(series.years) - set(periods):
        first -= 1
    return first, last


def with_table_counts(data: MortalityData, years: Span) -> MortalityData:
    """Return the data with deaths and exposure in each of the years, and in no other.

    A census serves every year. Each year counts in full, whatever shocks are named.
    """
    _require_counts(data)
    population, messages = data.origin[data.population], Messages()
    by_sex, outdated = {}, set(_OF_PAIRING)
    for sex in data.fitted_sexes:
        series = population.series[sex]
        if population.periods:
            series = _whole_periods(series, population.periods, years)
            outdated.add("periods-at-central-year")
        elif _has_years(series.years, years):
            series = series.cut(years=years)
        else:
            census = _census_for(data, series, years)
            series = census.serving(years)
            messages.add(census.note(years))
            outdated |= _OF_DATES
        by_sex[sex] = series = series.cut(ages=data.selection["ages"])
        _check_years_agree(series)
        messages.add(*_unused_cells(series))
    provisional = tuple(year for year in population.provisional if years[0] <= year <= years[1])
    if not provisional:
        outdated.add("provisional-years")
    population = replace(
        population,
        provisional=provisional,
        series=by_sex,
        notes=(*_without(population.notes, outdated), *messages.notes),
        warnings=(*_without(population.warnings, outdated), *messages.warnings),
    )
    origin = data.origin.with_population(data.population, population)
    return MortalityData(origin).select(population=data.population, sex=data.selection["sex"])


def _without(lines: tuple[Diagnostic, ...], codes: set[str]) -> list[Diagnostic]:
    return [line for line in lines if line.code not in codes]


def _require_counts(data: MortalityData) -> None:
    if not data.has_counts:
        raise DataError(
            f"A graduated table needs deaths and a population, but {data.origin.name} has no "
            "counts.",
            code="needs-counts",
            remedy="Give a file of deaths, with its population or with [[exposure]]. For a table "
            "of the rates as they stand, use `lifecast trends --show life-table`.",
        )


def _censuses(data: MortalityData, sex: str) -> tuple[Census, ...]:
    return data.origin[data.population].censuses.get(sex, ())


def _has_years(available: np.ndarray, years: Span) -> bool:
    return within(available, years).sum() == years[1] - years[0] + 1


def _whole_periods(series: Series, periods: Mapping[int, Span], years: Span) -> Series:
    """Return the periods that make up some years, and refuse years that cut one."""
    spans = [periods.get(year, (year, year)) for year in series.years.tolist()]
    kept = np.array([years[0] <= first and last <= years[1] for first, last in spans])
    covered = [year for first, last in compress(spans, kept) for year in range(first, last + 1)]
    if covered != list(range(years[0], years[1] + 1)):
        raise DataError(
            f"{series.name} has counts for {listed([span_text(*span) for span in spans])}, which "
            f"do not make up {span_text(*years)}.",
            code="year-not-in-data",
            remedy=f"Give [[years]] as a whole period, such as {span_text(*spans[-1])}.",
        )
    return series.keep(years=kept)


def _census_for(data: MortalityData, series: Series, years: Span) -> Census:
    """Return the one census that falls within the years, and refuse years that have none."""
    censuses, wanted = _censuses(data, series.sex), np.arange(years[0], years[1] + 1)
    if censuses and not _has_years(censuses[0].series.years, years):
        available = censuses[0].series.years
        raise DataError(
            f"{series.name} has no deaths for {runs(np.setdiff1d(wanted, available))}.",
            code="year-not-in-data",
            remedy=f"Give [[years]] within {runs(available)}, or add those deaths.",
        )
    inside = [census for census in censuses if years[0] <= census.time <= years[1] + 1]
    if len(inside) == 1:
        return inside[0]
    lacking = runs(np.setdiff1d(wanted, series.years))
    if censuses:
        raise DataError(
            f"{series.name} has no population for {lacking}, and {len(inside) or 'none'} of its "
            f"censuses ({runs([census.year for census in censuses])}) fall in {span_text(*years)}.",
            code="missing-population",
            remedy="Give [[years]] about one census, or a population for every year.",
        )
    raise DataError(
        f"{series.name} lacks deaths or a population for {lacking}; it has both for "
        f"{runs(series.years)}.",
        code="year-not-in-data",
        remedy="Give [[years]] within those, or add what is missing. The population must be for "
        "every year, or be one census.",
    )


def _check_years_agree(series: Series) -> None:
    """Refuse a year without counts, or whose mortality is wildly unlike another's."""
    deaths, exposure = series.counts()
    if (empty := exposure.sum(axis=0) == 0).any():
        raise DataError(
            f"{series.name} has no deaths with a population in {runs(series.years[empty])}.",
            code="missing-population",
            remedy="Supply both, or give other [[years]].",
        )
    pooled_rates = deaths.sum(axis=1) / np.maximum(exposure.sum(axis=1), np.finfo(float).tiny)
    actual = deaths.sum(axis=0) + 0.5
    ratios = actual / (pooled_rates @ exposure + 0.5)
    low, high = ratios.argmin(), ratios.argmax()
    chance = _WILD_ERRORS * np.sqrt(1 / actual[low] + 1 / actual[high])
    times = ratios[high] / ratios[low]
    if times > _WILD_RATIO and (np.log(times) > chance or actual[low] < 1 < actual[high] / 30):
        raise DataError(
            f"{series.name}: death rates in {series.years[high]} are {times:,.1f} times those of "
            f"{series.years[low]} ({deaths[:, high].sum():,.0f} deaths against "
            f"{deaths[:, low].sum():,.0f}), so the years do not make one table.",
            code="years-disagree",
            remedy="Check that each year is complete, and covers the same people in the same "
            "unit, or give other [[years]].",
        )


def _unused_cells(series: Series) -> list[Diagnostic]:
    """Warn of the cells that lack a count. Among the very old, the curve stands in for them."""
    empty = (np.asarray(series.deaths) == 0) & (np.asarray(series.exposure) == 0)
    unused = np.isnan(series.rates) & ~empty
    if not unused.any():
        return []
    text = f"{series.name} lacks deaths or a population {extent(series, unused)}."
    if series.ages[unused.any(axis=1)][0] >= CLOSE_FROM_AGE:
        return [data_note("missing-cells", f"{text} Those cells are not used.")]
    consequence = (
        "Their rates rest on the other years and the ages beside them, and could be too high "
        "or too low."
    )
    return [warning("missing-cells", text, consequence, "Supply them.")]
