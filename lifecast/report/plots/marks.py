"""What panels are filled with: lines with intervals, heat maps, distributions, and their axes."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.ticker import AutoLocator, FuncFormatter, LogLocator, MaxNLocator, NullLocator

from lifecast.arrays import Floats
from lifecast.report import style
from lifecast.report.plots.canvas import Canvas, sex_name, tidy

MANY = 8
"""From this many points, a series is a line with a band; with fewer, dots with whiskers."""

OBSERVED: dict[str, Any] = {"color": style.INK, "marker": "o", "markersize": 3, "linestyle": ""}
_DIVERGING = LinearSegmentedColormap.from_list("lifecast", style.DIVERGING)


def sex_look(canvas: Canvas, sex: str, **more: Any) -> dict[str, Any]:
    """Return the look of a sex's series, and key it."""
    place = list(style.SEX_COLOURS).index(sex)
    look = {"color": style.SEX_COLOURS[sex], "linestyle": style.DASHES[place], **more}
    return canvas.key(sex_name(sex), **look)


def band(ax: Axes, x: Any, lower: Any, upper: Any, colour: str, opacity: float) -> None:
    """Shade an interval."""
    ax.fill_between(x, lower, upper, color=colour, alpha=opacity, linewidth=0)


def fan(canvas: Canvas, ax: Axes, x: Any, rows: pd.DataFrame, prefix: str = "") -> None:
    """Shade the 80% and 95% intervals of one series."""
    cover = 0.0
    for level, opacity in style.BAND_OPACITY.items():
        ends = (rows[f"{prefix}{end}_{level}"] for end in ("lower", "upper"))
        band(ax, x, next(ends), next(ends), style.colour(0), opacity)
        cover += opacity * (1 - cover)
        canvas.key(f"{level}% interval", patch=True, color=style.colour(0), alpha=cover)


def series(
    ax: Axes,
    x: Any,
    y: Any,
    look: dict[str, Any],
    bounds: Sequence[Any] = (),
    shift: float = 0,
    dots: bool = False,
) -> None:
    """Draw figures with any intervals. Dots move `shift` to the side, to clear other series'."""
    x = np.asarray(x, dtype=float)
    if len(x) >= MANY and not dots:
        ax.plot(x, y, **look, markevery=math.ceil(len(x) / MANY))
        if bounds:
            band(ax, x, bounds[0], bounds[1], look["color"], style.BAND_OPACITY[95])
    elif bounds:
        faint: dict[str, Any] = {"alpha": 0.3, "linewidth": 1} if len(x) > 2 * MANY else {}
        ax.vlines(x + shift, bounds[0], bounds[1], color=look["color"], **faint)
        ax.plot(x + shift, y, **{**look, "linestyle": ""})
    else:
        ax.plot(x, y, **look)


def shifts(count: int, x: Iterable[float] = (0, 1)) -> Floats:
    """Return how far to move each of several series, so that they stand side by side at each x."""
    gap = min(np.diff(np.unique(list(x))), default=1)
    return (np.arange(count) - (count - 1) / 2) * gap * min(0.18, 0.6 / max(count, 1))


def distribution(canvas: Canvas, ax: Axes, samples: Floats, row: pd.Series, name: str) -> None:
    """Draw a histogram of one figure's paths, with its best estimate and 95% interval."""
    shares = np.full(len(samples), 1 / len(samples))
    ax.hist(np.asarray(samples, float), 40, weights=shares, color=style.colour(0), alpha=0.45)
    ax.axvline(row[name], **canvas.key("Best estimate", color=style.INK))
    for end in ("lower_95", "upper_95"):
        ax.axvline(row[end], **canvas.key("95% interval", color=style.MUTED, linestyle=":"))
    per_cent(ax.yaxis)
    ax.set_ylabel("Share of paths")
    ax.grid(False, axis="x")


def heat_map(ax: Axes, x: Any, y: Any, values: Any, limit: float, reverse: bool = False) -> Any:
    """Colour cells between edges `x` and `y` on a scale about zero. Empty cells are hatched."""
    colours = _DIVERGING.reversed() if reverse else _DIVERGING
    ax.grid(False)
    ax.patch.set(hatch="////", edgecolor=style.GRID)
    whole_numbers(ax.xaxis)
    ax.set(xlabel="Year", ylabel="Age")
    cells = np.ma.masked_invalid(np.asarray(values, dtype=float))
    return ax.pcolormesh(x, y, cells, cmap=colours, vmin=-limit, vmax=limit, rasterized=True)


