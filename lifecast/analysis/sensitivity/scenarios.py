"""Scenarios as they are written: settings to replace, and changes that apply to any model."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation
from itertools import product
from typing import Any

from lifecast.errors import SettingError
from lifecast.models.model import Model
from lifecast.models.registry import read_variant, setting_name
from lifecast.models.settings import setting_types
from lifecast.options.scenarios import Grid, Scenarios
from lifecast.parsing import as_text, coerce, is_several, key_and_value
from lifecast.projection.changes import Change, check_unit

CENTRAL = "central"
DEFAULT_SCENARIOS = ("short+1", "short-1", "long+0.5", "long-0.5")
PANDEMIC_SCENARIOS = ("lasting_share=0", "lasting_share=0.5")
MAX_SCENARIOS = 100_000


@dataclass(frozen=True)
class Scenario:
    """A departure from the central model. Its settings apply first, and then its changes."""

    label: str
    text: str
    settings: dict[str, Any]
    changes: tuple[Change, ...]


def read_scenarios(model: Model, scenarios: Scenarios, grid: Grid) -> list[Scenario]:
    """Return the central scenario, then those listed, then every point of the grid."""
    if scenarios is None and grid is None:
        scenarios = DEFAULT_SCENARIOS
    if isinstance(scenarios, Mapping):
        written = list(scenarios.items())
    else:
        written = [(text, text) for text in _listed(scenarios)]
    written = [pair for pair in written if pair != (CENTRAL, CENTRAL)]
    written += [(text, text) for text in _grid_points(model, grid)]
    read = {CENTRAL: Scenario(CENTRAL, CENTRAL, {}, ())}
    for label, text in written:
        scenario = read_scenario(model, text, str(label))
        if read.setdefault(scenario.label, scenario) is not scenario:
            raise SettingError(
                f"There are two scenarios called {label!r}.",
                code="duplicate-scenario",
                remedy="Drop or rename one.",
            )
    return list(read.values())


def read_scenario(model: Model, text: str, label: str | None = None) -> Scenario:
    """Read settings and changes, with commas between them."""
    if not isinstance(text, str) or not text.strip(", "):
        raise SettingError(
            f"A scenario is {text!r}.",
            code="bad-value",
            remedy="Give text, such as 'long+0.5' or 'long=0.01'.",
        )
    try:
        settings, changes = read_variant(type(model), text, f"{model.name} setting")
        for change in changes:
            check_unit(change)
    except SettingError as error:
        raise error.within(f"In the scenario {text!r}") from None
    return Scenario(label or text, text, settings, changes)


def _listed(value: Any) -> list[Any]:
    if value is None:
        return []
    return list(value) if is_several(value) else [value]


def _grid_points(model: Model, grid: Grid) -> list[str]:
    if isinstance(grid, Mapping):
        axes = [_setting_axis(model, key, values) for key, values in grid.items()]
    else:
        axes = [_written_axis(model, text) for text in _listed(grid)]
    if grid is not None and not (axes and all(axes)):
        raise SettingError(
            "The grid, or one of its axes, is empty.",
            code="empty-grid",
            remedy="Give each axis some values.",
        )
    if (count := math.prod(map(len, axes))) > MAX_SCENARIOS:
        raise SettingError(
            f"The grid has {count:,} scenarios.",
            code="too-large",
            remedy=f"Give at most {MAX_SCENARIOS:,}.",
        )
    return [",".join(point) for point in product(*axes)] if axes else []


def _written_axis(model: Model, text: Any) -> list[str]:
    if not isinstance(text, str):
        raise SettingError(
            f"An axis of the grid is {text!r}.",
            code="bad-value",
            remedy="Give text, such as 'long=0.01,0.02'.",
        )
    key, values = key_and_value(text)
    if values is not None:
        return _setting_axis(model, key, values)
    return list(filter(None, map(str.strip, text.split(","))))


def _setting_axis(model: Model, key: str, values: Any) -> list[str]:
    key = setting_name(type(model), key, f"{model.name} setting")
    hint = setting_types(type(model))[key]
    if isinstance(values, str):
        texts = [
            text for part in values.split(",") if part.strip() for text in _stepped(part.strip())
        ]
    else:
        texts = [as_text(_tidy(coerce(value, hint, key)), hint) for value in _listed(values)]
    return [f"{key}={text}" for text in texts]


def _tidy(value: Any) -> Any:
    """Drop the rounding error of `np.linspace` and its like, which would clutter the labels."""
    return float(f"{value:.12g}") if isinstance(value, float) else value


def _stepped(text: str) -> list[str]:
    """Expand first:last:step, in decimal arithmetic so that the last value is not lost."""
    if ":" not in text:
        return [text]
    try:
        first, last, step = map(Decimal, text.split(":"))
        count = int((last - first) // step) + 1 if step > 0 and last >= first else 0
    except (ValueError, InvalidOperation, OverflowError):
        count = 0
    if not 0 < count <= MAX_SCENARIOS:
        raise SettingError(
            f"The range {text!r} cannot be used.",
            code="bad-value",
            remedy="Write first:last:step, such as 0.01:0.02:0.005, for at most "
            f"{MAX_SCENARIOS:,} values.",
        )
    return [f"{(first + step * i).normalize():f}" for i in range(count)]
