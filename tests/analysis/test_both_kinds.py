"""`compare` with period and cohort figures in one table."""

import pandas as pd
import pytest

import lifecast as lc
from lifecast.errors import SettingError

ASKED = {"at": [2025, 2040], "ages": 65, "paths": 40}
LABELS = ["kind", "model", "population", "sex", "age", "year"]


@pytest.mark.parametrize(
    "more",
    [{}, {"populations": "IRL,NLD", "versus": "NLD"}, {"populations": "IRL,NLD", "groups": True}],
)
def test_each_kind_has_the_figures_that_it_has_alone(invented_hmd, more):
    data = invented_hmd.select(population="IRL")
    both, *alone = (
        lc.compare(data, "cso", kind=kind, **ASKED, **more)
        for kind in (["cohort", "period"], "period", "cohort")
    )
    together, apart = (
        rows.sort_values(LABELS, ignore_index=True)
        for rows in (both.rows, pd.concat([result.rows for result in alone]))
    )
    pd.testing.assert_frame_equal(together, apart)
    assert {*both.warnings} == {*alone[0].warnings, *alone[1].warnings}
    table = pd.concat([result.readable() for result in alone])
    assert both.readable().drop(columns="kind").to_numpy().tolist() == table.to_numpy().tolist()
    titles = [ax.get_title("left") for ax in both.plot().axes]
    assert titles[::2] == ["Men at age 65, period", "Men at age 65, cohort"]


def test_a_cohort_row_has_its_own_record_or_none():
    rows = lc.compare(lc.read(), "ensemble", kind="period,cohort", at=[2025, 2045], paths=40).rows
    held = rows[rows["sex"] == "male"].set_index(["kind", "age", "year"])["held_95"]
    assert held["period"].notna().all()
    assert held["cohort"].notna().tolist() == [False, False, True, False]
    assert held["cohort", 65, 2025] not in held["period"].tolist()


@pytest.mark.parametrize("kind", ['"period,cohort"', '["period", "cohort"]'])
def test_a_review_file_takes_both(tmp_path, kind):
    review = tmp_path / "r.toml"
    review.write_text(
        f'[outputs.a]\nanalysis = "compare"\nmodels = "cso"\npaths = 9\nkind = {kind}'
    )
    assert lc.run_review(review).results["a"].rows["kind"].unique().tolist() == ["period", "cohort"]


@pytest.mark.parametrize("kind", ["period,", "both", [], None])
def test_any_other_kind_is_refused(kind):
    with pytest.raises(SettingError):
        lc.compare(lc.read(), "cso", kind=kind)


def test_a_request_that_would_run_for_minutes_is_refused_at_once(cli):
    run = cli(
        "compare", "ireland", "--model=cso", "--ages=0-120", "--at=2023-2500", "--paths=100000"
    )
    assert (run.status, "too-many-values" in run.codes) == (2, True)
