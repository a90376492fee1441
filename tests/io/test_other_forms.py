"""Files in forms that once gave a wrong figure or a needless refusal, each against a plain one."""

import numpy as np
import pandas as pd
import pytest
from helpers import codes, invented_cells, refused

import lifecast as lc
from lifecast.io.doubts import DoubtError
from lifecast.io.glossary import Glossary
from lifecast.projection.scales.sheet import read_scale
from lifecast.valuation.curve_files import read_curve

CELLS = invented_cells(years=(2019, 2019)).query("sex == 'male'").round().reset_index(drop=True)
PEOPLE = CELLS.rename(columns={"exposure": "population"})
RATES = pytest.approx((CELLS["deaths"] / CELLS["exposure"]).to_numpy())
BASE = PEOPLE.assign(year=2026, sex="female").drop(columns="deaths")
GROUPS = ["15-19", "20-24", "25-29", "30-34", "35-39", "40-44"]


def rates(source, **options):
    return lc.read(source, **options).series().rates.ravel()


def asked(read, *arguments, **options):
    with pytest.raises(DoubtError) as stopped:
        read(*arguments, **options)
    return stopped.value


def population(base, **options):
    terms = {"table": "ILT15", "improvement": "none", "at": 2028, "paths": 2, "sex": "female"}
    terms |= {"fertility": "none", "migration": "none", "uncertainty": "mortality"}
    return lc.population(base=base, **terms | options).rows.iloc[0, 4]


def test_ordinary_tables_need_no_option(saved_csv):
    intervals = [*(f"{age}-{age + 1}" for age in range(100)), "100"]
    assert rates(CELLS.assign(age=intervals, year="2019p")) == RATES
    per_thousand = CELLS.assign(deaths=1000 * CELLS["deaths"] / CELLS["exposure"])
    assert (
        rates(per_thousand.drop(columns="exposure").rename(columns={"deaths": "ASDR/1000"}))
        == RATES
    )
    thousands = PEOPLE.assign(population=PEOPLE["population"] / 1000)
    assert rates(saved_csv(thousands, below='\n"* Population is given in 1,000s"\n')) == RATES
    assert rates(CELLS.assign(Cause="All causes")) == RATES


@pytest.mark.parametrize(
    "title", ["Deaths from cancer", "Deaths registered January to June", "A 10% census sample"]
)
def test_a_part_of_the_deaths_stops_the_run(saved_csv, title):
    assert asked(rates, saved_csv(CELLS, above=f"{title}\n")).codes == ("title-not-understood",)


def test_a_column_of_one_cause_stops_the_run():
    assert asked(rates, CELLS.assign(ICD10="I00-I99")).codes == ("label-changes-meaning",)


def test_a_periods_deaths_beside_one_years_people():
    period = PEOPLE.assign(year="2018-2020", deaths=3 * PEOPLE["deaths"])
    with refused("period-total-or-average") as stopped:
        rates(period)
    assert 'columns="population (each year)=population"' in str(stopped.value)
    assert rates(period, columns={"population (each year)": "population"}) == RATES
    assert rates(period.assign(population=3 * PEOPLE["population"])) == RATES


def test_long_group_codes_beside_a_count_of_people():
    groups = pd.concat([PEOPLE.assign(group=101), PEOPLE.assign(group=102, deaths=1)])
    assert rates(groups, columns={"population": "group"}, population="101") == RATES


def test_a_doubt_of_size_comes_in_the_same_message_as_the_rest():
    table = PEOPLE.assign(population=PEOPLE["population"] / 1000, weight=1.5)
    error = asked(rates, table)
    assert error.codes == ("unread-column", "impossible-size")
    assert rates(table, **error.keywords) == RATES


def test_a_remedy_leaves_the_runs_other_files_alone(saved_csv):
    base = saved_csv(BASE.assign(Variant="Estimates"), name="base.csv")
    flows = pd.DataFrame({"year": 2026, "Variant": ["Medium", "High"], "migration": [9e3, 3e4]})
    migration = saved_csv(flows.assign(unheaded=[0.5, 0.7]).rename(columns={"unheaded": ""}))
    error = asked(population, base, migration=migration)
    assert error.keywords == {
        "where": {"table.csv:Variant": ["Medium"]},
        "ignore": ["table.csv:column 4"],
    }
    right = population(base, migration=flows[:1])
    assert population(base, migration=migration, **error.keywords) == right


