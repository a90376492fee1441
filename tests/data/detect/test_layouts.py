"""Users' own tables, long and wide."""

import numpy as np
import pandas as pd
import pytest
from helpers import codes, refused
from hypothesis import given
from hypothesis import strategies as st

import lifecast as lc
from lifecast.errors import InputError

AGES, YEARS = np.arange(60, 66), np.arange(2000, 2005)


def long_frame(ages=AGES, years=YEARS):
    frame = pd.MultiIndex.from_product(
        [years, ages, ["male", "female"]], names=["year", "age", "sex"]
    ).to_frame(index=False)
    frame["deaths"] = frame.age * 2 + (frame.year - 2000) + (frame.sex == "male") * 0.5
    frame["exposure"] = 20_000.25 - frame.age * 100 + (frame.year - 2000) * 7
    return frame


def wide(frame, column, sex="male"):
    return frame[frame.sex == sex].pivot(index="age", columns="year", values=column)


CLEAN = long_frame()
TEXT = CLEAN.to_csv(index=False)


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tables")

    def read(content, name="table.csv", **options):
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return lc.read(folder / name, **options)

    return read


def assert_clean(data, sexes=("male", "female")):
    assert data.sexes == sexes
    for sex in sexes:
        series = data.series(sex)
        assert (series.ages.tolist(), series.years.tolist()) == (AGES.tolist(), YEARS.tolist())
        np.testing.assert_array_equal(series.deaths, wide(CLEAN, "deaths", sex))
        np.testing.assert_array_equal(series.exposure, wide(CLEAN, "exposure", sex))


def test_a_long_file_and_a_frame(load):
    assert_clean(load(TEXT))
    assert_clean(lc.read(CLEAN))
    assert_clean(lc.read(CLEAN.set_index(["year", "age"])))
    assert load(TEXT).notes == ()


