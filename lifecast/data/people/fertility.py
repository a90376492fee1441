"""Births for each woman, by her age and the year."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from lifecast.arrays import Floats, Ints
from lifecast.calibration.ungrouping import subdivide
from lifecast.data.countries import country_name, is_foreign
from lifecast.data.people import ireland
from lifecast.data.people.age_groups import BAND, by_age, left_out
from lifecast.data.people.fertility_files import FertilityFile, read_fertility
from lifecast.data.people.sources import File, Reading
from lifecast.data.people.yearly import EVERY_YEAR, Yearly
from lifecast.diagnostics import note, warning
from lifecast.errors import DataError, SettingError, runs
from lifecast.io.parse_cells import OPEN
from lifecast.lifetable import TOP_AGE
from lifecast.parsing import coerce, key_values

Given = File | float | Mapping[int, float] | Sequence[File]

_WORDS = {"rate": "rates by age", "births": "births by age", "tfr": "total fertility"}
_MOST_CHILDREN = 10
_MOST_TODAY = 7
_USUAL_CHILDREN = (0.5, 5)
"""Korea has 0.7. Five times a wealthy country's fertility, a common slip, is over 5."""
_UNITS = {
    "rate": {"per woman": 1, "per 1000": 1e-3, "per 100": 1e-2},
    "tfr": {"per woman": 1, "per 1000": 1e-3},
    "births": {"units": 1, "thousands": 1e3},
}
_OF_GROUPS = {"per woman over the age group": 1 / BAND, "per 1000 over the age group": 1e-3 / BAND}
_FOR_A_HUNDRED = 50  # A sex ratio above this is boys for 100 girls.
_MOTHERS = (10, 59)


@dataclass(frozen=True, eq=False)
class Fertility:
    """Total fertility, its shares by the mother's age, and boys born for each girl."""

    words: str
    total: Yearly
    pattern: Yearly
    boys_per_girl: Yearly

    def rates(self, time: float) -> Floats:
        """Return the rates by age for the twelve months to a time."""
        return self.total.to(time) * self.pattern.to(time)


def fertility_of(
    assumption: Given, reading: Reading, first: int, last: int, women: Floats | None
) -> Fertility | None:
    """Return a named or stated assumption, or read one; None for no births.

    `women` are those of the base, by age, which turn births into rates.
    """
    if isinstance(assumption, list | tuple) and len(assumption) == 1:
        assumption = assumption[0]
    text = assumption.strip().lower() if isinstance(assumption, str) else ""
    if text == "none":
        return None
    if women is None:
        raise SettingError(
            "Births need women, and the base has none.",
            code="no-women",
            remedy="Add them, or give [[fertility=none]].",
        )
    if text == "cso":
        if is_foreign(reading.population):
            reading.messages.add(
                warning(
                    "other-country",
                    "The CSO's fertility is for Ireland, but the people are those of "
                    f"{country_name(reading.population)}.",
                    "The projected births could be too high or too low.",
                    "Give their own with [[fertility]].",
                )
            )
        return _stated(ireland.TOTAL_FERTILITY, "the CSO's, ")
    if isinstance(assumption, Real | Mapping) or re.fullmatch(r"[-\d.=,\s]+", text):
        reading.messages.add(
            note("mothers-ages-assumed", "Mothers have the ages of those in Ireland in 2022.")
        )
        return _stated(_totals(assumption), "")
    files: list[Any] = list(assumption) if isinstance(assumption, list | tuple) else [assumption]
    return _read(files, reading, first, last, women)


def _totals(assumption: Any) -> dict[int, float]:
    if isinstance(assumption, Mapping) or "=" in str(assumption):
        pairs = key_values(assumption, None, "year's fertility")
    else:
        pairs = {"0": assumption}
    totals = {
        coerce(year, int, "A year of fertility"): coerce(total, float, "fertility")
        for year, total in pairs.items()
    }
    for total in totals.values():
        if not 0 <= total <= _MOST_TODAY:
            raise SettingError(
                f"[[fertility]] is {total:g}.",
                code="out-of-range",
                remedy=f"Give children for each woman, from 0 to {_MOST_TODAY}. No country now "
                "has more: for a population that does, give a file of year and tfr.",
            )
    return dict(sorted(totals.items()))


