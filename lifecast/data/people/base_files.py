"""Reading a base from any table of people by age, and checking whose they are and how many."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from lifecast.arrays import Floats
from lifecast.data.assemble.assembly import grids_by_sex, said_of
from lifecast.data.assemble.counts import AgeRange, single_ages
from lifecast.data.assemble.grids import Grid, span_text
from lifecast.data.assemble.readings import Readings, heading_advice
from lifecast.data.countries import country_in, country_name, whole_country
from lifecast.data.detect.formats import read_file
from lifecast.data.people.base import Base
from lifecast.data.people.base_dates import stated_date
from lifecast.data.people.sources import DATES, File, Reading
from lifecast.data.publishers import hmd
from lifecast.diagnostics import data_note, note, warning
from lifecast.errors import DataError, SettingError, runs, unknown_name
from lifecast.io.documents import Document
from lifecast.io.doubts import Remedy
from lifecast.io.parse_cells import OPEN
from lifecast.lifetable import TOP_AGE

_MEASURES = ("population", "january", "exposure")
_OPEN_FROM = 85  # An unmarked last age below this leaves the old out.
_PROJECTED_AFTER = 10  # A file that runs this far past the death rates is itself a projection.
_WHOLE_COUNTRY = (0.8, 1.25)  # Multiples of a country's size that may be all of it, in other years.
_MOST_PEOPLE = 2e10
_FEWEST_IN_A_COUNTRY = 20_000  # Liechtenstein has twice as many.
_FEWEST_IN_FRACTIONS = 100_000  # In thousands, that is more than any country of the EU has.


def read_base(
    source: File,
    reading: Reading,
    date: str | None,
    year: int | None,
    last_observed: int,
    national_size: float | None = None,
) -> Base:
    """Read a base from any file of populations by age; by default, that of its latest year.

    `national_size` is about how many people the country of the mortality data has.
    """
    if date is not None and date not in DATES:
        raise unknown_name("base date", date, DATES)
    opened, name = reading.open(source, "base")
    counts = _counts(read_file(opened, reading.options, fallback="population"), reading, name)
    for column, heading in dict.fromkeys(part.unit_option for part in counts if part.unit_option):
        glossary = reading.options.glossary  # The mortality data may have the same heading.
        reading.doubts.extend(glossary.shared_unit_doubts(name, column, heading, "units"))
    if _is_un_package_table(opened):
        counts = [_from_un_package(readings) for readings in counts]
    year = _year(counts, year, last_observed, name, reading)
    counts = [_of_year(readings, year) for readings in counts]
    counts = [readings for readings in counts if len(readings.values)]
    reading.messages.include(said_of(counts))
    people = _people(counts, reading, name, year, national_size)
    stated = "january" if counts[0].measure == "january" else counts[0].date
    if not stated:
        stated, nearest_year = stated_date(opened, reading, year)
        year = nearest_year if date in (None, stated) else year
    if stated and date not in (None, stated):
        reading.messages.add(
            warning(
                "base-date-overridden",
                f"{name} counts people in {stated.capitalize()}, but they are taken as those of "
                f"{str(date).capitalize()}.",
                "The projection's dates are out by the months between. If the people are "
                "growing in number, a date too late makes the numbers too low, and one too "
                "early too high.",
                "To follow the file, leave out [[base_date]].",
            )
        )
    population = counts[0].population or _population_named(opened, name)
    base = Base(
        name=name,
        year=year,
        date=date or stated or "july",
        people=people,
        population=population,
        country=whole_country(population, counts[0].aliases) or "",
    )
    return _with_size_checked(base, counts, reading, national_size)


def _counts(readings: Sequence[Readings], reading: Reading, name: str) -> list[Readings]:
    """Keep one population's counts of people."""
    for measure in _MEASURES:
        if counts := [part for part in readings if part.measure == measure]:
            aliases = {alias: part.population for part in counts for alias in part.aliases}
            names = list(dict.fromkeys(part.population for part in counts))
            chosen = aliases.get(reading.population) or reading.choose(names, name)
            return [part for part in counts if part.population == chosen]
    raise DataError(
        f"{name} has no column of people.",
        code="missing-column",
        remedy="A base has the columns year, age, sex and population."
        + heading_advice(readings, "population"),
    )


