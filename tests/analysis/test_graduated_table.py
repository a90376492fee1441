"""Graduated life tables, from a census or from yearly populations."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import codes, invented_cells, plain_expectancy, refused, with_open_group

import lifecast as lc

EXAMPLES = Path(__file__).parents[2] / "examples"
FILES = [EXAMPLES / "simulated_census_deaths.csv", "--exposure", EXAMPLES / "simulated_census.csv"]
COLUMNS = "population,sex,age,deaths,exposure,crude_mx,mx,qx,lx,ex,ex_lower_95,ex_upper_95"
COUNTS = ["sex", "year", "age", "deaths", "exposure"]
YEARS = (2021, 2023)


@pytest.fixture
def deaths():
    return pd.read_csv(FILES[0]).query("sex == 'male'")


@pytest.fixture
def census():
    return pd.read_csv(FILES[2]).query("sex == 'male'")


def table_of(deaths, people, years=YEARS, **reading):
    return lc.life_table(lc.read(deaths, exposure=people, **reading), years=years)


def in_years(census, *years):
    return pd.concat([census.assign(year=year) for year in years])


def test_a_census_serves_all_the_years(cli, deaths, census):
    run = cli("life-table", *FILES, "--years", "2021-2023", "--format", "csv")
    assert ",".join(run.frame.columns) == COLUMNS
    men = run.frame.query("sex == 'male'")
    assert men["deaths"].sum() == deaths["deaths"].sum()
    assert men["exposure"][:101].tolist() == (3 * census["population"]).tolist()
    assert "census-serves-years" in run.codes
    assert "years-left-out" not in run.codes


def test_the_table_follows_from_its_rates(deaths, census):
    rows = table_of(deaths, census).to_frame()
    assert rows["ex"][1] == pytest.approx(plain_expectancy(rows["mx"][1:].to_numpy()))
    logits = np.log(rows["mx"] / (1 - rows["mx"]))[96:]
    assert np.diff(logits, 2) == pytest.approx(0, abs=1e-9)
    # The example's own curve; 60,000 deaths fix a rate among the old to about 1%.
    ages = np.array([70, 90, 105])
    curve = 1 / (1 + np.exp(2.95 - 0.118 * (ages - 80))) + 4e-4
    assert rows["mx"][ages].tolist() == pytest.approx(curve, rel=0.03)


@pytest.mark.parametrize("date", ["january", "april", "mid-year"])
def test_a_census_is_used_as_counted_whatever_its_date_or_other_censuses(deaths, census, date):
    yearly = table_of(deaths, in_years(census, 2021, 2022, 2023))
    earlier = census.assign(year=2016, population=census["population"] // 2)
    result = table_of(deaths, pd.concat([earlier, census]), None, population_date=date)
    pd.testing.assert_frame_equal(result.to_frame(), yearly.to_frame())
    assert not result.warnings


def test_a_census_may_be_a_column_that_is_filled_in_one_year(deaths, census):
    cells = deaths.merge(census, how="left")
    rows = lc.life_table(lc.read(cells), years=YEARS).to_frame()
    assert rows["exposure"].sum() == 3 * census["population"].sum()


@pytest.mark.parametrize(("census_year", "open_age"), [(2021, 100), (2023, 100), (2022, 85)])
def test_a_census_of_a_growing_population_gives_the_true_life_expectancy(census_year, open_age):
    ages = np.arange(60, 121)
    rates = 1 / (1 + np.exp(2.8 - 0.11 * (ages - 80)))
    people = 1e5 * np.exp(rates / 2 - np.cumsum(rates) - 0.03 * (ages - 60))
    cells = in_years(
        pd.DataFrame({"sex": "male", "age": ages, "population": people}), *range(2021, 2024)
    )
    cells["population"] *= np.exp(0.03 * (cells["year"] - 2022))
    cells["deaths"] = cells["population"] * np.tile(rates, 3)
    cells = with_open_group(cells.reset_index(drop=True), open_age)
    census = cells[cells["year"] == census_year].drop(columns="deaths")
    result = table_of(cells.drop(columns="population"), census)
    # Growth of 3% a year, if ignored, would put it out by 0.2 years or so.
    assert result.rows["ex"][0] == pytest.approx(plain_expectancy(rates), abs=0.03)
    assert ("census-moved" in codes(result.notes)) == (census_year != 2022)


def test_yearly_populations_are_added_up_and_so_are_the_sexes():
    cells = invented_cells(years=(2012, 2019))
    rows = lc.life_table(lc.read(cells, sex="both")).to_frame()
    totals = cells.query("year >= 2017").groupby("age")[["deaths", "exposure"]].sum()
    assert rows[["deaths", "exposure"]][:101].to_numpy() == pytest.approx(totals.to_numpy())


def test_deaths_in_age_groups_give_nearly_the_same_table_and_no_tests(deaths, census):
    ages = deaths["age"].str.rstrip("+").astype(int)
    low = ages // 5 * 5
    bands = (low.clip(1).astype(str) + "-" + (low + 4).astype(str)).mask(
        ages % 100 == 0, deaths["age"]
    )
    grouped = deaths.assign(age=bands).groupby(["year", "sex", "age"], as_index=False).sum()
    result = table_of(grouped, census)
    # A tenth of the interval's width.
    assert result.rows["ex"][0] == pytest.approx(table_of(deaths, census).rows["ex"][0], abs=0.02)
    assert result.tests.empty
    assert "graduation-not-tested" in codes(result.notes)


def test_heaped_ages_fail_the_chi_squared_test(deaths, census):
    heaped = deaths["deaths"].mask(deaths["age"].isin(["60", "70", "80"]), deaths["deaths"] * 1.3)
    result = table_of(deaths.assign(deaths=heaped), census)
    assert "graduation-fails-test" in codes(result.warnings)
    assert sorted(result.deviations.nlargest(3, "deviation")["age_from"]) == [60, 70, 80]
    chi_squared = result.tests.set_index("test").loc["chi-squared", "statistic"]
    rows = result.deviations
    assert chi_squared == pytest.approx(sum((rows.deaths - rows.expected) ** 2 / rows.expected))


def test_inconsistent_inputs_are_refused(deaths, census):
    with refused("year-not-in-data"):
        table_of(deaths, census, (2020, 2022))
    with refused("year-not-in-data"):
        table_of(deaths, in_years(census, 2021, 2022))
    with refused("missing-population"):
        table_of(deaths, census, (2021, 2021))
    with refused("missing-population"):
        table_of(deaths, in_years(census, 2021, 2023))
    with refused("years-disagree"):
        part_year = deaths["deaths"].mask(deaths["year"] == 2023, deaths["deaths"] // 3)
        table_of(deaths.assign(deaths=part_year), census)
    with refused("too-few-ages"):
        table_of(deaths, census, ages=(0, 60))
    with refused("needs-counts"):
        lc.life_table(lc.read("ireland"))


def test_a_review_makes_the_table_its_tests_and_its_picture(cli, tmp_path):
    review = tmp_path / "review.toml"
    review.write_text(
        f"[data.census]\nsource = '{FILES[0]}'\nexposure = '{FILES[2]}'\n"
        "[outputs.table]\nanalysis = 'graduated-table'\nyears = '2021-2023'\n"
        "[outputs.tests]\nanalysis = 'graduated-table'\nshow = 'tests'\n"
    )
    results = lc.run_review(review).results
    assert (len(results["table"].rows), len(results["tests"].rows)) == (2 * 121, 2 * 4)
    crude, graduated = results["table"].plot().axes[0].lines
    rows = results["table"].rows
    assert graduated.get_ydata()[65] == rows["mx"][65]
    assert pd.Series(crude.get_ydata()).dropna().tolist() == rows["crude_mx"][:100].tolist()


def test_observed_life_expectancies_have_the_same_intervals(deaths, census):
    data = lc.read(deaths, exposure=in_years(census, 2021, 2022, 2023))
    observed = lc.observed_life_expectancy(data, pool=3).to_frame()
    graduated = lc.life_table(data).to_frame().loc[[0, 65]]
    # The variances differ only in resting on crude or on graduated rates.
    assert (observed["upper_95"] - observed["lower_95"]).tolist() == pytest.approx(
        (graduated["ex_upper_95"] - graduated["ex_lower_95"]).tolist(), rel=0.02
    )


def test_an_open_group_counts_in_observed_life_expectancies_and_their_gains():
    cells = with_open_group(invented_cells(years=(2005, 2019)), 85)
    data = lc.read(cells, sex="male")
    tables = [data.life_table(year, closure="kannisto")["ex"][0] for year in (2005, 2019)]
    observed = lc.observed_life_expectancy(data, ages=0, at=[2005, 2019]).to_frame()
    assert observed["value"].tolist() == pytest.approx(tables)
    by_age = lc.gains_by_age(data, "2005-2019", pool=1).to_frame()
    assert by_age["gain"].sum() == pytest.approx(tables[1] - tables[0])


def test_near_extinct_generations_mend_the_ages_in_a_census():
    ages = np.arange(60, 111)
    rates = 1 / (1 + np.exp(2.8 - 0.11 * (ages - 80)))
    people = 1e5 * np.exp(rates / 2 - np.cumsum(rates))
    cells = pd.DataFrame({"sex": "male", "age": ages})
    deaths = in_years(cells.assign(deaths=people * rates), *range(2010, 2024))
    # A tenth of those aged 90 say that they are 100.
    misstated = people + 0.1 * people[30] * ((ages == 100) * 1.0 - (ages == 90))
    census = cells.assign(year=2022, population=misstated)
    as_counted = table_of(deaths, census).rows.set_index("age")
    rebuilt = table_of(deaths, census, rebuild_exposure="near-extinct").rows.set_index("age")
    assert as_counted["crude_mx"][100] < 0.6 * rates[40]
    # The people above are those at mid-age, which is within 1% of a year's exposure.
    assert rebuilt["crude_mx"][[90, 100]].tolist() == pytest.approx(rates[[30, 40]], rel=0.02)


def test_only_a_table_of_provisional_years_says_so_and_goes_untested():
    cells = invented_cells(years=(2010, 2019))
    later = cells.query("year >= 2017").groupby(["sex", "year"])[["deaths", "exposure"]].sum()
    data = lc.read(cells.query("year <= 2017")).updated(later.reset_index())
    final, provisional = lc.life_table(data, years=(2015, 2017)), lc.life_table(data)
    assert (len(final.tests), len(provisional.tests)) == (8, 0)
    assert "provisional-years" in set(codes(provisional.notes)) - set(codes(final.notes))


def period_totals(deaths):
    totals = deaths.groupby(["sex", "age"], as_index=False)["deaths"].sum()
    return totals.assign(year="2021-2023")


@pytest.mark.parametrize("counted_in", [[2022], [2023], [2021, 2022, 2023]])
def test_a_periods_total_gives_the_table_of_its_years(deaths, census, counted_in):
    people = in_years(census, *counted_in)
    result, by_year = table_of(period_totals(deaths), people, None), table_of(deaths, people)
    assert result.title == by_year.title
    pd.testing.assert_frame_equal(result.rows[COUNTS[2:]], by_year.rows[COUNTS[2:]])
    # Only the open group's growth is estimated in another way.
    assert result.rows["ex"][:86].tolist() == pytest.approx(by_year.rows["ex"][:86], abs=0.002)


def test_a_period_is_not_cut_and_an_average_is_not_taken_for_a_total(deaths, census):
    totals = period_totals(deaths)
    with refused("year-not-in-data"):
        table_of(totals, census, (2022, 2023))
    with refused("different-years"):
        table_of(totals, census.assign(year=2016))
    with refused("period-total-or-average"):
        table_of(totals.assign(deaths=totals["deaths"] / 3), census)
    with refused("period-total-or-average"):
        table_of(totals, census.assign(year="2021-2023"))


@pytest.mark.parametrize(("first", "error"), [(2019, 0.1), (2002, 0.03)])
def test_an_open_group_is_near_the_full_table_and_its_interval_holds_it(shared, first, error):
    # French men, whose old are growing fast. Taken as stationary, e65 is 0.2 years too high.
    data = lc.read(shared / "data/hmd_2025", population="FRATNP", years=(first, 2019), sex="male")
    pooled = lc.read(with_open_group(data.to_frame()[COUNTS], 85))
    full, opened = (
        lc.life_table(source, years=(2019, 2019)).rows.loc[[65, 100]] for source in (data, pooled)
    )
    assert opened["ex"][65] == pytest.approx(full["ex"][65], abs=error)
    assert full["ex"].between(opened["ex_lower_95"], opened["ex_upper_95"]).all()
