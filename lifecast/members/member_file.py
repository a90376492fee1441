"""From a file of members to `Members`, in one way for studies and for valuations."""

import hashlib
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, fields, replace

import numpy as np
import pandas as pd

from lifecast.arrays import Bools, Floats, Ints
from lifecast.data.series import BOTH_SEXES
from lifecast.diagnostics import Diagnostic, Messages, data_note, warning
from lifecast.errors import DataError, unknown_name
from lifecast.io.documents import Document
from lifecast.io.doubts import Doubts, Remedy
from lifecast.io.glossary import Glossary, listed
from lifecast.io.parse_cells import plain
from lifecast.io.sheets import cell_text, open_sheets
from lifecast.io.table import Table
from lifecast.lifetable import TOP_AGE
from lifecast.members.amounts import (
    AMOUNTS,
    TRANCHE_PENSION,
    payment_columns,
    read_numbers,
    read_pensions,
    without_words,
)
from lifecast.members.columns import member_column_doubts, named_columns
from lifecast.members.dates import DateColumn, Form, check_order, read_dates
from lifecast.members.days import YEAR, day_number, to_date
from lifecast.members.inputs import Source, label_columns
from lifecast.members.member_sheets import check_sheets, member_tables, without_summary_rows
from lifecast.members.members import Members
from lifecast.members.period import Period
from lifecast.members.questions import (
    CONFIRMATIONS,
    EARLIEST_RETIREMENT,
    ask_about_start_dates,
)
from lifecast.members.status import (
    UNSTATED,
    Exit,
    Stated,
    Status,
    holds_death_flags,
    is_titled_deferred,
    read_stated,
    temporary_pensions,
)
from lifecast.members.tranche_columns import split_by_tranche, tranche_column_doubts
from lifecast.options.members import MemberReading
from lifecast.valuation.terms import number

_FUTURE_YEARS = 20  # How long after a study a date of entry or exit may lie.
_TITLE_LINES = 1000  # An allowance for lines that are not records.


@dataclass(frozen=True, kw_only=True)
class RecordOptions:
    """How the members are written, and the user's answers. See `read_experience`."""

    glossary: Glossary
    dates: str | None = None
    birth_century: int | None = None
    sheet: str | None = None
    decimal: str | None = None
    pension_age: float | None = None
    confirm: str | Sequence[str] = ()

    @classmethod
    def of(cls, options: MemberReading) -> "RecordOptions":
        """Return the options with their headings, codes and rows gathered in one glossary."""
        glossary = Glossary.from_options(options)
        names = [field.name for field in fields(cls) if field.name != "glossary"]
        return cls(glossary=glossary, **{name: getattr(options, name) for name in names})

    def __post_init__(self) -> None:
        if self.birth_century not in (None, 1900, 2000):
            raise unknown_name("birth century", self.birth_century, [1900, 2000])
        if self.pension_age is not None:
            number("pension_age", self.pension_age, 16, TOP_AGE)
        for answer in self.confirmed:
            if answer not in CONFIRMATIONS:
                raise unknown_name("thing to confirm", answer, CONFIRMATIONS)

    @property
    def confirmed(self) -> list[str]:
        """The things that the user has confirmed."""
        typed = self.confirm if isinstance(self.confirm, str) else ",".join(map(str, self.confirm))
        return [answer.strip() for answer in typed.split(",") if answer.strip()]

    @property
    def answers(self) -> dict[str, object]:
        """The answers, for the provenance."""
        return {"pension_age": self.pension_age, "confirm": self.confirmed}


def open_scheme_file(
    source: Source, options: RecordOptions, most_records: int
) -> tuple[list[Table], str]:
    """Return the tables of members or totals in a file, and its checksum.

    A workbook's sheets are read together if each is named for a kind of member.
    """
    opened = source if isinstance(source, pd.DataFrame) else Document.at(source)
    if isinstance(opened, Document):
        content = opened.read()
        if not opened.is_workbook():
            _check_size(opened.name, content.count(b"\n") - _TITLE_LINES, most_records)
        checksum = hashlib.sha256(content).hexdigest()
        del content
    else:
        _check_size("The data frame", len(opened), most_records)
    sheets = open_sheets(opened, options.sheet)
    tables = member_tables(sheets, options.decimal, options.glossary)
    _check_size(tables[0].name, sum(map(len, tables)), most_records)
    if isinstance(opened, pd.DataFrame):
        hashes = pd.util.hash_pandas_object(tables[0].cells).to_numpy()
        return _as_records(tables), hashlib.sha256(hashes.tobytes()).hexdigest()
    # A sheet that counts the members by sex is a summary, not more members.
    tables = [table for table in tables if "birth_date" in table] or tables
    check_sheets(opened.name, sheets, tables, all_confirmed="all-sheets" in options.confirmed)
    return _as_records(tables), checksum


