"""Refit models at past origins, and score them against what happened."""

from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from typing import Any

import pandas as pd

from lifecast.analysis.backtest.hindcast import Hindcast
from lifecast.analysis.backtest.measures import Measure
from lifecast.analysis.backtest.plan import plan_backtest
from lifecast.analysis.backtest.scorecard import (
    FORECAST_COLUMNS,
    Backtest,
    By,
    groups,
    score_table,
    separate_spans,
)
from lifecast.data.mortality import RECENT_YEARS, MortalityData
from lifecast.models.window import Models
from lifecast.options.common import DEFAULT_AGES
from lifecast.parallel import ordered_map
from lifecast.parsing import Span
from lifecast.projection.projection import (
    DEFAULT_SEED,
    Numbers,
)

DEFAULT_MODELS = ("lee-carter", "ensemble")
DEFAULT_HORIZONS = (5, 10, 15, 20)
COHORT_HORIZONS, COHORT_AGES = (1, 5, 10), (65,)
DEFAULT_PATHS = 1000
_FEW_SPANS = 2
_MOST_NAMED = 5


def backtest(
    data: MortalityData,
    models: Models = None,
    *,
    populations: str | Iterable[str] | None = None,
    origins: Numbers | None = None,
    horizons: Numbers | None = None,
    window: int = RECENT_YEARS,
    until: int | None = None,
    ages: Numbers | None = None,
    by: By = (),
    paths: int = DEFAULT_PATHS,
    seed: int = DEFAULT_SEED,
    fit_ages: Span | None = None,
    executor: Executor | None = None,
    kind: str = "period",
    rate: float | None = None,
) -> Backtest:
    """Fit each model at each origin, and score its forecasts against what was observed.

    A model sees no year after the origin, of any population, and one with an `as_of` setting has
    it set to the origin. Forecasts include the sampling noise of an observed year.

    Parameters
    ----------
    models
        Models or their names; by default, "lee-carter" and "ensemble".
    populations
        By default, the one that the data chose, or else all that they hold.
    origins
        The last year of each fit; by default, every fifth year from 1989 that has a full window,
        or for cohorts from 1974.
    horizons, until
        Forecasts are scored this many years after each origin, up to the year `until`; by default
        5, 10, 15 and 20, or for cohorts 1, 5 and 10.
    kind, rate
        "period" or "cohort" life expectancy, or "annuity": the value of 1 a year, paid monthly in
        advance, at that rate of interest (by default 0.02). A cohort is scored once it has been
        observed to age 95.
    ages
        By default 0 and 65, or for cohorts 65.
    window
        The number of years fitted.
    by
        Any of horizon, sex, population, origin and year; scores are always by model and age.
    executor
        Any `concurrent.futures` executor; by default, local processes if the work is long. The
        figures do not depend on it.
    data, paths, seed, fit_ages
        As for `compare`.

    Returns
    -------
    Result
        `to_frame()` gives the scores: `model, age, forecasts, mae, bias, crps, coverage_80,
        coverage_95`, the columns of `by`, then interval scores, counts of failures, standard
        errors, and the `populations` and the separate `spans` of years behind each row.
        `forecasts` holds every forecast; `scores(by)`, `skill(baseline)` and
        `pit_histogram()` summarise them in other ways.

    Examples
    --------
    >>> import lifecast as lc
    >>> data = lc.testing.simulated_data()
    >>> result = lc.backtest(data, "lee-carter", origins=2013, horizons=[5, 10], window=20)
    >>> result.to_frame()[["age", "forecasts", "mae"]].round(1)
       age  forecasts  mae
    0    0          4  0.3
    1   65          4  0.2
    """
    by, measure = groups(by), Measure.of(kind, rate)
    if horizons is None:
        horizons = DEFAULT_HORIZONS if kind == "period" else COHORT_HORIZONS
    if ages is None:
        ages = DEFAULT_AGES if kind == "period" else COHORT_AGES
    plan = plan_backtest(
        data,
        DEFAULT_MODELS if models is None else models,
        populations=populations,
        origins=origins,
        horizons=horizons,
        window=window,
        until=until,
        ages=ages,
        paths=paths,
        seed=seed,
        fit_ages=fit_ages,
        measure=measure,
    )
    done = ordered_map(_run, plan.steps, executor=executor, label="Populations and origins")
    results = [result for step in done for result in step]
    order = {label: place for place, label in enumerate(plan.provenance["models"])}
    results.sort(key=lambda result: order[result[0][0]["model"]])
    rows = [row for made, _ in results for row in made]
    forecasts = pd.DataFrame(rows, columns=list(FORECAST_COLUMNS))
    marks = dict.fromkeys((made[0]["model"], what) for made, what in results if what)
    return Backtest(
        rows=score_table(forecasts, by, seed, measure),
        title=f"Forecasts of {measure.name} against what was observed, in {measure.unit}",
        basis=(
            *plan.basis,
            "Bias is forecast less observed. Standard errors are from a block bootstrap.",
            *_thin_evidence(forecasts, measure),
            *(f"* {label} has the benefit of hindsight: {what}." for label, what in marks),
        ),
        notes=(*plan.notes, *_fit_notes(forecasts)),
        warnings=(*_fit_warnings(forecasts), *_unlike(forecasts), *plan.warnings),
        provenance={**plan.provenance, "by": by},
        by=by,
        _forecasts=forecasts,
    )


