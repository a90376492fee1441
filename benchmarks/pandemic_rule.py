"""Score the pandemic rule on countries whose data are cut in 2020-2024, and on simulated data.

    uv run python benchmarks/pandemic_rule.py ../shared/data/hmd_2025 ../shared/data/hmd_2025_more

Each country's data are cut at each year T, and the later years' observed life expectancy is set
against the projection, under the rule and at full weight. A revision is the change in e0 in 2045
when year T arrives. The status is 1 if a target is missed.
"""

import argparse
import sys
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

import lifecast as lc
from lifecast.data.observed import observed_table
from lifecast.data.series import Series
from lifecast.errors import without_warnings
from lifecast.models.registry import as_model

MODELS = ("ensemble", "lee-carter", "ons:basis=2016")
TREATMENTS = {"rule": None, "full weight": "none"}
AGES, PATHS, FAR_YEAR = [0, 65], 1000, 2045
MOST_ERROR, MOST_BIAS, LEAST_COVERAGE = {0: 0.28, 65: 0.26}, 0.15, 0.88
MEAN_REVISION, WORST_REVISION, HANDOVER_REVISION = 0.18, 0.9, 0.2
IRISH_RISE = (0.5, 0.8)


def forecasts(data, model, last_year, shock_years):
    """Return the later years' forecasts and outcomes, and each sex's e0 in 2045."""
    known = data.until(last_year)
    fit = as_model(model).fit(known.with_shocks(shock_years) if shock_years else known)
    projection = fit.project(FAR_YEAR, PATHS)
    far = {sex: projection.central_expectancy(0, FAR_YEAR, sex) for sex in data.sexes}
    later = [year for year in data.years.tolist() if year > last_year]
    if not later:
        return pd.DataFrame(), far
    rows = projection.life_expectancy(AGES, later, noise=True).to_frame()
    rows["observed"] = [
        observed_table(data.series(row.sex), row.year).expectancy([row.age])[0]
        for row in rows.itertuples()
    ]
    return rows, far


def country_runs(folders):
    """Return every forecast, and every revision, of the countries that have data beyond 2020."""
    scored, revisions = [], []
    for source in map(lc.read, folders):
        for data in (source.select(population=code) for code in source.populations):
            if data.years[-1] <= 2020:
                continue
            for model in MODELS:
                for treatment, shock_years in TREATMENTS.items():
                    before = None
                    for year in range(2019, min(data.years[-1], 2024) + 1):
                        rows, far = forecasts(data, model, year, shock_years)
                        labels = {"model": model, "treatment": treatment, "T": year}
                        if before is not None:
                            scored.append(rows.assign(**labels))
                            revisions += [
                                {**labels, "revision": abs(far[sex] - before[sex])} for sex in far
                            ]
                        before = far
    return pd.concat(scored).dropna(subset="observed"), pd.DataFrame(revisions)


def scores(rows, by):
    error = rows["central"] - rows["observed"]
    inside = rows["observed"].between(rows["lower_95"], rows["upper_95"])
    columns = rows.assign(bias=error, mae=error.abs(), in_95=inside)
    return columns.groupby([*by, "age"])[["bias", "mae", "in_95"]].mean()


def with_pandemic(calm, seed):
    """Add an excess of 10% in 2020-2022, which then halves each year down to a quarter."""
    years, generator = calm.years, np.random.default_rng(seed)
    excess = 0.1 * (years >= 2020) * (0.25 + 0.75 * 0.5 ** np.maximum(years - 2022, 0))
    series = []
    for sex in calm.sexes:
        deaths, exposure = calm.series(sex).counts()
        deaths = deaths + generator.poisson(deaths * np.expm1(excess))
        series.append(Series.from_counts(deaths, exposure, ages=calm.ages, years=years, sex=sex))
    return lc.MortalityData.from_series(series, source="simulated")


def handover(seeds=range(3)):
    """Return the revisions as an ordinary fit takes over, in a country of about 25 million.

    On a steady trend a revision is the method's own, with sampling noise. On a random walk each
    year also brings real news, whose size shows in the same data without a pandemic or the rule.
    """
    rows = []
    for seed in seeds:
        steady, walk = (
            lc.testing.simulated_data(seed, years=(1985, 2030), shock=shock, size=150_000)
            for shock in (0, 0.015)
        )
        worlds = {
            "steady trend": with_pandemic(steady, seed),
            "random walk": with_pandemic(walk, seed),
            "random walk, no pandemic": walk.with_shocks("none"),
        }
        for (world, data), model in product(worlds.items(), MODELS):
            figures = [
                as_model(model).fit(data.until(year)).project(FAR_YEAR, PATHS).central_expectancy(0)
                for year in range(2024, 2031)
            ]
            for year, revision in zip(range(2025, 2031), np.diff(figures, axis=0), strict=True):
                rows += [
                    {"world": world, "model": model, "T": year, "revision": abs(value)}
                    for value in np.ravel(revision)
                ]
    return pd.DataFrame(rows)


def verdict(words, met):
    print(f"{words}: {'met' if met else 'MISSED'}")
    return met


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folders", type=Path, nargs="+", help="HMD files that reach past 2020")
    scored, revisions = country_runs(parser.parse_args().folders)
    print(f"{scored['population'].nunique()} countries.")
    print(scores(scored, ["treatment", "T"]).unstack("age").round(2).to_string())
    print(revisions.groupby(["treatment", "T"])["revision"].agg(["mean", "max"]).round(2))

    met = []
    targeted = scored.query("treatment == 'rule' and T in (2022, 2023)")
    for (model, year, age), row in scores(targeted, ["model", "T"]).iterrows():
        words = f"{model}, T = {year}, e{age:.0f}"
        met += [
            verdict(f"{words}, MAE {row.mae:.3f}", row.mae < MOST_ERROR[age]),
            verdict(f"{words}, bias {row.bias:+.3f}", abs(row.bias) <= MOST_BIAS),
            verdict(f"{words}, coverage {row.in_95:.1%}", row.in_95 >= LEAST_COVERAGE),
        ]
    for model, sizes in revisions.query("treatment == 'rule'").groupby("model")["revision"]:
        met += [
            verdict(f"{model}, mean revision {sizes.mean():.3f}", sizes.mean() < MEAN_REVISION),
            verdict(f"{model}, worst revision {sizes.max():.3f}", sizes.max() < WORST_REVISION),
        ]
        e0 = as_model(model).fit(lc.read("ireland")).project(2024).central_expectancy
        rise = e0(0, 2024, "both") - e0(0, 2022, "both")
        met.append(
            verdict(f"{model}, Irish rise {rise:.2f}", IRISH_RISE[0] <= rise <= IRISH_RISE[1])
        )

    simulated = handover()
    print(simulated.groupby(["world", "model"])["revision"].agg(["mean", "max"]).round(2))
    for model, sizes in simulated.query("world == 'steady trend'").groupby("model")["revision"]:
        words = f"{model}, worst revision in 2025-2030 on a steady trend {sizes.max():.3f}"
        met.append(verdict(words, sizes.max() <= HANDOVER_REVISION))
    return 0 if all(met) else 1


if __name__ == "__main__":
    with without_warnings():
        sys.exit(main())
