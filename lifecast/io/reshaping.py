"""Making a table tidy: labels that run across the top, or head blocks of rows, become columns."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from lifecast.diagnostics import data_note
from lifecast.errors import DataError, runs
from lifecast.io.glossary import Glossary
from lifecast.io.headers import Header
from lifecast.io.parse_cells import (
    MISSING,
    in_brackets,
    key,
    parse_age,
    parse_year,
    plain,
    without_brackets,
)
from lifecast.io.sheets import cell_text
from lifecast.io.table import Table

LABELS = ("year", "age", "sex")
"""What can run across the top of a table."""


@dataclass(frozen=True)
class WideColumn:
    """A column of figures whose headings give some of its labels.

    `measure` is the column that it joins, under `heading`. `words` are whatever else its headings
    say, such as a unit.
    """

    labels: Mapping[str, str]
    measure: str
    heading: str
    words: str


def label_in(text: str, allowed: Collection[str], glossary: Glossary) -> tuple[str, str] | None:
    """Return which of the `allowed` labels a heading is, such as ("age", "15-19"), if any."""
    bare = text if parse_age(text) else " ".join(without_brackets(text).split())
    if "year" in allowed and (parse_year(bare) or (-1,))[0] > 0:
        return "year", bare
    if "sex" in allowed and re.search(r"[^\W\d]", bare) and glossary.sex(bare):
        return "sex", bare
    if "age" in allowed and parse_age(glossary.age(bare)):
        return "age", bare
    return None


def unheaded_labels(
    header: Header, columns: Iterable[int], allowed: Collection[str], glossary: Glossary
) -> dict[int, str]:
    """Name those of some columns that have no heading, and start with years, ages or sexes."""
    names: dict[int, str] = {}
    rows = header.sheet.top[header.row + 1 :][:3]
    for at in columns:
        if key(header.cells[at]) in ("", "unnamed0", "yearage"):
            free = [name for name in allowed if name not in names.values()]
            labels = (label_in(row[at], free, glossary) for row in rows if at < len(row))
            if label := next(filter(None, labels), None):
                names[at] = label[0]
    return names


def stacked(table: Table, spreads: Mapping[str, WideColumn]) -> Table:
    """Put the columns of `spreads` one beneath another, with their labels in new columns.

    If their other words differ, those go in a column named "heading".
    """
    words = {spread.words for spread in spreads.values()}
    blocks: dict[tuple[tuple[str, str], ...], dict[str, str]] = {}
    headings: dict[str, str] = {}
    for column, spread in spreads.items():
        labels = {**spread.labels, **({"heading": spread.words} if len(words) > 1 else {})}
        block = blocks.setdefault(tuple(labels.items()), {})
        if spread.measure in block:
            raise DataError(
                f"{table.name} has two columns for {', '.join(spread.labels.values())}.",
                code="two-columns",
                remedy="Remove one, or leave it out by its place, as with [[ignore=column 5]].",
            )
        block[spread.measure] = column
        shared = f" ({spread.words})" if spread.words and len(words) == 1 else ""
        headings |= {name: name for name in labels} | {spread.measure: spread.heading + shared}
    others = [name for name in table.headings if name not in spreads and name not in headings]
    frames = [
        table.cells[others].assign(
            **dict(labels), **{measure: table.cells[column] for measure, column in block.items()}
        )
        for labels, block in blocks.items()
    ]
    cells = pd.concat(frames).astype(object)
    stated = {name: table.stated[name] for name in others if name in table.stated}
    for measure in {spread.measure for spread in spreads.values()}:
        if table.glossary.match([headings[measure]], [measure]):
            stated[measure] = table.glossary.qualifier(measure, headings[measure], table.name)
    table.glossary.selection.record(list(headings.values()), table.name)
    tidy = replace(
        table,
        cells=cells.where(cells.notna(), ""),
        headings={name: table.headings[name] for name in others} | headings,
        stated=stated,
    )
    return tidy.selected({name: name for name in headings if name in (*LABELS, "heading")})


def spread_of(
    texts: Sequence[str], names: Sequence[str | None], allowed: Collection[str], glossary: Glossary
) -> WideColumn | None:
    """Read a column's heading and those over it. `names` are the known columns that each means."""
    labels: dict[str, str] = {}
    measure, heading, words = "value", "value", []
    for depth, (text, name) in enumerate(zip(texts, names, strict=True)):
        free = [label for label in allowed if label not in labels]
        if label := label_in(text, free, glossary):
            labels[label[0]] = label[1]
            words += in_brackets(text) if label[1] != text else []
        elif name and (name not in LABELS or not depth):
            if name in LABELS:
                return None
            measure, heading = name, text
        elif not depth:
            return None
        elif not name:
            words.append(text)
    return WideColumn(labels, measure, heading, ", ".join(words)) if labels else None


