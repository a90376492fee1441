"""Asking one question of several models, and gathering what must be said with the answers."""

import logging
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import pandas as pd

from lifecast.analysis.request import Figures
from lifecast.data.mortality import MortalityData
from lifecast.errors import DataError
from lifecast.messages import Message, Messages, merge_models
from lifecast.models.fit import Fit, assumption_lines, models_provenance
from lifecast.models.overridden import overridden_options
from lifecast.models.registry import default_names
from lifecast.models.window import FitYears, Models, checked_models, fit_model
from lifecast.parsing import Span
from lifecast.projection.projection import UNISEX, Projection
from lifecast.result import data_line, data_provenance

_LOG = logging.getLogger("lifecast")
_Fitted = TypeVar("_Fitted")


def fit_each(
    data: MortalityData, models: Models, years: FitYears, ages: Span | None, messages: Messages
) -> Iterator[Fit]:
    """Fit the models to one population in turn; see `each_model`."""
    models = checked_with_window(models, data, years, ages, messages)
    return each_model(models, partial(fit_model, data=data, years=years, ages=ages), messages)


def checked_with_window(
    models: Models, data: MortalityData, years: FitYears, ages: Span | None, messages: Messages
) -> Models:
    """Check the models that were named, and warn of options that all of them override."""
    if models is None:
        return None
    listed = list(checked_models(models).values())
    messages.add(*overridden_options(listed, data, years, ages))
    return listed


def each_model(
    models: Models, fit: Callable[[Any], _Fitted], messages: Messages
) -> Iterator[_Fitted]:
    """Fit the models in turn, after checking that all of them are well written.

    A default model that the data cannot support is warned of; one that was asked for
    raises its error.
    """
    listed = checked_models(default_names() if models is None else models)
    errors = []
    for number, (label, one) in enumerate(listed.items(), start=1):
        if len(listed) > 1:
            _LOG.info("Model %d of %d: %s", number, len(listed), label)
        try:
            yield fit(one)
        except DataError as error:
            if models is not None:
                raise
            errors.append(error)
            messages.warn(f"{label} is left out: {error}")
    if len(errors) == len(listed):
        raise errors[0]


def basis_lines(data: MortalityData, fits: Sequence[Fit]) -> tuple[str, ...]:
    """Say what data were used, and the years and ages that each model was fitted to."""
    windows: dict[str, list[str]] = {}
    for fit in fits:
        windows.setdefault(fit.window, []).append(fit.label)
    named = len(windows) > 1
    return (
        data_line(data),
        *(
            f"Fitted ({'; '.join(labels)}): {window}." if named else f"Fitted: {window}."
            for window, labels in windows.items()
        ),
        *assumption_lines(fits),
    )


def caveats(fits: Iterable[Fit], topic: str) -> tuple[Message, ...]:
    """Return what the models say of their own figures of one kind."""
    held = [fit for fit in fits if "caveats" not in fit.model.settings]
    return merge_models(
        Message(fit.model.caveats[topic], [fit.label]) for fit in held if topic in fit.model.caveats
    )


def fits_provenance(data: MortalityData, fits: Sequence[Fit]) -> dict[str, Any]:
    """Return what identifies the data, and every model's settings in force."""
    return {
        "data": data_provenance(data),
        "sex": data.sexes,
        **models_provenance({fit.label: fit for fit in fits}),
    }


def project_each(
    data: MortalityData,
    models: Models,
    figures: Figures,
    fit_years: FitYears,
    fit_ages: Span | None,
    messages: Messages,
    observed: Collection[int] = (),
) -> Iterator[tuple[Fit, Projection]]:
    """Fit and project the models in turn, collecting what must be said.

    In `observed` years the data's figure is shown in place of a fitted one.
    """
    messages.note(*data.notes)
    for fit in fit_each(data, models, fit_years, fit_ages, messages):
        projection = figures.project(fit)
        messages.note(*projection.notes)
        yield fit, projection
        years = [year for year in figures.years if year > fit.last_year or year not in observed]
        messages.warn(
            *(replace(figures, years=years).warnings(projection) if years else fit.warnings)
        )
    if data.sexes != data.fitted_sexes:
        messages.note(UNISEX)


def run_models(
    data: MortalityData,
    models: Models,
    figures: Figures,
    question: Callable[[Fit, Projection], pd.DataFrame],
    fit_years: FitYears,
    fit_ages: Span | None,
    observed: Collection[int] = (),
    **asked: Any,
) -> dict[str, Any]:
    """Fit, project and evaluate each model. `asked` goes into the provenance.

    Returns the fields of a `Result`, but for its title.
    """
    fits, frames, messages = [], [], Messages()
    for fit, projection in project_each(
        data, models, figures, fit_years, fit_ages, messages, observed
    ):
        rows = question(fit, projection)
        rows.insert(0, "model", fit.label)
        fits.append(fit)
        frames.append(rows.assign(converged=fit.converged))
    simulated = f"Simulated on {figures.paths:,} paths with seed {figures.seed}."
    return {
        "rows": pd.concat(frames, ignore_index=True),
        "basis": (*basis_lines(data, fits), simulated),
        "notes": messages.notes,
        "warnings": messages.warnings,
        "provenance": {**fits_provenance(data, fits), **figures.provenance(), **asked},
    }
