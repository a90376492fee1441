"""Reading a curve of interest or of inflation: finding its sheet, its column and its date."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from lifecast.arrays import Floats
from lifecast.diagnostics import Diagnostic, data_note, note
from lifecast.errors import DataError, SettingError, unknown_name
from lifecast.io.body import table_below
from lifecast.io.documents import Document
from lifecast.io.doubts import Doubt, DoubtError, Doubts, Remedy
from lifecast.io.footnotes import VALUE
from lifecast.io.glossary import Glossary, listed
from lifecast.io.headers import Header, possible_headers
from lifecast.io.parse_cells import heading_positions
from lifecast.io.selection import file_of
from lifecast.io.sheets import cell_text
from lifecast.io.table import Table
from lifecast.io.tabular import open_table
from lifecast.io.unread import contents, unread_doubts
from lifecast.valuation.curve_conventions import (
    conventions_in,
    is_rate_heading,
    is_term_heading,
    parse_tenor,
    yearly_spots,
)
from lifecast.valuation.curve_layouts import CurveSheet, curve_sheets
from lifecast.valuation.curve_quotes import (
    HIGHEST_RATE,
    LOWEST_RATE,
    read_quotes,
    read_terms,
    years_assumed,
)
from lifecast.valuation.curves import Curve

CurveSource = str | Path | pd.DataFrame

_KINDS = ("spot", "forward", "discount factor", "par")
_ADDITION = re.compile(r"(?i)spread|margin|premium|adjust|add.?on|shift|loading")
_DATES_OFFERED = 4


@dataclass(frozen=True)
class DatedCurve:
    """A curve, with its date if the file gives one, and notes on how it was read.

    `heading` is that of its rates, or None if the user named them with `columns`.
    """

    curve: Curve
    day: date | None
    notes: tuple[Diagnostic, ...]
    heading: str | None


@dataclass(frozen=True)
class _Columns:
    """Where a sheet has its terms and its rates. The user may have `named` the column of rates."""

    source: CurveSheet
    header: Header
    term: int
    rate: int
    named: bool


def read_curve(
    source: CurveSource,
    glossary: Glossary,
    sheet: str | None = None,
    column: str | None = None,
    *,
    role: str = "rate",
    day: date | None = None,
) -> DatedCurve:
    """Read a curve as spot rates compounded yearly.

    Parameters
    ----------
    sheet
        The sheet of a workbook; needed only if several could be the curve.
    column
        The heading of the rates. In EIOPA's workbook it is Euro by default.
    role
        "rate" for a curve to discount on, or "inflation". It is the column's name in `columns`.
    day
        The date of the valuation, which chooses among the curves of several dates.
    """
    if not isinstance(source, CurveSource):
        raise SettingError(
            f"The curve is {source!r}.",
            code="bad-value",
            remedy="Give a file or a frame of term and rate.",
        )
    opened = source if isinstance(source, pd.DataFrame) else Document.at(source)
    sheets = curve_sheets(opened, sheet, column)
    columns = _best_columns(sheets, glossary, role, column)
    if columns.source.name and role == "inflation":
        raise DataError(
            f"{columns.source.name} is not of inflation.",
            code="not-inflation",
            remedy="Give a rate, or another file.",
        )
    table, problems = _table(columns, glossary, role)
    footnotes = _footnotes(columns, table)
    table, dated = _rows_of_day(_with_units_in_terms(table, role), day)
    doubts = Doubts(_column_doubts(table, role, columns.named))
    doubts.extend(glossary.shared_unit_doubts(table.name, "term", table.headings["term"], "years"))
    terms = None
    with doubts.gathering():
        terms = read_terms(table)
    with doubts.gathering():
        context = [*_context(table, role), *footnotes]
        quotes, chosen = read_quotes(table, role, terms, context, problems)
    doubts.stop()
    assert terms is not None
    name = columns.source.name or (table.name if column is None else f"{table.name}, {column}")
    curve = _checked_curve(table, role, terms, quotes, chosen, name)
    notes = [*table.notes, *_conversion_note(table, role, chosen), *years_assumed(table, terms)]
    heading = None if role in table.stated else table.heading_option(role)
    return DatedCurve(curve, columns.source.day or dated, tuple(notes), heading)


def _rank(texts: list[str], role: str) -> tuple[int, int]:
    """Order headings or sheets: those on the role's own basis first, and then spot rates."""
    named = conventions_in(texts)
    bases = ("nominal", "", "real") if role == "rate" else ("inflation", "")
    basis, kind = named.get("basis", [""])[0], named.get("kind", ["spot"])[0]
    if role == "rate" and not basis:
        basis = "nominal"
    return bases.index(basis) if basis in bases else len(bases), _KINDS.index(kind)


