"""Applying stresses (see `changes`) to a surface. Each path keeps its own random numbers."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from lifecast.arrays import Bools, Floats, Ints
from lifecast.diagnostics import Diagnostic, note
from lifecast.errors import SettingError
from lifecast.lifetable import TOP_AGE
from lifecast.parsing import Span
from lifecast.projection.changes import TRENDS, Change
from lifecast.projection.draws import Draws
from lifecast.projection.scales.target import TargetScale
from lifecast.projection.surface import ALL_PATHS, Factor, FactorSurface, Surface


def stressed_surface(
    closed: Surface,
    best: Callable[[], Surface],
    changes: Sequence[Change],
    pattern: TargetScale,
    years: Ints,
    fixed_until: int,
) -> Surface:
    """Apply changes to a surface that reaches `TOP_AGE`, over the consecutive `years`.

    `best` builds the surface's best estimate, which a stall needs. A change in the trend starts
    after `fixed_until`, and is spread over ages and years as `pattern` is.
    """
    ages = np.arange(closed.first_age, TOP_AGE + 1)
    factors = np.ones((len(ages), len(years)))
    # A stall halts the changed trend too, but leaves the shocks as they are.
    for change in changes:
        if change.kind in TRENDS:
            progress = pattern.progress(years)
            weight = progress if change.kind == "long" else 1 - progress
            share = pattern.share(ages) * _within(ages, change.ages)
            started = years > max(pattern.improves_after, fixed_until)
            extra = change.size * share[:, None] * weight * started
            factors *= np.cumprod(1 - extra, axis=1)
    for change in changes:
        if change.kind == "stall":
            _stall(factors, best(), ages, years, change)
    factors *= level_factors(changes, ages[:, None], years)
    return _Scaled(closed, factors, int(years[0]), closed.first_age)


def with_pandemics(
    surface: Surface, changes: Sequence[Change], start: int, to: int, draws: Draws
) -> Surface:
    """Add one-year jumps to the paths after `start`. All sexes and populations share them."""
    ages, factors = np.arange(surface.first_age, TOP_AGE + 1), list[Factor]()
    for number, change in enumerate(change for change in changes if change.kind == "pandemic"):
        generator = draws.common().generator(f"pandemic {number}", shared=True)
        # An exponential passes log(n) one time in n, and its excess over that is exponential too.
        drawn = generator.standard_exponential((max(to - start, 0), draws.paths))
        index = np.zeros((len(drawn) + 1, draws.paths))
        index[1:] = np.log1p(change.size * np.maximum(drawn - np.log(change.every), 0))
        factors.append(Factor(_within(ages, change.ages).astype(float), index, start))
    if not factors:
        return surface
    return FactorSurface(surface.first_age, np.zeros(len(ages)), factors, surface)


def overlay_notes(
    label: str, changes: Sequence[Change], pattern: TargetScale | None, start: int
) -> list[Diagnostic]:
    """Return notes that explain the changes whose meaning is not obvious from their text."""
    pandemics = [
        note(
            "future-pandemics",
            f"Under {change.text}, each year from {start + 1} has a 1 in "
            f"{change.every} chance of a pandemic, which adds "
            f"{change.size * 100:g}% to that year's death rates on average, and "
            "leaves the trend as it was. That is an assumption, not an estimate. "
            "It is in the simulated paths, not in the best-estimate path or the "
            "tables of rates.",
        )
        for change in changes
        if change.kind == "pandemic"
    ]
    return [*_trend_notes(label, changes, pattern, start), *dict.fromkeys(pandemics)]


def _trend_notes(
    label: str, changes: Iterable[Change], pattern: TargetScale | None, start: int
) -> list[Diagnostic]:
    """Explain what `short` and `long` do to a model that has no such rates of its own."""
    kinds = {change.kind for change in changes}
    overlaid = [kind for kind in TRENDS if kind in kinds]
    if pattern is not None or not overlaid:
        return []
    lacks = "short- or long" if len(overlaid) > 1 else overlaid[0]
    adds = "short and long add" if len(overlaid) > 1 else f"{overlaid[0]} adds"
    return [
        note(
            "trend-overlaid",
            f"It has no {lacks}-term rate, so {adds} improvement to its own from "
            f"{start + 1}, in the CSO's pattern: the short-term rate gives way to "
            "the long-term one over 25 years, and both fall to nothing between "
            "ages 90 and 100.",
        ).about(label)
    ]


def level_factors(changes: Sequence[Change], ages: Ints, years: Ints) -> Floats | float:
    """Return what old, spike and step multiply the rates of these cells by."""
    factors: Floats | float = 1.0
    for change in changes:
        if change.kind in ("old", "spike", "step"):
            reached = _within(ages, change.ages) & _within(years, change.years)
            factors = factors * (1 + change.size * reached)
    return factors


def _within(values: Ints, span: Span) -> Bools:
    return (values >= span[0]) & (values <= span[1])


def _stall(factors: Floats, best: Surface, ages: Ints, years: Ints, change: Change) -> None:
    """Hold the best estimate at the previous year's level. The lost improvement never returns."""
    first, last = change.years
    if first <= years[0]:
        raise SettingError(
            f"A stall from {first} needs the rates of the year before, but the "
            f"years fitted start in {years[0]}.",
            code="change-too-early",
            remedy="Start it later.",
        )
    stalled = np.flatnonzero(_within(years, (first - 1, last)))
    if stalled.size > 1:
        rates = best.grid(years[stalled]) * factors[:, stalled]
        lost = np.where(_within(ages, change.ages)[:, None], rates[:, :1] / rates, 1.0)
        factors[:, stalled] *= lost
        factors[:, stalled[-1] + 1 :] *= lost[:, -1:]


@dataclass(frozen=True, eq=False)
class _Scaled(Surface):
    """A surface times a factor for each age and year."""

    inner: Surface
    factors: Floats
    first_year: int
    first_age: int
    last_age: int = TOP_AGE

    def rates(self, ages: Ints, years: Ints, paths: slice = ALL_PATHS) -> Floats:
        rates = self.inner.rates(ages, years, paths)
        rates *= self.factors[ages - self.first_age, years - self.first_year][:, None]
        return rates
