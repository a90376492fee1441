"""A projection's paths as labelled arrays."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from lifecast.projection.sex_projection import SexProjection


def rates_array(
    by_sex: Mapping[str, SexProjection],
    ages: Sequence[int],
    years: Sequence[int],
    attrs: Mapping[str, Any],
) -> xr.DataArray:
    """Return central death rates by sex, age, year and path."""
    paths, first = next(iter(by_sex.values())).draws.paths, min(ages)
    values, rows = np.empty((len(by_sex), len(ages), len(years), paths)), np.array(ages) - first
    for sex_values, one_sex in zip(values, by_sex.values(), strict=True):
        for column, year in enumerate(years):
            for block in one_sex.blocks():
                sex_values[:, column, block] = one_sex.rates(first, year, "period", block)[rows]
    coords = {"sex": list(by_sex), "age": list(ages), "year": list(years), "path": np.arange(paths)}
    return xr.DataArray(values, coords, list(coords), "mx", dict(attrs))


def indices_dataset(by_sex: Mapping[str, SexProjection], attrs: Mapping[str, Any]) -> xr.Dataset:
    """Return each named index by sex, year (or year of birth) and path; empty if there are none."""
    datasets = []
    for sex, one_sex in by_sex.items():
        variables, paths = {}, one_sex.draws.paths
        for factor in one_sex.build(one_sex.to, one_sex.draws).indices():
            time, count = "born" if factor.cohort else "year", len(factor.index)
            coords = {time: factor.first + np.arange(count), "path": np.arange(paths)}
            index = np.broadcast_to(factor.index, (count, paths))
            variables[factor.name] = xr.DataArray(index, coords, list(coords))
        datasets.append(xr.Dataset(variables).expand_dims(sex=[sex]))
    return xr.concat(datasets, "sex", join="outer").assign_attrs(attrs)
