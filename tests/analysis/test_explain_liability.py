"""`explain` in money: each step is checked against valuations made by hand."""

import numpy as np
import pandas as pd
import pytest
from helpers import refused
from plain_scheme import invented_members

import lifecast as lc

DATE = "2026-01-01"
MEMBERS = invented_members(12, DATE)
TERMS = {"date": DATE, "rate": 0.03, "revaluation": 0.02, "paths": 2}
FLAGS = ["--date", DATE, "--rate", 0.03, "--revaluation", 0.02, "--format", "csv"]
EXACT = 1e-11  # The same sums, in another order.


def worth(**source):
    return lc.value(MEMBERS, **source, **TERMS).rows["value"][0]


def test_the_steps_between_two_models_are_valuations():
    data = lc.testing.simulated_data()
    old, middle, new = (
        f"lee-carter:years={years}" for years in ("1995-2014", "1995-2019", "2000-2019")
    )
    rows = lc.explain(data, [old, new], members=MEMBERS, **TERMS).to_frame()
    first, second, last = (worth(data=data, model=model) for model in (old, middle, new))
    assert rows["step"].tolist() == ["new years", "dropped years", "total"]
    assert rows["value"].tolist() == pytest.approx([second, last, last], rel=EXACT)
    changes = [second - first, last - second, last - first]
    assert rows["change"].tolist() == pytest.approx(changes, abs=EXACT * first)


def test_two_bases_differ_by_table_and_improvements_in_every_front_end(cli, tmp_path):
    MEMBERS.to_csv(path := tmp_path / "members.csv", index=False)
    (review := tmp_path / "review.toml").write_text(
        f'[outputs.why]\nanalysis = "explain"\nmembers = "members.csv"\ndate = {DATE}\n'
        "rate = 0.03\nrevaluation = 0.02\n"
        'basis = ["transfer", {table = "ILT15", improvement = "cso2023"}]'
    )
    bases = ["--basis", "transfer", "ILT15+cso2023"]
    run = cli("explain", "--members", path, *bases, *FLAGS, "--plot", tmp_path / "steps.svg")
    scales = {
        "base table (female)": "cso2013:converge=26",
        "from": "cso2013:converge=26,from=2023",
        "short_male": "cso2023:converge=26",
        "converge": "cso2023",
        "total": "cso2023",
    }
    values = [worth(table="ILT15", improvement=scale) for scale in scales.values()]
    assert run.frame["step"].tolist() == ["base table (male)", *scales]
    assert run.frame["value"][1:].tolist() == pytest.approx(values, rel=EXACT)
    assert run.frame["change"].iloc[-1] == pytest.approx(values[-1] - worth(basis="transfer"))
    pd.testing.assert_frame_equal(lc.run_review(review).results["why"].rows, run.frame)


def test_each_sex_has_its_own_steps():
    new = {"table": "ILT15", "scaling": (0.8, 0.9), "improvement": 0.01}
    result = lc.explain(members=MEMBERS, basis=["ILT15+none", new], **TERMS)
    way = [((0.8, 1), 0.0), ((0.8, 0.9), 0.0), ((0.8, 0.9), (0.01, 0.0)), ((0.8, 0.9), 0.01)]
    values = [worth(table="ILT15", scaling=scaling, improvement=rate) for scaling, rate in way]
    assert result.rows["value"][:-1].tolist() == pytest.approx(values, rel=EXACT)
    causes = result.rows["cause"]
    assert causes[1] == "women's starting rates moved from ILT15 for 2006 to 90% of ILT15 for 2006"
    assert f"cause: {causes[np.abs(np.diff([result.old, *values])).argmax()]}" in result.sentence


def test_a_step_of_one_woman_among_men_is_shown_as_an_index():
    members = MEMBERS.assign(sex=["female", *["male"] * 11])
    result = lc.explain(members=members, basis=["transfer", "ILT15+none"], **TERMS)
    assert result.handed_over().old == 100
    assert "from 100.00 to" in result.sentence


def test_the_chart_of_one_member_is_an_index():
    result = lc.explain(members=MEMBERS[:1], basis=["transfer", "ILT15+none"], **TERMS)
    assert result.old > 10_000
    assert result.plot().axes[0].get_xlim()[1] < 150


@pytest.mark.parametrize(
    ("keywords", "code"),
    [
        ({"members": None}, "needs-members"),
        ({"date": None}, "missing-option"),
        ({"by": "age"}, "option-conflict"),
        ({"revaluation": None}, "assumption-unstated"),
        ({"basis": ["transfer", "courts"]}, "option-conflict"),
        ({"models": (), "basis": ["transfer", "ILT15"]}, "missing-improvement"),
    ],
)
def test_a_faulty_request_is_refused(keywords, code):
    with refused(code):
        lc.explain(**{"models": ["cso", "ons"], "members": MEMBERS, **TERMS, **keywords})
