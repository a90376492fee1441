"""A page, and the file for a pool, show no one's pension."""

import numpy as np
import pandas as pd
import pytest
from made_schemes import DATES, PERIOD, known_table, simulated, typed

from lifecast import read_experience
from lifecast.members.privacy import withheld, withheld_groups


@pytest.fixture(scope="module")
def members():
    return simulated(np.random.default_rng(3), 300)


def test_what_is_withheld_rests_on_three_people_or_is_everything():
    rng = np.random.default_rng(1)
    for counts in rng.integers(0, 6, (300, 4)):
        hidden = withheld(counts)
        assert not np.isin(counts[~hidden], [1, 2]).any()
        assert counts[hidden].sum() not in (1, 2) or counts.sum() < 3


def test_one_persons_tranches_count_once():
    group, person = np.array([0, 1, 2, 3, 3, 3, 4, 4, 4, 4]), np.array([0, 0, 0, *range(1, 8)])
    assert withheld_groups(group, person).tolist() == [True, True, True, True, False]


def test_a_pools_file_keeps_the_totals_and_shows_no_pension(cli, members, tmp_path):
    members.to_csv(file := tmp_path / "members.csv", index=False)
    assert cli("experience", file, *DATES, "--show=pool", "--out", tmp_path / "p.csv").status == 0
    pool = pd.read_csv(tmp_path / "p.csv")
    assert pool["deaths_amount"][pool["deaths"].isin([1, 2])].isna().all()
    assert pool.groupby(["sex", "mean_over_ages"])["deaths"].sum().min() >= 3
    figures = pool.select_dtypes("number").to_numpy().ravel()
    assert not np.isin(members["pension"], figures.round(2)).any()

    exact, pooled = (
        read_experience(source, **PERIOD).summary("sex", table=known_table()).rows
        for source in (members, tmp_path / "p.csv")
    )
    kept = ["exposure", "deaths", "expected", "exposure_amount", "deaths_amount"]
    pd.testing.assert_frame_equal(pooled[kept], exact[kept])
    # Within a band of a few years, the size of a pension hardly goes with the death rate.
    assert pooled["ae_amount"].to_numpy() == pytest.approx(exact["ae_amount"], rel=0.05)


def test_a_sex_with_two_deaths_gives_a_pool_no_amounts():
    two = typed(*(f"{n},F,1940-01-20,,2016-01-20,death,{n}00" for n in (1, 2)))
    rows = read_experience(two, **PERIOD).pool().rows
    assert rows.filter(regex="amount|pension").isna().all(axis=None)


def test_a_page_hides_a_lone_pension_that_the_actuarys_table_shows(cli, tmp_path):
    lines = [f"{n},F,1940-01-20,,2016-01-20,death,{1000 + n}" for n in range(4)]
    lines += [f"1{n},F,1930-01-20,,2016-01-20,death,{2000 + n}" for n in range(5)]
    members = typed(*lines, "lone,F,1950-01-20,,2016-01-20,death,54321")
    members.to_csv(file := tmp_path / "members.csv", index=False)
    assert 54321 in cli("experience", file, *DATES, "--format=csv").frame["deaths_amount"].values
    cli("experience", file, *DATES, "--out", tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text("utf-8").split("<script>")[0].replace(",", "")
    assert "fewer than three" in page
    assert ["54321" in page, "4006" in page, "10010" in page] == [False, False, True]


def test_a_factor_by_amounts_for_a_level_with_one_death_is_withheld(members):
    members = members.assign(section="works")
    members.loc[members.index[members["exit_reason"] == "death"][0], "section"] = "board"
    study = read_experience(members, **PERIOD, keep="section")
    rows = study.fit(known_table(), factors="section", weight="amounts").handed_over().rows
    assert rows["level"][rows["factor"].isna()].tolist() == ["board"]


def test_every_grouping_of_a_page_is_withheld(members):
    whole = read_experience(members, **PERIOD).summary([], table=known_table()).handed_over()
    rows = whole.regroup("sex,age").rows
    assert (
        rows.loc[rows["deaths"].isin([1, 2]), ["deaths_amount", "ae_amount"]].isna().all(axis=None)
    )
    assert rows["ae"].notna().all()
