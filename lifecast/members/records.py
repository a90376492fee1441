"""The checks of each member's record (CMI working paper 34, appendix B3-B5).

A reason never quotes the record, as its values are personal.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import pandas as pd

from lifecast.arrays import Bools
from lifecast.diagnostics import Diagnostic
from lifecast.errors import DataError
from lifecast.io.sheets import cell_text
from lifecast.lifetable import TOP_AGE
from lifecast.members.dates import DateColumn, Form
from lifecast.members.days import day_number
from lifecast.members.members import Members
from lifecast.members.period import Period
from lifecast.members.scheme import ERROR_COLUMNS
from lifecast.members.status import Exit
from lifecast.members.tranches import repeated_records

_EARLIEST_BIRTH = day_number(date(1890, 1, 1))
_PLACEHOLDERS = day_number(date(1899, 12, 30)), day_number(date(1900, 1, 2))  # Spreadsheets' day 0.
_DOUBTFUL_AGE = 110
_LONG_AFTER = timedelta(days=20 * 365)


Check = tuple[str, str, Bools]
"""A field, a reason, and the records that it holds for."""


@dataclass(frozen=True, eq=False)
class Finding:
    """The records that share one fault or one warning."""

    field: str
    reason: str
    found: Bools


class UnusableRecordsError(DataError):
    """A scheme's records can give no sound figure. `report` is the error report."""

    report: pd.DataFrame


def unusable(refusal: Diagnostic, report: pd.DataFrame) -> UnusableRecordsError:
    """Return the refusal of some records, with their error report."""
    error = UnusableRecordsError(refusal.text, code=refusal.code, remedy=refusal.remedy)
    error.report = report
    return error


def refusal_of(code: str, text: str, remedy: str = "") -> Diagnostic:
    """Return the reason why some records can give no figure."""
    return Diagnostic(code, "error", text, remedy=remedy)


def find_faults(
    members: Members,
    period: Period | None,
    mid_period: Collection[str],
    more: Sequence[Check] = (),
    aside: Bools | None = None,
) -> list[Finding]:
    """Return every reason to reject a record.

    A valuation has no `period`, and `more` checks of its own. The records that it sets `aside` do
    not count as the first of an id.
    """
    birth, entry, leaving = members.birth, members.entry, members.exit
    born, entered, left = birth.valid, entry.valid, leaving.valid
    died = members.reason == Exit.DEATH
    end = day_number(period.end) if period else np.inf
    unless = ", and mid-period dates were not asked for" if period else ""
    checks = [
        ("id", "is blank", members.id_codes < 0),
        ("sex", "is not male or female", members.sex < 0),
        ("birth_date", "is missing", birth.undated),
        ("birth_date", "is before 1890", born & (birth.days < _EARLIEST_BIRTH)),
        ("birth_date", "is after start_date", born & entered & (birth.days > entry.days)),
        ("birth_date", "is after exit_date", born & left & (birth.days > leaving.days)),
        ("birth_date", "is after the end of the study", born & ~entered & (birth.days > end)),
        ("exit_date", "is before start_date", entered & left & (leaving.days < entry.days)),
        ("exit_date", "is missing for an exit", leaving.undated & (members.reason == Exit.OTHER)),
        ("death_date", "disagrees with exit_date or exit_reason", members.contradicted),
        ("status", "is not understood", members.unclear),
        ("exit_reason", "is not death, other or empty", members.reason == Exit.INVALID),
        (
            "exit_reason",
            "is missing, though there is an exit_date",
            (left | (leaving.forms == Form.UNKNOWN)) & (members.reason == Exit.NONE),
        ),
    ]
    if "death" not in mid_period:
        checks.append(("exit_date", f"is missing for a death{unless}", leaving.undated & died))
    if period and "entry" not in mid_period:
        checks.append(("start_date", f"is unknown{unless}", entry.forms == Form.UNKNOWN))
    if period:
        age = members.age_on(np.where(left, np.minimum(leaving.days, end), end))
        unreal = (age >= _DOUBTFUL_AGE) & (birth.days >= _EARLIEST_BIRTH)
        checks.append(("birth_date", f"gives an age over {TOP_AGE}", unreal & (age > TOP_AGE)))
        checks.append(placeholder_births(members, unreal & (age <= TOP_AGE)))
    for column in (birth, entry, members.due, leaving, members.end, members.review):
        checks += date_checks(column)
    for name, amounts in members.amounts.items():
        checks.append((name, "is not a number", np.isinf(amounts)))
        checks.append((name, "is negative", np.isfinite(amounts) & (amounts < 0)))
    faults = findings_of([*checks, *more])

    sound = ~any_found(faults, len(members))
    repeated = repeated_records(members, sound if aside is None else sound & ~aside)
    return faults + findings_of([("id", "repeats that of an earlier record", repeated)])


