"""`Estimate`: a best estimate with its simulated distribution."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import product
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from lifecast.arrays import Floats
from lifecast.diagnostics import Diagnostic
from lifecast.errors import SettingError
from lifecast.parallel import threaded_map
from lifecast.projection.samples import SampleOrigin, with_origin
from lifecast.result import Plotted
from lifecast.text import html_table, text_table, with_warnings

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

BOUNDS = {"lower_80": 0.1, "upper_80": 0.9, "lower_95": 0.025, "upper_95": 0.975}
"""The interval columns of every table, and their quantiles."""


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Estimate(Plotted):
    """A figure, or a block of figures by sex, age and year.

    An axis that was asked for as a single value is left out of `central`, `mean`, `interval` and
    `samples`, so a single figure is a plain number. The last axis of `samples` is the path.

    Attributes
    ----------
    sexes, ages, years
        The labels of the three axes.
    notes, warnings
        The rules that were applied, and the weaknesses of the figures.

    Examples
    --------
    >>> import lifecast as lc
    >>> fit = lc.LeeCarter().fit(lc.testing.simulated_data())
    >>> estimate = fit.project(2050, paths=1000).life_expectancy(65, sex="male")
    >>> round(estimate.central, 1), estimate.samples.shape
    (23.2, (1000,))
    """

    picture = "fans:estimate"

    model: str
    population: str
    kind: str
    sexes: tuple[str, ...]
    ages: tuple[int, ...]
    years: tuple[int, ...]
    shape: tuple[int, ...]
    _central: Floats  # by sex, age and year
    _samples: Floats  # by sex, age, year and path
    _converged: tuple[bool, ...]  # by sex
    notes: tuple[Diagnostic, ...] = ()
    warnings: tuple[Diagnostic, ...] = ()
    _measure: str = "life expectancy"
    _joint_run: tuple | None = None  # Identifies the joint simulation, if the paths are from one.

    @property
    def central(self) -> Any:
        """The model's own best estimate."""
        return self._shaped(self._central)

    @property
    def mean(self) -> Any:
        """The mean over the paths."""
        return self._shaped(self._samples.mean(axis=-1))

    @property
    def samples(self) -> Floats:
        """The figure on every path. To pair populations' paths, see `project_jointly`."""
        return with_origin(
            self._samples.reshape(*self.shape, -1), SampleOrigin(self.population, self._joint_run)
        )

    @property
    def converged(self) -> bool:
        """Whether every fit behind these figures converged."""
        return all(self._converged)

    def interval(self, level: float = 0.95) -> tuple[Any, Any]:
        """Return the ends of the equal-tailed prediction interval.

        Parameters
        ----------
        level
            The probability that it covers, between 0 and 1.

        Returns
        -------
        lower, upper : float or numpy.ndarray
            Each has the shape of `central`.

        Examples
        --------
        >>> import lifecast as lc
        >>> fit = lc.LeeCarter().fit(lc.testing.simulated_data())
        >>> estimate = fit.project(2050, paths=1000).life_expectancy(65, sex="male")
        >>> [round(end, 1) for end in estimate.interval(0.9)]
        [21.7, 24.6]
        """
        if not isinstance(level, Real) or not 0 < level < 1:
            raise SettingError(
                f"level is {level!r}.",
                code="out-of-range",
                remedy="Give a fraction between 0 and 1, such as 0.95.",
            )
        lower, upper = self._quantiles([(1 - level) / 2, (1 + level) / 2])
        return self._shaped(lower), self._shaped(upper)

    def to_frame(self) -> "pd.DataFrame":
        """Return a row for each sex, age and year, with the 80% and 95% intervals.

        Returns
        -------
        pandas.DataFrame
            `model, population, sex, kind, age, year, central, lower_80, upper_80, lower_95,
            upper_95, converged`.

        Examples
        --------
        >>> import lifecast as lc
        >>> fit = lc.LeeCarter().fit(lc.testing.simulated_data())
        >>> estimate = fit.project(2050, paths=1000).life_expectancy(65, sex="male")
        >>> estimate.to_frame()[["year", "central", "lower_95", "upper_95"]].round(1)
           year  central  lower_95  upper_95
        0  2050     23.2      21.4      24.9
        """
        import pandas as pd

        labels = product([self.model], [self.population], self.sexes, [self.kind])
        frame = pd.DataFrame(
            [(*label, *cell) for label in labels for cell in product(self.ages, self.years)],
            columns=["model", "population", "sex", "kind", "age", "year"],
        )
        frame["central"] = self._central.ravel()
        for name, values in zip(BOUNDS, self._quantiles(list(BOUNDS.values())), strict=True):
            frame[name] = values.ravel()
        frame["converged"] = np.repeat(self._converged, len(self.ages) * len(self.years))
        return frame

    def to_xarray(self) -> "xr.DataArray":
        """Return the figure on every path, with its labels.

        Returns
        -------
        xarray.DataArray
            With the dimensions `sex, age, year, path`, and the best estimate as the coordinate
            `central`.

        Examples
        --------
        >>> import lifecast as lc
        >>> fit = lc.LeeCarter().fit(lc.testing.simulated_data())
        >>> e65 = fit.project(2050, paths=1000).life_expectancy(65).to_xarray()
        >>> e65.dims, round(e65.sel(sex="male").central.item(), 1)
        (('sex', 'age', 'year', 'path'), 23.2)
        """
        import xarray as xr

        labels = {"sex": list(self.sexes), "age": list(self.ages), "year": list(self.years)}
        coords = {**labels, "path": np.arange(self._samples.shape[-1])}
        attrs = array_attrs(self.model, self.population, self.converged, self.warnings)
        array = xr.DataArray(self._samples, coords, list(coords), self._measure.replace(" ", "_"))
        return array.assign_coords(central=(list(labels), self._central)).assign_attrs(
            attrs, kind=self.kind
        )

    def __repr__(self) -> str:
        return with_warnings(text_table(self.to_frame()), self.warnings)

    def _repr_html_(self) -> str:
        return html_table(self.to_frame(), self._title, self.warnings, notes=self.notes)

    @property
    def _title(self) -> str:
        return f"{self.kind.capitalize()} {self._measure}, {self.population}".removesuffix(", ")

    def _quantiles(self, levels: list[float]) -> Floats:
        # A full sort of each row is quicker than np.quantile's partitions, and copies one row.
        position = np.array(levels) * (self._samples.shape[-1] - 1)
        low, high = np.floor(position).astype(int), np.ceil(position).astype(int)

        def of_rows(rows: Floats) -> list[Floats]:
            return [
                row[low] + (position - low) * (row[high] - row[low]) for row in map(np.sort, rows)
            ]

        halves = np.array_split(self._samples.reshape(self._central.size, -1), 2)
        first, second = threaded_map(of_rows, halves, values=halves[0].size)
        return np.column_stack(first + second)

    def _shaped(self, values: Floats) -> Any:
        return values.reshape(self.shape) if self.shape else float(values.item())


def array_attrs(
    model: str, population: str, converged: bool, warnings: Iterable[str]
) -> dict[str, Any]:
    """Return the attributes of a labelled array, in types that netCDF can store."""
    status = {"converged": str(converged).lower(), "warnings": "\n".join(warnings)}
    return {"model": model, "population": population, **status}