def _columns_of(
    source: CurveSheet, glossary: Glossary, role: str, column: str | None
) -> _Columns | None:
    for header in possible_headers(source.sheet, glossary.selection.header):
        cells = header.cells
        ignored = glossary.selection.ignored(cells, header.sheet.name)
        headings = {at: cell for at, cell in enumerate(cells) if at not in ignored}
        terms = [*glossary.match(cells, ["term"])]
        # A file may have the term in months and again in years, or calendar years beside it.
        terms += sorted(
            (at for at, cell in headings.items() if is_term_heading(cell)),
            key=lambda at: not re.search(r"(?i)term|maturit|tenor", cells[at]),
        )
        rates = sorted(
            (at for at, cell in headings.items() if is_rate_heading(cell)),
            key=lambda at: _rank([cells[at]], role),
        )
        named = [*glossary.match(cells, [role])]
        if column is not None and not source.name:
            named, rates = heading_positions(column, cells), []
        elif role == "inflation" and not (
            named or (rates and _rank([cells[rates[0]]], role)[0] == 0)
        ):
            named = [*glossary.match(cells, ["rate"])]
        rates = [at for at in (*named, *rates) if at not in terms[:1]]
        if terms and rates:
            return _Columns(source, header, terms[0], rates[0], bool(named))
    return None


def _best_columns(
    sheets: list[CurveSheet], glossary: Glossary, role: str, column: str | None
) -> _Columns:
    """Choose the sheet whose title best suits the role, and ask if several suit it alike."""
    matches = [match for sheet in sheets if (match := _columns_of(sheet, glossary, role, column))]
    if not matches:
        grids = [sheet.sheet for sheet in sheets]
        if column is not None:
            table = open_table(
                grids[:1], {"term": _term_headings(sheets)}, ["term"], glossary=glossary
            )
            raise unknown_name("column of the curve", column, table.headings.values())
        rates = [
            cell for grid in grids for row in grid.top for cell in row if is_rate_heading(cell)
        ]
        names = {"term": _term_headings(sheets), role: rates}
        open_table(grids, names, names, glossary=glossary)  # Its error says what is missing.
        raise DataError(
            f"{grids[0].name} has no header that names the term and the {role}.",
            remedy="Add one.",
            code="missing-column",
        )

    def suitability(match: _Columns) -> tuple[tuple[int, int], bool]:
        tab = match.source.sheet.tab
        return _rank([tab, match.header.cells[match.rate]], role), "short end" in tab.lower()

    best = [match for match in matches if suitability(match) == min(map(suitability, matches))]
    if len(best) > 1:
        tabs = [match.source.sheet.tab for match in best]
        text = f"Several sheets hold a curve: {listed(tabs)}."
        remedies = tuple(Remedy("to read that sheet", ("curve_sheet", tab)) for tab in tabs[:6])
        if role == "inflation":
            text, remedies = f"{text} Put the word inflation in the name of one alone.", ()
        raise DoubtError(
            [
                Doubt(
                    best[0].source.sheet.name.split(", sheet ")[0],
                    text,
                    remedies,
                    code="several-sheets",
                )
            ]
        )
    return best[0]


def _term_headings(sheets: list[CurveSheet]) -> list[str]:
    return [
        cell
        for source in sheets
        for row in source.sheet.top
        for cell in row
        if is_term_heading(cell)
    ]


