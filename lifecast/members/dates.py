"""Reading dates as people write them, without guessing.

A column is read once for each distinct value. No message here quotes a member's date, as it is
personal: the row number finds it.
"""

import re
from dataclasses import dataclass, field
from datetime import date
from enum import IntEnum
from typing import Any

import numpy as np
import pandas as pd

from lifecast.arrays import Bools, Ints
from lifecast.diagnostics import Diagnostic, warning
from lifecast.errors import SettingError, unknown_name
from lifecast.io.doubts import Doubt, DoubtError, Remedy
from lifecast.io.parse_cells import MISSING
from lifecast.members.days import day_number, to_date

ORDERS = ("day-first", "month-first")

_CLEAR_FORMATS = (
    "%Y %m %d",
    "%d %b %Y",
    "%d %B %Y",
    "%b %d %Y",
    "%B %d %Y",
    "%Y %b %d",
    "%Y %B %d",
)
_ORDERED_FORMATS = {"day-first": "%d %m %Y", "month-first": "%m %d %Y"}
_TIME = re.compile(r"[ t]+\d{1,2}:\d\d(:\d\d(\.\d+)?)? ?(am|pm|z|[+-]\d\d:?\d\d)?$")
_FILLER = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(st|nd|rd|th)\b( of\b)?")
_USUAL = re.compile(r"([0-9]+)[-/]([0-9]+)[-/]([0-9]+)")
_PARTS = re.compile(r"[0-9]+|[a-z]+")
_PLAIN = re.compile(r"[0-9a-z\s/.,'\-\u2010-\u2015]+")
_SERIAL = re.compile(r"[0-9]{3,5}(\.[0-9]+)?")
_EXCEL_EPOCH = day_number(date(1899, 12, 30))
_BLANKS = MISSING | {"nat", "00/00/0000", "0000-00-00", "00000000"}
_UNKNOWNS = {"?", "unknown", "not known"}
_NEVER = ("2999", "9999")  # The years that databases write for "no date".
_NO_DATE = re.compile(r"(?i)[ /.-]+|0(\.0)?|00:00:00|00.01.1900|n|no|(for )?life")
_NO_DATE_DAYS = [
    day_number(date(*day))
    for day in ((1753, 1, 1), (1899, 12, 30), (1899, 12, 31), (1900, 1, 1), (2099, 12, 31))
]
_ANY_LEAP_YEAR = "2000"


class Form(IntEnum):
    """How a cell is written."""

    BLANK = 0
    UNKNOWN = 1
    INVALID = 2
    CLEAR = 3  # Nothing depends on the order of day and month.
    SERIAL = 4  # Excel's count of days.
    EITHER_ORDER = 5
    EXPECTED_ORDER = 6
    OTHER_ORDER = 7
    STORED = 8  # A workbook's own date.


@dataclass
class DateColumn:
    """A column of dates. `days` holds 0 where a cell is not `valid`.

    A two-digit year is first put in the 2000s, and `century_before` holds its other reading.
    """

    name: str
    days: Ints
    forms: Ints
    two_digit: Bools
    century_before: Ints = field(repr=False)

    @classmethod
    def blank(cls, name: str, size: int) -> "DateColumn":
        """Return a column of empty cells, which takes no memory."""
        zeros = np.broadcast_to(np.int32(0), size)
        return cls(name, zeros, zeros, np.broadcast_to(False, size), zeros)

    @property
    def valid(self) -> Bools:
        """Whether each cell holds a date."""
        return (self.forms >= Form.CLEAR) & (self.forms != Form.OTHER_ORDER)

    @property
    def undated(self) -> Bools:
        """Whether each cell is blank, or says that the date is unknown."""
        return self.forms <= Form.UNKNOWN

    def __getitem__(self, chosen: Bools | Ints) -> "DateColumn":
        arrays = {name: value[chosen] for name, value in vars(self).items() if name != "name"}
        return DateColumn(self.name, **arrays)

    def filled(self, where: Bools, other: "DateColumn") -> "DateColumn":
        """Return the column with the chosen cells taken from another."""
        arrays = {
            name: np.where(where, getattr(other, name), value)
            for name, value in vars(self).items()
            if name != "name"
        }
        return DateColumn(self.name, **arrays)

    def count(self, form: Form) -> int:
        """Return the number of cells of one form."""
        return int(np.count_nonzero(self.forms == form))

    def without_placeholders(self, cells: pd.Series) -> "DateColumn":
        """Empty the cells that a database fills in for "no date", such as 0 or 1 January 1900.

        In a column that has empty cells too, they may mean an unknown date, and are left.
        """
        if (self.forms == Form.BLANK).any():
            return self
        none = self.valid & np.isin(self.days, _NO_DATE_DAYS)
        codes, texts = pd.factorize(cells[invalid := self.forms == Form.INVALID])
        none[invalid] = np.array([bool(_NO_DATE.fullmatch(str(text))) for text in texts])[codes]
        return self.filled(none, DateColumn.blank(self.name, len(none))) if none.any() else self

    def move_back_a_century(self, where: Bools) -> None:
        """Put the chosen two-digit years in the 1900s."""
        self.days = np.where(where & self.two_digit, self.century_before, self.days)


