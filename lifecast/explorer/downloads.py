"""What can be taken away from the page, and in which formats."""

from typing import NamedTuple

from lifecast.errors import unknown_name
from lifecast.report.style import PICTURES

FORMAT_NAMES = {
    "csv": "CSV",
    "xlsx": "Excel",
    "docx": "Word",
    "html": "Page",
    "json": "JSON",
    "tex": "LaTeX",
    "md": "Markdown",
    "png": "PNG",
    "svg": "SVG",
    "pdf": "PDF",
    "toml": "Review file",
}
_TABLES = ("csv", "xlsx", "docx", "html", "json", "tex", "md")


class Item(NamedTuple):
    """Something to take away. `table` and `chart` name the analyses that give them."""

    title: str
    table: str
    chart: str = ""
    formats: tuple[str, ...] = _TABLES

    @property
    def pictures(self) -> tuple[str, ...]:
        """The formats of its chart."""
        return PICTURES if self.chart else ()

    def analysis(self, kind: str) -> str:
        """Return the analysis that gives it in a format."""
        return self.chart if kind in PICTURES else self.table


ITEMS = {
    "compare": Item("Models compared", "compare", "compare"),
    "what-if": Item("Scenarios", "sensitivity", "compare"),
    "pension-age": Item("Pension ages", "population", "population"),
    "data": Item("Checks, and observed life expectancy", "checks", "expectancy"),
    "cells": Item("The data as read", "cells", formats=("csv", "xlsx")),
    "report": Item("The report", "report", formats=("html", "docx")),
    "review": Item("The review file", "", formats=("toml",)),
}


def file_name(name: str) -> tuple[str, str]:
    """Split the name of a file that is offered, such as "compare.csv", and refuse any other."""
    offered = [
        f"{stem}.{kind}" for stem, item in ITEMS.items() for kind in (*item.formats, *item.pictures)
    ]
    if name not in offered:
        raise unknown_name("file", name, offered)
    stem, _, kind = name.partition(".")
    return stem, kind
