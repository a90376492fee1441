"""Life tables and projections of the parts of one whole."""

import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lifecast as lc
from lifecast.analysis.groups.chiang import band_starts, chiang_expectancy
from lifecast.analysis.groups.gaps import fit_gaps
from lifecast.analysis.groups.walk import WANDER, GapWalks
from lifecast.projection.draws import Draws
from tests.helpers import codes, plain_expectancy, refused

EXAMPLES = Path(__file__).parents[3] / "examples"
AGES = np.arange(101)
RATES = 0.0002 + 0.012 * np.exp(0.105 * (AGES - 65))
RATIOS = {"East": 0.8, "North": 1.0, "West": 1.25}


def cells(ratios=RATIOS, people=1e6, years=range(2010, 2020), sex="male"):
    """Deaths without noise in stationary groups, whose rates fall by about 2% a year."""
    frames = []
    for name, ratio in ratios.items():
        for year in years:
            rates = ratio * RATES * 0.98 ** (year - 2018 + 0.5 * (year < 2017) * (year % 2))
            lives = people * np.exp(-RATES.cumsum())
            labels = {"region": name, "year": year, "sex": sex, "age": AGES}
            frames.append(pd.DataFrame({**labels, "deaths": rates * lives, "exposure": lives}))
    return pd.concat(frames, ignore_index=True)


def table(frame, **options):
    return lc.life_table(lc.read(frame), groups=True, **options)


def at(result, age=0):
    return result.to_frame().query("age == @age").set_index("population")


@pytest.fixture(scope="module")
def data():
    return lc.read(cells())


@pytest.fixture(scope="module")
def tables(data):
    return lc.life_table(data, groups=True, versus="north")


def test_chiangs_variance_is_that_of_simulated_deaths():
    starts = band_starts(AGES)
    exposure = np.add.reduceat(2000 * np.exp(-RATES.cumsum()), starts)
    deaths = np.add.reduceat(2000 * np.exp(-RATES.cumsum()) * RATES, starts)
    expectancy, variance = chiang_expectancy(deaths, exposure, starts)
    drawn = np.random.default_rng(1).poisson(deaths, (1500, len(starts)))
    simulated = np.array([chiang_expectancy(row, exposure, starts)[0] for row in drawn])
    # Bands of five years cost a few hundredths. 1,500 draws know a deviation to 2%.
    assert expectancy[0] == pytest.approx(plain_expectancy(RATES, 0.1), abs=0.1)
    assert np.sqrt(variance[[0, -5, -1]]) == pytest.approx(simulated.std(0)[[0, -5, -1]], rel=0.07)


def test_large_groups_keep_their_own_life_expectancy(tables):
    rows = at(tables)
    assert rows.index.tolist() == ["all", *RATIOS]
    assert rows.loc["all", "deaths"] == pytest.approx(rows["deaths"][1:].sum())
    for name, ratio in RATIOS.items():
        # The closure replaces the Gompertz curve from 96, which few reach.
        assert rows.loc[name, "ex"] == pytest.approx(
            plain_expectancy(ratio * RATES, 0.15), abs=0.03
        )


def test_the_gap_between_large_groups_has_the_variance_of_both(tables):
    rows = at(tables, 65)
    width = rows["ex_upper_95"] - rows["ex_lower_95"]
    west = rows.loc["West"]
    assert west["difference"] == pytest.approx(west["ex"] - rows.loc["North", "ex"])
    # Each width is from 4,000 draws, and so is known to 2%.
    assert west["difference_upper_95"] - west["difference_lower_95"] == pytest.approx(
        np.hypot(width["West"], width["North"]), rel=0.07
    )


def test_a_small_group_is_shrunk_and_its_crude_figure_is_not():
    near = {"East": 0.97, "North": 1.0, "West": 1.03}
    rows = at(table(pd.concat([cells(near), cells({"Isle": 1.5}, people=10)])))
    isle = rows.loc["Isle"]
    assert isle["crude_ex"] + 1 < isle["ex"] < rows.loc["all", "ex"]
    assert isle["ex_upper_95"] - isle["ex_lower_95"] < (
        isle["crude_ex_upper_95"] - isle["crude_ex_lower_95"]
    )


