"""Life expectancy on every path of a surface, a block of rates at a time."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from lifecast.arrays import Floats, Ints
from lifecast.lifetable import TOP_AGE, LifeTableRules
from lifecast.projection.surface import BirthSurface, Surface

_CELLS = 410_000  # Rates per block: small enough for the CPU cache, large enough for threads.
_MAX_BLOCK_PATHS = 10_000
_BUFFER = 256  # NumPy copies rows shorter than its buffer when broadcasting, which is slow.
_LEAST_TO_SWEEP = 10  # With fewer cohorts than this, one table at a time is quicker.
_LEAST_TO_INTERPOLATE = 1001  # Paths.
_NODES, _YEARS_AT_ONCE = 257, 8
_SMOOTH = 0.002  # A parabola misses by 1/16 of the third difference, or about 1/4 at a kink.


class WantedRows(NamedTuple):
    """A life table's first age and year, the rows wanted of it, and their places in the result."""

    age: int
    year: int
    rows: Ints
    places: tuple[Ints, Ints]

    @property
    def born(self) -> int:
        return self.year - self.age


def life_tables(ages: Sequence[int], years: Sequence[int], kind: str) -> Iterator[WantedRows]:
    """Group the figures by the life table that holds them."""
    groups = defaultdict(list)
    for i, age in enumerate(ages):
        for j, year in enumerate(years):
            groups[year - age * (kind == "cohort")].append((age, year, i, j))
    for group in groups.values():
        age, year, _, _ = min(group)
        wanted, _, rows, columns = np.array(group).T
        yield WantedRows(age, year, wanted - age, (rows, columns))


def table_cells(age: int, year: int, kind: str) -> tuple[Ints, Ints]:
    """Return the ages and years of a life table, as `Surface.rates` takes them."""
    ages = np.arange(age, TOP_AGE + 1)
    return ages, (ages + (year - age) if kind == "cohort" else np.array([year]))


def blocks(paths: int, size: int) -> Iterator[slice]:
    """Yield every path, a block at a time."""
    for start in range(0, paths, size):
        yield slice(start, min(start + size, paths))


@contextmanager
def wild_rates() -> Iterator[None]:
    """Ignore overflow, which life tables treat as certain death, and shrink NumPy's buffer."""
    with np.errstate(over="ignore"):
        np.setbufsize(_BUFFER)  # Until the block ends.
        yield


def fill_expectancies(
    surface: Surface,
    rules: LifeTableRules,
    ages: Sequence[int],
    years: Sequence[int],
    kind: str,
    out: Floats,
) -> None:
    """Fill `out` with life expectancy by age, year and path.

    A faster method is tried first. The tables that it cannot handle are computed one by one.
    """
    if isinstance(surface, BirthSurface):
        out[:] = surface.expectancies(ages, years, kind)
        return
    shortcut = _sweep_cohorts if kind == "cohort" else _interpolate_periods
    with wild_rates():
        for table in shortcut(surface, rules, list(life_tables(ages, years, kind)), out):
            for block in blocks(out.shape[-1], _MAX_BLOCK_PATHS):
                out[(*table.places, block)] = _downwards(surface, rules, table, kind, block)


def _age_slices(ages: int, width: int) -> Iterator[slice]:
    """Yield a few rows of ages at a time, from the top down."""
    step = _CELLS // width
    for stop in range(ages, 0, -step):
        yield slice(max(stop - step, 0), stop)


def _downwards(
    surface: Surface, rules: LifeTableRules, table: WantedRows, kind: str, block: slice
) -> Floats:
    """Work out one table, from the top age down."""
    ages, years = table_cells(table.age, table.year, kind)
    rows, width = table.rows, block.stop - block.start
    result, above = np.empty((len(rows), width)), None
    for part in _age_slices(len(ages), width):
        start, stop = part.start, part.stop
        rates = surface.rates(ages[part], years if len(years) == 1 else years[part], block)
        if rates.shape[1] < width:
            rates = np.repeat(rates, width, axis=1)
        values = rules.expectancies(rates, int(ages[start]), above)
        above = values[0]
        if (wanted := (rows >= start) & (rows < stop)).any():
            result[wanted] = values[rows[wanted] - start]
    return result


