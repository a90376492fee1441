"""How often a life table's intervals hold the truth, and how near it is to the Irish Life Tables.

    uv run python benchmarks/life_table.py ../shared/data

The truth is the United Kingdom's crude male rates of 2015-2017 to age 95, which no spline has
touched, with a Kannisto curve above. Three years' deaths are drawn for stationary populations.
Real populations are not stationary, so open groups are also tried on countries' own counts.
"""

import sys
from itertools import product
from pathlib import Path

import numpy as np

import lifecast as lc
from lifecast.analysis.graduated.table import graduated_table
from lifecast.data.observed import observed_table
from lifecast.toolkit import Series

DATA = Path(sys.argv[1])
AGES, TRIALS = [0, 65, 85, 100], 400
CASES = [(25_000, 100), (250_000, 100), (2_500_000, 100), (250_000, 85), (2_500_000, 85)]


def simulated(random, truth, people, open_age):
    exposure = 3 * people * truth["Lx"].to_numpy() / truth["Lx"].sum()
    deaths = random.poisson(exposure * truth["mx"].to_numpy())
    ages = np.arange(open_age + 1)
    counts = (np.add.reduceat(column, ages)[:, None] for column in (deaths, exposure))
    return Series.from_counts(*counts, ages=ages, years=[2016], sex="male", open_age=True)


def coverage():
    source = lc.read(DATA / "hmd_2025", population="GBR_NP")
    truth = source.life_table((2015, 2017), "male", closure="kannisto")
    true_ex, random = truth["ex"].to_numpy()[AGES], np.random.default_rng(1)
    print(f"Per cent of {TRIALS} trials (standard error 1.1); intervals at ages {AGES}")
    print("   people  open  graduated        observed         tests failed at 5%")
    for people, open_age in CASES:
        graduated, observed, failed = [], [], []
        for _ in range(TRIALS):
            series = simulated(random, truth, people, open_age)
            table = graduated_table(series)
            lower, upper = table.rows().loc[AGES, ["ex_lower_95", "ex_upper_95"]].to_numpy().T
            graduated.append((lower <= true_ex) & (true_ex <= upper))
            lower, upper = observed_table(series, 2016).interval(AGES)
            observed.append((lower <= true_ex) & (true_ex <= upper))
            failed.append(table.tests()["p_value"].to_numpy() < 0.05)
        shares = (100 * np.mean(hits, axis=0) for hits in (graduated, observed, failed))
        cells = ["".join(f"{share:<4.0f}" for share in group) for group in shares]
        print(f"{people:9,}  {open_age:4}  {' '.join(cells)}", flush=True)


def open_groups():
    """Pool real counts from age 85, and see whether the intervals still hold the full table.

    The deaths are drawn again about those observed, on each country's own exposure.
    """
    data, random = lc.read(DATA / "hmd_2025"), np.random.default_rng(1)
    print(f"\nReal populations, open at 85; per cent held, and RMSE, at ages {AGES}")
    for length in (1, 3, 20):
        held, errors = [], []
        for code, sex, last in product(data.populations, ("male", "female"), range(2011, 2020, 2)):
            known = data.select(population=code).series(sex).cut(years=(last + 1 - length, last))
            first = last + 1 - min(length, 3)
            truth = graduated_table(known.cut(years=(first, last))).rows()["ex"][AGES]
            deaths, exposure = known.counts()
            counts = (np.add.reduceat(x, np.arange(86)) for x in (random.poisson(deaths), exposure))
            pooled = Series.from_counts(
                *counts, ages=np.arange(86), years=known.years, sex=sex, open_age=True
            )
            rows = graduated_table(pooled.cut(years=(first, last)), pooled).rows().loc[AGES]
            held.append((rows["ex_lower_95"] <= truth) & (truth <= rows["ex_upper_95"]))
            errors.append(rows["ex"] - truth)
        shares, rmse = 100 * np.mean(held, axis=0), np.sqrt(np.mean(np.square(errors), axis=0))
        print(f"{length:2} years of data: {shares.round()}  {rmse.round(2)}", flush=True)


def gaps(vintage):
    data = lc.read(DATA / vintage, population="IRL")
    published = lc.read(DATA / "cso_pxstat" / "VSA32.2022-10-06.json")
    print(
        f"\nFrom {vintage}\ntable  sex     age   ours  95% interval  crude  from the CSO's q   gap"
    )
    for name, year in (("ILT16", 2011), ("ILT17", 2016)):
        ours = lc.life_table(data, years=(year - 1, year + 1)).table.set_index(["sex", "age"])
        for sex in data.sexes:
            theirs = published.life_table(year, sex).set_index("age")
            crude = data.life_table((year - 1, year + 1), sex)["ex"]
            for age in AGES[:3]:
                row, official = ours.loc[sex, age], theirs.loc[age, "ex"]
                print(
                    f"{name}  {sex:6}  {age:3}  {row['ex']:5.2f}   {row['ex_lower_95']:5.2f}-"
                    f"{row['ex_upper_95']:5.2f}  {crude[age]:5.2f}  {official:16.2f} "
                    f"{row['ex'] - official:+5.2f}"
                )
            own = ours.loc[sex]
            # The gap at birth, less that at 60 for those who reach it, comes from the younger ages.
            older = (own["ex"][60] - theirs["ex"][60]) * own["lx"][60] / own["lx"][0]
            younger = own["ex"][0] - theirs["ex"][0] - older
            print(
                f"       from ages under 60 {younger:+.2f}, and from older ages {older:+.2f}; "
                f"{own['deaths'].sum():,.0f} deaths"
            )


def simpler_inputs():
    """Show what is lost with one population for three years, or with an open group at 85."""
    cells = lc.read(DATA / "hmd_2025", population="IRL", years=(2015, 2017)).to_frame()
    print("\nChange in e0 of 2015-2017, male and female")

    def e0(open_age, census_year=None):
        ages = cells["age"].astype(str).where(cells["age"] < open_age, f"{open_age}+")
        counts = cells.groupby(["sex", "year", ages])[["deaths", "exposure"]].sum().reset_index()
        people = counts.drop(columns="deaths").rename(columns={"exposure": "population"})
        if census_year:
            people = people[people["year"] == census_year]
        data = lc.read(counts.drop(columns="exposure"), exposure=people)
        return lc.life_table(data, years=(2015, 2017)).table.query("age == 0")["ex"].to_numpy()

    full = e0(100)
    for open_age, census_year in [(100, 2016), (100, 2017), (85, None), (85, 2016)]:
        change = (e0(open_age, census_year) - full).round(2)
        print(f"open at {open_age}, population of {census_year or 'each year'}: {change}")


if __name__ == "__main__":
    gaps("hmd_2025")
    gaps("hmd_2022")
    simpler_inputs()
    open_groups()
    coverage()
