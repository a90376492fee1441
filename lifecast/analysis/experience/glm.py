"""A Poisson regression of deaths on expected deaths, with credibility.

Deaths are Poisson with mean E exp(x'b). Credibility gives a factor exp(b) a gamma prior with mean
1 and variance 1 / k, which is the same as one more cell with k deaths where k were expected. A
lone factor then comes to (A + k) / (E + k): Buhlmann's Z A/E + (1 - Z), with Z = E / (E + k).
"""

import warnings
from dataclasses import dataclass

import numpy as np

from lifecast.arrays import Floats, Ints
from lifecast.errors import FitError


@dataclass(frozen=True, eq=False)
class Counts:
    """Deaths and expected deaths by cell, with the variance of deaths if they are as expected.

    For lives the variance is the expectation. For amounts it is the sum of a^2 E, and all three
    are in units of a typical pension, so that they weigh like lives against a prior.
    """

    deaths: Floats
    expected: Floats
    variance: Floats


def fit_poisson(design: Floats, counts: Counts, prior: Floats) -> tuple[Floats, Floats]:
    """Return the coefficients and their covariance. `prior` is each one's k, or 0 for none."""
    from statsmodels.genmod.families import Poisson
    from statsmodels.genmod.generalized_linear_model import GLM

    has_prior = prior > 0
    rows = np.vstack([design, np.eye(len(prior))[has_prior]])
    deaths, expected, variance = (
        np.concatenate([values, prior[has_prior]])
        for values in (counts.deaths, counts.expected, counts.variance)
    )
    with warnings.catch_warnings():
        # With a coefficient for every cell the fit is exact, which statsmodels warns of.
        warnings.simplefilter("ignore")
        fit = GLM(deaths, rows, family=Poisson(), exposure=expected).fit(tol=1e-10, rtol=1e-10)
    ratios = np.exp(rows @ fit.params)
    if not fit.converged or ratios.min() < 1e-6:
        raise FitError(
            "The fit did not converge, as some groups have too few deaths.",
            code="not-converged",
            remedy="Use fewer factors, or [[credibility]].",
        )
    # The sandwich estimator; for lives it is the inverse of the information.
    bread = np.linalg.inv(rows.T * (expected * ratios) @ rows)
    return fit.params, bread @ (rows.T * (variance * ratios) @ rows) @ bread


def buhlmann_straub_sd(groups: Ints, counts: Counts, ratios: Floats) -> float:
    """Return the standard deviation of groups' true A/E about the fitted `ratios`.

    This is the Buhlmann-Straub moment estimator: the scatter seen, less that due to chance.
    """
    deaths, fitted, variance = (
        np.bincount(groups, values)
        for values in (counts.deaths, counts.expected * ratios, counts.variance * ratios)
    )
    weights = fitted**2 / variance
    observed = deaths / fitted
    scatter = weights @ (observed - np.average(observed, weights=weights)) ** 2
    excess = (scatter - (len(weights) - 1)) / (weights.sum() - weights @ weights / weights.sum())
    return float(np.sqrt(max(excess, 0)))