def test_an_open_band_gives_the_same_gaps_as_chiangs_table():
    frame = cells(years=range(2017, 2020))
    frame["age"] = [
        f"{age // 5 * 5}-{age // 5 * 5 + 4}" if age < 85 else "85+" for age in frame.age
    ]
    banded = frame.groupby(["region", "year", "sex", "age"], as_index=False).sum()
    rows = at(table(banded), 85)
    ratios = rows.loc["West", ["ex", "crude_ex"]] / rows.loc["East", ["ex", "crude_ex"]]
    # The gap is linear between its knots, so it can follow the open band only nearly.
    assert ratios["ex"] == pytest.approx(ratios["crude_ex"], rel=0.03)


@pytest.mark.parametrize("name", ["Total", "Ruritania"])
def test_a_total_among_the_groups_is_not_counted_twice(name, tables):
    frame = cells()
    total = frame.groupby(["year", "sex", "age"], as_index=False).sum().assign(region=name)
    result = table(pd.concat([total, frame]), versus="North")
    assert "total-not-a-group" in codes(result.notes)
    pd.testing.assert_frame_equal(result.to_frame(), tables.to_frame())


def test_a_census_serves_every_group():
    frame = cells(years=range(2017, 2020))
    census = frame.query("year == 2018").drop(columns="deaths")
    census = census.rename(columns={"exposure": "population"})
    data = lc.read(frame.drop(columns="exposure"), exposure=census)
    pd.testing.assert_frame_equal(at(lc.life_table(data, groups=True)), at(table(frame)))


@pytest.mark.parametrize("lives", ["exposure", "population"])
def test_groups_may_be_numbered(lives, tables):
    frame = cells(years=range(2017, 2020)).rename(columns={"exposure": lives})
    frame["fifth"] = pd.factorize(frame.pop("region"))[0] + 1
    data = lc.read(frame, columns={"population": "fifth"})
    rows = at(lc.life_table(data, groups=True))
    assert rows.index.tolist() == ["all", "1", "2", "3"]
    assert rows["ex"].tolist() == pytest.approx(at(tables)["ex"].tolist())


def test_ages_are_pooled_from_the_lowest_open_age():
    frame = cells(years=range(2017, 2020))
    is_open = (frame.region == "West") & (frame.age >= 90)
    ages = frame.age.astype(str).mask(is_open, "90+")
    pooled = frame.assign(age=ages).groupby(["region", "year", "sex", "age"], as_index=False).sum()
    oldest = frame.query("age >= 90").groupby("region")["deaths"].sum()
    assert at(table(pooled), 90)["deaths"].tolist() == pytest.approx([oldest.sum(), *oldest])


def without_population(frame):
    lost = (frame.region == "West") & (frame.age == 40)
    return frame.assign(deaths=frame.deaths.mask(lost), exposure=frame.exposure.mask(lost))


@pytest.mark.parametrize(
    ("spoil", "code"),
    [
        (lambda frame: frame.query("region == 'East'"), "too-few-groups"),
        (lambda frame: frame.query("region != 'East' or year < 2019"), "uneven-groups"),
        (lambda frame: frame.query("region != 'East' or age > 19"), "uneven-groups"),
        (lambda frame: frame.replace("East", "Total"), "total-disagrees"),
        (without_population, "missing-cells"),
        (
            lambda frame: frame.assign(mx=0.01 + frame.age / 1000).drop(
                columns=["deaths", "exposure"]
            ),
            "needs-counts",
        ),
    ],
)
def test_groups_that_make_no_whole_are_refused(spoil, code):
    data = lc.read(spoil(cells(years=range(2017, 2020))))
    with refused(code):
        lc.compare(data, "lee-carter", groups=True)


def test_options_that_do_not_go_together_are_refused(data):
    with refused("missing-option"):
        lc.life_table(data, versus="East")
    with refused("option-conflict"):
        lc.compare(data, "cso", groups=True, published=True)
    with refused("versus-not-a-group"):
        lc.compare(data, "cso", groups=True, populations="East,West", versus="North")


def test_a_group_in_other_units_draws_a_warning():
    result = table(pd.concat([cells(), cells({"Isle": 0.22}, people=1e4)]))
    assert "wild-group" in codes(result.warnings)


