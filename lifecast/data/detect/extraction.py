"""Readings from any sheet of mortality data, by way of its layout."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from lifecast.arrays import Floats, Ints
from lifecast.data.assemble.counts import DENOMINATORS
from lifecast.data.assemble.readings import MEASURES, Options, Readings
from lifecast.data.detect.headings import Meaning, key_columns, meaning_of, measure_in
from lifecast.data.detect.layouts import Layout, find_layout, resolve_dx_and_ex
from lifecast.data.detect.mapped import own_headings
from lifecast.data.detect.qualifiers import (
    KINDS,
    UnclearUnitError,
    changing_word,
    date_in,
    heading_doubts,
    is_april,
    is_named_as_cohort,
    title_doubts,
    title_unit,
    years_per_unit,
)
from lifecast.data.detect.row_labels import (
    Labels,
    RowLabels,
    beyond_limit,
    merge_labels,
)
from lifecast.data.detect.unread import UnreadColumns
from lifecast.data.publishers.eurostat import known_faults
from lifecast.errors import DataError, runs
from lifecast.messages import Messages
from lifecast.tables import limits
from lifecast.tables.body import column_name
from lifecast.tables.doubts import Doubts, Remedy
from lifecast.tables.glossary import MEASURE_CODES, Glossary, code_advice, listed
from lifecast.tables.parse_cells import unit_of
from lifecast.tables.qualifiers import has_unit, row_units, unit_columns
from lifecast.tables.sheets import Sheet

_OPTION_NAMES = {
    "m": "mx",
    "q": "qx",
    "l": "lx",
    "d": "dx",
    "e": "ex",
    "january": "population",
    "initial": "initial_exposure",
}
_KEPT_WITH = {"m": ("m", "q"), "q": ("q", "l", "d"), "l": ("l", "d"), "e": ("e",)}
"""A measure that the user may choose, and those that serve to check or close it."""


def extract(sheets: Sequence[Sheet], options: Options, *, fallback: str = "") -> list[Readings]:
    """Read every sheet that has a table by age or year.

    `fallback` is the measure of numbers that neither the sheet nor `options` explains.
    """
    layouts = [layout for sheet in sheets if (layout := find_layout(sheet, options.glossary))]
    by_age = [
        one for one in layouts if "age" in one.keys or any(v.age for v in one.values.values())
    ]
    if not layouts:
        raise _no_header(sheets, options.glossary)
    options.used.update(["decimal", "measure"] if options.measure else ["decimal"])
    found, doubts = [], Doubts()
    for layout in by_age or layouts:
        with doubts.gathering():
            found += _Extraction(layout, options, fallback).readings()
    doubts.stop()
    return _keep_stated_measure(found, options.measure) if options.measure and found else found


def _no_header(sheets: Sequence[Sheet], given: Glossary) -> DataError:
    """Quote the fullest row, and say what it lacks to be a header."""
    rows = [(sheet.name, row) for sheet in sheets for row in sheet.top[:20]]
    stated = given.selection.header or 0
    rows = [
        (sheet.name, sheet.top[stated - 1]) for sheet in sheets if 0 < stated <= len(sheet.top)
    ] or rows
    name, row = max(rows, key=lambda one: sum(map(bool, one[1])), default=("The workbook", []))
    names = own_headings(row, given)[0]
    keys, meanings = key_columns(names), [meaning_of(one) for one in names]
    labels = {at for found in keys.values() for at in found}
    unknown = [
        cell for at, cell in enumerate(row) if cell and not meanings[at] and at not in labels
    ]
    if keys or any(meanings):
        lacking = "age" if "age" not in keys else "qx"
        fault = f"has no column for {'age' if lacking == 'age' else 'deaths or rates'}"
        fault += f"; its headings are {listed(row)}."
    else:
        lacking = "age"
        fault = (
            f"has no header that lifecast knows; its fullest row is {listed(row)}. It needs the "
            "columns year, age, sex, deaths and exposure (or population, or mx or qx alone), or "
            "ages down and years across."
        )
    example = unknown[0] if len(unknown) == 1 else "HEADING"
    advice = given.column_advice([lacking], row, example)
    if lacking == "qx":
        advice += (
            " That is for a probability of death. Name a central rate or a force of mortality mx, "
            "and counts deaths and exposure."
        )
    return DataError(f"{name} {fault} {advice}")


def _keep_stated_measure(found: list[Readings], stated: str) -> list[Readings]:
    """Keep the measure that the user named, and refuse a table that says it holds another."""
    held = list(dict.fromkeys(one.measure for one in found))
    if stated in _KEPT_WITH and stated in held:
        return [one for one in found if one.measure in _KEPT_WITH[stated]]
    # In a folder, the option may be meant for the other table of a pair.
    partner = set(held) <= (set(DENOMINATORS) if stated == "deaths" else {"deaths"})
    if (
        stated in held
        or (stated == "population" and "january" in held)
        or (partner and stated not in _KEPT_WITH)
    ):
        return found
    raise DataError(
        f"{found[0].file} says that it holds {' and '.join(MEASURES[one] for one in held)}, but "
        f"--measure (`measure=` in Python) is {stated}. Leave the option out, or correct the "
        "heading."
    )


class _Extraction(RowLabels):
    """Gives readings for each column of numbers."""

    def __init__(self, layout: Layout, options: Options, fallback: str) -> None:
        super().__init__(layout, options)
        self.fallback = fallback
        self.unitless: set[str] = set()
        """The kinds of number whose headings give no unit."""
        self.headed: set[str] = set()
        self.messages, self.doubts = Messages(), Doubts()
        labels = {column_name(at) for role in self.keys for at in self.label_columns(role)}
        keys = dict(self.keys)
        if not {"year", "age"} <= set(keys):  # Without both, these cannot be checked.
            labels -= {keys.pop("cohort", ""), keys.pop("triangle", "")}
        self.unread = UnreadColumns(layout, self.table, keys, self.values, labels)
        self.unknown = self.unread.unknown

    def readings(self) -> list[Readings]:
        """Return the figures, or raise every doubt about the sheet at once."""
        if not self.values:
            raise self._lacks("of deaths or rates", "deaths")
        ageless = [own for own in self.values.values() if not (own.age or "age" in self.keys)]
        if not all(map(self._is_expectancy, ageless)):
            raise self._lacks("for age", "age")
        self._doubt_labels_and_titles()
        self.doubts.extend(self.unread.doubts(alone=not self.fallback))
        self.messages.note(*self.unread.notes)
        measures = resolve_dx_and_ex([one.measure for one in self.values.values()])
        # Beside counts, a column of rates adds nothing, and often holds a division by zero.
        counted = bool(set(measures) & set(DENOMINATORS)) and any(
            measure == "deaths" and not self.table.missing(column_name(position)).all()
            for position, measure in zip(self.values, measures, strict=True)
        )
        counted &= self.options.measure not in ("m", "q")
        for position, measure in zip(self.values, measures, strict=True):
            own = has_unit(self.table.wording(column_name(position)))
            (self.headed if own else self.unitless).add(KINDS.get(measure, ""))
        needless: tuple[str, ...] = ("m", "rate", "q") if counted else ()
        if self.fallback == "q":  # A standard table is its rates, whatever counts are beside them.
            needless = needless[1:2]
        held = dict(zip(self.values, measures, strict=True))
        rates = [self.table.headings[column_name(at)] for at in held if held[at] in needless]
        if rates and "open" not in self.keys:  # Our own files have both, and they agree.
            self.messages.note(
                f"{self.table.name}: the counts are read, and not {listed(rates)}. To read the "
                "rates, give --measure m or q."
            )
        wanted = {
            position: replace(self.values[position], measure=measure)
            for position, measure in held.items()
            if measure not in ("other", *needless)
        }
        self._doubt_twins(wanted)
        try:
            readings = [part for at, own in wanted.items() for part in self._column(at, own)]
        except DataError:
            self.doubts.stop()  # A doubt may well be the cause.
            raise
        self.doubts.stop()
        return self.parts.joined(readings) if self.parts else readings

    def _doubt_labels_and_titles(self) -> None:
        table = self.table
        for role in ("year", "age"):
            for at in self.label_columns(role):
                self.doubts.extend(heading_doubts(table, column_name(at), role, role))
        dated = {"year", "cohort"} <= set(self.keys) or self.keys.get("year") in table.stated
        standard = self.fallback == "q"
        self.doubts.extend(title_doubts(table, by_calendar_year=dated, standard=standard))
        if is_named_as_cohort(self.context[2]) and not (dated or standard):
            self.doubts.add(
                table.name,
                "Its name says that this is a cohort table, by year of birth. Give the period file "
                "instead, or rename it if it is by calendar year.",
            )

    def _doubt_twins(self, meanings: dict[int, Meaning]) -> None:
        """Doubt columns that give the same figures under headings such as Urban and Rural."""
        twins: dict[Meaning, list[int]] = {}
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
            arguments = tuple(word for option in options for word in ("--ignore", option))
            remedies.append(Remedy(f"to read {label.strip()!r}, in {column_name(kept)}", arguments))
        headings = listed([self.table.headings[column_name(at)] for at in sets[0]])
        text = f"The columns {headings} are for the same figures. Choose one."
        self.doubts.add(self.table.name, text, *remedies)

    def _option(self, position: int, measure: str) -> tuple[str, str]:
        """Return the name and the heading by which --column can speak of a column.

        Figures under headings that are only labels, such as years, all go by the heading "value".
        """
        name, own = _OPTION_NAMES.get(measure, measure), meaning_of(self.layout.names[position])
        heading = self.table.headings[column_name(position)]
        if own is None or (not own.measure and (own.sex or own.year)):
            return name, "value"
        alike = [at for at in self.values if self.table.headings[column_name(at)] == heading]
        option = heading if len(alike) > 1 else self.table.heading_option(column_name(position))
        return f"{name}_{own.year[0]}" if own.year else name, option

    def _with_stated_unit(self, position: int, measure: str) -> None:
        """Give a column any unit that the user stated for all of a wide table's figures."""
        name, heading = self._option(position, measure)
        glossary = self.options.glossary
        if heading == "value" and glossary.match([heading], [name]):
            stated = {column_name(position): glossary.qualifier(name, heading)}
            self.table = replace(self.table, stated={**self.table.stated, **stated})

    def _doubt_unit(self, part: Readings, position: int, text: str) -> None:
        name, heading = self._option(position, part.measure)
        units = (
            ("per person", "per 1000")
            if KINDS.get(part.measure) == "rates"
            else ("units", "thousands")
        )
        remedies = [
            Remedy(
                f"if the figures are {unit if unit.startswith('per') else f'in {unit}'}",
                ("--column", f"{name} ({unit})={heading}"),
            )
            for unit in units
        ]
        self.doubts.add(part.file, text, *remedies)

    def _lacks(self, what: str, column: str) -> DataError:
        headings = list(self.table.headings.values())
        example = self.unknown[0] if len(self.unknown) == 1 else "HEADING"
        return DataError(
            f"{self.table.name} has no column {what}; its headings are {listed(headings)}. "
            f"{self.options.glossary.column_advice([column], headings, example)}"
        )

    def _measures(self, meaning: Meaning) -> tuple[Labels, Floats]:
        """Return each row's measure, and the factor of any unit that is not in the heading."""
        stated = self.options.measure
        units = row_units(self.table)
        if meaning.measure:
            own = stated if meaning.measure == "rate" and stated else meaning.measure
            return self.constant(own), units
        unknown = []
        if "statistic" in self.keys:
            codes, labels = self.labels("statistic")
            coded = [self.options.glossary.code(label, MEASURE_CODES) or label for label in labels]
            found = resolve_dx_and_ex([_measure_of_label(label) for label in coded])
            if stated and (len(labels) == 1 or "rate" in found):
                vague = len(found) == 1 and not (meaning_of(labels[0]) or Meaning()).measure
                found = [stated if one == "rate" or vague else one for one in found]
            unknown = [label for label, one in zip(labels, found, strict=True) if label and not one]
            if any(found):
                if unknown:
                    self.messages.note(
                        f"{self.table.name}: the rows of some measures are not read. "
                        f"{code_advice(unknown, MEASURE_CODES)}"
                    )
                own = np.array([unit_of(label) for label in labels])[codes]
                return merge_labels(codes, found), np.where(own == 1, units, own)
        said = (
            (meaning_of(text) or Meaning()).measure or measure_in(text) for text in self.context
        )
        measure = stated or next(filter(None, said), self.fallback)
        hmd = "Population size" in self.layout.title
        if (hmd and measure == "population") or (
            self.eurostat and measure in ("population", "exposure")
        ):
            measure = "january"  # As all their populations by age are.
        if not measure or measure == "other":
            advice = f" {code_advice(unknown, MEASURE_CODES)}" if unknown else ""
            raise DataError(
                f"{self.table.name} does not say what its numbers are. Give --measure deaths, "
                f"m or q (`measure=` in Python), or say it in a title above the table.{advice}"
            )
        return self.constant({"d": "deaths"}.get(measure, measure)), units

    def _column(self, position: int, meaning: Meaning) -> Iterator[Readings]:
        table, size = self.table, len(self.table)
        ageless = "age" not in self.keys and not meaning.age
        measures, factor = self._measures(meaning)
        column = column_name(position)
        if len(measures[1]) == 1:
            self._with_stated_unit(position, measures[1][0])
            table = self.table
        if has_unit(table.wording(column)):
            factor = np.ones(size)
        values = table.numbers(column)
        if (factor != 1).any():
            values = values * np.where(table.percentages(column), 1.0, factor)
        for measure in {*measures[1]} - {"", "other"}:
            name = self._option(position, measure)[0]
            self.doubts.extend(heading_doubts(table, column, measure, name))
        years = np.tile(meaning.year, (size, 1)) if meaning.year else self.years
        ages = (
            self.ages(position) if "age" in self.keys else np.tile(meaning.age or (0, 0), (size, 1))
        )
        if years.max() > limits.YEARS[1] or (meaning.age and beyond_limit(meaning.age)):
            raise DataError(
                f"{table.name}: the heading {table.headings[column_name(position)]!r} is "
                f"beyond the limits of age {limits.OLDEST_AGE} and year {limits.YEARS[1]}. "
                "Correct it."
            )
        own_sex = meaning.sex and not (meaning.sex == "both" and "sex" in self.keys)
        labels = (
            self.populations,
            self.constant(meaning.sex) if own_sex else self.sexes,
            measures,
        )
        shape = [len(found) for _, found in labels]
        group = np.ravel_multi_index([codes for codes, _ in labels], shape)
        order = np.flatnonzero(~self.totals)
        order = order[np.argsort(group[order], kind="stable")]
        for rows in (
            np.split(order, np.flatnonzero(np.diff(group[order])) + 1) if order.size else ()
        ):
            population, sex, measure = (found[codes[rows[0]]] for codes, found in labels)
            if measure in ("", "other") or (ageless and measure != "e"):
                continue
            one = Readings(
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
                unit_stated=bool(table.stated.get(column)),
            )
            if self.eurostat:
                one = replace(one, notes=(*one.notes, *known_faults(one)))
            if has_unit(table.wording(column)):
                self._check_unit(one, position, unit_of(table.wording(column)))
            elif np.all(factor[rows] == 1):
                one = self._with_title_unit(one, position, measures[1])
            else:
                self._check_unit(one, position, factor[rows][factor[rows] != 1][0], by_row=True)
            yield from _by_territory(self._apply_qualifiers(one, position), years[rows, 2])

    def _check_unit(
        self, part: Readings, position: int, factor: float, *, by_row: bool = False
    ) -> None:
        """Doubt a unit that does not suit the measure, or a column of units that serves several."""
        kind, heading = KINDS.get(part.measure), self.table.headings[column_name(position)]
        if by_row and {"deaths", "lives"} <= self.unitless:
            source = listed(
                [self.table.headings[name] for name in unit_columns(self.table)] or ["section"]
            )
            self._doubt_unit(
                part, position, f"The unit in {source} may or may not be that of {heading!r}."
            )
        elif (kind == "rates" and factor > 1) or (kind in ("deaths", "lives") and factor < 1):
            text = f"The unit of {heading!r} is not one that {MEASURES[part.measure]} can have."
            self._doubt_unit(part, position, text)

    def _with_title_unit(self, one: Readings, position: int, beside: list[str]) -> Readings:
        """Apply any unit from the title or the sheet's name to a column that has none."""
        name, kind = column_name(position), KINDS.get(one.measure, "")
        kinds = self.unitless | {KINDS.get(measure, "") for measure in beside}
        try:
            factor = title_unit(self.titles, kind, kinds, self.headed)
        except UnclearUnitError as error:
            self._doubt_unit(one, position, str(error))
            return one
        if factor == 1 or self.table.percentages(name).any():
            return replace(
                one, unit_option=self._option(position, one.measure) if len(beside) == 1 else None
            )
        unit = f"per {1 / factor:,.0f}" if factor < 1 else f"in units of {factor:,.0f}"
        values, known = one.values * factor, (one.values > 0) & (one.ages[:, 0] >= 0)
        # About a tenth of the lowest national death rates on record.
        floor = 3e-4 * np.exp(0.09 * (np.minimum(one.ages[known, 0], 100) - 60))
        if factor < 1 and known.any() and np.median(values[known] / floor) < 1:
            text = f"The title says that the rates are {unit}, but they are then too low."
            self._doubt_unit(one, position, text)
        note = f"{one.file}: {MEASURES[one.measure]} is read {unit}, as the title says."
        return replace(one, values=values, notes=(*one.notes, note))

    def _apply_qualifiers(self, one: Readings, position: int) -> Readings:
        """Heed when, or in what unit of time, lives were counted."""
        heading = self.table.headings[column_name(position)]
        wording, notes = self.table.wording(column_name(position)), list(one.notes)
        units = [self.table.text(name)[0] for name in unit_columns(self.table)]
        if one.measure in ("exposure", "initial") and (
            (
                length := years_per_unit(
                    wording, [*self.titles, *(f"exposure in {unit}" for unit in units)]
                )
            )
            != 1
        ):
            notes.append(f"{one.file}: exposure is divided by {1 / length:g}, to give years.")
            one = replace(one, values=one.values * length)
        date = ""
        if one.measure in ("population", "january", "exposure"):
            date = date_in(wording) or date_in(
                heading, self.titles if one.measure != "exposure" else ()
            )
        date = date or ("january" if one.measure == "january" else "")
        if date and self.options.population_date not in (None, date):
            raise DataError(
                f"{one.file} dates its population to {date}, but --population-date "
                f"(`population_date=` in Python) is {self.options.population_date}. Leave the "
                "option out, or correct the table."
            )
        if date == "december":
            notes.append("The population on 31 December is taken as that of the next 1 January.")
            one = replace(one, years=one.years + (one.years > 0))
        if one.measure == "population" and not date:
            labels = self.labels("statistic")[1] if "statistic" in self.keys else []
            if is_april([heading, *labels], self.titles, cso=self.cso):
                one = replace(one, date="april")
        measure = "january" if date in ("january", "december") else one.measure
        return replace(one, measure=measure, notes=tuple(notes))

    def _is_expectancy(self, meaning: Meaning) -> bool:
        if "statistic" in self.keys and len(self.labels("statistic")[1]) > 1:
            return False
        return "e" in (meaning.measure or self.options.measure, *map(measure_in, self.context))


def _measure_of_label(label: str) -> str:
    """Return the measure that a row's label names. "Expected deaths" names none."""
    meaning = meaning_of(label) or Meaning()
    measure = "" if changing_word(label) else meaning.measure or measure_in(label)
    return "m" if measure == "deaths" and unit_of(label) < 0.01 else measure


def _by_territory(one: Readings, marks: Ints) -> Iterator[Readings]:
    """Part the HMD's years marked "-", on the old territory, from those on the new."""
    before = marks < 0
    if not before.any():
        yield one
    elif one.measure in ("january", "population"):
        if not before.all():
            yield replace(one.take(~before), measure="january")
        yield replace(one.take(before), measure="december", years=one.years[before] - 1)
    else:
        replaced = before & np.isin(one.years[:, 0], one.years[marks > 0, 0])
        note = (
            f"Territory or coverage changed in {runs(one.years[before, 0])}; where both are given, "
            "the figures after the change are used."
        )
        yield replace(one.take(~replaced), notes=(*one.notes, note))
