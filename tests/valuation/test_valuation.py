"""The multiplier and annuity analyses, and their commands."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import lifecast as lc

# Worked out separately for CSO 2018 on a 2015 base, in 2020, at 0%, 1% and 1.5%: men of 40 and
# 65, then women. They come with a tolerance of 0.25, as that base table is not published.
REFERENCE = [46.92, 37.01, 33.17, 21.07, 18.66, 17.61, 49.30, 38.57, 34.44, 23.35, 20.52, 19.30]
ASKED = ["--age", "40,65", "--year", 2020, "--rate", "0,1%,0.015", "--format", "csv"]
COLUMNS = ["sex", "age", "year", "rate", "from_age", "until_age", "multiplier"]


def test_the_reference_multipliers_on_the_built_in_data(cli):
    rows = cli("multiplier", "ireland-2015", "--model", "cso:basis=2018", *ASKED).frame
    assert list(rows)[:7] == COLUMNS
    np.testing.assert_allclose(rows["multiplier"], REFERENCE, atol=0.25)


def test_the_reference_multipliers_on_the_courts_basis(cli, vsa32):
    rows = cli("multiplier", vsa32, "--basis", "courts", *ASKED).frame
    np.testing.assert_allclose(rows["multiplier"], REFERENCE, atol=0.25)


@pytest.mark.parametrize("median", [False, True])
def test_at_no_interest_a_multiplier_is_the_cohort_life_expectancy(median, monkeypatch):
    monkeypatch.setattr(lc.LeeCarter, "median", median)
    fit = lc.LeeCarter().fit(lc.read("ireland-2015"))
    asked = {"sex": "both", "age": [0, 65], "year": 2030}
    rows = lc.multiplier(model=fit, rate=0, intervals=True, paths=1500, **asked).rows
    expected = fit.project(2030, paths=1500).life_expectancy(kind="cohort", **asked).to_frame()
    bounds = ["lower_80", "upper_80", "lower_95", "upper_95"]
    np.testing.assert_allclose(rows[bounds], expected[bounds], atol=1e-4)  # Single precision.
    np.testing.assert_allclose(rows["multiplier"], expected["central"], atol=1e-4)


def test_a_full_table_has_every_age_at_which_the_loss_runs(fit):
    working, retired, whole = (
        lc.multiplier(model=fit, year=2026, **term).rows.set_index(["sex", "age", "rate"])
        for term in ({"until_age": 66}, {"from_age": 66}, {})
    )
    assert (len(working), len(whole)) == (2 * 66 * 2, 2 * 101 * 2)
    parts = working["multiplier"].add(retired["multiplier"], fill_value=0)
    np.testing.assert_allclose(parts.reindex(whole.index), whole["multiplier"], rtol=1e-12)
    assert retired.loc[("male", 70, 0.01), "from_age"] == 70


def test_a_short_table_keeps_its_last_term(cli, tmp_path):
    (tmp_path / "q.csv").write_text("age,qx\n100,0.5\n101,0.5\n102,1\n")
    asked = ["--age", 100, "--rate", 0, "--frequency", 1, "--paths", 10, "--format", "csv"]
    rows = cli("annuity", "--table", tmp_path / "q.csv", *asked).frame
    np.testing.assert_allclose(rows["value"], 1.75)


def test_a_pension_with_a_spouse_s_is_the_sum_over_the_two_cohort_tables(fit):
    projection = fit.project(2026, paths=1)

    def alive(sex, age):
        survivors = projection.life_table(2026, sex, "cohort", age)["lx"].to_numpy() / 1e5
        return np.pad(survivors, (0, 90 - len(survivors)))

    terms = {"from_age": 65, "frequency": 1, "escalation": 0.02, "spouse": 0.5, "amount": 1000}
    rows = lc.annuity(model=fit, age=50, year=2026, rate=0.03, paths=10, **terms).rows
    times = np.arange(15, 90)
    present = 1000 * 1.02 ** (times - 15) / 1.03**times
    couples = [(("male", 50), ("female", 47)), (("female", 50), ("male", 53))]
    for (member, spouse), found in zip(couples, rows["value"], strict=True):
        first, second = alive(*member)[15:], alive(*spouse)[15:]
        expected = present @ (first + 0.5 * second * (first[0] - first))
        assert found == pytest.approx(expected, rel=1e-6)  # The sum leaves out those over 120.


def test_choosing_one_sex_still_finds_the_spouse(cli):
    asked = ["annuity", "--spouse", "50%", "--year", 2026, "--paths", 50, "--format", "csv"]
    both, alone = cli(*asked).frame, cli(*asked, "--sex", "male").frame
    pd.testing.assert_frame_equal(alone, both[both["sex"] == "male"])


def test_the_distribution_is_that_of_the_samples_whatever_else_is_asked(fit):
    result = lc.annuity(model=fit, age=[60, 65], year=[2026, 2040], rate=[0, 0.03], paths=1200)
    alone = lc.annuity(model=fit, sex="female", age=65, year=2026, rate=0.03, paths=1200)
    row = result.rows.query("sex == 'female' and age == 65 and year == 2026 and rate == 0.03")
    samples = result.samples[row.index[0]]
    np.testing.assert_allclose(samples, alone.samples[0], rtol=1e-12)
    assert (samples <= row["quantile_995"].item()).mean() == pytest.approx(0.995, abs=1 / 1200)
    assert row["lower_95"].item() < row["value"].item() < row["upper_95"].item()
    e65 = fit.project(2026).central_expectancy(65, 2026, "female", "cohort")
    assert row["life_expectancy"].item() == pytest.approx(e65)


def test_a_fit_or_a_saved_one_brings_its_own_data(ireland, tmp_path, cli):
    fit = lc.LeeCarter().fit(ireland)
    fit.save(path := tmp_path / "ireland.lifecast")
    expected = lc.multiplier(ireland, "lee-carter", age=65, year=2026).rows["multiplier"]
    for model in (fit, str(path)):
        np.testing.assert_allclose(
            lc.multiplier(model=model, age=65, year=2026).rows["multiplier"], expected
        )
    rows = cli("multiplier", "--model", path, "--age", 65, "--year", 2026, "--format", "csv").frame
    np.testing.assert_allclose(rows["multiplier"], expected)


def test_a_spouse_s_unconverged_fit_marks_the_member_s_figure(fit):
    sexes = {**fit.sexes, "female": replace(fit.sexes["female"], converged=False)}
    asked = {"model": replace(fit, sexes=sexes), "sex": "male", "paths": 10}
    assert lc.annuity(**asked).rows["converged"].all()
    assert "not converged" in lc.annuity(spouse=0.5, **asked).to_text()


def test_the_output_states_its_terms_and_what_reproduces_it(cli):
    run = cli("annuity", "--basis", "transfer", "--paths", 10, "--format", "json")
    document = json.loads(run.out)
    assert "monthly in advance" in run.err
    assert "spread evenly" in run.err
    assert document["provenance"]["basis"]["male"]["table"] == "88% of ILT15"
    assert document["provenance"]["year"] == [document["results"][0]["year"]]


@pytest.mark.parametrize(
    ("arguments", "code"),
    [
        ("multiplier --age 40", "missing-mortality"),
        ("multiplier --model cso --basis transfer", "model-and-basis"),
        ("multiplier --basis transfer --rate 1.5", "out-of-range"),
        ("multiplier --basis transfer --rate 0,015", "bad-value"),
        ("multiplier --basis transfer --rate nan", "bad-value"),
        ("multiplier --basis transfer --age 70 --until-age 66", "ends-before-start"),
        ("multiplier --basis transfer --from-age 66 --until-age 60", "ends-before-start"),
        ("multiplier --basis transfer --age 121", "out-of-range"),
        ("multiplier ireland-2015 --model cso --year 1900", "year-too-early"),
        ("multiplier --model cso --fit-ages 55-89 --age 40", "age-too-young"),
        ("annuity --frequency monthly", "bad-value"),
        ("annuity --spouse 50", "out-of-range"),
        ("annuity --spouse 0.5 --age 10", "spouse-age"),
        ("annuity --age 0-100 --year 2020-2060 --paths 100000", "too-many-values"),
        ("annuity --table ILT15 --measure q", "option-conflict"),
    ],
)
def test_bad_terms_are_refused(cli, arguments, code):
    run = cli(*arguments.split())
    assert (run.status, run.out) == (2, "")
    assert code in run.codes


def test_negative_rates_can_be_typed_in_any_form(cli):
    asked = ["multiplier", "--basis", "transfer", "--sex", "male", "--age", 40, "--format", "csv"]
    assert cli(*asked, "--rate", "-0.25%,0").frame["rate"].tolist() == [-0.0025, 0]


@pytest.mark.parametrize(
    ("command", "code"),
    [
        ("multiplier --model cso --model lee-carter", "option-repeated"),
        ("annuity --spouse-gap 5", "missing-option"),
    ],
)
def test_an_option_that_would_do_nothing_is_refused(cli, command, code):
    run = cli(*command.split())
    assert (run.status, run.out) == (2, "")
    assert code in run.codes


@pytest.mark.parametrize(
    ("function", "arguments", "unused"),
    [
        ("annuity", {"frequency": "continuous", "timing": "arrears"}, "timing"),
        ("annuity", {"spouse": 0, "spouse_gap": 5}, "spouse_gap"),
        ("annuity", {"spouse": 0, "spouse_sex": "male"}, "spouse_sex"),
        ("annuity", {"spouse": 0.5, "spouse_gap": 5, "timing": "arrears", "from_age": 65}, None),
        ("multiplier", {"age": 70, "paths": 5}, "paths"),
        ("multiplier", {"age": 70, "from_age": 66}, "from_age"),
        ("multiplier", {"age": [60, 70], "from_age": 66}, None),
        ("multiplier", {"age": 70, "basis": lc.Basis("transfer", scaling_sd=0.1)}, "scaling_sd"),
        ("annuity", {"basis": lc.Basis("transfer", scaling_sd=0.1)}, None),
        ("pension_age", {"at": 2030, "timetable": "commission", "notice": 3}, "notice"),
        ("pension_age", {"at": 2030, "timetable": "commission"}, None),
    ],
)
def test_an_argument_that_has_no_effect_draws_a_warning(function, arguments, unused):
    paths = {} if function == "multiplier" else {"paths": 5}
    result = getattr(lc, function)(**{"basis": "transfer", **paths, **arguments})
    warned = [line.options[0] for line in result.warnings if line.code == "unused-option"]
    assert warned == ([unused] if unused else [])
