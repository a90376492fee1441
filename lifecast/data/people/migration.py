"""Net migration by sex, age and year."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from lifecast.arrays import Floats
from lifecast.data.countries import country_name, is_foreign
from lifecast.data.people import ireland
from lifecast.data.people.age_groups import by_age, left_out, spread
from lifecast.data.people.base import Base
from lifecast.data.people.migration_files import MigrationFile, read_migration
from lifecast.data.people.sources import DATES, File, Reading
from lifecast.data.people.yearly import EVERY_YEAR, Yearly
from lifecast.data.series import BOTH_SEXES
from lifecast.diagnostics import note, warning
from lifecast.errors import DataError, SettingError, runs
from lifecast.lifetable import TOP_AGE

NAMES = ("none", *ireland.NET_MIGRATION)
_MOST_MIGRANTS = 0.2
"""Of the base, in one year. The Gulf states' greatest inflows have been about 0.17."""
_FEWEST_MIGRANTS = 5e-5
"""Of the base, in the busiest year. A thousand times this is more than Ireland has ever had."""
_USUAL_MIGRANTS = 0.005
_UNITS = {"people": "people", "thousands": "thousands", "per 1000": "per 1,000", "%": "percentages"}


@dataclass(frozen=True, eq=False)
class Migration:
    """Net migrants by sex (male, female), by their age at the end of a step, and by year.

    `per` is "" where those are people. For rates it is "total" if they are for each person of the
    sex, or "age" if for each person of that sex and age.
    """

    label: str
    words: str
    net: Yearly
    per: str = ""

    def migrants(self, time: float, sex: str, people: Floats) -> Floats:
        """Return one sex's migrants in the year to a time, by age.

        Rates apply to the opening `people`, by age and path, and give a column for each path.
        """
        net = self.net.to(time)[BOTH_SEXES.index(sex), :, None]
        if not self.per:
            return net
        return net * (people if self.per == "age" else people.sum(axis=0))


def migration_of(assumption: File, reading: Reading, base: Base, last: int) -> Migration:
    """Return a named assumption, or read one, for a projection from a base to its `last` year."""
    name = assumption.strip().lower() if isinstance(assumption, str) else ""
    if name == "none":
        return Migration(name, "none", Yearly(EVERY_YEAR, np.zeros((2, TOP_AGE + 1, 1))))
    if name in NAMES:
        return _cso(name, reading, base)
    if name.isalnum() and len(name) < 3:
        raise SettingError(
            f"[[migration]] is {assumption!r}.",
            code="bad-value",
            remedy=f"Give {', '.join(NAMES)} or a file.",
        )
    file = read_migration(assumption, reading)
    name, cells = file.flows.name, _by_sex(file, base, reading)
    male, female = (_one_sex(cells[sex], file, base.year, reading) for sex in BOTH_SEXES)
    if (unlike := np.setxor1d(male.years, female.years)).size:
        raise DataError(
            f"{name} has {runs(unlike)} for one sex alone.",
            code="sexes-differ",
            remedy="Give both the same years.",
        )
    net = Yearly(male.years, np.stack([male.values, female.values]), file.flows.ends)
    per = ("age" if (file.cells["low"] >= 0).any() else "total") if file.is_rate else ""
    words = f"as in {name}" + (", at its rates on each year's opening people" if per else "")
    migration = Migration(name, words, net, per)
    _doubt_magnitude(migration, file, base)
    net.check_cover(name, base.year, last, reading.messages)
    return migration


def _cso(name: str, reading: Reading, base: Base) -> Migration:
    totals = 1000 * np.array(ireland.NET_MIGRATION[name], float)
    years = ireland.BASE_YEAR + 1 + np.arange(len(totals))
    if base.year < ireland.BASE_YEAR:
        raise SettingError(
            f"The CSO's {name.upper()} begins in April {ireland.BASE_YEAR}, but the base is of "
            f"{base.year}.",
            code="starts-too-late",
            remedy="Use a later base, or give the migration as a file.",
        )
    if totals.max() > _MOST_MIGRANTS * base.whole:
        raise SettingError(
            f"{name.upper()} brings {totals.max():,.0f} people to Ireland in a year, but "
            f"{base.name} holds only {base.total:,.0f}.",
            code="implausible-size",
            remedy="Give its own migration as a file, or none.",
        )
    if is_foreign(reading.population):
        reading.messages.add(
            warning(
                "other-country",
                f"{name.upper()} is the CSO's number of migrants to Ireland, but the people are "
                f"those of {country_name(reading.population)}.",
                "The projected migrants could be far too many or too few.",
                "Give their own with [[migration]].",
            )
        )
    net = Yearly(years, np.stack([usual_ages(totals) / 2] * 2), DATES["april"])
    words = f"the CSO's {name.upper()}, {totals[-1]:,.0f} a year from {years[-1]}"
    return Migration(name, words, net)


