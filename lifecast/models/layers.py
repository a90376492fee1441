"""Turning a fit into rates: adding any excess of shock years, and blending its layers.

A layer is another fit of the same model with some shock years left out. A partial weight for a
shock year is applied by blending a fit that includes it with one that does not, so every figure
moves smoothly with the weight, whatever the model. The pandemic rule hands over to an ordinary fit
in the same way.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import cast

import numpy as np

from lifecast.models.estimator import Estimator
from lifecast.models.pandemic import LASTING_SHARE, surface_under_rule
from lifecast.models.sex_fit import SexFit
from lifecast.projection.draws import Draws
from lifecast.projection.excess import fading, with_excess
from lifecast.projection.surface import (
    BirthSurface,
    BlendedSurface,
    ClosedSurface,
    Surface,
    closure_of,
)


def layered(fits: Sequence[tuple[float, SexFit]]) -> SexFit:
    """Return the first fit, with the others attached as its layers, each with its share.

    Blended rates were not fitted to any one set of data, so they get no likelihood.
    """
    (_, first), *others = fits
    if not others:
        return first
    converged = all(fitted.converged for _, fitted in fits)
    return replace(first, layers=tuple(others), converged=converged, loglik=None, deviance=None)


def layered_surface(fitted: SexFit, model: Estimator, to: int, draws: Draws | None) -> Surface:
    """Return a fit's rates, blended with those of any layers on the same random numbers."""
    first = _with_any_excess(fitted, model, to, draws)
    if not fitted.layers:
        return first
    shares, others = map(list, zip(*fitted.layers, strict=True))
    if draws is not None and "pandemic_excess" in others[0].parameters:
        # The two fits start in different years, so their shocks would partly cancel in a blend.
        # The paths keep the spread of the ordinary fit, about the blend of the best estimates.
        weights, others, draws = [1, -shares[0], shares[0]], [fitted, others[0]], None
    else:
        weights = [1 - sum(shares), *shares]
    surfaces = [first, *(_with_any_excess(layer, model, to, draws) for layer in others)]
    if isinstance(first, BirthSurface):
        years, e0 = first.first + np.arange(len(first.e0)), np.zeros(1)
        for weight, surface in zip(weights, cast(list[BirthSurface], surfaces), strict=True):
            e0 = e0 + weight * surface.e0[np.maximum(years - surface.first, 0)]
        return replace(first, e0=e0)
    for position, layer in enumerate(others, start=1):
        if surfaces[position].last_age < first.last_age:  # Its oldest ages had no deaths.
            closure = closure_of(model.surface(layer, to, None), layer.last_year)
            assert closure is not None
            surfaces[position] = ClosedSurface(surfaces[position], closure)
    starts = [int(layer.series.years[0]) for layer in (fitted, *others)]
    return BlendedSurface(surfaces, np.array(weights), starts)


def _with_any_excess(fitted: SexFit, model: Estimator, to: int, draws: Draws | None) -> Surface:
    parameters = fitted.parameters
    if "pandemic_excess" in parameters:
        share = LASTING_SHARE if model.lasting_share is None else model.lasting_share
        trend = partial(model.surface, fitted)
        return surface_under_rule(
            trend, parameters["pandemic_excess"], parameters["pandemic_years"], share, to, draws
        )
    surface = model.surface(fitted, to, draws)
    if model.shock_fade is None or "excess" not in parameters:
        return surface
    remaining = fading(model.shock_fade, to - parameters["excess_years"][-1])
    return with_excess(surface, parameters["excess"], parameters["excess_years"], remaining)