def _interpolate_periods(
    surface: Surface, rules: LifeTableRules, tables: list[WantedRows], out: Floats
) -> list[WantedRows]:
    """Where one number fixes a year's rates, tabulate e on a grid of it, and fit parabolas.

    Returns the other tables, and the rows that bend too sharply between the nodes.
    """
    remaining, driven = [], []
    for table in tables:
        driver = surface.driver(table.year)
        if driver is None or len(driver) < _LEAST_TO_INTERPOLATE:
            remaining.append(table)
        else:
            driven.append((table, driver, float(driver.min()), float(driver.max())))
    for start in range(0, len(driven), _YEARS_AT_ONCE):
        batch = driven[start : start + _YEARS_AT_ONCE]
        rates = [
            surface.driven_by(table.year, np.linspace(low, high, _NODES, dtype=driver.dtype)).rates(
                *table_cells(table.age, table.year, "period")
            )
            for table, driver, low, high in batch
        ]
        grids = np.hsplit(rules.expectancies(np.hstack(rates), tables[0].age), len(batch))
        for (table, driver, low, high), grid in zip(batch, grids, strict=True):
            nodes = grid[table.rows]
            position = (driver - low) * ((_NODES - 1) / ((high - low) or 1.0))
            out[table.places] = _parabolas(nodes, position)
            if (rough := np.abs(np.diff(nodes, 3)).max(axis=1) > _SMOOTH).any():
                places = table.places[0][rough], table.places[1][rough]
                remaining.append(table._replace(rows=table.rows[rough], places=places))
    return remaining


def _parabolas(nodes: Floats, position: Floats) -> Floats:
    """Interpolate each row of nodes at fractional positions, where the first node is 0."""
    nearest = np.rint(position).clip(1, _NODES - 2)
    position -= nearest
    near = (nearest - 1).astype(np.intp)
    curve = (np.diff(nodes, 2) / 2).take(near, axis=1)
    curve *= position
    curve += ((nodes[:, 2:] - nodes[:, :-2]) / 2).take(near, axis=1)
    curve *= position
    curve += nodes[:, 1:-1].take(near, axis=1)
    return curve


def _sweep_cohorts(
    surface: Surface, rules: LifeTableRules, tables: list[WantedRows], out: Floats
) -> list[WantedRows]:
    """Sweep each long run of consecutive cohorts, and return the other tables.

    In a run no cohort starts after a younger one, so those followed in a year are consecutive too.
    """
    runs: list[list[WantedRows]] = []
    for table in sorted(tables, key=lambda table: -table.born):
        if runs and runs[-1][-1].born == table.born + 1 and runs[-1][-1].year >= table.year:
            runs[-1].append(table)
        else:
            runs.append([table])
    for run in runs:
        if len(run) >= _LEAST_TO_SWEEP:
            _sweep(surface, rules, run, out)
    return [table for run in runs if len(run) < _LEAST_TO_SWEEP for table in run]


def _sweep(surface: Surface, rules: LifeTableRules, run: list[WantedRows], out: Floats) -> None:
    """Go back through the calendar years, with all the cohorts of a run in one array."""
    born, starts = np.array([(table.born, table.year) for table in run]).T
    wanted = defaultdict(list)
    for cohort, table in enumerate(run):
        for row, i, j in zip(table.rows, *table.places, strict=True):
            wanted[table.year + row].append((cohort, i, j))
    for block in blocks(out.shape[-1], _MAX_BLOCK_PATHS):
        half_years, width = np.empty(0), block.stop - block.start
        for year in range(born[0] + TOP_AGE, starts[-1] - 1, -1):
            followed = np.flatnonzero((starts <= year) & (year - born <= TOP_AGE))
            ages, dates = year - born[followed], np.array([year])
            for part in _age_slices(len(ages), width):
                rates = surface.rates(ages[part], dates, block)
                if not half_years.size:  # Allocated late, to use the same precision as the rates.
                    half_years = np.zeros((len(run), width), rates.dtype)
                rows = slice(followed[0] + part.start, followed[0] + part.stop)
                rules.step_back(half_years[rows], rates, int(ages[part.start]))
            for cohort, i, j in wanted[year]:
                out[i, j, block] = half_years[cohort] / 2
