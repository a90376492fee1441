"""Surfaces: death rates by age, year and path, worked out from their drivers on request."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce

import numpy as np

from lifecast.arrays import Floats, Ints
from lifecast.calibration.closure import Closure, close_old_ages, taper
from lifecast.calibration.open_group import Anchor
from lifecast.errors import DataError, FitError
from lifecast.lifetable import TOP_AGE

ALL_PATHS = slice(None)
_FIRST_PATH = slice(0, 1)
_SMALLEST_RATE = 1e-300
_ANCHOR_AGES = 5
_FINITE = (1e-9, 1e9)  # Keeps the tail a number where a rate underflows or overflows.


class Surface(ABC):
    """Central death rates at the ages `first_age` to `last_age`, on one path or many.

    Examples
    --------
    >>> import numpy as np
    >>> from lifecast.toolkit import Surface
    >>> class Flat(Surface):
    ...     first_age, last_age = 60, 62
    ...     def rates(self, ages, years, paths=slice(None)):
    ...         return np.full((len(ages), 1), 0.01)
    >>> Flat().grid([2030, 2040]).shape
    (3, 2)
    """

    first_age: int
    last_age: int

    @abstractmethod
    def rates(self, ages: Ints, years: Ints, paths: slice = ALL_PATHS) -> Floats:
        """Return a new array of rates: a row for each cell, and a column for each path.

        `ages` are consecutive. `years` holds one year for them all (a period), or a year for each
        (a cohort). A surface that is the same on every path may return one column.
        """

    def log_rates(self, ages: Ints, years: Ints, paths: slice = ALL_PATHS) -> Floats:
        """Return the logarithms of `rates`. A rate of zero counts as 1e-300."""
        rates = self.rates(ages, years, paths)
        logs = np.maximum(rates, _SMALLEST_RATE, dtype=float)
        return np.log(logs, out=logs)

    def driver(self, year: int) -> Floats | None:
        """Return each path's value of the one number that fixes a year's rates, if there is one."""
        return None

    def driven_by(self, year: int, values: Floats) -> "Surface":
        """Return a surface for that year alone, with a path for each value of `driver`."""
        raise NotImplementedError

    def single(self) -> "Surface":
        """Return the surface in single precision, which is twice as quick, if it supports that."""
        return self

    def indices(self) -> list["Factor"]:
        """Return the factors that have names, by year and path."""
        return []

    def grid(self, years: Sequence[int] | Ints) -> Floats:
        """Return the first path's rates, with all ages down and the years across."""
        ages = np.arange(self.first_age, self.last_age + 1)
        return np.hstack([self.rates(ages, np.array([year]), _FIRST_PATH) for year in years])


@dataclass(frozen=True, eq=False)
class Factor:
    """One term of a log rate: an age pattern times an index.

    Parameters
    ----------
    loading
        By age, or by age and path.
    index
        By year and path.
    first
        The year of the index's first row, which any earlier year takes too.
    cohort
        Whether the index runs over years of birth.
    name
        The index's name in `Projection.simulated_indices`, which leaves out one that has none.

    Examples
    --------
    >>> import numpy as np
    >>> from lifecast.toolkit import Factor
    >>> Factor(np.ones(3), np.array([[0.0], [-0.02]]), first=2020).index.shape
    (2, 1)
    """

    loading: Floats
    index: Floats
    first: int
    cohort: bool = False
    name: str = ""


