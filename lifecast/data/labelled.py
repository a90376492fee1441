"""Population data as xarray's labelled arrays, and such arrays as a table for the reader."""

from collections.abc import Sequence
from math import prod

import pandas as pd
import xarray as xr

from lifecast.data.series import Series
from lifecast.errors import DataError
from lifecast.io import limits


def as_dataset(sexes: Sequence[Series], source: str) -> xr.Dataset:
    """Label one population's series by sex, age and year; see `MortalityData.to_xarray`."""
    has_counts = all(series.has_counts for series in sexes)
    names = ("deaths", "exposure", "rates") if has_counts else ("rates",)
    by_sex = [
        xr.Dataset(
            {name: (("sex", "age", "year"), getattr(series, name)[None]) for name in names},
            coords={"sex": [series.sex], "age": series.ages, "year": series.years},
        )
        for series in sexes
    ]
    dataset = xr.concat(by_sex, "sex", join="outer").assign_attrs(source=source)
    is_open = [series.open_age & (dataset["age"].values == series.ages[-1]) for series in sexes]
    if all((marks == is_open[0]).all() for marks in is_open):
        dataset = dataset.assign_coords(open=("age", is_open[0]))  # It survives a sum over sex.
    else:
        dataset = dataset.assign_coords(open=(("sex", "age"), is_open))
    population = sexes[0].population
    return dataset.assign_coords(population=population) if population else dataset


def long_table(arrays: xr.Dataset | xr.DataArray) -> pd.DataFrame:
    """Return a row for each cell, with a column for each coordinate and each variable.

    A variable's `units` attribute goes into its heading, where the reader heeds or questions it.
    """
    if isinstance(arrays, xr.DataArray):
        arrays = arrays.to_dataset(name="value" if arrays.name is None else arrays.name)
    if not arrays.dims:
        raise DataError(
            "The array has no dimensions.", code="no-figures", remedy="Give figures by age."
        )
    for dimension in arrays.dims:
        if dimension not in arrays.coords:  # Its positions, from 0, would pass for ages.
            raise DataError(
                f"The array's dimension {dimension!r} has no labels.",
                code="unlabelled-dimension",
                remedy="Give it its ages, years or sexes with `assign_coords`.",
            )
    limits.check_limit("The array", prod(arrays.sizes.values()), limits.CELLS, "cells")
    headings = {
        name: f"{name} ({variable.attrs['units']})"
        for name, variable in arrays.variables.items()
        if variable.attrs.get("units") not in (None, "", "1")
    }
    return arrays.to_dataframe().reset_index().rename(columns=headings)
