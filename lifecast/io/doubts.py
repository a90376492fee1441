"""Doubts: the things in a file that are not understood, collected into a single error message.

>>> from lifecast.diagnostics import FlagWording
>>> doubts = Doubts()
>>> ignore = Remedy("if it has no bearing", ("ignore", "Left on"))
>>> doubts.add("members.csv", "The column 'Left on' holds dates.", ignore, code="unread-column")
>>> try:
...     doubts.stop()
... except DoubtError as error:
...     print(error)
...     print(error.worded(FlagWording()))
...     print(error.codes, error.keywords)
members.csv: The column 'Left on' holds dates.
    If it has no bearing: ignore="Left on"
members.csv: The column 'Left on' holds dates.
    If it has no bearing: --ignore 'Left on'
('unread-column',) {'ignore': ['Left on']}
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, Self

from lifecast.diagnostics import Diagnostic, Wording
from lifecast.errors import DataError

Answer = tuple[str, str]
"""An option's Python keyword and its value as typed, such as ("where", "Variant=Medium")."""


@dataclass(frozen=True, init=False)
class Remedy:
    """Options that, given together, settle a doubt.

    Attributes
    ----------
    when
        The case in which they are right, as "if it has no bearing".
    options
        Each option's Python keyword with its value, as ("where", "Variant=Medium").
    """

    when: str
    options: tuple[Answer, ...]

    def __init__(self, when: str, *options: Answer) -> None:
        object.__setattr__(self, "when", when)
        object.__setattr__(self, "options", options)

    @property
    def keywords(self) -> dict[str, Any]:
        """The same options, to pass to a Python function."""
        return as_keywords(self.options)

    def worded(self, wording: Wording) -> str:
        """Return the case and its options, ready to paste into a front end."""
        case = wording.text(self.when)
        return f"{case[:1].upper()}{case[1:]}: {wording.options(self.options)}"


@dataclass(frozen=True)
class Doubt:
    """One thing in a file that is not understood. Any one of the `remedies` settles it.

    With no remedies, the `text` says how to change the file. The `code` names the cause.
    """

    file: str
    text: str
    remedies: tuple[Remedy, ...] = ()
    code: str = field(kw_only=True)

    @property
    def diagnostic(self) -> Diagnostic:
        """The doubt as a message, without its remedies."""
        return Diagnostic(self.code, "error", f"{self.file}: {self.text}")


class DoubtError(DataError):
    """Files hold things that could change the answer and are not understood: the `doubts`.

    Its `code` is always "doubts", and `codes` gives the cause of each.
    """

    def __init__(self, doubts: Sequence[Doubt]) -> None:
        self.doubts = tuple(doubts)
        text = " ".join(doubt.diagnostic.text for doubt in self.doubts)
        marked = " ".join(f"[[{name}={value}]]" for name, value in self.options)
        remedy = f"The likeliest answer is {marked}." if marked else ""
        super().__init__(text, code="doubts", remedy=remedy)

    def __reduce__(self) -> Any:
        return type(self), (self.doubts,)

    def worded(self, wording: Wording) -> str:
        """List the doubts, each with its remedies in a front end's own terms."""
        self.diagnostic.worded(wording)  # As for any error, so that its code is seen.
        several = len(self.doubts) > 1
        lines = [f"{len(self.doubts)} things need your answer."] if several else []
        for number, doubt in enumerate(self.doubts, 1):
            prefix = f"{number}. " if several else ""
            lines.append(prefix + doubt.diagnostic.worded(wording))
            if wording.shows_remedy:
                lines += [f"    {remedy.worded(wording)}" for remedy in doubt.remedies]
        if several and wording.shows_remedy and all(doubt.remedies for doubt in self.doubts):
            options = wording.options(self.options)
            lines.append(f"If the first answer to each is right, add: {options}")
        return "\n".join(lines)

    def within(self, place: str) -> Self:
        """Return the same doubts, with the place in front of each file's name."""
        return type(self)([replace(doubt, file=f"{place}: {doubt.file}") for doubt in self.doubts])

    @property
    def codes(self) -> tuple[str, ...]:
        """The cause of each doubt."""
        return tuple(doubt.code for doubt in self.doubts)

    @property
    def options(self) -> tuple[Answer, ...]:
        """The options of each doubt's first remedy, which is its likeliest."""
        likeliest = [doubt.remedies[0] for doubt in self.doubts if doubt.remedies]
        return tuple(dict.fromkeys(option for remedy in likeliest for option in remedy.options))

    @property
    def keywords(self) -> dict[str, Any]:
        """The same options, to pass to a Python function."""
        return as_keywords(self.options)


class Doubts:
    """Collects the doubts of one file or of several, until `stop` raises them together."""

    def __init__(self, doubts: Iterable[Doubt] = ()) -> None:
        self._doubts = list(doubts)

    def __bool__(self) -> bool:
        return bool(self._doubts)

    def add(self, file: str, text: str, *remedies: Remedy, code: str) -> None:
        """Add a doubt: whole sentences in the file's own words, and the likeliest remedy first."""
        self._doubts.append(Doubt(file, text, remedies, code=code))

    def extend(self, doubts: Iterable[Doubt]) -> None:
        """Add doubts that a shared check has found."""
        self._doubts += doubts

    @contextmanager
    def gathering(self) -> Iterator[None]:
        """Catch and collect a block's doubts, so that the next file or column can be read."""
        try:
            yield
        except DoubtError as error:
            self.extend(error.doubts)

    def error(self, aim: Callable[[Doubt], Doubt] | None = None) -> DoubtError:
        """Return the error that lists every doubt. In a run of several files, `aim` each one."""
        return DoubtError(list(dict.fromkeys(map(aim, self._doubts) if aim else self._doubts)))

    def stop(self, aim: Callable[[Doubt], Doubt] | None = None) -> None:
        """Raise that error, if there is any doubt."""
        if self._doubts:
            raise self.error(aim)


def as_keywords(options: Sequence[Answer]) -> dict[str, Any]:
    """Gather options into the keywords that a Python function takes."""
    keywords: dict[str, Any] = {}
    for option, value in options:
        name = option.rpartition(".")[2]
        if name in ("columns", "codes", "where"):
            # A code's own text may hold an equals sign, as ">=100" does.
            first, _, second = value.rpartition("=") if name == "codes" else value.partition("=")
            keywords.setdefault(name, {}).setdefault(first, []).append(second)
        elif name in ("ignore", "confirm"):
            keywords.setdefault(name, []).append(value)
        elif value.isdecimal() and not name.endswith(("sheet", "column")):
            keywords[name] = int(value)
        else:
            keywords[name] = value
    return keywords
