"""The counts that death rates imply, so that a rate of zero can be fitted as zero deaths.

A zero has no logarithm, and leaving it out keeps only the years in which someone died. A Poisson
likelihood takes it as it is, but needs each rate's exposure. That is taken to have the shape of the
rates' own life table, and the size that accounts for their noise.
"""

import numpy as np

from lifecast.arrays import Floats

_BAND = 10
_MOST_LIVES = 1e7  # For rates that are too smooth to show any noise.


def implied_exposure(rates: Floats, open_age: bool) -> Floats:
    """Return person-years for rates by age and year; none where the rate is NaN."""
    known = ~np.isnan(rates)
    usual = (np.nansum(rates, axis=1) / np.maximum(known.sum(axis=1), 1))[:, None]
    # Capped, so that one freak rate does not take all weight from the ages above it.
    hazard = np.minimum(np.where(known, rates, usual), 1)
    # A cell's weight must not depend on its own rate, or the fit is biased.
    lived = np.exp(hazard - np.cumsum(hazard, axis=0) - np.minimum(usual, 1) / 2)
    single = slice(len(rates) - open_age)
    size = _radix(rates[single], lived[single])
    if open_age and usual[-1] > 0:
        lived[-1] /= -np.expm1(-usual[-1])
    return np.where(known, size * lived, 0.0)


def _radix(rates: Floats, lived: Floats) -> float:
    """Return the number of lives at which Poisson noise is that of the rates, from age to age.

    The variance of a rate is rate / exposure. Second differences remove the signal, and the median
    over bands of ages ignores those where they do not, as in infancy.
    """
    variance = rates / lived
    expected = variance[:-2] + 4 * variance[1:-1] + variance[2:]
    squares = np.diff(rates, 2, axis=0) ** 2
    bands = [slice(start, start + _BAND) for start in range(0, len(squares), _BAND)]
    dispersions = [
        np.nansum(squares[band]) / total
        for band in bands
        if (total := np.nansum(expected[band])) > 0
    ]
    return 1 / max(float(np.median(dispersions or [0.0])), 1 / _MOST_LIVES)
