"""Run the standard backtest, and write its scores to the package and to docs/intervals.md.

    uv run python benchmarks/standard_test.py ../shared/data/hmd_2022
    uv run python benchmarks/standard_test.py ../shared/data/hmd_2022 --model cso:basis=data ons
    uv run python benchmarks/standard_test.py ../shared/data/hmd_2022 --model cbd --kind period

Each model's scores are written as it finishes, in place of any that it had for those kinds of
figure. With no model named, the ensemble is run. The status is 1 if a model misses a target.
"""

import argparse
import os
import sys
import time
from dataclasses import fields
from pathlib import Path

import pandas as pd
from score_tables import write_tables

import lifecast as lc
from lifecast.analysis.backtest import protocol
from lifecast.analysis.backtest.measures import Measure
from lifecast.analysis.backtest.scorecard import score_table
from lifecast.io.files import write_atomically
from lifecast.models.interval_scores import (
    COHORTS,
    ERAS,
    FAR,
    IRELAND,
    LATEST,
    MIDDLE,
    NEAR,
    NINE_ORIGINS,
    SCORES_FILE,
    YEARLY,
    IntervalScore,
)
from lifecast.models.registry import as_model
from lifecast.options.common import Workers
from lifecast.parallel import open_executor

TARGET = Path(__file__).parents[1] / "lifecast" / "models" / SCORES_FILE
COLUMNS = [column.name for column in fields(IntervalScore)]
KINDS = ["period", "cohort", "annuity"]

# Each part keeps the nine origins and 5-20 years, unless it says otherwise.
PARTS = {
    **{name: {"origin": era} for name, era in zip(ERAS, protocol.ERAS, strict=True)},
    NINE_ORIGINS: {},
    YEARLY: {"origin": protocol.YEARLY_ORIGINS},
    LATEST: {"origin": range(2010, 2015)},
    NEAR: {"horizon": protocol.HORIZONS[:2]},
    MIDDLE: {"horizon": protocol.HORIZONS[2:]},
    FAR: {"horizon": protocol.LONG_HORIZONS},
    IRELAND: {"population": ["IRL"]},
    "Ireland, 1999": {"population": ["IRL"], "origin": [1999]},
}
_OWN_INTERVALS = [
    (NINE_ORIGINS, "coverage_95", 0.93, 0.99),
    (FAR, "coverage_95", 0.88, 1),
    (NINE_ORIGINS, "coverage_80", 0, 0.9),
    (FAR, "coverage_80", 0, 0.9),
]
TARGETS = {
    "ensemble": [
        *((era, "coverage_95", 0.92, 1) for era in ERAS),
        *((era, "coverage_80", 0.72, 0.92) for era in ERAS),
        (NINE_ORIGINS, "coverage_95", 0.93, 0.99),
        (YEARLY, "coverage_95", 0.94, 1),
        (LATEST, "coverage_95", 0.88, 1),
        (FAR, "coverage_95", 0.93, 1),
    ],
    **dict.fromkeys(["cso:basis=data", "ons", "apci"], _OWN_INTERVALS),
}


def forecast(data, model, options, executor):
    """Return a model's forecasts, by the kind of figure."""
    asked = {
        "period": {
            "origins": protocol.ORIGINS + (() if options.nine else protocol.YEARLY_ORIGINS),
            "horizons": protocol.HORIZONS + protocol.LONG_HORIZONS,
            "ages": protocol.AGES,
        }
    } | {kind: {"origins": protocol.ERAS[0]} for kind in ("cohort", "annuity")}
    common = {"window": protocol.WINDOW, "until": protocol.UNTIL, "executor": executor}
    forecasts = {}
    for kind in options.kind:
        result = lc.backtest(
            data, model, populations=protocol.POPULATIONS, kind=kind, **common, **asked[kind]
        )
        print(*(f"Warning: {warning}" for warning in result.warnings), sep="\n")
        forecasts[kind] = result.forecasts
    return forecasts


def period_parts(forecasts):
    """Yield the name and the forecasts of each part of the test whose origins were all run."""
    for name, chosen in PARTS.items():
        kept = {"origin": protocol.ORIGINS, "horizon": protocol.HORIZONS, **chosen}
        if set(kept["origin"]) <= set(forecasts["origin"]):
            is_kept = forecasts[list(kept)].isin(kept).all(axis=1)
            yield name, forecasts[is_kept].reset_index(drop=True)


def scores_of(forecasts_by_kind):
    """Return one model's rows of the file of scores."""
    frames = []
    for kind, forecasts in forecasts_by_kind.items():
        for name, part in period_parts(forecasts) if kind == "period" else [(COHORTS, forecasts)]:
            scores = score_table(part, (), 1, Measure.of(kind, None))
            frames.append(scores.assign(kind=kind, part=name))
    return pd.concat(frames)[COLUMNS].astype({"hindsight": int}).round(4)


def write_scores(scores):
    """Replace these models' scores for these kinds of figure, and remake the manual's tables."""
    stored = pd.read_csv(TARGET)
    others = stored[~(stored["model"].isin(scores["model"]) & stored["kind"].isin(scores["kind"]))]
    rows = pd.concat([others, scores]).sort_values("model", kind="stable")
    write_atomically(TARGET, rows.to_csv(index=False, lineterminator="\n"))
    write_tables(rows)


def meets_targets(model, scores):
    """Print each target that was measured, and return whether all of them are met."""
    verdicts = [not scores["failed"].any()] if model in TARGETS else []
    for part, name, low, high in TARGETS.get(model, ()):
        for row in scores[scores["part"] == part].itertuples():
            value = getattr(row, name)
            verdicts.append(low <= value <= high)
            print(
                f"{model}, {part}, e{row.age}, {name}: {value:.1%}, against {low:.0%}-{high:.0%}: "
                f"{'met' if verdicts[-1] else 'MISSED'}"
            )
    return all(verdicts)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", help="HMD files of the 2022 vintage")
    parser.add_argument("--model", nargs="+", default=["ensemble"])
    parser.add_argument("--nine", action="store_true", help="only the nine origins")
    parser.add_argument("--kind", nargs="+", choices=KINDS, default=KINDS, help="of figure")
    parser.add_argument("--dry-run", action="store_true", help="print the scores, and write none")
    parser.add_argument("--workers", type=int, help="local processes (default: one for each core)")
    parser.add_argument("--scheduler", help="run on this Dask cluster")
    options = parser.parse_args()
    data, started, verdicts = lc.read(options.folder), time.perf_counter(), []
    with open_executor(Workers(workers=options.workers, scheduler=options.scheduler)) as executor:
        for model in map(as_model, options.model):
            scores = scores_of(forecast(data, model, options, executor))
            print(scores.to_string(index=False))
            verdicts.append(meets_targets(model.label, scores))
            if not options.dry_run:
                write_scores(scores)
    elapsed, cpu = time.perf_counter() - started, sum(os.times()[:4])
    print(f"{elapsed:.0f} s elapsed and {cpu:.0f} s of CPU, at load {os.getloadavg()[0]:.1f}.")
    return 0 if all(verdicts) else 1


if __name__ == "__main__":
    sys.exit(main())
