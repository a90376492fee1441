"""`peer-trend`: its filter, its paths, its domain and its constants."""

import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from helpers import as_it_is
from scipy.stats import multivariate_normal

import lifecast as lc
from lifecast.data.series import BOTH_SEXES, Series
from lifecast.models.targeting.peers import model as peers
from lifecast.models.targeting.peers.dynamics import COMMON, OWN, Motion, advanced, filtered
from lifecast.models.targeting.peers.indices import Indices, band_weights, indices, loadings
from lifecast.models.targeting.peers.table import PeerTable, peer_constants, peer_table

AGES, YEARS = np.arange(101), np.arange(1990, 2020)
WALK = np.cumsum(np.random.default_rng(1).normal(0, 0.08, 30))


def like_peers(deviation=0.0, years=YEARS, ages=AGES):
    """The peers' own rates, times exp(deviation), with no sampling error to speak of."""
    series = []
    for sex in BOTH_SEXES:
        rates = peer_table().rates(sex, ages)[:, peer_table().nearest(years)] * np.exp(deviation)
        exposure = np.full(rates.shape, 1e8)
        series.append(
            Series.from_counts(rates * exposure, exposure, ages=ages, years=years, sex=sex)
        )
    return lc.MortalityData.from_series(series, source="exact")


def e0(data, year=2049, model="peer-trend"):
    fit = lc.models.registry.as_model(model).fit(data)
    return fit.project(year, 2000).life_expectancy(0, sex="male")


def unlike(data, **settings):
    return [
        line
        for line in lc.Ensemble(**settings).fit(data).warnings
        if line.code == "unlike-those-tested"
    ]


def test_the_filter_gives_the_likelihood_of_the_whole_series_at_once():
    own = Motion(*(np.full(4, value) for value in (0.03, 0.9, 0.006, 0.01, 0.015)))
    values = np.random.default_rng(2).normal(0, 0.03, 12)
    values[4] = np.nan
    blocks = (np.tile(one, (4, 1)) for one in (values, np.zeros(12), np.full(12, 1e-4)))
    loglik = filtered(Indices(np.arange(2000, 2012), *blocks), peers._COMMON, own, np.zeros(4))[2]
    # The deviation is a sum of decaying inputs: its start, and then each year's drift and walk.
    lag = np.subtract.outer(np.arange(12), np.arange(12))
    inputs = 0.006**2 * 0.9 ** np.abs(lag) + 0.01**2 * np.eye(12)
    inputs[0], inputs[:, 0], inputs[0, 0] = 0, 0, 0.3**2
    decay = np.tril(0.97**lag)
    whole, held = decay @ inputs @ decay.T + (0.015**2 + 1e-4) * np.eye(12), np.isfinite(values)
    expected = multivariate_normal.logpdf(values[held], cov=whole[held][:, held])
    assert loglik[0] == pytest.approx(expected + 11 * np.log(2 * np.pi) / 2)


def test_paths_of_the_model_fall_in_the_filters_intervals_as_often_as_they_should():
    generator, count = np.random.default_rng(3), 1000
    common, own = peers._COMMON, Motion(*map(np.array, peer_constants(2019)["own"].values()))
    none = Motion(*np.zeros((5, 4)))
    normals = generator.standard_normal((40, 6, count, 4))
    level, index = (
        np.stack(list(advanced(np.zeros((5, count, 4)), common, one, iter(normals), 40)), -1)
        for one in (none, own)
    )
    index[..., 30:] = level[..., 30:] = np.nan
    seen = Indices(np.arange(1960, 2000), index, level, np.zeros_like(index))
    mean, spread, _ = filtered(seen, common, own, np.zeros(4))
    lasting = [replace(one, shock=np.zeros(4)) for one in (common, own)]
    *_, truth = advanced(np.zeros((5, count, 4)), *lasting, iter(normals), 40)
    parts = [COMMON, OWN]
    error = (truth - mean[..., parts].sum(-1)) / np.sqrt(
        spread[..., parts, :][..., parts].sum((-1, -2))
    )
    # The sd of 1,000 is good to 2%. The filter also allows for an unknown mu, which here is 0.
    assert error.std(axis=0) == pytest.approx(1, abs=0.08)


def test_indices_measure_a_deviation_whatever_the_ages_and_despite_a_blank_cell():
    for ages in (AGES, np.arange(70, 90), np.arange(40)):
        data = like_peers(0.2, ages=ages)
        rates = [data.series(sex).rates.copy() for sex in BOTH_SEXES]
        rates[0][5, 3] = np.nan
        sexes = [
            Series.from_rates(one, ages=ages, years=YEARS, sex=sex)
            for one, sex in zip(rates, BOTH_SEXES, strict=True)
        ]
        seen = indices(sexes, peer_table())
        assert np.allclose((seen.own - seen.peers)[:, -30:].T, [0.2, 0.2, 0, 0])


