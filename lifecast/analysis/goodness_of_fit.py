"""How well each model fits: its likelihood, information criteria, residuals and parameters."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from lifecast.analysis.parameters import parameter_names, parameter_rows
from lifecast.analysis.run_models import basis_lines, fit_each, fits_provenance
from lifecast.data.mortality import require_data
from lifecast.diagnostics import (
    Diagnostic,
    Messages,
    note,
    warning,
)
from lifecast.errors import SettingError
from lifecast.models.fit import Fit
from lifecast.models.installed import default_names
from lifecast.models.registry import as_model
from lifecast.models.sex_fit import SexFit
from lifecast.models.window import checked_models, fit_model
from lifecast.options.declare import takes
from lifecast.options.fitting import FitOptions
from lifecast.options.objects import Models
from lifecast.result import Result


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class OfFits(Result):
    """A table about some `fits`, in order. `show` names its picture, as in `Fit.plot`."""

    picture = "fits:statistics"

    fits: tuple[Fit, ...]
    show: str = "parameters"


@takes(FitOptions)
def fit_statistics(options: FitOptions) -> OfFits:
    """Return each model's likelihood, deviance and information criteria, by sex.

    Returns
    -------
    Result
        `to_frame()` has the columns of `Fit.to_frame`. It also has `fits` and `plot()`.

    Examples
    --------
    >>> import lifecast as lc
    >>> data = lc.testing.simulated_data()
    >>> lc.fit_statistics(data, "lee-carter").to_frame()[["model", "sex", "converged"]]
            model     sex  converged
    0  lee-carter    male       True
    1  lee-carter  female       True
    """
    fits, messages = _fitted(options)
    if refits := _on_shared_cells(fits, options.models):
        fits = [refits.get(fit.label, fit) for fit in fits]
        messages.add(
            note(
                "shared-cells",
                f"{', '.join(refits)} took the cells that all the models share, so that their AIC "
                "and BIC can be compared.",
            )
        )
    rows = pd.concat([fit.to_frame() for fit in fits], ignore_index=True)
    messages.add(*_statistics_notes(fits, rows))
    scored = [fitted for fit in fits for fitted in fit.sexes.values()]
    described = rows.assign(
        cells=[_cells(fitted) for fitted in scored], logit=[fitted.is_logit for fitted in scored]
    )
    kinds = described[described["loglik"].notna()].groupby("sex")[["cells", "logit"]].nunique()
    if (kinds["cells"] > 1).any():
        messages.add(
            warning(
                "different-cells",
                "The models' own settings give them different cells.",
                "Their likelihoods, AIC and BIC cannot be compared: a fit to fewer cells "
                "looks too good.",
            )
        )
    if (kinds["logit"] > 1).any():
        messages.add(
            warning(
                "different-likelihoods",
                "Some likelihoods are binomial and others Poisson.",
                "Their values, AIC and BIC cannot be compared, and could favour either.",
                "Give the models the same link.",
            )
        )
    return _result(options, fits, rows, "Goodness of fit", messages)


def _on_shared_cells(fits: Sequence[Fit], models: Models) -> dict[str, Fit]:
    """Refit the models that have a likelihood to the years, ages and cohorts that all fitted.

    A model keeps any of these that it sets itself, and a fit that was given is left as it is.
    """
    scored = [fit for fit in fits if fit.to_frame()["loglik"].notna().any()]
    sexes = [(sex, fitted) for fit in scored for sex, fitted in fit.sexes.items()]
    if len({(sex, _cells(fitted)) for sex, fitted in sexes}) == len(dict(sexes)):
        return {}
    series = [fitted.series for _, fitted in sexes]
    ages = max(int(cells.ages[0]) for cells in series), min(int(cells.ages[-1]) for cells in series)
    years = max(int(cells.years[0]) for cells in series), min(fit.last_year for fit in scored)
    if ages[0] > ages[1] or years[0] > years[1]:
        return {}
    clip = max(fit.settings.get("clip", 0) for fit in scored)
    by_label = checked_models(default_names() if models is None else models)
    refits = {}
    for fit in scored:
        if isinstance(model := by_label[fit.label], Fit):
            continue
        unfitted = as_model(model)
        shared: dict[str, Any] = {"years": unfitted.years or years, "ages": unfitted.ages or ages}
        if unfitted.settings.get("clip") == 0:
            shared["clip"] = clip
        refit = replace(fit_model(replace(unfitted, **shared), fit.data), label=fit.label)
        if list(map(_cells, refit.sexes.values())) != list(map(_cells, fit.sexes.values())):
            refits[fit.label] = refit
    return refits


def _cells(fitted: SexFit) -> str:
    """Return a key that two fits share only if they give the same cells the same weights."""
    series = fitted.series
    weights = np.where(np.isnan(series.rates), 0.0, fitted.parameters.get("cell_weights", 1.0))
    return series.checksum + weights.tobytes().hex()


def _statistics_notes(fits: Sequence[Fit], rows: pd.DataFrame) -> Iterator[Diagnostic]:
    if rows["loglik"].isna().any():
        yield note(
            "no-likelihood",
            "Statistics are empty where there are no death counts, or no likelihood.",
        )
    if (rows["loglik"].notna() & rows["npar"].isna()).any():
        yield note(
            "no-parameter-count",
            "AIC and BIC are empty where a model has no count of its parameters.",
        )
    unstated = [fitted.npar is None for fit in fits for fitted in fit.sexes.values()]
    for label in rows.loc[rows["npar"].notna() & np.array(unstated), "model"].unique():
        yield note(
            "parameters-counted",
            "npar counts the independent ways in which its parameters move the fit.",
        ).about(label)


@takes(FitOptions)
def fit_residuals(options: FitOptions) -> OfFits:
    """Return each model's deviance residuals, in a row for every sex, year and age fitted.

    Returns
    -------
    Result
        `to_frame()` gives `model, population, sex, year, age, cohort, residual, converged`.

    Examples
    --------
    >>> import lifecast as lc
    >>> data = lc.testing.simulated_data()
    >>> rows = lc.fit_residuals(data, "lee-carter", fit_ages=(60, 89)).to_frame()
    >>> len(rows)  # Two sexes, 26 years and 30 ages.
    1560
    """
    fits, messages = _fitted(options)
    rows = residual_rows(fits)
    if rows["residual"].isna().any():
        messages.add(note("cells-not-fitted", "A cell that took no part in the fit is empty."))
    return _result(options, fits, rows, "Deviance residuals", messages, show="residuals")


def residual_rows(fits: Sequence[Fit]) -> pd.DataFrame:
    """Return the rows of `fit_residuals`."""
    frames = []
    for fit in fits:
        for sex, fitted in fit.sexes.items():
            cells = fit.residuals(sex).melt(value_name="residual", ignore_index=False).reset_index()
            labels = {"model": fit.label, "population": fit.data.population, "sex": sex}
            cells = cells.assign(**labels, cohort=cells["year"] - cells["age"])
            columns = [*labels, "year", "age", "cohort", "residual"]
            frames.append(cells[columns].assign(converged=fitted.converged))
    return pd.concat(frames, ignore_index=True).astype({"year": int, "cohort": int})


@takes(FitOptions)
def fit_parameters(options: FitOptions) -> OfFits:
    """Return each model's parameters by age, year and cohort, with any intervals.

    Returns
    -------
    Result
        `to_frame()` gives `model, population, sex, parameter, by, at, value`, the bounds of the
        80% and 95% intervals, and `converged`.

    Examples
    --------
    >>> import lifecast as lc
    >>> data = lc.testing.simulated_data()
    >>> lc.fit_parameters(data, "lee-carter").to_frame()["parameter"].unique().tolist()
    ['a', 'b', 'k']
    """
    fits, messages = _fitted(options)
    frames = [frame for fit in fits for frame in parameter_rows(fit)]
    without_parameters = ", ".join(fit.label for fit in fits if not parameter_names(fit))
    if not frames:
        raise SettingError(
            f"There are no parameters by age, year or cohort in {without_parameters}.",
            code="no-parameters",
            remedy="Choose another model.",
        )
    if without_parameters:
        messages.add(
            warning(
                "no-parameters",
                f"There are no parameters by age, year or cohort in {without_parameters}.",
                "The table has no rows for them. The other figures are not affected.",
            )
        )
    rows = pd.concat(frames, ignore_index=True)
    if rows["lower_95"].isna().any():
        messages.add(
            note(
                "no-parameter-intervals",
                "Intervals are empty without a posterior or the setting bootstrap.",
            )
        )
    return _result(options, fits, rows, "Fitted parameters", messages)


def _fitted(options: FitOptions) -> tuple[list[Fit], Messages]:
    """Fit the models, and return them with the messages so far."""
    data, models = options.data, options.models
    require_data(data)
    if models is not None:
        models = list(checked_models(models).values())
    if options.save is not None and (models is None or len(models) > 1):
        raise SettingError(
            "[[save]] keeps one fit, but there are several models.",
            code="option-conflict",
            remedy="Give one model.",
        )
    messages = Messages(data.notes)
    return list(fit_each(data, models, options.fit_years, options.fit_ages, messages)), messages


def _result(
    options: FitOptions,
    fits: Sequence[Fit],
    rows: pd.DataFrame,
    title: str,
    messages: Messages,
    show: str = "parameters",
) -> OfFits:
    """Save the fit if that is asked for, and return the table with its fits."""
    data = options.data
    if options.save is not None:
        fits[0].save(os.fspath(options.save))
    for fit in fits:
        messages.include(fit)
    return OfFits(
        fits=tuple(fits),
        show=options.plot_show or show,
        rows=rows,
        title=title,
        basis=basis_lines(data, fits),
        notes=messages.notes,
        warnings=messages.warnings,
        provenance={**fits_provenance(data, fits), "seed": None},
    )
