"""The two fits that an explanation sets side by side."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from lifecast.catalogue import resolve
from lifecast.data.countries import country_name
from lifecast.data.mortality import MortalityData, require_data
from lifecast.data.populations import each_population
from lifecast.data.publishers.builtin import builtin_data
from lifecast.diagnostics import Diagnostic, about
from lifecast.errors import SettingError
from lifecast.models.fit import Fit
from lifecast.models.overridden import overridden_options
from lifecast.models.registry import as_model
from lifecast.models.statement import assumption_lines, models_provenance
from lifecast.models.storage import opened
from lifecast.models.window import FitYears, fit_model, with_chosen_sexes, with_unused_window
from lifecast.options.explain import ExplainOptions
from lifecast.parsing import Span, is_several
from lifecast.projection.projection import Projection
from lifecast.result import data_provenance

_REVIEW = re.compile(r"(?is)(.*\.toml)(?:#(.*))?")


def review_reference(model: object) -> tuple[str, str | None] | None:
    """Read "review.toml#NAME" as a file and a model's name in it, if it is one."""
    match = _REVIEW.fullmatch(str(model)) if isinstance(model, str | Path) else None
    return (match[1], match[2]) if match else None


def two_sides(options: ExplainOptions, data: MortalityData | None) -> tuple[Fit, Fit]:
    """Return the old fit and the new. One that was saved, or is a review's, keeps its own data."""
    models = [open_side(model) for model in _listed(options.models)]
    fits = [model for model in models if isinstance(model, Fit)]
    populations, years, ages = options.populations, options.fit_years, options.fit_ages
    if data is None:
        data = fits[0].data if fits else builtin_data()
    require_data(data)
    if populations is None and fits and not data.has_population:
        populations = [fits[0].data.population]
    by_population = [data] if populations is None else each_population(data, populations)
    if len(models) == len(by_population) == 1 and by_population[0].provisional_years:
        return _around_update(models[0], by_population[0], years, ages)
    if not models or max(len(models), len(by_population)) != 2:
        raise SettingError(
            f"There are {len(models)} models and {len(by_population)} populations.",
            code="needs-two-sides",
            remedy="Give two [[models]], the old one first, or one model and two [[populations]].",
        )
    if fits and len(by_population) > 1:
        raise SettingError(
            f"{fits[0].label} is already fitted to one population.",
            code="already-fitted",
            remedy="Name the model.",
        )
    if len(by_population) > 1 and (
        data.pin_settings or (len(models) == 1 and as_model(models[0]).pin_year)
    ):
        raise SettingError(
            "A pin is one population's figure.",
            code="pin-with-populations",
            remedy="Leave it out, or choose one population.",
        )
    old, new = (
        _fitted(model, population_data, years, ages, unused=len(fits) == len(models))
        for model, population_data in (
            (models[0], by_population[0]),
            (models[-1], by_population[-1]),
        )
    )
    return old, new


def _around_update(
    model: Any, data: MortalityData, years: FitYears, ages: Span | None
) -> tuple[Fit, Fit]:
    """Return one model's fits without the data's provisional years and any pin, and with them."""
    detailed = replace(data.until(data.provisional_years[0] - 1), pin_settings=())
    if isinstance(model, Fit):
        raise SettingError(
            f"{model.label} is already fitted, so it cannot show what the update changes.",
            code="needs-two-sides",
            remedy="Name its model too, as the second of the [[models]].",
        )
    old, new = (fit_model(model, side, years, ages) for side in (detailed, data))
    return replace(old, label=f"{old.label} (not updated)"), new


def unused_by_sides(options: ExplainOptions, fits: Sequence[Fit]) -> list[Diagnostic]:
    """Warn of a window, shock years or a pin that both models set for themselves."""
    models = _listed(options.models)
    if any(map(review_reference, models)):
        return []
    data = fits[0].data if options.data is None else options.data
    return overridden_options(models, data, options.fit_years, options.fit_ages)


def _listed(models: Any) -> list[Any]:
    if models is None:
        return []
    return list(models) if is_several(models) else [models]


def side_names(fits: Sequence[Fit]) -> list[str]:
    """Name the two sides by whatever tells them apart."""
    old, new = fits
    countries = [country_name(fit.data.population) for fit in fits]
    if countries[0] != countries[1] and all(countries):
        same = old.label == new.label
        return [
            name if same else f"{fit.label} for {name}"
            for fit, name in zip(fits, countries, strict=True)
        ]
    if old.label == new.label:
        return [f"{old.label} (old)", f"{new.label} (new)"]
    return [old.label, new.label]


def side_lines(fits: Sequence[Fit], names: Sequence[str]) -> list[str]:
    """State each side's data, window and assumptions."""
    sides = [replace(fit, label=name) for fit, name in zip(fits, names, strict=True)]
    origins = (", ".join(filter(None, [fit.data.population, fit.data.source])) for fit in fits)
    windows = [
        f"{fit.label}: {origin}; {fit.window}." for fit, origin in zip(sides, origins, strict=True)
    ]
    return [*windows, *assumption_lines(sides)]


def side_messages(
    name: str, projection: Projection, warnings: Sequence[Diagnostic]
) -> list[Diagnostic]:
    """Return the notes on a side's data, and under its name its own notes and warnings."""
    of_data = projection.fit.data.notes if projection.fit else ()
    own = [line for line in projection.notes if line not in of_data]
    return [*of_data, *about(name, own), *about(name, warnings)]


def sides_provenance(fits: Sequence[Fit], names: Sequence[str]) -> dict[str, Any]:
    """Return what identifies each side's data and model."""
    return {
        "data": data_provenance(fits[1].data),
        "old_data": data_provenance(fits[0].data),
        **models_provenance(dict(zip(names, fits, strict=True))),
    }


def open_side(model: Any) -> Any:
    """Return the fit that a saved fit or a review stands for, or else the model."""
    if reference := review_reference(model):
        # The review package imports the analyses, so it cannot be imported here.
        return replace(resolve("review.runner:review_fit")(*reference), label=str(model))
    return opened(model)


def _fitted(
    model: Any, data: MortalityData, years: FitYears, ages: Span | None, *, unused: bool
) -> Fit:
    """Fit one side. `unused` says that both sides are already fitted, so no window applies."""
    if not isinstance(model, Fit):
        return fit_model(model, data, years, ages)
    if sex := data.selection["sex"]:
        model = with_chosen_sexes(model, model.data.select(sex=sex))
    return with_unused_window(model, data, years, ages) if unused else model
