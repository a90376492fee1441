"""On invented data whose answers are known."""

import numpy as np
import pytest
from helpers import as_it_is, codes, exact_data, refused

import lifecast as lc
from lifecast.data.series import Series
from lifecast.models.apci import penalised, terms
from lifecast.models.apci.convergence import APCIScale
from lifecast.models.installed import default_names
from lifecast.models.registry import as_model
from lifecast.testing import check_model, simulated_data

AGES, YEARS = np.arange(101), np.arange(1982, 2023)
PANDEMIC = {"shock_years": (2020, 2022)}


def steady(years=YEARS):
    """Gompertz rates that fall by 2% a year, which no penalty objects to."""
    return np.exp(-10 + 0.09 * AGES[:, None] - 0.02 * (years - 2000))


def men(rates, **options):
    options = {"first_year": 1982, "exposure": 1e5, **options}
    return as_it_is(exact_data({("", "male"): rates}, **options))


def shocked(excess):
    return men(steady() * np.where(YEARS >= 2020, 1 + excess, 1))


def as_data(series):
    return as_it_is(lc.MortalityData.from_series([series], source="test data"))


def projected(data, to=2070, **settings):
    return lc.APCI(**settings).fit(data).project(to, 1).rates("male")


def falls(rates):
    return -np.log(rates).diff(axis=1)


def e65(data, **settings):
    return lc.APCI(**settings).fit(data).project(2045, 1000).life_expectancy(65, 2045, "male")


@pytest.fixture(scope="module")
def noisy():
    return as_it_is(simulated_data(years=(1982, 2022))).select(sex="male")


@pytest.mark.parametrize(
    "settings", ["smoothing=core", "half_life=1", "shock_years=2022-2023,shock_weight=0.5+0"]
)
def test_it_meets_the_contract(settings):
    check_model(f"apci:{settings}")


def test_it_is_not_in_the_default_comparison():
    assert "apci" not in default_names()


def test_a_smooth_surface_is_recovered_at_every_age():
    assert projected(men(steady()), 2022).loc[:100].to_numpy() == pytest.approx(steady(), rel=1e-7)


def test_the_fit_is_the_least_objective_under_all_five_constraints(noisy):
    fit = lc.APCI(smoothing=-1, s_kappa=7.5, adjust_exposure=False, ages=(20, 100)).fit(noisy)
    p, (deaths, exposure) = fit.parameters(), fit.sexes["male"].series.counts()
    time, born = YEARS - YEARS.mean(), np.arange(-60.0, 61)
    held = {"kappa": np.vander(time, 2), "gamma": np.vander(born, 3)}
    for name, powers in held.items():
        assert p[name] @ powers == pytest.approx(0, abs=1e-9)

    def objective(alpha, beta, kappa, gamma):
        cohort = gamma[YEARS - AGES[20:, None] - 1882]
        expected = exposure * np.exp(alpha[:, None] + beta[:, None] * time + kappa + cohort)
        rough = [(alpha, 3, 6), (beta, 3, 8), (kappa, 2, 6.5), (gamma, 3, 6)]
        penalty = sum(10**s * np.sum(np.diff(term, order) ** 2) for term, order, s in rough)
        return 2 * np.sum(expected - deaths * np.log(expected)) + penalty

    best = {name: p[name] for name in ("alpha", "beta", "kappa", "gamma")}
    for name, values in best.items():
        step = np.random.default_rng(1).normal(0, 1e-6, len(values))
        if name in held:
            step -= held[name] @ np.linalg.lstsq(held[name], step)[0]
        for moved in (values + step, values - step):
            assert objective(**{**best, name: moved}) > objective(**best)


