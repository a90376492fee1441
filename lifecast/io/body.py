"""The rows under a header: what is data, and which of it the user has selected."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lifecast.arrays import Bools
from lifecast.diagnostics import data_note
from lifecast.errors import DataError, runs, unknown_name
from lifecast.io.doubts import Doubt, DoubtError, Doubts, Remedy
from lifecast.io.footnotes import ColumnSample, is_footnote
from lifecast.io.glossary import Glossary
from lifecast.io.headers import is_rule, with_units_row
from lifecast.io.parse_cells import parse_age, parse_year, without_brackets
from lifecast.io.reshaping import LABELS
from lifecast.io.sheets import Sheet, cell_text
from lifecast.io.table import Table
from lifecast.io.unread import contents, repeats

_DECIMALS = {"point": ".", ".": ".", "comma": ",", ",": ","}


def column_name(position: int) -> str:
    """Name a column by its place, as a user may in an option."""
    return f"column {position + 1}"


def table_below(
    sheet: Sheet,
    header: int,
    names: Sequence[str | None],
    *,
    decimal: str | None = None,
    glossary: Glossary | None = None,
    roles: Sequence[str] = (),
) -> Table:
    """Read the rows under a header, giving `names` to the columns that have one.

    The rows and columns are those that the glossary selects. `roles` are the columns' names in
    `columns`, if those are not their `names`.
    """
    if decimal is not None and decimal not in _DECIMALS:
        raise unknown_name("decimal mark", decimal, ["point", "comma"])
    joined, glossary = with_units_row(sheet, header), glossary or Glossary()
    sheet, header = joined.sheet, joined.row
    stated = glossary.stated(sheet.top[header], roles or names, sheet.name)
    cells = sheet.below(header)
    places, row = [int(at) for at in cells.columns], sheet.top[header]
    headings = [row[at] if at < len(row) else "" for at in places]
    names = [names[at] if at < len(names) else None for at in places]
    filled = np.zeros(cells.shape, dtype=bool)
    for position, (_, column) in enumerate(cells.items()):
        filled[:, position] = column.to_numpy() != "" if column.dtype == object else column.notna()
    kept = np.asarray(filled.any(axis=1))
    dropped = cells.iloc[_drop_non_data_rows(cells, filled, kept, headings)]
    notes = list(sheet.notes)
    if len(dropped):
        notes.append(
            data_note("rows-left-out", f"left out as notes or totals: row {runs(dropped.index)}.")
        )
    # A delimiter may have split a footnote, as at the comma of "per 1,000".
    footnotes = [
        (sheet.delimiter or " ").join(filter(None, map(cell_text, line)))
        for line in dropped.to_numpy(object)
    ]
    if not kept.any():
        raise DataError(
            f"{sheet.name} has a header but no rows of data.",
            code="no-rows",
            remedy="Check the file.",
        )
    used = np.asarray(filled[kept].any(axis=0))
    last = max(position for position, heading in enumerate(headings) if heading)
    if sheet.delimiter and (extra := kept & filled[:, len(sheet.top[header]) :].any(axis=1)).any():
        raise DataError(
            f"{sheet.name}, row {cells.index[extra][0]}: it has more cells than the header, "
            f"which ends at {headings[last]!r}.",
            code="extra-cells",
            remedy=f"Put quotation marks around any value that holds {sheet.delimiter!r}, or add "
            "the missing heading.",
        )
    if (
        sheet.delimiter == " "
        and (short := kept & (cells.iloc[:, last].to_numpy(object) == "")).any()
    ):
        raise DataError(
            f"{sheet.name}, row {cells.index[short][0]}: it has fewer cells than the header, and "
            "spaces do not show which is missing.",
            code="missing-cells",
            remedy="Write . for it, or download the file again.",
        )
    whole_row = [*row, *[""] * (max(places) + 1 - len(row))]
    glossary.selection.record(whole_row, sheet.name)
    ignored = glossary.selection.ignored(whole_row, sheet.name)
    chosen: dict[str, int] = {}
    rivals: dict[str, str] = {}
    for position, heading in enumerate(headings):
        name, place = names[position], places[position]
        if name is None and not (heading or used[position]):
            continue
        if name is None or name in chosen or place in ignored:
            clash = not heading or heading in chosen or heading in names
            distinct_name = f"{heading} ({column_name(place)})".strip() if clash else heading
            if name is not None and place not in ignored:
                rivals[distinct_name] = name
            name = distinct_name
        chosen[name] = position
    cells = cells.iloc[:, list(chosen.values())].set_axis(list(chosen), axis=1)
    place_of = {name: places[position] for name, position in chosen.items()}
    table = Table(
        sheet.name,
        cells if kept.all() else cells[kept],
        {name: headings[position] for name, position in chosen.items()},
        sheet.top[:header],
        tuple(line.within(sheet.name) for line in notes),
        sheet.delimiter,
        _DECIMALS.get(decimal or ""),
        glossary,
        tab=sheet.tab,
        stated={name: stated[place] for name, place in place_of.items() if place in stated},
        places=place_of,
        footnotes=footnotes,
    )
    name_at = {place: name for name, place in place_of.items()}
    table = table.selected({name_at.get(at, f"\0{at}"): cell for at, cell in enumerate(whole_row)})
    doubts = Doubts()
    for rival, name in rivals.items():
        with doubts.gathering():
            table = with_label_of_code(table, name, rival, name)
    doubts.stop()
    return table.without([name_at[place] for place in ignored if place in name_at])


def with_label_of_code(table: Table, name: str, rival: str, role: str) -> Table:
    """If two columns give one thing as a code and a label, keep the label. Otherwise refuse.

    `role` is what they both give, such as "age". The column that is kept has the first one's name.
    """
    if table.missing(rival).all():
        return table.without([rival])
    parsers: dict[str, Callable[[str], Any]] = {
        "year": parse_year,
        "age": parse_age,
        "sex": table.glossary.sex,
    }
    parser = parsers.get(role, lambda text: None)
    readings = {
        column: [parser(cell_text(cell)) for cell in table.distinct(column)[1]]
        for column in (name, rival)
    }
    understood = [column for column, parsed in readings.items() if all(parsed)]
    pair_off = np.array_equal(table.distinct(name)[0], table.distinct(rival)[0])
    worded = [column for column in readings if not table.count_numbers(column)]
    if len(understood) == 2 and readings[name] != readings[rival]:
        understood = [column for column in understood if column in worded]
        pair_off &= len(understood) == 1
    elif role not in LABELS:
        pair_off = repeats(table, name, rival) and (
            bool(worded) or np.array_equal(table.text(name), table.text(rival))
        )
    elif len(understood) == 1:
        pair_off &= all(contents(table, code) != "dates" for code in {*readings} - {*understood})
    if not pair_off:
        options = [table.heading_option(column) for column in (name, rival)]
        remedies = tuple(
            Remedy(f"to read {kept!r}", ("ignore", dropped))
            for kept, dropped in (options, options[::-1])
        )
        headings = f"{table.headings[name]!r} and {table.headings[rival]!r}"
        raise DoubtError(
            [
                Doubt(
                    table.name,
                    f"There are two columns for {role}: {headings}.",
                    remedies,
                    code="two-columns",
                )
            ]
        )
    label = max(understood or readings, key=lambda column: len(table.text(column)[0]))
    relabelled = replace(
        table,
        cells=table.cells.assign(**{name: table.cells[label]}),
        headings={**table.headings, name: table.headings[label]},
        places={**table.places, name: table.places[label], label: table.places[name]},
    )
    return relabelled.without([rival])


def _drop_non_data_rows(
    cells: pd.DataFrame, filled: Bools, kept: Bools, headings: list[str]
) -> list[int]:
    """Unmark rules, repeated headers, comments, footnotes and a total. Return the last three."""

    def texts(position: Any) -> list[str]:
        return [cell_text(cell) for cell in cells.iloc[position]]

    if not kept.any():
        return []
    dropped: list[Any] = []
    starts = cells.iloc[:, 0].to_numpy()
    odd = np.zeros(len(cells), dtype=bool)
    if starts.dtype == object and headings[0]:
        odd = np.isin(starts.astype("U2"), ["--", "==", "__", "# ", "``"])
        odd |= (starts == headings[0]) | (starts == without_brackets(headings[0]).strip())
    odd[kept.argmax()] = True  # It may be a row of units, with a dash for each.
    for position in np.flatnonzero(kept & odd):
        row = texts(position)
        comment = row[0].startswith("#") and filled[position].sum() <= len(row) / 2
        repeated = all(
            cell in (heading, without_brackets(heading).strip())
            for cell, heading in zip(row, headings, strict=True)
        )
        if comment or repeated or is_rule(row):
            kept[position] = False
            dropped += [position] if comment else []
    body = np.flatnonzero(kept)
    usual = filled[body[: min(50, 1 + len(body) // 3)]].mean(axis=0) > 0.5 if len(body) else kept
    whole = body[filled[body][:, usual].all(axis=1)] if len(body) else body
    sample = cells.iloc[whole[:: 1 + len(whole) // 100]].to_numpy(object).T
    columns = [ColumnSample([cell_text(cell) for cell in column]) for column in sample]
    for position in body[:0:-1][:1000]:
        if not is_footnote(texts(position), columns, partial=not filled[position][usual].all()):
            break
        kept[position] = False
        dropped.append(position)
    return dropped
