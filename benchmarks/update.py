"""Score `updated` on countries whose last two years are made coarse.

    uv run python benchmarks/update.py ../shared/data/hmd_2025 ../shared/data/hmd_2025_more

Each country's data are cut at 2017, 2019, 2022 and their latest year. The last two years are summed
into groups, and the figures made from those are set against the true ones: life expectancy at 0 and
65 in the last year, and Lee-Carter's at birth in 2045. The status is 1 if a target is missed.
"""

import argparse
import sys
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd

import lifecast as lc
from lifecast.data.observed import observed_table
from lifecast.data.series import Series
from lifecast.errors import without_warnings

FIVE_YEAR = [0, 1, *range(5, 90, 5)]
GROUPS = {
    "five-year groups": FIVE_YEAR,
    "weekly file's bands": [0, 15, 65, 75, 85],
    "totals": [0],
}
MEASURES = ["e0", "e65", "e0 in 2045"]
# The mean absolute error of each measure, and then the worst of e0.
TARGETS = {
    "five-year groups": (0.02, 0.02, 0.04, 0.15),
    "weekly file's bands": (0.08, 0.02, 0.06, 0.35),
    "totals": (0.14, 0.08, 0.12, 0.9),
}


def grouped(cells: pd.DataFrame, column: str, starts: list[int]) -> pd.DataFrame:
    """Sum one column of a long table into age groups."""
    labels = [f"{low}-{high - 1}" for low, high in pairwise(starts)]
    ages = np.array([*labels, f"{starts[-1]}+"])[np.digitize(cells["age"], starts) - 1]
    return cells.assign(age=ages).groupby(["year", "sex", "age"], as_index=False)[column].sum()


def figures(data: lc.MortalityData, project: bool = True) -> np.ndarray:
    """Return the measures, with a row for each sex."""
    projection = lc.LeeCarter().fit(data).project(2045, paths=2) if project else None
    return np.array(
        [
            [
                *observed_table(data.series(sex), data.years[-1]).expectancy([0, 65], None),
                projection.central_expectancy(0, 2045, sex=sex) if projection else np.nan,
            ]
            for sex in data.sexes
        ]
    )


def without_counts(data: lc.MortalityData) -> lc.MortalityData:
    """Return the rates alone to age 100, as the built-in tables have them."""
    each = (data.series(sex).cut(ages=(0, 100)) for sex in data.sexes)
    series = [Series.from_rates(s.rates, ages=s.ages, years=s.years, sex=s.sex) for s in each]
    return lc.MortalityData.from_series(series, source="rates")


def errors(country: lc.MortalityData) -> Iterator[tuple]:
    """Yield the errors of each case of one country."""
    latest = int(country.years[-1])
    for end in sorted({year for year in (2017, 2019, 2022, latest) if year <= latest}):
        whole = country.select(years=(1980, end) if country.years[0] < 1980 else "all").until(end)
        truth, detailed = figures(whole), whole.until(end - 2)
        cells = whole.select(years=(end - 2, end)).to_frame()
        for name, starts in GROUPS.items():
            deaths = grouped(cells, "deaths", starts)
            lives = grouped(cells, "exposure", starts if len(starts) > 1 else FIVE_YEAR)
            for miss in figures(detailed.updated(deaths, lives)) - truth:
                yield "counts", name, *miss
            for miss in figures(without_counts(detailed).updated(deaths, lives), False) - truth:
                yield "rates alone", name, *miss
            later = lives[lives["year"] > end - 2]
            for miss in figures(without_counts(detailed).updated(deaths, later), False) - truth:
                yield "rates alone, population carried back", name, *miss
            if starts is FIVE_YEAR:
                unlinked = (rows[rows["year"] > end - 2] for rows in (deaths, lives))
                for miss in figures(without_counts(detailed).updated(*unlinked), False) - truth:
                    yield "rates alone, not linked", name, *miss


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="+", type=Path)
    rows = []
    with without_warnings():
        for folder in parser.parse_args().folders:
            data = lc.read(folder)
            for code in data.populations:
                rows += errors(data.select(population=code))
    table = pd.DataFrame(rows, columns=["data", "update", *MEASURES]).set_index(["data", "update"])
    missed = False
    for (kind, name), part in table.groupby(level=[0, 1], sort=False):
        mean, worst = part.abs().mean(), part.abs().max()
        scores = "; ".join(f"{m} {mean[m]:.3f} ({worst[m]:.2f})" for m in mean.dropna().index)
        misses = kind == "counts" and (np.array([*mean, worst["e0"]]) > TARGETS[name]).any()
        missed |= bool(misses)
        print(f"{kind}, {name}, {len(part)} cases: {scores}{'  MISSED' if misses else ''}")
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
