"""A graduated table: a penalised spline, and a Kannisto curve at the oldest ages."""

from dataclasses import replace

import numpy as np

from lifecast.arrays import Floats
from lifecast.calibration.closure import Closure, close_old_ages
from lifecast.calibration.smoothing import graduate_with_leverage


def graduate_and_close(
    deaths: Floats, exposure: Floats, first_age: int, close_from: int, adaptive: bool = True
) -> tuple[Closure, Floats]:
    """Return graduated rates up to `TOP_AGE`, and the leverage of each age below the closure.

    The counts are at single ages. The leverages add up to the spline's effective parameters.
    """
    crude = np.divide(deaths, exposure, out=np.full(len(deaths), np.nan), where=exposure > 0)
    closure = close_old_ages(crude, first_age, from_age=close_from, exposure=exposure)
    young = closure.from_age - first_age
    smooth, leverage = graduate_with_leverage(deaths, exposure, first_age, adaptive)
    rates = np.concatenate([smooth[:young], closure.rates[young:]])
    return replace(closure, rates=rates), leverage[:young]
