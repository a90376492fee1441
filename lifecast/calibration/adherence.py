"""The usual tests of a graduation: whether the deaths depart from it by more than chance."""

from math import comb
from typing import NamedTuple

import numpy as np

from lifecast.arrays import Floats, Ints

LEAST_EXPECTED = 5
"""Ages are joined until they expect this many deaths, so that their deviation is near normal."""

_LEAST_GROUPS = 10
_DEVIATION_BANDS = (-np.inf, -1.0, 0.0, 1.0, np.inf)


class AdherenceTest(NamedTuple):
    """One test: its statistic, what chance alone would give on average, and its p-value."""

    test: str
    statistic: float
    expected: float
    p_value: float
    detail: str


def group_starts(expected: Floats) -> Ints:
    """Return where each group of ages starts. Those left over at the top join the last group."""
    starts, total = [0], 0.0
    for position, deaths in enumerate(expected):
        total += deaths
        if total >= LEAST_EXPECTED:
            starts.append(position + 1)
            total = 0.0
    return np.array(starts[:-1] or [0])


def adherence_tests(deviations: Floats, parameters: float) -> list[AdherenceTest]:
    """Test standardised deviations, in order of age. With too few of them there are no tests."""
    if len(deviations) < max(_LEAST_GROUPS, parameters + 1):
        return []
    return [
        _chi_squared(deviations, parameters),
        _signs(deviations),
        _runs(deviations),
        _standardised_deviations(deviations, parameters),
    ]


def _chi_squared(deviations: Floats, parameters: float) -> AdherenceTest:
    from scipy.special import chdtrc

    statistic, degrees_of_freedom = float(deviations @ deviations), len(deviations) - parameters
    detail = f"{statistic:.1f} on {degrees_of_freedom:.1f} degrees of freedom"
    return AdherenceTest(
        "chi-squared", statistic, degrees_of_freedom, chdtrc(degrees_of_freedom, statistic), detail
    )


def _signs(deviations: Floats) -> AdherenceTest:
    size, positive = len(deviations), int((deviations > 0).sum())
    tail = sum(comb(size, count) for count in range(min(positive, size - positive) + 1)) / 2**size
    detail = f"{positive} of {size} deviations are positive"
    return AdherenceTest("signs", positive, size / 2, min(1.0, 2 * tail), detail)


def _runs(deviations: Floats) -> AdherenceTest:
    """Give the exact chance of so few runs of one sign (Wald and Wolfowitz 1940)."""
    signs = deviations > 0
    size, positive = len(signs), int(signs.sum())
    negative, runs = size - positive, 1 + int((signs[1:] != signs[:-1]).sum())
    p_value = 1.0
    if positive and negative:
        orders = sum(
            comb(first - 1, (count - 1) // 2) * comb(second - 1, count // 2 - 1)
            for count in range(2, runs + 1)
            for first, second in ((positive, negative), (negative, positive))
        )
        p_value = orders / comb(size, positive)
    expected = 1 + 2 * positive * negative / size
    detail = f"{runs} runs of one sign, against {expected:.1f} expected"
    return AdherenceTest("runs", runs, expected, p_value, detail)


def _standardised_deviations(deviations: Floats, parameters: float) -> AdherenceTest:
    """Compare the counts in four bands with the normal's, whose variance the fitting reduces."""
    from scipy.special import chdtrc, ndtr

    size = len(deviations)
    counts = np.histogram(deviations, _DEVIATION_BANDS)[0]
    expected = size * np.diff(ndtr(np.array(_DEVIATION_BANDS) / np.sqrt(1 - parameters / size)))
    statistic, degrees_of_freedom = (
        float(np.sum((counts - expected) ** 2 / expected)),
        len(counts) - 1,
    )
    beyond_2, beyond_3 = (int((np.abs(deviations) > limit).sum()) for limit in (2, 3))
    detail = f"{beyond_2} of {size} are beyond 2, and {beyond_3} beyond 3"
    p_value = chdtrc(degrees_of_freedom, statistic)
    return AdherenceTest("standardised deviations", statistic, degrees_of_freedom, p_value, detail)
