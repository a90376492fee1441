"""Files in the wording of statistical offices and actuaries, against the figures put into them."""

import numpy as np
import pytest

import lifecast as lc
from lifecast.data.detect.headings import meaning_of
from lifecast.errors import DataError
from lifecast.io.parse_cells import OPEN, parse_age, parse_year

AGES = range(60, 91)
Q = np.round(0.01 * 1.1 ** np.arange(len(AGES)), 6)
BASE = [["age", "male", "female"], *([age, 4000, 4100] for age in range(91))]


@pytest.fixture
def saved(tmp_path):
    def save(*rows, name="file.csv"):
        (tmp_path / name).write_text("".join(";".join(map(str, row)) + "\n" for row in rows))
        return tmp_path / name

    return save


def projected(base, **options):
    options = {"migration": "none", "fertility": "none", "paths": 200} | options
    return lc.population(lc.read("ireland"), base=base, at=2025, **options).to_frame()


@pytest.mark.parametrize(
    ("text", "ages"),
    [
        ("unter 1 Jahr", (0, 0)),
        ("5 bis unter 10 Jahre", (5, 9)),
        ("5 and under 10", (5, 9)),
        ("5 tot 10 jaar", (5, 9)),
        ("5 tot en met 9 jaar", (5, 9)),
        ("De 5 a 9 años", (5, 9)),
        ("Moins de 15 ans", (0, 14)),
        ("100 y más años", (100, OPEN)),
        ("85 Jahre und älter", (85, OPEN)),
        ("AGELT1", (0, 0)),
        ("Under 1 (a)", (0, 0)),
        ("100+ [note 3]", (100, OPEN)),
        ("5 (months)", None),
        ("5 mois", None),
    ],
)
def test_ages_in_other_languages(text, ages):
    assert parse_age(text) == ages


@pytest.mark.parametrize("remark", ["Jan-Sep", "to Q3", "9 months", "partial", "YTD", "H1"])
def test_part_of_a_year_is_not_the_year(remark):
    assert parse_year(f"2025 ({remark})") is None


@pytest.mark.parametrize("remark", ["cohort", "year of birth", "Geburtsjahrgang"])
def test_a_year_of_birth_is_not_a_calendar_year(remark):
    assert parse_year(f"1950 ({remark})") is None


@pytest.mark.parametrize("remark", ["p", "Jan-Dec", "53 weeks", "12 months", "April"])
def test_other_remarks_leave_a_year_whole(remark):
    assert parse_year(f"2025 ({remark})") == (2025, 2025, 0)


@pytest.mark.parametrize(
    "unit", ["in 1 000", "in 1000", "x 1 000", "in Tsd.", "Unit: 1,000 persons", "1000 persons"]
)
def test_a_title_gives_thousands(saved, unit):
    deaths = saved(["year", "age", "deaths"], *([2020, age, 50] for age in AGES), name="d.csv")
    people = saved(["Population, 2020"], [unit], ["age", "pop"], *([age, 2.5] for age in AGES))
    assert (lc.read(deaths, exposure=people, sex="male").exposure == 2500).all()


def test_a_small_base_in_fractions_is_doubted(saved):
    base = saved(["Population, 2024"], BASE[0], *([age, 4.5, 4.25] for age in range(91)))
    with pytest.raises(DataError) as error:
        projected(base)
    assert [doubt.code for doubt in error.value.doubts] == ["implausible-size"]


@pytest.mark.parametrize("period", ["total for 2016-2022", "over five years", "first quarter"])
def test_migration_for_another_period_is_doubted(saved, period):
    base = saved(["Population, 2024"], *BASE, name="base.csv")
    migrants = saved([f"Net migration, {period}"], BASE[0], ["0-24", 900, 900], ["25+", 800, 800])
    with pytest.raises(DataError) as error:
        projected(base, migration=migrants)
    assert [doubt.code for doubt in error.value.doubts] == ["not-yearly"]


@pytest.mark.parametrize("title", ["S3PMA", "PNML00", "Sterbetafel Männer", "Hommes"])
def test_a_table_titled_for_men_is_not_used_for_women(saved, title):
    table = saved([title], ["age", "qx"], *zip(AGES, Q, strict=True))
    with pytest.raises(DataError) as error:
        lc.standard_table(table, "female")
    assert error.value.code == "missing-sex"


