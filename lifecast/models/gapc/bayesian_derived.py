"""Quantities derived from Bayesian Lee-Carter's draws: rescaled parameters, and each cell's fit."""

from collections.abc import Collection, Mapping
from typing import Any, cast

import numpy as np

from lifecast.arrays import Floats
from lifecast.calibration.likelihood import Gaussian, Poisson
from lifecast.errors import SettingError
from lifecast.models.sex_fit import SexFit


def on_lee_carter_scale(p: Mapping[str, Floats]) -> dict[str, Floats]:
    """Rescale one set of parameters, or each draw, so that b sums to 1. The rates stay the same."""
    total = p["b"].sum(axis=-1)
    return {
        "b_lc": p["b"] / total[..., None],
        "k_lc": p["k"] * total[..., None],
        "drift_lc": p["drift"] * total,
        "sigma_lc": p["sigma"] * np.abs(total),
    }


def cell_draws(fitted: SexFit, groups: Collection[str], seed: int) -> dict[str, Any]:
    """Return the cells that were fitted and, by chain and draw, the groups that were asked for."""
    from scipy.special import gammaln, xlogy

    series, p = fitted.series, fitted.parameters
    likelihood = cast(Poisson | Gaussian, series.likelihood())
    if fitted.layers:
        raise SettingError(
            "With a shock weight between 0 and 1 the rates are a blend of fits, and have no "
            "likelihood.",
            code="blended-fit",
            remedy="Give each shock year a weight of 0 or 1.",
        )
    if isinstance(likelihood, Poisson) and "posterior/scale" in p:
        raise SettingError(
            "This fit was saved before rates of zero counted.",
            code="outdated-fit",
            remedy="Fit the model again.",
        )

    ages, years = cells = np.nonzero(likelihood.used)
    if isinstance(likelihood, Poisson):
        name = "deaths" if series.has_counts else "implied_deaths"
        observed = likelihood.deaths[cells]
    else:
        name, observed = "log_rate", likelihood.log_rates[cells]
    generator, shape = np.random.default_rng(seed), (*p["posterior/sigma"].shape, len(observed))
    drawn = {group: np.empty(shape) for group in groups}
    for chain, (a, b, k) in enumerate(
        zip(*(p[f"posterior/{variable}"] for variable in "abk"), strict=True)
    ):
        log_rates = a[:, ages] + b[:, ages] * k[:, years]
        if isinstance(likelihood, Poisson):
            mean = likelihood.exposure[cells] * np.exp(log_rates)
            if "log_likelihood" in drawn:  # Written out, as deaths may be fractional.
                drawn["log_likelihood"][chain] = (
                    xlogy(observed, mean) - mean - gammaln(observed + 1)
                )
            if "posterior_predictive" in drawn:
                drawn["posterior_predictive"][chain] = generator.poisson(mean)
        else:
            sd = p["posterior/scale"][chain, :, None] / np.sqrt(likelihood.weights[cells])
            if "log_likelihood" in drawn:
                squares = ((observed - log_rates) / sd) ** 2
                drawn["log_likelihood"][chain] = -0.5 * (squares + np.log(2 * np.pi * sd**2))
            if "posterior_predictive" in drawn:
                drawn["posterior_predictive"][chain] = generator.normal(log_rates, sd)
    return {
        **{f"{group}/{name}": values for group, values in drawn.items()},
        f"observed_data/{name}": observed,
        "constant_data/cell_age": series.ages[ages],
        "constant_data/cell_year": series.years[years],
        **{f"dims/{variable}": "cell" for variable in (name, "cell_age", "cell_year")},
    }
