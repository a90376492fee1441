"""The optional columns of a member file that set out each member's benefits."""

import re
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd

from lifecast.arrays import Bools, Floats, Ints
from lifecast.data.series import BOTH_SEXES
from lifecast.diagnostics import Messages, data_note
from lifecast.io.doubts import Doubts, Remedy
from lifecast.io.parse_cells import MISSING, plain, unit_of
from lifecast.io.sheets import cell_text
from lifecast.io.table import Table
from lifecast.lifetable import TOP_AGE
from lifecast.members import days
from lifecast.members.amounts import read_numbers, yearly_amounts
from lifecast.members.dates import DateColumn, check_order, read_dates
from lifecast.members.members import Members
from lifecast.members.records import Check, date_checks
from lifecast.valuation.economy import follows_inflation
from lifecast.valuation.terms import LONGEST_GUARANTEE, RATINGS
from lifecast.valuation.values import YOUNGEST_SPOUSE

_LIMITS = {
    "spouse_share": (0, 1),
    "escalation": (-0.1, 0.2),
    "rating": RATINGS,
    "age_rating": (-20, 40),
}
_DATES = ("spouse_birth_date", "guarantee_until")
_LEVEL = {"none", "nil", "level", "no", "no increase", "no increases", "flat"}
_RATE = r"\d{1,2}(?:\.\d+)?"
_FIXED = re.compile(rf"(?:fixed )?({_RATE}) ?%(?: (?:fixed|compound|p\.?a\.?|per annum))*")
_LINKED = re.compile(
    rf"(?P<index>cpi|rpi|lpi|inflation)(?: ?(?P<limit>{_RATE}) ?%?)?"
    rf"(?: (?:min|minimum|floor) (?P<floor>{_RATE}) ?%)?"
    rf"(?: (?:max|maximum|cap|capped|capped at|up to) (?P<cap>{_RATE}) ?%)?"
    rf"(?: (?:min|minimum|floor) (?P<later_floor>{_RATE}) ?%)?"
)
_FRACTION = re.compile(r"(\d{1,2}) ?[/\u2044] ?([1-9]\d?)(?:rds?|ths?)?")


@dataclass(frozen=True, eq=False, kw_only=True)
class Benefits:
    """A number is NaN where its cell is empty, and infinite where it is no number.

    `indexation` holds an escalation that follows inflation, as written, and is otherwise "".
    `age_rating` is the years that are added to a member's age, to look up death rates.
    `spouse_age` and `guaranteed` are the two dates as years at, and from, the valuation.
    """

    spouse_share: Floats
    escalation: Floats
    rating: Floats
    age_rating: Floats
    indexation: np.ndarray
    spouse_birth: DateColumn
    guarantee_until: DateColumn
    spouse_sex: Floats
    spouse_age: Floats
    guaranteed: Floats

    def __getitem__(self, chosen: Bools | Ints) -> "Benefits":
        return replace(self, **{name: column[chosen] for name, column in vars(self).items()})

    def checks(self, start: Floats) -> list[Check]:
        """Return the reasons to reject a record whose pension starts in so many years."""
        checks = [*date_checks(self.spouse_birth), *date_checks(self.guarantee_until)]
        for name, (low, high) in _LIMITS.items():
            values = getattr(self, name)
            outside = np.isfinite(values) & ((values < low) | (values > high))
            checks.append((name, "is not a number", np.isinf(values)))
            checks.append((name, f"is not from {low:g} to {high:g}", outside))
        wrong = (self.spouse_age < YOUNGEST_SPOUSE) | (self.spouse_age > TOP_AGE)
        far = self.guaranteed > LONGEST_GUARANTEE + start + 1
        return [
            *checks,
            ("spouse_birth_date", f"gives an age outside {YOUNGEST_SPOUSE}-{TOP_AGE}", wrong),
            ("guarantee_until", "is too far ahead", far),
        ]


def read_benefits(
    table: Table, members: Members, day: date, order: str | None, doubts: Doubts, messages: Messages
) -> Benefits:
    """Read whichever of the columns a table has."""
    today, blank = days.day_number(day), pd.Series(np.full(len(table), np.nan))
    spouse, until = (
        read_dates(cells, order).without_placeholders(cells)
        for cells in (table.cells.get(name, blank.rename(name)) for name in _DATES)
    )
    with doubts.gathering():
        messages.add(*check_order([members.birth, spouse, until], table.rows, table.name, order))
    spouse.move_back_a_century(spouse.days > today - YOUNGEST_SPOUSE * days.YEAR)
    until.move_back_a_century(until.days > today + LONGEST_GUARANTEE * days.YEAR)

    numbers = {
        name: _numbers(table, name, messages) if name in table else np.full(len(table), np.nan)
        for name in _LIMITS
    }
    _doubt_units(table, numbers, doubts)
    indexation = np.full(len(table), "", dtype=object)
    if "escalation" in table:
        numbers["escalation"], indexation = _with_worded_increases(table, numbers["escalation"])
    if "spouse_pension" in table:
        shares = _spouse_pensions_as_shares(table, members, doubts, messages)
        stated_shares = numbers["spouse_share"]
        numbers["spouse_share"] = np.where(np.isnan(shares), stated_shares, shares)
    return Benefits(
        **numbers,
        indexation=indexation,
        spouse_birth=spouse,
        spouse_sex=_spouse_sexes(table),
        guarantee_until=until,
        spouse_age=np.where(spouse.valid, days.exact_age(spouse.days, today), np.nan),
        guaranteed=np.where(until.valid, days.years_from(today, until.days), np.nan),
    )


