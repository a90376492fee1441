"""What a reader does not understand in a file, gathered so that one message settles it all.

>>> doubts = Doubts()
>>> ignore = Remedy("if it has no bearing", ("--ignore", "Left on"))
>>> doubts.add("members.csv", "The column 'Left on' holds dates.", ignore)
>>> try:
...     doubts.stop()
... except DoubtError as error:
...     print(error)
...     print(error.doubts[0].remedies[0].keywords)
members.csv: The column 'Left on' holds dates.
    If it has no bearing: --ignore 'Left on'
In Python or a review file, the option is `ignore`.
{'ignore': ['Left on']}
"""

import shlex
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from lifecast.errors import DataError

_KEYWORDS = {"--column": "columns", "--code": "codes", "--data-year": "year"}
_PAIRED = ("--column", "--code", "--where")


@dataclass(frozen=True)
class Remedy:
    """Options that settle a doubt.

    Attributes
    ----------
    when
        The case in which they are right, as "if it has no bearing".
    arguments
        Flags and their values in turn, unquoted, as ("--where", "Variant=Medium").
    """

    when: str
    arguments: tuple[str, ...]

    def __str__(self) -> str:
        return f"{self.when[:1].upper()}{self.when[1:]}: {shlex.join(self.arguments)}"

    @property
    def keywords(self) -> dict[str, Any]:
        """The same options, as the keywords of a Python function."""
        return as_keywords(self.arguments)


@dataclass(frozen=True)
class Doubt:
    """One thing in a file that is not understood. Any one of the `remedies` settles it.

    With no remedies, the `text` says how to change the file.
    """

    file: str
    text: str
    remedies: tuple[Remedy, ...] = ()


class DoubtError(DataError):
    """Files hold things that could change the answer and are not understood: the `doubts`."""

    def __init__(self, doubts: Sequence[Doubt] | str, **_: str) -> None:
        """Take the doubts or, as any exception does, only a message."""
        self.doubts = () if isinstance(doubts, str) else tuple(doubts)
        super().__init__(doubts if isinstance(doubts, str) else "", code="doubts")

    def __reduce__(self) -> Any:
        return type(self), (self.doubts or str(self),)

    def worded(self, wording: Any) -> str:  # TRANSITION
        return str(self)

    def __str__(self) -> str:
        if not self.doubts:
            return super().__str__()
        several = len(self.doubts) > 1
        lines = [f"{len(self.doubts)} things need your answer."] if several else []
        for number, doubt in enumerate(self.doubts, 1):
            lines.append(f"{f'{number}. ' if several else ''}{doubt.file}: {doubt.text}")
            lines += [f"    {remedy}" for remedy in doubt.remedies]
        if several and all(doubt.remedies for doubt in self.doubts):
            lines.append(f"If the first answer to each is right, add: {shlex.join(self.arguments)}")
        remedies = [remedy for doubt in self.doubts for remedy in doubt.remedies]
        names = list(dict.fromkeys(f"`{name}`" for remedy in remedies for name in remedy.keywords))
        if names:
            subject = "the options are" if len(names) > 1 else "the option is"
            lines.append(f"In Python or a review file, {subject} {', '.join(names)}.")
        return "\n".join(lines)

    @property
    def arguments(self) -> list[str]:
        """The first remedy of each doubt, as further arguments for the command."""
        firsts = dict.fromkeys(
            doubt.remedies[0].arguments for doubt in self.doubts if doubt.remedies
        )
        return [argument for arguments in firsts for argument in arguments]


class Doubts:
    """Collects the doubts of one file or of several, until `stop` raises them together."""

    def __init__(self, doubts: Iterable[Doubt] = ()) -> None:
        self._doubts = list(doubts)

    def __bool__(self) -> bool:
        return bool(self._doubts)

    def add(self, file: str, text: str, *remedies: Remedy) -> None:
        """Add a doubt: whole sentences in the file's own words, and the likeliest remedy first."""
        self._doubts.append(Doubt(file, text, remedies))

    def extend(self, doubts: Iterable[Doubt]) -> None:
        """Add doubts that a shared check has found."""
        self._doubts += doubts

    @contextmanager
    def gathering(self) -> Iterator[None]:
        """Keep the doubts that a block raises, so that the next file or column can be read."""
        try:
            yield
        except DoubtError as error:
            self.extend(error.doubts)

    def stop(self) -> None:
        """Raise a `DoubtError` that lists every doubt, if there is any."""
        if self._doubts:
            raise DoubtError(list(dict.fromkeys(self._doubts)))


def as_keywords(arguments: Sequence[str]) -> dict[str, Any]:
    """Turn flags and their values into the keywords that a Python function takes."""
    keywords: dict[str, Any] = {}
    for flag, value in zip(arguments[::2], arguments[1::2], strict=True):
        name = _KEYWORDS.get(flag, flag.removeprefix("--").replace("-", "_"))
        if flag in _PAIRED:
            first, _, second = value.rpartition("=") if flag == "--code" else value.partition("=")
            keywords.setdefault(name, {}).setdefault(first, []).append(second)
        elif flag in ("--ignore", "--confirm"):
            keywords.setdefault(name, []).append(value)
        else:
            keywords[name] = int(value) if value.isdecimal() and flag != "--sheet" else value
    return keywords
