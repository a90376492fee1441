"""Setting beside each interval how often such intervals held, or that they are untested."""

from collections.abc import Iterable, Sequence
from itertools import product

import numpy as np
import pandas as pd

from lifecast.analysis.published import PREFIX, told_apart
from lifecast.analysis.request import across, line_columns, with_kind
from lifecast.data.countries import is_irish
from lifecast.diagnostics import Diagnostic, merge_models, note, table_key
from lifecast.models.fit import Fit
from lifecast.models.interval_scores import (
    COHORTS,
    IRELAND,
    LATEST,
    NINE_ORIGINS,
    IntervalScore,
    interval_scores,
    score_ahead,
)
from lifecast.projection.projection import Projection

TO_QUOTE = "ensemble"
UNTESTED = "untested"

_FIGURES = {
    "period": "period life expectancy",
    "cohort": "cohort life expectancy",
    "annuity": "a life annuity",
}
_WELL_TESTED_YEARS = 20
_NARROW = 0.85
"""Intervals are called too narrow if they held less often than this at every age tested."""


def is_to_quote(fit: Fit) -> bool:
    """Whether a fit is of the model whose intervals held best, as it was tested."""
    return fit.model.tested_as(fit) == TO_QUOTE


def with_held_95(rows: pd.DataFrame, fits: Iterable[Fit]) -> pd.DataFrame:
    """Add `held_95` to rows of life expectancy. It is empty where there is no tested interval.

    Of a report's rows, only the projections can have one.
    """
    held_95 = np.full(len(rows), np.nan)
    for fit in fits:
        is_own = (rows["model"] == fit.label) & (rows["population"] == fit.data.population)
        is_own &= rows["lower_95"].notna() & (rows.get("section", "projection") == "projection")
        model, last_year = fit.model.tested_as(fit), fit.last_year
        scores = (
            score_ahead(model, kind, age, int(year) - last_year)
            for kind, age, year in rows.loc[is_own, ["kind", "age", "year"]].to_numpy()
        )
        held_95[is_own.to_numpy()] = [score.coverage_95 if score else np.nan for score in scores]
    return rows.assign(held_95=held_95)


def held_text(held_95: float) -> str:
    """Write a value of `held_95`."""
    return UNTESTED if pd.isna(held_95) else f"{held_95:.0%}"


def across_with_record(
    rows: pd.DataFrame, text: Iterable[str], down: list[str], fits: Sequence[Fit]
) -> pd.DataFrame:
    """Lay out life expectancies as `across` does, with each line's record at its right.

    The record has the ages side by side, and a star if the model is the one to quote. Any published
    figures follow ours in each year, and have no record.
    """
    rows, starred = rows.reset_index(drop=True), {fit.label for fit in fits if is_to_quote(fit)}
    down = with_kind(rows, down)
    line, lines = line_columns(rows, down), []
    for _, part in rows.groupby(line, sort=False):
        by_age, label = part.drop_duplicates("age")["held_95"], part["model"].iloc[0]
        record = " / ".join(map(held_text, by_age)) if by_age.notna().any() else UNTESTED
        if label in starred:
            record += " *"
        has_record = part["lower_95"].notna().any() and not label.startswith(PREFIX)
        lines.append(pd.Series(record if has_record else "", part.index))
    return across(told_apart(rows.assign(held=pd.concat(lines)), fits), text, down, ["held"])


def comparison_lines(fits: Sequence[Fit], kinds: Sequence[str]) -> list[Diagnostic]:
    """Return the lines of a basis that explain the record in a table."""
    lines = [
        "Held: how often the model's 95% intervals held the outcome in backtests on wealthy "
        "countries, for each age shown and about that far ahead."
    ]
    if quoted := [fit for fit in fits if is_to_quote(fit)]:
        worst = worst_cases(quoted[0]) if "period" in kinds else ""
        if worst and len(kinds) > 1:
            worst += " That record is of period figures only."
        lines.append(f"* The {TO_QUOTE} is the one to quote. {worst}".strip())
    return [*map(table_key, lines)]


