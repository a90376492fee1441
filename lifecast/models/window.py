"""Fitting a model that a user named, with `fit_years` and `fit_ages` as its defaults."""

import os
import re
from dataclasses import replace
from typing import Any

from lifecast.data.mortality import MortalityData, Years
from lifecast.diagnostics import (
    Diagnostic,
    unused_option,
    warning,
)
from lifecast.errors import SettingError
from lifecast.models.fit import Fit
from lifecast.models.installed import model_names
from lifecast.models.model import Model
from lifecast.models.pins import with_checked_pin
from lifecast.models.registry import as_model, label_of
from lifecast.models.storage import opened, saved_fit
from lifecast.parsing import Span, is_several
from lifecast.projection.changes import check_dates, read_changes

FitYears = Years | None
"""As for the `years` of `Model`."""


def windowed(model: Model | str, years: FitYears = None, ages: Span | None = None) -> Model:
    """Return a model with these years and ages, where it has none of its own."""
    built = as_model(model)
    return replace(built, years=built.years or years, ages=built.ages or ages)


def names_model(improvement: object) -> bool:
    """Whether an improvement is a model, a fit, or the text of one. A file of that name is not."""
    if isinstance(improvement, Model | Fit) or saved_fit(improvement):
        return True
    if not isinstance(improvement, str) or os.path.exists(improvement):  # noqa: PTH110 - it never raises
        return False
    name = re.split("[:,]", improvement)[0].rpartition("=")[2].strip()
    return name.lower() in map(str.lower, model_names())


def checked_models(models: Any) -> dict[str, Model | Fit | str]:
    """Return one model or several by label, after checking that each one's text is valid."""
    by_label: dict[str, Model | Fit | str] = {}
    for model in map(opened, models if is_several(models) else [models]):
        label = model.label if isinstance(model, Fit) else label_of(model)
        if label in by_label:
            raise SettingError(
                f"The model {label!r} is given twice.",
                code="set-twice",
                remedy="Keep one.",
            )
        if not isinstance(model, Fit):
            as_model(model)
        by_label[label] = model
    if not by_label:
        raise SettingError(
            "No model was given.",
            code="no-model",
            remedy="Name at least one.",
        )
    return by_label


def fit_model(
    model: Model | Fit | str, data: MortalityData, years: FitYears = None, ages: Span | None = None
) -> Fit:
    """Fit a model on these years and ages, under the label that it was given with.

    A fit, or the name of a saved one, is taken as it is, if it was made from the same data.
    """
    model = opened(model)
    if isinstance(model, Fit):
        if not model.data.has_numbers_of(data):
            raise SettingError(
                f"{model.label} was fitted to other data ({model.data.source}).",
                code="fit-of-other-data",
                remedy="Give those data, or give none to use the copy in a saved fit.",
            )
        if data.pin_settings:
            model = _pinned(model, data)
        return with_chosen_sexes(with_unused_window(model, data, years, ages), data)
    return replace(windowed(model, years, ages).fit(data), label=label_of(model))


def without_pin(data: MortalityData) -> tuple[MortalityData, list[Diagnostic]]:
    """Remove any pin, with a warning. A test of a past projection must not see later figures."""
    unused = unused_option("pin", "here, as it was not known when the earlier projection was made")
    return replace(data, pin_settings=()), [unused] if data.pin_settings else []


def _pinned(fit: Fit, data: MortalityData) -> Fit:
    """Give a fit the data's pin, which needs no refit."""
    model = replace(fit.model, **dict(data.pin_settings))
    sexes = {sex: with_checked_pin(model, fitted, data) for sex, fitted in fit.sexes.items()}
    pinned = replace(fit, model=model, sexes=sexes)
    check_dates(read_changes(model.changes), pinned.fixed_until)
    return pinned


def with_unused_window(fit: Fit, data: MortalityData, years: FitYears, ages: Span | None) -> Fit:
    """Warn that years, ages or shock years cannot apply to a model that is already fitted."""
    spans = {"fit_years": years, "fit_ages": ages}
    unused = [name for name, span in spans.items() if span not in (None, "recent")]
    shocks = dict(data.shock_settings)
    if shocks and fit.model != replace(fit.model, **shocks):
        unused.append("shock_years")
    warnings = [
        warning(
            "already-fitted",
            f"It is already fitted, so [[{name}]] has no effect on it.",
            "Its figures are not affected.",
            "Fit it again.",
        )
        for name in unused
    ]
    sexes = {sex: fitted.warned(*warnings) for sex, fitted in fit.sexes.items()}
    return replace(fit, sexes=sexes)


def with_chosen_sexes(fit: Fit, data: MortalityData) -> Fit:
    """Restrict a ready-made fit to the sexes that the data chose."""
    sexes = {
        sex: fitted for sex, fitted in fit.sexes.items() if sex in data.fitted_sexes
    } or fit.sexes
    unchosen = {
        sex: fitted for sex, fitted in fit.sexes.items() if sex not in sexes
    } or fit._unchosen
    # The data given may hold other populations, which a refit of a coherent model needs.
    chosen = replace(fit.data, origin=data.origin, _population=data.population)
    return replace(
        fit,
        data=chosen.select(sex=data.selection["sex"]),
        sexes=sexes,
        _unchosen=unchosen,
        _correlation=fit.correlation,
    )
