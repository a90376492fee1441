"""Deaths and central exposure at single ages, from whatever counts a source has."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lifecast.arrays import Bools, Floats, Ints
from lifecast.calibration.ungrouping import split_counts
from lifecast.data.assemble.grids import Grid, span_text
from lifecast.data.assemble.magnitudes import MagnitudeError
from lifecast.data.assemble.periods import check_period_level, period_exposure, spans_years
from lifecast.data.assemble.readings import MEASURES, ReadingHints
from lifecast.data.census import Census
from lifecast.data.series import Series
from lifecast.diagnostics import Messages, data_note, warning
from lifecast.errors import DataError, FitError, runs
from lifecast.io.parse_cells import OPEN

DENOMINATORS = ("exposure", "initial", "population", "january")
"""What exposure can be had from, the best first."""

POOLED_FROM_AGE = 95
_FEW_LIVES, _FEW_DEATHS = 30, 10
_APRIL_TO_MID_YEAR = 2.5 / 12
"""Years from the middle of April, when the CSO counts, to the end of June."""

LAST_AGE_OPEN = " If its last age stands for that age and over, give [[last_band=open]]."
_CENSUS = " If that is a census, head its column population."
_SCALE = (
    "Check that the columns are not swapped. If exposure is in thousands, put (thousands) in its "
    "heading; if 35.450 means 35450, give [[decimal=comma]]."
)


@dataclass(frozen=True)
class AgeRange:
    """The ages of a series."""

    first: int
    last: int
    open: bool

    @classmethod
    def of(cls, *grids: Grid) -> "AgeRange":
        """Take the first grid's ages, closed by the lowest of the grids' usual open ages."""
        opens = [
            max(starts[-1], np.sort(starts)[len(starts) // 2])
            for grid in grids
            if (starts := grid.open_ages[grid.open_ages > 0]).size
        ]
        first, (low, high) = int(grids[0].ages[0, 0]), grids[0].ages.T
        last = int(np.where(high == OPEN, low, high).max())
        if opens and first <= min(opens) <= last:
            return cls(first, int(min(opens)), True)
        return cls(first, last, bool(high.max() == OPEN))

    @classmethod
    def of_counts(cls, deaths: Grid, lives: Grid) -> "AgeRange":
        """Close the ages where every year has its open group, unless that would lose much detail.

        Counts can be pooled, so an open age that moves between 99 and 100 becomes 99. A year that
        stops at 85 among others that reach 100 goes without its top ages instead.
        """
        usual = cls.of(deaths, lives)
        years = np.intersect1d(deaths.years, lives.years)
        starts = np.concatenate(
            [
                deaths.open_ages[np.isin(deaths.years, years)],
                lives.open_ages[np.isin(lives.years, [*years, *(years + 1)])],
            ]
        )
        lowest = max(usual.first + 1, min(POOLED_FROM_AGE, usual.last - 1))
        last = int(starts[starts >= lowest].min(initial=usual.last))
        return cls(usual.first, last, True) if usual.open else usual

    @property
    def ages(self) -> Ints:
        """Each age, the open one included."""
        return np.arange(self.first, self.last + 1)


def count_series(
    grids: Mapping[str, Grid], population: str, sex: str, options: ReadingHints, messages: Messages
) -> tuple[Series, tuple[Census, ...]]:
    """Pair deaths with the best denominator among the grids, and keep any censuses beside them."""
    deaths = grids["deaths"]
    lives = next(grids[measure] for measure in DENOMINATORS if measure in grids)
    date = population_date(lives, options)
    span = AgeRange.of_counts(deaths, lives)
    counted, pooled = single_ages(lives, span, None, messages)
    years = lives.years
    alone = ~np.isin(years - 1, years) & ~np.isin(years + 1, years)
    is_by_year = bool(date) and not spans_years(lives)
    has_totals = is_by_year and spans_years(deaths)
    is_census = alone & (is_by_year and not has_totals and len(deaths.years) > 1)
    census_counts = dict(zip(years[is_census].tolist(), counted.T[is_census], strict=True))
    census_date = date if has_totals and alone.all() else ""
    only_censuses = bool(census_date) or (is_census.all() and "december" not in grids)
    at_january = date == "january" and not only_censuses
    if at_january:
        years, counted = _mean_population(lives, counted, grids.get("december"), span, messages)
        pooled = np.isnan(counted)
    elif not census_date:
        counted = _at_mid_year(years, counted, date, options, messages)
    labels: dict[str, Any] = {
        "ages": span.ages,
        "sex": sex,
        "population": population,
        "open_age": span.open,
    }
    if has_totals:
        totals = single_ages(deaths, span, None, Messages())[0]
        totalled = Series.from_counts(totals, totals + 1, years=deaths.years, **labels)
        counted = period_exposure(deaths, totalled, years, counted, census_date, messages)
        served = ~np.isnan(counted).all(axis=0)
        lives = replace(lives, periods=deaths.periods[served])
        years, counted, pooled = lives.years, counted[:, served], np.isnan(counted[:, served])

    common, death_columns, lives_columns = np.intersect1d(deaths.years, years, return_indices=True)
    _check_common_years(deaths, lives, common, at_january, options, messages)
    offset = np.full((len(span.ages), len(deaths.years)), np.nan)
    offset[:, death_columns] = counted[:, lives_columns]
    if census_counts:  # Age groups of deaths are split in the proportions of the nearest count.
        unpaired = ~np.isin(deaths.years, common)
        nearest = np.abs(deaths.years[unpaired, None] - years).argmin(axis=1)
        offset[:, unpaired] = counted[:, nearest]
    all_deaths, died_pooled = single_ages(deaths, span, offset, messages)
    died, exposure = all_deaths[:, death_columns], offset[:, death_columns]
    if lives.measure == "initial":
        exposure = np.maximum(exposure - died / 2, 0)
        messages.add(
            data_note(
                "initial-exposure", "Central exposure is initial exposure less half the deaths."
            )
        )
    excused = pooled[:, lives_columns] | died_pooled[:, death_columns]
    series = Series.from_counts(died, exposure, years=common, **labels)
    unexposed = (died > 0) & ~(exposure > 0)
    excused |= _rounded_to_nobody(died, exposure, span.ages)
    if (strict := unexposed & ~excused).any() and not (at_january or deaths.sparse or lives.sparse):
        age, column = np.argwhere(strict)[0]
        group = int(np.searchsorted(deaths.ages[:, 0], span.ages[age], side="right")) - 1
        place = deaths.place(group, death_columns[column])
        raise DataError(
            f"{place}: there are deaths ({died[age, column]:g}) but no {MEASURES[lives.measure]} "
            f"for {series.name} at {series.cells(strict)}.",
            code="deaths-without-exposure",
            remedy="Supply it, or leave the deaths empty too."
            + (LAST_AGE_OPEN if span.ages[age] > lives.ages.max() else ""),
        )
    if (unexposed := unexposed & (exposure == 0)).any():
        messages.add(
            data_note(
                "deaths-without-exposure",
                f"{series.name}: deaths without exposure are not used, at "
                f"{series.cells(unexposed)}.",
            )
        )
    if (missing := np.isnan(died) | np.isnan(exposure)).any():
        messages.add(
            data_note(
                "missing-cells", f"{series.name}: counts are missing {extent(series, missing)}."
            )
        )
    _check_exposure_scale(series, deaths.files[0], messages)
    if date and spans_years(deaths):
        check_period_level(series, deaths, is_by_year)
    censuses = []
    for year, people in census_counts.items():
        repeated = np.tile(people[:, None], len(deaths.years))
        every_year = Series.from_counts(all_deaths, repeated, years=deaths.years, **labels)
        censuses.append(Census(year=year, date=date, series=every_year))
    return series, tuple(censuses)


def _at_mid_year(
    years: Ints, counted: Floats, date: str, options: ReadingHints, messages: Messages
) -> Floats:
    """Return a population as the central exposure of its own years, and say how it is taken."""
    if date == "april":
        return april_to_mid_year(years, counted, messages)
    if date == "january":
        messages.add(
            warning(
                "january-census",
                f"The population on 1 January {runs(years)} is used as that year's exposure.",
                "Death rates are too high at the ages where the population is growing.",
                "Give the next 1 January's too.",
            )
        )
    elif date == "mid-year":
        text = "Population is taken as mid-year, and used as central exposure."
        remedy = "If it is at 1 January or in April, give [[population_date]] as january or april."
        messages.add(
            data_note("mid-year-population", text, "" if options.population_date else remedy)
        )
    return counted


def _rounded_to_nobody(died: Floats, exposure: Floats, ages: Ints) -> Bools:
    """Mark the zeros among so few lives that someone could die without ever being counted."""
    padded = np.pad(np.nan_to_num(exposure), ((1, 1), (0, 0)))
    few = (np.maximum(padded[:-2], padded[2:]) <= _FEW_LIVES) | (ages[:, None] >= 100)
    return (exposure == 0) & few & (died <= _FEW_DEATHS)


def population_date(lives: Grid, options: ReadingHints) -> str:
    """Return when the lives were counted, or "" if they are exposure already."""
    stated = options.population_date
    if lives.measure == "population":
        options.used.add("population_date")
        return stated or lives.date or "mid-year"
    implied = "january" if lives.measure == "january" else "mid-year"
    if stated not in (None, implied):
        raise DataError(
            f"{lives.files[0]} has {MEASURES[lives.measure]}, but [[population_date]] is for a "
            f"population, and says {stated}.",
            code="option-contradicts-file",
            remedy="Leave the option out, or head the column population.",
        )
    return "january" if implied == "january" else ""


def april_to_mid_year(years: Ints, april: Floats, messages: Messages) -> Floats:
    """Move each age's population along the line to its next count; the last, along the line to it.

    A count stays as it is where it has no neighbour, or where the line would take it below zero.
    """
    if len(years) == 1:
        messages.add(
            data_note(
                "april-population",
                "The population is that of April, and is used as central exposure.",
                "Give the next year's too, and it is moved to mid-year.",
            )
        )
        return april
    slopes = np.diff(april) / np.diff(years)
    edge = np.full((len(april), 1), np.nan)
    after, before = np.hstack([slopes, edge]), np.hstack([edge, slopes])
    moved = april + _APRIL_TO_MID_YEAR * np.where(np.isnan(after), before, after)
    messages.add(
        data_note(
            "april-population",
            "Central exposure is the April population moved to mid-year, by linear interpolation "
            f"at each age; {years[-1]} follows the change before it.",
            "If the population is at mid-year already, give [[population_date=mid-year]].",
        )
    )
    return np.where(moved > 0, moved, april)


def _check_exposure_scale(series: Series, file: str, messages: Messages) -> None:
    """Refuse more deaths than exposure over a span of ages, though one cell may well have them."""
    deaths, exposure = series.counts()
    ages = series.ages
    spans = {"below age 80": ages < 80, "at ages 80-99": (ages >= 80) & (ages < 100)}
    if not exposure[ages < 100].any():  # The top ages are erratic, so they count only if alone.
        spans["from age 100"] = ages >= 100
    for where, rows in spans.items():
        died, lived = deaths[rows].sum(axis=0), exposure[rows].sum(axis=0)
        # From 80 a true rate can near 1, so three standard errors are allowed for chance.
        chance = 0 if where == "below age 80" else 3 * np.sqrt(lived.sum())
        whole = died.sum() > max(20, lived.sum() + chance)
        if whole or (years := series.years[died > np.maximum(50, 3 * lived)]).size:
            raise MagnitudeError(
                f"{series.name} has more deaths than exposure {where}"
                f"{'' if whole else f' in {runs(years)}'}.",
                place=file,
                remedy=_SCALE,
            )
    young = (ages >= 5) & (ages < 60)
    if deaths[young].sum() > max(20, 0.15 * exposure[young].sum()):
        rate = deaths[young].sum() / exposure[young].sum()
        messages.add(
            data_note(
                "high-young-rates",
                f"{series.name}: the death rate at ages 5-59 is as high as {rate:.2f}.",
                _SCALE,
            )
        )


def extent(series: Series, where: Bools) -> str:
    """Describe some cells: one by one if they are few, or else by their ages and years."""
    if where.sum() <= 3:
        return f"at {series.cells(where)}"
    ages, years = series.ages[where.any(axis=1)], series.years[where.any(axis=0)]
    listed = [
        text if len(text := runs(labels)) < 40 else f"{labels[0]}-{labels[-1]}"
        for labels in (ages, years)
    ]
    return f"in {where.sum():,} cells, within ages {listed[0]} and years {listed[1]}"


def _check_common_years(
    deaths: Grid,
    lives: Grid,
    common: Ints,
    at_january: bool,
    options: ReadingHints,
    messages: Messages,
) -> None:
    needed = "population at both ends of the year" if at_january else MEASURES[lives.measure]
    alone = np.setdiff1d(deaths.years, common)
    direct = lives.measure in ("exposure", "initial") and not (options.allow_gaps or lives.sparse)
    if not common.size or (alone.size and direct):
        raise DataError(
            f"{deaths.place(0, int(np.searchsorted(deaths.years, alone[0])))}: {deaths.name} has "
            f"deaths but no {needed} in {runs(alone)}; {lives.files[0]} covers different years "
            f"({runs(lives.years)}).",
            code="different-years",
            remedy="Give both for the same years, from the same release."
            + (_CENSUS if direct and len(lives.years) == 1 else ""),
        )
    if alone.size:
        messages.add(
            data_note("years-left-out", f"{runs(alone)} left out, having deaths but no {needed}.")
        )
    if not at_january and (unused := np.setdiff1d(lives.years, common)).size:
        messages.add(
            data_note("years-left-out", f"{runs(unused)} left out, having {needed} but no deaths.")
        )
    periods = [grid.periods[np.isin(grid.years, common)] for grid in (deaths, lives)]
    if (unlike := (periods[0] != periods[1]).any(axis=1)).any():
        raise DataError(
            f"{deaths.files[0]} has deaths for {span_text(periods[0][unlike][0])}, but "
            f"{lives.files[0]} has {MEASURES[lives.measure]} for "
            f"{span_text(periods[1][unlike][0])}.",
            code="different-years",
            remedy="Give both for the same periods.",
        )


def _mean_population(
    january: Grid, opening: Floats, december: Grid | None, span: AgeRange, messages: Messages
) -> tuple[Ints, Floats]:
    """Average the populations at the two ends of each year, on that year's territory."""
    ends = dict(zip(january.years - 1, opening.T, strict=True))
    if december is not None:
        ends |= dict(
            zip(december.years, single_ages(december, span, None, messages)[0].T, strict=True)
        )
        messages.add(
            data_note(
                "territory-changed",
                f"Territory or coverage changed at the end of {runs(december.years)}.",
            )
        )
    kept = np.isin(january.years, list(ends))
    closing = np.array([ends[year] for year in january.years[kept]]).reshape(-1, len(opening)).T
    messages.add(
        data_note(
            "january-population",
            "Central exposure is the mean of the populations on 1 January and a year later.",
        )
    )
    return january.years[kept], (opening[:, kept] + closing) / 2