def _is_un_package_table(opened: Document | pd.DataFrame) -> bool:
    """Recognise a table such as popAge1dt, of the UN's wpp packages for R, by its headings."""
    header = opened.opening() if isinstance(opened, Document) else " ".join(map(str, opened))
    return "country_code" in header and bool(re.search(r"\bpop[MF]\b", header))


def _from_un_package(readings: Readings) -> Readings:
    """Convert one of the UN's tables from thousands at 31 December to people at 1 January."""
    conversion = data_note(
        "un-base-converted",
        f"{readings.file} is one of the UN's tables, which count thousands at 31 December. That is "
        "taken as the next 1 January.",
    )
    return replace(
        readings,
        measure="january",
        years=readings.years + 1,
        values=readings.values * (1 if readings.unit_stated else 1000),
        notes=(*readings.notes, conversion),
    )


def _population_named(opened: Document | pd.DataFrame, name: str) -> str:
    """Return the country that a file's name or title gives, or ""."""
    if not isinstance(opened, Document):
        return ""
    if known := hmd.identify(opened):
        return known.code
    opening = "" if opened.is_workbook() else opened.opening().partition("\n")[0]
    return country_in(opening) or country_in(name)


def _people(
    counts: Sequence[Readings], reading: Reading, name: str, year: int, national_size: float | None
) -> dict[str, Floats]:
    """Lay out a year's counts by sex and single age."""
    # A base holds every age, so 0, 5, 10 can only be bands. `_by_age` refuses any gap.
    starts = np.unique(np.concatenate([part.ages[:, 0] for part in counts]))
    steps = set(np.diff(starts[starts >= 0]))
    in_bands = len(steps) == 1 and steps != {1}
    options = replace(reading.options, last_band="open" if in_bands else None, allow_gaps=True)
    if options.sex and not any(part.sex for part in counts):
        total = sum(np.nansum(part.values[part.ages[:, 0] >= 0]) for part in counts)
        if national_size and _WHOLE_COUNTRY[0] < total / national_size < _WHOLE_COUNTRY[1]:
            counts = [replace(part, sex="both") for part in counts]
        else:
            reading.messages.add(
                data_note("sex-assumed", f"{name} gives no sex, so all are taken as {options.sex}.")
            )
    by_sex = grids_by_sex(counts[0].population, counts, options, reading.messages)
    grids = {sex: measures[counts[0].measure] for sex, measures in by_sex.items()}
    if not grids:
        raise DataError(
            f"{name} has no people by age in {year}, only totals.",
            code="missing-ages",
            remedy="Give their ages.",
        )
    if "both" in grids and len(grids) > 1:
        raise DataError(
            f"{name} has one sex and both together.",
            code="missing-sex",
            remedy="Give male and female rows.",
        )
    spans = {sex: AgeRange.of(grid) for sex, grid in grids.items()}
    if len(set(spans.values())) > 1:
        ends = " and ".join(f"{part.first}-{part.last} ({sex})" for sex, part in spans.items())
        raise DataError(
            f"{name} has the ages {ends}.",
            code="sexes-differ",
            remedy="Give each sex the same ages, from 0.",
        )
    span = next(iter(spans.values()))
    people = {sex: _by_age(grid, span, reading) for sex, grid in grids.items()}
    if not any(by_age.any() for by_age in people.values()):
        raise DataError(
            f"{name} has nobody in {year}: every count is 0.",
            code="no-figures",
            remedy="Check the file.",
        )
    marked = any((part.ages[:, 1] == OPEN).any() for part in counts)
    if not marked and span.last < _OPEN_FROM:
        raise DataError(
            f"{name} ends at age {span.last}, and the older people are missing.",
            code="missing-ages",
            remedy=f"Add them, or write {span.last}+ if that row holds them.",
        )
    if not span.open and span.last < TOP_AGE:
        reading.messages.add(
            data_note(
                "last-age-open", f"{name}: the last age, {span.last}, is taken as that and over."
            )
        )
    return people


