"""One sex's observed rates, with its years pooled and its shock years weighted."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lifecast.analysis.trends.shock_years import reduced_weights, shock_settings
from lifecast.arrays import Floats, Ints
from lifecast.data.mortality import MortalityData
from lifecast.data.observed import ObservedTable, observed_table, pool_years, run_to
from lifecast.data.plausibility import data_warnings
from lifecast.data.series import BOTH_SEXES, Series
from lifecast.data.shocks import discounted
from lifecast.diagnostics import (
    Diagnostic,
    about,
    note,
    warning,
)
from lifecast.errors import DataError, runs
from lifecast.parsing import Span
from lifecast.result import data_provenance

KANNISTO_NOTE = note(
    "old-ages-extrapolated", "The oldest ages of each table come from a Kannisto curve."
)


@dataclass(frozen=True)
class Pooled:
    """Some years taken together, as a series of one year.

    `in_full` are those of the `years` that count as they were observed.
    """

    series: Series
    years: Ints
    in_full: frozenset[int]

    @property
    def time(self) -> float:
        """The middle of the years pooled."""
        return float(self.years.mean())

    @property
    def rates(self) -> Floats:
        """The rate at each age."""
        return self.series.rates[:, 0]


class Observations:
    """One sex of one population, in the years that have rates.

    Attributes
    ----------
    series
        The rates as observed; for "both", the two sexes' counts added up.
    weights
        Those of its shock years.
    weighted
        The series without the years of no weight, and with the others' share of their excess.
    """

    def __init__(self, data: MortalityData, sex: str, *, open_row: bool = False) -> None:
        self.series = self.weighted = _series(data, sex, open_row)
        self.weights = reduced_weights(data)
        if self.weights:
            self.weighted = _series(discounted(data, self.weights), sex, open_row)

    @property
    def until_shock(self) -> Series:
        """The series up to the last year that has weight, from which default periods count back."""
        return self.series.keep(years=self.series.years <= self.weighted.years[-1])

    def pooled(self, years: Span, *, in_full: bool = False) -> Pooled:
        """Pool a range of years, with their weights unless `in_full` or none has any."""
        in_full = in_full or not self.weighted.cut(years=years).years.size
        series = self.series if in_full else self.weighted
        pooled_years = series.cut(years=years).years
        whole = {year for year in pooled_years.tolist() if in_full or year not in self.weights}
        return Pooled(pool_years(series, years), pooled_years, frozenset(whole))

    def about(self, year: int, pool: int, *, in_full: bool = False) -> Pooled:
        """Pool the years about one. A year of no weight cannot be left out of its own figure."""
        self.require(year)
        reach = 0 if self.series.sparse else pool // 2
        in_full = in_full or self.weights.get(year) == 0
        return self.pooled((year - reach, year + reach), in_full=in_full)

    def require(self, year: int) -> None:
        """Refuse a year that has no rates."""
        if year not in self.series.years:
            name, available = self.series.name, runs(self.series.years)
            raise DataError(
                f"{name} has no data for {year}.",
                code="year-not-in-data",
                remedy=f"Choose from {available}.",
            )


class UngroupedObservations(Observations):
    """Observations for life tables: an open group is shared among its ages, and not left out.

    That is done before years are pooled, since the group's ages depend on how it has grown.
    """

    def __init__(self, data: MortalityData, sex: str) -> None:
        super().__init__(data, sex, open_row=True)
        self._last_age = int(self.series.ages[-1])
        self._is_open = self.series.open_age
        self.series, self.weighted = self.series.ungrouped, self.weighted.ungrouped

    def table(self, pooled: Pooled, year: int) -> ObservedTable:
        """Return the life table of some of its years."""
        table = observed_table(pooled.series, year)
        if self._is_open and pooled.series.ages[-1] >= self._last_age:
            history = len(run_to(self.series, int(pooled.years[-1])).years)
            return replace(table, closure=table.closure.within_open_group(self._last_age, history))
        return table


def _series(data: MortalityData, sex: str, open_row: bool) -> Series:
    series = _added_sexes(data) if sex == "both" and data.fitted_sexes != ("both",) else None
    series = series or data.series(sex)
    if not open_row:
        series = series.single_ages()
    return series.keep(years=np.isfinite(series.rates).sum(axis=0) > 0)


def _added_sexes(data: MortalityData) -> Series:
    male, female = (data.series(sex) for sex in BOTH_SEXES)
    if male.rates.shape != female.rates.shape or (male.years != female.years).any():
        raise DataError(
            "The sexes cover different years or ages.",
            code="sexes-differ",
            remedy="Select a range that both have.",
        )
    for series in (male, female):
        series.counts("Adding the sexes")
    deaths, exposure = (
        getattr(male, name) + getattr(female, name) for name in ("deaths", "exposure")
    )
    labels: dict[str, Any] = {"ages": male.ages, "years": male.years, "sex": "both"}
    return Series.from_counts(
        deaths, exposure, population=male.population, open_age=male.open_age, **labels
    )


def pooled_sexes_notes(data: MortalityData) -> list[Diagnostic]:
    """Say how figures for both sexes are made, if they are asked for and the data hold each."""
    if data.sexes == data.fitted_sexes:
        return []
    return [
        note(
            "sexes-added",
            "Figures for both sexes are from their deaths and exposure added together.",
        )
    ]


def closure_warning(name: str, years: Iterable[int]) -> Diagnostic:
    """Warn that no curve fits the oldest ages of a series in some years."""
    return warning(
        "closure-failed",
        f"{name}: in {runs(years)} no Kannisto curve fits the oldest ages, so their rates are "
        "held level.",
        "Life expectancy at old ages may be too high.",
        "Check the data at those ages, or pool more years.",
    )


def source_line(populations: list[MortalityData]) -> str:
    """Return the line of a basis that names the source of some populations."""
    sources = {data.source for data in populations}
    if len(sources) == 1:
        return f"Data: {sources.pop()}."
    provisional = (
        f"; {runs(data.provisional_years)} provisional for {data.population}"
        for data in populations
        if data.provisional_years
    )
    return f"Data: {populations[0].origin.name}{''.join(provisional)}."


def populations_provenance(populations: list[MortalityData]) -> dict[str, Any]:
    """Return what identifies the data of some populations."""
    return {
        "data": data_provenance(populations[0]),
        "populations": {data.population: data_provenance(data) for data in populations},
        "sex": populations[0].sexes,
        **shock_settings(populations[0]),
    }


def populations_warnings(populations: list[MortalityData]) -> list[Diagnostic]:
    """Return the warnings on some populations' data, naming each if there are several."""
    if len(populations) == 1:
        return list(data_warnings(populations[0]))
    return [line for data in populations for line in about(data.population, data_warnings(data))]