def single_ages(
    grid: Grid, span: AgeRange, offset: Floats | None, messages: Messages
) -> tuple[Floats, Bools]:
    """Return counts at the range's ages, and mark the cells lost to a lower open age."""
    size = max(span.last, int(np.where(grid.ages < OPEN, grid.ages, 0).max())) + 1
    full = np.full((size, len(grid.periods)), np.nan)
    pooled = np.zeros(full.shape, dtype=bool)
    weights = None
    if offset is not None:
        weights = full.copy()
        closed_ages = offset[:-1] if span.open else offset
        weights[span.first : span.first + len(closed_ages)] = closed_ages
    for groups, columns in grid.parts:
        low, high = grid.ages[groups].T
        values = grid.values[np.ix_(groups, columns)]
        block = np.full((size, len(columns)), np.nan)
        closed = high < OPEN
        block[low[closed]] = values[closed]
        if np.any(high[closed] > low[closed]):
            known = None if weights is None else weights[:, columns]
            _ungroup(grid, block, low[closed], high[closed], values[closed], known, messages)
        end = high[-1] if closed[-1] else low[-1]
        if not closed[-1] and end < span.last:
            pooled[end:, columns] = True
            messages.add(
                data_note(
                    "lower-open-age",
                    f"{grid.name}: the open age group of {MEASURES[grid.measure]} starts at {end} "
                    f"in {runs(grid.years[columns])}, so those years have no rates from that age.",
                )
            )
        elif not closed[-1]:
            block[end] = values[-1]
        if span.open and end >= span.last:
            block[span.last] = block[span.last : end + 1].sum(axis=0)
            if end > span.last or closed[-1]:
                messages.add(
                    data_note(
                        "ages-pooled",
                        f"Ages from {span.last} are pooled, to match the lowest open age group.",
                    )
                )
        full[:, columns] = block
    return full[span.first : span.last + 1], pooled[span.first : span.last + 1]


