"""One sex's projected mortality, and the life expectancies that follow from it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from lifecast.arrays import Floats, Ints
from lifecast.calibration.closure import Closure
from lifecast.calibration.open_group import Anchor
from lifecast.data.series import Series
from lifecast.diagnostics import Diagnostic, Messages, warning
from lifecast.lifetable import TOP_AGE, LifeTableRules
from lifecast.projection.changes import Change
from lifecast.projection.draws import Draws
from lifecast.projection.expectancies import (
    blocks,
    fill_expectancies,
    life_tables,
    table_cells,
)
from lifecast.projection.pin import Pin
from lifecast.projection.scales.target import CSOScale, TargetScale
from lifecast.projection.stress import stressed_surface, with_pandemics
from lifecast.projection.surface import ALL_PATHS, BirthSurface, ClosedSurface, Surface, closure_of

SurfaceBuilder = Callable[[int, Draws | None], Surface]
"""Builds a surface up to a year: simulated with the draws, or the best estimate without."""

BLOCK = 1000
"""Paths are worked through this many at a time, so that their rates stay in the cache."""


@dataclass(frozen=True, eq=False, kw_only=True)
class SexProjection:
    """Lazily evaluated death rates for one sex, built as far ahead as they are needed.

    Attributes
    ----------
    series
        The data that were fitted.
    to
        The last year in which a period or a cohort may start.
    jump_off_year
        The last year of data behind the rates, if it is later than those of `series`.
    anchor
        The adjustment that makes the old-age curve agree with the data's open age group.
    pin
        A later figure that the rates are scaled to give.
    changes, pattern
        The stresses applied after any pin, and the improvement scale that spreads a change in the
        trend over ages and years. By default that is the CSO's, from the last year.
    tabled
        Whether it comes from a base table and a scale, with lifecast's default uncertainty.
    findings
        A cache of `plausibility`'s runaway check, keyed by the last year checked.
    certain_years
        A cache of the years in which `plausibility` found intervals of zero width.
    """

    build: SurfaceBuilder
    series: Series
    rules: LifeTableRules
    draws: Draws
    to: int
    jump_off_year: int = 0
    converged: bool = True
    anchor: Anchor | None = None
    pin: Pin | None = None
    changes: tuple[Change, ...] = ()
    pattern: TargetScale | None = None
    tabled: bool = False
    findings: dict[int, tuple[int, Diagnostic] | None] = field(default_factory=dict, init=False)
    certain_years: dict[tuple, Ints] = field(default_factory=dict, init=False)
    _built: dict[tuple[str, bool], Surface] = field(default_factory=dict, init=False)
    _single: dict[str, Surface] = field(default_factory=dict, init=False)

    @cached_property
    def _unclosed(self) -> Surface:
        return self.build(self.to, None)

    @cached_property
    def closure(self) -> Closure | None:
        """The curve above the model's last age; None if the model reaches the top by itself."""
        return closure_of(self._unclosed, int(self.series.years[-1]), self.anchor)

    @property
    def first_age(self) -> int:
        """The youngest age that has rates."""
        return self._unclosed.first_age

    @property
    def last_year(self) -> int:
        """The last year of data behind the rates, or the year of a base table."""
        return max(int(self.series.years[-1]), self.jump_off_year)

    @property
    def start(self) -> int:
        """The last year whose level is given: that of any pin, or else `last_year`."""
        return self.pin.year if self.pin else self.last_year

    @property
    def fixed_until(self) -> int:
        """The last year whose rates are fitted or pinned, and not projected."""
        if self.pattern and self.start == self.series.years[-1]:
            return self.pattern.base_year  # A scale may start before the data end.
        return self.start

    @property
    def has_rates(self) -> bool:
        """Whether there are rates by age, not life expectancy at birth alone."""
        return not isinstance(self._unclosed, BirthSurface)

    def surface(self, kind: str = "period", *, simulated: bool = False) -> Surface:
        """Return the rates to `TOP_AGE`; for cohorts, until the youngest in `to` have died out."""
        if (kind, simulated) not in self._built:
            self._built[kind, simulated] = self._closed(kind, simulated)
        return self._built[kind, simulated]

    def _closed(self, kind: str, simulated: bool) -> Surface:
        to = self.to + (TOP_AGE - self.first_age if kind == "cohort" else 0)
        return self.finished(to, self.draws if simulated else None)

    def finished(self, to: int, draws: Draws | None, base_year: int = 0) -> Surface:
        """Build the rates up to a year, closed at the old ages, and then pinned and changed.

        Simulated pandemics start after `base_year`, the year of any table that these rates improve.
        """
        pinned = self._pinned(to, draws)
        if not self.changes:
            return pinned
        pattern = self.pattern or CSOScale(base_year=self.start, short=0, long=0)
        years, best = np.arange(self.series.years[0], to + 1), partial(self._pinned, to, None)
        changed = stressed_surface(pinned, best, self.changes, pattern, years, self.fixed_until)
        if draws is None:
            return changed
        return with_pandemics(changed, self.changes, max(self.start, base_year), to, draws)

    def _pinned(self, to: int, draws: Draws | None) -> Surface:
        if self.pin is None:
            return self._unpinned(to, draws)
        to, paths = max(to, self.pin.year), draws.paths if draws else 1
        return self.pin.applied_to(self._unpinned(to, draws), self.rules, self.last_year, to, paths)

    def _unpinned(self, to: int, draws: Draws | None) -> Surface:
        built = self._unclosed if to == self.to and draws is None else self.build(to, draws)
        return ClosedSurface(built, self.closure) if self.closure else built

    def trial(self, paths: int, seed: int, to: int | None = None) -> "SexProjection":
        """Return a copy with other paths, for checks. It reuses the cached best estimate."""
        draws = replace(self.draws, paths=paths, seed=seed)
        trial = replace(self, draws=draws, to=self.to if to is None else to)
        if trial.to == self.to:
            vars(trial).update(_unclosed=self._unclosed, closure=self.closure)
        return trial

    def messages(self) -> Messages:
        """Return the notes and warnings on the old-age curve and the pin."""
        messages = Messages()
        if self.closure:
            messages.add(self.closure.diagnostic())
        if self.pin:
            messages.include(self.pin.messages(self._unpinned(self.pin.year, None), self.rules))
        if self.pin and self.changes:
            rates = self.finished(self.pin.year, None).grid([self.pin.year])
            if abs((e0 := self.rules.expectancies(rates, 0)[0, 0]) - self.pin.e0) > 0.005:
                messages.add(
                    warning(
                        "changes-move-pin",
                        f"The changes reach {self.pin.year}.",
                        f"They {'raise' if e0 > self.pin.e0 else 'lower'} its life expectancy "
                        f"from the pinned {self.pin.e0:g} to {e0:.2f}.",
                    )
                )
        return messages

    def rates(self, age: int, year: int, kind: str, paths: slice | None = None) -> Floats:
        """Return rates from an age to `TOP_AGE`, by age and path; or else the best estimate."""
        surface = self.surface(kind, simulated=paths is not None)
        return surface.rates(*table_cells(age, year, kind), paths or ALL_PATHS)

    def blocks(self, size: int = BLOCK) -> Iterator[slice]:
        """Yield every path, a block at a time."""
        return blocks(self.draws.paths, size)

    def best_expectancies(self, ages: Sequence[int], years: Sequence[int], kind: str) -> Floats:
        """Return life expectancy on the best-estimate path, by age and year."""
        if isinstance(self._unclosed, BirthSurface):
            return self._unclosed.expectancies(ages, years, kind)[..., 0]
        result = np.empty((len(ages), len(years)))
        tables = list(life_tables(ages, years, kind))
        youngest = min(ages)
        rates = np.ones((TOP_AGE + 1 - youngest, len(tables)))
        if kind == "period":
            grid = self.surface().grid([table.year for table in tables])
            rates[:] = grid[youngest - self.first_age : TOP_AGE + 1 - self.first_age]
        else:
            for column, (age, year, _, _) in enumerate(tables):
                rates[age - youngest :, column] = self.rates(age, year, kind)[:, 0]
        values = self.rules.expectancies(rates, youngest)
        for column, (age, _, rows, places) in enumerate(tables):
            result[places] = values[rows + age - youngest, column]
        return result

    def drawn(self, kind: str) -> Surface:
        """Return every path's rates, in single precision if the surface supports it."""
        if kind not in self._single:
            self._single[kind] = self._closed(kind, simulated=True).single()
        return self._single[kind]

    def simulate_expectancies(
        self, ages: Sequence[int], years: Sequence[int], kind: str, out: Floats
    ) -> None:
        """Fill `out` with life expectancy by age, year and path, to within 0.001 years."""
        fill_expectancies(self.drawn(kind), self.rules, ages, years, kind, out)

    def noise(self, age: int, year: int) -> Floats:
        """Return each path's sampling error in an observed year's period life expectancy."""
        exposure = self.series.counts("Sampling noise")[1]
        column = np.searchsorted(self.series.years, year, side="right") - 1
        variance = self.rules.sampling_variance(
            self.rates(age, year, "period")[:, 0],
            exposure[age - self.series.ages[0] :, column],
            age,
        )
        return np.sqrt(variance) * self.draws.own(f"noise {age} {year}")
