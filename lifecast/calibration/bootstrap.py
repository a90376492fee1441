"""Refitting a model to resampled data, to show the error in its parameters."""

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np

from lifecast.arrays import Floats
from lifecast.calibration.likelihood import Likelihood, Poisson
from lifecast.calibration.logit import Binomial
from lifecast.parallel import ordered_map

Value = TypeVar("Value")
Resampler = Callable[[np.random.Generator], Likelihood]


def semiparametric(likelihood: Poisson | Binomial) -> Resampler:
    """Draw deaths about those observed (Brouhns, Denuit and Van Keilegom 2005)."""
    if isinstance(likelihood, Binomial):
        return partial(_binomial_sample, likelihood)
    return partial(_poisson_sample, likelihood)


def residual(likelihood: Likelihood, log_rates: Floats) -> Resampler:
    """Resample the fit's residuals, with replacement (Koissi, Shapiro and Hognas 2006)."""
    return partial(
        _residual_sample, likelihood, log_rates, likelihood.residuals(log_rates)[likelihood.used]
    )


def bootstrap(
    refit: Callable[[Likelihood], Value],
    resample: Resampler,
    count: int,
    seed: tuple[int, ...],
    executor: Executor | None = None,
) -> list[Value]:
    """Return `refit` of each sample. Each is seeded by its number, so any worker may run it."""
    task = partial(_replicate, refit, resample, seed)
    return ordered_map(task, range(count), executor=executor, label="Bootstrap refits")


def _replicate(
    refit: Callable[[Likelihood], Value], resample: Resampler, seed: tuple[int, ...], number: int
) -> Value:
    return refit(resample(np.random.default_rng([number, *seed])))


def _poisson_sample(likelihood: Poisson, generator: np.random.Generator) -> Poisson:
    return replace(likelihood, deaths=generator.poisson(likelihood.deaths).astype(float))


def _binomial_sample(likelihood: Binomial, generator: np.random.Generator) -> Binomial:
    """Draw the share that die among the nearest whole number of lives."""
    lives = likelihood.lives
    whole = np.maximum(np.rint(lives), 1).astype(int)
    q = likelihood.deaths / np.where(lives > 0, lives, 1)
    return replace(likelihood, deaths=lives * (generator.binomial(whole, q) / whole))


def _residual_sample(
    likelihood: Likelihood, log_rates: Floats, residuals: Floats, generator: np.random.Generator
) -> Likelihood:
    return likelihood.with_residuals(log_rates, generator.choice(residuals, len(residuals)))
