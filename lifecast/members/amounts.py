"""Members' numbers, and their pensions as yearly amounts in one currency. No message quotes one."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from lifecast.arrays import Floats
from lifecast.diagnostics import Messages, data_note
from lifecast.errors import DataError
from lifecast.io.doubts import Doubts, Remedy
from lifecast.io.glossary import listed
from lifecast.io.parse_cells import MISSING, number_readings, plain, words
from lifecast.io.qualifiers import column_unit, qualifier_doubts, stating_remedies
from lifecast.io.sheets import cell_text
from lifecast.io.table import Table
from lifecast.members.columns import COLUMNS
from lifecast.members.days import YEAR

AMOUNTS = ("pension", "pension_start", "pension_end")
TRANCHE_PENSION = "tranche_pension"
"""The name of each of several columns that together make up a member's pension."""
TYPICAL_RECORDS = 10
"""The fewest records from which to judge what is typical."""

_PERIODS = {
    r"annual(ly)?|year(ly)?|annum|p ?a": 1,
    r"half yearly": 2,
    r"quarter(ly)?": 4,
    r"month(ly)?|mth(ly)?|p ?m|pcm": 12,
    r"(four|4) weekly": YEAR / 28,
    r"fortnight(ly)?|(two|2|bi) ?weekly": YEAR / 14,
    r"week(ly)?|wk|p ?w": YEAR / 7,
}
_PERIOD_CODES = {"a": "annual", "y": "annual", "q": "quarter", "m": "month", "f": "fortnight"}
_PERIOD_CODES |= {"w": "week", "1": "annual", "12": "month", "26": "fortnight", "52": "week"}
_PERIOD_HEADING = re.compile(r"freq|(pay|payment) (period|cycle|basis)")
_PERIOD_IN_CELL = r"(?<=\d) ?(?:p\.? ?[amw]\.?|pcm|(?:per|a|/) ?(?:annum|year|month|week))$"
_HUNDREDTHS = re.compile(r"(?<!per )\b(cents?|eurocents?|pence)\b")
_NEUTRAL = r"eur|euros?|gbp|stg|sterling|pounds?|usd|gross|current|paid|payable|amount"
_CURRENCIES = {"eur": "€", "euro": "€", "€": "€", "gbp": "£", "stg": "£", "sterling": "£"}
_CURRENCIES |= {"£": "£", "usd": "$", "$": "$"}
_SMALLEST_MEDIAN = 50


def read_numbers(table: Table, name: str, *, scaled: bool = True) -> Floats:
    """Read a column of numbers. An unreadable cell becomes infinity, which rejects its record."""
    try:
        return table.numbers(name, scaled=scaled)
    except DataError:
        codes, cells = table.distinct(name)
        readings = [number_readings(cell_text(cell)) for cell in cells]
        readable = np.array([pair != (None, None) for pair in readings])[codes]
    amounts = np.full(len(table), np.inf)
    # This still refuses a decimal mark that is in doubt.
    amounts[readable] = replace(table, personal=True).keep(readable).numbers(name, scaled=scaled)
    return amounts


def without_words(table: Table, name: str, pattern: str) -> tuple[Table, np.ndarray]:
    """Take words such as "years" out of a column's cells, and return each cell's words too."""
    codes, cells = table.distinct(name)
    search = re.compile(pattern, re.IGNORECASE).search
    matches = [isinstance(cell, str) and not cell.isdecimal() and search(cell) for cell in cells]
    taken = np.array([match[0] if match else "" for match in matches], dtype=object)[codes]
    if not any(matches):
        return table, taken
    bare = [
        cell.replace(match[0], "") if match else cell
        for cell, match in zip(cells, matches, strict=True)
    ]
    column = pd.Series(np.array(bare, dtype=object)[codes], table.cells.index, dtype=object)
    return replace(table, cells=table.cells.assign(**{name: column})), taken


