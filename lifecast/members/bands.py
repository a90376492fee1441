"""Bands of age and of pension."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from lifecast.arrays import Ints
from lifecast.errors import SettingError


def check_bounds(bounds: Sequence[float], what: str) -> tuple[int, ...]:
    """Return the lower bounds of every band but the first, as whole numbers."""
    whole = all(math.isfinite(bound) and bound == int(bound) for bound in bounds)
    if not (len(bounds) and whole and all(low < high for low, high in pairwise([0, *bounds]))):
        raise SettingError(
            f"The {what} are {', '.join(f'{bound:g}' for bound in bounds)}.",
            code="bad-bands",
            remedy="Give rising whole numbers above 0, with no thousands separators.",
        )
    return tuple(int(bound) for bound in bounds)


def name_bands(numbers: Ints, bounds: Sequence[int]) -> "pd.Categorical[str]":
    """Name bands by their numbers, in words that a spreadsheet will not take for dates."""
    inner = [f"{low} to {high - 1}" for low, high in pairwise(bounds)]
    names = pd.Index([f"under {bounds[0]}", *inner, f"{bounds[-1]}+"])
    return pd.Categorical.from_codes(numbers.tolist(), categories=names, ordered=True)


def band_ages(ages: Ints, bounds: Sequence[int]) -> "pd.Categorical[str]":
    """Name the band of each age."""
    return name_bands(np.searchsorted(bounds, ages, side="right"), bounds)
