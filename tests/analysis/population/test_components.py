"""The cohort-component method against closed forms, and what it must conserve."""

import numpy as np
import pandas as pd
import pytest
from helpers import OwnRates, exact_data
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import lifecast as lc
from lifecast.analysis.population.components import Survival, project_people
from lifecast.data.people.base import Base
from lifecast.data.people.fertility import fertility_of
from lifecast.data.people.migration import Migration
from lifecast.data.people.sources import Reading
from lifecast.data.people.yearly import Yearly

pytestmark = pytest.mark.filterwarnings("ignore::lifecast.errors.LifecastWarning")

AGES, SEXES = np.arange(121), ("male", "female")
RATES = {"male": np.minimum(4e-4 + 4e-5 * np.exp(0.095 * AGES), 0.7)}
RATES["female"] = 0.7 * RATES["male"]
DATA = exact_data({("", sex): np.tile(RATES[sex][:, None], 10) for sex in SEXES}, first_year=2015)
MODEL, SHARES = OwnRates(infant=0.5), {"male": 1.055 / 2.055, "female": 1 / 2.055}
CLOSED = {"fertility": "none", "migration": "none"}


def lived(sex):
    """L, with deaths at mid-year; the last age is open."""
    q = RATES[sex] / (1 + RATES[sex] / 2)
    alive = np.append(1, np.cumprod(1 - q)[:-1])
    return np.append((alive * (1 - q / 2))[:-1], alive[-1] / RATES[sex][-1])


def base(people):
    return pd.concat(
        pd.DataFrame({"year": 2020, "age": AGES, "sex": sex, "population": people(sex)})
        for sex in SEXES
    )


def central(result):
    return result.rows.pivot(index="year", columns="measure", values="central")


@pytest.mark.parametrize("date", ["january", "april", "july"])
@pytest.mark.parametrize("growth", [1.0, 1.01, 0.99])
def test_a_stable_population_keeps_its_shape_and_grows_as_lotka_says(growth, date):
    def people(sex):
        return 1e5 * SHARES[sex] * lived(sex) * growth**-AGES

    # The year to the next count has 1e5 * growth births, to the mean of the two counts' women.
    rate = 1e5 * growth / (people("female")[20:40].sum() * (1 + growth) / 2)
    fertility = pd.DataFrame({"age": range(20, 40), "rate": rate})
    asked = {"base": base(people), "base_date": date, "fertility": fertility, "paths": 2}
    found = central(lc.population(DATA, MODEL, at=[2020, 2100], **asked))
    # Only the open group, of under one person, is not exactly stable.
    for name in ("total", "aged_65_plus", "aged_85_plus"):
        assert found[name][2100] == pytest.approx(found[name][2020] * growth**80, rel=1e-6)
    assert found["births"][2100] == pytest.approx(1e5 * growth**80, rel=1e-6)
    if growth == 1:
        assert found["deaths"][2100] == pytest.approx(1e5, rel=1e-6)
        e0 = sum(SHARES[sex] * lived(sex).sum() for sex in SEXES)
        assert found["total"][2100] == pytest.approx(1e5 * e0, rel=1e-6)


@pytest.mark.parametrize(("date", "growth"), [("july", 1.01), ("april", 0.99), ("january", 1.0)])
def test_a_stable_populations_cost_rate_is_its_closed_form(date, growth):
    def people(sex):
        return 1e5 * SHARES[sex] * lived(sex) * growth**-AGES

    rate = 1e5 * growth / (people("female")[20:40].sum() * (1 + growth) / 2)
    fertility = pd.DataFrame({"age": range(20, 40), "rate": rate})
    asked = {"base": base(people), "base_date": date, "fertility": fertility, "paths": 2}
    terms = {"pension": 15_000, "pension_growth": 0.01, "pension_year": 2020, "recipients": 0.8}
    terms |= {"earnings": 50_000, "earnings_growth": 0.02, "employment": 0.7, "contribution": 0.1}
    result = lc.population(DATA, MODEL, at=2030, timetable={2025: 67.5}, **asked, **terms)
    figures = central(result).loc[2030]

    everyone = sum(map(people, SEXES)) * growth**10
    everyone *= 1 + {"july": 0, "april": 0.25, "january": 0.5}[date] * (growth - 1)  # At mid-year.
    old = everyone[68:].sum() + everyone[67] / 2
    spending = 15_000 * 1.01**10 * 0.8 * old
    earned = 50_000 * 1.02**10 * 0.7 * (everyone[20:].sum() - old)
    expected = [spending / earned, 0.1 * earned, 0.1 * earned - spending]
    # Only the open group, of under one person, is not exactly stable.
    assert figures[["cost_rate", "contributions", "balance"]].tolist() == pytest.approx(
        expected, rel=1e-5
    )