def read_pensions(table: Table, doubts: Doubts, messages: Messages) -> dict[str, Floats]:
    """Return those of the `AMOUNTS` that a table has. A deferred one fills an empty `pension`."""
    fillers = [name for name in (TRANCHE_PENSION, "deferred_pension") if name in table]
    columns = [*(name for name in AMOUNTS if name in table), *fillers]
    amounts = {name: yearly_amounts(table, name, doubts, messages) for name in columns}
    for filler in map(amounts.pop, fillers):
        pension = amounts.get("pension", filler)
        amounts["pension"] = np.where(np.isnan(pension) | (pension == 0), filler, pension)
    _doubt_currencies(table, columns, doubts)
    return amounts


def yearly_amounts(table: Table, name: str, doubts: Doubts, messages: Messages) -> Floats:
    """Convert a column by the unit and the period that its heading or `pension_period` gives."""
    heading, option = table.headings[name], table.heading_option(name)
    wording = " ".join(words(table.wording(name)))
    # A word such as "monthly" is understood in the heading, where it is heeded, and nowhere else.
    heeded = re.findall("|".join(f"\\b(?:{pattern})\\b" for pattern in _heeded_patterns()), wording)
    doubts.extend(qualifier_doubts(table, name, "|".join([_NEUTRAL, *" ".join(heeded).split()])))
    pension_columns = [column for column in ("pension", TRANCHE_PENSION) if column in table]
    if name == "spouse_pension" and not heeded and pension_columns:
        # It is in the member's own unit.
        wording = " ".join(words(table.wording(pension_columns[0])))
    amounts, in_cells = read_numbers(table, name, scaled=False), np.full(len(table), np.nan)
    if np.isinf(amounts).any():  # Some may be written with their period, as "900 p.m.".
        table, suffixes = without_words(table, name, _PERIOD_IN_CELL)
        amounts = read_numbers(table, name, scaled=False)
        codes, texts = pd.factorize(suffixes)
        in_cells = np.array([_period_of(text) or np.nan for text in texts])[codes]
    with doubts.gathering():
        amounts = amounts * column_unit(table, name, "count").factors
    if _HUNDREDTHS.search(wording):
        amounts = amounts / 100
        messages.add(
            data_note("amounts-converted", f"{table.name}: {heading!r} was divided by 100.")
        )

    periods = _periods_in(re.sub(r"\b(paid|payable) \w+", "", wording))
    titles = " ".join(words(" ".join(table.titles)))
    named = re.findall(r"\w+ly(?= (?:pension|payroll|amount))", " ".join(words(table.name)))
    in_titles = _periods_in(" ".join([titles, *named])) - {1} if not periods else set()
    in_cents = _HUNDREDTHS.search(titles) or re.search(r"\([cp]\)", plain(heading))
    if not table.stated.get(name) and (len(periods) > 1 or in_titles or in_cents):
        periods_of = {"yearly": 1, "monthly": 12, "weekly": YEAR / 7, "cents": 0}
        units = sorted(periods_of, key=lambda unit: periods_of[unit] not in in_titles)
        doubts.add(
            table.name,
            f"The unit of {heading!r} is not clear from it and the words around the table.",
            *(
                Remedy(f"if the amounts are {unit}", ("columns", f"{name} ({unit})={option}"))
                for unit in units
            ),
            code="unit-unclear",
        )
    each_year: Floats | float = max(periods, default=1)
    if "pension_period" in table and name != "deferred_pension":
        each_year = _payments_a_year(table)
    elif not periods and name in (*AMOUNTS, TRANCHE_PENSION):
        _doubt_frequencies(table, heading, doubts)
        _doubt_tiny_amounts(table, name, amounts, doubts)
    elif each_year != 1:
        messages.add(
            data_note(
                "amounts-converted",
                f"{table.name}: {heading!r} was multiplied by {each_year:.4g} for a year.",
            )
        )
    return amounts * np.where(np.isnan(in_cells), each_year, in_cells)


