"""Check the life tables and projections of groups against their targets.

    uv run python benchmarks/groups.py thinned HMD [--repeats 100]
    uv run python benchmarks/groups.py held-out|projected|wander|pymc PORTUGAL.csv

thinned    Twelve countries' deaths, thinned into 24 groups whose truth is known. It times a fit.
held-out   Half of each region's deaths predict the other half.
projected  The regions' gaps to the nation, forecast from 2004 and from 2009.
wander     Estimates q, the pace at which gaps wander, again.
pymc       Laplace's approximation beside the same model in PyMC.

PORTUGAL.csv has nuts3, year, sex, age (0, 5, ... 85), deaths, and the population at the year's end.
Figures are for e0 / e65. Exits 1 if a target is missed.
"""

import argparse
import sys
import time
import warnings
from collections import defaultdict
from itertools import combinations

import numpy as np
import pandas as pd
from scipy.optimize import minimize_scalar
from scipy.special import xlogy

import lifecast as lc
from lifecast.analysis.graduated.table import graduated_table
from lifecast.analysis.groups.chiang import band_starts, chiang_expectancy
from lifecast.analysis.groups.gaps import fit_gaps
from lifecast.analysis.groups.parts import add_up, stacked_counts
from lifecast.analysis.groups.tables import group_rows
from lifecast.analysis.groups.walk import WANDER
from lifecast.calibration import shrinkage
from lifecast.calibration.ungrouping import split_counts
from lifecast.data.series import BOTH_SEXES, Series
from lifecast.lifetable import LifeTableRules
from lifecast.projection.draws import Draws

AGES, SIZES = [0, 65], (35_000, 130_000, 500_000)
FIVES = np.arange(0, 90, 5)
# Portugal's regional deaths of 2014 are unevenly short.
PERIODS = [(first, first + 2) for first in (1992, 1997, 2002, 2007, 2011, 2017)]


def pair(values, form=".2f"):
    return " / ".join(format(value, form) for value in values)


def rmse(errors):
    return np.sqrt(np.mean(np.square(errors), axis=0))


def as_series(deaths, exposure, sex, years, names):
    """Return a series for each group, from counts by group, single age and year."""
    labels = {"ages": np.arange(deaths.shape[1]), "years": years, "sex": sex, "open_age": True}
    return [
        Series.from_counts(died, lived, population=str(name), **labels)
        for name, died, lived in zip(names, deaths, exposure, strict=True)
    ]


def from_bands(deaths, exposure, starts, *labels):
    """Split counts by group, band and year as the reader does, but for all the groups at once."""
    groups, _, years = deaths.shape
    died, lived = (np.hstack(list(block)).astype(float) for block in (deaths, exposure))
    skip = int(starts[1] == 1)
    widths = np.diff(starts[skip:])
    lives = split_counts(lived[skip:-1], widths)
    split = split_counts(died[skip:-1], widths, lives), lives
    blocks = (
        np.vstack([bands[:skip], single, bands[-1:]]).reshape(-1, groups, years).swapaxes(0, 1)
        for bands, single in zip((died, lived), split, strict=True)
    )
    return as_series(*blocks, *labels)


def tables(parts):
    """Return the rows of the whole and of each group, indexed by age."""
    gaps = fit_gaps(parts, (parts[0].years[0], parts[0].years[-1]))
    rows = group_rows(graduated_table(add_up(parts)), gaps, count=1000)
    return [frame.set_index("age") for frame in rows]


def chiang(series, years):
    """Return Chiang's e0 and e65, and their variances."""
    starts = band_starts(series.ages)
    counts = (
        np.add.reduceat(block[0].sum(axis=1), starts)
        for block in stacked_counts([series.cut(years=years)])
    )
    return np.array(chiang_expectancy(*counts, starts))[:, np.isin(starts, AGES)]


