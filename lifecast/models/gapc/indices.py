"""The parameters of an age-period-cohort model by name, and the rates that follow from them.

`a` is the level. One period term is `b` and `k`; several are `b1`, `k1`, `b2` and so on. The cohort
term is `b0` and `g`, over the years of birth `cohorts`. Bootstrap refits stand under "bootstrap/"
and the same names, with a last axis that runs over the refits.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from lifecast.arrays import Floats, Ints
from lifecast.calibration.fitter import Solution
from lifecast.calibration.logit import rates_of_odds
from lifecast.calibration.terms import Term
from lifecast.data.series import Series
from lifecast.errors import DataError
from lifecast.models.sex_fit import period_labels, suffixes
from lifecast.projection.arima import Arima, Order, least_values
from lifecast.projection.draws import Draws
from lifecast.projection.drivers import RandomWalk, joined, matrix_root, mix, t_scale
from lifecast.projection.surface import ALL_PATHS, Factor, FactorSurface, Surface

Parameters = Mapping[str, Any]

RANDOM_WALK = (0, 1, 0)
REFITS = "bootstrap/"


def named(solution: Solution, terms: Sequence[Term]) -> dict[str, Any]:
    """Return a solution's parameters by name."""
    result: dict[str, Any] = {"a": solution.level}
    labels = iter(suffixes(sum(not term.cohort for term in terms)))
    for term, loading, index, times in zip(
        terms, solution.loadings, solution.indices, solution.times, strict=True
    ):
        if term.cohort:
            result.update(b0=loading, g=index, cohorts=times)
        else:
            label = next(labels)
            result.update({f"b{label}": loading, f"k{label}": index})
    return result


def period_dynamics(
    p: Parameters, series: Series, order: Order, since: int | None
) -> tuple[dict[str, Any], bool]:
    """Estimate how the period indices move, and say if that converged."""
    labels, years = period_labels(p), series.years
    result: dict[str, Any] = {} if since is None else {"drift_from": since}
    if order == RANDOM_WALK:
        return {**walk_parameters(p, years, since), **result}, True
    _check_length("period_order", order, len(years), "years", series)
    forecasts, converged = [], True
    for label in labels:
        arima, index_converged = Arima.fit(p[f"k{label}"], years, order, since)
        result.update({f"k{label}_ar": arima.ar, f"k{label}_ma": arima.ma})
        forecasts.append(arima.forecast(p[f"k{label}"], years, 0))
        converged &= index_converged
    shocks = np.hstack([forecast.shocks for forecast in forecasts])
    trend = np.hstack([forecast.trend for forecast in forecasts])
    moments = _moments(trend, shocks.T @ shocks / forecasts[0].degrees_of_freedom)
    if order[1] != 1:
        del moments["drift"]
    return {**moments, **result}, converged


def cohort_dynamics(p: Parameters, series: Series, order: Order) -> tuple[dict[str, Any], bool]:
    """Estimate how the cohort index moves, and say if that converged."""
    _check_length("cohort_order", order, len(p["cohorts"]), "cohorts", series)
    arima, converged = Arima.fit(p["g"], p["cohorts"], order)
    forecast = arima.forecast(p["g"], p["cohorts"], 0)
    trend = {["g_mean", "g_drift"][arima.d]: float(forecast.trend[0])} if arima.d < 2 else {}
    sigma = float(forecast.sigma[0])
    return {"g_ar": arima.ar, "g_ma": arima.ma, **trend, "g_sigma": sigma}, converged


def _check_length(setting: str, order: Order, length: int, what: str, series: Series) -> None:
    if length < least_values(order):
        raise DataError(
            f"{setting}={'+'.join(map(str, order))} needs at least {least_values(order)} {what}, "
            f"but {series.name} has {length} to fit.",
            code="series-too-short",
            remedy="Fit more, or lower the order.",
        )


