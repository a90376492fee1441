"""Which records belong in a study of pensioners, and until when."""

from dataclasses import replace

import numpy as np

from lifecast.arrays import Bools
from lifecast.members.dates import Form
from lifecast.members.days import YEAR, day_number
from lifecast.members.members import Members
from lifecast.members.period import Period
from lifecast.members.questions import USUAL_PENSION_AGE
from lifecast.members.status import UNSTATED, Exit, Status

_NEARLY_ALL = 0.9


def in_scope(members: Members, period: Period) -> Bools:
    """Mark the records with a pension in payment during a study, or too faulty to tell.

    Deferred members are not exposed, so a death in deferment is not counted either.
    """
    start, end = day_number(period.start), day_number(period.end)
    birth, entry, leaving = members.birth, members.entry, members.exit
    last_seen = np.where(leaving.valid, np.minimum(leaving.days, end), end)
    waiting = np.isin(members.living_status(last_seen), [Status.DEFERRED, Status.ACTIVE])
    gone = members.reason != Exit.NONE
    has_deferred = (waiting & ~gone & ~entry.valid).any() or (
        members.kind[waiting] > Status.PENSIONER
    ).any()
    paid = ~waiting & ~gone
    if has_deferred and paid.any() and entry.valid[paid].mean() >= _NEARLY_ALL:
        # Pensioners have start dates here, so one who died or left without one never retired.
        waiting |= gone & (entry.forms == Form.BLANK) & (members.kind == UNSTATED)
    outside = (
        waiting | (entry.valid & (entry.days > end)) | (leaving.valid & (leaving.days < start))
    )

    impossible = leaving.valid & birth.valid & (leaving.days < birth.days)
    expected = has_deferred & (entry.days > end)  # The day on which they would have retired.
    impossible |= leaving.valid & entry.valid & (leaving.days < entry.days) & ~expected
    return ~outside | impossible | members.contradicted


def possible_deaths_in_deferment(records: Members) -> Bools:
    """Mark the early deaths not shown to be pensioners', in a file with deferred members."""
    if not np.isin(records.kind, [Status.DEFERRED, Status.ACTIVE]).any():
        return np.zeros(len(records), dtype=bool)
    untold = (records.kind == UNSTATED) & ~records.entry.valid & ~records.due.valid
    early = records.age_on(records.exit.days) < USUAL_PENSION_AGE
    return untold & np.isnan(records.pension_age) & (records.reason == Exit.DEATH) & early


def with_ends_as_exits(members: Members, period: Period, *, tells_deaths: bool) -> Members:
    """Stop each record's exposure when its pension ends.

    Unless the file `tells_deaths` in another column, an end could be a death. That of an adult's
    only pension is then left as an exit with no reason, which is rejected.
    """
    end, leaving = members.end, members.exit
    by_age = ~end.valid & members.birth.valid & np.isfinite(members.end_age)
    if by_age.any():
        birthday = members.birth.days + np.where(by_age, members.end_age, 0) * YEAR
        end = replace(
            end,
            days=np.where(by_age, birthday.astype(int), end.days),
            forms=np.where(by_age, Form.CLEAR, end.forms),
        )
    ends = end.valid & (end.days <= day_number(period.end))
    ends &= np.where(leaving.valid, end.days < leaving.days, members.reason == Exit.NONE)
    if not ends.any():
        return members
    explained = tells_deaths | by_age | (members.tranches != "")
    explained |= members.living_status(end.days) == Status.CHILD
    reason = np.where(ends, np.where(explained, Exit.OTHER, Exit.NONE), members.reason)
    return replace(members, exit=leaving.filled(ends, end), reason=reason)
