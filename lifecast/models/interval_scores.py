"""How often each model's intervals held in the standard test.

`benchmarks/standard_test.py` writes `interval_scores.csv`, which is the only copy of the scores.
"""

import csv
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from importlib.resources import files

SCORES_FILE = "interval_scores.csv"

ERAS = ("1975, 1980, 1985", "1989, 1994, 1999", "2004, 2009, 2014")
NINE_ORIGINS, IRELAND = "All nine origins", "Ireland, all nine"
YEARLY, LATEST = "Every year, 2005-2014", "Every year, 2010-2014"
NEAR, MIDDLE, FAR = "5-10 years ahead", "15-20 years ahead", "25-40 years ahead"
COHORTS = "1-10 years ahead"

YEARS_AHEAD = {
    "period": {NEAR: range(1, 13), MIDDLE: range(13, 23), FAR: range(23, 41)},
    "cohort": {COHORTS: range(13)},
    "annuity": {COHORTS: range(13)},
}
"""For each kind of figure, the parts of the test and the horizons that each stands for."""


@dataclass(frozen=True)
class IntervalScore:
    """One model's scores for one kind of figure and one age, in one part of the test.

    The scores are those of a backtest, under the same names.
    """

    model: str
    kind: str
    age: int
    part: str
    forecasts: int
    spans: int
    bias: float
    crps: float
    coverage_80: float
    coverage_95: float
    failed: int
    not_converged: int
    hindsight: int


@cache
def interval_scores() -> Mapping[tuple[str, str, int, str], IntervalScore]:
    """Return every score, by model, kind, age and part."""
    lines = files(__package__).joinpath(SCORES_FILE).read_text(encoding="utf-8").splitlines()
    types = IntervalScore.__annotations__
    scores = (
        IntervalScore(**{name: types[name](text) for name, text in row.items()})
        for row in csv.DictReader(lines)
    )
    return {(score.model, score.kind, score.age, score.part): score for score in scores}


def score_ahead(model: str, kind: str, age: int, years_ahead: int) -> IntervalScore | None:
    """Return a model's score for such a figure about that far ahead; None if it is untested."""
    for part, horizons in YEARS_AHEAD[kind].items():
        if years_ahead in horizons:
            return interval_scores().get((model, kind, age, part))
    return None
