"""Time series that carry a model's indices into the future. Years may have gaps."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from lifecast.arrays import Floats, Ints
from lifecast.projection.draws import Draws

_LEAST_DEGREES_OF_FREEDOM = 3


@dataclass(frozen=True, eq=False)
class RandomWalk:
    """k(t + 1) = k(t) + drift + shock, for one index or several with correlated normal shocks.

    Parameters
    ----------
    drift, covariance
        The mean and the covariance of a one-year step.
    years
        The years from which they were estimated.
    since
        The fitted year from which the drift was measured, if not the first.

    Examples
    --------
    >>> import numpy as np
    >>> from lifecast.toolkit import RandomWalk
    >>> walk = RandomWalk.fit(np.array([[0.0, -1.5, -2.0, -3.0]]), np.arange(2020, 2024))
    >>> walk.changes(3, None).ravel().tolist()
    [-1.0, -2.0, -3.0]
    """

    drift: Floats
    covariance: Floats
    years: Ints
    since: int | None = None

    @classmethod
    def fit(cls, indices: Floats, years: Ints, since: int | None = None) -> "RandomWalk":
        """Estimate from a row for each index. A step of g years has g times a year's variance.

        The years before `since` have a drift of their own, and still inform the covariance.
        """
        break_position = 0 if since is None else int(np.searchsorted(years, since))
        parts = []
        for part in (
            [slice(break_position + 1), slice(break_position, None)]
            if break_position > 0
            else [slice(None)]
        ):
            values, times = indices[:, part], years[part]
            drift = (values[:, -1] - values[:, 0]) / (times[-1] - times[0])
            parts.append(walk_shocks(values, times, drift))
        shocks = np.hstack(parts)
        return cls(drift, shocks @ shocks.T / (len(years) - 1 - len(parts)), years, since)

    def drift_errors(self, draws: Draws) -> Floats:
        """Return each path's error in the drift, in units of the shocks.

        It is Student's t over the root of the years spanned, as the variance is estimated too.
        """
        scale = t_scale(draws, len(self.years) - 2)
        span = self.years[-1] - (self.years[0] if self.since is None else self.since)
        return draws.normal("drift", len(self.drift)) * np.sqrt(scale / span)

    def changes(self, steps: int, draws: Draws | None, *, drift_error: bool = True) -> Floats:
        """Return the change since the last year, by index, year and path."""
        trend = self.drift[:, None, None] * np.arange(1, steps + 1)[:, None]
        if draws is None:
            return trend
        shocks = draws.normal("period", steps, len(self.drift))
        if drift_error:
            shocks += self.drift_errors(draws)
        for before, year in pairwise(shocks):  # np.cumsum down the rows is six times slower.
            year += before
        result = mix(matrix_root(self.covariance), shocks)
        result += trend
        return result


@dataclass(frozen=True)
class Reversion:
    """k(t + 1) = mean + persistence (k(t) - mean) + shock."""

    persistence: float
    mean: float

    @staticmethod
    def estimate_persistence(index: Floats, years: Ints) -> float | None:
        """Regress each year on the one before. None if there are under eight such pairs."""
        pairs = np.flatnonzero(np.diff(years) == 1)
        if len(pairs) < 8 or np.ptp(index[pairs]) == 0:
            return None
        before = index[pairs] - index[pairs].mean()
        return float(before @ index[pairs + 1] / (before @ before))

    @classmethod
    def fit(cls, index: Floats, years: Ints, persistence: float) -> "Reversion":
        """Estimate the mean by generalised least squares, at a given persistence."""
        retained, variance = _retention_and_variance(persistence, years)
        weights = (1 - retained) / variance
        mean = weights @ (index[1:] - retained * index[:-1]) / (weights @ (1 - retained))
        return cls(persistence, float(mean))

    def shocks(self, index: Floats, years: Ints) -> Floats:
        """Return the past shocks, scaled to one year."""
        retained, variance = _retention_and_variance(self.persistence, years)
        return (index[1:] - self.mean - retained * (index[:-1] - self.mean)) / np.sqrt(variance)

    def follow(self, last: float, shocks: Floats) -> Floats:
        """Return the index after each of the future shocks, by year and path."""
        result = shocks + self.mean * (1 - self.persistence)
        before: Floats | float = last
        for row in result:
            row += self.persistence * before
            before = row
        return result


def t_scale(draws: Draws, degrees_of_freedom: int) -> Floats:
    """Return each path's factor on a variance, which turns a normal error into Student's t."""
    degrees_of_freedom = max(degrees_of_freedom, _LEAST_DEGREES_OF_FREEDOM)
    return degrees_of_freedom / draws.common().generator("drift scale", shared=True).chisquare(
        degrees_of_freedom, draws.paths
    )


def _retention_and_variance(persistence: float, years: Ints) -> tuple[Floats, Floats]:
    retained = persistence ** np.diff(years)
    return retained, (1 - retained**2) / (1 - persistence**2)


def walk_shocks(indices: Floats, years: Ints, drift: Floats) -> Floats:
    """Return a random walk's past shocks, scaled to one year."""
    gaps = np.diff(years)
    return (np.diff(indices) - drift[:, None] * gaps) / np.sqrt(gaps)


def matrix_root(covariance: Floats) -> Floats:
    """Return lower triangular R with R R' = covariance, which may be singular."""
    root = np.zeros_like(covariance)
    for j in range(len(root)):
        column = covariance[j:, j] - root[j:, :j] @ root[j, :j]
        if column[0] > 1e-12 * covariance[j, j]:
            root[j:, j] = column / np.sqrt(column[0])
    return root


def mix(root: Floats, normals: Floats) -> Floats:
    """Correlate normals by year, stream and path, giving values by row of `root`, year and path."""
    # Not a matrix product, whose rounding would depend on the number of years.
    result = root[:, 0, None, None] * normals[:, 0]
    for stream in range(1, root.shape[1]):
        result += root[:, stream, None, None] * normals[:, stream]
    return result


def joined(past: Floats, years: Ints, future: Floats) -> Floats:
    """Join an index's past to its future, bridging gaps in the past with lines.

    Parameters
    ----------
    past
        By fitted year, or by fitted year and path.
    years
        The years fitted.
    future
        By year and path, from the year after the last.

    Returns
    -------
    numpy.ndarray
        By year, from the first one fitted, and by path.

    Examples
    --------
    >>> import numpy as np
    >>> from lifecast.toolkit import joined
    >>> joined(np.array([4.0, 2.0]), np.array([2020, 2022]), np.array([[1.5]])).ravel().tolist()
    [4.0, 3.0, 2.0, 1.5]
    """
    past = past.reshape(len(years), -1)
    position = np.interp(np.arange(years[0], years[-1] + 1), years, np.arange(len(years)))
    low, high = np.floor(position).astype(int), np.ceil(position).astype(int)
    result = np.empty((len(position) + len(future), future.shape[1]))
    result[: len(position)] = past[low] + (position - low)[:, None] * (past[high] - past[low])
    result[len(position) :] = future
    return result
