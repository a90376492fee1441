"""One measure laid out by age group and year, checked for duplicates, overlaps and gaps."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lifecast.arrays import Bools, Floats, Ints
from lifecast.data.assemble.magnitudes import MagnitudeError
from lifecast.data.assemble.readings import MEASURES, ReadingHints, Readings, heading_advice
from lifecast.diagnostics import Messages, data_note
from lifecast.errors import DataError, runs
from lifecast.io import limits
from lifecast.io.parse_cells import ALL_AGES, OPEN, OPEN_ENDED, UNKNOWN_AGE

COUNTS = ("deaths", "exposure", "initial", "population", "january", "december")
_ALLOW = "Add what is missing, or give [[allow_gaps=true]] to go on without it."
_RAGGED_FROM_AGE = 95
_LEAST_OPEN_RATIO = 1.25


@dataclass(frozen=True, eq=False)
class Grid:
    """Values with age groups down and periods across.

    Groups may overlap, as when the open age changes over time. Each of `parts` is some columns
    with the rows that cover their ages once. `cells` indexes `rows` and `files`; -1 is absent.
    """

    name: str
    measure: str
    ages: Ints
    periods: Ints
    values: Floats
    cells: Ints
    rows: Ints
    files: np.ndarray
    sparse: bool
    date: str = ""
    parts: Sequence[tuple[Ints, Ints]] = ()

    @property
    def years(self) -> Ints:
        """The central year of each period."""
        return self.periods.sum(axis=1) // 2

    @property
    def open_ages(self) -> Ints:
        """The age at which each period's open group starts, or 0 if it has none."""
        starts = np.zeros(len(self.periods), dtype=int)
        for groups, columns in self.parts:
            low, high = self.ages[groups[-1]]
            starts[columns] = low if high == OPEN else 0
        return starts

    def place(self, group: int, column: int) -> str:
        """Name the file and the row of a cell, or of the nearest one in its year."""
        present = np.flatnonzero(self.cells[:, column] >= 0)
        cell = self.cells[present[np.abs(present - group).argmin()], column]
        return f"{self.files[cell]}, row {self.rows[cell]}"

    def label(self, group: int, column: int) -> str:
        """Name a cell's series, age and year."""
        year = f", year {span_text(self.periods[column])}" if self.years[column] else ""
        return f"{self.name}, age {span_text(self.ages[group])}{year}"

    def refuse(
        self, where: Bools, problem: str, remedy: str = "Correct it.", *, too_large: bool = False
    ) -> None:
        """Raise an error that names the first of the marked cells, if there is one."""
        if where.any():
            column, group = np.argwhere(where.T)[0]
            more = f" (and {where.sum() - 1} more like it)" if where.sum() > 1 else ""
            place, value = self.place(group, column), self.values[group, column]
            text = f"{MEASURES[self.measure]} is {value:g} for {self.label(group, column)}{more}"
            if too_large:
                raise MagnitudeError(f"{text}; {problem}", place=place, remedy=remedy)
            raise DataError(f"{place}: {text}; {problem}", code="impossible-value", remedy=remedy)


def span_text(span: Ints) -> str:
    """Write a group of ages or a period."""
    low, high = span
    if low < 0:
        return {ALL_AGES: "total", UNKNOWN_AGE: "unknown"}.get((low, high), "open-ended")
    return f"{low}+" if high == OPEN else str(low) if low == high else f"{low}-{high}"


