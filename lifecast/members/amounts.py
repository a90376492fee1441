"""Members' numbers, and their pensions as yearly amounts in one currency. No message quotes one."""

import re

import numpy as np

from lifecast.arrays import Floats
from lifecast.diagnostics import Messages, data_note
from lifecast.errors import DataError
from lifecast.io.doubts import Doubts, Remedy
from lifecast.io.glossary import listed
from lifecast.io.parse_cells import MISSING, number_readings, plain, words
from lifecast.io.qualifiers import column_unit, qualifier_doubts
from lifecast.io.sheets import cell_text
from lifecast.io.table import Table
from lifecast.members.days import YEAR

AMOUNTS = ("pension", "pension_start", "pension_end")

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
_HUNDREDTHS = re.compile(r"(?<!per )\b(cents?|eurocents?|pence)\b")
_NEUTRAL = r"eur|euros?|gbp|stg|sterling|pounds?|usd|gross|current|paid|payable|amount"
_CURRENCIES = {"eur": "€", "euro": "€", "€": "€", "gbp": "£", "stg": "£", "sterling": "£"}
_CURRENCIES |= {"£": "£", "usd": "$", "$": "$"}


def read_numbers(table: Table, name: str, *, scaled: bool = True) -> Floats:
    """Read a column in which a cell that is no number rejects its record, and so is infinite."""
    try:
        return table.numbers(name, scaled=scaled)
    except DataError:
        codes, cells = table.distinct(name)
        readings = [number_readings(cell_text(cell)) for cell in cells]
        readable = np.array([pair != (None, None) for pair in readings])[codes]
    amounts = np.full(len(table), np.inf)
    try:
        amounts[readable] = table.keep(readable).numbers(name, scaled=scaled)
    except DataError as error:  # The decimal mark is in doubt. The amount itself is personal.
        raise DataError(re.sub(r" is (['\"]).*?\1", " is unclear", str(error), count=1)) from None
    return amounts


def read_pensions(table: Table, doubts: Doubts, messages: Messages) -> dict[str, Floats]:
    """Return those of the `AMOUNTS` that a table has. A deferred one fills an empty `pension`."""
    columns = [name for name in (*AMOUNTS, "deferred_pension") if name in table]
    amounts = {name: yearly_amounts(table, name, doubts, messages) for name in columns}
    if (deferred := amounts.pop("deferred_pension", None)) is not None:
        pension = amounts.get("pension", deferred)
        amounts["pension"] = np.where(np.isnan(pension) | (pension == 0), deferred, pension)
    _doubt_currencies(table, columns, doubts)
    return amounts


def yearly_amounts(table: Table, name: str, doubts: Doubts, messages: Messages) -> Floats:
    """Convert a column by the unit and the period that its heading or `pension_period` gives."""
    heading, option = table.headings[name], table.heading_option(name)
    wording = " ".join(words(table.wording(name)))
    # A word such as "monthly" is understood in the heading, where it is heeded, and nowhere else.
    heeded = re.findall("|".join(f"\\b(?:{pattern})\\b" for pattern in _heeded_patterns()), wording)
    doubts.extend(qualifier_doubts(table, name, "|".join([_NEUTRAL, *" ".join(heeded).split()])))
    if name == "spouse_pension" and not heeded and "pension" in table:
        wording = " ".join(words(table.wording("pension")))  # It is in the member's own unit.
    amounts = read_numbers(table, name, scaled=False)
    with doubts.gathering():
        amounts = amounts * column_unit(table, name, "count").factors
    if _HUNDREDTHS.search(wording):
        amounts = amounts / 100
        messages.add(
            data_note("amounts-converted", f"{table.name}: {heading!r} was divided by 100.")
        )

    periods = _periods_in(re.sub(r"\b(paid|payable) \w+", "", wording))
    titles = " ".join(words(" ".join(table.titles)))
    in_titles = _periods_in(titles) - {1} if not periods else set()
    in_cents = _HUNDREDTHS.search(titles) or re.search(r"\([cp]\)", plain(heading))
    if not table.stated.get(name) and (len(periods) > 1 or in_titles or in_cents):
        units = ["yearly", "monthly", "weekly", "cents"]
        doubts.add(
            table.name,
            f"The unit of {heading!r} is not clear from that heading and the lines above it.",
            *(
                Remedy(f"if the amounts are {unit}", ("columns", f"{name} ({unit})={option}"))
                for unit in units
            ),
            code="unit-unclear",
        )
    if "pension_period" in table and name != "deferred_pension":
        return amounts * _payments_a_year(table)
    if not periods and name in AMOUNTS:
        _doubt_frequencies(table, heading, doubts)
    if (each_year := max(periods, default=1)) != 1:
        messages.add(
            data_note(
                "amounts-converted",
                f"{table.name}: {heading!r} was multiplied by {each_year:.4g} for a year.",
            )
        )
        return amounts * each_year
    return amounts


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
    for column, heading in table.headings.items():
        values = _few_values(table, column) if column == heading else []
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
