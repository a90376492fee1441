from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
import pytest
from helpers import codes, exact_data, lee_carter_rates, refused, warned

import lifecast as lc
from lifecast.errors import ContractError
from lifecast.models.installed import model_names
from lifecast.models.registry import as_model
from lifecast.testing import check_model, simulated_data

# The Bayesian model is checked beside its other tests, with shorter chains.
QUICK = [name for name in model_names() if name not in ("bayesian", "ag")]


@pytest.mark.parametrize(
    "model", [*QUICK, "ag:group=SIM", "lee-carter:method=svd,jump_off=observed"]
)
def test_every_model_meets_the_contract(model):
    check_model(model)


@dataclass(frozen=True, kw_only=True)
class Unseeded(lc.LeeCarter):
    name: ClassVar[str] = "unseeded"

    def surface(self, fitted, to, draws):
        seed = int(np.random.default_rng().integers(1 << 60))
        return super().surface(fitted, to, draws and replace(draws, seed=seed))


@dataclass(frozen=True, kw_only=True)
class HorizonBound(lc.LeeCarter):
    def surface(self, fitted, to, draws):
        return super().surface(fitted, to, draws and draws.within(str(to)))


@dataclass(frozen=True, kw_only=True)
class Certain(lc.LeeCarter):
    def surface(self, fitted, to, draws):
        return super().surface(fitted, to, None)


@pytest.mark.parametrize(
    ("model", "promise"),
    [(Unseeded, "same seed"), (HorizonBound, "Projecting further"), (Certain, "another seed")],
)
def test_a_broken_promise_is_named(model, promise):
    with refused("broken-promise", ContractError, naming=promise):
        check_model(model)


def test_settings_read_from_text_equal_those_given_in_python():
    model = as_model("cso: basis=2018, long=0.01, years=1990-2016")
    assert model == lc.CSO(basis=2018, long=0.01, years=(1990, 2016))
    assert as_model(model.label) == model
    ons = lc.ONS(initial_male={0: 0.03, 90: -0.01})
    assert as_model(ons.label) == ons


@pytest.mark.parametrize(
    ("text", "code", "message"),
    [
        ("lee-cartr", "unknown-name", "Did you mean 'lee-carter'"),
        ("cso:lng=0.01", "unknown-name", "Did you mean 'long'"),
        ("cso:long=1.5", "out-of-range", "0.015 for 1.5%"),
        ("cso:long=nan", "bad-value", "Give a number"),
        ("cso:long", "setting-without-value", "long=VALUE"),
        ("cso:long=0.01,long=0.02", "set-twice", ""),
        ("cso:basis=2019", "bad-value", "2013, 2018, 2023, data"),
        ("lee-carter:years=2016-1980", "bad-value", "Give a range, such as"),
    ],
)
def test_bad_settings_are_named_with_a_remedy(text, code, message):
    with refused(code, naming=message):
        as_model(text)


def test_an_open_row_is_never_fitted_as_a_single_age():
    rates = lee_carter_rates(-np.arange(10.0))
    fit = lc.LeeCarter().fit(exact_data({("", "male"): rates}, open_age=True))
    assert fit.sexes["male"].series.ages[-1] == 99
    assert any("100 and over" in note for note in fit.notes)


@pytest.mark.parametrize("model", ["cso", "ons", "lee-carter", "li-lee"])
def test_zero_exposure_and_zero_deaths_are_ordinary(hmd, model):
    data = hmd.select(population="ISL", years=(1987, 2016))
    fit = replace(as_model(model), ages=(0, 110)).fit(data)
    assert "cells-left-out" in codes(fit.notes)
    e0 = fit.project(2030, 200).life_expectancy(0, [2016, 2030])
    assert np.isfinite(e0.samples).all()
    observed = [data.life_table(2016, sex)["ex"][0] for sex in data.sexes]
    assert e0.central[:, 0] == pytest.approx(observed, abs=1)  # Iceland's yearly noise is 0.35.


def test_too_few_years_are_refused():
    with refused("too-few-cells"):
        lc.LeeCarter(years=(2000, 2001)).fit(simulated_data())


def test_a_fit_that_did_not_converge_says_so_wherever_its_numbers_appear():
    @dataclass(frozen=True, kw_only=True)
    class Stuck(lc.LeeCarter):
        def estimate(self, data, sex):
            return replace(super().estimate(data, sex), converged=False)

    with warned("not-converged"):
        fit = Stuck().fit(simulated_data())
    estimate = fit.project(2030, 10).life_expectancy()
    comparison = lc.compare(simulated_data(), [fit], paths=10)
    for result in (fit, estimate, comparison):
        assert not result.to_frame()["converged"].any()
        assert "did not converge" in repr(result)
    assert "(not converged)" in comparison.to_text()
