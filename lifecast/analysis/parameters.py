"""A fit's parameters along ages, years and cohorts, with the bands of any refits or posterior."""

from typing import Any

import numpy as np
import pandas as pd

from lifecast.models.fit import Fit
from lifecast.models.parameters import parameter_curves
from lifecast.models.sex_fit import ParameterCurve, SexFit
from lifecast.projection.estimate import BOUNDS

_BANDS = {"bootstrap": "bootstrap interval", "posterior": "credible interval"}


def parameter_curve(fit: Fit, fitted: SexFit, name: str) -> ParameterCurve:
    """Describe one parameter."""
    return parameter_curves(fit.model, fitted)[name]


def parameter_names(fit: Fit) -> list[str]:
    """Return the estimated parameters that run along ages, years or cohorts."""
    fitted = next(iter(fit.sexes.values()))
    curves = parameter_curves(fit.model, fitted)
    return [name for name, curve in curves.items() if np.ptp(curve.values) > 0]


def parameter_bands(fit: Fit, fitted: SexFit, name: str) -> tuple[str, dict[str, Any]]:
    """Return the kind of a parameter's intervals, or "" if it has none, and their bounds."""
    arrays = {**fitted.parameters, **fit.model.derived_draws(fitted, (), seed=0)}
    for source, kind in _BANDS.items():
        if (draws := arrays.get(f"{source}/{name}")) is not None:
            axis = -1 if source == "bootstrap" else (0, 1)
            ends = np.quantile(draws, list(BOUNDS.values()), axis=axis)
            return kind, dict(zip(BOUNDS, ends, strict=True))
    return "", dict.fromkeys(BOUNDS, np.nan)


def parameter_rows(fit: Fit) -> list[pd.DataFrame]:
    """Return the rows of each sex and parameter."""
    frames = []
    for sex, fitted in fit.sexes.items():
        for name in parameter_names(fit):
            curve = parameter_curve(fit, fitted, name)
            columns = {
                "model": fit.label,
                "population": fit.data.population,
                "sex": sex,
                "parameter": name,
                "by": curve.dimension,
                "at": curve.x,
                "value": curve.values,
                **parameter_bands(fit, fitted, name)[1],
                "converged": fitted.converged,
            }
            frames.append(pd.DataFrame(columns))
    return frames
