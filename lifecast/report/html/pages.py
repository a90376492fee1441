"""A result as one page, with its style, its script and any charting library inside it."""

import base64
import warnings
from collections.abc import Sequence
from functools import cache
from importlib.metadata import version
from importlib.resources import files
from itertools import groupby
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from lifecast.errors import InputError
from lifecast.report import style
from lifecast.report.as_read import Column, columns_of
from lifecast.report.blocks import Document, Panels, Plain
from lifecast.report.html import words
from lifecast.report.html.document import document
from lifecast.report.json_types import plain
from lifecast.result import Result
from lifecast.text import visible

_NO_PAGE = Document("", "", [])


def page(result: Result) -> str:
    """Return the page of a result's `document`."""
    arranged = document(result)
    by_choices = groupby(arranged.sections, lambda section: section.choices)
    blocks = [block for section in arranged.sections for block in section.blocks]
    return (
        _environment()
        .get_template("page.html")
        .render(
            document=arranged,
            groups=[(choices, list(sections)) for choices, sections in by_choices],
            is_scripted=any(isinstance(block, Panels) and block.has_widgets for block in blocks),
        )
    )


def fragment(blocks: Sequence[Plain]) -> Markup:
    """Return headings, text, lists, terms and tables, to stand within another page."""
    macros: Any = _environment().get_template("blocks.html").make_module({"document": _NO_PAGE})
    return Markup(macros.show(blocks))


def stylesheet() -> Markup:
    """Return the style of every page, with its colours."""
    colours = {
        "ink": style.INK,
        "muted": style.MUTED,
        "faint": style.FAINT,
        "grid": style.GRID,
        "paper": style.PAPER,
        "alert": style.ALERT,
        "accent": style.PALETTE[0],
        "contrast": style.PALETTE[1],
    }
    variables = " ".join(f"--{name}: {colour};" for name, colour in colours.items())
    return Markup(f":root {{ {variables} }}\n") + _asset("page.css")


def template_environment(package: str) -> Environment:
    """Return the environment of a package's templates, which escapes all text."""
    return Environment(
        loader=PackageLoader(package),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )


@cache
def _environment() -> Environment:
    environment = template_environment(__package__)
    environment.finalize = _printable
    environment.filters.update(plain=plain, columns=columns_of, label_columns=_label_columns)
    environment.filters.update(pictures=_pictures, kind=lambda block: type(block).__name__)
    environment.globals.update(style=style, words=words, version=version("lifecast"))
    environment.globals.update(stylesheet=stylesheet, asset=_asset, plotly=_plotly)
    return environment


def _pictures(subject: Any) -> dict[str, str]:
    """Return the address of a result's picture for a "page" and for a "phone", if it has one."""
    from lifecast.report.plots import draw, picture

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Of letters that the font lacks.
            drawn = {look: picture(draw(subject, look), "svg") for look in ("page", "phone")}
    except InputError:
        return {}
    return {
        look: f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}"
        for look, svg in drawn.items()
    }


def _printable(value: Any) -> Any:
    return visible(value) if isinstance(value, str) and not isinstance(value, Markup) else value


def _label_columns(columns: Sequence[Column]) -> int:
    """Count the first columns of a table that name its rows, and hold no figures."""
    figured = [column.figures and column.heading not in ("Year", "Age") for column in columns]
    return max(figured.index(True), 1) if any(figured) else 1


def _asset(name: str) -> Markup:
    return Markup(files(__package__).joinpath(name).read_text(encoding="utf-8"))


def _plotly() -> Markup:
    from plotly.offline import get_plotlyjs

    return Markup(get_plotlyjs())
