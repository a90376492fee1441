"""Running PyMC models with nutpie, and judging the chains with ArviZ."""

import warnings
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from lifecast.arrays import Floats
from lifecast.diagnostics import Diagnostic, note, warning
from lifecast.errors import FitError, SettingError
from lifecast.models.estimator import Estimator
from lifecast.models.sex_fit import SexFit
from lifecast.parsing import check_range

MOST_RHAT = 1.01
LEAST_ESS = 400
_GROUPS = (
    *("posterior", "sample_stats", "log_likelihood", "posterior_predictive"),
    *("observed_data", "constant_data"),
)


@contextmanager
def quiet_libraries() -> Iterator[None]:
    """Hide the notices that PyMC and its libraries give about deprecations and their set-up."""
    with warnings.catch_warnings():
        for category in (FutureWarning, DeprecationWarning, UserWarning, RuntimeWarning):
            warnings.simplefilter("ignore", category)
        yield


def sample(
    compiled: Any,
    names: list[str],
    *,
    chains: int,
    draws: int,
    tune: int,
    seed: int,
    cores: int | None = None,
    **options: Any,
) -> dict[str, Floats]:
    """Sample a compiled model. Return the named variables and the sampler's statistics.

    The arrays are by chain and draw, named as `SexFit.parameters` holds them. By default the chains
    share all the cores.
    """
    import nutpie

    try:
        with quiet_libraries():
            sampler = nutpie.sample(
                compiled,
                chains=chains,
                draws=draws,
                tune=tune,
                seed=seed,
                cores=cores,
                progress_bar=False,
                save_warmup=False,
                blocking=False,  # If it blocked, Ctrl-C would return an incomplete trace.
                **options,
            )
            try:
                trace = sampler.wait()
            except BaseException:
                with suppress(RuntimeError, ValueError):  # It may have stopped already.
                    sampler.cancel()
                raise
    except RuntimeError as error:
        raise FitError(
            f"The sampler failed ({error}).",
            code="sampler-failed",
            remedy="Check the data, or fit fewer ages.",
        ) from error
    kept = {f"posterior/{name}": trace["posterior"][name].values for name in names}
    for name in ("diverging", "energy"):
        kept[f"sample_stats/{name}"] = trace["sample_stats"][name].values
    return kept


def diagnose(
    parameters: Mapping[str, Any], most_rhat: float = MOST_RHAT
) -> tuple[dict[str, Any], bool, Diagnostic]:
    """Return the worst R-hat and bulk ESS and the divergences, whether they pass, and a message."""
    with quiet_libraries():
        import arviz as az

        trace = _as_trace(parameters)
        rhat = np.max(_values(az.rhat(trace)))
        ess = np.min(_values(az.ess(trace, method="bulk")))
    divergences = int(parameters["sample_stats/diverging"].sum())
    passed = bool(rhat < most_rhat and ess > LEAST_ESS and not divergences)
    words = f"R-hat up to {rhat:.3f}, bulk ESS from {ess:.0f}, {divergences} divergences."
    if passed:
        message = note("sampler-diagnostics", words)
    else:
        message = warning(
            "poor-sampling",
            f"Poor diagnostics: {words} They should be under {most_rhat}, over {LEAST_ESS} and "
            "none.",
            "The figures could be too high or too low, and their intervals too narrow.",
            "Raise draws and tune.",
        )
    return {"rhat": float(rhat), "ess": float(ess), "divergences": divergences}, passed, message


def inference_data(
    model: Estimator, fitted: SexFit, label: str, groups: Collection[str], seed: int
) -> Any:
    """Return a fit's chains as ArviZ holds them, with what the model derives from them."""
    check_range("seed", seed, 0, 2**63 - 1)
    if not any(name.startswith("posterior/") for name in fitted.parameters):
        raise SettingError(
            f"{label} has no posterior draws.",
            code="no-posterior",
            remedy="Fit a Bayesian model for those.",
        )
    stored = {name: np.array(values) for name, values in fitted.parameters.items() if "/" in name}
    arrays = {**stored, **model.derived_draws(fitted, groups, seed)}
    for group in groups:
        if not _within(arrays, group):
            raise SettingError(
                f"{label} has no {group}.",
                code="no-posterior-group",
                remedy="Leave that out, or fit bayesian.",
            )
    coords = {"age": fitted.series.ages, "year": fitted.series.years}
    dims = {name: str(value).split() for name, value in _within(arrays, "dims").items()}
    with quiet_libraries():
        return _as_trace(arrays, coords=coords, dims=dims)


def _within(parameters: Mapping[str, Any], group: str) -> dict[str, Any]:
    return {
        name.removeprefix(f"{group}/"): values
        for name, values in parameters.items()
        if name.startswith(f"{group}/")
    }


def _as_trace(parameters: Mapping[str, Any], **labels: Any) -> Any:
    import arviz as az

    groups = {group: arrays for group in _GROUPS if (arrays := _within(parameters, group))}
    if az.__version__.startswith("0."):
        return az.from_dict(**groups, **labels)
    return az.from_dict(groups, **labels)


def _values(summary: Any) -> Floats:
    return np.concatenate([np.ravel(values) for values in summary.data_vars.values()])
