"""A grid of many years holds the rates that are given a year at a time."""

import numpy as np
import pytest

import lifecast as lc
from lifecast.projection.surface import Surface
from lifecast.testing import simulated_data


@pytest.mark.parametrize("simulated", [False, True])
@pytest.mark.parametrize(
    "model", [lc.LeeCarter(), lc.APC(ages=(50, 89), cohort_order=(0, 1, 0)), lc.CSO()], ids=repr
)
def test_a_grid_agrees_with_single_years(model, simulated):
    fit = model.fit(simulated_data(years=(1990, 2022)).select(sex="male"))
    surface = fit.project(2050, paths=3).by_sex["male"].surface(simulated=simulated)
    years = [2050, 2019, 2022, 2023]
    # Only the order of the sums differs.
    np.testing.assert_allclose(surface.grid(years), Surface.grid(surface, years), rtol=1e-12)
