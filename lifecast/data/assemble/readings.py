"""What every reader hands on: the numbers that it found, each with its labels and its row."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from lifecast.arrays import Floats, Ints
from lifecast.diagnostics import Diagnostic
from lifecast.errors import SettingError, unknown_name
from lifecast.io.glossary import Glossary, listed

MEASURES = {
    "deaths": "deaths",
    "exposure": "exposure",
    "initial": "initial exposure",
    "population": "population",
    "january": "1 January population",
    "december": "31 December population",
    "m": "the death rate",
    "rate": "the mortality rate",  # Which may mean m or q.
    "q": "q",
    "l": "lx",
    "d": "dx",
    "e": "life expectancy",
}
"""What a number can be, and its name in a message."""

_CHOICES = {
    "measure": ("deaths", "exposure", "population", "m", "q", "l", "e"),
    "sex": ("male", "female", "both"),
    "decimal": ("point", "comma", ".", ","),
    "population_date": ("mid-year", "january", "april"),
    "last_band": ("open", "closed"),
}


@dataclass(frozen=True, kw_only=True)
class ReadingHints:
    """The options that settle a file's meaning; see `lifecast.read`.

    `used` gathers the names of the options that some file has had a use for. With `totals`,
    counts in a table that has no ages are for all ages.
    """

    population: str | None = None
    sex: str | None = None
    year: int | None = None
    measure: str | None = None
    sheet: str | None = None
    decimal: str | None = None
    population_date: str | None = None
    last_band: str | None = None
    allow_gaps: bool = False
    totals: bool = False
    glossary: Glossary = field(default_factory=Glossary, compare=False)
    used: set[str] = field(default_factory=set, compare=False)

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            if (value := getattr(self, name)) is not None and value not in choices:
                raise unknown_name(name, value, choices)
        if self.year is not None and not isinstance(self.year, int | np.integer):
            raise SettingError(
                f"[[read.year]] is {self.year!r}.",
                code="bad-value",
                remedy="Give a whole number, such as 2016.",
            )


@dataclass(frozen=True, eq=False, kw_only=True)
class Readings:
    """One measure for one sex of one population, in any order.

    Attributes
    ----------
    population, sex
        "" if the source does not say.
    ages, years
        The first and the last, in two columns. The year is 0 if the source does not say.
    rows, file
        Where each value came from.
    sparse
        Whether the publisher leaves out the cells that it has no figure for.
    date
        "april" for a population that was counted then, unless `population_date` says otherwise.
    unknown
        The file's headings that were not understood.
    unit_option
        The name and the heading with which `columns` can state the unit, if the file gives none.
    unit_stated
        Whether the user has stated it.
    aliases, aggregate
        The population's other names, and whether it is a region or a group of countries.
    """

    population: str
    sex: str
    measure: str
    ages: Ints
    years: Ints
    values: Floats
    rows: Ints
    file: str
    sparse: bool = False
    date: str = ""
    vintage: str = ""
    notes: tuple[Diagnostic, ...] = ()
    warnings: tuple[Diagnostic, ...] = ()
    unknown: tuple[str, ...] = ()
    unit_option: tuple[str, str] | None = None
    unit_stated: bool = False
    aliases: tuple[str, ...] = ()
    aggregate: bool = False

    def stating(self, unit: str) -> tuple[tuple[str, str], ...]:
        """Return the option that gives the figures a unit, such as "thousands", if there is one."""
        if self.unit_option is None:
            return ()
        name, heading = self.unit_option
        return (("columns", f"{name} ({unit})={heading}"),)

    def take(self, which: Any) -> "Readings":
        """Keep the values at some positions, or those that are marked."""
        return replace(
            self,
            ages=self.ages[which],
            years=self.years[which],
            values=self.values[which],
            rows=self.rows[which],
        )


def heading_advice(readings: Iterable[Readings], lacking: str) -> str:
    """End a refusal: quote any headings that were not known, and say how to map a column."""
    headings = list(dict.fromkeys(heading for part in readings for heading in part.unknown))
    if not headings:
        return ""
    advice = Glossary().column_advice([lacking], headings, headings)
    return f" Headings that are not known: {listed(headings)}. {advice}"
