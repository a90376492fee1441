"""`Yearly`: an assumption that is given for some years, and holds or is interpolated for others."""

from dataclasses import dataclass

import numpy as np

from lifecast.arrays import Floats, Ints
from lifecast.diagnostics import Messages, note
from lifecast.errors import DataError, runs

EVERY_YEAR = np.zeros(1, int)
"""The `years` of figures that do not change."""


@dataclass(frozen=True, eq=False)
class Yearly:
    """Figures for some years, on the last axis. Each year ends `ends` of the way through its label.

    Between the years the figures follow straight lines, and beyond them they hold.
    """

    years: Ints
    values: Floats
    ends: float = 1.0

    def to(self, time: float) -> Floats:
        """Return the figures for the twelve months to a time, such as 2030.25 for April 2030."""
        place = float(np.interp(time - self.ends, self.years, np.arange(len(self.years))))
        low = int(place)
        high = min(low + 1, len(self.years) - 1)
        return self.values[..., low] + (place - low) * (
            self.values[..., high] - self.values[..., low]
        )

    def check_cover(self, name: str, first: int, last: int, messages: Messages) -> None:
        """Refuse figures that start after a projection does, and say which years are filled in."""
        if not self.years[0]:  # They were given for every year.
            return
        if self.years[0] > first + 1:
            raise DataError(
                f"{name} begins in {self.years[0]}, but the base is of {first}.",
                code="starts-too-late",
                remedy=f"Add the years from {first + 1}.",
            )
        if self.years[0] > first:
            messages.add(
                note(
                    "first-year-held",
                    f"{name} begins in {self.years[0]}, whose figures serve for {first} too.",
                )
            )
        within = np.arange(max(first, self.years[0]), min(last, self.years[-1]))
        if np.setdiff1d(within, self.years).size:
            messages.add(
                note(
                    "years-interpolated",
                    f"{name} follows straight lines between {runs(self.years)}.",
                )
            )
        if self.years[-1] < last:
            messages.add(
                note("last-year-held", f"{name} ends in {self.years[-1]}, whose figures then hold.")
            )
