from datetime import date, datetime

import numpy as np
import pandas as pd
import pytest
from helpers import refused

from lifecast.members.dates import check_order, read_dates
from lifecast.members.days import to_date
from lifecast.members.period import Period


def column(*cells, name="birth_date", **options):
    return read_dates(pd.Series(cells, name=name), **options)


def doubts(*columns, order=None):
    return check_order(list(columns), np.arange(2, 99), "members.csv", order)


@pytest.mark.parametrize(
    "cell",
    [
        *["03/04/1950", "3/4/1950", "3.4.1950", "03-04-1950", "1950-04-03", "1950/4/3", "19500403"],
        *["3 April 1950", "03-Apr-1950", "03APR1950", "April 3, 1950", "3rd of April 1950"],
        *["Monday 3 April 1950", "1950-04-03 00:00:00", "1950-04-03T00:00:00Z", "3/4/1950 0:00"],
        *["03041950", "18356", 18356, 18356.0, date(1950, 4, 3), datetime(1950, 4, 3, 12)],
    ],
)
def test_every_spelling_gives_the_same_day(cell):
    read = column(cell)
    assert read.valid[0]
    assert to_date(read.days[0]) == date(1950, 4, 3)


@pytest.mark.parametrize(
    "cell", ["31/2/2006", "29/2/1900", "1950", "4/1950", "Apr 1950", "13/13/1950", "1/1/195", "x"]
)
def test_what_is_not_a_whole_date_is_not_valid(cell):
    assert not column(cell).valid[0]


def test_a_review_date_needs_no_year():
    read = column("1/4", "1 April", "Apr 1", "01/04/2015", yearly=True)
    assert {f"{to_date(day):%d %m}" for day in read.days} == {"01 04"}


def test_a_column_that_could_be_month_first_is_reported_unless_the_order_was_given():
    either = column("01/02/1950", "03/04/1951")
    assert "could be month-first" in doubts(either)[0]
    assert doubts(either, order="day-first") == []
    assert doubts(column("01/02/1950", "13/04/1951")) == []


def test_a_month_first_column_is_refused_until_the_user_says_so():
    cells = ("01/02/1950", "04/13/1951")
    with refused("month-first-dates", naming=r"(?s)row 3.*dates=.month-first"):
        doubts(column(*cells))
    read = column(*cells, order="month-first")
    assert doubts(read, order="month-first") == []
    assert to_date(read.days[0]) == date(1950, 1, 2)


def test_a_mixed_column_rejects_the_swapped_dates_and_warns_of_the_rest():
    read = column("13/01/1950", "14/01/1950", "01/15/1950", "01/02/1950")
    assert read.valid.tolist() == [True, True, False, True]
    assert "mixes" in doubts(read)[0]


@pytest.mark.parametrize(
    ("start", "end", "first", "last"),
    [  # The examples of working paper 34, 3.6, and a study of one day.
        ("5/4/2000", "5/4/2003", "2000-04-06", "2003-04-05"),
        ("6/4/2000", "6/4/2003", "2000-04-06", "2003-04-05"),
        ("1/1/2000", "1/1/2003", "2000-01-01", "2002-12-31"),
        ("6/4/2000", "5/4/2003", "2000-04-06", "2003-04-05"),
        ("5/4/2000", "5/4/2000", "2000-04-05", "2000-04-05"),
    ],
)
def test_the_three_readings_of_a_date_range(start, end, first, last):
    period = Period.read(start, end)
    assert (str(period.first), str(period.last)) == (first, last)


@pytest.mark.parametrize("gap", [-30, -1, 0, 10, 29, 30, 200])
def test_an_extract_brings_the_end_forward_by_the_formula_of_3_20(gap):
    end = pd.Timestamp("2017-12-31")
    period = Period.read("2015-01-01", end, end + pd.Timedelta(days=gap))
    assert (end.date() - period.last).days == 30 - min(30, gap)
    assert bool(period.warnings()) == (gap < 0)


@pytest.mark.parametrize(
    ("dates", "code", "message"),
    [
        (("2015-01-01", "2017-12-31", "2017-11-30"), "bad-period", "31"),
        (("2018-01-01", "2017-12-31"), "bad-period", ""),
        (("2017-12-20", "2017-12-31", "2017-12-31"), "bad-period", ""),
        (("1/1/15", "2017-12-31"), "bad-date", ""),
        (("2015", "2017"), "bad-date", ""),
    ],
)
def test_impossible_periods_are_refused(dates, code, message):
    with refused(code, naming=message):
        Period.read(*dates)


def test_a_column_that_excel_half_converted_is_reported():
    assert "swaps day and month" in doubts(column("25/12/1950", datetime(1950, 3, 4)))[0]
    assert doubts(column("25/12/1950", datetime(1950, 3, 4), datetime(1950, 3, 14))) == []


def test_the_leap_day_of_2000_needs_no_century():
    read = column("29/02/00")
    assert (to_date(read.days[0]), read.two_digit[0]) == (date(2000, 2, 29), False)


def test_a_full_stop_is_an_empty_date():
    assert column(".", "..").undated.all()


def test_a_databases_date_for_never_is_empty():
    assert column("9999-12-31", "31/12/9999", datetime(9999, 12, 31), "00/00/0000").undated.all()


def test_the_order_applies_to_dates_given_as_options():
    period = Period.read("01/02/2015", "12/31/2017", "03/04/2018", "month-first")
    assert (period.start, period.extract) == (date(2015, 1, 2), date(2018, 3, 4))
