"""95% intervals for actual over expected deaths, and the improvement between two studies."""

import math

import numpy as np
from scipy.special import gammaincinv

from lifecast.arrays import Bools, Floats
from lifecast.errors import SettingError

Z_95 = 1.96
FEW_DEATHS = 50
"""Below this many deaths the normal interval sits too low, and the exact one is used."""


def normal_interval(deaths: Floats, expected: Floats) -> tuple[Floats, Floats]:
    """Return A/E -/+ 1.96 sqrt(A) / E, from appendix C1 of the 2020 study, floored at zero."""
    half = Z_95 * np.sqrt(deaths)
    return np.maximum(deaths - half, 0) / expected, (deaths + half) / expected


def exact_interval(deaths: Floats, expected: Floats) -> tuple[Floats, Floats]:
    """Return Garwood's exact Poisson interval, which never covers less than 95%."""
    lower = np.where(deaths > 0, gammaincinv(deaths, 0.025), 0)
    return lower / expected, gammaincinv(deaths + 1, 0.975) / expected


def amounts_interval(
    deaths: Floats, expected: Floats, squared: Floats, exact: Bools
) -> tuple[Floats, Floats]:
    """Return the interval for A/E weighted by pension.

    The pensions a of those who die sum to a compound Poisson variable, whose variance is
    s = sum(a^2 E) / sum(a E) times its mean; `squared` is that numerator. Counted in units of s
    it has the mean and variance of a Poisson count. It takes the exact interval where `exact`
    is set, and otherwise Jeffreys', which keeps the skew but makes no allowance for whole numbers.
    """
    unit = squared / expected
    count, mean = deaths / unit, expected / unit
    lower, upper = exact_interval(count, mean)
    return (
        np.where(exact | (count == 0), lower, gammaincinv(count + 0.5, 0.025) / mean),
        np.where(exact, upper, gammaincinv(count + 0.5, 0.975) / mean),
    )


def implied_improvement(earlier: float, later: float, years: float) -> float:
    """Return the yearly fall in mortality between two A/E ratios against the same table.

    It is 1 - (later / earlier) ** (1 / years), as in section 6 of the 2020 Irish pensioner study.

    Parameters
    ----------
    earlier, later
        Each study's actual over expected deaths, as a fraction: 0.96 for 96%.
    years
        The time between the mid-points of the two studies' exposure, in years.

    Returns
    -------
    float
        The fall a year, as a fraction. It is negative if mortality rose.

    Examples
    --------
    A fall from 96% to 81.7% in five years and seven months is 2.85% a year:

    >>> import lifecast as lc
    >>> round(lc.implied_improvement(0.96, 0.817, 5.583), 4)
    0.0285
    """
    for name, value in (("earlier A/E", earlier), ("later A/E", later), ("years between", years)):
        if not (math.isfinite(value) and value > 0):
            raise SettingError(f"The {name} must be above zero, not {value}.", code="bad-value")
    return float(1 - (later / earlier) ** (1 / years))
