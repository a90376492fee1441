import numpy as np
import pandas as pd
import pytest
from helpers import LEVEL, codes, exact_data, refused, warned

import lifecast as lc
from lifecast.testing import simulated_data

EUROPE = "AUT+BEL+CHE+DEUTW+DNK+FIN+FRATNP+GBR_NP+IRL+ISL+LUX+NLD+NOR+SWE"


def yearly_change_in_ratio(one, other, year):
    log_ratio = np.log(one / other).loc[:90]
    return (log_ratio[year] - log_ratio[year - 1]).abs().max()


@pytest.mark.parametrize("sex", ["male", "female"])
def test_the_fit_matches_the_reference(shared, ireland, sex):
    table = pd.read_csv(shared / "references" / "li_lee.csv").query(f"sex == '{sex}'")
    theirs = table.set_index(["population", "parameter"])["value"].sort_index()
    fit = lc.LiLee(group=EUROPE, ages=(0, 90)).fit(ireland.select(sex=sex))
    assert fit.to_frame()["loglik"][0] == pytest.approx(theirs["IRL", "loglik"].item(), abs=0.01)
    # The reference stops after about four digits.
    assert fit.parameters()["K"] == pytest.approx(theirs["group", "K_t"].to_numpy(), abs=1e-3)


def test_ireland_settles_beside_its_group_and_women_outlive_men(ireland):
    model = lc.LiLee(group=EUROPE, ages=(0, 90))
    irish, dutch = (
        model.fit(ireland.select(population=code)).project(2200, 10) for code in ("IRL", "NLD")
    )
    assert yearly_change_in_ratio(irish.rates("male"), dutch.rates("male"), 2200) < 1e-4
    for age in (0, 65):
        male, female = irish.central_expectancy(age, range(2017, 2101))
        assert (female > male).all()


@pytest.mark.parametrize("builtin", [False, True])
def test_the_sexes_settle_and_women_outlive_men(ireland, builtin):
    projection = lc.LiLee().fit(lc.read("ireland-2015") if builtin else ireland).project(2200, 10)
    assert yearly_change_in_ratio(projection.rates("male"), projection.rates("female"), 2200) < 1e-4
    for age in (0, 65):
        male, female = projection.central_expectancy(age, range(2017, 2101))
        assert (female > male).all()


def test_an_index_that_does_not_revert_is_reported_and_held():
    rates = {
        (code, "male"): np.exp(LEVEL[:, None] - speed * np.arange(30))
        for code, speed in (("A", 0.01), ("B", 0.02))
    }
    grids = []
    for code in "AB":
        with warned("persistence-fixed"):
            fit = lc.LiLee(group="A+B").fit(exact_data(rates).select(population=code))
        grids.append(fit.project(2200, 10).rates())
    assert yearly_change_in_ratio(*grids, 2020) > 1e-3
    assert yearly_change_in_ratio(*grids, 2200) < 1e-5


def test_the_sexes_share_their_common_shocks():
    fit = lc.LiLee().fit(simulated_data())
    male, female = fit.project(2100, 1000).life_expectancy(65).samples
    assert np.corrcoef(male, female)[0, 1] > 0.98
    assert (
        fit.parameters("male")["explained_common"]
        > 0.5
        > fit.parameters("male")["explained_specific"]
    )


def test_sparse_tables_state_their_fallback():
    assert "persistence-fixed" in codes(lc.LiLee().fit(lc.read("ireland-2015")).notes)


def test_one_sex_alone_needs_a_group():
    data = lc.MortalityData.from_series([simulated_data().series("male")], source="test")
    with refused("needs-both-sexes"):
        lc.LiLee().fit(data)
