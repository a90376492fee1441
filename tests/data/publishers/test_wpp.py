"""The UN's tables, and the interpolation that brings them to single ages and years."""

import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import codes, refused
from invented import SEXES, true_table

import lifecast as lc
from lifecast.calibration.ungrouping import split_rates, subdivide
from lifecast.lifetable import LifeTableRules

PLACES = {900: "World", 372: "Ireland", 392: "Japan"}
STARTS = [0, 1, *range(5, 101, 5)]
PERIODS = {f"{year}-{year + 5}": year + 2 for year in range(1995, 2020, 5)}


def test_karup_king_has_the_published_multipliers():
    # The classical weights of three groups in each fifth of the middle one, and of the first.
    middle = [[0.064, 0.152, -0.016], [0.008, 0.224, -0.032], [-0.024, 0.248, -0.024]]
    first = [[0.344, -0.208, 0.064], [0.248, -0.056, 0.008], [0.176, 0.048, -0.024]]
    widths, level = np.full(3, 5), np.full((3, 3), 100.0)
    found = subdivide(level + np.eye(3), widths) - subdivide(level, widths)
    np.testing.assert_allclose(found[5:8], middle, atol=1e-12)
    np.testing.assert_allclose(found[:3], first, atol=1e-12)


def test_splitting_recovers_a_gompertz_curve():
    rules, truth = LifeTableRules(), 5e-5 * np.exp(0.09 * np.arange(40, 100))[:, None]
    table = rules.table(np.vstack([truth, [1.0]]), 40)
    grouped = [table[name][:-1].reshape(12, 5).sum(axis=1, keepdims=True) for name in ("dx", "Lx")]
    split = split_rates(grouped[0] / grouped[1], np.full(12, 5), 40, rules)
    # A level rate in each band would be 20% out.
    # The end bands have neighbours on one side only.
    np.testing.assert_allclose(split[5:-5], truth[5:-5], rtol=0.03)
    np.testing.assert_allclose(split, truth, rtol=0.1)


@pytest.fixture
def folder(tmp_path):
    """An annual revision, with its five-year files. The last period of rates is a projection."""

    def write(file, **columns):
        pd.DataFrame(columns).to_csv(tmp_path / f"{file}.txt", sep="\t", index=False)

    places = {"country_code": list(PLACES), "name": list(PLACES.values())}
    for sex, letter in zip(SEXES, "MF", strict=True):
        tables = {period: true_table("IRL", sex, year) for period, year in PERIODS.items()}
        e0 = {period: table["ex"][0] + np.array([-9, 0, 2]) for period, table in tables.items()}
        write(f"e0{letter}proj", **places, **{"2015-2020": e0.pop("2015-2020")})
        write(f"e0{letter}5", **places, **e0)
        write(f"e0{letter}", **places, **{str(year): year - 1935.5 for year in range(1995, 2016)})
        rates = {
            period: np.add.reduceat(table["dx"], STARTS) / np.add.reduceat(table["Lx"], STARTS)
            for period, table in tables.items()
        }
        write(f"mx{letter}5", country_code=372, name="Ireland", age=STARTS, **rates)
    return tmp_path


def test_every_location_is_listed_and_regions_are_not_countries(folder):
    data = lc.read(folder, population="ie")
    assert data.population == data.origin.find("372") == "Ireland"
    assert (len(data.populations), data.countries) == (3, ("Ireland", "Japan"))
    assert not data.select(population="Japan").has_rates
    assert pickle.loads(pickle.dumps(data)).series("male") == data.series("male")


def test_the_annual_revision_and_its_five_year_files(folder):
    annual, five = (lc.read(path, population="Ireland") for path in (folder, folder / "e0M5.txt"))
    assert (annual.expectancy("male").step, annual.expectancy("male").e0[-1]) == (1, 79.5)
    assert (five.expectancy("male").step, five.years[-1]) == (5, 2015)
    assert "projections-left-out" in codes(five.notes)
    with refused("not-estimates"):
        lc.read(folder / "e0Mproj.txt")


@pytest.mark.parametrize("sex", SEXES)
def test_interpolated_years_give_back_each_periods_life_expectancy(folder, sex):
    data = lc.read(folder / "e0M5.txt", population="IRL")
    yearly = np.array([data.life_table(year, sex).ex[0] for year in data.years])
    ours = np.convolve(yearly, [0.1, 0.2, 0.2, 0.2, 0.2, 0.1], "valid")[::5]
    # The mean of e0 is not the e0 of mean rates, and the oldest ages are closed otherwise.
    np.testing.assert_allclose(ours, data.expectancy(sex).e0, atol=0.1)


def bulk(folder, name, prefix, value, years=range(2021, 2027)):
    """Write one of the UN's CSV files, in thousands. `value` is a function of the year."""
    rows = [(year, age, -1 if age == 100 else 1) for year in years for age in range(101)]
    frame = pd.DataFrame(rows, columns=["Time", "AgeGrpStart", "AgeGrpSpan"])
    frame = frame.assign(LocID=372, ISO3_code="IRL", Location="Ireland", Variant="Medium")
    frame[f"{prefix}Male"] = frame[f"{prefix}Female"] = value(frame.Time)
    frame.to_csv(path := folder / f"WPP2024_{name}_Medium.csv.gz", index=False)
    return path


@pytest.mark.parametrize(
    ("name", "date", "said"),
    [
        ("Population1JanuaryBySingleAgeSex", 0, "mean of the populations on 1 January"),
        ("PopulationBySingleAgeSex", 0.5, "taken as mid-year"),
        ("PopulationExposureBySingleAgeSex", 0.5, "projected years are left out"),
    ],
)
def test_each_kind_of_bulk_population_gives_the_same_exposure(tmp_path, name, date, said):
    deaths = bulk(tmp_path, "DeathsBySingleAgeSex", "Death", lambda _: 0.3)
    lives = bulk(tmp_path, name, "Pop", lambda year: 30 + 2 * (year + date - 2021))
    for data in (lc.read(deaths, exposure=lives), lc.read(tmp_path, population="IRL")):
        assert list(data.years) == [2021, 2022, 2023]
        np.testing.assert_allclose(data.series("male").exposure[50], [31_000, 33_000, 35_000])
        assert said in data.notes[-1]


def test_a_file_of_1_january_cannot_be_called_mid_year(tmp_path):
    bulk(tmp_path, "DeathsBySingleAgeSex", "Death", lambda _: 0.3)
    bulk(tmp_path, "Population1JanuaryBySingleAgeSex", "Pop", lambda _: 30)
    with refused("option-contradicts-file"):
        lc.read(tmp_path, population_date="mid-year")


def test_a_total_population_is_not_taken_for_infants(tmp_path):
    deaths = bulk(tmp_path, "DeathsBySingleAgeSex", "Death", lambda _: 0.3)
    lives = bulk(tmp_path, "TotalPopulationBySex", "Pop", lambda _: 2500)
    frame = pd.read_csv(lives).query("AgeGrpStart == 0")
    frame.drop(columns=["AgeGrpStart", "AgeGrpSpan"]).to_csv(lives, index=False)
    with refused("missing-column"):
        lc.read(deaths, exposure=lives)