def test_improvement_converges_on_the_long_term_rate_over_each_ages_period():
    fall = falls(projected(men(steady()), long=0.01))
    for age, period in [(5, 10), (40, 10), (70, 20), (80, 20)]:
        assert fall.loc[age, 2022 + period // 2] == pytest.approx(0.015)
        assert fall.loc[age, 2021 + period] > 0.01001
        assert fall.loc[age, 2022 + period :].to_numpy() == pytest.approx(0.01)
    assert fall.loc[[85, 95, 110, 120], 2060].tolist() == pytest.approx([0.01, 0.006, 0, 0])
    assert fall.loc[[100, 105, 110], 2022].tolist() == pytest.approx([0.02, 0.01, 0])


def test_a_cohort_carries_its_improvement_until_it_has_converged():
    cohort = np.where(np.arange(121) == 55, 0.01, 0.0)
    scale = APCIScale(base_year=2000, age_period=0 * cohort, cohort=cohort, long=0, addition=0)
    fall = -np.log1p(-scale.improvement(np.arange(121), np.arange(2000, 2061)))
    along = fall[55 + np.arange(61), np.arange(61)]
    assert along[[0, 10, 20, 40]] == pytest.approx([0.01, 0.01 * 27 / 32, 0.005, 0])
    assert fall.sum() == pytest.approx(along.sum())


def test_the_addition_joins_the_initial_rates_and_leaves_the_past():
    extra = falls(projected(men(steady()), addition=0.01)) - falls(projected(men(steady())))
    assert extra.loc[70, [2022, 2032, 2042]].tolist() == pytest.approx([0, 0.005, 0])
    assert extra.loc[95, 2023] == pytest.approx(0.01 * 0.6 * (1 - 3 / 25 + 2 / 125))


def test_sensitivity_moves_its_own_settings(noisy):
    scenarios = ["long+0.5", "long=0.02", "short+1", "addition=0.01"]
    rows = lc.sensitivity(noisy, "apci", scenarios=scenarios, at=2045, ages=65).to_frame()
    change = rows.set_index("scenario")["change"]
    assert change["long+0.5"] == change["long=0.02"] > 0.1
    assert change["short+1"] == change["addition=0.01"] > 0.1


def test_a_weight_is_a_weight_in_the_likelihood(noisy):
    series, scale = noisy.series("male"), np.where(YEARS >= 2020, 0.25, 1)
    labels = {"ages": AGES, "years": YEARS, "sex": "male"}
    thinned = Series.from_counts(series.deaths * scale, series.exposure * scale, **labels)
    plain = {"smoothing": "core", "adjust_exposure": False}
    weighted = projected(noisy, **PANDEMIC, shock_weight=0.25, **plain)
    assert weighted.to_numpy() == pytest.approx(projected(as_data(thinned), **plain).to_numpy())


def test_figures_move_smoothly_from_weight_one_to_none():
    weights = [0, 1e-6, 0.1, 0.5, 1 - 1e-6, 1]
    figures = [e65(shocked(0.1), **PANDEMIC, shock_weight=weight) for weight in weights]
    central = [one.central for one in figures]
    assert np.all(np.diff(central) < 0)
    assert central[-1] == e65(shocked(0.1)).central
    for one, near in (figures[:2], figures[-2:]):
        assert one.central == pytest.approx(near.central, abs=1e-3)
        # At no weight, the 30 years that size the errors end three years earlier.
        assert one.interval() == pytest.approx(near.interval(), abs=0.1)


def test_years_of_no_weight_stay_in_the_grid_whatever_they_hold():
    calm = projected(shocked(0)).to_numpy()
    for excess in (0.3, -1):
        assert projected(shocked(excess), **PANDEMIC).to_numpy() == pytest.approx(calm)


def test_paths_spread_out_in_last_years_of_no_weight(noisy):
    def width(**settings):
        projection = lc.APCI(**settings).fit(noisy).project(2022, 500)
        return np.ptp(projection.life_expectancy(65, 2022, "male").interval())

    assert width(**PANDEMIC) > 2 * width()


def test_missing_years_are_years_of_no_weight(noisy):
    gappy = as_data(noisy.series("male").keep(years=(YEARS < 2000) | (YEARS > 2003)))
    weightless = projected(noisy, smoothing="core", shock_years=(2000, 2003))
    assert projected(gappy, smoothing="core").to_numpy() == pytest.approx(weightless.to_numpy())


@pytest.mark.parametrize("half_life", [1, 2.5])
def test_an_overlay_is_recovered_and_fades_with_its_half_life(half_life):
    def overlay(years):
        return 0.12 * (AGES[:, None] >= 20) * (years >= 2020) * 0.5 ** ((years - 2020) / half_life)

    data = men(steady() * np.exp(overlay(YEARS)))
    excess = np.log(projected(data, half_life=half_life) / projected(men(steady()))).loc[:100]
    assert excess.to_numpy() == pytest.approx(overlay(excess.columns.to_numpy()), abs=1e-7)


@pytest.mark.parametrize("settings", [{"years": (1982, 2019)}, PANDEMIC])
def test_an_overlay_with_no_years_to_fit_is_warned_of(settings):
    fit = lc.APCI(half_life=1, **settings).fit(shocked(0.1))
    assert "theta" not in fit.parameters()
    assert "unused-option" in codes(fit.warnings)


def test_a_shared_fade_starts_from_the_excess_observed():
    excess = np.log(projected(shocked(0.1), **PANDEMIC, shock_fade=0.5))
    excess -= np.log(projected(shocked(0), years=(1982, 2019)))
    assert excess.loc[70, 2023] == pytest.approx(excess.loc[70, 2022] / 2)
    assert excess.loc[70, 2022] == pytest.approx(np.log(1.1), abs=0.005)  # Convergence has begun.


def test_scaled_smoothing_does_not_depend_on_the_populations_size(noisy):
    rates = noisy.series("male").rates
    small, large = (
        projected(men(rates, exposure=size), ages=(20, 100), adjust_exposure=False)
        for size in (1e3, 1e6)
    )
    assert small.to_numpy() == pytest.approx(large.to_numpy())


def test_a_misstated_exposure_is_reset_and_counted():
    rates = steady()
    rates[80, -1] *= 1.15
    fit = lc.APCI().fit(men(rates))
    assert "exposure-adjusted" in codes(fit.notes)
    series = fit.sexes["male"].series
    assert series.rates[80, -1] == pytest.approx(steady()[80, -1] * 1.15**0.2)
    assert np.array_equal(series.deaths, rates * 1e5)
    assert np.array_equal(series.exposure[:, :-1], np.full((101, 40), 1e5))
    kept = lc.APCI(adjust_exposure=False).fit(men(rates)).sexes["male"].series
    assert kept.rates == pytest.approx(rates)


def test_cells_without_deaths_keep_their_exposure_and_count_in_the_deviance():
    data = as_it_is(simulated_data(size=1500)).select(sex="male")
    fit = lc.APCI().fit(data)
    fitted, given = fit.sexes["male"], data.series("male")
    none = (given.deaths == 0) & (AGES[:, None] >= 20)
    assert none.sum() > 100
    assert np.array_equal(fitted.series.exposure[none], given.exposure[none])
    residuals = fit.residuals().to_numpy()
    expected = given.exposure * fit.project(2023, 1).rates("male").to_numpy()[:101]
    assert residuals[none] ** 2 == pytest.approx(2 * expected[none])
    assert np.nansum(residuals**2) == pytest.approx(fitted.deviance)
    assert "few-deaths" in codes(fit.warnings)


def test_children_do_not_move_the_adults_rates(noisy):
    adults = projected(noisy, ages=(20, 100))
    assert projected(noisy).loc[20:].to_numpy() == pytest.approx(adults.to_numpy())


def test_children_without_deaths_are_left_out_with_a_warning():
    fit = lc.APCI().fit(men(steady() * (AGES[:, None] >= 20)))
    assert fit.sexes["male"].first_age == 20
    assert "children-left-out" in codes(fit.warnings)


def test_the_default_is_the_last_41_years_in_python_and_in_commands():
    data = exact_data({("", "male"): steady(np.arange(1960, 2023))}, 1960, exposure=1e5)
    assert "1979-2019" in lc.APCI().fit(data).window
    assert "1982-2022" in lc.APCI(shock_years="none").fit(data).window
    assert "1979-2019" in lc.compare(data, "apci", fit_years="recent", paths=100).fits[0].window
    assert "1960-2019" in lc.APCI(years=(1960, 2022)).fit(data).window


def test_tables_years_apart_are_fitted_with_a_warning():
    years = YEARS[::5]
    data = as_data(Series.from_rates(steady(years), ages=AGES, years=years, sex="male"))
    assert projected(data).to_numpy() == pytest.approx(projected(men(steady())).to_numpy())
    assert "sparse-years" in codes(lc.APCI().fit(data).warnings)
    with refused("needs-counts"):
        lc.APCI(smoothing="core").fit(data)


@pytest.mark.parametrize("window", [{"years": (2010, 2022)}, {"ages": (0, 30)}, {"ages": (0, 15)}])
def test_too_few_years_or_ages_are_refused(window):
    with refused("too-few-years"):
        lc.APCI(**window).fit(men(steady()))


def test_a_fit_that_is_cut_short_says_so(noisy, monkeypatch):
    monkeypatch.setattr(penalised, "_MOST_STEPS", 1)
    monkeypatch.setattr(terms, "_fit_adults", terms._fit_adults.__wrapped__)
    assert not lc.APCI(ages=(20, 100)).fit(noisy).converged


@pytest.mark.parametrize(
    ("settings", "code"),
    [
        ("long=1.5", "out-of-range"),
        ("addition=0.5", "out-of-range"),
        ("smoothing=heavy", "bad-value"),
        ("smoothing=7", "out-of-range"),
        ("s_kappa=1e7", "out-of-range"),
        ("half_life=0", "out-of-range"),
        ("half_life=1,shock_years=2020-2022,shock_fade=0.5", "option-conflict"),
    ],
)
def test_bad_settings_are_refused(settings, code):
    with refused(code):
        as_model(f"apci:{settings}")


def test_its_picture_shows_the_four_terms_and_the_initial_rates(noisy):
    fit = lc.APCI(**PANDEMIC).fit(noisy)
    lines = {ax.get_title(loc="left"): ax.lines[0] for ax in fit.plot().axes if ax.lines}
    assert len(lines) == 6
    assert np.array_equal(lines["Period term, kappa(t)"].get_xdata(), YEARS)
    assert lines["Cohort term, gamma(t-x)"].get_xdata()[[0, -1]].tolist() == [1882, 2002]
