"""`population`: people, pensioners and spending, on every path of one model or several."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lifecast.analysis.pensions.result_fields import joined_fields, result_fields
from lifecast.analysis.population.components import AGES, Count, check_size
from lifecast.analysis.population.country import check_tables
from lifecast.analysis.population.finance import (
    PENSION_ALONE,
    Earnings,
    Pension,
    read_earnings,
    read_pension,
)
from lifecast.analysis.population.inputs import BUILT_IN_BASE, Inputs, read_inputs
from lifecast.analysis.population.measures import MEASURES, Counting, MeasureTally, summary
from lifecast.analysis.population.pension_ages import pension_age_figures
from lifecast.analysis.population.result import People
from lifecast.analysis.population.uncertainty import Coverage, split_intervals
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
    timetable_sentence,
)

TITLES = {
    "totals": "Projected population",
    "options": "Pension ages compared",
    "ages": "People by age and sex",
    "sources": "Sources of uncertainty in the population",
}
_OF_OPTIONS = (
    *("pension_age", "pensioners", "years_in_retirement", "share_reaching_pension"),
    *("spending", "saving", "cost_rate", "contributions", "balance"),
)
_FIGURES = ["central", *BOUNDS]
_SHARES_EXPLAINED = note(
    "shares",
    "A source's share is the squared width of its own 95% interval, over the sum of the three.",
)


@takes(PopulationOptions)
def population(options: PopulationOptions) -> People:
    """Project people, pensioners and spending by cohort components, on every path.

    The intervals cover mortality, births and migration, unless `uncertainty` is "mortality".

    Returns
    -------
    People
        Rows of `model`, `timetable`, `year`, `measure` and `central`, the bounds `lower_80`,
        `upper_80`, `lower_95` and `upper_95`, `migration`, `converged`, `uncertainty`, and
        `share_mortality`, `share_fertility` and `share_migration`. The measures are `total`,
        `aged_65_plus`, `aged_85_plus`, `pensioners`, `working_age`, `support_ratio`, and `births`
        and `deaths` in the twelve months to the count. For options they are `pension_age`,
        `pensioners`, `years_in_retirement` and `share_reaching_pension`. A pension adds `spending`
        and `saving`, earnings add `cost_rate`, and a contribution adds `contributions` and
        `balance`. For ages, `sex` and `age` replace `timetable` and `measure`. Its `yearly` holds
        the totals of every year.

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
    is survival to it from `start_age` on that year's rates; both are unisex. `cost_rate` is
    `spending` as a fraction of the earnings of those in work at mid-year, and `balance` is
    `contributions` less `spending`. They cover the pension alone, and are not the Social Insurance
    Fund's account.

    **Uncertainty.** Log fertility takes a random walk about its assumption, and net migration has
    a deviation that fades. Neither moves `central`, and an assumption of "none" stays certain. The
    column `uncertainty` is "mortality" where nothing else varies. A source's share is the squared
    width of the 95% interval from that source alone, over the sum of the three; it is empty for a
    figure that is certain.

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
    pension = read_pension(options, inputs.base, inputs.is_ireland, inputs.country, inputs.messages)
    counting = Counting(
        sexes=inputs.counted,
        timetables=fixed_timetables(options.timetable),
        current_age=number("[[current_age]]", options.current_age, YOUNGEST, OLDEST),
        start_age=number("[[start_age]]", options.start_age, 0, YOUNGEST - 1),
        pension=pension,
        earnings=read_earnings(options, pension, inputs.messages),
        date=DATES[inputs.base.date],
    )
    if options.show == "ages":
        inputs.messages.add(*options.unused("on people by age", "pension", "earnings", "timetable"))
    coverage = Coverage(inputs, mortality_only=options.uncertainty == "mortality")
    inputs.messages.add(*coverage.warnings)
    rows, yearly, fields = zip(
        *(_on_one_source(mortality, coverage, counting, options) for mortality in sources),
        strict=True,
    )
    return People(
        rows=pd.concat(rows, ignore_index=True),
        yearly=pd.concat(yearly, ignore_index=True),
        show=options.show,
        title=f"{TITLES[options.show]}, with 95% intervals for {coverage.words}",
        **joined_fields(fields),
    )