@given(
    sep=st.sampled_from([",", ";", "\t", "|"]),
    comma=st.booleans(),
    thousands=st.sampled_from(["", " ", "mark"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
    headings=st.sampled_from(
        [list(CLEAN), ["Calendar Year", " AGE", "Gender", "No. of deaths", "Person-years"]]
    ),
    sexes=st.sampled_from([("M", "F"), ("Males", "Females"), ("1", "2"), ("Men", "Women")]),
    age=st.sampled_from(["{}", "{} years", "Y{}"]),
    order=st.permutations(range(5)),
    titled=st.booleans(),
    totals=st.booleans(),
    seed=st.integers(0, 99),
)
def test_any_way_of_saving_reads_back_the_same(
    load, sep, comma, thousands, encoding, end, headings, sexes, age, order, titled, totals, seed
):
    def number(value):
        group = {"mark": ".,"[not comma]}.get(thousands, thousands)
        return f"{value:_.2f}".replace(".", ".,"[comma]).replace("_", group)

    frame = CLEAN.assign(age=CLEAN.age.map(age.format))
    if totals:
        for column, label in (("age", "All ages"), ("sex", "Both sexes")):
            others = [name for name in ("year", "age", "sex") if name != column]
            total = frame.groupby(others, as_index=False)[["deaths", "exposure"]].sum()
            frame = pd.concat([frame, total.assign(**{column: label})])
    frame = frame.assign(deaths=frame.deaths.map(number), exposure=frame.exposure.map(number))
    frame = frame.replace({"male": sexes[0], "female": sexes[1]}).sample(frac=1, random_state=seed)
    text = frame.set_axis(headings, axis=1).iloc[:, order].to_csv(index=False, sep=sep)
    if titled:
        text = f"Éire: deaths, 2000-04\n\n{text}\nSource: a register, revised\n"
    assert_clean(load(text.replace("\n", end).encode(encoding)))


@given(
    st.lists(
        st.tuples(
            st.integers(0, len(TEXT)),
            st.integers(0, 40),
            st.binary(max_size=4)
            | st.sampled_from([b'"', b",", b"\n", b"-", b"+", b"9999", b"e9", b"Total"]),
        ),
        min_size=1,
        max_size=3,
    )
)
def test_a_damaged_file_raises_only_our_error(load, edits):
    content = TEXT.encode()
    for at, length, new in edits:
        content = content[:at] + new + content[at + length :]
    try:
        data = load(content)
    except InputError as error:
        message = str(error)
    else:
        message = data.source
    assert "table.csv" in message


@pytest.mark.parametrize(
    ("frame", "code", "message"),
    [
        (
            pd.concat([CLEAN, CLEAN.iloc[[3]]]),
            "duplicate-figures",
            "row 5, and row 62: both give deaths for female, age 61",
        ),
        (
            CLEAN.assign(deaths=CLEAN.deaths.mask(CLEAN.index == 4, -3)),
            "impossible-value",
            r"row 6:.*-3",
        ),
        (
            CLEAN.assign(exposure=CLEAN.exposure.mask(CLEAN.index == 4, 0)),
            "deaths-without-exposure",
            "row 6",
        ),
        (
            CLEAN.assign(exposure=CLEAN.exposure.mask(CLEAN.index == 4)),
            "deaths-without-exposure",
            "row 6",
        ),
        (CLEAN[CLEAN.age != 62], "age-gaps", "row 6: male has no age 62"),
        (CLEAN[CLEAN.year != 2002], "year-gaps", "row 26: male has no year 2002"),
        (
            CLEAN.drop(index=16),
            "missing-rows",
            r"row \d+: there is no row for male, age 62, year 2001",
        ),
        (CLEAN.replace({"age": {63: 630}}), "unknown-code", "row 8: age is '630'"),
        (CLEAN.replace({"year": {2001: 1}}), "bad-cell", "row 14: year is '1'"),
        (CLEAN.replace({"male": "0", "female": "1"}), "unknown-code", "0 and 1"),
        (CLEAN.drop(columns="exposure"), "missing-exposure", ""),
        (CLEAN.drop(columns="age"), "missing-column", "no column for age"),
        (CLEAN[CLEAN.year == 2000].drop(columns="year"), "missing-year", "which year"),
        (CLEAN.rename(columns={"deaths": "exposure", "exposure": "deaths"}), "impossible-size", ""),
        (long_frame(ages=np.arange(60, 90, 5)), "age-bands-unclear", ""),
        (CLEAN.drop(columns="exposure").rename(columns={"deaths": "qx"}), "impossible-size", "1"),
    ],
)
def test_faults_are_named_with_their_row(load, frame, code, message):
    with refused(code, naming=message):
        load(frame.to_csv(index=False))


def test_gaps_can_be_allowed_and_are_reported():
    data = lc.read(CLEAN[(CLEAN.year != 2002) & (CLEAN.age != 62)], allow_gaps=True)
    assert data.years.tolist() == [2000, 2001, 2003, 2004]
    assert np.isnan(data.series("male").rates).all(axis=1).tolist() == (AGES == 62).tolist()
    assert "male has no year 2002." in data.notes


def test_the_open_age_group_closes_the_life_table():
    frame = pd.DataFrame({"age": ["99", "100 and over"], "deaths": [40, 50], "exposure": 100})
    data = lc.read(frame, year=2020, sex="female")
    assert data.life_table(2020).ex.iloc[-1] == 2.0


def test_subtotals_beside_the_detail_are_not_counted_twice():
    band = CLEAN[CLEAN.age < 65].groupby(["year", "sex"], as_index=False).sum().assign(age="60-64")
    assert_clean(lc.read(pd.concat([CLEAN, band])))
    with refused("overlapping-ages"):
        lc.read(pd.concat([CLEAN, band.assign(age="64-68")]))


def test_a_pivot_tables_totals_and_a_spreadsheets_rates_are_passed_over(load):
    totals = pd.DataFrame({"year": ["2000 Total", None], "age": [None, "Total"], "deaths": 1e6})
    assert_clean(load(pd.concat([totals, CLEAN]).assign(rate="#DIV/0!").to_csv(index=False)))


def test_a_title_gives_the_year_but_a_date_of_export_does_not(load):
    body = CLEAN[CLEAN.year == 2000].drop(columns="year").to_csv(index=False)
    data = load("Deaths in 2000, published 3 May 2004\n" + body)
    assert (data.years.tolist(), "year-from-title" in codes(data.notes)) == ([2000], True)
    with refused("missing-year"):
        load("Exported 01/02/2004\n" + body)


def test_tables_side_by_side_must_share_their_labels():
    halves = [CLEAN[CLEAN.year == year].reset_index(drop=True) for year in (2000, 2001)]
    with refused("bad-cell", naming="differs from the first year"):
        lc.read(pd.concat(halves, axis=1))


def test_population_is_a_name_or_a_count():
    named = pd.concat([CLEAN.assign(population=code) for code in (372, 826)])
    assert_clean(lc.read(named, population="372"))
    counted = CLEAN.rename(columns={"exposure": "Population"})
    assert_clean(lc.read(counted))
    assert "mid-year-population" in codes(lc.read(counted).notes)
    held = wide(CLEAN, "exposure").to_numpy()
    for data in (
        lc.read(counted, population_date="january"),
        lc.read(CLEAN.rename(columns={"exposure": "Population on 1 January"})),
    ):
        np.testing.assert_array_equal(
            data.series("male").exposure, (held[:, 1:] + held[:, :-1]) / 2
        )
        assert any("2004 left out" in note for note in data.notes)


def test_initial_exposure_is_made_central():
    initial = CLEAN.assign(exposure=CLEAN.exposure + CLEAN.deaths / 2)
    assert_clean(lc.read(initial.rename(columns={"exposure": "Initial exposure"})))


def test_sexes_or_measures_across_the_columns(load):
    across = CLEAN.pivot(index=["year", "age"], columns="sex")
    assert_clean(lc.read(across))
    assert_clean(load(across.set_axis(["D_f", "D_m", "E_f", "E_m"], axis=1).to_csv()))
    rows = across.to_csv(header=False)
    assert_clean(load("Year,Age,Deaths,,Exposure,\n,,Female,Male,Female,Male\n" + rows))
    assert_clean(lc.read(CLEAN.melt(["year", "age", "sex"])))


def test_a_workbook_of_wide_sheets(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "book.xlsx") as book:
        pd.DataFrame({"About": ["nothing"]}).to_excel(book, sheet_name="Notes")
        for sex in ("male", "female"):
            wide(CLEAN, "deaths", sex).to_excel(book, sheet_name=f"{sex} deaths", startrow=2)
            wide(CLEAN, "exposure", sex).T.to_excel(book, sheet_name=f"Exposure ({sex}s)")
    assert_clean(lc.read(path))


def test_wide_rates_must_say_what_they_are_and_gain_no_counts(load):
    rates = wide(CLEAN, "deaths") / wide(CLEAN, "exposure")
    with refused("measure-not-stated"):
        load(rates.to_csv())
    for data in (
        load(rates.to_csv(), measure="m", sex="male"),
        load((rates / (1 + rates / 2)).to_csv(), measure="q", sex="male"),
        load("Death rates per 1,000: males\n" + (1000 * rates).rename_axis(None).to_csv()),
        load(rates.to_csv(), name="male_mx.csv"),
        lc.read(rates.rename_axis(None), measure="m", sex="male"),
    ):
        assert not data.has_counts
        np.testing.assert_allclose(data.series("male").rates, rates, rtol=1e-12)


def test_to_frame_reads_back(hmd):
    data = hmd.select(population="IRL")
    assert lc.read(data.to_frame()).checksum == data.checksum
    assert lc.read(lc.read("ireland-2015").to_frame()).checksum == lc.read("ireland-2015").checksum


def test_brackets_qualify_a_population_or_an_exposure(load):
    assert_clean(load(TEXT.replace("exposure", "Population (mid year)")))
    initial = CLEAN.assign(exposure=CLEAN.exposure + CLEAN.deaths / 2)
    assert_clean(lc.read(initial.rename(columns={"exposure": "Exposure (initial)"})))


def test_the_isle_of_man_is_not_a_sex(load):
    women = CLEAN[CLEAN.sex == "female"].drop(columns="sex").to_csv(index=False)
    assert_clean(load("Isle of Man\n" + women, sex="female"), ("female",))
