"""The fitted terms: the APCI equation from age 20, and a simpler one for children."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from lifecast.arrays import Floats
from lifecast.models.apci.assumptions import (
    CHILD_DIFFERENCES,
    CHILD_SMOOTHING,
    DIFFERENCES,
    FIRST_AGE,
    OVERLAY_YEAR,
)
from lifecast.models.apci.cells import Cells
from lifecast.models.apci.penalised import PenalisedSolution, SmoothTerm, differences, minimise

_INFANT_LATITUDE = 20  # The log rate bends about this much more at age 1 than at later ages.


def fit_terms(
    cells: Cells, smoothing: Mapping[str, float], half_life: float | None
) -> tuple[dict[str, Any], bool]:
    """Return the parameters with the initial rates of improvement, and whether they converged."""
    adult = cells.series.ages >= FIRST_AGE
    adults = _fit_adults(cells.at_ages(adult), tuple(smoothing.items()), half_life)
    p: dict[str, Any] = {
        **adults.parameters,
        "ages": cells.series.ages[adult],
        "years": cells.years,
        "penalty": adults.penalty,
        "effective_parameters": adults.effective_parameters,
    }
    converged = adults.converged
    if half_life is not None:
        p["theta"] = float(p["theta"][0])
    if not adult.all():
        children = _fit_children(cells.at_ages(~adult))
        p["children"], converged = children.parameters, converged and children.converged
    p["age_period"], p["cohort"] = initial_improvement(p)
    return p, converged


@lru_cache(maxsize=32)  # A change in the long-term rate or the addition needs no new fit.
def _fit_adults(
    cells: Cells, smoothing: tuple[tuple[str, float], ...], half_life: float | None
) -> PenalisedSolution:
    """Fit alpha, beta, kappa and gamma, each with its S; and with a half-life, theta."""
    terms = _terms(cells, dict(smoothing), DIFFERENCES)
    if half_life is not None:
        since = cells.years - OVERLAY_YEAR
        remaining = np.where(since >= 0, 0.5 ** (np.maximum(since, 0) / half_life), 0.0)
        terms["theta"] = SmoothTerm(np.zeros(1, int), np.zeros((0, 1)), remaining)
    return minimise(cells.likelihood(), terms)


@lru_cache(maxsize=32)
def _fit_children(cells: Cells) -> PenalisedSolution:
    """Fit alpha, beta, kappa and tilt(t) (20 - x) / 20, which lets infants and teenagers differ.

    Twenty ages with few deaths say too little of a cohort to give it a term.
    """
    terms = _terms(cells, CHILD_SMOOTHING, CHILD_DIFFERENCES)
    if cells.series.ages[0] == 0:
        terms["alpha"].roughness[:1] /= _INFANT_LATITUDE
    return minimise(cells.likelihood(), terms)


def _terms(
    cells: Cells, smoothing: Mapping[str, float], orders: Mapping[str, int]
) -> dict[str, SmoothTerm]:
    age, year = np.arange(len(cells.series.ages))[:, None], np.arange(len(cells.years))
    layout: dict[str, tuple[Any, Any, int]] = {  # The index, the multiplier and the constraints.
        "alpha": (age, 1.0, 0),
        "beta": (age, year - year.mean(), 0),
        "kappa": (year, 1.0, 2),
        "tilt": (year, _youth(len(age))[:, None], 2),
        "gamma": (year - age + age[-1], 1.0, 3),
    }
    terms = {}
    for name, order in orders.items():
        index, multiplier, constraints = layout[name]
        roughness = differences(int(index.max()) + 1, order, smoothing[name])
        terms[name] = SmoothTerm(index, roughness, multiplier, constraints)
    return terms


def _youth(count: int) -> Floats:
    """Return (20 - x) / 20 at that many ages up to 19."""
    return np.arange(count, 0, -1) / FIRST_AGE


def underlying_log_rates(p: Mapping[str, Any]) -> Floats:
    """Return fitted log rates without the overlay, by age and year; children's come first."""
    year = np.arange(len(p["kappa"]))
    log_rates = p["alpha"][:, None] + np.outer(p["beta"], year - year.mean()) + p["kappa"]
    if "gamma" in p:
        log_rates += p["gamma"][year + np.arange(len(log_rates))[::-1, None]]
    if "tilt" in p:
        log_rates += np.outer(_youth(len(log_rates)), p["tilt"])
    if "children" in p:
        return np.vstack([underlying_log_rates(p["children"]), log_rates])
    return log_rates


def initial_improvement(p: Mapping[str, Any]) -> tuple[Floats, Floats]:
    """Return the age-period and the cohort part of the fall in the log rate into the last year.

    The cohort part at age x is gamma(T - 1 - x) - gamma(T - x). Children have none.
    """
    total = -np.diff(underlying_log_rates(p)[:, -2:])[:, 0]
    cohort = np.zeros(len(total))
    cohort[-len(p["alpha"]) :] = -np.diff(p["gamma"])[::-1][: len(p["alpha"])]
    return total - cohort, cohort
