"""The deaths and exposure that the model fits: adjusted, weighted, and on a grid of every year."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from lifecast.arrays import Bools, Floats, Ints
from lifecast.calibration.likelihood import Poisson
from lifecast.data.series import Series
from lifecast.lifetable import LifeTableRules
from lifecast.models.apci.assumptions import (
    EXPOSURE_AGES,
    EXPOSURE_RESIDUAL,
    FIRST_AGE,
    estimated,
)


@dataclass(frozen=True)
class Cells:
    """A series, with a weight for each year of the grid. Equal cells give equal fits.

    Attributes
    ----------
    weights
        For consecutive years from `first_year`. A year that the series lacks has none.
    """

    series: Series
    first_year: int
    weights: tuple[float, ...]

    @classmethod
    def of(cls, series: Series, shocks: Mapping[int, float]) -> "Cells":
        """Lay a series on a grid that also spans the shock years, which have their weights."""
        weights = dict.fromkeys(series.years.tolist(), 1.0) | dict(shocks)
        years = range(min(weights), max(weights) + 1)
        return cls(series, years[0], tuple(weights.get(year, 0.0) for year in years))

    @property
    def years(self) -> Ints:
        """Every year of the grid."""
        return self.first_year + np.arange(len(self.weights))

    def at_ages(self, marked: Bools) -> "Cells":
        """Keep some of the ages."""
        return replace(self, series=self.series.keep(ages=marked))

    def likelihood(self) -> Poisson:
        """Return the weighted likelihood on the whole grid."""
        series = self.series
        deaths, exposure = np.zeros((2, len(series.ages), len(self.weights)))
        columns = series.years - self.first_year
        deaths[:, columns], exposure[:, columns] = _counts(series)
        return Poisson(deaths, exposure, np.broadcast_to(self.weights, deaths.shape))

    def yearly_deaths(self) -> float:
        """Return the deaths in a year, averaged with the years' weights."""
        return float(np.average(self.likelihood().deaths.sum(axis=0), weights=self.weights))


def _counts(series: Series) -> tuple[Floats, Floats]:
    """Return the counts, or else those of a stationary population as big as England and Wales."""
    if series.has_counts:
        return series.counts()
    rates, first_age = np.nan_to_num(series.rates), int(series.ages[0])
    rules = LifeTableRules(series.sex)
    lived = rules.survivors(rates, first_age) * rules.years_lived(rates, first_age)
    exposure = np.where(np.isnan(series.rates), 0.0, lived * estimated().core_deaths(series.sex))
    return rates * exposure, exposure


def with_adjusted_exposure(series: Series) -> tuple[Series, int]:
    """Reset each adult exposure whose rate is far from its neighbours', and count those reset.

    The test is the deviance residual against the geometric mean rate of the five ages about the
    cell, or of three next to an edge. A cell at an edge, or with an age without deaths among those,
    is not tested.
    """
    deaths, exposure = series.counts()
    with np.errstate(divide="ignore"):
        log_rates = np.log(series.rates)
    local = np.full(log_rates.shape, np.nan)
    adult = np.flatnonzero(series.ages >= FIRST_AGE)
    for row in adult[1:-1]:
        ages_each_side = min(EXPOSURE_AGES, row - adult[0], adult[-1] - row)
        local[row] = log_rates[row - ages_each_side : row + ages_each_side + 1].mean(axis=0)
    tested = np.isfinite(local)
    local[~tested] = 0
    reset = tested & (Poisson(deaths, exposure).cell_deviance(local) > EXPOSURE_RESIDUAL**2)
    adjusted = replace(
        series,
        exposure=np.where(reset, deaths / np.exp(local), exposure),
        rates=np.where(reset, np.exp(local), series.rates),
    )
    return adjusted, int(reset.sum())