@pytest.mark.parametrize(
    "rows",
    [
        [["x", "qx", "qy"], *zip(AGES, 1.5 * Q, Q, strict=True)],
        [["Age", "Male 1000qx", "Female 1000qx"], *zip(AGES, 1500 * Q, 1000 * Q, strict=True)],
        [["Age", *AGES], ["Male", *1.5 * Q], ["Female", *Q]],
        [["x", "qx", "px", "μx"], [1, 2, 3, 4], *zip(AGES, Q, 1 - Q, -np.log1p(-Q), strict=True)],
        [["Age", "Probability of death (per thousand) qx"], *zip(AGES, 1000 * Q, strict=True)],
    ],
)
def test_layouts_of_a_standard_table(saved, rows):
    assert lc.standard_table(saved(*rows), "female", decimal="point").q == pytest.approx(Q)


def test_a_life_tables_deaths_are_not_counts(saved):
    alive = 1e5 * np.cumprod([1, *(1 - Q[:-1])])
    columns = np.round([AGES, alive, alive * Q, alive * (1 - Q / 2)]).astype(int)
    table = saved(["Age", "Survivors", "Deaths", "Person-years"], *columns.T)
    assert not lc.read(table, year=2020, sex="male").has_counts


def test_deaths_and_population_under_each_sex(saved):
    header = [["Age", "Males", "", "Females", ""], ["", *["Deaths", "Population"] * 2]]
    data = lc.read(saved(*header, *([age, 60, 3000, 40, 3500] for age in AGES)), year=2020)
    assert (data.exposure.sel(sex="female") == 3500).all()
    assert (data.deaths.sel(sex="male") == 60).all()


@pytest.mark.parametrize(
    ("first", "second", "offered"), [("M", "H", "H"), ("Femmes", "Hommes", "Hommes")]
)
def test_the_right_sex_is_offered_for_a_foreign_code(saved, first, second, offered):
    rows = ([sex, age, 50, 2500] for sex in (first, second) for age in AGES)
    with pytest.raises(DataError) as error:
        lc.read(saved(["sex", "age", "deaths", "exposure"], *rows), year=2020)
    assert f"codes={offered}=male" in error.value.diagnostic.remedy


@pytest.mark.parametrize(
    ("title", "footnote"),
    [
        ("Deaths from diabetes", ""),
        ("Deaths in care homes", ""),
        ("Deaths: neoplasms (C00-D48)", ""),
        ("Deaths in the six months to June", ""),
        ("Kohortensterbetafel", ""),
        ("Deaths", "Note: 2020 covers January to September only."),
    ],
)
def test_deaths_that_are_not_all_of_a_years_are_doubted(saved, title, footnote):
    rows = [["age", "deaths", "exposure"], *([age, 50, 2500] for age in AGES)]
    with pytest.raises(DataError) as error:
        lc.read(saved([title], *rows, [footnote]), year=2020, sex="male")
    assert [doubt.code for doubt in error.value.doubts] == ["title-not-understood"]


@pytest.mark.parametrize(
    ("heading", "measure"),
    [
        ("Probability of dying q(x,n)", "q"),
        ("Number of deaths d(x,n)", "d"),
        ("Number of person-years lived L(x,n)", "other"),
        ("nMx - age-specific death rate between ages x and x+n", "m"),
        ("Tx - person-years lived above age x", "other"),
        ("Probability of survival between age x and x+1 (px)", "other"),
        ("Number of survivors at age x (lx)", "l"),
        ("Person-years lived T(x)", "other"),
    ],
)
def test_a_life_tables_symbol_says_what_its_words_mean(heading, measure):
    assert meaning_of(heading).measure == measure


def test_part_of_a_year_across_the_top_can_be_left_out(saved):
    table = saved(["qx"], ["Age", 2023, 2024, "2025 (to Q3)"], *zip(AGES, Q, Q, Q / 2, strict=True))
    with pytest.raises(DataError) as error:
        lc.read(table, sex="male")
    assert list(lc.read(table, sex="male", **error.value.keywords).years) == [2023, 2024]
