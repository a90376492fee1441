"""The excess mortality of shock years, added to a projection that was fitted without them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lifecast.arrays import Floats, Ints
from lifecast.projection.surface import ALL_PATHS, BirthSurface, Factor, FactorSurface, Surface


def fading(fade: float, years: int) -> Floats:
    """Return what is left of an excess that loses `fade` of itself a year, from year 0 on."""
    return (1 - fade) ** np.arange(max(years, 0) + 1)[:, None]


def with_excess(surface: Surface, excess: Floats, shocked: Ints, remaining: Floats) -> Surface:
    """Add each shock year's excess to the log rates, or to e0 if there are no rates.

    `excess` is by age, from the surface's first, and by shock year. `remaining` is a column of the
    share of the last excess that is left, in the last shock year and in each later one.
    """
    years = np.arange(shocked[0] - 1, shocked[-1] + len(remaining))
    shares = (years == shocked[:, None]).astype(float)
    shares[-1, -len(remaining) :] = remaining[:, 0]
    factors = [
        Factor(loading, share[:, None], years[0])
        for loading, share in zip(excess.T, shares, strict=True)
    ]
    return _with_factors(surface, factors)


def departures(paths: Surface, best: Surface, year: int) -> Floats:
    """Return each path's gap from the best estimate in a year: in log rates, or else in e0."""
    if isinstance(paths, BirthSurface) and isinstance(best, BirthSurface):
        return (paths.e0[year - paths.first] - best.e0[year - best.first])[None]
    ages, years = np.arange(paths.first_age, paths.last_age + 1), np.array([year])
    best_logs, logs = best.log_rates(ages, years), paths.log_rates(ages, years)
    logs -= best_logs
    return logs


def paths_with_excess(
    paths: Surface, best: Surface, excess: Floats, year: int, remaining: Floats
) -> Surface:
    """Return paths that follow `best` up to a year, and then carry what remains of its excess.

    `excess` is by age and path, and `remaining` by year from that one and by path.
    """
    later = _with_factors(paths, [Factor(excess, remaining, year)])
    if isinstance(later, BirthSurface) and isinstance(best, BirthSurface):
        known = slice(year + 1 - later.first)
        later.e0[known] = best.e0[known]
        return later
    return _KnownUntil(later, best, year)


def _with_factors(surface: Surface, factors: Sequence[Factor]) -> Surface:
    if isinstance(surface, BirthSurface):
        years = surface.first + np.arange(len(surface.e0))
        changes = (
            factor.loading[0] * factor.index[np.maximum(years - factor.first, 0)]
            for factor in factors
        )
        return replace(surface, e0=surface.e0 + sum(changes))
    ages = surface.last_age + 1 - surface.first_age
    factors = [replace(factor, loading=factor.loading[:ages]) for factor in factors]
    return FactorSurface(surface.first_age, np.zeros(ages), factors, surface)


@dataclass(frozen=True, eq=False)
class _KnownUntil(Surface):
    """Paths that all have the rates of `best` up to and including `year`."""

    paths: Surface
    best: Surface
    year: int

    def __post_init__(self) -> None:
        object.__setattr__(self, "first_age", self.paths.first_age)
        object.__setattr__(self, "last_age", self.paths.last_age)

    def rates(self, ages: Ints, years: Ints, paths: slice = ALL_PATHS) -> Floats:
        rates = self.paths.rates(ages, years, paths)
        if years[0] <= self.year:
            known = np.broadcast_to(years <= self.year, ages.shape)
            rates[known] = self.best.rates(ages, years)[known]
        return rates

    def single(self) -> Surface:
        return replace(self, paths=self.paths.single())

    def indices(self) -> list[Factor]:
        return self.paths.indices()
