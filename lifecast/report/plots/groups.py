"""Groups ranked by life expectancy, against the whole or against one of them."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from lifecast.analysis.groups.parts import WHOLE
from lifecast.analysis.groups.tables import headline_ages
from lifecast.analysis.request import kinds_title, with_kind
from lifecast.report import style
from lifecast.report.plots import marks
from lifecast.report.plots.canvas import Canvas
from lifecast.result import Result

_MOST_GROUPS = 40
_DIFFERENCE = ("difference", "difference_lower_95", "difference_upper_95")


def observed(canvas: Canvas, result: Result) -> None:
    """Rank the groups' life tables, with each one's crude figure beside its estimate."""
    _ranked(canvas, result, result.rows, ("ex", "ex_lower_95", "ex_upper_95"))


def projected(canvas: Canvas, result: Result) -> None:
    """Rank the groups in the last year asked for, under the last model."""
    model, year = result.rows["model"].iloc[-1], result.rows["year"].max()
    if result.rows["model"].nunique() > 1:
        canvas.remarks.append("Only the last model is shown.")
    canvas.title = f"{kinds_title(result.rows['kind'])} by group in {year}, {model}"
    rows = result.rows[(result.rows["model"] == model) & (result.rows["year"] == year)]
    _ranked(canvas, result, rows, ("central", "lower_95", "upper_95"))


def _ranked(canvas: Canvas, result: Result, rows: pd.DataFrame, columns: Sequence[str]) -> None:
    versus = result.provenance["versus"]
    ages = headline_ages(rows)
    shown = min(rows["population"].nunique() - 1, _MOST_GROUPS)
    by = with_kind(rows, ["age", "sex"])
    panels = canvas.panels(rows[rows["age"].isin(ages)], by, 1.0 + 0.17 * shown)
    if versus:
        columns = _DIFFERENCE
    for ax, part in panels:
        is_reference = part["population"] == (versus or WHOLE)
        others = part[~is_reference].sort_values(columns[0], ascending=False, kind="stable")
        names = canvas.some(others["population"], _MOST_GROUPS, "groups")
        _draw_groups(canvas, ax, others[others["population"].isin(names)], columns)
        label = "The whole" if (versus or WHOLE) == WHOLE else versus
        look = canvas.key(label, color=style.MUTED, linestyle="--", linewidth=1)
        ax.axvline(part.loc[is_reference, columns[0]].iloc[0], **look)
        ax.set_xlabel("Difference in years" if versus else "Years")


def _draw_groups(canvas: Canvas, ax: Axes, rows: pd.DataFrame, columns: Sequence[str]) -> None:
    places, colour = np.arange(len(rows)), style.colour(0)
    central, lower, upper = (rows[name] for name in columns)
    look = canvas.key("Estimate, with its 95% interval", color=colour, marker="o", markersize=4)
    ax.hlines(places, lower, upper, color=colour)
    ax.plot(central, places, **look, linestyle="")
    if columns[0] == "ex":
        crude = canvas.key(
            "Crude (Chiang)", color=style.INK, marker="x", markersize=4, linestyle=""
        )
        ax.plot(rows["crude_ex"], places, **crude)
    marks.listing(ax, rows["population"])
