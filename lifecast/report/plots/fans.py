"""Fan charts of life expectancy (Naqvi and Whelan, Figures 4 and 8-10)."""

import math
from collections.abc import Sequence
from itertools import product

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from lifecast.analysis.compare import Comparison
from lifecast.analysis.countries import JointComparison
from lifecast.analysis.published import Published, is_reconstruction
from lifecast.analysis.request import Figures, expectancy_rows, kinds_title, with_kind
from lifecast.analysis.trends.observed_periods import observed_expectancy
from lifecast.data.countries import country_name
from lifecast.data.mortality import MortalityData
from lifecast.errors import runs, warn, without_warnings
from lifecast.models.fit import Fit
from lifecast.options.common import DEFAULT_AGES
from lifecast.parsing import Numbers, whole_numbers
from lifecast.projection.estimate import Estimate
from lifecast.projection.projection import Projection, Sexes
from lifecast.report import style
from lifecast.report.plots import marks
from lifecast.report.plots.canvas import Canvas, groups
from lifecast.report.published_marks import COVERED, uncovered
from lifecast.result import data_line, marked
from lifecast.text import OUR_CALCULATION

_MOST_AGES = 3
_MOST_YEARS = {"period": 40, "cohort": 12}  # A cohort's figure costs more, and is smoother.
_HISTORY = 30
_MOST_BANDS = 3
_PUBLISHED_MARKERS = "Ds^v<>phP*X"


def comparison(canvas: Canvas, result: Comparison) -> None:
    """Draw the result's rows, and the years that lead up to them from the same paths."""
    rows = _with_earlier_years(canvas, result, result.fits)
    if result.published.figures:
        is_reconstructed = rows["model"].isin(
            [fit.label for fit in result.fits if is_reconstruction(fit)]
        )
        rows["model"] = rows["model"].mask(is_reconstructed, rows["model"] + OUR_CALCULATION)
    _fans(canvas, rows, result.fits[0].data, _first_fitted(result.fits), result.published)


