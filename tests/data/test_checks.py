"""`lifecast data` finds faults that were planted, and exposure can be rebuilt from deaths."""

import json

import numpy as np
import pytest
from helpers import codes, refused

import lifecast as lc


@pytest.fixture(scope="module")
def sweden(hmd):
    return hmd.select(population="SWE", years=(1980, 2019), sex="female").to_frame()


def doubts(frame):
    return lc.read(frame).check().query("status == 'doubtful'")


def times(frame, column, where, factor):
    return frame.assign(**{column: frame[column].mask(where, frame[column] * factor)})


def test_good_data_raise_no_doubt(sweden):
    assert doubts(sweden).empty


def test_heaping_is_found_and_measured(sweden):
    found = doubts(times(sweden, "deaths", (sweden.age % 10 == 0) & (sweden.year < 1990), 1.2))
    assert found[["check", "years"]].to_numpy().tolist() == [["age heaping", "1980-1989"]]
    assert found.value.item() == pytest.approx(0.2, abs=0.03)  # Its standard error is about 0.01.


def test_overstated_ages_are_found(sweden):
    found = doubts(times(sweden, "exposure", sweden.age >= 95, 2.5))
    assert set(found.check) == {"old-age rates"}
    assert len(found) == 2


def test_a_census_jump_is_found_in_its_year(sweden):
    found = doubts(times(sweden, "exposure", sweden.year >= 2006, 1.03))
    assert set(zip(found.check, found.years, strict=True)) == {("exposure jumps", "2006")}
    np.testing.assert_allclose(found.value, 0.03, atol=0.003)  # Migration varies by this much.


def test_the_command(shared, cli, tmp_path):
    folder = shared / "data" / "hmd_2022"
    chosen = (
        "data",
        folder,
        "--population",
        "IRL",
        "--sex",
        "female",
        "--years",
        2018,
        "--ages",
        "7-9",
    )
    rows = cli(*chosen, "--format", "csv").frame.set_index("check")
    assert rows.loc["zero deaths", ["ages", "value"]].tolist() == ["7-9", 3]
    assert rows.status["age heaping"] == "not checked"
    assert (
        "12 Jun 2022"
        in json.loads(cli(*chosen, "--format", "json").out)["provenance"]["data"]["source"]
    )
    assert cli(*chosen, "--cells", "--out", tmp_path / "cells.csv").status == 0
    assert lc.read(tmp_path / "cells.csv").series().deaths.tolist() == [[0], [0], [0]]
    listed = cli("data", shared / "data" / "hmd_format_samples", "--format", "csv").frame
    assert listed.set_index("population").status[["BEL", "FRATNP"]].tolist() == ["doubtful", "ok"]
    refused = cli("data", tmp_path / "absent.csv")
    assert (refused.status, refused.err.count("\n")) == (2, 1)


def test_near_extinct_generations_agree_with_the_hmds(hmd, shared):
    # The HMD built Ireland's old ages by the same methods, from Lexis triangles that we lack.
    rebuilt = lc.read(
        shared / "data" / "hmd_2022", population="IRL", rebuild_exposure="near-extinct"
    )
    for sex in ("male", "female"):
        ours, theirs = rebuilt.series(sex).exposure, hmd.series(sex, "IRL").exposure
        np.testing.assert_array_equal(ours[:90], theirs[:90])
        np.testing.assert_allclose(ours[90:98, 20:], theirs[90:98, 20:], rtol=0.02)


@pytest.mark.parametrize("open_age", [100, 110])
def test_extinct_generations_undo_an_inflated_census(sweden, open_age):
    pooled = sweden.assign(age=sweden.age.clip(upper=open_age))
    truth = pooled.groupby(["sex", "year", "age"], as_index=False)[["deaths", "exposure"]].sum()
    truth["open"] = truth.age == open_age
    faulty = times(truth, "exposure", (truth.age >= 90) & (truth.year < 2000), 1.3)
    data = lc.read(faulty, rebuild_exposure="extinct")
    ours, theirs = data.series().exposure, lc.read(truth).series().exposure
    # Without the deaths' years of birth, neighbouring cohorts blur; sums over ages are close.
    np.testing.assert_allclose(ours[90:, :20].sum(axis=0), theirs[90:, :20].sum(axis=0), rtol=0.015)
    np.testing.assert_array_equal(ours[:, -1][:100], theirs[:, -1][:100])
    assert "exposure-rebuilt" in codes(data.notes)


def test_rebuilding_says_what_it_needs(sweden):
    for source, settings, code in [
        (None, {}, "needs-counts"),
        (sweden[sweden.age < 95], {}, "too-few-ages"),
        (sweden[sweden.year > 2015], {}, "too-few-years"),
        (sweden, {"rebuild_from": 60}, "out-of-range"),
    ]:
        with refused(code):
            lc.read(source, rebuild_exposure="extinct", **settings)
