"""The labels of a table's rows: population, sex, year and age, from its columns or its title."""

import re
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from lifecast.arrays import Ints
from lifecast.data.assemble.readings import ReadingHints
from lifecast.data.countries import country_code
from lifecast.data.detect.flags import flag_columns, flag_notes
from lifecast.data.detect.headings import (
    FLAGGED_YEAR,
    KEYS,
    key_columns,
    measure_in,
    sex_in,
    year_in,
)
from lifecast.data.detect.layouts import Layout
from lifecast.data.detect.parts import (
    PER_YEAR,
    SubdividedRows,
    periods_of,
    split_period,
    triangles_of,
)
from lifecast.diagnostics import Diagnostic, data_note
from lifecast.io import limits
from lifecast.io.body import column_name, table_below, with_label_of_code
from lifecast.io.glossary import SEXES
from lifecast.io.parse_cells import (
    ALL_AGES,
    ALL_YEARS,
    OPEN,
    key,
    number_readings,
    parse_age,
    parse_ages,
    parse_year,
    plain,
    without_brackets,
    words,
)
from lifecast.io.reshaping import with_labels_filled, with_sections
from lifecast.io.sheets import cell_text
from lifecast.io.table import Table, absent_first

Labels = tuple[Ints, list[str]]
"""A code for each row, and the labels that the codes index."""

_OVERALL = re.compile(r"(?i)total|state|ireland|all( .*)?")
_TOTAL = re.compile(r"(?i)total|^all\b")
_LABELS_AGAIN = {"age", "sex", "geopolitical"}  # Eurostat can give both codes and labels.