def _doubt_tiny_amounts(table: Table, name: str, amounts: Floats, doubts: Doubts) -> None:
    """Doubt pensions such as 12.35, which no scheme pays as a rule: they may be in thousands."""
    paid = amounts[np.isfinite(amounts) & (amounts > 0)]
    if name in table.stated or len(paid) < TYPICAL_RECORDS or np.median(paid) >= _SMALLEST_MEDIAN:
        return
    if (paid % 1 > 0).mean() > 0.5:
        doubts.add(
            table.name,
            f"Most of {table.headings[name]!r} is under {_SMALLEST_MEDIAN} a year.",
            *stating_remedies(name, table.heading_option(name), ("thousands", "units")),
            code="unit-unclear",
        )


def payment_columns(table: Table) -> list[str]:
    """Return the columns that say how often, or in which currency, each pension is paid."""
    return [*_frequency_columns(table), *_currency_columns(table)]


def _heeded_patterns() -> list[str]:
    return [re.sub(r"\((?!\?)", "(?:", pattern) for pattern in (*_PERIODS, _HUNDREDTHS.pattern)]


def _periods_in(text: str) -> set[float]:
    """Return the payments a year that some words name. "Four weekly" does not also say weekly."""
    periods = set()
    for pattern in sorted(_PERIODS, key=lambda pattern: _PERIODS[pattern] in (1, YEAR / 7)):
        text, count = re.subn(rf"\b(?:{pattern})\b", " ", text)
        if count:
            periods.add(_PERIODS[pattern])
    return periods


def _period_of(cell: str) -> float | None:
    text = " ".join(words(cell))
    periods = _periods_in(_PERIOD_CODES.get(text, text))
    return periods.pop() if len(periods) == 1 else None


def _payments_a_year(table: Table) -> Floats:
    """Read `pension_period`. A record whose period is not known has no usable pension."""
    codes, cells = table.distinct("pension_period")
    return np.array([_period_of(cell_text(cell)) or np.inf for cell in cells])[codes]


def _few_values(table: Table, column: str) -> list[str]:
    """Return the filled cells of a column of a few codes, and nothing for any other column."""
    if (
        table.cells[column].iloc[:500].nunique() > 12
        or len(cells := table.distinct(column)[1]) > 12
    ):
        return []
    return [text for text in map(cell_text, cells) if plain(text) not in MISSING]


def _frequency_columns(table: Table) -> list[str]:
    columns = []
    for column, heading in table.without([TRANCHE_PENSION]).headings.items():
        values = _few_values(table, column) if column not in COLUMNS else []
        worded = any(len(value) > 3 for value in values) and all(map(_period_of, values))
        if worded or (values and _PERIOD_HEADING.search(" ".join(words(heading)))):
            columns.append(column)
    return columns


def _doubt_frequencies(table: Table, amounts_heading: str, doubts: Doubts) -> None:
    for column in _frequency_columns(table):
        values, option = _few_values(table, column), table.heading_option(column)
        if any(_period_of(value) != 1 for value in values):
            doubts.add(
                table.name,
                f"{option!r} says {listed(values)}, so {amounts_heading!r} may not be yearly.",
                Remedy("if it is each payment", ("columns", f"pension_period={option}")),
                Remedy("if it is the amount for a year", ("ignore", option)),
                code="frequency-unclear",
            )


def _currency_columns(table: Table) -> list[str]:
    return [
        column
        for column, heading in table.headings.items()
        if {"currency", "ccy"} & set(words(heading)) and column == heading
    ]


def _doubt_currencies(table: Table, columns: list[str], doubts: Doubts) -> None:
    for name in columns:
        written = "".join(table.text(name)) if table.cells[name].dtype == object else ""
        if len(signs := [sign for sign in "€£$" if sign in written]) > 1:
            text = f"{table.headings[name]!r} mixes {' and '.join(signs)}. Convert it to one."
            doubts.add(table.name, text, code="mixed-currencies")
    for column in _currency_columns(table):
        values, option = _few_values(table, column), table.heading_option(column)
        if len({_CURRENCIES.get(plain(value), plain(value)) for value in values}) > 1:
            doubts.add(
                table.name,
                f"{option!r} gives several currencies ({listed(values)}), which cannot be added.",
                *(Remedy("to read only those rows", ("where", f"{option}={v}")) for v in values),
                Remedy("if the amounts are already converted", ("ignore", option)),
                code="mixed-currencies",
            )
