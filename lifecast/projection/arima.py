"""ARIMA(p, d, q) for an index, with a mean if d is 0 and a drift if d is 1. Years may have gaps.

statsmodels estimates the AR and MA coefficients. Given those, all else is generalised least
squares, which is quick enough to repeat for every bootstrap refit and needs only plain numbers.
"""

import warnings
from dataclasses import dataclass

import numpy as np

from lifecast.arrays import Floats, Ints

Order = tuple[int, ...]


def least_values(order: Order) -> int:
    """Return the length of the shortest index that may be given this order."""
    p, d, q = order
    return 3 * (p + q) + d + 3


@dataclass(frozen=True, eq=False)
class Forecast:
    """An `Arima`'s forecast of some indices, with a column for each index.

    Attributes
    ----------
    mean
        By year ahead.
    response
        The change in `mean`, by year ahead, for one standard error of the mean or the drift, in
        units of sigma.
    trend
        The mean if d is 0, the drift if d is 1, and 0 otherwise.
    shocks
        The past shocks, scaled to one year.
    """

    mean: Floats
    response: Floats
    trend: Floats
    sigma: Floats
    shocks: Floats
    degrees_of_freedom: int


@dataclass(frozen=True, eq=False)
class Arima:
    """The d-th differences of an index, about their mean, are ARMA with these coefficients.

    The years before `since`, if it is given, have a drift of their own.
    """

    ar: Floats
    d: int
    ma: Floats
    since: int | None = None

    @classmethod
    def fit(
        cls, index: Floats, years: Ints, order: Order, since: int | None = None
    ) -> tuple["Arima", bool]:
        """Estimate by exact maximum likelihood, held stationary. Also say if that converged."""
        p, d, q = order
        white_noise = cls(np.zeros(p), d, np.zeros(q), since)
        sigma = white_noise.forecast(index, years, 0).sigma[0]
        if not p + q or sigma <= 1e-9 * np.abs(index).max() + 1e-12:
            return white_noise, True
        from statsmodels.tsa.arima.model import ARIMA

        all_years = np.arange(years[0], years[-1] + 1)
        values = np.full(len(all_years), np.nan)
        values[years - years[0]] = (index - index[0]) / sigma
        trend = white_noise._design(all_years)[:, d:]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            model = ARIMA(values, exog=trend if trend.size else None, order=order, trend="n")
            start = np.zeros(len(model.param_names))
            start[-1] = 1.0
            start[: trend.shape[1]] = np.linalg.lstsq(
                white_noise._design(years), values[years - years[0]]
            )[0][d:]
            # The gradient search can stall on rounding near the top; the simplex cannot.
            for search in ({"maxiter": 500}, {"method": "nm", "maxiter": 5000}):
                result = model.fit(start, method_kwargs=search, cov_type="none")
                start = result.params
                if result.mle_retvals["converged"]:
                    break
        converged = bool(result.mle_retvals["converged"])
        return cls(np.array(result.arparams), d, np.array(result.maparams), since), converged

    def aicc(self, index: Floats, years: Ints) -> float:
        """Return the corrected AIC of the index, or of its steps if d is 1."""
        positions, steps = years - years[0], np.diff(np.eye(len(years)), self.d, axis=0)
        covariance = self._covariance(positions[-1] + 1)[np.ix_(positions, positions)]
        root = np.linalg.cholesky(steps @ covariance @ steps.T)
        whitened = np.linalg.solve(root, steps)
        values, trend = whitened @ index, whitened @ self._design(years)[:, self.d :]
        shocks = values - trend @ np.linalg.lstsq(trend, values)[0]
        n, k = len(values), len(self.ar) + len(self.ma) + trend.shape[1] + 1
        variance = max(shocks @ shocks / n, 1e-300)
        deviance = n * (np.log(2 * np.pi * variance) + 1) + 2 * np.log(root.diagonal()).sum()
        return float(deviance + 2 * k * n / (n - k - 1))

    def _design(self, years: Ints) -> Floats:
        """Return d columns for the start of the index, and then those of its mean or its drift."""
        time = (years - years[0]).astype(float)
        columns = [np.ones(len(years)), time] if self.d > 0 else [np.ones(len(years))]
        if self.since is not None and self.since > years[0]:
            columns.append(np.minimum(years - self.since, 0.0))
        return np.column_stack(columns)

    def _covariance(self, size: int) -> Floats:
        """Return the covariance of consecutive values about their trend, for unit shocks."""
        from scipy.linalg import toeplitz

        covariance = toeplitz(_autocovariances(self.ar, self.ma, size))
        for _ in range(self.d):
            covariance = covariance.cumsum(axis=0).cumsum(axis=1)
        return covariance

    def forecast(self, indices: Floats, years: Ints, steps: int) -> Forecast:
        """Forecast one index, or several that are given as columns."""
        indices, positions = indices.reshape(len(years), -1), years - years[0]
        # The recursion takes over after these years, so that none depends on the horizon.
        first = max(len(self.ar) + self.d, len(self.ma))
        span = positions[-1] + 1
        covariance = self._covariance(span + first)
        design = self._design(years[0] + np.arange(span + max(steps, first)))
        whiten = np.linalg.inv(np.linalg.cholesky(covariance[np.ix_(positions, positions)]))
        whitened = whiten @ design[positions]
        errors = np.linalg.inv(whitened.T @ whitened)
        estimates = errors @ whitened.T @ whiten @ indices
        shocks = whiten @ (indices - design[positions] @ estimates)
        gain, degrees_of_freedom = (
            covariance[span:, positions] @ whiten.T,
            len(years) - design.shape[1],
        )

        def ahead(change: Floats, past: Floats) -> Floats:
            future = np.zeros((max(steps, first), change.shape[1]))
            future[:first] = gain @ past
            _recur(future, self._polynomial, first)
            for column, row in zip(design[span:].T, change, strict=True):
                future += column[:, None] * row
            return future[:steps]

        if self.d < 2:
            error = errors[:, self.d, None] / np.sqrt(errors[self.d, self.d])
        else:
            error = np.zeros((len(errors), 1))
        return Forecast(
            mean=ahead(estimates, shocks),
            response=ahead(error, -whitened @ error),
            trend=estimates[self.d] if self.d < 2 else np.zeros(indices.shape[1]),
            sigma=np.sqrt((shocks**2).sum(axis=0) / degrees_of_freedom),
            shocks=shocks[self.d :],
            degrees_of_freedom=degrees_of_freedom,
        )

    def spread(self, shocks: Floats) -> Floats:
        """Return what future shocks, by year and path, add to the index."""
        result = shocks.copy()
        for lag, weight in enumerate(self.ma, start=1):
            result[lag:] += weight * shocks[:-lag]
        return _recur(result, self._polynomial, 0)

    @property
    def _polynomial(self) -> Floats:
        """The weight of each earlier value, with the differences multiplied out."""
        polynomial = np.append(1.0, -self.ar)
        for _ in range(self.d):
            polynomial = np.convolve(polynomial, [1, -1])
        return -polynomial[1:]


def _autocovariances(ar: Floats, ma: Floats, size: int) -> Floats:
    """Return an ARMA's first autocovariances, for shocks of variance 1."""
    if not (ar.any() or ma.any()):  # White noise. Importing statsmodels takes about a second.
        return np.eye(1, size)[0]
    from statsmodels.tsa.arima_process import arma_acovf

    return arma_acovf(np.append(1.0, -ar), np.append(1.0, ma), nobs=size)


def _recur(values: Floats, weights: Floats, first: int) -> Floats:
    """From the row `first`, add to each row the weighted rows before it, in place."""
    for row in range(first, len(values)):
        for lag, weight in enumerate(weights[:row], start=1):
            values[row] += weight * values[row - lag]
    return values
