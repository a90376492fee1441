"""The cohort-component method: survive each age, add the births, and then the migrants.

With life-table L and T for the twelve months of a step, and net migrants G by closing age,

    P(x+1, t+1) = P(x, t) L(x+1) / L(x) + G(x+1)
    P(w, t+1)   = [P(w-1, t) + P(w, t)] T(w) / T(w-1) + G(w)
    B           = sum of f(x) [Women(x, t) + Women(x, t+1)] / 2
    P(0, t+1)   = B share L(0) / l(0) + G(0)
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from numbers import Integral
from operator import call

import numpy as np

from lifecast.analysis.population.deviations import Deviations
from lifecast.arrays import Floats
from lifecast.data.people.base import Base
from lifecast.data.people.fertility import Fertility
from lifecast.data.people.ireland import BOYS_PER_GIRL
from lifecast.data.people.migration import Migration, usual_ages
from lifecast.data.people.sources import DATES
from lifecast.errors import DataError, SettingError
from lifecast.lifetable import TOP_AGE
from lifecast.parallel import threaded_map
from lifecast.projection.expectancies import blocks, wild_rates
from lifecast.projection.sex_projection import SexProjection

AGES = np.arange(TOP_AGE + 1)
MAX_COHORT_PATHS = 50_000_000
"""Cohorts times paths, which take 16 bytes each for the two sexes; or 24 if births or
migration are uncertain too."""
_BLOCK = 2500  # Paths in a batch: few enough for the cache, and enough to keep threads busy.
_HALF_A_PERSON = 0.5
_CERTAIN_DEATH = 1e6
_EXTRA_MIGRANT_AGES = usual_ages(np.ones(1))


@dataclass(frozen=True, eq=False)
class Count:
    """One year's count: people by sex, age and path, and births and deaths by sex and path.

    The next step overwrites the arrays in `people`.
    """

    year: int
    people: Mapping[str, Floats]
    births: Mapping[str, Floats] | None = None
    deaths: Mapping[str, Floats] | None = None


def check_size(years: int, paths: int) -> None:
    """Refuse a projection whose cohorts would not fit in memory on every path."""
    cohorts = years + len(AGES)
    if isinstance(paths, Integral) and cohorts * paths > MAX_COHORT_PATHS:
        raise SettingError(
            f"{paths:,} paths for {cohorts} cohorts (the ages 0-{TOP_AGE}, and {years} years of "
            f"births) pass the limit of {MAX_COHORT_PATHS:,} values for a population.",
            code="too-many-paths",
            remedy=f"Give [[paths={MAX_COHORT_PATHS // cohorts // 1000 * 1000}]] or fewer.",
        )


def opening_people(base: Base, mortality: Mapping[str, SexProjection]) -> dict[str, Floats]:
    """Return the base by sex and age. An open group, or combined sexes, are split by L(x)."""
    lived = {
        sex: projection.rules.table(projection.rates(0, base.year, "period")[:, 0])["Lx"] + 1e-300
        for sex, projection in mortality.items()
    }
    groups = {"both": [*lived]} if "both" in base.people else {sex: [sex] for sex in lived}
    people: dict[str, Floats] = {}
    for name, sexes in groups.items():
        counts = base.people[name]
        group = np.minimum(AGES, len(counts) - 1)
        weights = {sex: lived[sex] * (BOYS_PER_GIRL if sex == "male" else 1) for sex in sexes}
        totals = np.bincount(group, sum(weights.values()))
        people |= {sex: (counts / totals)[group] * weights[sex] for sex in sexes}
    return people


class Survival:
    """One sex's survival ratios from count to count, on every path or on the best-estimate one.

    Several projections of people may share it. On paths, only the latest year's ratios are kept.
    """

    def __init__(self, projection: SexProjection, base: Base, to: int, *, simulated: bool) -> None:
        surface = projection.finished(
            max(to, projection.to), projection.draws if simulated else None
        )
        self.projection, self.paths = projection, projection.draws.paths if simulated else 1
        self._surface = surface.single() if simulated else surface
        self._share_of_next_year = DATES[base.date]
        self._cached_rates: dict[tuple[int, int], Floats] = {}
        self._cached_ratios: dict[tuple[int, int], Floats] = {}

    def ratios(self, year: int, block: slice) -> Floats:
        """Return the ratios from a year's count, by age and path. One path serves every block."""
        if self.paths == 1:
            block = slice(0, 1)
        else:
            self._cached_ratios.pop((year - 1, block.start), None)
        if (year, block.start) not in self._cached_ratios:
            with wild_rates():
                ratios = self.projection.rules.survival_ratios(self._blended(year, block))
            self._cached_ratios[year, block.start] = ratios
        return self._cached_ratios[year, block.start]

    def _rates(self, year: int, block: slice) -> Floats:
        rates = self._surface.rates(AGES, np.array([year]), block)
        if not rates.max() < _CERTAIN_DEATH:
            np.minimum(rates, _CERTAIN_DEATH, out=rates)
        return rates

    def _blended(self, year: int, block: slice) -> Floats:
        """Return the rates of the twelve months from a year's count."""
        rates = self._cached_rates.pop((year, block.start), None)
        if rates is None:
            rates = self._rates(year, block)
        if not self._share_of_next_year:
            return rates
        following = self._cached_rates[year + 1, block.start] = self._rates(year + 1, block)
        return (1 - self._share_of_next_year) * rates + self._share_of_next_year * following


