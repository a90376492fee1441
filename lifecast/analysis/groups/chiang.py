"""Chiang's abridged life table: a group's crude life expectancy, from its own deaths alone."""

import numpy as np

from lifecast.arrays import Floats, Ints

OPEN_AGE = 85
_INFANT_FRACTION = 0.1


def band_starts(ages: Ints, open_age: int = OPEN_AGE) -> Ints:
    """Return the first age of each band: 0, 1, 5, 10 and so on, as far as the ages have them."""
    last = max(min(open_age, ages[-1]), ages[0])
    is_start = (ages % 5 == 0) | np.isin(ages, [ages[0], 1, last])
    return ages[is_start & (ages <= last)]


def chiang_expectancy(deaths: Floats, exposure: Floats, starts: Ints) -> tuple[Floats, Floats]:
    """Return life expectancy at the start of each band, and its sampling variance.

    The last band is open. Those who die in any other live half of it, and infants a tenth (Chiang
    1984). The variance includes the open band's term, l^2 / (D m^2) (Silcocks and others 2001).
    Both are NaN up to any band that has no exposure, and everywhere if the open one has no deaths.
    """
    expectancy, variance = np.full((2, len(starts)), np.nan)
    if not (deaths[-1] > 0 and exposure[-1] > 0):
        return expectancy, variance
    expectancy[-1] = exposure[-1] / deaths[-1]
    variance[-1] = expectancy[-1] ** 2 / deaths[-1]
    for band in reversed(range(len(starts) - 1)):
        if not exposure[band] > 0:
            break
        width, rate = starts[band + 1] - starts[band], deaths[band] / exposure[band]
        fraction = _INFANT_FRACTION if starts[band + 1] == 1 else 0.5
        dying = min(width * rate / (1 + width * (1 - fraction) * rate), 1.0)
        years_lost = width * (1 - fraction) + expectancy[band + 1]
        expectancy[band] = width + expectancy[band + 1] - dying * years_lost
        of_dying = dying**2 * (1 - dying) / deaths[band] if dying else 0.0
        variance[band] = years_lost**2 * of_dying + (1 - dying) ** 2 * variance[band + 1]
    return expectancy, variance
