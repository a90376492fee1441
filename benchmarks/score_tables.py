"""Make the tables of docs/intervals.md from the standard test's scores.

Each table follows a comment that names it. `standard_test.py` calls this after every run.
"""

import re
from pathlib import Path

from lifecast.io.files import write_atomically
from lifecast.models.interval_scores import COHORTS, FAR, IRELAND, MIDDLE, NEAR, NINE_ORIGINS

PAGE = Path(__file__).parents[1] / "docs" / "intervals.md"
SCORES = {"Bias": "bias", "CRPS": "crps", "In 80%": "coverage_80", "In 95%": "coverage_95"}
FORMS = {"bias": "+.2f", "crps": ".3f", "coverage_80": ".0%", "coverage_95": ".0%"}


def cell(rows, score):
    """Write a score of each row, side by side."""
    return " / ".join(f"{value:{FORMS[score]}}" for value in rows[score]) or "untested"


def model_cell(rows):
    """Write a model's name, with any hindsight and the faults among these forecasts."""
    text = f"`{rows['model'].iloc[0]}`" + (" †" if rows["hindsight"].any() else "")
    for fault in ("failed", "not_converged"):
        if count := rows[fault].max():
            text += f", {count} of {rows['forecasts'].max()} {fault.replace('_', ' ')}"
    return text


def markdown(heads, lines):
    rule = ["---", *["--:"] * (len(heads) - 1)]
    return "".join(f"|{'|'.join(map(str, line))}|\n" for line in [heads, rule, *lines])


def summary(first_head, named_rows):
    """Return a table with a line of every score for each group of rows."""
    lines = [
        [name, *rows[["forecasts", "spans"]].iloc[0], *(cell(rows, s) for s in SCORES.values())]
        for name, rows in named_rows
    ]
    return markdown([first_head, "Forecasts", "Spans", *SCORES], lines)


def by_model(rows):
    return summary("Model", [(model_cell(own), own) for _, own in rows.groupby("model")])


def tables(scores):
    """Return each table's text, by its name."""
    periods, parts = scores[scores["kind"] == "period"], [NEAR, MIDDLE, FAR, IRELAND]
    coverage = [
        [f"`{model}`", *(cell(rows[rows["part"] == part], "coverage_95") for part in parts)]
        for model, rows in periods.groupby("model")
    ]
    ensemble = periods[periods["model"] == "ensemble"]
    return {
        "held": markdown(["Model", *parts], coverage),
        "ensemble": summary("Part of the test", ensemble.groupby("part", sort=False)),
        "models": by_model(periods[periods["part"] == NINE_ORIGINS]),
        "cohorts": by_model(scores[scores["part"] == COHORTS]),
    }


def with_tables(page, scores):
    """Return the page's text with each table made again."""
    made = tables(scores)
    pattern = r"(<!-- scores: (\w+) -->\n\n)(?:\|.*\n)+"
    return re.sub(pattern, lambda match: match[1] + made[match[2]], page)


def write_tables(scores):
    write_atomically(PAGE, with_tables(PAGE.read_text("utf-8"), scores))