def cell_map(ax: Axes, rows: pd.DataFrame, column: str, limit: float) -> Any:
    """Colour a figure by single year and age, brown where there are more deaths."""
    ages, years = (np.arange(rows[name].min(), rows[name].max() + 2) for name in ("age", "year"))
    table = rows.set_index(["age", "year"])[column].unstack()
    table = table.reindex(index=ages[:-1], columns=years[:-1])
    return heat_map(ax, years - 0.5, ages - 0.5, table, limit, reverse=True)


def colour_bar(canvas: Canvas, mesh: Any, axes: Sequence[Axes], label: str) -> Axis:
    """Add the scale of some heat maps. Its pointed ends stand for everything beyond them."""
    rows = len({ax.get_position().y0 for ax in axes})
    bar = canvas.figure.colorbar(
        mesh, ax=list(axes), label=label, extend="both", pad=0.015, aspect=28, shrink=1 / rows**0.7
    )
    bar.ax.spines[:].set_visible(False)
    return bar.ax.yaxis


def reference(ax: Axes, value: float, upright: bool = False) -> None:
    """Rule the line that figures are judged against."""
    (ax.axvline if upright else ax.axhline)(value, color=style.MUTED, linewidth=0.9, zorder=1.5)


def whole_numbers(axis: Axis, values: Iterable[float] = ()) -> None:
    """Tick years or ages: the values themselves if they are few and evenly enough spread."""
    distinct = np.unique(list(values))
    if 0 < len(distinct) < MANY and min(gaps := np.diff(distinct), default=1) >= sum(gaps) / 9:
        room = min(gaps, default=1) / 2
        axis.set_ticks(distinct, [f"{value:g}" for value in distinct])
        axis.axes.set_xlim(distinct[0] - room, distinct[-1] + room)
    else:
        axis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))


def per_cent(axis: Axis) -> None:
    """Write an axis of fractions in per cent."""
    axis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10]))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{round(100 * value, 8) + 0.0:g}%"))


def logarithmic(ax: Axes, across: bool = False) -> None:
    """Put a drawn panel on a log scale with plain numbers. Zeros are left out."""
    (ax.set_xscale if across else ax.set_yscale)("log", nonpositive="mask")
    ax.autoscale_view()
    axis = ax.xaxis if across else ax.yaxis
    low, high = axis.get_view_interval()
    steps = (1,) if high > 200 * low else (1, 2, 5) if high > 6 * low else (1, 1.5, 2, 3, 4, 5, 7)
    axis.set_major_locator(LogLocator(subs=steps) if high > 2.5 * low else AutoLocator())
    axis.set_major_formatter(lambda value, _: f"{value:,.9f}".rstrip("0").rstrip("."))
    axis.set_minor_locator(NullLocator())


def categories(ax: Axes, labels: Iterable[object], room: int = 48) -> None:
    """Name the places 0, 1, ... along the bottom, slanted if they pass `room` characters."""
    names = [tidy(label, 22) for label in labels]
    step = math.ceil(len(names) / (room / 2.5))
    slant: dict[str, Any] = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
    crowded = (max(map(len, names)) + 1) * len(names[::step]) > room
    ax.set_xticks(range(0, len(names), step), names[::step], **(slant if crowded else {}))
    ax.set_xlim(-0.6, len(names) - 0.4)
    ax.grid(False, axis="x")


def listing(ax: Axes, labels: Iterable[object], lines: int = 1) -> None:
    """Name the places 0, 1, ... down the side."""
    names = [tidy(label, 38, lines) for label in labels]
    ax.set_yticks(range(len(names)), names)
    ax.set_ylim(len(names) - 0.4, -0.6)
    ax.tick_params(axis="y", length=0, labelcolor=style.INK)
    ax.grid(False, axis="y")


def observed(
    canvas: Canvas, ax: Axes, by_year: pd.Series, provisional: Sequence[int], **look: Any
) -> None:
    """Draw observed figures as dots, which are hollow in provisional years."""
    is_provisional = by_year.index.isin(provisional)
    final, hollow = by_year[~is_provisional], by_year[is_provisional]
    ax.plot(final.index, final, **canvas.key("Observed", **OBSERVED) | look)
    if len(hollow):
        ring: dict[str, Any] = OBSERVED | {"markersize": 4.5, "markerfacecolor": style.PAPER}
        ax.plot(hollow.index, hollow, **canvas.key("Provisional", **ring) | look)
