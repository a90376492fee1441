"""The figures of a report beside its projections: the past, sensitivities, change and pensions."""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from lifecast.analysis.explain.run import Explanation, explain
from lifecast.analysis.explain.sides import open_side
from lifecast.analysis.population.result import People
from lifecast.analysis.population.run import population
from lifecast.analysis.published import Published, is_reconstruction
from lifecast.analysis.request import Figures
from lifecast.analysis.sensitivity.run import sensitivity
from lifecast.analysis.trends.gains import expectancy_gains
from lifecast.analysis.trends.observed_periods import (
    USUAL_POOL,
    default_periods,
    observed_expectancy,
)
from lifecast.analysis.trends.shock_years import reduced_weights
from lifecast.data.shocks import PANDEMIC_SPAN
from lifecast.diagnostics import about
from lifecast.errors import without_warnings
from lifecast.models.fit import Fit
from lifecast.models.window import FitYears, fit_model
from lifecast.options.declare import does_not_go_with
from lifecast.options.people import PeopleOptions
from lifecast.options.report import ReportOptions
from lifecast.parsing import Span, key_values
from lifecast.projection.request import KINDS
from lifecast.report.html.words import scenarios
from lifecast.result import Result
from lifecast.valuation.timetable import fixed_timetables

TRENDS = "Recent trends"
_LOG = logging.getLogger("lifecast")
_HISTORY = 30
_PERIODS, _PERIOD_LENGTH = 6, 5

Section = Callable[[Fit, Figures], tuple[list[pd.DataFrame], list[Result]]]
"""Works out the rows of a section from the leading fit, and gives the results behind them."""


def observed_rows(lead: Fit, ages: list[int], earliest: int) -> pd.DataFrame:
    """Return the observed period figures, from far enough back to show the trend."""
    data, fitted = lead.data, (int(sex_fit.series.years[0]) for sex_fit in lead.sexes.values())
    since = min(int(data.years[-1]) - _HISTORY, earliest, *fitted)
    rows = [
        ("observed", sex, "period", age, year, value)
        for sex in data.sexes
        for age in ages
        for year, value in observed_expectancy(data, sex, age, since).dropna().items()
    ]
    return pd.DataFrame(rows, columns=["section", "sex", "kind", "age", "year", "central"])


def sensitivities(lead: Fit, figures: Figures) -> tuple[list[pd.DataFrame], list[Result]]:
    """Return the leading model's figures under the usual scenarios, and their results."""
    _LOG.info("Sensitivities of %s", lead.label)
    results: list[Result] = [
        sensitivity(
            lead.data,
            lead,
            list(scenarios(lead)),
            at=figures.years[-1],
            ages=figures.ages,
            kind=kind,
            paths=figures.paths,
            seed=figures.seed,
        )
        for kind in KINDS
    ]
    rows = pd.concat(result.rows for result in results).drop(columns="gap_at_birth")
    rows = rows.rename(columns={"value": "central"})
    return [rows.assign(section="sensitivity", model=lead.label)], results


def past_gains(lead: Fit, figures: Figures) -> tuple[list[pd.DataFrame], list[Result]]:
    """Return the gains of recent periods, without any shock years, and their results."""
    data = lead.data
    if lead.lasting_share is not None:
        data = data.with_shocks(PANDEMIC_SPAN)
    elif lead.model.states_shocks and not data.shock_settings:
        data = data.with_shocks(lead.model.shock_years, lead.model.shock_weight)
    weights, first_age = reduced_weights(data), int(data.ages[0])
    years = [year for year in data.years.tolist() if weights.get(year) != 0]
    if (series := data.series(data.fitted_sexes[0])).sparse:
        spans = default_periods(series, USUAL_POOL) if weights else []
        periods = [span for span in spans if not weights.keys() & set(span)] or None
    else:
        ends = [years[-1] - 1 - _PERIOD_LENGTH * back for back in range(_PERIODS)][::-1]
        spans = [(end - _PERIOD_LENGTH, end) for end in ends]
        periods = [span for span in spans if set(span) <= set(years)] or None
    frames, results = [], list[Result]()
    for age in figures.ages:
        results.append(expectancy_gains(data, periods, age=max(age, first_age + 1)))
        rows = results[-1].rows
        change = rows["gain" if age == first_age else "gain_at_age"]
        rows = rows[["sex"]].assign(since=rows["start"], year=rows["end"], change=change)
        frames.append(rows.assign(section="gain", kind="period", age=age))
    # Their notes are on columns that the report does not show.
    return frames, [
        replace(result, notes=(), warnings=about(TRENDS, result.warnings)) for result in results
    ]


