"""Adding an update's years to a population, as provisional figures at single ages."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from lifecast.calibration.carrying import aged, reference_rates, shared_out, spread_population
from lifecast.data.assemble.assembly import said_of
from lifecast.data.assemble.readings import ReadingHints, Readings
from lifecast.data.countries import country_code
from lifecast.data.mortality import MortalityData
from lifecast.data.series import Series
from lifecast.data.source import Population, Source
from lifecast.data.update.checks import USUAL_DEATHS, check_counts, is_beyond
from lifecast.data.update.coarse import CoarseYears, GroupedCounts, coarse_years
from lifecast.data.update.link import detailed_counts, link
from lifecast.diagnostics import Messages, data_note, warning
from lifecast.errors import DataError, runs
from lifecast.io.glossary import first_few
from lifecast.io.parse_cells import key

_YEARS_POOLED = 3


@dataclass(frozen=True, eq=False)
class Update:
    """What the files of an update hold, for any number of populations."""

    name: str
    deaths: Sequence[Readings]
    lives: Sequence[Readings]
    options: ReadingHints


def carried_forward(data: MortalityData, update: Update) -> MortalityData:
    """Return the data with the update's later years; see `MortalityData.updated`."""
    origin, chosen = data.origin, data.selection["years"]
    if not data.has_population:
        if not any(part.population for part in update.deaths):
            raise DataError(
                f"{origin.name} holds {len(origin.codes)} populations, but {update.name} does not "
                "say which of them it is for.",
                code="several-populations",
                remedy="Name each one's rows in a column of the update, or choose one with "
                "[[population]]. Groups cannot be updated from their total.",
            )
        loaders = {code: partial(_if_named, data, code, update) for code in origin.codes}
        origin = Source(
            origin.name,
            loaders,
            aliases=origin.aliases,
            aggregates=origin.aggregates,
            path=origin.path,
        )
        latest = max(int(part.years.max()) for part in update.deaths)
        return replace(data, origin=origin, _years=chosen and (chosen[0], max(chosen[1], latest)))
    population = _updated(data, update)
    return replace(
        data,
        origin=origin.with_population(data.population, population),
        _years=chosen and (chosen[0], max(population.provisional)),
    )


def counted_years(data: MortalityData) -> MortalityData:
    """Return the data. If they hold only rates, keep just an update's years, which have counts."""
    population = data.origin[data.population]
    if data.has_counts or not population.provisional_counts or not data.provisional_years:
        return data
    text = f"Only {runs(data.provisional_years)} can be used, as the earlier years are rates alone."
    notes = (*population.notes, data_note("only-update-counted", text))
    counted = replace(population, series=population.provisional_counts, notes=notes)
    return replace(data, origin=data.origin.with_population(data.population, counted))


def _if_named(data: MortalityData, code: str, update: Update) -> Population:
    """Update one of several populations, or note that the update does not hold it."""
    if _named(update.deaths, data, code):
        return _updated(replace(data, _population=code), update)
    population = data.origin[code]
    left = data_note("not-updated", f"{update.name} does not hold {code}, so it is not updated.")
    series = {
        sex: cells.cut(years=data.selection["years"]) for sex, cells in population.series.items()
    }
    return replace(population, series=series, notes=(*population.notes, left))


def _named(readings: Sequence[Readings], data: MortalityData, code: str) -> list[Readings]:
    """Return the readings that bear one of a population's names."""
    names = [code, *(name for name, own in data.origin.aliases.items() if own == code)]
    wanted = {country_code(name) or key(name) for name in names}
    return [
        part
        for part in readings
        if (country_code(part.population) or key(part.population)) in wanted
    ]


def _own(readings: Sequence[Readings], data: MortalityData) -> Sequence[Readings]:
    """Return the population's readings. A file's only population is used unless it is another."""
    if named := _named(readings, data, data.population):
        return named
    populations = sorted({part.population for part in readings})
    if len(populations) == 1 and not (
        country_code(populations[0]) and country_code(data.population)
    ):
        return readings
    raise DataError(
        f"{readings[0].file} holds {first_few(populations, 8)}, but the data are for "
        f"{data.population or 'a population with no name'}.",
        code="update-other-population",
        remedy="Give an update for the same population, and name it with [[population]].",
    )


def _of_sex(readings: Sequence[Readings], sex: str, options: ReadingHints) -> list[Readings]:
    return [part for part in readings if (part.sex or options.sex or "both") == sex]


