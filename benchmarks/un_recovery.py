"""Check that the UN's hierarchy recovers the parameters of 24 simulated countries.

    uv run python benchmarks/un_recovery.py

It compiles and samples the hierarchy, which takes over a minute, and exits with 1 if a check fails.
"""

import sys

import numpy as np

import lifecast as lc
from lifecast.data.series import ExpectancySeries
from lifecast.data.source import Population, Source
from lifecast.models.un.double_logistic import gain, spread

COUNTRIES, OMEGA = 24, 1.5


def simulated():
    """Return five-yearly e0 from the model, with men's five years lower, and each country's k."""
    generator = np.random.default_rng(4)
    theta = np.tile([[18.0], [33], [4], [19], [0], [0.55]], COUNTRIES)
    theta[4] = generator.normal(3.8, 1, COUNTRIES).clip(1)
    e0 = [generator.uniform(35, 65, COUNTRIES)]
    for _ in range(12):
        shocks = OMEGA * spread(e0[-1]) * generator.standard_normal(COUNTRIES)
        e0.append(e0[-1] + gain(e0[-1], theta) + shocks)
    years = 1960 + 5 * np.arange(len(e0))
    populations = {
        f"C{number}": Population(
            expectancy={
                sex: ExpectancySeries(years=years, e0=female - gap, step=5)
                for sex, gap in (("male", 5), ("female", 0))
            }
        )
        for number, female in enumerate(np.transpose(e0))
    }
    return lc.MortalityData(Source("simulated e0", populations)), theta[4]


def main():
    data, true_k = simulated()
    model = lc.UNBayesian(world="fit", chains=2, draws=400, tune=200)
    fits = [model.fit(data.select(population=code)) for code in data.populations]
    first = fits[0].parameters("female")
    omega = first["posterior/omega"]
    k = np.array([fit.parameters("female")["posterior/k"].ravel() for fit in fits])
    errors = np.abs(k.mean(axis=1) - true_k) / k.std(axis=1)
    checks = {
        "R-hat is under 1.1": first["rhat"] < 1.1,
        "omega is within 3 standard deviations": abs(omega.mean() - OMEGA) < 3 * omega.std(),
        "Every k is within 3 standard deviations": errors.max() < 3,
        "k has a correlation over 0.8 with the truth": np.corrcoef(k.mean(1), true_k)[0, 1] > 0.8,
    }
    for name, met in checks.items():
        print(f"{name:46} {'met' if met else 'MISSED'}")
    return int(not all(checks.values()))


if __name__ == "__main__":
    sys.exit(main())
