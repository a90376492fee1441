import dataclasses
import pickle

import numpy as np
import pytest
from helpers import as_it_is, plain_expectancy, refused

import lifecast as lc
from lifecast.errors import SettingError
from lifecast.testing import simulated_data


@pytest.fixture(scope="module")
def fit():
    return lc.LeeCarter(infant=0.1).fit(simulated_data())


@pytest.fixture(scope="module")
def projection(fit):
    return fit.project(2060, paths=3000, seed=1)


def test_a_single_figure_is_a_plain_number(projection):
    e65 = projection.life_expectancy(65, 2045, "female")
    lower, upper = e65.interval(0.95)
    assert isinstance(e65.central, float)
    assert e65.samples.shape == (3000,)
    assert (lower, upper) == pytest.approx(np.quantile(e65.samples, [0.025, 0.975]), rel=1e-12)


def test_a_block_of_figures_equals_each_asked_alone_in_any_order(fit, projection):
    for kind in ("cohort", "period"):
        block = projection.life_expectancy([65, 0], range(2024, 2061), kind=kind)
        alone = fit.project(2045, 3000, 1).life_expectancy(65, 2045, "female", kind)
        assert block.samples.shape == (2, 2, 37, 3000)
        assert np.array_equal(block.samples[1, 0, 21], alone.samples)
        row = block.to_frame().query("sex == 'female' and age == 65 and year == 2045")
        assert row["central"].item() == alone.central


def test_central_figures_follow_from_the_rates(fit):
    projection = fit.project(2160, paths=10)
    rates = projection.rates("male")
    diagonal = [rates.loc[age, 2030 + age] for age in range(121)]
    for kind, schedule in (("period", rates[2030].to_numpy()), ("cohort", diagonal)):
        ours = projection.life_expectancy(0, 2030, "male", kind).central
        assert ours == pytest.approx(plain_expectancy(schedule, 0.1), abs=1e-9)
        assert projection.life_table(2030, "male", kind)["ex"][0] == pytest.approx(ours, abs=1e-9)


@pytest.mark.parametrize("kind", ["period", "cohort"])
@pytest.mark.parametrize("ages", [(0, 100), (55, 89)])
def test_shortcuts_agree_with_the_plain_calculation(kind, ages):
    """The plain one: each path's rates in double precision, and a loop over the ages."""
    fit = lc.LeeCarter(infant=0.1, ages=ages).fit(simulated_data(shock=0.04))
    projection = fit.project(2150, paths=2000)
    samples = projection.life_expectancy(ages[0], 2150, "male", kind).samples
    rates = projection.by_sex["male"].rates(ages[0], 2150, kind, slice(None))
    assert rates.dtype == np.float64
    paths = [*range(30), samples.argmin(), samples.argmax()]
    plain = [plain_expectancy(rates[:, path], 0.5 if ages[0] else 0.1) for path in paths]
    assert samples[paths] == pytest.approx(plain, abs=1e-3)  # The promised accuracy.


def test_a_year_inside_the_data_is_the_fitted_one(fit, projection):
    p = fit.parameters("male")
    fitted = np.exp(p["a"] + p["b"] * p["k"][6])
    assert projection.rates("male")[2000][:101].to_numpy() == pytest.approx(fitted)


def test_the_unisex_figure_is_the_stated_mean(projection):
    both = projection.life_expectancy(65, 2045, "both")
    assert both.samples == pytest.approx(projection.life_expectancy(65, 2045).samples.mean(axis=0))
    assert both.notes[-1].code == "unisex-mean"


def test_the_sexes_move_together_as_they_did_in_the_data(fit, projection):
    male, female = projection.life_expectancy(65, 2045).samples
    assert fit.correlation > 0.5
    # A correlation from 3,000 paths has a standard error under 0.015.
    assert np.corrcoef(male, female)[0, 1] == pytest.approx(fit.correlation, abs=0.05)


def test_noise_widens_the_interval_and_leaves_the_central_figure(projection):
    plain, noisy = (projection.life_expectancy(0, 2024, "male", noise=on) for on in (False, True))
    assert noisy.central == plain.central
    assert noisy.samples.std() > 1.05 * plain.samples.std()


def test_noise_needs_counts():
    with refused("needs-counts"):
        lc.LeeCarter().fit(lc.read("ireland-2015")).project(2030, 10).life_expectancy(noise=True)


def test_old_ages_fitted_alone_give_e65_and_say_what_lies_above():
    projection = lc.LeeCarter(ages=(55, 89)).fit(as_it_is(simulated_data())).project(2073, 100)
    whole = lc.LeeCarter().fit(as_it_is(simulated_data())).project(2073, 100)
    # The simulated old ages are logistic, so only the taper of their improvement differs.
    assert projection.central_expectancy(65, 2030) == pytest.approx(
        whole.central_expectancy(65, 2030), abs=0.1
    )
    assert any("from age 90 are extrapolated" in note for note in projection.notes)
    rates = projection.rates("male")
    assert np.abs(rates[2073] / rates[2072] - 1).max() < 0.03
    with refused("age-not-fitted"):
        projection.life_expectancy(0)


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        ({"year": 2061}, "beyond-projection", "2060"),
        ({"year": 1900}, "year-not-fitted", "fitted from 1994"),
        ({"age": 65.5}, "bad-value", "whole number"),
        ({"age": 121}, "out-of-range", "age is 121"),
        ({"age": []}, "bad-value", "No age"),
        ({"sex": "femal"}, "unknown-name", "Did you mean 'female'"),
        ({"kind": "cohorts"}, "unknown-name", "Did you mean 'cohort'"),
        ({"kind": "cohort", "noise": True}, "noise-with-cohort", ""),
    ],
)
def test_bad_requests_are_named(projection, arguments, code, message):
    with refused(code, naming=message):
        projection.life_expectancy(**arguments)


@pytest.mark.parametrize(
    "arguments",
    [
        (2000, 10, 1),
        (9999, 10, 1),
        (2050, 0, 1),
        (2050, 10**9, 1),
        (2500, 10**6, 1),
        (2050, 10, -1),
    ],
)
def test_impossible_projections_are_refused(fit, arguments):
    with pytest.raises(SettingError):
        fit.project(*arguments)


def test_results_are_immutable(fit, projection):
    estimate = projection.life_expectancy()
    for record in (fit.data, fit.model, fit, projection, estimate):
        with pytest.raises(dataclasses.FrozenInstanceError):
            setattr(record, dataclasses.fields(record)[0].name, None)
    for array in (estimate.samples, estimate.central, fit.parameters("male")["k"]):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0


def test_a_fit_can_go_to_another_process(fit):
    copy = pickle.loads(pickle.dumps(fit))
    assert (
        copy.project(2040, 5)
        .life_expectancy()
        .to_frame()
        .equals(fit.project(2040, 5).life_expectancy().to_frame())
    )


def test_a_request_may_be_a_numpy_scalar_but_not_empty():
    projection = lc.LeeCarter().fit(lc.read("ireland-2015")).project(2030, 10)
    given = projection.life_expectancy(np.array(65), np.array(2030), "male")
    assert given.central == projection.central_expectancy(65, 2030, "male")
    with refused("no-sex"):
        projection.life_expectancy(65, sex=[])
