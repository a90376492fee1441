"""Bringing a saved fit of an earlier format up to date, so that it projects as it did."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from lifecast.data.source import Population
from lifecast.diagnostics import Diagnostic, as_diagnostics
from lifecast.models.sex_fit import SexFit


def migrated(stored: dict[str, Any]) -> dict[str, Any]:
    """Return the contents of a saved fit as the present format has them."""
    return _from_version_1(stored) if stored["format_version"] == 1 else stored


def _from_version_1(stored: dict[str, Any]) -> dict[str, Any]:
    """State the settings whose defaults were different, so that a refit is of the same model."""
    name, settings = stored["model"], dict(stored["settings"])
    if settings["shock_years"] is None:
        settings["shock_years"] = "none"
    if settings["years"] is None and name not in ("ag", "apci"):  # Those two choose their own.
        settings["years"] = "all"
    if settings["ages"] is None and name in ("apc", "rh"):
        ages = next(iter(stored["sexes"].values())).series.ages
        settings["ages"] = int(ages[0]), int(ages[-1])
    if name == "ons":
        settings.setdefault("basis", 2016)
    if name == "ensemble":  # It projects from the members and the weights that it holds.
        settings.pop("edition", None)
    sexes = {sex: _sex_fit(fitted, name, settings) for sex, fitted in stored["sexes"].items()}
    changed = {"settings": settings, "sexes": sexes, "data": _population(stored["data"])}
    return {"written": "", "joint": {}, **stored, **changed}


def _population(population: Population) -> Population:
    """Format 1 stored notes as text, and recorded rebuilt exposure only in a note."""
    return replace(
        population,
        notes=as_diagnostics(population.notes, "data note"),
        warnings=as_diagnostics(population.warnings, "warning"),
        rebuilt=any("is rebuilt from deaths by" in note for note in population.notes),
    )


def _sex_fit(fitted: SexFit, name: str, settings: Mapping[str, Any]) -> SexFit:
    parameters = dict(fitted.parameters)
    if "base" in parameters and name != "apci":
        parameters["adaptive_graduation"] = parameters.pop("base_edition", 1) > 1
    if "initial" in parameters and "base_year" in parameters:
        # The ONS's 2024 round held rates level until 2024 in every population, not just the UK.
        is_held = settings.get("basis") == 2024 and parameters["base_year"] >= 2019
        parameters["held_years"] = max(2024 - parameters["base_year"], 0) if is_held else 0
    return replace(
        fitted,
        parameters=parameters,
        warnings=tuple(map(_with_code, fitted.warnings)),
        members={key: _sex_fit(part, key, {}) for key, part in fitted.members.items()},
        layers=tuple((share, _sex_fit(part, name, settings)) for share, part in fitted.layers),
    )


def _with_code(warning: Diagnostic) -> Diagnostic:
    """Format 1 stored only text. Restore the one code that an ensemble's track record needs."""
    is_unlike = warning.text.startswith("This population is unlike those tested")
    return warning.changed(code="unlike-those-tested") if is_unlike else warning
