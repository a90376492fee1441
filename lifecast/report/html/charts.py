"""Charts as Plotly takes them: traces and a layout, in plain types."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from html import escape
from itertools import cycle, pairwise
from typing import Any

import numpy as np
import pandas as pd

from lifecast.data.published.figure import PublishedFigure
from lifecast.report import style
from lifecast.report.published_marks import COVERED, uncovered
from lifecast.text import money, visible, with_unit

Chart = dict[str, Any]
_DASHES = (("solid", ""), ("7px,3px", "7 3"), ("2px,3px", "2 3"), ("9px,3px,2px,3px", "9 3 2 3"))
_MARKS = (
    ("diamond-open", "◇"),
    ("square-open", "□"),
    ("triangle-up-open", "△"),
    ("triangle-down-open", "▽"),
    ("star-open", "☆"),
    ("triangle-left-open", "◁"),
    ("triangle-right-open", "▷"),
)

_SHARED_HOVER: dict[str, Any] = {"hovermode": "x", "hoverdistance": -1}
"""The script then gives each year or age one label, for the series that have a figure there."""


@dataclass(frozen=True)
class Look:
    """How a model is named and drawn. `place` is its order in the report."""

    name: str
    place: int

    @property
    def colour(self) -> str:
        """Its colour."""
        return style.colour(self.place)

    @property
    def dashes(self) -> tuple[str, str]:
        """Its dashes, for Plotly and for SVG."""
        return _DASHES[(self.place - 1) % 3 + 1 if self.place else 0]


def fan(
    rows: pd.DataFrame,
    observed: pd.DataFrame,
    looks: Mapping[str, Look],
    limits: Sequence[float],
    published: Sequence[PublishedFigure],
    provisional: Sequence[int] = (),
) -> Chart:
    """Draw each model's best estimate. The script shows the bands of the first one that is on."""
    bands, lines = [], []
    for label, part in rows.groupby("model", sort=False):
        look, x = looks[str(label)], part["year"].tolist()
        for level in style.BAND_OPACITY:
            band = _band(part, level, look.colour)
            bands.append({**band, "meta": {"model": look.place, "band": level}})
        lines.append(
            {
                "x": x,
                "y": part["central"].tolist(),
                "mode": "lines" if len(x) > 1 else "markers",
                "line": {
                    "color": look.colour,
                    "width": 1.8 if look.place else 2.8,
                    "dash": look.dashes[0],
                },
                "meta": {"model": look.place},
                **_hover(
                    f"{look.name}: {row['central']:.1f} "
                    f"({row['lower_95']:.1f} to {row['upper_95']:.1f})"
                    for row in part.to_dict("records")
                ),
            }
        )
    seen = _dots(observed, provisional)
    marked = uncovered(published, np.ptp([*seen["x"], *rows.year]), limits[1] - limits[0])
    lines += [
        {
            "x": [figure.year],
            "y": [figure.central],
            "opacity": int(figure in marked),  # One that is covered keeps its label.
            "mode": "markers",
            "marker": {"color": style.INK, "size": 7, "symbol": _marks(published)[figure.title][0]},
            **_hover([f"Published: {figure.title}, for {figure.period}: {figure.central:.1f}"]),
        }
        for figure in published
    ]
    period = rows["kind"].iloc[0] == "period"
    return _chart(
        [*bands, *lines, seen] if len(observed) else [*bands, *lines],
        _whole("Year" if period else "Year in which that age is reached", [*seen["x"], *rows.year]),
        _axis("Life expectancy (years)", range=list(limits)),
        **_SHARED_HOVER,
    )


def past(observed: pd.DataFrame, provisional: Sequence[int]) -> Chart:
    """Draw observed life expectancy alone."""
    x, y = _whole("Year", observed["year"].tolist()), _axis("Life expectancy (years)")
    return _chart([_dots(observed, provisional)], x, y)


def _dots(observed: pd.DataFrame, provisional: Sequence[int]) -> dict[str, Any]:
    is_hollow = observed["year"].isin(provisional)
    seen: dict[str, Any] = {
        "x": observed["year"].tolist(),
        "y": observed["central"].tolist(),
        "mode": "markers",
        "marker": {"color": style.INK, "size": 4 if len(observed) > 12 else 6},
        **_hover(
            f"{'Provisional' if hollow else 'Observed'}: {value:.1f}"
            for value, hollow in zip(observed["central"], is_hollow, strict=True)
        ),
    }
    if is_hollow.any():
        seen["marker"]["symbol"] = ["circle-open" if hollow else "circle" for hollow in is_hollow]
    return seen


