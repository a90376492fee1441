"""Checks that data or a table look like human mortality, in level, shape and order of the sexes.

Every fit, basis and analysis takes its warnings from here. The limits are rules of thumb, set wide
of any national population: see `docs/plausibility.md`.
"""

from collections.abc import Iterable, Iterator
from functools import lru_cache

import numpy as np

from lifecast.arrays import Floats, Ints
from lifecast.data.series import BOTH_SEXES, Series
from lifecast.data.source import ChosenData
from lifecast.diagnostics import (
    Diagnostic,
    merge_sexes,
    warning,
)
from lifecast.errors import DataError, runs

OLDEST_POSSIBLE = 130
"""A life expectancy that takes someone past this age is refused."""

_OLD_AGES, _OLDEST_AGES, _YOUNG_AGES = (50, 89), (95, 104), (5, 59)
_LOWEST = 0.2
# Of the typical rates, over all the data. The first is a third of Japanese women's in 2019.
_IMPOSSIBLY_LOW, _IMPOSSIBLY_HIGH = 0.14, 40.0
_ADULT_AGES = (30, 89)
_ERAS, _HIGHEST = (1950, 2000), np.array([20.0, 9.0, 5.0])  # Before, between and after them.
_LAST_OBSERVED = 2050  # Later rates are projections, and may be as low as their maker likes.
_LEAST_SLOPE = 0.03  # Of the log rate with age. In people it is from 0.06 to 0.13.
_LEAST_AGES_FOR_SLOPE = 15
_HIGHEST_YOUNG_RATE = 0.25
_LEAST_MALE_ADVANTAGE = 0.02
_YEARS_COMPARED = 10
_NEIGHBOURS, _LEAST_SHARE = 3, 0.8
_STANDARD_ERRORS = 3.0
_AS_IF_EXPOSED = 1e7  # Rates without counts are taken as they stand.


def check_lifespan(expectancy: float, age: float, whose: str) -> None:
    """Refuse a life expectancy that takes someone past `OLDEST_POSSIBLE`."""
    if not round(age + expectancy, 6) <= OLDEST_POSSIBLE:
        raise DataError(
            f"{whose} gives a life expectancy of {expectancy:,.1f} years at age {age:g}, which "
            f"takes someone past {OLDEST_POSSIBLE}.",
            code="impossible-lifespan",
            remedy="Check the unit of the exposure or of the rates, and that the right columns "
            "were read.",
        )


def impossible_level(sexes: Iterable[Series], *, strict: bool = False) -> float | None:
    """Return the ratio of adults' death rates to typical ones, if no population could have it.

    If `strict`, the level must also be one that draws no warning.
    """
    actual = typical = 0.0
    for series in sexes:
        band = series.single_ages().cut(ages=_ADULT_AGES, years=(0, _LAST_OBSERVED))
        deaths, exposure = _counts(band)
        actual += deaths.sum()
        typical += (typical_rates(band.ages) @ exposure).sum()
    lowest, highest = (_LOWEST, _HIGHEST[0]) if strict else (_IMPOSSIBLY_LOW, _IMPOSSIBLY_HIGH)
    least, most = lowest * typical, highest * typical
    too_low = 0 < actual < least - _STANDARD_ERRORS * np.sqrt(least)
    too_high = actual > most + _STANDARD_ERRORS * (1 + np.sqrt(most))
    return actual / typical if typical and (too_low or too_high) else None


def data_warnings(data: ChosenData) -> tuple[Diagnostic, ...]:
    """Return the warnings on the reading, the chosen sexes' rates, and the two side by side."""
    of_reading = data.origin[data.population].warnings
    if not data.has_rates:
        return of_reading
    of_rates = merge_sexes({sex: series_warnings(data.series(sex)) for sex in data.fitted_sexes})
    return (*of_reading, *of_rates, *sex_warnings(data))


@lru_cache(maxsize=64)
def series_warnings(series: Series) -> tuple[Diagnostic, ...]:
    """Return the warnings on one sex's rates, whether they are observed or a table's."""
    single = series.single_ages()
    level = list(_level(single, _OLD_AGES)) or list(_level(single, _OLDEST_AGES))
    return (*level, *_flat(single), *([] if level else [*_young(single), *_short_years(single)]))


def sex_warnings(data: ChosenData) -> list[Diagnostic]:
    """Warn if men's rates are below women's in the last years, whichever sex was chosen."""
    if not data.has_rates or data.held_sexes != BOTH_SEXES:
        return []
    try:
        return list(_pair_in_data(data.series("male"), data.series("female")))
    except DataError:
        return []


@lru_cache(maxsize=64)
def _pair_in_data(male: Series, female: Series) -> tuple[Diagnostic, ...]:
    return tuple(pair_warnings(male, female))


def pair_warnings(male: Series, female: Series, where: str = "these data") -> list[Diagnostic]:
    """Warn if men's rates are below women's in the last years of two series."""
    pair = [series.single_ages().cut(ages=_OLD_AGES) for series in (male, female)]
    ages = np.intersect1d(pair[0].ages, pair[1].ages)
    years = np.intersect1d(pair[0].years, pair[1].years)
    years = years[years > years.max(initial=0) - _YEARS_COMPARED]
    (men, men_exposed), (women, women_exposed) = (
        _counts(series.keep(years=np.isin(series.years, years), ages=np.isin(series.ages, ages)))
        for series in pair
    )
    # The Mantel-Haenszel ratio of rates, over the cells of age and year.
    share = men_exposed / np.maximum(men_exposed + women_exposed, 1e-300)
    above, below = (men * (1 - share)).sum(), (women * share).sum()
    if not (above and below):
        return []
    error = np.sqrt(((men + women) * share * (1 - share)).sum() / (above * below))
    if np.log(above / below) > -max(_STANDARD_ERRORS * error, _LEAST_MALE_ADVANTAGE):
        return []
    return [
        warning(
            "men-outlive-women",
            f"Men outlive women in {where}: at ages {runs(ages)}{_in_years(male, years)} their "
            f"death rates are {1 - above / below:.0%} lower.",
            "If the sexes are swapped, men's life expectancy is too high and women's too low.",
            "Check the sexes' labels.",
        )
    ]