def thinned(folder, repeats):
    """Score groups in bands and at single ages, against the country's abridged or full table."""
    data, years = lc.read(folder, years=(2017, 2019)), (2017, 2019)
    codes = [code for code in data.populations if code not in ("ISL", "LUX")]
    countries = [data.select(population=code) for code in codes]
    people = np.array([float(country.exposure.sum()) / 3 for country in countries])
    rng, sizes, missed = np.random.default_rng(1), np.repeat(SIZES, 8), False
    scores, seconds = defaultdict(list), []
    for sex in BOTH_SEXES:
        series = [country.series(sex) for country in countries]
        abridged = np.array([chiang(country, years)[0] for country in series])
        full = np.array([country.life_table(years, sex)["ex"][AGES] for country in countries])
        deaths, exposure = np.nan_to_num(stacked_counts(series))
        starts, labels = band_starts(series[0].ages), (sex, series[0].years, range(len(sizes)))
        for _ in range(repeats):
            chosen = rng.permutation(len(sizes)) % len(codes)
            share = (sizes / people[chosen])[:, None, None]
            counts = (
                rng.binomial(deaths[chosen].round().astype(int), share),
                exposure[chosen] * share,
            )
            bands = (np.add.reduceat(block, starts, axis=1) for block in counts)
            for form, parts, truths in (
                (
                    "in bands",
                    from_bands(*bands, starts, *labels),
                    {"abridged": abridged, "full": full},
                ),
                ("at single ages", as_series(*counts, *labels), {"full": full}),
            ):
                started = time.process_time()
                rows = [frame.loc[AGES] for frame in tables(parts)[1:]]
                seconds.append(time.process_time() - started)
                ex, lower, upper, crude = (
                    np.array([frame[name] for frame in rows])
                    for name in ("ex", "ex_lower_95", "ex_upper_95", "crude_ex")
                )
                for table, by_country in truths.items():
                    truth = by_country[chosen]
                    inside = (lower <= truth) & (truth <= upper)
                    scored = [ex - truth, crude - abridged[chosen], crude - truth, inside]
                    scores[f"{form}, against the {table} table"].append(scored)
    for form, scored in scores.items():
        for size in SIZES:
            errors, crude, crude_to_truth, inside = np.hstack(np.array(scored)[:, :, sizes == size])
            ratio, covered = rmse(errors) / rmse(crude), inside.mean(axis=0)
            most = 0.9 if size == SIZES[0] else 1.05
            print(
                f"{size:,} people {form}: RMSE {pair(rmse(errors))}, Chiang's {pair(rmse(crude))} "
                f"({pair(rmse(crude_to_truth))} against this truth), e0's ratio {ratio[0]:.2f} "
                f"(target {most}); bias {pair(errors.mean(axis=0))}; "
                f"in 95%, {pair(covered, '.1%')} (90-98%)."
            )
            missed |= ratio[0] > most or covered.min() < 0.9 or covered.max() > 0.98
    print(f"The tables of 24 groups, one sex: {np.median(seconds):.2f} CPU seconds (2).")
    return missed or np.median(seconds) > 2


def portugal(file, sex):
    """Return deaths and exposure by region, band and year, with the years and the regions."""
    cells = pd.read_csv(file).query("sex == @sex").set_index(["nuts3", "age", "year"]).to_xarray()
    deaths, people = cells["deaths"].to_numpy(), cells["population"].to_numpy()
    exposure = (people[..., 1:] + people[..., :-1]) / 2
    return deaths[..., 1:], exposure, cells["year"].to_numpy()[1:], cells["nuts3"].to_numpy()


def regions(file, sex, span=(1992, 2019)):
    deaths, exposure, years, names = portugal(file, sex)
    kept = (years >= span[0]) & (years <= span[1])
    return from_bands(deaths[..., kept], exposure[..., kept], FIVES, sex, years[kept], names)


def held_out(file):
    rng, deviances = np.random.default_rng(1), []
    for sex in BOTH_SEXES:
        deaths, exposure, years, names = portugal(file, sex)
        for first, last in PERIODS:
            kept = (years >= first) & (years <= last)
            seen = rng.binomial(deaths[..., kept].astype(int), 0.5)
            parts = from_bands(seen, exposure[..., kept] / 2, FIVES, sex, years[kept], names)
            whole, *groups = tables(parts)
            for rows, actual in zip(groups, (deaths[..., kept] - seen).sum(axis=-1), strict=True):
                rates = rows["mx"][:86].to_numpy(copy=True)
                rates[-1] = whole["crude_mx"][85] * whole["ex"][85] / rows["ex"][85]
                expected = np.add.reduceat(rates * rows["exposure"][:86].to_numpy(), FIVES)
                deviances.append(2 * (xlogy(actual, actual / expected) - actual + expected))
    print(f"Poisson deviance per cell: {np.mean(deviances):.2f} (target 1.45).")
    return np.mean(deviances) >= 1.45


def projected(file):
    """The intervals are widened by the sampling error of the observed gap."""
    by_sex = {sex: regions(file, sex) for sex in BOTH_SEXES}
    data = lc.MortalityData.from_series([*by_sex["male"], *by_sex["female"]], source="Portugal")
    errors, margins = [], []
    for origin, years in ((2004, (2012, 2013)), (2009, (2017, 2019))):
        asked = {"at": range(years[0], years[1] + 1), "ages": AGES, "paths": 2000}
        rows = lc.compare(data.until(origin), "lee-carter", groups=True, versus="all", **asked).rows
        forecasts = rows.groupby(["sex", "population", "age"]).mean(numeric_only=True)
        for sex, parts in by_sex.items():
            nation = chiang(add_up(parts), years)[0]
            for part in parts:
                (observed, variance), gap = chiang(part, years), forecasts.loc[sex, part.population]
                half = (gap["difference_upper_95"] - gap["difference_lower_95"]) / 2
                errors.append(gap["difference"] - (observed - nation))
                margins.append(np.sqrt(half**2 + 1.96**2 * variance))
    covered, width = (np.abs(errors) <= margins).mean(axis=0), 2 * np.mean(margins, axis=0)
    print(
        f"RMSE {pair(rmse(errors))} (targets 0.65 / 0.50); in 95%, {pair(covered, '.0%')} (90%); "
        f"width {pair(width)} (3.2 for e0)."
    )
    return (rmse(errors) >= [0.65, 0.5]).any() or covered.min() < 0.9 or width[0] >= 3.2


