"""Estimate the constants of credibility, recent-trend and the targeting models' intervals.

    uv run python scripts/estimate_constants.py ../shared/data/hmd_2022

Each set comes from a backtest that sees no year after the set's own: origins every five years from
1969, windows of up to 30 years from 1950, and horizons of 5 to 20 years. A model's constants are
those of least mean CRPS, with e0 and e65 counted equally. The targeting models' intervals are
sized in the same way, on the development half of the standard test, and go in the latest set.

CRPS hardly depends on how far their trend wanders, so that is sized afterwards by coverage, on the
same half. With --wander, nothing else is estimated again.
"""

import argparse
import json
import logging
import warnings
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
from scipy.optimize import minimize
from threadpoolctl import threadpool_limits

import lifecast as lc
from lifecast.analysis.backtest.hindcast import known_in
from lifecast.analysis.backtest.plan import plan_backtest
from lifecast.analysis.backtest.protocol import (
    AGES,
    DEVELOPMENT,
    HORIZONS,
    LONG_HORIZONS,
    ORIGINS,
    POPULATIONS,
    SIZING_ORIGINS,
    UNTIL,
    WINDOW,
)
from lifecast.analysis.backtest.scores import crps
from lifecast.data.observed import mortality_index
from lifecast.io.files import write_atomically
from lifecast.models.targeting.constants import Constants, constants_as_of
from lifecast.models.targeting.spreads import measure_spreads, measure_volatility, sized_spreads
from lifecast.options.backtests import BacktestOptions

TARGET = Path(__file__).parents[1] / "lifecast" / "models" / "targeting" / "constants.json"
LAST_YEARS = (1974, 1979, 1984, 1989, 2019)
FIRST_YEAR, FIRST_ORIGIN = 1950, 1969
PATHS = 400
ROUNDS = 2
LEAST_WINDOW = 20
WANDER_SDS = np.arange(25) * 0.0005

# Each constant's least, starting and greatest value. Twenty years can hardly tell an error in the
# trend from a random walk, so neither may vanish. Paths take up to twice the credibility.
_TREND = {
    "common": (0, 0.02, 0.05),
    "trend_sd": (0.001, 0.003, 0.03),
    "walk_sd": (0.005, 0.015, 0.1),
}
MEMBERS = {"credibility": {**_TREND, "credibility": (0, 0.4, 0.5)}, "recent-trend": _TREND}
TYPICAL = ("shock_sd", "short_sd", "long_sd", "walk_sd")
TARGETING = {"cso": "cso:basis=data", "ons": "ons:basis=2016"}


def describe(data, populations, last_year):
    """Return the typical spreads and the long-run improvement, over every 30-year window.

    A set with under 30 years behind it takes the years that it has.
    """
    spreads, trends, length = [], [], min(WINDOW, last_year - FIRST_YEAR + 1)
    for code in populations:
        one = data.select(population=code)
        for end in range(last_year, int(one.years[0]) + length - 2, -5):
            window = one.select(years=(end - length + 1, end), ages=(0, 100))
            sexes = [window.series(sex) for sex in window.sexes]
            for series in sexes:
                walk_sd = measure_volatility(series)[1]
                spreads.append({**asdict(measure_spreads(series)), "walk_sd": walk_sd})
            trends.append(
                np.mean([-np.polyfit(s.years, mortality_index(s)[0], 1)[0] for s in sexes])
            )
    return {
        "typical": {
            name: np.sqrt(np.mean([one[name] ** 2 for one in spreads])) for name in TYPICAL
        },
        "long": np.mean(trends),
        "long_sd": np.std(trends, ddof=1),
    }


def fit_once(step):
    with warnings.catch_warnings(action="ignore", category=lc.errors.LifecastWarning):
        return step.model.fit(step.data.select(sex=step.sex))


def fit_all(data, label, populations, origins, horizons=HORIZONS):
    """Return each fit of a backtest with its step."""
    options = BacktestOptions(
        data,
        label,
        populations=populations,
        origins=origins,
        horizons=horizons,
        window=WINDOW,
        until=None,
        ages=AGES,
        paths=PATHS,
        seed=1,
    )
    plan = plan_backtest(options)
    # LUX and DEUTW start late, and have under 20 years at the first origins.
    steps = [one for step in plan.steps for one in step if len(one.data.years) >= LEAST_WINDOW]
    logging.info("%s: %d fits", label, len(steps))
    return [(step, fit_once(step)) for step in steps]


def simulate(fits, constants, trial):
    """Return the paths under a trial's constants, by age, forecast and path.

    No horizon here reaches the long-term rate, so nothing is left of the constants on file.
    """
    paths = []
    for step, fit in fits:
        fitted, values = fit.sexes[step.sex], trial
        if "scale" in trial:
            measured = measure_spreads(fitted.series)
            values = asdict(sized_spreads(measured, constants, **{"wander_sd": 0, **trial}))
        fitted = replace(fitted, parameters={**fitted.parameters, **values})
        try:
            with np.errstate(all="ignore"):
                paths.append(step.forecast(replace(fit, sexes={step.sex: fitted}))[1])
        except lc.errors.FitError as error:
            if trial:
                raise
            logging.info("%s, %s, %s: %s", step.label, fitted.series.name, step.origin, error)
            paths.append(np.full((*step.outcome().shape, PATHS), np.nan))
    return np.concatenate(paths, axis=1)


