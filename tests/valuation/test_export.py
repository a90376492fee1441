"""Exported tables: what their cells mean, and that they read back as the same basis."""

from dataclasses import replace

import numpy as np
import pytest

import lifecast as lc


def grid(**settings):
    return lc.export(**settings).to_frame().set_index(["sex", "age"])


def test_improvement_is_the_published_rate_in_the_year_that_the_step_ends(fit):
    rates = grid(model=fit, what="improvement", at=[2016, 2040], ages=[65, 95, 100, 120])
    np.testing.assert_allclose(
        rates.loc["male"], np.outer([1, 0.5, 0, 0], [0.0246, 0.015]), atol=1e-12
    )


def test_a_cohort_runs_down_the_diagonal_of_the_period_grid(fit):
    period = grid(model=fit, at=range(2026, 2082), ages=range(65, 121))
    cohort = grid(model=fit, kind="cohort", at=2026, ages=range(65, 121))
    assert list(cohort) == ["born 1961"]
    np.testing.assert_allclose(cohort.loc["female", "born 1961"], np.diag(period.loc["female"]))


@pytest.mark.parametrize("kind", ["period", "cohort"])
def test_a_life_table_adds_up_and_agrees_with_the_comparison(fit, kind):
    rows = lc.export(model=fit, what="life-table", kind=kind, at=2030, sex="male").rows
    assert rows["age"].tolist() == list(range(121))
    assert rows["year"].iloc[-1] == 2030 + 120 * (kind == "cohort")
    assert rows["dx"].sum() == pytest.approx(1e5)
    e0 = fit.project(2030).central_expectancy(0, 2030, "male", kind)
    assert rows["Lx"].sum() / 1e5 == pytest.approx(e0)


def test_the_long_layout_holds_the_grid_s_figures(fit):
    asked = {"model": fit, "what": "m", "at": [2026, 2030]}
    rows = lc.export(layout="long", **asked).rows
    wide = rows.pivot_table("mx", ["sex", "age"], "year", sort=False)
    np.testing.assert_array_equal(wide, grid(**asked))


@pytest.mark.parametrize(
    ("what", "first", "conventions"),
    [("improvement", 2021, "values=annual"), ("reduction", 2020, "values=cumulative")],
)
def test_exported_files_read_back_as_the_same_basis(cli, tmp_path, what, first, conventions):
    model, table, scale = ["--model", "lee-carter"], tmp_path / "q.csv", tmp_path / "scale.csv"
    cli("export", *model, "--at", "2020-2022", "--out", table)
    cli("export", *model, "--what", what, "--at", f"{first}-2090", "--out", scale)
    basis = ["--table", table, "--base-year", 2020, "--improvement", scale]
    asked = ["--age", "60,90", "--year", 2026, "--format", "csv"]
    found = cli("multiplier", *basis, "--conventions", conventions, *asked).frame
    expected = cli("multiplier", *model, *asked).frame
    # Those over 120 die within the year in the file, and a little later in the model.
    np.testing.assert_allclose(found["multiplier"], expected["multiplier"], atol=1e-5)


def test_a_grid_from_a_fit_that_did_not_converge_says_so(fit):
    sexes = {**fit.sexes, "female": replace(fit.sexes["female"], converged=False)}
    rows = grid(model=replace(fit, sexes=sexes), at=2030, ages=65)
    assert rows["converged"].tolist() == [True, False]
    assert "converged" not in grid(model=fit, at=2030, ages=65)


@pytest.mark.parametrize(
    ("arguments", "code"),
    [
        ("--sex both", "one-sex-needed"),
        ("--what improvement --kind cohort", "option-conflict"),
        ("--what life-table --layout grid", "option-conflict"),
        ("--what improvement --basis transfer --at 2010", "year-too-early"),
        ("--ages 130", "out-of-range"),
    ],
)
def test_a_table_that_makes_no_sense_is_refused(cli, arguments, code):
    run = cli("export", *arguments.split())
    assert (run.status, run.out) == (2, "")
    assert code in run.codes