def _with_size_checked(
    base: Base, counts: Sequence[Readings], reading: Reading, national_size: float | None
) -> Base:
    """Doubt the unit of a base that is far too small or too large for its country."""
    if any(readings.unit_stated for readings in counts):
        return base
    sums = [people.sum() for people in base.people.values()]
    fractional = any(np.nansum(readings.values % 1) for readings in counts)
    are_shares = fractional and any(
        np.allclose(total, 100, atol=0.5) for total in (sums, sum(sums))
    )
    share = base.whole / national_size if national_size else None
    if base.country:
        too_few = base.whole < _FEWEST_IN_A_COUNTRY or (share is not None and share < 0.005)
    else:  # It may be a town or a scheme, unless a thousand times it is the country.
        too_few = share is not None and _WHOLE_COUNTRY[0] < 1000 * share < _WHOLE_COUNTRY[1]
    # A place so small is counted in whole people.
    too_few |= fractional and counts[0].measure != "exposure" and base.whole < _FEWEST_IN_FRACTIONS
    too_many = base.whole > _MOST_PEOPLE or (share is not None and share > 100)
    if not (too_few or too_many or are_shares):
        return base
    text = f"It holds {base.total:,.0f} people"
    if are_shares:
        text += ", so its figures may be percentages. A base needs numbers of people."
    elif national_size:
        text += f", and {country_name(reading.population)} has about {national_size:,.0f}."
    elif too_few and fractional:
        text += ", some of them in fractions."
    else:
        text += f", which is too {'few' if too_few else 'many'} for any country."
    units = ("thousands", "units") if too_few else ("units", "thousands")
    remedies = []
    for unit in units:
        options = dict.fromkeys(readings.stating(unit) for readings in counts)
        if answers := sum(options, ()):
            remedies.append(Remedy(f"if the figures are in {unit}", *answers))
    reading.doubts.add(
        base.name,
        f"{text} Say what the unit is, or correct it.",
        *remedies,
        code="implausible-size",
    )
    return replace(base, is_doubted=True)


def _year(
    counts: Sequence[Readings], asked: int | None, last_observed: int, name: str, reading: Reading
) -> int:
    spans = np.concatenate([part.years[~np.isnan(part.values)] for part in counts])
    years = np.unique(spans[spans[:, 0] == spans[:, 1], 0])
    if not years.any():
        if asked is None or not years.size:
            raise DataError(
                f"{name} does not give the one year that it is for.",
                code="missing-year",
                remedy="Add a year column, or give [[start]].",
            )
        return asked
    if asked is not None:
        if asked not in years:
            raise SettingError(
                f"[[start]] is {asked}, but {name} has {runs(years)}.",
                code="year-not-in-data",
                remedy="Choose one.",
            )
        return asked
    year = int(years[-1])
    if year > last_observed + _PROJECTED_AFTER:
        observed = years[years <= last_observed]
        year = int(observed[-1] if observed.size else years[0])
    if len(years) > 1:
        reading.messages.add(
            note(
                "base-year-chosen",
                f"{name} has several years, and {year} is taken as the base.",
                remedy="To choose, give [[start]].",
            )
        )
    return year


def _of_year(counts: Readings, year: int) -> Readings:
    """Keep a year's rows; of the CSO's, which repeat a base under each assumption, one of each."""
    counts = counts.take(np.isin(counts.years, (year, 0)).all(axis=1))
    if counts.date:
        cells = pd.DataFrame(np.column_stack([counts.ages, counts.values]))
        counts = counts.take(~cells.duplicated().to_numpy())
        if len(np.unique(counts.ages, axis=0)) < len(counts.ages):
            raise DataError(
                f"{counts.file} has several counts for one age in {year}.",
                code="duplicate-rows",
                remedy="Choose the rows, as with [[where=Criteria for Projection=Method - M2]].",
            )
    return replace(counts, years=np.full_like(counts.years, year))


def _by_age(grid: Grid, span: AgeRange, reading: Reading) -> Floats:
    if span.first > 0:
        raise DataError(
            f"{grid.files[0]} has no people of age {span_text(np.array([0, span.first - 1]))}. A "
            "base starts at age 0: add those rows, with 0 if there are none.",
            code="missing-ages",
        )
    if span.last > TOP_AGE:
        raise DataError(
            f"{grid.files[0]} has the age {span.last}.",
            code="age-too-old",
            remedy=f"End it at {TOP_AGE}+ or below.",
        )
    counts = single_ages(grid, span, None, reading.messages)[0][:, 0]
    if (missing := np.flatnonzero(np.isnan(counts))).size:
        raise DataError(
            f"{grid.files[0]} has no count for {grid.name} at age {runs(missing)} in "
            f"{grid.years[0]}.",
            code="missing-cells",
            remedy="Add it, with 0 if there is nobody.",
        )
    return counts