def _table(columns: _Columns, glossary: Glossary, role: str) -> tuple[Table, list[str]]:
    """Return the rows, with what the user states of this role's column, and any problem in it."""
    header = columns.header
    glossary.selection.mark_header(header.stated)
    names: list[str | None] = [None] * len(header.cells)
    names[columns.term], names[columns.rate] = "term", role
    table = table_below(header.sheet, header.row, names, glossary=glossary)
    stated = {
        name: glossary.qualifier(name, header.cells[place], table.name)
        for name, place in (("term", columns.term), (role, columns.rate))
        if place in glossary.match(header.cells, [name])
    }
    problems = []
    if role not in stated and (
        other := glossary.qualifier("rate", table.headings[role], table.name)
    ):
        problems.append(
            f"[[columns]] says {other!r} of rate, which may mean the discount curve alone."
        )
    return replace(table, stated=stated), problems


def _footnotes(columns: _Columns, table: Table) -> list[str]:
    """Return the lines under the header that hold no figure for a rate, and so were left out."""
    cells = columns.header.sheet.below(columns.header.row)
    left_out = cells[~cells.index.isin(table.rows)]
    if columns.rate in left_out:
        left_out = left_out[[not VALUE.fullmatch(cell_text(x)) for x in left_out[columns.rate]]]
    return [" ".join(map(cell_text, row)).strip() for row in left_out.to_numpy(object)[:100]]


def _with_units_in_terms(table: Table, role: str) -> Table:
    """Join a column of "months" and "years" to the terms. A lone M may be a series' frequency."""
    for name, heading in table.headings.items():
        units = pd.unique(table.text(name))
        clear = re.search(r"(?i)unit|term|tenor|maturit", heading) or min(map(len, units)) > 1
        if name not in ("term", role) and clear and all(_is_unit_of_time(unit) for unit in units):
            terms = table.text("term") + " " + table.text(name)
            if all(parse_tenor(term) is not None for term in terms):
                return replace(table, cells=table.cells.assign(term=terms)).without([name])
    return table


def _is_unit_of_time(text: str) -> bool:
    return text.isalpha() and parse_tenor(f"1 {text}") is not None


def _days(table: Table, column: str) -> list[date] | None:
    """Return the distinct days of a column, if it holds dates that can be read only one way."""
    with suppress(ValueError):
        texts = pd.unique(table.text(column))
        if all(re.match(r"\d{4}-\d\d-\d\d", text) for text in texts):
            return [date.fromisoformat(text[:10]) for text in texts]
    return None


def _rows_of_day(table: Table, day: date | None) -> tuple[Table, date | None]:
    """If a file has curves for several dates, keep the valuation date's. Return that date too."""
    for column in table.headings:
        if column == "term" or not (days := _days(table, column)):
            continue
        if len(days) == 1:
            return table.without([column]), days[0]
        if pd.Index(table.text("term")).is_unique:  # These are the dates of payment.
            return table.without([column]), None
        texts = pd.unique(table.text(column))
        if day in days:
            text = f"{table.name}: the curve of {day} is read, as that is the valuation's date."
            table = table.keep(table.text(column) == texts[days.index(day)]).without([column])
            return replace(table, notes=(*table.notes, data_note("curve-date-chosen", text))), day
        nearest = sorted(days, key=lambda other: abs(other - (day or max(days))))[:_DATES_OFFERED]
        option = table.heading_option(column)
        remedies = tuple(
            Remedy("to read that day's", ("where", f"{option}={texts[days.index(other)]}"))
            for other in nearest
        )
        text = f"It holds curves for {len(days):,} dates, from {min(days)} to {max(days)}."
        raise DoubtError([Doubt(table.name, text, remedies, code="several-dates")])
    return table, None


