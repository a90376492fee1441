"""How the indices move: each is the peers' common level plus the population's own deviation.

    common(t) = common(t - 1) + mu + b(t) + walk       b(t) = phi b(t - 1) + u
    own(t) = (1 - pull) own(t - 1) + d(t) + walk       d(t) = phi d(t - 1) + v

A year's observed index adds passing shocks and sampling error. The state of a part is
(common, b, mu, own, d). Everything here works on many parts and many sets of constants at once,
which a library's filter does not.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from lifecast.arrays import Floats
from lifecast.data.shocks import PANDEMIC_YEARS
from lifecast.models.targeting.peers.indices import Indices

COMMON, DRIFT, MU, OWN, OWN_DRIFT = range(5)
_UNKNOWN_LEVEL_SD = 10.0
_DEVIATION_SD = np.array([0.3, 0.3, 0.1, 0.1])
_MU_SD = np.array([0.002, 0.002, 0, 0])
_PANDEMIC_STEP_SD = np.array([0.05, 0.05, 0.01, 0.01])


@dataclass(frozen=True, eq=False)
class Motion:
    """The constants of the common level or of the deviation, with the parts on the last axis.

    Attributes
    ----------
    pull, phi
        The share of the level that is lost each year, and the share of the drift that is kept.
    drift, walk, shock
        Standard deviations: of the drift in the long run, of a lasting step, and of a passing one.
    """

    pull: Floats
    phi: Floats
    drift: Floats
    walk: Floats
    shock: Floats

    @property
    def drift_step(self) -> Floats:
        """The standard deviation of one year's change in the drift."""
        return self.drift * np.sqrt(1 - self.phi**2)


def filtered(
    observed_indices: Indices, common: Motion, own: Motion, mu: Floats
) -> tuple[Floats, Floats, Floats]:
    """Run a Kalman filter, and return the last year's mean and covariance, and a log-likelihood.

    The log-likelihood is of the population's own indices, by part. The leading axes are those of
    `own`'s constants and of the indices.
    """
    shape = np.broadcast_shapes(own.walk.shape, observed_indices.own.shape[:-1])
    step, noise, state_covariance = np.zeros((3, *shape, 5, 5))
    step[..., COMMON, MU] = step[..., MU, MU] = 1
    for level, drift, motion in ((COMMON, DRIFT, common), (OWN, OWN_DRIFT, own)):
        step[..., level, level] = 1 - motion.pull
        step[..., level, drift] = step[..., drift, drift] = motion.phi
        noise[..., level : drift + 1, level : drift + 1] = motion.drift_step[..., None, None] ** 2
        noise[..., level, level] += motion.walk**2
        state_covariance[..., drift, drift] = motion.drift**2
    state_covariance[..., COMMON, COMMON], state_covariance[..., MU, MU] = (
        _UNKNOWN_LEVEL_SD**2,
        _MU_SD**2,
    )
    mean, loglik = np.zeros((*shape, 5)), np.zeros(shape)
    mean[..., MU] = mu
    start = int(
        np.argmax(
            np.isfinite(observed_indices.own).reshape(-1, len(observed_indices.years)).any(axis=0)
        )
    )
    for t, year in enumerate(observed_indices.years):
        mean = (step @ mean[..., None])[..., 0]
        state_covariance = step @ state_covariance @ step.swapaxes(-1, -2) + noise
        if year in PANDEMIC_YEARS or year - 1 in PANDEMIC_YEARS:
            # A step into or out of the pandemic says nothing of the trend or of the volatility.
            state_covariance[..., COMMON, COMMON] += _PANDEMIC_STEP_SD**2
        peers, observed = observed_indices.peers[..., t], observed_indices.own[..., t]
        _update(mean, state_covariance, np.eye(5)[COMMON], peers, common.shock**2)
        if t < start:
            continue
        if t == start:  # The deviation is unknown until the population's first year.
            state_covariance[..., OWN, :] = state_covariance[..., OWN] = 0
            state_covariance[..., OWN, OWN] = _DEVIATION_SD**2
        # Beside the peers' figure the common shock cancels; without it, it is part of the error.
        alone = np.isnan(peers)
        design = np.eye(5)[OWN] + alone[..., None] * np.eye(5)[COMMON]
        error = own.shock**2 + observed_indices.sampling[..., t] + alone * common.shock**2
        loglik += _update(mean, state_covariance, design, observed - np.nan_to_num(peers), error)
    return mean, state_covariance, loglik


def _update(
    mean: Floats, state_covariance: Floats, design: Floats, value: Floats, error: Floats
) -> Floats:
    """Take in one observation, in place, and return its log density. NaN changes nothing."""
    known = np.isfinite(value)
    covariance = (state_covariance @ design[..., None])[..., 0]
    variance = np.where(known, (covariance * design).sum(axis=-1) + error, 1)
    innovation = np.where(known, value - (mean * design).sum(axis=-1), 0)
    gain = covariance * (known / variance)[..., None]
    mean += gain * innovation[..., None]
    state_covariance -= gain[..., None] * covariance[..., None, :]
    return -(np.log(variance) + innovation**2 / variance) / 2


def advanced(
    state: Floats, common: Motion, own: Motion, normals: Iterator[Floats] | None, years: int
) -> Iterator[Floats]:
    """Yield the index in each of the next years, from a state with its five values first.

    `normals` gives each year's six: the drift's step, the walk and the shock, of the common level
    and then of the deviation. Without them the paths are the expected ones.
    """
    state = state.copy()
    moves = [(COMMON, DRIFT, common, common.drift_step), (OWN, OWN_DRIFT, own, own.drift_step)]
    for _ in range(years):
        drawn = np.zeros(6) if normals is None else next(normals)
        state[COMMON] += state[MU]
        for (level, drift, motion, size), z in zip(moves, (drawn[:3], drawn[3:]), strict=True):
            state[drift] = motion.phi * state[drift] + size * z[0]
            state[level] = (1 - motion.pull) * state[level] + state[drift] + motion.walk * z[1]
        yield state[COMMON] + state[OWN] + common.shock * drawn[2] + own.shock * drawn[5]
