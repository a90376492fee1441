"""The one input layer: a CSV file, a workbook or a data frame, as people save them.

`open_table` finds the header, matches its columns, and drops what is not data. The `Table` parses
whole columns, and names the row of anything that it refuses.

>>> frame = pd.DataFrame({"Gender": ["M", "Females"], "Pension (EUR)": ["€1,200.50", "900"]})
>>> table = open_table(frame, {"sex": ["gender"], "pension": []}, required=["sex"])
>>> table.sexes("sex").tolist(), table.numbers("pension").tolist()
(['male', 'female'], [1200.5, 900.0])
"""

import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from pathlib import Path

import pandas as pd

from lifecast.errors import DataError
from lifecast.io.body import column_name, table_below
from lifecast.io.documents import Document
from lifecast.io.footnotes import VALUE
from lifecast.io.glossary import Glossary, listed
from lifecast.io.headers import Header, is_comment, is_second_row, possible_headers
from lifecast.io.parse_cells import key, without_brackets
from lifecast.io.qualifiers import split_at_unit
from lifecast.io.reshaping import (
    LABELS,
    WideColumn,
    spread_of,
    stacked,
    unheaded_labels,
    with_labels_filled,
    with_sections,
)
from lifecast.io.sheets import Sheet, open_sheets
from lifecast.io.table import Table

Synonyms = Mapping[str, Iterable[str]]
"""For each column's name, the other headings that mean it. Case and punctuation do not count."""

Lookup = Mapping[str, tuple[str, int]]


class NoHeaderError(DataError):
    """No row of a file has the headings that are required."""


def open_table(
    source: str | Path | Document | pd.DataFrame | Sequence[Sheet],
    columns: Synonyms,
    required: Collection[str | tuple[str, ...]],
    *,
    across: Collection[str] = (),
    sheet: str | None = None,
    decimal: str | None = None,
    glossary: Glossary | None = None,
) -> Table:
    """Read the table whose header has the `required` columns.

    Parameters
    ----------
    source
        A file or a frame, or sheets that are already open.
    columns
        The names to give to the columns that are known, with their synonyms.
    required
        The columns that it must have. A tuple stands for any one of its names.
    across
        Which of "year", "age" and "sex" may run across the top, or head blocks of rows. Each then
        becomes a column. Figures with no other heading go in the column "value".
    sheet
        The sheet of a workbook; needed only if several have such a header.
    decimal
        "point" or "comma"; needed only if the numbers leave it in doubt.
    glossary
        The user's own headings, which outrank all others, their codes and their selection.
    """
    tables = open_tables(
        source,
        columns,
        required,
        across=across,
        sheet=sheet,
        decimal=decimal,
        glossary=glossary,
        several=False,
    )
    return tables[0]


def open_tables(
    source: str | Path | Document | pd.DataFrame | Sequence[Sheet],
    columns: Synonyms,
    required: Collection[str | tuple[str, ...]],
    *,
    across: Collection[str] = (),
    sheet: str | None = None,
    decimal: str | None = None,
    glossary: Glossary | None = None,
    several: bool = True,
) -> list[Table]:
    """Read each sheet that has such a header, unless `several` is false. See `open_table`."""
    opened = Document.at(source) if isinstance(source, str | Path) else source
    sheets = open_sheets(opened, sheet) if isinstance(opened, Document | pd.DataFrame) else opened
    lookup, glossary = synonym_lookup(columns), glossary or Glossary()
    needs = [(need,) if isinstance(need, str) else need for need in required]
    matches, others = [], []
    for grid in sheets:
        for header in possible_headers(grid, glossary.selection.header):
            names = match_columns(header.cells, lookup, glossary, header.over)
            spreads = _spreads(header, names, across, lookup, glossary)
            offered: list[str | None] = [n for at, n in enumerate(names) if at not in spreads]
            offered += {n for spread in spreads.values() for n in (spread.measure, *spread.labels)}
            if any(offered) and all(set(need) & set(offered) for need in needs):
                matches.append((header, names, spreads))
                break
            others.append((header, offered))
    if not matches:
        raise _no_header(others, needs, lookup, glossary)
    if len(matches) > 1 and not several:
        tabs = ", ".join(header.sheet.tab for header, _, _ in matches)
        raise DataError(
            f"The workbook has several sheets of data ({tabs}).",
            code="several-sheets",
            remedy="Choose one with [[sheet]].",
        )
    return [_tidy_table(*match, across, decimal, glossary) for match in matches]


def _tidy_table(
    header: Header,
    names: list[str | None],
    spreads: Mapping[int, WideColumn],
    across: Collection[str],
    decimal: str | None,
    glossary: Glossary,
) -> Table:
    glossary.selection.mark_header(header.stated)
    names = [column_name(at) if at in spreads else name for at, name in enumerate(names)]
    table = table_below(header.sheet, header.row, names, decimal=decimal, glossary=glossary)
    if across:
        labels = {*table.headings, *(name for spread in spreads.values() for name in spread.labels)}
        table = with_sections(table, [name for name in across if name not in labels])
        table = with_labels_filled(table, [name for name in LABELS if name in table])
    present = {column_name(at): spreads[at] for at in spreads if column_name(at) in table}
    return stacked(table, present) if present else table