def lay_out(readings: Sequence[Readings], options: ReadingHints, messages: Messages) -> Grid | None:
    """Check one measure's readings and arrange them; None if they hold no value by age."""
    grid = _pivot(readings)
    grid.refuse(grid.values < 0, "it cannot be negative.")
    detail = grid.ages[:, 0] >= 0
    filled = np.flatnonzero(~np.isnan(grid.values[detail]).all(axis=0))
    if not filled.size:
        return None
    if filled[-1] - filled[0] + 1 < len(grid.periods) and not grid.sparse:
        empty = [*grid.years[: filled[0]], *grid.years[filled[-1] + 1 :]]
        messages.add(
            data_note(
                "years-left-out",
                f"{grid.name}: {runs(empty)} left out, with no {MEASURES[grid.measure]}.",
            )
        )
    span = slice(filled[0], filled[-1] + 1)
    grid = replace(
        grid, periods=grid.periods[span], values=grid.values[:, span], cells=grid.cells[:, span]
    )
    extra = {tuple(age): grid.values[i] for i, age in enumerate(grid.ages.tolist()) if age[0] < 0}
    grid = _infer_age_bands(_drop_totals(_infer_open_age(grid)), options, messages)
    grid = replace(grid, parts=_partition(grid, options, messages))
    _check_years(grid, options, messages)
    return _redistribute_unknown_ages(grid, extra, messages) if grid.measure in COUNTS else grid


def _pivot(readings: Sequence[Readings]) -> Grid:
    ages, periods, values, rows = (
        np.concatenate([getattr(part, field) for part in readings])
        for field in ("ages", "years", "values", "rows")
    )
    files = np.repeat(
        np.array([part.file for part in readings], object), [len(part.rows) for part in readings]
    )
    groups, group = _distinct_pairs(ages)
    spans, column = _distinct_pairs(periods)
    limits.check_limit(files[0], len(groups) * len(spans), limits.SERIES_CELLS, "ages by years")
    cells = np.full((len(groups), len(spans)), -1)
    cells[group, column] = np.arange(len(values))
    first = readings[0]
    grid = Grid(
        f"{first.population} {first.sex}".strip().replace("both", "both sexes") or "the table",
        first.measure,
        groups,
        spans,
        np.where(cells >= 0, values[cells], np.nan),
        cells,
        rows,
        files,
        any(part.sparse for part in readings),
        first.date,
    )
    repeated = np.flatnonzero((cells[group, column] != np.arange(len(values))) & (ages[:, 0] != -1))
    if repeated.size:
        twin = repeated[0]
        at = int(group[twin]), int(column[twin])
        other = grid.place(*at).removeprefix(f"{files[twin]}, ")
        raise DataError(
            f"{files[twin]}, row {rows[twin]}, and {other}: both give {MEASURES[grid.measure]} for "
            f"{grid.label(*at)}.",
            code="duplicate-figures",
            remedy="Remove the duplicate. If they are different groups, tell them apart in a "
            "column named population or sex, or choose one [[sheet]]."
            + heading_advice(readings, "sex" if first.sex in ("", "both") else "population"),
        )
    return grid


def _distinct_pairs(pairs: Ints) -> tuple[Ints, Ints]:
    keys, inverse = np.unique((pairs[:, 0] + 9) * 10_000 + pairs[:, 1] + 9, return_inverse=True)
    return np.column_stack(np.divmod(keys, 10_000)) - 9, inverse


def _drop_totals(grid: Grid) -> Grid:
    """Leave out totals and unknown ages, and any oldest ages that a publisher has no figure for."""
    kept = grid.ages[:, 0] >= 0
    if grid.sparse:
        kept &= ~np.isnan(grid.values).all(axis=1)
    return replace(grid, ages=grid.ages[kept], values=grid.values[kept], cells=grid.cells[kept])


def _infer_open_age(grid: Grid) -> Grid:
    """Start an open group of unstated age, in each year, after the last age that has a value."""
    if tuple(grid.ages[0]) != OPEN_ENDED:
        return grid
    closed = (grid.ages[:, :1] >= 0) & (grid.ages[:, 1:] < OPEN) & ~np.isnan(grid.values)
    starts = np.where(closed, grid.ages[:, 1:] + 1, 0).max(axis=0)
    distinct = np.unique(starts[starts > 0])
    starts_here = starts == distinct[:, None]
    ages = np.vstack([grid.ages, np.column_stack([distinct, np.full(len(distinct), OPEN)])])
    order = np.lexsort(ages.T[::-1])
    return replace(
        grid,
        ages=ages[order],
        values=np.vstack([grid.values, np.where(starts_here, grid.values[0], np.nan)])[order],
        cells=np.vstack([grid.cells, np.where(starts_here, grid.cells[0], -1)])[order],
    )