class RowLabels:
    """A layout's table, and what each row is about.

    `context` is the sheet's name, the title and the file's name, which speak where no column does.
    """

    def __init__(self, layout: Layout, options: ReadingHints) -> None:
        self.layout, self.options = layout, options
        sheet, header = self.layout.sheet, self.layout.header
        names = [column_name(position) for position in range(len(sheet.top[header]))]
        self.table: Table = table_below(
            sheet,
            header,
            names,
            decimal=options.decimal,
            glossary=options.glossary,
            roles=layout.names,
        )
        options.glossary.selection.mark_header(layout.stated)
        self.keys = {
            name: column_name(positions[0]) for name, positions in self.layout.keys.items()
        }
        self.keys = {name: column for name, column in self.keys.items() if column in self.table}
        self.values = {
            at: meaning for at, meaning in layout.values.items() if column_name(at) in self.table
        }
        self.headings = {key(heading) for heading in self.table.headings.values()}
        self.eurostat, self.cso = "obsvalue" in self.headings, "statisticlabel" in self.headings
        file = re.sub(r"(\.[a-z]{2,4})+$", "", sheet.name.split(", sheet ")[0], flags=re.IGNORECASE)
        self.context = [sheet.tab, re.split("Last modified|Updated:", self.layout.title)[0], file]
        self.titles = self.table.titles
        self._ages: dict[int, Ints] = {}
        self._classify_population_column()
        if "cohort" in self.keys and not self.table.count_numbers(self.keys["cohort"]):
            del self.keys["cohort"]  # It names a group of lives, and is no year of birth.
        self._keep_labels_of_codes()
        self._drop_subtotals()
        self._read_blocks()
        self._check_repeated_labels()
        if self.eurostat or self.cso:
            self._keep_overall()
        if layout.counts_people:  # A month is then the date of the count, and no part of a year.
            self.keys = {name: column for name, column in self.keys.items() if name not in PER_YEAR}

    def label_columns(self, role: str) -> list[int]:
        """Return the positions of a label's columns, of which tables side by side have several."""
        return [at for at in self.layout.keys.get(role, []) if column_name(at) in self.table]

    def _keep_labels_of_codes(self) -> None:
        """Of two columns for one label with no numbers between them, keep the one in words."""
        headings = [key(without_brackets(name)) for name in self.layout.names]
        for role in {"year", "age", "sex", "population"} & set(self.keys):
            name = self.keys[role]
            first, synonyms = self.table.places[name], KEYS[role].split()
            for at, heading in enumerate(headings):
                between = range(min(at, first), max(at, first) + 1)
                apart = len(between) > 2 if role == "age" else {*between} & {*self.values}
                if at == first or not heading or column_name(at) not in self.table:
                    continue
                twin = heading.removesuffix("label") in synonyms and not self._is_understood(role)
                if twin or (heading == headings[first] and not apart):
                    self.table = with_label_of_code(self.table, name, column_name(at), role)

    def _is_understood(self, role: str) -> bool:
        first = self.table.text(self.keys[role])[0].split(":")[0]
        glossary = self.options.glossary
        parsed = {
            "year": parse_year(first) or split_period(first),
            "age": parse_age(glossary.age(first)),
            "sex": glossary.sex(first),
        }
        return bool(parsed.get(role, True))

    def _read_blocks(self) -> None:
        """Give each row the labels that stand only at the head of its block."""
        absent = [
            name
            for name in ("year", "sex")
            if name not in self.keys
            and not any(getattr(meaning, name) for meaning in self.values.values())
        ]
        self.table = with_sections(self.table, absent)
        self.keys |= {name: name for name in absent if name in self.table}
        unmeasured = not (
            "statistic" in self.keys or any(meaning.measure for meaning in self.values.values())
        )
        if (
            unmeasured
            and "section" in self.table
            and all(map(measure_in, self.table.distinct("section")[1]))
        ):
            self.keys["statistic"] = "section"
        labels = [self.keys.get(name) for name in ("population", "statistic", "year", "sex")]
        labels += [self.keys.get("age")] if len(self.label_columns("age")) == 1 else []
        self.table = with_labels_filled(self.table, list(filter(None, labels)))

    def _classify_population_column(self) -> None:
        """Decide whether a column headed "population" counts people or names them."""
        position = self.layout.keys.get("population", [-1])[0]
        if position not in self.values:
            return
        cells = self.table.distinct(column_name(position))[1]
        numeric = np.mean(
            [
                number_readings(cell_text(cell)) != (None, None)
                and bool(re.search(r"\d", cell_text(cell)))
                for cell in cells[:99]
            ]
        )
        others = {meaning.measure for at, meaning in self.values.items() if at != position}
        needed = others <= {"deaths", "d"}
        if numeric > 0.5 and (needed or len(cells) > max(1, len(self.table) / 10)):
            row = list(self.layout.names)
            row[position] = ""
            del self.keys["population"]
            if other := key_columns(row).get("population"):
                self.keys["population"] = column_name(other[0])
        else:
            del self.values[position]

    def _drop_subtotals(self) -> None:
        """Drop totals whose other labels are blank."""
        named = [self.keys[name] for name in ("year", "age", "sex") if name in self.keys]
        blank, total = np.zeros((2, len(self.table)), dtype=bool)
        for name in named:
            codes, cells = self.table.distinct(name)
            texts = [cell_text(cell) for cell in cells]
            blank |= np.array([not text for text in texts])[codes]
            if name != self.keys.get("sex"):
                total |= np.array([bool(_TOTAL.search(text)) for text in texts])[codes]
        used = {*self.keys.values(), *map(column_name, self.values)}
        for name in self.table.headings.keys() - used if blank.any() else ():
            # CDC WONDER marks its totals in a column of notes.
            total |= np.isin(self.table.text(name), ["Total", "total", "TOTAL", "Subtotal"])
        if not (blank & total).all():
            self.table = self.table.keep(~(blank & total))

    def _check_repeated_labels(self) -> None:
        """Refuse tables side by side whose rows are for different years, sexes or populations."""
        for name in {"year", "sex", "population"} & set(self.keys):
            for other in map(column_name, self.label_columns(name)[1:]):
                unlike = self.table.text(other) != self.table.text(self.keys[name])
                if name == "sex" and unlike.any():  # One may be the code, and one its label.
                    first, second = (self._sexes_in(column) for column in (self.keys[name], other))
                    unlike &= (first != second) | (first == "")
                self.table.refuse(
                    unlike & ~self.table.missing(other),
                    other,
                    f"it differs from the first {name} column. Put the tables one below the other.",
                )

    def _keep_overall(self) -> None:
        """Of any further breakdown in an official table, such as by cause, keep the total."""
        used = {*self.keys.values(), *map(column_name, self.values), *self.table.filtered}
        for name, heading in self.table.headings.items():
            codes, cells = self.table.distinct(name) if name not in used else (np.zeros(0), [])
            if len(cells) and "age" in self.keys:
                ages = self.table.text(self.keys["age"])
                if np.array_equal(self.table.text(name), ages):  # It only repeats the ages.
                    continue
            overall = [at for at, cell in enumerate(cells) if _OVERALL.fullmatch(cell_text(cell))]
            if len(cells) > 1 and len(overall) == 1 and not _LABELS_AGAIN & set(words(heading)):
                note = data_note(
                    "breakdown-left-out",
                    f"{self.table.name}: of {heading}, only {cells[overall[0]]!r} is read.",
                )
                self.table = replace(
                    self.table.keep(codes == overall[0]), notes=(*self.table.notes, note)
                )

    def constant(self, label: str) -> Labels:
        return np.zeros(len(self.table), dtype=int), [label]

    def labels(self, name: str) -> Labels:
        codes, cells = self.table.distinct(self.keys[name])
        return codes, [cell_text(cell) for cell in cells]

    @cached_property
    def populations(self) -> Labels:
        if "population" not in self.keys:
            return self.constant("IRL" if self.cso else "")
        codes, labels = self.labels("population")
        if any(labels):
            unnamed = np.array([not label for label in labels])[codes] & ~self.totals
            self.table.refuse(unnamed, self.keys["population"], "name the population.")
        if self.eurostat or self.cso:
            labels = ["IRL" if self.cso and label == "State" else label for label in labels]
            labels = [country_code(label.split(":")[0]) or label for label in labels]
        return merge_labels(codes, labels)

    @cached_property
    def totals(self) -> np.ndarray:
        """Mark the rows that are a total over the years."""
        if "year" not in self.keys:
            return np.zeros(len(self.table), dtype=bool)
        return self.years[:, 0] == ALL_YEARS[0]

    @cached_property
    def sexes(self) -> Labels:
        if "sex" not in self.keys:
            return self.constant(next(filter(None, map(self._sex_in, self.context)), ""))
        column, texts = self.keys["sex"], self.table.text(self.keys["sex"])
        sexes = self._sexes_in(column)
        unknown = (sexes == "") & ~self.totals
        if "0" in texts[unknown]:  # Then 1 may be either sex.
            problem = "write male or female, as 0 and 1 could be either."
            self.table.refuse_codes(np.isin(texts, ["0", "1"]), column, problem, SEXES)
        self.table.refuse_codes(unknown, column, "write male, female or both.", absent_first(sexes))
        codes, labels = pd.factorize(sexes)
        return codes, list(labels)

    def _sexes_in(self, column: str) -> np.ndarray:
        """Return each row's sex, or "". Eurostat writes a code and its label as "M:Males"."""
        codes, cells = self.table.distinct(column)
        sex, texts = self.options.glossary.sex, map(cell_text, cells)
        return np.array([sex(text) or sex(text.split(":")[0]) or "" for text in texts], object)[
            codes
        ]

    def _sex_in(self, title: str) -> str:
        return self.options.glossary.sex_in(title) or sex_in(title)

    @cached_property
    def years(self) -> Ints:
        if "year" not in self.keys:
            stated = (self.options.year, self.options.year, 0) if self.options.year else None
            year = stated or next(filter(None, map(year_in, self.context[:2])), (0, 0, 0))
            return np.tile(year, (len(self.table), 1))
        first, last = limits.YEARS
        codes, periods = self.table.parse(
            self.keys["year"],
            lambda text: (
                year
                if (year := parse_year(_calendar_year(text)))
                and (year == ALL_YEARS or first <= year[0] <= year[1] <= last)
                else None
            ),
            f"write a calendar year from {first} to {last}, or a period such as 2015-2017.",
        )
        return np.array(periods)[codes]

    def ages(self, position: int) -> Ints:
        """Return the ages of a column's table: tables side by side each have their own."""
        columns = self.label_columns("age")
        at = max((start for start in columns if start < position), default=columns[0])
        if at not in self._ages:
            ends_early = np.full(len(self.table), len(columns) > 1)
            if len(columns) > 1:
                ends_early = self.table.missing(column_name(at)) & self.table.missing(
                    column_name(position)
                )
            kept = ~(self.totals | ends_early)
            table = self.table.keep(kept)
            codes, cells = table.distinct(column_name(at))
            texts = [self.options.glossary.age(cell_text(cell)).split(":")[0] for cell in cells]
            spans = parse_ages(texts)
            parsed = [spans[text] for text in texts]
            table.refuse_codes(
                np.array([age is None or beyond_limit(age) for age in parsed], bool)[codes],
                column_name(at),
                f"write an age up to {limits.OLDEST_AGE}, such as 65, 60-64 or 100+. (Excel turns "
                "1-4 into a date unless the column is formatted as text.)",
                ["AGE"],
            )
            ages = np.tile(ALL_AGES, (len(self.table), 1))
            ages[kept] = np.array(parsed).reshape(-1, 2)[codes]
            if "open" in self.keys:
                codes, labels = self.labels("open")
                marked = np.array([key(label) in ("true", "1", "yes") for label in labels])[codes]
                ages[marked & (ages[:, 0] >= 0), 1] = OPEN
            self._ages[at] = ages
        return self._ages[at]

    @cached_property
    def vintage(self) -> str:
        if match := re.search(r"Last modified:? *([^;,]+?\d{4})", self.layout.title):
            return f"last modified {match[1]}"
        if match := re.search(r"Updated: (\S+)", self.layout.title):
            return f"updated {match[1]}"
        stamps = [name for name, text in self.table.headings.items() if key(text) == "lastupdate"]
        return f"updated {self.table.text(stamps[0])[0].split(' ')[0]}" if stamps else ""

    @cached_property
    def parts(self) -> SubdividedRows | None:
        """Each row's part of its year or of its age, if the table is so divided."""
        if periods := periods_of(self.table, self.keys):
            return periods
        if not ({"triangle", "cohort"} & set(self.keys) and "age" in self.keys):
            return None
        columns = {
            name: column
            for name, column in self.keys.items()
            if name != "cohort" or "year" in self.keys
        }
        return triangles_of(self.table, columns, self.years, self.ages(min(self.values)))

    @cached_property
    def flag_columns(self) -> list[str]:
        """The columns that flag whole rows. One with no heading flags only the figure beside it."""
        return [name for name in flag_columns(self.table) if self.table.headings[name]]

    @cached_property
    def notes(self) -> list[Diagnostic]:
        """What was left out, and any label that rests only on a title or a name."""
        columns, notes = self.values.values(), list(self.table.notes)
        dated = "year" in self.keys or self.options.year or any(meaning.year for meaning in columns)
        if not dated and self.years.any():
            notes.append(
                data_note(
                    "year-from-title", "The year is taken from the title or the sheet's name."
                )
            )
        unsaid = "sex" not in self.keys and not all(meaning.sex for meaning in columns)
        if (
            unsaid
            and not any(map(self._sex_in, self.context[:2]))
            and (sex := self._sex_in(self.context[2]))
        ):
            notes.append(
                data_note(
                    "sex-from-name", f"{self.table.name} is taken to be for {sex}, from its name."
                )
            )
        labels = [self.table.headings[column_name(at)] for at in self.values]
        for label in [*labels, *(self.labels("year")[1] if "year" in self.keys else [])]:
            if flagged := FLAGGED_YEAR.fullmatch(plain(label)):
                notes.append(
                    data_note(
                        "flagged-year",
                        f"{self.table.name}: {flagged[0]!r} is read as {flagged[1]}.",
                    )
                )
        return notes

    def flag_notes(self, rows: Ints, years: Ints) -> list[Diagnostic]:
        """Report the flags of some rows, by year."""
        return [
            note
            for column in self.flag_columns
            for note in flag_notes(self.table, column, rows, years, eurostat=self.eurostat)
        ]


def _calendar_year(text: str) -> str:
    """Return the year of a label such as "2023-W05" or "2023p", and any other text as it is."""
    if flagged := FLAGGED_YEAR.fullmatch(plain(text)):
        return flagged[1]
    return (split_period(text) or (text,))[0]


def beyond_limit(age: tuple[int, int]) -> bool:
    return (age[0] if age[1] == OPEN else age[1]) > limits.OLDEST_AGE


def merge_labels(codes: Ints, labels: list[str]) -> Labels:
    """Give one code to labels that have turned out the same."""
    joined, distinct = pd.factorize(np.array(labels, dtype=object))
    return joined[codes], list(distinct)