@dataclass(frozen=True, eq=False)
class FactorSurface(Surface):
    """m(x, t) = base(x, t) exp(level(x) + the sum of the factors).

    Parameters
    ----------
    first_age
        The age of the first row of `level` and of each loading.
    level
        By age, or by age and path.
    factors
        The terms that change with time.
    base
        Another surface on the same ages; without one, 1.

    Examples
    --------
    >>> import numpy as np
    >>> from lifecast.toolkit import Factor, FactorSurface
    >>> halving = Factor(np.ones(2), np.log([[1.0], [0.5]]), first=2020)
    >>> FactorSurface(60, np.log([0.01, 0.02]), [halving]).grid([2020, 2021]).round(4).tolist()
    [[0.01, 0.005], [0.02, 0.01]]
    """

    first_age: int
    level: Floats
    factors: Sequence[Factor]
    base: Surface | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "last_age", self.first_age + len(self.level) - 1)

    def _exponent(self, ages: Ints, years: Ints, paths: slice) -> Floats:
        rows = slice(ages[0] - self.first_age, ages[-1] - self.first_age + 1)
        terms = []
        for factor in self.factors:
            times = years - ages if factor.cohort else years
            index = _columns(factor.index, paths)[_rows(np.maximum(times - factor.first, 0))]
            terms.append(_columns(factor.loading, paths)[rows] * index)
        terms.append(_columns(self.level, paths)[rows])
        total = terms[0] if self.factors else terms[0].copy()
        for term in terms[1:]:
            total = _combine(np.add, total, term)
        return total

    def log_rates(self, ages: Ints, years: Ints, paths: slice = ALL_PATHS) -> Floats:
        total = self._exponent(ages, years, paths)
        if self.base is None:
            return total
        return _combine(np.add, total, self.base.log_rates(ages, years, paths))

    def rates(self, ages: Ints, years: Ints, paths: slice = ALL_PATHS) -> Floats:
        total = self._exponent(ages, years, paths)
        # On a wild path a rate may overflow, which the life table takes as certain death.
        with np.errstate(over="ignore"):
            np.exp(total, out=total)
            if self.base is None:
                return total
            base = self.base.rates(ages, years, paths).astype(total.dtype, copy=False)
            return _combine(np.multiply, total, base)

    def grid(self, years: Sequence[int] | Ints) -> Floats:
        ages, dates = np.arange(self.first_age, self.last_age + 1)[:, None], np.asarray(years)
        logs = np.repeat(_columns(self.level, _FIRST_PATH), len(dates), axis=1)
        for factor in self.factors:
            times = dates - ages if factor.cohort else dates
            index = _columns(factor.index, _FIRST_PATH)[np.maximum(times - factor.first, 0), 0]
            logs = logs + _columns(factor.loading, _FIRST_PATH)[: len(ages)] * index
        with np.errstate(over="ignore"):
            if self.base is None:
                return np.exp(logs)
            return np.exp(logs) * self.base.grid(years)[ages[:, 0] - self.base.first_age]

    def driver(self, year: int) -> Floats | None:
        if len(self.factors) != 1 or self.base is not None or self.level.ndim > 1:
            return None
        factor = self.factors[0]
        if factor.cohort or factor.loading.ndim > 1:
            return None
        return factor.index[year - factor.first]

    def single(self) -> Surface:
        factors = [
            replace(factor, loading=_single(factor.loading), index=_single(factor.index))
            for factor in self.factors
        ]
        base = self.base and self.base.single()
        return replace(self, level=_single(self.level), factors=factors, base=base)

    def indices(self) -> list[Factor]:
        return [factor for factor in self.factors if factor.name] + (
            self.base.indices() if self.base else []
        )

    def driven_by(self, year: int, values: Floats) -> Surface:
        return replace(self, factors=[Factor(self.factors[0].loading, values[None], year)])


@dataclass(frozen=True, eq=False)
class GridSurface(Surface):
    """One path: rates by age and year from `base_year`. `earlier` gives those of a year before."""

    first_age: int
    base_year: int
    values: Floats
    earlier: Callable[[int], Floats] | None = None
    last_age: int = TOP_AGE

    def rates(self, ages: Ints, years: Ints, paths: slice = ALL_PATHS) -> Floats:
        rows = ages - self.first_age
        result = self.values[rows, np.maximum(years - self.base_year, 0)]
        if self.earlier is not None:
            for year in years[years < self.base_year]:
                cells = np.broadcast_to(years == year, rows.shape)
                result[cells] = self.earlier(int(year))[rows[cells]]
        return result[:, None]


