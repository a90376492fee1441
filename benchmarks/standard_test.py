"""Run the standard backtest, and print the tables of docs/intervals.md.

    uv run python benchmarks/standard_test.py ../shared/data/hmd_2022
    uv run python benchmarks/standard_test.py ../shared/data/hmd_2022 --model cso:basis=data ons
    uv run python benchmarks/standard_test.py ../shared/data/hmd_2022 --cohorts --model ensemble

Without --model it sets the ensemble against the targets, and the status is 1 if one is
missed or if the ensemble's own messages misquote the scores.
"""

import argparse
import os
import sys
import time
from dataclasses import replace

import pandas as pd

import lifecast as lc
from lifecast.analysis.backtest import protocol
from lifecast.cli.worker_options import add_worker_options, open_executor
from lifecast.models.ensemble import HELD

NINE, YEARLY, LATEST, LONG, IRELAND = (
    *("All nine origins", "Every year, 2005-2014", "Every year, 2010-2014"),
    *("25-40 years ahead", "Ireland, all nine"),
)
ERAS = {", ".join(map(str, era)): era for era in protocol.ERAS}
PARTS = {
    **{name: {"origin": era} for name, era in ERAS.items()},
    NINE: {},
    YEARLY: {"origin": protocol.YEARLY_ORIGINS},
    LATEST: {"origin": range(2010, 2015)},
    LONG: {"horizon": protocol.LONG_HORIZONS},
    IRELAND: {"population": ["IRL"]},
    "Ireland, 1999": {"population": ["IRL"], "origin": [1999]},
}
TARGETS = [
    *((era, "coverage_95", 0.92, 1) for era in ERAS),
    *((era, "coverage_80", 0.72, 0.92) for era in ERAS),
    (NINE, "coverage_95", 0.93, 0.99),
    (YEARLY, "coverage_95", 0.94, 1),
    (LATEST, "coverage_95", 0.88, 1),
    (LONG, "coverage_95", 0.93, 1),
]


def part(result, **chosen):
    """Keep some forecasts; by default, those of the nine origins at 5-20 years."""
    rows = result.forecasts
    for name, values in {
        "origin": protocol.ORIGINS,
        "horizon": protocol.HORIZONS,
        **chosen,
    }.items():
        rows = rows[rows[name].isin(values)]
    return replace(result, _forecasts=rows.reset_index(drop=True))


def scores(result, by=(), **chosen):
    kept = part(result, **chosen)
    return kept.scores(by) if len(kept.forecasts) else pd.DataFrame(columns=["model", "age", *by])


def table(first, named_rows):
    """Print a line for each group of rows, with its ages' figures side by side."""
    print(f"\n|{first}|Model|Forecasts|Spans|Bias|CRPS|In 80%|In 95%|\n|---|---|{'--:|' * 6}")
    for name, rows in named_rows:
        for model, one in rows.groupby("model", sort=False):
            count = str(one.forecasts.iloc[0])
            for fault in ("failed", "not_converged"):
                count += (
                    f", {one[fault].iloc[0]} {fault.replace('_', ' ')}" * one[fault].any().item()
                )
            forms = {"bias": "+.2f", "crps": ".3f", "coverage_80": ".0%", "coverage_95": ".0%"}
            cells = [" / ".join(f"{x:{form}}" for x in one[key]) for key, form in forms.items()]
            label = f"`{model}`" + " †" * one.hindsight.any().item()
            print(f"|{name}|{label}|{count}|{one.spans.iloc[0]}|{'|'.join(cells)}|")


def verdict(words, met):
    print(f"{words}: {'met' if met else 'MISSED'}")
    return met


def targets_met(result, parts):
    met = [not result.forecasts["failure"].any()]
    for name, score, low, high in TARGETS:
        for row in parts[name].query("model == 'ensemble'").itertuples():
            value = getattr(row, score)
            words = f"{name}, e{row.age}, {score}: {value:.1%}, against {low:.0%}-{high:.0%}"
            met.append(verdict(words, low <= value <= high))
    worst = {name: round(100 * rows["coverage_95"].min()) for name, rows in parts.items()}
    measured = (min(worst[era] for era in ERAS), worst[LATEST], worst[IRELAND])
    met.append(verdict(f"The ensemble quotes {HELD}, against {measured}", measured == HELD))
    return all(met)


def periods(run, models, options):
    """Print the scores of period life expectancy; return whether any targets were met."""
    result = run(
        models or ["ensemble"],
        origins=protocol.ORIGINS + (() if options.nine else protocol.YEARLY_ORIGINS),
        horizons=protocol.HORIZONS + (() if options.nine else protocol.LONG_HORIZONS),
        ages=protocol.AGES,
    )
    parts = {name: scores(result, **chosen) for name, chosen in PARTS.items()}
    if options.nine:
        del parts[YEARLY], parts[LATEST]
    table("Origins (e0 / e65)", parts.items())
    for by in ("horizon", "origin", "sex", "population") if not models else ():
        table(by.capitalize(), scores(result, [by], model=["ensemble"]).groupby(by))
    print("", *(f"Warning: {warning}" for warning in result.warnings), sep="\n")
    return bool(models or options.population or options.nine) or targets_met(result, parts)


def cohorts(run, models):
    """Print the scores of cohorts aged 65 at 1, 5 and 10 years from the first era's origins."""
    results = {
        kind: run(models or ["ensemble"], origins=protocol.ERAS[0], kind=kind)
        for kind in ("cohort", "annuity")
    }
    table("At 65", [(kind, result.to_frame()) for kind, result in results.items()])
    print("", *(f"Warning: {warning}" for warning in results["cohort"].warnings), sep="\n")
    return True


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", help="HMD files of the 2022 vintage")
    parser.add_argument("--model", nargs="+")
    parser.add_argument("--cohorts", action="store_true", help="score cohorts and annuities")
    parser.add_argument("--nine", action="store_true", help="only the nine origins, to 20 years")
    parser.add_argument("--population", help="some of the 18, for a slow model: IRL,DNK")
    add_worker_options(parser)
    options = parser.parse_args()
    data, started = lc.read(options.folder), time.perf_counter()
    with open_executor(options) as executor:

        def run(models, **asked):
            return lc.backtest(
                data,
                models,
                populations=options.population or protocol.POPULATIONS,
                window=protocol.WINDOW,
                until=protocol.UNTIL,
                executor=executor,
                **asked,
            )

        if options.cohorts:
            met = cohorts(run, options.model)
        else:
            met = periods(run, options.model, options)
    elapsed, cpu = time.perf_counter() - started, sum(os.times()[:4])
    print(f"{elapsed:.0f} s elapsed and {cpu:.0f} s of CPU, at load {os.getloadavg()[0]:.1f}.")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
