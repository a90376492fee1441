"""The hierarchy of all countries' gains, in PyMC."""

import logging
from collections.abc import Sequence
from typing import Any

import numpy as np

from lifecast.arrays import Floats, Ints
from lifecast.models.sampling import quiet_libraries, sample
from lifecast.models.un import double_logistic
from lifecast.models.un.double_logistic import LEAST_D4, LEAST_WORLD_D1, SUM_LIMITS, UPPER, Steps

_LOG = logging.getLogger("lifecast")
_SUM_MIDDLE, _SUM_RANGE = np.mean(SUM_LIMITS), np.ptp(SUM_LIMITS)
# The data fix where the world's gain falls far better than any of d1 to d4, so the sampler moves
# that e0 in place of d2. The shear has determinant 1, and so leaves the density as it is.
_SHEAR = np.eye(6)
_SHEAR[1] = -1, 1, -0.5, -0.5, 0, 0
_START = np.array([12.0, 62.0, 3.0, 20.0, 3.5, 0.6])


def sample_hierarchy(
    countries: Sequence[Steps], *, chains: int, draws: int, tune: int, seed: int, **options: Any
) -> dict[str, Floats]:
    """Return the chains of mu, sigma, omega, and theta by parameter and country.

    Each step must be about one period long.
    """
    _LOG.info("Fitting the UN model to %d countries, which takes some minutes ...", len(countries))
    return sample(
        _compiled(countries),
        ["mu", "sigma", "omega", "theta"],
        chains=chains,
        draws=draws,
        tune=tune,
        seed=seed,
        **options,
    )


def _compiled(countries: Sequence[Steps]) -> Any:
    """Compile the model. The graph is kept small, as compiling it is a large part of the time."""
    owner, start, change, length = _packed(countries)
    weight = np.divide(
        double_logistic.spread(start) ** -2, length, out=np.zeros_like(start), where=length > 0
    )
    with quiet_libraries():
        import nutpie
        import pymc as pm
        import pytensor.tensor as pt

        with pm.Model() as model:
            # A logit would stretch the long lower tail of d1, and hold the chains there.
            first = pm.Flat("first", initval=_START[0])
            rest = pm.Uniform("rest", 0, UPPER[1:], initval=_START[1:])
            free = pt.concatenate([LEAST_WORLD_D1 + pt.softplus(first)[None], rest])
            precision = pm.Gamma("precision", 2, 1, shape=6, initval=np.full(6, 10.0))
            sigma = pm.Deterministic("sigma", double_logistic.PRIOR_SCALE / pt.sqrt(precision))
            omega = pm.Uniform("omega", 0, double_logistic.MOST_OMEGA, initval=2.0)
            mu = pm.Deterministic("mu", _SHEAR @ free)
            allowed = (mu[1] > 0) & (pt.abs(mu[:4].sum() - _SUM_MIDDLE) <= _SUM_RANGE / 2)
            prior = -0.5 * pt.sum(
                ((mu - double_logistic.PRIOR_MEAN) / double_logistic.PRIOR_SD) ** 2
            )
            prior -= pt.softplus(-first)  # The log of the slope of softplus.
            pm.Potential("mu_prior", pt.switch(allowed, prior, -np.inf))

            theta, log_share = _countries(mu, sigma, pm.Normal("score", shape=(6, len(countries))))
            pm.Potential("limits", log_share)
            pm.Deterministic("theta", theta)

            step_theta = theta[:, owner]
            expected = (
                double_logistic.gain(start, [step_theta[i] for i in range(6)], pt.sigmoid) * length
            )
            squares, count = pt.sum(weight * (change - expected) ** 2), np.count_nonzero(weight)
            pm.Potential("likelihood", -0.5 * squares / omega**2 - count * pt.log(omega))
        return nutpie.compile_pymc_model(model, jitter_rvs={model["score"]})


def _packed(countries: Sequence[Steps]) -> tuple[Ints, Floats, Floats, Floats]:
    """Lay the steps in columns of the usual number, padded with zeros, and name their owners.

    Parameters broadcast down a column much faster than they are gathered for each step.
    """
    height = int(np.median([len(steps.start) for steps in countries]))
    blocks = [
        np.pad([steps.start, steps.change, steps.length], ((0, 0), (0, -len(steps.start) % height)))
        for steps in countries
    ]
    owner = np.repeat(np.arange(len(blocks)), [block.shape[1] // height for block in blocks])
    start, change, length = (row.reshape(-1, height).T.copy() for row in np.hstack(blocks))
    return owner, start, change, length


def _countries(mu: Any, sigma: Any, scores: Any) -> tuple[Any, Any]:
    """Turn standard normal scores into the countries' parameters, with a term of the log density.

    Centred truncated normals do not mix, and a wall at the limits on d1 + ... + d4 makes the
    sampler diverge. So each parameter is its score's quantile in its truncated normal, and d4's is
    truncated to the room that the others leave. The term is the log of the share of d4's mass that
    lies in that room, which makes the density the published one. The room closes smoothly over its
    last year or two, where under one country in a thousand lies.
    """
    import pytensor.tensor as pt

    def below(value: Any) -> Any:
        return 0.5 * pt.erfc(-value / np.sqrt(2))

    def score_of(quantile: Any) -> Any:
        return -np.sqrt(2) * pt.erfcinv(2 * quantile)

    low, quantile = below(-mu / sigma), below(scores)
    mass = below((UPPER - mu) / sigma) - low
    theta = mu[:, None] + sigma[:, None] * score_of(low[:, None] + mass[:, None] * quantile)
    used = theta[:3].sum(axis=0)
    least = below((pt.maximum(SUM_LIMITS[0] - used, LEAST_D4) - mu[3]) / sigma[3])
    most = LEAST_D4 + pt.softplus(SUM_LIMITS[1] - LEAST_D4 - used)
    room = below((most - mu[3]) / sigma[3]) - least
    d4 = mu[3] + sigma[3] * score_of(least + room * quantile[3])
    return pt.set_subtensor(theta[3], d4), pt.sum(pt.log(room / mass[3]))
