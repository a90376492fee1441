"""The small files of people, fertility and migration that were once misread or refused."""

import re

import pandas as pd
import pytest
from helpers import refused

import lifecast as lc

FIT = lc.CSO().fit(lc.read("ireland"))


@pytest.fixture
def files(cases):
    return cases / "files"


@pytest.fixture
def on_table(files):
    basis = {"table": files / "table.csv", "base_year": 2026, "improvement": "none"}
    return lambda **asked: lc.population(basis=basis, **{"at": 2027, "paths": 1, **asked})


def irish(**asked):
    return lc.population(None, FIT, paths=1, **asked)


def total(result):
    return result.rows["central"].iloc[0]


def migrants(year, **asked):
    """Return the net migrants of the year to a count, as what balances it."""
    yearly = irish(at=year, **asked).yearly.set_index(["year", "measure"])["central"]
    change = yearly[year, "total"] - yearly[year - 1, "total"]
    return change - yearly[year, "births"] + yearly[year, "deaths"]


@pytest.mark.parametrize(
    ("file", "sex", "people"),
    [
        ("base_one_sex.csv", "female", 75_990),
        ("code_and_label.csv", None, 151_980),
        ("base_region_rows.csv", None, 15_198_000),
    ],
)
def test_bases(file, sex, people, files, on_table):
    assert total(on_table(base=files / file, sex=sex, at=2026)) == pytest.approx(people)


def test_the_uns_package_counts_thousands_at_the_end_of_the_year(files):
    result = irish(base=files / "popAge1dt.csv", at=2024, show="ages")
    theirs = pd.read_csv(files / "popAge1dt.csv").query("year == 2023")
    ours = result.rows.groupby("sex")["central"].sum()
    assert ours[["male", "female"]].tolist() == pytest.approx(
        [1000 * theirs[name].sum() for name in ("popM", "popF")]
    )
    assert "January 2024" in " ".join(result.basis)


@pytest.mark.parametrize(
    ("file", "children"),
    [
        ("fertility_open_bands.csv", 1.80),
        ("fertility_open_bands.clean.csv", 1.80),
        ("fertility_database.txt", 1.46),
        ("fertility_ages_across.csv", 1.60),
        ("eurostat_frate.csv", 35 * 0.045),
        ("WPP2024_Fertility_by_Age1.csv", 35 * 0.0457),
    ],
)
def test_fertility(file, children, files, on_table):
    result = on_table(base=files / "base.csv", fertility=files / file)
    figure = re.search(r"([\d.]+) in 2026 and", " ".join(result.basis))[1]
    assert float(figure) == pytest.approx(children, abs=0.0051)  # It is printed to two places.


def test_a_rate_of_migration_adds_people(files, on_table):
    moving, closed = (
        total(on_table(base=files / "base.csv", migration=migration, fertility="none"))
        for migration in (files / "migration_rate.csv", "none")
    )
    assert moving - closed == pytest.approx(0.008 * 151_980)


def test_the_csos_migrants_are_in_thousands_for_the_year_to_april(files):
    theirs = pd.read_csv(files / "PEA03.csv").query("Year == 2023")["VALUE"].sum()
    assert migrants(2023, migration=files / "PEA03.csv") == pytest.approx(1000 * theirs)


def test_the_uns_five_year_totals_are_spread(files):
    theirs = pd.read_csv(files / "migprojAge5dt.csv").query("period == '2025-2030'")
    expected = 1000 * theirs[["migM", "migF"]].sum().sum() / 5
    assert migrants(2030, migration=files / "migprojAge5dt.csv") == pytest.approx(expected)


@pytest.mark.parametrize(
    ("subject", "file", "code", "words"),
    [
        ("migration", "PEA03_flows.csv", "gross-migration", ""),
        ("migration", "migration_thousands.csv", "implausible-size", r"migration \(thousands\)"),
        ("fertility", "fertility_times5.csv", "implausible-size", "7.8 children"),
    ],
)
def test_files_that_are_asked_about(subject, file, code, words, files):
    with refused(code, naming=words) as stopped:
        irish(**{subject: files / file}, at=2023)
    for remedy in stopped.value.doubts[0].remedies:
        assert total(irish(**{subject: files / file}, at=2023, **remedy.keywords)) > 5e6