def worst_cases(fit: Fit) -> str:
    """Say how often a fit's intervals of period figures held where the test was hardest."""
    parts = {LATEST: "in forecasts made in 2010-2014"}
    if is_irish(fit.data.population):
        parts[IRELAND] = "in Ireland"
    cases = [
        f"{min(score.coverage_95 for score in scores):.0%} {place}"
        for part, place in parts.items()
        if (scores := _scores_in(fit.model.tested_as(fit), "period", [part]))
    ]
    if not cases:
        return ""
    return f"In its hardest tests, its 95% intervals held as few as {' and '.join(cases)}."


def narrow_notes(fits: Iterable[Fit], kinds: Iterable[str]) -> tuple[Diagnostic, ...]:
    """Name the models whose intervals of these kinds were too narrow with default settings."""
    notes = []
    for fit, kind in product(fits, kinds):
        part = NINE_ORIGINS if kind == "period" else COHORTS
        scores = _scores_in(fit.model.name, kind, [part])
        if scores and all(score.coverage_95 < _NARROW for score in scores):
            shares = " and ".join(f"{score.coverage_95:.0%} at age {score.age}" for score in scores)
            horizons = "5-20 years ahead" if kind == "period" else COHORTS
            text = (
                f"In backtests with its default settings, its 95% intervals for {_FIGURES[kind]} "
                f"{horizons} were too narrow: they held {shares}. Quote those of the {TO_QUOTE}."
            )
            notes.append(note("narrow-intervals", text).about(fit.label))
    return merge_models(notes)


def record_sentence(
    fit: Fit, kind: str, ages: Iterable[float], years: Sequence[int], name: str = ""
) -> str:
    """Say how often a fit's intervals held for these figures, and which of them are untested."""
    model, last_year = fit.model.tested_as(fit), fit.last_year
    asked = [score_ahead(model, kind, *cell) for cell in _cells(ages, years, last_year)]
    intervals = f"95% intervals of {name or fit.label} for {_FIGURES[kind]}"
    if scores := list(dict.fromkeys(filter(None, asked))):
        rest = "" if all(asked) else f" At the other ages or dates here they are {UNTESTED}."
        if kind == "period" and (ahead := max(years) - last_year) > _WELL_TESTED_YEARS:
            rest += (
                f" The tests are thin beyond {_WELL_TESTED_YEARS} years, and these look {ahead} "
                "years ahead."
            )
        shares = _shares(scores)
        return f"In backtests of years without a pandemic, the {intervals} held {shares}.{rest}"
    if kind != "period" and (nearest := _scores_in(model, kind, [COHORTS])):
        return (
            f"The {intervals} are {UNTESTED} at these ages and dates. In the nearest backtest they "
            f"held {_shares(nearest)}."
        )
    return f"The {intervals} are {UNTESTED}, as no backtest covers this fit and these figures."


def valuation_lines(
    projection: Projection, kinds: Sequence[str], ages: Sequence[float], years: Sequence[int]
) -> list[Diagnostic]:
    """Return the lines of a valuation's basis that give the record of each kind of interval."""
    if not kinds:
        return []
    if projection.tables or projection.fit is None:
        lines = [f"Intervals about a base table are {UNTESTED}: no backtest has scored them."]
    else:
        lines = [record_sentence(projection.fit, kind, ages, years) for kind in kinds]
        if is_to_quote(projection.fit):
            lines.append(f"The {TO_QUOTE} is the one to quote.")
    return [note("interval-record", line) for line in lines]


def _cells(ages: Iterable[float], years: Iterable[int], last_year: int) -> list[tuple[int, int]]:
    """Return each distinct pair of a whole age and a number of years ahead."""
    return sorted(product({int(age) for age in ages}, {int(year) - last_year for year in years}))


def _scores_in(model: str, kind: str, parts: Sequence[str]) -> list[IntervalScore]:
    return [
        score
        for score in interval_scores().values()
        if (score.model, score.kind) == (model, kind) and score.part in parts
    ]


def _shares(scores: Sequence[IntervalScore]) -> str:
    text = "; ".join(
        f"{score.coverage_95:.0%} of outcomes at age {score.age}, {score.part}" for score in scores
    )
    return text if scores[0].kind == "period" else f"{text}, though on one generation only"