def walk_parameters(p: Parameters, years: Ints, since: int | None) -> dict[str, Any]:
    """Estimate the period indices' random walk."""
    walk = RandomWalk.fit(np.array([p[f"k{label}"] for label in period_labels(p)]), years, since)
    return _moments(walk.drift, walk.covariance)


def _moments(drift: Floats, covariance: Floats) -> dict[str, Any]:
    sigma = np.sqrt(covariance.diagonal())
    if len(drift) == 1:
        return {"drift": float(drift[0]), "sigma": float(sigma[0])}
    correlation = covariance / np.maximum(np.outer(sigma, sigma), 1e-300)
    np.fill_diagonal(correlation, 1.0)
    return {"drift": drift, "sigma": sigma, "correlation": correlation}


@dataclass(frozen=True, kw_only=True)
class Extrapolation:
    """Carries fitted parameters into the future.

    Attributes
    ----------
    period_d, cohort_d
        How often an ARIMA differences each kind of index, unless it has its own, as `k2_d`.
    trend_error
        Whether paths carry the error in each estimated drift or mean.
    """

    first_age: int
    years: Ints
    period_d: int
    cohort_d: int
    trend_error: bool

    def surface(self, p: Parameters, to: int, draws: Draws | None) -> Surface:
        """Return the rates. With draws and a bootstrap, the paths take the refits in turn."""
        refits = {name.removeprefix(REFITS): p[name] for name in p if name.startswith(REFITS)}
        refit_of_path = None
        if refits and draws is not None:
            p, refit_of_path = {**p, **refits}, np.arange(draws.paths) % refits["a"].shape[-1]
        paths = _Paths(p, draws, refit_of_path)
        years, labels = self.years, period_labels(p)
        future = self._walks if f"k{labels[0]}_ar" not in p else self._arimas
        factors = [
            Factor(
                p[f"b{label}"],
                joined(paths.expand_to_paths(p[f"k{label}"]), years, index),
                years[0],
                name=f"k{label}",
            )
            for label, index in zip(labels, future(paths, to - years[-1]), strict=True)
        ]
        if "g" in p:
            factors.append(self._cohort(paths, to))
        if p["jump_off_gap"].any():
            later = np.arange(years[-1], to + 1) > years[-1]
            factors.append(Factor(p["jump_off_gap"], later[:, None].astype(float), years[-1]))
        surface = FactorSurface(self.first_age, p["a"], factors)
        return surface if refit_of_path is None else _Refitted(surface, refit_of_path)

    def _walks(self, paths: "_Paths", steps: int) -> Floats:
        p, labels = paths.p, period_labels(paths.p)
        drift, sigma = (np.reshape(p[name], (len(labels), -1)) for name in ("drift", "sigma"))
        unit = RandomWalk(np.zeros(len(labels)), paths.correlation, self.years, p.get("drift_from"))
        future = unit.changes(steps, paths.draws, drift_error=self.trend_error)
        for i, label in enumerate(labels):
            future[i] *= paths.expand_to_paths(sigma[i])
            future[i] += np.arange(1, steps + 1)[:, None] * paths.expand_to_paths(drift[i])
            future[i] += paths.expand_to_paths(p[f"k{label}"][-1])
        return future

    def _arimas(self, paths: "_Paths", steps: int) -> list[Floats]:
        p, labels = paths.p, period_labels(paths.p)
        normals = paths.normals("period", "drift", steps, matrix_root(paths.correlation))
        return [
            self._arima(paths, f"k{label}", self.years, steps, normals[i], p.get("drift_from"))
            for i, label in enumerate(labels)
        ]

    def _cohort(self, paths: "_Paths", to: int) -> Factor:
        p = paths.p
        born, steps = p["cohorts"], to - self.first_age - p["cohorts"][-1]
        normals = paths.normals("cohort", "cohort drift", steps, np.ones((1, 1)))[0]
        future = self._arima(paths, "g", born, steps, normals, None)
        return Factor(
            p["b0"],
            joined(paths.expand_to_paths(p["g"]), born, future),
            born[0],
            cohort=True,
            name="g",
        )

    def _arima(
        self,
        paths: "_Paths",
        name: str,
        times: Ints,
        steps: int,
        normals: Floats,
        since: int | None,
    ) -> Floats:
        p, d = paths.p, self.cohort_d if name == "g" else self.period_d
        d = p.get(f"{name}_d", d)
        arima = Arima(np.asarray(p[f"{name}_ar"]), d, np.asarray(p[f"{name}_ma"]), since)
        forecast = arima.forecast(p[name], times, steps)
        if paths.draws is None:
            return forecast.mean
        future = arima.spread(normals[1:])
        if self.trend_error:
            scale = np.sqrt(t_scale(paths.draws, forecast.degrees_of_freedom))
            future += forecast.response * (normals[0] * scale)
        future *= paths.expand_to_paths(forecast.sigma)
        future += paths.expand_to_paths(forecast.mean)
        return future


