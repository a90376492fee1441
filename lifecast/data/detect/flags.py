"""The flags that publishers set beside their figures, such as p for provisional."""

import re
from collections.abc import Iterator

import numpy as np

from lifecast.arrays import Ints
from lifecast.diagnostics import Diagnostic, data_note
from lifecast.errors import runs
from lifecast.io.parse_cells import MISSING, key, plain, words
from lifecast.io.sheets import cell_text
from lifecast.io.table import Table

_FLAGS = {
    "p": "provisional",
    "e": "estimated",
    "s": "estimated by Eurostat",
    "b": "a break in the series",
    "d": "differently defined",
    "u": "of low reliability",
    "c": "confidential",
    "r": "revised",
}
_WORDED = re.compile(r"provisional|preliminary|final|revised|estimated?|normal( value)?|unreliable")
_SDMX = re.compile(r"obsflag|obsstatus|confstatus|observationstatus.*|confidentialitystatus.*")
_HEADING = re.compile(r"|.*\b(flags?|status|symbols?)\b.*")


def flag_columns(table: Table) -> list[str]:
    """Return the columns that say only how good the figures are."""
    return [
        name
        for name, heading in table.headings.items()
        if _SDMX.fullmatch(key(heading))
        or (_HEADING.fullmatch(" ".join(words(heading))) and _holds_flags(table, name))
    ]


def _holds_flags(table: Table, column: str) -> bool:
    texts = (plain(cell_text(cell)) for cell in table.distinct(column)[1])
    marks = [text.strip("()[]") for text in texts if text not in MISSING]
    # A letter on every row is a code of some other kind, as P and D are for members.
    lettered = bool(table.missing(column).any()) or len(marks) == 1
    return bool(marks) and all(
        _WORDED.fullmatch(mark) or (lettered and len(mark) < 4 and set(mark) <= set(_FLAGS))
        for mark in marks
    )


def flag_notes(
    table: Table, column: str, rows: Ints, years: Ints, *, eurostat: bool
) -> Iterator[Diagnostic]:
    """Say which years of some rows have each of a column's flags."""
    codes, cells = table.distinct(column)
    marks = ["".join(words(cell_text(cell).split(":")[0])) for cell in cells]
    # Eurostat joins letters, as in "ep". Another publisher's status may be a word.
    letters = [set(mark) if eurostat or set(mark) <= set(_FLAGS) else {mark} for mark in marks]
    for letter in sorted(set().union(*letters) - {"final"}):
        flagged = np.array([letter in row_letters for row_letters in letters])[codes[rows]]
        if flagged.any():
            meaning = f"{_FLAGS[letter]} ({letter})" if letter in _FLAGS else repr(letter)
            yield data_note(
                "publisher-flags", f"{table.name} flags {runs(years[flagged])} as {meaning}."
            )
