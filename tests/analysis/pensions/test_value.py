"""The figures of `value`: closed forms, `annuity`, and a plain sum over members and payments."""

import numpy as np
import pandas as pd
import pytest
from plain_scheme import invented_members, path_rates, payments, plain_value, survival

import lifecast as lc
from lifecast.data.series import Series
from lifecast.parallel import SerialExecutor

DATE, P, V = "2026-01-01", 0.95, 1 / 1.03
CONSTANT = lc.Basis(table=pd.DataFrame({"age": range(121), "qx": 1 - P}), improvement="none")
EXACT = 1e-9  # Sums of doubles, cut off where under 1e-12 are alive.
ON_A_PATH = 2e-4  # The target for a scheme's value on a path.


def one(**columns):
    record = {"id": 1, "sex": "male", "birth_date": "1956-01-01", "pension": 1, **columns}
    return pd.DataFrame([record])


def flat(times):
    return V**times


@pytest.fixture(scope="module")
def fit():
    return lc.LeeCarter(shock_years="none").fit(lc.testing.simulated_data())


def test_constant_mortality_gives_the_geometric_series_far_beyond_120():
    result = lc.value(one(), date=DATE, basis=CONSTANT, rate=0.03, frequency=1, paths=2)
    row, risk = result.rows.iloc[0], result.table("risk").set_index("measure")
    assert row["value"] == pytest.approx(1 / (1 - P * V), rel=EXACT)
    assert row["duration"] == pytest.approx(P * V / (1 - P * V), rel=EXACT)
    assert risk["value"]["standard-formula"] == pytest.approx(1 / (1 - 0.96 * V), rel=EXACT)
    flows = result.table("cashflows")
    assert flows["year"][0] == 2026
    assert flows["payments"][:200].tolist() == pytest.approx(P ** np.arange(200), rel=EXACT)
    insurance, squared = ((1 - P) * v / (1 - P * v) for v in (V, V * V))
    individual = result.table("variance").set_index("source")["sd"]["individual"]
    assert individual == pytest.approx(np.sqrt(squared - insurance**2) / (1 - V), rel=EXACT)


def test_a_table_that_ends_keeps_its_end_under_a_rating_and_the_shock():
    basis = lc.Basis(table=pd.DataFrame({"age": [70, 71], "qx": [0.4, 1]}), improvement="none")
    asked = {"date": DATE, "basis": basis, "rate": 0, "frequency": 1, "paths": 2}
    assert lc.value(one(), **asked).table("risk")["value"].iloc[-1] == pytest.approx(1.68)
    assert lc.value(one(rating=0.5), **asked).rows["value"][0] == pytest.approx(1 + 7 / 9)
    assert lc.value(one(birth_date="1950-01-01"), **asked).warnings[-1].code == "older-than-table"


@pytest.mark.parametrize(("date", "early"), [(DATE, False), ("2026-08-20", True)])
def test_a_scheme_is_the_plain_sum_of_its_members(fit, date, early):
    members, terms = invented_members(60, date), {"revaluation": 0.02, "death_in_deferment": early}
    result = lc.value(members, model=fit, date=date, rate=0.03, paths=300, by="sex", **terms)
    projection = fit.project(2027, 300)
    best = path_rates(projection, 2026)
    for row, samples in zip(result.rows.itertuples(), result.samples, strict=True):
        group = members[members["sex"] == row.sex]
        assert row.value == pytest.approx(plain_value(group, best, date, flat, **terms), rel=EXACT)
        for path in (samples.argmin(), samples.argmax()):
            plain = plain_value(group, path_rates(projection, 2026, path), date, flat, **terms)
            assert samples[path] == pytest.approx(plain, rel=ON_A_PATH)
    shocked = plain_value(members, best, date, flat, shock=0.8, **terms)
    assert result.table("risk")["value"].iloc[-1] == pytest.approx(shocked, rel=EXACT)


