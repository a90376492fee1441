"""`Census`: one count of a population, with the deaths of the years about it."""

from dataclasses import dataclass, replace

import numpy as np

from lifecast.arrays import Floats, Frozen
from lifecast.data.series import Series
from lifecast.diagnostics import Diagnostic, data_note
from lifecast.parsing import Span, span_text

_DATES = {"january": ("1 January", 0.0), "april": ("April", 3.5 / 12), "mid-year": ("mid", 0.5)}
_MOST_OFF_CENTRE = 0.5
_LAST_WIDE_OPEN_AGE = 90
_MOST_CHANGE = 0.5


@dataclass(frozen=True, eq=False, kw_only=True)
class Census(Frozen):
    """A population count for a single year, with no count for the year before or after.

    The data pair each year's deaths with that year's population, so they have none of the deaths
    of the other years. A life table needs them, and takes them from here.

    Attributes
    ----------
    year, date
        When the people were counted. The date is "january", "april" or "mid-year".
    series
        Every year that has deaths, with the count as the exposure of each.
    """

    year: int
    date: str
    series: Series

    @property
    def time(self) -> float:
        """The date as a fraction: 2016.5 is the middle of 2016."""
        return self.year + _DATES[self.date][1]

    @property
    def date_text(self) -> str:
        """The date in words, as "April 2016"."""
        return f"{_DATES[self.date][0]} {self.year}"

    def is_central_to(self, years: Span) -> bool:
        """Whether it was taken within six months of the middle of some years."""
        return abs(self.time - _middle(years)) <= _MOST_OFF_CENTRE

    def note(self, years: Span) -> Diagnostic:
        """Say how it gives the exposure of some years."""
        text = f"The population of {self.date_text} serves each year of {span_text(*years)}."
        if self.is_central_to(years):
            return data_note("census-serves-years", text)
        return data_note(
            "census-moved",
            f"{text} As it is not near their middle, it is carried to each year by ageing and "
            "deaths, with no migration.",
            "If its date is wrong, give [[population_date]].",
        )

    def serving(self, years: Span) -> Series:
        """Return the deaths of some years, with their exposure.

        A central census is the mean exposure as it stands, as in official life tables. Any other
        is carried to the middle of each year. A wide open group is given its growth in either
        case, because its ages, and so the rates within it, depend on that.
        """
        series = self.series.cut(years=years)
        people, central = np.asarray(series.exposure), self.is_central_to(years)
        offsets = series.years + 0.5 - (_middle(years) if central else self.time)
        moved = np.ptp(people, axis=1) == 0  # Exposure that was rebuilt is right for each year.
        if central:
            is_wide = series.open_age and series.ages[-1] <= _LAST_WIDE_OPEN_AGE
            moved &= is_wide & (series.ages == series.ages[-1])
        # Among a handful of the very old, the estimate could exceed the people who are there.
        most = _MOST_CHANGE * people[:, 0] / max(np.abs(offsets).max(), 1)
        change = np.trunc(np.clip(_yearly_change(series), -most, most))
        exposure = people + np.outer(np.where(moved, np.nan_to_num(change), 0), offsets)
        rates = series.rates * np.divide(
            people, exposure, out=np.ones_like(people), where=people > 0
        )
        return replace(series, exposure=exposure, rates=rates)


def _middle(years: Span) -> float:
    return (years[0] + years[1] + 1) / 2


def _yearly_change(series: Series) -> Floats:
    """Return those who reach each age in a year, less those who leave it or die. None migrate."""
    people, deaths = np.mean(np.asarray(series.exposure), 1), np.mean(np.asarray(series.deaths), 1)
    # Those who have a birthday are counted both from the age below and from the age above.
    from_below, from_above = people - deaths / 2, people + deaths / 2
    birthdays = np.concatenate(
        [from_above[:1], (from_below[:-1] + from_above[1:]) / 2, from_below[-1:]]
    )
    if series.open_age:
        birthdays[-2:] = from_below[-2], 0
    return -np.diff(birthdays) - deaths
