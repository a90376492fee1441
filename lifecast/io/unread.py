"""Judging unread columns by what they hold, since no list of headings is complete.

Dates, ages, flags, statuses, amounts and rates could change the answer. Names, addresses, notes,
identifiers and plain labels could not, unless a label is all that tells two rows apart.
"""

import re
from collections.abc import Collection, Mapping, Sequence
from datetime import date

import numpy as np
import pandas as pd

from lifecast.io.doubts import Doubt, Remedy
from lifecast.io.footnotes import VALUE
from lifecast.io.glossary import listed
from lifecast.io.parse_cells import (
    MISSING,
    key,
    number_readings,
    parse_age,
    parse_sex,
    parse_year,
    plain,
    words,
)
from lifecast.io.qualifiers import unit_columns
from lifecast.io.sheets import cell_text
from lifecast.io.table import Table

_SAMPLE = 500
_OFFERED = 6
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DATE = re.compile(
    rf"(?:\d{{1,4}}([-/.])\d\d?\1\d{{1,4}}|\d{{4}}-\d\d|\d\d?/\d{{4}}|{_MONTH} \d\d?,? \d{{4}}"
    rf"|(?:\d\d?(?:st|nd|rd|th)?[-/ ]?)?{_MONTH}[-/ ]?\d{{2,4}})(?:[ t]\d\d?:.*)?"
)
_FLAGS = frozenset({"y", "n", "yes", "no", "true", "false", "t", "f", "x", "0", "1", "✓"})
_STATUS = re.compile(
    r"(?:in)?active|act|alive|living|dead|died|death|deceased|dec|dcd|deferred|def|preserved|pen"
    r"|pensioner|retired|ret|in payment|suspended|ceased|stopped|left|leaver|exited|lapsed"
    r"|withdrawn|commuted|refund(?:ed)?|transfer(?:red)?(?: out)?|widow(?:er)?|spouse|dependant"
    r"|pens|defd|decd|wid|widw"
    r"|dependent|child|orphan|ill health|weekly|fortnightly|monthly|quarterly|excluded?|cancelled"
)
_STATUS_HEADING = {"status", "flag"}
_IDENTIFIER = re.compile(
    r"\b(?:id|code|ref|reference|serial|phone|telephone|tel|mobile|fax|postcode|zip|eircode|iban"
    r"|c \d+ v \d+|tlist|decimals|vector|dguid"
    r"|account|ppsn?|nino|ssn|sort ?order|row|unnamed|notes?|footnotes?|comments?|remarks?|address"
    r"|(?:member|policy|payroll|staff|employee|record|house|scheme|ni) (?:no|num|number))\b"
)
_PERSONS_NAME = re.compile(
    r"(?:member|spouse|employee|pensioner|dependant|child)?s?"
    r"(?:(?:sur|fore|first|last|middle|full|maiden|family|given)?names?|initials?)"
)
_ALSO_A_NAME = frozenset({"child", "dec", "pen", "leaver", "left", "ret", "def"})
_STAMP = re.compile(
    r"\b(?:updated?|modified|extracted|exported|printed|published|coordinate|source year)\b"
)
_OVERALL = re.compile(r"(?i)total|all\b.*|both\b.*|medium|principal|state|ult(?:imate)?")


