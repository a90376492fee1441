"""A study's figures as a page shows them, with no amount that rests on one or two people."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np
import pandas as pd

from lifecast.analysis.experience.summary import Experience
from lifecast.members.privacy import withheld

_LONGEST_YEAR = 1.01  # Leap days can make one person's year of age a little over 1.


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Withheld(Experience):
    """An `Experience` whose small groups have no amounts, in any grouping."""

    @classmethod
    def of(cls, result: Experience) -> "Withheld":
        """Blank the amounts of a result. Its rows add up to the totals of its first column."""
        rows = result.rows.copy()
        totals = rows[result.by[0]] if len(result.by) > 1 else pd.Series(0, index=rows.index)
        few_deaths = rows["deaths"].groupby(totals).transform(lambda n: withheld(n.to_numpy()))
        few_people = (
            _fewest_people(result)
            .groupby(totals)
            .transform(lambda n: withheld(n.to_numpy(), overlapping=True))
        )
        for name in rows.columns.difference(list(result.by)):
            if "_amount" in name and name != "deaths_amount":
                rows.loc[few_people.astype(bool), name] = np.nan
            if "_amount" in name and not name.startswith(("exposure", "expected")):
                rows.loc[few_deaths.astype(bool), name] = np.nan
        parts = {field.name: getattr(result, field.name) for field in fields(result)}
        return replace(cls(**parts), rows=rows)

    def handed_over(self) -> "Withheld":
        return self

    def regroup(self, by: str | Sequence[str]) -> "Withheld":
        return self.of(super().regroup(by))


def _fewest_people(result: Experience) -> pd.Series:
    """Return the fewest people who could be behind each row.

    A study keeps no count of people, but nobody is exposed for more than a year at one age.
    """
    by = list(result.by)
    cells = result.study.cells(by, result.age_bands).assign(_all=0)
    by_age = cells.groupby(list(dict.fromkeys(["_all", *by, "age"])), observed=True)["exposure"]
    most = by_age.sum().groupby(["_all", *by], observed=True).max().to_numpy()
    return result.rows["deaths"].clip(lower=pd.Series(np.ceil(most / _LONGEST_YEAR)))
