"""The functional model, on rates simulated from known components."""

import numpy as np
import pytest
from helpers import as_it_is, codes, refused
from statsmodels.tsa.arima.model import ARIMA

import lifecast as lc
from lifecast.data.series import Series
from lifecast.projection.arima import Arima
from lifecast.testing import check_model, simulated_data

AGES, YEARS = np.arange(50, 90), np.arange(1984, 2024)
LEVEL = -5.5 + 0.09 * (AGES - 50)
SHAPES = np.linalg.qr(np.column_stack([2 - AGES / 70, np.sin(AGES / 7)]))[0]


def population(lives=1e13, **log_rates):
    """By default there are so many lives that neither noise nor smoothing matters."""
    generator, exposure = np.random.default_rng(2), np.full((40, 40), lives)
    labels = {"ages": AGES, "years": YEARS}
    series = [
        Series.from_counts(generator.poisson(exposure * np.exp(one)), exposure, sex=sex, **labels)
        for sex, one in log_rates.items()
    ]
    return as_it_is(lc.MortalityData.from_series(series, source="test"))


@pytest.fixture(scope="module")
def indices():
    """Centred and orthogonal, as principal components' scores are."""
    generator = np.random.default_rng(1)
    walks = np.cumsum(generator.normal([-0.12, 0], [0.06, 0.05], (40, 2)), axis=0)
    unit, sizes = np.linalg.qr(walks - walks.mean(axis=0))
    return (unit * sizes.diagonal()).T


def test_simulated_components_are_recovered(indices):
    truth = LEVEL[:, None] + SHAPES @ indices
    fit = lc.Functional(components=2).fit(population(male=truth))
    p = fit.parameters()  # Splines three years apart follow these shapes to about 1e-4.
    np.testing.assert_allclose(p["a"], LEVEL, atol=1e-4)
    for number, shape, index in zip("12", SHAPES.T, indices, strict=True):
        sign = np.sign(shape.sum())
        np.testing.assert_allclose(p[f"b{number}"], sign * shape, atol=1e-3)
        np.testing.assert_allclose(p[f"k{number}"], sign * index, atol=1e-3)
    shares = (indices**2).sum(axis=1) / (indices**2).sum()
    np.testing.assert_allclose(p["explained"], shares, atol=1e-3)


def test_in_a_small_population_the_fit_is_nearer_the_truth_than_the_data_are(indices):
    truth = LEVEL[:, None] + SHAPES @ indices
    data = population(2e4, male=truth)
    fitted = lc.Functional(components=2).fit(data).project(2023, 1).rates(year=YEARS.tolist())
    ours, crude = (np.log(one) - truth for one in (fitted.loc[:89].to_numpy(), data.series().rates))
    # About 200 parameters for 1,600 cells keep the root of an eighth of the noise, or 35%.
    assert np.linalg.norm(ours) < 0.5 * np.linalg.norm(crude)


@pytest.mark.filterwarnings("ignore:Maximum Likelihood")
def test_an_index_is_forecast_as_statsmodels_would(indices):
    noisy = indices[0] + np.random.default_rng(3).normal(0, 0.15, 40)
    truth = LEVEL[:, None] + np.outer(SHAPES[:, 0], noisy)
    fit = lc.Functional(components=1).fit(population(male=truth))
    p = fit.parameters()
    fits = [
        ARIMA(p["k"], order=(ar, 1, ma), trend="t").fit()
        for ar, ma in ((0, 0), (1, 0), (0, 1), (2, 0))
    ]
    best = min(fits, key=lambda one: one.aicc)
    assert (len(p["k_ar"]), 1, len(p["k_ma"])) == best.model.order != (0, 1, 0)
    # statsmodels starts from a wide prior, not a flat one, and stops its search sooner.
    assert Arima(p["k_ar"], 1, p["k_ma"]).aicc(p["k"], YEARS) == pytest.approx(best.aicc, abs=0.01)
    rates = fit.project(2043, 1).rates(year=2043).loc[:89].to_numpy().ravel()
    np.testing.assert_allclose(np.log(rates), p["a"] + p["b"] * best.forecast(20)[-1], atol=1e-3)


def test_the_coherent_form_recovers_product_and_ratio_and_the_sexes_do_not_part(indices):
    product = LEVEL[:, None] + np.outer(SHAPES[:, 0], indices[0])
    ratio = 0.25 + np.outer(SHAPES[:, 1], indices[1] + np.linspace(-0.2, 0.2, 40))
    data = population(male=product + ratio, female=product - ratio)
    fit = lc.Functional(components=1, coherent=True).fit(data)
    for sex, sign in (("male", 1), ("female", -1)):
        p = fit.parameters(sex)
        np.testing.assert_allclose(p["A"][:, None] + np.outer(p["B"], p["K"]), product, atol=1e-4)
        own = p["a"][:, None] + np.outer(p["b"], p["k"])
        np.testing.assert_allclose(own, sign * ratio, atol=1e-4)

    def gaps(fit):
        rates = fit.project(2400, 400).simulated_rates(age=[55, 77], year=[2200, 2400])
        return np.log(rates.sel(sex="male") / rates.sel(sex="female"))

    tied, free = gaps(fit), gaps(lc.Functional(components=2).fit(data))
    assert tied.std("path").max() < free.std("path").min()
    # A standard deviation from 400 paths has an error of 4%; a walk's would grow by 46% or more.
    np.testing.assert_allclose(*tied.std("path").T, rtol=0.2)


def test_the_coherent_form_meets_the_contract():
    check_model("functional:coherent=true,components=2,ages=50-89")


def test_sparse_tables_take_walks_and_say_so():
    fit = lc.Functional(coherent=True).fit(lc.read("ireland-2015"))
    assert fit.settings["components"] == 5  # Six tables.
    assert "arima-not-chosen" in codes(fit.notes)
    ours, theirs = (
        one.project(2045, 1).central_expectancy(65, 2045, "both")
        for one in (fit, lc.LiLee().fit(lc.read("ireland-2015")))
    )
    assert ours == pytest.approx(theirs, abs=0.5)  # Both join the first table to the last.


def test_what_cannot_be_fitted_is_refused(indices):
    with refused("too-many-components"):
        lc.Functional(components=6, years=(2019, 2023)).fit(simulated_data())
    with refused("needs-both-sexes"):
        lc.Functional(coherent=True).fit(population(male=LEVEL[:, None] + SHAPES @ indices))
