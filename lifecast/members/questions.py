"""Questions for the user, where the records are ambiguous. No question quotes a record."""

from collections.abc import Collection

import numpy as np

from lifecast.arrays import Bools, Ints
from lifecast.io.doubts import Doubts, Remedy
from lifecast.io.table import Table
from lifecast.members.amounts import TYPICAL_RECORDS
from lifecast.members.members import Members, numbered
from lifecast.members.status import UNSTATED, Exit, Status
from lifecast.members.tranches import possible_tranches

CONFIRMATIONS = (
    "tranches",
    "lookalikes",
    "large-pensions",
    "young-pensioners",
    "later-exits",
    "paid-for-life",
    "all-sheets",
)
"""The answers that `confirm` takes."""

EARLIEST_RETIREMENT = 50
"""Irish and British schemes pay no member's pension before this age, except in ill health."""
USUAL_PENSION_AGE = 65

_JOINING_AGE = 45
_FEW = 0.02  # A share of the members that ill health could explain.
_FEWEST_COPIES = 0.005  # A share of the records.
_TIMES_CHANCE = 2.5
_LARGEST_PENSION = 1_000_000
_LARGEST_MEDIAN = 250_000
_TIMES_THE_MEDIAN = 50


def confirming(answer: str, when: str) -> Remedy:
    """Return the remedy that confirms one of the `CONFIRMATIONS`."""
    return Remedy(when, ("confirm", answer))


def ask_about_repeats(
    members: Members, counted: Bools, confirmed: Collection[str], doubts: Doubts
) -> None:
    """Ask about the `counted` records that may be one person's, under one id or under several."""
    if (tranches := possible_tranches(members, counted)).any():
        doubts.add(
            members.source,
            f"Some members have several records with different pensions ({members.places(tranches)}"
            "). If one replaces another, remove the old one.",
            confirming("tranches", "if they are tranches, all to be paid"),
            code="possible-tranches",
        )
    if "lookalikes" not in confirmed and (copies := _lookalikes(members, counted)).any():
        doubts.add(
            members.source,
            f"{copies.sum():,} records have the sex, date of birth and pension of another, under a "
            f"different id ({members.places(copies)}). If they are copies, remove them.",
            confirming("lookalikes", "if they are different people"),
            code="lookalikes",
        )


def _lookalikes(members: Members, counted: Bools) -> Bools:
    """Mark pairs and triples that match far more often than equal pensions explain.

    Larger sets of like members are model points, not slips.
    """
    marked = np.zeros(len(members), dtype=bool)
    counted = counted & members.birth.valid & np.isfinite(members.pension)
    if members.shares_ids:
        counted[counted] = _first_of_each(numbered(members.life[counted], members.pension[counted]))
    births, pensions = (
        2 * members.birth.days[counted] + members.sex[counted],
        members.pension[counted],
    )
    fewest = max(2, _FEWEST_COPIES * len(births))
    # Like records have equal sums. Sorting those is quick, and clears nearly every file.
    if np.count_nonzero(np.diff(np.sort(births * np.pi + pensions)) == 0) < fewest:
        return marked
    born, pension, alike = numbered(births), numbered(pensions), numbered(births, pensions)
    copies = np.isin(np.bincount(alike), [2, 3])
    by_chance = _pairs(born) * _pairs(pension) / _pairs(np.zeros_like(born))
    if copies.sum() >= max(fewest, _TIMES_CHANCE * by_chance):
        marked[counted] = copies[alike] & ~_first_of_each(alike)
    return marked


def _pairs(groups: Ints) -> float:
    sizes = np.bincount(groups).astype(float)
    return float(sizes @ (sizes - 1) / 2)


def _first_of_each(numbers: Ints) -> Bools:
    """Mark where each number first comes, among those that `numbered` gives."""
    return np.diff(np.maximum.accumulate(numbers), prepend=-1) > 0