def beside_published(fits: Sequence[Fit], figures: Figures, quoted: Published) -> pd.DataFrame:
    """Return our best estimates of what the offices published, in the same years.

    They are those of the model that leads, and of our version of each office's method.
    """
    offices: dict[str, Fit] = {}
    for fit in sorted(filter(is_reconstruction, fits), key=lambda fit: len(fit.model.label)):
        offices.setdefault(fit.model.name, fit)
    rows = []
    for fit in dict.fromkeys([fits[0], *offices.values()]):
        youngest = max(sex_fit.first_age for sex_fit in fit.sexes.values())
        cells = {
            (figure.sex, figure.kind, figure.age, figure.year)
            for figure in quoted.figures
            if figure.year >= fit.last_year and figure.age >= youngest
        }
        if not cells:
            continue
        with without_warnings():  # The user did not ask for these years.
            projection = replace(figures, years=[cell[-1] for cell in cells]).project(fit)
            for sex, kind, age, year in sorted(cells):
                value = projection.central_expectancy([age], [year], [sex], kind).item()
                rows.append((fit.label, sex, kind, age, year, value))
    return pd.DataFrame(rows, columns=["model", "sex", "kind", "age", "year", "central"])


def what_changed(
    since: Any, lead: Fit, figures: Figures, years: FitYears, ages: Span | None
) -> tuple[pd.DataFrame, Explanation]:
    """Split the change in the headline figures since an earlier projection. Return its rows too."""
    old = open_side(since)
    if not isinstance(old, Fit):
        old = fit_model(old, lead.data, years, ages)
    asked: dict[str, Any] = {"at": figures.years[-1], "ages": figures.ages, "kind": figures.kind}
    result = explain(lead.data, [old, lead], **asked, paths=figures.paths, seed=figures.seed)
    assert isinstance(result, Explanation)
    rows = result.rows.rename(columns={"step": "scenario"})
    return rows.assign(section="change", model=lead.label), result


def people_terms(options: ReportOptions) -> dict[str, Any] | None:
    """Return any options on people and pensions, whether given singly or as a table."""
    terms = {name: getattr(options, name) for name in options.given(*PeopleOptions.declared)}
    if options.people is None:
        return terms if terms.keys() - {"currency"} else None
    table = key_values(options.people, PeopleOptions.declared, "key of people")
    for name in terms.keys() & table.keys():
        raise does_not_go_with(f"[[{name}]]", "the same key in [[people]]")
    return terms | table


def pension_costs(
    terms: Mapping[str, Any], lead: Fit, figures: Figures
) -> tuple[pd.DataFrame, People]:
    """Set some pension ages beside an unchanged one, on the leading model. Return its rows too."""
    terms = dict(terms)
    timetables = list(fixed_timetables(terms.pop("timetable", "unchanged")))
    result = population(
        lead.data,
        # Births need both sexes' rates, even if one sex is counted.
        lead if len(figures.sexes) > 1 or figures.sexes == ("both",) else lead.model,
        at=figures.years,
        timetable=list(dict.fromkeys(["unchanged", *timetables])),
        show="options",
        paths=figures.paths,
        seed=figures.seed,
        **terms,
    )
    sex = figures.sexes[0] if len(figures.sexes) == 1 else "both"
    return result.rows.assign(section="pension", sex=sex, model=lead.label), result
