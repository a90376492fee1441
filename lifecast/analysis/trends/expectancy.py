"""Observed period life expectancy, by year and population."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lifecast.analysis.request import spread_out
from lifecast.analysis.trends.observations import (
    KANNISTO_NOTE,
    UngroupedObservations,
    closure_warning,
    pooled_sexes_notes,
    populations_provenance,
    populations_warnings,
    source_line,
)
from lifecast.analysis.trends.observed_periods import observed_expectancy
from lifecast.analysis.trends.shock_years import reduced_weights, shock_messages
from lifecast.arrays import Floats
from lifecast.data.mortality import MortalityData
from lifecast.data.populations import each_population
from lifecast.data.series import BOTH_SEXES
from lifecast.diagnostics import (
    Messages,
    note,
    table_key,
    unused_option,
    warning,
)
from lifecast.errors import DataError, runs
from lifecast.lifetable import TOP_AGE
from lifecast.options.declare import takes
from lifecast.options.trends import ObservedExpectancyOptions
from lifecast.parsing import check_range, whole_numbers
from lifecast.projection.projection import UNISEX
from lifecast.result import Result
from lifecast.valuation.layout import with_interval

_USUAL_AGES = (0, 65)
_MOST_AGES_ACROSS = 3
_FIGURES = ["value", "lower_95", "upper_95"]


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class ObservedExpectancy(Result):
    """The result of `observed_life_expectancy`, with those of its years that are `shock_years`."""

    picture = "trends:expectancy"

    shock_years: tuple[int, ...]
    provisional_years: tuple[int, ...] = ()

    def readable(self) -> pd.DataFrame:
        rows = self.rows
        years = [
            f"{year}{'*' * (year in self.shock_years)}{' p' * (year in self.provisional_years)}"
            for year in rows["year"]
        ]
        down, heads = ["population", "year"], rows["sex"] + " e" + rows["age"].astype(str)
        if rows["age"].nunique() > _MOST_AGES_ACROSS:
            down, heads = [*down, "age"], rows["sex"]
        cells = pd.Series(with_interval(rows.assign(converged=True), "value", "", 2))
        cells = cells.str.rjust(cells.str.len().max())
        table = spread_out(rows.assign(year=years), cells, down, heads)
        order = {code: place for place, code in enumerate(rows["population"].unique())}
        table = table.sort_values("year", kind="stable")
        table = table.sort_values("population", key=lambda codes: codes.map(order), kind="stable")
        return table if rows["population"].any() else table.drop(columns="population")


@takes(ObservedExpectancyOptions)
def observed_life_expectancy(options: ObservedExpectancyOptions) -> ObservedExpectancy:
    """Return period life expectancy in each year's own death rates, with no model.

    The rates are not graduated, and the oldest ages come from a Kannisto curve. A shock year
    (`MortalityData.with_shocks`) keeps its observed figure, and has less weight in its neighbours'.

    Returns
    -------
    ObservedExpectancy
        A row for each `population`, `sex`, `age` and `year`, with its `value` in years. `lower_95`
        and `upper_95` cover the chance in the deaths, and the doubt about ages in any open group.
        They are empty if the data have no counts.

    Examples
    --------
    >>> import lifecast as lc
    >>> observed_life_expectancy(lc.read(sex="male"), at=[1996, 2006]).to_frame().round(1)
      population   sex  age  year  value  lower_95  upper_95
    0        IRL  male    0  1996   73.1       NaN       NaN
    1        IRL  male    0  2006   76.8       NaN       NaN
    2        IRL  male   65  1996   13.9       NaN       NaN
    3        IRL  male   65  2006   16.5       NaN       NaN
    """
    pool = options.pool
    populations = each_population(options.data, options.populations)
    wanted_ages = (
        None if options.ages is None else list(dict.fromkeys(whole_numbers(options.ages, "age")))
    )
    for age in wanted_ages or ():
        check_range("age", age, 0, TOP_AGE)
    years = None if options.at is None else sorted(set(whole_numbers(options.at, "year")))
    figures = _ExpectancyRows(wanted_ages, years, pool)
    frames = [figures.of(population, sex) for population in populations for sex in population.sexes]
    if all(frame.empty for frame in frames):
        reasons = figures.messages.warnings[:2]
        raise DataError(
            " ".join(["There is no figure to give.", *(reason.text for reason in reasons)]),
            code="no-figures",
            remedy=" ".join(dict.fromkeys(reason.remedy for reason in reasons if reason.remedy)),
        )
    rows = pd.concat([frame for frame in frames if len(frame)], ignore_index=True)
    weighed_in = "in the figures of the years about them" if figures.pooled else None
    dated = "in their own figures, which are as observed"
    figures.messages.add(*populations_warnings(populations))
    figures.messages.include(shock_messages(populations, figures.in_full, weighed_in, dated))
    shocks = {year for population in populations for year in reduced_weights(population)} & set(
        rows["year"]
    )
    basis = [source_line(populations)]
    if figures.pooled:
        basis.append(f"Each figure pools the {pool} years about its own, so it needs them all.")
    if rows["lower_95"].notna().any():
        basis.append(table_key("In brackets are 95% intervals, for the chance in the deaths."))
    if shocks:
        basis.append(table_key("* A shock year."))
    provisional = {year for data in populations for year in data.provisional_years}
    if provisional := provisional & set(rows["year"]):
        basis.append(
            table_key("p A provisional year" + ", for some" * (len(populations) > 1) + ".")
        )
    asked_for = {"ages": rows["age"].unique().tolist(), "at": years, "pool": pool, "seed": None}
    return ObservedExpectancy(
        rows=rows,
        title="Observed period life expectancy, in years",
        basis=tuple(basis),
        notes=figures.messages.notes,
        warnings=figures.messages.warnings,
        provenance={**populations_provenance(populations), **asked_for},
        shock_years=tuple(sorted(shocks)),
        provisional_years=tuple(sorted(provisional)),
    )


def _by_age_and_year(by_year: Mapping[int, Floats], ages: list[int]) -> pd.DataFrame:
    """Lay out each year's figures, which have ages down, with a row for each age and year."""
    index = pd.MultiIndex.from_product([ages, list(by_year)], names=["age", "year"])
    figures = [block[row] for row in range(len(ages)) for block in by_year.values()]
    return pd.DataFrame(figures, index, _FIGURES, float)


