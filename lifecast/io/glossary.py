"""`Glossary`: what a user says that their own headings and codes mean (--column and --code).

>>> glossary = Glossary({"age": "Alter", "qx": "Tafel"}, {"Frauen": "female"})
>>> glossary.match(["Alter", "Geschlecht"], ["age", "sex", "qx"]), glossary.sex("FRAUEN")
({0: 'age'}, 'female')
>>> glossary.unused()
["--column qx=Tafel has no effect: no file has the heading 'Tafel'."]
"""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from copy import copy
from typing import Any

from lifecast.errors import SettingError, unknown
from lifecast.io.parse_cells import (
    code_key,
    heading_positions,
    in_brackets,
    parse_age,
    parse_sex,
    without_brackets,
    words,
)
from lifecast.io.selection import Ignore, Selection, Where
from lifecast.parsing import is_several

Mapped = Mapping[str, str | list[str]]
"""`columns` or `codes`. A list gives one column's headings in several files, or what one code
means in several columns."""

SEXES = ("male", "female", "both")
STATUSES = (
    "alive",
    "death",
    "other",
    "pensioner",
    "deferred",
    "active",
    "dependant",
    "child",
    "dead",
    "left",
)
MEASURE_CODES = ("deaths", "exposure", "population", "mx", "qx", "lx", "ex")
"""What a code can stand for, beside an age."""

_QUOTED = 12


class Glossary:
    """The mappings and the `selection` of one run. Each file takes those that suit it.

    A column's name may have a unit or a qualifier in brackets, as "deaths (thousands)", which then
    stands in place of the file's own.

    Whoever makes a glossary reports `unused()` once every file is read. To share one among
    readers, pass it as their `columns`: each then has a loan of it, and reports nothing.
    """

    def __init__(
        self,
        columns: Mapped | None = None,
        codes: Mapped | None = None,
        *,
        ignore: Ignore | None = None,
        where: Where | None = None,
        header: int | None = None,
    ) -> None:
        self.selection = Selection(ignore, where, header)
        self.columns: list[tuple[str, str]] = []
        self._qualifiers: dict[tuple[str, str], str] = {}
        for written, heading in _pairs(columns, "columns", '{"age": "Alter"}'):
            name = re.sub(r"[ -]+", "_", without_brackets(written).strip().lower())
            self.columns.append((name, heading))
            self._qualifiers[name, heading] = ", ".join(in_brackets(written))
        self.codes = [
            (text, value.lower()) for text, value in _pairs(codes, "codes", '{"Mann": "male"}')
        ]
        values = (*STATUSES, *SEXES, *MEASURE_CODES)
        for text, value in self.codes:
            if value not in values and parse_age(value) is None:
                raise SettingError(
                    f"In {_flag('--code', text, value)}: {unknown('value', value, values)} "
                    "Or give an age. Write the file's text first, and then what it means."
                )
        self._used: set[tuple[str, str]] = set()
        self._known: dict[str, None] = {}
        self._lent = False

    @classmethod
    def of(
        cls,
        columns: "Mapped | Glossary | None",
        codes: Mapped | None = None,
        *,
        ignore: Ignore | None = None,
        where: Where | None = None,
        header: int | None = None,
    ) -> "Glossary":
        """Borrow a shared glossary, or make one from a function's arguments."""
        if not isinstance(columns, Glossary):
            return cls(columns, codes, ignore=ignore, where=where, header=header)
        loan = copy(columns)
        loan._lent = True
        return loan

    def match(self, row: Sequence[str], known: Collection[str]) -> dict[int, str]:
        """Return the positions of the headings that are mapped to the `known` columns."""
        self._known.update(dict.fromkeys(known))
        found: dict[int, str] = {}
        for name, heading in self.columns:
            for at in heading_positions(heading, row) if name in known else ():
                if found.setdefault(at, name) != name:
                    raise SettingError(
                        f"--column maps the heading {row[at]!r} to both {found[at]} and {name}. "
                        "Keep one."
                    )
                self._used.add((name, heading))
        return found

    def stated(self, row: Sequence[str], names: Sequence[str | None]) -> dict[int, str]:
        """Return the positions that have their `names` by a mapping, with its words in brackets."""
        return {
            at: self._qualifiers[name, heading]
            for name, heading in self.columns
            for at in heading_positions(heading, row)
            if name in names[at : at + 1]
        }

    def qualifier(self, name: str, heading: str) -> str:
        """Return the words in brackets that the user gave with a column's name."""
        own = (pair for pair in self.columns if pair[0] == name)
        return next(
            (self._qualifiers[pair] for pair in own if heading_positions(pair[1], [heading])), ""
        )

    def code(self, text: str, allowed: Collection[str]) -> str | None:
        """Return which of the `allowed` values a cell is said to mean, if any."""
        found = [
            (written, value)
            for written, value in self.codes
            if value in allowed and code_key(written) == code_key(text)
        ]
        if len({value for _, value in found}) > 1:
            raise SettingError(
                f"--code maps {text!r} to both {found[0][1]} and {found[-1][1]}. Keep one."
            )
        self._used.update(found)
        return found[0][1] if found else None

    def sex(self, text: str) -> str | None:
        """Read a sex. Once one number is mapped to a sex, 1 and 2 have no meaning of their own."""
        if coded := self.code(text, SEXES):
            return coded
        renumbered = any(code.isdecimal() and value in SEXES for code, value in self.codes)
        return None if renumbered and code_key(text).isdecimal() else parse_sex(text)

    def sex_in(self, title: str) -> str:
        """Return the one sex that a title or a sheet's name gives in the user's words, or ""."""
        found = {
            self.code(text, SEXES)
            for text, _ in self.codes
            if re.search(r"[^\W\d]", text)
            and f" {' '.join(words(text))} " in f" {' '.join(words(title))} "
        } - {None}
        return str(found.pop()) if len(found) == 1 else ""

    def age(self, text: str) -> str:
        """Return the age that a label is said to mean, or else the label."""
        return self.code(text, [value for _, value in self.codes if parse_age(value)]) or text

    def unused(self) -> list[str]:
        """Return a warning for each mapping that no file has needed."""
        warnings: list[str] = []
        if self._lent:
            return warnings
        for name, heading in self.columns:
            if (name, heading) not in self._used:
                reason = f"no file has the heading {heading!r}."
                if self._known and name not in self._known:
                    reason = unknown("column", name, self._known)
                warnings.append(f"{_flag('--column', name, heading)} has no effect: {reason}")
        for text, value in self.codes:
            if (text, value) not in self._used:
                warnings.append(
                    f"{_flag('--code', text, value)} has no effect: no file has {text!r} in a "
                    f"column where {value} belongs."
                )
        return [*warnings, *self.selection.unused()]

    def column_advice(
        self, lacking: Sequence[str], row: Sequence[str], example: str = "HEADING"
    ) -> str:
        """End a refusal: say how to map the `lacking` columns, and why a mapping did not serve."""
        said = []
        for name, heading in self.columns:
            present = heading_positions(heading, row)
            if name in lacking and not present:
                said.append(f"It has no heading {heading!r}, which --column gives for {name}.")
            elif name not in self._known and (present or heading_positions(name, row)):
                said.append(
                    f"In {_flag('--column', name, heading)}: {unknown('column', name, self._known)}"
                )
        flags = " ".join(
            _flag("--column", name, example if len(lacking) == 1 else "HEADING") for name in lacking
        )
        return " ".join(
            [*said, f"Say which heading is which, as in {flags} (`columns=` in Python)."]
        )

    @property
    def provenance(self) -> dict[str, Any]:
        """The mappings, as the arguments that would give them again; empty if there are none."""
        columns = [
            (f"{name} ({qualifier})" if qualifier else name, heading)
            for (name, heading), qualifier in self._qualifiers.items()
        ]
        given = {"columns": columns, "codes": self.codes}
        mappings = {name: as_mapped(pairs) for name, pairs in given.items() if pairs}
        return mappings | self.selection.provenance


