"""The steps of an explanation, and the words for what causes each."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

from lifecast.arrays import Floats
from lifecast.models.fit import Fit
from lifecast.models.setting_words import change_words, setting_words, value_words
from lifecast.models.settings import setting_types
from lifecast.parsing import as_text
from lifecast.projection.changes import read_changes

BASE_TABLE, IMPROVEMENTS, METHOD, TOTAL = "base table", "improvements", "method", "total"
PEOPLE = {"male": "men", "female": "women", "both": "men and women together"}


@dataclass(frozen=True)
class Step:
    """What one cause adds to each figure. `name` is for programs, and `cause` is a clause."""

    name: str
    cause: str
    change: Floats


def moved(subject: str, old: object, new: object) -> str:
    """Say that something went from one value to another, with a rate's "a year" only once."""
    return f"{subject} moved from {str(old).removesuffix(' a year')} to {new}"


def setting_moved(name: str, old: Any, new: Any) -> str:
    """Say how one setting moved. None stands for its default."""
    subject = setting_words(name)
    if new is None:
        return f"{subject} went back to the default"
    if old is None:
        return f"{subject} changed to {value_words(name, new)}"
    return moved(subject, value_words(name, old), value_words(name, new))


def settings_cause(names: Collection[str], old: Fit, new: Fit) -> str:
    """Say how the settings of one step differ, by the values that were in force."""
    if "changes" in names:
        return _changes_cause(old.model.changes, new.model.changes)
    if any(name.startswith("pin_") for name in names):
        year = new.model.pin_year
        return f"life expectancy was pinned in {year}" if year else "the pin was removed"
    hints = setting_types(type(new.model))
    before, after = (_written(fit.settings, names, hints) for fit in (old, new))
    return "; ".join(setting_moved(name, before[name], after[name]) for name in names)


def _written(
    settings: Mapping[str, Any], names: Collection[str], hints: Mapping[str, Any]
) -> dict[str, str | None]:
    return {
        name: None if settings[name] is None else as_text(settings[name], hints[name])
        for name in names
    }


def _changes_cause(old: str, new: str) -> str:
    before, after = ([change_words(change) for change in read_changes(text)] for text in (old, new))
    clauses = [f"death rates {words}" for words in after if words not in before]
    clauses += [
        f"it is no longer assumed that death rates {words}"
        for words in before
        if words not in after
    ]
    return "; ".join(clauses) or "the changes to the rates were reordered"


def starting_year(fit: Fit) -> int:
    """Return the year whose rates a fit's projection starts from."""
    if fit.lasting_share is None:
        return int(fit.settings.get("base_year") or fit.last_year)
    return fit.last_year
