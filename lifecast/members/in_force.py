"""The members in force on a date: the file that a study reads, checked for a valuation.

A rejected record understates a liability, so nothing is estimated in its place and its pension is
counted. As in a study, no message quotes a record.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lifecast.arrays import Bools, Floats, Ints
from lifecast.data.series import BOTH_SEXES
from lifecast.diagnostics import Diagnostic, Messages, unused_option, warning
from lifecast.errors import DataError, SettingError
from lifecast.io.doubts import Doubts
from lifecast.io.parse_cells import plain
from lifecast.io.table import Table
from lifecast.lifetable import TOP_AGE
from lifecast.members import days, inputs
from lifecast.members.amounts import TRANCHE_PENSION
from lifecast.members.benefits import Benefits, read_benefits
from lifecast.members.columns import require_columns
from lifecast.members.inputs import Source
from lifecast.members.member_file import RecordOptions, open_scheme_file, read_members
from lifecast.members.members import Members, joined, numbered
from lifecast.members.pension_dates import PensionDates, ask_about_ends, pension_dates
from lifecast.members.period import Period
from lifecast.members.privacy import FEWEST
from lifecast.members.questions import ask_about_repeats, ask_before_valuing, young_pensioners
from lifecast.members.records import (
    Check,
    Finding,
    any_found,
    combined_report,
    describe,
    error_report,
    find_faults,
    find_queries,
    findings_of,
    placeholder_births,
    refusal_of,
    unusable,
)
from lifecast.members.rejections import explain_rejections
from lifecast.members.status import STATUS_NAMES, Exit, Status, sheet_meaning
from lifecast.members.tranche_columns import possible_tranche_columns
from lifecast.members.tranches import as_tranches, shared_by_life, with_shared_deaths
from lifecast.valuation.annuity_factors import SLACK
from lifecast.valuation.terms import number

MOST_RECORDS = 2_000_000
"""In one file of a valuation."""

_PENSIONS = ("pension", "pension_start", "pension_end", "deferred_pension", TRANCHE_PENSION)


@dataclass(frozen=True, eq=False, kw_only=True)
class InForce:
    """One scheme's pensions that are valued, and the account of its other records.

    Attributes
    ----------
    table, sex, age, pension, benefits
        Of those valued. The pension is the closing one.
    person, status
        Numbers the people from 0; and each record's `Status`.
    begins, ends
        The years from the valuation to each pension's start (NaN for one in payment since an
        unknown day), and to its end (infinity if it is for life).
    account
        The scheme's line of the reconciliation.
    people_rejected
        The people behind the account's `pension_rejected`.
    left_out
        The warning of the rejected records, or None.
    """

    name: str
    source: str
    checksum: str
    table: Table
    person: Ints
    status: Ints
    sex: Ints
    age: Floats
    pension: Floats
    begins: Floats
    ends: Floats
    benefits: Benefits
    account: dict[str, Any]
    people_rejected: int
    errors: pd.DataFrame
    left_out: Diagnostic | None
    messages: Messages

    def line(self) -> str:
        """Return the reconciliation in words."""
        account = self.account
        parts = [f"{account[name]:,} {name}" for name in ("valued", "rejected")]
        parts += [
            f"{count:,} {name.replace('_', ' ')}"
            for name in ("dead", "left", "of_the_other_sex")
            if (count := account.get(name))
        ]
        line = f"{self.name}: {account['read']:,} read = {' + '.join(parts)}."
        if account["pensioner"] < account["valued"]:
            living = [name for name in STATUS_NAMES[: Status.DEAD] if account[name]]
            line += f" Valued: {', '.join(f'{account[name]:,} {name}' for name in living)}."
        if account["people"] < account["valued"]:
            line += f" With tranches joined, the people number {account['people']:,}."
        return line


def read_in_force(
    files: Source | Sequence[Source],
    day: date,
    options: RecordOptions,
    *,
    sex: str | None,
    labels: Sequence[str],
    child_end_age: float | None = None,
) -> list[InForce]:
    """Read the schemes of some files.

    `labels` are the other columns that will be used.
    """
    doubts = Doubts()
    if child_end_age is not None:
        number("child_end_age", child_end_age, 1, TOP_AGE)
    reader = _InForceReader(day, options, sex, labels, child_end_age)
    sources = [files] if isinstance(files, str | Path | pd.DataFrame) else list(files)
    schemes: list[InForce] = []
    for position, source in enumerate(sources, start=1):
        name = f"scheme {position}" if isinstance(source, pd.DataFrame) else Path(source).stem
        with doubts.gathering():
            tables, checksum = open_scheme_file(source, options, MOST_RECORDS)
            if twin := next(
                (scheme.name for scheme in schemes if scheme.checksum == checksum), None
            ):
                raise DataError(
                    f"{name} is a copy of {twin}, and would be valued twice.",
                    code="scheme-repeated",
                    remedy="Give it once.",
                )
            schemes += reader.schemes(tables, checksum, name)
    doubts.stop()
    if not schemes:
        raise SettingError(
            "There is no file of members.",
            code="no-members",
            remedy="Give at least one file of members.",
        )
    names = pd.Index([scheme.name for scheme in schemes])
    if names.has_duplicates:
        raise DataError(
            f"The scheme {names[names.duplicated()][0]!r} is given twice.",
            code="scheme-repeated",
            remedy="Give each part a name of its own.",
        )
    if options.sheet and not any(map(inputs.is_workbook, sources)):
        schemes[-1].messages.add(unused_option("sheet", "without a workbook"))
    if child_end_age is not None and not any(scheme.account["child"] for scheme in schemes):
        schemes[-1].messages.add(unused_option("child_end_age", "where no child is valued"))
    if not any(len(scheme.age) for scheme in schemes):
        reasons = [scheme.left_out.text if scheme.left_out else scheme.line() for scheme in schemes]
        text = f"Nobody is left to value at {day}. {' '.join(reasons)}"
        refusal = refusal_of("nobody-to-value", text, rejection_remedies(schemes))
        raise unusable(refusal, errors_of(schemes))
    return schemes


def rejection_remedies(schemes: Sequence[InForce]) -> str:
    """Say what can be done about the rejected records of some schemes."""
    return " ".join(dict.fromkeys(scheme.left_out.remedy for scheme in schemes if scheme.left_out))


def errors_of(schemes: Sequence[InForce]) -> pd.DataFrame:
    """Return the error report of some schemes."""
    return combined_report([scheme.errors for scheme in schemes])


@dataclass(frozen=True)
class _InForceReader:
    day: date
    options: RecordOptions
    sex: str | None
    labels: Sequence[str]
    child_end_age: float | None

    def schemes(self, tables: list[Table], checksum: str, name: str) -> list[InForce]:
        """Return the schemes of one file. The last carries the whole file's messages."""
        for table in tables:
            _check_columns(table)
        doubts, messages, options = Doubts(), Messages(), self.options
        periods = [Period(self.day, self.day)]
        sheets = read_members(tables, checksum, self.labels, periods, options, doubts, messages)
        benefits = joined(
            [
                read_benefits(table, members, self.day, options.dates, doubts, messages)
                for table, members in zip(tables, sheets, strict=True)
            ]
        )
        records = joined(sheets)
        if "tranches" in options.confirmed:
            records = as_tranches(records)
        headings = {column: text for table in tables for column, text in table.headings.items()}
        cells = joined([table.cells for table in tables])
        schemes = []
        for scheme, rows in inputs.rows_by_scheme(tables, name).items():
            table = replace(tables[0], cells=cells.iloc[rows], headings=headings)
            members = with_shared_deaths(records[rows])
            schemes.append(self._checked(scheme, table, members, benefits[rows], doubts))
        doubts.stop()
        messages.add(*(line for table in tables for line in _stale_data(table, self.day)))
        schemes[-1].messages.include(messages)
        return schemes

    def _checked(
        self, name: str, table: Table, members: Members, benefits: Benefits, doubts: Doubts
    ) -> InForce:
        today, confirmed = days.day_number(self.day), self.options.confirmed
        status = members.status(today)
        dates = pension_dates(members, status, today, self.child_end_age)
        expired = np.isfinite(members.end_age) & (dates.ends <= SLACK)
        status[expired & (status != Status.DEAD)] = Status.LEFT
        doubtful = _exit_in_doubt(members, today)
        # A death is not undone by an older copy of the record.
        died = members.life[(status == Status.DEAD) & ~doubtful]
        status[np.isin(members.life, died)] = Status.DEAD
        gone = (status >= Status.DEAD) & ~doubtful
        ask_about_repeats(members, ~gone, confirmed, doubts)
        ask_before_valuing(members, status, today, confirmed, doubts)
        ask_about_ends(members, status, dates.ends, today, confirmed, doubts)

        benefits, disagreements = _of_each_life(members, benefits, ~gone)
        faults = _faults(members, benefits, dates, today, gone, disagreements)
        rejected = any_found(faults, len(members))
        valued = ~rejected & ~gone
        other_sex = (
            valued & (self.sex is not None) & (np.array(BOTH_SEXES)[members.sex] != self.sex)
        )
        valued &= ~other_sex

        young = young_pensioners(members, status, today) & ("young-pensioners" not in confirmed)
        more = [*dates.queries, ("birth_date", "gives a pensioner under 50", young)]
        if members.shares_ids:
            pensions = numbered(members.life, members.tranches, members.pension)
            copied = np.isin(pensions, pensions[gone])
            more.append(("id", "is also that of a like record that has left", copied))
        queries = find_queries(members, Period(self.day, self.day), valued)
        queries += findings_of([(field, reason, where & valued) for field, reason, where in more])
        messages = Messages()
        if queries:
            messages.add(
                warning(
                    "records-queried",
                    f"Valued, but worth checking: {describe(queries, members)}.",
                    "If any is wrong, the liability could be too high or too low.",
                )
            )
        if owed := np.count_nonzero(gone & (status == Status.DEAD) & (benefits.guaranteed > 0)):
            messages.add(
                warning(
                    "guarantee-after-death",
                    f"{owed:,} members died within a guarantee that is still running, and "
                    "what is left of it is not valued.",
                    "The liability is too low by those payments.",
                )
            )
        pension = np.where(np.isfinite(members.pension), members.pension, 0)
        counts = np.bincount(status[valued | gone], minlength=len(STATUS_NAMES)).tolist()
        person = numbered(members.life[valued])
        account = {
            "scheme": name,
            "read": len(members),
            "valued": int(valued.sum()),
            "rejected": int(rejected.sum()),
            "dead": counts[Status.DEAD],
            "left": counts[Status.LEFT],
            "pension_valued": float(pension[valued].sum()),
            "pension_rejected": float(pension[rejected].sum()),
            **({"of_the_other_sex": int(other_sex.sum())} if self.sex else {}),
            **dict(zip(STATUS_NAMES, counts, strict=True)),
            "people": int(person.max(initial=-1)) + 1,
        }
        people_rejected = len(np.unique(members.life[rejected & (pension > 0)]))
        return InForce(
            name=name,
            source=members.source,
            checksum=members.checksum,
            table=table.keep(valued),
            person=person,
            status=status[valued],
            sex=members.sex[valued].astype(int),
            age=dates.age[valued],
            pension=pension[valued],
            begins=dates.begins[valued],
            ends=dates.ends[valued],
            benefits=benefits[valued],
            account=account,
            people_rejected=people_rejected,
            errors=error_report(members, faults, queries).assign(scheme=name),
            left_out=_left_out(faults, members, account, people_rejected),
            messages=messages,
        )


