"""A population's mortality, and its peers', as four indices.

For the ages under 65 and those from 65, an index is the log of a weighted sum of death rates. A
rate's weight is l(x) e(x) in the peers' table, so the sum is the years of life that those ages
cost. The sexes' indices are then split into their mean and half their gap. Arrays by part hold the
young and the old mean, then the young and the old gap.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lifecast.arrays import Floats, Ints
from lifecast.data.series import Series
from lifecast.lifetable import TOP_AGE, LifeTableRules
from lifecast.models.targeting.peers.table import PeerTable

_OLD_AGE = 65
_LAST_AGE = 94
_AGES = np.arange(TOP_AGE + 1)
_YOUNG_TO_OLD = (60, 70)
_TAPER = (80, 110)


@dataclass(frozen=True, eq=False)
class Indices:
    """The indices by part and year. A year that is not known is NaN.

    Attributes
    ----------
    own, peers
        The population's and the peers', on the ages that the population has.
    sampling
        The sampling variance of `own`.
    """

    years: Ints
    own: Floats
    peers: Floats
    sampling: Floats


def band_weights(table: PeerTable, sex: str, year: int, ages: Ints = _AGES) -> Floats:
    """Return each age's weight in the young and the old index, at the peers' rates of a year.

    Only `ages` count. If they lie in one band, that band stands for the other too.
    """
    rates = table.rates(sex, _AGES)[:, table.nearest(year)]
    rules = LifeTableRules(sex)
    weights = rules.survivors(rates) * rules.expectancies(rates) * np.isin(_AGES, ages)
    weights[max(_LAST_AGE, ages[0] + 2) + 1 :] = 0
    bands = weights * np.array([_AGES < _OLD_AGE, _AGES >= _OLD_AGE])
    bands[~bands.any(axis=1)] = weights
    return bands / (bands @ rates)[:, None]


def indices(sexes: Sequence[Series], table: PeerTable) -> Indices:
    """Return the indices of one sex, or of the male and the female series on the same years."""
    last = int(sexes[0].years[-1])
    years = np.arange(min(table.years[0], sexes[0].years[0]), last + 1)
    known = table.years <= last
    own, peers, sampling = np.full((3, len(sexes), 2, len(years)), np.nan)
    for i, series in enumerate(sexes):
        weights = band_weights(table, series.sex, last, series.ages)[:, series.ages]
        peer_rates = table.rates(series.sex, series.ages)
        peers[i][:, table.years[known] - years[0]] = np.log(weights @ peer_rates[:, known])
        # A cell with no rate drops out, and the rest are set against the peers' at their ages.
        standard = peer_rates[:, table.nearest(series.years)]
        has_rate = np.isfinite(series.rates)
        total = weights @ np.nan_to_num(series.rates)
        with np.errstate(divide="ignore", invalid="ignore"):
            level = np.log(total * (weights @ standard) / (weights @ (standard * has_rate)))
            noise = np.zeros_like(series.rates)
            if series.has_counts:
                exposure = series.counts()[1]
                noise = np.where(exposure > 0, series.rates / exposure, 0)
            variance = weights**2 @ noise / total**2
        own[i][:, series.years - years[0]] = np.where(np.isfinite(level), level, np.nan)
        sampling[i][:, series.years - years[0]] = variance
    by_part, noise = _split(own), sampling.mean(axis=0) / len(sexes)
    if not sexes[0].has_counts and len(sexes) == 2:
        noise = noise + _scatter(by_part[2:])[:, None]
    return Indices(years, by_part, _split(peers), np.tile(noise, (2, 1)))


def _scatter(gaps: Floats) -> Floats:
    """Return the sampling variance of rates without counts. The sexes' gap shows little else.

    Each year's gap is set against the line between those on either side, however far off they are.
    """
    variances = np.zeros(len(gaps))
    for band, gap in enumerate(gaps):
        years = np.flatnonzero(np.isfinite(gap))
        if len(years) < 3:
            continue
        before, after = np.diff(years)[:-1], np.diff(years)[1:]
        weight, known = after / (before + after), gap[years]
        misses = known[1:-1] - weight * known[:-2] - (1 - weight) * known[2:]
        # The line has the errors of its two ends, which add to that of the year itself.
        variances[band] = np.mean(misses**2 / (1 + weight**2 + (1 - weight) ** 2))
    return variances


def _split(by_sex: Floats) -> Floats:
    gap = (by_sex[0] - by_sex[1]) / 2 if len(by_sex) == 2 else np.full_like(by_sex[0], np.nan)
    return np.vstack([by_sex.mean(axis=0), gap])


def loadings(table: PeerTable, sex: str, year: int) -> Floats:
    """Return, by band and age, a change in the log rates that moves that index alone by 1.

    The bands give way to each other smoothly, and the change fades to nothing at the oldest ages.
    """
    old = np.interp(_AGES, _YOUNG_TO_OLD, [0, 1])
    shapes = np.array([1 - old, old * np.interp(_AGES, _TAPER, [1, 0])])
    rates = table.rates(sex, _AGES)[:, table.nearest(year)]
    return np.linalg.solve(shapes @ (band_weights(table, sex, year) * rates).T, shapes)


def young_fall(table: PeerTable) -> float:
    """Return the mean yearly fall in the peers' young index, over all the table's years."""
    weights = band_weights(table, "both", int(table.years[-1]))[0]
    first, last = np.log(weights @ table.rates("both", _AGES)[:, [0, -1]])
    return float(first - last) / (len(table.years) - 1)
