from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from helpers import as_it_is, refused

import lifecast as lc
from lifecast.parallel import local_executor
from lifecast.projection.draws import Draws
from lifecast.testing import simulated_data


@pytest.fixture(scope="module")
def data():
    return as_it_is(simulated_data(size=3000)).select(sex="male", ages=(55, 89))


@pytest.mark.parametrize("method", ["semiparametric", "residual"])
def test_refits_spread_as_the_standard_errors_of_the_likelihood(data, method):
    """a(x) is the mean of 30 log rates, each with variance 1 / deaths."""
    fit = lc.LeeCarter(bootstrap=400, bootstrap_method=method).fit(data)
    p, series = fit.parameters(), data.series()
    expected = series.exposure * np.exp(p["a"][:, None] + np.outer(p["b"], p["k"]))
    design = np.column_stack([np.ones(30), p["k"]])
    errors = np.sqrt([np.linalg.inv(design.T * row @ design)[0, 0] for row in expected])
    if method == "residual":
        errors *= fit.residuals().to_numpy().std()
    # Each ratio has a standard error of 3.5%, and their mean 0.6%.
    assert (p["bootstrap/a"].std(axis=1) / errors).mean() == pytest.approx(1, abs=0.03)
    assert np.abs((p["bootstrap/a"].mean(axis=1) - p["a"]) / errors).max() < 0.5


@pytest.mark.parametrize("model", [lc.LeeCarter, lc.CBD, lc.Plat])
def test_intervals_widen_and_the_central_figure_stays(data, model):
    plain, refitted = (
        model(bootstrap=count).fit(data).project(2030, 2000).life_expectancy(65)
        for count in (0, 40)
    )
    assert refitted.central == plain.central
    assert refitted.samples.std() > plain.samples.std()


def test_paths_take_the_refits_in_turn(data):
    fit = lc.LeeCarter(bootstrap=7, method="svd").fit(data)
    p, surface = fit.parameters(), fit.model.surface(fit.sexes["male"], 2030, Draws(1, 30))
    expected = p["bootstrap/a"] + p["bootstrap/b"] * p["bootstrap/k"][-1]
    found = np.log(surface.rates(np.arange(60, 90), np.array([2023]), slice(10, 30)))
    np.testing.assert_allclose(found, expected[5:, np.arange(10, 30) % 7], rtol=1e-6)
    assert np.unique(p["bootstrap/drift"]).size == 7


def test_the_numbers_depend_on_the_seed_and_not_on_the_workers(data):
    def levels(executor=None, **settings):
        model = lc.LeeCarter(bootstrap=12, **settings)
        return model.fit(data, executor=executor).parameters()["bootstrap/a"]

    class Counting(ThreadPoolExecutor):
        tasks = 0

        def submit(self, *arguments):
            self.tasks += 1
            return super().submit(*arguments)

    with Counting(3) as threads, local_executor(2) as processes:
        np.testing.assert_array_equal(levels(threads), levels())
        np.testing.assert_array_equal(levels(processes), levels())
    assert threads.tasks
    assert not np.allclose(levels(bootstrap_seed=2), levels())


def test_rates_alone_take_the_residual_bootstrap_only():
    with refused("needs-counts"):
        lc.CBD(bootstrap=5).fit(lc.read("ireland-2015"))
    fit = lc.CBD(bootstrap=5, bootstrap_method="residual").fit(lc.read("ireland-2015"))
    assert fit.parameters("male")["bootstrap/k1"].std(axis=1).min() > 0