def _infer_age_bands(grid: Grid, options: ReadingHints, messages: Messages) -> Grid:
    """Read ages such as 60, 65, 70 as the starts of bands, if that is certain or was asked for."""
    low, high = grid.ages.T
    steps = np.diff(low)
    bare = np.all(low[:-1] == high[:-1]) and high[-1] in (low[-1], OPEN)
    are_bands = bare and steps.size and np.median(steps) >= 2
    if grid.measure == "e" or not (are_bands or (bare and _last_age_is_open(grid, options))):
        return grid
    abridged = low[:4].tolist() == [0, 1, 5, 10] and np.all(steps[2:] == 5)
    if not (abridged or options.last_band or grid.measure == "l"):
        first_ages = ", ".join(map(str, low[:4]))
        raise DataError(
            f"{grid.place(1, 0)}: the ages are {first_ages}, ..., but single years of age are "
            "needed.",
            code="age-bands-unclear",
            remedy="If each starts a band, label the bands (60-64), or give [[last_band=open]] "
            "or [[last_band=closed]] to say how the last one ends.",
        )
    options.used.add("last_band")
    closed = options.last_band == "closed" and high[-1] != OPEN
    ages = np.column_stack([low, [*(low[1:] - 1), low[-1] + steps[-1] - 1 if closed else OPEN]])
    if high[-1] != OPEN:
        messages.add(
            data_note(
                "age-bands",
                f"Each age is read as the start of a band, the last being {span_text(ages[-1])}."
                if are_bands
                else f"The last age of {MEASURES[grid.measure]} is read as {span_text(ages[-1])}.",
            )
        )
    return replace(grid, ages=ages)


def _last_age_is_open(grid: Grid, options: ReadingHints) -> bool:
    """Whether the user says that the last single age is that and over, and its size agrees.

    The option may be meant for another file. An open group is much larger than the age below it.
    """
    if options.last_band != "open" or grid.measure not in COUNTS or grid.ages[-1, 1] == OPEN:
        return False
    totals = np.nansum(grid.values[-2:], axis=1)
    return bool(totals[-1] > _LEAST_OPEN_RATIO * totals[0])


def _partition(grid: Grid, options: ReadingHints, messages: Messages) -> list[tuple[Ints, Ints]]:
    """Choose for each year the finest groups that cover its ages once."""
    low, high = grid.ages.T
    everything = np.arange(len(low)), np.arange(len(grid.periods))
    parts: list[tuple[Ints, Ints]] = [everything]
    if np.any(low[1:] <= high[:-1]):
        state = (grid.cells >= 0).astype(np.int8) + ~np.isnan(grid.values)
        patterns, which = np.unique(state, axis=1, return_inverse=True)
        columns = [np.flatnonzero(which.ravel() == i) for i in range(patterns.shape[1])]
        parts = [
            (_finest_groups(grid, state[:, part_columns[0]], part_columns[0]), part_columns)
            for part_columns in columns
        ]
        parts = [part for part in parts if part[0].size]
    if grid.measure == "e":
        return parts
    for groups, part_columns in parts:
        after = np.flatnonzero(low[groups[1:]] > high[groups[:-1]] + 1)
        if after.size:
            left_out = [a for i in after for a in range(high[groups[i]] + 1, low[groups[i + 1]])]
            message = f"{grid.name} has no age {runs(left_out)}."
            if not (options.allow_gaps or grid.sparse):
                raise DataError(
                    f"{grid.place(groups[after[0] + 1], part_columns[0])}: {message}",
                    code="age-gaps",
                    remedy=_ALLOW,
                )
            messages.add(data_note("age-gaps", message))
        absent = grid.cells[np.ix_(groups, part_columns)] < 0
        at_top = np.logical_and.accumulate(absent[::-1], axis=0)[::-1]
        absent &= ~(at_top & (low[groups, None] >= _RAGGED_FROM_AGE))
        if absent.any() and not (options.allow_gaps or grid.sparse):
            column, group = np.argwhere(absent.T)[0]
            more = f", nor for {absent.sum() - 1} more" if absent.sum() > 1 else ""
            raise DataError(
                f"Near {grid.place(groups[group], part_columns[column])}: there is no row for "
                f"{grid.label(groups[group], part_columns[column])}{more}.",
                code="missing-rows",
                remedy=_ALLOW,
            )
    return parts


