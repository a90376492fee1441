"""Impaired and joint lives, dates, losses that step, and the working."""

import datetime
import json

import numpy as np
import pandas as pd
import pytest
from helpers import refused, warned
from openpyxl import load_workbook

import lifecast as lc

MAN = {"sex": "male", "age": 40, "year": 2026}
DELTA = np.log(1.015)


@pytest.fixture(scope="module")
def de_moivre():
    """Deaths spread evenly up to 100 for men and 110 for women, so survival is a straight line."""
    rows = [
        (age, sex, 1 / (top - age))
        for sex, top in (("male", 100), ("female", 110))
        for age in range(top)
    ]
    table = pd.DataFrame(rows, columns=["age", "sex", "qx"])
    return {"basis": lc.Basis(table=table, base_year=2026, improvement="none"), "rate": 0.015}


def integral(function, start, end):
    from scipy.integrate import quad

    return quad(lambda t: function(t) * np.exp(-DELTA * t), start, end)[0]


def test_ogden_8_for_a_man_of_25(cli, shared):
    """The rates are implied by expectancies printed to 0.1 years, which is good for 0.02."""
    table = shared / "data" / "valuation" / "ogden8_male_25_implied_qx.csv"
    asked = "--base-year 2022 --improvement none --sex male --rate=-0.75%,-0.25%,2.5% --format csv"
    dates = "--birth-date 1997-07-01 --trial-date 01/07/2022"
    for show in ("summary", "working"):
        run = cli("multiplier", "--table", table, *f"{asked} {dates} --show {show}".split())
        totals = run.frame.groupby("rate")["multiplier"].sum()
        assert list(totals) == pytest.approx([78.31, 66.05, 30.88], abs=0.02)


def test_each_method_has_its_closed_form_under_de_moivres_law(de_moivre):
    rows = lc.multiplier(**de_moivre, **MAN, life_expectancy=20).rows.set_index("impairment")
    added = rows.loc["force", "adjustment"]
    # The area under (1 - t/60)^k is 60 / (k + 1); a man of 60 has (100 - 60) / 2 years.
    assert list(rows["adjustment"]) == pytest.approx([2, added, 60, 20])
    assert 1 / added - (1 - np.exp(-60 * added)) / (60 * added**2) == pytest.approx(20)
    assert list(rows["multiplier"]) == pytest.approx(
        [
            integral(lambda t: (1 - t / 60) ** 2, 0, 60),
            integral(lambda t: (1 - t / 60) * np.exp(-added * t), 0, 60),
            integral(lambda t: 1 - t / 40, 0, 40),
            (1 - 1.015**-20) / DELTA,
        ]
    )
    reduced = lc.multiplier(**de_moivre, **MAN, reduce_by=10).rows
    assert list(reduced["multiplier"]) == pytest.approx(list(rows["multiplier"]))


def test_joint_lives_with_different_birthdays_and_a_loss_that_steps(de_moivre):
    asked = {**de_moivre, **MAN, "age": 40.3, "joint_age": 37.85, "loss": "100+250@60.5+0@80"}

    def both(t):
        return (1 - t / 59.7) * (1 - t / 72.15)

    parts = [integral(both, 0, 20.2), integral(both, 20.2, 39.7)]
    row = lc.multiplier(**asked).rows.iloc[0]
    assert (row["multiplier"], row["until_age"]) == pytest.approx((sum(parts), 80))
    assert row["lump_sum"] == pytest.approx(100 * parts[0] + 250 * parts[1])
    assert list(lc.multiplier(**asked, show="steps").rows["multiplier"]) == pytest.approx(parts)
    brothers = lc.multiplier(**de_moivre, **MAN, joint_age=40, joint_sex="male").rows
    assert brothers["multiplier"].item() == pytest.approx(
        integral(lambda t: (1 - t / 60) ** 2, 0, 60)
    )


def test_an_older_age_keeps_the_claimants_own_ages_and_spares_the_second_life(de_moivre):
    asked = {"life_expectancy": 20, "impairment": "age", "until_age": 66, "joint_age": 50}
    found = lc.multiplier(**de_moivre, **MAN, **asked).rows["multiplier"].item()
    assert found == pytest.approx(integral(lambda t: (1 - t / 40) * (1 - t / 60), 0, 26))


