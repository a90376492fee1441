"""Many of the CSO's scales on one base table: seven times quicker than a projection for each."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lifecast.arrays import Floats, Ints
from lifecast.lifetable import TOP_AGE, LifeTableRules
from lifecast.models.model import Model
from lifecast.models.sex_fit import SexFit
from lifecast.projection.scales.target import CSOScale

_BOTH_SEXES = ("long", "converge", "taper", "taper_ages")

SCALE_SETTINGS = frozenset({"short_male", "short_female", *_BOTH_SEXES})
"""The CSO's settings that leave its base table as it is."""


def grid_rates(
    model: Model,
    fitted: SexFit,
    scale: CSOScale,
    settings: Sequence[Mapping[str, Any]],
    years: Ints,
) -> Floats:
    """Return rates by age, scenario and life table; see `Model.scenario_grid`."""
    sex, first_age = fitted.series.sex, fitted.first_age
    rules, ages = LifeTableRules(sex, model.infant), np.arange(first_age, TOP_AGE + 1)
    cells = (ages[:, None] - first_age, np.maximum(years - scale.base_year, 0))
    to = max(int(years.max()), scale.base_year)
    shorts = [f"short_{rate_sex}" for rate_sex in ("male", "female") if sex in (rate_sex, "both")]
    reductions = np.empty((len(ages), len(settings), years.shape[1]))
    for i, in_force in enumerate(settings):
        shared_settings = {key: in_force[key] for key in _BOTH_SEXES}
        short = sum(in_force[key] for key in shorts) / len(shorts)
        reduction = replace(scale, short=short, **shared_settings).reduction(
            ages, scale.base_year, to
        )
        reductions[:, i] = reduction[cells]
    reductions *= rules.death_probabilities(fitted.parameters["base"], first_age)[:, None, None]
    rates = rules.central_rates(np.minimum(reductions, 1), first_age)
    rows, columns = np.nonzero(years < scale.base_year)
    if rows.size:  # Before the base year no scale applies, so all scenarios have the same rates.
        past = model.surface(fitted, scale.base_year, None)
        rates[rows, :, columns] = past.rates(ages[rows], years[rows, columns])
    return rates
