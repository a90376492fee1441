"""The deaths and the population of an update, year by year, in their own age groups."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from lifecast.arrays import Floats, Ints
from lifecast.calibration.carrying import OLDEST_AGE, stops_short
from lifecast.data.assemble.counts import (
    LAST_AGE_OPEN,
    POOLED_FROM_AGE,
    april_to_mid_year,
    population_date,
)
from lifecast.data.assemble.grids import Grid, lay_out, span_text
from lifecast.data.assemble.readings import MEASURES, ReadingHints, Readings
from lifecast.data.series import Series
from lifecast.diagnostics import Messages, data_note
from lifecast.errors import DataError, runs
from lifecast.io.parse_cells import ALL_AGES, OPEN

LIVES = ("exposure", "population", "january")
"""What an update's exposure can be had from, the best first."""


@dataclass(frozen=True, eq=False)
class GroupedCounts:
    """One year's counts. `starts` are the groups' first rows in the detailed data's ages."""

    starts: Ints
    counts: Floats

    def pooled(self, starts: Ints) -> Floats:
        """Return the counts in wider groups, whose starts are among these."""
        return np.add.reduceat(self.counts, np.searchsorted(self.starts, starts))

    def ages(self, group: int, first_age: int) -> str:
        """Write the ages of a group."""
        ends = [*(self.starts[1:] + first_age - 1), OPEN]
        return span_text(np.array([self.starts[group] + first_age, ends[group]]))


@dataclass(frozen=True, eq=False)
class CoarseYears:
    """One sex's deaths and central exposure by year, and why any year is incomplete."""

    deaths: Mapping[int, GroupedCounts]
    exposure: Mapping[int, GroupedCounts]
    incomplete: Mapping[int, str]


def coarse_years(
    deaths: Sequence[Readings],
    lives: Sequence[Readings],
    detailed: Series,
    options: ReadingHints,
    messages: Messages,
) -> CoarseYears:
    """Lay out the years after the detailed data, and the last that both sources hold."""
    shared = np.intersect1d(_years_of(deaths), detailed.years)
    # The year before the last one shared stands in for it, should that be incomplete.
    since = int(shared[-2:][0] if shared.size else detailed.years[-1])
    died, incomplete, _ = _by_year(deaths, since, detailed, options, messages)
    measure = next(name for name in LIVES if any(part.measure == name for part in lives))
    lives = [part for part in lives if part.measure == measure]
    counted, uncounted, grid = _by_year(lives, since, detailed, options, messages)
    date = population_date(grid, options) if grid else ""
    last = int(detailed.years[-1])
    if last in died and not detailed.has_counts:
        counted |= _carried_back(counted, last, messages)
    exposure = _central_exposure(counted, date, messages)
    for year in sorted(died.keys() - exposure.keys()):
        if year <= last:
            continue
        if date == "january" and year in counted:
            incomplete[year] = f"there is no whole population for 1 January {year + 1}"
            continue
        fault = uncounted.get(year, f"{lives[0].file} holds {runs(_years_of(lives)) or 'no year'}")
        raise DataError(
            f"{deaths[0].file} has deaths for {detailed.name} in {year}, but there is no whole "
            f"population for them: {fault}.",
            code="missing-exposure",
            remedy=f"Add the population of {year}, or remove that year's deaths."
            + (LAST_AGE_OPEN if year in uncounted else ""),
        )
    return CoarseYears(died, exposure, incomplete)


def _years_of(readings: Sequence[Readings]) -> Ints:
    return np.unique(np.concatenate([part.years[~np.isnan(part.values), 0] for part in readings]))


def _by_year(
    readings: Sequence[Readings],
    since: int,
    detailed: Series,
    options: ReadingHints,
    messages: Messages,
) -> tuple[dict[int, GroupedCounts], dict[int, str], Grid | None]:
    """Return the complete years' counts, what each other year lacks, and one year's grid."""
    for part in readings:
        if not part.years.all() or (part.years[:, 0] != part.years[:, 1]).any():
            raise DataError(
                f"{part.file} does not give its figures by single calendar year.",
                code="missing-year",
                remedy="Give each row of an update its own year, in a column named year.",
            )
    complete, incomplete, grid = {}, {}, None
    years = np.unique(np.concatenate([part.years[:, 0] for part in readings]))
    for year in years[years >= since].tolist():
        rows = [part.take(part.years[:, 0] == year) for part in readings]
        noted = Messages()
        laid_out = lay_out(_with_totals(rows), replace(options, allow_gaps=True), noted)
        messages.add(*(note for note in noted.notes if note.code != "age-gaps"))
        what = f"{readings[0].file} has no {MEASURES[readings[0].measure]} for {detailed.name}"
        if laid_out is None:
            incomplete[year] = what
            continue
        grid, groups = laid_out, laid_out.parts[0][0]
        groups = groups[~np.isnan(grid.values[groups, 0])]
        if lacking := _ages_lacking(grid.ages[groups], detailed):
            incomplete[year] = f"{what} at {lacking}"
        else:
            complete[year] = _on_detailed_ages(grid, groups, detailed)
    return complete, incomplete, grid


