"""Observed life expectancy, pooled life tables, and shock years in tables of the past."""

import numpy as np
import pytest
from helpers import LEVEL, exact_data, invented_cells, plain_expectancy

import lifecast as lc

pytestmark = pytest.mark.filterwarnings("ignore::lifecast.errors.LifecastWarning")


def test_the_series_has_a_row_for_each_population_sex_age_and_year(cli, invented_folder):
    asked = ["--show", "expectancy", "--ages", "0,65", "--population", "IRL,SWE", "--format", "csv"]
    rows = cli("trends", invented_folder, *asked).frame
    assert list(rows.columns) == [
        "population",
        "sex",
        "age",
        "year",
        "value",
        "lower_95",
        "upper_95",
    ]
    assert len(rows.drop_duplicates(["population", "sex", "age", "year"])) == 2 * 2 * 2 * 73


def test_the_series_agrees_with_the_hmds_own(shared):
    data = lc.read(shared / "data" / "hmd_2025", population="IRL")
    found = lc.observed_life_expectancy(data, ages=0, at=2015).to_frame()["value"]
    assert found.tolist() == pytest.approx(
        [79.05, 83.08], abs=0.03
    )  # The old ages are closed apart.


def test_a_pooled_table_adds_deaths_and_exposure():
    rates = np.exp(LEVEL)[:, None] * [1.0, 1.2, 1.5]
    data = exact_data({("", "male"): rates}, exposure=np.array([3e5, 2e5, 1e5]), open_age=True)
    pooled = np.exp(LEVEL) * (3 + 2.4 + 1.5) / 6
    table = data.life_table(sex="male", year=(1990, 1992), infant=0.5)
    assert table["ex"][0] == pytest.approx(plain_expectancy(pooled))
    rows = lc.observed_life_tables(data, periods=[(1990, 1992)]).to_frame()
    assert rows["mx"].to_numpy() == pytest.approx(pooled)
    assert set(rows["exposure"]) == {6e5}


@pytest.mark.parametrize("function", [lc.improvement_rates, lc.expectancy_gains, lc.gains_by_age])
def test_trends_without_their_shock_years_do_not_depend_on_them(function):
    cells = invented_cells(years=(1993, 2022))
    worse = cells.assign(deaths=cells["deaths"] * np.where(cells["year"] >= 2020, 1.3, 1))
    calm, shocked = (function(lc.read(one).with_shocks((2020, 2022))) for one in (cells, worse))
    assert calm.to_frame().equals(shocked.to_frame())
    assert not any("pandemic" in line for line in calm.warnings)
    assert not function(lc.read(cells)).to_frame().equals(function(lc.read(worse)).to_frame())
