"""The length of retirement from any exact age, on every path."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lifecast.arrays import Floats
from lifecast.errors import SettingError
from lifecast.projection.projection import Projection
from lifecast.valuation.timetable import OLDEST, YOUNGEST
from lifecast.valuation.values import check_life

_WIDER = 8


class ExpectancyGrid:
    """Life expectancy by age, year and path, over as many ages as turn out to be needed.

    The best estimate is held as the first path. Between whole ages it is a straight line.
    """

    def __init__(
        self,
        projection: Projection,
        sex: str,
        kind: str,
        years: Sequence[int],
        near: float,
        within: int = _WIDER,
    ) -> None:
        check_life(projection, sex, near, years[0], "current age")
        # An impossible figure is refused now. The result adds the warnings for those it shows.
        projection.warnings_on([near], years, [sex], kind, intervals=False)
        self._projection = replace(projection, checked=False)
        self._sex, self._kind, self.years = sex, kind, list(years)
        self._youngest = max(YOUNGEST, *(part.first_age for part in projection.parts(sex)))
        self._first = max(self._youngest, math.floor(near) - within)
        self._values = self._block(self._first, math.floor(near) + within)

    @property
    def _last(self) -> int:
        return self._first + len(self._values) - 1

    def _block(self, first: int, last: int) -> Floats:
        ages = range(first, last + 1)
        estimate = self._projection.life_expectancy(ages, self.years, self._sex, self._kind)
        return np.concatenate([estimate.central[..., None], estimate.samples], axis=-1)

    def _cover(self, first: int, last: int) -> None:
        if first < self._first:
            self._values = np.concatenate([self._block(first, self._first - 1), self._values])
            self._first = first
        if last > self._last:
            self._values = np.concatenate([self._values, self._block(self._last + 1, last)])

    def at(self, age: float, year: int) -> Floats:
        """Return the expectancy at an exact age, by path."""
        check_life(self._projection, self._sex, age, year, "pension age")
        whole = math.floor(age)
        self._cover(whole, whole + 1)
        below, above = self._values[whole - self._first :][:2, self.years.index(year)]
        return below + (age - whole) * (above - below)

    def solve(self, start: float, ratio: float) -> Floats:
        """Return the age P at which P - start = ratio * e(P), by year and path."""

        def excess(row: int | Floats) -> Floats:
            rows = np.broadcast_to(row, (1, *self._values.shape[1:]))
            expectancy = np.take_along_axis(self._values, rows, axis=0)[0]
            return self._first + row - start - ratio * expectancy

        while (too_old := excess(0).max() > 0) or excess(len(self._values) - 1).min() <= 0:
            if self._first == self._youngest if too_old else self._last >= OLDEST:
                raise SettingError(
                    f"On some paths no age from {self._youngest} to {OLDEST} gives a ratio of "
                    f"{ratio}:1 with work from {start}.",
                    code="ratio-unreachable",
                    remedy="Change [[ratio]] or [[start_age]], or fit more ages.",
                )
            if too_old:
                self._cover(max(self._first - _WIDER, self._youngest), self._last)
            else:
                self._cover(self._first, self._last + _WIDER)
        row = np.zeros(self._values.shape[1:], dtype=int)
        for place in range(1, len(self._values) - 1):
            row[self._first + place - start <= ratio * self._values[place]] = place
        below, above = excess(row), excess(row + 1)
        return self._first + row + below / (below - above)
