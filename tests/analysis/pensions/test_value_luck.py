"""The 1 in 200 with individual luck, against lifetimes that are simulated one by one."""

import numpy as np
import pandas as pd
import pytest
from plain_scheme import path_rates

import lifecast as lc
from lifecast.valuation.scheme.luck import Luck

DATE, RATE = "2026-01-01", 0.03
ASKED = {"date": DATE, "rate": RATE, "frequency": 1, "revaluation": 0}
PAID = np.cumsum(np.append(0, (1 + RATE) ** -np.arange(130.0)))  # The value of so many payments.


@pytest.fixture(scope="module")
def fit():
    return lc.LeeCarter(years=(1994, 2019)).fit(lc.testing.simulated_data())


def scheme(count, spread=0.8):
    """Men of whole ages, of whom some are deferred and some have a wife three years younger."""
    rng = np.random.default_rng(count)
    ages = rng.integers(55, 91, count)
    return pd.DataFrame(
        {
            "id": np.arange(count),
            "sex": "male",
            "birth_date": [f"{2026 - age}-01-01" for age in ages],
            "pension": rng.lognormal(9, spread, count).round(),
            "pension_age": np.where(ages < 65, 65, np.nan),
            "spouse_share": rng.choice([0, 0.5], count),
        }
    )


def plain_costs(members, projection, paths, draws, married=1.0):
    """Draw every life on each path's own rates, and add up what each couple is paid."""
    rng, ages = (
        np.random.default_rng(7),
        2026 - members["birth_date"].str[:4].astype(int).to_numpy(),
    )
    wait, years = np.maximum(65 - ages, 0)[:, None], np.arange(100)
    pension, share = (members[name].to_numpy()[:, None] for name in ("pension", "spouse_share"))

    def years_begun(rates, ages):
        begun = np.empty((len(ages), draws), dtype=int)
        for age in np.unique(ages):
            m = rates[np.minimum(age + years, 120), np.minimum(years, 120 - age)]
            dead = 1 - np.cumprod(1 - np.minimum(m / (1 + m / 2), 1))
            begun[ages == age] = 1 + np.searchsorted(dead, rng.random(((ages == age).sum(), draws)))
        return begun

    costs = []
    for path in range(paths):
        rates = path_rates(projection, 2026, path)
        his, hers = years_begun(rates["male"], ages), years_begun(rates["female"], ages - 3)
        widow = (
            share * (rng.random(his.shape) < married) * (PAID[np.maximum(hers, his)] - PAID[his])
        )
        costs.append((pension * (his > wait) * (PAID[his] - PAID[wait] + widow)).sum(axis=0))
    return np.concatenate(costs)


@pytest.mark.parametrize(
    ("count", "spread", "draws", "tolerance"),
    # Each tolerance is two or three standard errors of the difference between the two quantiles.
    [(40, 0.8, 400, 0.008), (40, 2.0, 400, 0.015), (4000, 0.8, 25, 0.002)],
)
def test_the_run_off_is_that_of_plainly_simulated_lives(fit, count, spread, draws, tolerance):
    members, paths = scheme(count, spread), 100
    result = lc.value(members, model=fit, married=0.8, paths=paths, **ASKED)
    risk = result.table("risk").set_index("measure")
    costs = plain_costs(members, fit.project(2027, paths), paths, draws, married=0.8)
    plain = np.quantile(costs, 0.995) / risk["value"]["best-estimate"] - 1
    assert risk["change"]["run-off"] == pytest.approx(plain, abs=tolerance)
    assert risk["value"]["run-off"] == pytest.approx(result.rows["quantile_995"][0])
    assert risk["value"]["run-off-systematic"] == pytest.approx(np.quantile(result.samples, 0.995))
    if count == 40:  # The distribution is skewed, so a normal one would be out by more.
        normal = (costs.mean() + 2.576 * costs.std()) / risk["value"]["best-estimate"] - 1
        assert abs(normal - plain) > tolerance


def test_one_life_on_constant_mortality_has_the_quantile_of_a_geometric_lifetime():
    basis = lc.Basis(table=pd.DataFrame({"age": range(121), "qx": 0.2}), improvement="none")
    member = scheme(1).assign(
        pension=1, pension_age=np.nan, spouse_share=0, birth_date="1956-01-01"
    )
    liability = lc.value(member, basis=basis, paths=2, **ASKED).figures.liability
    cost = liability.best[0] + Luck(liability, np.zeros(1, dtype=int)).draws()[0]
    payments = int(np.ceil(np.log(0.005) / np.log(0.8)))
    # The draws are centred on their own mean, which is within 1e-4 of the true one.
    assert np.quantile(cost, 0.995) == pytest.approx(PAID[payments], rel=2e-4)


def test_a_group_has_the_figure_that_it_would_have_alone(fit):
    members = scheme(60).assign(section=["staff", "works", "works"] * 20)
    asked = {"model": fit, "paths": 200, **ASKED}
    rows = lc.value(members, by="section", **asked).rows.set_index("section")
    for section, alone in members.groupby("section"):
        figure = lc.value(alone.drop(columns="section"), **asked).rows["quantile_995"][0]
        # Other draws: three standard errors of the difference.
        assert rows["quantile_995"][section] == pytest.approx(figure, rel=0.012)


def test_the_order_of_the_rows_changes_no_figure(fit):
    members, asked = scheme(60), {"model": fit, "paths": 50, **ASKED}
    forwards, backwards = (lc.value(rows, **asked).rows for rows in (members, members[::-1]))
    pd.testing.assert_frame_equal(forwards, backwards, rtol=1e-6)  # Paths are single floats.


def test_a_persons_tranches_share_one_lifetime(fit):
    members, asked = scheme(40), {"model": fit, "paths": 50, "married": 0.8, **ASKED}
    parts = [
        members.assign(tranche=name, pension=members["pension"] * share)
        for name, share in (("early", 0.25), ("late", 0.75))
    ]
    whole, split = (lc.value(rows, **asked) for rows in (members, pd.concat(parts)))
    for name in ("summary", "variance"):  # Paths are single floats.
        pd.testing.assert_frame_equal(split.table(name), whole.table(name), rtol=1e-5)


def test_unlike_tranches_have_the_variance_of_their_sum():
    basis = lc.Basis(table=pd.DataFrame({"age": range(121), "qx": 0.1}), improvement="none")
    rows = {"id": 1, "sex": "male", "birth_date": "1956-01-01", "pension": [1000, 2000]}
    member = pd.DataFrame({**rows, "tranche": ["main", "bridge"], "end_date": [None, "2030-06-30"]})
    sd = lc.value(member, basis=basis, paths=2, **ASKED).table("variance")["sd"][2]
    payments = np.arange(1, 131)
    cost = 1000 * PAID[payments] + 2000 * PAID[np.minimum(payments, 5)]
    variance = np.cov(cost, aweights=0.9**payments, ddof=0)
    assert sd == pytest.approx(np.sqrt(variance), rel=0.005)  # From 128 evenly spread lifetimes.
