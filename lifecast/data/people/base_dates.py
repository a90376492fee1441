"""The day on which a base was counted, where a column of the user's own table gives it."""

import calendar
import re

import pandas as pd

from lifecast.data.people.sources import DATES, Reading
from lifecast.diagnostics import note, warning
from lifecast.errors import DataError
from lifecast.io.documents import Document
from lifecast.io.parse_cells import plain
from lifecast.io.tabular import NoHeaderError, open_tables

_COLUMNS = {"date": ["base_date", "month", "as at", "as of", "reference date"], "year": []}
_MONTHS = [name.lower() for name in calendar.month_abbr[1:]]
_NUMERIC = (
    r"\d{4}-(?P<month>\d\d)(?:-(?P<day>\d\d))?.*",
    r"(?P<day>\d\d?)[/.-](?P<month>0?\d|1[012])[/.-]\d{4}",
    r"(?P<month>\d\d?)[/.-](?P<day>\d\d)[/.-]\d{4}",
    r"(?P<month>\d\d?)(?P<day>)",
)
_NEAR = 0.1  # In years: a count within five weeks of a base's date counts as on that date.


def stated_date(opened: Document | pd.DataFrame, reading: Reading, year: int) -> tuple[str, int]:
    """Return the nearest date that a base can have and its year, or "" if no column dates it."""
    options = reading.options
    try:
        table = open_tables(
            opened, _COLUMNS, [tuple(_COLUMNS)], sheet=options.sheet, glossary=options.glossary
        )[0]
    except NoHeaderError:
        return "", year
    column = "date" if "date" in table else "year"
    texts = [text for text in pd.unique(table.text(column)) if text not in ("", str(year))]
    texts = [text for text in texts if str(year) in text or not re.search(r"\d{4}", text)]
    shares = {text: share for text in texts if (share := _share_of_year(text)) is not None}
    if not shares:
        if texts and column == "date":
            raise DataError(
                f"{table.name} is dated {texts[0]!r}.",
                code="bad-date",
                remedy=f"Write a date such as {year}-04-01, or leave the column out with "
                f"[[ignore={table.heading_option(column)}]].",
            )
        return "", year
    text, share = next(iter(shares.items()))
    choices = {(name, year): place for name, place in DATES.items()} | {("january", year + 1): 1}
    date, nearest_year = nearest = min(choices, key=lambda choice: abs(choices[choice] - share))
    taken = f"{table.name} is dated {text!r}, and is taken as of {date.capitalize()} {nearest_year}"
    if abs(choices[nearest] - share) > _NEAR:
        reading.messages.add(
            warning(
                "base-date-approximate",
                f"{taken}, the nearest of January, April and July.",
                "The projection's dates are out by up to three months, so its numbers could "
                "be slightly too high or too low.",
            )
        )
    elif nearest_year > year:
        reading.messages.add(note("base-date-moved", f"{taken}."))
    return nearest


def _share_of_year(text: str) -> float | None:
    """Return how far through its year a date or a month is."""
    text = plain(text)
    if text.startswith("mid"):
        return DATES["july"]
    if named := re.search(rf"\b({'|'.join(_MONTHS)})", text):
        day = re.search(r"(?<!\d)\d\d?(?!\d)", text)
        return _share(_MONTHS.index(named[1]) + 1, day[0] if day else "")
    parts = next(filter(None, (re.fullmatch(pattern, text) for pattern in _NUMERIC)), None)
    return _share(int(parts["month"]), parts["day"]) if parts else None


def _share(month: int, day: str | None) -> float | None:
    return (month - 1 + (int(day or 1) - 1) / 31) / 12 if 1 <= month <= 12 else None
