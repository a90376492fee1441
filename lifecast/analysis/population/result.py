"""The result of `population`, and how a person reads it."""

from dataclasses import dataclass

import pandas as pd

from lifecast.analysis.population.measures import MEASURES, SHARES
from lifecast.analysis.request import spread_out
from lifecast.result import Result, marked
from lifecast.text import currency_sign
from lifecast.valuation.layout import varying

CASES = ("model", "migration", "timetable")
"""The columns that tell one projection from another."""

_UNITS = ((1e9, "billions"), (1e6, "millions"), (1e3, "thousands"))
_PLACES = {"support_ratio": 2, "years_in_retirement": 1}
_FRACTIONS = ("share_reaching_pension", "cost_rate")
_MONEY = ("spending", "saving", "contributions", "balance")


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class People(Result):
    """The result of `population`. `yearly` holds the totals of every year from the base."""

    picture = "people:people"

    show: str
    yearly: pd.DataFrame

    def unit(self, measure: str) -> tuple[float, str]:
        """Return what a measure is divided by for a reader, and that in words."""
        if measure in _FRACTIONS:
            return 0.01, "%"
        if measure in ("pension_age", *_PLACES):
            return 1, ""
        rows = self.yearly[self.yearly["measure"] == ("spending" if measure in _MONEY else "total")]
        largest = rows["central"].max() / (5 if measure in _MONEY else 1000)
        units = _UNITS if measure in _MONEY else _UNITS[-1:]
        return next((unit for unit in units if largest >= unit[0]), (1, ""))

    def heading(self, measure: str) -> str:
        """Return a measure in words, with its unit."""
        unit = self.unit(measure)[1]
        if measure in _MONEY:
            unit = f"{currency_sign(self.currency)} {unit}".strip()
            return f"{MEASURES[measure]}{', ' * bool(unit)}{unit} a year"
        return ", ".join(filter(None, [MEASURES[measure], unit]))

    def readable(self) -> pd.DataFrame:
        cases, rows = list(varying(self.rows, *CASES)), marked(self.rows)
        if not rows["converged"].all() and "model" not in cases:
            cases.insert(0, "model")
        if self.show == "ages":
            cells = [_cell(row, 1, 0) for row in rows.itertuples()]
            return spread_out(rows, cells, [*cases, "year", "age"], rows["sex"])
        units = {name: self.unit(name)[0] for name in rows["measure"].unique()}
        headings = rows["measure"].map({name: self.heading(name) for name in units})
        places = _PLACES | dict.fromkeys(_FRACTIONS, 1) | dict.fromkeys(_MONEY, 2)
        cells = [
            f"{row.central:g}"
            if row.measure == "pension_age"
            else _cell(row, units[str(row.measure)], places.get(str(row.measure)))
            for row in rows.itertuples()
        ]
        if self.show == "options":
            table = spread_out(rows, cells, ["year", *cases], headings)
            return table.sort_values("year", kind="stable")
        if self.show == "sources":
            shares = {
                source: rows[column].map("{:.0%}".format, na_action="ignore").fillna("")
                for source, column in SHARES.items()
            }
            table = rows[[*cases, "year"]].assign(measure=headings, figure=cells)
            return table.assign(**{f"due to {source}": text for source, text in shares.items()})
        order = rows["measure"].map(list(MEASURES).index)
        rows = rows.assign(measure=headings, cell=cells, order=order)
        rows = rows.sort_values("order", kind="stable")
        if rows["year"].nunique() > 6:
            return spread_out(rows, rows["cell"], [*cases, "year"], rows["measure"])
        return spread_out(rows, rows["cell"], ["measure", *cases], rows["year"].astype(str))

    def further_tables(self) -> dict[str, pd.DataFrame]:
        return {"Every year": self.yearly}


def _cell(row: tuple, unit: float, places: int | None) -> str:
    figures = [getattr(row, name) / unit for name in ("central", "lower_95", "upper_95")]
    if pd.isna(figures[0]):
        return ""
    if places is None:
        places = int(unit > 1 and abs(figures[0]) < 100)
    central, lower, upper = (f"{round(figure, places) + 0.0:,.{places}f}" for figure in figures)
    if lower == upper == central:
        return central
    return f"{central} ({lower}{' to ' if lower.startswith('-') else '-'}{upper})"
