"""A source whose exposure at the oldest ages is rebuilt from its deaths."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from lifecast.calibration.extinct import EXTINCT_AGE, SPAN, rebuild_exposure
from lifecast.data.census import Census
from lifecast.data.mortality import MortalityData
from lifecast.data.series import Series
from lifecast.data.source import Population, Source
from lifecast.diagnostics import Messages, data_note
from lifecast.errors import DataError, SettingError, unknown_name

METHODS = ("extinct", "near-extinct")
_FROM_AGES = range(80, 101)
_YEARS_AFTER_CENSUS = 2


def with_rebuilt_exposure(source: Source, method: str, from_age: int) -> Source:
    """Rebuild each population when it is first asked for."""
    if method not in METHODS:
        raise unknown_name("way to rebuild exposure", method, METHODS)
    if from_age not in _FROM_AGES:
        raise SettingError(
            f"Exposure cannot be rebuilt from age {from_age}.",
            code="out-of-range",
            remedy="Give [[rebuild_from]] from 80 to 100. Below 80, migration is too large to "
            "ignore.",
        )
    return source.changed(partial(_rebuild_population, method=method, from_age=int(from_age)))


def is_rebuilt(data: MortalityData) -> bool:
    """Whether the population's exposure was rebuilt, and so rests on the deaths of later years."""
    return data.origin[data.population].rebuilt


def _rebuild_population(population: Population, method: str, from_age: int) -> Population:
    if not population.series:
        raise DataError(
            "Rebuilding exposure needs deaths by age.",
            code="needs-counts",
            remedy="Give data that have them.",
        )
    by_sex, censuses, messages = {}, {}, Messages()
    for sex, series in population.series.items():
        counts = [
            census for census in population.censuses.get(sex, ()) if census.year in series.years
        ]
        if len(counts) == len(series.years):
            censuses[sex] = tuple(
                _rebuild_census(census, method, from_age, messages) for census in counts
            )
            by_sex[sex] = _in_own_years(series, censuses[sex])
        else:
            by_sex[sex] = _rebuild_series(series, method, from_age, messages)
    notes = (*population.notes, *messages.notes)
    return replace(population, series=by_sex, censuses=censuses, notes=notes, rebuilt=True)


def _rebuild_census(census: Census, method: str, from_age: int, messages: Messages) -> Census:
    """Rebuild the years up to the last that a census may serve, keeping its total of the old."""
    series = census.series.cut(years=(0, census.year + _YEARS_AFTER_CENSUS))
    return replace(census, series=_rebuild_series(series, method, from_age, messages, census.year))


def _in_own_years(series: Series, censuses: Sequence[Census]) -> Series:
    """Return a series of census years with the exposure that each census now gives its own."""
    years = [census.series.cut(years=(census.year, census.year)) for census in censuses]
    exposure = np.hstack([np.asarray(year.exposure) for year in years])
    return replace(series, exposure=exposure, rates=np.hstack([year.rates for year in years]))


def _rebuild_series(
    series: Series, method: str, from_age: int, messages: Messages, counted_in: int | None = None
) -> Series:
    series.counts("Rebuilding exposure")
    deaths, exposure = np.array(series.deaths), np.array(series.exposure)
    first, last = int(series.ages[0]), int(series.ages[-1])
    if first > from_age - SPAN - 1 or last < max(from_age + 1, 95 if series.open_age else 105):
        raise DataError(
            f"Rebuilding exposure from age {from_age} needs deaths from age {from_age - SPAN - 1} "
            f"to an open group at 95 or more, or to 105; {series.name} has ages {first}-{last}.",
            code="too-few-ages",
        )
    unusable = np.isnan(deaths[from_age - SPAN - 1 - first :]).any(axis=0)
    unusable |= series.years != series.years[-1] - np.arange(len(series.years))[::-1]
    run = slice(int(np.flatnonzero(unusable).max(initial=-1)) + 1, None)
    if len(years := series.years[run]) < 2 * SPAN:
        raise DataError(
            f"Rebuilding exposure needs deaths at every old age in each of the last {2 * SPAN} "
            f"years; {series.name} has {len(years)} such years.",
            code="too-few-years",
            remedy="Give a longer run.",
        )
    published = np.nan_to_num(exposure[:, run])
    anchor = -1 if counted_in is None else counted_in - int(years[0])
    try:
        lived, extinct = rebuild_exposure(
            np.nan_to_num(deaths[:, run]),
            published,
            first,
            from_age,
            open_age=series.open_age,
            anchor=anchor,
        )
    except ValueError as error:
        raise DataError(
            f"The deaths of {series.name} from age {from_age} cannot be reconciled with its "
            f"exposure in {years[anchor]}.",
            code="cannot-rebuild-exposure",
            remedy="Check that both cover the same people.",
        ) from error
    changed = (
        extinct
        if method == "extinct"
        else np.broadcast_to((series.ages >= from_age)[:, None], lived.shape)
    )
    if not changed.any():
        raise DataError(
            f"No cohort of {series.name} has reached {EXTINCT_AGE}.",
            code="cannot-rebuild-exposure",
            remedy="Use [[rebuild_exposure=near-extinct]].",
        )
    exposure[:, run] = np.where(changed, lived, exposure[:, run])
    change = lived[changed].sum() / max(published[changed].sum(), 1e-9) - 1
    rebuilt = Series.from_counts(
        deaths,
        exposure,
        ages=series.ages,
        years=series.years,
        sex=series.sex,
        population=series.population,
        open_age=series.open_age,
    )
    messages.add(
        data_note(
            "exposure-rebuilt",
            f"{series.name}: exposure from age {from_age} in {years[0]}-{years[-1]} is rebuilt "
            f"from deaths by {method} generations, which changes the cells rebuilt by "
            f"{change:+.1%} in all.",
        )
    )
    return rebuilt