def test_pensioners_spending_and_saving_follow_a_closed_cohort():
    start = base(lambda sex: 1000.0 * (AGES == 60))
    terms = {"pension": 10_000, "pension_growth": 0.02, "recipients": 0.8, "pension_year": 2024}
    asked = {"base": start, "timetable": {2026: 66.25}, "at": [2025, 2026, 2027], "paths": 2}
    found = central(lc.population(DATA, MODEL, **CLOSED, **asked, **terms))
    alive = {age: sum(1000 * lived(sex)[age] / lived(sex)[60] for sex in SEXES) for age in (66, 67)}
    assert found["pensioners"].tolist() == pytest.approx([0, 0.75 * alive[66], alive[67]])
    assert found["support_ratio"][2026] == pytest.approx(1 / 3)
    each = 10_000 * 1.02**2 * 0.8
    assert found["spending"][2026] == pytest.approx(each * 0.75 * alive[66])
    assert found["saving"].tolist() == pytest.approx([0, each * 0.25 * alive[66], 0])

    january = central(lc.population(DATA, MODEL, **CLOSED, **asked, **terms, base_date="january"))
    assert january["spending"][2026] == pytest.approx(each * (0.75 * alive[66] + alive[67]) / 2)

    options = central(
        lc.population(DATA, MODEL, **CLOSED, **asked, show="options", sex="male")
    ).loc[2025]
    survivors = np.append(1, np.cumprod((2 - RATES["male"]) / (2 + RATES["male"])))
    assert options["share_reaching_pension"] == pytest.approx(survivors[66] / survivors[20])
    assert options["years_in_retirement"] == pytest.approx(lived("male")[66:].sum() / survivors[66])


@pytest.mark.parametrize(("date", "later"), [("january", 0), ("april", 0.25), ("july", 0.5)])
def test_the_date_of_the_count_blends_two_years(date, later):
    rates = np.full((121, 10), 0.01)
    rates[:, 6:] = 0.05
    data = exact_data({("", sex): rates for sex in SEXES}, first_year=2015)
    start = base(lambda sex: 500.0 * (AGES == 50))
    found = central(
        lc.population(data, MODEL, **CLOSED, base=start, base_date=date, at=2021, paths=1)
    )
    rate = 0.01 + 0.04 * later
    assert found["total"][2021] == pytest.approx(1000 * (2 - rate) / (2 + rate))


PROJECTION = lc.LeeCarter().fit(lc.testing.simulated_data()).project(2040, paths=600)


@settings(max_examples=15, phases=[Phase.generate])
@given(st.integers(0, 999), st.sampled_from(["january", "april", "july"]), st.floats(0, 6))
def test_people_are_conserved_on_every_path(seed, date, children):
    random = np.random.default_rng(seed)
    people = {sex: random.uniform(1000, 9000, random.integers(86, 122)) for sex in SEXES}
    net = random.uniform(-20, 100, (2, 121, 1)) * ((AGES > 15) & (AGES < 70))[:, None]
    net[:, 0] = 5
    moving = Migration("test", "", Yearly(np.zeros(1, int), net))
    fertility = fertility_of(children, Reading(), 2023, 2030, np.ones(121))
    start = Base(name="test", year=2023, date=date, people=people)
    before = None
    survival = {sex: Survival(PROJECTION.by_sex[sex], start, 2030, simulated=True) for sex in SEXES}
    for count in project_people(start, survival, fertility, moving, 2030):
        totals = {sex: count.people[sex].sum(axis=0) for sex in SEXES}
        for sex, moved in zip(SEXES, net.sum(axis=(1, 2)), strict=True):
            if before is None:
                assert totals[sex] == pytest.approx(people[sex].sum(), rel=1e-12)
                continue
            change = count.births[sex] - count.deaths[sex] + moved
            assert totals[sex] == pytest.approx(before[sex] + change, rel=1e-12)
            assert count.people[sex].min() >= 0 < count.deaths[sex].min()
        before = totals
    assert np.ptp(before["male"]) > 0


def test_each_path_is_that_of_the_projections_rates():
    start = base(lambda sex: 1000.0 * (AGES == 80)).assign(year=2025)
    fit = lc.LeeCarter().fit(lc.testing.simulated_data())
    asked = {"base": start, "base_date": "january", "at": 2035, "paths": 700, "seed": 4}
    row = lc.population(None, fit, **CLOSED, **asked).rows.iloc[0]
    m = fit.project(2035, 700, 4).simulated_rates(age=range(80, 91), year=range(2025, 2035)).values
    steps = np.arange(10)
    now, older = m[:, steps, steps], m[:, steps + 1, steps]
    paths = 1000 * np.prod((1 - now / 2) / (1 + older / 2), axis=1).sum(axis=0)
    expected = np.quantile(paths, [0.1, 0.9, 0.025, 0.975])
    # The paths' rates are in single precision.
    assert row["lower_80":"upper_95"].tolist() == pytest.approx(expected, rel=1e-5)
