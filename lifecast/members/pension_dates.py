"""When each pension starts and stops, in years from the date of a valuation."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from lifecast.arrays import Bools, Floats, Ints
from lifecast.io.doubts import Doubts, Remedy
from lifecast.lifetable import TOP_AGE
from lifecast.members import days
from lifecast.members.dates import DateColumn
from lifecast.members.members import Members
from lifecast.members.questions import EARLIEST_RETIREMENT, confirming
from lifecast.members.records import Check
from lifecast.members.status import Exit, Status
from lifecast.valuation.annuity_factors import SLACK

_YOUNGEST_MEMBER = 16


@dataclass(frozen=True, eq=False)
class PensionDates:
    """The timing of some records' pensions.

    Attributes
    ----------
    age
        The exact age at the valuation.
    begins
        When the pension begins, or began; NaN for one in payment whose start is not known.
    ends
        When it stops; infinity if it is for life.
    checks, queries
        The reasons to reject a record, and to warn of one.
    """

    age: Floats
    begins: Floats
    ends: Floats
    checks: list[Check]
    queries: list[Check]


def pension_dates(
    members: Members, status: Ints, day: int, child_end_age: float | None
) -> PensionDates:
    """Time each pension by its own dates if it has them, and otherwise by its ages."""
    age, entered = days.exact_age(members.birth.days, day), _years_to(members.entry, day)
    due = np.where(members.due.valid, _years_to(members.due, day), members.pension_age - age)
    waiting = np.isin(status, [Status.DEFERRED, Status.ACTIVE])
    # For one who is deferred, a past start date is that of joining or leaving, or is overdue.
    retired = waiting & (entered <= 0) & (members.age_at_entry >= EARLIEST_RETIREMENT)
    begins = np.where(waiting & ~(entered > 0) & ~np.isnan(due), due, entered)
    begins = np.where(np.isnan(begins) & (due <= SLACK) & (members.pension_age > 0), due, begins)

    child = status == Status.CHILD
    end_age = members.end_age
    if child_end_age is not None:
        end_age = np.where(child & np.isnan(end_age), child_end_age, end_age)
    ends = np.where(members.end.valid, _years_to(members.end, day), end_age - age)
    stops = _later_exits(members, day) & (child | (members.tranches != ""))
    ends = np.where(stops, _years_to(members.exit, day), np.where(np.isnan(ends), np.inf, ends))

    needs_age = (waiting | ~members.entry.valid & (members.kind < 0)) & ~members.due.valid
    odd_age = (members.pension_age < _YOUNGEST_MEMBER) | (members.pension_age > TOP_AGE)
    odd_age &= needs_age & np.isfinite(members.pension_age)
    too_young = members.birth.valid & (members.kind > Status.PENSIONER) & (age < _YOUNGEST_MEMBER)
    checks = [
        ("pension_age", "is not a number", needs_age & np.isinf(members.pension_age)),
        ("pension_age", f"is not from {_YOUNGEST_MEMBER} to {TOP_AGE}", odd_age),
        ("status", "is deferred or active, but the age is a child's", waiting & too_young),
        ("end_age", "is not a number", np.isinf(members.end_age)),
        ("status", "is deferred or active, but the start_date has passed", retired & (due > SLACK)),
        (
            "end_date",
            "is not after the pension's start",
            (begins > 0) & np.isfinite(ends) & (ends <= begins),
        ),
        ("end_date", "is missing for a child past the children's end age", child & (ends <= SLACK)),
    ]
    early = (status == Status.DEFERRED) & (members.kind == Status.PENSIONER)
    queries = [
        ("status", "is deferred or active past 75; is a death unreported?", waiting & (age > 75)),
        ("start_date", "is after the valuation, so a pensioner is deferred", early),
        (
            "start_date",
            "is taken as that of joining or leaving",
            waiting & (entered <= 0) & ~retired,
        ),
    ]
    return PensionDates(age, begins, ends, checks, queries)


def ask_about_ends(
    members: Members,
    status: Ints,
    ends: Floats,
    day: int,
    confirmed: Collection[str],
    doubts: Doubts,
) -> None:
    """Ask when children's and bridging pensions stop, and whether a later exit stops a pension."""
    for_life = np.isinf(ends) & ~members.unclear & (members.birth.days <= day)
    if (children := for_life & (status == Status.CHILD)).any():
        doubts.add(
            members.source,
            f"When do the children's pensions stop ({members.places(children)})? Give an end_date.",
            Remedy("if at 18 (or give another age)", ("child_end_age", "18")),
            Remedy("if at 23, after college", ("child_end_age", "23")),
            code="child-end-unknown",
        )
    temporary = for_life & members.temporary & (status < Status.CHILD)
    if temporary.any() and "paid-for-life" not in confirmed:
        doubts.add(
            members.source,
            f"When do the bridging or temporary pensions stop ({members.places(temporary)})? Give "
            "each an end_date or an end_age.",
            confirming("paid-for-life", "if they never stop"),
            code="temporary-end-unknown",
        )
    later = for_life & (status < Status.DEAD) & _later_exits(members, day)
    if (later := later & (members.reason == Exit.OTHER)).any() and "later-exits" not in confirmed:
        doubts.add(
            members.source,
            f"Some members leave after the valuation, other than by death ({members.places(later)})"
            ". If their pensions simply stop then, give that day as their end_date.",
            confirming("later-exits", "if they transfer or commute, and so are valued for life"),
            code="later-exits",
        )


def _later_exits(members: Members, day: int) -> Bools:
    later = members.exit.valid & (members.exit.days >= day) & ~members.end.valid
    return later & ~members.censored & np.isin(members.reason, [Exit.NONE, Exit.OTHER])


def _years_to(column: DateColumn, day: int) -> Floats:
    years = np.full(len(column.days), np.nan)
    years[column.valid] = days.years_from(day, column.days[column.valid])
    return years
