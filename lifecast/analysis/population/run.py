"""`population`: people, pensioners and spending, on every path of one model or several."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lifecast.analysis.pensions.result_fields import joined_fields, result_fields
from lifecast.analysis.population.components import AGES, Count, check_size, project_people
from lifecast.analysis.population.country import check_tables
from lifecast.analysis.population.inputs import BUILT_IN_BASE, Inputs, read_inputs, read_pension
from lifecast.analysis.population.measures import MEASURES, Counting, MeasureTally, summary
from lifecast.analysis.population.pension_ages import pension_age_figures
from lifecast.analysis.population.result import People
from lifecast.analysis.population.young import from_birth
from lifecast.data.people.migration import Migration
from lifecast.data.people.sources import DATES
from lifecast.diagnostics import Diagnostic, Messages, note, warning
from lifecast.errors import SettingError
from lifecast.options.declare import takes
from lifecast.options.population import PopulationOptions
from lifecast.projection.estimate import BOUNDS
from lifecast.projection.plausibility import Asked
from lifecast.projection.projection import UNISEX, Projection
from lifecast.projection.sex_projection import SexProjection
from lifecast.valuation.source import Mortality
from lifecast.valuation.terms import number
from lifecast.valuation.timetable import (
    OLDEST,
    YOUNGEST,
    fixed_timetables,
    timetable_text,
)

TITLES = {
    "totals": "Projected population",
    "options": "Pension ages compared",
    "ages": "People by age and sex",
}
_OF_OPTIONS = (
    *("pension_age", "pensioners", "years_in_retirement", "share_reaching_pension"),
    *("spending", "saving"),
)
_FIGURES = ["central", *BOUNDS]
_MORTALITY_ALONE = "The intervals cover mortality alone, not births or migration."


@takes(PopulationOptions)
def population(options: PopulationOptions) -> People:
    """Project people, pensioners and spending by cohort components, on every mortality path.

    The intervals cover mortality alone: fertility and migration are assumptions.

    Returns
    -------
    People
        Rows of `model`, `timetable`, `year`, `measure` and `central`, the bounds `lower_80`,
        `upper_80`, `lower_95` and `upper_95`, `migration` and `converged`. The measures are
        `total`, `aged_65_plus`, `aged_85_plus`, `pensioners`, `working_age`, `support_ratio`, and
        `births` and `deaths` in the twelve months to the count. For options they are
        `pension_age`, `pensioners`, `years_in_retirement` and `share_reaching_pension`. A pension
        adds `spending` and `saving`. For ages, `sex` and `age` replace `timetable` and `measure`.
        Its `yearly` holds the totals of every year.

    Notes
    -----
    **Files.** A `base` starts from age 0, in single years or groups. It may be the CSO's,
    Eurostat's, the HMD's or the UN's table, and a `date` column may date it. Its open group is
    spread to 120 in proportion to the life table's L.

    `fertility` has `year,age,rate` or `year,tfr`; or births by the mother's age, as Eurostat's; or
    is the UN's Demographic Indicators, or its `tfr`, `percentASFR` and `sexRatio` together.
    `migration` has `year,age,sex,migration`, or `immigration` and `emigration`, at the ages of the
    next count; or is the UN's file. Both are for calendar years unless they say otherwise, down or
    across. They follow straight lines between their years and hold after the last, with a note.
    Without ages, mothers and migrants have Ireland's. A unit, a column or a magnitude that is in
    doubt stops the run, and the message gives the arguments that settle it.

    **Measures.** `pensioners` are all over that year's pension age: at 66.25, that includes three
    quarters of those aged 66. `working_age` counts from `start_age` to the pension age, and
    `support_ratio` is those for each pensioner. `spending` is in the calendar year, on its
    pensioners at mid-year, and `saving` is against `current_age`, path by path.
    `years_in_retirement` is cohort life expectancy at the pension age, and `share_reaching_pension`
    is survival to it from `start_age` on that year's rates; both are unisex.

    Examples
    --------
    >>> import lifecast as lc
    >>> result = lc.population(lc.read("ireland"), at=2050, timetable="commission", paths=200)
    >>> totals = result.to_frame().set_index("measure")["central"]
    >>> (totals[["total", "pensioners"]] / 1e6).round(1).tolist()
    [6.3, 1.5]
    """
    sources = Mortality.of_each(options, options.models)
    inputs = read_inputs(options, sources[0].data, sources[0].one_sex)
    check_size(inputs.years[-1] - inputs.base.year, options.paths)
    counting = Counting(
        sexes=inputs.counted,
        timetables=fixed_timetables(options.timetable),
        current_age=number("[[current_age]]", options.current_age, YOUNGEST, OLDEST),
        start_age=number("[[start_age]]", options.start_age, 0, YOUNGEST - 1),
        pension=read_pension(options, inputs),
        date=DATES[inputs.base.date],
    )
    if options.show == "ages":
        inputs.messages.add(*options.unused("on people by age", "pension", "timetable"))
    rows, yearly, fields = zip(
        *(_on_one_source(mortality, inputs, counting, options) for mortality in sources),
        strict=True,
    )
    return People(
        rows=pd.concat(rows, ignore_index=True),
        yearly=pd.concat(yearly, ignore_index=True),
        show=options.show,
        title=f"{TITLES[options.show]}, with 95% intervals for mortality alone",
        **joined_fields(fields),
    )


def _on_one_source(
    mortality: Mortality, inputs: Inputs, counting: Counting, options: PopulationOptions
) -> tuple[pd.DataFrame, pd.DataFrame, dict[str, Any]]:
    """Return one model's or basis's rows, its totals of every year, and its result's fields."""
    show, last = options.show, counting.last_count(inputs.years[-1])
    # The base is a count, so no warning about the death rates of its own year applies.
    later = [year for year in inputs.years if year > inputs.base.year] or [inputs.base.year + 1]
    projection = mortality.project(inputs.projected, [last, *later])
    check_tables(inputs.base, projection.tables.values())
    messages = Messages(inputs.messages.warnings)
    projection = from_birth(projection, mortality, last, messages)
    parts = _rates_by_sex(projection, inputs, messages)
    converged = all(part.converged for part in parts.values())

    rows, yearly = list[pd.DataFrame](), list[pd.DataFrame]()
    for migration in inputs.migrations:
        tables = _project(projection, parts, inputs, migration, counting, show)
        for frames, frame in zip((yearly, rows), tables, strict=True):
            frame.insert(0, "model", projection.model)
            frames.append(frame.assign(migration=migration.label, converged=converged))

    sexes = list(dict.fromkeys(part.rules.sex for part in parts.values()))
    # Notes on the people's files say what was done to them, so a terminal always shows them.
    notes = [
        *(line.changed(severity="data note") for line in inputs.messages.notes),
        *projection.notes,
    ]
    if options.base is None:
        notes.append(BUILT_IN_BASE)
    if show == "options":
        ages = [counting.current_age]
        messages.add(*projection.warnings_on(ages, inputs.years, sexes, "cohort", intervals=False))
        if len(sexes) > 1:
            notes.append(UNISEX)
    lines = [*inputs.lines, *_pension_lines(counting, show), _MORTALITY_ALONE]
    settings = {
        **inputs.settings,
        "show": show,
        "timetable": counting.timetables,
        "current_age": counting.current_age,
        "start_age": counting.start_age,
        "pension": counting.pension and vars(counting.pension),
    }
    projection, asked = replace(projection, notes=tuple(notes)), Asked([0], later, "period")
    fields = result_fields(
        projection, sexes, lines, settings, asked, intervals=True, messages=messages.warnings
    )
    return pd.concat(rows), pd.concat(yearly), fields