def test_figures_worked_out_separately_on_the_courts_basis(vsa32):
    """They are given to two decimals."""
    asked = {"basis": lc.Basis("courts", table=vsa32), **MAN, "rate": 0.015}
    rows = lc.multiplier(**asked, life_expectancy=20).rows
    assert list(rows["multiplier"]) == pytest.approx([16.72, 15.96, 16.85, 17.30], abs=0.005)
    joint = lc.multiplier(**asked, joint_age=38).rows["multiplier"].item()
    assert joint == pytest.approx(31.43, abs=0.005)


@pytest.mark.parametrize(("sex", "age"), [("male", 0), ("both", 0.4), ("female", 88.25)])
def test_a_claim_with_no_impairment_is_the_plain_multiplier(fit, sex, age):
    asked = {"model": fit, "sex": sex, "age": age, "year": 2026, "intervals": True, "paths": 300}
    columns = ["multiplier", "lower_80", "upper_95"]
    plain = lc.multiplier(**asked, until_age=95).rows[columns].to_numpy()
    claim = lc.multiplier(**asked, until_age=95, loss=10, reduce_by=0, impairment="ratio").rows
    assert claim[columns].to_numpy() == pytest.approx(plain, abs=1e-6)
    assert claim["lump_sum_upper_95"].to_numpy() == pytest.approx(10 * plain[:, 2])


@pytest.mark.parametrize(("age", "years"), [(0, 12), (40.7, 3), (70, 0.1)])
def test_undiscounted_every_method_gives_the_stated_expectancy(fit, age, years):
    methods = ["ratio", "force", "term", *(["age"] if years > 2 else [])]
    asked = {"age": age, "year": 2026, "rate": 0, "impairment": methods}
    rows = lc.multiplier(model=fit, **asked, life_expectancy=years).rows
    assert rows["multiplier"].to_numpy() == pytest.approx(years)


def test_an_expectancy_shorter_than_any_age_has(fit):
    with warned("no-rated-age"):
        rows = lc.multiplier(model=fit, **MAN, rate=0, life_expectancy=0.2).rows
    assert list(rows["impairment"]) == ["ratio", "force", "term"]
    with refused("no-rated-age"):
        lc.multiplier(model=fit, **MAN, life_expectancy=0.2, impairment="age")


def test_the_working_can_be_checked_by_hand(de_moivre):
    result = lc.multiplier(**de_moivre, **MAN, loss={45: 10, 50.5: 0, 52: 30}, show="working")
    rows = result.rows
    assert list(rows["from_age"][:8]) == [45, 46, 47, 48, 49, 50, 52, 53]
    assert rows["survival"].to_numpy() == pytest.approx((100 - rows["from_age"]) / 60)
    assert rows["years_lived"][0] == pytest.approx(54.5 / 60)
    assert rows["discount"][0] == pytest.approx(1.015**-5.5, rel=1e-4)  # Nearly that of mid-year.
    assert rows["multiplier"].to_numpy() == pytest.approx(rows["years_lived"] * rows["discount"])
    first, second = (integral(lambda t: 1 - t / 60, *span) for span in ((5, 10.5), (12, 60)))
    assert rows["cumulative"].iloc[-1] == pytest.approx(first + second)
    total = result.to_text().split("total")[1].splitlines()[0].split()
    assert total[1:] == [f"{first + second:.4f}", f"{10 * first + 30 * second:.0f}"]


@pytest.mark.filterwarnings("ignore::lifecast.errors.LifecastWarning")
def test_the_working_adds_up_where_the_best_estimate_is_a_median(fit, monkeypatch):
    monkeypatch.setattr(type(fit.model), "median", True)
    asked = {"model": fit, "sex": "both", "age": 40.5, "year": 2026, "paths": 20}
    plain = lc.multiplier(**asked)
    assert plain.simulated
    working = lc.multiplier(**asked, show="working").rows.groupby("rate")["multiplier"].sum()
    assert list(working) == pytest.approx(list(plain.rows["multiplier"]))


@pytest.mark.parametrize(
    ("born", "trial", "age"),
    [
        ("1986-03-31", "2026-03-31", 40),
        ("1986-04-01", "2026-03-31", 39 + 364 / 365),
        ("1984-02-29", "2026-02-28", 41 + 364 / 365),
        (datetime.date(1984, 2, 29), pd.Timestamp("2026-03-01"), 42),
    ],
)
def test_dates_give_the_exact_age_and_the_year(de_moivre, born, trial, age):
    rows = lc.multiplier(**de_moivre, birth_date=born, trial_date=trial, joint_birth_date=born).rows
    assert list(rows.loc[0, ["age", "joint_age", "year"]]) == pytest.approx([age, age, 2026])


