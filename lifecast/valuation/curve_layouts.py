"""Publishers' curves, and those whose terms run across, laid out with a row for each term."""

import re
from dataclasses import dataclass, replace
from datetime import date
from itertools import pairwise
from typing import Any

import pandas as pd

from lifecast.diagnostics import data_note
from lifecast.errors import DataError, SettingError, unknown_name
from lifecast.io.body import table_below
from lifecast.io.documents import ZIP, Document
from lifecast.io.parse_cells import MISSING, key, number_readings, plain
from lifecast.io.sheets import Sheet, cell_text, frame_sheet, open_sheets
from lifecast.io.workbooks import workbook_tabs
from lifecast.valuation.curve_conventions import is_term_heading, parse_tenor, term_unit

EIOPA_SHEETS = ("RFR_spot_no_VA", "RFR_spot_with_VA")
_EIOPA_IDENTIFIER = re.compile(r"[A-Z]+_(\d\d?)_(\d\d?)_(\d{4})_")
_ECB_SERIES = re.compile(r"\bYC\.B\.U2\.EUR\.")
_BANK_OF_ENGLAND = re.compile(r"(?i)UK (?:nominal|implied|instantaneous|real|OIS)\b.*\bcurve\b.*")


@dataclass(frozen=True)
class CurveSheet:
    """A sheet that may hold a curve, with the curve's name and date if a publisher gives them."""

    sheet: Sheet
    name: str = ""
    day: date | None = None


def curve_sheets(
    source: Document | pd.DataFrame, tab: str | None, currency: str | None
) -> list[CurveSheet]:
    """Open a source's sheets, with terms down each. `currency` chooses among EIOPA's curves."""
    if isinstance(source, Document) and (workbook := _eiopa_workbook(source)):
        if tab is not None and key(tab) not in map(key, EIOPA_SHEETS):
            raise SettingError(
                f"The sheet of EIOPA's workbook is {tab!r}.",
                code="eiopa-sheet",
                remedy=f"Give {' or '.join(EIOPA_SHEETS)}. The shocked sheets are not read, as "
                "their stored numbers can be out of date.",
            )
        source, tab = workbook, tab or EIOPA_SHEETS[0]
    return [
        _eiopa(sheet, currency or "Euro") or CurveSheet(_ecb(sheet) or _across(sheet) or sheet)
        for sheet in open_sheets(source, tab)
    ]


def _eiopa_workbook(document: Document) -> Document | None:
    """Return EIOPA's term structures, if this is that workbook or the zip of a month's release."""
    is_release = document.start().startswith(ZIP) and not document.is_workbook()
    workbooks = [
        file
        for file in (document.members() if is_release else [document])
        if file.is_workbook()
        and any(tab.title in EIOPA_SHEETS for tab in workbook_tabs(file, EIOPA_SHEETS[0]))
    ]
    if len(workbooks) > 1:
        names = ", ".join(file.name for file in workbooks)
        raise DataError(
            f"{document.name} holds several curves ({names}).",
            code="several-curves",
            remedy="Unzip it, and give one.",
        )
    return workbooks[0] if workbooks else None


def _eiopa(sheet: Sheet, currency: str) -> CurveSheet | None:
    """Return one currency's curve, if the sheet is EIOPA's.

    Its date comes from the currency's identifier, because the workbook's menu has an old one.
    """
    row = next(
        (at for at, row in enumerate(sheet.top) if any(map(_EIOPA_IDENTIFIER.match, row))), 0
    )
    if not row or "llp" not in {key(cell) for cells in sheet.top for cell in cells[:2]}:
        return None
    identifiers = {
        currency: (place, match)
        for place, (currency, code) in enumerate(zip(*sheet.top[row - 1 : row + 1], strict=False))
        if (match := _EIOPA_IDENTIFIER.match(code))
    }
    chosen = next((name for name in identifiers if key(name) == key(currency)), None)
    if chosen is None:
        raise unknown_name("currency or country of the curve", currency, identifiers)
    place, identifier = identifiers[chosen]
    term_place = min(place for place, _ in identifiers.values()) - 1
    cells = sheet.below(row).reindex(columns=[term_place, place], fill_value="")
    cells = cells[[cell_text(term).isdecimal() for term in cells[term_place]]]
    day = date(*map(int, identifier.groups()[::-1]))
    name = f"EIOPA's curve for {chosen} at {day}"
    if sheet.tab in EIOPA_SHEETS:
        name += (
            f", {'with' if sheet.tab == EIOPA_SHEETS[1] else 'without'} the volatility adjustment"
        )
    else:
        name += f", from {sheet.name}"
    frame = cells.set_axis(["term (years)", "spot rate"], axis=1)
    return CurveSheet(frame_sheet(frame, sheet.name, numbered=True), name, day)


