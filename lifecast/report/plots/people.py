"""Pictures of a projected population: its totals, its pyramid, and pension ages compared."""

import pandas as pd
from matplotlib.axes import Axes

from lifecast.analysis.population.measures import MEASURES, SHARES
from lifecast.analysis.population.result import CASES, People
from lifecast.projection.estimate import BOUNDS
from lifecast.report import style
from lifecast.report.plots import marks
from lifecast.report.plots.canvas import Canvas, groups, sex_name
from lifecast.valuation.layout import varying

_FIGURES = ["central", *BOUNDS]
_MOST_LINES = len(style.PALETTE) * len(style.DASHES)  # Each has a look of its own.
_OLDEST_DRAWN = 105


def people(canvas: Canvas, result: People) -> None:
    """Draw whichever table was asked for."""
    if result.show == "ages":
        _pyramids(canvas, result.rows)
        return
    if result.show == "sources":
        _sources(canvas, result.rows)
        return
    yearly_measures = set(result.yearly["measure"])
    costed = "spending" in yearly_measures
    if result.show == "totals":
        measures = [
            "pensioners",
            "aged_85_plus",
            "support_ratio",
            "spending" if costed else "total",
        ]
    else:
        measures = ["pensioners", "years_in_retirement"]
        measures += (
            ["spending", "saving"] if costed else ["share_reaching_pension", "support_ratio"]
        )
    if "cost_rate" in yearly_measures:
        measures += ["cost_rate", "balance" if "balance" in yearly_measures else "working_age"]
    for ax, measure in zip(canvas.grid(len(measures) // 2, 2, 2.4).ravel(), measures, strict=True):
        rows = result.yearly if measure in yearly_measures else result.rows
        rows = rows[rows["measure"] == measure]
        rows = rows.assign(**(rows[_FIGURES] / result.unit(measure)[0]))
        _measure(canvas, ax, rows)
        if measure == "balance":
            marks.reference(ax, 0)
        ax.set_title(result.heading(measure))
        ax.yaxis.set_major_formatter(lambda value, _: f"{round(value, 8) + 0.0:,g}")
        marks.whole_numbers(ax.xaxis, rows["year"])


def _measure(canvas: Canvas, ax: Axes, rows: pd.DataFrame) -> None:
    """Draw one projection as a fan, or several as lines with their 95% intervals."""
    by = list(varying(rows, *CASES))
    if not by and len(rows) >= marks.MANY:
        ax.plot(rows["year"], rows["central"], **canvas.key("Best estimate", color=style.colour(0)))
        marks.fan(canvas, ax, rows["year"], rows)
        return
    by_label = {
        ", ".join(variant[by].iloc[0]) or "Best estimate": variant for variant in groups(rows, by)
    }
    labels = canvas.some(by_label, _MOST_LINES, "projections")
    for label, shift in zip(labels, marks.shifts(len(labels), rows["year"]), strict=True):
        variant = by_label[label]
        ends = [variant["lower_95"], variant["upper_95"]]
        marks.series(ax, variant["year"], variant["central"], canvas.look(label), ends, shift)


def _sources(canvas: Canvas, rows: pd.DataFrame) -> None:
    """Draw each measure's interval in the last year as a bar, divided among its sources."""
    rows = rows[rows["year"] == rows["year"].max()]
    for ax, part in canvas.panels(rows, [*varying(rows, *CASES), "year"], 3.2, sharex=True):
        shares = part[list(SHARES.values())].fillna(0)
        starts = shares.cumsum(axis=1) - shares
        for place, (source, column) in enumerate(SHARES.items()):
            look = canvas.key(source.capitalize(), patch=True, color=style.colour(place))
            ax.barh(range(len(part)), shares[column], left=starts[column], **look)
        marks.listing(ax, part["measure"].map(MEASURES))
        marks.per_cent(ax.xaxis)
        ax.set(xlim=(0, 1), xlabel="Share of the uncertainty")


def _pyramids(canvas: Canvas, rows: pd.DataFrame) -> None:
    """Draw men to the left and women to the right, with the 95% interval about each outline."""
    rows = rows[rows["year"].isin(canvas.some(rows["year"], 4, "years"))]
    by = [*varying(rows, *CASES), "year"]
    for ax, part in canvas.panels(rows, by, 3.2, sharex=True, sharey=True):
        for of_sex in groups(part, ["sex"]):
            sex = of_sex["sex"].iloc[0]
            side, colour = -1 if sex == "male" else 1, style.SEX_COLOURS[sex]
            canvas.key(sex_name(sex), patch=True, color=colour, alpha=0.3)
            ax.fill_betweenx(
                of_sex["age"], 0, side * of_sex["central"], color=colour, alpha=0.3, lw=0
            )
            look = canvas.key("95% interval", patch=True, color=style.INK, alpha=0.2)
            ends = side * of_sex["lower_95"], side * of_sex["upper_95"]
            ax.fill_betweenx(of_sex["age"], *ends, linewidth=0, **look)
            ax.plot(side * of_sex["central"], of_sex["age"], color=colour, linewidth=1)
        ax.set_title(ax.get_title("left").replace("In ", "", 1))
        ax.set(ylim=(0, _OLDEST_DRAWN), xlabel="People at each age", ylabel="Age")
        ax.locator_params(axis="x", nbins=5)
        ax.xaxis.set_major_formatter(lambda value, _: f"{abs(value):,.10g}")
