"""Tables of births or migrants: one population's rows, by year and perhaps by age and sex."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from lifecast.arrays import Floats, Ints
from lifecast.data.countries import (
    are_other_countries,
    country_code,
    country_in,
    country_name,
    whole_country,
)
from lifecast.data.detect.formats import sheets_of
from lifecast.data.detect.headings import sex_in
from lifecast.data.people.age_groups import BAND
from lifecast.data.people.periods import periods_of, year_end
from lifecast.data.people.sources import File, Reading
from lifecast.data.series import BOTH_SEXES
from lifecast.diagnostics import data_note, warning
from lifecast.errors import SettingError, runs
from lifecast.io.doubts import Remedy
from lifecast.io.parse_cells import (
    ALL_AGES,
    PART_OF_YEAR,
    UNKNOWN_AGE,
    key,
    parse_age,
    plain,
    unit_of,
    words,
)
from lifecast.io.qualifiers import (
    column_unit,
    qualifier_doubts,
    quantities,
    unit_columns,
    unknown_words,
)
from lifecast.io.reshaping import LABELS
from lifecast.io.table import Table
from lifecast.io.tabular import NoHeaderError, Synonyms, open_tables
from lifecast.io.unread import breakdown_doubts, contents, unread_doubts
from lifecast.lifetable import TOP_AGE

_COUNTRIES: Synonyms = {
    "country_code": ["location code"],
    "iso3_code": ["iso3", "iso3 alpha-code"],
    "country": ["country name", "country or area", "region, subregion, country or area"],
    "geo": [],
    "location": [],
}
_LABELS: Synonyms = {
    "year": ["time_period", "calendar year", "years", "year ending"],
    "period": [],
    "time": [],
    "age": [
        *("age group", "agegrp", "ages", "age band", "single year of age", "ardy"),
        *("age of mother", "mother's age", "age group of mother", "age of mother at birth"),
    ],
    "sex": ["gender"],
    **_COUNTRIES,
}
_DESCRIBING: Synonyms = {name: [] for name in ("component", "components", "flow", "indicator")}
"""Columns that say what each row holds, and may be the only labels of a table with years across."""
_UNDERSTOOD_IN_LABELS = {
    "year": "calendar|to|ending|ended|mid|jan(uary)?|march|april|june?|sept?(ember)?|dec(ember)?",
    "age": "mother|mothers|completed|last|birthday|single|group|reached|end|birth",
}
_BESIDE = re.compile(
    r"(?:total|midyear)?population|pop|deaths|naturalincrease|lastobserved|tfr40|asfr\dp?"
    r"|(?:live)?births|tfr|totalfertility(?:rate)?|netmigra(?:tion|nts)|migration"
    r"|meanage\w*|obs(?:flag|status)|confstatus|(?:observation|confidentiality)status\w*"
    r"|tlist\w+|c\d+v\d+|(?:age(?:grp)?|time)(?:start|end|mid|span)|age(?:class|groups)"
)
"""The keys of headings that publishers set beside these figures, and that do not change them."""
_OVERALL = re.compile(r"total|all\b.*|state|complet|age in completed years")
_SUMMARY_ROW = re.compile(r"tp?fr\b|total (?:period )?fertility|(?:mean|average) age")
_UN_THOUSANDS = ("mig", "migm", "migf", "netmigrations", "births")
_A_YEAR = re.compile(r"\b(?:a|per|each) (?:year|annum)\b|\bannual|\byearly|\baverage")
_WHOLE_PERIOD = re.compile(r"\b(?:whole|the|over|per) period\b|\b(?:5|five) year totals?\b")
_NOT_YEARLY = (
    r"cumulative|\b(?:month|quarter|week)ly|\b(?:per|a|each) (?:month|quarter|week)\b"
    rf"|{PART_OF_YEAR}"
)
_SEVERAL_YEARS = (
    r"\b(?:19|20)\d\d (?:to |and )?(?:19|20)\d\d\b|intercensal"
    r"|\b(?:[2-9]|10|two|three|four|five|six|ten) years? (?:total|period)"
    r"|\b(?:over|in|last|past) (?:[2-9]|10|two|three|four|five|six|ten) years\b"
)
_UNIT_NAMES = {1e3: "thousands", 1e6: "millions", 1e-3: "per 1000", 1e-2: "%"}
PERIOD_WORDS = "annum|annual|yearly|each|average|whole|period|over|for|five|totals"


@dataclass(frozen=True, eq=False)
class Flows:
    """One population's rows of a table. Its `subject` is "fertility" or "migration"."""

    table: Table
    subject: str
    reading: Reading

    @property
    def name(self) -> str:
        """The file, for messages."""
        return self.table.name

    @cached_property
    def from_un(self) -> bool:
        """Whether it is one of the UN's files, which number their countries."""
        if any(key(heading) == "locid" for heading in self.table.headings.values()):
            return True
        return "country_code" in self.table and self.table.count_numbers("country_code") > 0

    @cached_property
    def labels(self) -> list[str]:
        """The columns of words that do not give a year, an age, a sex, a country or a unit."""
        known = {*_LABELS, *unit_columns(self.table)}
        return [
            column
            for column in self.table.headings
            if column not in known
            and not self.table.count_numbers(column)
            and contents(self.table, column) in ("", "statuses")
        ]

    @cached_property
    def descriptions(self) -> list[str]:
        """What the file says of all its rows: labels that never vary, its title, and its name."""
        texts = (pd.unique(self.table.text(column)) for column in self.labels)
        constant = [cells[0] for cells in texts if len(cells) == 1 and cells[0]]
        return [*constant, *self.table.titles[: 1 + bool(self.table.tab)], self.name]

    def says(self, pattern: str) -> str:
        """Return the first of the descriptions whose words fit a pattern, or else ""."""
        fitting = (text for text in self.descriptions if re.search(pattern, " ".join(words(text))))
        return next(fitting, "")

    @cached_property
    def year_column(self) -> str:
        """The column that dates the rows, or "". A period outranks the year that stands for it."""
        present = [name for name in ("period", "year", "time") if name in self.table]
        if len(present) > 1 and "period" in present and self.table.count_numbers("period"):
            present.remove("period")
        return present[0] if present else ""

    @cached_property
    def _periods(self) -> tuple[Ints, bool]:
        if not self.year_column:
            return np.zeros((len(self.table), 2), int), False
        years, mid_year = periods_of(self.table, self.year_column)
        steps = set(np.diff(np.unique(years))) if not np.diff(years).any() else set()
        if self.from_un and self.subject == "migration" and steps == {BAND}:
            years = years + np.array([-2, 2])  # The UN may label five years by their middle one.
        return years, mid_year

    @property
    def ends(self) -> float:
        """How far through the calendar each year ends: 1 for calendar years."""
        texts = [*self.table.headings.values(), *self.descriptions]
        if self.year_column:
            texts.append(self.table.text(self.year_column)[0])
        return year_end(texts) or (0.5 if self._periods[1] else 1.0)

    @cached_property
    def ages(self) -> Ints:
        """Each row's first and last age; `ALL_AGES` where the table has none."""
        table = self.table
        if "age" not in table:
            return np.tile(ALL_AGES, (len(table), 1))
        codes, groups = table.parse(
            "age", lambda text: _age_group(table.glossary.age(text)), "write 30, 30-34 or 85+."
        )
        ages = np.array(groups)[codes]
        beyond = (ages[:, 0] > TOP_AGE) | (ages[:, 0] < UNKNOWN_AGE[0])
        table.refuse(beyond, "age", f"write an age from 0 to {TOP_AGE}.")
        return ages

    def only(self, column: str, texts: Collection[str]) -> "Flows":
        """Keep the rows that have one of these `texts` in a column."""
        return replace(self, table=self.table.keep(np.isin(self.table.text(column), list(texts))))

    def with_overall_rows(self, keys: Sequence[str] = ()) -> "Flows":
        """Of an official table's further breakdowns, such as by birth order, keep the total."""
        flows, headings = self, {key(heading) for heading in self.table.headings.values()}
        if not headings & {"obsvalue", "statisticlabel", "ordbrth", "birthorder"}:
            return self
        for column in breakdown_doubts(self.table, self.labels, [*_LABELS, *keys]):
            texts = pd.unique(flows.table.text(column))
            overall = [text for text in texts if _OVERALL.fullmatch(plain(text))]
            if len(overall) == 1 and column not in keys:
                flows = flows.only(column, overall)
                heading = self.table.headings[column]
                self.reading.messages.add(
                    data_note(
                        "total-rows-read", f"{self.name}: of {heading}, {overall[0]!r} is read."
                    )
                )
        return flows

    def check(
        self,
        used: Sequence[str],
        understood: str,
        *,
        beside: Collection[str] = (),
        doubted: Collection[str] = (),
    ) -> None:
        """Doubt whatever could change the meaning of the `used` columns, and is not `understood`.

        The columns `beside` them are known to add nothing, or are read as labels. Those
        `doubted` could change these figures, though they do not change most.
        """
        table, doubts = self.table, self.reading.doubts
        text = self.says(_NOT_YEARLY)
        if self.subject == "migration" and not (self.year_column or self.says(_A_YEAR.pattern)):
            text = text or self.says(_SEVERAL_YEARS)
        if text and not set(used) & set(table.stated):
            remedy = self.remedy("if each figure is for one whole year", used)
            doubts.add(
                self.name,
                f"It says {text!r}, but lifecast needs each year's figures.",
                remedy,
                code="not-yearly",
            )
        for column in used:
            if unknown := unknown_words([table.stated.get(column, "")], understood):
                raise SettingError(
                    f"[[columns]] gives {column} the unit {table.stated[column]!r}, and lifecast "
                    f"does not know {' '.join(unknown)!r}.",
                    code="unknown-unit",
                    remedy="Write a unit such as thousands or per 1000.",
                )
            doubts.extend(qualifier_doubts(table, column, understood, self._option_name(column)))
            name, heading = self._option_name(column), table.headings[column]
            usual = "people" if self.subject == "migration" else "per woman"
            doubts.extend(table.glossary.shared_unit_doubts(self.name, name, heading, usual))
        for role, column in (("year", self.year_column), ("age", "age")):
            if column in table:
                doubts.extend(qualifier_doubts(table, column, _UNDERSTOOD_IN_LABELS[role], role))
        harmless = [
            column
            for column, heading in table.headings.items()
            if _BESIDE.fullmatch(key(re.sub(r"\(thousands?\)", "", heading)))
            or (self.from_un and column not in self.labels)
        ]
        harmless = [column for column in harmless if column not in doubted]
        keys = [*_LABELS, *(column for column in beside if column in self.labels)]
        doubts.extend(unread_doubts(table, [*_LABELS, *used, *beside, *harmless], keys=keys))
        doubts.extend(breakdown_doubts(table, unit_columns(table), [*keys, *self.labels]).values())

    def unit(self, column: str, kind: str = "") -> Floats:
        """Return each row's factor: as the table gives it, or else its labels or its publisher."""
        unit = column_unit(self.table, column, kind)
        if unit.source in ("option", "heading") or (unit.factors != 1).any():
            return unit.factors
        heading = key(self.table.headings[column])
        if self.from_un and heading == "asfr":
            return unit.factors / 1000
        if self.from_un and (heading in _UN_THOUSANDS or (self.is_across(column) and not kind)):
            return unit.factors * 1000
        factors = unit.factors
        for label in self.labels:
            codes, texts = pd.factorize(self.table.text(label))
            factors = np.where(factors == 1, np.array([*map(unit_of, texts)])[codes], factors)
        return factors

    def is_across(self, column: str) -> bool:
        """Whether a column's figures ran across the table, under years, ages or sexes."""
        return column not in self.table.places

    def has_stated_unit(self, column: str) -> bool:
        """Whether the user gave a column's unit, which then stands whatever the magnitude."""
        return bool(
            _WHOLE_PERIOD.sub("", _A_YEAR.sub("", self.table.stated.get(column, ""))).strip()
        )

    def cells(self, column: str, kind: str = "", *, counts: bool) -> pd.DataFrame:
        """Return `year`, `low`, `high`, `sex`, `value` and `row`, in plain units for one year.

        The row of a period is repeated for each of its years. `kind` is as for `column_unit`.
        """
        table, (first, last) = self.table, self._periods[0].T
        values = quantities(table, column, kind)
        values *= self.unit(column, kind) / column_unit(table, column, kind).factors
        lengths = np.where(first < 0, 0, last + 1 - first)  # A total of the years is left out.
        if counts and lengths.max() > 1 and self._has_period_totals(column):
            values /= np.maximum(lengths, 1)
            self.reading.messages.add(
                data_note(
                    "period-total-spread",
                    f"{self.name}: each period's total is spread over its years.",
                )
            )
        sexes = table.sexes(both=True) if "sex" in table else "both"
        ages = {"low": self.ages[:, 0], "high": self.ages[:, 1]}
        cells = pd.DataFrame({"year": first, **ages, "sex": sexes, "value": values})
        cells = cells.assign(row=table.rows).loc[np.repeat(cells.index, lengths)]
        cells["year"] += cells.groupby(level=0).cumcount()
        return cells.reset_index(drop=True)

    def _has_period_totals(self, column: str) -> bool:
        table = self.table
        for text in (table.stated.get(column, ""), table.headings[column], *table.titles):
            text = " ".join(words(text))
            if bool(_A_YEAR.search(text)) != bool(_WHOLE_PERIOD.search(text)):
                return not _A_YEAR.search(text)
        if self.from_un and not table.count_numbers(self.year_column):
            return True
        unit = _UNIT_NAMES.get(self.unit(column)[0], "")
        self.reading.doubts.add(
            self.name,
            f"{table.headings[column]!r} is given for periods, from "
            f"{table.text(self.year_column)[0]}, and could be for a year or for the whole period.",
            self.remedy("if each figure is for a year", [column], f"{unit} a year".strip()),
            self.remedy("if each is a total", [column], f"{unit} whole period".strip()),
            code="period-or-year",
        )
        return False

    def remedy(self, when: str, columns: Sequence[str], unit: str = "", name: str = "") -> Remedy:
        """Return the options that give some columns a `unit`, or another `name`."""
        options = []
        for column in columns:
            stated = self.table.stated.get(column, "")
            period = _A_YEAR.search(stated) or _WHOLE_PERIOD.search(stated)
            brackets = " ".join(filter(None, [unit, period and period[0]]))
            written = name or self._option_name(column)
            written += f" ({brackets})" if brackets else ""
            options.append(("columns", f"{written}={self.table.heading_option(column)}"))
        return Remedy(when, *options)

    def _option_name(self, column: str) -> str:
        """Name a column for `columns` so that the option leaves a run's other files alone."""
        return (
            self.subject if column in ("value", "rate") and not self.is_across(column) else column
        )


