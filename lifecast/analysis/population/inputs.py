"""Checking and reading what `population` is given, and putting it in words."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from hashlib import sha256
from typing import Any

import numpy as np
import pandas as pd

from lifecast.analysis.population import country
from lifecast.arrays import Floats, Ints
from lifecast.data.assemble.readings import ReadingHints
from lifecast.data.countries import is_irish
from lifecast.data.mortality import MortalityData
from lifecast.data.people.base import Base, irish_base
from lifecast.data.people.base_files import read_base
from lifecast.data.people.fertility import Fertility, fertility_of
from lifecast.data.people.ireland import BOYS_PER_GIRL
from lifecast.data.people.migration import NAMES, Migration, migration_of
from lifecast.data.people.sources import Reading
from lifecast.data.series import BOTH_SEXES
from lifecast.diagnostics import Diagnostic, Messages, note, warning
from lifecast.errors import DataError, SettingError
from lifecast.io.glossary import Glossary, with_later_doubts
from lifecast.lifetable import TOP_AGE
from lifecast.options.people import PeopleSources
from lifecast.options.population import PopulationOptions
from lifecast.parsing import Numbers
from lifecast.valuation.terms import one_year, years_of

BUILT_IN_BASE = note(
    "built-in-base",
    "The starting population is the CSO's totals by five-year group, shared between the sexes as "
    "in the census, and split to single ages along a smooth curve.",
)
_RATE_PLACES = 1e4  # Rates are scaled and rounded, so that rounding errors leave a checksum alone.


@dataclass(frozen=True, eq=False, kw_only=True)
class Inputs:
    """The people and the assumptions. Women are `projected` for births though not `counted`.

    `is_ireland` is whether the base holds the whole State. `country` is the code of the country in
    which its people live, or "" if that is not known.
    """

    base: Base
    is_ireland: bool
    country: str
    years: list[int]
    counted: tuple[str, ...]
    projected: tuple[str, ...]
    fertility: Fertility | None
    migrations: Sequence[Migration]
    messages: Messages

    @property
    def lines(self) -> list[Diagnostic]:
        """The lines of a basis."""
        people = f"{self.base.total:,.0f} people in {self.base.when}"
        base = f"Starting population: {self.base.name}, {people}."
        if len(self.counted) == 1:
            base += f" Only {self.counted[0]}s are counted."
        births = (
            f"Children for each woman: {self.fertility.words}." if self.fertility else "No births."
        )
        migrants = "; ".join(migration.words for migration in self.migrations)
        return [
            note("assumption", base),
            note("assumption", f"{births} Net migration: {migrants}."),
        ]

    @property
    def settings(self) -> dict[str, Any]:
        """What goes into the provenance."""
        base, births = self.base, {"assumption": "none"}
        if fertility := self.fertility:
            total, rates = fertility.total, (fertility.total, fertility.pattern)
            numbers = _checksum(total.years, *(_RATE_PLACES * yearly.values for yearly in rates))
            births = {"assumption": fertility.words, "checksum": numbers}
        return {
            "at": self.years,
            "base": {"source": base.name, "year": base.year, "date": base.date}
            | {"checksum": _checksum(*base.people.values())},
            "fertility": births,
            "migration": {
                migration.label: {
                    "checksum": _checksum(migration.net.years, _in_whole_numbers(migration))
                }
                for migration in self.migrations
            },
            "counted": list(self.counted),
        }


def _in_whole_numbers(migration: Migration) -> Floats:
    return migration.net.values * (_RATE_PLACES**2 if migration.per else 1)


def _checksum(*arrays: Floats | Ints) -> str:
    return sha256(np.concatenate(arrays, axis=None).round().tobytes()).hexdigest()[:16]


def read_inputs(options: PopulationOptions, data: MortalityData | None, sex: str) -> Inputs:
    """Read the base and the assumptions, and check that they go together."""
    glossary = Glossary.from_options(options)
    hints = ReadingHints(
        sheet=options.sheet,
        decimal=options.decimal,
        glossary=glossary,
        sex=None if sex == "both" else sex,
    )
    reading = Reading("IRL" if data is None else data.population, hints)
    # Should the base be in doubt, the other files are still read, for their own doubts.
    base = replace(irish_base(), is_doubted=True)
    with reading.gathering():
        base = with_later_doubts(partial(_base, options, data, reading), glossary)
        country.check_same_country(base, data, reading.messages)
    if base.country or data is None:
        reading = replace(reading, population=base.population)
    years, counted = [base.year], tuple[str, ...](BOTH_SEXES)
    if not base.is_doubted:
        years, counted = _years(options.at, base), _counted(base, sex, reading.messages)

    flows: dict[str, Any] = {"fertility": options.fertility, "migration": options.migration}
    lacking = [name for name, assumption in flows.items() if assumption is None]
    flows |= country.default_assumptions(lacking, base, data, years[-1], reading)
    migration = flows["migration"]
    sources: Sequence[Any] = migration if isinstance(migration, list | tuple) else [migration]
    fertility, migrations = None, []
    with reading.gathering():
        fertility = fertility_of(flows["fertility"], reading, base.year, years[-1], _women(base))
    for source in sources:
        with reading.gathering():
            migrations.append(
                migration_of("none" if source is None else source, reading, base, years[-1])
            )
    reading.doubts.stop(glossary.selection.aimed)
    reading.messages.add(*glossary.unused())

    sexes = BOTH_SEXES if "both" in base.people else tuple(base.people)
    return Inputs(
        base=base,
        is_ireland=country.is_ireland(base, data),
        country=base.country or country.country_of(data) or "",
        years=years,
        counted=counted,
        projected=sexes if fertility or "both" in base.people else counted,
        fertility=fertility,
        migrations=_with_distinct_labels(migrations, sources),
        messages=reading.messages,
    )


def _base(
    options: PeopleSources, data: MortalityData | None, reading: Reading, glossary: Glossary
) -> Base:
    reading = replace(reading, options=replace(reading.options, glossary=glossary))
    source, date, start = options.base, options.base_date, options.start
    if source is not None:
        start = None if start is None else one_year(start)
        last_observed = one_year(None if data is None else data.years[-1])
        return read_base(source, reading, date, start, last_observed, country.national_size(data))
    if not (is_irish(reading.population) or country.country_of(data)):
        reading.messages.add(
            warning(
                "rates-not-irish",
                "The people are Ireland's, but the death rates are not named as Irish.",
                "If the rates are another population's, the numbers of old people could be "
                "too high or too low.",
                "For another population, give [[base]].",
            )
        )
    base = irish_base()
    for name, stated, built_in in (("base_date", date, base.date), ("start", start, base.year)):
        if stated not in (None, built_in):
            raise SettingError(
                f"[[{name}]] is for a base of your own: the built-in one is of {base.when}.",
                code="option-conflict",
                remedy="Give [[base]], or leave it out.",
            )
    return base


def _years(at: Numbers | None, base: Base) -> list[int]:
    decade = base.year // 10 * 10
    usual = [base.year, *range(decade + 10, decade + 40, 10)]
    years = sorted(years_of(usual if at is None else at))
    if years[0] < base.year:
        raise SettingError(
            f"The base is of {base.when}, so there is no figure for {years[0]}.",
            code="year-before-base",
            remedy=f"Ask for {base.year} or later.",
        )
    return years


def _counted(base: Base, sex: str, messages: Messages) -> tuple[str, ...]:
    counted = BOTH_SEXES if sex == "both" else (sex,)
    if "both" in base.people:
        messages.add(
            warning(
                "base-without-sexes",
                f"{base.name} does not give the sexes apart.",
                "Each age is shared between them as in the life table, so at the old ages "
                "either sex's numbers could be too high or too low.",
                "Give counts by sex.",
            )
        )
    elif lacking := [name for name in counted if name not in base.people]:
        raise DataError(
            f"{base.name} has no {lacking[0]}s.",
            code="sex-not-in-base",
            remedy=f"Add them, or count {next(iter(base.people))}s alone with [[sex]].",
        )
    return counted


def _women(base: Base) -> Floats | None:
    """Return the women by age, as far as mothers' ages need them."""
    if "both" in base.people:
        women = base.people["both"] / (1 + BOYS_PER_GIRL)
    elif "female" in base.people:
        women = base.people["female"]
    else:
        return None
    return np.pad(women, (0, TOP_AGE + 1 - len(women)))


def _with_distinct_labels(
    migrations: Sequence[Migration], sources: Sequence[Any]
) -> list[Migration]:
    """Label files of one name by their paths, and frames by their places in the list."""
    if not migrations:
        raise SettingError(
            "No migration was given.", code="empty-option", remedy='Give at least one, or "none".'
        )
    labels, labelled = [migration.label for migration in migrations], []
    for place, (migration, source) in enumerate(zip(migrations, sources, strict=True), 1):
        if labels.count(migration.label) == 1 or migration.label in NAMES:
            labelled.append(migration)
            continue
        label = f"data frame {place}" if isinstance(source, pd.DataFrame) else str(source)
        labelled.append(
            replace(
                migration, label=label, words=migration.words.replace(migration.label, label, 1)
            )
        )
    labels = [migration.label for migration in labelled]
    if twice := [label for label in labels if labels.count(label) > 1]:
        raise SettingError(
            f"Two assumptions of migration are named {twice[0]}.",
            code="duplicate-label",
            remedy="Keep one.",
        )
    return labelled