def _by_sex(file: MigrationFile, base: Base, reading: Reading) -> dict[str, pd.DataFrame]:
    """Return each sex's cells. A base of one sex needs no migrants of the other."""
    name, cells = file.flows.name, {str(sex): rows for sex, rows in file.cells.groupby("sex")}
    needed = BOTH_SEXES if "both" in base.people else tuple(base.people)
    if set(cells) == {"both"}:
        cells = dict.fromkeys(needed, cells["both"])
        unlabelled = "sex" not in file.flows.table and len(needed) == 1
        if not (file.is_rate or unlabelled):
            reading.messages.add(
                note("migrants-halved", f"{name} does not give the sexes apart, so each has half.")
            )
            cells = {sex: rows.assign(value=rows["value"] / 2) for sex, rows in cells.items()}
    if lacking := [sex for sex in needed if sex not in cells]:
        raise DataError(
            f"{name} has no {lacking[0]} rows.",
            code="missing-sex",
            remedy="Put both sexes in one file, with 0 for none.",
        )
    return {sex: cells.get(sex, cells[needed[0]].assign(value=0.0)) for sex in BOTH_SEXES}


def _one_sex(cells: pd.DataFrame, file: MigrationFile, first: int, reading: Reading) -> Yearly:
    name = file.flows.name
    years, groups, values = by_age(cells, name, first, reading.messages, counts=not file.is_rate)
    if groups[0, 0] >= 0:
        if gaps := left_out(groups):
            gap = f"{name} has no row for age {runs(gaps)}, so nobody moves then."
            single = (groups[:-1, 0] == groups[:-1, 1]).all()
            if single and len(groups) > 2 and (np.diff(groups[1:, 0]) > 1).all():
                reading.messages.add(
                    warning(
                        "migrant-ages-may-be-bands",
                        gap,
                        "There are too many migrants at a few ages, and too few between them.",
                        "If each age starts a band, write it as 20-24.",
                    )
                )
            else:
                reading.messages.add(note("ages-without-migrants", gap))
        if file.is_rate:  # A group's rate applies at each of its ages.
            values = values * (groups[:, 1:] + 1 - groups[:, :1])
        return Yearly(years, spread(groups, values))
    reading.messages.add(
        note(
            "migrants-ages-assumed",
            f"{name} gives no ages, so migrants have those of the CSO's M2.",
        )
    )
    if (values < 0).any():
        reading.messages.add(
            warning(
                "outflow-ages-assumed",
                f"{name} has a net outflow, which is given the ages of Ireland's net inflow.",
                "Those who leave are usually younger, so too many young adults may remain.",
                "Give the migrants' ages.",
            )
        )
    return Yearly(years, usual_ages(values[0]))


def usual_ages(totals: Floats) -> Floats:
    """Share out each of some totals by age, as the migrants of the CSO's M2 are."""
    shares = np.array(list(ireland.MIGRANT_AGES.values()))
    return np.outer(spread(list(ireland.MIGRANT_AGES), shares), totals)


def _doubt_magnitude(migration: Migration, file: MigrationFile, base: Base) -> None:
    """Question the unit, unless it was stated, if the flows are implausible for the base."""
    flows, moves = file.flows, np.abs(migration.net.values)
    most = float(moves.sum(axis=(0, 1)).max())
    if base.is_doubted or most == 0:
        return
    if migration.per:
        share = float(moves.max()) if migration.per == "age" else most / 2
        text = (
            f"It moves up to {100 * share:,.{4 if share < 0.01 else 0}f}% of the people in a year."
        )
    else:
        share = most / base.total
        text = f"It moves up to {most:,.0f} people in a year, and the base has {base.total:,.0f}."
    if flows.has_stated_unit(file.columns[0]):
        if share > 1:
            raise DataError(
                f"{flows.name}: {text}",
                code="implausible-size",
                remedy="Correct the unit that [[columns]] states.",
            )
        return
    if _FEWEST_MIGRANTS <= share <= _MOST_MIGRANTS:
        return
    # The shares that other units would give. The file's own is offered too, unless impossible.
    written = share / flows.unit(file.columns[0])[0] / (base.total if migration.per else 1)
    shares = {"people": written, "thousands": 1e3 * written}
    shares |= {"per 1000": written * base.total / 1e3, "%": written * base.total / 1e2}
    remedies = [
        flows.remedy(f"if the figures are {_UNITS[unit]}", file.columns, unit)
        for unit in sorted(shares, key=lambda unit: abs(np.log(shares[unit] / _USUAL_MIGRANTS)))
        if _FEWEST_MIGRANTS <= shares[unit] <= _MOST_MIGRANTS
        or (np.isclose(shares[unit], share) and share <= 1)
    ]
    flows.reading.doubts.add(
        flows.name,
        f"{text} No country has migration on that scale. Say what the unit of "
        f"{flows.table.headings[file.columns[0]]!r} is, or correct the figures.",
        *remedies,
        code="implausible-size",
    )
