"""Fitting and projecting several models in turn, and collecting their notes and warnings."""

import logging
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import pandas as pd

from lifecast.analysis.request import Figures, project_for, read_figures
from lifecast.analysis.slow_fits import started_fits
from lifecast.data.mortality import MortalityData
from lifecast.diagnostics import (
    Diagnostic,
    Messages,
    about,
    merge_models,
    warning,
)
from lifecast.errors import DataError
from lifecast.models.fit import Fit
from lifecast.models.installed import default_names
from lifecast.models.overridden import overridden_options
from lifecast.models.statement import assumption_lines, models_provenance
from lifecast.models.window import FitYears, checked_models, fit_model
from lifecast.options.objects import Models
from lifecast.options.projections import CompareOptions, ProjectionOptions
from lifecast.parsing import Span
from lifecast.projection.projection import UNISEX, Projection
from lifecast.result import data_line, data_provenance

_LOG = logging.getLogger("lifecast")
_Fitted = TypeVar("_Fitted")
_Answer = TypeVar("_Answer")


def fit_each(
    data: MortalityData, models: Models, years: FitYears, ages: Span | None, messages: Messages
) -> list[Fit]:
    """Fit the models to one population, and return the fits in the models' order."""
    return answer_each(data, models, years, ages, messages, lambda fit, _: fit)


def answer_each(
    data: MortalityData,
    models: Models,
    years: FitYears,
    ages: Span | None,
    messages: Messages,
    answer: Callable[[Fit, Messages], _Answer],
) -> list[_Answer]:
    """Fit the models to one population, and call `answer` on each fit as soon as it is made.

    Slow models run in other processes, and finish last. The answers, and the messages that `answer`
    adds, still come in the models' order.
    """
    models = checked_with_window(models, data, years, ages, messages)
    by_label = checked_models(default_names() if models is None else models)
    answers, messages_of = {}, {label: Messages() for label in by_label}
    fit_here = partial(fit_model, data=data, years=years, ages=ages)
    with started_fits(by_label, data, years, ages) as started:
        for label, fit in _fit_in_turn(by_label, fit_here, messages_of, models is None, started):
            answers[label] = answer(fit, messages_of[label])
    for model_messages in messages_of.values():
        messages.include(model_messages)
    return [answers[label] for label in by_label if label in answers]


def checked_with_window(
    models: Models, data: MortalityData, years: FitYears, ages: Span | None, messages: Messages
) -> Models:
    """Check the models that were named, and warn of options that all of them override."""
    if models is None:
        return None
    checked = list(checked_models(models).values())
    messages.add(*overridden_options(checked, data, years, ages))
    return checked


def each_model(
    models: Models, fit: Callable[[Any], _Fitted], messages: Messages
) -> Iterator[_Fitted]:
    """Fit the models in turn, after checking that each one's text is valid."""
    by_label = checked_models(default_names() if models is None else models)
    fits = _fit_in_turn(by_label, fit, dict.fromkeys(by_label, messages), models is None, {})
    return (fitted for _, fitted in fits)


def _fit_in_turn(
    by_label: Mapping[str, Any],
    fit: Callable[[Any], _Fitted],
    messages_of: Mapping[str, Messages],
    are_defaults: bool,
    started: Mapping[str, Callable[[], _Fitted]],
) -> Iterator[tuple[str, _Fitted]]:
    """Yield each model's label and fit, and wait last for those that were `started` elsewhere.

    If the data cannot support a model, a default one is left out with a warning. One that the user
    named raises its error.
    """

    def turns() -> Iterator[tuple[str, Callable[[], _Fitted]]]:
        for number, (label, model) in enumerate(by_label.items(), start=1):
            if len(by_label) > 1:
                _LOG.info("Model %d of %d: %s", number, len(by_label), label)
            if label not in started:
                yield label, partial(fit, model)
        yield from started.items()

    errors = []
    for label, finish in turns():
        try:
            yield label, finish()
        except DataError as error:
            if not are_defaults:
                raise
            errors.append(error)
            messages_of[label].add(
                warning(
                    "model-left-out",
                    f"It cannot be fitted. {error.diagnostic.text}",
                    "It is left out, so the spread between the models may be too narrow.",
                    error.diagnostic.remedy,
                ).about(label)
            )
    if len(errors) == len(by_label):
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


def caveats(fits: Iterable[Fit], topic: str) -> tuple[Diagnostic, ...]:
    """Return the models' caveats on one topic of `Model.caveats`."""
    return merge_models(
        caveat for fit in fits for caveat in about(fit.label, fit.model.caveat(topic))
    )


def without_superseded(warnings: Iterable[Diagnostic]) -> list[Diagnostic]:
    """Drop the warning that a round is superseded, for analyses that use old ones on purpose."""
    return [diagnostic for diagnostic in warnings if diagnostic.code != "superseded-round"]


def fits_provenance(data: MortalityData, fits: Sequence[Fit]) -> dict[str, Any]:
    """Return what identifies the data, and every model's settings in force."""
    return {
        "data": data_provenance(data),
        "sex": data.sexes,
        **models_provenance({fit.label: fit for fit in fits}),
    }


def requested_figures(options: ProjectionOptions, data: MortalityData) -> Figures:
    """Return the life expectancies that the options ask of one population's data."""
    return read_figures(data, options.at, options.ages, options.kind, options.paths, options.seed)


def figures_of_each_kind(options: CompareOptions, data: MortalityData) -> list[Figures]:
    """Return what `compare` asks of one population's data: period figures, cohort ones or both."""
    asked = (
        read_figures(data, options.at, options.ages, kind, options.paths, options.seed)
        for kind in str(options.kind).split(",")
    )
    return [replace(figures, noise=options.noise) for figures in asked]


def project_each(
    data: MortalityData,
    options: ProjectionOptions,
    figures: Figures,
    messages: Messages,
    question: Callable[[Fit, Projection], _Answer],
    observed: Collection[int] = (),
    others: Sequence[Figures] = (),
) -> tuple[list[Fit], list[_Answer]]:
    """Fit and project the models, call `question` on each, and collect their notes and warnings.

    In `observed` years the data's figure is shown in place of a fitted one. `others` are any more
    figures that the question takes from the same paths.
    """

    def answer(fit: Fit, model_messages: Messages) -> tuple[Fit, _Answer]:
        projection = project_for([figures, *others], fit)
        model_messages.add(*projection.notes)
        reply = question(fit, projection)
        years = [year for year in figures.years if year > fit.last_year or year not in observed]
        model_messages.add(
            *(replace(figures, years=years).warnings(projection) if years else fit.warnings)
        )
        for other in others:
            model_messages.add(*other.warnings(projection))
        return fit, reply

    messages.add(*data.notes)
    pairs = answer_each(data, options.models, options.fit_years, options.fit_ages, messages, answer)
    if data.sexes != data.fitted_sexes:
        messages.add(UNISEX)
    return [fit for fit, _ in pairs], [reply for _, reply in pairs]


def model_rows(fit: Fit, rows: pd.DataFrame) -> pd.DataFrame:
    """Return rows with the fit's label in front, and at the end whether it converged."""
    return rows.assign(model=fit.label, converged=fit.converged)[["model", *rows, "converged"]]


def simulation_line(figures: Figures) -> str:
    """Return the line of a basis that gives the paths and the seed."""
    return f"Simulated on {figures.paths:,} paths with seed {figures.seed}."
