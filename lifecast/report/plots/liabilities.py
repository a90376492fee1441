"""Pictures of a scheme's valuation."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import MaxNLocator

from lifecast.analysis.pensions.value_result import MEANINGS, Valuation
from lifecast.members.privacy import WITHHELD_NOTE
from lifecast.projection.estimate import BOUNDS
from lifecast.report import style
from lifecast.report.plots import marks
from lifecast.report.plots.canvas import Canvas
from lifecast.valuation.layout import short_amount

_MOST_GROUPS = 20
_AS_SHARES = "Amounts are shown as shares of the whole, as they rest on fewer than three people."


def valuation(canvas: Canvas, result: Valuation) -> None:
    """Draw the table that is shown, with no amount that rests on too few people."""
    canvas.title, _, canvas.subtitle = canvas.title.partition("\n")
    result = result.handed_over()
    rows = result.rows
    if result.shown == "summary":
        _summary(canvas, result)
    elif result.shown == "cashflows":
        _cash_flows(canvas, result)
    elif result.shown == "variance":
        _bars(canvas, rows["source"], rows["sd_over_value"], "Standard deviation over the value")
    else:
        rows = rows.dropna(subset="change")[1:]
        _bars(canvas, rows.iloc[:, 0], rows["change"], "Change in the liability")


def _cash_flows(canvas: Canvas, result: Valuation) -> None:
    ax, rows = canvas.grid(1, 1, 3)[0, 0], result.payments_to_draw()
    if rows.empty:  # Shares of the whole tell no one's pension.
        canvas.remarks.append(_AS_SHARES)
        rows = result.figures.cashflows.copy()
        rows[["payments", *BOUNDS]] /= rows["payments"].sum()
        marks.per_cent(ax.yaxis)
    else:
        if result.rows["payments"].isna().any():
            canvas.remarks.append("Years in which fewer than three people are paid are left out.")
        _money(ax.yaxis, result.currency)
    ax.plot(rows["year"], rows["payments"], **canvas.key("Best estimate", color=style.colour(0)))
    marks.fan(canvas, ax, rows["year"], rows)
    ax.set(xlabel="Year", ylabel="Payments a year, not discounted", ylim=(0, None))
    marks.whole_numbers(ax.xaxis)


def _summary(canvas: Canvas, result: Valuation) -> None:
    rows = result.rows.dropna(subset="value")
    by_group = len(result.rows) > 1 and not rows.empty
    axes = canvas.grid(1, 1 + by_group, max(2.4, 0.2 * min(len(rows), _MOST_GROUPS)))[0]
    _distribution(canvas, axes[0], result)
    if len(result.rows) > max(len(rows), 1):
        canvas.remarks.append(WITHHELD_NOTE)
    if by_group:
        if len(rows) > _MOST_GROUPS:
            canvas.remarks.append(f"The largest {_MOST_GROUPS} of {len(rows):,} groups are shown.")
        largest = rows.nlargest(_MOST_GROUPS, "value").sort_index()
        _groups(axes[1], largest, [*result.figures.groups])
        _money(axes[1].xaxis, result.currency)


def _distribution(canvas: Canvas, ax: Axes, result: Valuation) -> None:
    """Draw the whole cost, with individual luck."""
    total, unit = result.figures.total, 1.0
    if pd.isna(result.total["value"]):
        canvas.remarks.append(_AS_SHARES)
        unit = total["value"]
        marks.per_cent(ax.xaxis)
    else:
        _money(ax.xaxis, result.currency)
    outcomes = result.figures.total_outcomes / unit
    ends = {name: np.quantile(outcomes, level) for name, level in BOUNDS.items()}
    marks.distribution(
        canvas, ax, outcomes, pd.Series({"value": total["value"] / unit, **ends}), "value"
    )
    ax.axvline(total["quantile_995"] / unit, **canvas.key("1 in 200", color=style.ALERT))
    ax.set(title="All members", xlabel="Present value, with the luck of each life")


def _groups(ax: Axes, rows: pd.DataFrame, by: list[str]) -> None:
    places = np.arange(len(rows))
    ax.barh(places, rows["value"], 0.6, color=style.colour(0), alpha=0.45)
    ax.hlines(places, rows["lower_95"], rows["upper_95"], color=style.INK)
    marks.listing(ax, rows[by].astype(str).agg(", ".join, axis=1))
    ax.set(title="By group", xlabel="Present value, with its 95% interval")


def _bars(canvas: Canvas, names: pd.Series, fractions: pd.Series, unit: str) -> None:
    ax = canvas.grid(1, 1, max(1.4, 0.35 * len(names)))[0, 0]
    bars = ax.barh(np.arange(len(names)), fractions, 0.6, color=style.colour(0))
    ax.bar_label(bars, [f"{fraction:.2%}" for fraction in fractions], padding=4)
    marks.listing(ax, [MEANINGS[name] or name for name in names], lines=2)
    marks.per_cent(ax.xaxis)
    ax.margins(x=0.15)
    ax.set_xlabel(unit)


def _money(axis: Axis, currency: str) -> None:
    axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    axis.set_major_formatter(lambda amount, _: short_amount(amount, currency=currency))
