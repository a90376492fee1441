"""Members for the tests: typed by hand, random and awkward, or with a known mortality."""

from datetime import date, timedelta

import numpy as np
import pandas as pd

HEADER = "id,sex,birth_date,start_date,exit_date,exit_reason,pension"
PERIOD = {"start": "2015-01-01", "end": "2017-12-31"}
DATES = ("--start", PERIOD["start"], "--end", PERIOD["end"])


def typed(*lines, header=HEADER):
    return pd.DataFrame([line.split(",") for line in lines], columns=header.split(","))


def awkward(seed, size, first, last):
    """Members whose dates fall on birthdays, leap days, each other and the ends of the study."""
    rng = np.random.default_rng(seed)

    def pick(*options):
        return options[rng.integers(len(options))]

    def between(low, high):
        return low + timedelta(days=int(rng.integers((high - low).days + 1)))

    rows = []
    for number in range(size):
        ordinary = between(date(1915, 1, 1), date(1955, 1, 1))
        birth = pick(
            ordinary, ordinary, date(1940, 2, 29), date(1941, 3, 1), date(1936, 1, 1),
            date(1932, 12, 31), date(1944, 2, 28),
        )  # fmt: skip
        entry = pick(date(2001, 5, 5), date(2005, 1, 1), between(first, last), first, last)
        opens = max(entry, first)
        year = between(opens, last).year
        birthday = date(year, birth.month, 1) + timedelta(days=birth.day - 1)
        leaves = pick(
            opens, last, birthday, birthday - timedelta(days=1), between(opens, last),
            date(year, 12, 31), last + timedelta(days=1), None, None,
        )  # fmt: skip
        opening = pick(1000.0, 2400.0, round(rng.lognormal(9, 1), 2))
        rows.append(
            {
                "id": f"M{number}",
                "sex": pick("male", "female"),
                "birth_date": birth,
                "start_date": entry,
                "exit_date": leaves and max(leaves, opens),
                "exit_reason": leaves and pick("death", "death", "other"),
                "pension_start": opening,
                "pension_end": opening * pick(1, 1.3, 2.5, 0.6),
                "review_date": pick(None, date(2012, 2, 29), birth, entry, between(first, last)),
            }
        )
    return pd.DataFrame(rows)


def force(age):
    """The known force of mortality, constant within each year of age."""
    return 0.012 * np.exp(0.1 * (np.asarray(age) - 65))


def known_table():
    ages = np.arange(40, 121)
    rates = pd.DataFrame({"age": ages, "qx": 1 - np.exp(-force(ages))})
    return pd.concat([rates.assign(sex=sex) for sex in ("male", "female")])


def simulated(rng, size, multiple=0.9):
    """Members over `PERIOD` who die at a multiple of `force`, which may differ between them."""
    opens, closes = np.datetime64("2015-01-01"), np.datetime64("2018-01-01")
    born = rng.integers(1922, 1955, size)
    months, day = (born - 1970) * 12 + rng.integers(0, 12, size), rng.integers(0, 28, size)

    def birthday(year):
        return (months + 12 * (year - born)).astype("datetime64[M]").astype("datetime64[D]") + day

    entry = opens + np.maximum(rng.integers(-4000, 1000, size), 0)
    death = np.full(size, np.datetime64("NaT", "D"), dtype="datetime64[D]")
    for year in range(2014, 2018):
        since, until = np.maximum(birthday(year), entry), np.minimum(birthday(year + 1), closes)
        wait = (rng.exponential(365.25, size) / (multiple * force(year - born))).astype(int)
        death = np.where(np.isnat(death) & (since + wait < until), since + wait, death)
    return pd.DataFrame(
        {
            "id": np.arange(size),
            "sex": rng.choice(["male", "female"], size),
            "birth_date": birthday(born),
            "start_date": entry,
            "exit_date": death,
            "exit_reason": np.where(np.isnat(death), "", "death"),
            "pension": rng.lognormal(9, 0.9, size).round(2),
        }
    )