def _as_records(tables: Sequence[Table]) -> list[Table]:
    """Return tables in which each row is one pension."""
    return [part for table in tables for part in split_by_tranche(without_summary_rows(table))]


def _check_size(name: str, records: int, limit: int) -> None:
    if records > limit:
        raise DataError(
            f"{name} has over {limit:,} records, which is the limit.",
            code="too-large",
            remedy="Divide it, by section or by sex for example.",
        )


def read_members(
    tables: Sequence[Table],
    checksum: str,
    labels: Collection[str],
    periods: Sequence[Period],
    options: RecordOptions,
    doubts: Doubts,
    messages: Messages,
) -> list[Members]:
    """Parse each table, with the `labels` that it has. What is not understood joins `doubts`."""
    parts = [_read_sheet(table, labels, periods, options, doubts, messages) for table in tables]
    names = [name for name in AMOUNTS if any(name in part.amounts for part in parts)]
    last_day = day_number(max(period.end for period in periods))
    for table, part in zip(tables, parts, strict=True):
        ask_about_start_dates(table, part, last_day, doubts)
    tabs = list(dict.fromkeys(table.tab for table in tables))
    if several := len(tabs) > 1:
        messages.add(data_note("sheets-joined", f"The sheets {listed(tabs)} were read together."))
    return [
        replace(
            part,
            source=table.name.removesuffix(f", sheet {table.tab}") if several else table.name,
            checksum=checksum,
            sheets=np.full(len(table), table.tab if several else "", dtype=object),
            ids=table.text("id") if len(tables) > 1 else part.ids,
            amounts={name: part.amounts.get(name, np.full(len(table), np.nan)) for name in names},
        )
        for table, part in zip(tables, parts, strict=True)
    ]


def _read_sheet(
    table: Table,
    labels: Collection[str],
    periods: Sequence[Period],
    options: RecordOptions,
    doubts: Doubts,
    messages: Messages,
) -> Members:
    messages.add(*table.notes)
    stated = read_stated(table, doubts)
    also_read = [*named_columns(table, labels).values(), *stated.columns, *payment_columns(table)]
    tranche_doubts, of_tranches = tranche_column_doubts(table)
    also_read += [TRANCHE_PENSION, *of_tranches]
    dates = _read_date_columns(table, periods, options, doubts, messages)
    dead = (stated.exit == Exit.DEATH) | (dates["death_date"].forms != Form.BLANK)
    doubts.extend([*tranche_doubts, *member_column_doubts(table, also_read, options.dates, dead)])
    birth, entry = dates["birth_date"], dates["start_date"]
    last_day = day_number(max(period.end for period in periods))
    kind = _with_active_pensioners(table, stated.kind, birth, entry, last_day, messages)
    leaving, end = _exit_and_end(table, stated, kind, dates, last_day, messages)

    death = dates["death_date"]
    dated_alive = stated.alive & ~(leaving.undated & death.undated) & (stated.exit == Exit.NONE)
    censored = dated_alive & ~leaving.undated
    reason = np.where(dated_alive, Exit.OTHER, stated.exit)
    leaving, reason, contradicted = _with_deaths(leaving, reason, death)

    blank = np.broadcast_to(np.array("", dtype=object), len(table))
    tranches = table.text("tranche") if "tranche" in table else blank
    ids = table.cells["id"].to_numpy()
    if ids.dtype == object and pd.api.types.infer_dtype(ids) != "string":
        ids = table.text("id")  # A workbook may hold both 7 and "7".
    pension_age, end_age = _ages(table, "pension_age"), _ages(table, "end_age")
    if options.pension_age is not None:
        pension_age = np.where(np.isnan(pension_age), options.pension_age, pension_age)
    return Members(
        source=table.name,
        checksum="",
        rows=table.rows,
        sheets=blank,
        ids=ids,
        tranches=tranches,
        sex=_sexes(table, doubts),
        kind=kind,
        reason=reason,
        sex_cells=table.cells["sex"].to_numpy(),
        reason_cells=table.cells["exit_reason"].to_numpy() if "exit_reason" in table else blank,
        unclear=stated.unclear,
        contradicted=contradicted,
        censored=censored,
        ill_health=stated.ill_health,
        titled_deferred=np.broadcast_to(is_titled_deferred(table), len(table)),
        temporary=temporary_pensions(table),
        birth=birth,
        entry=entry,
        due=dates["due_date"],
        exit=leaving,
        end=end,
        review=dates["review_date"],
        pension_age=pension_age,
        end_age=np.where(end_age == 0, np.nan, end_age),  # A database's 0 means no end.
        amounts=read_pensions(table, doubts, messages),
        escalation_cells=table.text("escalation") if "escalation" in table else blank,
        labels=label_columns(table, labels, personal=True),
    )


