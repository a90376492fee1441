import numpy as np
import pytest
from helpers import refused

import lifecast as lc
from lifecast.analysis.trends.gains import contributions
from lifecast.analysis.trends.standardised import EUROPEAN_STANDARD
from lifecast.data.series import Series
from lifecast.lifetable import LifeTableRules
from lifecast.testing import simulated_data

AGES, YEARS = np.arange(101), np.arange(1990, 2020)
LEVEL = 2e-4 + 2e-5 * np.exp(0.1 * AGES)


def exact(improvement, exposure=1e4, level=LEVEL, years=YEARS):
    """Deaths with no noise, whose rates fall by a given fraction a year at each age."""
    rates = level[:, None] * (1 - np.resize(improvement, 101))[:, None] ** (years - years[0])
    exposure = np.broadcast_to(exposure, rates.shape)
    series = Series.from_counts(rates * exposure, exposure, ages=AGES, years=years, sex="male")
    return lc.MortalityData.from_series([series], source="exact")


@pytest.fixture(scope="module")
def irish(hmd):
    return hmd.select(population="IRL", years=(1950, 2016))


def test_improvement_is_not_confused_by_an_ageing_population():
    ageing = 1e4 * np.exp(0.01 * np.outer(AGES - 50, YEARS - 2005))
    result = lc.improvement_rates(exact(0.02, ageing), "1995-2015", band=20, pool=1)
    assert list(result.rows["improvement"]) == pytest.approx([0.02] * 8)
    assert result.by_year["improvement"].to_numpy() == pytest.approx(0.02)


def test_the_two_averages_and_a_standard_error_by_hand():
    data = exact(np.where(AGES < 50, 0.04, 0.01), level=np.where(AGES < 50, 0.001, 0.009))
    rows = lc.improvement_rates(data, (1990, 1991), band=50, ages=(0, 99), pool=1).rows
    young, old = 500 * 1.96, 4500 * 1.99
    assert list(rows["improvement"][-2:]) == pytest.approx(
        [0.025, (0.04 * young + 0.01 * old) / (young + old)]
    )
    assert rows["standard_error"][0] == pytest.approx(0.96 * np.sqrt(1 / 500 + 1 / 480))


def test_a_pool_cut_short_by_the_end_of_the_data_is_dated_by_its_middle():
    rows = lc.improvement_rates(exact(0.02), "2014-2019").rows
    assert rows["improvement"].to_numpy() == pytest.approx(0.02, abs=1e-4)  # Not 0.018.


def test_table_2(irish):
    rows = lc.improvement_rates(irish).rows
    assert list(rows[["start", "end"]].drop_duplicates()["start"]) == [2005, 2010, 2012]
    # The paper used the CSO's populations and graduated rates. Half a point a year is 1.5% to 5%
    # in the level of mortality, the size of the revisions between releases of the HMD.
    for measure, printed in {
        "unweighted": [2.6, 3.8, 3.7, 2.8, 3.0, 4.2],
        "weighted by deaths": [2.9, 3.0, 2.6, 2.4, 1.5, 1.6],
    }.items():
        found = 100 * rows[rows["measure"] == measure]["improvement"]
        assert list(found.round(1)) == pytest.approx(printed, abs=0.5001)


def test_table_1(irish):
    rows = lc.expectancy_gains(irish, "1961-1971,1971-1981,1981-1991,1991-2002").rows
    # Each printed gain is the difference of two figures rounded to 0.1, from other life tables.
    assert list(rows["gain"]) == pytest.approx([0.7, 1.3, 2.2, 2.8, 1.6, 2.1, 2.3, 2.4], abs=0.25)
    later = [-0.2, 0.2, 0.8, 2.0, 0.6, 0.7, 1.4, 1.6]
    assert list(rows["gain_at_age"]) == pytest.approx(later, abs=0.25)
    assert list(rows["ratio"]) == pytest.approx(list(rows["gain_at_age"] / rows["gain"]))


def test_contributions_are_arriaga_s():
    rules, before, after = LifeTableRules(), LEVEL, LEVEL * np.linspace(0.5, 1.1, 101)

    def arriaga(one, two):
        a, b = rules.table(one, radix=1), rules.table(two, radix=1)
        direct = a["lx"] * (b["Lx"] / b["lx"] - a["Lx"] / a["lx"])
        later = b["Tx"][1:] * (a["lx"][:-1] / b["lx"][:-1] - a["lx"][1:] / b["lx"][1:])
        return direct + np.append(later, 0)

    expected = (arriaga(before, after) - arriaga(after, before)) / 2
    assert contributions(rules, before, after, 0) == pytest.approx(expected, abs=1e-12)


