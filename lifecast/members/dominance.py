"""Finding pensions so large that they dominate the scheme's figures by amounts.

A pension is reported if it is both far above the median and a large share of its sex's amounts,
among the exposed or among the deaths. Its size is personal, so only its row is given.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from lifecast.arrays import Bools, Floats, Ints
from lifecast.diagnostics import Diagnostic, warning
from lifecast.errors import runs
from lifecast.members import days
from lifecast.members.exposure import ExposedLives
from lifecast.members.flags import age_weight

SPAN_COLUMNS = ["row", "sex", "first_age", "last_age", "first_year", "last_year"]
"""What is kept of a dominant pension: enough to tell whether a selection takes it in."""

_ALONE = ((50, 0.05), (20, 0.5))  # A multiple of the median, and the share that one must hold.
_TOGETHER = ((50, 0.15, 0.05), (1000, 0.05, 0.5))  # The same for several, and how many they may be.
_DILUTION = 5  # A total's mean pension hides a large one, so is held to a lower multiple.
_MOST_ROWS = 10


def dominant_members(
    lives: ExposedLives, sexes: np.ndarray, given: Bools, rows: Ints
) -> pd.DataFrame:
    """Return the `SPAN_COLUMNS` of the members whose own `given` amounts dominate."""
    if not given.any():
        return pd.DataFrame(columns=SPAN_COLUMNS)
    opening, closing = lives.pensions.opening, lives.pensions.closing
    size = np.where(given, np.maximum(opening, closing), 0)
    exposed = (opening + closing) / 2 * (lives.last - lives.first + 1)
    by_age = exposed * age_weight((lives.first - lives.birth) / days.YEAR)
    amounts = [exposed, by_age, np.where(lives.died, closing, 0)]
    dominates = _dominant(size / np.median(size[given]), sexes, amounts)
    chosen = lives[np.flatnonzero(dominates)]
    birthday, born = days.place_in_year(chosen.birth), days.year_of(chosen.birth)
    ages = [
        days.latest_anniversary_year(birthday, day) - born for day in (chosen.first, chosen.last)
    ]
    years = [days.year_of(day) for day in (chosen.first, chosen.last)]
    return _spans(rows[dominates], sexes[dominates], *ages, *years)


def dominant_totals(cells: pd.DataFrame, rows: Ints) -> pd.DataFrame:
    """Return the `SPAN_COLUMNS` of the rows of totals whose amounts dominate."""
    exposed, died = (cells[name].fillna(0) for name in ("exposure_amount", "deaths_amount"))
    mean = (exposed / cells["exposure"])[exposed > 0].sort_values()
    if mean.empty:
        return pd.DataFrame(columns=SPAN_COLUMNS)
    lives = cells["exposure"][mean.index].cumsum()
    median = mean[lives >= lives.iloc[-1] / 2].iloc[0]
    largest = (cells["exposure_amount_squared"] / exposed).fillna(_DILUTION * mean)
    size = np.asarray(np.fmax(largest, died / cells["deaths"]))
    dominates = _dominant(
        size / median, cells["sex"].to_numpy(), [exposed.to_numpy(), died.to_numpy()]
    )
    sex, age, year = (cells[name].to_numpy()[dominates] for name in ("sex", "age", "year"))
    return _spans(rows[dominates], sex, age, age, year, year)


def dominance_warning(rows: Sequence[int]) -> Diagnostic:
    """Word the warning for the rows of one file."""
    listed = runs(rows[:_MOST_ROWS])
    if len(rows) > _MOST_ROWS:
        listed += f" and {len(rows) - _MOST_ROWS:,} more"
    subject = f"The pension in row {listed} is"
    if len(rows) > 1:
        subject = f"The pensions in rows {listed} are"
    return warning(
        "dominant-pension",
        f"{subject} far above the others, and large enough to dominate the figures by amounts.",
        "Death rates by amounts are too low while that pension is paid, and too high if it "
        "ended in a death.",
        "Check for a slip, another unit or a code for unknown; otherwise rely on the "
        "figures by lives.",
    )


def _dominant(multiples: Floats, sexes: np.ndarray, amounts: Sequence[Floats]) -> Bools:
    dominates = np.zeros(len(multiples), dtype=bool)
    male = sexes == "male"
    for of_sex in (male, ~male):
        for amount in amounts:
            if (total := amount[of_sex].sum()) == 0:
                continue
            shares = np.where(of_sex, amount / total, 0)
            for multiple, share in _ALONE:
                dominates |= (multiples >= multiple) & (shares >= share)
            for multiple, share, few in _TOGETHER:
                large = multiples >= multiple
                if shares[large].sum() >= share and large.mean() <= few:
                    dominates |= large & (shares > 0)
    return dominates


def _spans(*columns: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame(dict(zip(SPAN_COLUMNS, columns, strict=True)))
