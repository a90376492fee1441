"""Records that share an id: a member's several pensions, a dependant's, or a repeat."""

from dataclasses import replace

import numpy as np
import pandas as pd

from lifecast.arrays import Bools, Floats, Ints
from lifecast.members.days import day_number
from lifecast.members.members import Members, numbered
from lifecast.members.period import Period
from lifecast.members.status import Exit, Status

_NEVER = np.iinfo(np.int32).max


def as_tranches(members: Members) -> Members:
    """Take every record as a pension of its own, as the user has confirmed."""
    return replace(members, tranches=np.arange(len(members)))


def repeated_records(members: Members, sound: Bools) -> Bools:
    """Mark the `sound` records that repeat an earlier one's pension, or give its id to another.

    The first sound record of an id is kept, so a corrected copy of a faulty one is used. A
    dependant may have the member's id, and each sheet may have ids of its own.
    """
    repeated = np.zeros(len(members), dtype=bool)
    if not members.shares_ids:
        return repeated
    life = members.life[sound]
    dependent = members.kind[sound] >= Status.DEPENDANT
    holder = numbered(members.id_codes[sound], members.sheets[sound], np.where(dependent, life, -1))
    first_life = pd.Series(life).groupby(holder).transform("first").to_numpy()
    same_pension = pd.Index(numbered(life, members.tranches[sound])).duplicated()
    repeated[sound] = same_pension | (life != first_life)
    return repeated


def possible_tranches(members: Members, among: Bools) -> Bools:
    """Mark the records of one life that differ in their terms, but are not named as tranches."""
    marked = np.zeros(len(members), dtype=bool)
    if members.shares_ids:
        among = among & np.isfinite(members.pension) & members.birth.valid
        pension = numbered(members.life[among], members.tranches[among])
        terms = members.pension, members.end.days, members.pension_age, members.escalation_cells
        versions = pd.Series(numbered(*(column[among] for column in terms)))
        marked[among] = versions.groupby(pension).transform("nunique") > 1
    return marked


def with_shared_deaths(members: Members) -> Members:
    """End all of a member's tranches at a death that any of them records."""
    if not members.shares_ids:
        return members
    life, leaving = members.life, members.exit
    died = (members.reason == Exit.DEATH) & ~members.contradicted
    death_of = np.full(len(members), -1)
    for known in (leaving.undated, leaving.valid):  # A dated death overwrites an undated one.
        death_of[life[died & known]] = np.flatnonzero(died & known)
    record = death_of[life]
    running = (members.reason == Exit.NONE) | (
        leaving.valid & (leaving.days > leaving.days[record])
    )
    running |= died & leaving.undated
    shared = (record >= 0) & running & (members.tranches != members.tranches[record])
    return replace(
        members,
        exit=leaving.filled(shared, leaving[record]),
        reason=np.where(shared, Exit.DEATH, members.reason),
    )


def one_record_each(members: Members, period: Period) -> Members:
    """Join each member's tranches for a study, under the labels of the largest.

    The life is exposed from the first entry to the last exit. Its opening pension is the sum of
    those in payment on its first day, and its closing pension of those on its last.
    """
    life = members.life
    if len(members) == 0 or life.max() + 1 == len(members):
        return members
    entry, leaving = members.entry, members.exit
    opens, closes = day_number(period.first), day_number(period.valuation)
    first = np.where(entry.valid, np.maximum(entry.days, opens), opens)
    last = np.where(leaving.valid, leaving.days, _NEVER).astype(np.int64)
    largest = highest_of_each(life, np.nan_to_num(members.pension))
    earliest = highest_of_each(life, -first)
    latest = highest_of_each(life, 2 * last + (members.reason == Exit.DEATH))
    opening, closing = members.given_amounts
    opening, closing = np.where(np.isnan(opening), closing, opening), members.pension

    def total(amounts: Floats, paid: Bools) -> Floats:
        return np.bincount(life, np.where(paid, amounts, 0))

    last = np.minimum(last, closes)
    return replace(
        members[largest],
        entry=entry[earliest],
        exit=leaving[latest],
        reason=members.reason[latest],
        amounts={
            "pension_start": total(opening, first == first[earliest][life]),
            "pension_end": total(closing, last == last[latest][life]),
        },
    )


def shared_by_life(life: Ints, values: Floats, among: Bools) -> tuple[Floats, Bools]:
    """Fill a record's NaN from the life's other records, and mark the lives whose values differ."""
    by_life = pd.Series(np.where(among, values, np.nan)).groupby(life)
    lowest, highest = by_life.transform("min").to_numpy(), by_life.transform("max").to_numpy()
    return np.where(np.isnan(values), highest, values), lowest < highest


def highest_of_each(person: Ints, values: Floats | Ints) -> Ints:
    """Return, for each person in turn, the index of their record with the highest value."""
    order = np.lexsort((-values, person))
    return order[np.unique(person[order], return_index=True)[1]]
