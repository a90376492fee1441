"""Pictures for a policy review: sensitivity, uncertainty, chances, and the sex gap."""

import numpy as np

from lifecast.analysis.request import signed
from lifecast.analysis.sensitivity.run import Sensitivity
from lifecast.analysis.sensitivity.scenarios import CENTRAL
from lifecast.analysis.sensitivity.solve import SolvedScenarios
from lifecast.analysis.uncertainty.chance import Chances
from lifecast.analysis.uncertainty.sex_gap import SexGap
from lifecast.analysis.uncertainty.sources import BASES, BASIS, MODELS, WITHIN, Uncertainty
from lifecast.models.setting_words import setting_words
from lifecast.report import style
from lifecast.report.plots import marks
from lifecast.report.plots.canvas import Canvas, caption, groups, sex_name
from lifecast.result import marked
from lifecast.text import NOT_CONVERGED

_MOST_SCENARIOS = 16


def tornado(canvas: Canvas, result: Sensitivity) -> None:
    """Draw each scenario's change from the central one, the largest at the top."""
    rows = result.rows
    for name, most in (("age", 3), ("year", 4)):
        rows = rows[rows[name].isin(canvas.some(rows[name], most, f"{name}s"))]
    central = rows[rows["scenario"] == CENTRAL].set_index(["kind", "year", "age", "sex"])["value"]
    others = rows[rows["scenario"] != CENTRAL]
    rows = marked(others if len(others) else rows, "scenario")
    sizes = rows["change"].abs().groupby(rows["scenario"], sort=False).mean()
    order = sizes.sort_values(ascending=False, kind="stable").index[:_MOST_SCENARIOS]
    if len(sizes) > len(order):
        canvas.remarks.append(f"The {len(order)} largest of {len(sizes):,} scenarios are shown.")
    sexes, bounded = list(rows["sex"].unique()), "change_lower_95" in rows
    canvas.title = f"How life expectancy moves with the assumptions of {result.fit.label}"
    canvas.subtitle = "Change from the central scenario" + (
        ", with 95% intervals" if bounded else ""
    )
    height, thick = 1 + len(order) * (0.1 + 0.12 * len(sexes)), 0.76 / len(sexes)
    for ax, part in canvas.panels(rows, ["kind", "year", "age"], height, sharex=True, sharey=True):
        levels = []
        for place, sex in enumerate(sexes):
            of_sex = part[part["sex"] == sex].set_index("scenario").loc[order]
            y = np.arange(len(order)) + (place - (len(sexes) - 1) / 2) * thick
            look = canvas.key(sex_name(sex), patch=True, color=style.SEX_COLOURS[sex])
            ax.barh(y, of_sex["change"], 0.92 * thick, **look)
            ends = of_sex[["change_lower_95", "change_upper_95"] if bounded else ["change"] * 2]
            if bounded:
                ax.hlines(y, ends.iloc[:, 0], ends.iloc[:, 1], color=style.INK, linewidth=0.9)
            for at, change, (low, high) in zip(y, of_sex["change"], ends.to_numpy(), strict=True):
                x, side, align = (low, -3, "right") if change < 0 else (high, 3, "left")
                where: dict = {"textcoords": "offset points", "ha": align, "va": "center_baseline"}
                ax.annotate(signed(change), (x, at), (side, 0), size=7.5, **where)
            cell = (*of_sex.iloc[0][["kind", "year", "age"]], sex)
            levels.append(f"{sex_name(sex).lower()} {central[cell]:.1f}")
        marks.listing(ax, order)
        marks.reference(ax, 0, upright=True)
        ax.use_sticky_edges = False
        ax.margins(x=0.18)
        ax.tick_params(labelbottom=True)
        ax.set_xlabel(f"Change in years, from {', '.join(levels)}")


