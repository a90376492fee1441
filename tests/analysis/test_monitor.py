import numpy as np
import pytest
from helpers import codes, refused
from scipy.stats import poisson

import lifecast as lc
from lifecast.data.series import Series
from lifecast.testing import simulated_data


@pytest.fixture(scope="module")
def simulated():
    return simulated_data()


def with_later_deaths(data, deaths_from):
    """The data, with the deaths of 2019-2023 replaced by a function of the sex and exposure."""
    series = []
    for sex in data.sexes:
        old = data.series(sex)
        deaths = old.deaths.copy()
        deaths[:, -5:] = deaths_from(sex, old.exposure[:, -5:])
        series.append(
            Series.from_counts(
                deaths, old.exposure, ages=old.ages, years=old.years, sex=sex, population="SIM"
            )
        )
    return lc.MortalityData.from_series(series, source="altered")


@pytest.fixture(scope="module")
def expected(simulated):
    projection = lc.LeeCarter(years=(1994, 2018)).fit(simulated).project(2023)
    rates = {sex: projection.rates(sex, range(2019, 2024)).to_numpy() for sex in simulated.sexes}
    return lambda sex, exposure: rates[sex][:101] * exposure


def test_a_known_excess_is_measured_and_cannot_leak_into_the_fit(simulated, expected):
    data = with_later_deaths(simulated, lambda *cell: 1.3 * expected(*cell))
    rows = lc.monitor(data, "lee-carter", paths=500).rows
    assert rows["ae"].to_numpy() == pytest.approx(1.3)
    totals = rows[rows["level"] == "total"]
    assert (totals[["p_chance", "p_projection"]] < 0.01).all(axis=None)
    sums = rows.groupby("level")["actual"].sum()
    assert sums.to_numpy() == pytest.approx(totals["actual"].sum())


def test_chance_alone_raises_about_one_alarm_in_twenty(simulated, expected):
    generator = np.random.default_rng(5)
    data = with_later_deaths(simulated, lambda *cell: generator.poisson(expected(*cell)))
    rows = lc.monitor(data, "lee-carter", ages=(50, 99), band=1, paths=200).rows
    cells = rows[rows["level"] == "cell"]
    # 500 cells: three standard errors are 0.03.
    assert (cells["p_chance"] < 0.05).mean() == pytest.approx(0.05, abs=0.03)
    tails = poisson.cdf(cells.actual, cells.expected), poisson.sf(cells.actual - 1, cells.expected)
    assert cells["p_chance"].to_numpy() == pytest.approx(np.minimum(2 * np.minimum(*tails), 1))


def test_the_projection_s_range_is_wider_than_chance_and_both_sexes_add_up(simulated):
    apart = lc.monitor(simulated, "lee-carter", paths=500).rows.query("level == 'total'")
    both = lc.monitor(simulated.select(sex="both"), "lee-carter", paths=500).rows
    total = both.query("level == 'total'").iloc[0]
    assert (total.actual, total.expected) == pytest.approx(
        tuple(apart[["actual", "expected"]].sum())
    )
    assert total.upper_95 - total.lower_95 > 3 * 2 * 1.96 / np.sqrt(total.expected)


def test_the_published_bases_on_later_irish_data(cli, shared):
    folder, bases = shared / "data" / "hmd_2025", ["cso:basis=2013", "cso:basis=2018"]
    run = cli(
        "monitor", folder, "--population=IRL", "--paths=200", "--format=csv", "--model", *bases
    )
    old, new = (run.frame.query(f"model == '{basis}' and level == 'year'") for basis in bases)
    assert (old["year_from"].min(), new["year_from"].min()) == (2012, 2017)
    # The paper finds the 2013 basis too optimistic, and more so for women.
    early = old[old["year_from"] <= 2015]
    assert (early["ae"] > 1).all()
    assert early.groupby("sex")["ae"].mean().idxmax() == "female"
    assert "pandemic (2020-2022)" in run.err


@pytest.mark.parametrize(
    ("asked", "code", "message"),
    [
        ({"origin": 2023}, "origin-outside-data", ""),
        ({"origin": 2015, "years": (2015, 2020)}, "years-already-seen", ""),
        ({"origin": 2010, "fit_years": (1994, 2015)}, "origin-conflict", ""),
        ({"fit_ages": (55, 89), "ages": (0, 89)}, "age-not-fitted", "age 55"),
        ({"years": (2020, 2030)}, "outside-data", "Choose years within"),
    ],
)
def test_bad_requests_are_refused(simulated, asked, code, message):
    with refused(code, naming=message):
        lc.monitor(simulated, "lee-carter", paths=10, **asked)


def test_a_fit_that_saw_every_year_cannot_be_monitored(simulated):
    with refused("nothing-to-compare", naming="2023"):
        lc.monitor(simulated, lc.LeeCarter().fit(simulated))


def test_a_saved_fit_is_monitored_on_a_later_release_of_the_data(simulated, expected, tmp_path):
    lc.LeeCarter().fit(simulated.select(years=(1994, 2018))).save(tmp_path / "then.lifecast")
    later = with_later_deaths(simulated, lambda *cell: 0.9 * expected(*cell))
    result = lc.monitor(later, str(tmp_path / "then.lifecast"), paths=10)
    assert result.rows["ae"].to_numpy() == pytest.approx(0.9)
    assert "fitted-to-other-data" in codes(result.notes)


def test_data_without_counts_are_refused(cli):
    run = cli("monitor")
    assert run.status == 2
    assert "needs-counts" in run.codes


@pytest.mark.parametrize("fitted", [False, True])
def test_the_years_that_gave_a_fading_excess_are_no_test_of_it(simulated, fitted):
    model = lc.LeeCarter(years=(1994, 2021), shock_years=(2020, 2021), shock_fade=0.3)
    model = model.fit(simulated) if fitted else model
    result = lc.monitor(simulated, model, paths=50)
    assert result.rows["year_from"].min() == 2022
    assert list(result.provenance["origin"].values()) == [2021]
    with refused("years-already-seen"):
        lc.monitor(simulated, model, years=(2021, 2023), paths=50)


def test_the_years_compared_follow_the_origin_though_the_fit_ends_sooner(simulated):
    result = lc.monitor(simulated, "lee-carter", origin=2018, fit_years=(1994, 2010), paths=50)
    assert result.rows["year_from"].min() == 2019


def test_one_sex_s_deaths_never_pass_for_those_of_both(simulated):
    series = [simulated.series("male").cut(years=(1994, 2022)), simulated.series("female")]
    data = lc.MortalityData.from_series(series, source="uneven").select(sex="both")
    with refused("sexes-differ"):
        lc.monitor(data, "lee-carter", paths=50)


def test_hindsight_and_a_test_that_cannot_fail_are_pointed_out(simulated):
    result = lc.monitor(simulated, ["lee-carter", "ons"], origin=2010, paths=39)
    assert [note.split(":")[0] for note in result.notes if "hindsight" in note] == ["ons"]
    assert result.rows["p_projection"].min() >= 0.05
    assert "few-paths" in codes(result.warnings)
    assert "few-paths" not in codes(lc.monitor(simulated, "ons", paths=40).warnings)
