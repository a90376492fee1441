"""Telling the notes under a table from a damaged last row, which must be kept and refused."""

import re
from collections import Counter
from collections.abc import Sequence

from lifecast.io.parse_cells import PART_OF_YEAR, key, parse_age, parse_sex

VALUE = re.compile(r"[-+(€£$ ]*[.,]?\d[^A-Za-z]*(\w{3,9}[^A-Za-z]+)?")
"""A cell that is a number or a date."""

_MARKED = re.compile(r"(?i)#(?!\d)|\*|©|//|(source|note|footnote|copyright)s?\b")
_NUMBERED = re.compile(r"(\d\d?[.)]|\(\w\w?\)|\[[\w ]{1,8}\]) +[^\W\d]{2}.* ")
_CAPTION = re.compile(
    r"(?i)[^\W\d].*:|(https?://|www\.)\S+|end|eof|provisional|confidential|legend|units?"
    r"|(last |date )?(updated?|modified|revised|extracted|generated|published|downloaded)( on| at)?"
)
_UNITS = (
    r"(?:in )?(?:thousands?|millions?|hundreds"
    r"|[€£$']?(?:1,?)?000'?s|[€£$']000|[€£$][km]\b|cents?\b)"
    r"|per ?cent|per (?:\d|thousand|mille|decade)|(?:per|a) (?:month|week|quarter)\b"
    r"|(?:month|week|fortnight|quarter)ly(?= amounts| figures| rates|\W*$)"
)
_DEFINITION = re.compile(
    r"(?i)\b(?:figures|numbers|values|rates?|data|units?|ages?|populations?|deaths|exposures?"
    r"|counts|estimates|amounts|pensions?|[mq]x)(?: (?:shown|above|given))?(?::| are| is)?"
    rf"(?: given| shown| expressed| stated)? (?:{_UNITS}|(?:age )?(?:nearest|next)"
    r"|at (?:the )?date of leaving)"
    r"|^\W*(?:all )?(?:in )?(?:thousands|millions|'?000s)\W*$"
    rf"|\b20\d\d\b.*\b(?:covers?|(?:is|are) for|relates? to|refers? to)\b.*(?:{PART_OF_YEAR})"
)
_WORD = re.compile(r"[^\W\d]{2}")
_DIGIT = re.compile(r"\d")


class ColumnSample:
    """What a sample of a column's cells shows that it holds."""

    def __init__(self, cells: Sequence[str]) -> None:
        counts = Counter(cell.lower() for cell in cells if cell)
        first = [cell for cell in cells[: 1 + len(cells) // 2] if cell]
        self.figures = sum(bool(_DIGIT.search(cell)) for cell in first) > 0.9 * len(first)
        self.labels = [cell for cell, n in counts.items() if n > 1 and not VALUE.fullmatch(cell)]
        self.sexes = any(cell.isalpha() for cell in first) and all(map(parse_sex, first))
        self.ages = bool(first) and all(map(parse_age, first))
        self.repeats = len(counts) <= counts.total() / 2

    def knows(self, cell: str) -> bool:
        """Whether a cell is one of the column's labels, or one cut short."""
        if VALUE.fullmatch(cell) or not key(cell):
            return False
        return (
            any(label.startswith(cell.lower()) for label in self.labels)
            or (self.sexes and parse_sex(cell) is not None)
            or (self.ages and (parse_age(cell) or (-1,))[0] >= 0)
        )

    def might_hold(self, cell: str) -> bool:
        """Whether a cell that it does not know could still be an entry, such as a name."""
        if self.figures or _DIGIT.search(cell):
            return bool(_DIGIT.search(cell))
        return bool(key(cell)) and not (self.repeats or self.sexes)


def is_definition(note: str) -> bool:
    """Whether a footnote says what the figures are, as "Note: rates are per 1,000" does."""
    return bool(_DEFINITION.search(note))


def is_footnote(cells: Sequence[str], columns: Sequence[ColumnSample], *, partial: bool) -> bool:
    """Whether a row at the foot is a note or a total. `partial` rows lack a usual cell."""
    placed = [(cell, column) for cell, column in zip(cells, columns, strict=True) if cell]
    row = [cell for cell, _ in placed]
    if not row:
        return False
    first, short = row[0], partial or len(row) <= 2
    values = sum(bool(VALUE.fullmatch(cell)) for cell in row[1:])
    if key(first) in ("total", "totals", "grandtotal", "sum"):
        return partial
    caption = bool(_CAPTION.fullmatch(first))
    if caption and len(row) <= 2 and first.endswith(":"):
        return True
    legend = len(row) == 2 and len(first) == 1 and not placed[0][1].sexes  # "p,provisional"
    if any(column.knows(cell) for cell, column in placed[legend:]):
        return False
    if _MARKED.match(first) and (partial or not values):
        return True
    if (caption and short and values <= 1) or (_NUMBERED.match(first) and short):
        return True
    if " " in first and _WORD.search(first):  # A sentence, which a delimiter may have split.
        long = len(first.split()) > 4
        return (partial and values <= long) or (long and not values and columns[0].figures)
    foreign = not any(column.might_hold(cell) for cell, column in placed)
    # Where no cell is empty, only a legend's sign sets a note apart from a row of wrong entries.
    return foreign and any(map(_WORD.search, row)) and (partial or (short and not key(first)))
