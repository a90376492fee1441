"""Whether a population is like those that the constants came from."""

from collections.abc import Mapping, Sequence

import numpy as np

from lifecast.arrays import Floats
from lifecast.data.shocks import PANDEMIC_YEARS
from lifecast.diagnostics import Diagnostic, warning
from lifecast.models.targeting.peers.indices import Indices

_LEVEL_YEARS = 5
_LEAST_SPAN = 15
_LEAST_CHANGES = 10
_STANDARD_ERRORS = 2
_MARGIN = 0.15
"""A share of a tested range's width, as a similar population may fall just outside the range."""


def traits(observed: Indices, fall: float) -> dict[str, float]:
    """Measure a population against its peers, on the mean of the young and the old index.

    The `level` is its recent deviation, the `trend` the deviation's slope, and the `volatility` the
    scatter of its yearly changes. Each leaves out the pandemic and what sampling error could
    explain, and one that the data are too short or sparse for is absent. After their last year, the
    peers' log rates are assumed to drop by `fall` a year.
    """
    own, peers = observed.own[:2].mean(axis=0), observed.peers[:2].mean(axis=0)
    usable, known = np.isfinite(own), np.isfinite(peers)
    if not (usable.any() and known.any()):
        return {}
    peers = np.interp(observed.years, observed.years[known], peers[known])
    peers -= fall * np.maximum(observed.years - observed.years[known][-1], 0)
    if (ordinary := usable & ~np.isin(observed.years, PANDEMIC_YEARS)).any():
        usable = ordinary
    years, gap, noise = (
        observed.years[usable],
        (own - peers)[usable],
        observed.sampling[:2, usable].sum(0) / 4,
    )
    recent = years > years[-1] - _LEVEL_YEARS
    measured = {"level": _beyond_chance(recent / recent.sum(), gap, noise)}
    if np.ptp(years) >= _LEAST_SPAN:
        time = years - years.mean()
        measured["trend"] = _beyond_chance(time / (time @ time), gap, noise)
    yearly = np.diff(years) == 1
    if yearly.sum() >= _LEAST_CHANGES:
        chance = 2 * noise.mean() * (1 + _STANDARD_ERRORS * np.sqrt(3 / yearly.sum()))
        measured["volatility"] = float(np.sqrt(max(np.diff(gap)[yearly].var(ddof=1) - chance, 0)))
    return measured


def _beyond_chance(weights: Floats, values: Floats, variances: Floats) -> float:
    """Return a weighted sum, moved towards zero by what sampling error could explain."""
    total, error = weights @ values, np.sqrt(weights**2 @ variances)
    return float(np.sign(total) * max(abs(total) - _STANDARD_ERRORS * error, 0))


def outside(measured: Mapping[str, float], tested: Mapping[str, Sequence[float]]) -> list[str]:
    """Name the traits that lie outside the tested ranges, by more than the margin."""
    margins = {name: _MARGIN * (high - low) for name, (low, high) in tested.items()}
    return [
        name
        for name, value in measured.items()
        if not tested[name][0] - margins[name] <= value <= tested[name][1] + margins[name]
    ]


def unlike_warnings(
    measured: Mapping[str, float], tested: Mapping[str, Sequence[float]], first_year: int
) -> list[Diagnostic]:
    """Warn of the ways in which a population is outside the tested ranges."""
    reasons = [_reason(name, measured[name], *tested[name]) for name in outside(measured, tested)]
    if not measured:
        reasons = [f"it has no mortality from {first_year} on to set against theirs"]
    if not reasons:
        return []
    return [
        warning(
            "unlike-those-tested",
            f"This population is unlike those tested: {'; '.join(reasons)}.",
            "The intervals widen with its own volatility, but may still be too narrow.",
            "Compare other models.",
        )
    ]


def _reason(name: str, value: float, low: float, high: float) -> str:
    limit = high if value > high else low
    if name == "level":
        return (
            f"its mortality is {abs(np.expm1(value)):.0%} {'above' if value > 0 else 'below'} "
            f"that of wealthy countries (those tested, at most {abs(np.expm1(limit)):.0%})"
        )
    if name == "trend":
        return (
            f"it has improved {100 * abs(value):.1f} points a year "
            f"{'more slowly' if value > 0 else 'faster'} than wealthy countries (those tested, at "
            f"most {100 * abs(limit):.1f})"
        )
    return f"its mortality swings by {value:.1%} a year (those tested, at most {limit:.1%})"
