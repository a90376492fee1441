"""The parts of a page that `templates/widgets.html` draws, each with its plain counterpart."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import pandas as pd

from lifecast.report.blocks import Choice, Plain, Table, Terms, Widget
from lifecast.report.html.charts import Chart, Look
from lifecast.report.style import SEX_NAMES


@dataclass(frozen=True)
class Card:
    """A headline figure. Its `marks` are each a class, and two places on a scale of 0 to 100."""

    key: str
    title: str
    figure: str
    unit: str = ""
    details: Mapping[str, str] = field(default_factory=dict)
    flag: str = ""
    marks: Sequence[tuple[str, float, float]] = ()


@dataclass(frozen=True)
class Line:
    """A row of figures, each with its remarks. If it has none, `aside` says why."""

    name: str
    cells: Sequence[Sequence[str]]
    aside: str = ""
    look: Look | None = None


def cards(shown: Sequence[Card], as_table: bool = False) -> Widget:
    """Return headline figures side by side. A Word file has them as lines, or `as_table`."""
    rows, lines = [], {}
    for card in shown:
        value = f"{card.figure} {card.unit} {card.flag}".strip()
        rows.append({"Figure": card.title, "Value": value, **card.details})
        lines[card.title] = ". ".join([value, *map(": ".join, card.details.items())]) + "."
    plain = Table(pd.DataFrame(rows), "Headline figures") if as_table else Terms(lines, "figures")
    return Widget("cards", {"cards": shown}, [plain])


def remark(text: str = "", *plain: Plain) -> Widget:
    """Return a remark on a page's charts, if there is one, and what a Word file has for them."""
    return Widget("remark", {"text": text}, plain)


def chart(figure: Chart, description: str, *plain: Plain) -> Widget:
    """Return a chart that the page's script draws. It must stand in a panel."""
    return Widget("chart", {"figure": figure, "description": description}, plain)


def figures(headings: Sequence[str], lines: Sequence[Line]) -> Widget:
    """Return a table of figures in bold, whose lines the reader may switch off by their `look`."""
    rows = []
    for line in lines:
        name = f"{line.name} ({line.aside})" if line.aside else line.name
        cells = [first + (f" ({'; '.join(rest)})" if rest else "") for first, *rest in line.cells]
        rows.append([name, *(cells or [""] * (len(headings) - 1))])
    plain = Table(pd.DataFrame(rows, columns=list(headings)), "Figures")
    return Widget("figures", {"headings": headings, "lines": lines}, [plain])


def sex_choice(sexes: Sequence[str]) -> Choice:
    """Return the control for showing both sexes, or one."""
    by_sex = {sex: SEX_NAMES[sex] for sex in sexes} if len(sexes) > 1 else {}
    return Choice("sex", "Sex", {"all": "Both", **by_sex}, "all")