def typical_rates(ages: Ints) -> Floats:
    """Return a logistic curve like the rates of western Europe in 2000-2010: e65 is 19 years."""
    odds = 0.0115 * np.exp(0.113 * (ages - 65))
    return odds / (1 + odds)


def _counts(series: Series) -> tuple[Floats, Floats]:
    if series.has_counts:
        return series.counts()
    exposure = ~np.isnan(series.rates) * (_AS_IF_EXPOSED / typical_rates(series.ages))[:, None]
    return np.nan_to_num(series.rates) * exposure, exposure


def _in_years(series: Series, years: Ints) -> str:
    return f" in {runs(years)}" if len(series.years) > 1 else ""


def _level(series: Series, ages: tuple[int, int]) -> Iterator[Diagnostic]:
    """Set each year's deaths against those at typical rates."""
    band = series.cut(ages=ages)
    deaths, exposure = _counts(band)
    actual, typical = deaths.sum(axis=0), typical_rates(band.ages) @ exposure
    least = _LOWEST * typical
    most = _HIGHEST[np.digitize(band.years, _ERAS)] * typical
    low = (actual < least - _STANDARD_ERRORS * np.sqrt(least)) & (actual > 0)
    high = (actual > most + _STANDARD_ERRORS * (1 + np.sqrt(most))) & (ages == _OLD_AGES)
    for implausible, side in ((low, "below"), (high, "above")):
        if implausible.any():
            yield (
                warning(
                    "implausible-level",
                    f"Death rates at ages {runs(band.ages)}"
                    f"{_in_years(band, band.years[implausible])} "
                    f"are far {side} those of any population.",
                    "Life expectancy is likely to be far too "
                    f"{'low' if side == 'above' else 'high'}.",
                    "Check the unit: exposure is in person-years, and a rate is per person and "
                    "year.",
                )
            )


def _flat(series: Series) -> Iterator[Diagnostic]:
    """Compare the older half of the ages from 50 to 89 with the younger."""
    band = series.cut(ages=_OLD_AGES)
    if len(band.ages) < _LEAST_AGES_FOR_SLOPE:
        return
    deaths, exposure = (block.sum(axis=1) for block in _counts(band))
    halves = np.array_split(np.arange(len(band.ages)), 2)
    if not all(deaths[half].any() for half in halves):
        return
    ages = [np.average(band.ages[half], weights=exposure[half]) for half in halves]
    rates = [deaths[half].sum() / exposure[half].sum() for half in halves]
    error = np.sqrt(sum(1 / deaths[half].sum() for half in halves))
    if np.log(rates[1] / rates[0]) + _STANDARD_ERRORS * error < _LEAST_SLOPE * (ages[1] - ages[0]):
        yield (
            warning(
                "flat-rates",
                f"Death rates hardly rise over ages {runs(band.ages)}, though those of people do.",
                "Death rates are likely to be too high at the younger of those ages, or too "
                "low at the older.",
                "Check that the right columns were read.",
            )
        )


def _short_years(series: Series) -> Iterator[Diagnostic]:
    """Find the years that have far fewer deaths than the lowest of the three on either side."""
    band = series.cut(ages=_OLD_AGES)
    if series.sparse or len(band.years) < 3 or not series.has_counts:
        return
    deaths, exposure = band.counts()
    usual = deaths.sum(axis=1) / np.maximum(exposure.sum(axis=1), 1e-300)
    exposed = usual @ exposure > 0
    years, actual, expected = (
        band.years[exposed],
        deaths.sum(axis=0)[exposed],
        (usual @ exposure)[exposed],
    )
    short = []
    for year, died, due in zip(years, actual, expected, strict=True):
        near = (np.abs(years - year) <= _NEIGHBOURS) & (years != year) & (actual > 0)
        if near.sum() >= 2:
            least = _LEAST_SHARE * due * (actual / expected)[near].min()
            if died < least - _STANDARD_ERRORS * np.sqrt(least):
                short.append(year)
    if short:
        yield (
            warning(
                "incomplete-years",
                f"Deaths at ages {runs(band.ages)} in {runs(short)} are far fewer than in the "
                "years around, as if some were not yet registered.",
                "Life expectancy may be too high.",
                "Supply them, or leave those years out.",
            )
        )


def _young(series: Series) -> Iterator[Diagnostic]:
    band = series.cut(ages=_YOUNG_AGES)
    deaths, exposure = _counts(band)
    most = _HIGHEST_YOUNG_RATE * exposure
    if (too_high := deaths > most + _STANDARD_ERRORS * (1 + np.sqrt(most))).any():
        ages, years = band.ages[too_high.any(axis=1)], band.years[too_high.any(axis=0)]
        yield (
            warning(
                "implausible-young-rates",
                f"Death rates at ages {runs(ages)}{_in_years(band, years)} are above "
                f"{_HIGHEST_YOUNG_RATE}, which is not plausible so young.",
                "Life expectancy up to those ages may be too low.",
                "Check those cells.",
            )
        )
