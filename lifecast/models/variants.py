"""A fit's variants: the same model with other settings, and with changes.

A change in the short- or long-term rate moves the model's own rate, if it has one and the change
is for all ages. Any other change is applied on top of the projected rates.
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from lifecast.errors import without_warnings
from lifecast.models.estimator import Estimator
from lifecast.models.fit import Fit
from lifecast.projection.changes import (
    ALL_AGES,
    TRENDS,
    Change,
    changes_text,
    check_dates,
    check_unit,
    read_changes,
)
from lifecast.projection.surface import no_rates


def varied(fit: Fit, settings: Mapping[str, Any], changes: Iterable[Change] = ()) -> Fit:
    """Return a fit with other settings and then further changes, refitted only if it must be."""
    fit, overlaid = _refitted(fit, settings), []
    for change in changes:
        check_unit(change)
        if moved := shifted(fit.model, fit.settings, change):
            fit = _refitted(fit, moved)
        else:
            overlaid.append(change)
    if not overlaid:
        return fit
    if not fit.data.has_rates:
        raise no_rates(fit.data.population)
    check_dates(overlaid, fit.fixed_until)
    text = changes_text([*read_changes(fit.model.changes), *overlaid])
    return replace(fit, model=replace(fit.model, changes=text))


def own_rates(model: Estimator, change: Change) -> tuple[str, ...]:
    """Name the model's settings that a change moves. If none, it applies to the projection."""
    is_whole_trend = change.kind in TRENDS and change.ages == ALL_AGES
    return model.trend_settings(change.kind) if is_whole_trend else ()


def shifted(model: Estimator, in_force: Mapping[str, Any], change: Change) -> dict[str, float]:
    """Return those of a model's settings that a change moves, with their new values."""
    names = [name for name in own_rates(model, change) if in_force.get(name) is not None]
    return {name: round(in_force[name] + change.size, 12) for name in names}


def _refitted(fit: Fit, settings: Mapping[str, Any]) -> Fit:
    if not settings:
        return fit
    if settings.keys() == {"lasting_share"} and fit.lasting_share is not None:
        return replace(fit, model=replace(fit.model, **settings))  # The estimates do not use it.
    with without_warnings():  # The new fit keeps its warnings.
        refit = replace(fit.model, **settings).fit(fit.data)
    return replace(refit, label=fit.label, written=fit.written, _joint=fit._joint)
