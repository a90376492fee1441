"""Data with known answers, and a life table that shares no code with the package."""

from contextlib import contextmanager
from dataclasses import dataclass

import invented
import numpy as np
import pandas as pd
import pytest

import lifecast as lc
from lifecast.data.series import Series
from lifecast.projection.surface import GridSurface
from lifecast.toolkit import SexFit

AGES = np.arange(101)
LEVEL = np.log(3e-4 + 0.004 * np.exp(-2.0 * AGES) + 2e-5 * np.exp(0.1 * AGES))
LOADING = (1.5 - AGES / 100) / 101


def exact_data(rates, first_year=1990, exposure=1e6, first_age=0, open_age=False):
    """Data whose deaths are exactly exposure x rate. `rates` maps (population, sex) to a block."""
    series = []
    for (population, sex), block in rates.items():
        lives = np.broadcast_to(exposure, block.shape)
        series.append(
            Series.from_counts(
                block * lives,
                lives,
                ages=first_age + np.arange(block.shape[0]),
                years=first_year + np.arange(block.shape[1]),
                sex=sex,
                population=population,
                open_age=open_age,
            )
        )
    return lc.MortalityData.from_series(series, source="test data")


def as_it_is(data):
    """The data with every year fitted at full weight: no 30-year window and no pandemic rule."""
    return data.select(years="all").with_shocks("none")


def lee_carter_rates(k):
    return np.exp(LEVEL[:, None] + LOADING[:, None] * np.asarray(k))


def plain_expectancy(rates, infant=0.5):
    """Sum person-years forwards, one age at a time; the last rate is the open interval's."""
    alive, total = 1.0, 0.0
    for age, rate in enumerate(rates[:-1]):
        fraction = infant if age == 0 else 0.5
        deaths = alive * min(rate / (1 + (1 - fraction) * rate), 1)
        total += alive - (1 - fraction) * deaths
        alive -= deaths
    return total + alive / rates[-1]


def invented_cells(code="IRL", years=(1990, 2019), last_age=100):
    """A long table of an invented population's deaths and exposure."""
    frames, columns = [], slice(years[0] - 1950, years[1] - 1949)
    labels = [range(last_age + 1), range(years[0], years[1] + 1)]
    index = pd.MultiIndex.from_product(labels, names=["age", "year"])
    for sex in invented.SEXES:
        deaths, lives = (block[: last_age + 1, columns] for block in invented.counts(code, sex))
        counts = {"sex": sex, "deaths": deaths.ravel(), "exposure": lives.ravel()}
        frames.append(pd.DataFrame(counts, index).reset_index())
    return pd.concat(frames, ignore_index=True)


def as_rates(cells):
    """The same table with death rates in place of its counts."""
    return cells[["year", "age", "sex"]].assign(mx=cells["deaths"] / cells["exposure"])


def with_open_group(cells, age):
    """The same table with the ages from one on taken together."""
    ages = cells["age"].astype(str).where(cells["age"] < age, f"{age}+")
    return cells.assign(age=ages).groupby(["sex", "year", "age"], as_index=False).sum()


@dataclass(frozen=True, kw_only=True)
class OwnRates(lc.Model):
    """The data's own rates, in straight lines between their years and level after them."""

    name = "own-rates"
    default_ages = (0, 120)

    def estimate(self, data, sex):
        return SexFit(series=self.cells(data, sex), parameters={})

    def surface(self, fitted, to, draws):
        series = fitted.series
        years = np.arange(series.years[0], max(to, series.years[-1]) + 1)
        rates = np.array([np.interp(years, series.years, row) for row in series.rates])
        return GridSurface(0, years[0], rates, last_age=int(series.ages[-1]))


def codes(*groups):
    """The codes of some notes or warnings."""
    return [diagnostic.code for group in groups for diagnostic in group]


@contextmanager
def refused(code, kind=lc.errors.InputError, *, naming=None):
    """Expect an error with this code, or a doubt with it. It gives pytest's record of the error.

    `naming` is a pattern for the offending value or its place, where that is the point of a test.
    """
    with pytest.raises(kind, match=naming or None) as caught:
        yield caught
    assert code in (caught.value.code, *getattr(caught.value, "codes", ())), caught.value


@contextmanager
def warned(code):
    """Expect a Python warning with this code."""
    with pytest.warns(lc.errors.LifecastWarning) as caught:
        yield caught
    assert code in [getattr(issued.message, "code", None) for issued in caught]
