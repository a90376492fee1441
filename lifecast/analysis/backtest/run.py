"""Refit models at past origins, and score them against what happened."""

from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd

from lifecast.analysis.backtest.hindcast import Hindcast
from lifecast.analysis.backtest.measures import Measure
from lifecast.analysis.backtest.plan import DEFAULT_HORIZONS, plan_backtest
from lifecast.analysis.backtest.scorecard import (
    FORECAST_COLUMNS,
    Backtest,
    groups,
    score_table,
    separate_spans,
    shown_as,
)
from lifecast.diagnostics import (
    Diagnostic,
    note,
    warning,
)
from lifecast.options.backtests import BacktestOptions
from lifecast.options.declare import takes
from lifecast.parallel import open_executor, ordered_map

_FEW_SPANS = 2
_MOST_NAMED = 5


@takes(BacktestOptions)
def backtest(options: BacktestOptions) -> Backtest:
    """Fit each model at each origin, and score its forecasts against what was observed.

    A model sees no year after the origin, of any population, and one with an `as_of` setting has
    it set to the origin. Forecasts include the sampling noise of an observed year.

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
    by, plan = groups(options.by), plan_backtest(options)
    measure, messages = plan.measure, plan.messages
    if options.show == "forecasts":
        messages.add(*options.unused("with [[show=forecasts]], which lists every one", "by"))
    with open_executor(options) as executor:
        step_results = ordered_map(
            _run, plan.steps, executor=executor, label="Populations and origins"
        )
    results = [result for step in step_results for result in step]
    order = {label: position for position, label in enumerate(plan.provenance["models"])}
    results.sort(key=lambda result: order[result[0][0]["model"]])
    rows = [row for model_rows, _ in results for row in model_rows]
    forecasts = pd.DataFrame(rows, columns=list(FORECAST_COLUMNS))
    marks = dict.fromkeys(
        (model_rows[0]["model"], hindsight) for model_rows, hindsight in results if hindsight
    )
    messages.add(
        *_fit_notes(forecasts), *_fit_warnings(forecasts), *_different_forecasts_warning(forecasts)
    )
    scores = Backtest(
        rows=score_table(forecasts, by, options.seed, measure),
        title=f"Forecasts of {measure.name} against what was observed, in {measure.unit}",
        basis=(
            *plan.basis,
            "Bias is forecast less observed. Standard errors are from a block bootstrap.",
            *_thin_evidence(forecasts, measure),
            *(
                f"* {label} has the benefit of hindsight: {hindsight}."
                for label, hindsight in marks
            ),
        ),
        notes=messages.notes,
        warnings=messages.warnings,
        provenance={**plan.provenance, "by": by},
        by=by,
        _forecasts=forecasts,
    )
    return shown_as(scores, options.show)


def _run(step: Sequence[Hindcast]) -> list[tuple[list[dict[str, Any]], str]]:
    return [hindcast.run() for hindcast in step]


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


def _fit_warnings(forecasts: pd.DataFrame) -> Iterable[Diagnostic]:
    for label, fits in _fits(forecasts):
        failed = fits.loc[fits["failure"] != ""]
        if len(failed):
            reasons = failed["failure"].unique()
            first = "The first: " if len(reasons) > 1 else ""
            yield warning(
                "fits-failed",
                f"{len(failed)} of {len(fits)} fits failed ({_named(failed)}). {first}{reasons[0]}",
                "They have no score. If they were the hard cases, the errors shown are too small.",
            ).about(label)
        if len(unconverged := fits.loc[(fits["failure"] == "") & ~fits["converged"]]):
            yield warning(
                "not-converged",
                f"{len(unconverged)} of {len(fits)} fits did not converge ({_named(unconverged)}).",
                "They are scored all the same, so the errors may be too large.",
            ).about(label)


def _different_forecasts_warning(forecasts: pd.DataFrame) -> Iterable[Diagnostic]:
    """Warn if failures leave models with scores of different forecasts."""
    forecast_keys = ["population", "sex", "age", "origin", "horizon"]
    scored = forecasts.assign(made=forecasts["failure"] == "")
    scored = scored.loc[scored.groupby("model")["made"].transform("any")]
    if (scored.groupby(forecast_keys)["made"].nunique() > 1).any():
        yield warning(
            "different-forecasts",
            "Failed fits leave the models scored on different forecasts.",
            "Their rows are not like for like, which could favour either.",
            "Keep the origins and populations that all can fit, or pair the forecasts with the "
            "result's `skill` method.",
        )


def _fit_notes(forecasts: pd.DataFrame) -> Iterable[Diagnostic]:
    for label, fits in _fits(forecasts):
        if count := (fits["warnings"] != "").sum():
            yield note(
                "fits-warned",
                f"{count} of {len(fits)} fits gave warnings; the forecasts list them.",
            ).about(label)