def _ecb(sheet: Sheet) -> Sheet | None:
    """Keep the spot rates of the ECB's data set YC. They are compounded continuously."""
    header = sheet.top[0] if sheet.top else []
    if not {"DATA_TYPE_FM", "TIME_PERIOD", "OBS_VALUE"} <= set(header):
        return _ecb_across(sheet)
    table = table_below(sheet, 0, [cell or None for cell in header])
    series = pd.Series(table.text("DATA_TYPE_FM"), table.rows)
    spot = series.str.startswith("SR_")
    if not spot.any():
        raise DataError(
            f"{sheet.name} has no spot rates.",
            code="no-spot-rates",
            remedy="Download the ECB's series SR_1Y and so on.",
        )
    labels = [name for name in ("INSTRUMENT_FM", "TIME_PERIOD") if name in table]
    frame = table.cells[labels].assign(
        **{"term": series.str[3:], "spot rate (%, continuous)": table.cells["OBS_VALUE"]}
    )
    note = data_note("spot-rates-only", "only the ECB's spot rates (SR) are read.")
    return replace(frame_sheet(frame[spot.to_numpy()], sheet.name, numbered=True), notes=(note,))


def _ecb_across(sheet: Sheet) -> Sheet | None:
    """The ECB's portal also saves a column for each series, whose heading ends with its key."""
    header = sheet.top[0] if sheet.top else []
    tenors = [
        re.search(r"\.SR_(\w+)", cell) if _ECB_SERIES.search(cell) else None for cell in header
    ]
    terms = {place: tenor[1] for place, tenor in enumerate(tenors) if tenor}
    return (
        _stacked(sheet, 0, terms, {0: "date"}, "term", "spot rate (%, continuous)")
        if terms
        else None
    )


def _across(sheet: Sheet) -> Sheet | None:
    """Find a row of terms, under which each row is a curve, as the Bank of England has them."""
    rows = [(at, terms) for at, row in enumerate(sheet.top) if (terms := _terms_in(row))]
    if not rows:
        return None
    # The short end of the Bank's curve has a row of months, and then the same terms in years.
    header, terms = rows[1] if len(rows) > 1 and rows[1][0] == rows[0][0] + 1 else rows[0]
    cells = sheet.top[header]
    labels = {
        place: cell if cell and not is_term_heading(cell) else "curve"
        for place, cell in enumerate(cells)
        if place not in terms and (cell or place == min(terms) - 1)
    }
    term = next((cell.rstrip(":") for cell in cells[: min(terms)] if is_term_heading(cell)), "term")
    rate = "rate"
    if any(_BANK_OF_ENGLAND.fullmatch(cell) for row in sheet.top[:header] for cell in row):
        labels, rate = {0: "date"}, "rate (%, continuous)"
    return _stacked(sheet, header, terms, labels, term, rate)


def _terms_in(row: list[str]) -> dict[int, str]:
    """Return a row's terms by position, if they rise and have a unit or a heading before them."""
    if row and is_term_heading(label := next(filter(None, row), "")) and len(label) > 1:
        unit = term_unit(label) or 1
        years = [parse_tenor(cell) or unit * (_number(cell) or 0) for cell in row]
    else:
        years = [parse_tenor(cell) or 0 for cell in row]
    terms = {place: cell for place, cell in enumerate(row) if years[place] > 0 or cell == "0"}
    rising = all(years[left] < years[right] for left, right in pairwise(terms))
    return terms if len(terms) >= 3 and rising else {}


def _number(text: str) -> float | None:
    point, comma = number_readings(text)
    return comma if point is None else point


def _stacked(
    sheet: Sheet, header: int, terms: dict[int, str], labels: dict[int, str], term: str, rate: str
) -> Sheet:
    """Give each figure its own row. A day with no figures, such as a holiday, has none."""
    cells = sheet.below(header).reindex(columns=[*labels, *terms], fill_value="")
    records, numbers, footnotes, empty = [], [], [], False
    for number, row in zip(cells.index, cells.to_numpy(object).tolist(), strict=True):
        names = [_label(cell) for cell in row[: len(labels)]]
        figures = dict(zip(terms.values(), row[len(labels) :], strict=True))
        filled = {at: cell for at, cell in figures.items() if not _is_empty(cell)}
        if any(not isinstance(cell, str) or re.search(r"\d", cell) for cell in filled.values()):
            records += [[*names, at, cell] for at, cell in filled.items()]
            numbers += [number] * len(filled)
            empty |= len(filled) < len(figures)
        else:
            footnotes += [name for name in names if re.search(r"[^\W\d]{2} ", name)]
    frame = pd.DataFrame(records, numbers, [*labels.values(), term, rate], dtype=object)
    above = [cell for row in sheet.top[:header] if not _terms_in(row) for cell in row if cell]
    title = " ".join([*above, *footnotes])
    stacked = frame_sheet(frame, sheet.name, title=title, numbered=True)
    notes = (
        (data_note("empty-terms-left-out", "terms that have no figure are left out."),)
        if empty
        else ()
    )
    return replace(stacked, tab=sheet.tab, notes=notes)


def _label(cell: Any) -> str:
    return cell_text(cell).removesuffix(" 00:00:00")


def _is_empty(cell: Any) -> bool:
    return plain(cell) in MISSING if isinstance(cell, str) else bool(pd.isna(cell))