class _ExpectancyRows:
    """Works out the rows of one series after another, and collects their notes and warnings."""

    def __init__(self, ages: list[int] | None, years: list[int] | None, pool: int) -> None:
        self.ages, self.years, self.pool = ages, years, pool
        self.messages, self.in_full, self.pooled = Messages(), set[int](), False

    def of(self, data: MortalityData, sex: str) -> pd.DataFrame:
        self.messages.add(*data.notes)
        rows = self._values(data, sex).dropna(subset="value").reset_index()
        rows = rows.assign(population=data.population, sex=sex).astype({"age": int, "year": int})
        return rows[["population", "sex", "age", "year", *_FIGURES]]

    def _values(self, data: MortalityData, sex: str) -> pd.DataFrame:
        """Return life expectancy and its interval, by age and year."""
        if data.sexes != data.fitted_sexes and not data.has_counts:
            self.messages.add(UNISEX)
            male, female = (self._values(data.select(sex=part), part) for part in BOTH_SEXES)
            return (male + female) / 2
        self.messages.add(*pooled_sexes_notes(data))
        return self._from_rates(data, sex) if data.has_rates else self._published(data, sex)

    def _from_rates(self, data: MortalityData, sex: str) -> pd.DataFrame:
        observed = UngroupedObservations(data, sex)
        series, first_age = observed.series, int(observed.series.ages[0])
        ages = self.ages or [age for age in _USUAL_AGES if age >= first_age] or [first_age]
        if min(ages) < first_age:
            raise DataError(
                f"{series.name} has ages {first_age}-{TOP_AGE} only.",
                code="ages-not-in-data",
                remedy="Give [[ages]] within those.",
            )
        available = data.years.tolist()
        if series.sparse:
            self._not_pooled("tables that are years apart")
        elif self.pool > 1:
            reach, self.pooled = self.pool // 2, True
            known = set(series.years.tolist())
            available = [y for y in available if known.issuperset(range(y - reach, y + reach + 1))]
        values, lost, level, closed_from = {}, [], [], []
        for year in self._wanted(series.name, available):
            try:
                pooled = observed.about(year, self.pool, in_full=year in observed.weights)
                table = observed.table(pooled, year)
            except DataError:
                lost.append(year)
                continue
            values[year] = np.vstack([table.expectancy(ages), table.interval(ages)]).T
            self.in_full |= pooled.in_full
            closed_from.append(table.closure.from_age)
            if table.closure.failure:
                level.append(year)
        if lost:
            self.messages.add(
                warning(
                    "no-life-table",
                    f"{series.name} has no life table for {runs(lost)}: some ages have no rate, "
                    "or the oldest have no deaths.",
                    "Those years have no figure. The other figures are not affected.",
                )
            )
        if level:
            self.messages.add(closure_warning(series.name, level))
        if values:
            self.messages.add(KANNISTO_NOTE)
            if max(ages) >= min(closed_from):
                self.messages.add(
                    warning(
                        "figures-extrapolated",
                        f"{series.name}: rates are extrapolated from age {min(closed_from)}.",
                        "Figures from that age can rest wholly on the curve, and could be too "
                        "high or too low.",
                    )
                )
        return _by_age_and_year(values, ages)

    def _published(self, data: MortalityData, sex: str) -> pd.DataFrame:
        name = f"{data.population} {sex}".strip()
        if data.expectancy(sex) is None:
            raise DataError(
                f"There are no data for {name}.",
                code="sex-not-in-data",
                remedy="Choose another [[sex]].",
            )
        if any(self.ages or ()):
            raise DataError(
                f"{name} has life expectancy at birth alone.",
                code="no-rates",
                remedy="Give [[ages=0]].",
            )
        self._not_pooled("life expectancies that come without rates")
        self.messages.add(
            note(
                "source-expectancy",
                "Where there are no death rates, life expectancy at birth is the source's own, "
                "and a period of several years is dated its middle.",
            )
        )
        e0 = observed_expectancy(data, sex, 0, 0)
        e0 = e0.loc[self._wanted(name, e0.index.tolist())]
        self.in_full.update(e0.index.tolist())
        values = {
            year: np.array([[value, np.nan, np.nan]])
            for year, value in zip(e0.index, e0, strict=True)
        }
        return _by_age_and_year(values, [0])

    def _wanted(self, name: str, available: Iterable[int]) -> list[int]:
        """Return the years to give, and warn of any requested years that have no figure."""
        available = list(available)
        if not available:
            self.messages.add(
                warning(
                    "too-few-years",
                    f"{name} has no {self.pool} years in a row.",
                    "It has no figures. The other figures are not affected.",
                    "Give a smaller [[pool]].",
                )
            )
        elif absent := np.setdiff1d(self.years or available, available).tolist():
            self.messages.add(
                warning(
                    "year-not-in-data",
                    f"{name} has no figure for {runs(absent)}, only for {runs(available)}.",
                    "Those years are left out. The other figures are not affected.",
                )
            )
        return [year for year in available if self.years is None or year in self.years]

    def _not_pooled(self, what: str) -> None:
        if self.pool > 1:
            self.messages.add(unused_option("pool", f"on {what}"))