def read_flows(
    source: File, measures: Synonyms, reading: Reading, subject: str, *, by_sex: bool = False
) -> list[Flows]:
    """Read the table that has one of these `measures`, or if `by_sex`, a sheet for each sex."""
    opened, options = reading.open(source, subject)[0], reading.options
    sheets, columns = sheets_of(opened, options.sheet), {**_LABELS, **_DESCRIBING, **measures}
    settings: dict[str, Any] = {
        "across": LABELS if by_sex else ("year", "age"),
        "decimal": options.decimal,
        "glossary": options.glossary,
    }
    of_one_sex = [sheet for sheet in sheets if sex_in(sheet.tab) in BOTH_SEXES]
    settings["several"] = by_sex and sorted(sex_in(s.tab) for s in of_one_sex) == sorted(BOTH_SEXES)
    sheets = of_one_sex if settings["several"] else sheets
    # A cell that says "male" does not make its row a header, nor does a title that names a measure.
    figures = tuple(name for name in measures if name not in BOTH_SEXES)
    headers: list[Sequence[str | tuple[str, ...]]] = [
        [figures, tuple(_LABELS)],
        [BOTH_SEXES, "country_code"],
        BOTH_SEXES,
        [figures],
    ]
    refusals = []
    for required in headers:
        try:
            tables = open_tables(sheets, columns, required, **settings)
            break
        except NoHeaderError as error:
            refusals.append(error)
    else:
        raise refusals[-1]
    return [Flows(_of_one_population(table, reading), subject, reading) for table in tables]


