"""Listing the data and settings of an output that have changed since its record was made."""

from collections.abc import Iterator, Mapping
from typing import Any

from lifecast.review.record import checksums, same_settings

_REQUEST_KEYS = (
    *("sex", "at", "ages", "kind", "paths", "seed", "noise", "year", "age", "rate"),
    *("base", "fertility", "migration", "timetable", "pension", "current_age", "start_age"),
)
_KEYS_ADDED_LATER = (
    *("changes", "pin_year", "pin_male", "pin_female", "lasting_share", "basis"),
    *("wander_sd_male", "wander_sd_female"),
)
_MAX_LISTED = 20


def what_moved(recorded: Mapping[str, Any], current: Mapping[str, Any]) -> list[str]:
    """List how two provenances differ. A key that the older lacks counts only if it is now set."""
    moved = list(_data_changes(recorded.get("data"), current.get("data")))
    before, after = _models(recorded), _models(current)
    if len(before) == len(after) and before.keys() != after.keys():
        before = dict(zip(after, before.values(), strict=True))  # Their texts were edited.
    moved += [f"the model {label} is gone" for label in before if label not in after]
    for label, (name, settings) in after.items():
        if label not in before:
            moved.append(f"the model {label} is new")
        elif before[label][0] != name:
            moved.append(f"the model {before[label][0]} became {name}")
        else:
            moved += [f"{label}'s {change}" for change in _changed(before[label][1], settings)]
            if name == "ensemble" and _had_two_members(before[label][1]):
                moved.append(f"{label}'s members, which now include peer-trend")
    asked = [
        {key: side[key] for key in _REQUEST_KEYS if key in side} for side in (recorded, current)
    ]
    moved += _changed(*asked)
    if isinstance(recorded.get("basis"), dict) and isinstance(current.get("basis"), dict):
        moved += [
            f"the basis's {change}" for change in _changed(recorded["basis"], current["basis"])
        ]
    return (
        moved
        if len(moved) <= _MAX_LISTED
        else [*moved[:_MAX_LISTED], f"and {len(moved) - _MAX_LISTED} more"]
    )


def _data_changes(recorded: Any, current: Any) -> Iterator[str]:
    if isinstance(recorded, dict) and isinstance(current, dict):
        if checksums(recorded) == checksums(current):
            return
        before, after = (
            " ".join(filter(None, [side.get("population"), side.get("source")]))
            for side in (recorded, current)
        )
        yield (
            f"the numbers in {after}" if before == after else f"the data, from {before} to {after}"
        )


def _models(provenance: Mapping[str, Any]) -> dict[str, tuple[str, Mapping[str, Any]]]:
    """Return each model's name and settings, under the review's own name for it if it has one."""
    names = {text: name for name, text in provenance.get("variants", {}).items()}
    return {
        names.get(label, label): (_model_name(label, provenance), settings)
        for label, settings in provenance.get("models", {}).items()
    }


def _had_two_members(settings: Mapping[str, Any]) -> bool:
    """Whether the ensemble's settings in a record are those of its first edition."""
    return "lasting_share" not in settings and settings.get("edition", 1) == 1


def _model_name(label: str, provenance: Mapping[str, Any]) -> str:
    return provenance.get("variants", {}).get(label, label).partition(":")[0].strip().lower()


def _changed(recorded: Mapping[str, Any], current: Mapping[str, Any]) -> Iterator[str]:
    for key, value in current.items():
        if key not in recorded and (key not in _KEYS_ADDED_LATER or not value):
            continue
        before = recorded.get(key)
        if key == "shock_weight" and not (before or value):  # Old records have 0 for None.
            continue
        if isinstance(before, dict) and isinstance(value, dict):
            yield from (f"{key} {change}" for change in _changed(before, value))
        elif key == "checksum" and before != value:
            yield "numbers"
        elif not same_settings(before, value):
            yield f"{key}, from {_setting_text(key, before)} to {_setting_text(key, value)}"


def _setting_text(key: str, value: Any) -> str:
    if isinstance(value, list):
        return "-".join(map(str, value)) if key.endswith("years") else str(value)
    if isinstance(value, float):
        return f"{value:.6g}"
    return "none" if value in (None, "") else str(value)
