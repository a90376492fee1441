"""Member records, parsed into arrays, and each one's status on a day."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, is_dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from lifecast.arrays import Bools, Floats, Ints
from lifecast.errors import runs
from lifecast.members.amounts import AMOUNTS
from lifecast.members.dates import DateColumn
from lifecast.members.days import YEAR, exact_age
from lifecast.members.status import UNSTATED, Exit, Status
from lifecast.valuation.annuity_factors import SLACK

_ADULT = 18
_STUDENT = 23
"""The age up to which schemes usually pay a child who is in education."""


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Members:
    """The records of a file, faulty ones included.

    A number is NaN where it is missing, and infinite where its cell holds no number.

    Attributes
    ----------
    rows, sheets
        Each record's row, and its sheet's name if several were read.
    ids, tranches
        As written. Records of one life that differ in `tranches` are different pensions.
    sex
        An index into `BOTH_SEXES`, or -1.
    kind, reason
        The living `Status` that the file states, or `UNSTATED`; and the `Exit`.
    unclear, contradicted
        Where a status is not understood, and where a `death_date` is at odds with the exit.
    censored
        Those written as alive, whose exit is only the last that is known of them.
    titled_deferred
        Where the name or a title of the file speaks of members who have yet to retire.
    temporary
        Where a pension is called bridging or temporary, and so needs an end.
    entry, due, end
        When the pension began, when a deferred one is due, and when it stops.
    labels
        The columns that results may be grouped by.
    """

    source: str
    checksum: str
    rows: Ints
    sheets: np.ndarray
    ids: np.ndarray
    tranches: np.ndarray
    sex: Ints
    kind: Ints
    reason: Ints
    sex_cells: np.ndarray
    reason_cells: np.ndarray
    unclear: Bools
    contradicted: Bools
    censored: Bools
    ill_health: Bools
    titled_deferred: Bools
    temporary: Bools
    birth: DateColumn
    entry: DateColumn
    due: DateColumn
    exit: DateColumn
    end: DateColumn
    review: DateColumn
    pension_age: Floats
    end_age: Floats
    amounts: dict[str, Floats]
    escalation_cells: np.ndarray
    labels: pd.DataFrame

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, chosen: Bools | Ints) -> "Members":
        columns = {
            field.name: value[chosen]
            for field in fields(self)
            if isinstance(value := getattr(self, field.name), np.ndarray | DateColumn)
        }
        amounts = {name: values[chosen] for name, values in self.amounts.items()}
        return replace(self, amounts=amounts, labels=self.labels.iloc[chosen], **columns)  # type: ignore[arg-type]

    @cached_property
    def given_amounts(self) -> tuple[Floats, Floats]:
        """Return the opening and closing pensions. Zero counts as missing (2.14)."""
        absent = np.full(len(self), np.nan)
        level, opening, closing = (
            np.where(self.amounts.get(name, absent) > 0, self.amounts.get(name, absent), np.nan)
            for name in AMOUNTS
        )
        neither = np.isnan(opening) & np.isnan(closing)
        return np.where(neither, level, opening), np.where(neither, level, closing)

    @property
    def pension(self) -> Floats:
        """The latest pension that each record gives."""
        opening, closing = self.given_amounts
        return np.where(np.isnan(closing), opening, closing)

    @cached_property
    def id_codes(self) -> Ints:
        """Number the ids from 0, with -1 for a blank."""
        codes = pd.factorize(self.ids)[0]
        return np.where(self.ids == "", -1, codes) if self.ids.dtype == object else codes

    @cached_property
    def life(self) -> Ints:
        """Number the people. Records with the same id, sex and date of birth are of one life."""
        ids = np.where(self.id_codes < 0, -1 - np.arange(len(self)), self.id_codes)
        return numbered(ids, self.sex, self.birth.days) if self.shares_ids else np.arange(len(self))

    @cached_property
    def shares_ids(self) -> bool:
        """Whether any id is that of several records."""
        return bool(np.bincount(self.id_codes[self.id_codes >= 0]).max(initial=0) > 1)

    def age_on(self, day: Ints | int) -> Floats:
        """Return the ages to within a day or two, and NaN where the birth is not known."""
        return np.where(self.birth.valid, (day - self.birth.days) / YEAR, np.nan)

    @property
    def age_at_entry(self) -> Floats:
        """The age on each `start_date`, or NaN."""
        return np.where(self.entry.valid, self.age_on(self.entry.days), np.nan)

    def not_yet_due(self, day: Ints | int) -> Bools:
        """Mark those whose `due_date`, or else whose `pension_age`, is after a day."""
        waiting = self.due.valid & (self.due.days > day)
        by_age = ~self.due.valid & self.birth.valid & np.isfinite(self.pension_age)
        ages = exact_age(self.birth.days[by_age], np.broadcast_to(day, len(self))[by_age])
        waiting[by_age] = self.pension_age[by_age] - ages > SLACK
        return waiting

    def living_status(self, day: Ints | int) -> Ints:
        """Return what each member would be on a day, if alive and still in the scheme.

        A stated status comes first. Without one, a pension is in payment if its `start_date` has
        passed, and deferred if it has yet to start or to fall due.
        """
        later = self.entry.valid & (self.entry.days > day)
        waiting = later | (~self.entry.valid & self.not_yet_due(day))
        status = np.where(self.kind == UNSTATED, Status.PENSIONER, self.kind)
        status[(self.kind == UNSTATED) & waiting] = Status.DEFERRED
        status[(self.kind == Status.PENSIONER) & later] = Status.DEFERRED
        age, paid = self.age_on(day), np.isin(status, [Status.PENSIONER, Status.DEPENDANT])
        as_child = (status == Status.DEPENDANT) | (self.age_at_entry < _ADULT)
        status[paid & ((age < _ADULT) | (as_child & (age < _STUDENT)))] = Status.CHILD
        status[(self.kind == UNSTATED) & (age < _ADULT) & (age >= 0) & ~later] = Status.CHILD
        return status

    def status(self, day: int) -> Ints:
        """Return each record's `Status` at the end of a day. An undated exit has happened."""
        status, leaving = self.living_status(day), self.exit
        status[self.end.valid & (self.end.days <= day)] = Status.LEFT
        left = (self.reason == Exit.OTHER) & ~self.censored
        status[left & (leaving.undated | (leaving.valid & (leaving.days < day)))] = Status.LEFT
        died = leaving.undated | (leaving.valid & (leaving.days <= day))
        status[(self.reason == Exit.DEATH) & died] = Status.DEAD
        return status

    def places(self, where: Bools, most: int = 5) -> str:
        """Name the first few of some records for a message, as "rows 2-4 and 10 more"."""
        sheets, rows = self.sheets[where], self.rows[where]
        first = rows[sheets == sheets[0]][:most]
        sheet = f" of {sheets[0]}" if sheets[0] else ""
        more = f" and {len(rows) - len(first):,} more" if len(rows) > len(first) else ""
        return f"row{'s' * (len(first) > 1)} {runs(first)}{sheet}{more}"


def numbered(*columns: np.ndarray) -> Ints:
    """Number the distinct rows of some columns from 0, in the order in which they first come."""
    numbers = np.zeros(len(columns[0]), dtype=np.int64)
    for column in columns:
        codes, values = pd.factorize(column, use_na_sentinel=False)
        numbers = pd.factorize(numbers * len(values) + codes)[0]
    return numbers


def joined(parts: Sequence[Any]) -> Any:
    """Put the records of several sheets end to end. Other fields come from the first sheet."""
    first = parts[0]
    if len(parts) == 1:
        return first
    if isinstance(first, np.ndarray):
        return np.concatenate(parts)
    if isinstance(first, pd.DataFrame):
        names = list(dict.fromkeys(name for frame in parts for name in frame))
        frames = [frame.reindex(columns=names, fill_value="").astype(object) for frame in parts]
        return pd.concat(frames, ignore_index=True)
    if isinstance(first, dict):
        return {name: joined([part[name] for part in parts]) for name in first}
    if is_dataclass(first):
        names = [field.name for field in fields(first)]
        columns = {name: joined([getattr(part, name) for part in parts]) for name in names}
        return replace(parts[0], **columns)
    return first
