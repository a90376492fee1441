"""Uncertain births and migration. The targets are those of births-migration.md."""

from copy import deepcopy

import numpy as np
import pandas as pd
import pytest
from helpers import codes

import lifecast as lc
from lifecast.analysis.population.components import Survival, project_people
from lifecast.analysis.population.deviations import Deviations, fertility_factors, migration_rates
from lifecast.data.people import variability
from lifecast.data.people.base import irish_base
from lifecast.data.people.fertility import fertility_of
from lifecast.data.people.migration import migration_of
from lifecast.data.people.sources import Reading
from lifecast.projection.draws import Draws

pytestmark = pytest.mark.filterwarnings("ignore::lifecast.errors.LifecastWarning")

FIT = lc.CSO().fit(lc.read("ireland"))
FIGURES = ["central", "lower_80", "upper_80", "lower_95", "upper_95"]
SHARES = ["share_mortality", "share_fertility", "share_migration"]


def run(model=FIT, **asked):
    return lc.population(None, model, **{"at": 2026, "paths": 40, **asked})


def test_ireland_in_2050_is_as_in_the_trial():
    steady = lc.CSO(wander_sd=0).fit(FIT.data)  # The trial's trend did not wander.
    rows = run(steady, at=2050, paths=2000).rows.set_index("measure")
    total = rows.loc["total"]
    assert 4.3e6 < total["lower_95"] < 4.9e6
    assert 7.8e6 < total["upper_95"] < 8.4e6
    # The trial's ranges from each source alone; a share from 2,000 paths is good to three points.
    for measure, widths in {"total": [0.2, 0.73, 3.44], "pensioners": [0.18, 0, 0.34]}.items():
        expected = np.square(widths) / np.square(widths).sum()
        assert rows.loc[measure, SHARES].tolist() == pytest.approx(expected, abs=0.04)


def test_the_median_total_is_within_one_per_cent_of_the_central_one():
    base, parts, draws = irish_base(), FIT.project(2050, 1).by_sex, Draws(1, 10_000)
    survival = {sex: Survival(parts[sex], base, 2050, simulated=False) for sex in parts}
    fertility = fertility_of("cso", Reading("IRL"), 2022, 2050, base.people["female"])
    asked = base, survival, fertility, migration_of("m2", Reading(), base, 2050), 2050
    central = list(map(deepcopy, project_people(*asked)))
    deviations = Deviations(10_000, fertility_factors(draws, 28), migration_rates(draws, 28, 6.97))
    *_, last = project_people(*asked, deviations, central)
    median, best = (np.median(sum(c.people.values()).sum(axis=0)) for c in (last, central[-1]))
    assert median == pytest.approx(best, rel=0.01)


def test_the_spread_is_that_of_the_equations():
    # Two years add 1.9 times the first shock and the second, and few of those people die.
    rows = run(at=2024, paths=4000, fertility="none").rows.set_index("measure")
    deviation = 1.3 * np.sqrt(6.97 * (1.9**2 + 1)) * irish_base().total / 1000
    width = rows.loc["total", "upper_80"] - rows.loc["total", "lower_80"]
    assert width == pytest.approx(2 * 1.2816 * deviation, rel=0.05)  # Three standard errors.
    births = run(at=2026, paths=4000, migration="none").rows.set_index("measure").loc["births"]
    width = np.log(births["upper_80"] / births["lower_80"])
    assert width == pytest.approx(2 * 1.2816 * 0.04 * np.sqrt(4), rel=0.05)


@pytest.mark.parametrize("show", ["totals", "options", "ages"])
def test_the_centre_stays_and_the_output_says_what_is_covered(show):
    together, alone = (run(show=show, uncertainty=name) for name in ("all", "mortality"))
    assert together.rows["central"].equals(alone.rows["central"])
    assert together.title.endswith("mortality, births and migration")
    assert alone.title.endswith("mortality alone")
    assert [*together.rows["uncertainty"].unique(), *alone.rows["uncertainty"].unique()] == [
        "all",
        "mortality",
    ]
    assert np.allclose(together.rows[SHARES].dropna().sum(axis=1), 1)


def test_a_centre_that_is_a_median_stays_too():
    fit = lc.Ensemble().fit(lc.read("ireland"))
    together, alone = (run(fit, uncertainty=name).rows for name in ("all", "mortality"))
    assert together["central"].equals(alone["central"])


def test_with_both_scales_zero_only_mortality_is_left(monkeypatch):
    monkeypatch.setattr(variability, "FERTILITY_SCALE", 0)
    monkeypatch.setattr(variability, "MIGRATION_SCALE", 0)
    assert run().rows[FIGURES].equals(run(uncertainty="mortality").rows[FIGURES])


def test_a_closed_population_stays_closed():
    closed = {"fertility": "none", "migration": "none"}
    assert run(**closed).rows.equals(run(**closed, uncertainty="mortality").rows)
    rows = run(migration=["none", "m2"]).rows.set_index(["migration", "measure"])
    assert rows.loc["none", "share_migration"].max() == 0 < rows["share_migration"]["m2", "total"]
    assert rows["share_mortality"]["none", "pensioners"] == 1


def test_no_more_leave_than_are_there():
    base, parts = irish_base(), FIT.project(2026, 2).by_sex
    survival = {sex: Survival(parts[sex], base, 2026, simulated=True) for sex in parts}
    asked = base, survival, None, migration_of("m2", Reading(), base, 2026), 2026
    central = [next(project_people(*asked))] * 4
    exodus = Deviations(2, migration=np.full((4, 2), -0.3))
    for count in project_people(*asked, exodus, central):
        assert count.people["male"].min() >= 0
        assert count.deaths is None or count.deaths["male"].min() > 0
    assert count.people["male"][30].max() == 0


def test_people_of_no_known_country_are_warned_about():
    base = pd.DataFrame({"year": 2023, "age": range(101), "males": 900, "females": 900})
    asked = {"base": base, "fertility": 1.5, "migration": pd.DataFrame({"net": [300]})}
    fit = lc.LeeCarter().fit(lc.testing.simulated_data())
    assert "typical-volatility" in codes(run(fit, **asked).warnings)
    assert "typical-volatility" not in codes(
        run(fit, **asked, uncertainty="mortality").warnings, run().warnings
    )


def test_the_command_shows_the_sources(cli, tmp_path):
    asked = ["--at", 2026, "--paths", 40, "--show", "sources", "--plot", tmp_path / "a.png"]
    assert "due to migration" in cli("population", "ireland", *asked).out


def test_the_constants_can_be_estimated_again_and_meet_their_targets(shared, monkeypatch):
    monkeypatch.syspath_prepend("scripts")
    from estimate_births_migration import main, read_history, volatility

    folder = shared / "data" / "population"
    assert not main(folder)
    estimates = {code: round(volatility(years), 2) for code, years in read_history(folder).items()}
    assert estimates == variability.MIGRATION_VOLATILITY