def test_cash_flows_and_their_bounds_are_those_of_the_plain_sum(fit):
    members, paths = invented_members(12, DATE), 41  # With 41, each bound is a path's own figure.
    result = lc.value(
        members, model=fit, date=DATE, rate=0, revaluation=0, paths=paths, show="cashflows"
    )
    projection, rows = fit.project(2027, paths), result.rows[:45]

    def yearly(path):
        rates = path_rates(projection, 2026, path)
        each = (payments(member, rates, DATE) for member in members.itertuples())
        return sum(np.bincount(times.astype(int), paid)[:45] for times, paid in each)

    assert rows["payments"].tolist() == pytest.approx(yearly(None), rel=EXACT)
    plain = np.quantile([yearly(path) for path in range(paths)], [0.025, 0.975], axis=0)
    # A late year's payments move ten times as far as a value does, and so does their error.
    assert pytest.approx(plain, rel=10 * ON_A_PATH) == rows[["lower_95", "upper_95"]].to_numpy().T
    assert result.rows["payments"].sum() == pytest.approx(result.table("summary")["value"][0])


CURVE = pd.DataFrame({"term": [1, 10, 40], "rate": [0.01, 0.03, 0.025]})
LINKED = {"inflation": CURVE, "escalation": "inflation:cap=3%", "revaluation": "inflation"}
SPOUSE = {"spouse": 0.6, "married": 0.8, "spouse_gap": 2}


@pytest.mark.parametrize(
    "terms",
    [
        {"rate": 0.03, "escalation": 0.02, "revaluation": 0.01, "guarantee": 5, **SPOUSE},
        {"rate": 0.03, "frequency": 4, "timing": "arrears", "guarantee": 5, **SPOUSE, **LINKED},
        {"curve": CURVE, "death_in_deferment": True, "timing": "arrears", **SPOUSE, **LINKED},
        {"rate": 0.03, "frequency": "continuous", "guarantee": 7.5, "escalation": 0.02, **SPOUSE},
        {"rate": 0.03, "frequency": "continuous", "death_in_deferment": True, **SPOUSE},
    ],
)
def test_one_member_is_an_annuity(fit, terms):
    member = one(birth_date="1970-03-15", pension_age=65, rating=1.3)
    ours = lc.value(member, model=fit, date=DATE, paths=200, **{"revaluation": 0, **terms})
    life = {"sex": "male", "age": 55 + 292 / 365, "year": 2026, "from_age": 65, "rating": 1.3}
    theirs = lc.annuity(model=fit, paths=200, **life, **terms)
    assert ours.rows["value"][0] == pytest.approx(theirs.rows["value"][0], rel=EXACT)
    assert ours.samples == pytest.approx(theirs.samples, rel=ON_A_PATH)


def test_the_value_does_not_jump_at_the_new_year(fit):
    members = invented_members(30, DATE).assign(guarantee_until=None)
    asked = {"model": fit, "rate": 0.03, "revaluation": 0, "paths": 2, "frequency": "continuous"}
    days = ("2025-12-30", "2025-12-31", DATE, "2026-01-02")
    steps = np.diff([lc.value(members, date=day, **asked).rows["value"][0] for day in days])
    assert steps == pytest.approx(steps[0], rel=0.05)  # A year's improvement is 30 days' ageing.


def test_the_modified_duration_is_the_effect_of_a_parallel_shift():
    curve = pd.DataFrame({"term": range(1, 201)}).assign(rate=lambda x: 0.04 - 0.02 / x.term)
    asked = {"date": DATE, "basis": "transfer", "frequency": 1, "paths": 2}
    rows = [
        lc.value(one(), curve=curve.assign(rate=curve["rate"] + shift), **asked).rows.iloc[0]
        for shift in (-1e-5, 0, 1e-5)
    ]
    slope = (rows[0]["value"] - rows[2]["value"]) / 2e-5 / rows[1]["value"]
    assert rows[1]["modified_duration"] == pytest.approx(slope, rel=1e-6)  # A central difference.