def _spreads(
    header: Header,
    names: list[str | None],
    across: Collection[str],
    lookup: Lookup,
    glossary: Glossary,
) -> dict[int, WideColumn]:
    """Find the columns whose headings are labels. Unheaded columns of labels get `names`."""
    allowed = [label for label in across if label not in names]
    if not allowed:
        return {}
    spreads, ignored = {}, glossary.selection.ignored(header.cells, header.sheet.name)
    for at, cell in enumerate(header.cells):
        if cell and at not in ignored:
            over = header.over(at)
            known = [names[at], *(match_columns([text], lookup, glossary)[0] for text in over)]
            if spread := spread_of([cell, *over], known, allowed, glossary):
                spreads[at] = spread
    beneath = next((row for row in header.sheet.top[header.row + 1 :] if any(row)), [])
    if spreads and is_second_row([cell for at, cell in enumerate(beneath) if at in spreads]):
        return {}
    if spreads:
        first = min(spreads)
        free = [name for name in allowed if name not in spreads[first].labels]
        # Nearest the figures first, as a column further left may only number the rows.
        for at, name in unheaded_labels(header, range(first)[::-1], free, glossary).items():
            names[at] = name
    labelled = any(name for at, name in enumerate(names) if at not in spreads)
    # Under an empty corner, each row may start with what it holds, such as "Immigration".
    labelled |= not header.cells[0] and any(match_columns(beneath[:1], lookup, glossary))
    # A lone "Total" or "65" among other headings is not a table that runs across.
    widths = {"age": 3, "year": 1, "sex": 1}
    runs_across = any(
        sum(_is_part(spread.labels.get(name), glossary) for spread in spreads.values()) >= width
        for name, width in widths.items()
    )
    return spreads if labelled and runs_across else {}


def _is_part(label: str | None, glossary: Glossary) -> bool:
    return label is not None and glossary.sex(label) != "both"


def _no_header(
    rows: Sequence[tuple[Header, list[str | None]]],
    needs: Sequence[tuple[str, ...]],
    lookup: Lookup,
    glossary: Glossary,
) -> NoHeaderError:
    """Quote the row most like a header, but never a row of data, which may be a person's."""
    headers = [
        (header, names)
        for header, names in rows
        if sum(map(bool, names)) > 1 or not any(map(VALUE.fullmatch, header.cells))
    ]
    if not headers:
        required = [need[0] for need in needs]
        return NoHeaderError(
            f"{rows[0][0].sheet.name if rows else 'The workbook'} has no column for "
            f"{' or '.join(required)}.",
            code="missing-column",
            remedy=f"Add a header row that names {', '.join(required)}.",
        )

    def likeness(candidate: tuple[Header, list[str | None]]) -> tuple[bool, int, bool, int]:
        header, names = candidate
        known, filled = sum(map(bool, names)), sum(map(bool, header.cells))
        return header.stated, known, not is_comment(header.cells), filled

    header, names = max(headers, key=likeness)
    lacking = [need[0] for need in needs if not set(need) & set(names)]
    known = match_columns(header.cells, lookup, glossary)
    unknown = [cell for cell, name in zip(header.cells, known, strict=True) if cell and not name]
    return NoHeaderError(
        f"{header.sheet.name} has no column for {' or '.join(lacking)}; its headings are "
        f"{listed(header.cells)}.",
        code="missing-column",
        remedy=glossary.column_advice(lacking, header.cells, unknown),
    )


def synonym_lookup(columns: Synonyms) -> dict[str, tuple[str, int]]:
    """Index synonyms by `key`, each with its rank: a column's own name outranks the others."""
    lookup = {key(word): (name, 1) for name, others in columns.items() for word in others}
    return lookup | {key(name): (name, 0) for name in columns}


def match_columns(
    row: Sequence[str],
    lookup: Lookup,
    glossary: Glossary,
    over: Callable[[int], list[str]] | None = None,
) -> list[str | None]:
    """Name each heading that is known. Of two that mean the same, the better match has the name.

    `over` gives the headings that span a column: "DOB" under "Spouse" is "Spouse DOB".
    """
    mapped = glossary.match(row, dict.fromkeys(name for name, _ in lookup.values()))
    matches: list[tuple[str | None, int]] = []
    ignored = glossary.selection.ignored(row)
    for at, heading in enumerate(row):
        if at in ignored:
            matches.append((None, 0))
            continue
        name, rank = lookup.get(key(heading), (None, 0))
        if over and heading[:2].isalpha() and len(heading) > 1 and (spanning := over(at)):
            group = re.sub(r"(?i) (details|data|benefits)$", "", spanning[0])
            name, rank = lookup.get(key(f"{group} {without_brackets(heading)}"), (name, rank))
        if name is None:
            name, rank = lookup.get(key(split_at_unit(without_brackets(heading))[0]), (None, 0))
            rank += 2
        matches.append((mapped[at], -1) if at in mapped else (name, rank))
    best = dict(sorted(matches, key=lambda match: -match[1]))
    return [name if rank == best[name] else None for name, rank in matches]