@dataclass(frozen=True, eq=False)
class ClosedSurface(Surface):
    """A surface carried on to `TOP_AGE`.

    One Kannisto curve is fitted, to the jump-off rates. In any other year or path its logit moves
    with the mean change in log rate at the last five ages of the surface, by a share that falls in
    a line to nothing at the taper age. A small change in the rates moves the tail only a little.
    """

    inner: Surface
    closure: Closure
    _changes: dict[int, Floats] = field(default_factory=dict, init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "first_age", self.inner.first_age)
        object.__setattr__(self, "last_age", TOP_AGE)

    def rates(self, ages: Ints, years: Ints, paths: slice = ALL_PATHS) -> Floats:
        last = self.inner.last_age
        inside = min(max(last + 1 - int(ages[0]), 0), len(ages))
        if inside == len(ages):
            return self.inner.rates(ages, years, paths)
        if not inside:
            return self._tail(ages, self._cached_changes(years, paths))
        inner = self.inner.rates(ages[:inside], years[:inside], paths)
        anchors = len(self._anchors[0])
        if len(years) == 1 and inside >= anchors:  # `inner` already has the last ages' rates.
            changes = self._change_of(inner[-anchors:])
        else:
            changes = self._cached_changes(years if len(years) == 1 else years[inside:], paths)
        return np.concatenate([inner, self._tail(ages[inside:], changes)])

    def grid(self, years: Sequence[int] | Ints) -> Floats:
        inner, above = self.inner.grid(years), np.arange(self.inner.last_age + 1, TOP_AGE + 1)
        changes = self._change_of(inner[-len(self._anchors[0]) :])
        return np.concatenate([inner, self._tail(above, changes)])

    def _tail(self, ages: Ints, changes: Floats) -> Floats:
        above = slice(ages[0] - self.inner.last_age - 1, ages[-1] - self.inner.last_age)
        shares, jump_off = self._curve[:, above].astype(changes.dtype)
        odds = changes * shares
        np.exp(odds, out=odds)
        odds *= jump_off
        odds += 1
        return np.divide(1, odds, out=odds)

    @cached_property
    def _curve(self) -> Floats:
        """Minus each age's share of a change, and its odds against dying at the jump-off."""
        ages = np.arange(self.inner.last_age + 1, TOP_AGE + 1)
        share = taper(ages, self.inner.last_age, self.closure.taper_age)
        odds = np.maximum(1 / self.closure.rates[ages - self.first_age] - 1, 0)
        return np.array([-share, odds])[:, :, None]

    @cached_property
    def _anchors(self) -> tuple[Ints, float, float]:
        """The last ages, their mean log rate at the jump-off, and d log m / d logit m there."""
        last = self.inner.last_age
        ages = np.arange(max(self.first_age, last - _ANCHOR_AGES + 1), last + 1)
        jump_off = np.clip(self.closure.rates[ages - self.first_age], *_FINITE)
        return ages, float(np.log(jump_off).mean()), 1 - min(float(jump_off.mean()), 0.5)

    def _change_of(self, last_rates: Floats) -> Floats:
        """Return each path's change in logit, from its rates at the last ages."""
        _, jump_off, slope = self._anchors
        logs = np.log(last_rates.clip(*_FINITE))
        return (reduce(np.add, logs) / len(logs) - jump_off)[None] / slope

    def change(self, year: int) -> Floats:
        """Return every path's change in a year. Many cohorts share it, so it is cached."""
        if year not in self._changes:
            rates = self.inner.rates(self._anchors[0], np.array([year]))
            self._changes[year] = self._change_of(rates)
        return self._changes[year]

    def _cached_changes(self, years: Ints, paths: slice) -> Floats:
        return np.vstack([_columns(self.change(year), paths) for year in years.tolist()])

    def single(self) -> Surface:
        return replace(self, inner=self.inner.single())

    def driver(self, year: int) -> Floats | None:
        return self.inner.driver(year)

    def driven_by(self, year: int, values: Floats) -> Surface:
        driven = replace(self, inner=self.inner.driven_by(year, values))
        vars(driven).update(_curve=self._curve, _anchors=self._anchors)
        return driven


