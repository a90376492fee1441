"""Death rates at single ages from published rates and life tables, which are checked first."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from lifecast.arrays import Floats, Ints
from lifecast.calibration.closure import fit_kannisto
from lifecast.calibration.ungrouping import split_periods, split_probabilities, split_rates
from lifecast.data.assemble.counts import AgeRange, extent
from lifecast.data.assemble.grids import Grid
from lifecast.data.series import ExpectancySeries, Series
from lifecast.diagnostics import Diagnostic, Messages, data_note, note
from lifecast.errors import DataError, runs
from lifecast.io.parse_cells import OPEN
from lifecast.lifetable import LifeTableRules

RATES = ("m", "q", "rate", "l")
"""What rates can be had from, the best first."""

_UNITS = "If the column is per 1,000, say so in its heading; otherwise correct it."
_SMOOTH_AGES = (65, 95)


def rate_series(grids: Mapping[str, Grid], population: str, sex: str, messages: Messages) -> Series:
    """Return the central death rates of the best measure among the grids."""
    grid = next(grids[measure] for measure in RATES if measure in grids)
    rules = LifeTableRules(sex)
    if grid.measure in ("q", "l"):
        span, probabilities = single_probabilities(grids, messages)
        if np.all(probabilities[-1] == 1) and span.last > span.first:
            messages.add(
                data_note(
                    "closing-age-left-out",
                    f"Age {span.last} is left out: its q of 1 only closes the table.",
                )
            )
            span, probabilities = replace(span, last=span.last - 1), probabilities[:-1]
        rates = rules.central_rates(probabilities, span.first)
    else:
        if grid.measure == "rate":
            messages.add(
                data_note(
                    "rates-taken-as-central",
                    "The rates are taken as central rates, m.",
                    "If they are q, give [[measure=q]].",
                )
            )
        grid.refuse(
            (grid.values > 1) & (grid.ages[:, :1] < 70),
            "that is too high.",
            _UNITS,
            too_large=True,
        )
        closing = grids.get("q")
        if (
            closing
            and closing.values.shape == grid.values.shape
            and np.all(closing.values[-1] == 1)
        ):
            # A life table's last row is open, with or without its plus sign.
            grid = replace(grid, ages=np.vstack([grid.ages[:-1], [grid.ages[-1, 0], OPEN]]))
        span = AgeRange.of(grid)
        rates = _single_ages(grid, span, rules, messages)
    years = grid.years
    if are_un_periods(grid.periods):
        years = np.arange(grid.periods[0, 0], grid.periods[-1, 1] + 1)
        rates = split_periods(rates, np.unique(grid.periods) + 0.5, years)
        messages.add(
            data_note(
                "years-interpolated",
                "Calendar years are interpolated (Karup-King) from periods that run from July to "
                "July, so they have none of the variation of real years.",
            )
        )
    series = Series.from_rates(
        rates, ages=span.ages, years=years, sex=sex, population=population, open_age=span.open
    )
    if (missing := np.isnan(rates)).any():
        messages.add(
            data_note(
                "missing-cells", f"{series.name}: rates are missing {extent(series, missing)}."
            )
        )
    return series


def are_un_periods(periods: Ints) -> bool:
    """Whether each period starts in the year that ends the one before: 1950-1955, 1955-1960."""
    return len(periods) > 1 and bool(np.all(periods[1:, 0] == periods[:-1, 1]))


def single_probabilities(grids: Mapping[str, Grid], messages: Messages) -> tuple[AgeRange, Floats]:
    """Return q at closed single ages, from q or else from l. A full life table is checked."""
    grid = grids.get("q") or _from_survivors(grids["l"])
    grid.refuse(grid.values > 1, "a probability cannot exceed 1.", _UNITS, too_large=True)
    span = AgeRange.of(grid)
    if span.open:
        messages.add(
            data_note(
                "open-group-left-out",
                f"The open group {span.last}+ is left out, as q does not give its death rate.",
            )
        )
        span = AgeRange(span.first, span.last - 1, False)
    if span.last < span.first:
        raise DataError(
            f"{grid.files[0]} has too few ages to give a death rate.",
            code="too-few-ages",
            remedy="Add the others.",
        )
    probabilities = _single_ages(grid, span, None, messages)
    if "l" in grids:
        _check_columns(grids, messages)
        for column, year in enumerate(grid.years):
            name = f"{grid.name} {year or ''}".strip()
            probabilities[:, column], repairs = repair_top_ages(
                probabilities[:, column], span.first, name
            )
            messages.add(*repairs)
    return span, probabilities


def _from_survivors(grid: Grid) -> Grid:
    following = np.vstack([grid.values[1:], np.full_like(grid.values[:1], np.nan)])
    following[:-1][grid.ages[1:, 0] != grid.ages[:-1, 1] + 1] = np.nan
    grid.refuse(following > grid.values, "it is less than at the next age.")
    ratio = np.divide(following, grid.values, out=following * np.nan, where=grid.values > 0)
    ages = grid.ages.copy()
    ages[-1, 1] = OPEN
    return replace(grid, measure="q", ages=ages, values=1 - ratio)


def _check_columns(grids: Mapping[str, Grid], messages: Messages) -> None:
    """Compare l with d and q, allowing for their rounding."""
    alive = grids["l"]
    fall = -np.diff(alive.values, axis=0)
    for measure in ("d", "q"):
        other = grids.get(measure)
        if other is None or other.values.shape != alive.values.shape:
            continue
        deaths = other.values[:-1] * (alive.values[:-1] if measure == "q" else 1)
        wrong = np.abs(deaths - fall) > 3e-5 * np.nanmax(alive.values) + 0.01 * fall
        for column in np.flatnonzero(wrong.any(axis=0)):
            name = f"{alive.name} {alive.years[column] or ''}".strip()
            ages, used = runs(alive.ages[:-1, 0][wrong[:, column]]), "qx" if "q" in grids else "lx"
            text = f"{name}: the published {measure}x disagrees with lx at age {ages}."
            messages.add(data_note("life-table-disagrees", f"{text} Only {used} is used."))


def repair_top_ages(q: Floats, first_age: int, name: str) -> tuple[Floats, list[Diagnostic]]:
    """Mend a graduated table whose q falls, or leaps by a quarter, at an age from 95.

    From the first such age, logit m carries on from the last sound rate with the slope of a
    Kannisto curve fitted to the 15 ages before. A crude table, in which q also falls between 65
    and 95 or which stops at 100, is left alone, as is a closing q of 1.
    """
    start, split = (age - first_age for age in _SMOOTH_AGES)
    end = len(q) - int(q[-1] == 1)
    if start < 0 or first_age + end <= 101 or not np.all(np.diff(q[start:split], prepend=0) > 0):
        return q, []
    later, earlier = q[split:end], q[split - 1 : end - 1]
    faults = np.flatnonzero((later < 0.999 * earlier) | ((later > 1.25 * earlier) & (later < 1)))
    if not faults.size:
        return q, []
    cut = split + int(faults[0])
    rules, ages = LifeTableRules(), np.arange(cut - 15, cut) + float(first_age)
    rates = rules.central_rates(q[cut - 15 : cut], first_age + cut - 15)
    curve = fit_kannisto(ages, rates, np.ones(15)) if rates[-1] < 1 else None
    tail = np.full(end - cut, rates[-1])
    if curve is not None:
        growth = np.exp(max(curve[1], 0) * np.arange(1, end - cut + 1))
        tail = 1 / (1 + (1 / rates[-1] - 1) / growth)
    repaired = q.copy()
    repaired[cut:end] = rules.death_probabilities(tail, first_age + cut)
    return repaired, [
        note(
            "top-ages-repaired",
            f"{name}: the published q goes from {q[cut - 1]:.3f} to {q[cut]:.3f} at age "
            f"{first_age + cut}, so it is replaced by a Kannisto curve at age "
            f"{runs(range(first_age + cut, first_age + end))}.",
        )
    ]


def _single_ages(
    grid: Grid, span: AgeRange, rules: LifeTableRules | None, messages: Messages
) -> Floats:
    """Return m (with `rules`) or q (without) at the range's ages."""
    full = np.full(
        (int(np.where(grid.ages < OPEN, grid.ages, 0).max()) + 1, len(grid.years)), np.nan
    )
    for groups, columns in grid.parts:
        low, high = grid.ages[groups].T
        values, closed = grid.values[np.ix_(groups, columns)], high < OPEN
        block = full[:, columns]
        block[low[closed]] = values[closed]
        if np.any(high[closed] > low[closed]):
            edges = np.union1d(low[closed], high[closed] + 1)
            grouped, widths, first = block[edges[:-1]], np.diff(edges), int(edges[0])
            block[first : edges[-1]] = (
                split_probabilities(grouped, widths, first)
                if rules is None
                else split_rates(grouped, widths, first, rules)
            )
            messages.add(
                data_note(
                    "ages-ungrouped", "Single ages are interpolated (Karup-King) from age groups."
                )
            )
        if span.open:
            block[span.last] = values[-1] if low[-1] == span.last and not closed[-1] else np.nan
        full[:, columns] = block
    return full[span.first : span.last + 1]


def expectancy_series(grid: Grid) -> ExpectancySeries | None:
    """Return life expectancy at birth, if the grid has it."""
    known = ~np.isnan(grid.values[0])
    if grid.ages[0, 0] != 0 or not known.any():
        return None
    at_birth = np.arange(len(grid.ages))[:, None] == 0
    grid.refuse(at_birth & ((grid.values > 130) | (grid.values == 0)), "that is not possible.")
    lengths = grid.periods[:, 1] - grid.periods[:, 0] + (not are_un_periods(grid.periods))
    step = int(np.median(lengths))
    if np.any(np.diff(grid.periods[:, 0]) < step):  # Overlapping periods stand for their centres.
        return ExpectancySeries(years=grid.years[known], e0=grid.values[0, known])
    return ExpectancySeries(years=grid.periods[known, 0], e0=grid.values[0, known], step=step)
