"""`population` as people use it: its files, its tables, and what it refuses."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers import codes, refused

import lifecast as lc

pytestmark = pytest.mark.filterwarnings("ignore::lifecast.errors.LifecastWarning")

IRELAND = lc.read("ireland")
FIT = lc.CSO().fit(IRELAND)
BASE = pd.DataFrame(
    [(2022, age, sex, 1000 - 9 * age) for sex in ("male", "female") for age in range(101)],
    columns=["year", "age", "sex", "population"],
)
CLOSED = {"fertility": "none", "migration": "none"}
BANDS = (BASE["age"] // 5 * 5).map(lambda age: f"{age}-{age + 4}" if age < 85 else "85+")
GROUPED = BASE.assign(age=BANDS).groupby(["year", "age", "sex"], as_index=False).sum()
MOVES = pd.DataFrame({"year": 2022, "age": 30, "sex": ["male", "female"], "migration": [40, 60]})
INDICATORS = pd.DataFrame(  # As the UN's Demographic Indicators, whose counts are in thousands.
    {"LocID": [372, 372, 392], "ISO3_code": ["IRL", "IRL", "JPN"], "Time": [2022, 2023, 2022]}
).assign(Location=["Ireland", "Ireland", "Japan"], Births=55.0, TFR=2, NetMigrations=[0.1, 0.1, 9])


def run(**asked):
    return lc.population(IRELAND, FIT, **{"base": BASE, "at": 2025, "paths": 1, **CLOSED, **asked})


def totals(**asked):
    return run(**asked).rows.set_index("measure")["central"]


def test_the_command_needs_no_file(cli, tmp_path):
    asked = ["--at", "2022,2040", "--pension", 15000, "--paths", 200, "--model", "cso", "ons"]
    asked += ["--timetable", "unchanged", "2028=67", "--migration", "m1", "m3"]
    done = cli("population", "ireland", *asked, "--format", "csv", "--plot", tmp_path / "a.png")
    rows = done.frame
    assert ",".join(rows.columns[:9]) == (
        "model,timetable,year,measure,central,lower_80,upper_80,lower_95,upper_95"
    )
    assert len(rows) == 8 * (8 + 10)  # The base has no births or deaths.
    assert (rows["lower_95"] <= rows["central"]).all()
    assert (rows["central"] <= rows["upper_95"]).all()
    assert "cover mortality, births and migration" in done.err
    assert "gross of other benefits" in done.err
    spent = rows.query("year == 2040").set_index(["measure", "timetable", "model", "migration"])
    spent = spent["central"].sort_index()
    saved = spent["spending", "unchanged"] - spent["spending", "2028=67"]
    assert spent["saving", "2028=67"].tolist() == pytest.approx(saved.tolist())


def test_a_closed_group_balances_and_the_tables_agree():
    found = totals()
    assert found["births"] == 0
    assert found["total"] + found["deaths"] == pytest.approx(totals(at=2024)["total"])
    ages = run(show="ages").rows
    assert ages.query("age >= 85")["central"].sum() == pytest.approx(found["aged_85_plus"])
    sexes = [totals(sex=sex, fertility=2) for sex in ("male", "female")]
    counts = ["total", "births", "deaths", "pensioners"]
    assert sum(sexes)[counts].tolist() == pytest.approx(totals(fertility=2)[counts].tolist())


def test_the_options_agree_with_the_pension_age():
    asked = {"at": [2030, 2040], "timetable": ["commission", "unchanged"], "paths": 50}
    ours = lc.population(IRELAND, ["cso", "ons"], show="options", **asked).rows
    ages = lc.pension_age(IRELAND, ["cso", "ons"], year=2026, **asked).rows
    ours = ours[ours["measure"] == "years_in_retirement"]
    assert (
        ours[["model", "timetable"]].values.tolist() == ages[["model", "timetable"]].values.tolist()
    )
    assert ours["upper_95"].tolist() == pytest.approx(ages["retirement_upper_95"].tolist())


def test_pension_age_takes_repeated_options(cli, tmp_path):
    common = ["ireland", "--year", 2026, "--at", 2040, "--paths", 50, "--format", "csv"]
    several = ["--timetable", "commission", "--timetable", "2030=67", "--plot", tmp_path / "a.png"]
    rows = cli("pension-age", "--model", "cso", "--model", "ons", *common, *several).frame
    alone = cli("pension-age", "--model", "ons", *common, "--timetable", "2030=67").frame
    assert rows["pension_age"].tolist() == [68, 67, 68, 67]
    assert rows.iloc[3][alone.columns].tolist() == alone.iloc[0].tolist()


@pytest.mark.parametrize(
    "moves",
    [
        MOVES.drop(columns="year"),
        MOVES.rename(columns={"migration": "Net migrants"}).assign(age="30-34"),
        pd.DataFrame({"age": [30], "males": 40, "females": 60}),
        pd.DataFrame({"year": [2022], "age": 30, "immigration": 150, "emigration": 50}),
        pd.DataFrame({"year": [2022, 2023], "net": 100}),
        MOVES.rename(columns={"migration": "population"}),
        MOVES.assign(population=5000),
        pd.DataFrame({"age": 30, "sex": ["male", "female"], "2022": [40, 60], "2023": [40, 60]}),
        INDICATORS,
        pd.DataFrame({"country_code": [372], "year": 2022, "age": 30, "migM": 0.04, "migF": 0.06}),
    ],
)
def test_migration_in_any_layout_adds_its_people(moves):
    assert totals(migration=moves, at=2023)["total"] - totals(at=2023)["total"] == pytest.approx(
        100
    )


def test_a_rate_of_migration_follows_the_people_on_each_path():
    asked = {"at": [2030, 2031], "paths": 20, "migration": pd.DataFrame({"net (%)": [2]})}
    figures = run(**asked).rows.set_index(["year", "measure"])["central"]
    change = figures[2031, "total"] - figures[2030, "total"] + figures[2031, "deaths"]
    assert change == pytest.approx(0.02 * figures[2030, "total"])


def test_a_calendar_years_migrants_are_shared_between_two_steps():
    moves = pd.DataFrame({"year": [2022, 2023], "age": 30, "net": [100, 300]})
    for date, expected in {"january": 100, "april": 150, "july": 200}.items():
        both = [totals(migration=one, at=2023, base_date=date)["total"] for one in (moves, "none")]
        assert both[0] - both[1] == pytest.approx(expected)


@pytest.mark.parametrize(
    "fertility",
    [
        2,
        "2020=2,2040=2",
        pd.DataFrame({"year": [2022], "tfr": 2}),
        pd.DataFrame({"age": range(20, 40), "asfr": 0.1}),
        pd.DataFrame({"age": range(20, 40), "2022": 0.1, "2030": 0.1}),
        INDICATORS,
        pd.DataFrame({"age": ["20-24", "25-29", "30-34", "35-39"], "rate (per 1,000)": 100}),
        pd.DataFrame({"year": 2022, "age": range(20, 40), "births": 100}),
    ],
)
def test_fertility_in_any_layout_gives_its_births(fertility):
    born = totals(base=BASE.assign(population=1000), fertility=fertility, at=2023)["births"]
    assert born == pytest.approx(2000, rel=1e-3)  # A few mothers die.


def test_a_base_may_be_grouped_and_may_give_its_date():
    result = run(base=GROUPED.assign(date="1 April 2022"), at=2022)
    assert "April 2022" in " ".join(result.basis)
    assert result.rows["central"][:3].tolist() == pytest.approx(totals(at=2022)[:3].tolist())
    starts = GROUPED.assign(age=GROUPED["age"].str.extract(r"(\d+)")[0], month=4)
    pd.testing.assert_frame_equal(run(base=starts, at=2022).rows, result.rows)


@pytest.mark.parametrize(
    ("asked", "code", "value"),
    [
        ({"base": BASE[BASE["age"] != 40]}, "missing-cells", "age 40 in 2022"),
        ({"base": BASE[BASE["age"].isin(range(0, 70, 5))]}, "missing-ages", ""),
        ({"base": GROUPED[GROUPED["age"] != "40-44"]}, "missing-cells", "40-44"),
        (
            {"base": GROUPED.drop(index=GROUPED.index[GROUPED["age"] == "40-44"][0])},
            "missing-cells",
            "40-44",
        ),
        ({"base": BASE[(BASE["age"] % 5 == 0) & (BASE["age"] != 40)]}, "age-bands-unclear", ""),
        ({"base": BASE.drop(index=40)}, "missing-cells", "age 40"),
        ({"base": BASE[BASE["age"] > 14]}, "missing-ages", "0-14"),
        ({"base": BASE[BASE["age"] < 70]}, "missing-ages", ""),
        (
            {"base": BASE.assign(population=BASE["population"].mask(BASE["age"] == 7))},
            "missing-cells",
            "age 7",
        ),
        ({"base": BASE.assign(population=-1)}, "impossible-value", ""),
        ({"base": pd.concat([BASE, BASE[:1]])}, "duplicate-figures", ""),
        ({"base": BASE[BASE["sex"] == "male"]}, "sex-not-in-base", "female"),
        ({"base": BASE.assign(year=1950), "at": 1960}, "base-before-rates", "1950"),
        ({"at": 2021}, "year-before-base", "2021"),
        ({"start": 2020}, "year-not-in-data", "2020"),
        ({"migration": MOVES.assign(migration=-900)}, "too-many-emigrants", "900 males of age 30"),
        ({"migration": MOVES.assign(year=2030)}, "starts-too-late", "2030"),
        ({"migration": MOVES[:1]}, "missing-sex", "female"),
        ({"migration": pd.concat([MOVES, MOVES])}, "duplicate-rows", ""),
        ({"migration": MOVES.rename(columns={"migration": "Saldo"})}, "missing-column", "Saldo"),
        ({"migration": "m2"}, "implausible-size", "111,100"),
        ({"migration": "m4"}, "bad-value", "m4"),
        ({"fertility": 155}, "out-of-range", "155"),
        ({"fertility": pd.DataFrame({"age": range(20, 40), "rate": 80})}, "doubts", "per 1000"),
        ({"fertility": pd.DataFrame({"age": [20, 22], "rate": 0.1})}, "missing-ages", "age 21"),
        ({"fertility": pd.DataFrame({"Alter": [20], "Ziffer": 0.1})}, "missing-column", "Ziffer"),
        ({"pension": 12_000, "recipients": 79}, "out-of-range", "79"),
        ({"base": None, "base_date": "july"}, "option-conflict", "base_date"),
    ],
)
def test_inconsistent_inputs_are_refused(asked, code, value):
    with refused(code) as refusal:
        run(**asked)
    assert value in str(refusal.value)


def test_another_country_needs_its_own_people(invented_hmd):
    other = invented_hmd.select(population=next(c for c in invented_hmd.populations if c != "IRL"))
    with refused("other-country"):
        lc.population(other, "lee-carter", paths=1)
    with refused("several-populations"):
        run(base=pd.concat([BASE.assign(country=name) for name in ("Japan", "Chile")]))
    with refused("no-young-ages"):
        lc.population(IRELAND.select(ages=(60, 100)), "lee-carter", paths=1)


def test_a_model_of_the_old_ages_takes_the_young_from_the_default():
    asked = {"base": BASE, "at": 2030, "paths": 50, "show": "ages", "sex": "male", **CLOSED}
    result = lc.population(IRELAND, ["cso", "cbd:old+10"], **asked)
    cso, cbd = (rows.set_index("age") for _, rows in result.rows.groupby("model", sort=False))
    assert codes(result.warnings).count("young-ages-borrowed") == 1
    np.testing.assert_allclose(cbd["central"][:55], cso["central"][:55])
    # Those of 85 in July 2022 meet the variant's own rates, blended over each two years.
    projection = lc.CBD(changes="old+10").fit(IRELAND).project(2031, 50)
    m = projection.simulated_rates("male", range(85, 94), range(2022, 2031)).values[0]
    m = (m[:, 1:] + m[:, :-1]) / 2
    at, above = m[range(8), range(8)], m[range(1, 9), range(8)]
    left = (1000 - 9 * 85) * ((1 - at / 2) / (1 + above / 2)).prod(axis=0)
    assert cbd["upper_80"][93] == pytest.approx(np.quantile(left, 0.9), rel=1e-5)  # Rounding.


@pytest.mark.parametrize(
    ("asked", "code"),
    [
        ({"pension": 299.3, "recipients": 1}, "weekly-pension"),
        ({"recipients": 0.8}, "unused-option"),
        ({"migration": MOVES, "fertility": None}, "flow-not-given"),
        (
            {"migration": pd.DataFrame({"age": [20, 25, 30], "net": 10})},
            "migrant-ages-may-be-bands",
        ),
        ({"base": BASE[:101].assign(sex="both")}, "base-without-sexes"),
        ({"base": BASE.assign(date="2022-10-01")}, "base-date-approximate"),
        ({"base": BASE.assign(country="Brazil")}, "other-population"),
        ({"base": BASE.assign(population=1e5)}, "base-too-large"),
        ({"migration": MOVES.assign(country="Japan")}, "other-country"),
    ],
)
def test_a_doubt_is_given_only_where_it_applies(asked, code):
    assert code in codes(run(**asked).warnings)
    assert code not in codes(
        run(pension=15_000, recipients=1, fertility=2, migration=MOVES).warnings
    )


def test_a_counted_base_is_not_called_a_fitted_figure():
    warnings = lc.population(IRELAND, "lee-carter", at=[2022, 2030], paths=50).warnings
    assert "fitted-year" not in codes(warnings)


def test_a_review_finds_its_files_and_checks_them(cli, tmp_path):
    BASE.to_csv(tmp_path / "base.csv", index=False)
    MOVES.to_csv(tmp_path / "moves.csv", index=False)
    lines = ["paths = 50", '[data.a]\nsource = "ireland"', '[outputs.x]\nanalysis = "population"']
    lines += ['models = ["cso"]', 'base = "base.csv"', 'migration = ["none", "moves.csv"]']
    lines += ["fertility = 1.8", "at = 2025", 'files = ["x.json", "x.xlsx", "x.html"]']
    (review := tmp_path / "r.toml").write_text("\n".join(lines))
    rows = lc.run_review(review).results["x"].rows
    assert rows["central"][0] == pytest.approx(totals(fertility=1.8)["total"])
    assert json.loads((tmp_path / "r-output" / "x.json").read_text())["results"]
    record = tmp_path / "r-output" / "record.json"
    assert cli("run", review, "--check", record).status == 0
    BASE.assign(population=np.arange(202)).to_csv(tmp_path / "base.csv", index=False)
    MOVES.assign(migration=1).to_csv(tmp_path / "moves.csv", index=False)
    review.write_text(review.read_text().replace("1.8", "1.7"))
    report = " ".join(cli("run", review, "--check", record).err.split())
    assert "the data differ" in report
    for cause in ("base numbers", "from 1.8 to 1.7", "migration moves.csv numbers"):
        assert cause in report


def test_frames_of_migrants_go_side_by_side():
    rows = run(migration=[MOVES, MOVES.assign(migration=0)], at=2023).rows.query("measure=='total'")
    assert rows["migration"].tolist() == ["data frame 1", "data frame 2"]
    assert -rows["central"].diff().iloc[1] == pytest.approx(100)


def test_men_alone_need_no_rates_for_women_if_nobody_is_born():
    men = lc.CSO().fit(IRELAND.select(sex="male"))
    rows = lc.population(None, men, base=BASE, at=2025, paths=1, **CLOSED).rows
    assert rows["central"][0] == pytest.approx(totals(sex="male", fertility=0)["total"])


def test_a_note_says_when_the_first_year_of_a_file_is_used_before_it():
    for year, said in {2022: False, 2023: True}.items():
        assert ("first-year-held" in codes(run(migration=MOVES.assign(year=year)).notes)) == said


@pytest.mark.parametrize("model", ["lee-carter", "ag:group=A+B,years=1994-2023"])
def test_a_projection_may_end_within_the_years_fitted(model):
    data = lc.testing.simulated_data(populations=["A", "B"]).select(population="A")
    short, long = (
        lc.population(data, model, base=BASE.assign(year=2002), at=at, paths=5, **CLOSED).rows[
            "central"
        ][0]
        for at in (2010, [2010, 2030])
    )
    assert short == pytest.approx(long)
