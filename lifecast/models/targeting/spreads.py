"""How far mortality strays from a projected path, measured on the population's own past."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from functools import lru_cache
from typing import Any

import numpy as np

from lifecast.arrays import Floats, Ints
from lifecast.data.observed import mortality_index
from lifecast.data.series import Series
from lifecast.models.targeting.constants import Constants, constants_as_of

_SHORT_SPAN = 5
_LONG_SPAN = 10
_LEAST_SPANS = 5


@dataclass(frozen=True)
class Spreads:
    """Standard deviations, in log rates.

    Attributes
    ----------
    shock_sd
        That of one year's level about the trend, beyond sampling noise.
    short_sd
        That of the change in the yearly rate of improvement from one five-year span to the next.
    long_sd
        That of the yearly rate of improvement over ten years, about that of the whole period.
    wander_sd
        That of the yearly rate of improvement as it wanders about its assumed course. One
        population's past cannot measure this, so backtests size it.
    """

    shock_sd: float
    short_sd: float
    long_sd: float
    wander_sd: float = 0.0

    @classmethod
    def stored_in(cls, parameters: Mapping[str, Any]) -> "Spreads":
        """Return a fit's spreads. In a saved fit without `wander_sd`, the trend does not wander."""
        return cls(**{name: parameters[name] for name in SPREADS if name in parameters})


SPREADS = tuple(spread.name for spread in fields(Spreads))


@lru_cache(maxsize=64)
def measure_spreads(series: Series) -> Spreads | None:
    """Measure the spreads on the mortality index; None if there are too few consecutive years."""
    index, variance = mortality_index(series)
    known = np.isfinite(index)
    index, years = index[known], series.years[known]
    bends = _contrasts(index, years, 1, (1, -2, 1))
    turns = _contrasts(index, years, _SHORT_SPAN, (1, -2, 1)) / _SHORT_SPAN
    slopes = _contrasts(index, years, _LONG_SPAN, (-1, 1)) / _LONG_SPAN
    if min(len(bends), len(turns), len(slopes)) < _LEAST_SPANS:
        return None
    overall = (index[-1] - index[0]) / (years[-1] - years[0])
    # A second difference of independent shocks has six times their variance.
    shock_variance = max(np.mean(bends**2) / 6 - variance[known].mean(), 0)
    return Spreads(
        shock_sd=float(np.sqrt(shock_variance)),
        short_sd=float(np.sqrt(np.mean(turns**2))),
        long_sd=float(np.sqrt(np.mean((slopes - overall) ** 2))),
    )


def sized_spreads(
    measured: Spreads | None, constants: Constants, scale: float, wander_sd: float
) -> Spreads:
    """Return a targeting model's spreads, from a population's own if it has any.

    Thirty years say little about a trend's error, so its variance is the mean of the population's
    and the typical one. `scale` is the multiple of that which scored best in backtests.
    """
    typical = constants.typical
    spreads = asdict(measured) if measured else typical
    trends = {
        name: scale * float(np.sqrt((spreads[name] ** 2 + typical[name] ** 2) / 2))
        for name in ("short_sd", "long_sd")
    }
    return Spreads(shock_sd=spreads["shock_sd"], wander_sd=wander_sd, **trends)


def fallback_spreads() -> tuple[Spreads, str]:
    """Return the spreads about a published scale where no data give any, and their source."""
    constants = constants_as_of(None)
    return sized_spreads(None, constants, **constants.models["cso"]), constants.source


@lru_cache(maxsize=64)
def measure_volatility(series: Series) -> tuple[float, float] | None:
    """Split the index's scatter into temporary shocks and the steps of a random walk.

    About the drift, a change over k years has variance k step^2 + 2 (shock^2 + sampling), and one-
    and five-year changes give the two. None if there are too few consecutive years.
    """
    index, variance = mortality_index(series)
    known = np.isfinite(index)
    index, years = index[known], series.years[known]
    changes = {span: _contrasts(index, years, span, (-1, 1)) for span in (1, _SHORT_SPAN)}
    if min(map(len, changes.values())) < _LEAST_SPANS:
        return None
    drift = (index[-1] - index[0]) / (years[-1] - years[0])
    one_year, five_year = (
        np.mean((values - span * drift) ** 2) for span, values in changes.items()
    )
    step = max((five_year - one_year) / (_SHORT_SPAN - 1), 0)
    shock = max((one_year - step) / 2 - variance[known].mean(), 0)
    return float(np.sqrt(shock)), float(np.sqrt(step))


def _contrasts(index: Floats, years: Ints, step: int, weights: tuple[int, ...]) -> Floats:
    """Return the weighted sum of the index over every run of years that are `step` apart."""
    wanted = years[:, None] + step * np.arange(len(weights))
    return index[np.searchsorted(years, wanted[np.isin(wanted, years).all(axis=1)])] @ weights
