"""From readings to a `Source`: the same checks and conversions, whatever the format was."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from itertools import permutations

import numpy as np

from lifecast.data.assemble.counts import DENOMINATORS, count_series
from lifecast.data.assemble.grids import Grid, lay_out
from lifecast.data.assemble.magnitudes import (
    MagnitudeError,
    as_they_stand,
    unit_remedies,
    with_each_year_option,
)
from lifecast.data.assemble.rates import RATES, are_un_periods, expectancy_series, rate_series
from lifecast.data.assemble.readings import MEASURES, ReadingHints, Readings, heading_advice
from lifecast.data.plausibility import impossible_level
from lifecast.data.series import Series
from lifecast.data.source import Population, Source
from lifecast.diagnostics import Diagnostic, Messages, data_note
from lifecast.errors import DataError, runs
from lifecast.io.doubts import Doubt, DoubtError
from lifecast.io.parse_cells import plain
from lifecast.io.sheets import with_sheet_advice


def assemble_source(name: str, readings: Iterable[Readings], options: ReadingHints) -> Source:
    """Group readings by population. Each is checked and converted when it is first asked for."""
    by_population: dict[str, list[Readings]] = defaultdict(list)
    for part in readings:
        by_population[plain(part.population).rstrip(".")].append(part)
    if (
        "" in by_population and len(by_population) == 2
    ):  # Of two files, only one names the population.
        unnamed = by_population.pop("")
        next(iter(by_population.values())).extend(unnamed)
    if not by_population:
        raise DataError(
            f"{name} holds no figures by age and year.", code="no-figures", remedy="Check the file."
        )
    codes = {
        min(part.population for part in group if part.population or not same): group
        for same, group in by_population.items()
    }
    if list(codes) == [""]:
        codes = {options.population or "": codes[""]}
    return Source(
        name,
        {code: partial(_assemble_sheets, code, codes[code], options) for code in sorted(codes)},
        aliases={alias: code for code, group in codes.items() for alias in group[0].aliases},
        aggregates=[code for code, group in codes.items() if group[0].aggregate],
    )


def _assemble_sheets(code: str, readings: Sequence[Readings], options: ReadingHints) -> Population:
    try:
        return _of_possible_size(code, readings, options)
    except DoubtError:
        raise
    except DataError as error:
        if error.code == "period-total-or-average":
            raise with_each_year_option(error, readings) from None
        raise with_sheet_advice(error, (part.file for part in readings)) from None


def _of_possible_size(code: str, readings: Sequence[Readings], options: ReadingHints) -> Population:
    """Assemble a population, and ask about the unit of figures that no population has.

    Rates that are too low in any unit, as those of a rare cause of death are, only draw a warning.
    """
    file, is_plausible = readings[0].file, partial(_is_plausible, code, options)
    try:
        population = assemble(code, readings, options)
    except MagnitudeError as error:
        if not (remedies := unit_remedies(readings, is_plausible)):
            raise
        raise DoubtError(
            [Doubt(error.place, error.problem, tuple(remedies), code=error.code)]
        ) from None
    level = impossible_level(population.series.values())
    if level is None or any(part.unit_stated for part in readings):
        return population
    if not (remedies := unit_remedies(readings, is_plausible)) and level < 1:
        return population
    size = f"{level:,.0f} times" if level > 1 else f"1/{1 / level:,.0f} of"
    text = (
        f"The adults' death rates are about {size} those of western Europe, and no population has "
        "such rates. Exposure must be in person-years, and a rate per person and year."
    )
    raise DoubtError(
        [Doubt(file, text, (*remedies, *as_they_stand(readings)), code="impossible-level")]
    )


def _is_plausible(code: str, options: ReadingHints, readings: Sequence[Readings]) -> bool:
    try:
        return not impossible_level(assemble(code, readings, options).series.values(), strict=True)
    except DataError:
        return False


def assemble(code: str, readings: Sequence[Readings], options: ReadingHints) -> Population:
    """Build one population from the best that it has: counts, else rates, else e0."""
    messages = said_of(readings)
    if undated := [part for part in readings if not part.years.all()]:
        raise DataError(
            f"{undated[0].file} does not say which year it is for.",
            code="missing-year",
            remedy=f"Add a year column, or give [[read.year]].{heading_advice(undated, 'year')}",
        )
    if options.year and not any(
        np.all(part.years.sum(axis=1) // 2 == options.year) for part in readings
    ):
        raise DataError(
            f"{readings[0].file} gives its own years ({runs(np.unique(readings[0].years))}), but "
            f"[[read.year]] is {options.year}.",
            code="option-contradicts-file",
            remedy="Leave it out: it only labels a table that has no year. To choose years, use "
            "[[years]].",
        )
    options.used.update(["year", "allow_gaps"])  # Each says what the file must be, if no more.
    series, expectancy, censuses = {}, {}, {}
    spans: dict[int, tuple[int, int]] = {}
    by_sex = grids_by_sex(code, readings, options, messages)
    for sex, grids in by_sex.items():
        if "deaths" in grids and any(measure in grids for measure in DENOMINATORS):
            series[sex], censuses[sex] = count_series(grids, code, sex, options, messages)
        elif any(measure in grids for measure in RATES):
            series[sex] = rate_series(grids, code, sex, messages)
        elif "e" in grids and (e0 := expectancy_series(grids["e"])):
            expectancy[sex] = e0
        else:
            raise _not_enough(grids, readings)
        periods = next(iter(grids.values())).periods
        if sex in series and (periods[:, 1] > periods[:, 0]).any() and not are_un_periods(periods):
            text = "Each period of several years stands at its central year."
            if (periods[1:, 0] <= periods[:-1, 1]).any():
                text += " The periods overlap, so they vary less than single years do."
            messages.add(data_note("periods-at-central-year", text))
            spans |= {(a + b) // 2: (a, b) for a, b in periods.tolist() if b > a}
    if not by_sex:
        raise _not_enough({}, readings)
    messages.add(*_uneven_sexes(list(series.values())))
    vintages = list(dict.fromkeys(part.vintage for part in readings if part.vintage))
    return Population(
        series=series,
        expectancy=expectancy,
        censuses=censuses,
        periods=spans,
        vintage=" and ".join(vintages),
        notes=messages.notes,
        warnings=messages.warnings,
    )


def said_of(readings: Iterable[Readings]) -> Messages:
    """Gather the notes and the warnings of some readings."""
    messages = Messages()
    for part in readings:
        messages.include(part)
    return messages


def _uneven_sexes(sexes: Sequence[Series]) -> list[Diagnostic]:
    """Name the years and the ages that one sex has and another lacks."""
    return [
        data_note(
            "uneven-sexes",
            f"{series.name} has no {axis[:-1]} {runs(lacking)}, which {other.name} has.",
        )
        for series, other in permutations(sexes, 2)
        for axis in ("years", "ages")
        if (lacking := np.setdiff1d(getattr(other, axis), getattr(series, axis))).size
    ]


def grids_by_sex(
    code: str, readings: Sequence[Readings], options: ReadingHints, messages: Messages
) -> dict[str, dict[str, Grid]]:
    """Lay out each measure of each sex. A total of the sexes counts only where they are absent."""
    by_sex: dict[str, dict[str, list[Readings]]] = defaultdict(lambda: defaultdict(list))
    for part in readings:
        if not (part.sex or options.sex):
            messages.add(
                data_note(
                    "sex-not-stated",
                    f"{part.file} does not give a sex, so it is taken as both together.",
                    "If it is for one, say which with [[sex]].",
                )
            )
        sex = part.sex or options.sex or "both"
        by_sex[sex][part.measure].append(replace(part, population=code, sex=sex))
    if len(by_sex) == 3 and set(by_sex["both"]) <= set(by_sex["male"]) & set(by_sex["female"]):
        del by_sex["both"]
    result = {}
    for sex in sorted(by_sex, key=("male", "female", "both").index):
        grids: dict[str, Grid] = {}
        for measure in MEASURES:
            counted = "deaths" in grids and any(name in grids for name in DENOMINATORS)
            if measure in by_sex[sex] and not (counted and measure not in ("january", "december")):
                grid = lay_out(by_sex[sex][measure], options, messages)
                grids |= {measure: grid} if grid else {}
        if grids:
            result[sex] = grids
    return result


def _not_enough(grids: dict[str, Grid], readings: Sequence[Readings]) -> DataError:
    if not grids:
        file = readings[0].file
        return DataError(
            f"{file} has no figures by age, only totals or empty cells.",
            code="no-figures",
            remedy="Give ages.",
        )
    grid = next(iter(grids.values()))
    contents = (
        f"{grid.files[0]} has {' and '.join(MEASURES[name] for name in grids)} for {grid.name}"
    )
    advice = heading_advice(readings, "exposure" if "deaths" in grids else "deaths")
    if "deaths" in grids:
        return DataError(
            f"{contents}, but no exposure or population.",
            code="missing-exposure",
            remedy="Add it as a column, or name its file with [[exposure]], for the same sexes "
            f"and population.{advice}",
        )
    return DataError(
        f"{contents}, but no deaths or death rates.",
        code="missing-deaths",
        remedy="Add a column of deaths, or give the file of deaths as the data and this one with "
        f"[[exposure]].{advice}",
    )
