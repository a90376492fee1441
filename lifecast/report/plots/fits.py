"""Pictures of fits: their parameters, their rates and their residuals."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from lifecast.analysis.fit_period import PeriodChoice
from lifecast.analysis.goodness_of_fit import OfFits, residual_rows
from lifecast.analysis.parameters import parameter_bands, parameter_curve, parameter_names
from lifecast.errors import runs, unknown_name
from lifecast.models.fit import Fit
from lifecast.options.declare import does_not_go_with
from lifecast.parsing import Numbers
from lifecast.report import style
from lifecast.report.plots import fans, fit_fans, marks
from lifecast.report.plots.canvas import Canvas, caption, groups, tidy
from lifecast.result import marked
from lifecast.text import NOT_CONVERGED

_SHOWN = ("parameters", "rates", "residuals", "scatter", "indices", "fans")
_ALONG = {"age": "Age", "year": "Year", "cohort": "Year of birth"}
_MOST_PARAMETERS, _LEADING = 12, 2
_AHEAD = 10
_MOST_MODELS = 6
_PATHS = 2000
_RESIDUAL_LIMIT = 4


def fit(
    canvas: Canvas,
    fitted: Fit,
    *,
    show: str = "parameters",
    to: int | None = None,
    age: Numbers | None = None,
    paths: int | None = None,
    seed: int | None = None,
) -> None:
    """Draw a fit's parameters, rates or residuals, or fans of its indices or its rates."""
    _check_show(show)
    simulation = {"to": to, "paths": paths, "seed": seed}
    taken = {"indices": [*simulation], "fans": [*simulation, "age"]}.get(show, [])
    for name, value in {**simulation, "age": age}.items():
        if value is not None and name not in taken:
            raise does_not_go_with(f"[[{name}]]", f"a picture of {show}")
    chosen = {name: value for name, value in simulation.items() if value is not None}
    _show(canvas, [fitted], show, age, **chosen)


def statistics(canvas: Canvas, result: OfFits) -> None:
    """Draw the picture that the result names, of each of its models."""
    _check_show(result.show)
    _show(canvas, result.fits, result.show)


def _check_show(show: str) -> None:
    if show not in _SHOWN:
        raise unknown_name("picture of a fit", show, _SHOWN)


def _show(
    canvas: Canvas, fits: Sequence[Fit], show: str, age: Numbers | None = None, **simulation: int
) -> None:
    if show in ("residuals", "scatter"):
        draw = _heat_maps if show == "residuals" else _scatter
        draw(canvas, marked(residual_rows(fits)))
    elif show in ("indices", "fans"):
        if len(fits) > 1:
            canvas.remarks.append(f"Only {fits[0].label} is shown.")
        usual = {"to": fits[0].last_year + 3 * _AHEAD, "paths": _PATHS}
        projected = fits[0].project(**usual | simulation)
        canvas.basis.append(f"{projected.paths:,} paths with seed {projected.seed}.")
        if show == "indices":
            fit_fans.index_fans(canvas, projected)
        else:
            fit_fans.rate_fans(canvas, projected, age)
    else:
        _fits(canvas, canvas.some(fits, _MOST_MODELS, "models"), show)


def _heat_maps(canvas: Canvas, rows: pd.DataFrame) -> None:
    canvas.title = "Deviance residuals"
    canvas.subtitle = (
        "A good fit leaves no pattern. Diagonal streaks are cohort effects; hatched cells were "
        "not fitted."
    )
    panels = canvas.panels(rows, ["model", "sex"], 3)
    meshes = [marks.cell_map(ax, part, "residual", _RESIDUAL_LIMIT) for ax, part in panels]
    label = "Residual (above 0: more deaths than fitted)"
    marks.colour_bar(canvas, meshes[0], [ax for ax, _ in panels], label)


def _scatter(canvas: Canvas, rows: pd.DataFrame) -> None:
    canvas.title = "Deviance residuals by age, year and year of birth"
    canvas.subtitle = "A good fit leaves no pattern. Above 0, there were more deaths than fitted."
    rows = rows[rows["model"].isin(canvas.some(rows["model"], 3, "models"))]
    parts = groups(rows.dropna(subset="residual"), ["model", "sex"])
    for axes, part in zip(canvas.grid(len(parts), 3, 2.2, sharey=True), parts, strict=True):
        for ax, (name, across) in zip(axes, _ALONG.items(), strict=True):
            dots = canvas.key("A cell", color=style.colour(0), marker=".", linestyle="")
            ax.plot(part[name], part["residual"], **dots, markersize=2, alpha=0.4, rasterized=True)
            means = part.groupby(name)["residual"].mean()
            ax.plot(means, **canvas.key("Mean", color=style.INK, linewidth=1))
            marks.reference(ax, 0)
            marks.whole_numbers(ax.xaxis)
            ax.set_xlabel(across)
        title = tidy(caption(part.iloc[0], ["model", "sex"]), 33, lines=2)
        axes[0].set(title=title, ylabel="Residual")