@pytest.mark.parametrize("kind", ["period", "cohort"])
def test_a_group_is_projected_as_the_whole_times_its_gap(data, kind):
    asked = {"at": 2030, "ages": 65, "kind": kind, "paths": 300}
    result = lc.compare(data, "lee-carter", groups=True, versus="all", **asked)
    summed = cells().groupby(["year", "sex", "age"], as_index=False).sum().assign(region="all")
    alone = lc.compare(lc.read(summed), "lee-carter", **asked)
    rows, columns = at(result, 65), ["central", "lower_95", "upper_95"]
    assert rows.loc["all", columns].tolist() == pytest.approx(alone.rows.loc[0, columns].tolist())
    rates = alone.fits[0].project(2030).life_table(2030, "male", kind, 65)["mx"].to_numpy()
    for name, ratio in RATIOS.items():
        expected = plain_expectancy(rates * ratio / np.mean(list(RATIOS.values())))
        assert rows.loc[name, "central"] == pytest.approx(
            expected, abs=0.005
        )  # No noise to shrink.
    assert rows.loc["West", "difference_lower_95"] < rows.loc["West", "difference"] < 0


def test_a_figure_does_not_depend_on_the_other_years_asked(data):
    one, several = (
        lc.compare(data, "lee-carter", groups=True, at=years, ages=65, paths=200).to_frame()
        for years in (2030, [2040, 2015, 2030])
    )
    pd.testing.assert_frame_equal(one, several.query("year == 2030").reset_index(drop=True))


def test_gaps_wander_at_the_stated_pace_and_still_make_up_the_whole(data):
    gaps = fit_gaps([data.series("male", name) for name in RATIOS], (2017, 2019))
    walks = GapWalks(gaps, Draws(1, 4000, "male"), 2018)
    moved = np.array([np.diff(walks.paths(group, 2038)[[0, -1]], axis=0)[0] for group in range(3)])
    # A variance from 4,000 paths is known to 2.2%.
    assert (moved[0] - moved[1]).var(axis=-1) == pytest.approx(
        2 * 20 * WANDER * np.diag(gaps.posterior.spread), rel=0.08
    )
    assert np.abs(np.average(moved, axis=0, weights=gaps.deaths.sum(axis=1))).max() < 1e-5


def test_the_charts_rank_the_groups(data, tables):
    projected = lc.compare(data, "lee-carter", groups=True, at=2030, paths=100)
    for result, names in ((tables, ["East", "all", "West"]), (projected, list(RATIOS))):
        assert [label.get_text() for label in result.plot().axes[0].get_yticklabels()] == names


def test_the_example_file_is_what_its_script_writes():
    written = runpy.run_path(str(EXAMPLES / "make_regions.py"))["simulate"]()
    pd.testing.assert_frame_equal(
        pd.read_csv(EXAMPLES / "simulated_regions.csv", skiprows=1), written
    )


def test_portugals_regions_are_read_as_they_stand(cli, shared):
    file = shared / "data/regions/portugal_nuts3_1991-2024.csv"
    options = ["--last-band", "open", "--population", "Algarve,Cávado", "--sex", "male"]
    rows = cli("life-table", file, "--groups", *options, "--format", "csv").frame
    source = pd.read_csv(file).query("nuts3 == 'Algarve' and sex == 'male' and year >= 2022")
    assert rows.query("population == 'Algarve'")["deaths"].sum() == pytest.approx(
        source.deaths.sum()
    )


def test_two_pins_are_linked_on_the_whole(data):
    pinned = data.with_pin(2022, 71.5, since=(2019, 70.0, None))
    whole = cells().groupby(["year", "sex", "age"], as_index=False)[["deaths", "exposure"]].sum()
    observed = lc.read(whole).life_table(2019, "male", closure="kannisto")["ex"][0]
    result = lc.compare(pinned, "lee-carter", groups=True, at=2022, paths=20)
    assert at(result)["central"]["all"] == pytest.approx(observed + 1.5, abs=0.001)
    east = data.select(population="East").with_pin(2022, 71.5, since=(2019, 70.0, None))
    assert pinned.select(population="East").pin_settings == east.pin_settings


def test_gaps_come_from_updated_years_but_not_from_shock_years(data):
    later = cells().query("year >= 2017")
    totals = later.groupby(["region", "year", "sex"], as_index=False)["deaths"].sum()
    updated = data.until(2017).updated(totals, later.drop(columns="deaths"))
    full, carried, shocked = (
        lc.compare(source, "lee-carter", groups=True, versus="all", at=2030, paths=20)
        for source in (data, updated, data.with_shocks((2018, 2019)))
    )
    assert carried.provenance["gap_years"] == [2017, 2018, 2019]
    # The groups' gaps are the same in every year.
    assert at(carried)["difference"].tolist() == pytest.approx(
        at(full)["difference"].tolist(), abs=0.02
    )
    assert codes(carried.notes).count("update-linked") == 1
    assert shocked.provenance["gap_years"] == [2015, 2016, 2017]
