"""Carrying data forward with coarse later years, and linking two pins."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from helpers import codes, refused

import lifecast as lc

FIVE_YEAR = [0, 1, *range(5, 90, 5)]
WHOLE = lc.testing.simulated_data(years=(2005, 2019))
DETAILED = WHOLE.select(years=(2005, 2017))


def grouped(starts=FIVE_YEAR, years=(2017, 2019), data=WHOLE):
    cells = data.select(years=years).to_frame()
    labels = [f"{low}-{high - 1}" for low, high in pairwise(starts)]
    ages = np.array([*labels, f"{starts[-1]}+"])[np.digitize(cells["age"], starts) - 1]
    sums = cells.assign(age=ages).groupby(["year", "sex", "age"], as_index=False)
    return sums[["deaths", "exposure"]].sum()


def e0(data, year=2019):
    return data.life_table(year, "male")["ex"].iloc[0]


def scaled(rows, column, factor, where=True):
    return rows.assign(**{column: rows[column] * np.where(where, factor, 1)})


def test_each_group_keeps_its_deaths_and_the_earlier_years_stay():
    updated = DETAILED.updated(grouped())
    assert updated.provisional_years == (2018, 2019)
    assert updated.until(2017).series("male") == DETAILED.series("male")
    again, given = grouped(data=updated), grouped()
    np.testing.assert_allclose(again["deaths"], given["deaths"])
    np.testing.assert_allclose(again["exposure"], given["exposure"])
    assert e0(updated) == pytest.approx(e0(WHOLE), abs=0.15)  # The worst allowed on real data.


@pytest.mark.parametrize(("column", "factor"), [("deaths", 0.95), ("exposure", 1.03)])
def test_a_difference_in_level_cancels(column, factor):
    plain, off = (DETAILED.updated(scaled(grouped(), column, f)) for f in (1, factor))
    np.testing.assert_allclose(off.series("male").rates, plain.series("male").rates)


def test_totals_need_no_column_of_ages():
    totals = grouped().groupby(["year", "sex"], as_index=False)["deaths"].sum()
    updated = DETAILED.updated(totals, grouped().drop(columns="deaths"))
    assert e0(updated) == pytest.approx(e0(WHOLE), abs=0.3)  # Twice the mean error allowed.


def test_january_populations_are_averaged_and_need_the_next_year():
    rows = grouped(years=(2016, 2019))
    lives = rows.drop(columns="deaths").rename(columns={"exposure": "population"})
    deaths = rows.drop(columns="exposure").query("year != 2017")
    updated = DETAILED.updated(deaths, lives.query("year > 2017"), population_date="january")
    assert updated.provisional_years == (2018,)
    assert "years-left-out" in codes(updated.notes)
    infants = WHOLE.series("male").exposure[0, -2:].mean()
    assert updated.series("male").exposure[0, -1] == pytest.approx(infants)


def test_an_incomplete_year_is_left_out_for_both_sexes():
    rows = grouped().query("not (year == 2019 and sex == 'female' and age == '85+')")
    updated = DETAILED.updated(rows)
    assert updated.years[-1] == 2018
    assert "years-left-out" in codes(updated.notes)


def test_sources_that_share_no_year_draw_a_warning():
    result = lc.compare(DETAILED.updated(grouped(years=(2018, 2019))), "lee-carter", paths=20)
    assert "update-not-linked" in codes(result.warnings)


ROWS = grouped()
LAST = ROWS["year"] == 2019


@pytest.mark.parametrize(
    ("code", "rows"),
    [
        ("overlapping-ages", ROWS.replace("60-64", "60-66")),
        ("missing-exposure", ROWS.drop(columns="exposure")),
        ("missing-exposure", scaled(ROWS, "exposure", np.nan, LAST)),
        ("update-implausible", scaled(ROWS, "deaths", 0.5, LAST)),
        ("update-implausible", scaled(ROWS, "deaths", 10, LAST & (ROWS["age"] == "30-34"))),
        ("update-implausible", scaled(ROWS, "exposure", 0.001, LAST)),
        ("update-disagrees", scaled(ROWS, "deaths", 2)),
        ("sex-not-in-data", ROWS.query("sex == 'male'")),
        ("no-later-year", ROWS.query("year == 2017")),
        ("no-later-year", ROWS.query("age != '40-44'")),
        ("year-gaps", ROWS.query("year != 2018")),
        ("update-other-population", pd.concat([ROWS.assign(country=c) for c in ("FRA", "NLD")])),
    ],
)
def test_inconsistent_inputs_are_refused(code, rows):
    with refused(code):
        DETAILED.updated(rows)


def test_rates_without_counts_follow_the_change_in_the_update():
    year = grouped(years=(2019, 2019)).assign(year=2022)
    ireland = lc.read("ireland")
    updated = ireland.updated(pd.concat([year, scaled(year, "deaths", 0.96).assign(year=2023)]))
    same = ireland.updated(pd.concat([year, year.assign(year=2023)]))
    assert not updated.has_counts
    np.testing.assert_allclose(
        updated.series("male").rates[:, -1], 0.96 * same.series("male").rates[:, -1]
    )
    with refused("update-needs-overlap"):
        ireland.updated(grouped([0, 15, 65, 75, 85], (2019, 2019)).assign(year=2023))


def test_the_weekly_file_gives_its_complete_years(shared):
    path = shared / "data/recent/AUSstmfout.csv"
    updated = lc.read(path, years=(2015, 2021)).updated(path)
    assert updated.provisional_years == (2022, 2023)
    weeks = pd.read_csv(path).query("Year == 2023 and Sex == 'm'")
    assert updated.series("male").deaths[:, -1].sum() == pytest.approx(weeks["Total"].sum())


def test_a_column_that_repeats_the_ages_is_no_further_breakdown(shared):
    path = shared / "data/recent/cso_PEA26_2023-2024.csv"
    irish = lc.read(shared / "data/hmd_2025", population="IRL")
    deaths = grouped(years=(2022, 2022), data=irish).drop(columns="exposure")
    updated = irish.updated(pd.concat([deaths, deaths.assign(year=2023)]), path)
    rows = pd.read_csv(path).query("nuts_3_region == 'Ireland' and sex == 'Male'")
    first, second = rows.query("age_group == '85 years and over'")["value"]
    # The table is of 1 January, though it does not say so.
    assert updated.series("male").exposure[85:, -1].sum() == pytest.approx((first + second) / 2)


def test_the_built_in_rates_link_to_real_files_that_lack_the_shared_years_population(shared):
    files = "eurostat/eurostat_demo_magec_IE_male_rows.tsv", "recent/cso_PEA26_2023-2024.csv"
    rates, counts = (
        data.select(sex="male").updated(*(shared / "data" / name for name in files))
        for data in (lc.read("ireland"), lc.read(shared / "data/hmd_2025", population="IRL"))
    )
    assert "population-carried-back" in codes(rates.notes)
    # Unlinked they are 0.3 years apart. Totals alone miss by 0.1 on average.
    assert e0(rates, 2023) == pytest.approx(e0(counts, 2023), abs=0.1)


def test_a_real_population_whose_last_age_is_open_without_saying_so(shared):
    people = shared / "data/population/cso_PEA11_1926-2018_by_sex.csv"
    irish = lc.read(shared / "data/hmd_2025", population="IRL", sex="male")
    deaths = grouped(years=(2014, 2016), data=irish).drop(columns="exposure")
    with refused("missing-exposure"):
        irish.until(2014).updated(deaths, people)
    updated = irish.until(2014).updated(deaths, people, last_band="open", population_date="april")
    # Five-year groups miss by 0.1 at worst.
    assert e0(updated, 2016) == pytest.approx(e0(irish, 2016), abs=0.1)


def test_eurostats_layout_gives_what_a_plain_table_does(tmp_path):
    rows, paths = grouped([*range(0, 90, 5)]), []
    people = pd.concat([rows, rows[rows["year"] == 2019].assign(year=2020)])
    for table, frame, column in (("MAGEC", rows, "deaths"), ("PJANGROUP", people, "exposure")):
        ages = ("Y" + frame["age"]).replace({"Y0-4": "Y_LT5", "Y85+": "Y_GE85"})
        labels = {"DATAFLOW": f"ESTAT:DEMO_{table}(1.0)", "freq": "A", "unit": "NR", "geo": "SE"}
        labels |= {"sex": frame["sex"].str[0].str.upper(), "age": ages}
        paths.append(tmp_path / f"{table}.csv")
        figures = {"TIME_PERIOD": frame["year"], "OBS_VALUE": frame[column]}
        pd.DataFrame(labels | figures).to_csv(paths[-1], index=False)
    plain = people.drop(columns="deaths").rename(columns={"exposure": "population"})
    expected = DETAILED.updated(rows.drop(columns="exposure"), plain, population_date="january")
    assert e0(DETAILED.updated(*paths)) == pytest.approx(e0(expected))


def test_a_saved_fit_keeps_the_provisional_years(tmp_path):
    lc.LeeCarter().fit(DETAILED.updated(ROWS)).save(tmp_path / "fit.lifecast")
    data = lc.load(tmp_path / "fit.lifecast").data
    assert data.provisional_years == (2018, 2019)
    assert "2018-2019 provisional" in data.source


def test_explain_and_monitor_show_what_the_update_changed():
    updated = DETAILED.updated(ROWS).select(sex="male")
    steps = lc.explain(updated, "lee-carter", at=2045, ages=0, paths=20).to_frame()
    old, new = (
        lc.LeeCarter().fit(data).project(2045, paths=20).central_expectancy(0, sex="male")
        for data in (DETAILED, updated)
    )
    assert steps["step"].tolist() == ["provisional years", "total"]
    assert steps["change"].iloc[0] == pytest.approx(new - old)
    rows = lc.monitor(updated, "lee-carter", origin=2016, paths=50).to_frame()
    assert rows.query("level == 'year'")["provisional"].tolist() == [False, True, True]


def test_rates_alone_are_monitored_and_graduated_on_the_updates_own_counts():
    year = grouped(years=(2019, 2019)).assign(year=2022)
    updated = lc.read("ireland").updated(pd.concat([year, year.assign(year=2023)]))
    watched = lc.monitor(updated, "lee-carter", paths=50).to_frame()
    table = lc.life_table(updated).to_frame().query("age < 100")
    assert set(watched["year_from"]) == {2023}
    assert table["crude_mx"][:100].tolist() == pytest.approx(updated.series("male").rates[:100, -1])
    total = watched.query("level == 'total'")["actual"].sum()
    assert total == pytest.approx(table["deaths"].sum())


def test_explain_gives_an_update_and_a_pin_a_step_each():
    updated = DETAILED.updated(ROWS)
    plain, pinned = (
        lc.explain(data, "lee-carter", at=2030, ages=0).to_frame()
        for data in (updated.select(sex="male"), updated.select(sex="male").with_pin(2021, 85))
    )
    assert len(pinned) == len(plain) + 1
    pd.testing.assert_frame_equal(pinned[:1], plain[:1])


def test_the_fan_draws_provisional_years_apart():
    result = lc.compare(DETAILED.updated(ROWS).select(sex="male"), "lee-carter", ages=0, paths=20)
    assert [2018, 2019] in [list(line.get_xdata()) for line in result.plot().axes[0].lines]


@pytest.mark.parametrize("level", [80.0, 83.0])
def test_only_the_change_between_two_pins_counts(level):
    data = lc.read("ireland", pin=[f"2024={level + 0.7},85.1", f"2022={level},84.5"])
    pinned = lc.CSO().fit(data).project(2024, paths=20).central_expectancy(0, sex="male")
    assert pinned == pytest.approx(e0(data, 2022) + 0.7, abs=0.001)  # The pin has three decimals.


@pytest.mark.parametrize("earlier", [(2023, 80, 84), (2024, 80, 84), (2022, 80, None)])
def test_pins_that_cannot_be_linked_are_refused(earlier):
    with refused("pins-not-linked"):
        lc.read("ireland", pin=[earlier, (2024, 81, 85)])


def test_eurostats_change_stands_beside_ours():
    data = lc.read("ireland", pin=[(2022, 80, 84), (2024, 81, 85.4)])
    (line,) = (
        line
        for line in lc.compare(data, "cso", paths=20, published=True).basis
        if "Eurostat" in line
    )
    assert "Eurostat +0.3 by 2023, +0.7 by 2024" in line
    assert "+1.2 by 2024" in line