def _check_columns(table: Table) -> None:
    lacking = [name for name in ("id", "birth_date") if name not in table]
    named = sheet_meaning(table)
    paid = any(name in table for name in _PENSIONS) or len(possible_tranche_columns(table)) > 1
    if not paid and not (named and named.exit):
        lacking.append("pension")
    require_columns(table, lacking, "A valuation needs id, sex, birth_date and pension.")


def _stale_data(table: Table, day: date) -> list[Diagnostic]:
    """Warn if a title such as "Members as at 31 December 2019" is years from the valuation."""
    dated = re.search(r"\bas (?:at|of) .{0,16}?\b((?:19|20)\d\d)\b", plain(" ".join(table.titles)))
    if not dated or abs(int(dated[1]) - day.year) < 2:
        return []
    deaths, rises = ("high", "low") if int(dated[1]) < day.year else ("low", "high")
    return [
        warning(
            "members-of-another-date",
            f"{table.name} says that it is as at {dated[1]}, but the valuation is at {day}.",
            f"Deaths between those dates make the liability too {deaths}, and pension increases "
            f"make it too {rises}.",
            "Give the members at the date of the valuation.",
        )
    ]


def _exit_in_doubt(members: Members, day: int) -> Bools:
    """Mark the exits that the record's other dates contradict."""
    entry, leaving, birth = members.entry, members.exit, members.birth
    before_entry = entry.valid & (entry.days <= day) & (leaving.days < entry.days)
    too_early = leaving.valid & (before_entry | (birth.valid & (leaving.days < birth.days)))
    return too_early | members.contradicted | _ends_before_birth(members)