def solution(canvas: Canvas, result: SolvedScenarios) -> None:
    """Draw the value that each figure needs."""
    rows = result.rows.loc[canvas.some(result.rows.index, 30, "figures")]
    ax = canvas.grid(1, 1, 0.32 * len(rows))[0, 0]
    colours = [style.SEX_COLOURS[sex] for sex in rows["sex"]]
    bars = ax.barh(range(len(rows)), rows["solution"], 0.6, color=colours)
    ax.bar_label(bars, [f"{value:.2%}" for value in rows["solution"]], padding=3)
    names = [
        caption(row, ["sex", "age", "year"]) + (NOT_CONVERGED if not row["converged"] else "")
        for _, row in rows.iterrows()
    ]
    marks.listing(ax, names)
    marks.reference(ax, 0, upright=True)
    marks.per_cent(ax.xaxis)
    ax.margins(x=0.12)
    ax.set_xlabel(f"Value of {setting_words(result.provenance['setting'])}")


def uncertainty(canvas: Canvas, result: Uncertainty) -> None:
    """Draw the three kinds of uncertainty as ranges on one scale."""
    rows = marked(result.rows)
    for name in ("age", "year"):
        rows = rows[rows[name].isin(canvas.some(rows[name], 2, f"{name}s"))]
    looks = {
        WITHIN: ("A model, with its 95% interval", style.colour(0), "o", "-"),
        MODELS: ("Spread between models", style.colour(1), "", "-"),
        BASIS: ("A basis", style.MUTED, "D", ""),
        BASES: ("Spread between bases", style.colour(2), "", "-"),
    }
    height = 0.95 + 0.29 * len(rows[["source", "model"]].drop_duplicates())
    shared = "row" if rows["sex"].nunique() > 1 else False
    for ax, part in canvas.panels(rows, ["year", "age", "sex"], height, sharex=shared, sharey=True):
        names = []
        for place, row in enumerate(part.to_dict("records")):
            label, colour, marker, line = looks[row["source"]]
            width = 1.7 if marker else 6
            canvas.key(label, color=colour, marker=marker, linestyle=line, linewidth=width)
            if line:
                ax.hlines(place, row["lower"], row["upper"], color=colour, linewidth=width)
            ax.plot(row["central"], place, color=colour, marker=marker)
            names.append(row["model"] if marker else row["source"])
        marks.listing(ax, names)
        ax.set_xlabel("Life expectancy (years)")


def chances(canvas: Canvas, result: Chances) -> None:
    """Draw the chance of having passed the threshold by each year."""
    canvas.title = canvas.title.partition(" (")[0]
    for ax, part in canvas.panels(marked(result.rows), ["age", "sex"], sharey=True):
        for of_model in groups(part, ["model"]):
            of_model = of_model.sort_values("year")
            marks.series(
                ax,
                of_model["year"],
                of_model["probability"],
                canvas.look(of_model["model"].iloc[0]),
            )
        marks.whole_numbers(ax.xaxis, part["year"])
        marks.per_cent(ax.yaxis)
        ax.set(xlabel="Year", ylabel="Chance", ylim=(-0.03, 1.03))


def sex_gap(canvas: Canvas, result: SexGap) -> None:
    """Draw the gap in each year, observed and projected."""
    rows = marked(result.rows)
    rows = rows[rows["age"].isin(canvas.some(rows["age"], 4, "ages"))]
    canvas.title = f"The gap between the sexes in {rows['kind'].iloc[0]} life expectancy"
    canvas.subtitle = "Women's less men's, with 95% prediction intervals"
    for ax, part in canvas.panels(rows, ["age"]):
        if len(seen := part[part["model"] == "observed"]):
            ax.plot(seen["year"], seen["gap"], **canvas.key("Observed", **marks.OBSERVED))
        by_model = groups(part[part["model"] != "observed"], ["model"])
        for of_model, shift in zip(
            by_model, marks.shifts(len(by_model), part["year"]), strict=True
        ):
            of_model = of_model.sort_values("year")
            look = canvas.look(of_model["model"].iloc[0], line=len(of_model) >= marks.MANY)
            marks.series(
                ax,
                of_model["year"],
                of_model["gap"],
                look,
                (of_model.lower_95, of_model.upper_95),
                shift,
            )
        marks.reference(ax, 0)
        marks.whole_numbers(ax.xaxis, part["year"])
        ax.set(xlabel="Year", ylabel="Gap (years)")