def ask_about_start_dates(table: Table, members: Members, day: int, doubts: Doubts) -> None:
    """Ask whether `start_date` is the date of joining, if most pensions would begin too young."""
    if "start_date" not in table or "start_date" in table.stated:
        return
    judged = (members.living_status(day) == Status.PENSIONER) & ~members.ill_health
    ages = members.age_at_entry[judged & members.entry.valid & members.birth.valid]
    option = table.heading_option("start_date")
    enough = len(ages) >= (1 if "entry" in option.lower() else 3)
    if enough and np.median(ages) < _JOINING_AGE:
        doubts.add(
            table.name,
            f"{option!r} is read as the day that each pension began, but most members were then "
            f"under {_JOINING_AGE}. If it is the date of joining, give the date of retirement.",
            Remedy("if the pensions did begin then", ("columns", f"start_date={option}")),
            Remedy("if it is the date of joining", ("ignore", option)),
            code="start-may-be-joining",
        )


def young_pensioners(members: Members, status: Ints, day: int) -> Bools:
    """Mark the pensioners who are too young to have retired, unless through ill health."""
    young = members.age_on(day) < EARLIEST_RETIREMENT
    return (status == Status.PENSIONER) & young & ~members.ill_health


def ask_before_valuing(
    members: Members, status: Ints, day: int, confirmed: Collection[str], doubts: Doubts
) -> None:
    """Ask what a valuation must know: when each pension starts and stops, and that it is real."""
    clear = ~members.unclear & (members.reason != Exit.INVALID) & members.birth.valid
    clear &= (status < Status.DEAD) & (members.birth.days <= day)
    young = clear & young_pensioners(members, status, day) & ~members.entry.valid
    if young.sum() <= _FEW * clear.sum():
        young &= members.kind == UNSTATED
    # A file that is said to hold deferred members, and shows none, may hold them at any age.
    if not np.isin(status, [Status.DEFERRED, Status.ACTIVE]).any():
        unknown = clear & (status == Status.PENSIONER) & (members.kind == UNSTATED)
        unknown &= members.titled_deferred & ~members.entry.valid & np.isnan(members.pension_age)
        young |= unknown & members.due.undated & (members.age_on(day) < USUAL_PENSION_AGE)
    if young.any() and "young-pensioners" not in confirmed:
        unstated = (members.kind[young] == UNSTATED).all() and np.isnan(
            members.pension_age[young]
        ).all()
        when = "if all with no start date are deferred until 65 (or give another age)"
        doubts.add(
            members.source,
            "Members who seem too young to have retired, and have no start_date, would be paid at "
            f"once ({members.places(young)}). Give each a start_date, or a status and a "
            "pension_age.",
            *([Remedy(when, ("pension_age", str(USUAL_PENSION_AGE)))] if unstated else []),
            confirming("young-pensioners", "if their pensions are in payment"),
            code="young-pensioners",
        )

    waiting = clear & np.isin(status, [Status.DEFERRED, Status.ACTIVE])
    retires = members.entry.valid & (members.entry.days > day)
    retires |= members.age_at_entry >= EARLIEST_RETIREMENT
    undated = waiting & ~retires & members.due.undated & np.isnan(members.pension_age)
    if undated.any():
        doubts.add(
            members.source,
            f"Deferred or active members have no pension age ({members.places(undated)}). Give "
            "each a pension_age or a due_date.",
            Remedy(
                "if it is 65 for all of them (or give another age)",
                ("pension_age", str(USUAL_PENSION_AGE)),
            ),
            code="pension-age-unknown",
        )

    if "large-pensions" not in confirmed and (large := _too_large(members, clear)).any():
        doubts.add(
            members.source,
            f"Some pensions are so large that they may be a code for unknown, or in another unit "
            f"({members.places(large)}). Correct them.",
            confirming("large-pensions", "if they are right"),
            code="large-pensions",
        )


def _too_large(members: Members, counted: Bools) -> Bools:
    pension, counted = members.pension, counted & np.isfinite(members.pension)
    if not counted.any():
        return counted
    median = np.median(pension[counted])
    nines = np.isin(np.floor(pension), 10.0 ** np.arange(5, 13) - 1)
    outlying = pension > max(_LARGEST_PENSION, _TIMES_THE_MEDIAN * median)
    large_median = counted.sum() >= TYPICAL_RECORDS and median > _LARGEST_MEDIAN
    return counted & (nines | outlying | large_median)
