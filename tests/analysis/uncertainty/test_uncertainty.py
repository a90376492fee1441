from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

import lifecast as lc
from lifecast.testing import simulated_data

BASES = ["cso:basis=2013", "cso:basis=2018"]


@pytest.fixture(scope="module")
def simulated():
    return simulated_data()


def test_the_three_kinds_agree_with_compare():
    models = ["cso", "ons", "lee-carter"]
    result = lc.uncertainty(
        lc.read("ireland-2015").select(sex="male"), models, at=2045, ages=65, paths=200
    )
    compared = lc.compare(
        lc.read("ireland-2015").select(sex="male"), models, at=2045, ages=65, paths=200
    ).rows
    rows = dict(list(result.rows.groupby("source")))
    assert list(rows["within model"]["width"]) == list(compared.upper_95 - compared.lower_95)
    assert list(rows["between models"]["width"]) == [np.ptp(compared["central"])]
    assert list(rows["between bases"]["width"]) == [np.ptp(rows["basis"]["central"])]
    assert [fit.last_year for fit in result.bases] == [2002, 2006, 2015]
    assert "do not cover two of the CSO's published bases" in " ".join(result.notes)


@pytest.mark.parametrize(
    ("kind", "at", "earlier", "changes"),
    [  # Tables 5 and 9: male e0 and e65, then female.
        ("period", 2030, [82.8, 21.0, 86.5, 23.6], [-0.2, -0.4, -0.8, -0.8]),
        ("period", 2045, [85.0, 22.7, 88.3, 25.1], [-0.2, -0.4, -0.7, -0.7]),
        ("cohort", 2020, [90.5, 21.5, 93.2, 24.2], [-0.1, -0.4, -0.5, -0.8]),
    ],
)
def test_tables_5_and_9(ireland, kind, at, earlier, changes):
    rows = lc.uncertainty(ireland, "cso", at=at, kind=kind, paths=10).rows
    old, new = (rows[rows["model"] == basis] for basis in BASES)
    # The HMD's exposure is not the CSO's: its two releases differ by 0.4 to 0.6 years in 2015.
    assert list(old["central"]) == pytest.approx(earlier, abs=0.4)
    assert list(new["change"]) == pytest.approx(changes, abs=0.4)
    assert (new["change"] < 0).all()


def test_one_model_has_no_spread_and_says_so(cli):
    run = cli("uncertainty", "--model", "cso", "--paths", 10, "--format", "csv", "--notes")
    assert "between models" not in set(run.frame["source"])
    assert "no-spread" in run.codes


def test_the_chance_of_passing_has_its_closed_form(simulated):
    fit = lc.LeeCarter(uncertainty="process").fit(simulated.select(sex="male"))
    p, projection = fit.parameters(), fit.project(2050)
    # Life expectancy falls with the index, so it passes the central figure for 2043 in 2040 when
    # 17 shocks add up to three years of drift.
    threshold = projection.central_expectancy(65, 2043)
    row = lc.chance_of_passing(fit.data, fit, threshold=threshold, at=2040).rows.iloc[0]
    expected = norm.cdf(3 * p["drift"] / (p["sigma"] * np.sqrt(17)))
    assert row.probability_in_year == pytest.approx(expected, abs=0.015)  # Three standard errors.
    paths = projection.life_expectancy(65, range(2023, 2041)).samples
    assert row.probability == np.mean(paths.max(axis=0) > threshold) > row.probability_in_year


def test_the_gap_is_the_paper_s(cli):
    asked = ["--gap", "--model", "cso", "--at", "2015,2030,2045,2051", "--format=csv"]
    run = cli("uncertainty", "ireland-2015", *asked)
    rows = run.frame.set_index(["model", "age", "year"]).sort_index()
    # Table 12 and section 3.1.1, which take differences of figures rounded to 0.1.
    assert list(rows.loc["observed", "gap"]) == pytest.approx([3.9, 2.7], abs=0.11)
    assert list(rows.loc["cso"].loc[0, "gap"]) == pytest.approx([3.1, 2.8, 2.7], abs=0.11)
    assert "below 2 years" not in run.err
    assert "shared-sex-trend" in run.codes


def test_the_gap_s_interval_is_that_of_paired_paths(simulated):
    fit = lc.LeeCarter().fit(simulated)
    row = lc.sex_gap(simulated, fit, at=2045, ages=0, paths=500).rows.iloc[0]
    male, female = fit.project(2045, 500).life_expectancy(0, 2045).samples
    assert (row.lower_95, row.upper_95) == pytest.approx(np.quantile(female - male, [0.025, 0.975]))


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        ("--gap --sex male", "needs-both-sexes", "male and female"),
        ("--passes 23 --ages 0,65", "several-ages", ""),
        ("--passes nan", "bad-value", "'nan'"),
        ("--passes 23 --gap", "option-conflict", "does not go with"),
        ("--basis cso:basis=2013 cso:basis=2018", "year-not-fitted", "base year 2010"),
        ("--gap --at 2015 --ages 130", "outside-data", "ages 0-120"),
    ],
)
def test_bad_requests_are_refused_plainly(cli, arguments, code, message):
    run = cli("uncertainty", "ireland-2015", "--model", "cso", "--paths", 10, *arguments.split())
    assert run.status == 2
    assert code in run.codes
    assert message in run.err


def test_a_published_basis_on_a_shock_year_is_kept(cli, shared):
    asked = ["--population=IRL", "--model=cso", "--shock-years=2020-2022", "--paths=10"]
    run = cli("uncertainty", shared / "data" / "hmd_2025", *asked, "--format=csv")
    assert list(run.frame.query("source == 'basis'")["model"].unique()) == [
        *BASES,
        "cso:basis=2023",
    ]


def test_shock_years_do_not_make_two_bases_the_same(simulated):
    result = lc.uncertainty(simulated.with_shocks((2018, 2023)), "cso", paths=10)
    assert [fit.last_year for fit in result.bases] == [2007, 2012, 2017]


def test_a_model_that_did_not_converge_marks_its_own_spread_only(simulated):
    fit = lc.LeeCarter().fit(simulated)
    sexes = {sex: replace(one, converged=False) for sex, one in fit.sexes.items()}
    table = lc.uncertainty(simulated, ["cso", replace(fit, sexes=sexes)], paths=10).readable()
    marked = table[table["model"].str.contains("not converged")]
    assert set(marked["source"]) == {"within model", "between models"}


def test_the_chance_says_when_its_count_starts():
    text = lc.chance_of_passing(lc.read("ireland-2015"), "cso", threshold=20, paths=10).to_text()
    assert "counts from the last year fitted" in text
