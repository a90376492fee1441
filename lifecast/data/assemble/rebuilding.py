"""A source whose exposure at the oldest ages is rebuilt from its deaths."""

from dataclasses import replace
from functools import partial

import numpy as np

from lifecast.calibration.extinct import EXTINCT_AGE, SPAN, rebuild_exposure
from lifecast.data.mortality import MortalityData
from lifecast.data.series import Series
from lifecast.data.source import Population, Source
from lifecast.diagnostics import Diagnostic, data_note
from lifecast.errors import DataError, SettingError, unknown_name

METHODS = ("extinct", "near-extinct")
_FROM_AGES = range(80, 101)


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
    rebuilt = {
        sex: _rebuild_series(original, method, from_age)
        for sex, original in population.series.items()
    }
    return replace(
        population,
        series={sex: series for sex, (series, _) in rebuilt.items()},
        notes=(*population.notes, *(note for _, note in rebuilt.values())),
        rebuilt=True,
    )


def _rebuild_series(series: Series, method: str, from_age: int) -> tuple[Series, Diagnostic]:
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
    try:
        lived, extinct = rebuild_exposure(
            np.nan_to_num(deaths[:, run]), published, first, from_age, open_age=series.open_age
        )
    except ValueError as error:
        raise DataError(
            f"The deaths of {series.name} from age {from_age} cannot be reconciled with its "
            f"exposure in {years[-1]}.",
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
    return rebuilt, (
        data_note(
            "exposure-rebuilt",
            f"{series.name}: exposure from age {from_age} in {years[0]}-{years[-1]} is rebuilt "
            f"from deaths by {method} generations, which changes the cells rebuilt by "
            f"{change:+.1%} in all.",
        )
    )