def _marks(published: Sequence[PublishedFigure]) -> dict[str, tuple[str, str]]:
    """Give each round of published figures a symbol, for Plotly and as text."""
    return dict(zip(dict.fromkeys(figure.title for figure in published), cycle(_MARKS)))


def key_to_marks(
    observed: pd.DataFrame, provisional: Sequence[int], published: Sequence[PublishedFigure]
) -> str:
    """Say what the marks on a `fan` are."""
    sentences = ["Dots are observed figures."] if len(observed) else []
    if observed["year"].isin(provisional).any():
        sentences.append("Hollow ones are provisional.")
    if rounds := [
        f"{mark}\N{NO-BREAK SPACE}{title}" for title, (_, mark) in _marks(published).items()
    ]:
        sentences.append(f"Published: {'; '.join(rounds)}. {COVERED * (len(rounds) > 1)}")
    return " ".join(sentences)


def paces(
    labels: Sequence[str], months: Sequence[float], projected: Look | None, limits: Sequence[float]
) -> Chart:
    """Draw the gain in each period. If `projected` is given, the last is that model's."""
    colours, names = [style.FAINT] * len(labels), ["Observed"] * len(labels)
    if projected:
        colours[-1], names[-1] = projected.colour, projected.name
    bars = {
        "type": "bar",
        "x": [label.replace("-", "\N{EN DASH}<br>") for label in labels],
        "y": list(months),
        "marker": {"color": colours},
        "text": [f"{round(value, 1) + 0.0:.1f}" for value in months],
        "textposition": "outside",
        "cliponaxis": False,
        **_hover(
            f"{name}, {label}: {value:.1f} months a year"
            for name, label, value in zip(names, labels, months, strict=True)
        ),
    }
    x = _axis("Period", type="category", showgrid=False, tickangle=0)
    return _chart([bars], x, _axis("Months gained a year", range=list(limits), zeroline=True))


def ratios(rows: pd.DataFrame, by: str, column: str, colour: str, limits: Sequence[float]) -> Chart:
    """Draw actual over expected deaths in each group, with its interval, about a line at 100%."""
    value, lower, upper = (100 * rows[column + end] for end in ("", "_lower", "_upper"))
    labels = rows[by].astype(str).tolist()
    crowded = by == "pension_band"
    level_text = {"tickangle": 0, "tickfont": {"size": 10}} if crowded else {}
    points = {
        "x": [_text(label).replace(" ", "<br>") if crowded else _text(label) for label in labels],
        "y": value.tolist(),
        "mode": "markers",
        "marker": {"color": colour, "size": 8},
        "error_y": {
            "array": (upper - value).tolist(),
            "arrayminus": (value - lower).tolist(),
            "color": colour,
            "thickness": 1.5,
            "width": 3,
        },
        **_hover(
            f"{label}: {ratio:.1f}%" + (f" ({low:.1f} to {high:.1f})" if pd.notna(low) else "")
            for label, ratio, low, high in zip(labels, value, lower, upper, strict=True)
        ),
    }
    level = {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "y0": 100, "y1": 100}
    return _chart(
        [points],
        _axis(by.replace("_", " ").capitalize(), type="category", showgrid=False, **level_text),
        _axis("Actual as % of expected", range=list(limits)),
        shapes=[{**level, "line": {"color": style.INK, "width": 1, "dash": "dot"}}],
    )


def rates(rows: pd.DataFrame, colour: str) -> Chart:
    """Draw the deaths for each 1,000 years lived by age, and those expected if there are any."""
    rows, traces = rows[rows["exposure"] > 0], []
    for name, column, look in (
        ("Expected", "expected", {"mode": "lines", "line": {"color": style.INK, "width": 1.4}}),
        ("Actual", "deaths", {"mode": "markers", "marker": {"color": colour, "size": 6}}),
    ):
        if column in rows:
            part = rows[rows[column] > 0]
            values = (1000 * part[column] / part["exposure"]).tolist()
            text = _hover(f"{name}: {value:.1f}" for value in values)
            traces.append({"x": part["age"].tolist(), "y": values, **look, **text})
    ticks = [first * 10**power for power in range(-1, 5) for first in (1, 3)]
    y = _axis("Deaths per 1,000 a year (log scale)", type="log", tickvals=ticks)
    return _chart(traces, _whole("Age", rows["age"].tolist()), y, **_SHARED_HOVER)


