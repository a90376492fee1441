"""What the model cannot fit, and what must be said of what it has fitted."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from lifecast.data.series import Series
from lifecast.errors import DataError, runs
from lifecast.messages import Messages
from lifecast.models.apci.assumptions import FIRST_AGE, OVERLAY_YEAR, YEARS

_LEAST_ADULT_AGES = 20
_LEAST_SPAN = 15
_FEW_YEARS = 25
_LEAST_CHILD_CELLS = 20  # That have any deaths.
_FEW_DEATHS = 3000
_WILD_RATE = 0.05
_SLIGHT_OVERLAY = 0.02


def fittable(series: Series) -> tuple[Series, Messages]:
    """Refuse data that cannot fix the terms, and leave out children if hardly any die."""
    said, adult = Messages(), series.ages >= FIRST_AGE
    if adult.sum() < _LEAST_ADULT_AGES or np.ptp(series.years) + 1 < _LEAST_SPAN:
        raise DataError(
            f"To tell cohorts from periods, apci needs {_LEAST_ADULT_AGES} ages from {FIRST_AGE} "
            f"up, over a span of {_LEAST_SPAN} years. {series.name} has ages {runs(series.ages)} "
            f"and years {runs(series.years)}. Give it more, or choose another model, such as ons."
        )
    if series.sparse:
        said.warn(
            "The initial rates of improvement rest on tables some years apart, which show little "
            "of cohorts or of the latest years. Give annual data before relying on them."
        )
    elif len(series.years) < _FEW_YEARS:
        said.warn(
            f"Only {len(series.years)} years were fitted, and the method is meant for {YEARS}. "
            "With so few it can mistake periods for cohorts. Fit more years."
        )
    if not series.has_counts:
        said.note(
            "Without counts, each age is weighted by its deaths in the life table, and no exposure "
            "is adjusted."
        )
    if adult.all():
        return series, said
    if np.count_nonzero(series.rates[~adult] > 0) < _LEAST_CHILD_CELLS:
        said.warn(
            f"There are too few deaths under age {FIRST_AGE} to fit, so the figures start there."
        )
        return series.keep(ages=adult), said
    said.note(
        f"Ages under {FIRST_AGE} are fitted apart, with no cohort term, and are not in the "
        "statistics of the fit."
    )
    return series, said


def on_smoothing(smoothing: Mapping[str, float], deaths: float, *, scaled: bool) -> Messages:
    """Give the values of S in force, and warn where scaling leaves the fit to follow chance."""
    values = ", ".join(f"{name} {value:.2f}" for name, value in smoothing.items())
    said = Messages([f"With {deaths:,.0f} deaths a year, the smoothing values S are {values}."])
    if scaled and deaths < _FEW_DEATHS:
        said.warn(
            f"With under {_FEW_DEATHS:,} deaths a year, chance has a large part in the initial "
            "rates of improvement. See how far heavier smoothing (smoothing=-1) moves the figures."
        )
    return said


def findings(p: Mapping[str, Any], series: Series, half_life: float | None) -> Messages:
    """Describe the overlay, and warn of wild initial rates, which the youngest cohorts can have."""
    said = Messages()
    if half_life is not None:
        excess = np.expm1(p["theta"])
        said.note(
            f"The overlay moves mortality by {excess:+.1%} in {OVERLAY_YEAR}, and has a "
            f"{half_life:g}-year half-life."
        )
        if excess < _SLIGHT_OVERLAY:
            said.warn(
                f"The overlay finds little or no excess in {OVERLAY_YEAR} ({excess:+.1%}), so any "
                "later excess enters the trend. Leave out half_life, and the pandemic rule applies."
            )
    initial = np.where(series.ages >= FIRST_AGE, p["age_period"] + p["cohort"], 0.0)
    if (wild := np.abs(initial) > _WILD_RATE).any():
        worst = np.argmax(np.abs(initial))
        said.warn(
            f"Initial improvement is beyond {_WILD_RATE:.0%} a year at ages "
            f"{runs(series.ages[wild])} ({initial[worst]:.1%} at {series.ages[worst]}). It may be "
            "chance, and it is not damped, so do not rely on the projected rates at those ages or "
            "in the ten or so above them."
        )
    return said
