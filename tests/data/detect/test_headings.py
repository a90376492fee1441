"""What headings, titles and options say is heeded, or the table is refused."""

import numpy as np
import pandas as pd
import pytest
from helpers import refused

import lifecast as lc
from lifecast.errors import DataError


def counts(ages=range(60, 66), years=range(2012, 2017)):
    frame = pd.MultiIndex.from_product(
        [years, ages, ["male", "female"]], names=["year", "age", "sex"]
    ).to_frame(index=False)
    frame["exposure"] = 35_450 + frame.age + frame.year % 7
    rates = np.minimum(0.01 * np.exp(0.1 * (frame.age - 60)), 0.6)
    return frame.assign(deaths=(frame.exposure * rates).round())


def wide(values):
    return (
        LONG.assign(v=values).query("sex == 'male'").pivot(index="age", columns="year", values="v")
    )


def csv(frame, **names):
    return frame.rename(columns=names).to_csv(index=False)


LONG = counts()
RATES = LONG[["year", "age", "sex"]].assign(mx=LONG.deaths / LONG.exposure)
WIDE = wide(RATES.mx)
THOUSANDS = LONG.assign(exposure=LONG.exposure / 1000)
MALE_RATES = {"measure": "m", "sex": "male"}


@pytest.fixture
def load(tmp_path):
    def read(text, **options):
        (tmp_path / "table.csv").write_text(text)
        return lc.read(tmp_path / "table.csv", **options)

    return read


def assert_right(data, note=""):
    np.testing.assert_allclose(data.series("male").rates, WIDE, rtol=1e-12)
    assert note in " ".join(data.notes)


@pytest.mark.parametrize("heading", ["2016p", "2016 provisional"])
def test_a_flagged_year_is_read_and_reported(load, heading):
    assert_right(load(WIDE.rename(columns={2016: heading}).to_csv(), **MALE_RATES), heading)


@pytest.mark.parametrize("heading", ["2O16", "Latest", "", "65 plus years old!"])
@pytest.mark.parametrize("frame", [WIDE, WIDE.T], ids=["years", "ages"])
def test_an_unknown_column_of_a_wide_table_is_refused(load, frame, heading):
    with refused("stray-column"):
        load(frame.rename(columns={frame.columns[-1]: heading}).to_csv(), **MALE_RATES)


def test_a_wide_tables_margins_are_passed_over(load):
    text = WIDE.assign(Total=1, Average=0.1, Remark="revised").to_csv()
    assert_right(load(text, **MALE_RATES), "'Total', 'Average' are not read")


@pytest.mark.parametrize(
    "text",
    [
        "Death rates (%)\n" + csv(RATES.assign(mx=RATES.mx * 100)),
        "Death rates (%)\n" + csv(RATES.assign(mx=(RATES.mx * 100).map("{}%".format))),
        "Deaths per 1,000 population\n" + csv(RATES.assign(mx=RATES.mx * 1000)),
        "Death rates with 95% limits\n" + csv(RATES),
        "Life table per 100,000 births\n" + csv(RATES),
        "Population in thousands\n" + csv(THOUSANDS, exposure="population"),
        "Deaths and population (population in thousands)\n" + csv(THOUSANDS),
        "Deaths and population (thousands)\n" + csv(THOUSANDS, exposure="Pop (thousands)"),
        "Deaths in thousands\n" + csv(LONG.assign(deaths=LONG.deaths / 1000), exposure="E (years)"),
        csv(LONG, exposure="Exposure (1 January to 31 December)"),
        csv(LONG, exposure="Exposure (year ended 31 December)"),
        csv(LONG, exposure="Population (mean of 1 January and 31 December)"),
        "Deaths among 5 million people\n" + csv(LONG),
        "Exposure in months\n" + csv(LONG.assign(exposure=LONG.exposure * 12)),
        csv(LONG.assign(exposure=LONG.exposure * 12), exposure="Exposure (months)"),
        csv(RATES.assign(mx=RATES.mx * 1000), mx="1000mx"),
        csv(RATES.assign(mx=RATES.mx * 1000), mx="mx (x 1000)"),
        csv(LONG, age="age_last", sex="M/F", exposure="Average population"),
        csv(LONG, sex="Sex code"),
        csv(LONG.assign(age=LONG.age.map(lambda age: f"[{age},{age + 1})"))),
        LONG.set_axis(LONG.index + 1).to_csv(sep=" ", index_label=False, quoting=2),
    ],
    ids=lambda text: text.split("\n")[0],
)
def test_units_and_spellings(load, text):
    assert_right(load(text))