def test_a_condition_that_reaches_a_second_file_says_so(saved_csv):
    both = pd.concat([CELLS.assign(Area="Urban"), CELLS.assign(Area="Rural")])
    deaths = saved_csv(both.drop(columns="exposure"), name="deaths.csv")
    data = lc.read(deaths, exposure=saved_csv(both.drop(columns="deaths")), where="Area=Urban")
    assert "where-fits-two-files" in codes(data.notes)


def test_tables_of_people_births_and_migrants(saved_csv):
    shares = BASE.assign(population=100 * BASE["population"] / BASE["population"].sum())
    assert asked(population, shares).codes == ("implausible-size",)

    plain = pd.DataFrame({"age": GROUPS, "rate": np.array([5, 25, 60, 110, 95, 25]) / 1000})
    right = pytest.approx(population(BASE, fertility=plain))
    with_total = pd.concat([plain, pd.DataFrame({"age": ["TFR"], "rate": [1.6]})])
    assert population(BASE, fertility=with_total) == right
    across = pd.DataFrame([[2026, *1000 * plain["rate"]]], columns=["Year", *GROUPS])
    assert (
        population(BASE, fertility=saved_csv(across, "Fertility rates per 1,000 women\n")) == right
    )
    first_births = plain.assign(**{"Birth order": "1st"})
    assert asked(population, BASE, fertility=first_births).codes == ("other-subject",)

    net = pd.DataFrame({"year": [2026, 2027], "value": 2e4})
    gross = pd.DataFrame(
        {"": ["Immigration", "Emigration"], "2026": [5e4, 3e4], "2027": [5e4, 3e4]}
    )
    assert population(BASE, migration=saved_csv(gross)) == population(BASE, migration=net)
    outward = saved_csv(net, above="Net outward migration\n")
    assert asked(population, BASE, migration=outward).codes == ("net-outward",)


def test_curves(saved_csv):
    def curve(terms):
        return pd.DataFrame({"Duration": terms, "Yield": 0.03})

    assert asked(read_curve, curve(range(1, 37)), Glossary()).codes == ("term-unit-unclear",)
    assert "terms-taken-as-years" in codes(read_curve(curve(range(1, 121)), Glossary()).notes)
    assert not read_curve(curve(range(1, 51)), Glossary()).notes
    for name in ("forward_rates.csv", "real.csv"):
        file = saved_csv(curve(range(1, 51)), name=name)
        assert asked(read_curve, file, Glossary()).codes == ("curve-conventions",)


def test_yearly_factors_are_not_taken_for_cumulative_ones(saved_csv):
    factors = pd.DataFrame({"age": [60, 61], "2021": 0.985, "2022": 0.98})
    error = asked(read_scale, factors, "male", {}, None, Glossary())
    assert error.keywords == {"conventions": "values=factors"}
    scale = read_scale(factors, "male", {"values": "factors"}, None, Glossary())
    assert scale.falls[0] == pytest.approx([0.015, 0.02])
    totals = saved_csv(factors.assign(**{"2021": 0.015, "2022": 0.035}), "Cumulative improvement\n")
    assert asked(read_scale, totals, "male", {}, None, Glossary()).codes == ("scale-conventions",)


def test_a_footnotes_raised_digit_is_no_part_of_a_number():
    marked = CELLS.assign(
        year="2019¹",
        age=[f"[{age}]" for age in CELLS["age"]],
        deaths=[f"{deaths:.0f}²" if deaths != 10 else 10 for deaths in CELLS["deaths"]],
    )
    assert rates(marked.rename(columns={"exposure": "Exposure³"})) == RATES
    assert asked(rates, CELLS.rename(columns={"exposure": "exposure (10³)"})).codes
