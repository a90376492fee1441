"""One sex's graduated table, with its intervals and the tests of its graduation."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from lifecast.arrays import Floats
from lifecast.calibration.adherence import AdherenceTest, adherence_tests, group_starts
from lifecast.calibration.closure import FIT_FROM_AGE, Closure
from lifecast.calibration.graduation import graduate_and_close
from lifecast.calibration.sampling_error import expectancy_interval
from lifecast.data.observed import CLOSE_FROM_AGE, pool_years, run_to
from lifecast.data.plausibility import check_lifespan
from lifecast.data.series import Series
from lifecast.errors import DataError, runs
from lifecast.lifetable import TOP_AGE, LifeTableRules

_LEAST_AGES = 15
_LEAST_DEATHS = 50


@dataclass(frozen=True, eq=False)
class GraduatedTable:
    """The graduation of some years' counts. Make one with `graduated_table`.

    Attributes
    ----------
    counts
        The years pooled, as a series of one year, with any open group as it was given.
    exposure
        The pooled exposure at single ages, among which any open group is shared.
    closure
        Its `rates` are the graduated ones, from the first age of the counts to `TOP_AGE`.
    leverage
        Each age's share of the spline's effective parameters.
    """

    counts: Series
    exposure: Floats
    closure: Closure
    leverage: Floats

    @property
    def first_age(self) -> int:
        """The youngest age."""
        return int(self.counts.ages[0])

    def rows(self) -> pd.DataFrame:
        """Return a row for each age, with the columns of `life_table`."""
        rules = LifeTableRules(self.counts.sex)
        columns = rules.table(self.closure.rates, self.first_age)
        lower, upper = expectancy_interval(rules, self.closure, self.exposure)
        deaths, exposure = (pd.Series(block[:, 0]) for block in self.counts.counts())
        rows = pd.DataFrame({"age": np.arange(self.first_age, TOP_AGE + 1)})
        rows = rows.assign(
            deaths=deaths, exposure=exposure, crude_mx=pd.Series(self.counts.rates[:, 0])
        )
        rows = rows.assign(**{name: columns[name] for name in ("mx", "qx", "lx", "ex")})
        return self._labelled(rows.assign(ex_lower_95=lower, ex_upper_95=upper))

    @cached_property
    def deviations(self) -> pd.DataFrame:
        """Actual and expected deaths by group of ages. Age 0 and an open group are left out."""
        single = self.counts.single_ages().cut(ages=(1, TOP_AGE))
        deaths, exposure = (block[:, 0] for block in single.counts())
        expected = exposure * self.closure.rates[single.ages - self.first_age]
        starts = group_starts(expected)
        deaths, expected = np.add.reduceat(deaths, starts), np.add.reduceat(expected, starts)
        columns = {
            "age_from": single.ages[starts],
            "age_to": [*(single.ages[starts[1:]] - 1), single.ages[-1]],
            "deaths": deaths,
            "expected": expected,
            "deviation": (deaths - expected) / np.sqrt(expected),
        }
        return self._labelled(pd.DataFrame(columns))

    @property
    def parameters(self) -> float:
        """The effective parameters behind the deviations.

        Ages that are tested as one use up at most one. The Kannisto curve is counted as one more if
        it covers ages that are tested, since most of the deaths that fix it are at younger ages.
        """
        ages = self.first_age + np.arange(len(self.leverage))
        groups = self.deviations[["age_from", "age_to"]].to_numpy()
        spline = sum(
            min(1.0, self.leverage[(ages >= low) & (ages <= high)].sum()) for low, high in groups
        )
        return float(spline + (groups[-1, 0] >= self.closure.from_age))

    def tests(self) -> pd.DataFrame:
        """Return a row for each test of the graduation; none if there are too few deaths."""
        tests = adherence_tests(self.deviations["deviation"].to_numpy(), self.parameters)
        return self._labelled(pd.DataFrame(tests, columns=AdherenceTest._fields))

    def _labelled(self, rows: pd.DataFrame) -> pd.DataFrame:
        rows.insert(0, "sex", self.counts.sex)
        rows.insert(0, "population", self.counts.population)
        return rows


def graduated_table(series: Series, earlier: Series | None = None) -> GraduatedTable:
    """Pool all the years of a series that has counts, graduate its rates, and close them.

    The counts of `earlier` years serve only to show how old the people in an open group are.
    """
    years = int(series.years[0]), int(series.years[-1])
    place = f"{series.name} in {runs(series.years)}"
    counts = pool_years(series, years)
    _check_enough(counts, place)
    with_past = _with_earlier_years(series, earlier)
    single = pool_years(with_past.ungrouped, years)
    deaths, exposure = (block[:, 0] for block in single.counts())
    closure, leverage = graduate_and_close(deaths, exposure, int(single.ages[0]), CLOSE_FROM_AGE)
    if not np.isfinite(closure.rates).all():
        raise DataError(
            f"{place} has no deaths at the oldest ages, so its table cannot be closed.",
            code="too-few-deaths",
            remedy="Pool more [[years]].",
        )
    if series.open_age and single.ages[-1] >= series.ages[-1]:
        closure = closure.within_open_group(int(series.ages[-1]), len(with_past.years))
    table = GraduatedTable(counts, exposure, closure, leverage)
    expectancy = LifeTableRules(series.sex).expectancies(closure.rates, table.first_age)
    check_lifespan(expectancy[0], table.first_age, place)
    return table


def _with_earlier_years(series: Series, earlier: Series | None) -> Series:
    """Put before a series the years that lead up to it, as far back as its open group is known."""
    if earlier is None or not (series.open_age and np.array_equal(earlier.ages, series.ages)):
        return series
    earlier = earlier.keep(years=np.isfinite(earlier.rates[-2] + earlier.rates[-1]))
    return run_to(earlier, int(series.years[0]) - 1).followed_by(series)


def _check_enough(counts: Series, place: str) -> None:
    deaths, exposure = counts.single_ages().counts()
    exposed = counts.ages[: len(exposure)][exposure[:, 0] > 0]
    if len(exposed) < _LEAST_AGES or exposed[-1] < FIT_FROM_AGE - 1:
        raise DataError(
            f"{place} has a population at {f'ages {runs(exposed)}' if exposed.size else 'no age'}, "
            f"but a life table needs {_LEAST_AGES} ages or more, up to {FIT_FROM_AGE - 1} at "
            "least.",
            code="too-few-ages",
            remedy="Give more ages, and an open group after the last.",
        )
    if deaths.sum() < _LEAST_DEATHS:
        raise DataError(
            f"{place} has {deaths.sum():.0f} deaths, but a graduation needs {_LEAST_DEATHS}.",
            code="too-few-deaths",
            remedy="Pool more [[years]], or give [[sex=both]].",
        )
