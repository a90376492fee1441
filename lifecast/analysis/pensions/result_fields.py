"""The basis, notes, warnings and provenance of a result that rests on a projection."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from lifecast.analysis.track_record import valuation_lines
from lifecast.diagnostics import Diagnostic, Messages, merge_models
from lifecast.errors import warn
from lifecast.projection.plausibility import Asked
from lifecast.projection.projection import UNISEX, Projection


def result_fields(
    projection: Projection,
    sexes: Sequence[str],
    lines: Iterable[str],
    settings: Mapping[str, Any],
    asked: Asked,
    *,
    intervals: bool,
    messages: Iterable[Diagnostic] = (),
    record_of: Sequence[str] = (),
) -> dict[str, Any]:
    """Return those fields of a `Result`, and issue the warnings that are new.

    `asked` holds the lives that were valued. `lines`, `settings` and `messages` are what the
    analysis adds to the projection's own basis, provenance, and notes and warnings. `record_of`
    names the kinds of figure whose record in backtests goes beside the intervals.
    """
    basis, collected = [*projection.basis, *lines], Messages(projection.notes)
    collected.add(
        *projection.warnings_on(asked.ages, asked.years, sexes, asked.kind, intervals=intervals),
        *(projection.with_intervals if intervals else projection.without_intervals),
        *messages,
    )
    if intervals:
        basis.append(f"Intervals are from {projection.paths:,} paths with seed {projection.seed}.")
        basis += valuation_lines(projection, record_of, asked.ages, asked.years)
    if "both" in sexes and "both" not in projection.by_sex:
        collected.add(UNISEX)
    warn(*(issued for issued in collected.warnings if issued not in projection.base_warnings))
    return {
        "basis": tuple(basis),
        "notes": collected.notes,
        "warnings": collected.warnings,
        "provenance": {
            **projection.provenance,
            "sex": list(sexes),
            "paths": projection.paths,
            "seed": projection.seed,
            **settings,
        },
    }


def joined_fields(by_model: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """Join the `result_fields` of several models, giving once what they have in common."""
    first, *rest = (line for fields in by_model for line in fields["basis"])
    provenance = dict(by_model[0]["provenance"])
    for name in ("models", "variants"):
        entries = (fields["provenance"].get(name, {}) for fields in by_model)
        if merged := {label: value for entry in entries for label, value in entry.items()}:
            provenance[name] = merged
    # A line that all share stays where the last model has it, after the lines of each.
    lines = [line for line in reversed(dict.fromkeys(reversed(rest))) if line != first]
    return {
        "basis": (first, *lines),
        "notes": merge_models(line for fields in by_model for line in fields["notes"]),
        "warnings": merge_models(line for fields in by_model for line in fields["warnings"]),
        "provenance": provenance,
    }
