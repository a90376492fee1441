"""The two fits that an explanation sets side by side."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from lifecast.catalogue import resolve
from lifecast.data.countries import country_name
from lifecast.data.mortality import MortalityData, require_data
from lifecast.data.populations import Populations, each_population
from lifecast.data.publishers.builtin import builtin_data
from lifecast.errors import SettingError
from lifecast.models.fit import Fit, assumption_lines, models_provenance
from lifecast.models.registry import as_model
from lifecast.models.storage import opened
from lifecast.models.window import FitYears, as_asked, fit_model, with_unused_window
from lifecast.parsing import Span, is_several
from lifecast.result import data_provenance

_REVIEW = re.compile(r"(?is)(.*\.toml)(?:#(.*))?")


def review_reference(model: object) -> tuple[str, str | None] | None:
    """Read "review.toml#NAME" as a file and a model's name in it, if it is one."""
    found = _REVIEW.fullmatch(str(model)) if isinstance(model, str | Path) else None
    return (found[1], found[2]) if found else None


def two_sides(
    data: MortalityData | None,
    models: Any,
    populations: Populations,
    years: FitYears,
    ages: Span | None,
) -> tuple[Fit, Fit]:
    """Return the old fit and the new. One that was saved, or is a review's, keeps its own data."""
    given = [open_side(one) for one in (models if is_several(models) else [models])]
    made = [one for one in given if isinstance(one, Fit)]
    if data is None:
        data = made[0].data if made else builtin_data()
    require_data(data)
    if populations is None and made and not data.has_population:
        populations = [made[0].data.population]
    each = [data] if populations is None else each_population(data, populations)
    if not given or max(len(given), len(each)) != 2:
        raise SettingError(
            f"There are {len(given)} models and {len(each)} populations. Give two models, the old "
            "one first, or one model and two populations."
        )
    if made and len(each) > 1:
        raise SettingError(f"{made[0].label} is already fitted to one population. Name the model.")
    if len(each) > 1 and (data.pin_settings or (len(given) == 1 and as_model(given[0]).pin_year)):
        raise SettingError("A pin is one population's figure. Leave it out, or choose one.")
    old, new = (
        _fitted(model, held, years, ages, unused=len(made) == len(given))
        for model, held in ((given[0], each[0]), (given[-1], each[-1]))
    )
    return old, new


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
        # Reviews stand on the analyses, so they are found by name.
        return replace(resolve("review.runner:review_fit")(*reference), label=str(model))
    return opened(model)


def _fitted(
    model: Any, data: MortalityData, years: FitYears, ages: Span | None, *, unused: bool
) -> Fit:
    """`unused` is whether the window reaches neither side."""
    if not isinstance(model, Fit):
        return fit_model(model, data, years, ages)
    if sex := data.selection["sex"]:
        model = as_asked(model, model.data.select(sex=sex))
    return with_unused_window(model, data, years, ages) if unused else model
