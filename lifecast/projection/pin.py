"""Pinning a projection to a period life expectancy at birth that is newer than its data."""

from dataclasses import dataclass

import numpy as np

from lifecast.arrays import Floats
from lifecast.data.series import Series
from lifecast.diagnostics import Messages, note, warning
from lifecast.errors import FitError, SettingError
from lifecast.lifetable import TOP_AGE, LifeTableRules
from lifecast.parsing import check_range
from lifecast.projection.surface import Factor, FactorSurface, Surface, no_rates

_BLOCK, _STEP, _ROUNDS, _EXACT = 5000, 1e-4, 40, 1e-7
_LARGE_GAP = 1.5
"""In years. Outside wars and pandemics, a projection a few years ahead seldom misses by so much."""


@dataclass(frozen=True)
class Pin:
    """A year, and one sex's published life expectancy at birth in it."""

    year: int
    e0: float

    def check(self, series: Series, last_year: int, has_rates: bool) -> None:
        """Refuse a fit that cannot be pinned."""
        if not has_rates:
            raise no_rates(series.population)
        if self.year <= last_year:
            raise SettingError(
                f"pin_year is {self.year}, but the years fitted run to {last_year}.",
                code="pin-too-early",
                remedy="Give a later year, or fit fewer.",
            )
        if series.ages[0] > 0:
            raise SettingError(
                "A pin is to life expectancy at birth, but the ages fitted start at "
                f"{series.ages[0]}.",
                code="pin-without-age-0",
                remedy="Fit from age 0, or leave out the pin.",
            )

    def applied_to(
        self, closed: Surface, rules: LifeTableRules, last_year: int, to: int, paths: int
    ) -> Surface:
        """Scale each path to give the pinned e0, phasing the scaling in linearly up to its year."""
        progress = np.minimum(np.arange(to - last_year + 1) / (self.year - last_year), 1)
        index = progress[:, None] * self.shifts(closed, rules, paths)
        level = np.zeros(TOP_AGE + 1)
        return FactorSurface(0, level, [Factor(level + 1, index, last_year)], closed)

    def messages(self, closed: Surface, rules: LifeTableRules) -> Messages:
        """Say how far the pin moves the best estimate, and warn if that is far."""
        unpinned = float(rules.expectancies(closed.grid([self.year]), 0)[0, 0])
        change = np.expm1(self.shifts(closed, rules, 1)[0])
        messages = Messages()
        messages.add(
            note(
                "pinned",
                f"Life expectancy at birth in {self.year} is pinned to {self.e0:g}, "
                f"where the model gave {unpinned:.2f}: rates at all ages move by "
                f"{change:+.1%}. Every path gives that figure, so the intervals open "
                "from then.",
            )
        )
        if (gap := abs(self.e0 - unpinned)) > _LARGE_GAP:
            messages.add(
                warning(
                    "pin-far-from-model",
                    f"The pin of {self.e0:g} in {self.year} is {gap:.1f} years from the "
                    "model's own figure.",
                    "If the pin is wrong, every later figure is too "
                    f"{'high' if self.e0 > unpinned else 'low'}.",
                    "Check its sex, and that it is a period figure at birth for the same "
                    "population.",
                )
            )
        return messages

    def shifts(self, closed: Surface, rules: LifeTableRules, paths: int) -> Floats:
        """Solve by Newton's method for each path's change in the log rates."""
        shifts, ages = np.zeros(paths), np.arange(TOP_AGE + 1)
        for start in range(0, paths, _BLOCK):
            block = slice(start, min(start + _BLOCK, paths))
            rates = closed.rates(ages, np.array([self.year]), block)
            for _ in range(_ROUNDS):
                scaled = rates * np.exp(shifts[block])
                error = rules.expectancies(scaled, 0)[0] - self.e0
                if np.abs(error).max() < _EXACT:
                    break
                fall = error + self.e0 - rules.expectancies(scaled * np.exp(_STEP), 0)[0]
                shifts[block] += np.clip(error * _STEP / fall, -1, 1)
            else:
                raise FitError(
                    f"No scaling of the rates of {self.year} gives {self.e0:g} years.",
                    code="pin-unreachable",
                )
        return shifts


def check_pin(year: int | None, male: float | None, female: float | None) -> None:
    """Refuse an incomplete pin, or a figure that cannot be a life expectancy at birth."""
    if (year is None) != (male is None and female is None):
        raise SettingError(
            "pin_year goes with pin_male and pin_female.",
            code="incomplete-pin",
            remedy="Give the year and a figure.",
        )
    check_range("pin_year", year, 1700, 2200)
    for name, figure in (("pin_male", male), ("pin_female", female)):
        check_range(name, figure, 30, 100, ": the period life expectancy at birth, in years")
