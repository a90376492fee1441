"""The publishers' own files give back their published figures. The other tests invent theirs."""

import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import codes, refused

import lifecast as lc
from lifecast.data.publishers.wpp import wpp_source
from lifecast.io.documents import Document


@pytest.fixture(scope="module")
def real(shared):
    return shared / "data"


@pytest.fixture(scope="module")
def wpp(shared):
    return lc.read(shared / "data" / "wpp2017", population="IRL")


def test_hmd_numbers_are_those_in_the_file(real, hmd):
    for name, field in (("Deaths", "deaths"), ("Exposures", "exposure")):
        path = real / "hmd_2022" / f"BEL.{name}_1x1.txt"
        printed = pd.read_csv(path, sep=r"\s+", skiprows=2, na_values=".")
        for sex in ("male", "female"):
            np.testing.assert_array_equal(
                getattr(hmd.series(sex, "BEL"), field).ravel("F"), printed[sex.title()]
            )
    assert "years 1914-1918" in hmd.select(population="Belgium").notes[0]


def test_the_hmds_releases_disagree(real):
    releases = (lc.read(real / name, population="IRL") for name in ("hmd_2022", "hmd_2025"))
    found = [round(data.life_table(2015, "male").ex[0], 2) for data in releases]
    assert found == pytest.approx([79.61, 79.05], abs=0.011)


@pytest.mark.parametrize("name", ["GBR_NP.fltper_1x1.txt", "FRATNP.mltper_1x1.txt"])
def test_hmd_life_tables_give_back_their_expectancies(real, name):
    path = real / "hmd_format_samples" / name
    data, printed = lc.read(path), pd.read_csv(path, sep=r"\s+", skiprows=2)
    assert not data.has_counts
    ours = np.concatenate([data.life_table(year).ex for year in data.years])
    np.testing.assert_allclose(
        ours, printed.ex, atol=0.011
    )  # Printed to two places, from rounded m.


def test_real_five_year_deaths_are_split(real):
    samples = real / "hmd_format_samples"
    deaths, rates = (
        pd.read_csv(samples / f"CAN.{name}_5x1.txt", sep=r"\s+", skiprows=2, na_values=".")
        for name in ("Deaths", "Mx")
    )
    lives = (
        deaths[["Year", "Age"]]
        .assign(Male=deaths.Male / rates.Male, Female=deaths.Female / rates.Female)
        .fillna(0)
    )
    recent = deaths.Year > 2000
    counts = lc.read(deaths[recent], exposure=lives[recent])
    alone = lc.read(samples / "CAN.Mx_5x1.txt")
    assert counts.series("male").deaths[:, -1].sum() == pytest.approx(
        deaths.Male[deaths.Year == 2011].sum()
    )
    # Two methods of splitting, which weight the ages within a group differently.
    assert counts.life_table(2011, "male").ex[0] == pytest.approx(
        alone.life_table(2011, "male").ex[0], abs=0.1
    )


def test_the_irish_life_tables(real):
    data = lc.read(real / "cso_pxstat" / "VSA32.2022-10-06.json")
    found = [data.life_table(2016, sex).ex[0] for sex in data.sexes]
    assert found == pytest.approx([79.6, 83.4], abs=0.06)  # Published to one place.
    older = lc.read(real / "cso_pxstat" / "VSA32.2010-02-01.px")
    assert older.series("female") == data.select(years=(2006, 2006)).series("female")
    assert "disagrees with lx at age 70-71" in older.notes[0]
    repaired = [note.split(":")[0] for note in data.notes if note.code == "top-ages-repaired"]
    assert repaired == [f"IRL {sex} {year}" for sex in ("male", "female") for year in (2011, 2016)]


@pytest.mark.parametrize(
    ("name", "year", "top", "infants", "oldest"),
    [
        ("cso_pxstat/PEA11.20260324T160347.csv", 2022, 99, 57684, 1185),
        ("cso_pxstat/census2022_population_by_age_and_county.csv", 2022, 100, None, None),
        ("eurostat/demo_pjan_labels_IE_FR_UK.csv", 2023, 100, None, None),
    ],
)
def test_official_populations_pair_with_ones_own_deaths(real, name, year, top, infants, oldest):
    with refused("missing-deaths"):
        lc.read(real / name, population="IRL")
    deaths = pd.DataFrame({"population": "IRL", "year": year, "age": range(106), "deaths": 1.0})
    series = lc.read(deaths, exposure=real / name, population="Ireland").series()
    assert (series.ages[-1], series.open_age, series.deaths.sum()) == (top, True, 106)
    printed = pd.read_csv(real / name)
    if "geo" in printed:
        total = printed.query(
            "geo == 'Ireland' and age == 'Total' and TIME_PERIOD >= 2023"
        ).OBS_VALUE.mean()
    else:
        total = 5_183_966 if infants else 5_149_139
    assert series.exposure.sum() == total
    assert infants is None or series.exposure[[0, -1], 0].tolist() == [infants, oldest]


