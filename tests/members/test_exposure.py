"""The fast count against a plain one that walks through each member's days."""

from calendar import isleap
from collections import defaultdict
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
from made_schemes import PERIOD, awkward, typed

from lifecast import read_experience
from lifecast.members import exposure

DAY = timedelta(days=1)
BANDS = {0: "under 1000", 1000: "1000 to 2499", 2500: "2500 to 9999", 10000: "10000+"}
FIGURES = ["exposure", "deaths", "exposure_amount", "deaths_amount", "exposure_amount_squared"]
VARYING = "id,sex,birth_date,start_date,exit_date,exit_reason,pension_start,pension_end,review_date"


def price(day):
    return 100 + (day.year * 12 + day.month - 24100) ** 1.5 / 50


def each_day(first, last):
    return [first + DAY * n for n in range((last - first).days + 1)]


def age_on(birth, day):
    return day.year - birth.year - ((day.month, day.day) < (birth.month, birth.day))


def count_by_day(members, first, last, valuation, initial, indexed):
    totals = defaultdict(lambda: np.zeros(5))
    for member in members.itertuples():
        days = each_day(
            max(first, member.start_date), min(valuation, member.exit_date or valuation)
        )
        review = member.review_date or valuation + DAY
        reviews = [day for day in days[1:] if age_on(review, day) > age_on(review, day - DAY)]
        amount, change = member.pension_start, member.pension_end - member.pension_start
        for day in days:
            if day > last:
                break
            if day in reviews and not initial:
                share = (reviews.index(day) + 1) / len(reviews)
                if indexed and change > 0 and price(reviews[-1]) > price(days[0]):
                    share = (price(day) - price(days[0])) / (price(reviews[-1]) - price(days[0]))
                amount = member.pension_start + share * change
            age = age_on(member.birth_date, day)
            band = BANDS[max(bound for bound in BANDS if bound <= amount)]
            cell = totals[member.sex, age, day.year, band]
            time, dies = 1 / (365 + isleap(day.year)), 0
            if day == member.exit_date and member.exit_reason == "death":
                dies, later = 1, day + DAY
                while initial and age_on(member.birth_date, later) == age:
                    time += 1 / (365 + isleap(later.year))
                    later += DAY
            cell += [time, dies, time * amount, dies * amount, time * amount**2]
    return totals


@pytest.mark.parametrize("method", ["central", "initial"])
@pytest.mark.parametrize(
    ("seed", "first", "valuation", "extract", "indexed"),
    [
        (1, date(2015, 1, 1), date(2017, 12, 31), None, False),
        (2, date(2011, 4, 6), date(2016, 2, 29), None, True),
        (3, date(2012, 2, 29), date(2016, 1, 10), date(2016, 1, 15), True),
    ],
)
def test_a_day_by_day_count_agrees(monkeypatch, method, seed, first, valuation, extract, indexed):
    monkeypatch.setattr(exposure, "_BLOCK", 64)
    members = awkward(seed, 150, first, valuation)
    months = pd.date_range("2010-01-01", "2018-01-01", freq="MS")
    index = pd.DataFrame({"date": months, "index": months.map(price)}) if indexed else None
    study = read_experience(
        members,
        start=first,
        end=valuation,
        extract=extract,
        method=method,
        price_index=index,
        pension_bands=list(BANDS)[1:],
    )
    keys = ["sex", "age", "year", "pension_band"]
    fast = study.summary(keys).rows.set_index(keys)[FIGURES]
    last = extract - 30 * DAY if extract else valuation
    slow = count_by_day(members, first, last, valuation, method == "initial", indexed)

    assert study.schemes[0].rejected == 0
    assert set(fast.index) == set(slow)
    np.testing.assert_allclose(fast, [slow[key] for key in fast.index], rtol=1e-9, atol=0)


def figures(members, by, **settings):
    return read_experience(members, **(PERIOD | settings)).summary(by).rows.set_index(by)


