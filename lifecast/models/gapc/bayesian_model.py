"""Bayesian Lee-Carter as a PyMC model. This is its only definition.

Every number, the priors' too, is `pm.Data`, so one compilation serves any sex, population or prior.
"""

from typing import Any, NamedTuple, cast

import numpy as np

from lifecast.arrays import Floats
from lifecast.calibration.fitter import maximise
from lifecast.calibration.likelihood import Gaussian, Poisson
from lifecast.data.series import Series


class Priors(NamedTuple):
    """The priors' constants; see `BayesianLeeCarter`."""

    a_sd: float
    b_sd: float
    drift_mean: float
    drift_sd: float
    sigma_sd: float
    noise_sd: float


def model_data(series: Series, priors: Priors) -> tuple[dict[str, Floats], dict[str, Floats]]:
    """Return the model's data by name, and a rough value of each free variable to start from."""
    likelihood = cast(Poisson | Gaussian, series.likelihood())
    log_rates, weights = likelihood.start()
    # An age with no deaths has no best level, so its prior is centred on half a death.
    level = maximise(likelihood, [], series.ages, series.years).level
    level = np.where(likelihood.bounded.any(axis=1), level, log_rates.mean(axis=1))

    # A rough fit gives the units in which the sampler moves. The posterior does not depend on it.
    changes = log_rates - level[:, None]
    k = (weights * changes).sum(axis=0) / weights.sum(axis=0)
    k -= k.mean()
    b = (weights * changes) @ k / np.maximum(weights @ k**2, 1e-12)
    start: dict[str, Any] = {}
    if isinstance(likelihood, Poisson):
        observed = {"deaths": likelihood.deaths, "exposure": likelihood.exposure}
    else:
        observed = {"log_rates": likelihood.log_rates, "weights": likelihood.weights}
        spare_cells = max(likelihood.used.sum() - 2 * len(b) - len(k), 1)
        squares = (weights * (changes - np.outer(b, k)) ** 2).sum()
        start["scale"] = max(np.sqrt(squares / spare_cells), 1e-6)
        weights = weights / start["scale"] ** 2
    b_units = (weights @ k**2 + priors.b_sd**-2) ** -0.5
    held_direction = b_units * weights.sum(axis=1)
    k_precision = weights.sum(axis=0).mean()

    time = series.years - series.years.mean()
    bends, bend_sd = _bends(series.years)
    rough_bends = k @ bends
    start |= {
        "a": level + (weights * (changes - np.outer(b, k))).sum(axis=1) / weights.sum(axis=1),
        "b_scores": (b - 1) * (1 - (b_units / priors.b_sd) ** 2) / b_units,
        "slope": k @ time / (time @ time),
        "sigma": max(np.sqrt(np.mean((rough_bends / bend_sd) ** 2)), 1e-4),
        "bend_scores": rough_bends * np.sqrt(k_precision),
        "drift_score": 0.0,
    }
    data = {
        **observed,
        **priors._asdict(),
        "level": level,
        "time": time,
        "bends": bends,
        "bend_sd": bend_sd,
        "b_units": b_units,
        "held_direction": held_direction / np.linalg.norm(held_direction),
        "k_precision": k_precision,
    }
    return _as_arrays(data), _as_arrays(start)


def _as_arrays(values: dict[str, Any]) -> dict[str, Floats]:
    return {name: np.array(value, dtype=float, order="C") for name, value in values.items()}


def _bends(years: np.ndarray) -> tuple[Floats, Floats]:
    """Return the independent ways in which a random walk departs from its fitted straight line.

    They are orthonormal columns over the years, each with its standard deviation where sigma is 1.
    """
    gaps, steps = np.diff(years), np.diff(np.eye(len(years)), axis=0)
    shocks = (steps - np.outer(gaps, steps.sum(axis=0)) / gaps.sum()) / np.sqrt(gaps)[:, None]
    precisions, bends = np.linalg.eigh(shocks.T @ shocks)
    bends = bends[:, 2:]  # The first two are the level and the line, which take no shocks.
    return bends * np.copysign(1, bends[0]), precisions[2:] ** -0.5


def pymc_model(values: dict[str, Floats]) -> Any:
    """Return the `pm.Model` on some `model_data`."""
    import pymc as pm
    import pytensor.tensor as pt

    with pm.Model() as model:
        data = {name: pm.Data(name, value) for name, value in values.items()}
        level, time, held = data["level"], data["time"], data["held_direction"]
        a = pm.Normal("a", level, data["a_sd"], shape=level.shape)

        # Only the product b k is identified, so the mean of b, weighted by deaths, is held at 1.
        # The part of the scores that would move that mean is taken out, and given a prior alone.
        scores = pm.Flat("b_scores", shape=level.shape)
        unused = pt.sum(held * scores)
        b = pm.Deterministic("b", 1 + data["b_units"] * (scores - unused * held))
        pm.Potential("b_prior", pm.logp(pm.Normal.dist(1, data["b_sd"]), b).sum() - unused**2 / 2)

        # k is a straight line plus bends. A bend that the data fix is sampled as it is, and one
        # that they leave to the walk in units of sigma, so that no funnel forms as sigma nears 0.
        sigma = pm.HalfNormal("sigma", data["sigma_sd"])
        walk_sd = sigma * data["bend_sd"]
        stretch = pt.sqrt(1 + data["k_precision"] * walk_sd**2)
        bend_scores = pm.Normal("bend_scores", 0, stretch, shape=walk_sd.shape)
        bent = pt.sum(data["bends"] * (bend_scores * walk_sd / stretch), axis=1)

        # The mean step is the drift plus the mean shock, so the drift is drawn given that step.
        span = time[-1] - time[0]
        shock_variance, drift_variance = sigma**2 / span, data["drift_sd"] ** 2
        bent_step = (bent[-1] - bent[0]) / span
        step_sd = pt.sqrt(drift_variance + shock_variance)
        slope = pm.Normal("slope", data["drift_mean"] - bent_step, step_sd)
        k = pm.Deterministic("k", slope * time + bent)
        weight = drift_variance / step_sd**2
        expected_drift = weight * (slope + bent_step) + (1 - weight) * data["drift_mean"]
        drift_error = pt.sqrt(weight * shock_variance) * pm.Normal("drift_score")
        pm.Deterministic("drift", expected_drift + drift_error)

        log_rates = a[:, None] + b[:, None] * k
        if "deaths" in data:  # pm.Poisson would truncate fractional deaths.
            loglik = pt.sum(data["deaths"] * log_rates - data["exposure"] * pt.exp(log_rates))
        else:
            scale = pm.HalfNormal("scale", data["noise_sd"])
            squares = pt.sum(data["weights"] * (data["log_rates"] - log_rates) ** 2)
            loglik = -squares / (2 * scale**2) - pt.sum(data["weights"] > 0) * pt.log(scale)
        pm.Potential("likelihood", loglik)
    return model