def test_each_loading_moves_its_own_index_alone():
    table = peer_table()
    weights, rates = band_weights(table, "male", 2019), table.rates("male", np.arange(121))[:, -1]
    moved = np.log(weights @ (rates * np.exp(1e-6 * loadings(table, "male", 2019))).T) / 1e-6
    assert moved == pytest.approx(np.eye(2), abs=1e-5)


def test_a_population_converges_on_its_peers_unless_it_is_far_outside_them():
    def gap_left(deviation):
        fits = [lc.PeerTrend().fit(like_peers(one)) for one in (deviation, 0 * deviation)]
        own, theirs = (fit.project(2049).rates("male", [2019, 2049]).loc[40] for fit in fits)
        now, later = np.log(own / theirs)
        return later / now

    assert gap_left(0.3 * 0.97 ** np.arange(30)) < 0.6  # 0.97 a year leaves 0.4.
    assert gap_left(np.full(30, 0.8)) == pytest.approx(1, abs=0.02)


def test_the_best_estimate_is_the_middle_of_the_paths():
    estimate = e0(like_peers(0.1))
    assert np.median(estimate.samples) == pytest.approx(estimate.central, abs=0.1)  # 3 errors.


@pytest.mark.parametrize(
    ("deviation", "words"),
    [
        (0.7, "is 101% above"),
        (-0.7, "is 50% below"),
        (0.025 * (YEARS - 2019), "2.5 points a year more slowly"),
        (-0.035 * (YEARS - 2019), "3.5 points a year faster"),
        (WALK - WALK[-1], "swings by"),
    ],
)
def test_each_trait_outside_those_tested_is_named(deviation, words):
    (warning,) = unlike(like_peers(deviation))
    assert words in warning


def test_years_before_the_peers_are_unlike_them():
    assert "no mortality from 1950 on" in unlike(like_peers(years=np.arange(1900, 1930)))[0]


def test_wealthy_populations_are_not_warned_of_even_after_the_pandemic(shared, hmd):
    later = lc.read(shared / "data" / "hmd_2025")
    small = later.select(population="LUX")
    rates = [small.series(sex).cut(years=(1990, 2030), ages=(0, 95)) for sex in BOTH_SEXES]
    rates = [Series.from_rates(s.rates, ages=s.ages, years=s.years, sex=s.sex) for s in rates]
    for data in [
        lc.read("ireland"),
        later.select(population="ISL"),
        lc.MortalityData.from_series(rates, source="no counts"),
        hmd.select(population="USA"),
        hmd.select(population="JPN", ages=(60, 100)),
    ]:
        assert not unlike(data)


def test_a_volatile_population_gets_wider_intervals():
    steady, volatile = (np.ptp(e0(like_peers(one)).interval()) for one in (0, WALK - WALK[-1]))
    assert volatile > 2 * steady


def test_the_pandemic_moves_the_level_but_not_the_trend_or_the_width():
    years = np.arange(1993, 2023)
    trend = -0.015 * np.maximum(years - 2019, 0)
    calm, hit = (as_it_is(like_peers(trend + size * (years > 2019), years)) for size in (0, 0.15))
    rates = [lc.PeerTrend().fit(one).project(2052).rates("male").loc[70] for one in (calm, hit)]
    falls = [np.log(one[2022] / one[2052]) for one in rates]
    assert falls[1] == pytest.approx(falls[0], abs=0.02)  # Of a fall of about 0.5.
    assert np.ptp(e0(hit).interval()) == pytest.approx(np.ptp(e0(calm).interval()), rel=0.1)


def test_as_of_shuts_out_the_peers_later_rates(monkeypatch):
    data, table = like_peers(years=np.arange(1975, 2005)), peer_table()
    before = e0(data, 2020, "peer-trend:as_of=1999").samples
    changed = table.log_rates + (table.years > 1999)
    monkeypatch.setattr(peers, "peer_table", lambda: replace(table, log_rates=changed))
    peers._posterior.cache_clear()
    assert np.array_equal(e0(data, 2020, "peer-trend:as_of=1999").samples, before)
    assert not np.allclose(e0(data, 2020, "peer-trend:as_of=2000").samples, before)
    peers._posterior.cache_clear()
    assert "up to 2002" in lc.PeerTrend(as_of=2002).hindsight(2001)


def test_the_script_gives_the_shipped_table_and_first_set_again(hmd):
    script = runpy.run_path(str(Path(__file__).parents[3] / "scripts" / "estimate_peers.py"))
    table = PeerTable.from_json(script["peer_rates"](hmd))
    assert table.log_rates == pytest.approx(peer_table().log_rates, abs=0.0011)  # Its rounding.
    found, stored = script["estimate"](hmd, table, 1974), peer_constants(1974)
    assert found["tested"] == stored["tested"]
    for name, values in stored["own"].items():  # The likelihood is flat near its peak.
        assert found["own"][name] == pytest.approx(values, rel=0.05, abs=5e-4)