def read_dates(cells: pd.Series, order: str | None = None, *, yearly: bool = False) -> DateColumn:
    """Read a column of text, numbers or dates. With `yearly`, the year may be left out."""
    if order not in (None, *ORDERS):
        raise unknown_name("order of dates", order, ORDERS)
    if cells.dtype.kind == "M":
        absent = cells.isna().to_numpy()
        stamps = cells.dt.tz_localize(None).to_numpy().astype("datetime64[D]")
        days = np.where(absent, 0, stamps.view(np.int64)).astype(np.int32)
        forms = np.where(absent, Form.BLANK, Form.CLEAR)
        return DateColumn(str(cells.name), days, forms, np.zeros(len(days), dtype=bool), days)
    codes, values = pd.factorize(cells)
    # Missing cells have the code -1, and so take the blank at the end.
    forms, days, before = _parse([*values.tolist(), ""], order or ORDERS[0], yearly)
    return DateColumn(
        str(cells.name), days[codes], forms[codes], (days != before)[codes], before[codes]
    )


def read_date(value: str | date, name: str, order: str | None = None) -> date:
    """Read one date that the user typed, day first unless `order` says otherwise."""
    column = read_dates(pd.Series([value], dtype=object), order)
    if not column.valid[0] or column.forms[0] == Form.SERIAL or column.two_digit[0]:
        example = "12/31/2017" if order == "month-first" else "31/12/2017"
        raise SettingError(
            f"The {name} date {value!r} is not a full date.",
            code="bad-date",
            remedy=f"Write it as 2017-12-31, {example} or '31 Dec 2017'.",
        )
    return to_date(column.days[0])


def check_order(
    columns: list[DateColumn], rows: Ints, source: str, order: str | None
) -> list[Diagnostic]:
    """Refuse a file whose day and month seem swapped, and return warnings of any doubt."""
    expected, other = ORDERS[::-1] if order == "month-first" else ORDERS
    proven = [column.name for column in columns if column.count(Form.EXPECTED_ORDER)]
    warnings = []
    for column in columns:
        against, doubtful = column.count(Form.OTHER_ORDER), column.count(Form.EITHER_ORDER)
        support = column.count(Form.EXPECTED_ORDER)
        if against > support and against + doubtful > 1:
            row = rows[np.argmax(column.forms == Form.OTHER_ORDER)]
            text = (
                f"{column.name} seems to be {other} (see row {row}), but was to be read {expected}."
                " Dates that are saved as yyyy-mm-dd leave no doubt."
            )
            remedy = Remedy("if every date in the file is so", ("dates", other))
            raise DoubtError([Doubt(source, text, (remedy,), code="month-first-dates")])
        if against and doubtful:
            warnings.append(
                warning(
                    "mixed-date-order",
                    f"{column.name} mixes {expected} dates with {against:,} that can only "
                    f"be {other}. Those are rejected, but {doubtful:,} more could be "
                    f"either and were read {expected}.",
                    "A date that was misread moves an age or an exit by up to eleven months. "
                    "The figures could be too high or too low.",
                    "Check the column.",
                )
            )
        elif doubtful and not support and order is None:
            like = f", like {proven[0]}" if proven else ""
            warnings.append(
                warning(
                    "date-order-assumed",
                    f"{column.name} could be month-first, as no day in it is above 12. It "
                    f"was read day-first{like}.",
                    "If that is wrong, ages and exits are out by up to eleven months. The "
                    "figures could be too high or too low.",
                    "Confirm with [[dates=day-first]], or give [[dates=month-first]].",
                )
            )
        if support + against and not doubtful and _half_converted(column):
            warnings.append(
                warning(
                    "dates-half-converted",
                    f"In {column.name}, the dates with a day above 12 are text and the "
                    "rest are Excel's own. Excel does that when it swaps day and month.",
                    "Ages and exits may be out by up to eleven months. The figures could be "
                    "too high or too low.",
                    "Check the column.",
                )
            )
        if column.count(Form.SERIAL):
            warnings.append(
                warning(
                    "dates-as-day-counts",
                    f"{column.name} holds {column.count(Form.SERIAL):,} plain numbers, "
                    "read as Excel's day counts (36526 is 1 January 2000).",
                    "If they mean something else, those members' dates are wrong. The figures "
                    "could be too high or too low.",
                )
            )
    return warnings


