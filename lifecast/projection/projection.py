"""`Projection`: a fitted model's future, from which figures are worked out on request."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from lifecast.data.mortality import MortalityData
from lifecast.data.observed import life_table_frame
from lifecast.data.plausibility import check_lifespan
from lifecast.data.standard.tables import StandardTable
from lifecast.diagnostics import Diagnostic, about, merge_sexes, note
from lifecast.errors import SettingError, warn
from lifecast.lifetable import TOP_AGE
from lifecast.parsing import Numbers, is_several
from lifecast.projection.changes import (
    Change,
    changes_text,
    check_dates,
    check_unit,
    read_changes,
    with_changes,
)
from lifecast.projection.estimate import Estimate, array_attrs
from lifecast.projection.figures import FillFigures, Measure, expectancies, figures_by_sex, measured
from lifecast.projection.plausibility import (
    Asked,
    no_width_warnings,
    runaway_warnings,
    sex_gap_warnings,
    too_few_paths,
)
from lifecast.projection.request import FigureLabels, Sexes, check_size, parts_of, read_request
from lifecast.projection.sex_projection import SexProjection
from lifecast.projection.stress import overlay_notes
from lifecast.projection.surface import no_rates
from lifecast.result import Plotted

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

DEFAULT_PATHS = 10_000
DEFAULT_SEED = 1

UNISEX = note(
    "unisex-mean",
    "A figure for both sexes is the mean of the male and the female one, with equal weights.",
)


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Projection(Plotted):
    """Simulated futures. It stores the simulated indices, and computes rates only when needed.

    Get one from `Fit.project` or `Basis.project`. The same seed gives the same numbers, whatever
    else is asked.

    Attributes
    ----------
    model
        The label of the fit.
    to, paths, seed
        As they were given to `Fit.project`.
    basis
        Lines that describe its inputs: the data and the model, or the table and improvements.
    provenance
        The sources, their checksums and every setting in force.
    notes, warnings
        The rules that were applied, and the weaknesses of the figures.

    Examples
    --------
    >>> import lifecast as lc
    >>> fit = lc.LeeCarter().fit(lc.testing.simulated_data())
    >>> projection = fit.project(2050, paths=1000)
    >>> round(projection.central_expectancy(65, 2050, "male"), 1)
    23.2
    """

    picture = "fans:projection"

    model: str
    data: MortalityData
    to: int
    paths: int
    seed: int
    by_sex: Mapping[str, SexProjection]
    median: bool = False
    basis: tuple[str, ...] = ()
    provenance: Mapping[str, Any] = field(default_factory=dict)
    notes: tuple[Diagnostic, ...] = ()
    base_warnings: tuple[Diagnostic, ...] = ()
    """The warnings of the fit or the table, which go with every figure."""
    with_intervals: tuple[Diagnostic, ...] = ()
    """The notes and warnings to add to a result that shows intervals."""
    without_intervals: tuple[Diagnostic, ...] = ()
    """The notes and warnings to add to a result that shows none."""
    pension_warnings: tuple[Diagnostic, ...] = ()
    """The warnings to add to a result that values a pension."""
    fit: Any = None
    """The `Fit` that gives its rates or its improvements, if a model does."""
    tables: Mapping[str, StandardTable] = field(default_factory=dict)
    """Each sex's base table, if it comes from a `Basis`."""
    other_sex: Callable[[], Mapping[str, SexProjection]] = dict
    """Projects the other sex, if the data have it, so that the gap between sexes can be checked."""
    from_table: bool = False
    checked: bool = True
    """False in a backtest, which scores a forecast however wild it is."""

    def __repr__(self) -> str:
        return f"<Projection {self.model} to {self.to}: {self.paths} paths, seed {self.seed}>"

    @property
    def warnings(self) -> tuple[Diagnostic, ...]:
        """The weaknesses of the period figures up to `to`. An `Estimate` has its own."""
        youngest = max(one_sex.first_age for one_sex in self.by_sex.values())
        return self._warnings(Asked([youngest], [self.to], "period"), list(self.by_sex))

    def warnings_on(
        self,
        ages: Sequence[float],
        years: Sequence[int],
        sexes: Iterable[str],
        kind: str,
        *,
        intervals: bool,
        noise: bool = False,
    ) -> tuple[Diagnostic, ...]:
        """Return the warnings that belong to some figures, and refuse any that is impossible.

        Every analysis that shows a figure of this projection must call this.
        """
        if not self.checked:
            return self.base_warnings
        wanted, parts = Asked(ages, years, kind), self._parts_by_sex(sexes)
        for sex, one_sex in parts.items():
            ends = sorted({int(min(ages)), int(max(ages))})
            by_age = one_sex.best_expectancies(ends, sorted({min(years), max(years)}), kind)
            for age, values in zip(ends, by_age, strict=True):
                check_lifespan(values.max(), age, f"{self.model} ({sex})")
        warnings = [*self._warnings(wanted, parts)]
        if intervals or self.median:
            warnings += too_few_paths(self.paths)
        if intervals and not noise:
            no_width = {sex: no_width_warnings(one_sex, wanted) for sex, one_sex in parts.items()}
            warnings += about(self.model, merge_sexes(no_width))
        return tuple(warnings)

    def _warnings(self, wanted: Asked, sexes: Iterable[str]) -> tuple[Diagnostic, ...]:
        if not self.checked:
            return self.base_warnings
        # Always label these by sex, so that the text does not depend on which sexes are shown.
        doubts = [
            doubt.changed(sex=sex)
            for sex, one_sex in self._parts_by_sex(sexes).items()
            for doubt in runaway_warnings(one_sex, wanted)
        ]
        # A narrow gap is no fault in tables: the user may have chosen the same one for both sexes.
        gap = sex_gap_warnings(self._both_sexes, wanted, narrow=not self.from_table)
        return (*self.base_warnings, *about(self.model, [*doubts, *gap]))

    @cached_property
    def _both_sexes(self) -> Mapping[str, SexProjection]:
        return self.by_sex if len(self.by_sex) > 1 else {**self.by_sex, **self.other_sex()}

    def _parts_by_sex(self, sexes: Iterable[str]) -> dict[str, SexProjection]:
        return {one_sex.rules.sex: one_sex for sex in sexes for one_sex in self.parts(sex)}

    def _warn(
        self, *figures: Any, intervals: bool = False, noise: bool = False
    ) -> tuple[Diagnostic, ...]:
        """Return `warnings_on`, and issue as Python warnings those not yet issued by the fit."""
        warnings = self.warnings_on(*figures, intervals=intervals, noise=noise)
        warn(*warnings[len(self.base_warnings) :])
        return warnings

    def stressed(self, changes: str) -> "Projection":
        """Return the projection with stresses applied to every path, on the same random numbers.

        Parameters
        ----------
        changes
            As `sensitivity` takes them, with commas between. Here `short` and `long` always add
            improvement on top of the projected rates. In a model's text they instead shift the
            model's own short- and long-term rates, if it has those settings.

        Returns
        -------
        Projection
            Under a label that names the changes.

        Examples
        --------
        >>> import lifecast as lc
        >>> projection = lc.LeeCarter().fit(lc.testing.simulated_data()).project(2050, paths=100)
        >>> low = projection.stressed("stall@2025-2034@60-84")
        >>> low.model, round(low.central_expectancy(65, 2050, "male"), 1)
        ('lee-carter:stall@2025-2034@60-84', 22.3)
        """
        added = read_changes(changes)
        if not added:
            raise SettingError(
                "No change was given.",
                code="no-change",
                remedy="Give one, such as 'old+10'.",
            )
        if not self.data.has_rates:
            raise no_rates(self.data.population)
        label, one_sex = with_changes(self.model, added), next(iter(self.by_sex.values()))
        check_dates(added, one_sex.fixed_until)
        for change in added:
            check_unit(change)
        notes = overlay_notes(label, added, one_sex.pattern, one_sex.start)
        by_sex = _stressed(partial(dict, self.by_sex), added)
        stress_warnings = merge_sexes(
            {sex: one_sex.messages().warnings for sex, one_sex in by_sex.items()}
        )
        existing = [doubt.about() for doubt in self.base_warnings]
        return replace(
            self,
            model=label,
            basis=(*self.basis, f"Changes: {changes_text(added)}."),
            provenance={
                **self.provenance,
                "changes": [*self.provenance.get("changes", ()), changes_text(added)],
            },
            by_sex=by_sex,
            base_warnings=(
                *self.base_warnings,
                *about(label, (doubt for doubt in stress_warnings if doubt not in existing)),
            ),
            other_sex=partial(_stressed, self.other_sex, added),
            notes=(*self.notes, *notes),
        )

    def life_expectancy(
        self,
        age: Numbers = 0,
        year: Numbers | None = None,
        sex: Sexes = None,
        kind: str = "period",
        noise: bool = False,
    ) -> Estimate:
        """Return complete life expectancy, with its distribution.

        Parameters
        ----------
        age, year, sex
            One or several. By default, the year `to` and the sexes that the data chose.
            `sex="both"` gives the mean of the male and the female figure.
        kind
            "period" uses one year's rates. "cohort" follows those who are of that age in that year.
        noise
            Add the sampling noise of an observed year, at the exposure of the last fitted year.

        Returns
        -------
        Estimate
            By sex, age and year, without the axes that were given as one value.

        Examples
        --------
        >>> import lifecast as lc
        >>> fit = lc.LeeCarter().fit(lc.testing.simulated_data())
        >>> projection = fit.project(2050, paths=1000)
        >>> estimate = projection.life_expectancy([0, 65], 2040, "female")
        >>> estimate.central.round(1).tolist(), estimate.samples.shape
        ([89.2, 25.7], (2, 1000))
        """
        if noise and kind == "cohort":
            raise SettingError(
                "[[noise]] is the sampling error of one observed year, so a cohort has none.",
                code="noise-with-cohort",
                remedy="Use it with period figures.",
            )
        wanted = self._request(age, year, sex, kind)
        fill = partial(expectancies, wanted.ages, wanted.years, kind, self.median, noise)
        return self._estimate(fill, wanted, kind, noise)

    def central_expectancy(
        self, age: Numbers = 0, year: Numbers | None = None, sex: Sexes = None, kind: str = "period"
    ) -> Any:
        """Return `life_expectancy(...).central`, with no simulation unless it is a median.

        Parameters
        ----------
        age, year, sex, kind
            As for `life_expectancy`.

        Returns
        -------
        float or numpy.ndarray
            Years, by sex, age and year, without the axes that were given as one value.

        Examples
        --------
        >>> import lifecast as lc
        >>> fit = lc.LeeCarter().fit(lc.testing.simulated_data())
        >>> projection = fit.project(2050, paths=1000)
        >>> round(projection.central_expectancy(65, 2030, "female", "cohort"), 1)
        26.7
        """
        if self.median:
            return self.life_expectancy(age, year, sex, kind).central
        sexes, ages, years, shape = self._request(age, year, sex, kind)
        self._warn(ages, years, sexes, kind)
        values = np.array(
            [
                sum(one_sex.best_expectancies(ages, years, kind) for one_sex in parts) / len(parts)
                for parts in map(self.parts, sexes)
            ]
        )
        return values.reshape(shape) if shape else float(values.item())

    def evaluate(
        self,
        measure: Measure,
        age: Numbers,
        year: Numbers | None = None,
        sex: Sexes = None,
        kind: str = "cohort",
    ) -> Estimate:
        """Return any function of a life's rates, such as an annuity, with its distribution.

        Parameters
        ----------
        measure
            `measure(rules, rates, age)` is given central death rates from `age` to 120 down and
            paths across, and returns a value for each path.
        age, year, sex, kind
            As for `life_expectancy`, but `kind` is "cohort" by default.

        Returns
        -------
        Estimate
            By sex, age and year, without the axes that were given as one value.

        Examples
        --------
        >>> import lifecast as lc
        >>> fit = lc.LeeCarter().fit(lc.testing.simulated_data())
        >>> projection = fit.project(2050, paths=1000)
        >>> import numpy as np
        >>> def twenty_years(rules, rates, age):
        ...     return np.exp(-rates[:20].sum(axis=0))
        >>> round(projection.evaluate(twenty_years, 65, 2030, "male").central, 2)
        0.6
        """
        wanted = self._request(age, year, sex, kind)
        fill = partial(measured, measure, wanted.ages, wanted.years, kind, self.median)
        return replace(self._estimate(fill, wanted, kind), _measure="value")

    def rates(self, sex: str | None = None, year: Numbers | None = None) -> "pd.DataFrame":
        """Return central death rates on the best-estimate path.

        Parameters
        ----------
        sex
            "male" or "female"; it may be left out if one sex was fitted.
        year
            One or several; by default, all from the first one fitted to `to`.

        Returns
        -------
        pandas.DataFrame
            Indexed by `age`, up to 120, with a column for each `year`.

        Examples
        --------
        >>> import lifecast as lc
        >>> fit = lc.LeeCarter().fit(lc.testing.simulated_data())
        >>> projection = fit.project(2050, paths=1000)
        >>> projection.rates("male", [2030, 2050]).loc[80].round(3).tolist()
        [0.045, 0.034]
        """
        import pandas as pd

        one_sex = self._only_sex(sex)
        wanted = range(one_sex.series.years[0], self.to + 1) if year is None else year
        years = self._request(one_sex.first_age, wanted, one_sex.rules.sex, "period").years
        self._warn([one_sex.first_age], years, [one_sex.rules.sex], "period")
        ages = pd.RangeIndex(one_sex.first_age, TOP_AGE + 1, name="age")
        return pd.DataFrame(one_sex.surface().grid(years), ages, pd.Index(years, name="year"))

    def simulated_rates(
        self, sex: Sexes = None, age: Numbers | None = None, year: Numbers | None = None
    ) -> "xr.DataArray":
        """Return central death rates on every path. For more than fit in memory, see `export`.

        Parameters
        ----------
        sex, age, year
            One or several. By default the sexes fitted, every age to 120, and the years from the
            first one projected to `to`.

        Returns
        -------
        xarray.DataArray
            With the dimensions `sex, age, year, path`. Path i here is path i in the samples of
            every other figure.

        Examples
        --------
        >>> import lifecast as lc
        >>> projection = lc.LeeCarter().fit(lc.testing.simulated_data()).project(2050, paths=100)
        >>> dict(projection.simulated_rates(age=range(65, 121), year=2050).sizes)
        {'sex': 2, 'age': 56, 'year': 1, 'path': 100}
        """
        from lifecast.projection.paths import rates_array

        by_sex = self._selected_sexes(sex)
        if age is None:
            age = range(max(one_sex.first_age for one_sex in by_sex.values()), TOP_AGE + 1)
        if year is None:
            year = range(
                min(max(one_sex.last_year for one_sex in by_sex.values()) + 1, self.to), self.to + 1
            )
        sexes, ages, years, _ = self._request(age, year, list(by_sex), "period")
        check_size(len(sexes) * len(ages) * len(years), "rates", self.paths)
        warnings = self._warn(ages, years, sexes, "period", intervals=True, noise=True)
        return rates_array(by_sex, ages, years, self._attrs(by_sex, warnings))

    def simulated_indices(self, sex: Sexes = None) -> "xr.Dataset":
        """Return the model's own indices on every path.

        They come before any pandemic excess, pin or change, so under the pandemic rule they are
        simulated from 2020.

        Parameters
        ----------
        sex
            One or several; by default, the sexes fitted.

        Returns
        -------
        xarray.Dataset
            A variable for each index, named as in the model's equations, with the dimensions
            `sex, year, path`. A cohort index has `born` in place of `year`. A targeting model has
            its `shock` and its `trend_error` in the log rates.

        Examples
        --------
        >>> import lifecast as lc
        >>> projection = lc.LiLee().fit(lc.testing.simulated_data()).project(2050, paths=100)
        >>> indices = projection.simulated_indices()
        >>> list(indices), indices["K"].shape
        (['K', 'k'], (2, 57, 100))
        """
        from lifecast.projection.paths import indices_dataset

        by_sex = self._selected_sexes(sex)
        indices = indices_dataset(by_sex, self._attrs(by_sex, self.warnings))
        if not indices.data_vars:
            raise SettingError(
                f"{self.model} has no indices that run through all its paths.",
                code="no-indices",
                remedy="Use simulated_rates.",
            )
        return indices

    def _selected_sexes(self, sex: Sexes) -> dict[str, SexProjection]:
        if sex is None:
            return dict(self.by_sex)
        return {name: self._only_sex(name) for name in (sex if is_several(sex) else [str(sex)])}

    def _attrs(
        self, by_sex: Mapping[str, SexProjection], warnings: Sequence[str]
    ) -> dict[str, Any]:
        converged = all(one_sex.converged for one_sex in by_sex.values())
        return array_attrs(self.model, self.data.population, converged, warnings) | {
            "seed": self.seed
        }

    def life_table(
        self, year: int, sex: str | None = None, kind: str = "period", age: int | None = None
    ) -> "pd.DataFrame":
        """Return the life table on the best-estimate path.

        Parameters
        ----------
        year
            The year of the table.
        sex
            "male" or "female"; it may be left out if one sex was fitted.
        kind
            "period", or "cohort" to follow those who are of that age in that year.
        age
            The first age; by default, the first one fitted.

        Returns
        -------
        pandas.DataFrame
            A row for each age to 120, with the columns of `MortalityData.life_table` and
            `converged`.

        Examples
        --------
        >>> import lifecast as lc
        >>> fit = lc.LeeCarter().fit(lc.testing.simulated_data())
        >>> projection = fit.project(2050, paths=1000)
        >>> projection.life_table(2030, "female", age=65)[["age", "qx", "ex"]].head(2).round(3)
           age     qx      ex
        0   65  0.006  24.503
        1   66  0.007  23.646
        """
        one_sex = self._only_sex(sex)
        start = one_sex.first_age if age is None else age
        if self._request(start, year, one_sex.rules.sex, kind).shape:
            raise SettingError(
                "A life table is for one year and one first age.",
                code="one-table-needed",
                remedy="Give one of each.",
            )
        self._warn([start], [year], [one_sex.rules.sex], kind)
        first_extrapolated_age = (
            one_sex.closure.from_age if one_sex.closure else one_sex.series.ages[-1] + 1
        )
        rule = one_sex.closure.describe() if one_sex.closure else "Closed by the model."
        rates = one_sex.rates(start, year, kind)[:, 0]
        frame = life_table_frame(one_sex.rules, rates, start, first_extrapolated_age, rule)
        frame["converged"] = one_sex.converged
        return frame

    def parts(self, sex: str) -> list[SexProjection]:
        """Return the projection of a sex, or the two whose mean is the unisex figure."""
        return parts_of(self.by_sex, sex)

    def _request(self, age: Numbers, year: Numbers | None, sex: Sexes, kind: str) -> FigureLabels:
        """Read what is asked for. The defaults are the year `to`, and the data's sexes."""
        if sex is None:
            sex = self.data.sexes if len(self.data.sexes) > 1 else self.data.sexes[0]
        year = self.to if year is None else year
        return read_request(self.model, self.by_sex, self.to, age, year, sex, kind)

    def _only_sex(self, sex: str | None) -> SexProjection:
        parts = list(self.by_sex.values()) if sex is None else self.parts(sex)
        if len(parts) > 1:
            raise SettingError(
                "Rates are for one sex.",
                code="one-sex-needed",
                remedy="Give [[sex=male]] or [[sex=female]].",
            )
        return parts[0]

    def _estimate(
        self, fill: FillFigures, wanted: FigureLabels, kind: str, noise: bool = False
    ) -> Estimate:
        sexes, ages, years, shape = wanted
        check_size(len(sexes) * len(ages) * len(years), "figures", self.paths)
        parts = [self.parts(sex) for sex in sexes]
        central, samples = figures_by_sex(fill, parts, (len(ages), len(years), self.paths))
        joint = next(iter(self.by_sex.values())).draws.joint
        return Estimate(
            model=self.model,
            population=self.data.population,
            kind=kind,
            sexes=tuple(sexes),
            ages=tuple(ages),
            years=tuple(years),
            shape=shape,
            _central=central,
            _samples=samples,
            _joint_run=(joint.populations, self.seed, self.paths) if joint else None,
            _converged=tuple(
                all(one_sex.converged for one_sex in sex_parts) for sex_parts in parts
            ),
            notes=(*self.notes, UNISEX) if max(map(len, parts)) > 1 else self.notes,
            warnings=self._warn(ages, years, sexes, kind, intervals=True, noise=noise),
        )


def _stressed(
    projected: Callable[[], Mapping[str, SexProjection]], added: Sequence[Change]
) -> dict[str, SexProjection]:
    return {
        sex: replace(one_sex, changes=(*one_sex.changes, *added))
        for sex, one_sex in projected().items()
    }
