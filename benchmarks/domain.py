"""Check "unlike those tested" on countries outside the standard test, and score its intervals.

    uv run python benchmarks/domain.py ../shared/data/wpp2024

Their rates by age are not to hand. Each stand-in is the peers' table, scaled in every year to the
UN's estimate of life expectancy at birth, so it has the country's level, trend and volatility but
not its pattern by age. The status is 1 if a wealthy country draws the warning on today's data.
"""

import argparse
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import lifecast as lc
from lifecast.analysis.backtest import protocol
from lifecast.data.series import Series
from lifecast.errors import without_warnings
from lifecast.lifetable import TOP_AGE, LifeTableRules
from lifecast.models.targeting.peers.table import peer_table
from lifecast.parallel import SerialExecutor

GROUPS = {
    "Wealthy": [
        *("Australia", "Canada", "China, Hong Kong SAR", "China, Taiwan Province of China"),
        *("Greece", "Israel", "Italy", "New Zealand", "Portugal", "Republic of Korea"),
        *("Slovenia", "Spain"),
    ],
    "Troubled": [
        *("Belarus", "Bulgaria", "Estonia", "Hungary", "Latvia", "Lithuania"),
        *("Russian Federation", "Ukraine"),
    ],
}
LAST_YEARS = (1989, 1999, 2009, 2019, 2023)
YEARS = np.arange(1950, 2024)


def stand_in(country, sex, e0):
    table, rules, ages = peer_table(), LifeTableRules(sex), np.arange(TOP_AGE + 1)
    rates = table.rates(sex, ages)[:, table.nearest(YEARS)]
    for _ in range(30):  # A tenth more mortality costs about a year.
        rates = rates * np.exp((rules.expectancies(rates)[0] - e0) / 15)
    return Series.from_rates(rates[:101], ages=ages[:101], years=YEARS, sex=sex, population=country)


def is_warned_of(data, country, year):
    with without_warnings():
        model = lc.PeerTrend(years=(year - protocol.WINDOW + 1, year), shock_years="none")
        fit = model.fit(data.select(population=country))
        return any(warning.code == "unlike-those-tested" for warning in fit.warnings)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="holds the UN's e0M.txt and e0F.txt, by year")
    folder, series, unlike = parser.parse_args().folder, [], {}
    for sex, name in (("male", "e0M.txt"), ("female", "e0F.txt")):
        e0 = pd.read_csv(folder / name, sep="\t", index_col="country")[list(map(str, YEARS))]
        series += [stand_in(c, sex, e0.loc[c].to_numpy()) for one in GROUPS.values() for c in one]
    data = lc.MortalityData.from_series(series, source="stand-ins")
    for group, countries in GROUPS.items():
        for year in LAST_YEARS:
            unlike[group, year] = [c for c in countries if is_warned_of(data, c, year)]
            named = "; ".join(unlike[group, year])
            print(f"{group}, to {year}: {len(unlike[group, year])} of {len(countries)}: {named}")
        result = lc.backtest(
            data,
            "ensemble",
            populations=countries,
            origins=protocol.ORIGINS,
            until=protocol.UNTIL,
            ages=0,
            executor=SerialExecutor(),
        )
        print(result.readable().to_string(index=False), end="\n\n")
    return int(any(unlike["Wealthy", year] for year in (2019, 2023)))


if __name__ == "__main__":
    sys.exit(main())