def _of_one_population(table: Table, reading: Reading) -> Table:
    """Keep the rows of the population that is projected, and warn if they are another country's."""
    population = country_in(" ".join(table.titles[:1]))
    places = [name for name in (*_COUNTRIES, "Code") if name in table]
    if places:
        names = {name: pd.unique(table.text(name)) for name in places}
        column = next((name for name in places if any(map(country_code, names[name]))), places[0])
        population = reading.choose(names[column], table.name)
        table = table.keep(table.text(column) == population)
    if are_other_countries(whole_country(population), whole_country(reading.population)):
        reading.messages.add(
            warning(
                "other-country",
                f"{table.name} is for {country_name(population)}, but the people are those of "
                f"{country_name(reading.population)}.",
                "The projected numbers could be too high or too low.",
                "Give a file for the same country.",
            )
        )
    if "age" in table:
        codes, cells = table.distinct("age")
        summary = np.array([bool(_SUMMARY_ROW.match(plain(str(cell)))) for cell in cells])[codes]
        if summary.any() and not summary.all():
            text = f"{table.name}: left out as summaries: row {runs(table.rows[summary])}."
            reading.messages.add(data_note("rows-left-out", text))
            table = table.keep(~summary)
    reading.messages.add(*table.notes)
    return table


def _age_group(text: str) -> tuple[int, int] | None:
    """Read an age, or the youngest mothers' group: "15 and under", or the HFD's "12-"."""
    if youngest := re.fullmatch(
        r"(\d\d?) ?(?:-|(?:years )?(?:and|or) (?:under|less))", plain(text)
    ):
        return 0, int(youngest[1])
    return parse_age(text) or parse_age(text.partition(":")[0])
