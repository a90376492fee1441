"""The columns of a table of mortality that are not read: known companions, or else doubts."""

import re
from collections.abc import Collection, Mapping
from itertools import accumulate

from lifecast.data.detect.flags import flag_columns
from lifecast.data.detect.headings import ColumnMeaning, meaning_of, measure_in, sex_in
from lifecast.data.detect.layouts import Layout
from lifecast.data.detect.qualifiers import changes_meaning
from lifecast.diagnostics import Diagnostic, data_note
from lifecast.io.body import column_name
from lifecast.io.doubts import Doubt, Remedy
from lifecast.io.glossary import listed
from lifecast.io.parse_cells import is_margin, key, words
from lifecast.io.sheets import cell_text
from lifecast.io.table import Table
from lifecast.io.unread import breakdown_doubts, contents, depends_on, unread_doubts

_FULLER = 1.25
"""A column with this many times the numbers of those read is no mere variant of them."""

_OUR_OWN = ("scalingsd", "extrapolated", "converged", "start", "end", "crudemx")
"""Columns that lifecast writes beside a table. A basis reads the first itself."""

_DERIVED = re.compile(
    r"\b(?:[lu]cl|[lu]ci|sd|std|rse|variance|confidence|interval|limits?|life expectancy"
    r"|expectation of life|healthy life|surviv\w+|lived|standard population)\b"
)
_OF_A_BASE = ("date", "basedate", "month", "asat", "asof", "referencedate", "criteriaforprojection")
"""What the reader of a base population heeds itself: its date, and the CSO's assumptions."""

_ALL = re.compile(r"(?i)^\W*$|\b(?:all|any|total)\b|A00\W*[R-Z]|\bA-[R-Z]")
"""A cause of death that stands for every cause."""

_ROLE_WORDS = {"age": "age|agegrp", "year": "year|period|time|decade", "sex": "sex|gender"}


