"""`Selection`: the part of each table that a user wants read (--ignore, --where and --header)."""

import shlex
from collections.abc import Mapping, Sequence
from typing import Any

from lifecast.errors import DataError, SettingError, unknown
from lifecast.io.parse_cells import code_key, heading_positions, plain
from lifecast.parsing import is_several

Ignore = str | Sequence[str]
"""`ignore`: the headings of columns that have no bearing on the figures."""

Where = Mapping[str, Any] | Sequence[str] | str
"""`where`: for each heading, the value or values of the rows to read; or "HEADING=VALUE"."""


class Selection:
    """The columns to leave out, the rows to keep and the header's row, for all of a run's files.

    A heading applies to each file that has it. Several values for one heading mean any of them,
    and several headings must all agree.
    """

    def __init__(
        self, ignore: Ignore | None = None, where: Where | None = None, header: int | None = None
    ) -> None:
        self.ignore = [str(heading).strip() for heading in _as_list(ignore)]
        self.where = _conditions(where)
        if header is not None and (type(header) is not int or header < 1):
            raise SettingError(f"header is {header!r}; give the number of a row, counting from 1.")
        self.header = header
        self._header_used = False
        self._ignored: set[str] = set()
        self._headings: dict[str, None] = {}
        self._values: dict[str, dict[str, None]] = {}

    def ignored(self, row: Sequence[str]) -> set[int]:
        """Return the positions of the headings to leave out."""
        return {at for heading in self.ignore for at in heading_positions(heading, row)}

    def record(self, row: Sequence[str]) -> None:
        """Note the headings of a table that is being read."""
        self._headings.update(dict.fromkeys(filter(None, row)))
        self._ignored.update(heading for heading in self.ignore if heading_positions(heading, row))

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
            raise _no_row(file, heading, self.where[heading][0], texts)
        return marks

    def unused(self) -> list[str]:
        """Return a warning for each option that settled nothing in any file.

        A condition that fits no file is refused instead, as the wrong rows have then been read.
        """
        warnings = [
            f"--ignore {shlex.quote(heading)} has no effect: no file has that heading."
            for heading in self.ignore
            if heading not in self._ignored
        ]
        for heading, values in self.where.items():
            option = f"--where {shlex.quote(f'{heading}={values[0]}')}"
            if heading in self._values:
                present = {code_key(text) for text in self._values[heading]}
                if absent := [value for value in values if code_key(value) not in present]:
                    raise _no_row("The data", heading, absent[0], list(self._values[heading]))
            elif self._headings:
                raise DataError(f"In {option}: {unknown('heading', heading, self._headings)}")
            else:
                warnings.append(f"{option} has no effect: no file has that heading.")
        if self.header and not self._header_used:
            warnings.append(
                f"--header {self.header} has no effect: no file has its headings in that row."
            )
        return warnings

    @property
    def provenance(self) -> dict[str, Any]:
        """The options that were given, as the arguments that would give them again."""
        given = {"ignore": self.ignore, "where": self.where, "header": self.header}
        return {name: value for name, value in given.items() if value}


def _no_row(file: str, heading: str, value: str, texts: Sequence[str]) -> DataError:
    option = shlex.quote(f"{heading}={value}")
    return DataError(f"{file}: no row fits --where {option}. {unknown('value', value, texts)}")


def _as_list(given: Any) -> list[Any]:
    if given is None:
        return []
    return list(given) if is_several(given) else [given]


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
                f"where is {where!r:.60}; give a heading and its value, as --where Variant=Medium "
                '(`where={"Variant": "Medium"}` in Python).'
            )
        texts = [str(value).strip() for value in _as_list(values)]
        conditions.setdefault(heading.strip(), []).extend(texts)
    return conditions
