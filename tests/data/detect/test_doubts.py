"""A table of mortality is understood whole, or the run stops with options that settle it."""

import calendar
import pickle
import shlex

import numpy as np
import pandas as pd
import pytest
from helpers import refused, warned
from hypothesis import given, seed, settings
from hypothesis import strategies as st

import lifecast as lc
from lifecast.errors import DataError
from lifecast.io.doubts import DoubtError

COUNTS = pd.MultiIndex.from_product(
    [[2018, 2019], ["male", "female"], range(60, 66)], names=["year", "sex", "age"]
).to_frame(index=False)
COUNTS["exposure"] = 24_000.0 + 120 * (COUNTS.age % 7) + 240 * (COUNTS.year % 2)
COUNTS["deaths"] = 12.0 * (14 + 2 * (COUNTS.age - 60) + 6 * (COUNTS.sex == "male"))
RATES = COUNTS[["year", "sex", "age"]].assign(mx=COUNTS.deaths / COUNTS.exposure)


def wide(frame, column, sex="male"):
    return frame[frame.sex == sex].pivot(index="age", columns="year", values=column)


WIDE = wide(RATES, "mx")
MALE_RATES = {"measure": "m", "sex": "male"}


def csv(frame, **names):
    return frame.rename(columns=names).to_csv(index=False)


def times(frame, column, factor):
    return frame.assign(**{column: frame[column] * factor})


def in_parts(column, labels):
    part = times(times(COUNTS, "deaths", 1 / len(labels)), "exposure", 1 / len(labels))
    return pd.concat([part.assign(**{column: label}) for label in labels])


def block(frame):
    return frame.to_csv(header=False)


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "table.csv"

    def save(text):
        path.write_text(text)
        return path

    return save


def assert_right(data):
    # Only the rounding of floating point separates them.
    np.testing.assert_allclose(data.series("male").rates, WIDE, rtol=1e-12)


TRIANGLES = in_parts("Cohort", [0, 1]).assign(
    Cohort=lambda rows: rows.year - rows.age - rows.Cohort
)
WEEKS = in_parts("week", [f"-W{week:02}" for week in range(1, 53)])
ORDINARY = {
    "months": csv(in_parts("Month", calendar.month_name[1:])),
    "months with a population": csv(
        times(in_parts("Month", range(1, 13)), "exposure", 12), exposure="population"
    ),
    "quarters": csv(in_parts("Quarter", ["Q1", "Q2", "Q3", "Q4"])),
    "ISO weeks": csv(WEEKS.assign(year=WEEKS.year.astype(str) + WEEKS.week).drop(columns="week")),
    "triangles by cohort": csv(TRIANGLES),
    "triangles by name": csv(in_parts("Lexis", ["TL", "TU"])),
    "a year of birth": csv(COUNTS.assign(born=COUNTS.year - COUNTS.age)),
    "a unit column": csv(times(RATES, "mx", 1e5).assign(UNIT="per 100 000")),
    "a multiplier": csv(times(RATES, "mx", 1e3).assign(UNIT_MULT=0, UNIT_MEASURE="Per 1000")),
    "deaths per 1,000": csv(times(RATES, "mx", 1e3), mx="Deaths per 1,000 population"),
    "a unit in a footnote": csv(times(RATES, "mx", 1e3)) + "\nNote: rates are per 1,000\n",
    "a rounding": "Population to the nearest thousand\n" + csv(COUNTS, exposure="population"),
    "a code beside its label": csv(COUNTS.assign(AGE=COUNTS.age - 59), age="Age"),
    "a code apart from it": csv(COUNTS.assign(AGE="A" + COUNTS.age.astype(str)), age="Age group"),
    "labels given once": csv(COUNTS.assign(sex=COUNTS.sex.mask(COUNTS.age > 60, ""))),
    "blocks of sexes": f"Death rates\nMales\n{WIDE.to_csv()}\nFemales\n{(WIDE / 2).to_csv()}",
    "blocks of measures": "Males\nage,2018,2019\nDeaths,,\n{}Exposure,,\n{}".format(
        block(wide(COUNTS, "deaths")), block(wide(COUNTS, "exposure"))
    ),
    "PxWeb's spreadsheet": "Death rates\n\n,,2018,2019\nmen"
    + "".join(f",{age} years,{row[2018]},{row[2019]}\n" for age, row in WIDE.iterrows()),
    "three rows of headings": COUNTS.pivot(index="age", columns=["year", "sex"]).to_csv(),
    "Eurostat's spreadsheet": "Dataset:,Death rates\nSex,Males\n\n"
    + "TIME,2018,,2019,\nAGE (Labels),,,,\n"
    + "".join(f"{age} years,{row[2018]},,{row[2019]},p\n" for age, row in WIDE.iterrows()),
    "companions": csv(COUNTS.assign(Notes="checked", Status="Final", se=0.1, Country="Examplia")),
}