def _ungroup(
    grid: Grid,
    block: Floats,
    low: Ints,
    high: Ints,
    values: Floats,
    exposure: Floats | None,
    messages: Messages,
) -> None:
    """Fill `block` from closed groups. Deaths at age 0 lie off any smooth curve, and stay put."""
    edges = np.union1d(low, high + 1)
    edges = edges[1:] if edges[1] == 1 else edges
    counts = np.full((len(edges) - 1, values.shape[1]), np.nan)
    counts[np.searchsorted(edges, low[low >= edges[0]])] = values[low >= edges[0]]
    ages = slice(edges[0], edges[-1])
    offset = (
        None if exposure is None or np.isnan(exposure[ages]).all(axis=1).any() else exposure[ages]
    )
    try:
        block[ages] = split_counts(counts, np.diff(edges), offset)
    except (FitError, np.linalg.LinAlgError) as error:
        raise DataError(
            f"{grid.files[0]}: the age groups of {MEASURES[grid.measure]} for {grid.name} follow "
            "no smooth curve, so they cannot be split.",
            code="cannot-ungroup",
            remedy="Check them, or give single ages.",
        ) from error
    messages.add(
        data_note(
            "ages-ungrouped",
            "Age groups are split into single ages by a penalised composite link model, which "
            "keeps each group's total. The split counts are smoother than real ones.",
        )
    )
    if edges[0] == 0 and grid.measure == "deaths":
        messages.add(
            data_note(
                "infants-grouped",
                "Infants are not a group of their own, so rates below age 5 are unreliable.",
            )
        )
