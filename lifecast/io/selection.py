"""`Selection`: the columns, the rows and the header that a user wants read in each table."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import starmap
from typing import Any

from lifecast.diagnostics import Diagnostic, data_note, warning
from lifecast.errors import DataError, SettingError, unknown_name
from lifecast.io.doubts import Answer, Doubt, Remedy
from lifecast.io.parse_cells import code_key, heading_positions, plain
from lifecast.parsing import is_several

Ignore = str | Sequence[str]
"""`ignore`: the headings of columns that have no bearing on the figures."""

Where = Mapping[str, Any] | Sequence[str] | str
"""`where`: for each heading, the value or values of the rows to read; or "HEADING=VALUE"."""

_IN_FILE = re.compile(
    r"(?is)([^:]+\.(?:csv|tsv|txt|dat|xls[xm]?|ods|xml|json|px|gz|zip)):\s*(\S.*)"
)


def split_file(heading: str) -> tuple[str, str]:
    """Split "base.csv:Variant" into the file and the heading. The file is "" if none is named."""
    named = _IN_FILE.fullmatch(heading)
    return (re.split(r"[/\\]", named[1])[-1], named[2]) if named else ("", heading)


def file_of(table_name: str) -> str:
    """Return the name of a table's file, without its sheet."""
    return table_name.partition(", sheet ")[0]


def heading_in(table_name: str, heading: str) -> str:
    """Return a heading as it applies to a table: "" if the user gave it for another file."""
    file, bare = split_file(heading)
    return bare if file.lower() in ("", file_of(table_name).lower()) else ""


class Selection:
    """The columns to leave out, the rows to keep and the header's row, for all of a run's files.

    A heading applies to each file that has it, unless it names one, as "base.csv:Variant" does.
    Several values for one heading mean any of them, and several headings must all agree.
    """

    def __init__(
        self, ignore: Ignore | None = None, where: Where | None = None, header: int | None = None
    ) -> None:
        self.ignore = [str(heading).strip() for heading in _as_list(ignore)]
        self.where = _conditions(where)
        if header is not None and (type(header) is not int or header < 1):
            raise SettingError(
                f"[[header]] is {header!r}.",
                code="bad-value",
                remedy="Give the number of a row, counting from 1.",
            )
        self.header = header
        self._header_used = False
        self._ignored: set[str] = set()
        self._rows: dict[str, list[Sequence[str]]] = {}
        self._first_filtered: dict[str, str] = {}
        self._values: dict[str, dict[str, None]] = {}

    def ignored(self, row: Sequence[str], file: str = "") -> set[int]:
        """Return the positions of the headings to leave out of a file's header."""
        headings = (heading_in(file, heading) for heading in self.ignore)
        return {at for heading in headings for at in heading_positions(heading, row)}

    def record(self, row: Sequence[str], file: str) -> None:
        """Note the headings of a table that is being read."""
        self._rows.setdefault(file_of(file), []).append(row)
        self._ignored.update(
            heading for heading in self.ignore if heading_positions(heading_in(file, heading), row)
        )

    def aimed(self, doubt: Doubt) -> Doubt:
        """Add the file's name to a doubt's options, where they would also match another file."""
        file = file_of(doubt.file)
        others = [row for name, rows in self._rows.items() if name != file for row in rows]

        def aim(heading: str) -> str:
            shared = any(heading_positions(heading, row) for row in others)
            can_be_named = file in self._rows and split_file(f"{file}:{heading}")[0]
            return f"{file}:{heading}" if shared and can_be_named else heading

        def answer(option: str, value: str) -> Answer:
            first, _, second = value.partition("=")
            if option == "where":
                value = f"{aim(first)}={second}"
            elif option == "ignore":
                value = aim(value)
            elif option == "columns" and "(" in first:
                value = f"{first}={aim(second)}"
            return option, value

        remedies = [Remedy(way.when, *starmap(answer, way.options)) for way in doubt.remedies]
        return replace(doubt, remedies=tuple(remedies))

    def reach_notes(self, file: str, heading: str) -> list[Diagnostic]:
        """Return a note if a `where` condition has selected rows in more than one file."""
        first = self._first_filtered.setdefault(heading, file_of(file))
        if first == file_of(file):
            return []
        option = marked_pair("where", heading, self.where[heading][0])
        text = f"{option} chooses the rows of {file_of(file)}, as well as those of {first}."
        remedy = "To aim it at one, put that file's name and a colon before the heading."
        return [data_note("where-fits-two-files", text, remedy)]

    def ignores_title(self, title: str) -> bool:
        """Whether a line above a table is to be left out. It must be given in full."""
        matches = [text for text in self.ignore if plain(text) == plain(title)]
        self._ignored.update(matches)
        return bool(matches)

    def mark_header(self, stated: bool) -> None:
        """Note whether a table's header was the row that the user stated."""
        self._header_used |= stated

    def wanted(self, file: str, heading: str, texts: Sequence[str]) -> list[bool]:
        """Mark which of a column's distinct `texts` are asked for, and refuse if none is."""
        self._values.setdefault(heading, {}).update(dict.fromkeys(texts))
        keys = {code_key(value) for value in self.where[heading]}
        marks = [code_key(text) in keys for text in texts]
        if not any(marks):
            value, advice = self.where[heading][0], ""
            if not split_file(heading)[0]:
                other = self._first_filtered.get(heading, "FILE.csv")
                option = marked_pair("where", f"{other}:{heading}", value)
                advice = f" If it is meant for another file, name that file, as in {option}."
            raise _no_row(file, heading, value, texts, advice)
        return marks

    def unused(self) -> list[Diagnostic]:
        """Return a warning for each option that had no effect on any file.

        A condition that fits no file is refused instead, as the wrong rows have then been read.
        """
        warnings = [
            fits_no_file(f"[[ignore={' '.join(heading.split())}]]", "no file has that heading.")
            for heading in self.ignore
            if heading not in self._ignored
        ]
        for heading, values in self.where.items():
            option = marked_pair("where", heading, values[0])
            if heading in self._values:
                present = {code_key(text) for text in self._values[heading]}
                if absent := [value for value in values if code_key(value) not in present]:
                    raise _no_row("The data", heading, absent[0], list(self._values[heading]))
            elif self._rows:
                cells = (cell for rows in self._rows.values() for row in rows for cell in row)
                known = dict.fromkeys(filter(None, cells))
                unknown = unknown_name("heading", heading, known).diagnostic
                raise DataError(
                    f"In {option}: {unknown.text}", code=unknown.code, remedy=unknown.remedy
                )
            else:
                warnings.append(fits_no_file(option, "no file has that heading."))
        if self.header and not self._header_used:
            reason = "no file has its headings in that row."
            warnings.append(fits_no_file(f"[[header={self.header}]]", reason))
        return warnings

    @property
    def provenance(self) -> dict[str, Any]:
        """The options that were given, as the arguments that would give them again."""
        options = {"ignore": self.ignore, "where": self.where, "header": self.header}
        return {name: value for name, value in options.items() if value}


