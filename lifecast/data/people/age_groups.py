"""Laying out births or migrants by age group and year, and spreading groups over single ages."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from lifecast.arrays import Floats, Ints
from lifecast.diagnostics import Messages, data_note
from lifecast.errors import DataError, runs
from lifecast.io.parse_cells import ALL_AGES, OPEN, UNKNOWN_AGE
from lifecast.lifetable import TOP_AGE

BAND = 5
"""The usual width of an age group, which an open one is taken to have."""


def by_age(
    cells: pd.DataFrame, name: str, first_year: int, messages: Messages, *, counts: bool
) -> tuple[Ints, Ints, Floats]:
    """Lay out one sex's cells: the years, the age groups, and values by group and year.

    Subtotals are left out, as are the years that a projection from `first_year` does not use. If
    the values are `counts`, those of unknown age are shared in proportion.
    """
    labels = ["year", "low", "high"]
    repeated = cells[cells.duplicated(labels, keep=False)]
    if len(repeated):
        same = repeated[(repeated[labels] == repeated[labels].iloc[0]).all(axis=1)]
        raise DataError(
            f"{name}, rows {runs(same['row'])}: they are for the same year, age and sex.",
            code="duplicate-rows",
            remedy="Keep one.",
        )
    grid = cells.pivot(index=["low", "high"], columns="year", values="value").sort_index()
    aged = grid.index.get_level_values("low") >= 0
    figures = grid[aged] if aged.any() else grid[-1:]
    figures = figures[_years_in_use(figures, name, first_year, messages)]
    years = figures.columns.to_numpy()
    if aged.any():
        figures = _without_subtotals(figures, name, counts)
    groups, values = np.array(figures.index.tolist()), figures.to_numpy()
    if np.isnan(values).any():
        group, column = np.argwhere(np.isnan(values))[0]
        row = cells["row"][(cells[labels] == [years[column], *groups[group]]).all(axis=1)]
        place = f"{name}, row {row.iloc[0]}," if len(row) else name
        cell = [f"age {groups[group, 0]}"] if aged.any() else []
        cell += [str(years[column])] if years[column] else []
        raise DataError(
            f"{place} has no figure for {' in '.join(cell)}.",
            code="missing-cells",
            remedy="Add it, with 0 for none.",
        )
    if not aged.any():
        return years, np.array([ALL_AGES]), values
    if counts and UNKNOWN_AGE in grid.index:
        unknown, known = np.nan_to_num(grid.loc[[UNKNOWN_AGE], years])[0], values.sum(axis=0)
        if unknown.any():
            values = values * (1 + unknown / np.where(known != 0, known, np.inf))
            messages.add(
                data_note(
                    "unknown-ages-shared",
                    f"{name}: those of unknown age are shared among the ages in proportion.",
                )
            )
    starts, single = groups[:, 0], (groups[:-1, 0] == groups[:-1, 1]).all()
    if single and len(starts) > 3 and (np.diff(starts) == BAND).all():
        groups[:, 1] = starts + BAND - 1
        messages.add(
            data_note(
                "ages-read-as-bands",
                f"{name}: each age is read as the start of a band of {BAND} years.",
            )
        )
    groups[:, 1] = np.where(groups[:, 1] == OPEN, starts + BAND - 1, groups[:, 1])
    return years, np.minimum(groups, TOP_AGE), values


def _years_in_use(figures: pd.DataFrame, name: str, first_year: int, messages: Messages) -> Ints:
    """Return the years with figures, starting from the latest one not after `first_year`."""
    years = figures.columns.to_numpy()
    filled = years[figures.notna().any().to_numpy()]
    if not filled.size:
        raise DataError(
            f"{name} has no figures.",
            code="no-figures",
            remedy="Write a number for each row, with 0 for none.",
        )
    if (empty := years[years > filled[-1]]).size:
        messages.add(
            data_note("empty-years-left-out", f"{name}: {runs(empty)} left out, with no figure.")
        )
    start = filled[filled <= first_year].max(initial=filled[0])
    return years[(start <= years) & (years <= filled[-1])]


def _without_subtotals(figures: pd.DataFrame, name: str, counts: bool) -> pd.DataFrame:
    """Keep the narrowest groups that hold each age once.

    A rate for a part of a group, as "under 18" beside "under 20", gives way to the group's.
    """
    ages = {(low, high): set(range(low, high + 1)) for low, high in figures.index}
    filled = figures.notna().any(axis=1)
    kept: list[tuple[int, int]] = []
    for group in sorted(ages, key=lambda group: (not filled[group], len(ages[group]))):
        parts = [other for other in kept if ages[other] & ages[group]]
        covered = set[int]().union(*(ages[part] for part in parts))
        if parts and not filled[group]:
            continue
        if covered >= ages[group] and not (counts and covered == ages[group]):
            continue
        if counts and covered == ages[group]:
            addends = figures.loc[parts]
            # Each published figure is rounded.
            gaps = (addends.sum() - figures.loc[group]).abs() - 0.05 * addends.abs().sum()
            if not (gaps > 0).any():
                continue
        if parts and (counts or not covered < ages[group]):
            raise DataError(
                f"{name} has two age groups that hold age {min(covered & ages[group])}, and "
                "neither is a total of other rows.",
                code="overlapping-ages",
                remedy="Keep the single ages or the groups.",
            )
        kept = [other for other in kept if other not in parts] + [group]
    return figures.loc[sorted(kept)]


def spread(groups: Ints | Sequence[Sequence[int]], values: Floats) -> Floats:
    """Share each group's figures evenly among its ages, on all the ages to `TOP_AGE`."""
    result = np.zeros((TOP_AGE + 1, *values.shape[1:]))
    for (low, high), value in zip(groups, values, strict=True):
        result[low : high + 1] = value / (high + 1 - low)
    return result


def left_out(groups: Ints) -> list[int]:
    """Return the ages between the groups that none of them holds."""
    pairs = zip(groups[:-1, 1], groups[1:, 0], strict=True)
    return [age for high, low in pairs for age in range(high + 1, low)]
