"""Which sheets of a workbook, and which of their rows, hold members."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from lifecast.diagnostics import data_note
from lifecast.errors import runs
from lifecast.io.doubts import Doubts, Remedy
from lifecast.io.footnotes import is_definition
from lifecast.io.glossary import Glossary, listed
from lifecast.io.parse_cells import parse_sex, plain
from lifecast.io.qualifiers import UNIT
from lifecast.io.sheets import Sheet, cell_text
from lifecast.io.table import Table
from lifecast.io.tabular import NoHeaderError, open_tables
from lifecast.io.unread import is_date
from lifecast.members.amounts import read_numbers
from lifecast.members.columns import COLUMNS, with_usual_names
from lifecast.members.questions import confirming
from lifecast.members.status import ask_about_sheet_name, meaning_of, sheet_meaning

_SUMMARY = re.compile(r"\b((sub|grand)?totals?|number of|no\.? of|count|average|sum)\b")
_MOST_SUMMARIES = 200


def member_tables(sheets: Sequence[Sheet], decimal: str | None, glossary: Glossary) -> list[Table]:
    """Read the sheets of members or totals. A note on any other sheet may give their period."""
    read = partial(open_tables, sheets, COLUMNS, decimal=decimal, glossary=glossary)
    try:  # A lone cell that says "Sex" may only be in a list of the fields.
        tables = read(["sex", tuple(name for name in COLUMNS if name != "sex")])
    except NoHeaderError:
        tables = read(["sex"])
    tabs = {table.tab for table in tables}
    cells = (cell for sheet in sheets if sheet.tab not in tabs for row in sheet.top for cell in row)
    # The unit of a summary's own figures is no guide to that of the members.
    notes = [cell for cell in cells if is_definition(cell) and not UNIT.search(plain(cell))]
    return [
        with_usual_names(replace(table, footnotes=[*table.footnotes, *notes])) for table in tables
    ]


def check_sheets(
    file: str, sheets: Sequence[Sheet], tables: Sequence[Table], *, all_confirmed: bool
) -> None:
    """Ask about sheets that may not belong together, and about any members left unread.

    The `tables` are those of the `sheets` that have a header of members or of totals.
    """
    doubts, tabs = Doubts(), [table.tab for table in tables]
    choices = [Remedy("to read that sheet alone", ("sheet", tab)) for tab in tabs]
    kinds = [sheet_meaning(table) for table in tables]
    if len(tables) > 1 and "birth_date" not in tables[0]:
        text = f"It has several sheets of totals: {listed(tabs)}."
        doubts.add(file, text, *choices, code="several-sheets")
    elif len(tables) > 1:
        if not (all_confirmed or (all(kinds) and len(set(kinds)) == len(kinds))):
            together = confirming("all-sheets", "if each holds different members")
            text = f"It has several sheets of members: {listed(tabs)}."
            doubts.add(file, text, together, *choices, code="several-sheets")
        for table in tables:
            ask_about_sheet_name(table, doubts)
    for sheet in sheets:
        if sheet.tab not in tabs and _may_hold_members(sheet, tables[0].glossary):
            doubts.add(
                file,
                f"The sheet {sheet.tab!r} may hold members, but has no headings for sex and "
                "birth_date. Add them, or name them with [[columns]].",
                Remedy("if it has no bearing on the figures", ("ignore", sheet.tab)),
                *choices,
                code="sheet-without-headings",
            )
    doubts.stop()


def _may_hold_members(sheet: Sheet, glossary: Glossary) -> bool:
    """Whether a sheet is named for a status, or has dates beside a sex or under "birth"."""
    if glossary.selection.ignores_title(sheet.tab):
        return False
    rows = [list(filter(None, row)) for row in sheet.top if any(row)]
    dated = [row for row in rows if len(row) > 2 and any(map(is_date, row))]
    sexed = any(
        cell.isalpha() and parse_sex(cell) in ("male", "female") for row in dated for cell in row
    )
    above = rows[: rows.index(dated[0])] if dated else []
    headed = any(re.search(r"birth|\bd\.?o\.?b\b", plain(cell)) for row in above for cell in row)
    return bool((meaning_of(sheet.tab) and len(rows) > 1) or sexed or headed)


def without_summary_rows(table: Table) -> Table:
    """Leave out subtotals and counts, which have no date of birth and no sex."""
    if "birth_date" not in table:
        return table
    births = table.cells["birth_date"]
    blank = np.flatnonzero(births.to_numpy() == "" if births.dtype == object else births.isna())
    summary = np.zeros(len(table), dtype=bool)
    for at in blank if len(blank) <= _MOST_SUMMARIES else ():
        cells = {name: cell_text(cell) for name, cell in table.cells.iloc[at].items()}
        if cells["sex"].isalpha() and parse_sex(cells["sex"]) in ("male", "female"):
            continue
        summary[at] = any(_SUMMARY.search(plain(cell)) for cell in cells.values())
        if not summary[at] and at == len(table) - 1 and "pension" in table and not cells.get("id"):
            pensions = np.nan_to_num(read_numbers(table, "pension"), posinf=0)[~summary]
            summary[at] = at > 1 and abs(pensions[:-1].sum() - pensions[-1]) <= 1
    if not summary.any() or summary.all():
        return table
    text = f"{table.name}: left out as totals or counts: row {runs(table.rows[summary])}."
    return replace(table.keep(~summary), notes=(*table.notes, data_note("rows-left-out", text)))
