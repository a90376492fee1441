"""The UN's age pattern of mortality decline: log m(x) = a(x) + B(x) k.

B turns from the past pattern b to an ultimate one as life expectancy rises from 80 to 102 (Li, Lee
and Gerland 2013, Demography 50). Rates are at single ages from 0, with ages down and years across.
"""

from collections.abc import Sequence

import numpy as np

from lifecast.arrays import Floats, Ints
from lifecast.models.un.double_logistic import logistic

LEVEL_TO_AGE = 60
"""The ultimate pattern is the same at every age up to this one."""
ROTATION = (80.0, 102.0)


def coherent_kannisto(sexes: Sequence[Floats], fitted: Ints, top: int) -> list[Floats]:
    """Carry the sexes' rates on from the last of the ages `fitted` to the age `top`.

    In each year, logit m is regressed on age by least squares, with one slope and a level for each
    sex. A rate that is missing, or not between 0 and 1, has no logit: it is left out of the
    regression, and taken from the line. A year with too few rates for a line is NaN.
    """
    rates = np.array([sex_rates[fitted] for sex_rates in sexes])
    used = (rates > 0) & (rates < 1)
    safe = np.where(used, rates, 0.5)
    logits, ages = np.log(safe / (1 - safe)), fitted[:, None]
    with np.errstate(divide="ignore", invalid="ignore"):
        mean_age, mean_logit = (
            np.sum(used * values, axis=1, keepdims=True) / used.sum(axis=1, keepdims=True)
            for values in (ages, logits)
        )
        offset = used * (ages - mean_age)
        slope = np.sum(offset * logits, axis=(0, 1)) / np.sum(offset**2, axis=(0, 1))
    lines = logistic(mean_logit + slope * (np.arange(fitted[0], top + 1)[:, None] - mean_age))
    lines[:, : len(fitted)][used] = rates[used]
    return [
        np.vstack([sex_rates[: fitted[0]], line])
        for sex_rates, line in zip(sexes, lines, strict=True)
    ]


def level_and_pattern(rates: Floats) -> tuple[Floats, Floats]:
    """Return Lee-Carter's a and b, with k the sum over the ages of log m - a.

    Going up the ages, a b that is not positive becomes half the one before. Then b sums to 1.
    """
    logs = np.log(rates)
    level = logs.mean(axis=1)
    logs -= level[:, None]
    index = logs.sum(axis=0)
    pattern = logs @ index / (index @ index)
    for age in np.flatnonzero(pattern <= 0):
        pattern[age] = pattern[age - 1] / 2 if age else 0.0
    return level, pattern / pattern.sum()


def ultimate_pattern(pattern: Floats) -> Floats:
    """Return u: level up to age 60, and of the shape of b above."""
    ultimate = pattern / pattern[LEVEL_TO_AGE + 1]
    ultimate[: LEVEL_TO_AGE + 1] = 1.0
    return ultimate / ultimate.sum()


def rotation(e0: Floats) -> Floats:
    """Return v in B = (1 - v) b + v u, for the mean of the two sexes' life expectancies."""
    return np.sin(np.pi / 2 * np.clip((e0 - ROTATION[0]) / (ROTATION[1] - ROTATION[0]), 0, 1))
