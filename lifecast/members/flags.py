"""Checks of a whole scheme (CMI working paper 34, 2.10-2.14).

The paper names the faults but gives no thresholds. Ours ask for a pattern that is both large and
beyond chance, so that a sound scheme is seldom flagged.
"""

import numpy as np
import pandas as pd
from scipy.special import betainc

from lifecast.arrays import Bools, Floats, Ints
from lifecast.members.columns import PENSIONER_TYPES
from lifecast.members.days import to_date

_SIGNIFICANCE = 0.001  # Of a false flag, over all the dates or ages of a scheme.
_DATE_SHARE = 0.1
_AGE_EXCESS = 2
_NEIGHBOURS = 5
_SUBSET_DEATHS = 10
GOMPERTZ_SLOPE = 0.1  # A rough rise in log mortality with each year of age.


def missing_deaths(cells: pd.DataFrame) -> list[str]:
    """Flag a scheme with no deaths, or none in a sex or pensioner type that should have many."""
    total = cells["deaths"].sum()
    if total == 0:
        return ["there are no deaths"]
    risk = _age_weighted_exposure(cells)
    flags = []
    for column in [name for name in ("sex", *PENSIONER_TYPES) if name in cells]:
        deaths = cells["deaths"].groupby(cells[column]).sum()
        expected = total * risk.groupby(cells[column]).sum() / risk.sum()
        for level in deaths.index[(deaths == 0) & (expected >= _SUBSET_DEATHS)]:
            flags.append(f"there are no deaths where {column} is {level}")
    return flags


def heaped_dates(death_days: Ints, days_in_study: int) -> list[str]:
    """Flag a date that carries a tenth of the deaths or more."""
    dates, counts = np.unique(death_days, return_counts=True)
    total = len(death_days)
    chance = _binomial_tail(counts, total, 1 / days_in_study) * days_in_study
    heaped = (counts >= max(_DATE_SHARE * total, 3)) & (chance < _SIGNIFICANCE)
    return [
        f"{count:,} of {total:,} deaths are dated {to_date(day)}"
        for day, count in zip(dates[heaped], counts[heaped], strict=True)
    ]


def heaped_ages(cells: pd.DataFrame) -> list[str]:
    """Flag an age with over twice the deaths that the five ages on each side suggest."""
    ages = cells["age"].to_numpy()
    deaths, risk = (
        np.bincount(ages, cells["deaths"]),
        np.bincount(ages, _age_weighted_exposure(cells)),
    )
    grid = np.arange(len(deaths))
    window = np.abs(grid[:, None] - grid) <= _NEIGHBOURS
    nearby = window @ deaths
    share = np.divide(risk, window @ risk, out=np.ones(len(risk)), where=risk > 0)
    chance = _binomial_tail(deaths, nearby, np.minimum(share, 1)) * np.count_nonzero(risk)
    large = deaths * (1 - share) > _AGE_EXCESS * (nearby - deaths) * share
    return [
        f"deaths are heaped at age {age} ({deaths[age]:,.0f} of {deaths.sum():,.0f})"
        for age in np.flatnonzero(large & (chance < _SIGNIFICANCE) & (deaths >= 5))
    ]


def missing_amounts(has_amount: Bools, died: Bools) -> list[str]:
    """Flag a scheme with no amounts, or with none for most of its deaths."""
    if not has_amount.any():
        return ["no member has a pension amount, so the figures by amounts only repeat the lives"]
    missing, deaths = int((died & ~has_amount).sum()), int(died.sum())
    if 2 * missing > deaths:
        return [f"the pension amount is missing for {missing:,} of {deaths:,} deaths"]
    return []


def age_weight(ages: Floats | Ints) -> Floats:
    """Return a rough death rate, up to a multiple, by which to compare unlike ages."""
    return np.exp(GOMPERTZ_SLOPE * np.minimum(ages, 100))


def _age_weighted_exposure(cells: pd.DataFrame) -> pd.Series:
    return cells["exposure"] * age_weight(cells["age"].to_numpy())


def _binomial_tail(count: Floats | Ints, trials: Floats | int, chance: Floats | float) -> Floats:
    """Return the binomial chance of a count or more."""
    return np.where(count > 0, betainc(count, trials - count + 1, chance), 1)
