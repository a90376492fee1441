"""The frame that every picture shares: a title, a key, panels, and the basis and warnings below."""

import math
import textwrap
from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager
from io import BytesIO
from itertools import accumulate
from typing import Any, cast

import matplotlib.style
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.text import Text
from matplotlib.ticker import FixedLocator, MaxNLocator
from matplotlib.transforms import Bbox, ScaledTranslation

from lifecast.diagnostics import PAGE, TABLE_KEY, as_diagnostics, worded
from lifecast.errors import SettingError
from lifecast.report import style
from lifecast.report.vocabulary import Vocabulary, capital
from lifecast.text import NOT_CONVERGED, visible

MOST_PANELS = 12
_WIDTH, _PHONE_WIDTH, _MARGIN = 9.0, 4.2, 0.15  # Inches.
_MOST_WARNINGS, _LONGEST_FOOTNOTE = 3, 1900
_NOT_CONVERGED = "A fit did not converge. Do not rely on the figures that rest on it."
_LETTER = 0.53  # The width of an average character, over its size.


def styled() -> AbstractContextManager:
    """Hold our settings for a block, whatever the user's are, and put theirs back after it."""
    return matplotlib.style.context(["default", style.MATPLOTLIB])


class Picture(Figure):
    """A figure that pyplot does not know of, so it needs no screen and no closing."""

    caption = ""
    """All that must be said with it, as text."""

    def draw(self, renderer: Any) -> None:
        with styled():  # Ticks are made as late as this.
            super().draw(renderer)

    def _repr_png_(self) -> bytes:
        stream = BytesIO()
        self.savefig(stream, format="png")
        return stream.getvalue()