def _half_converted(column: DateColumn) -> bool:
    stored = np.unique(column.days[column.forms == Form.STORED])
    return bool(len(stored)) and all(to_date(day).day <= 12 for day in stored)


def _parse(values: list[Any], order: str, yearly: bool) -> tuple[Ints, Ints, Ints]:
    """Return each cell's form, its day, and its day if a two-digit year is in the 1900s."""
    sorted_cells = [_sort_cell(value, yearly) for value in values]
    forms, days = np.array([cell[:2] for cell in sorted_cells], dtype=np.int32).T
    before = days.copy()
    texts = np.array([cell[2] for cell in sorted_cells], dtype=object)
    written = texts != ""
    forms[written], days[written] = _read_texts(_in_century(texts[written], "20"), order)
    before[written] = days[written]
    short = np.flatnonzero([_has_short_year(text) for text in texts])
    early_forms, early_days = _read_texts(_in_century(texts[short], "19"), order)
    possible = early_forms != Form.INVALID  # 1900 had no 29 February.
    before[short[possible]] = early_days[possible]
    return forms, days, before


def _sort_cell(value: Any, yearly: bool) -> tuple[Form, int, str]:
    """Return the form and day of a cell that needs no format, or else its parts between spaces."""
    if isinstance(value, date):
        if str(value.year) in _NEVER:
            return Form.BLANK, 0, ""
        return Form.STORED, day_number(value), ""
    text = _TIME.sub("", str(value).strip().lower()).removesuffix(".0")
    if text in _BLANKS:
        return Form.BLANK, 0, ""
    if text in _UNKNOWNS:
        return Form.UNKNOWN, 0, ""
    if _SERIAL.fullmatch(text) and not (yearly and len(text) < 5):
        count = int(float(text))
        if 1850 <= count <= 2100:  # More likely a year than a day of 1905.
            return Form.INVALID, 0, ""
        return Form.SERIAL, _EXCEL_EPOCH + count, ""
    parts = _parts(text)
    if len(parts) == 2 and yearly:
        parts.append(_ANY_LEAP_YEAR)
    if len(parts) != 3:
        return Form.INVALID, 0, ""
    if parts[0] in _NEVER or parts[2] in _NEVER:
        return Form.BLANK, 0, ""
    return Form.INVALID, 0, " ".join(parts)


def _parts(text: str) -> list[str]:
    if usual := _USUAL.fullmatch(text):
        return list(usual.groups())
    if len(text) == 8 and text.isdecimal():
        year_last = text[4:6] in ("18", "19", "20")  # None of these is a month.
        return [text[:2], text[2:4], text[4:]] if year_last else [text[:4], text[4:6], text[6:]]
    if not _PLAIN.fullmatch(text):
        return []
    return ["sep" if part == "sept" else part for part in _PARTS.findall(_FILLER.sub("", text))]


def _has_short_year(text: str) -> bool:
    return text[-3:-2] == " " and not text[:4].isdecimal()


def _in_century(texts: np.ndarray, century: str) -> np.ndarray:
    full = [text[:-2] + century + text[-2:] if _has_short_year(text) else text for text in texts]
    return np.array(full, dtype=object)


def _read_texts(texts: np.ndarray, order: str) -> tuple[Ints, Ints]:
    """Try each format on the texts that no earlier one has read. Return the forms and the days."""
    (other_order,) = set(ORDERS) - {order}
    formats = {
        _ORDERED_FORMATS[order]: Form.EXPECTED_ORDER,
        **dict.fromkeys(_CLEAR_FORMATS, Form.CLEAR),
        _ORDERED_FORMATS[other_order]: Form.OTHER_ORDER,
    }
    forms, days = np.full(len(texts), Form.INVALID), np.zeros(len(texts), dtype=np.int64)
    for pattern, form in formats.items():
        unread = np.flatnonzero(forms == Form.INVALID)
        if not len(unread):
            break
        stamps = pd.to_datetime(texts[unread], format=pattern, errors="coerce")
        read, stamps = unread[stamps.notna()], stamps.dropna()
        forms[read], days[read] = form, stamps.to_numpy().astype("datetime64[D]").view(np.int64)
        if form == Form.EXPECTED_ORDER:
            forms[read[stamps.day <= 12]] = Form.EITHER_ORDER
            forms[read[stamps.day == stamps.month]] = Form.CLEAR
    return forms, days
