"""`Table`: rows of data whose columns are parsed whole, with messages that name the row."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from lifecast.arrays import Bools, Floats, Ints
from lifecast.diagnostics import Diagnostic
from lifecast.errors import DataError
from lifecast.io.footnotes import is_definition
from lifecast.io.glossary import SEXES, Glossary, code_advice
from lifecast.io.parse_cells import (
    MISSING,
    coded_sexes,
    heading_positions,
    number_readings,
    plain,
    unit_of,
)
from lifecast.io.selection import heading_in
from lifecast.io.sheets import cell_text
from lifecast.io.workbooks import Percent

Parsed = TypeVar("Parsed")


@dataclass(frozen=True, eq=False)
class Table:
    """The data rows of a sheet.

    Attributes
    ----------
    name
        The file, and the sheet if there are several, for messages.
    cells
        Indexed by each row's number in the file. Matched columns have the caller's names, and the
        others their own headings. A column holds objects (stripped text, "" where empty, and a
        workbook's numbers and datetimes), or a data frame's own numbers or datetime64.
    headings
        Each column's heading as written, with any unit from the row beneath it.
    above
        The rows above the header.
    notes
        What was left out. Pass them on to the user.
    glossary
        What the user says that headings and codes mean.
    tab
        The name of a workbook's sheet.
    stated
        The columns that the user named with `columns`, each with any words given in brackets.
    filtered
        The columns by which `where` chose the rows.
    places
        Each column's position in the file, from 0.
    footnotes
        The lines of text that were left out of the rows.
    personal
        Whether the cells are someone's own, so that no message may quote one.
    """

    name: str
    cells: pd.DataFrame
    headings: Mapping[str, str]
    above: Sequence[Sequence[str]] = ()
    notes: tuple[Diagnostic, ...] = ()
    delimiter: str = ""
    decimal: str | None = None
    glossary: Glossary = field(default_factory=Glossary)
    tab: str = ""
    stated: Mapping[str, str] = field(default_factory=dict)
    filtered: frozenset[str] = frozenset()
    places: Mapping[str, int] = field(default_factory=dict)
    footnotes: Sequence[str] = ()
    personal: bool = False

    def __len__(self) -> int:
        return len(self.cells)

    def __contains__(self, column: str) -> bool:
        return column in self.headings

    @property
    def rows(self) -> Ints:
        """Each row's number in the file."""
        return self.cells.index.to_numpy()

    def keep(self, where: Bools) -> "Table":
        """Keep the rows that are marked."""
        return self if where.all() else replace(self, cells=self.cells[where])

    @property
    def titles(self) -> list[str]:
        """The sheet's name, the lines above the header and any footnote that defines the figures.

        Those that `ignore` names are left out.
        """
        lines = (" ".join(filter(None, row)) for row in self.above)
        titles = filter(None, [self.tab, *lines, *filter(is_definition, self.footnotes)])
        return [title for title in titles if not self.glossary.selection.ignores_title(title)]

    def wording(self, column: str) -> str:
        """Return the text that gives a column's unit: the user's own, or else its heading."""
        stated = self.stated.get(column)
        return f"({stated})" if stated else self.headings[column]

    def heading_option(self, column: str) -> str:
        """Return how to name a column in an option: by its heading, or else by its place."""
        heading = self.headings[column]
        is_clear = len(heading_positions(heading, list(self.headings.values()))) == 1
        if column not in self.places or (is_clear and "=" not in heading and heading[0] != "-"):
            return heading
        return f"column {self.places[column] + 1}"

    def selected(self, headings: Mapping[str, str]) -> "Table":
        """Keep the rows that `where` asks for, by the columns that have these `headings`."""
        table, selection = self, self.glossary.selection
        for heading in selection.where:
            places = heading_positions(heading_in(self.name, heading), list(headings.values()))
            if places:
                column = list(headings)[places[0]]
                codes, cells = table.distinct(column)
                wanted = selection.wanted(self.name, heading, [cell_text(cell) for cell in cells])
                table = replace(
                    table.keep(np.array(wanted)[codes]),
                    filtered=table.filtered | {column},
                    notes=(*table.notes, *selection.reach_notes(self.name, heading)),
                )
        return table

    def without(self, columns: Collection[str]) -> "Table":
        """Leave out some columns."""
        kept = {name: heading for name, heading in self.headings.items() if name not in columns}
        return replace(self, cells=self.cells[list(kept)], headings=kept) if columns else self

    def renamed(self, columns: Mapping[str, str]) -> "Table":
        """Give new names to some `columns`, which are listed as {new: old}."""
        new = {old: name for name, old in columns.items()}

        def by_new_name(values: Mapping[str, Any]) -> dict[str, Any]:
            return {new.get(name, name): value for name, value in values.items() if name in self}

        return replace(
            self,
            cells=self.cells.rename(columns=new),
            headings=by_new_name(self.headings),
            stated=by_new_name(self.stated),
            places=by_new_name(self.places),
            filtered=frozenset(new.get(name, name) for name in self.filtered),
        )

    def distinct(self, column: str) -> tuple[Ints, list[Any]]:
        """Return a code for each row, and the distinct cells that the codes index."""
        codes, cells = pd.factorize(self.cells[column], use_na_sentinel=False)
        return codes, cells.tolist()

    def text(self, column: str) -> np.ndarray:
        """Return a column as text, with "" for an empty cell."""
        values = self.cells[column]
        if pd.api.types.infer_dtype(values, skipna=False) == "string":
            return values.to_numpy(object)
        codes, cells = self.distinct(column)
        return np.array([cell_text(cell) for cell in cells], dtype=object)[codes]

    def missing(self, column: str) -> Bools:
        """Mark the cells that are empty, or say NA, "." or the like."""
        codes, cells = self.distinct(column)
        return np.array([plain(cell_text(cell)) in MISSING for cell in cells], dtype=bool)[codes]

    def refuse(
        self, where: Bools, column: str, problem: str, *, code: str = "bad-cell", remedy: str = ""
    ) -> None:
        """If any row is marked, raise "FILE, row 7: HEADING is 'VALUE'; PROBLEM"."""
        if where.any():
            first, count = int(where.argmax()), int(where.sum())
            value = cell_text(self.cells[column].iloc[first])
            shown = "unclear" if self.personal else repr(value[:60]) if value else "empty"
            more = (
                f" (and {count - 1:,} more, the next in row {self.rows[where][1]})"
                if count > 1
                else ""
            )
            raise DataError(
                f"{self.name}, row {self.rows[first]}: {self.headings[column] or column} is "
                f"{shown}{more}; {problem}",
                code=code,
                remedy=remedy,
            )

    def parse(
        self, column: str, parser: Callable[[str], Parsed | None], problem: str
    ) -> tuple[Ints, list[Parsed]]:
        """Parse each distinct cell once, and refuse any that gives None. See `distinct`."""
        codes, cells = self.distinct(column)
        parsed = [parser(cell_text(cell)) for cell in cells]
        self.refuse(
            np.array([value is None for value in parsed], dtype=bool)[codes], column, problem
        )
        return codes, [value for value in parsed if value is not None]

    def sexes(self, column: str = "sex", *, both: bool = False) -> np.ndarray:
        """Return "male" or "female" for each row, or "both" where that is allowed."""
        allowed = SEXES if both else SEXES[:2]
        codes, cells = self.distinct(column)
        sexes = np.array([self.glossary.sex(cell_text(cell)) for cell in cells], object)[codes]
        problem = f"write {', '.join(allowed[:-1])} or {allowed[-1]}."
        self.refuse_codes(~np.isin(sexes, allowed), column, problem, absent_first(sexes))
        return sexes

    def refuse_codes(self, where: Bools, column: str, problem: str, allowed: Sequence[str]) -> None:
        """As `refuse`, but quote each value that is not known, with the option that maps it."""
        if where.any():
            texts = [text for text in pd.unique(self.text(column)[where]) if text]
            if set(allowed) <= set(SEXES):
                texts, allowed = _likely_sexes(texts, allowed, set(self.text(column)))
            advice = code_advice(texts, allowed) if texts else ""
            self.refuse(where, column, problem, code="unknown-code", remedy=advice)

    def count_numbers(self, column: str) -> int:
        """Count a column's numbers; 0 if most of what it holds is something else."""
        texts = [cell_text(cell) for cell in self.distinct(column)[1][:200]]
        texts = [text for text in texts if plain(text) not in MISSING]
        numbers = sum(number_readings(text) != (None, None) for text in texts)
        return int((~self.missing(column)).sum()) if 2 * numbers > len(texts) else 0

    def numbers(self, column: str, *, scaled: bool = True) -> Floats:
        """Return a column as finite numbers, with NaN where a value is missing.

        Decimal commas, thousands separators and currency signs are read. If `scaled`, so is a unit
        in the heading, such as "(thousands)" or "per 1,000".
        """
        values = self._plain_numbers(column)
        if values is None:
            codes, readings, valid = self._readings(column)
            self.refuse(
                ~valid[codes, 0] & ~valid[codes, 1],
                column,
                "write a number, or leave it empty.",
                code="not-a-number",
            )
            side = self._decimal_mark(column, codes, readings, valid)
            self.refuse(
                ~valid[codes, side],
                column,
                f"the decimal mark here is the {('point', 'comma')[side]}.",
                code="mixed-decimal-marks",
                remedy="Write them all alike.",
            )
            values = readings[codes, side]
        self.refuse(np.isinf(values), column, "write a finite number.", code="not-a-number")
        unit = unit_of(self.wording(column))
        if not scaled or unit == 1:
            return values
        return values * np.where(self.percentages(column), 1.0, unit)

    def percentages(self, column: str) -> Bools:
        """Mark the cells such as "2.1%", to which a heading's unit must not be applied again."""
        cells = self.cells[column].to_numpy()
        if cells.dtype != object:
            return np.zeros(len(cells), dtype=bool)
        marks = [isinstance(c, Percent) or (isinstance(c, str) and c.endswith("%")) for c in cells]
        return np.array(marks, dtype=bool)

    def _plain_numbers(self, column: str) -> Floats | None:
        """Convert a column at once, if nothing in it is in doubt."""
        cells = self.cells[column].to_numpy()
        if cells.dtype.kind in "if":
            return cells.astype(float)
        try:
            joined = "\n".join(cells)
        except TypeError:
            return None
        side = int("," in joined)
        # Python would read 1_0 as ten.
        if "_" in joined or (side and "." in joined) or self.decimal == ",."[side]:
            return None
        if not self.decimal and ".,"[side] in joined:
            marks = {
                _implied_decimal_mark(number_readings(cell))
                for cell in cells[:: 1 + len(cells) // 200]
            }
            if side not in marks:
                return None
        if side:
            cells = np.array(joined.replace(",", ".").split("\n"), dtype=object)
        try:
            values = np.where((cells == "") | (cells == "."), "nan", cells).astype(float)
        except ValueError:
            return None
        return values if len(values) == len(self) else None

    def _readings(self, column: str) -> tuple[Ints, Floats, Bools]:
        codes, cells = self.distinct(column)
        pairs = [
            (cell, cell) if isinstance(cell, int | float) else number_readings(cell_text(cell))
            for cell in cells
        ]
        valid = np.array([(a is not None, b is not None) for a, b in pairs], dtype=bool)
        return codes, np.array(pairs, dtype=float).reshape(-1, 2), valid.reshape(-1, 2)

    def _decimal_mark(self, column: str, codes: Ints, readings: Floats, valid: Bools) -> int:
        """Choose between the decimal point (0) and the decimal comma (1)."""
        if self.decimal:
            return ".,".index(self.decimal)
        votes = (valid & ~valid[:, ::-1])[codes].sum(axis=0)
        doubtful = (np.abs(readings[:, 0] - readings[:, 1]) > 0)[codes]
        if votes.any() or not doubtful.any():
            return int(votes[1] > votes[0])
        if len(self._marks_seen) == 1:
            return next(iter(self._marks_seen))
        commas = readings[codes[doubtful][0]].argmax() == 0
        if self.delimiter == ";" or (commas and self.delimiter not in (",", "")):
            self.refuse(
                doubtful,
                column,
                "that could have a decimal mark or a thousands separator.",
                code="decimal-mark-unclear",
                remedy="Say which with [[decimal=point]] or [[decimal=comma]].",
            )
        return 0

    @cached_property
    def _marks_seen(self) -> set[int]:
        sample = self.cells.iloc[:: 1 + self.cells.size // 20_000].to_numpy(object).ravel()
        marks = {
            _implied_decimal_mark(number_readings(cell))
            for cell in set(sample)
            if isinstance(cell, str)
        }
        return {mark for mark in marks if mark in (0, 1)}


def _likely_sexes(
    unknown: list[str], guesses: Sequence[str], cells: set[str]
) -> tuple[list[str], Sequence[str]]:
    """Pair codes with the sexes to offer for them, where another language tells which."""
    if cells >= {"H", "M"}:  # Hombres and mujeres, or homens and mulheres.
        return ["H", "M"], SEXES
    named = {text: sexes.pop() for text in unknown if len(sexes := coded_sexes(text)) == 1}
    return (list(named), list(named.values())) if len(named) == 2 else (unknown, guesses)


def absent_first(sexes: np.ndarray) -> list[str]:
    """Order male and female so that an unknown code is offered a sex that the table still lacks."""
    return sorted(SEXES[:2], key=lambda sex: bool((sexes == sex).any()))


def _implied_decimal_mark(readings: tuple[float | None, float | None]) -> int | None:
    """Return the side that alone reads a number, None if they disagree, and otherwise -1."""
    point, comma = readings
    if point is None or comma is None:
        return -1 if point is comma else int(point is None)
    return None if abs(point - comma) > 0 else -1
