"""How well each model fits: its likelihood, information criteria, residuals and parameters."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from lifecast.analysis.parameters import parameter_names, parameter_rows
from lifecast.analysis.run_models import basis_lines, fit_each, fits_provenance
from lifecast.data.mortality import MortalityData
from lifecast.errors import SettingError
from lifecast.messages import Messages
from lifecast.models.fit import Fit, SexFit
from lifecast.models.goodness import is_logit
from lifecast.models.registry import as_model, default_names
from lifecast.models.window import FitYears, Models, checked_models, fit_model
from lifecast.parsing import Span
from lifecast.result import Result


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class OfFits(Result):
    """A table about some `fits`, in order. `show` names its picture, as in `Fit.plot`."""

    picture = "fits:statistics"

    fits: tuple[Fit, ...]
    show: str = "parameters"


def fit_statistics(
    data: MortalityData,
    models: Models = None,
    *,
    fit_years: FitYears = None,
    fit_ages: Span | None = None,
) -> OfFits:
    """Return each model's likelihood, deviance and information criteria, by sex."""
    messages = Messages(data.notes)
    fits = list(fit_each(data, models, fit_years, fit_ages, messages))
    if refits := _on_shared_cells(fits, models):
        fits = [refits.get(fit.label, fit) for fit in fits]
        messages.note(
            f"{', '.join(refits)} took the cells that all the models share, so that their AIC and "
            "BIC can be compared."
        )
    rows = pd.concat([fit.to_frame() for fit in fits], ignore_index=True)
    messages.note(*_statistics_notes(fits, rows))
    scored = [one for fit in fits for one in fit.sexes.values()]
    held = rows.assign(cells=[_cells(one) for one in scored], logit=list(map(is_logit, scored)))
    kinds = held[held["loglik"].notna()].groupby("sex")[["cells", "logit"]].nunique()
    if (kinds["cells"] > 1).any():
        messages.warn(
            "The models' own settings give them different cells, so their likelihoods, AIC and BIC "
            "cannot be compared."
        )
    if (kinds["logit"] > 1).any():
        messages.warn(
            "A binomial likelihood, AIC or BIC cannot be compared with a Poisson one. Give the "
            "models the same link."
        )
    return _result(data, fits, rows, "Goodness of fit", messages)


def _on_shared_cells(fits: Sequence[Fit], models: Models) -> dict[str, Fit]:
    """Refit the models that have a likelihood to the years, ages and cohorts that all fitted.

    A model keeps any of these that it sets itself, and a fit that was given is left as it is.
    """
    scored = [fit for fit in fits if fit.to_frame()["loglik"].notna().any()]
    sexes = [(sex, fitted) for fit in scored for sex, fitted in fit.sexes.items()]
    if len({(sex, _cells(fitted)) for sex, fitted in sexes}) == len(dict(sexes)):
        return {}
    series = [fitted.series for _, fitted in sexes]
    ages = max(int(one.ages[0]) for one in series), min(int(one.ages[-1]) for one in series)
    years = max(int(one.years[0]) for one in series), min(fit.last_year for fit in scored)
    if ages[0] > ages[1] or years[0] > years[1]:
        return {}
    clip = max(fit.settings.get("clip", 0) for fit in scored)
    given = checked_models(default_names() if models is None else models)
    refits = {}
    for fit in scored:
        if isinstance(model := given[fit.label], Fit):
            continue
        own = as_model(model)
        shared: dict[str, Any] = {"years": own.years or years, "ages": own.ages or ages}
        if own.settings.get("clip") == 0:
            shared["clip"] = clip
        refit = replace(fit_model(replace(own, **shared), fit.data), label=fit.label)
        if list(map(_cells, refit.sexes.values())) != list(map(_cells, fit.sexes.values())):
            refits[fit.label] = refit
    return refits


def _cells(fitted: SexFit) -> str:
    """Return what is the same for two fits just when they weigh the same cells alike."""
    series = fitted.series
    weights = np.where(np.isnan(series.rates), 0.0, fitted.parameters.get("cell_weights", 1.0))
    return series.checksum + weights.tobytes().hex()


def _statistics_notes(fits: Sequence[Fit], rows: pd.DataFrame) -> Iterator[str]:
    if rows["loglik"].isna().any():
        yield "Statistics are empty where there are no death counts, or no likelihood."
    if (rows["loglik"].notna() & rows["npar"].isna()).any():
        yield "AIC and BIC are empty where a model has no count of its parameters."
    unstated = [one.npar is None for fit in fits for one in fit.sexes.values()]
    for label in rows.loc[rows["npar"].notna() & np.array(unstated), "model"].unique():
        yield f"{label}: npar counts the independent ways in which its parameters move the fit."


def fit_residuals(
    data: MortalityData,
    models: Models = None,
    *,
    fit_years: FitYears = None,
    fit_ages: Span | None = None,
) -> OfFits:
    """Return each model's deviance residuals, in a row for every sex, year and age fitted."""
    messages = Messages(data.notes)
    fits = list(fit_each(data, models, fit_years, fit_ages, messages))
    rows = residual_rows(fits)
    if rows["residual"].isna().any():
        messages.note("A cell that took no part in the fit is empty.")
    return replace(_result(data, fits, rows, "Deviance residuals", messages), show="residuals")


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


def fit_parameters(
    data: MortalityData,
    models: Models = None,
    *,
    fit_years: FitYears = None,
    fit_ages: Span | None = None,
) -> OfFits:
    """Return each model's parameters by age, year and cohort, with any intervals."""
    messages = Messages(data.notes)
    fits = list(fit_each(data, models, fit_years, fit_ages, messages))
    frames = [frame for fit in fits for frame in parameter_rows(fit)]
    lacking = ", ".join(fit.label for fit in fits if not parameter_names(fit))
    if not frames:
        raise SettingError(
            f"There are no parameters by age, year or cohort in {lacking}. Choose another model."
        )
    if lacking:
        messages.warn(f"There are no parameters by age, year or cohort in {lacking}.")
    rows = pd.concat(frames, ignore_index=True)
    if rows["lower_95"].isna().any():
        messages.note("Intervals are empty without a posterior or the setting bootstrap.")
    return _result(data, fits, rows, "Fitted parameters", messages)


def _result(
    data: MortalityData, fits: Sequence[Fit], rows: pd.DataFrame, title: str, messages: Messages
) -> OfFits:
    for fit in fits:
        messages.include(fit)
    return OfFits(
        fits=tuple(fits),
        rows=rows,
        title=title,
        basis=basis_lines(data, fits),
        notes=messages.notes,
        warnings=messages.warnings,
        provenance={**fits_provenance(data, fits), "seed": None},
    )