def code_advice(texts: Iterable[str], allowed: Sequence[str]) -> str:
    """End a refusal: quote the values that are not known, and say how to map them."""
    distinct = list(dict.fromkeys(texts))
    example = _flag("--code", distinct[0], allowed[0])
    return f"Say what is meant by {listed(distinct)}, as in {example} (`codes=` in Python)."


def listed(cells: Sequence[str]) -> str:
    """Quote the first few cells of a row, for a message."""
    return first_few([repr(cell[:60]) for cell in cells if cell], _QUOTED) or "an empty cell"


def first_few(names: Sequence[str], most: int) -> str:
    """List names for a message, with "..." in place of those past the first `most`."""
    return ", ".join([*names[:most], "..."] if len(names) > most else names)


def as_mapped(pairs: Iterable[tuple[str, str]]) -> dict[str, str | list[str]]:
    """Gather pairs by their first item, with a list only where it repeats."""
    held: dict[str, list[str]] = {}
    for first, second in dict.fromkeys(pairs):
        held.setdefault(first, []).append(second)
    return {first: found[0] if len(found) == 1 else found for first, found in held.items()}


def _pairs(given: Any, name: str, example: str) -> list[tuple[str, str]]:
    if given is None:
        return []
    if not isinstance(given, Mapping):
        raise SettingError(f"{name} is {given!r:.60}; give a mapping, such as {example}.")
    pairs = [
        (str(first).strip(), str(second).strip())
        for first, seconds in given.items()
        for second in (seconds if is_several(seconds) else [seconds])
    ]
    for first, second in pairs:
        if not second:
            raise SettingError(f"{name} gives nothing for {first!r}; write it as in {example}.")
    return pairs


def _flag(flag: str, first: str, second: str) -> str:
    """Write an option as it would be typed."""
    pair = " ".join(f"{first[:60]}={second[:60]}".split())
    return f"{flag} {pair}" if re.fullmatch(r"[\w=.+-]+", pair) else f'{flag} "{pair}"'
