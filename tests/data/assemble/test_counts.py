"""Deaths and central exposure from age groups, dated populations and open ages that move."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from helpers import codes, refused

import lifecast as lc


def banded(series, starts):
    labels = [f"{a}-{b - 1}" for a, b in pairwise(starts)] + [f"{starts[-1]}+"]
    columns = {
        name: np.add.reduceat(getattr(series, name), starts).ravel()
        for name in ("deaths", "exposure")
    }
    return pd.DataFrame(
        columns, pd.MultiIndex.from_product([labels, series.years], names=["age", "year"])
    )


def test_age_groups_are_split_keeping_their_totals(invented_hmd):
    truth = invented_hmd.select(population="GBRTENW", years=(2010, 2016), sex="female")
    starts, whole = [0, 1, *range(5, 111, 5)], truth.series()
    data = lc.read(banded(whole, starts), sex="female")
    split = data.series()
    for name in ("deaths", "exposure"):
        totals = (np.add.reduceat(getattr(one, name), starts) for one in (split, whole))
        np.testing.assert_allclose(*totals, rtol=1e-12)
    # Level rates within the groups would be 11% out on average; crude rates have their own noise.
    assert np.abs(np.log(split.rates / whole.rates)[50:100]).mean() < 0.025
    assert data.life_table(2016).ex[65] == pytest.approx(truth.life_table(2016).ex[65], abs=0.02)
    assert "ages-ungrouped" in codes(data.notes)


def test_bands_named_by_their_first_age_take_their_true_widths():
    frame = pd.DataFrame(
        {"age": range(60, 90, 5), "deaths": [50, 80, 130, 200, 290, 400], "exposure": 5000}
    )
    closed, opened = (
        lc.read(frame, year=2020, last_band=end).series() for end in ("closed", "open")
    )
    assert (closed.ages[-1], closed.open_age, opened.ages[-1], opened.open_age) == (
        89,
        False,
        85,
        True,
    )
    assert closed.deaths[:5].sum() == pytest.approx(50)


def test_a_folder_joins_only_tables_that_complete_each_other(invented_hmd, tmp_path):
    irish = invented_hmd.select(population="IRL", years=(2000, 2019))
    frame = irish.select(years=(2018, 2019)).to_frame()
    for name in ("deaths", "exposure"):
        frame[["year", "age", "sex", name]].to_csv(tmp_path / f"{name}.csv", index=False)
    assert (
        lc.read(tmp_path).series("male").deaths.sum() == irish.series("male").deaths[:, -2:].sum()
    )
    frame.assign(year=frame.year + 2).drop(columns="population").to_csv(tmp_path / "later.csv")
    with refused("duplicate-figures"):
        lc.read(tmp_path)


def lives_at(age, time):
    """A population that grows steadily, so that its mean over a year is that at mid-year."""
    return 9000 - 50 * age + 240 * (time - 2010)


def counted(heading, month, years=range(2010, 2015)):
    rows = [(year, age, 70, lives_at(age, year + month / 12)) for year in years for age in (70, 71)]
    return pd.DataFrame(rows, columns=["year", "age", "deaths", heading])


@pytest.mark.parametrize(
    ("heading", "month", "stated"),
    [
        ("Population (April)", 3.5, None),
        ("Population (mid-April)", 3.5, None),
        ("population", 3.5, "april"),
        ("Population (April)", 6, "mid-year"),
        ("Population (year to April)", 6, None),
        ("population", 0, "january"),
        ("population", 6, None),
    ],
)
@pytest.mark.parametrize("years", [range(2010, 2015), (2010, 2011, 2016, 2017, 2022, 2023)])
def test_a_population_of_any_date_gives_the_same_exposure(heading, month, stated, years):
    data = lc.read(counted(heading, month, years), population_date=stated, allow_gaps=True)
    series = data.series()
    np.testing.assert_allclose(series.exposure, lives_at(series.ages[:, None], series.years + 0.5))
    assert ("april-population" in codes(data.notes)) == (month == 3.5)


def test_an_april_count_that_cannot_be_moved_stays_as_it_is():
    alone = lc.read(counted("Population (April)", 3.5, [2010]))
    assert alone.series().exposure[0, 0] == pytest.approx(lives_at(70, 2010 + 3.5 / 12))
    assert "april-population" in codes(alone.notes)
    few = pd.DataFrame({"year": [2010, 2011], "age": 104, "deaths": 1, "population": [13, 1]})
    assert lc.read(few, population_date="april").series().exposure[0] == pytest.approx([10.5, 1])


def test_a_date_for_exposure_is_refused():
    with refused("option-contradicts-file"):
        lc.read(counted("exposure", 6), population_date="april")


@pytest.mark.parametrize(
    ("open_ages", "last", "lost"),
    [
        ([100, 99, 100, 100], 99, 0),
        ([95, 100, 105, 105], 95, 0),
        ([89, 90, 90, 90], 89, 0),
        ([99, 85, 100, 100], 99, 15),
        ([85, 85, 100, 100], 100, 32),
    ],
)
def test_counts_are_pooled_where_the_open_age_moves_only_at_the_top(open_ages, last, lost):
    rows = [
        (year, f"{age}+" if age == top else age, 10 * (111 - top if age == top else 1))
        for year, top in enumerate(open_ages, 2010)
        for age in range(80, top + 1)
    ]
    frame = pd.DataFrame(rows, columns=["year", "age", "deaths"])
    series = lc.read(frame.assign(exposure=frame.deaths * 5)).series()
    assert (series.ages[-1], series.open_age, np.isnan(series.deaths).sum()) == (last, True, lost)
    assert series.deaths[-1, -1] == 10 * (111 - last)
