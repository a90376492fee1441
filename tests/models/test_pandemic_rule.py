"""The default treatment of 2020-2022, against its formula on data with a known excess."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from helpers import codes, lee_carter_rates, refused, warned

import lifecast as lc
from lifecast.data.series import ExpectancySeries, Series
from lifecast.data.source import Population, Source
from lifecast.errors import SettingError
from lifecast.models.installed import model_names
from lifecast.models.registry import as_model

YEARS = np.arange(1975, 2031)
K = -2.0 * (YEARS - 1990) + np.random.default_rng(4).normal(0, 0.7, len(YEARS))
MODELS = [{"ag": "ag:group=A"}.get(name, name) for name in model_names() if name != "bayesian"]


def data_to(last, excess=0.1, first=1975, population="A"):
    """Exact Lee-Carter deaths, with an excess in the log rates of 2020-2022 that then fades."""
    shock = excess * (YEARS >= 2020) * (0.25 + 0.75 * 0.5 ** np.maximum(YEARS - 2022, 0))
    kept = (first <= YEARS) & (last >= YEARS)
    rates = (lee_carter_rates(K) * np.exp(shock))[:, kept]
    labels = {"ages": np.arange(101), "years": YEARS[kept], "population": population}
    series = [
        Series.from_counts(1e5 * scale * rates, np.full(rates.shape, 1e5), sex=sex, **labels)
        for sex, scale in (("male", 1), ("female", 0.6))
    ]
    return lc.MortalityData.from_series(series, source="test data")


def log_rate_at_80(fit, years):
    return np.log(fit.project(2050, 10).rates("male", years).loc[80].to_numpy())


@pytest.mark.parametrize(
    ("last", "lasting"), [(2020, 0.25), (2022, 0.25), (2023, 0.4), (2024, 4 / 7)]
)
def test_the_last_excess_fades_to_its_lasting_share(last, lasting):
    data = data_to(last)
    fit, trend = lc.LeeCarter().fit(data), lc.LeeCarter(years=(1990, 2019)).fit(data)
    assert (fit.settings["years"], fit.last_year) == ((1990, 2019), last)
    years = [2019, last, 2023 + (last >= 2023) * (last - 2022), 2050]
    excess = log_rate_at_80(fit, years) - log_rate_at_80(trend, years)
    g = 0.25 + 0.75 * 0.5 ** np.maximum(np.array(years) - 2022, 0)
    assert excess[0] == 0
    # The excess is smoothed over age by Poisson likelihood, which keeps the total of deaths.
    rates = fit.project(last, 10).rates("male", [last]).loc[:100, last]
    assert rates.sum() == pytest.approx(data.series("male").rates[:, -1].sum(), rel=1e-6)
    assert excess[2] / excess[1] == pytest.approx(g[2] / g[1])
    assert excess[3] / excess[1] == pytest.approx(lasting, abs=1e-6)  # 0.5^28 is still to go.


def test_each_path_follows_the_formula_with_a_lasting_share_from_0_to_a_half():
    data = data_to(2023)
    projections = [
        model.fit(data).project(2060, 2000)
        for model in (lc.LeeCarter(), lc.LeeCarter(years=(1990, 2019)))
    ]
    shares = []
    for sex in data.sexes:
        ours, trend = (
            np.log(
                [one.by_sex[sex].rates(80, year, "period", slice(None))[0] for year in (2023, 2060)]
            )
            for one in projections
        )
        assert np.ptp(ours[0]) == 0
        kept = (ours - trend)[1] / (ours - trend)[0]  # p / (p + (1 - p) / 2)
        shares.append(kept / (2 - kept))
    np.testing.assert_allclose(*shares, atol=1e-6)
    # The quantiles of 2,000 uniform draws have standard errors under 0.006.
    assert np.quantile(shares[0], [0, 0.5, 1]) == pytest.approx([0, 0.25, 0.5], abs=0.02)


@pytest.mark.parametrize("last", [2020, 2021])
def test_paths_keep_their_spread_when_the_data_end_in_2020_or_2021(last):
    ours, trend = (
        model.fit(data_to(last)).project(2030, 50).by_sex["male"]
        for model in (lc.LeeCarter(), lc.LeeCarter(years=(1990, 2019)))
    )
    ours, trend = (np.log(one.rates(80, 2022, "period", slice(None))[0]) for one in (ours, trend))
    assert ours.std() == pytest.approx(trend.std())


@pytest.mark.parametrize("model", MODELS)
def test_every_model_starts_from_the_last_year_and_keeps_a_quarter_of_its_excess(model):
    calm, shocked = (
        as_model(model).fit(data_to(2022, size).select(sex="male")) for size in (0, 0.1)
    )
    gap = log_rate_at_80(shocked, [2019, 2022, 2050]) - log_rate_at_80(calm, [2019, 2022, 2050])
    assert gap == pytest.approx([0, 0.1, 0.025], abs=1e-3)  # The smoother's penalty moves a little.
    assert not {"pandemic-in-full", "too-few-years-before-pandemic"} & set(codes(shocked.warnings))


def test_the_ordinary_fit_takes_over_by_a_fifth_a_year():
    for last, share in ((2025, 0.2), (2028, 0.8), (2029, 1)):
        data = data_to(last)
        ordinary = lc.LeeCarter(shock_years=(2020, 2022)).fit(data)
        trend = lc.LeeCarter(years=(1990, 2019)).fit(data)
        excess = np.log(data.series("male").rates[80, -1]) - log_rate_at_80(trend, [last])
        by_rule = log_rate_at_80(trend, [2050]) + excess * 0.25 / (
            0.25 + 0.75 * 0.5 ** (last - 2022)
        )
        expected = share * log_rate_at_80(ordinary, [2050]) + (1 - share) * by_rule
        fit = lc.LeeCarter().fit(data)
        assert log_rate_at_80(fit, [2050]) == pytest.approx(expected, abs=1e-3)  # Smoothing.
        widths = [
            np.diff(one.project(2040, 500).life_expectancy(65, last + 1, "male").interval(0.95))[0]
            for one in (fit, ordinary)
        ]
        assert widths[0] == pytest.approx(widths[1], rel=0.02)  # About slightly different centres.


def test_stated_shock_settings_replace_the_rule():
    data = data_to(2022)
    assert lc.LeeCarter(shock_years="none").fit(data).settings["years"] == (1993, 2022)
    assert lc.LeeCarter().fit(data.with_shocks("none")).lasting_share is None
    for alone in ({"shock_weight": 0}, {"shock_weight": 0.5}, {"shock_fade": 0.3}):
        fits = [
            lc.LeeCarter(**alone, **years).fit(data)
            for years in ({}, {"shock_years": (2020, 2022)})
        ]
        assert fits[0].lasting_share is None
        assert log_rate_at_80(fits[0], [2040]) == log_rate_at_80(fits[1], [2040])
    with refused("option-conflict"):
        lc.LeeCarter(shock_years="none", lasting_share=0.5)


@pytest.mark.parametrize(("model", "first"), [("lee-carter", 2017), ("apci", 2007)])
def test_too_few_years_before_2020_are_fitted_as_they_are(model, first):
    data = data_to(2022, first=first)
    with warned("too-few-years-before-pandemic"):
        fit = as_model(model).fit(data)
    in_full = replace(as_model(model), shock_years="none").fit(data)
    assert log_rate_at_80(fit, [2040]) == log_rate_at_80(in_full, [2040])


def test_published_rounds_keep_their_own_treatment_with_no_warning():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        irish = lc.CSO().fit(lc.read())
        british = lc.ONS().fit(data_to(2022, population="GBR_NP"))
    assert (irish.lasting_share, irish.settings["base_year"]) == (None, 2022)
    assert british.lasting_share is None
    held = log_rate_at_80(british, [2019, 2024, 2025])
    assert held[0] == pytest.approx(held[1]) and held[2] < held[1]  # noqa: PT018

    elsewhere = lc.ONS().fit(data_to(2019))
    assert elsewhere.settings["basis"] == 2024
    assert (np.diff(log_rate_at_80(elsewhere, [2019, 2020, 2024])) < -0.005).all()
    assert lc.ONS().fit(data_to(2018)).settings["basis"] == 2016


def test_life_expectancy_alone_takes_the_rule_in_years_of_life():
    years = np.arange(1980, 2023)
    female = 76 + 0.18 * (years - 1980) - 1.0 * (years >= 2020)
    held = {
        sex: ExpectancySeries(years=years, e0=female - gap)
        for sex, gap in (("female", 0), ("male", 5))
    }
    data = lc.MortalityData(Source("test data", {"A": Population(series={}, expectancy=held)}))
    ours, trend = (
        model.fit(data).project(2060, 200).life_expectancy(0, [2022, 2060], "female")
        for model in (lc.UNBayesian(), lc.UNBayesian(years=(1980, 2019)))
    )
    assert np.ravel(ours.central)[0] == pytest.approx(female[-1])
    gaps = np.ravel(ours.central - trend.central)
    assert gaps[1] == pytest.approx(gaps[0] / 4, abs=0.15)  # Medians of 200 paths.


def test_a_pin_and_a_change_start_after_the_last_year_of_data():
    data = data_to(2022)
    for written in ("pin_year=2021,pin_male=80,pin_female=84", "stall@2021-2030"):
        with pytest.raises(SettingError, match="2022"):
            as_model(f"lee-carter:{written}").fit(data)
    plain, faster = (as_model(one).fit(data) for one in ("ons", "ons:short+1"))
    gap = log_rate_at_80(faster, [2022, 2023]) - log_rate_at_80(plain, [2022, 2023])
    assert gap[0] == 0 > gap[1]


def test_the_basis_names_the_rule_and_sensitivity_values_the_lasting_share(cli):
    run = cli("sensitivity", "--model", "lee-carter", "--at", 2045, "--format", "csv")
    assert "Pandemic rule" in run.err
    change = run.frame.query("sex == 'male' and age == 0").set_index("scenario")["change"]
    assert change["lasting_share=0"] > 0 > change["lasting_share=0.5"]
    e0 = [
        lc.LeeCarter(lasting_share=share)
        .fit(lc.read())
        .project(2045)
        .central_expectancy(0, sex="male")
        for share in (0.25, 0.5)
    ]
    assert change["lasting_share=0.5"] == pytest.approx(e0[1] - e0[0])
