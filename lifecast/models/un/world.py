"""The world distribution: estimated from all countries' e0, or as the package stores it."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, lru_cache
from importlib.resources import files
from typing import Any

import numpy as np

from lifecast.arrays import Floats
from lifecast.data.mortality import MortalityData
from lifecast.diagnostics import Diagnostic
from lifecast.errors import DataError, LifecastError
from lifecast.io.parse_cells import key
from lifecast.models.sampling import diagnose
from lifecast.models.un.double_logistic import Steps
from lifecast.models.un.hierarchy import sample_hierarchy
from lifecast.models.un.history import first_e0, published_history, with_earlier_years
from lifecast.models.un.sex_gap import GapModel, fit_gap

FORMAT_VERSION = 1
LEAST_COUNTRIES = 10
MOST_RHAT = 1.02

# The 21 countries that bayesLife leaves out of its estimation for WPP 2019 (code 3 in its table
# `include_2019`), as a generalised HIV epidemic broke the course of their life expectancy.
_EPIDEMIC = """
Botswana; Cameroon; Central African Republic; Congo; Cote d'Ivoire; Côte d'Ivoire;
Equatorial Guinea; Eswatini; Swaziland; Gabon; Guinea-Bissau; Kenya; Lesotho; Malawi; Mozambique;
Namibia; Rwanda; South Africa; Togo; Uganda; United Republic of Tanzania; Zambia; Zimbabwe
"""
_EPIDEMIC_KEYS = frozenset(key(name) for name in _EPIDEMIC.split(";"))


@dataclass(frozen=True, eq=False, kw_only=True)
class World:
    """Posterior draws of the world's parameters, and the model of the gap between the sexes.

    Attributes
    ----------
    mu, sigma
        By draw and parameter.
    countries, chains, diagnostics
        Of a hierarchy that was fitted in this process: see `sample_hierarchy` and `diagnose`.
    """

    mu: Floats
    sigma: Floats
    omega: Floats
    gap: GapModel
    source: str
    last_year: int
    countries: tuple[str, ...] = ()
    chains: Mapping[str, Floats] | None = None
    diagnostics: tuple[dict[str, Any], bool, tuple[Diagnostic, ...]] = ({}, True, ())


def has_epidemic(population: str) -> bool:
    """Whether the UN leaves a country out of the estimation for its HIV epidemic."""
    return key(population) in _EPIDEMIC_KEYS


@cache
def stored_world() -> World:
    """Return the packaged distribution. `scripts/estimate_un_world.py` estimates it again."""
    stored = json.loads(files(__package__).joinpath("world.json").read_text(encoding="utf-8"))
    if stored["format_version"] != FORMAT_VERSION:
        raise LifecastError(
            "The UN model's world.json is from another release.",
            code="broken-installation",
            remedy="Reinstall lifecast.",
        )
    draws = np.array(stored["draws"])
    return World(
        mu=draws[:, :6],
        sigma=draws[:, 6:12],
        omega=draws[:, 12],
        gap=GapModel(**{**stored["gap"], "beta": np.array(stored["gap"]["beta"])}),
        source=stored["source"],
        last_year=stored["last_year"],
    )


def estimate_world(data: MortalityData, **sampler: int) -> World:
    """Fit the hierarchy to every country's e0. The result is cached."""
    countries, gaps, last = {}, [np.empty((4, 0))], 0
    for code in data.countries:
        history = published_history(data, code)
        if not history or not history.times.size or has_epidemic(code):
            continue
        steps = with_earlier_years(history, data, code).steps()
        steps = steps.keep(steps.single & steps.usual)
        if steps.start.size:
            countries[code] = tuple(map(tuple, (steps.start, steps.change, steps.length)))
            last = max(last, history.span[1])
        if (first := first_e0(data, code)) and data.expectancy("male", code):
            periods = history.periods()
            rows = np.broadcast_arrays(first, periods.gap[:-1], periods.gap[1:], periods.female[1:])
            gaps.append(np.array(rows)[:, history.steps().single])
    if len(countries) < LEAST_COUNTRIES:
        raise DataError(
            "The UN hierarchy needs female life expectancy in two periods for at least "
            f"{LEAST_COUNTRIES} countries, but {data.origin.name} has it for {len(countries)}.",
            code="too-few-countries",
            remedy="Give the UN's data for all countries, or use un:world=stored.",
        )
    pooled = np.hstack(gaps)
    gap = fit_gap(*pooled) if pooled.shape[1] >= 10 * LEAST_COUNTRIES else stored_world().gap
    chains, diagnostics = _sampled(tuple(countries.values()), **sampler)
    mu, sigma, omega = (
        np.concatenate(chains[f"posterior/{name}"]) for name in ("mu", "sigma", "omega")
    )
    return World(
        mu=mu,
        sigma=sigma,
        omega=omega,
        gap=gap,
        source=f"{len(countries)} countries, to {last}",
        last_year=last,
        countries=tuple(countries),
        chains=chains,
        diagnostics=diagnostics,
    )


@lru_cache(maxsize=8)
def _sampled(
    countries: tuple[tuple[tuple[float, ...], ...], ...], **sampler: int
) -> tuple[dict[str, Floats], tuple[dict[str, Any], bool, tuple[Diagnostic, ...]]]:
    chains = sample_hierarchy([Steps(*map(np.array, steps)) for steps in countries], **sampler)
    chains["posterior/theta"] = chains["posterior/theta"].astype(np.float32)  # It is held for long.
    statistics, converged, verdict = diagnose(chains, MOST_RHAT)
    return chains, (statistics, converged, (verdict,))
