"""`Glossary`: what a user says that their own headings and codes mean.

>>> glossary = Glossary({"age": "Alter", "qx": "Tafel"}, {"Frauen": "female"})
>>> glossary.match(["Alter", "Geschlecht"], ["age", "sex", "qx"]), glossary.sex("FRAUEN")
({0: 'age'}, 'female')
>>> print(*glossary.unused())
columns="qx=Tafel" has no effect: no file has the heading 'Tafel'. Correct it, or leave it out.
"""

import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from copy import copy
from typing import Any, TypeVar

from lifecast.diagnostics import Diagnostic
from lifecast.errors import InputError, SettingError, unknown_name
from lifecast.io.doubts import Answer, Doubt, DoubtError, Doubts, Remedy
from lifecast.io.parse_cells import (
    code_key,
    heading_positions,
    in_brackets,
    parse_age,
    parse_sex,
    without_brackets,
    words,
)
from lifecast.io.selection import (
    Ignore,
    Selection,
    Where,
    file_of,
    fits_no_file,
    heading_in,
    marked_pair,
    split_file,
)
from lifecast.options.reading import GLOSSARY_OPTIONS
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

Read = TypeVar("Read")

_QUOTED = 12
_CHANGING = re.compile(
    r"\b(?:log|ln|logit|cumulative|nearest|next|reached|monthly|emigration|price|net pension"
    r"|at leaving)\b"
)
"""Words that make a heading unsafe to offer as one of our columns."""


