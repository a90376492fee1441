"""Pictures of actual against expected deaths, for a population or for a scheme."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from lifecast.analysis.experience.scaling import Scaling
from lifecast.analysis.experience.summary import Experience
from lifecast.analysis.monitor import Monitoring
from lifecast.parsing import span_text
from lifecast.report import style
from lifecast.report.plots import marks
from lifecast.report.plots.canvas import Canvas, groups, sex_name, words
from lifecast.result import marked

_HIGHEST_RATIO = 3
_MOST_GROUPS = 40
_CRUDE = {"central": "Deaths for each year lived", "initial": "Chance of dying in a year"}


def monitoring(canvas: Canvas, result: Monitoring) -> None:
    """Draw actual over expected by year and by age, against each projection's own range."""
    rows = marked(result.rows)
    canvas.subtitle = "Dots are what happened; bars are the 95% range that the projection allowed"
    if "provisional" in rows:
        canvas.remarks.append("Years marked p are provisional.")
    parts = groups(rows, ["sex"])
    axes = canvas.grid(2, len(parts), sharey="row")
    for level, line in zip(("year", "age"), axes, strict=True):
        for ax, part in zip(line, parts, strict=True):
            part = part[part["level"] == level].sort_values(f"{level}_from", kind="stable")
            names = list(map(span_text, part[f"{level}_from"], part[f"{level}_to"]))
            if level == "year" and "provisional" in part:
                names = list(pd.Series(names, part.index) + np.where(part["provisional"], " p", ""))
            places, labels = pd.factorize(pd.Series(names))
            models = rows["model"].unique()
            for model, shift in zip(models, marks.shifts(len(models)) * 1.5, strict=True):
                is_model, look = (part["model"] == model).to_numpy(), canvas.look(model, line=False)
                of_model, x = part[is_model], places[is_model] + shift
                wide = 0.5 if len(models) == 1 else min(0.25, 0.8 / len(models))
                tall, colour = of_model["upper_95"] - of_model["lower_95"], look["color"]
                ax.bar(x, tall, wide, of_model["lower_95"], color=colour, alpha=0.22)
                ax.plot(x, of_model["ae"], **look)
            ax.use_sticky_edges = False
            marks.categories(ax, labels, 96 // len(parts))
            _percentage_axis(ax, 1, "Actual over expected")
            ax.set(title=f"{sex_name(part['sex'].iloc[0])}, by {level}", xlabel=level.capitalize())


def experience(canvas: Canvas, result: Experience) -> None:
    """Draw A/E, improvement or crude rates along one grouping, with a panel for the others."""
    rows, by = result.rows, list(result.by)
    along = max(by, key=lambda name: (name != "sex", rows[name].nunique()), default="")
    others = sorted((name for name in by if name != along), key=lambda name: name == "sex")
    counted = along in ("age", "year")
    labels = _in_order(rows, along, others) if along else ["All"]
    if not counted and along:
        labels = canvas.some(labels, _MOST_GROUPS, "groups")
        rows = rows[rows[along].isin(labels)]
    name = "improvement" if "improvement" in rows else "ae" if "ae" in rows else "rate"
    measures = {"By lives": name, "By amounts": f"{name}_amount"}
    measures = {
        key: heading
        for key, heading in measures.items()
        if heading in rows and rows[heading].count()
    }
    has_intervals = name != "rate" and rows[f"{name}_lower"].count()
    canvas.subtitle = "With 95% confidence intervals" if has_intervals else ""
    if name == "improvement":
        canvas.title = "Improvement since the earlier study"
    panels = canvas.panels(rows, others, sharey=True)
    for ax, part in panels:
        x = part[along] if counted else [labels.index(group) for group in part.get(along, labels)]
        for (label, column), shift in zip(
            measures.items(), marks.shifts(len(measures)), strict=True
        ):
            ends = [
                part[bound] for bound in (f"{column}_lower", f"{column}_upper") if bound in part
            ]
            look = {**canvas.look(label, line=False), "markersize": 3 if len(part) > 20 else 4.5}
            marks.series(ax, x, part[column], look, ends, shift, dots=True)
        if counted:
            marks.whole_numbers(ax.xaxis, rows[along])
        else:
            names = map(sex_name, labels) if along == "sex" else labels
            marks.categories(ax, names, 96 // min(len(panels), 3))
        ax.set_xlabel(words(along).capitalize() or "Members")
        if name == "rate":
            ax.set_ylabel(_CRUDE[result.study.method])
        else:
            unit = "Actual over expected" if name == "ae" else "Fall in mortality a year"
            _percentage_axis(ax, 1 if name == "ae" else 0, unit)
    ax, values = panels[0][0], rows[list(measures.values())]
    if name == "rate" and along in ("age", "age_band") and (values > 0).any(axis=None):
        marks.logarithmic(ax)
        if (values == 0).any(axis=None):
            canvas.remarks.append("Groups with no deaths have no dot.")
    elif name == "ae" and ax.get_ylim()[1] > 1.5 * (
        top := max(_HIGHEST_RATIO, 2 * rows["ae"].median())
    ):
        # A few groups with next to no expected deaths would flatten all the others.
        ax.set_ylim(-0.03 * top, top)
        above = int((values > top).sum().sum())
        dots = f", as do {above} of the figures" if above else ""
        canvas.remarks.append(f"Some intervals run above the axis{dots}.")


def scaling(canvas: Canvas, result: Scaling) -> None:
    """Draw each term's factor with its interval."""
    rows = result.rows.loc[canvas.some(result.rows.index, _MOST_GROUPS, "terms")]
    canvas.subtitle = "A member's multiple is the product of the factors that apply to them"
    ax, places = canvas.grid(1, 1, 0.3 * len(rows))[0, 0], np.arange(len(rows))
    free, colour = rows["lower_95"].notna().to_numpy(), style.colour(0)
    look = canvas.key("Factor, with its 95% interval", color=colour, marker="o")
    ax.hlines(places[free], rows["lower_95"][free], rows["upper_95"][free], color=colour)
    ax.plot(rows["factor"][free], places[free], **look, linestyle="")
    if not free.all():
        look = canvas.key("Reference level", color=colour, marker="o", mfc=style.PAPER, ls="")
        ax.plot(rows["factor"][~free], places[~free], **look)
    marks.listing(ax, rows["term"].map(words) + ": " + rows["level"])
    marks.reference(ax, 1, upright=True)
    marks.logarithmic(ax, across=True)
    ax.xaxis.set_major_formatter("{x:.0%}")
    ax.set_xlabel("Multiple of the table's mortality (log scale)")


def _percentage_axis(ax: Axes, value: float, unit: str) -> None:
    marks.reference(ax, float(value))
    marks.per_cent(ax.yaxis)
    ax.set_ylabel(unit)


def _in_order(rows: pd.DataFrame, along: str, others: list[str]) -> list:
    """Merge the panels' labels, so that a band that the first panel lacks keeps its place."""
    merged: list = []
    for part in sorted(groups(rows, others), key=len, reverse=True):
        place = 0
        for label in part[along]:
            if label not in merged:
                merged.insert(place, label)
            place = merged.index(label) + 1
    return merged
