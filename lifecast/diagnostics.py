"""Notes, warnings and errors as data, which each front end puts into its own words.

A message names an option as `[[fit_years]]`, or with a value as `[[fit_years=1990-2019]]`. The name
is the Python keyword. A `Wording` then writes it as a keyword, a review file's key or a flag.

Examples
--------
>>> few = warning("few-paths", "There are 9 paths.", "Intervals are noisy.", "Give [[paths=999]].")
>>> few.code, few.options
('few-paths', ('paths',))
>>> print(few)
There are 9 paths. Intervals are noisy. Give paths=999.
>>> print(few.worded(FlagWording()))
There are 9 paths. Intervals are noisy. Give --paths 999.
>>> print(few.worded(PAGE))
There are 9 paths. Intervals are noisy.
"""

import json
import re
import shlex
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import zip_longest
from typing import Any, Literal, Protocol

Severity = Literal["note", "data note", "warning", "error"]
"""A data note says what was done to the user's data, so a terminal always shows it."""

TABLE_KEY = "table-key"

# `read.year` is the keyword `year` of `read`, where an analysis has a `year` of its own.
_OPTION = re.compile(r"\[\[((?:[a-z]+\.)?[a-z_][a-z_0-9]*)(?:=(.*?))?\]\](?!\])")
_NUMBER = re.compile(r"-?(0|[1-9]\d*)(\.\d+)?")


class Wording:
    """How Python writes an option in a message. Subclasses are the other front ends."""

    shows_remedy = True
    _equals, _truth = "=", ("False", "True")

    def option(self, name: str, values: Sequence[str] = ()) -> str:
        """Write an option, with its value or its several values."""
        keyword = name.rpartition(".")[2]
        if not values:
            return f"`{keyword}`"
        written = ", ".join(map(self._value, values))
        return f"{keyword}{self._equals}{f'[{written}]' if len(values) > 1 else written}"

    def options(self, pairs: Iterable[tuple[str, str]]) -> str:
        """Write several options with their values, ready to paste."""
        values: dict[str, list[str]] = {}
        for name, value in pairs:
            values.setdefault(name, []).append(value)
        return ", ".join(self.option(name, several) for name, several in values.items())

    def text(self, template: str) -> str:
        """Write every option that a text names."""
        return _OPTION.sub(
            lambda named: self.option(named[1], () if named[2] is None else [named[2]]), template
        )

    def _value(self, value: str) -> str:
        if value in ("false", "true"):
            return self._truth[value == "true"]
        return value if _NUMBER.fullmatch(value) else json.dumps(value, ensure_ascii=False)


class _ReviewWording(Wording):
    _equals, _truth = " = ", ("false", "true")


@dataclass(frozen=True)
class FlagWording(Wording):
    """The command line's wording. `flags` holds any that are not the keyword with dashes."""

    flags: Mapping[str, str] = field(default_factory=dict)

    def option(self, name: str, values: Sequence[str] = ()) -> str:
        flag = self.flags.get(name) or "--" + name.rpartition(".")[2].replace("_", "-")
        if list(values) in ([], ["true"]):
            return flag
        if not flag.startswith("-"):  # An argument without a flag, such as DATA.
            return shlex.join(values)
        return " ".join(f"{flag} {shlex.quote(value)}" for value in values)

    def options(self, pairs: Iterable[tuple[str, str]]) -> str:
        return " ".join(self.option(name, [value]) for name, value in pairs)


class _PageWording(Wording):
    """The reader of a page or a chart cannot change an option, so is given no remedy."""

    shows_remedy = False

    def option(self, name: str, values: Sequence[str] = ()) -> str:
        words = f'the option "{name.rpartition(".")[2].replace("_", " ")}"'
        return words if list(values) in ([], ["true"]) else f"{words} ({', '.join(values)})"


PYTHON, REVIEW, PAGE = Wording(), _ReviewWording(), _PageWording()


class Diagnostic(str):
    """A note, a warning or an error. As text it reads "models: (sex) fact consequence remedy".

    It is a `str` because results give their `notes` and `warnings` as text.

    Attributes
    ----------
    code
        Names the cause, in lower case with dashes. Programs and tests use it, never the text.
    severity
        "note", "data note", "warning" or "error".
    text
        The fact, in whole sentences.
    consequence
        What the fact does to the figures, and in which direction if that is known.
    remedy
        What the user can do about it.
    models, sex
        The models and the sex that it is about, if not all of them.
    """

    code: str
    severity: Severity
    text: str
    consequence: str
    remedy: str
    models: tuple[str, ...]
    sex: str | None
    wording: Wording

    def __new__(
        cls,
        code: str,
        severity: Severity,
        text: str,
        consequence: str = "",
        remedy: str = "",
        models: Sequence[str] = (),
        sex: str | None = None,
        wording: Wording = PYTHON,
    ) -> "Diagnostic":
        parts = [text, consequence, remedy if wording.shows_remedy else ""]
        line = wording.text(" ".join(filter(None, parts)))
        self = super().__new__(cls, _subject(models, sex) + line)
        self.code, self.severity, self.wording = code, severity, wording
        self.text, self.consequence, self.remedy = str(text), consequence, remedy
        self.models, self.sex = tuple(models), sex
        return self

    def __reduce__(self) -> tuple[type, tuple]:
        return type(self), (*self.fields().values(), self.wording)

    def fields(self) -> dict[str, Any]:
        """Return its fields by name, with options still written in double brackets."""
        names = ("code", "severity", "text", "consequence", "remedy", "models", "sex")
        return {name: getattr(self, name) for name in names}

    def record(self) -> dict[str, Any]:
        """Return its fields for a file, with its options in the present wording."""
        names = ("text", "consequence", "remedy")
        parts = {name: self.wording.text(getattr(self, name)) for name in names}
        return self.fields() | parts | {"models": list(self.models)}

    @property
    def subject(self) -> str:
        """The models and the sex as they stand in front of the fact, as in "cso: (male) "."""
        return _subject(self.models, self.sex)

    @property
    def options(self) -> tuple[str, ...]:
        """The options that it names."""
        named = _OPTION.findall(f"{self.text} {self.consequence} {self.remedy}")
        return tuple(dict.fromkeys(name for name, _ in named))

    def changed(self, **fields: Any) -> "Diagnostic":
        """Return it with some fields replaced."""
        return Diagnostic(**{**self.fields(), "wording": self.wording, **fields})

    def worded(self, wording: Wording) -> "Diagnostic":
        """Return it in a front end's wording. A review file's keys are never turned into flags."""
        if isinstance(self.wording, _ReviewWording) and isinstance(wording, FlagWording):
            return self
        return self.changed(wording=wording)

    def about(self, *models: str) -> "Diagnostic":
        """Return the same message about other models, or about none."""
        return self.changed(models=models)

    def within(self, place: str) -> "Diagnostic":
        """Return a copy whose text starts with where it arose, such as "In the study"."""
        return self.changed(text=f"{place}: {self.text}")


