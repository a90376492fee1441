"""Population data as labelled arrays, and back."""

import numpy as np
import pytest
import xarray as xr
from helpers import codes, invented_cells, refused, with_open_group
from matplotlib.figure import Figure

import lifecast as lc


@pytest.fixture(scope="module")
def cells():
    return with_open_group(invented_cells(years=(2010, 2015)), 95)


@pytest.fixture(scope="module")
def data(cells):
    return lc.read(cells, population="IRL")


def test_each_figure_is_under_its_own_labels(cells, data):
    row = cells.set_index(["sex", "age", "year"]).loc["female", "70", 2012]
    cell = data.to_xarray().sel(sex="female", age=70, year=2012)
    assert (cell["deaths"], cell["exposure"]) == (row["deaths"], row["exposure"])
    assert cell["rates"] == row["deaths"] / row["exposure"]
    assert data.deaths.dims == data.exposure.dims == ("sex", "age", "year")


def test_arrays_read_back_as_the_same_data(data):
    assert lc.read(data.to_xarray()).checksum == data.checksum
    assert lc.read(data.to_xarray().transpose("year", "sex", "age")).checksum == data.checksum
    assert lc.read(data.deaths, exposure=data.exposure).checksum == data.checksum
    deaths, exposure = (array.rename(None) for array in (data.deaths, data.exposure))
    assert lc.read(deaths, exposure=exposure).checksum == data.checksum
    assert lc.read(data.to_xarray().sel(sex="male")).series() == data.series("male")


def test_the_open_age_survives_a_sum_over_the_sexes(data):
    assert lc.read(data.deaths.sum("sex"), exposure=data.exposure.sum("sex")).series().open_age


def test_changed_rates_are_not_passed_over_in_silence(data):
    arrays = data.to_xarray()
    assert lc.read(arrays).notes == ()
    stressed = arrays.assign(rates=arrays["rates"] * 1.1)
    assert codes(lc.read(stressed).notes) == ["rates-not-read"]


def test_rates_alone_read_back_and_have_no_counts():
    tables = lc.read("ireland-2015")
    assert lc.read(tables.to_xarray()).checksum == tables.checksum
    with refused("needs-counts"):
        _ = tables.deaths


def test_sexes_with_different_years_read_back(cells):
    uneven = lc.read(cells[(cells["sex"] == "male") | (cells["year"] > 2010)])
    assert lc.read(uneven.to_xarray()).checksum == uneven.checksum


@pytest.mark.parametrize(("units", "size"), [("thousands", 1000), ("person-years", 1)])
def test_a_unit_among_the_attributes_is_applied(data, units, size):
    exposure = (data.exposure / size).assign_attrs(units=units)
    read_back = lc.read(data.deaths, exposure=exposure)
    np.testing.assert_allclose(read_back.exposure, data.exposure, rtol=1e-14)  # Rounding alone.


def test_positions_are_not_taken_for_ages():
    deaths = xr.DataArray([[40.0], [45.0]], dims=("age", "year"), coords={"year": [2020]})
    with refused("unlabelled-dimension"):
        lc.read(deaths, exposure=deaths * 50)


def test_the_picture_shows_the_rates(data):
    axes = Figure().subplots(2)
    data.select(sex="male").plot(ax=axes)
    np.testing.assert_array_equal(axes[0].lines[-1].get_ydata(), data.series("male").rates[:, -1])
