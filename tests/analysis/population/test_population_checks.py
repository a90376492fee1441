"""The projection against the UN's, the CSO's and history. The tolerances are population.md's."""

import numpy as np
import pandas as pd
import pytest
from helpers import OwnRates, refused

import lifecast as lc
from lifecast.data.people.base import irish_base
from lifecast.data.publishers.wpp import wpp_source
from lifecast.io.documents import Document

pytestmark = pytest.mark.filterwarnings("ignore::lifecast.errors.LifecastWarning")
MEASURES = {"total": 0, "aged_65_plus": 65, "aged_85_plus": 85}


@pytest.fixture(scope="module")
def folder(shared):
    return shared / "data" / "population"


@pytest.fixture(scope="module")
def annual(shared):
    return lc.read(shared / "data" / "hmd_2025", population="IRL")


def gaps(rows, people, year):
    """Per cent by which the three totals exceed those of some people by age."""
    ours = rows[rows["year"] == year].set_index("measure")["central"]
    found = [
        100 * (ours[name] / people[people.index >= age].sum() - 1) for name, age in MEASURES.items()
    ]
    return np.abs(found)


def test_the_uns_inputs_give_its_medium_projection(shared, folder):
    files = [Document.at(path) for path in (shared / "data" / "wpp2024").glob("*.txt")]
    data = lc.MortalityData(wpp_source("WPP", files, projections=True)).select(population="IRL")
    base = folder / "wpp_gapminder_population_IRL_1x1.csv"
    names = ("tfr", "tfrprojMed", "percentASFR5", "sexRatio")
    rows = lc.population(
        data,
        OwnRates(ages=(0, 100)),
        at=[2050, 2100],
        base=base,
        start=2024,
        fit_years="all",
        fertility=[folder / f"wpp2024_{name}_IRL.txt" for name in names],
        migration=folder / "wpp2024_migprojAge1_IRL.csv",
        paths=1,
    ).rows
    theirs = pd.read_csv(base).groupby(["year", "age"])["population"].sum()
    for year in (2050, 2100):
        assert (gaps(rows, theirs[year], year) < [0.5, 1, 3]).all()


@pytest.mark.parametrize("source", ["ireland", "annual"])
def test_the_csos_projections(folder, annual, source):
    data = annual if source == "annual" else lc.read(source)
    limits = {2032: [0.5, 1, 2.5], 2042: [1, 1.5, 2.5], 2057: [1.5, 2, 3]}
    rows = lc.population(
        data, "cso:basis=2023", at=list(limits), migration=["m1", "m2", "m3"], paths=1
    ).rows
    theirs = pd.read_csv(folder / "cso_projections_2022-2057_both_sexes.csv")
    theirs = theirs[theirs["Age"] != "All ages"].copy()
    theirs["age"] = theirs["Age"].str.extract(r"^(\d+)", expand=False).fillna(0).astype(int)
    theirs = theirs.groupby(["Criteria for Projection", "Year", "age"])["VALUE"].sum()
    for name, ours in rows.groupby("migration"):
        for year, limit in limits.items():
            assert (gaps(ours, theirs[f"Method - {name.upper()}", year], year) < limit).all()


def test_history_from_2002_to_2016(folder, annual):
    base = folder / "cso_PEA11_1926-2018_by_sex.csv"
    asked = {"base": base, "start": 2002, "base_date": "april", "at": 2016, "show": "ages"}
    closed = {"fertility": "none", "migration": "none"}
    model = OwnRates(ages=(0, 99), years=(2000, 2019))
    ours = (
        lc.population(annual, model, **asked, **closed, paths=1)
        .rows.groupby("age")["central"]
        .sum()
    )
    counted = pd.read_csv(base).query("year == 2016").groupby("age")["population"].sum()
    found = [ours[age:].sum() / counted[age:].sum() - 1 for age in (65, 70, 85)]
    assert np.abs(found).max() < 0.02


def test_the_built_in_base_is_the_csos_and_can_be_estimated_again(folder, monkeypatch):
    from lifecast.data.people.ireland import estimates

    monkeypatch.syspath_prepend("scripts")
    from estimate_population import estimate

    assert estimate(folder) == estimates()
    people = sum(irish_base().people.values())
    # The CSO's published totals; its 85 and over are given in thousands.
    assert (round(people.sum()), round(people[85:].sum(), -3)) == (5_183_966, 84_000)


@pytest.mark.parametrize(
    ("file", "when", "total"),
    [
        ("population/cso_FY006A_census2022_by_sex.csv", "April 2022", 5_149_139),
        ("population/cso_projections_2022-2057_both_sexes.csv", "April 2022", 5_183_966),
        ("population/wpp_gapminder_population_IRL_1x1.csv", "July 2022", None),
        ("eurostat/eurostat_demo_pjangroup_IE_NL_DK.csv", "January 2024", None),
    ],
)
def test_the_publishers_bases_are_read_with_no_option(shared, file, when, total):
    result = lc.population(lc.read("ireland"), base=shared / "data" / file, paths=1)
    assert f"people in {when}." in " ".join(result.basis)
    # Ireland had 5.1 to 5.4 million people in these years.
    assert result.rows["central"][0] == pytest.approx(total or 5.25e6, abs=0.5 if total else 1.5e5)


def test_a_later_year_of_the_csos_projections_needs_its_assumption(folder):
    asked = {"base": folder / "cso_projections_2022-2057_both_sexes.csv", "start": 2032, "paths": 1}
    with refused("duplicate-rows", naming=r"Projection=Method.*M2"):
        lc.population(**asked)
    rows = lc.population(**asked, at=2032, where={"Criteria for Projection": "Method - M2"}).rows
    assert round(rows["central"][0], -3) == 5_761_000  # As the CSO published it.


def test_eurostats_births_become_rates(folder):
    births = folder / "eurostat_demo_fordagec_IE.csv"
    rows = lc.population(lc.read("ireland"), fertility=births, at=2023, paths=1).rows
    counted = (
        pd.read_csv(births).query("age == 'TOTAL' and TIME_PERIOD == 2022")["OBS_VALUE"].item()
    )
    # The women of a year later are within 2% of the base's.
    assert rows.set_index("measure")["central"]["births"] == pytest.approx(counted, rel=0.02)
