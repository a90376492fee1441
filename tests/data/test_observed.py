import numpy as np
import pytest
from helpers import refused

from lifecast.data.observed import expectancy_by_year, observed_table, pool_years
from lifecast.data.series import Series

LABELS = {"ages": [60, 61], "years": [2000, 2001, 2002], "sex": "male"}


def test_pooled_counts_are_added_up_leaving_out_missing_cells():
    deaths, exposure = [[1, 2, 9], [3, np.nan, 9]], [[10, 40, 9], [20, 50, 9]]
    series = Series.from_counts(deaths, exposure, open_age=True, **LABELS)
    pooled = pool_years(series, (2000, 2001), 2001)
    assert pooled.rates.tolist() == [[3 / 50], [3 / 20]]
    assert pooled.years.tolist() == [2001]
    assert pooled.open_age


def test_rates_without_counts_are_averaged_over_the_years_that_have_them():
    series = Series.from_rates([[0.1, 0.2, 0.6], [0.2, np.nan, 0.4]], **LABELS)
    pooled = pool_years(series, (2000, 2002))
    assert pooled.rates[:, 0] == pytest.approx([0.3, 0.3])
    assert pooled.years.tolist() == [2001]


def test_a_constant_rate_gives_its_reciprocal_and_a_year_with_a_gap_gives_nothing():
    rates = np.full((61, 2), 0.1)
    rates[3, 1] = np.nan
    series = Series.from_rates(rates, ages=range(60, 121), years=[2000, 2001], sex="male")
    assert expectancy_by_year(series, 65) == pytest.approx([10, np.nan], nan_ok=True)
    with refused("outside-data"):
        observed_table(series, 2000).expectancy([0])
