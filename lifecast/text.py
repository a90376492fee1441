"""Tables and lines as text, for a terminal or a notebook. Users' text is always escaped."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from html import escape
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd
    from rich.console import Console

_PRECISION = 5e-4  # Simulated life expectancies are accurate to this many years.
NOT_CONVERGED = " (not converged)"
"""The suffix shown on any label or figure that comes from a fit that did not converge."""
OUR_CALCULATION = " (our calculation)"
"""What follows the label of a model that could be taken for an office's own figures."""

_SIGNS = {"EUR": "€", "GBP": "£", "USD": "US$"}
_NOTEBOOK_ROWS = 200
_TERMINAL_ROWS = 1000  # A longer table is left plain, since rich would take seconds over it.
_TERMINAL: ContextVar["Console | None"] = ContextVar("terminal", default=None)
_UNWRITABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def with_warnings(text: str, warnings: Sequence[str]) -> str:
    """Put a line for each warning under some text."""
    return "\n".join([text, *(f"Warning: {warning}" for warning in warnings)])


@contextmanager
def terminal_tables() -> Iterator[None]:
    """Within this block, `text_table` draws for the terminal on standard output."""
    from rich.console import Console

    # The width is unlimited, so that a narrow window never cuts a figure short.
    token = _TERMINAL.set(Console(width=1_000_000))
    try:
        yield
    finally:
        _TERMINAL.reset(token)


def _terminal_table(frame: "pd.DataFrame", console: "Console") -> str:
    from rich import box
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    columns = text_columns(frame)
    for numeric, (heading, *_) in columns:
        table.add_column(Text(heading), justify="right" if numeric else "left", no_wrap=True)
    for row in zip(*(cells[1:] for _, cells in columns), strict=True):
        # As `Text`, a user's square brackets are not taken for rich's markup.
        table.add_row(*(Text(cell, style="red" if NOT_CONVERGED in cell else "") for cell in row))
    with console.capture() as captured:
        console.print(table)
    return captured.get().rstrip("\n")


def text_table(frame: "pd.DataFrame") -> str:
    """Lay out a table in aligned columns: text to the left, numbers to the right."""
    if (console := _TERMINAL.get()) is not None and len(frame) <= _TERMINAL_ROWS:
        return _terminal_table(frame, console)
    columns = []
    for numeric, cells in text_columns(frame):
        width = max(map(len, cells))
        columns.append([cell.rjust(width) if numeric else cell.ljust(width) for cell in cells])
    return "\n".join("  ".join(row).rstrip() for row in zip(*columns, strict=True))


def html_table(
    frame: "pd.DataFrame",
    title: str,
    warnings: Sequence[str] = (),
    basis: Sequence[str] = (),
    notes: Sequence[str] = (),
) -> str:
    """Lay out a table for a notebook, with its warnings above it. All text is HTML-escaped."""
    columns = []
    for numeric, (head, *cells) in text_columns(frame.head(_NOTEBOOK_ROWS)):
        style = f'style="text-align:{"right" if numeric else "left"};white-space:nowrap"'
        body = (f"<td {style}>{_html(cell)}</td>" for cell in cells)
        columns.append([f"<th {style}>{_html(head)}</th>", *body])
    rows = [f"<tr>{''.join(row)}</tr>" for row in zip(*columns, strict=True)]
    if len(frame) > _NOTEBOOK_ROWS:
        basis = [f"The first {_NOTEBOOK_ROWS} of {len(frame):,} rows; see to_frame().", *basis]
    alert = 'style="border-left:3px solid #B3261E;padding-left:0.6em"'
    listed = "".join(f"<li>{_html(note)}</li>" for note in notes)
    parts = [
        f"<p><strong>{_html(title)}</strong></p>",
        *(f"<p {alert}><strong>Warning:</strong> {_html(line)}</p>" for line in warnings),
        f"<table><thead>{''.join(rows[:1])}</thead><tbody>{''.join(rows[1:])}</tbody></table>",
        (f"<p><small>{'<br>'.join(map(_html, basis))}</small></p>" if basis else ""),
        (f"<details><summary>Notes</summary><ul>{listed}</ul></details>" if notes else ""),
    ]
    # The classes stop a notebook from reading the text between two dollar signs as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def visible(text: str) -> str:
    """Spell out, as `\\x07`, the characters that files cannot hold. Tabs and new lines stay."""
    return _UNWRITABLE.sub(lambda character: ascii(character[0])[1:-1], text.replace("\r\n", "\n"))


def _html(text: str) -> str:
    return escape(visible(text))


def text_columns(frame: "pd.DataFrame") -> list[tuple[bool, list[str]]]:
    """Return whether each column holds numbers, and its heading and cells as text."""
    import pandas as pd

    return [
        (
            pd.api.types.is_numeric_dtype(values) and not pd.api.types.is_bool_dtype(values),
            [_cell(str(name)), *("" if pd.isna(value) else _cell(value) for value in values)],
        )
        for name, values in frame.items()
    ]


def _cell(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.2f}" if abs(value) >= 1 or value == 0 else f"{value:#.3g}"
    return "".join(char if char.isprintable() else " " for char in str(value))


def currency_sign(currency: str) -> str:
    """Return "€" for "EUR". Most currencies are known by their code."""
    return _SIGNS.get(currency, currency)


def currency_prefix(currency: str) -> str:
    """Return what stands before an amount: "€", "CHF " or nothing."""
    return _SIGNS.get(currency, f"{currency} ".lstrip())


def money(amount: float, currency: str, places: int = 0) -> str:
    """Write an amount with its currency, if that is known.

    Examples
    --------
    >>> money(-1234.5, "EUR", 2), money(1234, "CHF"), money(1234, "")
    ('-€1,234.50', 'CHF 1,234', '1,234')
    """
    minus = "-" if round(amount, places) < 0 else ""
    return f"{minus}{currency_prefix(currency)}{abs(amount):,.{places}f}"


def stated_money(amount: float, currency: str) -> str:
    """Write an amount that a user gave, with cents only if it has any.

    Examples
    --------
    >>> stated_money(30_000, "EUR"), stated_money(289.3, "EUR")
    ('€30,000', '€289.30')
    """
    return money(amount, currency, 2 if amount % 1 else 0)


def rounded_money(amount: float, currency: str) -> str:
    """Write an amount for a sentence.

    Examples
    --------
    >>> [rounded_money(amount, "EUR") for amount in (1.8372e9, 299_477_135, 999_999_999, 88_280)]
    ['€1.84 billion', '€299.5 million', '€1.00 billion', '€88,280']
    """
    for size, word in ((1e9, "billion"), (1e6, "million")):
        if abs(amount) >= 0.99995 * size:
            return f"{money(amount / size, currency, 1 if abs(amount) >= 10 * size else 2)} {word}"
    return money(amount, currency, 2 if abs(amount) < 100 else 0)


def with_unit(heading: str, currency: str, period: str = "") -> str:
    """Return the heading of a column of amounts, as "pension, € a year"."""
    unit = f"{currency_sign(currency)} {period}".strip()
    return f"{heading}{', ' if currency else ' '}{unit}".strip()


def interval_text(lower: float, upper: float, places: int = 1) -> str:
    """Write an interval's ends, or say that it has no width."""
    return "no interval" if upper - lower < _PRECISION else f"{lower:.{places}f}-{upper:.{places}f}"