@pytest.mark.parametrize("early", [False, True])
def test_a_couples_variance_is_that_over_every_pair_of_deaths(fit, early):
    member = one(birth_date="1966-01-01", pension_age=65)
    terms = {"spouse": 0.5, "married": 0.7, "guarantee": 5, "death_in_deferment": early}
    terms |= {"revaluation": 0}
    result = lc.value(member, model=fit, date=DATE, rate=0.03, frequency=1, paths=2, **terms)
    rates, times = path_rates(fit.project(2027, 1), 2026), np.arange(130)
    his, hers = (
        -np.diff(survival(rates[sex], age, 0, np.arange(131)))
        for sex, age in (("male", 60), ("female", 57))
    )
    alive = times <= times[:, None]  # By year of death, and of payment.
    retired = times[:, None] >= 5
    own = ((times >= 5) & (alive | (retired & (times < 10)))) @ flat(times)
    widow = 0.5 * ((~alive & (early | retired)) * flat(times)) @ alive.T
    mean, square = (
        0.3 * his @ own**power + 0.7 * his @ (own[:, None] + widow) ** power @ hers
        for power in (1, 2)
    )
    assert result.rows["value"][0] == pytest.approx(mean, rel=EXACT)
    assert result.table("variance")["sd"][2] ** 2 == pytest.approx(square - mean**2, rel=1e-8)


def test_the_level_is_the_effect_of_one_error_in_every_rate():
    asked = {"date": DATE, "rate": 0.03, "paths": 2000}
    known, doubtful = (lc.Basis("transfer", scaling_sd=sd) for sd in (None, 0.05))
    split, without = (
        lc.value(one(), basis=basis, show="variance", **asked).rows.set_index("source")["sd"]
        for basis in (doubtful, known)
    )
    low, high = (
        lc.value(one(rating=np.exp(step)), basis=known, **asked).rows["value"][0]
        for step in (0.05, -0.05)
    )
    assert split["level"] == pytest.approx((high - low) / 2, rel=0.05)  # Three standard errors.
    assert split["trend"] == pytest.approx(without["trend"], rel=1e-4)  # Single precision.
    assert without["level"] == 0


def test_the_trial_on_england_and_wales(hmd):
    """The figures of an independent trial; each tolerance is three of its standard errors."""
    data = hmd.select(population="GBRTENW", sex="male")
    asked = {"date": "2011-01-01", "rate": 0.03, "frequency": "continuous", "show": "risk"}
    model, man = "lee-carter:years=1961-2010,ages=50-104", one(birth_date="1941-01-01")
    risk = lc.value(man, data, model, **asked, executor=SerialExecutor()).rows.set_index("measure")
    assert risk["value"]["best-estimate"] == pytest.approx(11.60, abs=0.01)
    assert risk["change"]["run-off-systematic"] == pytest.approx(0.0494, abs=0.0025)
    assert risk["change"]["one-year"] == pytest.approx(0.022, abs=0.004)
    assert 0.0005 < risk["standard_error"]["one-year"] < 0.0026  # The trial's is 0.0013.
    # The trial stopped at 105, and the shock adds a little beyond it.
    assert risk["change"]["standard-formula"] == pytest.approx(0.0838, abs=0.0005)