def test_gains_go_to_the_ages_that_improved():
    data = exact(0.03 * ((AGES >= 70) & (AGES < 80)))
    whole, parts = lc.expectancy_gains(data).rows, lc.gains_by_age(data).rows
    assert list(whole["share"]) == pytest.approx([1, 1])
    assert list(parts[parts["gain"].abs() > 1e-9]["age_from"]) == [70, 70]
    assert list(parts.groupby("start")["gain"].sum()) == pytest.approx(list(whole["gain"]))


def test_a_standardised_rate_by_hand():
    assert sum(EUROPEAN_STANDARD.values()) == 100_000
    data = exact(0.02, level=np.where(AGES < 70, 0.01, 0.03))
    result = lc.standardised_rates(data, ages=(65, 74))
    assert result.rows["rate"][0] == pytest.approx(1e5 * (5500 * 0.01 + 5000 * 0.03) / 10500)
    assert list(result.lines["start"]) == [1990, 2000, 2011]
    assert list(result.lines["improvement"]) == pytest.approx([0.02] * 3)


def test_figure_1(hmd):
    codes = ["IRL", "GBR_NIR", "GBRTENW", "USA", "JPN"]
    lines = lc.standardised_rates(hmd, codes, periods="1980-2000,2000-2011,2011-2016").lines
    for sex in ("male", "female"):
        falls = lines[lines["sex"] == sex].pivot_table("improvement", "population", "start")
        assert falls[2011].idxmax() == "JPN"
        assert set(falls.drop("JPN").idxmax(axis=1)) == {2000}


def test_the_best_date_for_a_break_is_1999_for_both_sexes(irish):
    result = lc.trend_breaks(irish)
    first = result.rows.groupby("sex").first()
    assert list(first["year"]) == [1999, 1999]
    assert first.loc["male", "significant"]
    assert (first["improvement_after"] > first["improvement_before"]).all()
    assert len(result.index) == 2 * 67


def test_a_break_s_improvement_is_that_of_the_rates():
    years = np.arange(1980, 2020)
    rates = LEVEL[:, None] * np.cumprod(np.where(years > 1999, 0.97, 0.99))
    series = Series.from_rates(rates, ages=AGES, years=years, sex="female")
    row = lc.trend_breaks(lc.MortalityData.from_series([series], source=""), most=1).rows.iloc[0]
    assert row["year"] == 1999
    assert (row["improvement_before"], row["improvement_after"]) == pytest.approx((0.01, 0.03))


@pytest.mark.parametrize("table", ["improvement", "gains", "gains-by-age", "standardised"])
def test_the_built_in_data_give_each_table_that_needs_no_counts(cli, table):
    run = cli("trends", "--show", table)
    assert run.status == 0
    assert "female" in run.out
    assert "2022" in run.out


def test_the_command_takes_several_populations_and_warns_of_the_pandemic(cli, shared):
    folder = shared / "data" / "hmd_2022"
    run = cli("trends", folder, "--show=standardised", "--population=IRL,JPN", "--format=csv")
    assert set(run.frame["population"]) == {"IRL", "JPN"}
    assert "pandemic (2020)" in run.err


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        ("--show breaks", "too-few-years", "at least 11 years"),
        ("--periods 2005-2015", "year-not-in-data", "no data for 2005"),
        ("--periods 2015", "bad-value", "ranges of years"),
        ("--pool 2", "bad-value", "odd number"),
        ("--band 0", "out-of-range", "band is 0"),
        ("--show gains --age 130", "out-of-range", "age is 130"),
        ("--show gains --band 5", "option-conflict", "does not go with"),
        ("--show standardised --ages 65-110", "ages-not-in-data", "65-110"),
        ("--sex both", "needs-counts", ""),
    ],
)
def test_bad_requests_are_refused_plainly(cli, arguments, code, message):
    run = cli("trends", *arguments.split())
    assert run.status == 2
    assert code in run.codes
    assert message in run.err


def test_ends_that_overlap_are_refused():
    with refused("period-too-short"):
        lc.improvement_rates(exact(0.02), "2010-2012")


@pytest.mark.parametrize("table", ["improvement_rates", "expectancy_gains", "standardised_rates"])
def test_shock_years_are_not_silently_ignored(table):
    data, function = exact(0.02).with_shocks((2009, 2010)), getattr(lc, table)
    assert "2009-2010 count in full" in " ".join(function(data, periods="2000-2010").warnings)
    assert not function(data, periods="1995-2005").warnings


def test_the_test_for_breaks_says_which_years_it_left_out():
    data = simulated_data().select(sex="male").with_shocks((2020, 2021))
    assert "2020-2021 have no weight" in " ".join(lc.trend_breaks(data, most=1).notes)
