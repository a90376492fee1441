"""Zero rates, open age groups and childhood all have their say in a fit."""

import numpy as np
import pytest
from helpers import as_rates, invented_cells, with_open_group
from hypothesis import given, settings
from hypothesis import strategies as st

import lifecast as lc

pytestmark = pytest.mark.filterwarnings("ignore::lifecast.errors.LifecastWarning")

MODELS = ["lee-carter", "li-lee", "cso", "ons", "ensemble", "un", "apci", "apc:ages=0-95"]


def expectancy(data, model, age, year):
    result = lc.compare(data, [model], at=year, ages=age, paths=400)
    return result.to_frame()["central"].to_numpy()


@settings(max_examples=12)
@given(
    model=st.sampled_from(MODELS),
    code=st.sampled_from(["ISL", "LUX"]),
    first=st.integers(1975, 1990),
)
def test_rates_and_counts_of_the_same_data_give_the_same_figures(model, code, first):
    cells = invented_cells(code, (first, first + 29), last_age=95)
    assert (cells["deaths"] == 0).mean() > 0.05
    counts, rates = (
        expectancy(lc.read(one), model, 0, first + 29) for one in (cells, as_rates(cells))
    )
    # Rates weigh the cells by their own life table, not by the exposure. One year's e0 has a
    # sampling error of 0.3 in a population of this size.
    assert rates == pytest.approx(counts, abs=0.3)


def test_an_age_that_never_dies_has_no_deaths(cases):
    counts, rates = (
        expectancy(lc.read(cases / f"rates_age_never_dies{twin}.csv"), "lee-carter", 0, 2019)
        for twin in (".clean", "")
    )
    assert [*counts, *rates] == pytest.approx([78.3, 78.3], abs=0.05)  # Given to one place.


def test_iceland_as_rates_alone(shared):
    data = lc.read(shared / "data" / "hmd_2022", population="ISL", sex="female")
    cells = data.select(years=(1990, 2019), ages=(0, 95)).to_frame()
    counts, rates = (
        expectancy(lc.read(one), "lee-carter", 0, 2019) for one in (cells, as_rates(cells))
    )
    assert rates == pytest.approx(counts, abs=0.3)  # The case's own bound.


@pytest.mark.parametrize("model", [*MODELS, "cbd"])
def test_an_open_group_anchors_the_old_ages(model):
    cells = invented_cells("SWE", last_age=110)
    pooled = with_open_group(cells, 85)
    doubled = pooled.assign(deaths=pooled["deaths"] * np.where(pooled["age"] == "85+", 2, 1))
    single = expectancy(lc.read(cells), model, 65, 2019)
    to_85 = model.replace("ages=0-95", "ages=0-85")  # Ages beyond the data are refused.
    grouped, heavier = (expectancy(lc.read(table), to_85, 65, 2019) for table in (pooled, doubled))
    # The spread of deaths within the group is unknown, but their number is not.
    assert grouped == pytest.approx(single, abs=0.2)
    assert (heavier < grouped - 1).all()


def test_the_open_group_of_the_case(cases):
    data = lc.read(cases / "open_group_unused.doubled.csv")
    assert expectancy(data, "lee-carter", 65, 2019) == pytest.approx(16.34, abs=0.1)  # Observed.


def test_irish_women_pooled_at_85(shared):
    data = lc.read(shared / "data" / "hmd_2025", population="IRL", sex="female")
    cells = data.select(years=(1990, 2019)).to_frame()[["year", "age", "sex", "deaths", "exposure"]]
    single, grouped = (
        expectancy(lc.read(one), "lee-carter", 0, 2045)
        for one in (cells, with_open_group(cells, 85))
    )
    assert grouped == pytest.approx(single, abs=0.4)  # Half the gap of ignoring the group.


@pytest.mark.parametrize("sex", ["male", "female"])
def test_a_graduation_passes_the_usual_tests_in_childhood(shared, sex):
    data = lc.read(shared / "data" / "hmd_2025", population="IRL", sex=sex)
    base = lc.CSO(basis="data", shock_years="none").fit(data).parameters()["base"]
    deaths, exposure = (
        block.sum(axis=1) for block in data.select(years=(2020, 2022)).series().counts()
    )
    for band in (slice(1, 2), slice(1, 5), slice(5, 15), slice(15, 25)):
        actual, expected = deaths[band].sum(), exposure[band] @ base[band]
        assert abs(actual - expected) < 2 * np.sqrt(expected)
