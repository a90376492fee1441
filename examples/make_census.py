"""Write the invented deaths and census on which the manual makes a life table."""

from pathlib import Path

import numpy as np
import pandas as pd

AGES = np.arange(111)
OPEN_AGE = 100
YEARS = (2021, 2022, 2023)


def death_rates(sex: str) -> np.ndarray:
    """Return a made-up schedule: childhood, the accidents of youth, and a logistic old age."""
    level, accidents = {"male": (-2.95, 4e-4), "female": (-3.3, 1e-4)}[sex]
    childhood = 3e-3 / (1 + 12 * AGES)
    youth = accidents / (1 + np.exp(-(AGES - 17) / 1.5))
    return childhood + youth + 1 / (1 + np.exp(-level - 0.118 * (AGES - 80)))


def table(sex: str, year: int, name: str, counts: np.ndarray) -> pd.DataFrame:
    """Label one year's counts, with the oldest ages in an open group."""
    ages = [*range(OPEN_AGE), f"{OPEN_AGE}+"]
    counts = np.append(counts[:OPEN_AGE], counts[OPEN_AGE:].sum())
    return pd.DataFrame({"year": year, "sex": sex, "age": ages, name: counts})


def main() -> None:
    """Write both files beside this one."""
    random, deaths, census = np.random.default_rng(2022), [], []
    for sex in ("male", "female"):
        rates = death_rates(sex)
        people = random.poisson(32_000 * np.exp(rates / 2 - np.cumsum(rates) - 0.004 * AGES))
        census.append(table(sex, YEARS[1], "population", people))
        deaths += [table(sex, year, "deaths", random.poisson(people * rates)) for year in YEARS]
    for name, tables in (("census_deaths", deaths), ("census", census)):
        pd.concat(tables).to_csv(Path(__file__).with_name(f"simulated_{name}.csv"), index=False)


if __name__ == "__main__":
    main()
