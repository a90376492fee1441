"""The quick ways to simulated life expectancy give the figures of the plain one."""

import numpy as np
import pytest

import lifecast as lc
from lifecast import parallel
from lifecast.models.registry import as_model
from lifecast.projection import expectancies
from lifecast.testing import simulated_data

YEARS = range(2020, 2035)


@pytest.mark.parametrize(
    "model", ["lee-carter:ages=0-89", "apc:ages=0-100", "ensemble", "cso:old+300"]
)
@pytest.mark.parametrize(
    ("ages", "years"),
    [([65, 0], YEARS), (range(100, 121), 2030), ([70, 120, 70, 72], [2031, *YEARS])],
)
def test_a_sweep_of_cohorts_is_each_cohorts_own_table(model, ages, years, monkeypatch):
    projection = as_model(model).fit(simulated_data().select(sex="male")).project(2040, 41)
    monkeypatch.setattr(expectancies, "_CELLS", 400)  # Several blocks of ages and of paths.
    monkeypatch.setattr(expectancies, "_MAX_BLOCK_PATHS", 30)
    swept = projection.life_expectancy(ages, years, kind="cohort").samples
    monkeypatch.undo()
    monkeypatch.setattr(expectancies, "_LEAST_TO_SWEEP", 1000)
    assert np.array_equal(swept, projection.life_expectancy(ages, years, kind="cohort").samples)


@pytest.mark.parametrize("kind", ["period", "cohort"])
def test_threads_change_no_figure(kind, monkeypatch):
    fit = lc.LeeCarter().fit(simulated_data())
    monkeypatch.setattr(parallel, "_WORTH_A_THREAD", 0)

    def figures(cores):
        monkeypatch.setattr(parallel, "_available_cores", lambda: cores)
        sexes = ["both", "female", "male", "female"]
        return fit.project(2040, 1100).life_expectancy([0, 65], YEARS, sexes, kind)

    one, two = figures(1), figures(2)
    assert np.array_equal(one.samples, two.samples)
    assert one.to_frame().equals(two.to_frame())
    both, female, male, again = two.samples
    assert np.array_equal(both, (male + female) / 2)
    assert np.array_equal(female, again)
