"""`ag` against the Dutch and Belgian professions' published figures, and simulated series."""

import numpy as np
import pytest
from helpers import as_it_is, codes, refused

import lifecast as lc
from lifecast.models.ag.dynamics import MOST_PERSISTENCE, estimate_dynamics

GROUP = "ag:group=A+B+C"

# Dutch cohort life expectancy, male and female: Prognosetafel AG2018, section 8; AG2020, Tables
# 7.3-7.4. They are printed to 0.1, and the HMD has revised its data since, hence 0.15 and 0.1.
PUBLISHED = [
    (2018, 2019, (90.0, 92.5), (20.3, 23.1)),
    (2018, 2069, (94.0, 96.1), (25.6, 28.0)),
    (2020, 2021, (89.3, 91.7), (20.0, 22.9)),
    (2020, 2071, (93.3, 95.3), (24.9, 27.3)),
]


@pytest.fixture(scope="module")
def simulated():
    return lc.testing.simulated_data(populations=["A", "B", "C"]).select(population="B")


@pytest.mark.parametrize(("edition", "year", "e0", "e65"), PUBLISHED)
def test_the_dutch_tables(hmd, edition, year, e0, e65):
    projection = lc.AG(edition=edition).fit(hmd.select(population="NLD")).project(year, paths=1)
    assert projection.central_expectancy(0, kind="cohort") == pytest.approx(e0, abs=0.15)
    assert projection.central_expectancy(65, kind="cohort") == pytest.approx(e65, abs=0.1)


def test_the_rates_of_ag2020_in_2060(hmd):
    projection = lc.AG(edition=2020).fit(hmd.select(population="NLD")).project(2060, paths=1)
    q65 = [projection.life_table(2060, sex, age=65)["qx"][0] for sex in ("male", "female")]
    assert q65 == pytest.approx([0.0050142, 0.0038061], rel=0.015)  # Data revised since.


def test_the_shocks_correlations_of_ag2018(hmd):
    fit = lc.AG(edition=2018).fit(hmd.select(population="NLD"))
    root = np.vstack([fit.parameters(sex)["shock_root"] for sex in ("male", "female")])
    root /= np.linalg.norm(root, axis=1, keepdims=True)
    published = [0.45, 0.93, -0.27, 0.40, 0.54, -0.23]  # AG2018, section 6.
    assert (root @ root.T)[np.triu_indices(4, 1)] == pytest.approx(published, abs=0.04)


def test_the_belgian_persistence(hmd):
    fit = lc.AG(years=(1988, 2018)).fit(hmd.select(population="BEL"))
    phi = [fit.parameters(sex)["phi"] for sex in ("male", "female")]
    assert phi == pytest.approx([0.869899, 0.945798], abs=0.02)  # Robben (2020), on other data.


def test_three_countries_together_meet_the_notes_trial(shared):
    data = lc.read(shared / "data" / "hmd_2025", sex="male")
    model = "ag:group=NLD+BEL+IRL,years=1980-2019"
    each = lc.project_jointly(data, model, "NLD,BEL,IRL", 2060, paths=20_000)
    dutch, irish = (each[code].life_expectancy().samples for code in ("NLD", "IRL"))
    assert np.corrcoef(dutch, irish)[0, 1] == pytest.approx(0.947, abs=0.02)
    assert np.quantile(dutch - irish, [0.025, 0.975]) == pytest.approx([-0.03, 0.88], abs=0.1)


def test_west_germany_alone_is_warned_of(shared):
    fit = lc.AG(edition=2020).fit(lc.read(shared / "data" / "hmd_2025", population="IRL"))
    assert "west-germany-only" in codes(fit.warnings)


def series(steps, phi, seed=0):
    generator, root = np.random.default_rng(seed), np.array([[1.0, 0], [0.3, 0.4]])
    shocks = root @ generator.standard_normal((2, steps))
    kappa = np.zeros(steps + 1)
    for t in range(steps):
        kappa[t + 1] = 0.2 + phi * kappa[t] + shocks[1, t]
    return np.append(0, np.cumsum(shocks[0] - 2))[None], kappa[None], np.arange(steps + 1)


def test_the_dynamics_are_recovered():
    walk, kappa, years = series(4000, 0.8)
    found = estimate_dynamics(walk, years, kappa[:, 1000:], years[1000:], constant=True)
    # Each tolerance is about four standard errors.
    assert found.theta == pytest.approx([-2], abs=0.07)
    assert (found.phi[0], found.c[0]) == pytest.approx((0.8, 0.2), abs=0.05)
    np.testing.assert_allclose(found.covariance, [[1, 0.3], [0.3, 0.25]], rtol=0.13)


def test_they_equal_the_likelihood_in_closed_form():
    """With a constant it is the walk's likelihood times that of a regression on the walk's step."""
    walk, kappa, years = series(40, 0.7)
    found = estimate_dynamics(walk, years, kappa[:, 10:], years[10:], constant=True)
    steps = np.diff(walk[0])
    design = np.column_stack([np.ones(30), kappa[0, 10:-1], steps[10:] - steps.mean()])
    c, phi, _ = np.linalg.lstsq(design, kappa[0, 11:])[0]
    assert (found.theta[0], found.c[0], found.phi[0]) == pytest.approx((steps.mean(), c, phi))


def test_an_explosive_gap_is_bounded():
    walk, kappa, years = series(40, 1.1)
    found = estimate_dynamics(walk, years, kappa, years, constant=True)
    assert (found.phi.tolist(), found.bounded.tolist()) == ([MOST_PERSISTENCE], [True])


def test_all_fourteen_can_be_drawn_together(hmd):
    countries = [
        "AUT",
        "BEL",
        "CHE",
        "DEUTW",
        "DNK",
        "FIN",
        "FRATNP",
        "GBR_NP",
        "IRL",
        "ISL",
        "LUX",
        "NLD",
        "NOR",
        "SWE",
    ]
    result = lc.compare(
        hmd, "ag:years=1988-2017", populations=countries, at=2040, ages=0, paths=200
    )
    assert result.to_frame()["central"].between(79, 91).all()
    assert "covariance-shrunk" in codes(result.notes)


def test_it_keeps_the_contract_of_a_model(simulated):
    lc.testing.check_model(GROUP, simulated)


def test_the_old_ages_lie_on_each_paths_own_curve(simulated):
    projection = lc.compare(as_it_is(simulated), GROUP, paths=5).fits[0].project(2050, paths=5)
    rates = projection.simulated_rates("male", range(80, 121), 2050).to_numpy()[0, :, 0]
    mu = -np.log1p(-rates / (1 + rates / 2))
    logits = np.log(mu / (1 - mu))
    slope, level = np.polyfit(np.arange(80, 91), logits[:11], 1)
    np.testing.assert_allclose(logits[11:], level + slope * np.arange(91, 121)[:, None], atol=1e-9)


def test_data_that_lack_the_group_or_an_editions_years_are_refused(simulated):
    with refused("group-not-in-data"):
        lc.AG().fit(simulated)
    with refused("year-not-fitted", naming="1970-1993"):
        lc.AG(edition=2020, group=("A", "B")).fit(simulated)


def test_a_backtest_fits_it_to_nothing_later(simulated):
    result = lc.backtest(simulated, [GROUP], origins=[2013], horizons=[5], window=20, paths=50)
    early = lc.AG(group=("A", "B", "C"), years=(1994, 2013)).fit(simulated).project(2018, paths=1)
    assert sorted(result.forecasts["central"]) == pytest.approx(
        sorted(early.central_expectancy([0, 65]).ravel())
    )
