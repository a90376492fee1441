"""The unit of each column of a table of mortality, and the date at which its lives were counted."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from lifecast.arrays import Floats
from lifecast.data.assemble.magnitudes import EACH_YEAR
from lifecast.data.assemble.readings import MEASURES, Readings
from lifecast.data.detect.headings import meaning_of
from lifecast.data.detect.qualifiers import (
    KINDS,
    UnclearUnitError,
    date_in,
    heading_doubts,
    is_april,
    title_unit,
    years_per_unit,
)
from lifecast.data.detect.row_labels import RowLabels
from lifecast.diagnostics import data_note
from lifecast.errors import DataError
from lifecast.io.body import column_name
from lifecast.io.doubts import Doubts
from lifecast.io.parse_cells import unit_of
from lifecast.io.qualifiers import has_unit, stating_remedies, unit_columns

_OPTION_NAMES = {
    "m": "mx",
    "q": "qx",
    "l": "lx",
    "d": "dx",
    "e": "ex",
    "january": "population",
    "initial": "initial_exposure",
}
_UNHEADED = "value"
"""What `columns` calls the figures under headings that are only labels, such as years."""

_CSO_JANUARY_TABLE = "PEA26"


class Units:
    """Applies the units and dates of a table's columns, whose `measures` are given by position."""

    def __init__(self, labels: RowLabels, measures: Mapping[int, str], doubts: Doubts) -> None:
        self.labels, self.doubts = labels, doubts
        self._stated = dict(labels.table.stated)
        self.table = replace(labels.table, stated=self._stated)
        self.headed: set[str] = set()
        """The kinds of number whose headings give a unit. The others are `unitless`."""
        self.unitless: set[str] = set()
        for position, measure in measures.items():
            states_unit = has_unit(self.table.wording(column_name(position)))
            (self.headed if states_unit else self.unitless).add(KINDS.get(measure, ""))

    def numbers(self, position: int, measures: list[str], factors: Floats) -> tuple[Floats, Floats]:
        """Return a column's numbers, and which of its rows' `factors` they have taken."""
        column, glossary = column_name(position), self.table.glossary
        for measure in sorted({*measures} - {"", "other"}):
            name, heading = self._option(position, measure)
            if len(measures) == 1 and heading == _UNHEADED and glossary.match([heading], [name]):
                self._stated[column] = glossary.qualifier(name, heading, self.table.name)
            over = self.labels.layout.over.get(position, "")
            self.doubts.extend(heading_doubts(self.table, column, measure, (name, heading), over))
        values = self.table.numbers(column)
        if has_unit(self.table.wording(column)) or (factors == 1).all():
            return values, np.ones(len(values))
        return values * np.where(self.table.percentages(column), 1.0, factors), factors

    def applied(
        self, readings: Readings, position: int, factors: Floats, measures: list[str]
    ) -> Readings:
        """Finish some of a column's `numbers`. `measures` are all that the column holds."""
        wording = self.table.wording(column_name(position))
        if has_unit(wording):
            self._check(readings, position, unit_of(wording))
        elif (factors == 1).all():
            readings = self._with_title_unit(readings, position, measures)
        elif {"deaths", "lives"} <= self.unitless:
            heading = self.table.headings[column_name(position)]
            self._doubt(readings, position, f"The rows' unit may not be that of {heading!r}.")
        else:
            self._check(readings, position, factors[factors != 1][0])
        stated = bool(self.table.stated.get(column_name(position)))
        return self._dated(
            self._in_years(replace(readings, unit_stated=stated), position), position
        )

    def _option(self, position: int, measure: str) -> tuple[str, str]:
        """Return the name and the heading by which `columns` can speak of a column."""
        name, column = _OPTION_NAMES.get(measure, measure), column_name(position)
        meaning = meaning_of(self.labels.layout.names[position])
        if meaning is None or (not meaning.measure and (meaning.sex or meaning.year)):
            return name, _UNHEADED
        heading = self.table.headings[column]
        alike = [at for at in self.labels.values if self.table.headings[column_name(at)] == heading]
        option = heading if len(alike) > 1 else self.table.heading_option(column)
        return f"{name}_{meaning.year[0]}" if meaning.year else name, option

    def _doubt(self, readings: Readings, position: int, text: str) -> None:
        units = {"rates": ("per person", "per 1000"), "lives": ("thousands", "units")}.get(
            KINDS.get(readings.measure, ""), ("units", "thousands")
        )
        remedies = stating_remedies(*self._option(position, readings.measure), units)
        self.doubts.add(readings.file, text, *remedies, code="unit-unclear")

    def _check(self, readings: Readings, position: int, factor: float) -> None:
        """Doubt a unit that does not suit the measure, such as a population in per cent."""
        kind, heading = KINDS.get(readings.measure), self.table.headings[column_name(position)]
        if (kind == "rates" and factor > 1) or (kind in ("deaths", "lives") and factor < 1):
            text = f"The unit of {heading!r} is not one that {MEASURES[readings.measure]} can have."
            self._doubt(readings, position, text)

    def _with_title_unit(self, readings: Readings, position: int, measures: list[str]) -> Readings:
        """Apply any unit from the title or the sheet's name to a column that has none."""
        kinds = self.unitless | {KINDS.get(measure, "") for measure in measures}
        try:
            kind = KINDS.get(readings.measure, "")
            factor = title_unit(self.labels.titles, kind, kinds, self.headed)
        except UnclearUnitError as error:
            self._doubt(readings, position, f"{error.diagnostic.text} {error.diagnostic.remedy}")
            return readings
        if factor == 1 or self.table.percentages(column_name(position)).any():
            option = self._option(position, readings.measure) if len(measures) == 1 else None
            return replace(readings, unit_option=option)
        unit = f"per {1 / factor:,.0f}" if factor < 1 else f"in units of {factor:,.0f}"
        values, ages = readings.values * factor, readings.ages[:, 0]
        known = (values > 0) & (ages >= 0)
        # About a tenth of the lowest national death rates on record.
        floor = 3e-4 * np.exp(0.09 * (np.minimum(ages[known], 100) - 60))
        if factor < 1 and known.any() and np.median(values[known] / floor) < 1:
            text = f"The title says that the rates are {unit}, but they are then too low."
            self._doubt(readings, position, text)
        note = data_note(
            "unit-from-title",
            f"{readings.file}: {MEASURES[readings.measure]} is read {unit}, as the title says.",
        )
        return replace(readings, values=values, notes=(*readings.notes, note))

    def _in_years(self, readings: Readings, position: int) -> Readings:
        """Turn an exposure in months, weeks or days, or a period's people, into years."""
        if (
            readings.measure == "population"
            and self.table.stated.get(column_name(position)) == EACH_YEAR
        ):
            return replace(readings, values=readings.values * (np.ptp(readings.years, axis=1) + 1))
        if readings.measure not in ("exposure", "initial"):
            return readings
        units = [f"exposure in {self.table.text(name)[0]}" for name in unit_columns(self.table)]
        wording = self.table.wording(column_name(position))
        length = years_per_unit(wording, [*self.labels.titles, *units])
        if length == 1:
            return readings
        note = data_note(
            "exposure-in-years",
            f"{readings.file}: exposure is divided by {1 / length:g}, to give years.",
        )
        return replace(readings, values=readings.values * length, notes=(*readings.notes, note))

    def _is_cso_january(self) -> bool:
        """Whether this is the CSO's table of 1 January, whose labels do not give that date."""
        first_row = (self.table.text(name)[0] for name in self.table.headings if name in self.table)
        return self.labels.cso and any(cell.startswith(_CSO_JANUARY_TABLE) for cell in first_row)

    def _dated(self, readings: Readings, position: int) -> Readings:
        """Heed when a population was counted."""
        if readings.measure not in ("population", "january", "exposure"):
            return readings
        labels, column = self.labels, column_name(position)
        heading, stated = self.table.headings[column], labels.options.population_date
        titles = labels.titles if readings.measure != "exposure" else ()
        date = date_in(self.table.wording(column)) or date_in(heading, titles)
        if not date and (readings.measure == "january" or self._is_cso_january()):
            date = "january"
        if date and stated not in (None, date):
            raise DataError(
                f"{readings.file} dates its population to {date}, but [[population_date]] is "
                f"{stated}.",
                code="option-contradicts-file",
                remedy="Leave the option out, or correct the table.",
            )
        if date == "december":
            note = data_note(
                "december-population",
                "The population on 31 December is taken as that of the next 1 January.",
            )
            years = readings.years + (readings.years > 0)
            readings = replace(readings, years=years, notes=(*readings.notes, note))
        if readings.measure == "population" and not date:
            statistics = labels.labels("statistic")[1] if "statistic" in labels.keys else []
            if is_april([heading, *statistics], titles, cso=labels.cso):
                return replace(readings, date="april")
        return replace(readings, measure="january") if date in ("january", "december") else readings
