"""A base table carried forward by the improvements of any projection, path by path."""

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from lifecast.arrays import Floats, Ints
from lifecast.lifetable import TOP_AGE, LifeTableRules
from lifecast.projection.draws import Draws
from lifecast.projection.sex_projection import SexProjection
from lifecast.projection.surface import ALL_PATHS, Surface

CERTAIN = 2.0
"""The central rate at which q is 1."""


def rebased(model: SexProjection, other: SexProjection, year: int) -> SexProjection:
    """Apply one projection's improvements to another's best-estimate rates for `year`."""
    table = other.rates(max(model.first_age, other.first_age), year, "period")[:, 0]
    return replace(model, build=partial(on_table, model, table, year), pin=None, changes=())


def on_table(
    model: SexProjection, table: Floats, base_year: int, to: int, draws: Draws | None
) -> Surface:
    """Apply a projection's improvements to a table of central rates that ends at `TOP_AGE`."""
    rates = model.finished(max(to, base_year, model.last_year), draws, base_year)
    return RebasedSurface(TOP_AGE + 1 - len(table), table, base_year, rates, model.rules)


@dataclass(frozen=True, eq=False)
class RebasedSurface(Surface):
    """q(x, t) = the table's q(x) times the model's q(x, t) over its q(x, base year), on each path.

    `table` holds central rates from `first_age` to `TOP_AGE`, which `model` reaches too.
    """

    first_age: int
    table: Floats
    base_year: int
    model: Surface
    rules: LifeTableRules
    last_age: int = TOP_AGE
    _levels: list[Floats] = field(default_factory=list, init=False)

    def rates(self, ages: Ints, years: Ints, paths: slice = ALL_PATHS) -> Floats:
        first, level = int(ages[0]), self._level()[ages - self.first_age]
        q = self.rules.death_probabilities(self.model.rates(ages, years, paths), first)
        q = q * (level if level.shape[1] == 1 else level[:, paths])
        return self.rules.central_rates(np.minimum(q, 1), first)

    def _level(self) -> Floats:
        """Return the table's q over the model's in the base year, by age and path."""
        if not self._levels:
            ages = np.arange(self.first_age, TOP_AGE + 1)
            table, model = (
                self.rules.death_probabilities(rates, self.first_age)
                for rates in (
                    self.table[:, None],
                    self.model.rates(ages, np.array([self.base_year])),
                )
            )
            self._levels.append(table / model)
        return self._levels[0]


@dataclass(frozen=True, eq=False)
class LimitingAgeSurface(Surface):
    """A surface on which nobody survives the year of age `end`."""

    inner: Surface
    end: int
    last_age: int = TOP_AGE

    def __post_init__(self) -> None:
        object.__setattr__(self, "first_age", self.inner.first_age)

    def rates(self, ages: Ints, years: Ints, paths: slice = ALL_PATHS) -> Floats:
        rates = self.inner.rates(ages, years, paths)
        rates[ages >= self.end] = CERTAIN
        return rates