def marked_pair(option: str, first: str, second: str) -> str:
    """Name an option with a value such as age=Alter, for a message."""
    pair = " ".join(f"{first[:60]}={second[:60]}".split())
    return f"[[{option}={pair}]]"


def fits_no_file(
    option: str, reason: str, remedy: str = "Correct it, or leave it out."
) -> Diagnostic:
    """Return the warning that an option for reading files was needed by none of them."""
    return warning("unused-option", f"{option} has no effect: {reason}", "", remedy)


def _no_row(
    file: str, heading: str, value: str, texts: Sequence[str], advice: str = ""
) -> DataError:
    return DataError(
        f"{file}: no row fits {marked_pair('where', heading, value)}.",
        code="no-row-fits",
        remedy=unknown_name("value", value, texts).diagnostic.remedy + advice,
    )


def _as_list(value: Any) -> list[Any]:
    if value is None:
        return []
    return list(value) if is_several(value) else [value]


def _conditions(where: Where | None) -> dict[str, list[str]]:
    if isinstance(where, Mapping):
        pairs = [(str(heading), values) for heading, values in where.items()]
    else:
        pairs = []
        for text in _as_list(where):
            heading, equals, value = str(text).partition("=")
            pairs.append((heading, value if equals else None))
    conditions: dict[str, list[str]] = {}
    for heading, values in pairs:
        if not (heading.strip() and _as_list(values)):
            raise SettingError(
                f"[[where]] is {where!r:.60}.",
                code="bad-value",
                remedy="Give a heading and its value, as in [[where=Variant=Medium]].",
            )
        texts = [str(value).strip() for value in _as_list(values)]
        conditions.setdefault(heading.strip(), []).extend(texts)
    return conditions
