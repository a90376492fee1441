import numpy as np
import pandas as pd
import pytest
from helpers import LEVEL, LOADING, as_it_is, exact_data, lee_carter_rates, plain_expectancy

import lifecast as lc
from lifecast.calibration.closure import close_old_ages
from lifecast.data.series import Series
from lifecast.errors import LifecastWarning

K = 15 - np.arange(31.0)


@pytest.mark.parametrize("method", ["poisson", "svd"])
def test_known_parameters_come_back(method):
    k = K + np.sin(K)
    fit = lc.LeeCarter(method=method).fit(as_it_is(exact_data({("", "male"): lee_carter_rates(k)})))
    p = fit.parameters()
    for found, truth in ((p["a"], LEVEL), (p["b"], LOADING), (p["k"], k)):
        assert found == pytest.approx(truth, abs=1e-6)
    assert method in fit.notes[0].lower()


def test_the_projection_joins_the_fit():
    fit = lc.LeeCarter().fit(exact_data({("", "male"): lee_carter_rates(K)}))
    first = fit.project(2021, 10).rates()[2021][:101]
    assert first.to_numpy() == pytest.approx(lee_carter_rates([-16])[:, 0], rel=1e-6)


def test_the_jump_off_is_the_one_named():
    rates = lee_carter_rates(K)
    rates[:, -1] *= 1.1
    data = as_it_is(exact_data({("", "male"): rates}))
    for jump_off in ("fitted", "observed"):
        fit = lc.LeeCarter(jump_off=jump_off).fit(data)
        p = fit.parameters()
        start = rates[:, -1] if jump_off == "observed" else np.exp(p["a"] + p["b"] * p["k"][-1])
        first = fit.project(2021, 10).rates()[2021][:101]
        assert first.to_numpy() == pytest.approx(start * np.exp(p["b"] * p["drift"]), rel=1e-9)
        assert any(f"{jump_off} rates" in note for note in fit.notes)


def test_svd_records_its_rule_for_cells_without_deaths(hmd):
    data = hmd.select(population="IRL", sex="female", years=(1989, 2018))
    with pytest.warns(LifecastWarning, match=r"age \d+, year 201"):
        lc.LeeCarter(method="svd").fit(data)


def test_uneven_years_keep_their_distances_and_counts_are_not_invented():
    years = np.array([1979, 1986, 1996, 2002, 2006, 2015])
    series = Series.from_rates(
        lee_carter_rates(-2.0 * (years - 2000)), ages=np.arange(101), years=years, sex="male"
    )
    fit = lc.LeeCarter().fit(lc.MortalityData.from_series([series], source="test"))
    assert fit.parameters()["drift"] == pytest.approx(-2)
    assert fit.to_frame()[["loglik", "deviance", "bic"]].isna().all(axis=None)
    rates = fit.project(2020, 10).rates()
    assert rates[1990][:101].to_numpy() == pytest.approx(lee_carter_rates([20])[:, 0], rel=1e-6)


@pytest.mark.parametrize("sex", ["male", "female"])
def test_fit_and_forecast_match_stmomo(shared, ireland, sex):
    def reference(name):
        return pd.read_csv(shared / "references" / name).query(
            f"population=='IRL' and sex=='{sex}'"
        )

    fit = lc.LeeCarter().fit(ireland.select(sex=sex))
    theirs = reference("stmomo_fits.csv").query("model == 'lc' and ages == '0-100'").iloc[0]
    ours = fit.to_frame().iloc[0]
    assert ours["loglik"] == pytest.approx(theirs["loglik"], abs=0.01)
    assert ours["deviance"] == pytest.approx(theirs["full_deviance"], abs=0.02)
    assert ours["bic"] == pytest.approx(theirs["bic"], abs=0.02)
    assert (ours["npar"], ours["nobs"]) == (theirs["npar"], theirs["nobs"])
    # StMoMo stops at a relative change in deviance of 1e-6, which leaves about four digits.
    parameters = reference("stmomo_lc_parameters.csv").set_index("parameter")["value"]
    for name in ("drift", "sigma"):
        assert fit.parameters()[name] == pytest.approx(parameters[name], rel=1e-4)
    forecast = reference("stmomo_lc_forecast.csv").pivot(index="age", columns="year", values="m")
    rates = fit.project(int(forecast.columns.max()), 10).rates()
    assert rates.loc[forecast.index, forecast.columns].to_numpy() == pytest.approx(
        forecast.to_numpy(), rel=1e-4
    )


def test_table_12_is_met_on_1950_to_2016(hmd):
    published = [81.6, 83.4, 19.4, 20.7, 85.5, 87.3, 22.2, 23.6]
    rows = lc.compare(hmd.select(population="IRL"), "lee-carter:years=1950-2016", paths=10).rows
    assert rows["central"].tolist() == pytest.approx(published, abs=0.3)  # An older HMD vintage.


def test_intervals_cover_at_their_nominal_rate_on_data_from_the_model():
    generator, trials = np.random.default_rng(7), 400
    held = {"all": np.zeros(2), "process": np.zeros(2)}
    for trial in range(trials):
        k = np.cumsum(generator.normal(-1.5, 2.0, 50))
        rates = lee_carter_rates(k)[60:]
        deaths = generator.poisson(2e6 * rates[:, :30])
        data = exact_data({("", "male"): deaths / 2e6}, exposure=2e6, first_age=60)
        truth = plain_expectancy(close_old_ages(rates[:, -1], 60).rates[5:])
        for uncertainty, count in held.items():
            fit = lc.LeeCarter(uncertainty=uncertainty).fit(data)
            estimate = fit.project(2039, 400, seed=trial).life_expectancy(65)
            count += [low < truth < high for low, high in map(estimate.interval, (0.8, 0.95))]
    # Three binomial standard errors.
    assert held["all"][0] / trials == pytest.approx(0.8, abs=3 * np.sqrt(0.8 * 0.2 / trials))
    assert held["all"][1] / trials == pytest.approx(0.95, abs=3 * np.sqrt(0.95 * 0.05 / trials))
    # Without the drift's error the variance at 20 years is 29/49 of the truth, which covers 86%.
    assert held["process"][1] / trials < 0.91
