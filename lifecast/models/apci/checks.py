"""Checks that the model can fit the data, and the notes and warnings on a fit."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from lifecast.data.series import Series
from lifecast.diagnostics import Messages, note, warning
from lifecast.errors import DataError, runs
from lifecast.models.apci.assumptions import FIRST_AGE, OVERLAY_YEAR, YEARS

_LEAST_ADULT_AGES = 20
_LEAST_SPAN = 15
_FEW_YEARS = 25
_LEAST_CHILD_CELLS = 20  # That have any deaths.
_FEW_DEATHS = 3000
_EXTREME_RATE = 0.05
_SLIGHT_OVERLAY = 0.02


def fittable(series: Series) -> tuple[Series, Messages]:
    """Refuse data too thin to identify the terms, and leave out children if hardly any die."""
    messages, adult = Messages(), series.ages >= FIRST_AGE
    if adult.sum() < _LEAST_ADULT_AGES or np.ptp(series.years) + 1 < _LEAST_SPAN:
        raise DataError(
            f"To tell cohorts from periods, apci needs {_LEAST_ADULT_AGES} ages from {FIRST_AGE} "
            f"up, over a span of {_LEAST_SPAN} years. {series.name} has ages {runs(series.ages)} "
            f"and years {runs(series.years)}.",
            code="too-few-years",
            remedy="Give it more, or choose another model, such as ons.",
        )
    if series.sparse:
        messages.add(
            warning(
                "sparse-years",
                "The initial rates of improvement rest on tables some years apart.",
                "They show little of cohorts or of the latest years, so life expectancy could "
                "be too high or too low.",
                "Give annual data before relying on them.",
            )
        )
    elif len(series.years) < _FEW_YEARS:
        messages.add(
            warning(
                "short-history",
                f"Only {len(series.years)} years were fitted, and the method is meant for {YEARS}.",
                "With so few it can mistake periods for cohorts, so life expectancy could be "
                "too high or too low.",
                "Fit more years.",
            )
        )
    if not series.has_counts:
        messages.add(
            note(
                "life-table-weights",
                "Without counts, each age is weighted by its deaths in the life table, and no "
                "exposure is adjusted.",
            )
        )
    if adult.all():
        return series, messages
    if np.count_nonzero(series.rates[~adult] > 0) < _LEAST_CHILD_CELLS:
        messages.add(
            warning(
                "children-left-out",
                f"There are too few deaths under age {FIRST_AGE} to fit.",
                "The figures start at that age, and are not affected.",
            )
        )
        return series.keep(ages=adult), messages
    messages.add(
        note(
            "children-fitted-apart",
            f"Ages under {FIRST_AGE} are fitted apart, with no cohort term, and are not in the "
            "statistics of the fit.",
        )
    )
    return series, messages


def on_smoothing(smoothing: Mapping[str, float], deaths: float, *, scaled: bool) -> Messages:
    """Give the values of S in force, and warn if so few deaths make the fit noisy."""
    values = ", ".join(f"{name} {value:.2f}" for name, value in smoothing.items())
    messages = Messages(
        [
            note(
                "smoothing",
                f"With {deaths:,.0f} deaths a year, the smoothing values S are {values}.",
            )
        ]
    )
    if scaled and deaths < _FEW_DEATHS:
        messages.add(
            warning(
                "few-deaths",
                f"There are under {_FEW_DEATHS:,} deaths a year.",
                "Chance has a large part in the initial rates of improvement, so life "
                "expectancy could be too high or too low.",
                "See how far heavier smoothing (smoothing=-1) moves the figures.",
            )
        )
    return messages


def findings(p: Mapping[str, Any], series: Series, half_life: float | None) -> Messages:
    """Describe the overlay, and warn of extreme initial rates, as young cohorts can have."""
    messages = Messages()
    if half_life is not None:
        excess = np.expm1(p["theta"])
        messages.add(
            note(
                "overlay",
                f"The overlay moves mortality by {excess:+.1%} in {OVERLAY_YEAR}, and has a "
                f"{half_life:g}-year half-life.",
            )
        )
        if excess < _SLIGHT_OVERLAY:
            messages.add(
                warning(
                    "slight-overlay",
                    f"The overlay finds little or no excess in {OVERLAY_YEAR} ({excess:+.1%}).",
                    "Any later excess enters the trend, so life expectancy may be too low.",
                    "Leave out half_life, so that the pandemic rule applies.",
                )
            )
    initial = np.where(series.ages >= FIRST_AGE, p["age_period"] + p["cohort"], 0.0)
    if (extreme := np.abs(initial) > _EXTREME_RATE).any():
        worst = np.argmax(np.abs(initial))
        messages.add(
            warning(
                "extreme-improvement",
                f"Initial improvement is beyond {_EXTREME_RATE:.0%} a year at ages "
                f"{runs(series.ages[extreme])} ({initial[worst]:.1%} at {series.ages[worst]}).",
                "It may be chance, and it is not damped, so the projected rates could be far "
                f"too {'low' if initial[worst] > 0 else 'high'} at age {series.ages[worst]} and "
                "the ten or so above it.",
            )
        )
    return messages
