"""The populations of a source as the parts of one whole: checking them, and adding them up."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lifecast.arrays import Floats
from lifecast.data.assemble.counts import POOLED_FROM_AGE, extent
from lifecast.data.mortality import MortalityData
from lifecast.data.plausibility import data_warnings
from lifecast.data.series import Series
from lifecast.data.source import Population, Source
from lifecast.diagnostics import Diagnostic, data_note
from lifecast.errors import DataError, SettingError, runs
from lifecast.io.glossary import listed
from lifecast.io.parse_cells import key
from lifecast.result import data_provenance

WHOLE = "all"
"""What the `population` column holds for the whole."""

_NAMES_OF_TOTALS = (WHOLE, "total", "state", "allregions", "allcounties", "allgroups", "allareas")
_UNALLOCATED = 0.01  # A published total may hold this share that belongs to no group.
_EACH_LINKED = data_note(
    "update-linked",
    "Each group's update is scaled to match its own detailed data, in the last shared year.",
    "For a group's factors, run `lifecast data` with its name as [[population]].",
)


@dataclass(frozen=True, eq=False)
class Parts:
    """Some groups and their sum.

    Attributes
    ----------
    whole
        Ordinary data, of the one population `WHOLE`. They carry the groups' notes and warnings.
    groups
        Each group's data, by its name.
    series
        By sex, every group's counts in the order of `groups`, on the whole's ages and years.
    """

    whole: MortalityData
    groups: Mapping[str, MortalityData]
    series: Mapping[str, Sequence[Series]]

    def series_of(self, sex: str) -> Sequence[Series]:
        """Return every group's counts for a sex, or for the two sexes added up."""
        if sex in self.series:
            return self.series[sex]
        pairs = zip(self.groups, *self.series.values(), strict=True)
        return [replace(add_up(_aligned(pair)), population=name, sex=sex) for name, *pair in pairs]

    def find(self, name: str | None) -> str | None:
        """Return the name of the group or of the whole that `versus` means."""
        if name is None:
            return None
        if key(str(name)) == WHOLE:
            return WHOLE
        code = next(iter(self.groups.values())).origin.find(str(name))
        if code not in self.groups:
            raise SettingError(
                f"[[versus]] is {name!r}, which is not one of the groups.",
                code="versus-not-a-group",
                remedy=f"Name one of them, or give [[versus={WHOLE}]] for the whole.",
            )
        return code

    def provenance(self) -> dict[str, Any]:
        """Return what identifies the groups' data."""
        by_name = {name: data_provenance(data) for name, data in self.groups.items()}
        return {"groups": True, "populations": by_name}


def as_parts(populations: Sequence[MortalityData]) -> Parts:
    """Take some populations of one source as the parts of one whole."""
    groups, data = {group.population: group for group in populations}, populations[0]
    _require_several(data, groups)
    sexes = dict.fromkeys(sex for group in groups.values() for sex in group.fitted_sexes)
    series = {sex: _aligned([group.series(sex) for group in groups.values()]) for sex in sexes}
    notes = []
    if (total := _total_among(list(groups), series)) is not None:
        name = list(groups)[total]
        del groups[name]
        series = {sex: parts[:total] + parts[total + 1 :] for sex, parts in series.items()}
        _require_several(data, groups)
        text = f"{name!r} is the total of the other populations, so it is not taken as a group."
        notes.append(data_note("total-not-a-group", text))
    sums = {sex: add_up(parts) for sex, parts in series.items()}
    for sex in set(data.held_sexes) - set(sums):
        with suppress(DataError):  # Some models use the sex that was not chosen, if it is sound.
            sums[sex] = add_up(_aligned([group.series(sex) for group in groups.values()]))
    sources = [group.origin[name] for name, group in groups.items()]
    whole = Population(
        series=sums,
        vintage=sources[0].vintage,
        rebuilt=any(source.rebuilt for source in sources),
        provisional=tuple(sorted({year for source in sources for year in source.provisional})),
        update=sources[0].update,
        notes=(*notes, *_gathered({name: group.notes for name, group in groups.items()})),
        warnings=_gathered({name: data_warnings(group) for name, group in groups.items()}),
    )
    source = Source(data.origin.name, {WHOLE: whole}, path=data.origin.path)
    return Parts(replace(data, origin=source, _population=None), groups, series)


def _require_several(data: MortalityData, groups: Mapping[str, MortalityData]) -> None:
    if len(groups) > 1:
        return
    remedy = "If a column names the groups, say which, as in [[columns=population=County]]."
    if len(data.populations) > 2:
        remedy = "Leave out [[population]], or list in it all the parts of the whole."
    raise DataError(
        f"[[groups]] needs two or more populations, but there is only one of {data.origin.name}.",
        code="too-few-groups",
        remedy=remedy,
    )