def _with_totals(rows: Sequence[Readings]) -> Sequence[Readings]:
    """Take a year's total as one group of all ages, if it has no figure by age."""
    if any(((part.ages[:, 0] >= 0) & ~np.isnan(part.values)).any() for part in rows):
        return rows
    totals = [part.take(part.ages[:, 0] == ALL_AGES[0]) for part in rows]
    if not any(len(part.values) for part in totals):
        return rows
    return [replace(part, ages=np.tile((0, OPEN), (len(part.values), 1))) for part in totals]


def _ages_lacking(groups: Ints, detailed: Series) -> str:
    """Name the detailed data's ages that no group covers."""
    low, high = groups.T
    ends_early = high[-1] < (OLDEST_AGE if detailed.open_age else detailed.ages[-1])
    ages = detailed.ages[detailed.ages <= high[-1]]
    holes = ages[~((ages[:, None] >= low) & (ages[:, None] <= high)).any(axis=1)]
    lacking = [runs(holes), f"{high[-1] + 1} and over" if ends_early else ""]
    return f"ages {', '.join(filter(None, lacking))}" if any(lacking) else ""


def _on_detailed_ages(grid: Grid, groups: Ints, detailed: Series) -> GroupedCounts:
    """Drop the groups below the detailed ages, and pool those within their open group."""
    first, last = int(detailed.ages[0]), int(detailed.ages[-1])
    groups = groups[grid.ages[groups, 1] >= first]
    low, high = grid.ages[groups].T
    if low[0] < first:
        raise DataError(
            f"{grid.place(groups[0], 0)}: the group {grid.label(groups[0], 0)} includes ages below "
            f"{first}, where the detailed data start.",
            code="update-ages-differ",
            remedy=f"Give an age group that starts at {first}, or detailed data from age {low[0]}.",
        )
    starts, counts = low - first, grid.values[groups, 0]
    is_short = stops_short(last, detailed.open_age)
    if is_short and high[-1] < OLDEST_AGE:  # Both stop short, so the older ages count for nothing.
        return GroupedCounts(np.append(starts, high[-1] + 1 - first), np.append(counts, 0.0))
    kept = starts[low <= max(first, min(POOLED_FROM_AGE, OPEN if is_short else last))]
    return GroupedCounts(kept, GroupedCounts(starts, counts).pooled(kept))


def _carried_back(
    counted: Mapping[int, GroupedCounts], year: int, messages: Messages
) -> dict[int, GroupedCounts]:
    """Estimate a year's missing population from the next two. Rates alone need it for the link."""
    if year in counted or not counted.keys() >= {year + 1, year + 2}:
        return {}
    starts = np.intersect1d(counted[year + 1].starts, counted[year + 2].starts)
    first, second = (counted[year + ahead].pooled(starts) for ahead in (1, 2))
    text = (
        f"The update has no population for {year}, on which it is linked. Each age group is taken "
        f"to have grown as it did from {year + 1} to {year + 2}."
    )
    messages.add(data_note("population-carried-back", text, f"Add the population of {year}."))
    earlier = np.divide(first**2, second, out=first.astype(float), where=second > 0)
    return {year: GroupedCounts(starts, earlier)}


def _central_exposure(
    counted: Mapping[int, GroupedCounts], date: str, messages: Messages
) -> Mapping[int, GroupedCounts]:
    """Move populations to the middle of their years."""
    if date == "mid-year":
        text = "The update's population is taken as mid-year, and used as central exposure."
        remedy = "If it is at 1 January or in April, say so with [[update_population_date]]."
        messages.add(data_note("mid-year-population", text, remedy))
    if date not in ("january", "april") or not counted:
        return counted
    starts = reduce(np.intersect1d, (year.starts for year in counted.values()))
    pooled = {year: counts.pooled(starts) for year, counts in counted.items()}
    if date == "april":
        april = np.column_stack(list(pooled.values()))
        moved = april_to_mid_year(np.array(list(pooled)), april, noted := Messages())
        remedy = "If it is at another date, say so with [[update_population_date]]."
        messages.add(*(note.changed(remedy=remedy) for note in noted.notes))
        central = dict(zip(pooled, moved.T, strict=True))
    else:
        central = {
            year: (pooled[year] + pooled[year + 1]) / 2 for year in pooled if year + 1 in pooled
        }
        text = "The update's exposure is the mean of the populations on 1 January and a year later."
        messages.add(data_note("january-population", text))
    return {year: GroupedCounts(starts, counts) for year, counts in central.items()}
