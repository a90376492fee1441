"""A result's table as it is read: the terminal's table in words, with all that goes with it.

Word, LaTeX, Markdown and a workbook's first sheet each set this one description.
"""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from importlib.metadata import version

import pandas as pd

from lifecast.diagnostics import TABLE_KEY, as_diagnostics
from lifecast.members.privacy import WITHHELD_NOTE
from lifecast.report.vocabulary import Vocabulary, heading_words
from lifecast.result import Result
from lifecast.text import text_columns, visible

WARNING, NOTES = "Warning", "Notes on the methods"
_NUMBER = r"[-+\u2212]?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]\d+)?%?"
_UNIT = r"[<>€£$] ?|US\$|[A-Z]{3} (?=\d+[,.]\d)"
_FIGURE = re.compile(rf"(?:{_UNIT})?{_NUMBER}(?:$| \(| /| ?[*!]| a year$| p$)")
"""A number, alone or before its interval or a mark. A span such as 65-74 is a label."""


@dataclass(frozen=True)
class Column:
    """A heading and its cells. A column of `figures` is set to the right."""

    heading: str
    cells: Sequence[str]
    figures: bool


@dataclass(frozen=True, eq=False)
class TableAsRead:
    """A table in a reader's words. Every text is plain.

    Attributes
    ----------
    frame, labels
        The table, and the headings of the columns that are text whatever they look like.
    terms, marks
        The meanings of the terms that it uses, and the lines that explain its marks and columns.
    source
        The lines that say where the figures come from and on what they rest.
    notes
        The rules and fallbacks of the methods.
    """

    result: Result
    title: str
    frame: pd.DataFrame
    labels: Collection[str]
    warnings: Sequence[str]
    terms: Mapping[str, str]
    marks: Sequence[str]
    source: Sequence[str]
    notes: Sequence[str]

    @classmethod
    def of(cls, result: Result) -> "TableAsRead":
        """Put a result's own table into words."""
        words = Vocabulary(result)
        readable = result.readable().rename(columns=lambda name: str(name).strip())
        if "population" in readable and not readable["population"].any():
            readable = readable.drop(columns="population")
        frame = words.table(readable)
        of_text = result.rows.select_dtypes(exclude="number").columns
        title, *below = words.text(result.title).split("\n")
        basis = as_diagnostics(result.basis, "note")
        source = words.lines(line for line in basis if line.code != TABLE_KEY)
        marks = [*below, *words.lines(line for line in basis if line.code == TABLE_KEY)]
        terms, own_terms = words.key(title, frame), {mark.partition(":")[0] for mark in marks}
        return cls(
            result=result,
            title=one_line(title),
            frame=frame,
            labels={heading_words(str(name)) for name in of_text},
            warnings=words.lines(result.warnings),
            terms={term: text for term, text in terms.items() if term not in own_terms},
            marks=marks,
            source=[f"Calculated with lifecast {version('lifecast')}.", *source],
            notes=[*map(one_line, words.lines(result.notes))],
        )

    @property
    def columns(self) -> list[Column]:
        """Its headings and cells as text."""
        return columns_of(self.frame, self.labels)

    @property
    def footnotes(self) -> list[tuple[str, str]]:
        """The paragraphs that go right under it, each with the word that opens it."""
        terms = (f"{term}: {meaning}" for term, meaning in self.terms.items())
        paragraphs = [
            *((WARNING, line) for line in self.warnings),
            ("Key", " ".join([*self.marks, *terms])),
            ("Source", " ".join(self.source)),
        ]
        return [(lead, one_line(text)) for lead, text in paragraphs if text]


def tables_to_hand_over(result: Result) -> list[TableAsRead]:
    """Return every table that a terminal shows, with no amount that rests on too few people."""
    tables = []
    for part in result.parts:
        shown = part.handed_over()
        has_blanks = shown.rows.count().sum() < part.rows.count().sum()
        if has_blanks and WITHHELD_NOTE not in shown.basis:
            shown = replace(shown, basis=(*shown.basis, WITHHELD_NOTE))
        tables.append(TableAsRead.of(shown))
    return tables


def columns_of(frame: pd.DataFrame, labels: Collection[str] = ()) -> list[Column]:
    """Write a readable table's cells as a terminal does, but without its padding."""
    columns = []
    for name, (numeric, texts) in zip(frame, text_columns(frame), strict=True):
        heading, *cells = (text.strip() for text in texts)
        figures = numeric or (name not in labels and any(map(is_figure, cells)))
        columns.append(Column(heading, [*map(one_line, cells)] if figures else cells, figures))
    return columns


def is_figure(cell: str) -> bool:
    """Whether a cell starts with a figure."""
    return bool(_FIGURE.match(one_line(cell)))


def one_line(text: str) -> str:
    """Return text with single spaces, and with its control characters spelled out."""
    return " ".join(visible(text).split())