class Canvas:
    """A picture in the making. Drawers set its words and fill its panels; `finish` lays it out.

    For a "screen" it carries its basis and warnings. The other styles put its codes into words:
    "paper" has a source line, and "page" and "phone" (one panel wide) leave the rest to a page.
    With `ax`, the panels are the user's own axes, and the rest of their figure is left alone.
    """

    def __init__(
        self,
        title: str,
        basis: Iterable[str],
        warnings: Iterable[str],
        vocabulary: Vocabulary,
        style: str,
        ax: Any = None,
    ) -> None:
        self._vocabulary, self._style = vocabulary, style
        self._key_lines = 1 if style == "screen" else 3
        self._width = _PHONE_WIDTH if style == "phone" else _WIDTH
        self.title, self.subtitle = title, ""
        self.basis: list[str] = [
            line for line in as_diagnostics(basis, "note") if line.code != TABLE_KEY
        ]
        self.warnings = list(warnings)
        self.remarks: list[str] = []
        self.converged = True
        self._user_axes = None if ax is None else _checked_axes(ax)
        if self._user_axes is None:
            self.figure = Picture(figsize=(self._width, 4), dpi=110)
            FigureCanvasAgg(self.figure)
        else:
            self.figure = cast(Picture, self._user_axes[0].figure.figure)  # Past any subfigure.
        self._keys: dict[str, Any] = {}
        self._looks: dict[str, dict[str, Any]] = {}
        self._height = 0.0

    @property
    def axes(self) -> list[Axes]:
        """The panels that it draws in."""
        return self._user_axes or self.figure.axes

    def grid(self, down: int, across: int, height: float = 2.7, **shared: Any) -> Any:
        """Return panels by row and column. `height` is a row's, in inches."""
        if self._user_axes is not None:
            if len(self._user_axes) != down * across:
                raise SettingError(
                    f"This picture has {down * across} panels, but [[ax]] has {len(self.axes)}.",
                    code="wrong-axes",
                    remedy=f"Give the axes of plt.subplots({down}, {across}). If the panels are "
                    "sexes or ages, you can also ask for fewer.",
                )
            return np.array(self._user_axes, dtype=object).reshape(down, across)
        if self._style == "phone" and across > 1:
            whole = {name: True for name in ("sharex", "sharey") if shared.get(name) is True}
            axes = self.grid(down * across, 1, height + 0.4, **whole).reshape(down, across)
            for first, *others in axes if shared.get("sharey") == "row" else ():
                for ax in others:
                    ax.sharey(first)
            return axes
        self._height = down * height + 0.9 * (down == 1)
        return self.figure.subplots(down, across, squeeze=False, **shared)

    def panels(
        self, rows: pd.DataFrame, by: Sequence[str], height: float = 2.7, **shared: Any
    ) -> list[tuple[Axes, pd.DataFrame]]:
        """Return a titled panel for each group of rows. The last of `by` runs across."""
        parts = groups(rows, by)
        if len(parts) > MOST_PANELS:
            self.remarks.append(f"The first {MOST_PANELS} of {len(parts):,} panels are shown.")
            parts = parts[:MOST_PANELS]
        last = rows[by[-1]].nunique() if by else 1
        across = min(len(parts), 3 if last == 3 or (len(parts) == 3) else 2)
        if self._user_axes is not None and len(parts) % across:  # The user has no spare panel.
            across = len(parts)
        axes = self.grid(math.ceil(len(parts) / across), across, height, **shared).ravel()
        letters = 44 if self._style == "phone" else 105 // across
        for unused in axes[len(parts) :]:
            unused.remove()
        for ax, part in zip(axes, parts, strict=False):
            ax.set_title(tidy(caption(part.iloc[0], by), letters, lines=2))
        return list(zip(axes, parts, strict=False))

    def some(self, values: Iterable[Any], most: int, what: str) -> list[Any]:
        """Return the distinct values or, if they are too many, a few from end to end and say so."""
        distinct = list(dict.fromkeys(values))
        if len(distinct) <= most:
            return distinct
        self.remarks.append(f"{most} of the {len(distinct):,} {what} are shown.")
        return [distinct[round(place)] for place in np.linspace(0, len(distinct) - 1, most)]

    def look(self, label: str, line: bool = True, marker: bool = True) -> dict[str, Any]:
        """Return a series' colour, dashes and marker, the same in every panel, and key it."""
        if label not in self._looks:
            place = len(self._looks)
            self._looks[label] = {
                "color": style.colour(place),
                "linestyle": style.DASHES[(place + place // 8) % len(style.DASHES)] if line else "",
                "marker": style.MARKERS[place % len(style.MARKERS)] if marker else "",
            }
            self.key(label, **self._looks[label])
        return {**self._looks[label], "label": label}

    def key(self, label: str, patch: bool = False, **look: Any) -> dict[str, Any]:
        """Add an entry to the key, once. Return the look with its label, to draw with."""
        if label and label not in self._keys:
            self._keys[label] = Patch(linewidth=0, **look) if patch else Line2D([], [], **look)
        return {**look, "label": label}

    def finish(self) -> Picture:
        """Make the figure as tall as its words and panels need, and place them."""
        self.figure.caption = self._caption()
        if self._style != "screen":
            self._put_in_words()
        if self._user_axes is not None:
            self._finish_user_axes()
            return self.figure
        size = 13 if self._style == "screen" else 11
        above = [(self.title, size, style.INK, "bold"), (self.subtitle, 9.5, style.MUTED, "normal")]
        if not self.converged:
            above.append((_NOT_CONVERGED, 9.5, style.ALERT, "bold"))
        below = self._footnotes()

        # Words hang from the top left corner, at depths in inches.
        figure = self.figure
        corner = ScaledTranslation(0, 1, cast(Any, figure.transFigure))
        inches = figure.dpi_scale_trans + corner
        top = self._write(above, _MARGIN, inches)
        top += self._legend(top, inches)
        height = self._write(below, top + self._height + 0.05, inches) + _MARGIN / 2
        figure.set_size_inches(self._width, height)
        area = (0.005, 1 - (top + self._height) / height, 0.985, self._height / height)
        figure.set_layout_engine(ConstrainedLayoutEngine(rect=area, w_pad=0.08, h_pad=0.07))
        if self._style == "phone":
            self._narrow_listings()
        return figure

    def _narrow_listings(self) -> None:
        """Share a phone's width between the names down a panel's side and the labels inside it."""
        listed = [ax for ax in self.axes if isinstance(ax.yaxis.get_major_locator(), FixedLocator)]
        for ax in listed:
            names = [tidy(label.get_text(), 26, lines=3) for label in ax.get_yticklabels()]
            ax.set_yticks(ax.get_yticks(), names, size=7.5)
            if isinstance(ax.xaxis.get_major_locator(), MaxNLocator):
                ax.locator_params(axis="x", nbins=3)
        if labelled := [ax for ax in listed if ax.texts]:
            self.figure.draw_without_rendering()
        for ax in labelled:
            panel = ax.get_window_extent()
            words = Bbox.union([text.get_window_extent() for text in ax.texts]).padded(4)
            left, right = max(panel.x0 - words.x0, 0), max(words.x1 - panel.x1, 0)
            # The labels keep their size while the bars shrink, so twice the overrun is needed.
            (low, high), scale = ax.get_xlim(), 2 * np.ptp(ax.get_xlim()) / panel.width
            ax.set_xlim(low - scale * left, high + scale * right)

    def _finish_user_axes(self) -> None:
        """Give the first panel the key, any title that it lacks, and any failure to converge."""
        first = self.axes[0]
        if len(self.axes) == 1 and not first.get_title("left"):
            first.set_title(tidy(self.title, 60, lines=2))
        if self._keys:
            # A label that starts with "_" would be left out, so the labels are set afterwards.
            legend = first.legend(list(self._keys.values()), ["x"] * len(self._keys))
            for text, label in zip(legend.get_texts(), self._keys, strict=True):
                text.set_text(tidy(label))
        if not self.converged:
            first.text(0.02, 0.02, _NOT_CONVERGED, color=style.ALERT, transform=first.transAxes)
        for ax in self.axes:
            for text in ax.findobj(Text):  # A user's label may hold dollar signs.
                text.set_parse_math(False)

    def _caption(self) -> str:
        words = self._vocabulary
        headings = [self.title, self.subtitle, "" if self.converged else _NOT_CONVERGED]
        headings = [
            words.text(line.replace("\n", ": ")).rstrip(".") + "." for line in headings if line
        ]
        first = " ".join([*headings, *dict.fromkeys(self.remarks), *words.lines(self.basis)])
        warned = [f"Warning: {line}" for line in words.lines(self.warnings)]
        return visible("\n\n".join([first, *warned]))

    def _footnotes(self) -> list[tuple[str, float, str, str]]:
        lines, warned = list(dict.fromkeys(self.remarks)), []
        if self._style == "screen":
            lines += worded(as_diagnostics(self.basis, "note"), PAGE)
            every = worded(as_diagnostics(self.warnings, "warning"), PAGE)
            warned = [f"Warning: {line}" for line in every[:_MOST_WARNINGS]]
            if (more := len(every) - len(warned)) > 0:
                warned.append(f"The result has {more} more warning{'s' if more > 1 else ''}.")
        elif self._style == "paper":
            words = self._vocabulary
            place = f" for {words.text(words.population)}" if words.population else ""
            source = [f"Data: {words.source}."] if words.source else words.lines(self.basis[:3])
            lines += [f"Source: calculated with lifecast{place}.", *source]
        # Only whole lines are left out: a cut could join two numbers.
        ends = accumulate(len(line) + 1 for line in lines)
        kept = [line for line, end in zip(lines, ends, strict=True) if end <= _LONGEST_FOOTNOTE]
        if len(kept) < len(lines):
            kept.append("The notes to the table give the rest.")
        below = [(" ".join(kept), 7.5, style.MUTED, "normal")]
        return below + [(line, 7.5, style.ALERT, "normal") for line in warned]

    def _put_in_words(self) -> None:
        """Replace the codes in the headings, the key and the panels."""

        def in_words(text: str, width: int) -> str:
            whole = " ".join(text.split())
            words = self._vocabulary.text(whole)
            return text if words == whole else tidy(words, width, lines=3)

        self.title, self.subtitle = (in_words(line, 400) for line in (self.title, self.subtitle))
        self._keys = {in_words(label, 400): mark for label, mark in self._keys.items()}
        for ax in self.axes:
            ax.set_title("\n".join(in_words(line, 50) for line in ax.get_title("left").split("\n")))
            if self._style == "phone":
                ax.set_xlabel(tidy(ax.get_xlabel(), 28, lines=3))
                ax.set_title(tidy(ax.get_title("left"), 36, lines=4))
            for text in ax.texts:
                text.set_text(in_words(text.get_text(), 30))
            for axis in (ax.xaxis, ax.yaxis):
                if isinstance(axis.get_major_locator(), FixedLocator):
                    places = axis.get_majorticklocs()
                    labels = axis.get_major_formatter().format_ticks(list(places))
                    axis.set_ticks(places, [in_words(label, 30) for label in labels])

    def _write(self, blocks: Sequence[tuple[str, float, str, str]], depth: float, at: Any) -> float:
        for words, size, colour, weight in blocks:
            if words:
                letter = size * _LETTER * (1.14 if weight == "bold" else 1) / 72
                room = self._width - 2 * _MARGIN
                look: dict[str, Any] = {"size": size, "color": colour, "weight": weight}
                drawn = self.figure.text(_MARGIN, -depth, "", va="top", transform=at, **look)
                for letters in range(int(room / letter), 20, -4):  # Figures are wider than letters.
                    drawn.set_text(tidy(words, letters, lines=16))
                    # Small type comes out a little wider at the resolution of the file.
                    if drawn.get_window_extent().width / self.figure.dpi <= 0.97 * room:
                        break
                depth += drawn.get_window_extent().height / self.figure.dpi + size / 160
        return depth

    def _legend(self, depth: float, at: Any) -> float:
        if not self._keys:
            return 0
        for across in range(min(len(self._keys), 8), 0, -1):
            legend = self.figure.legend(
                list(self._keys.values()),
                ["x"] * len(self._keys),  # A label that starts with "_" would be left out.
                loc="upper left",
                bbox_to_anchor=(_MARGIN, -depth),
                bbox_transform=at,
                ncols=across,
                borderaxespad=0,
                columnspacing=1.4,
                handlelength=2.2,
                handletextpad=0.5,
            )
            for text, label in zip(legend.get_texts(), self._keys, strict=True):
                text.set_text(tidy(label, min(70, int(11 * self._width)), self._key_lines))
            box = legend.get_window_extent()
            if across == 1 or box.width / self.figure.dpi <= self._width - 2 * _MARGIN:
                break
            legend.remove()
        legend.set_in_layout(False)
        return box.height / self.figure.dpi


def _checked_axes(ax: Any) -> list[Axes]:
    """Return one axes, or a list or an array of them, as a list."""
    axes = list(np.ravel(np.array(ax, dtype=object)))
    if not axes or not all(isinstance(panel, Axes) for panel in axes):
        raise SettingError(
            f"[[ax]] is {ax!r}.", code="wrong-axes", remedy="Give the axes from plt.subplots()."
        )
    return axes


def tidy(label: object, width: int = 40, lines: int = 1) -> str:
    """Make any label safe to draw, and wrap it or cut its middle to fit."""
    text = " ".join(visible(str(label)).split())
    if len(text) > (most := width * lines):
        tail = min(most // 2, len(NOT_CONVERGED) + 4)
        text = f"{text[: most - tail - 1]}…{text[-tail:]}"
    return textwrap.fill(text, width, break_on_hyphens=False)


def groups(rows: pd.DataFrame, by: Sequence[str]) -> list[pd.DataFrame]:
    """Split rows by some columns, with each column's values in the order that they come."""
    if not by:
        return [rows]
    codes = [pd.factorize(rows[name])[0] for name in by]
    return [part for _, part in rows.groupby(codes if len(codes) > 1 else codes[0])]


def caption(row: pd.Series, by: Sequence[str]) -> str:
    """Name a group of rows, as in "Women at age 65 in 2030, cohort"."""
    lead = [sex_name(row["sex"])] if "sex" in by else []
    if "age" in by:
        lead.append("at birth" if row["age"] == 0 else f"at age {row['age']:g}")
    if "year" in by:
        lead.append(f"in {row['year']}")
    rest = [
        str(row[name]) if name in ("model", "kind", "population") else f"{words(name)} {row[name]}"
        for name in by
        if name not in ("sex", "age", "year")
    ]
    text = " ".join(lead)
    return ", ".join(filter(None, [capital(text), *rest]))


def sex_name(sex: str) -> str:
    """Return "Men" for "male", and so on."""
    return style.SEX_NAMES.get(sex, sex)


def words(column: str) -> str:
    """Return a column's name as words."""
    return column.replace("_", " ")