def _spouse_sexes(table: Table) -> Floats:
    """Return each spouse's index into `BOTH_SEXES`, or NaN where the cell names no sex."""
    if "spouse_sex" not in table:
        return np.full(len(table), np.nan)
    codes, cells = table.distinct("spouse_sex")
    sexes = [table.glossary.sex(cell_text(cell)) for cell in cells]
    return np.array([BOTH_SEXES.index(sex) if sex in BOTH_SEXES else np.nan for sex in sexes])[
        codes
    ]


def _doubt_units(table: Table, numbers: dict[str, Floats], doubts: Doubts) -> None:
    """Ask about a column that is all percentages with no sign of it, or ratings such as +5."""
    for name in ("spouse_share", "escalation", "rating"):
        values = numbers[name][np.isfinite(numbers[name])]
        if name in table.stated or not values.any():
            continue
        option, high = table.heading_option(name), _LIMITS[name][1]
        signed = name == "rating" and any(
            text[:1] in ("+", "-") for text in set(table.text(name)) - MISSING
        )
        if signed and table.percentages(name).any():
            text = f"{option!r} adds to the death rate. Give multiples, as 1.5 or 150% for +50%."
            remedy = Remedy("to leave the ratings out", ("ignore", option))
        elif (
            name == "rating"
            and (signed or 0 in values)
            and not (values % 1).any()
            and values.max() < 20
        ):
            text = f"{option!r} seems to be in years, and not a multiple of the death rate."
            remedy = Remedy("if they are added to the age", ("columns", f"age_rating={option}"))
        elif np.count_nonzero(values) > 1 and high < values[values != 0].min() <= 100 * high:
            text = f"{option!r} seems to hold percentages."
            remedy = Remedy("if so", ("columns", f"{name} (%)={option}"))
        else:
            continue
        doubts.add(table.name, text, remedy, code="unit-unclear")


def _with_worded_increases(table: Table, numbers: Floats) -> tuple[Floats, np.ndarray]:
    """Read the escalations that are words. Return the fixed rates, and those that are indexed."""
    codes, cells = table.distinct("escalation")
    texts = [plain(cell_text(cell)) for cell in cells]
    # There is one rate of inflation, so it cannot stand for both indices.
    both_indices = all(any(index in text for text in texts) for index in ("cpi", "rpi"))
    linked = ["" if both_indices and "rpi" in text else _linked_increase(text) for text in texts]
    indexation = np.array(linked, dtype=object)[codes]
    fixed = np.array([_fixed_increase(text) for text in texts])[codes]
    numbers = np.where(np.isnan(fixed), numbers, fixed)
    return np.where(indexation == "", numbers, np.nan), indexation


def _fixed_increase(text: str) -> float:
    if text in _LEVEL:
        return 0.0
    match = _FIXED.fullmatch(text)
    return float(match[1]) / 100 if match else np.nan


def _linked_increase(text: str) -> str:
    """Write an increase that follows inflation as `Economy.increase` takes it, or return "".

    >>> _linked_increase("cpi (max 4%)"), _linked_increase("lpi 2.5%")
    ('inflation:cap=4%', 'inflation:floor=0%,cap=2.5%')
    """
    if follows_inflation(text):
        return text
    match = _LINKED.fullmatch(" ".join(re.sub(r"[(),]", " ", text).split()))
    if not match:
        return ""
    floor, cap = match["floor"] or match["later_floor"], match["cap"]
    if match["index"] == "lpi":  # Limited price indexation has a cap, and never falls.
        floor, cap = floor or "0", cap or match["limit"]
    if (match["index"] == "lpi" and not cap) or (match["index"] != "lpi" and match["limit"]):
        return ""
    limits = [f"{name}={limit}%" for name, limit in (("floor", floor), ("cap", cap)) if limit]
    return ":".join(filter(None, ["inflation", ",".join(limits)]))


def _numbers(table: Table, name: str, messages: Messages) -> Floats:
    """Read numbers, and fractions such as 2/3. Under a heading in per cent, 0.5 may be 50%."""
    values, unit = (
        read_numbers(table, name),
        unit_of(table.wording(name)),
    )
    written = values[np.isfinite(values) & ~table.percentages(name)] / unit
    if unit == 0.01 and written.any() and written.max() <= min(_LIMITS[name][1], 10):
        messages.add(
            data_note(
                "read-as-fractions",
                f"{table.name}: {table.headings[name]!r} holds fractions, and is read so.",
            )
        )
        values = np.where(table.percentages(name), values, values / unit)
    if name == "spouse_share" and np.isinf(values).any():
        codes, cells = table.distinct(name)
        matches = [_FRACTION.fullmatch(plain(cell_text(cell))) for cell in cells]
        fractions = np.array(
            [int(match[1]) / int(match[2]) if match else np.inf for match in matches]
        )
        values = np.where(np.isinf(values), fractions[codes], values)
    return values


def _spouse_pensions_as_shares(
    table: Table, members: Members, doubts: Doubts, messages: Messages
) -> Floats:
    """Return "Spouse's pension" as a share of the member's. It may hold amounts, or shares."""
    numbers = read_numbers(table, "spouse_pension")
    if numbers[np.isfinite(numbers)].max(initial=0) <= 1:
        renamed = replace(
            table,
            cells=table.cells.assign(spouse_share=table.cells["spouse_pension"]),
            headings={**table.headings, "spouse_share": table.headings["spouse_pension"]},
        )
        return _numbers(renamed, "spouse_share", messages)
    if set(numbers[np.isfinite(numbers)].round()) <= {0, *range(25, 101)}:
        doubts.add(
            table.name,
            f"{table.headings['spouse_pension']!r} seems to hold percentages, and not amounts.",
            Remedy(
                "if so", ("columns", f"spouse_share (%)={table.heading_option('spouse_pension')}")
            ),
            code="unit-unclear",
        )
    return yearly_amounts(table, "spouse_pension", doubts, messages) / members.pension
