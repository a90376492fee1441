"""Exposure to the day, by age last birthday, calendar year and pension band.

Central exposure follows CMI working paper 34, 4.10-4.20: the days of entry and exit both count,
and a day is 1/365 or 1/366 of its calendar year. Initial exposure adds, for each death, the days
up to the next birthday (2020 Irish pensioner study, appendix C1). Those days join the cell of the
death, so no year outside the study gets a row.

The birthday and the pension review cut a member's year into at most three pieces. The pieces are
added straight into the totals, a block of members at a time, so no row for each member and year
is ever held.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lifecast.arrays import Bools, Floats, Ints
from lifecast.members import days
from lifecast.members.pensions import Pensions

MEASURES = ("exposure", "deaths", "exposure_amount", "deaths_amount", "exposure_amount_squared")
_BLOCK = 16_384  # Members at a time: the working arrays then stay in the processor's cache.


@dataclass(frozen=True, eq=False)
class ExposedLives:
    """Members exposed from their `first` day to their `last`, on which those who `died` did so.

    `group` numbers from 0 the groups whose totals are kept apart.
    """

    birth: Ints
    first: Ints
    last: Ints
    died: Bools
    group: Ints
    pensions: Pensions

    def __getitem__(self, chosen: slice | Ints) -> "ExposedLives":
        return ExposedLives(**{name: value[chosen] for name, value in vars(self).items()})


def expose(
    lives: ExposedLives, bands: Sequence[float] = (), *, initial: bool = False
) -> pd.DataFrame:
    """Return the `MEASURES` by group, band, year and age, for every cell with exposure.

    Band n holds pensions from `bands[n - 1]` up to, but not including, `bands[n]`.
    """
    totals = _Totals(lives, bands)
    for start in range(0, len(lives.birth), _BLOCK):
        block = lives[start : start + _BLOCK]
        _add_exposure(totals, block)
        _add_deaths(totals, block[np.flatnonzero(block.died)], initial)
    return totals.to_frame()


class _Totals:
    """Running totals, in an array of group by band by year by age."""

    def __init__(self, lives: ExposedLives, bands: Sequence[float]) -> None:
        self.bands = np.asarray(bands, dtype=float)
        ends = [lives.first.min(), lives.last.max(), lives.birth.min(), lives.birth.max()]
        opens, closes, eldest, youngest = map(int, days.year_of(np.array(ends)))
        self.years = range(opens, closes + 1)
        self.ages = range(opens - youngest - 1, closes - eldest + 1)
        groups = int(lives.group.max()) + 1
        self.shape = (groups, len(bands) + 1, len(self.years), len(self.ages))
        self.sums = {name: np.zeros(np.prod(self.shape)) for name in MEASURES}

    def cells(self, group: Ints, amount: Floats, year: Ints | int, age: Ints) -> Ints:
        _, bands, years, ages = self.shape
        band = group.astype(np.int64) * bands
        for bound in self.bands:
            band += amount >= bound
        outer = band * years + (year - self.years.start)
        return np.asarray(outer * ages + (age - self.ages.start))

    def add_time(self, cells: Ints, time: Floats, amount: Floats) -> None:
        np.add.at(self.sums["exposure"], cells, time)
        np.add.at(self.sums["exposure_amount"], cells, time * amount)
        np.add.at(self.sums["exposure_amount_squared"], cells, time * amount * amount)

    def to_frame(self) -> pd.DataFrame:
        used = np.flatnonzero(self.sums["exposure"])
        group, band, year, age = np.unravel_index(used, self.shape)
        labels = {"group": group, "band": band, "year": year + self.years.start}
        figures = {name: values[used] for name, values in self.sums.items()}
        return pd.DataFrame({**labels, "age": age + self.ages.start, **figures})


def _add_exposure(totals: _Totals, lives: ExposedLives) -> None:
    born, birthplace = days.year_of(lives.birth), days.place_in_year(lives.birth)
    pensions = lives.pensions
    amount = pensions.opening
    for year in totals.years:
        # Each span runs from its first day up to, but not including, its second.
        opens = np.maximum(lives.first, days.new_year(year))
        closes = np.maximum(np.minimum(lives.last + 1, days.new_year(year + 1)), opens)
        spans = [(opens, closes, amount)]
        if not pensions.level:
            review = np.clip(days.anniversary(pensions.review, year), opens, closes)
            spans = [(opens, review, amount), (review, closes, pensions.after_review(year))]
        birthday, length = days.anniversary(birthplace, year), days.year_length(year)
        for start, stop, amount in spans:
            cut = np.clip(birthday, start, stop)
            older = totals.cells(lives.group, amount, year, year - born)
            totals.add_time(older - 1, (cut - start) / length, amount)
            totals.add_time(older, (stop - cut) / length, amount)


def _add_deaths(totals: _Totals, dead: ExposedLives, initial: bool) -> None:
    birthplace, year = days.place_in_year(dead.birth), days.year_of(dead.last)
    aged_in = days.latest_anniversary_year(birthplace, dead.last)
    amount = dead.pensions.on(dead.last)
    cells = totals.cells(dead.group, amount, year, aged_in - days.year_of(dead.birth))
    np.add.at(totals.sums["deaths"], cells, 1.0)
    np.add.at(totals.sums["deaths_amount"], cells, amount)
    if initial:
        birthday = days.anniversary(birthplace, aged_in + 1)
        cut = np.minimum(birthday, days.new_year(year + 1))
        this_year = (cut - dead.last - 1) / days.year_length(year)
        totals.add_time(cells, this_year + (birthday - cut) / days.year_length(year + 1), amount)