@pytest.mark.parametrize("on_table", [False, True])
def test_each_refit_is_a_plain_fit_to_the_longer_data_and_a_plain_valuation(fit, on_table):
    members, refits = invented_members(4, DATE), 3

    def valued(model, **more):
        basis = lc.Basis(table="ILT15", improvement=model)
        source = {"basis": basis} if on_table else {"model": model}
        return lc.value(members, date=DATE, rate=0.03, revaluation=0, paths=2, **source, **more)

    projection, values = fit.project(2024, refits), []
    rates = projection.simulated_rates(age=range(101), year=2024)[:, :, 0]
    deaths = {}
    for sex, part in projection.by_sex.items():
        expected = fit.data.series(sex).exposure[:, -1] * rates.sel(sex=sex).to_numpy().T
        deaths[sex] = part.draws.generator("next year's deaths").poisson(expected)
    for path in range(refits):
        longer = [
            Series.from_counts(
                np.column_stack([old.deaths, deaths[old.sex][path]]),
                np.column_stack([old.exposure, old.exposure[:, -1]]),
                ages=old.ages,
                years=np.append(old.years, 2024),
                sex=old.sex,
            )
            for old in map(fit.data.series, deaths)
        ]
        refit = lc.LeeCarter(shock_years="none", years="all").fit(
            lc.MortalityData.from_series(longer, source="longer")
        )
        values.append(valued(refit).rows["value"][0])
    ratios = valued(fit, refits=refits).figures.next_year.ratios
    assert np.ptp(ratios) > 20 * ON_A_PATH
    assert ratios == pytest.approx(np.array(values) / np.mean(values), abs=ON_A_PATH)


@pytest.mark.parametrize("table_year", [2015, 2023, 2025])
def test_the_one_year_figure_does_not_depend_on_the_year_of_the_table(fit, table_year):
    def spread(**source):
        result = lc.value(one(), date=DATE, rate=0.03, paths=2, refits=30, **source)
        return result.figures.next_year.ratios.std()

    rates = fit.project(2025, 1).by_sex["male"].rates(0, table_year, "period")[:, 0]
    table = pd.DataFrame({"age": range(121), "qx": np.minimum(rates / (1 + rates / 2), 1)})
    basis = lc.Basis(table=table, base_year=table_year, improvement=fit)
    # A refit also revises the fitted rates of the table's year, which the table itself does not.
    assert spread(basis=basis) == pytest.approx(spread(model=fit), rel=0.15)


def test_refits_give_the_same_figures_on_a_dask_cluster(fit):
    from distributed import Client, LocalCluster

    def risk(executor):
        asked = {"date": DATE, "rate": 0.03, "paths": 20, "show": "risk", "refits": 60}
        return lc.value(one(), model=fit, executor=executor, **asked).rows

    serial = risk(SerialExecutor())
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=1, processes=False, protocol="tcp", **loopback) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        pd.testing.assert_frame_equal(risk(client), serial)


@pytest.mark.parametrize(
    "model",
    [
        "li-lee",
        "ag:group=A+B+C",
        "lee-carter:pin_year=2025,pin_male=80,pin_female=84,stall@2026-2030",
        "cbd",
        "lee-carter:shock_years=2022-2023,shock_fade=0.5",
        "lee-carter:shock_years=2019-2020",
        "ensemble",
    ],
)
def test_other_models_are_refitted(model):
    data = lc.testing.simulated_data(populations=["A", "B", "C"]).select(population="A")
    result = lc.value(one(), data, model, date=DATE, rate=0.03, paths=500, show="risk", refits=8)
    ratios, paths = result.figures.next_year.ratios, result.samples[0]
    # One year tells something, and less than all the years do.
    assert 0.05 < ratios.std() / (paths.std() / paths.mean()) < 1


@pytest.mark.parametrize(
    ("source", "reason"),
    [
        ({"basis": "transfer"}, "nothing to refit"),
        ({"model": "lee-carter", "data": lc.read("ireland-2015")}, "no deaths and exp"),
    ],
)
def test_where_nothing_can_be_refitted_the_one_year_figure_is_empty(source, reason):
    result = lc.value(one(), date=DATE, rate=0.03, paths=200, show="risk", **source)
    assert result.rows["value"].isna().tolist() == [False, False, False, True, False]
    assert any("no one-year figure" in line and reason in line for line in result.warnings)


def test_an_offices_assumptions_are_not_refitted(invented_ireland):
    result = lc.value(one(), invented_ireland, "cso", date=DATE, rate=0.03, paths=200, show="risk")
    assert np.isnan(result.rows["value"][3])
    assert any("takes its improvements from the CSO's" in line for line in result.warnings)