def _on_one_source(
    mortality: Mortality, coverage: Coverage, counting: Counting, options: PopulationOptions
) -> tuple[pd.DataFrame, pd.DataFrame, dict[str, Any]]:
    """Return one model's or basis's rows, its totals of every year, and its result's fields."""
    inputs = coverage.inputs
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
        tables = _project(projection, parts, coverage, migration, counting, show)
        for frames, by_source in zip((yearly, rows), tables, strict=True):
            for frame in by_source.values():
                frame.insert(0, "model", projection.model)
                frame[["migration", "converged"]] = migration.label, converged
            frames.append(split_intervals(by_source))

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
    lines = [*inputs.lines, *_pension_lines(counting, show), *coverage.lines]
    if show == "sources":
        lines.append(_SHARES_EXPLAINED)
    settings = {
        **inputs.settings,
        "show": show,
        "timetable": counting.timetables,
        "current_age": counting.current_age,
        "start_age": counting.start_age,
        "pension": _terms(counting.pension),
        "earnings": _terms(counting.earnings),
        "currency": counting.pension.currency if counting.pension else "",
        "uncertainty": options.uncertainty,
    }
    projection, asked = replace(projection, notes=tuple(notes)), Asked([0], later, "period")
    fields = result_fields(
        projection, sexes, lines, settings, asked, intervals=True, messages=messages.warnings
    )
    return pd.concat(rows), pd.concat(yearly), fields


def _terms(amounts: Pension | Earnings | None) -> dict[str, Any] | None:
    if amounts is None:
        return None
    return {name: term for name, term in vars(amounts).items() if name != "currency"}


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
                "The number of old men is too high, and that of old women too low.",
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
    coverage: Coverage,
    migration: Migration,
    counting: Counting,
    show: str,
) -> tuple[dict[str, pd.DataFrame], dict[str, pd.DataFrame]]:
    """Return the totals of every year, and the rows that were asked for, by source."""
    base, years = coverage.inputs.base, coverage.inputs.years
    best, runs = coverage.project(parts, migration, counting.last_count(years[-1]))
    tallies = {source: MeasureTally(counting, projection.median) for source in runs}
    by_age = {source: list[pd.DataFrame]() for source in runs}
    for central, *counts in zip(best, *runs.values(), strict=True):
        for source, paths in zip(runs, counts, strict=True):
            tallies[source].add(central, paths)
            if show == "ages" and central.year in years:
                by_age[source] += _by_age(central, paths, counting.sexes, projection.median)
    of_one_life = pension_age_figures(projection, counting, years) if show == "options" else {}
    yearly, rows = {}, {}
    for source, tally in tallies.items():
        yearly[source] = _frame(tally.figures, counting, range(base.year, years[-1] + 1), MEASURES)
        if show == "ages":
            rows[source] = pd.concat(by_age[source], ignore_index=True)
        elif show == "options":
            figures = tally.figures | of_one_life
            if source in ("fertility", "migration"):  # They leave one life's figures certain.
                figures |= {cell: np.full_like(row, row[0]) for cell, row in of_one_life.items()}
            rows[source] = _frame(figures, counting, years, _OF_OPTIONS)
        else:
            rows[source] = _frame(tally.figures, counting, years, MEASURES)
    return yearly, rows


def _frame(
    figures: Mapping, counting: Counting, years: Sequence[int], measures: Collection[str]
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
        # An assumption may take out up to half a person too many, as its figures are rounded.
        figures = np.maximum(figures, 0)
        labels: dict[str, Any] = {"year": best.year, "sex": sex, "age": AGES}
        yield pd.DataFrame(labels | dict(zip(_FIGURES, figures.T, strict=True)))


def _pension_lines(counting: Counting, show: str) -> list[Diagnostic]:
    if show == "ages":
        return []
    lines = ["Pensioners are all who are over the pension age."]
    for label, changes in counting.timetables.items():
        lines.append(timetable_sentence(label, changes, counting.current_age))
    if show != "options":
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
    if counting.earnings:
        if show == "options":
            lines.append(f"Working age runs from {counting.start_age} to the pension age.")
        # The limit comes first, as a picture shortens a long basis.
        lines = [PENSION_ALONE, *lines, counting.earnings.words]
    return [note("assumption", line) for line in lines]