@pytest.mark.parametrize("name", ORDINARY)
def test_ordinary_files_need_no_option(saved, name):
    assert_right(lc.read(saved(ORDINARY[name])))


CAUSES = [times(COUNTS, "deaths", 0.25).assign(Cause="Cancer"), COUNTS.assign(Cause="All causes")]
DOUBTED = {
    "several columns": csv(
        COUNTS.assign(weight=0.5, included=["Y", "N"] * 12, **{"Clerk's date": "2022-03-01"})
    ),
    "a division": csv(pd.concat(CAUSES)),
    "an unknown heading": csv(COUNTS, exposure="Bestand"),
    "a qualifier": csv(COUNTS, deaths="Deaths (audited)"),
    "a title": "Expected deaths\n" + csv(COUNTS),
    "a label": csv(COUNTS.assign(basis="Age nearest birthday")),
    "rates per 1,000": csv(times(RATES, "mx", 1e3)),
    "wide rates per 1,000": "Male death rates\n" + (WIDE * 1e3).to_csv(),
    "lives in thousands": csv(times(COUNTS, "exposure", 1e-3)),
    "exposure in months": csv(times(COUNTS, "exposure", 12)),
    "deaths in thousands": csv(times(COUNTS, "deaths", 1e-3)),
    "a unit for two columns": csv(times(COUNTS, "exposure", 1e-3).assign(unit="thousands")),
    "a title for two columns": "In thousands\n" + csv(times(COUNTS, "exposure", 1e-3)),
    "a year's exposure in each quarter": csv(
        times(in_parts("quarter", range(1, 5)), "exposure", 4)
    ),
    "two tables": "Male death rates\n"
    + pd.concat({"Urban": WIDE, "Rural": WIDE * 2}, axis=1).to_csv(),
}


@pytest.mark.parametrize("name", DOUBTED)
def test_the_first_remedies_give_the_right_answer(saved, name):
    path = saved(DOUBTED[name])
    with pytest.raises(DoubtError) as stopped:
        lc.read(path)
    assert_right(lc.read(path, **stopped.value.keywords))


@pytest.mark.parametrize("name", ["a division", "two tables", "exposure in months", "a qualifier"])
def test_each_printed_remedy_gets_through(cli, saved, name):
    path = saved(DOUBTED[name])
    stopped = cli("data", path)
    remedies = [line.split(": ", 1)[1] for line in stopped.err.split("\n") if line[:4].isspace()]
    assert (stopped.status, bool(remedies)) == (2, True)
    for remedy in remedies:
        run = cli("data", path, *shlex.split(remedy))
        assert (run.status, "unused-option" in run.codes) == (0, False), remedy


def test_one_message_has_the_doubts_of_both_files(cli, tmp_path):
    deaths, lives = tmp_path / "deaths.csv", tmp_path / "lives.csv"
    deaths.write_text(csv(COUNTS.drop(columns="exposure").assign(**{"Late reg.": 3.5})))
    lives.write_text(csv(COUNTS.drop(columns="deaths").assign(Share=0.9)))
    message = cli("data", deaths, "--exposure", lives).err
    pasted = message.split("add: ")[1].split("\n")[0]
    assert pasted == "--ignore 'Late reg.' --ignore Share"
    run = cli("data", deaths, "--exposure", lives, *shlex.split(pasted))
    assert (run.status, "unused-option" in run.codes) == (0, False)


def test_doubts_survive_a_trip_to_another_process():
    with refused("unread-column") as stopped:
        lc.read(COUNTS.assign(Share=0.9))
    assert pickle.loads(pickle.dumps(stopped.value)).doubts == stopped.value.doubts


def test_where_ignore_and_header(saved):
    path = saved("year,age,deaths\n2000,60,1\n" + csv(pd.concat(CAUSES).assign(Share=0.9)))
    options = {"header": 3, "ignore": ["share"]}
    assert_right(lc.read(path, where={"cause": "all causes"}, **options))
    assert lc.read(path, where=["Cause=Cancer", "year=2019"], **options).years.tolist() == [2019]
    for where in ({"Cause": "Stroke"}, {"Cause": ["Cancer", "Stroke"]}):
        with refused("no-row-fits", naming=r"Cause=Stroke.*Cancer, All causes"):
            lc.read(path, where=where, **options)
    with refused("unknown-name", naming="Did you mean 'sex'"):
        lc.read(COUNTS, where={"sx": "male"})


@pytest.mark.parametrize("option", [{"ignore": "Share"}, {"header": 5}])
def test_an_option_that_settles_nothing_is_reported(saved, option):
    with warned("unused-option"):
        assert_right(lc.read(saved(csv(COUNTS)), **option))


