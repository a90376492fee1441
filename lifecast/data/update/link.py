"""Linking an update to the detailed data, on the last year that both hold."""

from dataclasses import dataclass

import numpy as np

from lifecast.arrays import Floats
from lifecast.calibration.carrying import by_age, completed_exposure, spread_population
from lifecast.data.series import Series
from lifecast.data.update.checks import check_counts
from lifecast.data.update.coarse import CoarseYears, GroupedCounts
from lifecast.diagnostics import Messages, data_note, warning
from lifecast.errors import DataError

_NARROW = 5
"""Years of age. Within a group no wider, a life table's shape is close to a population's."""

_FEW = 100
"""A group with fewer deaths or lives is too noisy to have a factor of its own."""


@dataclass(frozen=True, eq=False)
class Link:
    """The factors, by age, that put an update's deaths and exposure on the detailed level."""

    deaths: Floats
    exposure: Floats


def detailed_counts(
    detailed: Series, year: int, rates: Floats, population: GroupedCounts | None
) -> tuple[Floats, Floats]:
    """Return a year's deaths and exposure at every age of `rates`, which fill any gap.

    Rates without counts are given the `population`, or else the life table's own.
    """
    column = int(np.searchsorted(detailed.years, year))
    own = detailed.rates[:, column]
    observed = np.concatenate([np.where(np.isnan(own), rates[: len(own)], own), rates[len(own) :]])
    if detailed.exposure is not None:
        exposure = completed_exposure(detailed.exposure[:, column], rates, detailed.open_age)
    elif population is not None:
        exposure = spread_population(population.counts, population.starts, rates, detailed.open_age)
    else:
        exposure = completed_exposure(np.zeros(0), rates, detailed.open_age)
    return exposure * observed, exposure


def link(detailed: Series, coarse: CoarseYears, rates: Floats, messages: Messages) -> Link:
    """Compare the two sources, and say what is done about their difference."""
    shared = set(detailed.years.tolist()) & coarse.deaths.keys()
    if not detailed.has_counts:
        shared &= coarse.exposure.keys()
    ones = np.ones(len(rates))
    if not shared:
        _go_without_link(detailed, coarse, messages)
        return Link(ones, ones)
    year = max(shared)
    died, population = coarse.deaths[year], coarse.exposure.get(year)
    deaths, exposure = detailed_counts(detailed, year, rates, population)
    check_counts("deaths", died, deaths, year, detailed)
    of_exposure, words = ones, ""
    if detailed.has_counts:
        of_deaths = ones * deaths.sum() / died.counts.sum()
        if population is not None:
            check_counts("lives", population, exposure, year, detailed)
            of_exposure = _factors(exposure, population, population.counts >= _FEW, rest=1.0)
            words = f", and its population by {exposure.sum() / population.counts.sum():.3f}"
        else:
            words = f". Its population is not linked, as it gives no exposure for {year}"
    else:
        # In a wide group the life table's shape is not the population's. Its own factor cancels
        # the error, which is much the same in each year.
        is_wide = (np.diff(died.starts, append=len(rates)) > _NARROW) & (died.counts >= _FEW)
        of_deaths = _factors(deaths, died, is_wide)
    messages.add(
        data_note(
            "update-linked",
            f"{detailed.name}: to match the detailed data in {year}, the update's deaths are "
            f"multiplied by {deaths.sum() / died.counts.sum():.3f}{words}.",
        )
    )
    return Link(of_deaths, of_exposure)


def _factors(
    detailed: Floats, coarse: GroupedCounts, alone: np.ndarray, rest: float | None = None
) -> Floats:
    """Return detailed over coarse counts, by age. Groups not marked `alone` share one factor."""
    totals = np.add.reduceat(detailed, coarse.starts)
    if rest is None:
        pooled = coarse.counts[~alone].sum()
        rest = totals[~alone].sum() / pooled if pooled >= _FEW else 1.0
    factors = np.divide(totals, coarse.counts, out=np.full(len(totals), rest), where=alone)
    return by_age(factors, coarse.starts, len(detailed))


def _go_without_link(detailed: Series, coarse: CoarseYears, messages: Messages) -> None:
    """Warn that nothing overlaps, or refuse if the ages within the groups cannot be known."""
    remedy = f"Add the deaths and the population of {detailed.years[-1]} to the update."
    is_fine = all(
        len(year.starts) > 1 and np.diff(year.starts).max() <= _NARROW
        for year in coarse.exposure.values()
    )
    if not (detailed.has_counts or is_fine):
        raise DataError(
            f"{detailed.name} has rates without counts. To be carried forward with a population in "
            f"groups of over {_NARROW} years, it needs a year that the update holds too.",
            code="update-needs-overlap",
            remedy=remedy,
        )
    messages.add(
        warning(
            "update-not-linked",
            "The update has no year's deaths and population in common with the detailed data, so "
            "the two are not linked.",
            "Any difference between the sources counts as a change in mortality: deaths that "
            "are 2% short make life expectancy at birth about 0.2 years too high.",
            remedy,
        )
    )
