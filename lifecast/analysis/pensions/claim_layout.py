"""A claim's tables as a person reads them."""

from collections.abc import Iterable

import pandas as pd

from lifecast.text import NOT_CONVERGED, with_unit
from lifecast.valuation.layout import percent, with_interval

CLAIMANT = ["sex", "age", "year"]
MOST_CLAIMANTS = 4
"""More lives than this make a table of multipliers, and not a claim."""
WORKING_EXPLAINED = (
    "Survival is the chance of reaching the period. Its multiplier is the years expected to be "
    "lived in it, times their mean discount factor."
)
METHODS = {
    "ratio": "Multiple of the force",
    "force": "Added force",
    "age": "Older age",
    "term": "Term certain",
}
_PEOPLE = {"male": ("man", "boy"), "female": ("woman", "girl")}
_ADJUSTMENTS = {
    "ratio": "force x {:,.2f}",
    "force": "force + {:.4f}",
    "age": "aged {:.2f}",
    "term": "{:.2f} years certain",
}


def claimant_in_words(sex: str, age: float) -> str:
    """Return "a man aged 40", "a girl aged 7" and so on."""
    adult, child = _PEOPLE.get(sex, ("person", "child"))
    return f"a {adult if age >= 18 else child} aged {age_in_words(age)}"


def age_in_words(age: float) -> str:
    """Write an age to two decimals at most. One just short of a birthday is not rounded up."""
    return f"{min(round(age, 2), int(age) + 0.99):g}"


def adjustment_in_words(row: pd.Series) -> str:
    """Say what was done to an impaired life's mortality."""
    return _ADJUSTMENTS[row["impairment"]].format(row["adjustment"])


def readable_claims(rows: pd.DataFrame, currency: str, *, steps: bool) -> pd.DataFrame:
    """Lay out a line for each life, method and step, with the rates side by side."""
    rates = rows["rate"].unique()
    by_rate = [rows[rows["rate"] == rate].reset_index(drop=True) for rate in rates]
    first = by_rate[0]
    shown = first[CLAIMANT].copy()
    if first["impairment"].notna().any():
        shown["average life"] = first["unimpaired_life_expectancy"]
        shown["this life"] = first["life_expectancy"]
        shown["method"] = first["impairment"]
        shown["adjustment"] = first.apply(adjustment_in_words, axis=1)
    if steps:
        shown["ages"] = age_spans(first)
    priced = first["lump_sum"].notna().any()
    if priced and steps:
        _right(shown, with_unit("loss", currency, "a year"), _figures(first["loss"], 0))
    for rate, part in zip(rates, by_rate, strict=True):
        _right(shown, percent(rate), with_interval(part, "multiplier", "", 2))
    for rate, part in zip(rates, by_rate, strict=True) if priced else ():
        heading = with_unit(f"lump sum at {percent(rate)}", currency)
        _right(shown, heading, with_interval(part, "lump_sum", "lump_sum_", 0))
    return shown


def readable_working(rows: pd.DataFrame, currency: str) -> pd.DataFrame:
    """Lay out each working, with its total beneath it."""
    by = [*CLAIMANT, "rate", "impairment"]
    parts = []
    for _, part in rows.groupby(by, sort=False, dropna=False):
        total = part.iloc[[-1]][by].assign(
            multiplier=part["multiplier"].sum(),
            years_lived=part["years_lived"].sum(),
            lump_sum=part["lump_sum"].sum(),
            ages="total" if part["converged"].all() else f"total{NOT_CONVERGED}",
        )
        parts += [part.assign(ages=age_spans(part)), total]
    table = pd.concat(parts, ignore_index=True)
    shown = table[CLAIMANT].assign(rate=table["rate"].map(percent))
    if rows["impairment"].notna().any():
        shown["method"] = table["impairment"]
    shown["ages"] = table["ages"]
    for name in ("survival", "years_lived", "discount", "multiplier", "cumulative"):
        _right(shown, name.replace("_", " "), _figures(table[name], 4))
    if rows["loss"].notna().any():
        _right(shown, with_unit("loss", currency, "a year"), _figures(table["loss"], 0))
        _right(shown, with_unit("lump sum", currency), _figures(table["lump_sum"], 0))
    return shown


def age_spans(rows: pd.DataFrame) -> list[str]:
    """Write the ages at which each period starts and ends."""
    return [
        f"{round(low, 2):g}" + (" on" if pd.isna(high) else f" to {round(high, 2):g}")
        for low, high in zip(rows["from_age"], rows["until_age"], strict=True)
    ]


def _figures(values: Iterable[float], digits: int) -> list[str]:
    return ["" if pd.isna(value) else f"{value:,.{digits}f}" for value in values]


def _right(shown: pd.DataFrame, heading: str, cells: list[str]) -> None:
    width = max(map(len, [heading, *cells]))
    shown[heading.rjust(width)] = [cell.rjust(width) for cell in cells]