def populations(canvas: Canvas, result: JointComparison) -> None:
    """Draw each population's observed figures and its projection, in its own colour."""
    by_population = {fit.data.population: fit.data for fit in result.fits}
    labels = canvas.some(
        (fit.label for fit in result.fits), max(1, 8 // len(by_population)), "models"
    )
    fits = [fit for fit in result.fits if fit.label in labels]
    rows = _with_earlier_years(canvas, result, fits)
    names = rows["population"].map(country_name)
    rows = marked(rows.assign(model=names + ", " + rows["model"] if len(labels) > 1 else names))
    end = int(rows["year"].max())
    canvas.title = kinds_title(rows["kind"]) + (f", {labels[0]}" if len(labels) == 1 else "")
    canvas.subtitle = _key_to_bars(rows["model"].nunique(), end)
    since = min(_first_fitted(fits), int(rows["year"].min()) - _HISTORY)
    for ax, part in canvas.panels(rows, with_kind(rows, ["age", "sex"]), sharey=_shared(rows)):
        lines, start, kind = groups(part, ["model"]), int(part["year"].min()), part["kind"].iloc[0]
        for line in lines[: len(by_population)] if kind == "period" else ():
            first = line.iloc[0]
            seen = observed_expectancy(
                by_population[first["population"]], first["sex"], first["age"], since
            )
            colour, seen = canvas.look(first["model"], marker=False)["color"], seen.loc[:end]
            provisional = by_population[first["population"]].provisional_years
            marks.observed(canvas, ax, seen, provisional, color=colour, zorder=3)
            start = min([start, *seen.index])
        _models(canvas, ax, lines, start, end)
        _label_axes(ax, kind)


def _with_earlier_years(
    canvas: Canvas, result: Comparison | JointComparison, fits: Sequence[Fit]
) -> pd.DataFrame:
    """Return some fits' rows at a few ages, with the years that lead up to them."""
    asked, rows = result.provenance, result.rows
    ages = list(asked["ages"])
    if len(ages) > _MOST_AGES:
        usual = [age for age in DEFAULT_AGES if age in ages]
        ages = usual if usual == list(DEFAULT_AGES) else [min(ages), max(ages)]
        canvas.remarks.append(f"2 of the {len(asked['ages'])} ages are shown.")
    rows = rows[rows["model"].isin([fit.label for fit in fits])].astype({"converged": bool})
    frames, last = [rows[rows["age"].isin(ages)]], int(rows["year"].max())
    for fit, (kind, at) in product(fits, rows.groupby("kind", sort=False)["year"]):
        years = _years(min(fit.last_year, *at), last, str(kind))
        if years := sorted({*years} - {*at}):
            simulation = asked["paths"], asked["seed"], asked["noise"]
            figures = Figures(tuple(asked["sex"]), str(kind), ages, years, *simulation)
            with without_warnings():  # The user did not ask for these years.
                projection = fit.project(max(last, fit.last_year), figures.paths, figures.seed)
                frames.append(expectancy_rows(projection, figures))
    return pd.concat(frames, ignore_index=True)


def _first_fitted(fits: Sequence[Fit]) -> int:
    return min(int(sex_fit.series.years[0]) for fit in fits for sex_fit in fit.sexes.values())


def _key_to_bars(lines: int, end: int) -> str:
    words = f"Best estimates. Bars at the right are 80% and 95% prediction intervals in {end}."
    return words + (" Shading is the 95% interval." if lines <= _MOST_BANDS else "")


def _label_axes(ax: Axes, kind: str) -> None:
    ax.set_xlabel("Year" if kind == "period" else "Year in which that age is reached")
    ax.set_ylabel("Life expectancy (years)")
    marks.whole_numbers(ax.yaxis)


def projection(
    canvas: Canvas,
    projected: Projection,
    *,
    age: Numbers | None = None,
    sex: Sexes = None,
    kind: str = "period",
    noise: bool = False,
) -> None:
    """Draw life expectancy from the last year fitted to the end of the projection."""
    data, by_sex = projected.data, projected.by_sex.values()
    youngest = max(projected_sex.first_age for projected_sex in by_sex)
    usual = [usual_age for usual_age in DEFAULT_AGES if usual_age >= youngest] or [youngest]
    ages = whole_numbers((usual if data.has_rates else 0) if age is None else age, "age")
    fitted = np.concatenate([projected_sex.series.years for projected_sex in by_sex])
    sexes = data.sexes if sex is None else (sex,) if isinstance(sex, str) else tuple(sex)
    years = _years(int(fitted.max()), projected.to, kind)
    with without_warnings():  # Only those on the last year are given, below.
        rows = expectancy_rows(
            projected, Figures(sexes, kind, ages, years, projected.paths, projected.seed, noise)
        )
    fitted_ages = runs(np.concatenate([projected_sex.series.ages for projected_sex in by_sex]))
    noisy = ", with sampling noise" if noise else ""
    canvas.basis += [
        data_line(data),
        f"Fitted: years {runs(fitted)}; ages {fitted_ages}.",
        f"{projected.paths:,} paths with seed {projected.seed}{noisy}.",
    ]
    canvas.converged = bool(rows["converged"].all())
    canvas.warnings = list(
        projected.warnings_on(ages, [projected.to], sexes, kind, intervals=True, noise=noise)
    )
    warn(*canvas.warnings)
    _fans(canvas, rows, data, int(fitted.min()), Published())


def estimate(canvas: Canvas, figures: Estimate) -> None:
    """Draw a fan over the years or over the ages, or the distribution of a single figure."""
    rows = marked(figures.to_frame())
    canvas.title, canvas.subtitle = figures._title, rows["model"].iloc[0]
    unit = "Life expectancy (years)" if figures._measure == "life expectancy" else "Value"
    if len(figures.years) == len(figures.ages) == 1:
        samples = figures.samples.reshape(len(rows), -1)
        for ax, part in canvas.panels(rows, ["age", "year", "sex"], sharex=True):
            marks.distribution(canvas, ax, samples[part.index[0]], part.iloc[0], "central")
            ax.set_xlabel(unit)
        return
    few = len(figures.ages) <= _MOST_AGES and len(figures.years) > 1
    along, other = (
        ("year", "age") if few or len(figures.years) > len(figures.ages) else ("age", "year")
    )
    rows = rows[rows[other].isin(canvas.some(rows[other], _MOST_AGES, f"{other}s"))]
    look = canvas.key("Best estimate", color=style.colour(0))
    for ax, part in canvas.panels(rows, [other, "sex"], sharey=_shared(rows)):
        part = part.sort_values(along)
        ax.plot(
            part[along], part["central"], **look, marker=("o" if len(part) < marks.MANY else "")
        )
        marks.fan(canvas, ax, part[along], part)
        marks.whole_numbers(ax.xaxis)
        ax.set(xlabel=along.capitalize(), ylabel=unit)


def _years(first: int, last: int, kind: str) -> list[int]:
    step = max(1, math.ceil((last - first) / _MOST_YEARS.get(kind, 1)))
    # A fan opens fastest at its start.
    return sorted({*range(first, last, step), min(first + 1, last), last})


def _shared(rows: pd.DataFrame) -> str | bool:
    """Put the sexes on one scale where they stand side by side."""
    return "row" if rows["sex"].nunique() > 1 else False


def _fans(
    canvas: Canvas, rows: pd.DataFrame, data: MortalityData, first_fitted: int, published: Published
) -> None:
    rows, end = marked(rows), rows["year"].max()
    models = list(rows["model"].unique())
    canvas.title = ", ".join(filter(None, [kinds_title(rows["kind"]), data.population]))
    canvas.subtitle = f"Best estimate to {end}, with prediction intervals"
    if len(models) > 1:
        canvas.subtitle = _key_to_bars(len(models), end)
    since = min(first_fitted, int(rows["year"].min()) - _HISTORY)
    for ax, part in canvas.panels(rows, with_kind(rows, ["age", "sex"]), sharey=_shared(rows)):
        start, kind = part["year"].min(), part["kind"].iloc[0]
        if kind == "period":
            seen = observed_expectancy(data, part["sex"].iloc[0], part["age"].iloc[0], since)
            seen = seen.loc[:end]
            marks.observed(canvas, ax, seen, data.provisional_years, zorder=3)
            start = min([start, *seen.index])
            if seen.isna().any():
                canvas.remarks.append(f"No observed figure in {runs(seen.index[seen.isna()])}.")
        _models(canvas, ax, groups(part, ["model"]), int(start), int(end))
        _published(canvas, ax, published, part.iloc[0], end)
        _label_axes(ax, kind)


def _published(canvas: Canvas, ax: Axes, published: Published, panel: pd.Series, end: int) -> None:
    """Mark the offices' own figures in ink, with no line, so that none is taken for a model's."""
    figures = published.where(sex=panel["sex"], kind=panel["kind"], age=panel["age"])
    if any(figure.year > end for figure in figures):
        canvas.remarks.append("Published figures for later years are in the table.")
    figures = [figure for figure in figures if figure.year <= end]
    marks_shown = uncovered(figures, np.ptp(ax.get_xlim()), np.ptp(ax.get_ylim()))
    if len(marks_shown) < len(figures):
        canvas.remarks.append(COVERED)
    for place, (name, title) in enumerate(published.titles.items()):
        if shown := [figure for figure in marks_shown if figure.name == name]:
            look = canvas.key(
                f"Published: {title}",
                linestyle="",
                marker=_PUBLISHED_MARKERS[place % len(_PUBLISHED_MARKERS)],
                markersize=5,
                color=style.INK,
                markerfacecolor="none",
            )
            ax.plot(
                [figure.year for figure in shown],
                [figure.central for figure in shown],
                zorder=4,
                **look,
            )


def _models(
    canvas: Canvas, ax: Axes, by_model: Sequence[pd.DataFrame], start: int, end: int
) -> None:
    step = max(end - start, 1) * min(0.028, 0.25 / len(by_model))
    for place, rows in enumerate(by_model, start=1):
        rows = rows.sort_values("year")
        look, final = canvas.look(rows["model"].iloc[0], marker=False), rows.iloc[-1]
        ax.plot(rows["year"], rows["central"], **look)
        if len(by_model) == 1 and len(rows) > 1:
            marks.fan(canvas, ax, rows["year"], rows)
            value = (final["year"], final["central"])
            ax.annotate(f"{value[1]:.1f}", value, (4, 0), textcoords="offset points", va="center")
            continue
        if len(by_model) <= _MOST_BANDS:
            marks.band(ax, rows["year"], rows["lower_95"], rows["upper_95"], look["color"], 0.12)
        x = end + step * (place + 0.3) * (len(by_model) > 1)
        for level, width in ((95, 1.1), (80, 3.6)):
            ends = final[f"lower_{level}"], final[f"upper_{level}"]
            ax.vlines(x, *ends, color=look["color"], linewidth=width)
        ax.plot(x, final["central"], "o", color=style.PAPER, mec=look["color"], markersize=4)
    marks.whole_numbers(ax.xaxis)
    ax.set_xlim(start - step, end + step * (len(by_model) + 1.3 if len(by_model) > 1 else 4))
    ticks = [tick for tick in ax.get_xticks() if start - step <= tick <= end]
    ax.set_xticks(ticks or [end])  # The bars stand beyond the last year, but are of it.