@pytest.mark.parametrize(
    ("options", "code"),
    [
        ("--age 40 --life-expectancy 80", "not-impaired"),
        ("--age 40 --reduce-by 60", "no-life-left"),
        ("--age 40 --reduce-by -1", "out-of-range"),
        ("--age 40 --reduce-by 5 --life-expectancy 9", "option-conflict"),
        ("--age 40 --life-expectancy nan", "bad-value"),
        ("--life-expectancy 9", "missing-option"),
        ("--age 40 --impairment age", "missing-option"),
        ("--age 40 --reduce-by 5 --impairment ration", "unknown-name"),
        ("--joint-sex male", "missing-option"),
        ("--birth-date 1980-01-01", "missing-option"),
        ("--birth-date 2030-01-01 --trial-date 2026-01-01", "out-of-range"),
        ("--birth-date 1/2/80 --trial-date 2026-01-01", "bad-date"),
        ("--age 40 --birth-date 1980-01-01 --trial-date 2026-01-01", "option-conflict"),
        ("--year 2025 --trial-date 2026-01-01", "option-conflict"),
        ("--loss 30,000", "bad-value"),
        ("--loss 10+20", "repeated-step"),
        ("--loss 0", "nil-loss"),
        ("--age 70 --loss 10+0@66", "nil-loss"),
    ],
)
def test_bad_particulars_are_refused(cli, options, code):
    run = cli("multiplier", "--basis", "transfer", "--sex", "male", *options.split())
    assert (run.status, run.out) == (2, "")
    assert code in run.codes


def test_what_is_not_counted_is_warned_of(fit):
    with warned("loss-outside-ages"):
        lc.multiplier(model=fit, **MAN, until_age=66, loss="10+20@70")
    with warned("unused-option"):
        lc.multiplier(model=fit, **MAN, intervals=True, show="working")


@pytest.mark.parametrize("ages", ["40", "40-45"])
def test_a_claim_is_written_and_drawn(cli, tmp_path, ages):
    asked = f"--basis transfer --sex male --age {ages} --year 2026 --reduce-by 5 --loss 10+20@60"
    files = ["--out", tmp_path / "claim.xlsx", "--plot", tmp_path / "claim.svg"]
    assert cli("multiplier", *asked.split(), *files).status == 0
    assert load_workbook(tmp_path / "claim.xlsx").sheetnames[1:4] == ["Results", "Steps", "Working"]
    assert "Term certain" in (tmp_path / "claim.svg").read_text()


def test_a_review_takes_a_claim_and_agrees_with_its_record(tmp_path):
    path = tmp_path / "review.toml"
    path.write_text(
        '[outputs.care]\nanalysis = "multiplier"\nbasis = "transfer"\nsex = "male"\n'
        "birth_date = 1986-03-31\ntrial_date = 2026-03-31\nlife_expectancy = 20\nrate = 0\n"
        'impairment = "term"\nloss = { 40 = 10, 50 = 30 }\nfiles = "care.json"\n'
    )
    lc.run_review(path)
    written = json.loads((tmp_path / "review-output" / "care.json").read_text())
    assert written["results"][0]["lump_sum"] == pytest.approx(400)
    assert written["provenance"]["birth_date"] == "1986-03-31"
    assert lc.run_review(path, check=tmp_path / "review-output" / "record.json").differences == ()


@pytest.mark.parametrize("claim", [{}, {"loss": 1}])
def test_a_multiplier_does_not_jump_at_the_new_year(claim):
    asked = {"basis": "transfer", "sex": "male", "rate": 0.015, "birth_date": "1961-12-31", **claim}
    days = ("2026-12-29", "2026-12-30", "2026-12-31", "2027-01-01", "2027-01-02")
    steps = np.diff([lc.multiplier(trial_date=day, **asked).rows["multiplier"][0] for day in days])
    # A year's improvement is 60 days' ageing. On the birthday the death rate steps up a tenth.
    assert steps == pytest.approx(steps[0], rel=0.1)


@pytest.mark.parametrize("born", ["1961-02-10", "1961-11-20"])
def test_a_dated_multiplier_is_the_value_of_one_member(born):
    member = pd.DataFrame({"id": [1], "sex": "male", "birth_date": born, "pension": 1})
    asked = {"basis": "transfer", "rate": 0.015, "sex": "male", "paths": 2}
    value = lc.value(member, date="2026-08-20", frequency="continuous", **asked).rows["value"][0]
    ours = lc.multiplier(birth_date=born, trial_date="2026-08-20", **asked).rows["multiplier"][0]
    assert ours == pytest.approx(value, rel=1e-9)  # Two quadratures of one smooth integrand.
