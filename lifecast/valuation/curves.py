"""Curves of interest and of inflation, on plain arrays."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lifecast.arrays import Floats

_FAR = 2000.0  # Years; beyond any payment.


@dataclass(frozen=True)
class Curve:
    """Yearly spot rates by term: 1 grows to (1 + spot(t))^t.

    That growth is log-linear between the terms, and the last forward rate holds beyond them.

    Examples
    --------
    >>> curve = Curve((1.0, 2.0), (0.01, 0.02), "rising")
    >>> growth(curve, np.array([1.0, 2.0, 3.0])).round(4).tolist()
    [1.01, 1.0404, 1.0717]
    """

    terms: tuple[float, ...]
    spots: tuple[float, ...]
    name: str

    @cached_property
    def _knots(self) -> tuple[Floats, Floats]:
        terms = np.array([0, *self.terms])
        logs = terms * np.log1p([0, *self.spots])
        forward = (logs[-1] - logs[-2]) / (terms[-1] - terms[-2])
        return np.append(terms, _FAR), np.append(logs, logs[-1] + forward * (_FAR - terms[-1]))

    def log_growth(self, times: Floats | float) -> Floats:
        """Return the logarithm of what 1 grows to by each time."""
        return np.asarray(np.interp(times, *self._knots))

    def limited(self, floor: float, cap: float, name: str) -> "Curve":
        """Return the curve of an index whose rise in each year is held between two rates."""
        years = np.arange(np.ceil(self.terms[-1]) + 2)
        rises = np.clip(np.expm1(np.diff(self.log_growth(years))), floor, cap)
        spots = np.expm1(np.cumsum(np.log1p(rises)) / years[1:])
        return Curve(tuple(years[1:].tolist()), tuple(spots.tolist()), name)


Rate = float | Curve
"""One yearly rate for every term, or a curve."""


def growth(rate: Rate | Floats, years: Floats | float, since: Floats | float = 0.0) -> Floats:
    """Return what 1 grows to over some years, starting `since` years from the valuation."""
    if isinstance(rate, Curve):
        return np.exp(rate.log_growth(since + years) - rate.log_growth(since))
    if isinstance(rate, np.ndarray):  # For many rates, this is far quicker than a power.
        return np.exp(np.log1p(rate) * years)
    return np.power(1 + rate, years)


def discount(rate: Rate, times: Floats) -> Floats:
    """Return the value now of 1 at each time."""
    return np.exp(-rate.log_growth(times)) if isinstance(rate, Curve) else (1 + rate) ** -times


def rates_in_words(rate: Rate) -> str:
    """Write a yearly rate, or the name of a curve and its rates over a few terms."""
    if not isinstance(rate, Curve):
        return f"{100 * rate:.10g}% a year"
    first, *later = np.ravel(spot(rate, np.array([1.0, 10.0, 20.0, 30.0])))
    rest = "{:.2%} over 10, {:.2%} over 20 and {:.2%} over 30".format(*later)
    return f"{rate.name}, which gives {first:.2%} a year over 1 year, {rest}"


def spot(rate: Rate, times: Floats) -> Floats | float:
    """Return the yearly spot rate to each time."""
    if not isinstance(rate, Curve):
        return rate
    later = np.maximum(times, rate.terms[0])
    return np.expm1(rate.log_growth(later) / later)