class Glossary:
    """The mappings and the `selection` of one run. Each file takes those that suit it.

    A column's name may have a unit or a qualifier in brackets, as "deaths (thousands)", which then
    stands in place of the file's own. A heading such as "base.csv:People" gives it to one file.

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
                unknown = unknown_name("value", value, values).diagnostic
                raise SettingError(
                    f"In {marked_pair('codes', text, value)}: {unknown.text}",
                    code=unknown.code,
                    remedy=f"{unknown.remedy} Or give an age. Write the file's text first, and "
                    "then what it means.",
                )
        self._used: set[tuple[str, str]] = set()
        self._known: dict[str, None] = {}
        self._first_file: dict[tuple[str, str], str] = {}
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
        """Reuse a shared glossary, or make one from a function's arguments."""
        if not isinstance(columns, Glossary):
            return cls(columns, codes, ignore=ignore, where=where, header=header)
        loan = copy(columns)
        loan._lent = True
        return loan

    @classmethod
    def from_options(cls, options: object) -> "Glossary":
        """Return the glossary of a group of options that includes `TableReading`'s."""
        return cls.of(**{name: getattr(options, name) for name in GLOSSARY_OPTIONS})

    def answering(self, answers: Mapping[str, Any]) -> "Glossary":
        """Return a new glossary that also has some `columns`, `ignore` and `where`."""
        given = self.provenance
        return Glossary(
            given.get("columns", {}) | answers.get("columns", {}),
            given.get("codes"),
            ignore=[*self.selection.ignore, *answers.get("ignore", [])],
            where=self.selection.where | answers.get("where", {}),
            header=self.selection.header,
        )

    def match(self, row: Sequence[str], known: Collection[str]) -> dict[int, str]:
        """Return the positions of the headings that are mapped to the `known` columns."""
        self._known.update(dict.fromkeys(known))
        names: dict[int, str] = {}
        for name, heading in self.columns:
            file, bare = split_file(heading)
            for at in heading_positions(bare, row) if name in known else ():
                if names.setdefault(at, name) != name:
                    raise SettingError(
                        f"[[columns]] maps the heading {row[at]!r} to both {names[at]} and {name}.",
                        code="option-conflict",
                        remedy="Keep one.",
                    )
                if not file:  # One that names a file counts as used only when that file is read.
                    self._used.add((name, heading))
        return names

    def stated(self, row: Sequence[str], names: Sequence[str | None], file: str) -> dict[int, str]:
        """Return the positions that have their `names` by a mapping, with its words in brackets."""
        return {
            at: self._take(name, heading, file)
            for name, heading in self._for_file(file)
            for at in heading_positions(split_file(heading)[1], row)
            if name in names[at : at + 1]
        }

    def qualifier(self, name: str, heading: str, file: str = "") -> str:
        """Return the words in brackets that the user gave with a column's name."""
        return self.stated([heading], [name], file).get(0, "")

    def shared_unit_doubts(self, file: str, name: str, heading: str, usual: str) -> list[Doubt]:
        """Doubt a unit that was stated for no file in particular, if an earlier file took it too.

        Call it for files that need not share a unit, such as the curves of interest and inflation.
        `usual` is the column's unit where none is given.
        """
        mappings = [
            mapping
            for mapping in self._for_file(file)
            if mapping[0] == name and heading_positions(split_file(mapping[1])[1], [heading])
        ]
        if not mappings or not (unit := self._qualifiers[mappings[-1]]):
            return []
        typed, file = mappings[-1][1], file_of(file)
        first = self._first_file.get((name, typed), file)
        if first == file or unit == usual or not split_file(f"{file}:{typed}")[0]:
            return []

        def answer(file: str, unit: str) -> Answer:
            return "columns", f"{name} ({unit})={file}:{typed}"

        remedies = [
            Remedy(f"if it is for {first} alone", answer(file, usual)),
            Remedy("if it is for both", answer(file, unit)),
        ]
        if split_file(f"{first}:{typed}")[0]:
            alone = answer(first, usual), answer(file, unit)
            remedies.append(Remedy(f"if it is for {file} alone", *alone))
        text = f"[[columns]] gives {heading!r} the unit {unit!r}, and {first} has that heading too."
        return [Doubt(file, text, tuple(remedies), code="unit-fits-two-files")]

    def _for_file(self, file: str) -> list[tuple[str, str]]:
        """Return the mappings that apply to a file. Those that name it come last, and so win."""
        mappings = [(name, heading) for name, heading in self.columns if heading_in(file, heading)]
        return sorted(mappings, key=lambda mapping: bool(split_file(mapping[1])[0]))

    def _take(self, name: str, heading: str, file: str) -> str:
        """Record that a file uses a mapping, and return the mapping's words in brackets."""
        self._used.add((name, heading))
        if file:
            self._first_file.setdefault((name, heading), file_of(file))
        return self._qualifiers[name, heading]

    def code(self, text: str, allowed: Collection[str]) -> str | None:
        """Return which of the `allowed` values a cell is said to mean, if any."""
        matches = [
            (written, value)
            for written, value in self.codes
            if value in allowed and code_key(written) == code_key(text)
        ]
        if len({value for _, value in matches}) > 1:
            raise SettingError(
                f"[[codes]] maps {text!r} to both {matches[0][1]} and {matches[-1][1]}.",
                code="option-conflict",
                remedy="Keep one.",
            )
        self._used.update(matches)
        return matches[0][1] if matches else None

    def sex(self, text: str) -> str | None:
        """Read a sex. Once one number is mapped to a sex, 1 and 2 have no meaning of their own."""
        if coded := self.code(text, SEXES):
            return coded
        renumbered = any(code.isdecimal() and value in SEXES for code, value in self.codes)
        return None if renumbered and code_key(text).isdecimal() else parse_sex(text)

    def sex_in(self, title: str) -> str:
        """Return the one sex that a title or a sheet's name gives in the user's words, or ""."""
        sexes = {
            self.code(text, SEXES)
            for text, _ in self.codes
            if re.search(r"[^\W\d]", text)
            and f" {' '.join(words(text))} " in f" {' '.join(words(title))} "
        } - {None}
        return str(sexes.pop()) if len(sexes) == 1 else ""

    def age(self, text: str) -> str:
        """Return the age that a label is said to mean, or else the label."""
        return self.code(text, [value for _, value in self.codes if parse_age(value)]) or text

    def unused(self) -> list[Diagnostic]:
        """Return a warning for each mapping that no file has needed."""
        warnings: list[Diagnostic] = []
        if self._lent:
            return warnings
        for name, heading in self.columns:
            if (name, heading) not in self._used:
                option = marked_pair("columns", name, heading)
                if self._known and name not in self._known:
                    unknown = unknown_name("column", name, self._known).diagnostic
                    warnings.append(fits_no_file(option, unknown.text, unknown.remedy))
                else:
                    warnings.append(fits_no_file(option, f"no file has the heading {heading!r}."))
        for text, value in self.codes:
            if (text, value) not in self._used:
                reason = f"no file has {text!r} in a column where {value} belongs."
                warnings.append(fits_no_file(marked_pair("codes", text, value), reason))
        return [*warnings, *self.selection.unused()]

    def column_advice(
        self, lacking: Sequence[str], row: Sequence[str], unknown: Sequence[str] = ()
    ) -> str:
        """Return a remedy: how to map the `lacking` columns, and why a mapping did not serve.

        If one column is lacking and one heading is `unknown`, the option is ready to paste.
        """
        reasons = []
        for name, heading in self.columns:
            present = heading_positions(heading, row)
            if name in lacking and not present:
                reasons.append(
                    f"It has no heading {heading!r}, which [[columns]] gives for {name}."
                )
            elif name not in self._known and (present or heading_positions(name, row)):
                unknown = unknown_name("column", name, self._known).diagnostic
                option = marked_pair("columns", name, heading)
                reasons.append(f"In {option}: {unknown.text} {unknown.remedy}")
        heading = unknown[0] if len(lacking) == len(unknown) == 1 else "HEADING"
        if changing := _CHANGING.search(" ".join(words(heading))):
            reasons.append(f"{heading!r} says {changing[0]!r}, so its figures may need converting.")
            heading = "HEADING"
        options = " ".join(marked_pair("columns", name, heading) for name in lacking)
        return " ".join([*reasons, f"Say which heading is which, as in {options}."])

    @property
    def provenance(self) -> dict[str, Any]:
        """The mappings, as the arguments that would give them again; empty if there are none."""
        columns = [
            (f"{name} ({qualifier})" if qualifier else name, heading)
            for (name, heading), qualifier in self._qualifiers.items()
        ]
        options = {"columns": columns, "codes": self.codes}
        mappings = {name: as_mapped(pairs) for name, pairs in options.items() if pairs}
        return mappings | self.selection.provenance