@pytest.mark.parametrize(
    ("text", "options", "code"),
    [
        ("In thousands\n" + csv(THOUSANDS), {}, "unit-unclear"),
        ("Death rates (%)\n" + csv(RATES), {}, "unit-unclear"),
        (csv(LONG, year="Year (of birth)"), {}, "heading-changes-meaning"),
        (csv(LONG, age="Age (nearest)"), {}, "heading-changes-meaning"),
        (csv(LONG, deaths="Deaths (expected)"), {}, "heading-changes-meaning"),
        (csv(RATES), {"measure": "q"}, "option-contradicts-file"),
        (csv(LONG), {"measure": "m"}, "option-contradicts-file"),
        (csv(LONG), {"year": 2014}, "option-contradicts-file"),
        (csv(LONG), {"population_date": "january"}, "option-contradicts-file"),
        (
            csv(LONG, exposure="Mid-year population"),
            {"population_date": "january"},
            "option-contradicts-file",
        ),
        (csv(THOUSANDS), {}, "impossible-size"),
        (csv(LONG.replace({"age": {65: "over 70"}})), {}, "unknown-code"),
    ],
    ids=range(12),
)
def test_doubts_and_conflicts_are_refused(load, text, options, code):
    with pytest.raises(DataError) as stopped:
        load(text, **options)
    assert code in getattr(stopped.value, "codes", [stopped.value.code])


@pytest.mark.parametrize("ages", [range(80, 101), range(95, 100), range(100, 106)])
def test_old_ages_alone_are_checked_for_scale(load, ages):
    old = counts(ages)
    assert load(csv(old)).has_counts
    for text in (
        csv(old, deaths="exposure", exposure="deaths"),
        csv(old.assign(exposure=old.exposure / 1000)),
        csv(old.assign(exposure=old.exposure / np.where(old.year == 2014, 1000, 1))),
    ):
        with refused("impossible-size"):
            load(text)


@pytest.mark.parametrize("first", [80, 100, 105])
def test_real_top_ages_are_read(hmd, first):
    frame = hmd.select(population="IRL", ages=(first, 110)).to_frame()
    frame = frame[["year", "age", "sex", "deaths", "exposure"]]
    frame = frame.assign(deaths=frame.deaths.where(frame.exposure > 0, 0))
    assert np.nanmax(lc.read(frame).series("male").rates) > 1


@pytest.mark.parametrize(
    ("title", "heading"),
    [
        ("", "Population (31 December)"),
        ("", "Population at end of year"),
        ("Population at 31 December\n", "Population"),
    ],
)
def test_a_population_at_the_end_of_the_year(load, title, heading):
    series, held = (
        load(title + csv(LONG, exposure=heading)).series("male"),
        wide(LONG.exposure).to_numpy(),
    )
    assert series.years.tolist() == [2013, 2014, 2015, 2016]
    np.testing.assert_array_equal(series.exposure, (held[:, 1:] + held[:, :-1]) / 2)


def test_other_words_in_brackets_are_understood_or_stop_the_run(load):
    assert_right(load(csv(LONG, exposure="Population (usual residents)")))
    with pytest.raises(DataError, match="says 'sample'"):
        load(csv(LONG, exposure="Population (10% sample)"))


def test_measure_chooses_among_rates(load):
    both = RATES.assign(qx=RATES.mx / (1 + RATES.mx / 2), mx=0.5)
    assert_right(load(csv(both), measure="q"))


def test_gaps_are_reported():
    assert "male has no year 2016" in lc.read(LONG.query("sex != 'male' or year < 2016")).notes[0]
    assert "male has no age 65" in lc.read(LONG.query("sex != 'male' or age < 65")).notes[0]
    assert "2012, 2014, 2016" in lc.read(LONG[LONG.year % 2 == 0]).notes[0]


@pytest.mark.parametrize("label", [">64", "Over 64", "over 65", "[65,Inf)"])
def test_an_open_group_starts_after_the_age_before(load, label):
    for data in (
        load(csv(LONG.replace({"age": {65: label}}))),
        load(WIDE.T.rename(columns={65: label}).to_csv(), **MALE_RATES),
    ):
        assert_right(data)
        assert data.series("male").open_age


def test_wide_tables_with_no_corner(load):
    for frame in (WIDE, WIDE.T):
        bare = frame.rename_axis(index=None, columns=None)
        assert_right(lc.read(bare, **MALE_RATES))
        assert_right(load(bare.to_csv(), **MALE_RATES))
        assert_right(load(bare.to_csv(sep=" ", index_label=False), **MALE_RATES))


def test_sheets_named_with_a_letter_for_the_sex(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "book.xlsx") as book:
        for name in ("deaths_M", "exposure_M", "deaths_F", "exposure_F"):
            wide(LONG[name[:-2]] + (name[-1] == "F")).to_excel(book, sheet_name=name)
    assert lc.read(path).sexes == ("male", "female")
    assert_right(lc.read(path))
