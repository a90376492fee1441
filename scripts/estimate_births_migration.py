"""Estimate the scales of the intervals for births and migration again, and backtest them.

    uv run python scripts/estimate_births_migration.py ../shared/data/population

A forecast holds the last total fertility, and the mean rate of net migration of the last 20 years.
Migration is scored as the sum of its yearly rates. A scale is the root mean square of the errors,
each divided by its standard deviation with that scale set to 1. The backtest uses the constants in
`lifecast/data/people/variability.py`. Exits 1 if a target is missed.
"""

import argparse
import sys
from collections.abc import Iterable
from itertools import product
from pathlib import Path
from statistics import NormalDist

import numpy as np
import pandas as pd

from lifecast.data.people import variability

FILE = "wpp2024_wealthy_1950-2023.csv"
ORIGINS, LATER_ORIGINS, HORIZONS = range(1980, 2006, 5), (2010, 2013), range(5, 26, 5)
MEAN_YEARS, VOLATILITY_YEARS = 20, 30
SCALES = {"fertility": variability.FERTILITY_SCALE, "migration": variability.MIGRATION_SCALE}
SCALE_TARGETS = {"fertility": (0.037, 0.045), "migration": (1.2, 1.45)}


def read_history(folder: Path) -> dict[str, pd.DataFrame]:
    """Return each country's `tfr` and its `rate` of net migration per 1,000, by year."""
    rows = pd.read_csv(folder / FILE, index_col="year")
    rows["rate"] = 1000 * rows["net_migration"] / rows["population"]
    return {str(country): years for country, years in rows.groupby("country")}


def volatility(years: pd.DataFrame) -> float:
    """Return the standard deviation of the rate of migration over the last of some years."""
    return float(years["rate"].tail(VOLATILITY_YEARS).std())


def forecast_errors(history: dict[str, pd.DataFrame], origins: Iterable[int]) -> pd.DataFrame:
    """Return each forecast's errors, in standard deviations with both scales set to 1."""
    errors = []
    for (country, years), origin, ahead in product(history.items(), origins, HORIZONS):
        past, future = years.loc[:origin], years.loc[origin + 1 : origin + ahead]
        if len(future) < ahead:
            continue
        fertility = np.log(future["tfr"].iloc[-1] / past["tfr"].iloc[-1]) / np.sqrt(ahead)
        migration = (future["rate"] - past["rate"].tail(MEAN_YEARS).mean()).sum()
        # A shock adds to the sum in its own year and, fading, in every later one.
        weights = np.cumsum(variability.MIGRATION_PERSISTENCE ** np.arange(ahead))
        migration /= np.sqrt(volatility(past) * (weights**2).sum())
        errors.append((country, ahead, fertility, migration))
    return pd.DataFrame(errors, columns=["country", "ahead", *SCALES])


def estimate_scales(errors: pd.DataFrame) -> dict[str, float]:
    """Return the scales of fertility and of migration."""
    return {name: float(np.sqrt((errors[name] ** 2).mean())) for name in SCALES}


def coverage(errors: pd.DataFrame) -> dict[str, float]:
    """Return the per cent of outcomes inside the 80% and the 95% intervals."""
    return {
        f"{name} {level}": 100
        * (errors[name].abs() <= scale * NormalDist().inv_cdf(0.5 + level / 200)).mean()
        for (name, scale), level in product(SCALES.items(), (80, 95))
    }


def backtest(history: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """Return the coverage at each horizon, at all together, for Ireland, and from later origins."""
    errors = forecast_errors(history, ORIGINS)
    groups = dict(list(errors.groupby("ahead"))) | {
        "all": errors,
        "Ireland": errors[errors["country"] == "IRL"],
        "later origins": forecast_errors(history, LATER_ORIGINS),
    }
    return pd.DataFrame({name: coverage(group) for name, group in groups.items()}).T


def main(folder: Path) -> bool:
    """Print the estimates and the backtest, and return whether a target is missed."""
    history = read_history(folder)
    errors = forecast_errors(history, ORIGINS)
    scales, table = estimate_scales(errors), backtest(history)
    volatilities = {country: round(volatility(years), 2) for country, years in history.items()}
    print(f"Volatility: {volatilities}; median {np.median([*volatilities.values()]):.2f}.")
    for name, (low, high) in SCALE_TARGETS.items():
        print(f"Scale of {name}: {scales[name]:.3g} (in use {SCALES[name]}; target {low}-{high}).")
    print(f"Per cent of {len(errors)} forecasts inside the intervals, by years ahead:")
    print(table.round(1).to_string())
    print("Targets: 90-98 for 95% at each horizon, and 77-90 for 80% at all together.")
    return not all(
        low <= scales[name] <= high
        and table.loc[list(HORIZONS), f"{name} 95"].between(90, 98).all()
        and 77 <= table.loc["all", f"{name} 80"] <= 90
        for name, (low, high) in SCALE_TARGETS.items()
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    sys.exit(main(parser.parse_args().folder))
