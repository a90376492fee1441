"""Goodness of fit: a fit's likelihood, its statistics and its count of parameters."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from lifecast.arrays import Floats
from lifecast.calibration.likelihood import Likelihood, on_logits
from lifecast.calibration.logit import log_odds
from lifecast.models.estimator import Estimator
from lifecast.models.parameters import scalar_parameters
from lifecast.models.sex_fit import SexFit, likelihood_statistics
from lifecast.result import Result

if TYPE_CHECKING:
    import pandas as pd

_MOST_NUMBERS = 2000
_STEP = 1e-4
_DEPENDENT = 1e-6  # Central differences of this step are good to about 1e-8.


_STATISTICS = {
    "nobs": ("Cells fitted", ",.0f"),
    "npar": ("Parameters", ",.0f"),
    "loglik": ("Log-likelihood", ",.1f"),
    "deviance": ("Deviance", ",.1f"),
    "overdispersion": ("Overdispersion", ".2f"),
    "aic": ("AIC", ",.1f"),
    "bic": ("BIC", ",.1f"),
}


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class FitSummary(Result):
    """The result of `Fit.summary`. It is shown with a column for each sex."""

    sexes: Mapping[str, SexFit]

    def readable(self) -> "pd.DataFrame":
        """Return the statistics that apply, and then each parameter that is a single number."""
        import pandas as pd

        columns = {}
        for row in self.rows.to_dict("records"):
            column = {"Converged": "yes" if row["converged"] else "no"}
            for name, (label, form) in _STATISTICS.items():
                if pd.notna(row[name]):
                    column[label] = format(row[name], form)
            for name, value in scalar_parameters(self.sexes[row["sex"]]).items():
                column[name] = f"{value:.4g}"
            columns[row["sex"]] = pd.Series(column)
        return pd.concat(columns, axis=1).reset_index(names="")


def fitted_log_rates(model: Estimator, fitted: SexFit) -> Floats:
    """Return a model's log rates in the cells that it was fitted to."""
    series, surface = fitted.series, model.surface(fitted, fitted.last_year, None)
    return np.log(np.maximum(surface.grid(series.years)[series.ages - surface.first_age], 1e-300))


def likelihood_and_predictor(model: Estimator, fitted: SexFit) -> tuple[Likelihood, Floats]:
    """Return the likelihood of a fit's cells, and its log rates or its logits there."""
    likelihood, predictor = fitted.series.likelihood(), fitted_log_rates(model, fitted)
    if fitted.is_logit:
        likelihood, predictor = on_logits(likelihood), log_odds(predictor)
    weights = fitted.parameters.get("cell_weights")
    return likelihood if weights is None else likelihood.weighted(weights), predictor


def with_statistics(model: Estimator, fitted: SexFit) -> SexFit:
    """Fill in whatever statistics a user's own `estimate` left empty.

    Built-in models leave some empty on purpose: a targeting model's past rates are not a fit.
    """
    is_built_in = type(model).estimate.__module__.startswith("lifecast.")
    if is_built_in or fitted.layers or not fitted.series.has_counts:
        return fitted
    surface, ages = model.surface(fitted, fitted.last_year, None), fitted.series.ages
    if surface.first_age > ages[0] or surface.last_age < ages[-1]:
        return fitted
    likelihood, predictor = likelihood_and_predictor(model, fitted)
    npar = _free_parameters(model, fitted, likelihood) if fitted.npar is None else fitted.npar
    statistics = likelihood_statistics(fitted.series, predictor, npar, likelihood)
    empty = {name: value for name, value in statistics.items() if getattr(fitted, name) is None}
    return replace(fitted, **empty)


def _free_parameters(model: Estimator, fitted: SexFit, likelihood: Likelihood) -> int | None:
    """Count the independent ways in which the stored numbers move the fitted rates.

    That is the rank of the Jacobian, so it is net of constraints and leaves out a drift. Return
    None if there are too many numbers, or if the rates also depend directly on the data.
    """
    series, parameters = fitted.series, fitted.parameters
    numbers = {
        name: np.array(value, dtype=float)
        for name, value in parameters.items()
        if isinstance(value, float | np.ndarray | np.floating)
        and np.asarray(value).dtype.kind == "f"
        and name != "cell_weights"
    }

    def log_rates(**changes: Any) -> Floats:
        return fitted_log_rates(model, replace(fitted, **changes))[likelihood.used]

    if sum(values.size for values in numbers.values()) > _MOST_NUMBERS:
        return None
    scaled_series = replace(series, rates=series.rates * 1.1, deaths=series.counts()[0] * 1.1)
    if not np.allclose(log_rates(series=scaled_series), log_rates(), rtol=0, atol=1e-9):
        return None
    columns = []
    for name, values in numbers.items():
        least = 1e-3 * (np.abs(values).max(where=np.isfinite(values), initial=0) or 1.0)
        for position in map(tuple, np.argwhere(np.isfinite(values))):
            step, sides = _STEP * max(abs(values[position]), least), []
            for change in (step, -step) if values[position] else (step, 0):  # Zero may be a bound.
                perturbed = values.copy()
                perturbed[position] += change
                sides.append(log_rates(parameters={**parameters, name: perturbed[()]}))
            if np.abs(column := sides[0] - sides[1]).max() > 1e-12:
                columns.append(column / np.linalg.norm(column))
    return int(np.linalg.matrix_rank(np.array(columns), tol=_DEPENDENT)) if columns else 0


def statistics_frame(label: str, population: str, sexes: Mapping[str, SexFit]) -> "pd.DataFrame":
    """Return the rows of `Fit.to_frame`."""
    import pandas as pd

    rows = []
    for sex, fitted in sexes.items():
        loglik, npar, nobs = fitted.loglik, fitted.npar, fitted.nobs
        bic = aic = None
        if loglik is not None and npar is not None and nobs:
            bic, aic = npar * np.log(nobs) - 2 * loglik, 2 * npar - 2 * loglik
        degrees_of_freedom = (nobs or 0) - npar if npar is not None else 0
        dispersion = (
            fitted.deviance / degrees_of_freedom
            if fitted.deviance is not None and degrees_of_freedom > 0
            else None
        )
        rows.append(
            {
                "model": label,
                "population": population,
                "sex": sex,
                "loglik": loglik,
                "deviance": fitted.deviance,
                "npar": npar,
                "nobs": nobs,
                "bic": bic,
                "converged": fitted.converged,
                "aic": aic,
                "overdispersion": dispersion,
            }
        )
    numbers = ["loglik", "deviance", "bic", "aic", "overdispersion"]
    types: dict[str, Any] = dict.fromkeys(numbers, float)
    return pd.DataFrame(rows).astype({**types, "npar": "Int64", "nobs": "Int64"})