def placeholder_births(members: Members, among: Bools) -> Check:
    """Return the check for the date that a spreadsheet shows in place of an unknown one."""
    first, last = _PLACEHOLDERS
    unknown = among & (members.birth.days >= first) & (members.birth.days <= last)
    return "birth_date", "is a spreadsheet's date for unknown", unknown


def find_queries(members: Members, period: Period, used: Bools) -> list[Finding]:
    """Return every warning on a record that is used."""
    opening, closing = members.given_amounts
    last = day_number(period.last)
    seen = np.where(members.exit.valid, np.minimum(members.exit.days, last), last)
    old = seen - members.birth.days >= _DOUBTFUL_AGE * 365.25
    level = members.amounts.get("pension", opening)
    overridden = (level > 0) & (level != opening) & (level != closing)
    known_by = day_number(period.extract or period.end + _LONG_AFTER)
    after_extract = (
        (members.reason == Exit.DEATH) & members.exit.valid & (members.exit.days > known_by)
    )
    return findings_of(
        [
            ("pension", "gives way to pension_start or pension_end", used & overridden),
            ("exit_date", "is a death too late to have been known", used & after_extract),
            ("pension_end", "is less than pension_start", used & (closing < opening)),
            ("birth_date", "gives an age of 110 or more; is a death unreported?", used & old),
        ]
    )


def any_found(findings: Sequence[Finding], size: int) -> Bools:
    """Return which records have at least one of the findings."""
    marked = np.zeros(size, dtype=bool)
    for finding in findings:
        marked |= finding.found
    return marked


def error_report(members: Members, faults: list[Finding], queries: list[Finding]) -> pd.DataFrame:
    """Return a line for each finding on each record, in the order of the file."""
    parts = [
        pd.DataFrame(
            {
                "row": members.rows[finding.found],
                "field": finding.field,
                "reason": finding.reason,
                "id": [cell_text(cell) for cell in members.ids[finding.found].tolist()],
                "action": action,
                "sheet": members.sheets[finding.found],
            }
        )
        for action, findings in (("rejected", faults), ("used", queries))
        for finding in findings
        if finding.found.any()
    ]
    if not parts:
        return pd.DataFrame(columns=["row", "field", "reason", "id", "action", "sheet"])
    return pd.concat(parts).sort_values(["sheet", "row"], kind="stable", ignore_index=True)


def combined_report(reports: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Join the schemes' error reports. They name a sheet only if several were read together."""
    report = pd.concat([part for part in reports if len(part)] or reports[:1], ignore_index=True)
    has_sheets = "sheet" in report and (report["sheet"] != "").any()
    return report[[*ERROR_COLUMNS, *["sheet"] * int(has_sheets)]]


def describe(findings: list[Finding], members: Members) -> str:
    """Count the findings by kind, with the first row of each."""
    return "; ".join(
        f"{finding.field} {finding.reason} ({members.places(finding.found, 1)})"
        for finding in findings
    )


def date_checks(column: DateColumn) -> list[Check]:
    """Return the faults that any column of dates can have."""
    return [
        (column.name, "is not a valid date", column.forms == Form.INVALID),
        (column.name, "has its day and month swapped", column.forms == Form.OTHER_ORDER),
    ]


def findings_of(checks: Sequence[Check]) -> list[Finding]:
    """Return the checks that hold for some record."""
    return [Finding(*check) for check in checks if check[2].any()]