def contents(table: Table, column: str) -> str:
    """Say what a column holds: "dates", "ages", "flags", "statuses", "rates" or "amounts".

    The answer is "" for names, addresses, notes, identifiers, plain labels and empty columns.
    """
    cells = table.distinct(column)[1]
    cells = [cell for cell in cells[:: 1 + len(cells) // _SAMPLE] if _is_filled(cell)]
    texts = [plain(cell_text(cell)) for cell in cells]
    heading = " ".join(words(re.sub(r"(?<=[a-z])ID\b", " id", table.headings[column])))
    if not texts or _STAMP.search(heading):
        return ""

    def mostly(marks: Sequence[object]) -> bool:
        return 2 * sum(map(bool, marks)) >= len(texts)

    if mostly([isinstance(cell, date) for cell in cells]) or mostly([*map(_DATE.fullmatch, texts)]):
        return "dates"
    if _PERSONS_NAME.fullmatch(key(heading)) and not any(map(VALUE.fullmatch, texts)):
        return ""
    if set(texts) <= _FLAGS:
        return "" if _IDENTIFIER.search(heading) and len(texts) == 1 else "flags"
    if _are_statuses(texts, heading):
        return "statuses"
    numbers = [_number(text) for text in texts]
    if mostly([number is not None for number in numbers]):
        values = np.array([number for number in numbers if number is not None])
        return _kind_of_numbers(values, texts, heading, len(table))
    ages = [(parse_age(text) or (-1,))[0] >= 0 and not text.isalnum() for text in texts]
    return "ages" if mostly(ages) else ""


def is_date(text: str) -> bool:
    """Whether a cell is written as a date or a month."""
    return bool(_DATE.fullmatch(plain(text)))


def _is_filled(cell: object) -> bool:
    return plain(cell_text(cell)) not in MISSING


def _number(text: str) -> float | None:
    point, comma = number_readings(text)
    return comma if point is None else point


def _are_statuses(texts: Sequence[str], heading: str) -> bool:
    if len(texts) > 20:
        return False
    if _STATUS_HEADING & set(heading.split()) and "marital" not in heading:
        return True
    if all(len(text) == 1 and text.isalpha() for text in texts):
        # Letters from A onwards are labels. Others stand for words, as D for dead or deferred.
        return len(texts) > 1 and not "abcdefghijklmnopqrst".startswith("".join(sorted(texts)))
    statuses = [text for text in texts if _is_status(text)]
    # Among words that are mostly not statuses, "Child" or "Leaver" is someone's name.
    return 2 * len(statuses) > len(texts) or not _ALSO_A_NAME.issuperset(statuses)


def _is_status(text: str) -> bool:
    return bool(_STATUS.fullmatch(" ".join(words(text))))


def _kind_of_numbers(values: np.ndarray, texts: Sequence[str], heading: str, rows: int) -> str:
    whole = bool(np.all(values % 1 == 0))
    counts_rows = len(values) == rows > 2 and values[0] in (0, 1) and np.all(np.diff(values) == 1)
    padded = any(re.match(r"0\d|\+\d+ ", text) for text in texts)
    if whole and (_IDENTIFIER.search(heading) or counts_rows or padded):
        return ""
    if whole and all(map(parse_year, texts)) and 1850 < values.min() <= values.max() < 2150:
        return "dates"
    if whole and "age" in heading.split():
        return "ages"
    percentages = any(text.endswith("%") for text in texts)
    return "rates" if percentages or (not whole and np.abs(values).max() <= 1) else "amounts"


def repeats(table: Table, column: str, other: str) -> bool:
    """Whether a column only duplicates another, as a code does beside its label."""
    (codes, cells), (other_codes, other_cells) = table.distinct(column), table.distinct(other)
    if len(cells) != len(other_cells) or not np.array_equal(codes, other_codes):
        return False
    if list(map(cell_text, cells)) == list(map(cell_text, other_cells)):
        return True
    # Any two columns of distinct cells pair off, so their headings must show that they belong.
    first, second = sorted((key(table.headings[name]) for name in (column, other)), key=len)
    return bool(first) and second.removeprefix(first) in ("", "code", "label", "name", "id")


def depends_on(table: Table, column: str, other: str) -> bool:
    """Whether a column varies, but only with another, as an age group does with the age."""
    (codes, cells), (other_codes, other_cells) = table.distinct(column), table.distinct(other)
    pairs = pd.unique(other_codes * len(cells) + codes)
    return len(pairs) == len(other_cells) and (len(cells) > 1 or len(other_cells) == 1)


def unread_doubts(
    table: Table,
    read: Collection[str],
    *,
    keys: Collection[str] = (),
    could_be: Mapping[str, Sequence[str]] | None = None,
    likely: Mapping[str, str] | None = None,
) -> list[Doubt]:
    """Doubt each column that is not `read` and could change the answer.

    Parameters
    ----------
    read
        The columns that the caller uses, or knows to add nothing. Any that are absent do no harm.
    keys
        The columns that should tell the rows apart. If they do not, a label that does is a doubt.
    could_be
        For each kind of `contents`, the caller's columns to offer with `columns`, if absent.
    likely
        For some of those, a pattern that makes it the likeliest answer, and so the first offered.
        It is sought in the kind and the heading, as in "dates date of death".
    """
    settled = {*read, *table.filtered, *unit_columns(table)}
    used = [name for name in read if name in table]
    unread = [name for name in table.headings if name not in settled]
    doubts = breakdown_doubts(table, unread, keys)
    for column in unread:
        if column in doubts or not (kind := contents(table, column)):
            continue
        if any(repeats(table, column, other) for other in used):
            continue
        option = table.heading_option(column)
        remedies = column_remedies(
            table, column, kind, (could_be or {}).get(kind, ()), likely or {}
        )
        examples = ""
        if kind in ("flags", "statuses"):  # Other cells may be a person's own.
            values = _values(table, column)
            remedies += _where_remedies(option, values) if len(values) > 1 else []
            examples = f" ({listed(values)})"
        text = f"The column {option!r} holds {kind}{examples}, and is not read."
        doubts[column] = Doubt(table.name, text, tuple(remedies), code="unread-column")
    return list(doubts.values())


def column_remedies(
    table: Table, column: str, kind: str, could_be: Sequence[str], likely: Mapping[str, str]
) -> list[Remedy]:
    """Offer to read a column under another name, or to ignore it. See `unread_doubts`."""
    option, wording = table.heading_option(column), " ".join([kind, *words(table.headings[column])])
    first: list[Remedy] = []
    later = [Remedy("if it has no bearing on the figures", ("ignore", option))]
    for name in could_be:
        if name not in table:
            offers = first if name in likely and re.search(likely[name], wording) else later
            offers.append(Remedy(f"if {option!r} is {name}", ("columns", f"{name}={option}")))
    return [*first, *later]


def breakdown_doubts(
    table: Table, unread: Sequence[str], keys: Collection[str], could_be: Sequence[str] = ()
) -> dict[str, Doubt]:
    """Doubt the labels that split rows with the same `keys`, such as regions or causes.

    `could_be` are the labels that the table lacks, to offer with `columns`.
    """
    present = list(dict.fromkeys(name for name in keys if name in table))
    if not (present and unread):
        return {}
    groups = table.cells.groupby(present, sort=False, dropna=False).ngroup().to_numpy()
    if groups.max() + 1 == len(table):
        return {}
    counts = {name: len(table.distinct(name)[1]) for name in unread}
    labels = [name for name in unread if 1 < counts[name] <= max(2, len(table) / 2)]
    labels = [name for name in labels if (~table.missing(name)).sum() > 1]
    # The finest division goes first, and words before their codes.
    labels.sort(key=lambda name: (-counts[name], -len(cell_text(table.cells[name].iloc[0]))))
    labels.sort(key=lambda name: contents(table, name) in ("amounts", "rates"))
    doubts = {}
    for column in labels:
        finer = pd.factorize(groups * counts[column] + table.distinct(column)[0])[0]
        if finer.max() > groups.max():
            groups, option, values = finer, table.heading_option(column), _values(table, column)
            remedies = _where_remedies(option, values) + [
                Remedy(f"if it names the {name}", ("columns", f"{name}={option}"))
                for name in could_be
                if column in table.places and _could_be(name, values)
            ]
            text = f"The rows are divided by {option!r} ({listed(values)}). Choose which to read."
            doubts[column] = Doubt(table.name, text, tuple(remedies), code="rows-divided")
    return doubts


def _could_be(label: str, values: Sequence[str]) -> bool:
    if label == "sex":
        return len(values) <= 3 and all(map(parse_sex, values))
    return all(map(parse_year, values)) == (label == "year")


def _values(table: Table, column: str) -> list[str]:
    """Return a column's distinct cells, with any total first."""
    texts = [cell_text(cell) for cell in table.distinct(column)[1]]
    return sorted(texts, key=lambda text: not _OVERALL.fullmatch(text))


def _where_remedies(heading: str, values: Sequence[str]) -> list[Remedy]:
    return [
        Remedy("to read only those rows", ("where", f"{heading}={value}"))
        for value in values[:_OFFERED]
    ]
