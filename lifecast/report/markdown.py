"""Tables in GitHub's Markdown, which Pandoc and Quarto read too."""

import re
from collections.abc import Sequence
from html import escape

from tabulate import tabulate

from lifecast.report.as_read import NOTES, TableAsRead

_MARKUP = re.compile(r"[\\`*\[\]|~$^@{}#]|(?<![^\W_])_|_(?![^\W_])|:(?=//|\w+:)|(?<=www)\.")
"""What can open markup, a formula, a citation or a link."""
_HTML = re.compile(r"[<>]|&(?=\w+;)")


def markdown(tables: Sequence[TableAsRead]) -> str:
    """Return each table under its title, with its warnings, key, source and notes below."""
    paragraphs = []
    for table in tables:
        columns = table.columns
        sides = ["right" if column.figures else "left" for column in columns]
        grid = tabulate(
            list(zip(*(map(_escaped, column.cells) for column in columns), strict=True)),
            [_escaped(column.heading) for column in columns],
            tablefmt="pipe",
            colalign=sides if len(table.frame) else None,
            disable_numparse=True,
        )
        paragraphs += [f"## {_escaped(table.title)}", grid]
        paragraphs += [f"**{lead}:** {_escaped(text)}" for lead, text in table.footnotes]
        if table.notes:
            paragraphs += [f"**{NOTES}**", "\n".join(map(_bullet, table.notes))]
    return "\n\n".join(paragraphs) + "\n"


def _bullet(text: str) -> str:
    """Write an item of a list, whose own first marks must not start another."""
    return "- " + re.sub(r"^(\d*)([-+.)])", r"\1\\\2", _escaped(text))


def _escaped(text: str) -> str:
    return _HTML.sub(lambda sign: escape(sign[0]), _MARKUP.sub(r"\\\g<0>", text))