def _column_doubts(table: Table, role: str, named: bool) -> Iterator[Doubt]:
    """Ask about competing columns of rates, and about unread columns that are not other curves."""
    others = {name: text for name, text in table.headings.items() if name not in ("term", role)}
    curves = [name for name, heading in others.items() if is_rate_heading(heading)]
    rank = _rank([table.headings[role]], role)
    rivals = [name for name in curves if not named and _rank([others[name]], role) == rank]
    if rivals:
        options = [table.heading_option(name) for name in (role, *rivals)]
        remedies = tuple(
            Remedy(
                "to read that one",
                ("curve_column", option) if role == "rate" else ("columns", f"{role}={option}"),
            )
            for option in options
        )
        yield Doubt(
            table.name,
            f"Several columns could be the curve: {listed(options)}.",
            remedies,
            code="several-curves",
        )
    harmless = [
        name
        for name, heading in others.items()
        if not _ADDITION.search(heading)
        and (
            name in curves
            or is_term_heading(heading)
            or (named and contents(table, name) in ("rates", "amounts"))
            or (contents(table, name) == "dates" and len(table.distinct(name)[1]) == 1)
        )
    ]
    yield from unread_doubts(table, ["term", role, *harmless], keys=["term"])


def _context(table: Table, role: str) -> list[str]:
    """Return the titles and the labels, which may say how the rates are quoted."""
    labels = [
        text
        for name in table.headings
        if name not in ("term", role) and not table.count_numbers(name)
        for text in pd.unique(table.text(name))[:200]
    ]
    titles = table.titles
    # A title that covers both curves says nothing of which is which.
    if several := sum(is_rate_heading(heading) for heading in table.headings.values()) > 1:
        titles = [
            title for title in titles if "inflation" not in conventions_in([title]).get("basis", ())
        ]
    file = Path(file_of(table.name)).stem
    # A name such as forward_rates.csv says something, but rate_and_cpi.csv holds two curves.
    named = conventions_in([file]).keys() & {"kind", "basis"} and not several
    return [*titles, *labels, *([f"its name is {file}"] if named else [])]


def _checked_curve(
    table: Table, role: str, terms: Floats, quotes: Floats, chosen: dict[str, str], name: str
) -> Curve:
    """Convert the quotes, and refuse spot or forward rates that no market has."""
    table.refuse(pd.Index(terms).duplicated(), "term", "give one rate for each term.")
    if not (terms > 0).any():
        raise DataError(f"{table.name} has no term above 0.", code="no-terms", remedy="Add some.")
    limits = f"from {LOWEST_RATE} to {HIGHEST_RATE}"
    needed = (terms > 0) | (chosen.get("period") in ("starting", "instantaneous"))
    if chosen.get("kind") == "discount factor":
        table.refuse(needed & ~(quotes > 0), role, "give a discount factor above 0.")
    else:
        advice = f"give a yearly rate {limits}: 0.03 or 3%."
        table.refuse(needed & _is_wild(quotes), role, advice)
    order = [at for at in np.argsort(terms) if needed[at]]
    years, spots = yearly_spots(terms[order], quotes[order], chosen)
    curve = Curve(tuple(years.tolist()), tuple(spots.tolist()), name)
    # Rounding makes forward rates for under a year ragged, but the last holds for ever.
    starts = np.append(0, years[:-1])
    starts[:-1] = np.clip(years[:-1] - 1, 0, starts[:-1])
    forwards = np.expm1((curve.log_growth(years) - curve.log_growth(starts)) / (years - starts))
    if (wild := _is_wild(forwards)).any():
        at = int(wild.argmax())
        table.refuse(
            np.arange(len(table)) == order[at - len(years)],
            role,
            f"that makes the forward rate {forwards[at]:.1%} from {starts[at]:g} to {years[at]:g} "
            f"years, and it must lie {limits}. Correct this rate or the one before it.",
        )
    return curve


def _is_wild(rates: Floats) -> np.ndarray:
    rounded = np.round(rates, 12)
    return ~((rounded >= LOWEST_RATE) & (rounded <= HIGHEST_RATE))


def _conversion_note(table: Table, role: str, chosen: dict[str, str]) -> list[Diagnostic]:
    usual = ("spot", "compounded annually")
    aspects = [chosen[name] for name in ("kind", "period", "compounding") if name in chosen]
    if not (words := ", ".join(word for word in aspects if word not in usual)):
        return []
    text = (
        f"{table.name}: {table.headings[role]!r} is read as ({words}), and converted to spot rates "
        "compounded yearly."
    )
    return [note("curve-converted", text)]
