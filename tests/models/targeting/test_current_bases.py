"""The CSO's 2023 round and the ONS's of 2024, against the offices' own figures."""

import numpy as np
import pytest
from helpers import codes, invented_cells, refused

import lifecast as lc

pytestmark = pytest.mark.filterwarnings("ignore::lifecast.errors.LifecastWarning")

IRISH = lc.read(invented_cells(years=(1993, 2022)), population="IRL")
BRITISH = lc.read(invented_cells(years=(1993, 2022)), population="GBR_NP")


def at_birth(model, data, years):
    return model.fit(data).project(max(years), 10).central_expectancy(0, years)


@pytest.fixture(params=["ireland", "hmd_2025"])
def irish(request):
    if request.param == "ireland":
        return lc.read("ireland")
    return lc.read(request.getfixturevalue("shared") / "data" / "hmd_2025", population="IRL")


def test_the_csos_2023_round(irish):
    # CSO, Population and Labour Force Projections 2023-2057. They are given to one place, and
    # rest on the CSO's own population.
    published = np.array([[80.2, 86.2], [83.9, 89.1]])
    assert at_birth(lc.CSO(), irish, [2022, 2057]) == pytest.approx(published, abs=0.15)


def test_without_the_pandemic_cso_keeps_its_basis_and_lives_are_longer(irish):
    plain = at_birth(lc.CSO(), irish, [2045])
    for shocks in ({}, {"weight": 0.5}, {"fade": 0.5}):
        data = irish.with_shocks((2020, 2022), **shocks)
        assert lc.CSO().fit(data).settings["basis"] == 2023
        assert (at_birth(lc.CSO(), data, [2045]) > plain).all()


def test_years_that_change_the_basis_say_so():
    def said(**settings):
        return "base-year-left-out" in codes(lc.CSO(**settings).fit(IRISH).notes)

    assert said(years=(1993, 2019))
    assert not said(years=(1993, 2019), basis=2018)
    assert not said(years=(2000, 2022))


@pytest.mark.parametrize(
    ("variant", "long"), [("principal", 0.011), ("high", 0.019), ("low", 0.005)]
)
def test_the_onss_2024_round_reaches_its_long_term_rate_in_2049(variant, long):
    rows = lc.export(
        BRITISH,
        lc.ONS(basis=2024, variant=variant),
        what="improvement",
        sex="male",
        at=[2023, 2048, 2049],
    ).to_frame()
    rates = rows.set_index("age")
    assert rates.loc[[0, 65, 90, 100, 110], "2049"].tolist() == pytest.approx(
        [long, long, long, long / 2, 0], abs=1e-9
    )
    assert rates.loc[65, "2048"] != pytest.approx(long, abs=1e-9)
    assert rates.loc[:110, "2023"].abs().max() < 1e-9


def test_the_onss_2024_round_on_uk_data(shared):
    data = lc.read(shared / "data" / "hmd_2025", population="GBR_NP").select(years=(1993, 2022))
    found = at_birth(lc.ONS(basis=2024), data, [2024, 2049])
    gaps = found - np.array([[79.38, 82.40], [83.27, 85.95]])  # ONS, 2024-based assumptions.
    assert np.abs(gaps[:, 0]).max() < 0.15  # The HMD's and the ONS's populations differ.
    # The aim is 0.5, which men miss. These are the gaps that the manual reports.
    assert gaps[:, 1].round(1).tolist() == [0.6, 0.2]


def test_a_setting_outranks_the_basis_and_bare_ons_is_the_latest_that_the_years_allow():
    assert lc.ONS(basis=2024, long=0.012).fit(IRISH).settings["long"] == 0.012
    assert lc.ONS().fit(IRISH).settings["basis"] == 2024
    settings = lc.ONS(years=(1993, 2018)).fit(IRISH).settings
    assert [settings[key] for key in ("basis", "long", "taper_ages")] == [2016, 0.012, (92, 110)]
    with refused("option-conflict"):
        lc.ONS(basis=2016, variant="high")


@pytest.mark.parametrize(
    "command", ["compare", "fit", "sensitivity", "annuity", "export", "report"]
)
@pytest.mark.parametrize(
    ("model", "words"), [("ons:basis=2016", "2016-based"), ("ons", "2024-based")]
)
def test_every_result_names_the_round(cli, command, model, words):
    run = cli(command, "ireland", "--model", model, "--sex", "male", "--quiet")
    assert f"the ONS's {words} round" in run.out