def _rates_by_sex(
    projection: Projection, inputs: Inputs, messages: Messages
) -> dict[str, SexProjection]:
    """Return each sex's rates, after checking that they reach the base."""
    if "both" in projection.by_sex:
        messages.add(
            warning(
                "unisex-rates",
                "The death rates are for both sexes together, and men and women are each given "
                "them.",
                "That overstates the number of old men, and understates that of old women.",
                "Give death rates by sex.",
            )
        )
    parts = {}
    for sex in inputs.projected:
        part = parts[sex] = projection.parts("both" if "both" in projection.by_sex else sex)[0]
        if inputs.base.year < part.series.years[0]:
            raise SettingError(
                f"The base is of {inputs.base.year}, but the rates of {projection.model} begin in "
                f"{part.series.years[0]}.",
                code="base-before-rates",
                remedy="Use a later base, or fit earlier years with [[fit_years]].",
            )
    return parts


def _project(
    projection: Projection,
    parts: Mapping[str, SexProjection],
    inputs: Inputs,
    migration: Migration,
    counting: Counting,
    show: str,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the totals of every year, and the rows that were asked for."""
    last, years = counting.last_count(inputs.years[-1]), inputs.years
    best, simulated = (
        project_people(
            inputs.base, parts, inputs.fertility, migration, last, simulated=is_simulated
        )
        for is_simulated in (False, True)
    )
    tally, by_age = MeasureTally(counting, projection.median), list[pd.DataFrame]()
    for central, paths in zip(best, simulated, strict=True):
        tally.add(central, paths)
        if show == "ages" and central.year in years:
            by_age += _by_age(central, paths, counting.sexes, projection.median)
    yearly = _frame(tally.figures, counting, range(inputs.base.year, years[-1] + 1), list(MEASURES))
    if show == "ages":
        return yearly, pd.concat(by_age)
    if show == "totals":
        return yearly, yearly[yearly["year"].isin(years)].copy()
    figures = tally.figures | pension_age_figures(projection, counting, years)
    return yearly, _frame(figures, counting, years, _OF_OPTIONS)


def _frame(
    figures: Mapping, counting: Counting, years: Sequence[int], measures: Sequence[str]
) -> pd.DataFrame:
    cells = (
        (label, year, measure)
        for label in counting.timetables
        for year in years
        for measure in measures
    )
    rows = [(*cell, *figures[cell]) for cell in cells if cell in figures]
    return pd.DataFrame(rows, columns=["timetable", "year", "measure", *_FIGURES])


def _by_age(
    best: Count, paths: Count, sexes: Sequence[str], median: bool
) -> Iterator[pd.DataFrame]:
    for sex in sexes:
        figures = summary(np.hstack([best.people[sex], paths.people[sex]]), median)
        labels: dict[str, Any] = {"year": best.year, "sex": sex, "age": AGES}
        yield pd.DataFrame(labels | dict(zip(_FIGURES, figures.T, strict=True)))


def _pension_lines(counting: Counting, show: str) -> list[Diagnostic]:
    if show == "ages":
        return []
    ages = "; ".join(
        timetable_text(changes, counting.current_age)
        + (f" ({label})" if changes and "=" not in label else "")
        for label, changes in counting.timetables.items()
    )
    lines = [f"Pensioners are all who are over the pension age: {ages}."]
    if show == "totals":
        lines.append(
            f"Working age runs from {counting.start_age} to that age, and the support ratio is "
            "those people for each pensioner. Births and deaths are for the year to the count."
        )
    else:
        lines.append(
            "Years in retirement are cohort life expectancy at that age. The share who live to "
            f"draw a pension is from age {counting.start_age}, on that year's death rates."
        )
    if counting.pension:
        lines.append(counting.pension.words)
    return [note("assumption", line) for line in lines]
