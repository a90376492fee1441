"""The result of `life_table`."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from lifecast.result import Result

_DECIMALS = {
    **{"deaths": 0, "exposure": 0, "crude_mx": 6, "mx": 6, "qx": 6, "lx": 0},
    **{"ex": 2, "ex_lower_95": 2, "ex_upper_95": 2},
    **{"expected": 1, "deviation": 2, "statistic": 1, "p_value": 3},
}


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class GraduatedLifeTables(Result):
    """The result of `life_table`. Its rows are whichever of its three tables `show` names.

    Attributes
    ----------
    table
        The life tables.
    tests
        A row for each `population`, `sex` and `test`, with its `statistic`, the value `expected` by
        chance, its `p_value`, and `detail` in words.
    deviations
        The `deaths`, those `expected` and the standardised `deviation` at each of the ages tested
        (`age_from`, `age_to`).
    open_ages
        The age of the open group, by population and sex, where the data have one.
    """

    picture = "graduation:graduation"

    table: pd.DataFrame
    tests: pd.DataFrame
    deviations: pd.DataFrame
    open_ages: Mapping[tuple[str, str], int]

    def readable(self) -> pd.DataFrame:
        shown = self.rows.copy()
        for name in shown.columns.intersection(list(_DECIMALS)):
            cells = shown[name].map(f"{{:.{_DECIMALS[name]}f}}".format, na_action="ignore")
            cells = cells.fillna("").astype(str)
            shown[name] = cells.str.rjust(max(map(len, cells), default=0))
        return shown if shown["population"].any() else shown.drop(columns="population")

    def further_tables(self) -> Mapping[str, pd.DataFrame]:
        tables = {"Life table": self.table, "Tests": self.tests, "Deviations": self.deviations}
        return {name: table for name, table in tables.items() if table is not self.rows}