@dataclass(frozen=True, eq=False)
class BlendedSurface(Surface):
    """The weighted geometric mean of several surfaces, path by path, on the ages of the first.

    `starts` are their first years, if they differ; an earlier year takes the rates of that one.
    """

    surfaces: Sequence[Surface]
    weights: Floats
    starts: Sequence[int] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "first_age", self.surfaces[0].first_age)
        object.__setattr__(self, "last_age", self.surfaces[0].last_age)

    def rates(self, ages: Ints, years: Ints, paths: slice = ALL_PATHS) -> Floats:
        starts = self.starts or [0] * len(self.surfaces)
        parts = (
            surface.rates(ages, np.maximum(years, start), paths) ** float(weight)
            for surface, weight, start in zip(self.surfaces, self.weights, starts, strict=True)
        )
        return reduce(np.multiply, parts)

    def single(self) -> Surface:
        return replace(self, surfaces=[surface.single() for surface in self.surfaces])


@dataclass(frozen=True, eq=False)
class BirthSurface(Surface):
    """Period life expectancy at birth alone, by year (from `first`) and path. It has no rates."""

    e0: Floats
    first: int
    population: str

    def __post_init__(self) -> None:
        object.__setattr__(self, "first_age", 0)
        object.__setattr__(self, "last_age", TOP_AGE)

    def rates(self, ages: Ints, years: Ints, paths: slice = ALL_PATHS) -> Floats:
        raise no_rates(self.population)

    def expectancies(self, ages: Sequence[int], years: Sequence[int], kind: str) -> Floats:
        """Return e0 by age, year and path; refuse any other figure."""
        if any(ages) or kind != "period":
            raise no_rates(self.population)
        return np.tile(self.e0[np.array(years) - self.first], (len(ages), 1, 1))


def no_rates(population: str) -> DataError:
    """Return the error for a figure that needs rates by age, when the data hold e0 alone."""
    return DataError(
        f"The data for {population or 'this population'} hold no death rates by "
        "age, so they give period life expectancy at birth alone.",
        code="no-rates",
        remedy="Ask for that, with the model un and [[ages=0]], or give data with rates.",
    )


def closure_of(central: Surface, year: int, anchor: Anchor | None = None) -> Closure | None:
    """Fit the old-age curve to a year's rates, unless the surface already reaches `TOP_AGE`."""
    if central.last_age >= TOP_AGE:
        return None
    closure = close_old_ages(central.grid([year])[:, 0], central.first_age)
    if not np.isfinite(closure.rates).all():
        raise FitError(
            f"The rates of {year} cannot be closed: the oldest ages have no deaths.",
            code="cannot-close",
        )
    return anchor.applied_to(closure) if anchor else closure


def _single(values: Floats) -> Floats:
    return np.ascontiguousarray(values, dtype=np.float32)


def _columns(values: Floats, paths: slice) -> Floats:
    if values.ndim == 1:
        return values[:, None]
    return values if values.shape[1] == 1 else values[:, paths]


def _rows(rows: Ints) -> Ints | slice:
    """Return consecutive row numbers as a slice, so that indexing makes no copy."""
    if rows[-1] - rows[0] == len(rows) - 1:
        return slice(rows[0], rows[-1] + 1)
    return rows


def _combine(operation: np.ufunc, total: Floats, term: Floats) -> Floats:
    return operation(total, term, out=total if total.shape[1] >= term.shape[1] else None)
