"""A member's several pensions in columns of their own, such as "Pre 97" and "Post 97"."""

import re
from dataclasses import replace

import numpy as np

from lifecast.arrays import Floats
from lifecast.io.doubts import Doubt, DoubtError, Remedy
from lifecast.io.glossary import listed
from lifecast.io.parse_cells import without_brackets, words
from lifecast.io.table import Table
from lifecast.io.unread import contents
from lifecast.members.amounts import TRANCHE_PENSION, read_numbers
from lifecast.members.columns import COLUMNS, usual_name

_PART = re.compile(r"\b(pension|gmp|avcs?|pre|post|tranche|bridg\w+|excess|supplement\w*)\b")
_NOT_A_PART = re.compile(
    r"\b(spouse|widow|dependant|net|previous|last|original|leaving|dol|monthly|weekly|age|service"
    r"|salary|fund|lump|contribution|increase|escalation|nra|npa|rate)s?\b"
)
_FILLER = {"pension", "amount", "annual", "pa"}
_OWN_TERMS = ("escalation", "pension_age", "start_date", "end_date", "end_age", "spouse_share")
_LARGEST_PERCENTAGE = 100


def split_by_tranche(table: Table) -> list[Table]:
    """Return a table for each column that the user named `tranche_pension`, or else the table.

    A column such as "Pre 97 increase" goes with the tranche "Pre 97 pension".
    """
    parts = _named_tranches(table)
    if not parts:
        return [table]
    _refuse_other_amounts(table, list(parts))
    terms_by_part = {part: _own_terms(table, part) for part in parts}
    taken = {
        "pension",
        *parts,
        *(column for terms in terms_by_part.values() for column in terms.values()),
    }
    amounts = np.abs(_amounts(table, list(parts)))
    paid = amounts > 0
    paid[0] |= ~paid.any(axis=0)  # A record with no pension is still counted, once.
    tables = []
    for at, (part, unit) in enumerate(parts.items()):
        names = {TRANCHE_PENSION: part, **terms_by_part[part]}
        tranche_table = table.without(taken - set(names.values()) | set(names)).renamed(names)
        cells = tranche_table.cells.assign(tranche=table.headings[part])
        if "tranche" in table:
            cells["tranche"] += " " + table.text("tranche")
        if "spouse_pension" in table:
            cells["spouse_pension"] = _spouse_pension_of_part(table, amounts, at)
        headings = {**tranche_table.headings, "tranche": "tranche"}
        tranche_table = replace(
            tranche_table,
            cells=cells,
            headings=headings,
            stated={**tranche_table.stated, TRANCHE_PENSION: unit},
        )
        tables += [tranche_table.keep(paid[at])] if paid[at].any() else []
    return tables


def possible_tranche_columns(table: Table) -> list[str]:
    """Return the unread columns of amounts whose headings suggest parts of a pension."""
    return [
        column
        for column, heading in table.headings.items()
        if column not in COLUMNS
        and column != TRANCHE_PENSION
        and _PART.search(wording := " ".join(words(heading)))
        and not _NOT_A_PART.search(wording)
        and contents(table, column) == "amounts"
    ]


def tranche_column_doubts(table: Table) -> tuple[list[Doubt], list[str]]:
    """Ask whether some columns are tranches. Also return the columns that this accounts for."""
    parts = possible_tranche_columns(table)
    has_pension = "pension" in table
    if TRANCHE_PENSION in table or len(parts) + has_pension < 2:
        return [], []
    terms = [column for part in parts for column in _own_terms(table, part).values()]
    is_total = has_pension and _add_up_to_pension(table, parts)
    if is_total and not terms:
        return [], parts
    tranches = ["pension", *parts] if has_pension and not is_total else parts
    remedies = [_naming(table, tranches, "if each is a separate part of a member's pension")]
    if has_pension:
        ignored = [("ignore", table.heading_option(column)) for column in (*parts, *terms)]
        ignore = Remedy(f"to value {table.headings['pension']!r} alone", *ignored)
        remedies.insert(int(is_total), ignore)
    text = f"{listed([table.headings[column] for column in tranches])} may be tranches."
    return [Doubt(table.name, text, tuple(remedies), code="unread-column")], [*parts, *terms]


def _named_tranches(table: Table) -> dict[str, str]:
    """Return the columns that the user named as tranches, each with any unit that they gave."""
    column_at = {table.places[name]: name for name in table.headings if name in table.places}
    row = [table.headings.get(column_at.get(at, ""), "") for at in range(max(column_at) + 1)]
    table.glossary.match(row, [TRANCHE_PENSION])
    units = table.glossary.stated(row, [TRANCHE_PENSION] * len(row), table.name)
    return {column_at[at]: units[at] for at in sorted(units) if at in column_at}


def _naming(table: Table, columns: list[str], when: str) -> Remedy:
    options = (f"{TRANCHE_PENSION}={table.heading_option(column)}" for column in columns)
    return Remedy(when, *(("columns", option) for option in options))


def _refuse_other_amounts(table: Table, parts: list[str]) -> None:
    """Beside tranches, a column of whole pensions must be their total."""
    others = [name for name in ("pension_start", "pension_end") if name in table]
    if "pension" in table and "pension" not in parts and not _add_up_to_pension(table, parts):
        others.append("pension")
    if others := [name for name in others if name not in parts]:
        ignored = [("ignore", table.heading_option(name)) for name in others]
        remedies = (
            Remedy("to value the tranches alone", *ignored),
            _naming(table, others, "if it is a further tranche"),
        )
        text = f"{listed([table.headings[name] for name in others])} is not the tranches' total."
        raise DoubtError([Doubt(table.name, text, remedies, code="tranches-and-total")])


def _amounts(table: Table, columns: list[str]) -> Floats:
    """Return amounts by column and record, with 0 for an empty cell."""
    return np.nan_to_num([read_numbers(table, column) for column in columns], posinf=np.inf)


def _add_up_to_pension(table: Table, parts: list[str]) -> bool:
    """Whether some columns make up `pension`, when each may be rounded to a whole amount."""
    amounts = _amounts(table, ["pension", *parts])
    amounts = amounts[:, np.isfinite(amounts).all(axis=0)]
    return bool(np.all(np.abs(amounts[0] - amounts[1:].sum(axis=0)) <= len(parts)))


def _own_terms(table: Table, part: str) -> dict[str, str]:
    """Find the columns whose headings are a tranche's name and a term, such as its increase."""
    label = set(words(without_brackets(table.headings[part]))) - _FILLER
    terms = {}
    for column, heading in table.headings.items():
        wording = words(without_brackets(heading))
        if label and column not in COLUMNS and label < set(wording):
            name = usual_name(" ".join(word for word in wording if word not in label))
            if name in _OWN_TERMS:
                terms[name] = column
    return terms


def _spouse_pension_of_part(table: Table, amounts: Floats, at: int) -> np.ndarray:
    """Divide a spouse's pension among the tranches, in their proportions. A share needs nothing."""
    spouse, total = read_numbers(table, "spouse_pension", scaled=False), amounts.sum(axis=0)
    divisible = np.isfinite(spouse) & np.isfinite(total) & (total > 0)
    cells = table.cells["spouse_pension"].to_numpy(object).copy()
    if spouse[divisible].max(initial=0) > _LARGEST_PERCENTAGE:
        cells[divisible] = spouse[divisible] * amounts[at, divisible] / total[divisible]
    return cells
