"""Write simulated_regions.csv: deaths and mid-year populations of six regions that do not exist.

    python examples/make_regions.py

Each region's death rates are the country's times its own ratio, which is furthest from 1 in middle
age. Deaths are drawn from the Poisson distribution, and added up in age bands.
"""

from pathlib import Path

import numpy as np
import pandas as pd

REGIONS = {  # People, and the ratio of death rates in middle age.
    "Capital": (1_400_000, 0.92),
    "Coast": (600_000, 0.85),
    "Midlands": (300_000, 1.05),
    "Harbour": (150_000, 1.35),
    "Uplands": (60_000, 1.15),
    "Islands": (12_000, 1.0),
}
YEARS, AGES = np.arange(2000, 2025), np.arange(106)
STARTS = np.array([0, 1, *range(5, 90, 5)])
BANDS = ["0", "1-4", *(f"{age}-{age + 4}" for age in STARTS[2:-1]), "85+"]


def true_rates(region, sex, year):
    odds = {"male": 0.013, "female": 0.008}[sex] * np.exp(0.112 * (AGES - 65))
    rates = odds / (1 + odds) + 0.0001 + 0.004 * (AGES == 0)
    improvement = np.interp(AGES, [60, 100], [0.02, 0.003])
    ratio = REGIONS[region][1] ** np.interp(AGES, [0, 40, 60, 90], [0.6, 1, 1, 0.4])
    return rates * ratio * np.exp(-improvement * (year - YEARS[0]))


def simulate(seed=1):
    rng, frames = np.random.default_rng(seed), []
    for region, (people, _) in REGIONS.items():
        for year in YEARS:
            for sex in ("male", "female"):
                rates = true_rates(region, sex, year)
                alive = np.exp(rates / 2 - rates.cumsum())
                lives = people / 2 * alive / alive.sum()
                labels = {"region": region, "year": year, "sex": sex, "age": BANDS}
                deaths = np.add.reduceat(rng.poisson(lives * rates), STARTS)
                population = np.add.reduceat(lives, STARTS).round().astype(int)
                frames.append(pd.DataFrame({**labels, "deaths": deaths, "population": population}))
    return pd.concat(frames, ignore_index=True)


if __name__ == "__main__":
    table = simulate().to_csv(index=False, lineterminator="\n")
    title = "Simulated regions: no place here is real (see make_regions.py)\n"
    Path(__file__).with_name("simulated_regions.csv").write_text(title + table)