def _ends_before_birth(members: Members) -> Bools:
    return members.end.valid & members.birth.valid & (members.end.days < members.birth.days)


def _of_each_life(
    members: Members, benefits: Benefits, among: Bools
) -> tuple[Benefits, list[Check]]:
    """Give all of a member's tranches the rating and the spouse that any of them has."""
    if not members.shares_ids:
        return benefits, []
    shared, checks = {}, []
    columns = {"rating": "rating", "age_rating": "age_rating", "spouse_age": "spouse_birth_date"}
    for name, column in (columns | {"spouse_sex": "spouse_sex"}).items():
        shared[name], differ = shared_by_life(members.life, getattr(benefits, name), among)
        checks.append((column, "differs between a member's records", differ))
    return replace(benefits, **shared), checks  # type: ignore[arg-type]


def _faults(
    members: Members,
    benefits: Benefits,
    dates: PensionDates,
    day: int,
    gone: Bools,
    more: list[Check],
) -> list[Finding]:
    """Return the reasons to reject a record. Faults do not matter if the member has left."""
    born, age = members.birth.valid, dates.age
    unreadable = np.any([np.isinf(item) | (item < 0) for item in members.amounts.values()], axis=0)
    rated_age = age + benefits.age_rating
    off_table = np.isfinite(rated_age) & ((rated_age < 0) | (rated_age > TOP_AGE))
    checks = [
        ("birth_date", "is after the date of the valuation", born & (age < 0)),
        ("birth_date", f"gives an age over {TOP_AGE}", born & (age > TOP_AGE)),
        placeholder_births(members, born & (age >= 110) & (age <= TOP_AGE)),
        ("pension", "is missing or zero", np.isnan(members.pension) & ~unreadable),
        (
            "age_rating",
            f"gives an age outside 0-{TOP_AGE}",
            born & (age >= 0) & (age <= TOP_AGE) & off_table,
        ),
        ("end_date", "is before birth_date", _ends_before_birth(members)),
        *dates.checks,
        *benefits.checks(np.maximum(np.nan_to_num(dates.begins), 0)),
        *more,
    ]
    # The day on which a pension will stop needs no reason.
    stops = np.isfinite(dates.ends) & members.exit.valid & (members.exit.days >= day)
    stops &= members.reason == Exit.NONE
    judged = replace(members, reason=np.where(stops, Exit.OTHER, members.reason))
    faults = find_faults(judged, None, (), checks, aside=gone)
    return findings_of([(item.field, item.reason, item.found & ~gone) for item in faults])


def _left_out(
    faults: Sequence[Finding], members: Members, account: dict[str, Any], people: int
) -> Diagnostic | None:
    """Word the warning of rejected records. It goes on pages, so it gives no one's pension."""
    if not faults:
        return None
    rejected, lost = any_found(faults, len(members)), account["pension_rejected"]
    reasons, remedy = explain_rejections(faults, members, rejected)
    amount = "Some pensions"
    if people >= FEWEST:
        share = lost / (lost + account["pension_valued"])
        amount = f"Pensions that make up {share:.1%} of all"
        if blank := np.count_nonzero(rejected & ~np.isfinite(members.pension)):
            amount += f", and {blank:,} of unknown amount,"
    return warning(
        "records-rejected",
        f"{amount} are left out: {rejected.sum():,} of {len(members):,} records are "
        f"rejected. {reasons}",
        "The liability is too low.",
        remedy,
    )