class UnreadColumns:
    """What a layout's table holds beside its `values` and the columns that are `read` as labels.

    `keys` names the column of each label, such as the age.
    """

    def __init__(
        self,
        layout: Layout,
        table: Table,
        keys: Mapping[str, str],
        values: Mapping[int, ColumnMeaning],
        read: Collection[str],
    ) -> None:
        self.layout, self.table, self.keys, self.values = layout, table, keys, values
        self.read = {*read, *keys.values(), *map(column_name, values)}
        self.columns = {at: name for name, at in table.places.items() if name in table}
        self.headings = {at: table.headings[name] for at, name in self.columns.items()}
        settled = {*self.read, *table.filtered, *flag_columns(table)}
        self.unread = [at for at, name in self.columns.items() if name not in settled]
        self.open = [at for at in self.unread if not self._is_redundant(at)]
        counts = {at: table.count_numbers(self.columns[at]) for at in self.open}
        self.numbers = {at: count for at, count in counts.items() if count}
        self.companions = [at for at in self.numbers if self._is_companion(at)]

    def _name(self, at: int) -> str:
        return self.layout.names[at] if at < len(self.layout.names) else ""

    def _is_redundant(self, at: int) -> bool:
        """Whether a column numbers the rows, restates a label, or adds up the sexes."""
        name, heading = self._name(at), " ".join(words(self.headings[at]))
        if key(name) in _OUR_OWN or (at == 0 and key(heading) in ("", "unnamed0")):
            return True
        if key(name) in _OF_A_BASE and self.layout.counts_people:
            return True
        if (meaning := meaning_of(name)) and meaning.sex == "both":
            return {"male", "female"} <= {other.sex for other in self.values.values()}
        before = self.values.get(at - 1, ColumnMeaning())
        if before.age or before.year or contents(self.table, self.columns[at]) == "rates":
            return False
        return any(
            re.search(rf"\b(?:{_ROLE_WORDS[role]})s?\b", heading)
            and depends_on(self.table, self.columns[at], self.keys[role])
            for role in _ROLE_WORDS
            if role in self.keys
        )

    def _is_companion(self, at: int) -> bool:
        """Whether a column of numbers is a total or a statistic of those read, or their rival."""
        heading = self.headings[at]
        if contents(self.table, self.columns[at]) == "flags":
            return is_margin(heading) and "flag" not in words(heading)
        if set(self.values) <= set(self.layout.mapped) or (heading and not self._name(at)):
            return True
        if len({"m", "q", "l", "d", "e"} & {value.measure for value in self.values.values()}) > 3:
            return not self._is_rival(at)  # A full life table, whose columns confirm one another.
        if self._is_apart(at) or "adjusted" in words(heading):
            return False
        meaning = meaning_of(self._name(at))
        if meaning and meaning.year and not self._is_year_read(meaning):
            return False
        of_one_sex = meaning and meaning.sex and not meaning.measure
        heading_words = set(words(heading))
        if ("ratio" in heading_words and "sex" not in heading_words) or (
            {"total", "all"} & heading_words and measure_in(heading) and not meaning
        ):
            return False
        derived = is_margin(heading) or _DERIVED.search(" ".join(words(heading)))
        return bool(derived or (meaning and not of_one_sex))

    def _is_year_read(self, meaning: ColumnMeaning) -> bool:
        return any(other.year == meaning.year for other in self.values.values())

    @property
    def unknown(self) -> tuple[str, ...]:
        """The headings that were not understood, which may explain a later refusal."""
        headings = (self.headings[at] for at in self.open if not meaning_of(self._name(at)))
        return tuple(filter(None, headings))

    @property
    def notes(self) -> list[Diagnostic]:
        """Name the companions, so that no column of numbers is left out in silence."""
        if not self.companions:
            return []
        headings = self._listed(self.companions)
        subject = f"columns {headings} are" if self.companions[1:] else f"column {headings} is"
        return [data_note("columns-not-read", f"{self.table.name}: the {subject} not read.")]

    def doubts(self, *, alone: bool) -> list[Doubt]:
        """Doubt each column that could change the answer. A table `alone` has no partner file."""
        doubts = self._other_ages()
        if not set(self.values) <= set(self.layout.mapped):
            doubts = self._strays_in_wide_table() | self._main_table() | doubts
        labels = [self.columns[at] for at in self.open if at not in doubts]
        labels += ["section"] if "section" in self.table else []
        lacking = [name for name in ("year", "sex") if not self._has(name)]
        # Tables side by side have ages of their own.
        keys = self.keys.values() if len(self.layout.keys.get("age", [])) < 2 else ()
        divisions = breakdown_doubts(
            self.table,
            [name for name in labels if name not in self.table.filtered],
            [*keys, *(name for name in self.read if name not in map(column_name, self.values))]
            if keys
            else (),
            could_be=[*lacking, *([] if "population" in self.keys else ["population"])],
        )
        for name in divisions:
            if contents(self.table, name) == "dates" and not self.table.count_numbers(name):
                text = (
                    f"The rows are for parts of a year, by {self.table.heading_option(name)!r}. "
                    "Put the number of each in a column headed week, month or quarter instead."
                )
                divisions[name] = Doubt(self.table.name, text, code="parts-of-year")
        judged = {self.columns[at] for at in self.open if at not in {*doubts, *self.companions}}
        others = unread_doubts(
            self.table,
            [name for name in self.table.headings if name not in judged or name in divisions],
            could_be={
                "amounts": self._lacking_counts() if alone else [],
                "dates": [name for name in lacking if name == "year"],
            },
            likely=dict.fromkeys(("deaths", "exposure", "population", "year"), ""),
        )
        changed = [self._changed_by(at) for at in self.open if self.columns[at] not in divisions]
        return [*doubts.values(), *divisions.values(), *others, *filter(None, changed)]

    def _changed_by(self, at: int) -> Doubt | None:
        """Doubt a label that says of every row what would be doubted in a title."""
        cells = self.table.distinct(self.columns[at])[1]
        label = cell_text(cells[0])
        one_cause = {"cause", "icd"} & set(words(self.headings[at])) and not _ALL.search(label)
        if len(cells) > 1 or "cohort" in self.keys or not (one_cause or changes_meaning(label)):
            return None
        text = (
            f"The column {self._option(at)!r} says {label!r}, but lifecast needs all deaths, "
            "by calendar year and age last birthday."
        )
        return Doubt(self.table.name, text, (self._ignoring([at]),), code="label-changes-meaning")

    def _has(self, label: str) -> bool:
        return label in self.keys or any(getattr(value, label) for value in self.values.values())

    def _lacking_counts(self) -> list[str]:
        """Return the count that would complete those that are read."""
        measures = {meaning.measure for meaning in self.values.values()}
        if measures == {"deaths"}:
            return ["exposure", "population"]
        return ["deaths"] if measures <= {"exposure", "initial", "population", "january"} else []

    def _listed(self, positions: Collection[int]) -> str:
        return listed([self.headings[at] or column_name(at) for at in positions])

    def _option(self, at: int) -> str:
        return self.table.heading_option(self.columns[at])

    def _ignoring(self, positions: Collection[int]) -> Remedy:
        arguments = [("ignore", self._option(at)) for at in positions]
        return Remedy("if that has no bearing on the figures", *arguments)

    def _side_by_side(self, at: int) -> list[int]:
        """Return the columns of one of the tables that empty columns or their own ages part."""
        ignored = self.table.places.keys() - self.table.headings.keys()
        filled = sorted(
            place
            for name, place in self.table.places.items()
            if name in ignored or self.headings[place] or not self.table.missing(name).all()
        )
        ages = self.layout.keys.get("age", [])[1:]
        starts = accumulate(int(place - 1 not in filled or place in ages) for place in filled)
        tables = dict(zip(filled, starts, strict=True))
        return [place for place in filled if tables[place] == tables[at]]

    def _is_apart(self, at: int) -> bool:
        beside = self._side_by_side(at)
        return len(beside) > 1 and not set(map(column_name, beside)) & self.read

    def _is_rival(self, at: int) -> bool:
        """Whether a heading names a sex or a measure, and is not a total or an error of one."""
        heading = self.headings[at]
        return bool(sex_in(heading) or measure_in(heading)) and not is_margin(heading)

    def _other_ages(self) -> dict[int, Doubt]:
        """Doubt numbers that would be read against the ages of the table beside theirs."""
        ages, doubts = self.layout.keys.get("age", []), {}
        for at in self.numbers if ages else ():
            beside, first = self._side_by_side(at), self.table.text(self.columns[at])[:3]
            if not (at == beside[0] and all(map(str.isdecimal, first))) or set(beside) & set(ages):
                continue
            counted = [int(cell) - int(first[0]) for cell in first] == [0, 1, 2]
            if counted and (read := [place for place in beside if place in self.values]):
                text = (
                    f"{self._listed(read)} may have ages of their own, under {self._listed([at])}, "
                    "which is not the heading of the other table's."
                )
                remedy = Remedy("if those are ages", ("columns", f"age={self._option(at)}"))
                doubts[at] = Doubt(self.table.name, text, (remedy,), code="other-ages")
        return doubts

    def _strays_in_wide_table(self) -> dict[int, Doubt]:
        """Doubt a column that may be one of the years or the ages across the top."""
        doubts = {}
        for at in self.numbers:
            before = self.values.get(at - 1, ColumnMeaning())
            span = before.age or (None if "year" in self.keys else before.year)
            if span is None or at in self.companions:
                continue
            heading = self.headings[at]
            fault = f"{heading!r} is not like the others" if heading else "is empty"
            remedies = [self._ignoring([at])]
            if span[0] == span[1] >= 0:
                label = span[1] + 1
                remedies += [
                    Remedy(f"if it is {label}", ("columns", f"{label}={self._option(at)}"))
                ]
            text = f"The table's {column_name(at)} has numbers, but its heading {fault}."
            doubts[at] = Doubt(self.table.name, text, tuple(remedies), code="stray-column")
        return doubts

    def _main_table(self) -> dict[int, Doubt]:
        """Doubt a small table that stands beside a fuller one whose headings are not known."""
        read = [at for at in self.values if at not in self.layout.mapped]
        if not self.numbers:
            return {}
        most = max(int((~self.table.missing(self.columns[at])).sum()) for at in read)
        main = [at for at, count in self.numbers.items() if count > _FULLER * most]
        if not (main := [at for at in main if self._is_rival(at)]):
            return {}
        text = (
            f"There are more numbers under {self._listed(main)}, which lifecast does not know, "
            f"than under {self._listed(read)}, which it does."
        )
        names = {sex_in(self.headings[at]) or "qx": self._option(at) for at in main}
        arguments = [("columns", "=".join(pair)) for pair in names.items()]
        remedies = (Remedy("to read those instead", *arguments), self._ignoring(main))
        return dict.fromkeys(main, Doubt(self.table.name, text, remedies, code="fuller-table"))
