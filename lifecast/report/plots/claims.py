"""Pictures of a court claim."""

import numpy as np
import pandas as pd

from lifecast.analysis.pensions.claim_layout import (
    CLAIMANT,
    METHODS,
    MOST_CLAIMANTS,
    claimant_in_words,
)
from lifecast.analysis.pensions.multiplier import Claims
from lifecast.arrays import Floats
from lifecast.report.plots import marks
from lifecast.report.plots.canvas import Canvas, groups
from lifecast.text import with_unit
from lifecast.valuation.layout import percent


def claims(canvas: Canvas, result: Claims) -> None:
    """Draw how each claim builds up with age or, for many claimants, its total by their age."""
    summary, working = (result.tables[name] for name in ("summary", "working"))
    priced = summary["lump_sum"].notna().any()
    name, unit = "multiplier", "Multiplier (years' loss)"
    if priced:
        name, unit = "lump_sum", with_unit("Lump sum", result.currency)
    rates = canvas.some(summary["rate"], 2, "rates")
    if len(groups(summary, CLAIMANT)) > MOST_CLAIMANTS:
        rows = summary[summary["rate"].isin(rates)]
        along, other = sorted(["age", "year"], key=lambda column: -rows[column].nunique())
        rows = rows.assign(discounted_at=rows["rate"].map(percent))
        for ax, part in canvas.panels(rows, [other, "discounted_at", "sex"], sharey=True):
            for claim in groups(part.sort_values(along), ["impairment"]):
                ends = [claim[f"{name}_" * int(priced) + end] for end in ("lower_95", "upper_95")]
                marks.series(ax, claim[along], claim[name], _look(canvas, claim, marker=True), ends)
            marks.whole_numbers(ax.xaxis, part[along])
            ax.set(xlabel=along.capitalize(), ylabel=unit)
        return
    canvas.title = canvas.title.removesuffix(", with 95% intervals")
    alive = "Chance that both live" if summary["joint_age"].notna().any() else "Chance of living"
    claimants = groups(working, CLAIMANT)
    for axes, rows in zip(canvas.grid(len(claimants), 1 + len(rates)), claimants, strict=True):
        for ax, rate in zip(axes[1:], rates, strict=True):
            for claim in groups(rows[rows["rate"] == rate], ["impairment"]):
                ax.plot(*_built_up(claim, name), **_look(canvas, claim))
            ax.set(title=f"Built up at {percent(rate)}", xlabel="Age", ylabel=unit)
            ax.yaxis.set_major_formatter(lambda value, _: f"{value:,.10g}")
        for claim in groups(rows[rows["rate"] == rates[0]], ["impairment"]):
            axes[0].plot(*_survival(claim, summary), **_look(canvas, claim))
        sex, age, year = rows[CLAIMANT].iloc[0]
        who = f"{claimant_in_words(sex, age).capitalize()} in {year}"
        axes[0].set(title=who, xlabel="Age", ylabel=alive)
        axes[0].set_ylim(0, 1.03)
        marks.per_cent(axes[0].yaxis)


def _built_up(working: pd.DataFrame, name: str) -> tuple[Floats, Floats]:
    """Return the ages at which periods start and end, and the running total at each."""
    ends = working["until_age"].fillna(working["from_age"] + 1)
    total = working[name].cumsum()
    return np.ravel([working["from_age"], ends], "F"), np.ravel([total - working[name], total], "F")


def _survival(working: pd.DataFrame, summary: pd.DataFrame) -> tuple[Floats, Floats]:
    """Return ages and the chance of reaching each, which drops to 0 as a term certain ends."""
    ages, chances = working["from_age"].to_numpy(), working["survival"].to_numpy()
    last, by = working.iloc[-1], [*CLAIMANT, "impairment"]
    if last["impairment"] == "term":
        end = last["age"] + summary.merge(working[by].tail(1))["adjustment"].iloc[0]
        if last["from_age"] < end and not end > last["until_age"]:
            return np.append(ages, [end, end]), np.append(chances, [chances[-1], 0])
    return ages, chances


def _look(canvas: Canvas, rows: pd.DataFrame, marker: bool = False) -> dict:
    return canvas.look(METHODS.get(rows["impairment"].iloc[0], "Average mortality"), marker=marker)