@dataclass(frozen=True)
class _Paths:
    """The parameters and the random numbers of some paths, and the refit that each one takes."""

    p: Parameters
    draws: Draws | None
    refit_of_path: Ints | None

    @property
    def correlation(self) -> Floats:
        return self.p.get("correlation", np.ones((1, 1)))

    def expand_to_paths(self, values: Floats) -> Floats:
        """Map (..., n_bootstrap) to (..., n_paths)."""
        return values if self.refit_of_path is None else values.take(self.refit_of_path, axis=-1)

    def normals(self, shocks: str, trend: str, steps: int, root: Floats) -> Floats:
        """Return by index a row for the error in its trend, and then one for each year's shock."""
        if self.draws is None:
            return np.zeros((len(root), 0, 1))
        rows = self.draws.normal(trend, 1, len(root)), self.draws.normal(shocks, steps, len(root))
        return mix(root, np.concatenate(rows))


@dataclass(frozen=True, eq=False)
class OddsSurface(Surface):
    """The central rates of a surface that gives the odds of death, q / (1 - q)."""

    odds: Surface

    def __post_init__(self) -> None:
        object.__setattr__(self, "first_age", self.odds.first_age)
        object.__setattr__(self, "last_age", self.odds.last_age)

    def rates(self, ages: Ints, years: Ints, paths: slice = ALL_PATHS) -> Floats:
        return rates_of_odds(self.odds.rates(ages, years, paths))

    def indices(self) -> list[Factor]:
        return self.odds.indices()

    def single(self) -> Surface:
        return OddsSurface(self.odds.single())

    def driver(self, year: int) -> Floats | None:
        return self.odds.driver(year)

    def driven_by(self, year: int, values: Floats) -> Surface:
        return OddsSurface(self.odds.driven_by(year, values))


@dataclass(frozen=True, eq=False)
class _Refitted(Surface):
    """A surface whose age patterns are held once for each refit, and not for each path."""

    inner: FactorSurface
    refit_of_path: Ints

    def __post_init__(self) -> None:
        object.__setattr__(self, "first_age", self.inner.first_age)
        object.__setattr__(self, "last_age", self.inner.last_age)

    def indices(self) -> list[Factor]:
        return self.inner.indices()

    def single(self) -> Surface:
        return replace(self, inner=cast(FactorSurface, self.inner.single()))

    def rates(self, ages: Ints, years: Ints, paths: slice = ALL_PATHS) -> Floats:
        rows = slice(ages[0] - self.first_age, ages[-1] - self.first_age + 1)

        def by_path(pattern: Floats) -> Floats:
            return pattern[rows].take(self.refit_of_path[paths], axis=1)

        factors = []
        for factor in self.inner.factors:
            loading, index = by_path(factor.loading), factor.index
            index = index[:, paths] if index.shape[1] > 1 else index
            factors.append(replace(factor, loading=loading, index=index))
        return FactorSurface(int(ages[0]), by_path(self.inner.level), factors).rates(ages, years)
