"""Blanking the amounts of a study that rest on one or two people, for pages and charts."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from lifecast.members.privacy import withheld

_LONGEST_YEAR = 1.01  # Leap days can make one person's year of age a little over 1.


def without_small_amounts(
    rows: pd.DataFrame, by: Sequence[str], cells: pd.DataFrame
) -> pd.DataFrame:
    """Blank the amounts of small groups. The rows add up to the totals of their first column."""
    rows = rows.copy()
    totals = rows[by[0]] if len(by) > 1 else pd.Series(0, index=rows.index)
    few_deaths = rows["deaths"].groupby(totals).transform(lambda n: withheld(n.to_numpy()))
    few_people = (
        _fewest_people(rows, by, cells)
        .groupby(totals)
        .transform(lambda n: withheld(n.to_numpy(), overlapping=True))
    )
    for name in rows.columns.difference(list(by)):
        if "_amount" in name and name != "deaths_amount":
            rows.loc[few_people.astype(bool), name] = np.nan
        if "_amount" in name and not name.startswith(("exposure", "expected")):
            rows.loc[few_deaths.astype(bool), name] = np.nan
    return rows


def _fewest_people(rows: pd.DataFrame, by: Sequence[str], cells: pd.DataFrame) -> pd.Series:
    """Return the fewest people who could be behind each row.

    A study keeps no count of people, but nobody is exposed for more than a year at one age.
    """
    cells = cells.assign(_all=0)
    by_age = cells.groupby(list(dict.fromkeys(["_all", *by, "age"])), observed=True)["exposure"]
    most = by_age.sum().groupby(["_all", *by], observed=True).max().to_numpy()
    return rows["deaths"].clip(lower=pd.Series(np.ceil(most / _LONGEST_YEAR)))
