import numpy as np
import pytest
from helpers import refused

import lifecast as lc
from lifecast.data.series import Series
from lifecast.testing import simulated_data


@pytest.fixture(scope="module")
def kinked():
    """Mortality that is level until 1985 and then falls by 3% a year."""
    ages, years = np.arange(60, 90), np.arange(1965, 2020)
    rates = np.exp(-11 + 0.1 * ages[:, None] - 0.03 * np.maximum(years - 1985, 0))
    exposure = np.full(rates.shape, 1e5)
    deaths = np.random.default_rng(1).poisson(exposure * rates)
    series = Series.from_counts(deaths, exposure, ages=ages, years=years, sex="male")
    return lc.MortalityData.from_series([series], source="test")


@pytest.fixture(scope="module")
def file(kinked, tmp_path_factory):
    path = tmp_path_factory.mktemp("fit") / "data.csv"
    kinked.to_frame()[["year", "age", "sex", "deaths", "exposure"]].to_csv(path, index=False)
    return path


@pytest.mark.parametrize(
    "model", [lc.LeeCarter(), lc.LiLee(), lc.M7(), lc.CBD(jump_off="observed")]
)
def test_squared_residuals_sum_to_the_deviance(model):
    fit = model.fit(simulated_data())
    residuals, fitted = fit.residuals("female"), fit.sexes["female"]
    assert (residuals.index.name, residuals.columns.name) == ("age", "year")
    assert residuals.count().sum() == fitted.nobs
    assert (residuals**2).sum().sum() == pytest.approx(fitted.deviance)


def test_residuals_need_counts():
    with refused("needs-counts"):
        lc.LeeCarter().fit(lc.read("ireland-2015")).residuals("male")


@pytest.mark.parametrize("model", ["lee-carter", "cbd"])
def test_the_period_chosen_starts_after_a_change_of_trend(kinked, model):
    choice = lc.choose_period(kinked, model)
    ratios = choice.to_frame().set_index("first_year")["ratio"]
    assert choice.years == (ratios.idxmin(), 2019)
    assert choice.years[0] >= 1985
    # With a truly linear index, both mean deviances estimate 1, from nearly the same residuals.
    np.testing.assert_allclose(ratios.loc[1985:], 1, atol=0.05)
    assert ratios[1965] > 5


def test_shock_years_do_not_count_towards_the_shortest_period(kinked):
    choice = lc.choose_period(kinked, "cbd:shock_years=2018-2019", fit_years=(1995, 2019))
    assert choice.to_frame()["first_year"].tolist() == [1995, 1996, 1997, 1998]


def test_a_period_cannot_be_chosen_without_an_index_or_a_choice(kinked):
    with refused("no-period-index"):
        lc.choose_period(kinked, "cso")
    with refused("too-few-years"):
        lc.choose_period(kinked, fit_years=(2005, 2019))


def test_the_command_gives_statistics_and_warns_of_unlike_cells(cli, file):
    run = cli("fit", file, "--model", "cbd", "m7", "--format", "csv")
    header = "model,population,sex,loglik,deviance,npar,nobs,bic,converged,aic,overdispersion"
    assert run.out.startswith(header)
    # Poisson deaths: the standard error is the root of 2 over some 800 degrees of freedom.
    np.testing.assert_allclose(run.frame["overdispersion"], 1, atol=0.15)
    assert run.frame["nobs"].nunique() == 1
    assert not {"different-cells", "different-likelihoods"} & {*run.codes}
    assert "different-cells" in cli("fit", file, "--model", "cbd:ages=62-85", "m7:ages=60-89").codes


def test_the_command_gives_residuals(cli, file, kinked):
    rows = cli("fit", file, "--model", "cbd", "--residuals", "--format", "csv").frame
    expected = lc.CBD(years=(1990, 2019)).fit(kinked).residuals()
    found = rows.pivot_table("residual", "age", "year")
    np.testing.assert_allclose(found, expected, rtol=1e-6)


def test_the_command_searches_all_the_years(cli, file):
    rows = cli("fit", file, "--choose-period", "--shortest", 30, "--format", "csv").frame
    assert rows["first_year"].tolist() == list(range(1965, 1991))
    assert rows["chosen"].sum() == 1
    assert cli("fit", file, "--shortest", 30).status == 2
    assert cli("fit", file, "--choose-period", "--model", "cbd", "m7").status == 2