def payments(rows: pd.DataFrame, currency: str) -> Chart:
    """Draw yearly cash flows, with their intervals."""
    x, colour = rows["year"].tolist(), style.colour(0)
    bands = [_band(rows, level, colour) for level in style.BAND_OPACITY]
    figures = rows[["payments", "lower_95", "upper_95"]].to_numpy()
    line = {
        "x": x,
        "y": rows["payments"].tolist(),
        "mode": "lines",
        "line": {"color": colour, "width": 2},
        **_hover(
            "{} ({} to {})".format(*(money(amount, currency) for amount in row)) for row in figures
        ),
    }
    y = _axis(with_unit("Payments", currency, "a year"), rangemode="tozero")
    return _chart([*bands, line], _whole("Year", x), y, hovermode="x unified")


def histogram(
    edges: Sequence[float], shares: Sequence[float], marked: Mapping[str, float], currency: str
) -> Chart:
    """Draw the share of paths between each two edges, with a named line at some values."""
    bars = {
        "type": "bar",
        "x": [(low + high) / 2 for low, high in pairwise(edges)],
        "y": list(shares),
        "marker": {"color": style.colour(0), "opacity": 0.45},
        **_hover(f"{share:.1%} of futures" for share in shares),
    }
    line = {
        "type": "line",
        "yref": "paper",
        "y0": 0,
        "y1": 1,
        "line": {"color": style.INK, "width": 1},
    }
    label = {"yref": "paper", "y": 1, "xanchor": "left", "yanchor": "top", "showarrow": False}
    return _chart(
        [bars],
        _axis(with_unit("Cost", currency), showgrid=False),
        _axis("Share of futures", tickformat=".0%", range=[0, 1.15 * max(shares)]),
        bargap=0,
        shapes=[{**line, "x0": value, "x1": value} for value in marked.values()],
        annotations=[{**label, "x": value, "text": name} for name, value in marked.items()],
    )


def padded(values: Any, margin: float = 0.06) -> list[float]:
    """Return the limits of an axis that holds all of these values."""
    numbers = pd.Series(values, dtype=float)
    room = margin * (numbers.max() - numbers.min()) or 0.5
    return [numbers.min() - room, numbers.max() + room]


def _band(rows: pd.DataFrame, level: int, colour: str) -> dict[str, Any]:
    x = rows["year"].tolist()
    return {
        "x": x + x[::-1],
        "y": [*rows[f"upper_{level}"], *rows[f"lower_{level}"][::-1]],
        "mode": "none",
        "fill": "toself",
        "fillcolor": f"{colour}{round(255 * style.BAND_OPACITY[level]):02x}",
        "hoverinfo": "skip",
    }


def _text(text: str) -> str:
    """Plotly reads tags and entities in its labels."""
    return escape(visible(text), quote=False)


def _hover(lines: Any) -> dict[str, Any]:
    return {"hovertext": list(map(_text, lines)), "hovertemplate": "%{hovertext}<extra></extra>"}


def _whole(title: str, values: Sequence[int]) -> dict[str, Any]:
    step = {"dtick": 1} if max(values) - min(values) < 6 else {}
    return _axis(title, tickformat="d", showgrid=False, range=padded(values, 0.02), **step)


def _axis(title: str, **settings: Any) -> dict[str, Any]:
    return {
        "title": {"text": _text(title), "standoff": 8, "font": {"size": 12}},
        "gridcolor": style.GRID,
        "zeroline": False,
        "zerolinecolor": style.MUTED,
        "fixedrange": True,
        "automargin": True,
        **settings,
    }


def _chart(traces: list[dict], x: dict, y: dict, **settings: Any) -> Chart:
    layout = {
        "xaxis": {**x, "showline": True, "linecolor": style.FAINT, "spikethickness": 1},
        "yaxis": y,
        "showlegend": False,
        "margin": {"l": 48, "r": 14, "t": 8, "b": 42},
        "font": {"family": "Helvetica Neue, Arial, sans-serif", "size": 11, "color": style.MUTED},
        "hoverlabel": {
            "bgcolor": style.PAPER,
            "bordercolor": style.FAINT,
            "align": "left",
            "font": {"color": style.INK, "size": 12},
        },
        **settings,
    }
    return {"data": traces, "layout": layout}