class _Cohorts:
    """One sex's people by age and path.

    With `deviations`, no more people leave an age than it holds. If the death rates are simulated
    too, the people are in single precision like them, which halves the time.
    """

    def __init__(
        self, survival: Survival, opening: Floats, steps: int, deviations: Deviations | None
    ) -> None:
        self._survival, self._is_floored = survival, deviations is not None
        paths = deviations.paths if deviations else survival.paths
        precision = np.float32 if deviations and survival.paths > 1 else np.float64
        # A cohort keeps its row, so that growing older moves nothing.
        self._youngest = steps
        self._rows = np.empty((steps + len(AGES), paths), precision)
        self.people[:] = opening[:, None]
        self._total = self.people.sum(axis=0)

    @property
    def people(self) -> Floats:
        return self._rows[self._youngest : self._youngest + len(AGES)]

    def grow_older(self, year: int, net: Floats, extra: Floats | None) -> tuple[Floats, Floats]:
        """Carry a year's people to the next count, with the migrants of age 1 and over.

        `net` is by age, and `extra` is each path's further migrants of all ages. Returns the
        deaths, and the share of the year's babies who will live to be counted.
        """
        people = self.people
        survivors, infants, closing = np.empty((3, people.shape[1]))
        net = net.astype(people.dtype, copy=False)
        people[-2] += people[-1]
        for block in blocks(people.shape[1], _BLOCK):
            ratios = self._survival.ratios(year, block)
            living = people[:-1, block]
            living *= ratios[1:]
            survivors[block], infants[block] = living.sum(axis=0), ratios[0]
            living += np.broadcast_to(net, people.shape)[1:, block]
            if extra is not None:
                living += np.multiply(_EXTRA_MIGRANT_AGES[1:], extra[block], dtype=people.dtype)
            if self._is_floored:
                closing[block] = np.maximum(living, 0, out=living).sum(axis=0)
        deaths = self._total - survivors
        self._total = closing if self._is_floored else survivors + net[1:].sum(axis=0)
        self._youngest -= 1
        self.people[0] = 0
        return deaths, infants

    def add_infants(self, infants: Floats) -> None:
        """Fill age 0."""
        self.people[0] = np.maximum(infants, 0) if self._is_floored else infants
        self._total += self.people[0]


def project_people(
    base: Base,
    survival: Mapping[str, Survival],
    fertility: Fertility | None,
    migration: Migration,
    to: int,
    deviations: Deviations | None = None,
    central: Sequence[Count] = (),
) -> Iterator[Count]:
    """Yield the base and each later year to `to`, on the paths of `survival` and `deviations`.

    A deviation in migration is in proportion to the people of the `central` projection. Where it
    takes out more than there are, all leave. Without deviations, that is a fault in `migration`.
    """
    opening = opening_people(base, {sex: survival[sex].projection for sex in survival})
    cohorts_by_sex = {
        sex: _Cohorts(survival[sex], people, to - base.year, deviations)
        for sex, people in opening.items()
    }
    size = next(iter(cohorts_by_sex.values())).people.size
    yield Count(base.year, {sex: cohorts.people for sex, cohorts in cohorts_by_sex.items()})
    for step, year in enumerate(range(base.year + 1, to + 1)):
        time = year + DATES[base.date]
        net = {
            sex: migration.migrants(time, sex, cohorts.people)
            for sex, cohorts in cohorts_by_sex.items()
        }
        extra = {}
        if deviations and deviations.migration is not None:
            rate = deviations.migration[step]
            extra = {sex: rate * central[step].people[sex].sum() for sex in cohorts_by_sex}
        babies, boys = 0.0, 1.0
        if fertility:
            rates, boys = fertility.rates(time), float(fertility.boys_per_girl.to(time))
            fertile = np.flatnonzero(rates)
            mothers = slice(fertile.min(initial=TOP_AGE), fertile.max(initial=0) + 1)
            babies = rates[mothers] @ cohorts_by_sex["female"].people[mothers] / 2
        steps = [
            partial(cohorts.grow_older, year - 1, net[sex], extra.get(sex))
            for sex, cohorts in cohorts_by_sex.items()
        ]
        outcomes = threaded_map(call, steps, values=size)
        if fertility:
            babies = babies + rates[mothers] @ cohorts_by_sex["female"].people[mothers] / 2
        if deviations and deviations.fertility is not None:
            babies = babies * deviations.fertility[step]
        births, deaths = {}, {}
        for (sex, cohorts), (died, surviving_share) in zip(
            cohorts_by_sex.items(), outcomes, strict=True
        ):
            births[sex] = np.zeros_like(died) + babies * (boys if sex == "male" else 1) / (1 + boys)
            deaths[sex] = died + births[sex] * (1 - surviving_share)
            arrivals = net[sex][0] + _EXTRA_MIGRANT_AGES[0] * extra.get(sex, 0)
            cohorts.add_infants(births[sex] * surviving_share + arrivals)
            if not deviations:
                _check_emigration(cohorts.people, net[sex][:, 0], f"{sex}s", year, migration)
        yield Count(
            year, {sex: cohorts.people for sex, cohorts in cohorts_by_sex.items()}, births, deaths
        )


def _check_emigration(
    people: Floats, net: Floats, who: str, year: int, migration: Migration
) -> None:
    for age in np.flatnonzero(net < 0):
        if (least := people[age].min()) < -_HALF_A_PERSON:
            where = " on some paths" if people.shape[1] > 1 else ""
            raise DataError(
                f"{migration.label} takes {-net[age]:,.0f} {who} of age {age} out in {year}, "
                f"but{where} there are only {least - net[age]:,.0f}.",
                code="too-many-emigrants",
                remedy="Lower the emigration at that age, and check that it is in people.",
            )
