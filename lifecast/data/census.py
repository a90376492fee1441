"""`Census`: one count of a population, with the deaths of the years about it."""

from dataclasses import dataclass

from lifecast.arrays import Frozen
from lifecast.data.series import Series

_DATES = {"january": ("1 January", 0.0), "april": ("April", 3.5 / 12), "mid-year": ("mid", 0.5)}


@dataclass(frozen=True, eq=False, kw_only=True)
class Census(Frozen):
    """A population that was counted in one year and not in the next or the one before.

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
