"""A waterfall from one projected life expectancy, or one liability, to another."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from lifecast.analysis.explain.causes import TOTAL
from lifecast.analysis.explain.liability import LiabilityExplanation
from lifecast.analysis.explain.run import Explanation
from lifecast.analysis.request import signed
from lifecast.report import style
from lifecast.report.plots import marks
from lifecast.report.plots.canvas import Canvas
from lifecast.text import with_unit
from lifecast.valuation.layout import short_amount

_CELL = ["sex", "kind", "age", "year"]


def waterfall(canvas: Canvas, result: Explanation) -> None:
    """Draw each step as a bar that starts where the one before it ends, in the last year asked."""
    rows = result.rows[result.rows["step"] != TOTAL]
    if rows.empty:
        rows = result.rows
    if rows["year"].nunique() > 1:
        canvas.remarks.append("The other years are in the table.")
    rows = rows[
        (rows["year"] == rows["year"].max()) & rows["age"].isin(canvas.some(rows["age"], 3, "ages"))
    ]
    ends = result.ends.set_index(_CELL)
    height = 1.2 + 0.4 * (rows["step"].nunique() + 2)
    causes_before: list[str] = []
    for ax, part in canvas.panels(rows, ["age", "year", "sex"], height):
        old, new = ends.loc[tuple(part.iloc[0][_CELL])]
        _draw_steps(canvas, ax, part, result.names, (old, new), "{:.2f}".format, signed)
        ax.ticklabel_format(axis="x", useOffset=False)
        ax.set_xlabel("Life expectancy (years)")
        place, causes = ax.get_subplotspec(), part["cause"].tolist()
        if causes == causes_before and place and not place.is_first_col():
            ax.tick_params(labelleft=False)
        causes_before = causes


def liability_waterfall(canvas: Canvas, result: LiabilityExplanation) -> None:
    """Draw the steps from one liability to another."""
    canvas.title, _, canvas.subtitle = canvas.title.partition("\n")
    shown = result.handed_over()
    canvas.remarks += shown.basis[len(result.basis) :]
    rows = shown.rows[:-1] if len(shown.rows) > 1 else shown.rows
    ax = canvas.grid(1, 1, 1.2 + 0.4 * (len(rows) + 2))[0, 0]
    ends = shown.old, rows["value"].iloc[-1]
    _draw_steps(canvas, ax, rows, shown.names, ends, shown.amount, partial(shown.amount, sign="+"))
    ax.xaxis.set_major_formatter(lambda amount, _: short_amount(amount, currency=shown.currency))
    ax.set_xlabel(with_unit("Liability", shown.currency))


def _draw_steps(
    canvas: Canvas,
    ax: Axes,
    steps: pd.DataFrame,
    names: Sequence[str],
    ends: tuple[float, float],
    write_end: Callable[[float], str],
    write_change: Callable[[float], str],
) -> None:
    changes, places = steps["change"].to_numpy(), np.arange(1, len(steps) + 1)
    levels = ends[0] + np.append(0, np.cumsum(changes))
    for place, start, change in zip(places.tolist(), levels, changes, strict=False):
        name, colour = ("Raises it", 0) if change >= 0 else ("Lowers it", 1)
        ax.barh(place, change, 0.6, start, **canvas.key(name, True, color=style.colour(colour)))
        _label(ax, write_change(change), max(start, start + change), place)
    tops, bottoms = np.append(0, places - 0.3), np.append(places + 0.3, len(steps) + 1)
    ax.vlines(levels, tops, bottoms, style.MUTED, lw=0.7)
    for place, value in zip((0, len(steps) + 1), ends, strict=True):
        ax.plot(value, place, "o", color=style.INK, markersize=6)
        _label(ax, write_end(value), value, place, weight="bold")
    marks.listing(ax, [names[0], *steps["cause"], names[1]], lines=3)
    room = max(np.ptp(levels), 0.1)
    ax.set_xlim(levels.min() - 0.1 * room, levels.max() + 0.3 * room)
    ax.locator_params(axis="x", nbins=5)


def _label(ax: Axes, text: str, x: float, y: float, weight: str = "normal") -> None:
    ax.annotate(
        text, (x, y), (6, 0), textcoords="offset points", va="center", size=8, weight=weight
    )
