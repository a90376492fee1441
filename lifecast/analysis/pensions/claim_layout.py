"""A claim's tables as a person reads them."""

from collections.abc import Iterable

import pandas as pd

from lifecast.text import NOT_CONVERGED
from lifecast.valuation.layout import percent, with_interval

CLAIMANT = ["sex", "age", "year"]
WORKING_EXPLAINED = (
    "Survival is the chance of reaching the period. Its multiplier is the years expected to be "
    "lived in it, times their mean discount factor."
)
_ADJUSTMENTS = {
    "ratio": "force x {:,.2f}",
    "force": "force + {:.4f}",
    "age": "aged {:.2f}",
    "term": "{:.2f} years certain",
}


def adjustment_in_words(row: pd.Series) -> str:
    """Say what was done to an impaired life's mortality."""
    return _ADJUSTMENTS[row["impairment"]].format(row["adjustment"])


def readable_claims(rows: pd.DataFrame, *, steps: bool) -> pd.DataFrame:
    """Lay out a line for each life, method and step, with the rates side by side."""
    rates = rows["rate"].unique()
    each = [rows[rows["rate"] == rate].reset_index(drop=True) for rate in rates]
    first = each[0]
    shown = first[CLAIMANT].copy()
    if first["impairment"].notna().any():
        shown["average life"] = first["unimpaired_life_expectancy"]
        shown["this life"] = first["life_expectancy"]
        shown["method"] = first["impairment"]
        shown["adjustment"] = first.apply(adjustment_in_words, axis=1)
    if steps:
        shown["ages"] = _ages(first)
    priced = first["lump_sum"].notna().any()
    if priced and steps:
        _right(shown, "loss", _figures(first["loss"], 0))
    for rate, part in zip(rates, each, strict=True):
        _right(shown, percent(rate), with_interval(part, "multiplier", "", 2))
    for rate, part in zip(rates, each, strict=True) if priced else ():
        _right(
            shown, f"lump sum at {percent(rate)}", with_interval(part, "lump_sum", "lump_sum_", 0)
        )
    return shown


def readable_working(rows: pd.DataFrame) -> pd.DataFrame:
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
        parts += [part.assign(ages=_ages(part)), total]
    table = pd.concat(parts, ignore_index=True)
    shown = table[CLAIMANT].assign(rate=table["rate"].map(percent))
    if rows["impairment"].notna().any():
        shown["method"] = table["impairment"]
    shown["ages"] = table["ages"]
    for name in ("survival", "years_lived", "discount", "multiplier", "cumulative"):
        _right(shown, name.replace("_", " "), _figures(table[name], 4))
    for name in ("loss", "lump_sum") if rows["loss"].notna().any() else ():
        _right(shown, name.replace("_", " "), _figures(table[name], 0))
    return shown


def _ages(rows: pd.DataFrame) -> list[str]:
    return [
        f"{round(low, 2):g}" + (" on" if pd.isna(high) else f" to {round(high, 2):g}")
        for low, high in zip(rows["from_age"], rows["until_age"], strict=True)
    ]


def _figures(values: Iterable[float], digits: int) -> list[str]:
    return ["" if pd.isna(value) else f"{value:,.{digits}f}" for value in values]


def _right(shown: pd.DataFrame, heading: str, cells: list[str]) -> None:
    width = max(map(len, [heading, *cells]))
    shown[heading.rjust(width)] = [cell.rjust(width) for cell in cells]