def test_eurostats_tsv_and_its_flags(real):
    data = lc.read(real / "eurostat" / "demo_mlexpec_IE_FR_UK.tsv", population="IE")
    e0 = data.expectancy("both") or data.expectancy("female")
    assert (data.has_rates, e0.years[0], e0.years[-1]) == (False, 1986, 2022)
    assert "publisher-flags" in codes(data.notes)


def test_the_size_of_eurostats_irish_shortfall(real):
    """Measure again the figures that the note quotes, each to the places that it gives."""
    table = pd.read_csv(real / "eurostat" / "eurostat_deaths_population_5y_IE_NL_DK.csv")
    table = table.query("country == 'Ireland' and 2013 <= year <= 2022")
    table = table.assign(age=table.age_group_5.str.extract(r"(\d+)")[0].astype(int))
    frame = lc.read(real / "hmd_2025", population="IRL").select(years=(2013, 2022)).to_frame()
    frame["band"] = np.minimum(frame.age // 5 * 5, 85)
    ours = frame.pivot_table("deaths", "band", "year", "sum")
    theirs = table.pivot_table("deaths", "age", "year", "sum")
    short = [
        100 * (1 - theirs.loc[a:b].sum().sum() / ours.loc[a:b].sum().sum())
        for a, b in ((15, 44), (65, 84))
    ]
    assert (round(short[0]), round(short[1], 1)) == (17, 1.5)
    both = frame.groupby(["year", "age", "band"], as_index=False)[["deaths", "exposure"]].sum()
    both = both[both.age < 100]
    ratio = (theirs / ours).stack()[list(zip(both.band, both.year, strict=True))].to_numpy()
    full, lacking = (
        lc.read(both.assign(deaths=both.deaths * scale).drop(columns="band"))
        for scale in (1, ratio)
    )
    gains = np.array(
        [(lacking.life_table(year).ex - full.life_table(year).ex)[[0, 65]] for year in full.years]
    )
    found = np.round([gains[:, 0].min(), gains[:, 0].max(), gains[:, 1].mean()], 1)
    assert found.tolist() == [0.2, 0.6, 0.1]


def test_an_ons_workbook(real):
    data = lc.read(real / "ons" / "nationallifetables3yrni.xlsx")
    assert (data.years[0], data.years[-1], data.series("male").open_age) == (1981, 2019, False)
    found = [data.life_table(2019, sex).ex[0] for sex in data.sexes]
    assert found == pytest.approx([78.65, 82.38], abs=0.02)  # The ONS closes its tables otherwise.


@pytest.mark.parametrize("sex", ["male", "female"])
def test_interpolated_years_give_back_the_uns_life_expectancy(wpp, sex):
    assert not wpp.has_counts
    assert (wpp.years[0], wpp.years[-1], wpp.series(sex).open_age) == (1950, 2015, True)
    published = wpp.expectancy(sex)
    yearly = np.array([wpp.life_table(year, sex).ex[0] for year in wpp.years])
    ours = np.convolve(yearly, [0.1, 0.2, 0.2, 0.2, 0.2, 0.1], "valid")[::5]
    # The UN's abridged tables have their own rules for the years lived in each group.
    np.testing.assert_allclose(ours, published.e0, atol=0.1)


def test_every_country_is_within_reach(wpp):
    assert wpp.population == wpp.origin.find("372") == wpp.origin.find("ie") == "Ireland"
    assert (len(wpp.populations), len(wpp.countries)) == (241, 201)
    assert "Northern Europe" not in wpp.countries
    e0 = wpp.expectancy("male", "Aruba")
    assert (e0.years[0], e0.years[-1], e0.step, e0.e0[-1]) == (1950, 2010, 5, 72.86)
    assert wpp.origin["Ireland"].earlier_expectancy["male"].e0[-1] == 62.66
    assert not wpp.select(population="Japan").has_rates
    assert pickle.loads(pickle.dumps(wpp)).series("male", "GBR") == wpp.series("male", "826")


@pytest.mark.parametrize(("kind", "sex"), [("Abridged", "Male"), ("Complete", "Total")])
def test_bulk_life_tables(shared, kind, sex):
    path = next((shared / "data" / "wpp2024" / "bulk_csv_samples").glob(f"*{kind}*"))
    rows = pd.read_csv(path).query("AgeGrpStart == 0 and Time == 2023 and Sex == @sex")
    for code, published in zip(rows.LocID, rows.ex, strict=True):
        data = lc.read(path, population=code)
        table = data.life_table(2023, "male" if sex == "Male" else "both")
        assert table.ex[0] == pytest.approx(published, abs=0.05)  # The infant rules differ.
    assert data.countries == ("Japan", "Nigeria")
    assert data.origin.find("NGA") == "Nigeria"


def test_projected_rates_give_the_papers_period_expectancies(shared):
    # Future Life Expectancies in Ireland, Table 10: the UN's e65 in 2020, printed to one place.
    files = [Document.at(path) for path in (shared / "data" / "wpp2017").iterdir()]
    data = lc.MortalityData(wpp_source("WPP", files, projections=True)).select(population="IRL")
    found = [data.life_table(2020, sex).ex[65] for sex in ("male", "female")]
    # The paper does not say whether its 2020 is the middle of the year or its start: 0.07 apart.
    assert found == pytest.approx([18.5, 21.1], abs=0.12)