def _run(step: Sequence[Hindcast]) -> list[tuple[list[dict[str, Any]], str]]:
    return [one.run() for one in step]


def _thin_evidence(forecasts: pd.DataFrame, measure: Measure) -> Iterable[str]:
    """Say how few separate outcomes lie behind the scores of cohorts and of long horizons."""
    long = measure.kind != "period" or forecasts["horizon"].min() > max(DEFAULT_HORIZONS)
    if long and (spans := separate_spans(forecasts, measure)) <= _FEW_SPANS:
        count = forecasts["population"].nunique()
        yield (
            f"The forecasts overlap: they hold {spans} separate span{'s' * (spans != 1)} of years, "
            f"in {count} population{'s' * (count != 1)}. As populations share their trend, the "
            "independent outcomes are few, and the standard errors are too low."
        )


def _named(fits: pd.DataFrame) -> str:
    names = [f"{row.population} {row.sex} {row.origin}".strip() for row in fits.itertuples()]
    more = len(names) - _MOST_NAMED
    return "; ".join(names[:_MOST_NAMED]) + (f" and {more} more" if more > 0 else "")


def _fits(forecasts: pd.DataFrame) -> Iterable[tuple[Any, pd.DataFrame]]:
    fits = forecasts.drop_duplicates(["model", "population", "sex", "origin"])
    return fits.groupby("model", sort=False)


def _fit_warnings(forecasts: pd.DataFrame) -> Iterable[str]:
    for label, fits in _fits(forecasts):
        failed = fits.loc[fits["failure"] != ""]
        if len(failed):
            reasons = failed["failure"].unique()
            first = "The first: " if len(reasons) > 1 else ""
            yield (
                f"{label}: {len(failed)} of {len(fits)} fits failed, and have no score "
                f"({_named(failed)}). {first}{reasons[0]}"
            )
        if len(loose := fits.loc[(fits["failure"] == "") & ~fits["converged"]]):
            yield (
                f"{label}: {len(loose)} of {len(fits)} fits did not converge, and are scored all "
                f"the same ({_named(loose)})."
            )


def _unlike(forecasts: pd.DataFrame) -> Iterable[str]:
    """Warn if failures leave models with scores of different forecasts."""
    same = ["population", "sex", "age", "origin", "horizon"]
    scored = forecasts.assign(made=forecasts["failure"] == "")
    scored = scored.loc[scored.groupby("model")["made"].transform("any")]
    if (scored.groupby(same)["made"].nunique() > 1).any():
        yield (
            "Failed fits leave the models scored on different forecasts, so their rows are not "
            "like for like. Keep the origins and populations that all can fit, or use `skill` in "
            "Python, which pairs them."
        )


def _fit_notes(forecasts: pd.DataFrame) -> Iterable[str]:
    for label, fits in _fits(forecasts):
        if count := (fits["warnings"] != "").sum():
            yield f"{label}: {count} of {len(fits)} fits gave warnings; the forecasts list them."
