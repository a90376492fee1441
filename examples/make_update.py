"""Write the invented tables of docs/update.md, laid out as the CSO's downloads are.

    python examples/make_update.py

Deaths in five-year groups, and the population in April, for 2022-2025. No figure in them is real.
"""

from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd

import lifecast as lc

YEARS = range(2022, 2026)
STARTS = [0, 1, *range(5, 90, 5)]
GROUPS = [
    "Under 1 year",
    *(f"{low} - {high - 1} years" for low, high in pairwise(STARTS[1:])),
    "85 years and over",
]
REGISTERED = 0.97  # The share of deaths that are registered in time.


def simulate(seed=1):
    rng, ages, rows = np.random.default_rng(seed), np.arange(101), []
    for sex in ("male", "female"):
        rates = lc.read("ireland").series(sex).rates[:, -1]
        shape = 34_000 * np.exp(-np.cumsum(rates) - 0.012 * np.maximum(ages - 45, 0))
        for since, year in enumerate(YEARS):
            lives = shape * (1.01 + 0.0004 * np.maximum(ages - 45, 0)) ** since
            deaths = rng.poisson(REGISTERED * lives * rates * 0.975**since)
            grouped = (np.add.reduceat(counts, STARTS) for counts in (deaths, lives))
            rows += [(year, sex.title(), *row) for row in zip(GROUPS, *grouped, strict=True)]
    return pd.DataFrame(rows, columns=["Year", "Sex", "Age Group", "deaths", "lives"])


def as_download(rows, statistic, unit, values):
    table = rows[["Year", "Sex", "Age Group"]].assign(UNIT=unit, VALUE=values)
    table.insert(0, "Statistic Label", statistic)
    return table


if __name__ == "__main__":
    rows, folder = simulate(), Path(__file__).parent
    deaths = as_download(rows, "Deaths Occurring", "Number", rows["deaths"])
    deaths.to_csv(folder / "simulated_deaths.csv", index=False)
    statistic = "Population Estimates (Persons in April)"
    lives = as_download(rows, statistic, "Thousand", (rows["lives"] / 1000).round(1))
    lives.to_csv(folder / "simulated_population.csv", index=False)
