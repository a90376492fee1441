"""Checking and reading what `population` is given, and putting it in words."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from hashlib import sha256
from typing import Any

import numpy as np
import pandas as pd

from lifecast.analysis.population import country
from lifecast.analysis.population.measures import Pension
from lifecast.arrays import Floats, Ints
from lifecast.data.assemble.readings import ReadingHints
from lifecast.data.countries import is_irish
from lifecast.data.mortality import MortalityData
from lifecast.data.people.base import Base, irish_base
from lifecast.data.people.base_files import read_base
from lifecast.data.people.fertility import Fertility, Given, fertility_of
from lifecast.data.people.ireland import BOYS_PER_GIRL, RECIPIENTS
from lifecast.data.people.migration import NAMES, Migration, migration_of
from lifecast.data.people.sources import File, Reading
from lifecast.data.series import BOTH_SEXES
from lifecast.errors import DataError, SettingError, no_effect
from lifecast.lifetable import TOP_AGE
from lifecast.messages import Messages
from lifecast.projection.projection import Numbers
from lifecast.valuation.terms import number, one_year, rates_of, years_of

BUILT_IN_BASE = (
    "The base is the CSO's totals by five-year group, shared between the sexes as in the census, "
    "and split to single ages along a smooth curve."
)
_WEEKLY = (50, 1000)
_RATE_PLACES = 1e4  # A checksum is of whole numbers, so that no last bit moves it.


@dataclass(frozen=True, eq=False, kw_only=True)
class Inputs:
    """The people and the assumptions. Women are `projected` for births though not `counted`.

    `is_ireland` is whether the base holds the whole State.
    """

    base: Base
    is_ireland: bool
    years: list[int]
    counted: tuple[str, ...]
    projected: tuple[str, ...]
    fertility: Fertility | None
    migrations: Sequence[Migration]
    messages: Messages

    @property
    def lines(self) -> list[str]:
        """The lines of a basis."""
        base, only = self.base, f" Only {self.counted[0]}s are counted."
        born = (
            f"Children for each woman: {self.fertility.words}." if self.fertility else "No births."
        )
        return [
            f"Base: {base.name}, {base.total:,.0f} people in {base.when}."
            + (only if len(self.counted) == 1 else ""),
            f"{born} Net migration: {'; '.join(one.words for one in self.migrations)}.",
        ]

    @property
    def settings(self) -> dict[str, Any]:
        """What goes into the provenance."""
        base, born = self.base, {"assumption": "none"}
        if fertility := self.fertility:
            total, rates = fertility.total, (fertility.total, fertility.pattern)
            numbers = _checksum(total.years, *(_RATE_PLACES * one.values for one in rates))
            born = {"assumption": fertility.words, "checksum": numbers}
        return {
            "at": self.years,
            "base": {"source": base.name, "year": base.year, "date": base.date}
            | {"checksum": _checksum(*base.people.values())},
            "fertility": born,
            "migration": {
                one.label: {"checksum": _checksum(one.net.years, _in_whole_numbers(one))}
                for one in self.migrations
            },
            "counted": list(self.counted),
        }


def _in_whole_numbers(migration: Migration) -> Floats:
    return migration.net.values * (_RATE_PLACES**2 if migration.per else 1)


def _checksum(*arrays: Floats | Ints) -> str:
    return sha256(np.concatenate(arrays, axis=None).round().tobytes()).hexdigest()[:16]


def read_inputs(
    data: MortalityData | None,
    sex: str,
    at: Numbers | None,
    source: File | None,
    date: str | None,
    start: int | None,
    fertility: Given | None,
    migration: File | Sequence[File] | None,
    options: ReadingHints,
) -> Inputs:
    """Read the base and the assumptions, and check that they go together."""
    options = replace(options, sex=None if sex == "both" else sex)
    reading = Reading("IRL" if data is None else data.population, options)
    # Should the base be in doubt, the other files are still read, for their own doubts.
    base = replace(irish_base(), is_doubted=True)
    with reading.gathering():
        base = _base(data, source, date, start, reading)
        country.check_same_country(base, data, reading.messages)
    if base.country or data is None:
        reading = replace(reading, population=base.population)
    years, counted = [base.year], tuple[str, ...](BOTH_SEXES)
    if not base.is_doubted:
        years, counted = _years(at, base), _counted(base, sex, reading.messages)
    given: dict[str, Any] = {"fertility": fertility, "migration": migration}
    lacking = [name for name, assumption in given.items() if assumption is None]
    given |= country.default_assumptions(lacking, base, data, years[-1], reading)
    migration = given["migration"]
    listed: Sequence[Any] = migration if isinstance(migration, list | tuple) else [migration]
    born, moving = None, []
    with reading.gathering():
        born = fertility_of(given["fertility"], reading, base.year, years[-1], _women(base))
    for source in listed:
        with reading.gathering():
            moving.append(
                migration_of("none" if source is None else source, reading, base, years[-1])
            )
    reading.doubts.stop()
    reading.messages.warn(*options.glossary.unused())
    sexes = BOTH_SEXES if "both" in base.people else tuple(base.people)
    return Inputs(
        base=base,
        is_ireland=country.is_ireland(base, data),
        years=years,
        counted=counted,
        projected=sexes if born or "both" in base.people else counted,
        fertility=born,
        migrations=_told_apart(moving, listed),
        messages=reading.messages,
    )


def _base(
    data: MortalityData | None,
    source: File | None,
    date: str | None,
    start: int | None,
    reading: Reading,
) -> Base:
    if source is not None:
        start = None if start is None else one_year(start)
        last_observed = one_year(None if data is None else data.years[-1])
        return read_base(source, reading, date, start, last_observed, country.national_size(data))
    if not (is_irish(reading.population) or country.country_of(data)):
        reading.messages.warn(
            "The people are Ireland's, but the death rates are not named as Irish. For another "
            "population, give --base."
        )
    base = irish_base()
    for name, given, own in (("base_date", date, base.date), ("start", start, base.year)):
        if given not in (None, own):
            raise SettingError(
                f"{name} is for a base of your own: the built-in one is of {base.when}. Give "
                "--base, or leave it out."
            )
    return base


def _years(at: Numbers | None, base: Base) -> list[int]:
    decade = base.year // 10 * 10
    usual = [base.year, *range(decade + 10, decade + 40, 10)]
    years = sorted(years_of(usual if at is None else at))
    if years[0] < base.year:
        raise SettingError(
            f"The base is of {base.when}, so there is no figure for {years[0]}. Ask for "
            f"{base.year} or later."
        )
    return years


def _counted(base: Base, sex: str, messages: Messages) -> tuple[str, ...]:
    counted = BOTH_SEXES if sex == "both" else (sex,)
    if "both" in base.people:
        messages.warn(
            f"{base.name} does not give the sexes apart, so each age is shared between them as in "
            "the life table. Counts by sex would be truer, above all at the old ages."
        )
    elif lacking := [name for name in counted if name not in base.people]:
        raise DataError(
            f"{base.name} has no {lacking[0]}s. Add them, or count {next(iter(base.people))}s "
            "alone with --sex."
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


def _told_apart(moving: Sequence[Migration], sources: Sequence[Any]) -> list[Migration]:
    """Label files of one name by their paths, and frames by their places in the list."""
    if not moving:
        raise SettingError('No migration was given. Give at least one, or "none".')
    labels, result = [one.label for one in moving], []
    for place, (one, source) in enumerate(zip(moving, sources, strict=True), 1):
        if labels.count(one.label) == 1 or one.label in NAMES:
            result.append(one)
            continue
        label = f"data frame {place}" if isinstance(source, pd.DataFrame) else str(source)
        result.append(replace(one, label=label, words=one.words.replace(one.label, label, 1)))
    labels = [one.label for one in result]
    if twice := [label for label in labels if labels.count(label) > 1]:
        raise SettingError(f"Two assumptions of migration are named {twice[0]}. Keep one.")
    return result


def read_pension(
    inputs: Inputs,
    amount: float | None,
    year: int | None,
    growth: float | None,
    recipients: float | None,
) -> Pension | None:
    """Check the terms of a pension, if there is one."""
    if amount is None:
        given = {"pension_year": year, "pension_growth": growth, "recipients": recipients}
        unused = (name for name, value in given.items() if value is not None)
        inputs.messages.warn(*(no_effect(name, "without a pension") for name in unused))
        return None
    amount = number("pension", amount, 0, 1e12, ", for a year")
    if _WEEKLY[0] <= amount < _WEEKLY[1]:
        inputs.messages.warn(
            f"The pension of {amount:g} is taken as the amount for a year. If it is for a week, "
            f"give {amount * 52:,.0f}."
        )
    if recipients is None and not inputs.is_ireland:
        raise SettingError(
            f"lifecast knows the share who draw a pension only for the whole of Ireland, not for "
            f"{inputs.base.name}. Give it with --recipients, as --recipients 1 for everyone over "
            "pension age (`recipients=` in Python)."
        )
    if recipients is None:
        inputs.messages.note(
            f"In April 2025, {RECIPIENTS:.0%} of those aged 66 and over in Ireland drew a State "
            "pension. For another share, give --recipients."
        )
    share = RECIPIENTS if recipients is None else recipients
    return Pension(
        amount=amount,
        year=one_year(year),
        growth=rates_of(growth or 0, "pension_growth")[0],
        recipients=number("recipients", share, 0, 1, ", as a fraction: 0.8 for 80%"),
    )
