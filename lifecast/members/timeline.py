"""A scheme's exposure and deaths through time, by which its dates are checked.

A timeline has a row for each month with exposure, or for each year of totals. Its columns are the
`year`, the `month` (1 to 12, or 0 for a whole year), the `exposure` in years, its mean date
`middle`, the `risk` (exposure weighted by age, so in proportion to the deaths expected) and the
`deaths` whose dates are known.
"""

import numpy as np
import pandas as pd

from lifecast.arrays import Bools, Floats
from lifecast.members import days
from lifecast.members.exposure import ExposedLives
from lifecast.members.flags import GOMPERTZ_SLOPE, age_weight
from lifecast.members.period import Period


def monthly_timeline(lives: ExposedLives, dated_deaths: Bools) -> pd.DataFrame:
    """Return the timeline of members."""
    opens = int(lives.first.min())
    day = np.arange(opens, lives.last.max() + 1)
    enters, leaves = lives.first - opens, lives.last - opens

    def in_force(weights: Floats | None) -> Floats:
        size = len(day) + 1
        changes = np.bincount(enters, weights, size) - np.bincount(leaves + 1, weights, size)
        return np.cumsum(changes)[:-1]

    # Everyone's weight grows at the same rate, so it is carried back to the first day.
    slope = GOMPERTZ_SLOPE / days.YEAR
    at_opening = age_weight((lives.first - lives.birth) / days.YEAR) * np.exp(-slope * enters)
    count = in_force(None)
    daily = pd.DataFrame(
        {
            "exposure": count / days.YEAR,
            "middle": count / days.YEAR * (day + 0.5),
            "risk": in_force(at_opening) * np.exp(slope * (day - opens)) / days.YEAR,
            "deaths": np.bincount(leaves[dated_deaths], minlength=len(day)),
        }
    )
    daily = daily.assign(year=days.year_of(day), month=days.month_of(day) % 12 + 1)[count > 0]
    months = daily.groupby(["year", "month"], as_index=False).sum()
    return months.assign(middle=(months["middle"] / months["exposure"]).map(days.in_years))


def yearly_timeline(cells: pd.DataFrame, period: Period | None) -> pd.DataFrame:
    """Return the timeline of totals, which is empty if they do not come by year."""
    cells = cells.assign(risk=cells["exposure"] * age_weight(cells["age"].to_numpy()))
    sums = cells.groupby("year")[["exposure", "risk", "deaths"]].sum()
    year = sums.index.to_numpy(int)
    opens, closes = year.astype(float), year + 1.0
    if period is not None:
        opens = np.maximum(opens, days.in_years(days.day_number(period.first)))
        closes = np.minimum(closes, days.in_years(days.day_number(period.last) + 1))
    return sums.reset_index(drop=True).assign(year=year, month=0, middle=(opens + closes) / 2)


def mean_date(timeline: pd.DataFrame) -> float:
    """Return the mean date of the exposure in years, or NaN if there is none."""
    if timeline.empty:
        return np.nan
    return float(np.average(timeline["middle"], weights=timeline["exposure"]))