@pytest.mark.parametrize(
    "text",
    [
        "Generation life table: male death rates\n" + WIDE.to_csv(),
        "Male death rates by age and cohort\n" + WIDE.to_csv(),
        "Male death rates\n,Year of birth,\n" + WIDE.to_csv(),
        "Men born in 1950\n" + csv(RATES.query("year == 2018").drop(columns="year")),
        csv(COUNTS, year="cohort"),
    ],
    ids=range(5),
)
def test_cohort_tables_are_refused(saved, text):
    with pytest.raises(DataError, match="cohort table"):
        lc.read(saved(text))


def test_one_dated_week_is_not_offered_as_a_year():
    with refused("parts-of-year") as stopped:
        lc.read(in_parts("Week ending", ["2018-01-05", "2018-01-12"]))
    assert stopped.value.codes == ("parts-of-year",)
    assert not stopped.value.options


def test_a_lost_triangle_is_refused():
    with refused("missing-triangle"):
        lc.read(TRIANGLES.iloc[:-1])


def test_a_year_that_lacks_a_month_is_left_out():
    data = lc.read(in_parts("month", range(1, 13)).query("year == 2018 or month < 12"))
    assert data.years.tolist() == [2018]
    assert "2019 is left out" in " ".join(data.notes)


QUALIFIERS = {
    **{"(thousands)": 1e3, "('000)": 1e3, "(k)": 1e3, "(millions)": 1e6, "in thousands": 1e3},
    **{"(hundreds)": 100, "(100s)": 100, "(x10)": 10, "(tens)": 10, "in lakhs": 1e5},
    **{"(per 1,000)": 1e-3, "per 100 000": 1e-5, "(%)": 0.01, "per 10": 0.1, "(10^-3)": 1e-3},
    **{"(en milliers)": 1e3, "(je 1000)": 1e-3, "(3 years)": 1 / 3, "(per month)": 12},
    **{"(10% sample)": 10, "(cumulative)": 0.5, "(first half)": 2, "(weighted)": 0.9},
    **{"(number)": 1, "(1)": 1, "[note 2]": 1, "(provisional)": 1},
}
EXTRAS = {
    "dates": ["2019-03-31", "31/12/2018", "3 May 2019"],
    "ages": ["60-64", "65+"],
    "flags": ["Y", "N"],
    "statuses": ["active", "deferred"],
    "amounts": ["€1,200", "950.50"],
    "rates": ["0.25", "3%"],
    "": ["Mary Byrne", "4 Main Street", "see the appendix"],
}


@seed(23)
@settings(max_examples=100, deadline=None)
@given(
    column=st.sampled_from(["deaths", "exposure", "mx"]),
    qualifier=st.sampled_from(list(QUALIFIERS)),
    place=st.sampled_from(["heading", "units row", "unit column"]),
)
def test_a_unit_or_a_qualifier_is_understood_or_stops_the_run(saved, column, qualifier, place):
    frame = times(RATES if column == "mx" else COUNTS, column, 1 / QUALIFIERS[qualifier])
    bare = qualifier.strip("()[]")
    if place == "heading":
        text = csv(frame, **{column: f"{column} {qualifier}"})
    elif place == "unit column":
        text = csv(frame.assign(UNIT=bare))
    else:
        units = pd.DataFrame([{name: f"({bare})" if name == column else "" for name in frame}])
        text = csv(pd.concat([units, frame.astype(object)]))
    try:
        data = lc.read(saved(text))
    except DataError:
        assert QUALIFIERS[qualifier] != 1
    else:
        assert_right(data)


@seed(23)
@settings(max_examples=60, deadline=None)
@given(
    kind=st.sampled_from(list(EXTRAS)),
    heading=st.sampled_from(["Extra", "Zusatz", "Q7", "what's this?"]),
    place=st.integers(0, 5),
)
def test_an_extra_column_stops_the_run_unless_it_is_harmless(saved, kind, heading, place):
    frame = COUNTS.copy()
    frame.insert(place, heading, np.resize(EXTRAS[kind], len(frame)))
    path, options = saved(csv(frame)), {}
    if kind:
        with refused("unread-column", naming=f"holds {kind}") as stopped:
            lc.read(path)
        options = stopped.value.doubts[0].remedies[0].keywords
    assert_right(lc.read(path, **options))


def test_a_review_file_takes_the_same_options(tmp_path):
    (tmp_path / "a.csv").write_text(csv(pd.concat(CAUSES).assign(Share=0.9)))
    lines = ["[data.a]", 'source = "a.csv"', 'ignore = ["Share"]', "header = 1"]
    lines += ['where = { Cause = "All causes" }', "[outputs.x]", 'analysis = "life-table"']
    (review := tmp_path / "review.toml").write_text("\n".join(lines))
    assert (
        lc.run_review(review).results["x"].provenance["data"]["checksum"]
        == lc.read(COUNTS).checksum
    )
    review.write_text("\n".join(line for line in lines if "ignore" not in line))
    with refused("unread-column", naming=r"(?s)review.toml.*ignore.*Share"):
        lc.run_review(review)