def outcomes(fits):
    return np.hstack([step.outcome() for step, _ in fits])


def search(fits, constants, ranges):
    """Return a model's constants of least CRPS.

    On fixed random numbers a path's life expectancy is nearly linear in each constant. So each
    round simulates the slopes, and searches on those.
    """
    lowest, units, highest = np.array(list(ranges.values())).T
    observed, point, nudge = outcomes(fits), np.ones(len(ranges)), 0.1
    for _ in range(ROUNDS):
        base, *nudged = (
            simulate(fits, constants, dict(zip(ranges, one * units, strict=True)))
            for one in [point, *(point + nudge * np.eye(len(ranges)))]
        )
        slopes = (nudged - base) / nudge

        def loss(trial, start=point, base=base, slopes=slopes):
            scores = crps(base + np.tensordot(trial - start, slopes, 1), observed)
            return np.log(scores.mean(axis=1)).sum()

        bounds = np.column_stack([lowest, highest]) / units[:, None]
        point = minimize(loss, point, bounds=bounds, options={"eps": 1e-4}).x
    return dict(zip(ranges, point * units, strict=True))


def size_wander(data, label, scale):
    """Return the least `wander_sd` at which 95% intervals hold 95% on the development half.

    They must do so for each of e0 and e65, both 5-20 and 25-40 years ahead. As in `search`, a
    path's life expectancy is taken as linear in the constant.
    """
    known = known_in(data, (ORIGINS[0] - WINDOW + 1, UNTIL))
    fits = fit_all(known, label, DEVELOPMENT, ORIGINS, HORIZONS + LONG_HORIZONS)
    observed, nudge = outcomes(fits), WANDER_SDS.mean()
    is_far = np.array([y - step.origin in LONG_HORIZONS for step, _ in fits for y in step.years])
    base, nudged = (
        simulate(fits, constants_as_of(None), {"scale": scale, "wander_sd": wander_sd})
        for wander_sd in (0, nudge)
    )
    for wander_sd in WANDER_SDS:
        paths = base + (nudged - base) * wander_sd / nudge
        lower, upper = np.quantile(paths, [0.025, 0.975], axis=-1)
        is_inside = (lower <= observed) & (observed <= upper)
        near, far = (is_inside[:, part].mean(axis=1).min() for part in (~is_far, is_far))
        logging.info("%s, wander_sd %.4f: %.3f near and %.3f far", label, wander_sd, near, far)
        if min(near, far) >= 0.95:
            return float(wander_sd)
    raise SystemExit(f"{label}: no wander_sd up to {WANDER_SDS[-1]} makes its intervals hold.")


def estimate(data, populations, last_year):
    """Return one set of constants, from data cut at its last year."""
    data = known_in(data, (FIRST_YEAR, last_year))
    stated = {
        "last_year": last_year,
        "populations": list(populations),
        "origins": list(range(FIRST_ORIGIN, last_year, 5)),
        **describe(data, populations, last_year),
    }
    constants = Constants(**stated, models={})
    fits = {name: fit_all(data, name, populations, constants.origins) for name in MEMBERS}
    found = {name: search(fits[name], constants, ranges) for name, ranges in MEMBERS.items()}
    if last_year == UNTIL:
        for name, label in TARGETING.items():
            tested = fit_all(data, label, DEVELOPMENT, SIZING_ORIGINS)
            found[name] = search(tested, constants, {"scale": (0.1, 1, 3)})
    return rounded({**stated, "models": found})


def rounded(value):
    if isinstance(value, dict):
        return {key: rounded(item) for key, item in value.items()}
    return float(f"{value:.3g}") if isinstance(value, float) else value


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="HMD files of the standard test's populations")
    parser.add_argument("--out", type=Path, default=TARGET)
    parser.add_argument("--sets", type=int, nargs="+", default=LAST_YEARS, choices=LAST_YEARS)
    parser.add_argument("--wander", action="store_true", help="size only the wandering trend")
    options = parser.parse_args()
    threadpool_limits(1)
    logging.basicConfig(level=logging.INFO, format="%(message)s")
    hmd = lc.read(options.folder)
    held = {one["last_year"]: one for one in json.loads(TARGET.read_text("utf-8"))["sets"]}
    if not options.wander:
        held |= {year: estimate(hmd, POPULATIONS, year) for year in options.sets}
    if UNTIL in options.sets:
        for name, label in TARGETING.items():
            sizes = held[UNTIL]["models"][name]
            sizes["wander_sd"] = rounded(size_wander(hmd, label, sizes["scale"]))
    sets = [held[year] for year in sorted(held)]
    text = json.dumps({"format_version": 1, "sets": sets}, indent=2) + "\n"
    write_atomically(options.out, text)
    print(text)
