"""Paths about the best estimate, with the errors of the targeting models."""

from dataclasses import asdict
from typing import Any

import numpy as np

from lifecast.data.series import Series
from lifecast.diagnostics import Diagnostic
from lifecast.lifetable import TOP_AGE
from lifecast.models.apci.assumptions import estimated
from lifecast.models.sex_fit import SexFit
from lifecast.models.targeting.base import (
    base_level,
    intervals_note,
    latest_base_year,
    target_errors,
)
from lifecast.models.targeting.base_table import base_errors, base_years
from lifecast.models.targeting.constants import constants_as_of
from lifecast.models.targeting.spreads import Spreads, measure_spreads, sized_spreads
from lifecast.projection.draws import Draws
from lifecast.projection.scales.target import TargetScale
from lifecast.projection.surface import Factor, FactorSurface, Surface

_MEASURED_YEARS = 30  # As in the backtests that sized the errors.


def size_errors(ordinary: Series) -> tuple[dict[str, Any], Diagnostic]:
    """Return the parameters of the errors, from years without a shock, and a note on them."""
    last, constants = int(ordinary.years[-1]), constants_as_of(None)
    measured = measure_spreads(ordinary.cut(years=(last - _MEASURED_YEARS + 1, last)))
    centre = latest_base_year(ordinary)
    sizes = estimated()
    parameters = {
        **asdict(sized_spreads(measured, constants, sizes.spread_scale, sizes.wander_sd)),
        "base_sd": base_errors(ordinary, centre),
        "years_pooled": len(base_years(ordinary, centre).years),
    }
    return parameters, intervals_note("as the CMI gives none", ordinary, measured is not None)


def simulated(
    central: Surface, fitted: SexFit, scale: TargetScale, to: int, draws: Draws
) -> Surface:
    """Add the errors to the best estimate, up to a year no earlier than the scale's base year.

    If the last years have little weight, they are barely observed, so the paths spread in them too.
    """
    p, first_age = fitted.parameters, fitted.first_age
    factors = target_errors(scale, first_age, to, draws, Spreads.stored_in(p))
    unseen = np.cumprod(1 - p["year_weights"][::-1])  # From the base year backwards.
    if count := int(np.count_nonzero(unseen)):
        ages, start = np.arange(first_age, TOP_AGE + 1), scale.base_year - count
        share, shocks = np.zeros((to - start + 1, 1)), np.zeros((to - start + 1, draws.paths))
        share[count:0:-1, 0] = unseen[:count]
        shocks[count:0:-1] = p["shock_sd"] * draws.normal("unseen shock", count)
        trend = np.cumsum(share, axis=0) * (p["short_sd"] * draws.shared("short"))
        factors += [
            Factor(scale.share(ages), trend, start),
            Factor(np.ones(len(ages)), share * shocks, start),
        ]
    return FactorSurface(first_age, base_level(fitted, draws), factors, central)