def period_choice(canvas: Canvas, result: PeriodChoice) -> None:
    """Draw the criterion against the first year fitted."""
    canvas.subtitle = "The nearer the ratio is to 1, the straighter the trend from that year on"
    ax = canvas.grid(1, 1)[0, 0]
    for rows in groups(result.rows, ["sex"]):
        ax.plot(rows["first_year"], rows["ratio"], **marks.sex_look(canvas, rows["sex"].iloc[0]))
        if len(loose := rows[~rows["converged"]]):
            look = canvas.key("Not converged", color=style.ALERT, marker="x", linestyle="")
            ax.plot(loose["first_year"], loose["ratio"], **look)
    ax.axvline(result.years[0], **canvas.key("Chosen", color=style.INK, linewidth=1))
    marks.whole_numbers(ax.xaxis)
    ax.set(xlabel="First year fitted", ylabel="Ratio of mean deviances")


def _fits(canvas: Canvas, fits: Sequence[Fit], show: str) -> None:
    if not fits[0].data.has_rates:  # Life expectancy alone was fitted, so that is what is drawn.
        canvas.basis = []
        if len(fits) > 1:
            canvas.remarks.append(f"Only {fits[0].label} is shown.")
        return fans.projection(canvas, fits[0].project(fits[0].last_year + 3 * _AHEAD))
    named = [(_leading(canvas, model_fit) if show == "parameters" else []) for model_fit in fits]
    panels = [names or ["rates", "improvement"] for names in named]
    across = 2 if all(len(names) in (2, 4) for names in panels) else 3
    downs = [math.ceil(len(names) / across) for names in panels]
    axes = iter(canvas.grid(sum(downs), across, 2.5).ravel())
    labels = [
        model_fit.label if model_fit.converged else model_fit.label + NOT_CONVERGED
        for model_fit in fits
    ]
    canvas.title = "Fitted parameters" if any(named) else "Fitted death rates and improvement"
    if len(fits) == 1:
        canvas.title += f": {labels[0]}"
    for model_fit, label, names, down in zip(fits, labels, panels, downs, strict=True):
        for name in names:
            ax = next(axes)
            draw = {"rates": _rates, "improvement": _improvement}.get(name)
            title = draw(canvas, ax, model_fit) if draw else _parameter(canvas, ax, model_fit, name)
            ax.set_title((f"{tidy(label, 100 // across)}\n" if len(fits) > 1 else "") + title)
        for _ in range(down * across - len(names)):
            next(axes).remove()
    return None


def _leading(canvas: Canvas, model_fit: Fit) -> list[str]:
    """Return the parameters to draw. Where there are too many, the last terms are left out."""
    names = parameter_names(model_fit)
    if len(names) <= _MOST_PARAMETERS:
        return names
    canvas.remarks.append(f"Of {model_fit.label}, only the first {_LEADING} components are shown.")
    return [name for name in names if not name[1:].isdigit() or int(name[1:]) <= _LEADING]


def _parameter(canvas: Canvas, ax: Axes, model_fit: Fit, name: str) -> str:
    for sex, fitted in model_fit.sexes.items():
        curve, look = parameter_curve(model_fit, fitted, name), marks.sex_look(canvas, sex)
        x, values = curve.x, pd.Series(curve.values, curve.x)
        if len(x) >= marks.MANY and np.median(np.diff(x)) == 1:  # Years left out stay empty.
            values = values.reindex(range(x[0], x[-1] + 1))
        alone = values.shift(1).isna() & values.shift(-1).isna() & values.notna()
        dots = alone.to_numpy() | (len(x) < marks.MANY)
        ax.plot(values.index, values, **look, marker="o", markevery=dots, markersize=3.5)
        kind, ends = parameter_bands(model_fit, fitted, name)
        if kind:
            marks.band(ax, x, ends["lower_95"], ends["upper_95"], look["color"], 0.2)
            same = not canvas.subtitle or canvas.subtitle.endswith(kind)
            canvas.subtitle = f"Shading is the 95% {kind if same else 'bootstrap or credible band'}"
    marks.whole_numbers(ax.xaxis)
    ax.set(xlabel=curve.across, ylabel=curve.unit)
    return curve.title


def _rates(canvas: Canvas, ax: Axes, model_fit: Fit) -> str:
    projected = model_fit.project(model_fit.last_year, paths=1)
    for sex, fitted in model_fit.sexes.items():
        series, look = fitted.series, marks.sex_look(canvas, sex)
        ax.plot(series.ages, projected.rates(sex, [fitted.last_year]).loc[series.ages], **look)
        seen = {**marks.OBSERVED, "color": look["color"], "markersize": 2, "alpha": 0.6}
        ax.plot(series.ages, series.rates[:, -1], **seen, label="Observed")
        if (series.rates[:, -1] == 0).any():
            canvas.remarks.append("Ages with no deaths have no dot.")
    canvas.key("Observed", **marks.OBSERVED)
    marks.logarithmic(ax)
    ax.set(xlabel="Age", ylabel="Deaths per year lived")
    return f"Death rates in {runs({fitted.last_year for fitted in model_fit.sexes.values()})}"


def _improvement(canvas: Canvas, ax: Axes, model_fit: Fit) -> str:
    years = [model_fit.last_year, model_fit.last_year + _AHEAD]
    projected = model_fit.project(years[1], paths=1)
    for sex, fitted in model_fit.sexes.items():
        now, then = projected.rates(sex, years).loc[fitted.series.ages].to_numpy().T
        ax.plot(fitted.series.ages, 1 - (then / now) ** (1 / _AHEAD), **marks.sex_look(canvas, sex))
    marks.reference(ax, 0)
    marks.per_cent(ax.yaxis)
    ax.set(xlabel="Age", ylabel="Fall in mortality a year")
    return f"Improvement, {years[0]}-{years[1]}"
