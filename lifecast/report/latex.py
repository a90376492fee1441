"""Tables in LaTeX, as a file that compiles alone and can also be `\\input` into a paper."""

import math
import re
import unicodedata
from collections.abc import Iterator, Sequence

from pylatexenc.latexencode import unicode_to_latex

from lifecast.report.as_read import NOTES, Column, TableAsRead
from lifecast.report.page_fit import GAP, POINTS, Strip, strips, width_of

_NARROW_ROOM = 43.0  # The ems of small type in a line of a standard article.
_MOST_FLOATING_LINES = 45
_LONGEST_WORD = 16

_OPENING = r"""% Compile this file alone, or \input it into a paper that loads these packages.
\expandafter\ifx\csname @nodocument\endcsname\relax \def\lifecastend{}\else
\documentclass[a4paper]{article}
\usepackage[T1]{fontenc}
\usepackage{lmodern,amssymb,array,booktabs,longtable}
\usepackage[margin=2cm]{geometry}
\def\lifecastend{\end{document}}
\begin{document}
\fi
"""
_OTHER_LETTERS = r"""% A letter that the font lacks is shown by its number in Unicode.
\providecommand\lifecastletter[1]{\ifdefined\Uchar
  \iffontchar\font"#1 \Uchar"#1 \else[U+#1]\fi\else[U+#1]\fi}
"""
_SPACING = r"\setlength\tabcolsep{0.5em}\setlength\extrarowheight{1.5pt}"

_SETTABLE = re.compile(
    "[ -~\xa1-\xac\xae-\u0125\u0128-\u0137\u0139-\u013e\u0141-\u0148\u014a-\u0165\u0168-\u017e"
    "\u0391-\u03a1\u03a3-\u03a9\u03b1-\u03c9\u2013\u2014\u2018-\u201a\u201c-\u201e\u2020-\u2022"
    "\u2026\u2030\u20ac\u2122\u2190-\u2194\u2212\u221e\u2248\u2260\u2264\u2265]"
)
"""Latin and Greek letters and common signs, which need no more than the packages above."""
_OWN = {
    '"': r"\textquotedbl{}",
    "`": r"\textasciigrave{}",
    "[": "{[}",  # At the start of a row, this and a star would belong to the line break before.
    "]": "{]}",
    "*": "{*}",
    "|": r"\textbar{}",
}
_LIGATURE = re.compile(r"([-,'])(?=\1)")


def latex(tables: Sequence[TableAsRead]) -> str:
    """Return each table with its caption, and its warnings, key, source and notes below."""
    body = "\n".join(line for table in tables for line in (*_table(table), *_notes(table), ""))
    letters = _OTHER_LETTERS if r"\lifecastletter" in body else ""
    return f"{_OPENING}{letters}\n{body}\n\\lifecastend\n"


def _table(table: TableAsRead) -> Iterator[str]:
    """Set a table that fits on a page as a float, and any other so that it breaks."""
    parts, caption = strips(table.columns), rf"\caption{{{escaped(table.title)}}}"
    notes = [rf"\textbf{{{lead}:}} {escaped(text)}\par" for lead, text in table.footnotes]
    style = (r"\footnotesize" if parts[0].points == POINTS else r"\scriptsize") + _SPACING
    notes.insert(0, r"\footnotesize\raggedright\setlength\parindent{0pt}\setlength\parskip{0.3em}")
    lines = sum(1.3 + width_of(text) / _NARROW_ROOM for _, text in table.footnotes)
    is_short = len(parts) == 1 and len(table.frame) < _MOST_FLOATING_LINES
    if is_short and lines + _lines(parts[0]) <= _MOST_FLOATING_LINES:
        yield from (r"\begin{table}[!ht]", style, r"\centering")
        yield from (caption, r"\smallskip", rf"\begin{{tabular}}{{{_column_types(parts[0])}}}")
        yield from (*_head(parts[0]), *_body(parts[0]), r"\bottomrule", r"\end{tabular}\par")
        yield from (r"\smallskip", *notes, r"\end{table}")
        return
    yield rf"\begingroup{style}\setlength\LTcapwidth{{\linewidth}}"
    for place, part in enumerate(parts):
        continued = rf"\multicolumn{{{len(part.columns)}}}{{l}}{{\emph{{Continued}}}}\\*"
        if place:  # Every longtable takes a number, but these are one table.
            yield r"\addtocounter{table}{-1}"
        yield rf"\begin{{longtable}}{{{_column_types(part)}}}"
        yield from (continued if place else caption + r"\\", *_head(part), r"\endfirsthead")
        yield from (continued, *_head(part), r"\endhead", r"\bottomrule", r"\endfoot")
        yield from (*_body(part), r"\end{longtable}")
    yield from (*notes, r"\endgroup")