def _finest_groups(grid: Grid, state: Ints, column: int) -> Ints:
    """Take narrow groups first; a wider one that they cover is a subtotal."""
    low, high = grid.ages.T
    owner = np.full(OPEN + 1, -1)
    for group in np.lexsort((high - low, -state)):
        taken = owner[low[group] : high[group] + 1]
        if not state[group] or (taken >= 0).all() or (state[group] == 1 and (taken >= 0).any()):
            continue
        inside = np.unique(taken[taken >= 0])
        if inside.size:
            total = np.nansum(grid.values[inside, column])
            within = low[inside].min() >= low[group] and high[inside].max() <= high[group]
            if within and abs(total - grid.values[group, column]) <= 1e-6 * total:
                continue
            if not (within and grid.sparse):
                raise DataError(
                    f"{grid.place(group, column)}: {grid.label(group, column)} overlaps age "
                    f"{span_text(grid.ages[inside[0]])} ({grid.place(inside[0], column)}), and is "
                    "not a total of other rows.",
                    code="overlapping-ages",
                    remedy="Remove one of them, or add the ages left out.",
                )
        taken[:] = group
    return np.unique(owner[owner >= 0])


def _check_years(grid: Grid, options: ReadingHints, messages: Messages) -> None:
    steps = np.diff(grid.years)
    if np.any(steps <= 0):
        column = int(np.argmax(steps <= 0))
        raise DataError(
            f"{grid.place(0, column + 1)}: the periods {span_text(grid.periods[column])} and "
            f"{span_text(grid.periods[column + 1])} overlap.",
            code="overlapping-periods",
            remedy="Keep single years, or periods alone.",
        )
    if np.any(steps > 1) and np.mean(steps == 1) >= 0.5 and grid.measure != "december":
        left_out = np.setdiff1d(np.arange(grid.years[0], grid.years[-1]), grid.years)
        message = f"{grid.name} has no year {runs(left_out)}."
        if not (options.allow_gaps or grid.sparse):
            raise DataError(
                f"{grid.place(0, int(np.argmax(steps > 1)) + 1)}: {message}",
                code="year-gaps",
                remedy=_ALLOW,
            )
        messages.add(data_note("year-gaps", message))
    elif np.any(grid.periods[1:, 0] > grid.periods[:-1, 1] + 1) and grid.measure not in (
        "december",
        "e",
    ):
        messages.add(
            data_note(
                "year-gaps",
                f"{grid.name} has only the years {runs(grid.years)}, with gaps between them.",
            )
        )


def _redistribute_unknown_ages(
    grid: Grid, extra: dict[tuple[int, ...], Floats], messages: Messages
) -> Grid:
    """Share out counts of unknown age, and compare the ages with any total row."""
    known = np.zeros(len(grid.periods))
    for groups, columns in grid.parts:
        known[columns] = np.nansum(grid.values[np.ix_(groups, columns)], axis=0)
    unknown = np.where(known > 0, np.nan_to_num(extra.get(UNKNOWN_AGE, 0.0)), 0.0)
    what = f"{grid.name}, {MEASURES[grid.measure]}"
    if ALL_AGES in extra:
        off = np.abs(known + unknown - extra[ALL_AGES]) > 1 + 0.001 * known
        if (off := off & (known > 0)).any():
            messages.add(
                data_note(
                    "total-disagrees",
                    f"{what}: the ages do not add up to the total in {runs(grid.years[off])}.",
                )
            )
    if not unknown.any():
        return grid
    messages.add(
        data_note(
            "unknown-ages-shared",
            f"{what}: {unknown.sum():,.0f} of unknown age, in {runs(grid.years[unknown > 0])}, "
            "are shared among the ages in proportion.",
        )
    )
    return replace(grid, values=grid.values * (1 + unknown / np.where(known > 0, known, 1)))