def test_december_2003_and_january_2004_count_as_in_4_17():
    member = typed("1,M,1930-06-01,2003-12-01,2004-01-31,other,1")
    found = figures(member, "year", start="2003-01-01", end="2004-12-31")
    assert found["exposure"].tolist() == pytest.approx([31 / 365, 31 / 366])


def test_no_exposure_falls_outside_the_study():
    found = figures(typed("1,F,1940-01-01,2000-01-01,,,10"), ["year", "age"])
    assert found["exposure"].to_dict() == {(2015, 75): 1, (2016, 76): 1, (2017, 77): 1}


def test_initial_exposure_runs_to_the_next_birthday_past_the_end():
    member = typed("1,F,1940-07-01,2000-01-01,2017-12-01,death,10")
    found = figures(member, ["age", "year"], method="initial")
    assert found.loc[77, "exposure"].to_dict() == {2017: pytest.approx(1)}


def test_unknown_dates_go_to_mid_period_only_on_request():
    members = typed(
        "1,F,1940-01-01,2000-01-01,,death,10",
        "2,M,1950-01-01,unknown,,,10",
        "3,M,1950-01-01,2000-01-01,,,10",
    )
    assert read_experience(members, **PERIOD).schemes[0].rejected == 2
    study = read_experience(members, **PERIOD, mid_period="death,entry")
    found = study.summary("sex").rows.set_index("sex")
    # The middle day is 1 July 2016, the 183rd of a leap year, and both members count it.
    assert found["exposure"].tolist() == pytest.approx([3 + 1 + 184 / 366, 1 + 183 / 366])
    assert found["deaths"].tolist() == [0, 1]
    assert dict(study.schemes[0].assumed) == {"entry_mid_period": 1, "death_mid_period": 1}


def test_an_assumed_date_never_contradicts_a_known_one():
    members = typed("1,F,1940-01-01,2017-12-29,,death,10", "2,M,1940-01-01,,2015-01-03,death,10")
    found = figures(members, "sex", mid_period=["death", "entry"])
    assert found["exposure"].tolist() == pytest.approx([2 / 365, 2 / 365])
    assert found["deaths"].tolist() == [1, 1]


def test_missing_amounts_come_from_the_index_then_similar_members_then_one():
    members = typed(
        "known,M,1941-01-01,2000-01-01,,,1000,1000,,normal",
        "by index,M,1942-01-01,2000-01-01,,,,3300,,normal",
        "other age,M,1920-01-01,2000-01-01,,,8000,8000,,normal",
        "similar,M,1943-01-01,2000-01-01,,,000,,,normal",
        "any age,M,1950-01-01,2000-01-01,,,,,,normal",
        "other type,M,1944-01-01,2000-01-01,,,,,,dependant",
        "other sex,F,1945-01-01,2000-01-01,,,,,,normal",
        header=f"{VARYING},type",
    )
    index = pd.DataFrame({"month": ["Dec 2014", "2017M06"], "cpi": [100, 110]})
    for prices, opening, rule in ((index, 3000, "index"), (None, 3300, "level")):
        study = read_experience(members, **PERIOD, price_index=prices)
        rows = study.summary(["year", "age"]).rows.set_index(["year", "age"])
        amounts = rows.loc[2015, "exposure_amount"][[73, 72, 65, 71, 70]]
        assert amounts.tolist() == pytest.approx(
            [opening, (1000 + opening) / 2, (9000 + opening) / 3, 1, 1]
        )
        assumed = study.schemes[0].assumed
        assert [assumed[name] for name in (rule, "similar", "any_age", "one")] == [1, 1, 1, 2]
    assert any("for want of a price index" in note for note in study.notes())


def test_a_rise_is_even_when_the_index_fell():
    member = typed("1,M,1941-01-01,2000-01-01,,,1000,1200,", header=VARYING)
    index = pd.DataFrame({"year": [2015, 2016, 2017], "index": [100, 105, 99]})
    found = figures(member, "year", price_index=index)
    assert found["exposure_amount"].tolist() == pytest.approx([1000, 1100, 1200])
