"""What the UN model takes from a population's data: its past e0, and its age pattern."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from lifecast.arrays import Floats, Ints
from lifecast.calibration.closure import FIT_FROM_AGE
from lifecast.data.mortality import MortalityData
from lifecast.data.observed import expectancy_by_year, pool_years
from lifecast.data.series import ExpectancySeries, Series
from lifecast.diagnostics import Diagnostic, note
from lifecast.errors import DataError, runs
from lifecast.lifetable import TOP_AGE
from lifecast.models.un.age_pattern import (
    LEVEL_TO_AGE,
    coherent_kannisto,
    level_and_pattern,
    ultimate_pattern,
)
from lifecast.models.un.double_logistic import PERIOD, Steps
from lifecast.models.un.matching import AgePattern
from lifecast.parsing import Span

LAST_OBSERVED_AGE = 99
_KANNISTO_AGES = 15
_EARLIEST_YEAR = 1870
_FIRST_PERIOD = (1950, 1955)


@dataclass(frozen=True, eq=False)
class History:
    """Female e0 and its lead over male e0, which is nil where there are no male data.

    `times` are calendar years: the period from July 2010 to July 2015 stands at 2012.5.
    """

    times: Floats
    female: Floats
    gap: Floats

    @classmethod
    def published(cls, female: ExpectancySeries, male: ExpectancySeries | None) -> "History":
        """Take a source's own figures, for the periods that both sexes have."""
        male = male or female
        years, female_rows, male_rows = np.intersect1d(
            female.years, male.years, return_indices=True
        )
        middle = PERIOD / 2 if female.step == PERIOD else (female.step - 1) / 2
        return cls(
            years + middle, female.e0[female_rows], female.e0[female_rows] - male.e0[male_rows]
        )

    @classmethod
    def observed(cls, series: Mapping[str, Series], infant: float | None) -> "History":
        """Work out e0 in the years for which every sex has a life table."""
        by_sex = {}
        for sex, cells in series.items():
            e0 = expectancy_by_year(cells, 0, infant)
            known = ~np.isnan(e0)
            by_sex[sex] = ExpectancySeries(years=cells.years[known], e0=e0[known])
        return cls.published(by_sex["female"], by_sex.get("male"))

    def periods(self) -> "History":
        """Return the means over five-year periods, counted back from the last year."""
        member = _periods(self.times)
        share = member / member.sum(axis=0)
        return History(self.times @ share, self.female @ share, self.gap @ share)

    def steps(self) -> Steps:
        """Return the changes in female e0 from each five-year period to the next."""
        periods = self.periods()
        return Steps.between(periods.times, periods.female)

    @property
    def span(self) -> Span:
        """The first and the last year covered."""
        half = PERIOD / 2 * bool(self.times[-1] % 1)
        return int(self.times[0] - half), int(self.times[-1] + half)

    @property
    def e0_1950(self) -> float | None:
        """Female e0 in 1950-55, if the history covers any of those years."""
        within = (self.times >= _FIRST_PERIOD[0]) & (self.times <= _FIRST_PERIOD[1])
        return float(self.female[within].mean()) if within.any() else None


def published_history(data: MortalityData, population: str) -> History | None:
    """Return the source's own e0 for a population, in the chosen years."""
    female = data.expectancy("female", population)
    return History.published(female, data.expectancy("male", population)) if female else None


def first_e0(data: MortalityData, population: str) -> float | None:
    """Return the source's own female e0 for 1950-55, whichever years were chosen."""
    history = published_history(MortalityData(data.origin), population)
    return history.e0_1950 if history else None


def with_earlier_years(history: History, data: MortalityData, population: str) -> History:
    """Add the UN's female e0 from 1870, where it has some and the history is whole from 1950."""
    earlier_e0 = data.origin[population].earlier_expectancy.get("female")
    if earlier_e0 is None or history.span[0] > _FIRST_PERIOD[0]:
        return history
    earlier = History.published(earlier_e0, None)
    kept = (earlier.times >= _EARLIEST_YEAR) & (earlier.times < history.times[0])
    pairs = zip(vars(earlier).values(), vars(history).values(), strict=True)
    return History(*(np.concatenate([before[kept], after]) for before, after in pairs))


