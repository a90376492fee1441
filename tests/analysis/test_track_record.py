"""Each interval's record in the standard test stands beside it."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lifecast as lc
from lifecast.analysis.backtest import protocol
from lifecast.report.html.document import document

ROOT = Path(__file__).parents[2]
SCORES = pd.read_csv(ROOT / "lifecast" / "models" / "interval_scores.csv")
DATA = lc.testing.simulated_data(years=(1990, 2019)).select(sex="female")
FEW = {"paths": 100}


def score(model, kind, age, part):
    by_key = SCORES.set_index(["model", "kind", "age", "part"])["coverage_95"]
    return by_key[model, kind, age, f"{part} years ahead"]


def held_95(model, data=DATA, **asked):
    return lc.compare(data, model, **{"ages": 65, **FEW, **asked}).to_frame()["held_95"].tolist()


def record(result):
    codes = ("interval-record", "table-key")
    return " ".join(line for line in result.basis if getattr(line, "code", "") in codes)


def test_a_period_figure_takes_the_score_of_its_own_age_and_horizon():
    held = held_95("lee-carter", at=[2019, 2025, 2036, 2059, 2060], ages=[0, 65, 80])
    parts = ["5-10", "15-20", "25-40"]
    expected = [
        [np.nan, *(score("lee-carter", "period", age, part) for part in parts), np.nan]
        for age in (0, 65)
    ]
    np.testing.assert_array_equal(np.reshape(held, (3, 5)), [*expected, [np.nan] * 5])


def test_a_cohort_figure_never_takes_a_period_score():
    result = lc.compare(DATA, ["lee-carter", "ensemble"], at=[2025, 2045], kind="cohort", **FEW)
    tested = result.to_frame().dropna(subset="held_95")[["model", "age", "year", "held_95"]]
    assert tested.to_numpy().tolist() == [
        [model, 65, 2025, score(model, "cohort", 65, "1-10")]
        for model in ("lee-carter", "ensemble")
    ]
    assert "hardest tests" not in " ".join([*result.basis, *result.notes])
    (narrow,) = (note for note in result.notes if note.code == "narrow-intervals")
    assert f"{score('lee-carter', 'cohort', 65, '1-10'):.0%} at age 65" in narrow


@dataclass(frozen=True, kw_only=True)
class Namesake(lc.LeeCarter):
    pass


@pytest.mark.parametrize(
    "model",
    ["cso:long=0.01", "cso:wander_sd=0", "cso:stall@2025-2034", "lee-carter:years=2010-2019"],
)
def test_a_model_with_other_settings_is_untested(model):
    assert np.isnan(held_95(model, at=2030)).all()


def test_a_record_goes_by_the_model_and_not_by_its_label():
    assert held_95("ensemble=lee-carter", at=2030) == held_95("lee-carter", at=2030)
    assert np.isnan(held_95(Namesake(), at=2030)).all()


@pytest.mark.parametrize("model", [lc.CSO(), lc.ONS(), lc.APCI()], ids=lambda model: model.name)
def test_a_saved_fit_without_a_wandering_trend_is_narrower_and_untested(model):
    fit = model.fit(DATA)
    parameters = {name: value for name, value in fit.parameters().items() if name != "wander_sd"}
    earlier = replace(fit, sexes={"female": replace(fit.sexes["female"], parameters=parameters)})
    now, then = (
        lc.compare(DATA, source, at=2055, ages=65, paths=500).to_frame().iloc[0]
        for source in (fit, earlier)
    )
    assert now.central == then.central
    assert now.upper_95 - now.lower_95 > then.upper_95 - then.lower_95
    assert now.held_95 >= 0.88
    assert np.isnan(then.held_95)


def test_the_table_shows_the_record_and_stars_the_ensemble():
    result = lc.compare(DATA, ["lee-carter", "cso:long=0.01", "ensemble"], at=2050, **FEW)
    lee_carter, ensemble = (
        " / ".join(f"{score(model, 'period', age, '25-40'):.0%}" for age in (0, 65))
        for model in ("lee-carter", "ensemble")
    )
    assert result.readable()["held"].tolist() == [lee_carter, "untested", f"{ensemble} *"]
    assert "The ensemble is the one to quote" in record(result)


def test_a_valuation_quotes_the_record_of_annuities_or_says_that_it_has_none():
    terms = {"age": 65, "year": 2025, "rate": 0.02, **FEW}
    share = f"{score('lee-carter', 'annuity', 65, '1-10'):.0%}"
    tested = record(lc.annuity(DATA, model="lee-carter", **terms))
    assert f"life annuity held {share}" in tested
    assert "untested" not in tested
    assert "untested" in record(lc.annuity(DATA, model="lee-carter", **terms | {"age": 40}))
    on_table = record(lc.annuity(table="ILT15", improvement="cso-2018", **terms))
    assert "untested" in on_table
    assert "%" not in on_table


def test_a_report_leads_with_the_record_of_its_own_kind():
    period, cohort = (
        lc.make_report(DATA, "ensemble", at=2025, ages=65, kind=kind, **FEW)
        for kind in ("period", "cohort")
    )
    period_words, cohort_words = (
        " ".join(getattr(block, "text", "") for block in document(report).sections[0].blocks)
        for report in (period, cohort)
    )
    assert f"held {score('ensemble', 'period', 65, '5-10'):.0%}" in period_words
    assert f"held {score('ensemble', 'cohort', 65, '1-10'):.0%}" in cohort_words
    assert "hardest tests" in period_words
    assert "hardest tests" not in cohort_words
    assert set(period.rows.dropna(subset="held_95")["section"]) == {"projection"}


def test_the_manual_has_the_tables_that_the_scores_give(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    from score_tables import PAGE, tables

    page = PAGE.read_text("utf-8")
    for name, table in tables(SCORES).items():
        assert f"<!-- scores: {name} -->\n\n{table}\n" in page


def test_the_benchmark_replaces_one_model_and_keeps_the_others(monkeypatch, tmp_path):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    import standard_test

    monkeypatch.setattr(standard_test, "TARGET", tmp_path / "scores.csv")
    monkeypatch.setattr(standard_test, "write_tables", lambda _: None)
    SCORES.to_csv(standard_test.TARGET, index=False)
    standard_test.write_scores(SCORES.query("model == 'ensemble'").head(1).assign(crps=9.0))
    written = pd.read_csv(standard_test.TARGET)
    replaced = "model == 'ensemble' and kind == 'period'"
    assert written.query(replaced)["crps"].tolist() == [9.0]
    others = (rows.query(f"not ({replaced})").to_numpy().tolist() for rows in (written, SCORES))
    assert next(others) == next(others)
    assert list(standard_test.ERAS) == [", ".join(map(str, era)) for era in protocol.ERAS]