def _notes(table: TableAsRead) -> Iterator[str]:
    if table.notes:
        yield rf"\par\medskip{{\footnotesize\raggedright\noindent\textbf{{{NOTES}}}"
        yield r"\begin{itemize}\setlength\itemsep{0pt}"
        yield from (rf"\item {escaped(note)}" for note in table.notes)
        yield r"\end{itemize}}"


def _lines(strip: Strip) -> int:
    """Return about how many lines the rows take."""
    return sum(
        max(
            math.ceil(width_of(cell) / (width - GAP))
            for cell, width in zip(row, strip.widths, strict=True)
        )
        for row in strip.rows
    )


def _column_types(strip: Strip) -> str:
    """Leave a narrow table at its own width, and share out the line among a wide one's columns."""
    total = sum(strip.widths)
    if total <= _NARROW_ROOM and not any("\n" in cell for row in strip.rows for cell in row):
        return "".join("r" if column.figures else "l" for column in strip.columns)
    return "".join(
        f"\n  >{{\\ragged{'left' if column.figures else 'right'}\\arraybackslash}}"
        rf"p{{\dimexpr {math.floor(1e4 * width / total) / 1e4}\linewidth-2\tabcolsep}}"
        for column, width in zip(strip.columns, strip.widths, strict=True)
    )


def _head(strip: Strip) -> list[str]:
    headings = " & ".join(escaped(column.heading) for column in strip.columns)
    return [r"\toprule", rf"{headings} \\", r"\midrule"]


def _body(strip: Strip) -> Iterator[str]:
    starts = strip.group_starts
    for place, row in enumerate(strip.rows):
        if place in starts:
            yield r"\addlinespace"
        yield " & ".join(map(_cell, row, strip.columns)) + r" \\"


def _cell(text: str, column: Column) -> str:
    if not column.figures:
        return escaped(text)
    # A span has a dash, and a negative number a minus sign.
    lines = (escaped(line, breaks=False) for line in text.split("\n"))
    lines = (re.sub(r"(?<=\d)-(?=\d)", "--", line) for line in lines)
    return r"\linebreak ".join(re.sub(r"(?<![\w-])-(?=\d)", "$-$", line) for line in lines)


def escaped(text: str, *, breaks: bool = True) -> str:
    """Return LaTeX that prints some text as it is. With `breaks`, a long word may be split."""
    words = []
    for word in unicodedata.normalize("NFC", text).split(" "):
        is_long = breaks and len(word) > _LONGEST_WORD
        joint = r"\allowbreak{}" if is_long else ""
        pieces = [word[at : at + 4] for at in range(0, len(word), 4)] if is_long else [word]
        words.append(joint.join("".join(map(_letter, piece)) for piece in pieces))
    return _LIGATURE.sub(r"\1{}", " ".join(words))


def _letter(letter: str) -> str:
    if letter.isascii() and letter.isalnum():
        return letter
    if not _SETTABLE.match(letter):
        return rf"\lifecastletter{{{ord(letter):04X}}}"
    return _OWN.get(letter) or unicode_to_latex(
        letter, replacement_latex_protection="braces-after-macro"
    )
