"""What a pension age means for one life: the chance of reaching it, and the years beyond it."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from lifecast.analysis.population.measures import Counting, MeasureBounds, summary
from lifecast.arrays import Floats
from lifecast.lifetable import LifeTableRules
from lifecast.projection.projection import Projection
from lifecast.valuation.retirement import ExpectancyGrid
from lifecast.valuation.timetable import age_in


def pension_age_figures(
    projection: Projection, counting: Counting, years: Sequence[int]
) -> MeasureBounds:
    """Return the pension age, a cohort's years beyond it, and a period's share who reach it."""
    sex = counting.sexes[0] if len(counting.sexes) == 1 else "both"
    sex = "both" if "both" in projection.by_sex else sex
    current, start = counting.current_age, counting.start_age
    grid = ExpectancyGrid(projection, sex, "cohort", years, current, within=1)
    unchecked, figures = replace(projection, checked=False), MeasureBounds()
    for label, timetable in counting.timetables.items():
        for year in years:
            age = age_in(year, timetable, current)
            reach = unchecked.evaluate(
                partial(_survival, start, age), int(start), year, sex, "period"
            )
            retirement = grid.at(age, year)
            values = {
                "pension_age": np.full_like(retirement, age),
                "years_in_retirement": retirement,
                "share_reaching_pension": np.append(reach.central, reach.samples),
            }
            bounds = summary(np.array(list(values.values())), median=False)
            figures |= {(label, year, name): row for name, row in zip(values, bounds, strict=True)}
    return figures


def _survival(start: float, end: float, rules: LifeTableRules, rates: Floats, first: int) -> Floats:
    alive = rules.survivors(rates[: math.floor(end) + 2 - first], first)

    def at(age: float) -> Floats:
        below, above = alive[math.floor(age) - first :][:2]
        return below + age % 1 * (above - below)

    return at(end) / at(start)