def wander(file):
    """Maximise the likelihood of the changes in the log gaps, between every two periods.

    A change over t years has the variance q t B K B', and that of the deaths. For means of three
    years, t is the distance less 8/9. Bands that expect under ten deaths are left out.
    """
    changes = []
    for sex in BOTH_SEXES:
        parts, fitted = regions(file, sex), {}
        for first in (1992, 1995, 1998, 2001, 2004, 2007, 2010, 2017):
            gaps = fit_gaps(parts, (first, first + 2))
            deaths = np.add.reduceat(gaps.deaths, band_starts(gaps.ages), axis=1) + 0.5
            fitted[first] = gaps.posterior, np.log(deaths / gaps.posterior.expected), 1 / deaths
        for early, late in combinations(fitted, 2):
            (_, before, noise_before), (posterior, after, noise_after) = fitted[early], fitted[late]
            spread = (late - early - 8 / 9) * posterior.basis @ posterior.spread @ posterior.basis.T
            for change, noise, used in zip(
                after - before, noise_before + noise_after, posterior.expected >= 10, strict=True
            ):
                changes.append(
                    (late + 2, change[used], np.diag(noise[used]), spread[np.ix_(used, used)])
                )

    def deviance(q, until):
        return sum(
            np.linalg.slogdet(noise + q * spread)[1]
            + change @ np.linalg.solve(noise + q * spread, change)
            for year, change, noise, spread in changes
            if year <= until
        )

    for until in (2003, 2009, 2019):
        best = minimize_scalar(
            deviance, bounds=(0.001, 0.3), args=(until,), options={"xatol": 2e-4}
        )
        print(f"From 1992-{until}, q is {best.x:.3f} (in use: {WANDER}).")
    return False


def pymc(file):
    """Compare the medians and 95% bounds, for a fifth of the regions' men in 2017-2019."""
    import pymc as pm

    deaths, exposure, years, names = portugal(file, "male")
    kept = (years >= 2017) & (years <= 2019)
    seen = np.random.default_rng(1).binomial(deaths[..., kept].astype(int), 0.2)
    parts = from_bands(seen, exposure[..., kept] * 0.2, FIVES, "male", years[kept], names)
    gaps, knots = fit_gaps(parts, (2017, 2019)), len(shrinkage.KNOTS)
    actual = np.add.reduceat(gaps.deaths, band_starts(gaps.ages), axis=1)
    with pm.Model():
        level, shape = (pm.HalfNormal(name, shrinkage.PRIOR_SD) for name in ("level", "shape"))
        z = pm.Flat("z", shape=(len(names), 1 + knots))
        narrow, wide = (
            np.log(chance) + pm.logp(pm.Normal.dist(0, scale), z).sum(axis=1)
            for chance, scale in zip(shrinkage.SCALE_CHANCES, shrinkage.SCALES, strict=True)
        )
        pm.Potential("prior", pm.math.logaddexp(narrow, wide).sum())
        theta = pm.Deterministic("theta", level * z[:, :1] + shape * z[:, 1:])
        log_ratios = theta @ gaps.posterior.basis.T
        pm.Potential(
            "deaths",
            (actual * log_ratios - gaps.posterior.expected * pm.math.exp(log_ratios)).sum(),
        )
        trace = pm.sample(
            3000, chains=2, cores=1, nuts_sampler="nutpie", random_seed=1, progressbar=False
        )
    sampled = trace.posterior["theta"].to_numpy().reshape(-1, len(names), knots)
    rates = graduated_table(add_up(parts)).closure.rates[:, None]

    def quantiles(theta):
        moved = rates * np.exp(shrinkage.gap_basis(np.arange(len(rates))) @ theta)
        return np.quantile(
            LifeTableRules("male").expectancies(moved)[AGES], [0.5, 0.025, 0.975], axis=1
        )

    apart = np.abs(
        [
            quantiles(gaps.draw(group, Draws(1, 20_000))) - quantiles(sampled[:, group].T)
            for group in range(len(names))
        ]
    )
    print(
        f"Greatest difference in years: medians {pair(apart[:, 0].max(axis=0))}, bounds "
        f"{pair(apart[:, 1:].max(axis=(0, 1)))}; "
        f"mean of the bounds' {pair(apart[:, 1:].mean(axis=(0, 1)))}. "
        f"Divergences: {int(trace.sample_stats['diverging'].sum())}."
    )
    return False


def main():
    checks = {"held-out": held_out, "projected": projected, "wander": wander, "pymc": pymc}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("check", choices=["thinned", *checks])
    parser.add_argument("data")
    parser.add_argument("--repeats", type=int, default=100)
    asked = parser.parse_args()
    warnings.simplefilter("ignore", lc.errors.LifecastWarning)
    if asked.check == "thinned":
        return thinned(asked.data, asked.repeats)
    return checks[asked.check](asked.data)


if __name__ == "__main__":
    sys.exit(int(main()))
