"""Fitting a model that has both an estimated age pattern and a cohort index.

A trend can pass from the cohort index to the period one at almost no cost in likelihood, so the fit
may slide along that ridge for ever. Hunt and Villegas (2015) stop it by allowing the cohort index
no linear trend. That is a restriction, not a mere identification: it changes the rates a little.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial

from lifecast.arrays import Ints
from lifecast.calibration.fitter import Solution, maximise
from lifecast.calibration.likelihood import Likelihood
from lifecast.calibration.terms import Term

# No maximum in the national data that we tried took over 60 iterations to reach.
_MAX_FREE_ITERATIONS = 100


def has_ridge(terms: Sequence[Term]) -> bool:
    """Whether a model has the ridge: a cohort term, and an estimated age pattern."""
    return any(term.cohort for term in terms) and any(term.loading is None for term in terms)


def maximise_on_ridge(
    likelihood: Likelihood,
    terms: Sequence[Term],
    ages: Ints,
    years: Ints,
    *,
    level: bool = True,
    constrain: bool | None = None,
    start: Solution | None = None,
) -> tuple[Solution, list[Term]]:
    """Return the solution and its terms, which carry the constraint if it was applied.

    With `constrain` None, it is applied only if the free fit does not converge. Without a `start`,
    the constrained fit is found first, as the safest start for the free one.
    """
    restricted = [replace(t, constraints=max(t.constraints, 2)) if t.cohort else t for t in terms]
    fit = partial(maximise, likelihood, ages=ages, years=years, level=level)
    constrained = cache(lambda: fit(restricted, start=start))
    if constrain or all(term.constraints > 1 for term in terms if term.cohort):
        return constrained(), restricted
    free = fit(terms, start=start or constrained(), max_iterations=_MAX_FREE_ITERATIONS)
    if free.converged or constrain is not None:
        return free, list(terms)
    return constrained(), restricted
