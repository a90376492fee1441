"""Which data and settings of an output are not those in its record."""

from collections.abc import Iterator, Mapping
from typing import Any

from lifecast.review.record import checksums, same_settings

_OF_REQUEST = (
    *("sex", "at", "ages", "kind", "paths", "seed", "noise", "year", "age", "rate"),
    *("base", "fertility", "migration", "timetable", "pension", "current_age", "start_age"),
)
_ADDED = (
    *("changes", "pin_year", "pin_male", "pin_female", "lasting_share", "basis"),
    *("wander_sd_male", "wander_sd_female"),
)
_MOST = 20


def what_moved(theirs: Mapping[str, Any], ours: Mapping[str, Any]) -> list[str]:
    """Compare two provenances. What a later release has added counts only if it is set."""
    moved = list(_data(theirs.get("data"), ours.get("data")))
    before, after = _models(theirs), _models(ours)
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
    asked = [{key: side[key] for key in _OF_REQUEST if key in side} for side in (theirs, ours)]
    moved += _changed(*asked)
    if isinstance(theirs.get("basis"), dict) and isinstance(ours.get("basis"), dict):
        moved += [f"the basis's {change}" for change in _changed(theirs["basis"], ours["basis"])]
    return moved if len(moved) <= _MOST else [*moved[:_MOST], f"and {len(moved) - _MOST} more"]


def _data(theirs: Any, ours: Any) -> Iterator[str]:
    if isinstance(theirs, dict) and isinstance(ours, dict):
        if checksums(theirs) == checksums(ours):
            return
        before, after = (
            " ".join(filter(None, [side.get("population"), side.get("source")]))
            for side in (theirs, ours)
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


def _changed(theirs: Mapping[str, Any], ours: Mapping[str, Any]) -> Iterator[str]:
    for key, value in ours.items():
        if key not in theirs and (key not in _ADDED or not value):
            continue
        before = theirs.get(key)
        if key == "shock_weight" and not (before or value):  # No weight was once written as 0.
            continue
        if isinstance(before, dict) and isinstance(value, dict):
            yield from (f"{key} {change}" for change in _changed(before, value))
        elif key == "checksum" and before != value:
            yield "numbers"
        elif not same_settings(before, value):
            yield f"{key}, from {_written(key, before)} to {_written(key, value)}"


def _written(key: str, value: Any) -> str:
    if isinstance(value, list):
        return "-".join(map(str, value)) if key.endswith("years") else str(value)
    return (
        f"{value:.6g}"
        if isinstance(value, float)
        else "none"
        if value in (None, "")
        else str(value)
    )
