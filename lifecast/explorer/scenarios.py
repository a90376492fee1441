"""Scenarios and models as a page may write them, and the sliders that make a scenario."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from lifecast.analysis.sensitivity.run import carries_pandemic
from lifecast.analysis.sensitivity.scenarios import read_scenario
from lifecast.catalogue import MODELS
from lifecast.errors import SettingError
from lifecast.explorer.controls import CONTROLS, GROUPS
from lifecast.models.fit import Fit
from lifecast.models.model import Model
from lifecast.models.registry import as_model, model_class, read_variant, split_label
from lifecast.models.settings import ModelSettings, setting_types

CURRENT = "What if"
"""The name of the scenario that the sliders make."""

_LONG_RUNNING = {"bootstrap", "chains", "draws", "tune"}
_NAMES_A_FILE = re.compile(r"(?i)\.(lifecast|toml)|[/\\]")
_SLIDER_TEXTS = (
    r"short(?P<short>[+-][\d.]+)",
    r"long(?P<long>[+-][\d.]+)",
    r"lasting_share=(?P<lasting>[\d.]+)",
    r"stall@(?P<stall_from>\d{4})-(?P<stall>\d{4})",
    r"years=(?P<first_year>\d{4})-(?P<last_year>\d{4})",
)


def checked_model(text: str) -> Model:
    """Build an installed model from its text. A saved fit or another review is never opened."""
    if _NAMES_A_FILE.search(text):
        raise SettingError(
            f"{text!r} names a file, and this page opens only those that are dropped on it.",
            code="names-a-file",
            remedy="Name a model, such as cso:long=0.01. For a saved fit, use the command line.",
        )
    name, _, variant = split_label(text)[1].partition(":")
    model_type = model_class(name.strip())
    _check_settings(model_type, read_variant(model_type, variant)[0])
    return as_model(text)


def check_scenario(model: Model, text: str) -> None:
    """Refuse a scenario that is badly written, or that a page may not run."""
    _check_settings(type(model), read_scenario(model, text).settings)


def _check_settings(model_type: type[Model], names: Iterable[str]) -> None:
    """Refuse settings that could hold up the server, or mean anything to another package."""
    is_ours = model_type.name in MODELS
    allowed = setting_types(model_type if is_ours else ModelSettings).keys() - _LONG_RUNNING
    for name in set(names) - allowed:
        raise SettingError(
            f"{name} cannot be set on this page.",
            code="not-on-a-page",
            remedy="Leave it out, or use the command line.",
        )


def model_under(model: str, name: str, scenario: str) -> str:
    """Write a model with a scenario's settings and changes, under the scenario's name."""
    model_name, _, variant = split_label(model)[1].partition(":")
    items = filter(None, map(str.strip, f"{variant},{scenario}".split(",")))
    settings: dict[str, str] = {}
    changes = []
    for item in items:
        if "=" in item:
            settings[item.partition("=")[0].strip().lower().replace("-", "_")] = item
        else:
            changes.append(item)
    label = _NAMES_A_FILE.sub(" ", re.sub("[=:]", " ", name)).strip() or "Scenario"
    return f"{label}={model_name}:{','.join([*settings.values(), *changes])}"


def slider_places(fit: Fit) -> dict[str, dict[str, Any]]:
    """Return where each slider stands for a central fit, and any range or words of its own.

    A `base` is the rate, in per cent, that a slider adds its points to. `at_rest` is what it reads
    when it has not been moved.
    """
    years, settings, start = fit.data.years.tolist(), fit.settings, fit.fixed_until + 1
    places: dict[str, dict[str, Any]] = {}
    for kind in ("short", "long"):
        names = [name for name in fit.model.trend_settings(kind) if name.startswith(kind)]
        rates: set[Any] = {settings.get(name) for name in names}
        is_one_rate = len(rates) == 1 and None not in rates
        places[kind] = {"central": 0, "base": 100 * rates.pop() if is_one_rate else None}
    if fit.lasting_share is not None:
        places["lasting"] = {"central": round(100 * fit.lasting_share)}
    elif carries_pandemic(fit):
        places["lasting"] = {"central": 100, "at_rest": f"As in {settings['base_year']}"}
    else:
        places["lasting"] = {"central": 0, "at_rest": "None in this basis", "disabled": True}
    first = min(int(fitted.series.years[0]) for fitted in fit.sexes.values())
    span = {"min": years[0], "max": years[-1]}
    return places | {
        "stall": {"central": 0},
        "stall_from": {"central": start, "min": start, "max": start + 30},
        "first_year": {"central": first, **span},
        "last_year": {"central": fit.last_year, **span},
    }


def scenario_of(sliders: Mapping[str, str], places: Mapping[str, Mapping[str, Any]]) -> str:
    """Write the sliders as `sensitivity` takes a scenario. One that is empty has not been moved."""
    moved = {name: float(value) for name, value in sliders.items() if value and name != "other"}
    value = {name: place["central"] for name, place in places.items()} | moved
    parts = [f"{kind}{moved[kind]:+g}" for kind in ("short", "long") if moved.get(kind)]
    if "lasting" in moved and not places.get("lasting", {}).get("disabled"):
        parts.append(f"lasting_share={moved['lasting'] / 100:g}")
    if moved.get("stall"):
        parts.append(f"stall@{value['stall_from']:g}-{value['stall_from'] + value['stall'] - 1:g}")
    if moved.keys() & {"first_year", "last_year"}:
        parts.append(f"years={value['first_year']:g}-{value['last_year']:g}")
    return ",".join(filter(None, [*parts, sliders["other"].strip()]))


def sliders_of(scenario: str) -> dict[str, str]:
    """Return the sliders that make a scenario. What they cannot make is under "other"."""
    at_rest = dict.fromkeys(GROUPS["sliders"], "")
    values: dict[str, float] = {}
    others = []
    for item in scenario.split(","):
        match = next(filter(None, (re.fullmatch(text, item) for text in _SLIDER_TEXTS)), None)
        if match and item.count(".") < 2 and not item.endswith("."):
            values |= {name: float(text) for name, text in match.groupdict().items()}
        else:
            others.append(item)
    if "lasting" in values:
        values["lasting"] *= 100
    if "stall" in values:
        values["stall"] -= values["stall_from"] - 1
    sliders = at_rest | {name: f"{value:g}" for name, value in values.items()}
    sliders["other"] = ",".join(others)
    fits = all(is_on_slider(name, value) for name, value in values.items())
    return (
        sliders if fits and scenario_of(sliders, {}) == scenario else at_rest | {"other": scenario}
    )


def is_on_slider(name: str, value: float) -> bool:
    """Whether a slider can stand at a value."""
    least, most, step = CONTROLS[name].steps
    return least <= value <= most and abs(value / step - round(value / step)) < 1e-6
