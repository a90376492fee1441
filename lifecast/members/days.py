"""Calendar arithmetic on arrays of day numbers, counted from 1 January 1970.

A day that recurs each year, such as a birthday, is held as its place in a leap year (0 to 365).
In other years the place of 29 February falls on 1 March.
"""

from datetime import date, timedelta

import numpy as np

from lifecast.arrays import Bools, Floats, Ints

YEAR = 365.2425
"""The mean number of days in a year."""

_EPOCH = date(1970, 1, 1)
_LEAP_DAY = 59


def day_number(day: date) -> int:
    """Return the number of a date."""
    return day.toordinal() - _EPOCH.toordinal()


def to_date(day: int) -> date:
    """Return the date of a day number."""
    return _EPOCH + timedelta(days=int(day))


def in_years(day: float) -> float:
    """Return a time in days as a calendar year and its fraction."""
    return float(_EPOCH.year + day / YEAR)


def year_of(days: Ints) -> Ints:
    """Return the calendar year of each day."""
    return days.astype("datetime64[D]").astype("datetime64[Y]").astype(np.int64) + 1970


def month_of(days: Ints) -> Ints:
    """Return the month of each day, counted from January 1970."""
    return days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)


def new_year(years: Ints | int) -> Ints:
    """Return the day number of 1 January."""
    past = np.asarray(years, dtype=np.int64) - 1
    return 365 * past + past // 4 - past // 100 + past // 400 + 1 - _EPOCH.toordinal()


def year_length(years: Ints | int) -> Ints:
    """Return 365 or 366."""
    return new_year(years + 1) - new_year(years)


def place_in_year(days: Ints) -> Ints:
    """Return the place of each day's day and month in a leap year."""
    years = year_of(days)
    offset = days - new_year(years)
    return offset + (_is_common(years) & (offset >= _LEAP_DAY))


def anniversary(places: Ints, years: Ints | int) -> Ints:
    """Return the day on which each place falls in a year."""
    return new_year(years) + places - (_is_common(years) & (places > _LEAP_DAY))


def latest_anniversary_year(places: Ints, days: Ints) -> Ints:
    """Return the year of the last anniversary on or before each day."""
    years = year_of(days)
    return years - (days < anniversary(places, years))


def exact_age(births: Ints, day: Ints | int) -> Floats:
    """Return the years since each birth, with the days since the last birthday as a fraction."""
    places = place_in_year(births)
    year = latest_anniversary_year(places, np.array(day))
    last = anniversary(places, year)
    return year - year_of(births) + (day - last) / (anniversary(places, year + 1) - last)


def years_from(day: int, later: Ints) -> Floats:
    """Return the years from a day to others, with each month a twelfth, as payments fall."""
    return (_in_months(later) - _in_months(np.array(day))) / 12


def _in_months(days: Ints) -> Floats:
    """The last day of any month counts as its 31st, so that month ends are whole months apart."""
    months = month_of(days)
    gone = days - months.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)
    return months + np.where(month_of(days + 1) > months, 30, gone) / 31


def _is_common(years: Ints | int) -> Bools:
    return year_length(years) == 365
