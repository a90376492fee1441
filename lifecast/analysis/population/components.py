"""The cohort-component method: survive each age, add the births, and then the migrants.

With life-table L and T for the twelve months of a step, and net migrants G by closing age,

    P(x+1, t+1) = P(x, t) L(x+1) / L(x) + G(x+1)
    P(w, t+1)   = [P(w-1, t) + P(w, t)] T(w) / T(w-1) + G(w)
    B           = sum of f(x) [Women(x, t) + Women(x, t+1)] / 2
    P(0, t+1)   = B share L(0) / l(0) + G(0)
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from numbers import Integral
from operator import call

import numpy as np

from lifecast.arrays import Floats
from lifecast.data.people.base import Base
from lifecast.data.people.fertility import Fertility
from lifecast.data.people.ireland import BOYS_PER_GIRL
from lifecast.data.people.migration import Migration
from lifecast.data.people.sources import DATES
from lifecast.errors import DataError, SettingError
from lifecast.lifetable import TOP_AGE
from lifecast.parallel import threaded_map
from lifecast.projection.expectancies import blocks, wild_rates
from lifecast.projection.sex_projection import SexProjection

AGES = np.arange(TOP_AGE + 1)
MAX_COHORT_PATHS = 50_000_000
"""Cohorts times paths, which take 16 bytes each for the two sexes."""
_BLOCK = 2500  # Paths in a batch: few enough for the cache, and enough to keep threads busy.
_HALF_A_PERSON = 0.5
_CERTAIN_DEATH = 1e6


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


class _Cohorts:
    """One sex's people by age and path, and the rates that carry them from count to count."""

    def __init__(
        self, projection: SexProjection, opening: Floats, base: Base, to: int, simulated: bool
    ) -> None:
        surface = projection.finished(
            max(to, projection.to), projection.draws if simulated else None
        )
        self._surface = surface.single() if simulated else surface
        self._rules, self._share_of_next_year = projection.rules, DATES[base.date]
        self._cached_rates: dict[tuple[int, int], Floats] = {}
        # A cohort keeps its row, so that growing older moves nothing.
        self._youngest = to - base.year
        self._rows = np.empty(
            (self._youngest + len(AGES), projection.draws.paths if simulated else 1)
        )
        self.people[:] = opening[:, None]
        self._total = self.people.sum(axis=0)

    @property
    def people(self) -> Floats:
        return self._rows[self._youngest : self._youngest + len(AGES)]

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

    def grow_older(self, year: int, net: Floats) -> tuple[Floats, Floats]:
        """Carry a year's people to the next count, with the migrants of age 1 and over.

        Returns their deaths, and the share of the year's babies who will live to be counted.
        """
        people = self.people
        survivors, infants = np.empty((2, people.shape[1]))
        people[-2] += people[-1]
        for block in blocks(people.shape[1], _BLOCK):
            with wild_rates():
                ratios = self._rules.survival_ratios(self._blended(year, block))
            living = people[:-1, block]
            living *= ratios[1:]
            survivors[block], infants[block] = living.sum(axis=0), ratios[0]
            living += np.broadcast_to(net, people.shape)[1:, block]
        deaths, self._total = self._total - survivors, survivors + net[1:].sum(axis=0)
        self._youngest -= 1
        self.people[0] = 0
        return deaths, infants

    def add_infants(self, infants: Floats) -> None:
        """Fill age 0."""
        self.people[0] = infants
        self._total += infants


def project_people(
    base: Base,
    mortality: Mapping[str, SexProjection],
    fertility: Fertility | None,
    migration: Migration,
    to: int,
    *,
    simulated: bool,
) -> Iterator[Count]:
    """Yield the base and each later year to `to`, on every path or on the best-estimate one."""
    cohorts_by_sex = {
        sex: _Cohorts(mortality[sex], opening, base, to, simulated)
        for sex, opening in opening_people(base, mortality).items()
    }
    people = {sex: cohorts.people for sex, cohorts in cohorts_by_sex.items()}
    size = next(iter(people.values())).size
    yield Count(base.year, people)
    for year in range(base.year + 1, to + 1):
        time = year + DATES[base.date]
        net = {
            sex: migration.migrants(time, sex, cohorts.people)
            for sex, cohorts in cohorts_by_sex.items()
        }
        babies, boys = 0.0, 1.0
        if fertility:
            rates, boys = fertility.rates(time), float(fertility.boys_per_girl.to(time))
            fertile = np.flatnonzero(rates)
            mothers = slice(fertile.min(initial=TOP_AGE), fertile.max(initial=0) + 1)
            babies = rates[mothers] @ cohorts_by_sex["female"].people[mothers] / 2
        steps = [
            partial(cohorts.grow_older, year - 1, net[sex])
            for sex, cohorts in cohorts_by_sex.items()
        ]
        outcomes = threaded_map(call, steps, values=size)
        if fertility:
            babies = babies + rates[mothers] @ cohorts_by_sex["female"].people[mothers] / 2
        births, deaths = {}, {}
        for (sex, cohorts), (died, surviving_share) in zip(
            cohorts_by_sex.items(), outcomes, strict=True
        ):
            births[sex] = np.zeros_like(died) + babies * (boys if sex == "male" else 1) / (1 + boys)
            deaths[sex] = died + births[sex] * (1 - surviving_share)
            cohorts.add_infants(births[sex] * surviving_share + net[sex][0])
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
