"""The picture of a graduation: crude against graduated rates, over their deviations."""

import pandas as pd

from lifecast.analysis.graduated.result import GraduatedLifeTables
from lifecast.report import style
from lifecast.report.plots import marks
from lifecast.report.plots.canvas import Canvas, caption, groups

_MOST_TABLES = 4
_LAST_AGE_DRAWN = 110


def graduation(canvas: Canvas, result: GraduatedLifeTables) -> None:
    """Draw each table's crude and graduated rates by age, over its standardised deviations."""
    labels = ["population", "sex"]
    tables = groups(result.table, labels)
    if len(tables) > _MOST_TABLES:
        canvas.remarks.append(f"The first {_MOST_TABLES} of {len(tables)} tables are shown.")
    tables = tables[:_MOST_TABLES]
    axes = canvas.grid(2, len(tables), 3.0, sharex=True, sharey="row")
    crude_look = canvas.key("Crude", **{**marks.OBSERVED, "markersize": 2.5})
    line_look = canvas.key("Graduated", color=style.colour(0), linewidth=1.5)
    for above, below, rows in zip(*axes, tables, strict=True):
        population, sex = rows[labels].iloc[0]
        rows = rows[rows["age"] <= _LAST_AGE_DRAWN]
        crude = rows[rows["age"] != result.open_ages.get((population, sex))]
        above.plot(crude["age"], crude["crude_mx"], **crude_look)
        above.plot(rows["age"], rows["mx"], **line_look)
        above.set(title=caption(rows.iloc[0], labels))
        if (crude["crude_mx"] == 0).any():
            canvas.remarks.append("Ages with no deaths have no point.")
        deviations = _of_table(result.deviations, population, sex)
        middle = (deviations["age_from"] + deviations["age_to"]) / 2
        band_look = canvas.key("Within 2 standard errors", True, color=style.MUTED, alpha=0.15)
        below.axhspan(-2, 2, linewidth=0, **band_look)
        marks.reference(below, 0)
        below.plot(middle, deviations["deviation"], **crude_look)
        below.set(xlabel="Age")
    axes[0, 0].set(ylabel="Death rate, m")
    axes[1, 0].set(ylabel="Standardised deviation")
    marks.logarithmic(axes[0, 0])


def _of_table(rows: pd.DataFrame, population: str, sex: str) -> pd.DataFrame:
    return rows[(rows["population"] == population) & (rows["sex"] == sex)]
