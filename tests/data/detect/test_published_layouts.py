"""Layouts that statistical offices publish, against figures worked out by hand."""

import gzip

import numpy as np
import pandas as pd
import pytest
from helpers import codes, refused

import lifecast as lc
from lifecast.data.assemble.readings import ReadingHints
from lifecast.data.detect.formats import read_file
from lifecast.io.documents import Document


@pytest.fixture
def files(cases):
    return cases / "files"


def test_years_of_birth_in_the_titles_are_not_calendar_years(files):
    with refused("title-not-understood", naming=r"born in 1920.*cohort table"):
        lc.read(files / "cohort_in_title.xlsx", sex="male")


def test_a_row_of_units_under_two_rows_of_headings(cli, files):
    asked = ["--show", "expectancy", "--ages", 65, "--format", "csv"]
    expectancy = cli("trends", files / "units_row.csv", *asked).frame["value"]
    # The file's own column, whose table is closed at 100 in another way.
    assert expectancy.tolist() == pytest.approx([18.78, 21.79], abs=0.05)


def test_a_year_over_its_sexes(files):
    data = lc.read(files / "year_over_sexes.csv", exposure=files / "year_over_sexes.exposure.csv")
    assert [data.series(sex).deaths.sum() for sex in data.sexes] == [328, 248]


def test_a_death_among_too_few_to_count_is_left_out(files):
    data = lc.read(files / "death_without_population.csv")
    deaths, exposure = data.select(ages=(98, 102)).series("male").counts()
    assert (deaths.sum(), exposure.sum()) == (22, 50)
    assert data.series("male").counts()[0][-1] == 0
    assert "deaths-without-exposure" in codes(data.notes)


def test_lexis_triangles_add_their_deaths_but_not_their_populations(files):
    series = lc.read(files / "lexis_triangles.csv", sex="female").series("female")
    assert series.deaths.ravel().tolist() == [123] * 3
    # The HMD's formula, from the populations on 1 January and a year later.
    assert series.exposure[0, 0] == pytest.approx((1860 + (1930 - 61)) / 2 + (61 - 62) / 6)


@pytest.mark.parametrize("official", [False, True])
def test_the_hmds_weekly_file(files, tmp_path, official):
    path = files / "weekly.csv"
    if official:
        bands = ["0_14", "15_64", "65_74", "75_84", "85p", "Total"]
        names = ",".join(kind + band for kind in "DR" for band in bands)
        header = f"CountryCode,Year,Week,Sex,{names},Split,SplitSex,Forecast"
        rows = path.read_text().split("\n", 1)[1]
        (path := tmp_path / "stmf.csv").write_text(f"#Short-term fluctuations\n{header}\n{rows}")
    series = lc.read(path).series("male")
    deaths, exposure = series.counts()
    assert (series.years.tolist(), deaths.sum()) == ([2023], pytest.approx(12_584))
    # Splitting the bands keeps their totals.
    assert deaths[65:75].sum() / exposure[65:75].sum() == pytest.approx(0.016)


def test_real_weekly_deaths_leave_out_the_unfinished_year(shared):
    path = shared / "data" / "recent" / "AUSstmfout.csv"
    series = lc.read(path).series("female")
    totals = pd.read_csv(path).query("Sex == 'f' and Year < 2024").groupby("Year")["Total"].sum()
    assert series.years.tolist() == totals.index.tolist()
    np.testing.assert_allclose(series.deaths.sum(axis=0), totals)


@pytest.mark.parametrize(
    ("name", "people"), [("code_and_label.csv", 151_980), ("base_region_rows.csv", 15_198_000)]
)
def test_populations_with_codes_or_rows_of_regions(files, name, people):
    readings = read_file(Document.at(files / name), ReadingHints(), fallback="population")
    assert sum(part.values.sum() for part in readings) == pytest.approx(people)


def test_the_uns_last_row_holds_only_a_population(shared, tmp_path):
    folder = shared / "data" / "wpp2024" / "bulk_csv_samples"
    with gzip.open(folder / "WPP2024_Demographic_Indicators_Medium.extract.csv.gz") as stream:
        rows = pd.read_csv(stream, encoding="utf-8-sig")
    last = rows.iloc[[-1]].loc[:, :"TPopulation1Jan"].assign(Time=2101)
    pd.concat([rows, last]).to_csv(path := tmp_path / "indicators.csv", index=False)
    assert lc.read(path).expectancy("male").e0.tolist() == rows["LExMale"].tolist()