def _updated(data: MortalityData, update: Update) -> Population:
    population, options = data.origin[data.population], update.options
    data.series(data.fitted_sexes[0])  # Refuses life expectancy without rates.
    last = int(data.years[-1])
    deaths, lives = _own(update.deaths, data), _own(update.lives, data)
    messages = said_of([*deaths, *lives])
    detailed = {sex: series.cut(years=(0, last)) for sex, series in population.series.items()}
    coarse = {}
    for sex in data.held_sexes:
        died, lived = (_of_sex(readings, sex, options) for readings in (deaths, lives))
        if died and lived:
            coarse[sex] = coarse_years(died, lived, detailed[sex], options, messages)
        elif sex in data.fitted_sexes:
            readings, what = (lives, "population") if died else (deaths, "deaths")
            sexes_given = sorted({part.sex or "both" for part in readings})
            raise DataError(
                f"{readings[0].file} has no {what} for {detailed[sex].name}, only for "
                f"{' and '.join(sexes_given).replace('both', 'both sexes together')}.",
                code="sex-not-in-data",
                remedy="Give figures for each sex that is projected, with a column named sex.",
            )
    years = _later_years(coarse, last, update, messages)
    added = {sex: _carried(detailed[sex], coarse[sex], years, messages) for sex in coarse}
    messages.add(
        data_note(
            "provisional-years",
            f"The figures for {runs(years)} are provisional. The deaths in {update.name} are "
            f"shared among single ages by the pattern of the years to {last}.",
        )
    )
    earlier = [year for year in population.provisional if year <= last]
    return replace(
        population,
        series=detailed | {sex: detailed[sex].followed_by(added[sex]) for sex in added},
        provisional_counts={} if data.has_counts else added,
        notes=(*population.notes, *messages.notes),
        warnings=(*population.warnings, *messages.warnings),
        provisional=(*earlier, *years),
        update=f"{population.update} and {update.name}" if earlier else update.name,
    )


def _later_years(
    coarse: Mapping[str, CoarseYears], last: int, update: Update, messages: Messages
) -> list[int]:
    """Return the years after the detailed data that are complete for every sex."""
    listed = {
        year for by_year in coarse.values() for year in (*by_year.deaths, *by_year.incomplete)
    }
    faults = {
        year: by_year.incomplete.get(year, f"{update.name} has no {sex} deaths")
        for year in sorted(listed)
        for sex, by_year in reversed(list(coarse.items()))
        if year > last and (year in by_year.incomplete or year not in by_year.deaths)
    }
    years = sorted(year for year in listed - faults.keys() if year > last)
    if not years:
        reason = next((f" In {year}, {fault}." for year, fault in faults.items()), "")
        raise DataError(
            f"{update.name} has no complete year after {last}, where the data end.{reason}",
            code="no-later-year",
            remedy="Give deaths and population for a whole later year, at all ages.",
        )
    absent = sorted(set(range(last + 1, years[-1])) - listed)
    if absent and not update.options.allow_gaps:
        raise DataError(
            f"The data end in {last}, and {update.name} has no deaths for {runs(absent)}.",
            code="year-gaps",
            remedy="Add them, or give [[allow_gaps=true]] to go on without them.",
        )
    for year, fault in faults.items():
        messages.add(data_note("years-left-out", f"{year} is left out as incomplete: {fault}."))
    return years


def _carried(
    detailed: Series, coarse: CoarseYears, years: Sequence[int], messages: Messages
) -> Series:
    """Return the later years' counts: age the exposure, scale it, and share out the deaths."""
    last, size = int(detailed.years[-1]), len(detailed.ages)
    recent = detailed.cut(years=(last + 1 - _YEARS_POOLED, last)).with_implied_counts()
    pooled_deaths, pooled_exposure = (block.sum(axis=1) for block in recent.counts())
    rates = reference_rates(
        pooled_deaths, pooled_exposure, int(detailed.ages[0]), detailed.open_age
    )
    factors = link(detailed, coarse, rates, messages)
    deaths, exposure = detailed_counts(detailed, last, rates, coarse.exposure.get(last))
    level = deaths.sum() / (exposure @ rates)
    has_size = detailed.has_counts or last in coarse.exposure
    exposure = exposure / factors.exposure
    later_deaths, later_exposure = [], []
    for year in range(last + 1, years[-1] + 1):
        exposure = aged(exposure, rates, detailed.open_age)
        if year not in years:
            continue
        population, died = coarse.exposure[year], coarse.deaths[year]
        if has_size:
            check_counts("lives", population, exposure, year, detailed)
        if detailed.has_counts:
            exposure = shared_out(population.counts, population.starts, exposure)
        else:  # The shape is only an estimate, whose error cancels if each year's is made alike.
            exposure = spread_population(
                population.counts, population.starts, rates, detailed.open_age
            )
        has_size = True
        linked_exposure = exposure * factors.exposure
        expected = level * linked_exposure * rates
        check_counts("deaths", died, expected / factors.deaths, year, detailed)
        deaths = shared_out(died.counts, died.starts, expected / factors.deaths) * factors.deaths
        _warn_if_unusual(died, expected / factors.deaths, f"{detailed.name} in {year}", messages)
        level *= deaths.sum() / expected.sum()
        later_deaths.append(deaths[:size])
        later_exposure.append(linked_exposure[:size])
    deaths, exposure = np.column_stack(later_deaths), np.column_stack(later_exposure)
    rates = deaths / np.where(exposure > 0, exposure, np.nan)
    return replace(detailed, years=np.array(years), deaths=deaths, exposure=exposure, rates=rates)


def _warn_if_unusual(
    died: GroupedCounts, expected: np.ndarray, label: str, messages: Messages
) -> None:
    if is_beyond(died.counts.sum(), expected.sum(), USUAL_DEATHS):
        change = died.counts.sum() / expected.sum() - 1
        messages.add(
            warning(
                "update-unusual",
                f"The update moves the death rates of {label} by {change:+.0%} in one year.",
                "That is rare outside an epidemic. If it is wrong or passes, the projected "
                f"life expectancy is too {'low' if change > 0 else 'high'}.",
                "Check that the year is complete, with its late registrations.",
            )
        )