def _ages(table: Table, name: str) -> Floats:
    if name not in table:
        return np.broadcast_to(np.nan, len(table))
    return read_numbers(without_words(table, name, r"^age ?| ?(?:years?|yrs?)$")[0], name)


def _read_date_columns(
    table: Table,
    periods: Sequence[Period],
    options: RecordOptions,
    doubts: Doubts,
    messages: Messages,
) -> dict[str, DateColumn]:
    names = ["birth_date", "start_date", "due_date", "exit_date", "death_date", "end_date"]
    present = set(table.headings) - ({"death_date"} if holds_death_flags(table) else set())
    dates = {
        name: read_dates(table.cells[name], options.dates, yearly=name == "review_date")
        if name in present
        else DateColumn.blank(name, len(table))
        for name in [*names, "review_date"]
    }
    for name in filter(present.__contains__, names[1:]):
        written = dates[name].count(Form.BLANK)
        dates[name] = dates[name].without_placeholders(table.cells[name])
        if emptied := dates[name].count(Form.BLANK) - written:
            text = (
                f"{table.name}: {emptied:,} cells of {table.headings[name]!r} are a database's way "
                "of writing no date, and are read as empty."
            )
            messages.add(data_note("placeholder-dates", text))
    with doubts.gathering():
        messages.add(*check_order(list(dates.values()), table.rows, table.name, options.dates))
    messages.add(*_settle_centuries(dates, periods, table, options.birth_century, doubts))
    return dates


def _sexes(table: Table, doubts: Doubts) -> Ints:
    codes, cells = table.distinct("sex")
    texts = [cell_text(cell) for cell in cells]
    mapped = any(table.glossary.code(digit, BOTH_SEXES) for digit in "012" if digit in texts)
    other = "0" if {"0", "1"} <= set(texts) and "2" not in texts else "2"
    reversed_in_heading = re.search(r"1\W*[fw]|2\W*m", plain(table.headings["sex"]))
    if not mapped and (other == "0" or reversed_in_heading):
        doubts.add(
            table.name,
            f"{table.headings['sex']!r} is coded {other} and 1, so 1 could be either sex.",
            *(
                Remedy(f"if 1 is {sex}", ("codes", f"1={sex}"), ("codes", f"{other}={rest}"))
                for sex, rest in (BOTH_SEXES[::-1], BOTH_SEXES)
            ),
            code="sex-codes-unclear",
        )
    sexes = pd.Index(BOTH_SEXES).get_indexer(pd.Index([table.glossary.sex(text) for text in texts]))
    return sexes.astype(np.int8)[codes]


def _with_active_pensioners(
    table: Table, kind: Ints, birth: DateColumn, entry: DateColumn, day: int, messages: Messages
) -> Ints:
    """Read "active" as in payment, in a payroll that has no other word for a pensioner."""
    active = (kind == Status.ACTIVE) & birth.valid
    if not active.any() or (kind == Status.PENSIONER).any():
        return kind
    retired = entry.valid & (entry.days <= day)
    retired &= entry.days - birth.days >= EARLIEST_RETIREMENT * YEAR
    old = day - birth.days > 66 * YEAR
    if (retired | old)[active].mean() <= 0.5:
        return kind
    messages.add(
        data_note(
            "active-means-in-payment",
            f"{table.name}: most active members have retired or are over 66, so active was "
            "taken to mean that the pension is in payment.",
        )
    )
    return np.where(kind == Status.ACTIVE, UNSTATED, kind)


