"""Keeping personal fields, and any one person's pension, out of the results."""

import re
from collections import Counter

import numpy as np
import pandas as pd

from lifecast.arrays import Bools, Floats, Ints
from lifecast.errors import SettingError

FEWEST = 3
"""The fewest people, or deaths, on which an amount may rest in what is handed over."""
WITHHELD_NOTE = (
    "Amounts that rest on fewer than three people or deaths are left blank, as are any from which "
    "they could be found by subtraction."
)

_PERSONAL = re.compile(
    r"(^|_)(id|dob|\w*birth\w*|pps\w*|nino|iban|\w*phone|mobile|\w*address\d*|e_?mail|eircode"
    r"|post_?code|initials|\w*names?|nominee|next_of_kin)($|_)"
)
_OF_A_GROUP = re.compile(
    r"(scheme|employer|company|section|industry|sector|plan|fund|department|division|site|grade"
    r"|category|occupation|region|county|group)_?(name|id)"
    r"|birth_(cohort|decade|band|country)|(decade|country)_of_birth"
)
_OF_A_MEMBER = re.compile(
    r"member|(start|due|end|exit|death)_date|(deferred_|spouse_)?pension(_start|_end)?"
)
_DATE_OR_NUMBER = re.compile(r"(\d\D*){4}")
_ENOUGH_TO_TELL = 10


def check_grouping(name: str, labels: pd.Series | None = None) -> None:
    """Refuse to group by a column whose heading, or whose variety, shows it to be personal."""
    named = _OF_A_MEMBER.fullmatch(name) or (
        _PERSONAL.search(name) and not _OF_A_GROUP.fullmatch(name)
    )
    varied = labels is not None and _varied(Counter(labels[labels != ""].tolist()))
    if named or varied:
        why = "it is a personal field" if named else "most members have a value of their own"
        raise SettingError(
            f"Results are not grouped by {name!r}: {why}.",
            code="personal-column",
            remedy="Group by a column that many members share, such as sex, age_band "
            "or pension_band.",
        )


def quotable(counts: Counter[str]) -> list[str]:
    """Return the values that a message may quote, the commonest first.

    A code is shared by several records, or is a letter or two. Any other text could be a name or a
    date that has slipped into the wrong column.
    """
    shared = not _varied(counts)
    return [
        text
        for text, count in counts.most_common()
        if len(text) <= 2 or (shared and count > 1 and not _DATE_OR_NUMBER.search(text))
    ]


def withheld(counts: Floats | Ints, *, overlapping: bool = False) -> Bools:
    """Mark the rows whose amounts must be blank, in a table that also shows their total.

    `counts` are the people or deaths behind each row. The next smallest rows are withheld too,
    until the total less the rows that are shown rests on enough people. If the rows are
    `overlapping`, the same person may be in several.

    >>> withheld(np.array([40, 1, 0, 7])).tolist()
    [False, True, False, True]
    """
    hidden = (counts > 0) & (counts < FEWEST)
    if hidden.any() and (overlapping or counts[hidden].sum() < FEWEST):
        _withhold_smallest(hidden, counts)
    return hidden


def withheld_groups(group: Ints, person: Ints) -> Bools:
    """Return `withheld` for groups of pensions, where one person may have several pensions."""
    pairs = np.unique(np.column_stack([group, person]), axis=0)
    people = np.bincount(pairs[:, 0])
    hidden = (people > 0) & (people < FEWEST)
    if 0 < len(np.unique(person[hidden[group]])) < FEWEST:
        _withhold_smallest(hidden, people)
    return hidden


def _withhold_smallest(hidden: Bools, counts: Floats | Ints) -> None:
    shown = np.flatnonzero(counts >= FEWEST)
    if len(shown):
        hidden[shown[counts[shown].argmin()]] = True


def _varied(counts: Counter[str]) -> bool:
    return counts.total() >= _ENOUGH_TO_TELL and 2 * len(counts) > counts.total()
