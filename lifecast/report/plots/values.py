"""Pictures of valuations: annuities, multipliers, the pension age, and exported tables."""

import pandas as pd

from lifecast.analysis.pensions.annuity import Annuities
from lifecast.analysis.pensions.deferral import Deferrals
from lifecast.analysis.pensions.export import Export
from lifecast.analysis.pensions.multiplier import Multipliers
from lifecast.analysis.pensions.pension_age import PensionAges
from lifecast.report import style
from lifecast.report.plots import marks
from lifecast.report.plots.canvas import Canvas, groups
from lifecast.valuation.layout import discounted_at, varying
from lifecast.valuation.timetable import age_in

_AXES = {"age": "Age", "year": "Year", "to_age": "Age deferred to"}
_EXPORTED = {
    "q": ("qx", "Probability of death, q"),
    "life-table": ("qx", "Probability of death, q"),
    "m": ("mx", "Deaths per year lived, m"),
    "improvement": ("improvement", "Fall in q a year"),
    "reduction": ("reduction", "q over that of the first year"),
}


def annuities(canvas: Canvas, result: Annuities) -> None:
    """Draw the distribution of each value or, for many lives, values by age or year."""
    rows, unit = result.rows, "Present value, in the pension's units"
    canvas.title = canvas.title.partition(", and cohort life")[0]
    if len(rows) > 6:
        canvas.subtitle = "With 95% prediction intervals"
        _values(canvas, rows, "value", unit)
        return
    rows = rows.assign(discounted_at=rows["rate"].map(discounted_at))
    shared = "row" if rows["sex"].nunique() > 1 else False
    for ax, part in canvas.panels(
        rows, ["age", "year", "discounted_at", "sex"], 2.2, sharex=shared
    ):
        marks.distribution(canvas, ax, result.samples[part.index[0]], part.iloc[0], "value")
        ax.set_xlabel(unit)


def multipliers(canvas: Canvas, result: Multipliers) -> None:
    """Draw multipliers by age, with a line for each rate."""
    _values(canvas, result.rows, "multiplier", "Multiplier (years' loss)")


def deferrals(canvas: Canvas, result: Deferrals) -> None:
    """Draw the fair increase by the age deferred to."""
    _values(canvas, result.rows, "increase", "Increase in the pension", ("to_age", "year"))
    for ax in canvas.axes:
        marks.per_cent(ax.yaxis)


def pension_ages(canvas: Canvas, result: PensionAges) -> None:
    """Draw the indicated age with the timetable, and the length of retirement that follows."""
    rows, (left, right) = result.rows, canvas.grid(1, 2, 3)[0]
    if len(result.timetables) > 1:
        parts = groups(rows, by := list(varying(rows, "model", "timetable")))
        years, current = (
            range(rows["year"].min(), rows["year"].max() + 1),
            result.provenance["current_age"],
        )
        shifts = marks.shifts(len(parts), rows["year"]) / 4
        for part, timetable, shift in zip(parts, result.timetables.values(), shifts, strict=True):
            look = canvas.look(", ".join(part[by].iloc[0]), marker=len(part) < marks.MANY)
            ages = [age_in(year, timetable, current) for year in years]
            left.step(years, ages, where="post", **look | {"marker": ""})
            ends = [part["retirement_lower_95"], part["retirement_upper_95"]]
            marks.series(right, part["year"], part["retirement"], look, ends, shift)
        left.set(title="The timetables", xlabel="Year", ylabel="Pension age (years)")
        right.set(title="Retirement under each", xlabel="Year", ylabel="Years of retirement")
        for ax in (left, right):
            marks.whole_numbers(ax.xaxis)
        return
    dots = "o" if len(rows) < marks.MANY else ""
    look = canvas.key("Best estimate", color=style.colour(0), marker=dots)
    for ax, name, prefix in ((left, "indicated", ""), (right, "retirement", "retirement_")):
        ax.plot(rows["year"], rows[name], **look)
        marks.fan(canvas, ax, rows["year"], rows, prefix)
        marks.whole_numbers(ax.xaxis)
    # The timetable can change between the years asked for.
    steps = pd.Series(
        {**result.timetable, **dict(zip(rows["year"], rows["pension_age"], strict=True))}
    )
    steps = steps.sort_index().loc[rows["year"].min() : rows["year"].max()]
    left.step(steps.index, steps, where="post", **canvas.key("Timetable", color=style.INK))
    left.set(title="The age that the rule indicates", xlabel="Year", ylabel="Pension age (years)")
    right.set(title="Retirement under the timetable", xlabel="Year", ylabel="Years of retirement")


def export(canvas: Canvas, result: Export) -> None:
    """Draw the rates of a few years or cohorts by age."""
    rows, asked = result.rows, result.provenance
    column, unit = _EXPORTED[asked["what"]]
    if column not in rows:
        grid = rows.drop(columns="converged", errors="ignore")
        rows = grid.melt(["sex", "age"], var_name="line", value_name=column)
    elif asked["kind"] == "cohort":
        rows = rows.assign(line="born " + rows["born"].astype(str))
    else:
        rows = rows.assign(line=rows["year"].astype(str))
    rows = rows[rows["line"].isin(canvas.some(rows["line"], 5, "years"))]
    panels = canvas.panels(rows, ["sex"], 3, sharey=True)
    for ax, part in panels:
        for line_rows in groups(part, ["line"]):
            look = canvas.look(line_rows["line"].iloc[0], marker=len(line_rows) < marks.MANY)
            ax.plot(line_rows["age"], line_rows[column], **look)
        marks.whole_numbers(ax.xaxis, part["age"])
        ax.set(xlabel="Age", ylabel=unit)
    if column in ("qx", "mx"):
        marks.logarithmic(panels[0][0])
    else:
        marks.per_cent(panels[0][0].yaxis)


def _values(
    canvas: Canvas,
    rows: pd.DataFrame,
    name: str,
    unit: str,
    axes: tuple[str, str] = ("age", "year"),
) -> None:
    """Draw a line for each rate, along whichever of two axes has more values."""
    along, other = sorted(axes, key=lambda column: -rows[column].nunique())
    rows = rows.assign(rate=rows["rate"].map(discounted_at))
    rows = rows[rows["rate"].isin(canvas.some(rows["rate"], 8, "rates"))]
    rows = rows[rows[other].isin(canvas.some(rows[other], 4, "ages or years"))]
    for ax, part in canvas.panels(rows, [other, "sex"], sharey=True):
        by_rate = groups(part, ["rate"])
        for at_rate, shift in zip(by_rate, marks.shifts(len(by_rate), part[along]), strict=True):
            at_rate = at_rate.sort_values(along)
            ends = [at_rate[end] for end in ("lower_95", "upper_95") if end in at_rate]
            label = f"Discounted at {at_rate['rate'].iloc[0]}"
            many = len(at_rate) >= marks.MANY
            look = canvas.look(label, line=many or not ends, marker=not many)
            marks.series(ax, at_rate[along], at_rate[name], look, ends, shift / 2)
        marks.whole_numbers(ax.xaxis, part[along])
        ax.set(xlabel=_AXES[along], ylabel=unit)