def _exit_and_end(
    table: Table,
    stated: Stated,
    kind: Ints,
    dates: dict[str, DateColumn],
    day: int,
    messages: Messages,
) -> tuple[DateColumn, DateColumn]:
    """Return the dates on which members left the scheme, and on which their pensions stop."""
    leaving, end, entry = dates["exit_date"], dates["end_date"], dates["start_date"]
    blank = DateColumn.blank("", len(table))
    if "exit_date" not in table:  # An end date with a reason for exit is the date of that exit.
        explained = (stated.exit != Exit.NONE) & dates["death_date"].undated
        # But a later day may only be that on which the pension was to stop.
        planned = (end.valid & (end.days > day) & (stated.exit == Exit.NONE)).any()
        planned |= temporary_pensions(table) | (kind == Status.CHILD)
        explained &= end.days <= np.where(planned, day, day + _FUTURE_YEARS * YEAR)
        return leaving.filled(explained, end), end.filled(stated.exit == Exit.DEATH, blank)

    # Deferred members and pensioners have left service, but not the scheme.
    of_leaving = bool(re.search(r"left|leav|dol", plain(table.headings["exit_date"])))
    before_pension = np.where(entry.valid, leaving.days <= entry.days, of_leaving & ~stated.alive)
    waiting = np.isin(kind, [Status.DEFERRED, Status.ACTIVE]) & ~(stated.alive & entry.valid)
    served = waiting | ((kind == Status.PENSIONER) & before_pension)
    served &= leaving.valid & (leaving.days <= day) & (stated.exit == Exit.NONE)
    if served.any():
        messages.add(
            data_note(
                "date-of-leaving-service",
                f"{table.name}: {table.headings['exit_date']!r} was taken as the date of "
                f"leaving service for {served.sum():,} members who are still in the "
                "scheme.",
            )
        )
        if of_leaving:
            served |= (stated.exit == Exit.DEATH) & (stated.reason == Exit.NONE)
    return leaving.filled(served, blank), end


def _with_deaths(
    leaving: DateColumn, reason: Ints, death: DateColumn
) -> tuple[DateColumn, Ints, Bools]:
    """Fold the dates of death into the exits, and mark the records in which the two disagree."""
    recorded = death.forms != Form.BLANK
    if not recorded.any():
        return leaving, reason, recorded
    leaving = leaving.filled(recorded & leaving.undated, death)
    left_alive = leaving.valid & death.valid & (leaving.days < death.days)
    differs = ~death.undated & (leaving.days != death.days)
    contradicted = recorded & np.where(reason == Exit.OTHER, ~left_alive, differs)
    return leaving, np.where(recorded & (reason == Exit.NONE), Exit.DEATH, reason), contradicted


def _settle_centuries(
    dates: dict[str, DateColumn],
    periods: Sequence[Period],
    table: Table,
    birth_century: int | None,
    doubts: Doubts,
) -> list[Diagnostic]:
    """Give each two-digit year the century that is possible, and ask if both are."""
    short = [
        name for name, dated in dates.items() if dated.two_digit.any() and name != "review_date"
    ]
    if not short:
        return []
    start = day_number(min(period.start for period in periods))
    end = day_number(max(period.end for period in periods))
    horizon, birth = int(end + _FUTURE_YEARS * YEAR), dates["birth_date"]
    latest = np.full(len(table), end)
    for column in (dates[name] for name in ("start_date", "exit_date", "death_date")):
        # A deferred member may retire beyond the horizon, but not before being born.
        possible = birth.two_digit | (column.century_before > birth.days)
        column.move_back_a_century((column.days > horizon) & possible)
        latest = np.where(column.valid, np.minimum(latest, column.days), latest)
    too_late = birth.days > latest
    either = birth.two_digit & ~too_late & (start - birth.century_before < TOP_AGE * YEAR)
    if either.any() and birth_century is None:
        doubts.add(
            table.name,
            f"The two-digit year of birth in row {table.rows[either][0]} could be in the 1900s or "
            f"the 2000s ({either.sum():,} such records in all). If both occur, write them in full.",
            Remedy("if they are all very old", ("birth_century", "1900")),
            Remedy("if they are all young", ("birth_century", "2000")),
            code="birth-century-unclear",
        )
    birth.move_back_a_century(too_late | (either & (birth_century != 2000)))
    for column in (dates["due_date"], dates["end_date"]):
        column.move_back_a_century(column.century_before > birth.days)
    chosen = ""
    if either.any():
        chosen = f" {either.sum():,} that could be either went to the {birth_century}s."
    return [
        warning(
            "two-digit-years",
            f"Two-digit years in {', '.join(short)}: entries and exits were taken to be no "
            f"later than {to_date(horizon).year}, and births to be in the century that "
            f"fits the record.{chosen}",
            "A date in the wrong century would give a wrong age. The figures could then be "
            "too high or too low.",
        )
    ]
