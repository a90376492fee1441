"""`MortalityData`: a source of data, and a choice of what in it to project."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from lifecast.catalogue import resolve
from lifecast.data.linked_pin import LINKED, PinFigures, linked_pin
from lifecast.data.observed import observed_life_table, pool_years
from lifecast.data.plausibility import data_warnings
from lifecast.data.series import SEXES, ExpectancySeries, Series
from lifecast.data.source import Population, Source
from lifecast.diagnostics import (
    Diagnostic,
    as_diagnostics,
)
from lifecast.errors import DataError, SettingError, runs, unknown_name, warn
from lifecast.parsing import Span, Years, as_span

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_LISTED = 30

RECENT_YEARS = 30

BUILT_IN = "built-in "
"""How the name of a source starts if its numbers are ours, not a user's."""


@dataclass(frozen=True, eq=False, repr=False)
class MortalityData:
    """Deaths and central exposure, or rates alone, by age, year, sex and population.

    Get one from `lifecast.read` or `from_series`, and narrow it with `select`. Choosing a
    population or a sex chooses what is projected; the source's other series stay within reach of
    `series`, cut to the same years and ages.

    Attributes
    ----------
    population : str
        The code of the chosen population, or of the only one.
    populations : tuple of str
        The code of every population in the source.
    sexes : tuple of str
        The sexes to report on: the chosen one, or all that are held.
    years, ages : numpy.ndarray
        The calendar years and the ages last birthday that have data, within the selection.
    has_counts : bool
        Whether there are deaths and exposure, not rates alone.
    deaths, exposure : xarray.DataArray
        The counts, labelled by sex, age and year; see `to_xarray`.
    source : str
        Where the data came from, with their vintage and any provisional years.
    provisional_years : tuple of int
        The years, within the selection, that `updated` made from coarse figures.
    notes : tuple of str
        What a reader of any result should know about the data.
    checksum : str
        SHA-256 of all the population's numbers, whatever was selected or the file's layout.

    Examples
    --------
    >>> import lifecast as lc
    >>> data = lc.read("ireland-2015")
    >>> data.population, data.sexes, data.has_counts
    ('IRL', ('male', 'female'), False)
    >>> data.years.tolist()
    [1979, 1986, 1996, 2002, 2006, 2015]
    """

    origin: Source
    _population: str | None = None
    _sex: str | None = None
    _years: Span | None = None
    _ages: Span | None = None
    shock_settings: tuple[tuple[str, Any], ...] = ()
    applied_weights: tuple[tuple[int, float], ...] = ()
    """The shock years that have been given less weight in these numbers, with their weights."""
    pin_settings: tuple[tuple[str, Any], ...] = ()
    pin_since: PinFigures | None = None
    """The earlier of two pins, until a population is chosen whose figure can link them."""

    @classmethod
    def from_series(
        cls, series: Iterable[Series], *, source: str, notes: Iterable[str] = ()
    ) -> "MortalityData":
        """Gather series that are already in memory."""
        by_population: dict[str, dict[str, Series]] = {}
        for one_sex in series:
            if (
                by_population.setdefault(one_sex.population, {}).setdefault(one_sex.sex, one_sex)
                is not one_sex
            ):
                raise DataError(
                    f"{source} holds {one_sex.name} twice.",
                    code="duplicate-figures",
                    remedy="Keep one of them.",
                )
        if not by_population:
            raise DataError(f"{source} holds no data.", code="no-figures")
        population = partial(Population, notes=as_diagnostics(notes, "note"))
        return cls(
            Source(source, {code: population(series=by_population[code]) for code in by_population})
        )

    def select(
        self,
        *,
        population: str | None = None,
        sex: str | None = None,
        years: Years | None = None,
        ages: Span | None = None,
    ) -> "MortalityData":
        """Choose a population, a sex, and ranges of years and ages.

        Parameters
        ----------
        population
            One of `populations`. By default, here as below, the present choice is kept.
        sex
            "male", "female", or "both" for unisex figures.
        years, ages
            The first and the last to keep. A range that goes beyond the data is refused. The years
            may also be "all", or "recent" for the last 30. A model fits the years that are chosen.

        Returns
        -------
        MortalityData
            The narrowed data. The original is unchanged.

        Examples
        --------
        >>> import lifecast as lc
        >>> recent = lc.read("ireland-2015").select(sex="female", years=(2000, 2015))
        >>> recent.sexes, recent.years.tolist()
        (('female',), [2002, 2006, 2015])
        """
        data = self
        if population is not None:
            data = replace(data, _population=self.origin.find(population))
        if sex is not None:
            if sex not in SEXES:
                raise unknown_name("sex", sex, SEXES)
            data = replace(data, _sex=sex)
        if isinstance(years, str) and years in ("all", "recent"):
            available = data.years
            if years == "recent" and not data.sparse:
                available = available[available > available[-1] - RECENT_YEARS]
            years = int(available[0]), int(available[-1])
        year_span = data._years if years is None else data._narrowed("years", years, data._years)
        if year_span != data._years:
            data = replace(data, _years=year_span)
        age_span = data._ages if ages is None else data._narrowed("ages", ages, data._ages)
        if age_span != data._ages:
            data = replace(data, _ages=age_span)
        if data.pin_since and data.has_population:
            data = data.with_pin(*dict(data.pin_settings).values(), since=data.pin_since)
        return data

    def until(self, year: int) -> "MortalityData":
        """Return the data with nothing after a year, in any population of the source."""
        first, last = self._years or (0, year)
        return replace(self, _years=(first, min(last, year)))

    def updated(self, source: Any, exposure: Any = None, **reading: Any) -> "MortalityData":
        """Carry the data forward with coarse figures for later years, which become provisional.

        Parameters
        ----------
        source
            A file or a data frame of deaths by year and sex: in age groups, by week, or in total.
            It should also hold the last year of these data, on which the two are linked.
        exposure
            The population or exposure in age groups, unless `source` holds it.
        **reading
            `population_date`, `last_band`, `allow_gaps`, `decimal`, `columns`, `codes`, `ignore`
            and `where`, as for `lifecast.read`.

        Returns
        -------
        MortalityData
            The chosen years, and then each later one that is complete, at single ages. Rates
            without counts stay so. The original is unchanged.

        Examples
        --------
        >>> import lifecast as lc
        >>> whole = lc.testing.simulated_data(years=(2000, 2019))
        >>> totals = whole.to_frame().groupby(["year", "sex"])[["deaths", "exposure"]].sum()
        >>> whole.select(years=(2000, 2017)).updated(totals.reset_index()).provisional_years
        (2018, 2019)
        """
        return resolve("data.reader:updated")(self, source, exposure, **reading)

    def with_shocks(
        self, years: Span | Literal["none"] | None, weight: Any = None, fade: float | None = None
    ) -> "MortalityData":
        """Name shock years, in place of the pandemic rule, for models with none of their own.

        Parameters
        ----------
        years
            The first and the last year of the shock, or "none" to give every year full weight.
            None, with a weight or a fade, is 2020-2022.
        weight
            The share of its excess over the trend that a shock year keeps, from 0 to 1; or a
            share for each year. At 0, the default, the year is left out.
        fade
            In place of a weight: fit without the years, then add back their excess, which loses
            this share of itself in each later year. By default nothing is added back.

        Returns
        -------
        MortalityData
            The same numbers, with settings that `Model.fit` applies.

        Examples
        --------
        >>> import lifecast as lc
        >>> data = lc.testing.simulated_data(years=(2000, 2022))
        >>> lc.LeeCarter().fit(data.with_shocks((2020, 2022))).settings["years"]
        (2000, 2019)
        """
        settings = (("shock_years", years), ("shock_weight", weight), ("shock_fade", fade))
        return replace(self, shock_settings=settings)

    def with_pin(
        self,
        year: int,
        male: float | None = None,
        female: float | None = None,
        *,
        since: PinFigures | None = None,
    ) -> "MortalityData":
        """Name a newer published figure, for every model that has no pin of its own.

        Parameters
        ----------
        year
            A year after the data.
        male, female
            Its period life expectancy at birth. A sex that is left out is not pinned.
        since
            The same publisher's year, male figure and female figure, for a year within the data.
            Then only the change counts, and it is added to the data's own figure for that year.

        Returns
        -------
        MortalityData
            The same numbers, with settings that `Model.fit` applies.

        Examples
        --------
        >>> import lifecast as lc
        >>> data = lc.read("ireland").with_pin(2024, male=81.0, female=84.5)
        >>> round(lc.CSO().fit(data).project(2024).central_expectancy(0, sex="male"), 2)
        81.0
        """
        origin = self.origin
        if self.has_population and (since is not None or self.pin_settings):
            population = origin[self.population]
            notes = [note for note in population.notes if getattr(note, "code", "") != LINKED]
            if since is not None:
                self.series(self.fitted_sexes[0])  # Refuses life expectancy without rates.
                (year, male, female), linked = linked_pin(
                    since, (year, male, female), population.series
                )
                notes.append(linked)
            origin = origin.with_population(
                self.population, replace(population, notes=tuple(notes))
            )
        settings = (("pin_year", year), ("pin_male", male), ("pin_female", female))
        waiting = None if self.has_population else since
        return replace(self, origin=origin, pin_settings=settings, pin_since=waiting)

    @property
    def selection(self) -> dict[str, Any]:
        """What has been chosen, as `select` takes it."""
        return {name: getattr(self, f"_{name}") for name in ("population", "sex", "years", "ages")}

    @property
    def has_chosen_years(self) -> bool:
        """Whether a range of years was chosen. `until` chooses no first year."""
        return self._years is not None and self._years[0] > 0

    def _narrowed(self, what: str, requested: Any, current: Span | None) -> Span:
        low, high = as_span(requested, what)
        if not self.has_population:
            return (max(low, current[0]), min(high, current[1])) if current else (low, high)
        available = getattr(self, what)
        first, last = current or (available[0], available[-1])
        if low < first or high > last or not np.any((available >= low) & (available <= high)):
            raise DataError(
                f"The {what} asked for are {low}-{high}, but {self._label} holds "
                f"{runs(available)}.",
                code="outside-data",
                remedy=f"Choose {what} within those.",
            )
        return low, high

    @property
    def populations(self) -> tuple[str, ...]:
        """The code of every population in the source."""
        return self.origin.codes

    @property
    def countries(self) -> tuple[str, ...]:
        """The populations that the source does not mark as regions or groups of countries."""
        return tuple(code for code in self.origin.codes if code not in self.origin.aggregates)

    @property
    def has_population(self) -> bool:
        """Whether a population has been chosen, or there is only one."""
        return self._population is not None or len(self.populations) == 1

    @property
    def population(self) -> str:
        """The code of the chosen population, or of the only one."""
        if self._population is not None:
            return self._population
        if len(self.populations) > 1:
            listed = ", ".join(self.populations[:_MOST_LISTED])
            if len(self.populations) > _MOST_LISTED:
                listed += ", ..."
            raise DataError(
                f"{self.origin.name} holds {len(self.populations)} populations ({listed}).",
                code="several-populations",
                remedy="Choose one with [[population]].",
            )
        return self.populations[0]

    @property
    def held_sexes(self) -> tuple[str, ...]:
        """The sexes that the population has, whichever was chosen. A total counts only alone."""
        population = self.origin[self.population]
        sexes = tuple(
            sex for sex in SEXES if sex in population.series or sex in population.expectancy
        )
        return sexes[:2] if len(sexes) == 3 else sexes

    @property
    def sexes(self) -> tuple[str, ...]:
        """The sexes to report on."""
        return (self._sex,) if self._sex else self.held_sexes

    @property
    def fitted_sexes(self) -> tuple[str, ...]:
        """The series that a model must fit: a unisex figure needs both of the others."""
        if self._sex == "both" and "both" not in self.held_sexes:
            return ("male", "female")
        return self.sexes

    def series(self, sex: str | None = None, population: str | None = None) -> Series:
        """Return one sex of one population, cut to the chosen years and ages.

        Parameters
        ----------
        sex
            "male" or "female". By default, the chosen one or the only one.
        population
            One of `populations`. By default, the chosen one or the only one.

        Returns
        -------
        lifecast.toolkit.Series
            Its `rates`, and any `deaths` and `exposure`, have ages down and years across.

        Examples
        --------
        >>> import lifecast as lc
        >>> men = lc.read("ireland-2015").select(ages=(65, 67)).series("male")
        >>> men
        <Series IRL male, years 1979, 1986, 1996, 2002, 2006, 2015, ages 65-67>
        >>> men.rates[0].round(3).tolist()
        [0.032, 0.031, 0.024, 0.018, 0.015, 0.011]
        """
        code = self.population if population is None else self.origin.find(population)
        if sex is None and len(self.fitted_sexes) > 1:
            raise SettingError(
                "The data hold two sexes.",
                code="several-sexes",
                remedy="Give [[sex=male]] or [[sex=female]].",
            )
        sex = sex or self.fitted_sexes[0]
        by_sex = self.origin[code].series
        place = f"{self.origin.name} {code}".strip()
        if not by_sex:
            raise DataError(
                f"{place} holds no death rates by age.",
                code="needs-rates",
                remedy="Give data that do.",
            )
        if sex not in by_sex:
            raise DataError(
                f"{place} has no {sex} data, only {' and '.join(by_sex)}.",
                code="sex-not-in-data",
                remedy="Choose that.",
            )
        if (code, sex) not in self._cuts:
            self._cuts[code, sex] = by_sex[sex].cut(years=self._years, ages=self._ages)
        series = self._cuts[code, sex]
        if not series.rates.size:
            raise DataError(
                f"{place} has nothing in the chosen range; it holds years "
                f"{runs(by_sex[sex].years)} "
                f"and ages {runs(by_sex[sex].ages)}.",
                code="outside-data",
                remedy="Choose within those.",
            )
        return series

    def expectancy(self, sex: str, population: str | None = None) -> ExpectancySeries | None:
        """Return the source's own series of e0, cut to the chosen years, if it has one."""
        code = self.population if population is None else self.origin.find(population)
        series = self.origin[code].expectancy.get(sex)
        if series is None or self._years is None:
            return series
        middle = series.years + series.step // 2
        kept = (middle >= self._years[0]) & (middle <= self._years[1])
        return replace(series, years=series.years[kept], e0=series.e0[kept])

    @cached_property
    def _cuts(self) -> dict[tuple[str, str], Series]:
        """The series cut so far, by population and sex. One fit asks for each many times."""
        return {}

    def _fitted_series(self) -> list[Series]:
        return [self.series(sex) for sex in self.fitted_sexes]

    @property
    def has_rates(self) -> bool:
        """Whether there are death rates by age, not life expectancy alone."""
        return bool(self.origin[self.population].series)

    @property
    def sparse(self) -> bool:
        """Whether these are tables some years apart, not a run of calendar years."""
        return self.has_rates and self.series(self.fitted_sexes[0]).sparse

    @property
    def is_by_calendar_year(self) -> bool:
        """Whether each figure is for one year. Those of the UN may be for periods of five."""
        expectancies = self.origin[self.population].expectancy.values()
        return all(series.step == 1 for series in expectancies)

    @property
    def has_counts(self) -> bool:
        """Whether there are deaths and exposure."""
        return self.has_rates and all(series.has_counts for series in self._fitted_series())

    @property
    def years(self) -> np.ndarray:
        """The years that have data; for a series of e0 alone, the middle of each period."""
        if self.has_rates:
            return _union([series.years for series in self._fitted_series()])
        expectancies = [e0 for sex in self.held_sexes if (e0 := self.expectancy(sex))]
        return np.unique(np.concatenate([e0.years + e0.step // 2 for e0 in expectancies]))

    @property
    def ages(self) -> np.ndarray:
        """The ages that have data."""
        return _union([series.ages for series in self._fitted_series()])

    @property
    def source(self) -> str:
        """Where the data came from, with their vintage and any provisional years."""
        population, name = self.origin[self.population], self.origin.name
        source = f"{name} ({population.vintage})" if population.vintage else name
        if years := self.provisional_years:
            source += f"; {runs(years)} provisional, from {population.update}"
        return source

    @property
    def provisional_years(self) -> tuple[int, ...]:
        """The years, within the selection, that `updated` made from coarse figures."""
        years = self.origin[self.population].provisional
        first, last = self._years or (-np.inf, np.inf)
        return tuple(year for year in years if first <= year <= last)

    @property
    def notes(self) -> tuple[Diagnostic, ...]:
        """What a reader of any result should know about the data."""
        notes = as_diagnostics(self.origin[self.population].notes, "note")
        if self.origin.name.startswith(BUILT_IN):
            return notes
        return tuple(note.changed(severity="data note") for note in notes)

    @property
    def checksum(self) -> str:
        """SHA-256 of all the population's numbers, whatever was selected or the file's layout."""
        population, digest = self.origin[self.population], hashlib.sha256()
        for sex in self.held_sexes:
            if sex in population.series:
                digest.update(population.series[sex].checksum.encode())
            if expectancy := population.expectancy.get(sex):
                digest.update(
                    np.concatenate([expectancy.years, expectancy.e0]).astype("<f8").tobytes()
                )
        return digest.hexdigest()

    def has_numbers_of(self, other: "MortalityData") -> bool:
        """Whether the population has the same numbers in other data, apart from rounding."""
        if self.checksum == other.checksum:
            return True
        by_sex, other_by_sex = (data.origin[data.population].series for data in (self, other))
        if not by_sex or by_sex.keys() != other_by_sex.keys():
            return False
        return all(series.is_close_to(other_by_sex[sex]) for sex, series in by_sex.items())

    @property
    def _label(self) -> str:
        return f"{self.origin.name} {self.population}".strip()

    def __repr__(self) -> str:
        if not self.has_population:
            return f"<MortalityData {self.origin.name}: {len(self.populations)} populations>"
        return f"<MortalityData {self._label}: {', '.join(self.sexes)}; {runs(self.years)}>"

    def life_table(
        self,
        year: int | Span,
        sex: str | None = None,
        *,
        closure: str = "auto",
        infant: float | None = None,
    ) -> "pd.DataFrame":
        """Return the observed period life table of a year, or of some years together.

        Parameters
        ----------
        year
            The calendar year; or the first and the last of those to pool. Their deaths and exposure
            are added up, and rates without counts are averaged.
        sex
            "male" or "female". By default, the chosen one or the only one.
        closure
            "open" closes on the rate of the open last row. "kannisto" extrapolates to age 120 and
            marks those rows. "auto" takes the first if every row has a rate, else the second.
        infant
            The fraction of the year lived by infants who die; by default, Andreev-Kingkade.

        Returns
        -------
        pandas.DataFrame
            A row for each age, of which the last is open. The columns are `age`, `mx`, `qx`, `lx`
            (from 100,000), `dx`, `Lx`, `Tx`, `ex` (complete, in years) and `extrapolated`.
            `attrs["closure"]` says how the table was closed.

        Examples
        --------
        >>> import lifecast as lc
        >>> table = lc.read("ireland-2015").life_table(2006, "female").set_index("age")
        >>> table.loc[[0, 65], "ex"].round(1).tolist()
        [81.6, 19.8]
        """
        if isinstance(year, int | float | np.number):
            span = int(year), int(year)
            table = observed_life_table(self.series(sex), year, closure, infant)
        else:
            span = as_span(year, "year")
            pooled = pool_years(self.select(years=span).series(sex), span)
            table = observed_life_table(pooled, int(pooled.years[0]), closure, infant)
        warn(*data_warnings(self.select(sex=sex, years=span)))
        return table

    def check(self) -> "pd.DataFrame":
        """Return what looks doubtful, as `lifecast data` shows it.

        Returns
        -------
        pandas.DataFrame
            A row for each finding on each sex: `population`, `sex`, `check`, `status` ("ok",
            "note", "doubtful" or "not checked"), the `ages` and `years` concerned, the check's
            `value`, and `detail` in words.

        Notes
        -----
        Coverage, missing cells, zero deaths, zero exposure and rates above 1 before age 95 have a
        count of cells as their `value`. Three checks use rules of thumb, and their `value` is the
        worst case:

        - Age heaping: in a decade, deaths or exposure at 40, 50, ... 90 average over 4% above the
          cubic through the two ages on each side.
        - Old-age rates: in five years, a five-year band from 85 has a lower rate than the one
          before; or the rate at 95-99 is outside 0.18-0.9.
        - Exposure jumps: cohorts gain or lose lives, beyond their deaths and the usual migration of
          nearby years, by 2% at ages 15-49, 1% at 50-84 or 5% at 85-94.

        A finding must also exceed sampling noise: by 3.5 standard errors for heaping and jumps, and
        by 2 for old-age rates.

        Examples
        --------
        >>> import lifecast as lc
        >>> findings = lc.read("ireland-2015").select(sex="male").check().set_index("check")
        >>> findings.loc["coverage", ["status", "ages", "detail"]].tolist()
        ['ok', '0-100', 'rates alone']
        """
        from lifecast.data.checks import check_data

        return check_data(self)

    def to_frame(self) -> "pd.DataFrame":
        """Return the chosen data as a long table.

        Returns
        -------
        pandas.DataFrame
            A row for each sex, year and age: `population`, `year`, `age`, `sex`, `deaths` and
            `exposure` (in person-years; both empty for rates alone), the central death `rate`,
            and `open`, which marks a row for that age and over.

        Examples
        --------
        >>> import lifecast as lc
        >>> rows = lc.read("ireland-2015").select(years=(2006, 2006), ages=(65, 65)).to_frame()
        >>> rows[["year", "age", "sex", "rate"]].round(4)
           year  age     sex    rate
        0  2006   65    male  0.0149
        1  2006   65  female  0.0089
        """
        import pandas as pd

        frames = []
        for series in self._fitted_series():
            years, ages = np.meshgrid(series.years, series.ages)
            columns = {
                "population": series.population,
                "year": years.ravel("F"),
                "age": ages.ravel("F"),
                "sex": series.sex,
                "deaths": np.nan if series.deaths is None else series.deaths.ravel("F"),
                "exposure": np.nan if series.exposure is None else series.exposure.ravel("F"),
                "rate": series.rates.ravel("F"),
                "open": series.open_age & (ages.ravel("F") == series.ages[-1]),
            }
            frames.append(pd.DataFrame(columns))
        return pd.concat(frames, ignore_index=True)

    def to_xarray(self) -> "xr.Dataset":
        """Return the chosen data as labelled arrays, which `lifecast.read` reads back.

        Returns
        -------
        xarray.Dataset
            `deaths`, `exposure` (in person-years) and central death `rates`, by `sex`, `age` and
            `year`. Data without counts have only `rates`. The coordinate `open` marks an age that
            stands for that age and over.

        Examples
        --------
        >>> import lifecast as lc
        >>> rates = lc.read("ireland-2015").to_xarray()["rates"]
        >>> round(float(rates.sel(sex="male", age=65, year=2006)), 4)
        0.0149
        """
        from lifecast.data.labelled import as_dataset

        return as_dataset(self._fitted_series(), self.source)

    @property
    def deaths(self) -> "xr.DataArray":
        """Deaths, labelled by sex, age and year."""
        return self._labelled_counts("deaths")

    @property
    def exposure(self) -> "xr.DataArray":
        """Central exposure in person-years, labelled by sex, age and year."""
        return self._labelled_counts("exposure")

    def _labelled_counts(self, name: str) -> "xr.DataArray":
        for series in self._fitted_series():
            series.counts(f"`data.{name}`")  # Refuses rates without counts.
        return self.to_xarray()[name]

    def plot(self, style: str = "screen", *, ax: "Axes | Iterable[Axes] | None" = None) -> "Figure":
        """Draw the death rates by age and, for annual data, how each differs from nearby years.

        Parameters
        ----------
        style
            "screen", or "paper" for a figure whose notes are moved to its `caption`.
        ax
            Matplotlib axes to draw in, row by row. There is a column of panels for each sex, and
            annual data have two rows.

        Returns
        -------
        matplotlib.figure.Figure
            Save it with `savefig`.

        Examples
        --------
        >>> import lifecast as lc
        >>> lc.read("ireland").plot().savefig("rates.png")
        """
        return resolve("analysis.data_checks:list_cells")(self).plot(style, ax=ax)


def require_data(data: object) -> None:
    """Refuse anything but population data, such as the name of a file that has not been read."""
    if not isinstance(data, MortalityData):
        described = (
            repr(data) if data is None or isinstance(data, str) else f"a {type(data).__name__}"
        )
        raise SettingError(
            f"`data` is {described}.", code="not-data", remedy="Give data from lifecast.read."
        )


def _union(rising: list[np.ndarray]) -> np.ndarray:
    return rising[0].copy() if len(rising) == 1 else np.unique(np.concatenate(rising))
