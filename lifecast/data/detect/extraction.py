"""Readings from any sheet of mortality data, by way of its layout."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from lifecast.arrays import Floats, Ints
from lifecast.data.assemble.counts import DENOMINATORS
from lifecast.data.assemble.readings import MEASURES, ReadingHints, Readings
from lifecast.data.detect.headings import ColumnMeaning, key_columns, meaning_of, measure_in
from lifecast.data.detect.layouts import Layout, find_layout, resolve_dx_and_ex
from lifecast.data.detect.mapped import own_headings
from lifecast.data.detect.qualifiers import (
    changing_word,
    heading_doubts,
    is_named_as_cohort,
    title_doubts,
)
from lifecast.data.detect.row_labels import (
    Labels,
    RowLabels,
    beyond_limit,
    merge_labels,
)
from lifecast.data.detect.units import Units
from lifecast.data.detect.unread import UnreadColumns
from lifecast.data.publishers.eurostat import known_faults
from lifecast.diagnostics import Messages, data_note
from lifecast.errors import DataError, runs
from lifecast.io import limits
from lifecast.io.body import column_name
from lifecast.io.doubts import Doubts, Remedy
from lifecast.io.glossary import MEASURE_CODES, Glossary, code_advice, listed
from lifecast.io.parse_cells import ALL_AGES, unit_of, words
from lifecast.io.qualifiers import row_units
from lifecast.io.sheets import Sheet

_KEPT_WITH = {"m": ("m", "q"), "q": ("q", "l", "d"), "l": ("l", "d"), "e": ("e",)}
"""A measure that the user may choose, and those that serve to check or close it."""


def extract(
    sheets: Sequence[Sheet], options: ReadingHints, *, fallback: str = ""
) -> list[Readings]:
    """Read every sheet that has a table by age or year.

    `fallback` is the measure of numbers that neither the sheet nor `options` explains.
    """
    layouts = [layout for sheet in sheets if (layout := find_layout(sheet, options.glossary))]
    by_age = [
        candidate
        for candidate in layouts
        if "age" in candidate.keys or any(v.age for v in candidate.values.values())
    ]
    if not layouts:
        raise _no_header(sheets, options.glossary, fallback)
    options.used.update(["decimal", "measure"] if options.measure else ["decimal"])
    readings, doubts = [], Doubts()
    for layout in by_age or layouts:
        with doubts.gathering():
            readings += _Extraction(layout, options, fallback).readings()
    doubts.stop()
    return (
        _keep_stated_measure(readings, options.measure)
        if options.measure and readings
        else readings
    )


def _no_header(sheets: Sequence[Sheet], glossary: Glossary, fallback: str) -> DataError:
    """Quote the fullest row, and say what it lacks to be a header."""
    rows = [(sheet.name, row) for sheet in sheets for row in sheet.top[:20]]
    stated = glossary.selection.header or 0
    rows = [
        (sheet.name, sheet.top[stated - 1]) for sheet in sheets if 0 < stated <= len(sheet.top)
    ] or rows
    name, row = max(rows, key=lambda entry: sum(map(bool, entry[1])), default=("The workbook", []))
    names = own_headings(row, glossary)[0]
    keys, meanings = key_columns(names), list(map(meaning_of, names))
    labels = {at for positions in keys.values() for at in positions}
    unknown = [
        cell for at, cell in enumerate(row) if cell and not meanings[at] and at not in labels
    ]
    if keys or any(meanings):
        lacking = "age" if "age" not in keys else "qx"
        figures = "people" if fallback == "population" else "deaths or rates"
        fault = f"has no column for {'age' if lacking == 'age' else figures}"
        fault += f"; its headings are {listed(row)}."
    else:
        lacking = "age"
        fault = (
            f"has no header that lifecast knows; its fullest row is {listed(row)}. It needs the "
            "columns year, age, sex, deaths and exposure (or population, or mx or qx alone), or "
            "ages down and years across."
        )
    if lacking == "qx" and fallback == "population":
        lacking = "population"
    elif lacking == "qx" and len(unknown) == 1 and {"mu", "μ", "force"} & {*words(unknown[0])}:
        lacking = "mx"
    advice = glossary.column_advice([lacking], row, unknown)
    if lacking == "qx":
        advice += (
            " That is for a probability of death. Name a central rate or a force of mortality mx, "
            "and counts deaths and exposure."
        )
    return DataError(f"{name} {fault}", code="missing-column", remedy=advice)


def _keep_stated_measure(readings: list[Readings], stated: str) -> list[Readings]:
    """Keep the measure that the user named, and refuse a table that says it holds another."""
    measures = list(dict.fromkeys(part.measure for part in readings))
    if stated in _KEPT_WITH and stated in measures:
        return [part for part in readings if part.measure in _KEPT_WITH[stated]]
    # In a folder, the option may be meant for the other table of a pair.
    partner = set(measures) <= (set(DENOMINATORS) if stated == "deaths" else {"deaths"})
    if (
        stated in measures
        or (stated == "population" and "january" in measures)
        or (partner and stated not in _KEPT_WITH)
    ):
        return readings
    contents = " and ".join(MEASURES[name] for name in measures)
    raise DataError(
        f"{readings[0].file} says that it holds {contents}, but [[measure]] is {stated}.",
        code="option-contradicts-file",
        remedy="Leave the option out, or correct the heading.",
    )


class _Extraction(RowLabels):
    """Gives readings for each column of numbers."""

    def __init__(self, layout: Layout, options: ReadingHints, fallback: str) -> None:
        super().__init__(layout, options)
        self.fallback = fallback
        self.messages, self.doubts = Messages(), Doubts()
        labels = {column_name(at) for role in self.keys for at in self.label_columns(role)}
        self.unread = UnreadColumns(layout, self.table, self.keys, self.values, labels)
        self.unknown = self.unread.unknown

    def readings(self) -> list[Readings]:
        """Return the figures, or raise every doubt about the sheet at once."""
        if not self.values:
            raise self._lacks("of deaths or rates", "deaths")
        ageless = [
            meaning for meaning in self.values.values() if not (meaning.age or "age" in self.keys)
        ]
        if not (self.options.totals or all(map(self._is_expectancy, ageless))):
            raise self._lacks("for age", "age")
        self._doubt_labels_and_titles()
        self.doubts.extend(self.unread.doubts(alone=not self.fallback))
        self.messages.add(*self.unread.notes)
        measures = resolve_dx_and_ex([column.measure for column in self.values.values()])
        if self._deaths_follow_from_survivors(dict(zip(measures, self.values, strict=True))):
            measures = [{"deaths": "d", "exposure": "other"}.get(name, name) for name in measures]
        # Beside counts, a column of rates adds nothing, and often holds a division by zero.
        counted = bool(set(measures) & set(DENOMINATORS)) and any(
            measure == "deaths" and not self.table.missing(column_name(position)).all()
            for position, measure in zip(self.values, measures, strict=True)
        )
        counted &= self.options.measure not in ("m", "q")
        needless: tuple[str, ...] = ("m", "rate", "q") if counted else ()
        if self.fallback == "q":  # A standard table is its rates, whatever counts are beside them.
            needless = needless[1:2]
        measure_at = dict(zip(self.values, measures, strict=True))
        rates = [
            self.table.headings[column_name(at)] for at in measure_at if measure_at[at] in needless
        ]
        if rates and not self._rates_follow_from_counts(measure_at):
            self.messages.add(
                data_note(
                    "rates-not-read",
                    f"{self.table.name}: the counts are read, and not {listed(rates)}.",
                    "To read the rates, give [[measure=m]] or [[measure=q]].",
                )
            )
        wanted = {
            position: replace(self.values[position], measure=measure)
            for position, measure in measure_at.items()
            if measure not in ("other", *needless)
        }
        self._doubt_twins(wanted)
        units = Units(self, measure_at, self.doubts)
        try:
            readings = [
                part for at, meaning in wanted.items() for part in self._column(at, meaning, units)
            ]
        except DataError:
            self.doubts.stop()  # A doubt may well be the cause.
            raise
        self.doubts.stop()
        return self.parts.joined(readings) if self.parts else readings

    def _deaths_follow_from_survivors(self, place_of: dict[str, int]) -> bool:
        """Whether the deaths and person-years are a life table's own, which nobody counted."""
        if not {"l", "deaths"} <= place_of.keys():
            return False
        alive, deaths = (self.table.numbers(column_name(place_of[of])) for of in ("l", "deaths"))
        # Each is rounded to a whole number, and the last age of a table has no next.
        return bool(np.sum(np.abs(deaths[:-1] + np.diff(alive)) <= 1.5) > 0.8 * len(alive))

    def _rates_follow_from_counts(self, measure_at: dict[int, str]) -> bool:
        """Whether this is a table that lifecast wrote, with rates that nobody has changed."""
        if "open" not in self.keys or list(measure_at.values()) != ["deaths", "exposure", "rate"]:
            return False
        deaths, exposure, rates = (self.table.numbers(column_name(at)) for at in measure_at)
        known = ~np.isnan(rates * exposure * deaths)
        return np.allclose((rates * exposure)[known], deaths[known], rtol=1e-4)

    def _doubt_labels_and_titles(self) -> None:
        table = self.table
        for role in ("year", "age"):
            for at in self.label_columns(role):
                self.doubts.extend(heading_doubts(table, column_name(at), role))
        dated = {"year", "cohort"} <= set(self.keys) or self.keys.get("year") in table.stated
        standard = self.fallback == "q"
        self.doubts.extend(
            title_doubts(table, by_calendar_year=dated, standard=standard, divided=bool(self.parts))
        )
        if "cohort" in self.keys and "year" not in self.keys:
            option = table.heading_option(self.keys["cohort"])
            ignore = Remedy("to use one generation's rates as they stand", ("ignore", option))
            if counted := self.fallback == "population" and "age" in self.keys:
                ignore = Remedy("if all were counted on one day", ("ignore", option))
            self.doubts.add(
                table.name,
                f"It is a cohort table, by {option!r}. Give the period file instead, or add a "
                "column year with the calendar year of death (year of birth plus age).",
                *([ignore] if standard or counted else []),
                code="cohort-table",
            )
        if is_named_as_cohort(self.context[2]) and not (dated or standard):
            self.doubts.add(
                table.name,
                "Its name says that this is a cohort table, by year of birth. Give the period file "
                "instead, or rename it if it is by calendar year.",
                code="cohort-table",
            )

    def _doubt_twins(self, meanings: dict[int, ColumnMeaning]) -> None:
        """Doubt columns that give the same figures under headings such as Urban and Rural."""
        twins: dict[ColumnMeaning, list[int]] = {}
        for at, meaning in meanings.items():
            twins.setdefault(meaning, []).append(at)
        sets = [places for places in twins.values() if len(places) > 1]
        if not sets or len(self.label_columns("age")) > 1:
            return
        remedies = []
        for choice, kept in enumerate(sets[0]):
            dropped = [at for places in sets for at in places if [at] != places[choice:][:1]]
            options = [self.table.heading_option(column_name(at)) for at in dropped]
            label = f"{self.layout.over.get(kept, '')} {self.table.headings[column_name(kept)]}"
            arguments = [("ignore", option) for option in options]
            remedies.append(
                Remedy(f"to read {label.strip()!r}, in {column_name(kept)}", *arguments)
            )
        headings = listed([self.table.headings[column_name(at)] for at in sets[0]])
        text = f"The columns {headings} are for the same figures. Choose one."
        self.doubts.add(self.table.name, text, *remedies, code="twin-columns")

    def _lacks(self, what: str, column: str) -> DataError:
        headings = list(self.table.headings.values())
        return DataError(
            f"{self.table.name} has no column {what}; its headings are {listed(headings)}.",
            code="missing-column",
            remedy=self.options.glossary.column_advice([column], headings, self.unknown),
        )

    def _measures(self, meaning: ColumnMeaning) -> tuple[Labels, Floats]:
        """Return each row's measure, and the factor of any unit that is not in the heading."""
        stated = self.options.measure
        units = row_units(self.table)
        if meaning.measure:
            named = stated if meaning.measure == "rate" and stated else meaning.measure
            return self.constant(named), units
        unknown = []
        if "statistic" in self.keys:
            codes, labels = self.labels("statistic")
            coded = [self.options.glossary.code(label, MEASURE_CODES) or label for label in labels]
            measures = resolve_dx_and_ex([_measure_of_label(label) for label in coded])
            if stated and (len(labels) == 1 or "rate" in measures):
                vague = (
                    len(measures) == 1 and not (meaning_of(labels[0]) or ColumnMeaning()).measure
                )
                measures = [stated if name == "rate" or vague else name for name in measures]
            unknown = [
                label for label, name in zip(labels, measures, strict=True) if label and not name
            ]
            if any(measures):
                if unknown:
                    self.messages.add(
                        data_note(
                            "rows-not-read",
                            f"{self.table.name}: the rows of some measures are not read.",
                            code_advice(unknown, MEASURE_CODES),
                        )
                    )
                factors = np.array([unit_of(label) for label in labels])[codes]
                return merge_labels(codes, measures), np.where(factors == 1, units, factors)
        in_titles = (
            (meaning_of(text) or ColumnMeaning()).measure or measure_in(text)
            for text in self.context
        )
        measure = stated or next(filter(None, in_titles), self.fallback)
        hmd = "Population size" in self.layout.title
        if (hmd and measure == "population") or (
            self.eurostat and measure in ("population", "exposure")
        ):
            measure = "january"  # As all their populations by age are.
        if self.cso and measure == "exposure" and not stated:
            measure = "population"  # The CSO counts people on a date, and gives no person-years.
        if not measure or measure == "other":
            advice = f" {code_advice(unknown, MEASURE_CODES)}" if unknown else ""
            raise DataError(
                f"{self.table.name} does not say what its numbers are.",
                code="measure-not-stated",
                remedy="Give [[measure]] as deaths, m or q, or say it in a title above the "
                f"table.{advice}",
            )
        return self.constant({"d": "deaths"}.get(measure, measure)), units

    def _column(self, position: int, meaning: ColumnMeaning, units: Units) -> Iterator[Readings]:
        table, size = self.table, len(self.table)
        ageless = "age" not in self.keys and not meaning.age
        measures, factor = self._measures(meaning)
        values, factor = units.numbers(position, measures[1], factor)
        years = np.tile(meaning.year, (size, 1)) if meaning.year else self.years
        own_age = meaning.age or (ALL_AGES if self.options.totals else (0, 0))
        ages = self.ages(position) if "age" in self.keys else np.tile(own_age, (size, 1))
        if years.max() > limits.YEARS[1] or (meaning.age and beyond_limit(meaning.age)):
            raise DataError(
                f"{table.name}: the heading {table.headings[column_name(position)]!r} is beyond "
                f"the limits of age {limits.OLDEST_AGE} and year {limits.YEARS[1]}.",
                code="out-of-range",
                remedy="Correct it.",
            )
        own_sex = meaning.sex and not (meaning.sex == "both" and "sex" in self.keys)
        labels = (
            self.populations,
            self.constant(meaning.sex) if own_sex else self.sexes,
            measures,
        )
        shape = [len(names) for _, names in labels]
        group = np.ravel_multi_index([codes for codes, _ in labels], shape)
        order = np.flatnonzero(~self.totals)
        order = order[np.argsort(group[order], kind="stable")]
        for rows in (
            np.split(order, np.flatnonzero(np.diff(group[order])) + 1) if order.size else ()
        ):
            population, sex, measure = (names[codes[rows[0]]] for codes, names in labels)
            if measure in ("", "other") or (ageless and measure != "e" and not self.options.totals):
                continue
            readings = Readings(
                population=population,
                sex=sex,
                measure=measure,
                ages=ages[rows],
                years=years[rows, :2],
                values=values[rows],
                rows=rows if self.parts else table.rows[rows],
                file=table.name,
                sparse=self.eurostat or self.cso,
                vintage=self.vintage,
                notes=(*self.notes, *self.messages.notes, *self.flag_notes(rows, years[rows, 0])),
                warnings=self.messages.warnings,
                unknown=self.unknown,
            )
            if self.eurostat:
                readings = replace(readings, notes=(*readings.notes, *known_faults(readings)))
            readings = units.applied(readings, position, factor[rows], measures[1])
            yield from _by_territory(readings, years[rows, 2])

    def _is_expectancy(self, meaning: ColumnMeaning) -> bool:
        if "statistic" in self.keys and len(self.labels("statistic")[1]) > 1:
            return False
        return "e" in (meaning.measure or self.options.measure, *map(measure_in, self.context))


def _measure_of_label(label: str) -> str:
    """Return the measure that a row's label names. "Expected deaths" names none."""
    meaning = meaning_of(label) or ColumnMeaning()
    measure = "" if changing_word(label) else meaning.measure or measure_in(label)
    return "m" if measure == "deaths" and unit_of(label) < 0.01 else measure


def _by_territory(readings: Readings, marks: Ints) -> Iterator[Readings]:
    """Separate the HMD's years marked "-", on the old territory, from those on the new."""
    before = marks < 0
    if not before.any():
        yield readings
    elif readings.measure in ("january", "population"):
        if not before.all():
            yield replace(readings.take(~before), measure="january")
        yield replace(readings.take(before), measure="december", years=readings.years[before] - 1)
    else:
        replaced = before & np.isin(readings.years[:, 0], readings.years[marks > 0, 0])
        note = data_note(
            "territory-changed",
            f"Territory or coverage changed in {runs(readings.years[before, 0])}; where both are "
            "given, the figures after the change are used.",
        )
        yield replace(readings.take(~replaced), notes=(*readings.notes, note))
