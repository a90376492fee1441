"""A claim's tables: its multiplier and lump sum, the steps of its loss, and the yearly working."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from lifecast.arrays import Bools, Floats
from lifecast.diagnostics import Diagnostic, note, warning
from lifecast.errors import SettingError
from lifecast.lifetable import TOP_AGE
from lifecast.text import stated_money
from lifecast.valuation.annuity_factors import Payments
from lifecast.valuation.claim_lives import ClaimLives, Periods, expectancy_in_evidence
from lifecast.valuation.claim_terms import IMPAIRMENTS, SHORTEST, Claim
from lifecast.valuation.source import converged
from lifecast.valuation.values import OTHER_SEX, Values, pension_values

SHOWN = ("summary", "steps", "working")
PARTICULARS = "claim-particulars"
"""The code of the lines of a basis that an exhibit states in its own way."""
_NOTHING_LEFT = 5e-5  # The working's last row takes all the years that together add less.

Row = dict[str, Any]


@dataclass(eq=False)
class ClaimTables:
    """Gathers the rows of each of the `SHOWN` tables, a life at a time.

    Unless it is `itemised`, there is only the summary, and it has no columns for particulars.
    """

    claim: Claim
    payments: Payments
    rates: Sequence[float]
    intervals: bool
    itemised: bool
    rows: dict[str, list[Row]] = field(default_factory=lambda: {name: [] for name in SHOWN})
    warnings: list[Diagnostic] = field(default_factory=list)
    rated_ages: list[float] = field(default_factory=list)

    def frames(self) -> dict[str, pd.DataFrame]:
        """Return the tables by name."""
        return {name: pd.DataFrame(rows) for name, rows in self.rows.items()}

    def add(self, lives: ClaimLives) -> None:
        """Value an average life, or else impair it by each method."""
        if not self.itemised:
            self._add_total(lives)
            return
        claim, average = self.claim, lives.expectancy()
        lives = replace(lives, joint_age=claim.joint_age, joint_sex=claim.joint_sex)
        if not claim.impairment:
            self._value(lives, average, average)
            return
        target = expectancy_in_evidence(
            lives, average, claim.life_expectancy, claim.reduce_by, SHORTEST
        )
        for method in claim.impairment:
            if impaired := lives.impaired(method, target, average):
                self.rated_ages.append(impaired.rated_age)
                self._value(impaired, impaired.expectancy(), average)
                continue
            fault = f"No age has a life expectancy as short as {target:.2f} years ({lives.sex})."
            if len(claim.impairment) == 1:
                raise SettingError(
                    fault, code="no-rated-age", remedy="Use another method of [[impairment]]."
                )
            self.warnings.append(
                warning(
                    "no-rated-age",
                    fault,
                    "The method of an older age is left out. The other figures are not affected.",
                )
            )

    def _add_total(self, lives: ClaimLives) -> None:
        """Value one average life in closed form, which is quick enough for a table of every age."""
        life = (lives.projection, lives.sex, lives.age, lives.year)
        values = pension_values(
            *life, self.payments, self.rates, elapsed=lives.elapsed, simulate=self.intervals
        )
        ages = self.payments.start(lives.age), self.payments.until_age or math.inf
        self.rows["summary"] += self._multiplier_rows(lives, ages, values)

    def _multiplier_rows(
        self, lives: ClaimLives, ages: tuple[float, float], values: Values
    ) -> list[Row]:
        """Return, for each rate, the columns that every summary and every step starts with."""
        bounds = values.bounds()
        return [
            {
                **_labels(lives, rate, *ages),
                "multiplier": values.central[place],
                **{name: ends[place] for name, ends in bounds.items()},
                "converged": self._converged(lives),
            }
            for place, rate in enumerate(self.rates)
        ]

    def _converged(self, lives: ClaimLives) -> bool:
        return converged(lives.projection, lives.sex, *self.claim.joint_sexes(lives.sex))

    def _value(self, lives: ClaimLives, expectancy: float, average: float) -> None:
        claim, first = self.claim, self.payments.start(lives.age)
        last = self.payments.until_age or math.inf
        steps = [first, *(age for age in claim.loss or () if first < age < last), last]
        # A year of the working runs from one anniversary of the valuation to the next.
        years = lives.age + np.arange(TOP_AGE + 1)
        apart = np.abs(years[:, None] - steps).min(axis=1) > 1e-9
        ages = np.union1d(steps, years[apart & (years > first) & (years < min(last, TOP_AGE))])
        losses = np.array([claim.loss_at(age) for age in ages[:-1]])
        central, samples = self._periods(lives, ages, losses > 0)

        joint_sex = None if lives.joint_age is None else lives.joint_sex or OTHER_SEX[lives.sex]
        particulars = {
            "impairment": lives.impairment,
            "adjustment": lives.adjustment,
            "life_expectancy": expectancy,
            "unimpaired_life_expectancy": average,
            "joint_sex": joint_sex,
            "joint_age": math.nan if lives.joint_age is None else lives.joint_age,
        }
        amount = math.nan if claim.loss is None else 1.0

        def total(weights: Floats) -> Values:
            paths = None if samples is None else np.array([weights @ drawn for drawn in samples])
            return Values(np.array([weights @ figures[2] for figures in central]), paths)

        def rows_between(low: float, high: float, loss: float) -> list[Row]:
            within = (ages[:-1] >= low) & (ages[:-1] < high)
            rows = self._multiplier_rows(lives, (low, high), total(within * (losses > 0) * 1.0))
            lump_sums = total(within * losses * amount)
            bounds = lump_sums.bounds()
            for place, row in enumerate(rows):
                row |= {**particulars, "loss": loss * amount, "lump_sum": lump_sums.central[place]}
                row |= {f"lump_sum_{name}": ends[place] for name, ends in bounds.items()}
            return rows

        level_loss = losses[0] if np.ptp(losses) == 0 else math.nan
        self.rows["summary"] += rows_between(first, last, level_loss)
        by_step = [
            rows_between(low, high, loss)
            for low, high in pairwise(steps)
            if (loss := claim.loss_at(low))
        ]
        for place, rate in enumerate(self.rates):
            self.rows["steps"] += [rows[place] for rows in by_step]
            self.rows["working"] += [
                {
                    **_labels(lives, rate, low, high),
                    "impairment": lives.impairment,
                    **figures,
                    "loss": loss * amount,
                    "lump_sum": loss * amount * figures["multiplier"],
                    "converged": self._converged(lives),
                }
                for low, high, loss, figures in _working(ages, losses, central[place])
            ]

    def _periods(
        self, lives: ClaimLives, ages: Floats, paid: Bools
    ) -> tuple[Floats, Floats | None]:
        """Return each period's best estimate, and its values by rate, period and path.

        The best estimate has the shape (rates, 3, periods). The three are the chance of reaching
        the period, the years lived in it, and its value. Where a model's best estimate is a median,
        they are those of the path on which the multiplier has its median, so they add up to it.
        """
        starts, count = ages[np.isfinite(ages)] - lives.age, len(ages) - 1
        rates, median = [*self.rates, 0.0], lives.projection.median

        def on(paths: Any, periods: Periods, place: int) -> Floats:
            figures = (periods.alive, periods.values[-1], periods.values[place])
            return np.array([figure[:count, paths].mean(axis=1) for figure in figures])

        central, samples = [], []
        for couple in lives.couples():
            periods = lives.periods(couple, starts, rates, simulate=median)
            order = np.argsort(paid @ periods.values[:-1, :count], axis=1)
            middle = order[:, [(order.shape[1] - 1) // 2, order.shape[1] // 2]]
            central.append([on(paths, periods, place) for place, paths in enumerate(middle)])
            if self.intervals:
                drawn = periods if median else lives.periods(couple, starts, rates, simulate=True)
                samples.append(drawn.values[:-1, :count])
        return np.mean(central, axis=0), np.mean(samples, axis=0) if samples else None


def _labels(lives: ClaimLives, rate: float, low: float, high: float) -> Row:
    return {
        "sex": lives.sex,
        "age": lives.age,
        "year": lives.year,
        "rate": rate,
        "from_age": low,
        "until_age": high if high < math.inf else math.nan,
    }


def _working(
    ages: Floats, losses: Floats, figures: Floats
) -> list[tuple[float, float, float, Row]]:
    """Return the ages, the loss and the figures of each period in which there is a loss."""
    alive, lived, values = figures
    remaining = np.cumsum(np.maximum(lived, values)[::-1])[::-1]
    rows: list[tuple[float, float, float, Row]] = []
    cumulative, place = 0.0, 0
    while place < len(losses):
        stop = place + 1
        if remaining[place] < _NOTHING_LEFT:
            while stop < len(losses) and losses[stop] == losses[place]:
                stop += 1
        years, value = lived[place:stop].sum(), values[place:stop].sum()
        if losses[place] and (years or not rows):
            cumulative += value
            row = {
                "survival": alive[place],
                "years_lived": years,
                "discount": value / years if years else math.nan,
                "multiplier": value,
                "cumulative": cumulative,
            }
            rows.append((ages[place], ages[stop], losses[place], row))
        place = stop
    return rows


def claim_lines(claim: Claim, intervals: bool, currency: str) -> list[Diagnostic]:
    """State the particulars, as lines of a basis."""
    lines = []
    if claim.impairment:
        evidence = f"{claim.life_expectancy} years"
        if claim.life_expectancy is None:
            evidence = f"{claim.reduce_by} years less than the average"
        methods = "; ".join(f"{name}, {IMPAIRMENTS[name]}" for name in claim.impairment)
        text = f"Life expectancy is taken as {evidence}. Method: {methods}."
        lines.append(note(PARTICULARS, text))
        if intervals:
            text = (
                "The intervals hold each adjustment fixed. They leave out all doubt about the "
                "medical evidence."
            )
            lines.append(note("adjustment-fixed", text))
    if claim.joint_age is not None:
        sex = claim.joint_sex or "of the opposite sex"
        text = (
            f"The loss ends at the first death of two independent lives. The second is {sex}, aged "
            f"{claim.joint_age:g}, with average mortality. Both are taken as alive when valued."
        )
        lines.append(note(PARTICULARS, text))
    if claim.loss is not None:
        lines.append(note(PARTICULARS, f"Loss a year: {loss_in_words(claim.loss, currency)}."))
    return lines


def loss_in_words(loss: Mapping[float, float], currency: str) -> str:
    """Write the steps of a yearly loss, as "€30,000; €20,000 from age 60"."""
    return "; ".join(
        stated_money(amount, currency) + (f" from age {age:g}" if age else "")
        for age, amount in loss.items()
    )