def _subject(models: Sequence[str], sex: str | None) -> str:
    return (f"{', '.join(models)}: " if models else "") + (f"({sex}) " if sex else "")


def note(code: str, text: str, remedy: str = "") -> Diagnostic:
    """Return a note on a rule or a fallback that was applied."""
    return Diagnostic(code, "note", text, remedy=remedy)


def data_note(code: str, text: str, remedy: str = "") -> Diagnostic:
    """Return a note on something that was done to the user's data."""
    return Diagnostic(code, "data note", text, remedy=remedy)


def warning(code: str, text: str, consequence: str, remedy: str = "") -> Diagnostic:
    """Return a warning of a doubt about the world or the data."""
    return Diagnostic(code, "warning", text, consequence, remedy)


def table_key(text: str) -> Diagnostic:
    """Return a footnote that explains a table's columns. Pictures leave such notes out."""
    return note(TABLE_KEY, text)


def unused_option(name: str, circumstance: str) -> Diagnostic:
    """Return the warning that an option changes no figure, as in "without [[paths]]"."""
    return warning(
        "unused-option", f"[[{name}]] has no effect {circumstance}.", "", "Leave it out."
    )


def as_diagnostics(lines: Iterable[str], severity: Severity) -> tuple[Diagnostic, ...]:
    """Wrap any plain strings, such as those from a user's own model, with the code "text"."""
    return tuple(
        line if isinstance(line, Diagnostic) else Diagnostic("text", severity, line)
        for line in lines
    )


def about(model: str, diagnostics: Iterable[Diagnostic]) -> tuple[Diagnostic, ...]:
    """Label each diagnostic with the model that it is about."""
    return tuple(diagnostic.about(model) for diagnostic in diagnostics)


def worded(diagnostics: Iterable[Diagnostic], wording: Wording) -> tuple[Diagnostic, ...]:
    """Return the diagnostics as a front end writes them, each once."""
    return tuple(dict.fromkeys(diagnostic.worded(wording) for diagnostic in diagnostics))


def merge_sexes(by_sex: Mapping[str, Iterable[Diagnostic]]) -> list[Diagnostic]:
    """Merge the sexes' diagnostics. Shared ones appear once; the rest are labelled by sex."""
    listed = {sex: tuple(diagnostics) for sex, diagnostics in by_sex.items()}
    merged = []
    for row in zip_longest(*listed.values()):
        for sex, diagnostic in zip(listed, row, strict=True):
            if diagnostic:
                shared = all(diagnostic in others for others in listed.values())
                merged.append(diagnostic if shared else diagnostic.changed(sex=sex))
    return list(dict.fromkeys(merged))


def merge_models(diagnostics: Iterable[Diagnostic]) -> tuple[Diagnostic, ...]:
    """Merge diagnostics that differ only in their model into one that lists all those models."""
    models: dict[Diagnostic, dict[str, None]] = {}
    for diagnostic in diagnostics:
        models.setdefault(diagnostic.about(), {}).update(dict.fromkeys(diagnostic.models))
    return tuple(diagnostic.about(*labels) for diagnostic, labels in models.items())


class HasMessages(Protocol):
    """A fit, a projection, a result, or anything else with notes and warnings."""

    @property
    def notes(self) -> Sequence[Diagnostic]: ...

    @property
    def warnings(self) -> Sequence[Diagnostic]: ...


class Messages:
    """Collects the notes and warnings that go with some figures, and gives each once."""

    def __init__(self, *groups: Iterable[Diagnostic]) -> None:
        self._diagnostics = [diagnostic for group in groups for diagnostic in group]

    def add(self, *diagnostics: Diagnostic) -> None:
        """Add notes and warnings."""
        self._diagnostics += diagnostics

    def include(self, other: HasMessages) -> None:
        """Merge another result's notes and warnings."""
        self.add(*other.notes, *other.warnings)

    @property
    def notes(self) -> tuple[Diagnostic, ...]:
        """The notes so far."""
        return merge_models(item for item in self._diagnostics if item.severity != "warning")

    @property
    def warnings(self) -> tuple[Diagnostic, ...]:
        """The warnings so far."""
        return merge_models(item for item in self._diagnostics if item.severity == "warning")
