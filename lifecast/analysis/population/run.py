"""`population`: people, pensioners and spending, on every path of one model or several."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lifecast.analysis.population.components import AGES, Count, check_size, project_people
from lifecast.analysis.population.country import check_tables
from lifecast.analysis.population.inputs import BUILT_IN_BASE, Inputs, read_inputs, read_pension
from lifecast.analysis.population.measures import MEASURES, Counting, Tally, summary
from lifecast.analysis.population.options import option_figures
from lifecast.analysis.population.result import People
from lifecast.analysis.population.young import from_birth
from lifecast.data.assemble.readings import ReadingHints
from lifecast.data.mortality import MortalityData
from lifecast.data.people.fertility import Given
from lifecast.data.people.migration import Migration
from lifecast.data.people.sources import DATES, File
from lifecast.data.series import SEXES
from lifecast.errors import SettingError, no_effect, unknown
from lifecast.io.glossary import Glossary, Mapped
from lifecast.io.selection import Ignore, Where
from lifecast.messages import Messages, data_notes
from lifecast.models.window import FitYears, Models
from lifecast.parsing import Span
from lifecast.projection.estimate import BOUNDS
from lifecast.projection.plausibility import Asked
from lifecast.projection.projection import DEFAULT_PATHS, DEFAULT_SEED, UNISEX, Numbers, Projection
from lifecast.projection.sex_projection import SexProjection
from lifecast.valuation.basis import Bases
from lifecast.valuation.mortality import each_mortality, joined_fields, result_fields
from lifecast.valuation.terms import number
from lifecast.valuation.timetable import (
    CURRENT_AGE,
    OLDEST,
    YOUNGEST,
    Timetables,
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


def population(
    data: MortalityData | None = None,
    models: Models = None,
    *,
    at: Numbers | None = None,
    base: File | None = None,
    base_date: str | None = None,
    start: int | None = None,
    fertility: Given | None = None,
    migration: File | Sequence[File] | None = None,
    timetable: Timetables = "unchanged",
    current_age: float = CURRENT_AGE,
    start_age: float = 20,
    pension: float | None = None,
    pension_year: int | None = None,
    pension_growth: float | None = None,
    recipients: float | None = None,
    show: str = "totals",
    sex: str | None = None,
    basis: Bases | None = None,
    paths: int = DEFAULT_PATHS,
    seed: int = DEFAULT_SEED,
    fit_years: FitYears = None,
    fit_ages: Span | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    columns: Mapped | Glossary | None = None,
    codes: Mapped | None = None,
    ignore: Ignore | None = None,
    where: Where | None = None,
    header: int | None = None,
) -> People:
    """Project people, pensioners and spending by cohort components, on every mortality path.

    The intervals cover mortality alone: fertility and migration are assumptions.

    Parameters
    ----------
    data
        Population data to fit the models to; by default, the built-in Irish tables.
    models
        One or several: a model, a fit, or text such as "low=cso:long=0.01"; by default, "cso".
    at
        The years to report; by default, the base's and the next three that end in 0.
    base
        A file or a frame of people by year, age and sex; by default, the CSO's for April 2022.
    base_date, start
        When they were counted ("january", "april", or by default "july" unless the file says), and
        which year of the file to take (by default, its latest that is not a projection).
    fertility
        "none", "cso", children for each woman (1.6, or {2025: 1.6, 2040: 1.4}), or one or more
        files. The default is "cso" for the whole of Ireland from 2022; others need it stated.
    migration
        "none", "m1", "m2", "m3" or a file, or several of those side by side. The default is "m2"
        for the whole of Ireland from 2022; others need it stated.
    timetable
        One or several: "unchanged" (the default), "commission", "2028=67,2039=68" or a mapping.
    current_age, start_age
        The pension age now (66), and the age at which working age starts (20).
    pension, pension_year
        A pension's yearly amount, which adds spending, and its year (by default, this one).
    pension_growth, recipients
        Its real growth (0), and the share of those over pension age who receive it: 0.79 for
        the whole of Ireland, and needed for other people.
    show
        "totals" (the default), "options" for the pension ages side by side, or "ages".
    sex
        "male" or "female", to count one alone; by default, both unless the data choose one.
    basis
        In place of models: a `Basis`, its name, or its settings as a mapping.
    paths, seed
        The number of simulated futures (10,000), and the seed of their random numbers (1).
    fit_years, fit_ages
        The first and last years, and ages, that the models are fitted to; by default, the last 30
        years and each model's own ages.
    sheet, decimal, columns, codes, ignore, where, header
        How to read the files, as for `read`.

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
    if show not in TITLES:
        raise SettingError(unknown("table", show, TITLES))
    if sex is not None and sex not in SEXES:
        raise SettingError(unknown("sex", sex, SEXES))
    each = each_mortality(data, models, basis, paths, seed, fit_years, fit_ages)
    glossary = Glossary.of(columns, codes, ignore=ignore, where=where, header=header)
    options = ReadingHints(sheet=sheet, decimal=decimal, glossary=glossary)
    inputs = read_inputs(
        each[0].data,
        each[0].one_sex(sex),
        at,
        base,
        base_date,
        start,
        fertility,
        migration,
        options,
    )
    check_size(inputs.years[-1] - inputs.base.year, paths)
    counting = Counting(
        sexes=inputs.counted,
        timetables=fixed_timetables(timetable),
        current_age=number("current_age", current_age, YOUNGEST, OLDEST),
        start_age=number("start_age", start_age, 0, YOUNGEST - 1),
        pension=read_pension(inputs, pension, pension_year, pension_growth, recipients),
        date=DATES[inputs.base.date],
    )
    if show == "ages":
        given = {"pension": pension is not None, "timetable": timetable != "unchanged"}
        inputs.messages.warn(*(no_effect(one, "on people by age") for one in given if given[one]))
    lines = [*inputs.lines, *_pension_lines(counting, show)]
    lines.append("The intervals cover mortality alone, not births or migration.")
    settings = {**inputs.settings, "show": show, "timetable": counting.timetables}
    settings |= {"current_age": counting.current_age, "start_age": counting.start_age}
    settings |= {"pension": counting.pension and vars(counting.pension)}

    rows, yearly, fields = list[pd.DataFrame](), list[pd.DataFrame](), []
    last = counting.last_count(inputs.years[-1])
    # The base is counted, so no doubt about that year's rates applies to it.
    later = [year for year in inputs.years if year > inputs.base.year] or [inputs.base.year + 1]
    for mortality in each:
        stated = mortality.project(inputs.projected, [last, *later])
        check_tables(inputs.base, stated.tables.values())
        own = Messages()
        projection = from_birth(stated.projection, mortality, last, own)
        parts = _mortality(projection, inputs)
        labels = {"converged": all(one.converged for one in parts.values())}
        for moving in inputs.migrations:
            every, shown = _project(projection, parts, inputs, moving, counting, show)
            for frames, frame in ((yearly, every), (rows, shown)):
                frame.insert(0, "model", projection.model)
                frames.append(frame.assign(migration=moving.label, **labels))
        asked = Asked([0], later, "period")
        sexes = list(dict.fromkeys(one.rules.sex for one in parts.values()))
        said = [*inputs.messages.warnings, *own.warnings]
        if show == "options":
            ages = [counting.current_age]
            said += projection.warnings_on(ages, inputs.years, sexes, "cohort", intervals=False)
        notes = [*data_notes(inputs.messages.notes), *projection.notes]
        notes += [BUILT_IN_BASE] if base is None else []
        notes += [UNISEX] if show == "options" and len(sexes) > 1 else []
        stated = replace(stated, projection=replace(projection, notes=tuple(notes)))
        fields.append(
            result_fields(stated, sexes, lines, settings, asked, intervals=True, unused=said)
        )
    return People(
        rows=pd.concat(rows, ignore_index=True),
        yearly=pd.concat(yearly, ignore_index=True),
        show=show,
        title=f"{TITLES[show]}, with 95% intervals for mortality alone",
        **joined_fields(fields),
    )