def with_sections(table: Table, absent: Collection[str] = ()) -> Table:
    """Turn the lines that head blocks of rows, such as "Males" or "Europe", into a column.

    That is their own column if it is otherwise empty; or the sex or the year, if they give one that
    is `absent`; or else a new column named "section".
    """
    if table.cells.shape[1] < 2 or table.cells.dtypes.iloc[0].kind != "O":
        return table
    first, *others = table.headings
    alone = np.ones(len(table), dtype=bool)
    for column in reversed(others):
        cells = table.cells[column]
        alone &= cells.to_numpy() == "" if cells.dtype == object else cells.isna().to_numpy()
        if not alone.any():
            return table
    texts = table.text(first)
    ordinary = texts[~alone]
    years_down = any(parse_year(cell_text(text)) for text in ordinary[:5])
    alone[alone] = [_heads_a_block(text, years_down) for text in texts[alone]]
    if not alone.any() or alone.all():
        return table
    title = table.titles[-1] if table.titles else ""
    opening = title if label_in(title, absent, table.glossary) else ""  # It heads the first block.
    starts = pd.Series(texts, dtype=object).where(alone)
    sections = starts.ffill().fillna(opening).to_numpy()
    kinds = {(label_in(text, absent, table.glossary) or ("section",))[0] for text in texts[alone]}
    name = kinds.pop() if len(kinds) == 1 else "section"
    if not any(ordinary):
        name = first
    text = f"{table.name}: row {runs(table.rows[alone])} is read as heading the rows beneath it."
    labelled = replace(
        table,
        cells=table.cells.assign(**{name: pd.Series(sections, table.cells.index, dtype=object)}),
        headings={**table.headings, name: table.headings.get(name, name)},
        notes=(*table.notes, data_note("section-headings", text)),
    )
    table.glossary.selection.record([name], table.name)
    return labelled.keep(~alone).selected({name: name})


def with_labels_filled(table: Table, columns: Collection[str]) -> Table:
    """Fill in labels that are written only on the first row of their block, as in a pivot table.

    A column with only a few empty cells is left as it is, to be refused.
    """
    for column in columns:
        cells = table.cells[column]
        if cells.dtype.kind not in "Of":
            continue
        empty = cells.to_numpy() == "" if cells.dtype == object else cells.isna().to_numpy()
        if empty[0] or 2 * empty.sum() < len(table):
            continue
        filled = cells.iloc[np.maximum.accumulate(np.where(empty, 0, np.arange(len(table))))]
        text = f"{table.name}: an empty {table.headings[column] or column!r} repeats the one above."
        table = replace(
            table,
            cells=table.cells.assign(**{column: filled.set_axis(cells.index)}),
            notes=(*table.notes, data_note("labels-filled-down", text)),
        )
    return table


def _heads_a_block(text: str, years_down: bool) -> bool:
    """Whether a lone cell heads a block, and is not an age or a year whose figures are missing."""
    if parse_age(text) or plain(text) in MISSING:
        return False
    return not years_down if parse_year(text) else bool(re.search(r"[^\W\d]{2}", text))
