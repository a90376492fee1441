"""A result as one page, with its style, its script and the charting library inside it."""

import re
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from importlib.metadata import version
from importlib.resources import files
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from lifecast.catalogue import resolve
from lifecast.report import style
from lifecast.report.blocks import Plain
from lifecast.report.html import words
from lifecast.report.html.plain import Exhibit
from lifecast.report.json_types import plain
from lifecast.report.vocabulary import Vocabulary
from lifecast.result import Result
from lifecast.text import text_columns, visible

_FIGURE = re.compile(r"[-+<> ]*\d+([.,]\d|%)")


def page(result: Result) -> str:
    """Return the page that a result's class names, or else a plain one of its tables."""
    result = result.handed_over()
    if result.page:
        name = result.page.partition(":")[0]
        arranged = resolve(f"report.html.{result.page}")(result)
        return _render(f"{name}.html", result, **{name: arranged})
    outputs = [Exhibit(output) for output in getattr(result, "results", {}).values()]
    return _render("plain.html", result, own=Exhibit(result), outputs=outputs)


def fragment(blocks: Sequence[Plain]) -> Markup:
    """Return headings, text, lists, terms and tables, to stand within another page."""
    kinds = [(type(block).__name__, block) for block in blocks]
    return Markup(_environment().get_template("fragment.html").render(blocks=kinds))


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


def _render(template: str, result: Result, **context: Any) -> str:
    vocabulary = Vocabulary(result)
    context |= {"result": result, "said": vocabulary, "warnings": vocabulary.lines(result.warnings)}
    return _environment().get_template(template).render(context)


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=_printable,
    )
    environment.filters.update(plain=plain, columns=text_columns, settings=_settings)
    environment.filters.update(label_columns=_label_columns)
    environment.globals.update(stylesheet=stylesheet)
    environment.globals.update(
        style=style, words=words, version=version("lifecast"), asset=_asset, plotly=_plotly
    )
    return environment


def _printable(value: Any) -> Any:
    return visible(value) if isinstance(value, str) and not isinstance(value, Markup) else value


def _label_columns(columns: Sequence[tuple[bool, list[str]]]) -> int:
    """Count the first columns of a table that name its rows, and hold no figures."""
    figured = [any(map(_FIGURE.match, cells[1:])) for _, cells in columns]
    return figured.index(True) if any(figured) else 1


def _asset(name: str) -> Markup:
    return Markup(files(__package__).joinpath(name).read_text(encoding="utf-8"))


def _plotly() -> Markup:
    from plotly.offline import get_plotlyjs

    return Markup(get_plotlyjs())


def _settings(record: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    """Yield a line for each entry of a provenance, and for each member of a nested one."""
    for key, value in plain(record).items():
        parts = dict(enumerate(value, start=1)) if isinstance(value, list) else value
        if isinstance(parts, dict) and parts and all(isinstance(x, dict) for x in parts.values()):
            yield from _settings({f"{key} / {name}": part for name, part in parts.items()})
        else:
            yield key, _written(value)


def _setting(key: str, value: Any) -> str:
    if key.endswith(("years", "ages")) and isinstance(value, list) and len(value) == 2:
        return f"{key} = {value[0]}-{value[1]}"
    return (
        f"{key} = ({_written(value)})" if isinstance(value, dict) else f"{key} = {_written(value)}"
    )


def _written(value: Any) -> str:
    if isinstance(value, dict):
        return "; ".join(map(_setting, value, value.values())) or "none"
    if isinstance(value, list):
        return ", ".join(map(_written, value)) or "none"
    if isinstance(value, float):
        return f"{value:.10g}"
    return str(value).lower() if value is None or isinstance(value, bool) else str(value)