def _stated(totals: Mapping[int, float], attribution: str) -> Fertility:
    words = ", ".join(
        f"{children:g} in {year}" if year else f"{children:g}" for year, children in totals.items()
    )
    total = Yearly(np.array(list(totals)), np.array(list(totals.values()), float))
    return Fertility(f"{attribution}{words}", total, _irish_pattern(), _usual_sex_ratio())


def _irish_pattern() -> Yearly:
    mothers = ireland.estimates()["mothers"]
    rates = _single_ages(np.array(mothers["ages"]), np.array(mothers["shares"])[:, None])
    return Yearly(EVERY_YEAR, rates / rates.sum(axis=0))


def _usual_sex_ratio() -> Yearly:
    return Yearly(EVERY_YEAR, np.array([ireland.BOYS_PER_GIRL]))


def _single_ages(groups: Ints, totals: Floats) -> Floats:
    """Split each group's total along a smooth curve, on all the ages to `TOP_AGE`."""
    widths, result = groups[:, 1] + 1 - groups[:, 0], np.zeros((TOP_AGE + 1, totals.shape[1]))
    if len(widths) > 3:
        parts = subdivide(totals, widths)
    else:
        parts = np.repeat(totals / widths[:, None], widths, axis=0)
    result[groups[0, 0] : groups[-1, 1] + 1] = parts
    return result


def _read(
    sources: Sequence[File], reading: Reading, first: int, last: int, women: Floats
) -> Fertility:
    files: dict[str, list[FertilityFile]] = defaultdict(list)
    for source in sources:
        with reading.gathering():
            file = read_fertility(source, reading)
            files[file.kind].append(file)
    names = {kind: [file.flows.name for file in of_kind] for kind, of_kind in files.items()}
    named = {kind: " with ".join(of_kind) for kind, of_kind in names.items()}
    all_names = ", ".join(name for of_kind in names.values() for name in of_kind)
    levels = [kind for kind in _WORDS if kind in files]
    if len(levels) != 1 or ("pattern" in files and levels != ["tfr"]):
        raise DataError(
            f"{all_names}: fertility needs just one of {', '.join(_WORDS.values())}.",
            code="fertility-measures",
            remedy="Shares by age, such as the UN's percentASFR, go with a second file of total "
            "fertility.",
        )
    figures = {kind: _laid_out(of_kind, named[kind], first) for kind, of_kind in files.items()}
    level, name = levels[0], named[levels[0]]
    if level == "births":
        figures[level] = _rates_of_births(figures[level], name, reading, first, women)
    total = figures[level]
    if level == "tfr":
        pattern = figures.get("pattern") or _irish_pattern()
        if "pattern" not in figures:
            reading.messages.add(
                note("mothers-ages-assumed", "Mothers have the ages of those in Ireland in 2022.")
            )
    else:
        pattern, total = total, replace(total, values=total.values.sum(axis=0))
    _check_magnitude(total.values, files[level][0], name, women)
    for kind, yearly in figures.items():
        yearly.check_cover(named[kind], first, last, reading.messages)
    boys = figures.get("boys_per_girl") or _usual_sex_ratio()
    if boys.values.min() > _FOR_A_HUNDRED:
        boys = replace(boys, values=boys.values / 100)
    sums = pattern.values.sum(axis=0)
    pattern = replace(pattern, values=pattern.values / np.where(sums > 0, sums, 1))
    ends = [float(total.to(year + 1)) for year in (first, last)]
    words = f"as in {all_names}, {ends[0]:.2f} in {first} and {ends[1]:.2f} in {last}"
    return Fertility(words, total, pattern, boys)


