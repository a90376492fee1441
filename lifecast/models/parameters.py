"""A fit's parameters and fitted rates, labelled by age, year and year of birth."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from lifecast.models.estimator import Estimator
from lifecast.models.sex_fit import ParameterCurve, SexFit

if TYPE_CHECKING:
    import xarray as xr

_USUAL_PARAMETERS = {
    "a": ("Level", "x", "Age", "Log death rate"),
    "b": ("Response", "x", "Age", "Log rate per unit of index"),
    "k": ("Period index", "t", "Year", "Index"),
    "g": ("Cohort index", "t-x", "Year of birth", "Index"),
}


def scalar_parameters(fitted: SexFit) -> dict[str, float]:
    """Return by name the parameters that are single numbers, such as a drift."""
    return {
        name: float(value)
        for name, value in fitted.parameters.items()
        if isinstance(value, float | np.floating) and "/" not in name
    }


def parameter_curves(model: Estimator, fitted: SexFit) -> dict[str, ParameterCurve]:
    """Return by name the parameters that run along ages, years or cohorts."""
    names = [name for name in model.plotted_parameters(fitted) if name in fitted.parameters]
    curves = {
        name: model.parameter_curve(fitted, name) or _usual_curve(fitted, name) for name in names
    }
    return {
        name: curve for name, curve in curves.items() if np.shape(curve.values) == curve.x.shape
    }


def _usual_curve(fitted: SexFit, name: str) -> ParameterCurve:
    """Describe an a, b, k or g. A capital letter marks a term common to several populations."""
    title, letter, across, unit = _USUAL_PARAMETERS[name[0].lower()]
    if name.isupper():
        title = f"Common {title.lower()}"
    if fitted.is_logit:
        unit = unit.replace("Log death rate", "Logit of q").replace("Log rate", "Logit")
    labels = {
        "Age": fitted.series.ages,
        "Year": fitted.series.years,
        "Year of birth": fitted.parameters.get("cohorts", ()),
    }[across]
    title = f"{title}, {name}({letter})"
    return ParameterCurve(title, across, unit, np.asarray(labels), fitted.parameters[name])


def fit_dataset(model: Estimator, sexes: Mapping[str, SexFit]) -> "xr.Dataset":
    """Return the labelled arrays of `Fit.to_xarray`."""
    import xarray as xr

    datasets = [_sex_dataset(model, fitted) for fitted in sexes.values()]
    return xr.concat(datasets, "sex", join="outer").assign_coords(sex=list(sexes))


def _sex_dataset(model: Estimator, fitted: SexFit) -> "xr.Dataset":
    import xarray as xr

    series = fitted.series
    surface = model.surface(fitted, fitted.last_year, None)
    rates = surface.grid(series.years)
    years = ("year", series.years)
    model_ages = ("age", surface.first_age + np.arange(len(rates)))
    arrays: dict[str, Any] = scalar_parameters(fitted)
    for name, curve in parameter_curves(model, fitted).items():
        labels = [(curve.dimension, curve.x)]
        arrays[name] = xr.DataArray(curve.values, labels, attrs={"long_name": curve.title})
    arrays["fitted_rates"] = xr.DataArray(rates, [model_ages, years]).reindex(age=series.ages)
    arrays["observed_rates"] = xr.DataArray(series.rates, [("age", series.ages), years])
    return xr.merge(
        [{name: array} for name, array in arrays.items()], join="outer", combine_attrs="override"
    )