def _mortality(projection: Projection, inputs: Inputs) -> dict[str, SexProjection]:
    """Return each sex's rates, after checking that they reach the base."""
    if "both" in projection.by_sex:
        inputs.messages.warn(
            "The death rates are for both sexes together, and men and women are each given them. "
            "That overstates old men, and understates old women."
        )
    parts = {}
    for sex in inputs.projected:
        one = parts[sex] = projection.parts("both" if "both" in projection.by_sex else sex)[0]
        if inputs.base.year < one.series.years[0]:
            raise SettingError(
                f"The base is of {inputs.base.year}, but the rates of {projection.model} begin in "
                f"{one.series.years[0]}. Use a later base, or fit earlier years (--fit-years)."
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
        project_people(inputs.base, parts, inputs.fertility, migration, last, simulated=one)
        for one in (False, True)
    )
    tally, by_age = Tally(counting, projection.median), list[pd.DataFrame]()
    for central, paths in zip(best, simulated, strict=True):
        tally.add(central, paths)
        if show == "ages" and central.year in years:
            by_age += _by_age(central, paths, counting.sexes, projection.median)
    every = _frame(tally.figures, counting, range(inputs.base.year, years[-1] + 1), list(MEASURES))
    if show == "ages":
        return every, pd.concat(by_age)
    if show == "totals":
        return every, every[every["year"].isin(years)].copy()
    figures = tally.figures | option_figures(projection, counting, years)
    return every, _frame(figures, counting, years, _OF_OPTIONS)


def _frame(
    figures: Mapping, counting: Counting, years: Sequence[int], measures: Sequence[str]
) -> pd.DataFrame:
    cells = (
        (label, year, one) for label in counting.timetables for year in years for one in measures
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


def _pension_lines(counting: Counting, show: str) -> list[str]:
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
    return [*lines, counting.pension.words] if counting.pension else lines
