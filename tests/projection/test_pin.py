"""Pinning a projection to a newer published life expectancy at birth."""

import numpy as np
import pytest
from helpers import invented_cells, plain_expectancy, refused

import lifecast as lc

pytestmark = pytest.mark.filterwarnings("ignore::lifecast.errors.LifecastWarning")

DATA = lc.read(invented_cells())
PINNED = DATA.with_pin(2024, male=81.0, female=85.5)


@pytest.mark.parametrize("model", ["cso", "ons", "lee-carter", "li-lee", "un", "ensemble", "apci"])
def test_every_path_passes_through_the_figure_and_the_past_stays(model):
    free, pinned = (
        lc.compare(data, model, paths=50).fits[0].project(2050, 200) for data in (DATA, PINNED)
    )
    found = pinned.life_expectancy(0, [2019, 2024, 2050], "male")
    assert found.samples[1] == pytest.approx(81.0, abs=1e-3)  # The precision of a path.
    assert found.central[0] == pytest.approx(free.central_expectancy(0, 2019, "male"))
    assert 0 < found.samples[2].std() < 1.1 * free.life_expectancy(0, 2050, "male").samples.std()
    ratio = (pinned.rates("male") / free.rates("male")).loc[:, 2024:].to_numpy()
    assert ratio == pytest.approx(ratio[0, 0])


def test_the_rates_give_the_figure_in_a_separate_life_table():
    fit = lc.LeeCarter(infant=0.1, pin_year=2024, pin_female=85.5).fit(DATA)
    rates = fit.project(2030, 10).rates("female", 2024)[2024].to_numpy()
    assert plain_expectancy(rates, infant=0.1) == pytest.approx(85.5, abs=1e-5)
    assert [doubt.sex for doubt in fit.warnings if doubt.code == "sex-not-pinned"] == ["male"]


def test_a_pin_is_saved_and_a_saved_fit_takes_one(cli, tmp_path):
    lc.LeeCarter().fit(PINNED).save(pinned := tmp_path / "pinned.lifecast")
    lc.LeeCarter().fit(DATA).save(free := tmp_path / "free.lifecast")
    asked = ["--at", "2024,2040", "--ages", 0, "--paths", 50, "--format", "csv"]
    kept = cli("compare", "--model", pinned, *asked).frame["central"]
    given = cli("compare", "--model", free, "--pin", "2024=81,85.5", *asked).frame["central"]
    assert np.array_equal(kept, given)
    assert kept[[0, 2]].tolist() == pytest.approx([81, 85.5])


def test_a_stress_is_not_pinned_away():
    rows = lc.sensitivity(PINNED, "lee-carter", "step+10@2025", at=2025, ages=0).to_frame()
    assert (rows.query("scenario != 'central'")["change"] < -0.5).all()


def test_a_figure_far_from_the_models_is_warned_of():
    def said(male):
        return " ".join(lc.compare(DATA.with_pin(2020, male, 85), "cso", paths=50).warnings)

    own = lc.CSO().fit(DATA).project(2020).central_expectancy(0, sex="male")
    assert f"The pin of {round(own) + 4} " in said(round(own) + 4)
    assert f"The pin of {round(own)} " not in said(round(own))


@pytest.mark.parametrize(
    ("model", "code"),
    [
        ("cso:pin_year=2019,pin_male=80", "pin-too-early"),
        ("cso:pin_year=2024", "incomplete-pin"),
        ("cso:pin_male=80", "incomplete-pin"),
        ("cso:pin_year=2024,pin_male=19.5", "out-of-range"),
        ("cbd:pin_year=2024,pin_male=80", "pin-without-age-0"),
    ],
)
def test_a_pin_that_cannot_hold_is_refused(model, code):
    with refused(code):
        lc.compare(DATA, model, ages=65)
