"""TRANSITION: the old names of `diagnostics`, until nothing imports them."""

from collections.abc import Iterable, Sequence

from lifecast.diagnostics import (
    Diagnostic,
    HasMessages,
    Messages,
    about,
    as_diagnostics,
    merge_models,
    merge_sexes,
)
from lifecast.errors import warn

__all__ = ["HasMessages", "Messages", "about", "merge_models", "merge_sexes", "warn"]


def Message(text: str, models: Sequence[str] = (), sex: str | None = None) -> Diagnostic:
    return as_message(text).changed(models=models, sex=sex)


def DataNote(text: str) -> Diagnostic:
    return as_message(text).changed(severity="data note")


def data_notes(lines: Iterable[str]) -> tuple[Diagnostic, ...]:
    return tuple(map(DataNote, lines))


def as_message(line: str) -> Diagnostic:
    return as_diagnostics([line], "warning")[0]