def add_up(parts: Sequence[Series]) -> Series:
    """Return the whole's deaths and exposure."""
    deaths, exposure = (np.sum(blocks, axis=0) for blocks in stacked_counts(parts))
    return _with_counts(parts[0], deaths, exposure, WHOLE, parts[0].open_age)


def stacked_counts(parts: Sequence[Series]) -> tuple[Floats, Floats]:
    """Return deaths and exposure by group, age and year, with any deaths that lack exposure."""
    return np.array([part.deaths for part in parts]), np.array([part.exposure for part in parts])


def _with_counts(
    like: Series, deaths: Floats, exposure: Floats, name: str, open_age: bool
) -> Series:
    return Series.from_counts(
        deaths,
        exposure,
        ages=like.ages[0] + np.arange(len(deaths)),
        years=like.years,
        sex=like.sex,
        population=name,
        open_age=open_age,
    )


def _aligned(parts: Sequence[Series]) -> list[Series]:
    """Put the groups on the same ages, by pooling them from the lowest open age."""
    for part in parts:
        part.counts("[[groups]]")
    open_ages = [int(part.ages[-1]) for part in parts if part.open_age]
    first_age = min(int(part.ages[0]) for part in parts)
    last_age = min(open_ages, default=max(int(part.ages[-1]) for part in parts))
    years = np.unique(np.concatenate([part.years for part in parts]))
    # Among the very old, a small group often has no row because it has nobody.
    needed_ages = np.arange(first_age, min(last_age + 1, POOLED_FROM_AGE))
    aligned = []
    for part in parts:
        _require_cover(part, "years", np.setdiff1d(years, part.years))
        _require_cover(part, "ages", np.setdiff1d(needed_ages, part.ages))
        counts = np.array(stacked_counts([part]))[:, 0]
        missing = np.isnan(counts).any(axis=0) & np.isin(part.ages, needed_ages)[:, None]
        if missing.any():
            raise DataError(
                f"{part.name} lacks deaths or population {extent(part, missing)}, so the groups "
                "cannot be added up.",
                code="missing-cells",
                remedy="Supply them, with 0 where nobody died, or choose other years.",
            )
        counts[:, np.isnan(counts).any(axis=0)] = 0
        in_row = np.arange(first_age, last_age + 1)[:, None] == np.minimum(part.ages, last_age)
        pooled = in_row @ counts
        aligned.append(_with_counts(part, pooled[0], pooled[1], part.population, bool(open_ages)))
    return aligned


def _require_cover(part: Series, axis: str, lacking: Floats) -> None:
    if lacking.size:
        raise DataError(
            f"{part.name} has no {axis[:-1]} {runs(lacking)}, which other groups have, so they "
            "cannot be added up.",
            code="uneven-groups",
            remedy=f"Add the rows, or keep only the {axis} that every group has.",
        )


def _total_among(names: Sequence[str], series: Mapping[str, Sequence[Series]]) -> int | None:
    """Return the place of the population that is the sum of the others, if there is one."""
    by_sex = [np.array(stacked_counts(parts)) for parts in series.values()]
    counts = np.concatenate([block.sum(axis=2) for block in by_sex], axis=-1)  # By year and sex.
    by_age = np.concatenate([block.sum(axis=3) for block in by_sex], axis=-1)
    largest = int(counts[1].sum(axis=-1).argmax())

    def mismatch(block: Floats, place: int) -> float:
        """Return how far a population is from the rest's sum, in deaths or else in exposure."""
        rest = block.sum(axis=1) - block[:, place]
        return float((np.abs(block[:, place] - rest).sum(-1) / np.maximum(rest.sum(-1), 1)).max())

    for place, name in enumerate(names):
        if key(name) in _NAMES_OF_TOTALS:
            if (share := mismatch(counts, place)) > _UNALLOCATED:
                raise DataError(
                    f"{name!r} is named as a total, but it differs from the sum of the other "
                    f"populations by {share:.0%}. Some groups may be missing, or may overlap.",
                    code="total-disagrees",
                    remedy="Correct them, or list the parts of the whole with [[population]].",
                )
            return place
    # Groups that merely chance to be half of the whole differ from the rest by age or by year.
    if (
        len(names) > 2
        and max(mismatch(block, largest) for block in (counts, by_age)) < _UNALLOCATED
    ):
        return largest
    return None


def _gathered(by_group: Mapping[str, Sequence[Diagnostic]]) -> tuple[Diagnostic, ...]:
    """Give each of the groups' messages once, and name the groups unless they all have it."""
    names: dict[Diagnostic, dict[str, None]] = {}
    for name, diagnostics in by_group.items():
        for diagnostic in dict.fromkeys(diagnostics):
            shared = _EACH_LINKED if diagnostic.code == _EACH_LINKED.code else diagnostic
            names.setdefault(shared, {})[name] = None
    return tuple(
        diagnostic if len(groups) == len(by_group) else diagnostic.within(f"In {listed([*groups])}")
        for diagnostic, groups in names.items()
    )
