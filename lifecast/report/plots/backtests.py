"""Pictures of backtests: coverage and error, the PIT histogram, and every forecast."""

import numpy as np
import pandas as pd

from lifecast.analysis.backtest.scorecard import Backtest, measure_of
from lifecast.report import style
from lifecast.report.plots import marks
from lifecast.report.plots.canvas import Canvas, caption, groups
from lifecast.result import Result, marked

_SCORES = {
    "coverage_80": ("80% intervals", "Outcomes inside", 0.8),
    "coverage_95": ("95% intervals", "Outcomes inside", 0.95),
    "mae": ("error", "Mean absolute error ({})", None),
}


def scores(canvas: Canvas, result: Backtest) -> None:
    """Draw coverage against its target, and the error, by horizon or the first group asked for."""
    along = result.by[0] if result.by else "horizon"
    measure = measure_of(result)
    canvas.title = f"How past forecasts of {measure.name} turned out"
    canvas.subtitle = "Intervals that hold lie on the ruled line. Whiskers are one standard error."
    if len(result.by) > 1:
        canvas.remarks.append(f"Scores are by {along} alone.")
    split, whole = result.scores(along), result.scores()
    labels = [*canvas.some(split[along], 14, f"{along}s"), "all"]
    rows = pd.concat([split, whole.assign(**{along: "all"})], ignore_index=True)
    rows = _named(rows[rows[along].isin(labels)])
    parts = groups(rows[rows["age"].isin(canvas.some(rows["age"], 4, "ages"))], ["age"])
    for line, part in zip(canvas.grid(len(parts), 3), parts, strict=True):
        by_model = groups(part, ["model"])
        for ax, (name, (title, unit, target)) in zip(line, _SCORES.items(), strict=True):
            for of_model, shift in zip(by_model, marks.shifts(len(by_model)), strict=True):
                x, error = (
                    [labels.index(label) for label in of_model[along]],
                    of_model[f"{name}_se"],
                )
                ends = [(of_model[name] + side * error).clip(0, target and 1) for side in (-1, 1)]
                look = canvas.look(of_model["model"].iloc[0], line=False)
                marks.series(ax, x, of_model[name], look, ends, shift, dots=True)
            marks.categories(ax, labels, 30)
            across = "Years ahead" if along == "horizon" else along.capitalize()
            ax.set(title=f"{caption(part.iloc[0], ['age'])}: {title}", xlabel=across)
            ax.set_ylabel(unit.format(measure.unit))
            ax.set_ylim(*((-0.03, 1.03) if target else (0, None)))
            if target:
                marks.reference(ax, target)
                marks.per_cent(ax.yaxis)


def pit(canvas: Canvas, result: Result) -> None:
    """Draw where the outcomes fell among the paths."""
    rows = result.rows
    canvas.subtitle = "Flat is right. Tall ends mean that the intervals were too narrow."
    canvas.converged = not any(warning.code == "not-converged" for warning in result.warnings)
    by = [*rows.columns.drop(["age", "lower", "upper", "forecasts", "share"]), "age"]
    for ax, part in canvas.panels(rows, by, 2.2, sharey=True):
        widths = part["upper"] - part["lower"]
        ax.bar(part["lower"], part["share"], widths, align="edge", fc=style.colour(0), ec="white")
        marks.reference(ax, widths.iloc[0])
        marks.per_cent(ax.xaxis)
        marks.per_cent(ax.yaxis)
        ax.grid(False, axis="x")
        ax.set(xlabel="Paths below the outcome", ylabel="Share of outcomes")


def forecasts(canvas: Canvas, result: Result) -> None:
    """Draw each forecast's error by its horizon."""
    rows = _named(result.rows)
    canvas.subtitle = "Each dot is one forecast"
    for ax, part in canvas.panels(rows, ["model", "age"], 2.8, sharey=True):
        inside = part["observed"].between(part["lower_95"], part["upper_95"]).to_numpy()
        x = part["horizon"] + np.linspace(-1, 1, len(part)) * marks.shifts(3, rows["horizon"])[-1]
        error = part["central"] - part["observed"]
        for place, (label, chosen) in enumerate([("Inside", inside), ("Outside", ~inside)]):
            name, colour = f"{label} its 95% interval", style.colour(place)
            look = canvas.key(name, color=colour, marker="ox"[place], linestyle="", alpha=0.7)
            ax.plot(x[chosen], error[chosen], **look)
        marks.reference(ax, 0)
        marks.whole_numbers(ax.xaxis, rows["horizon"])
        ax.set(xlabel="Years ahead", ylabel=f"Forecast less observed ({measure_of(result).unit})")


def _named(rows: pd.DataFrame) -> pd.DataFrame:
    helped = rows["hindsight"].astype(bool).groupby(rows["model"]).transform("any")
    return marked(rows.assign(model=rows["model"].mask(helped, rows["model"] + " *")))