def _check_magnitude(children: Floats, file: FertilityFile, name: str, women: Floats) -> None:
    """Question the unit if the fertility is unusual, and refuse it if it is impossible."""
    flows, most = file.flows, float(children.max())
    text = f"gives each woman {most:,.{3 if most < 0.1 else 1}f} children"
    fewest, usual = _USUAL_CHILDREN
    usual = _MOST_TODAY if file.kind == "tfr" else usual
    if most == 0 or fewest <= most <= usual:
        return
    if flows.has_stated_unit(file.column):
        if most > _MOST_CHILDREN:
            raise DataError(
                f"{name} {text}, in the unit that [[columns]] states.",
                code="implausible-size",
                remedy="Correct the unit.",
            )
        return
    # Each unit is offered only if it gives a fertility that is possible.
    written = most / flows.unit(file.column, "count" if file.kind == "births" else "rate")[0]
    grouped = file.kind == "rate" and np.median(np.diff(flows.ages)) == BAND - 1
    units = _UNITS[file.kind] | (_OF_GROUPS if grouped else {})
    outcomes = {unit: written * factor for unit, factor in units.items()}
    remedies = [
        flows.remedy(f"if that is {outcome:.3g} children", [file.column], unit)
        for unit, outcome in sorted(outcomes.items(), key=lambda pair: abs(np.log(pair[1] / 2)))
        if outcome <= _MOST_CHILDREN and (outcome >= fewest or np.isclose(outcome, most))
    ]
    as_births = written / (BAND if grouped else 1) / max(women[20:40].mean(), 1)
    if file.kind == "rate" and fewest <= as_births <= usual and not flows.is_across(file.column):
        remedies.append(flows.remedy("if they are numbers of births", [file.column], name="births"))
    heading = flows.table.headings[file.column]
    flows.reading.doubts.add(
        name,
        f"{heading!r} {text}. Say what its unit is, or correct the figures.",
        *remedies,
        code="implausible-size",
    )


def _laid_out(files: Sequence[FertilityFile], name: str, first: int) -> Yearly:
    kind, flows = files[0].kind, files[0].flows
    cells, counts = pd.concat([file.cells for file in files]), kind in ("births", "pattern")
    years, groups, values = by_age(cells, name, first, flows.reading.messages, counts=counts)
    if groups[0, 0] < 0:
        return Yearly(years, values[0], flows.ends)
    if gaps := left_out(groups):
        raise DataError(
            f"{name} has no row for age {runs(gaps)}.",
            code="missing-ages",
            remedy="Add it, with 0 for no births.",
        )
    if groups[0, 0] == 0:  # Publishers divide the births "under 20" by the women aged 15-19.
        groups[0, 0] = max(groups[0, 1] + 1 - BAND, min(_MOTHERS[0], groups[0, 1]))
    outside = (groups[:, 1] < _MOTHERS[0]) | (groups[:, 0] > _MOTHERS[1])
    if (wrong := groups[outside & values.any(axis=1), 0]).size:
        raise DataError(
            f"{name} has mothers of age {runs(wrong)}.",
            code="implausible-ages",
            remedy="Check that it holds fertility.",
        )
    of_groups = "over the age group" in flows.table.stated.get(files[0].column, "").lower()
    if kind == "rate" and not of_groups:  # A group's rate applies in each of its years of age.
        widths = groups[:, 1:] + 1 - groups[:, :1]
        # Beside single ages, the rate at "15 and under" or "49 and over" is on one year's women.
        values = values * (1 if len(widths) > BAND and _are_pooled_ends(cells, widths) else widths)
    return Yearly(years, _single_ages(groups, values), flows.ends)


def _are_pooled_ends(cells: pd.DataFrame, widths: Ints) -> bool:
    """Whether the only groups among single ages are open ones at the two ends."""
    closed = cells[(cells["low"] > 0) & (cells["high"] < OPEN)]
    return bool((closed["low"] == closed["high"]).all() and (widths[1:-1] == 1).all())


def _rates_of_births(
    births: Yearly, name: str, reading: Reading, first: int, women: Floats
) -> Yearly:
    """Divide the births of the year nearest the base by its women."""
    column = int(np.abs(births.years - first).argmin())
    year, born = int(births.years[column]) or first, births.values[:, column]
    if (empty := np.flatnonzero((born > 0) & (women == 0))).size:
        raise DataError(
            f"{name} has mothers of age {runs(empty)}, but the base has no such women.",
            remedy="Check the ages in both files.",
            code="no-women",
        )
    text = f"Fertility is the births of {year} in {name} over the women of {first}, and then holds."
    if abs(year - first) > 1:
        reading.messages.add(
            warning(
                "births-of-another-year",
                text,
                "Births are too high if there were more women in the year of the births, and "
                "too low if fewer.",
                "Give the births of the base's own year.",
            )
        )
    else:
        reading.messages.add(note("fertility-from-births", text))
    return Yearly(EVERY_YEAR, (born / np.where(women > 0, women, 1))[:, None])