def fit_age_pattern(
    series: Mapping[str, Series], infant: float | None
) -> tuple[AgePattern, list[Diagnostic]]:
    """Fit the age pattern to five-year periods of the sexes' rates. Return it with its notes."""
    name = series["female"].population or "the population"
    last = min(LAST_OBSERVED_AGE, *(int(cells.ages[-1]) for cells in series.values()))
    first = max(int(cells.ages[0]) for cells in series.values())
    if first > 0 or last <= LEVEL_TO_AGE + _KANNISTO_AGES:
        raise DataError(
            "un projects life expectancy at birth, so it needs ages from 0 to at least "
            f"{LEVEL_TO_AGE + _KANNISTO_AGES + 1}, but has {first}-{last} for {name}.",
            code="too-few-ages",
            remedy="Widen them.",
        )
    years = np.intersect1d(series["female"].years, series.get("male", series["female"]).years)
    old = np.arange(min(FIT_FROM_AGE, last + 1 - _KANNISTO_AGES), last + 1)
    pooled = np.array([_pooled(cells, years)[: last + 1] for cells in series.values()])
    rates = np.array(coherent_kannisto(list(pooled), old, TOP_AGE))
    notes = [
        note(
            "coherent-closure",
            f"Rates from age {last + 1} follow a Kannisto curve fitted to both sexes at ages "
            f"{runs(old)}.",
        )
    ]
    if (empty := ~(rates > 0)).any():
        notes.append(
            note(
                "empty-periods",
                f"Some five-year periods have no deaths at ages {runs(np.nonzero(empty)[1])}. The "
                "age pattern takes those rates from the periods around them.",
            )
        )
        _bridge_empty(rates, name)
    if np.ptp(np.log(rates).sum(axis=1), axis=1).min() < 1e-9:
        raise DataError(
            f"The rates of {name} do not change, so un has no age pattern.",
            code="no-age-pattern",
            remedy="Add years.",
        )
    levels, patterns = zip(*map(level_and_pattern, rates), strict=True)
    pattern = np.mean(patterns, axis=0)
    if not pattern[LEVEL_TO_AGE + 1] > 0:
        raise DataError(
            f"The rates of {name} up to age {LEVEL_TO_AGE + 1} do not move with the rest, so un "
            "has no age pattern.",
            code="no-age-pattern",
            remedy="Fit more years.",
        )
    fitted = AgePattern(
        levels=dict(zip(series, levels, strict=True)),
        pattern=pattern,
        ultimate=ultimate_pattern(pattern),
        infant=infant,
    )
    return fitted, notes


def _periods(times: Floats) -> Floats:
    """Mark the five-year period (across) of each time (down), leaving out the empty ones."""
    period = -((times[-1] - times) // PERIOD)
    return (period[:, None] == np.unique(period)).astype(float)


def _pooled(series: Series, years: Ints) -> Floats:
    """Return rates by age and period: deaths over exposure, or else the mean rate."""
    series = series.keep(years=np.isin(series.years, years))
    periods = (years[member > 0] for member in _periods(years).T)
    return np.hstack([pool_years(series, (period[0], period[-1])).rates for period in periods])


def _bridge_empty(rates: Floats, name: str) -> None:
    """Interpolate log rates over the periods that have none; over ages, if no period has one."""
    for by_age in rates:
        for lines in (by_age, by_age.T):
            for line in lines:
                known = line > 0
                if known.any() and not known.all():
                    positions = np.arange(len(line))
                    line[:] = np.exp(np.interp(positions, positions[known], np.log(line[known])))
    if not (rates > 0).all():
        raise DataError(
            f"{name} has too few deaths to give an age pattern.",
            code="too-few-deaths",
            remedy="Pool populations.",
        )
