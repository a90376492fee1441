"""Notes and warnings, as records of the models and the sex that each is about."""

import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import wraps
from inspect import currentframe
from itertools import zip_longest
from typing import Any, Protocol

from lifecast.errors import LifecastWarning, caught_warnings


class Message(str):
    """A note or a warning. It reads as "model: (sex) text", and keeps those parts.

    It is a `str` because results give their `notes` and `warnings` as text.
    """

    text: str
    models: tuple[str, ...]
    sex: str | None

    def __new__(cls, text: str, models: Sequence[str] = (), sex: str | None = None) -> "Message":
        line = f"({sex}) {text}" if sex else text
        if models:
            line = f"{', '.join(models)}: {line}"
        message = super().__new__(cls, line)
        message.text, message.models, message.sex = str(text), tuple(models), sex
        return message

    def __reduce__(self) -> tuple[type, tuple]:
        return type(self), (self.text, self.models, self.sex)

    def about(self, *models: str) -> "Message":
        """Return the same message about other models, or about none."""
        return type(self)(self.text, models, self.sex)


class DataNote(Message):
    """A note on something done to the user's data, which a terminal always shows."""


class Superseded(Message):
    """A warning that an office has published a later round than the one in use."""


def data_notes(lines: Iterable[str]) -> tuple[DataNote, ...]:
    """Mark notes as those of something done to the user's data."""
    return tuple(DataNote(one.text, one.models, one.sex) for one in map(as_message, lines))


def as_message(line: str) -> Message:
    """Return a message as it is, and plain text as one that names no model or sex."""
    return line if isinstance(line, Message) else Message(line)


def about(model: str, lines: Iterable[str]) -> tuple[Message, ...]:
    """Return lines as messages about a model."""
    return tuple(as_message(line).about(model) for line in lines)


def merge_sexes(lines: Mapping[str, Iterable[str]]) -> list[str]:
    """Merge the sexes' lines: one that all have is given once, and any other names its sex."""
    held = {sex: list(texts) for sex, texts in lines.items()}
    merged = []
    for row in zip_longest(*held.values()):
        for sex, text in zip(held, row, strict=True):
            if text:
                shared = all(text in other for other in held.values())
                kind = type(as_message(text))
                merged.append(kind(text, sex=None if shared else sex))
    return list(dict.fromkeys(merged))


def merge_models(lines: Iterable[str]) -> tuple[Message, ...]:
    """Give each message once, under all the models that it is about."""
    models: dict[Message, dict[str, None]] = {}
    for message in map(as_message, lines):
        models.setdefault(message.about(), {}).update(dict.fromkeys(message.models))
    return tuple(message.about(*names) for message, names in models.items())


def warn(*lines: str) -> None:
    """Issue warnings in Python, from the line of the user's code that led to them."""
    frame, level = currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "lifecast":
        frame, level = frame.f_back, level + 1
    for line in lines:
        warnings.warn(line, LifecastWarning, stacklevel=level)


def warning_once(analysis: Callable[..., Any]) -> Callable[..., Any]:
    """Make an analysis issue each of its warnings once, under all the models that it is about."""

    @wraps(analysis)
    def run(*arguments: Any, **named: Any) -> Any:
        with caught_warnings() as issued:
            result = analysis(*arguments, **named)
        warn(*merge_models(issued))
        return result

    run.__module__ = "lifecast"  # Where pickle will find it.
    return run


class HasMessages(Protocol):
    """A fit, a projection, a result, or anything else with notes and warnings."""

    @property
    def notes(self) -> Sequence[str]: ...

    @property
    def warnings(self) -> Sequence[str]: ...


class Messages:
    """Collects what must be said with some figures, and gives each line once."""

    def __init__(self, notes: Iterable[str] = (), warnings: Iterable[str] = ()) -> None:
        self._notes, self._warnings = list(notes), list(warnings)

    def note(self, *lines: str) -> None:
        """Add rules and fallbacks that were applied."""
        self._notes += lines

    def warn(self, *lines: str) -> None:
        """Add weaknesses of the figures."""
        self._warnings += lines

    def include(self, other: HasMessages) -> None:
        """Add all that is said of something on which the figures rest."""
        self.note(*other.notes)
        self.warn(*other.warnings)

    @property
    def notes(self) -> tuple[str, ...]:
        """The notes so far."""
        return merge_models(self._notes)

    @property
    def warnings(self) -> tuple[str, ...]:
        """The warnings so far."""
        return merge_models(self._warnings)