def code_advice(texts: Iterable[str], likely: Sequence[str]) -> str:
    """Return a remedy that quotes the values that are not known, and says how to map them."""
    distinct = list(dict.fromkeys(texts))
    pairs = zip(distinct, likely[:2], strict=False)
    example = " ".join(marked_pair("codes", text, value) for text, value in pairs)
    return f"Say what is meant by {listed(distinct)}, as in {example}."


def listed(cells: Sequence[str]) -> str:
    """Quote the first few cells of a row, for a message."""
    return first_few([repr(cell[:60]) for cell in cells if cell], _QUOTED) or "an empty cell"


def first_few(names: Sequence[str], most: int) -> str:
    """List names for a message, with "..." in place of those past the first `most`."""
    return ", ".join([*names[:most], "..."] if len(names) > most else names)


def as_mapped(pairs: Iterable[tuple[str, str]]) -> dict[str, str | list[str]]:
    """Gather pairs by their first item, with a list only where it repeats."""
    seconds: dict[str, list[str]] = {}
    for first, second in dict.fromkeys(pairs):
        seconds.setdefault(first, []).append(second)
    return {first: values[0] if len(values) == 1 else values for first, values in seconds.items()}


def _pairs(mapping: Any, name: str, example: str) -> list[tuple[str, str]]:
    if mapping is None:
        return []
    if not isinstance(mapping, Mapping):
        raise SettingError(
            f"[[{name}]] is {mapping!r:.60}.",
            code="bad-value",
            remedy=f"Give a mapping, such as {example}.",
        )
    pairs = [
        (str(first).strip(), str(second).strip())
        for first, seconds in mapping.items()
        for second in (seconds if is_several(seconds) else [seconds])
    ]
    for first, second in pairs:
        if not second:
            raise SettingError(
                f"[[{name}]] gives nothing for {first!r}.",
                code="bad-value",
                remedy=f"Write it as in {example}.",
            )
    return pairs


def with_later_doubts(read: Callable[[Glossary], Read], glossary: Glossary) -> Read:
    """Read some files. If doubts stop that, add any more that would follow the likeliest answers.

    The size of some figures can be judged only once their columns and rows are settled.
    """
    try:
        return read(glossary)
    except DoubtError as error:
        doubts, answers = Doubts(error.doubts), error.keywords
        settled = all(doubt.remedies for doubt in error.doubts)
    if settled and answers.keys() <= {"columns", "ignore", "where"}:
        with suppress(InputError), doubts.gathering():
            read(glossary.answering(answers))
    raise doubts.error(glossary.selection.aimed)
