from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from helpers import as_it_is, codes, refused

import lifecast as lc
from lifecast.data.series import Series
from lifecast.models.registry import as_model
from lifecast.projection.draws import Draws
from lifecast.testing import check_model, simulated_data

FAMILY = ["lee-carter", "cbd", "apc", "rh", "m7", "plat"]
REFERENCE = {"lc": "lee-carter:", "plat_full": "plat:factors=3,", "rh": "rh:hunt_villegas=auto,"}
OLD = (55, 89)


@pytest.fixture(scope="module")
def data():
    return as_it_is(simulated_data()).select(sex="male", ages=OLD)


def edited(data, change, counts=True):
    series = data.series()
    deaths, exposure = series.counts()
    change(deaths, exposure)
    labels = {"ages": series.ages, "years": series.years, "sex": "male"}
    if counts:
        series = Series.from_counts(deaths, exposure, **labels)
    else:
        series = Series.from_rates(deaths / exposure, **labels)
    return as_it_is(lc.MortalityData.from_series([series], source="test"))


def rebuilt(p, ages, years):
    """The model's equation, from its named parameters; NaN in cohorts that were left out."""
    total = p["a"][:, None] + sum(np.outer(p["b" + n[1:]], p[n]) for n in indices(p))
    if "g" in p:
        effect = pd.Series(p["g"], p["cohorts"]).reindex((years - ages[:, None]).ravel())
        total = total + p["b0"][:, None] * effect.to_numpy().reshape(total.shape)
    return total


def indices(p):
    return [name for name in ("k", "k1", "k2", "k3") if name in p]


@pytest.mark.parametrize(("file", "clip"), [("stmomo_fits", 0), ("stmomo_fits_clipped", 3)])
def test_fits_match_stmomo(shared, ireland, file, clip):
    rows = pd.read_csv(shared / "references" / f"{file}.csv").query("converged")
    assert len(rows) >= 7
    for row in rows.itertuples():
        written = REFERENCE.get(row.model, f"{row.model}:") + f"ages={row.ages}"
        written += f",clip={clip}" * (row.model not in ("lc", "cbd"))
        ours = as_model(written).fit(ireland.select(sex=row.sex)).to_frame().iloc[0]
        assert (ours.converged, ours.npar, ours.nobs) == (True, row.npar, row.nobs), written
        expected = [row.loglik, row.full_deviance, row.bic]
        # The references have ten digits.
        assert [ours.loglik, ours.deviance, ours.bic] == pytest.approx(expected, abs=1e-4), written
        assert ours.aic == pytest.approx(2 * row.npar - 2 * row.loglik)
        assert ours.overdispersion == pytest.approx(row.full_deviance / (row.nobs - row.npar))


@pytest.mark.parametrize("name", FAMILY)
@pytest.mark.parametrize("sex", ["male", "female"])
def test_the_gradient_vanishes_at_the_answer(ireland, name, sex):
    """Differentiate a plainly written likelihood by complex steps, which are exact."""
    fitted = as_model(f"{name}:ages=55-89").fit(ireland.select(sex=sex)).sexes[sex]
    p, series = dict(fitted.parameters), fitted.series
    free = indices(p) + ["g"] * ("g" in p) + ["a"] * (name not in ("cbd", "m7"))
    free += ["b"] * (name in ("lee-carter", "rh"))
    used = ~np.isnan(rebuilt(p, series.ages, series.years))

    def loglik(**changed):
        eta = rebuilt({**p, **changed}, series.ages, series.years)[used]
        return (series.deaths[used] * eta - series.exposure[used] * np.exp(eta)).sum()

    for part in free:
        steps = 1e-20j * np.eye(len(p[part]))
        gradient = np.array([loglik(**{part: p[part] + step}).imag for step in steps]) * 1e20
        if (name, part) == ("rh", "g"):  # The constraint holds the trend back.
            gradient -= np.polyval(np.polyfit(p["cohorts"], gradient, 1), p["cohorts"])
        # In deaths, of which a year has over 10,000, times loadings and indices of up to 200.
        assert np.abs(gradient).max() < 1e-3, part


def test_irish_women_slide_along_the_ridge_and_are_refitted(ireland):
    def fitted(rule, sex="female"):
        model = lc.RenshawHaberman(ages=OLD, clip=0, hunt_villegas=rule)
        return model.fit(ireland.select(sex=sex)).sexes[sex]

    auto, always, never = map(fitted, ["auto", "always", "never"])
    assert (auto.converged, never.converged) == (True, False)
    assert auto.warnings[0].code == "constrained-refit"
    assert never.warnings[0].code == "not-converged"
    assert auto.loglik == always.loglik < never.loglik
    assert auto.npar == never.npar - 1
    assert auto.parameters["g"] @ auto.parameters["cohorts"] == pytest.approx(0, abs=1e-8)
    assert "constrained-refit" not in codes(fitted("auto", "male").warnings)


def test_a_maximum_far_along_the_ridge_is_warned_of(hmd):
    danes = hmd.select(population="DNK", sex="male", years=(1980, 2016))
    fit = lc.RenshawHaberman(hunt_villegas="auto").fit(danes)
    assert {"opposed-trends", "change-of-pace"} <= set(codes(fit.warnings))
    assert "change-of-pace" not in codes(lc.Plat().fit(danes).warnings)


@pytest.mark.parametrize(
    "model",
    [
        *FAMILY[1:],
        "plat:factors=3,jump_off=observed,bootstrap=10",
        "cbd:period_order=1+1+1,drift_from=2005,weights=0.5@age80-89",
        "lee-carter:period_order=0+1+1,bootstrap=10,bootstrap_method=residual",
    ],
)
def test_the_contract_is_met(model):
    check_model(model)


@dataclass(frozen=True, kw_only=True)
class M6(lc.CohortModel):
    name = "m6"
    default_ages = OLD
    level = False

    def terms(self, ages):
        return [lc.Term(1), lc.Term(ages - ages.mean()), lc.Term(1, cohort=True)]


def test_a_user_declares_a_model_by_its_terms(data):
    check_model(M6)
    fits = [model.fit(data).sexes["male"] for model in (lc.CBD(), M6(clip=0), lc.M7(clip=0))]
    assert fits[0].loglik < fits[1].loglik < fits[2].loglik
    assert fits[1].npar == 2 * 30 + 64 - 2


@pytest.mark.parametrize(
    ("terms", "code"),
    [
        (lc.Term(), "invalid-terms"),
        ([lc.Term(), lc.Term(1, cohort=True)], "invalid-terms"),
        ([lc.Term(np.ones(3))], "invalid-terms"),
        ([lc.Term(np.log)], "invalid-terms"),
        ([lc.Term(1), lc.Term(2)], "terms-not-identified"),
    ],
)
def test_wrong_terms_are_refused(data, terms, code):
    wrong = type("Wrong", (lc.PeriodModel,), {"name": "wrong", "terms": lambda self, ages: terms})
    with refused(code):
        wrong().fit(data)


@pytest.mark.parametrize("name", FAMILY)
@pytest.mark.parametrize("counts", [True, False])
def test_zeros_fractions_holes_and_gaps_barely_move_the_present(data, name, counts):
    def spoil(deaths, exposure):
        deaths += 0.37
        deaths[3, 4], exposure[3, 4] = 0, 20
        deaths[10:13, 20] = deaths[:, [7, 26, 27]] = np.nan

    fit = as_model(name).fit(edited(data, spoil, counts))
    observed = data.life_table(2023).set_index("age")["ex"][65]
    assert fit.converged
    # The closure above 89 and the noise of one year are worth about 0.1 years each.
    assert fit.project(2030, 100).central_expectancy(65, 2023) == pytest.approx(observed, abs=0.3)
    assert np.isfinite(fit.project(2030, 100).life_expectancy(65, kind="cohort").samples).all()


def test_sparse_tables_suit_cbd_but_not_cohort_models():
    assert lc.CBD().fit(lc.read("ireland-2015")).converged
    with refused("needs-annual-data"):
        lc.APC().fit(lc.read("ireland-2015"))


def test_old_age_models_refuse_life_expectancy_at_birth():
    with refused("age-not-fitted", naming="age 55"):
        lc.M7().fit(simulated_data()).project(2030, 10).life_expectancy(0)


def test_a_cohort_without_deaths_is_left_out_and_named(data):
    def empty(deaths, exposure):
        deaths[0, -1] = 0

    fit = lc.APC(clip=0).fit(edited(data, empty))
    assert fit.converged
    assert any(note.code == "cohorts-without-deaths" and "1968" in note for note in fit.notes)


def test_projected_rates_follow_the_equation_and_the_drivers(data):
    fit = lc.APC().fit(data)
    p, ages = dict(fit.parameters()), np.arange(55, 90)
    g, step = list(p["g"]), p["g"][-1] - p["g"][-2]
    for _ in range(20):
        step = p["g_drift"] + p["g_ar"][0] * (step - p["g_drift"])
        g.append(g[-1] + step)
    p.update(k=p["k"][-1:] + 10 * p["drift"], g=g, cohorts=p["cohorts"][0] + np.arange(len(g)))
    rates = fit.project(2033, 1).rates(year=2033).loc[:89].to_numpy()
    np.testing.assert_allclose(np.log(rates), rebuilt(p, ages, np.array([2033])), atol=1e-10)


@pytest.mark.parametrize("order", [(0, 1, 0), (1, 1, 0)])
def test_paths_carry_the_correlated_shocks_of_every_index(data, order):
    fit = lc.Plat(uncertainty="process", period_order=order).fit(data)
    p, surface = fit.parameters(), fit.model.surface(fit.sexes["male"], 2024, Draws(1, 40_000))
    shocks = np.array([p["b1"], p["b2"]]).T * p["sigma"]
    expected = np.diag(shocks @ p["correlation"] @ shocks.T).copy()
    expected[3] += p["g_sigma"] ** 2  # Age 58 is the first cohort that was not fitted.
    spread = np.log(surface.rates(np.arange(58, 90), np.array([2024]))).var(axis=1)
    # A variance from 40,000 draws has a standard error of 0.7%.
    np.testing.assert_allclose(spread, expected[3:], rtol=0.03)


def test_a_weight_of_zero_is_a_missing_cell_and_a_half_is_half_the_data(data):
    def change(deaths, exposure):
        deaths[5, 6] = deaths[:, 10] = np.nan
        deaths[30:] /= 2
        exposure[30:] /= 2

    weighted = as_model("plat:weights=0@age60year2000+0@year2004+0.5@age85-89").fit(data)
    plain = lc.Plat().fit(edited(data, change))
    for name in ("a", "k1", "k2", "g"):
        np.testing.assert_allclose(weighted.parameters()[name], plain.parameters()[name], atol=1e-8)
    assert weighted.sexes["male"].deviance == pytest.approx(plain.sexes["male"].deviance)


def test_a_frame_of_weights_can_come_from_the_residuals(data):
    ordinary = lc.CBD().fit(data).residuals().abs() < 2
    refit = lc.CBD(weights=ordinary).fit(data)
    assert not ordinary.all(axis=None)
    pd.testing.assert_frame_equal(refit.residuals().notna(), ordinary)


def test_a_weight_that_names_no_cell_is_warned_of(data):
    assert "cohort 1850" in lc.CBD(weights={"cohort 1850": 0}).fit(data).warnings[0]


def test_the_drift_can_start_from_a_year_or_from_the_last_break(data):
    def slow(deaths, exposure):
        deaths *= np.exp(0.05 * np.maximum(np.arange(1994, 2024) - 2010, 0))

    broken = edited(data, slow)
    p = lc.LeeCarter(drift_from=2010).fit(broken).parameters()
    assert p["drift"] == pytest.approx((p["k"][-1] - p["k"][16]) / 13)
    for model in (lc.LeeCarter, lc.CBD):
        found = model(drift_from="break").fit(broken).parameters()["drift_from"]
        assert abs(found - 2010) <= 1
    assert "drift_from" not in lc.LeeCarter(drift_from="break").fit(data).parameters()


@pytest.mark.parametrize(
    ("model", "code"),
    [
        ("apc:clip=-1", "out-of-range"),
        ("apc:clip=40", "too-few-cohorts"),
        ("m7:ages=60-62,clip=0", "terms-not-identified"),
        ("m7:cohort_order=1+1", "invalid-order"),
        ("cbd:period_order=3+1+3,years=2014-2023", "series-too-short"),
        ("cbd:period_order=1+0+0,drift_from=2000", "option-conflict"),
        ("cbd:drift_from=2023", "year-not-fitted"),
        ("cbd:weights=0@2020", "invalid-weights"),
        ("cbd:weights=2@year2020", "invalid-weights"),
        ("cbd:weights=0@year1994-2022", "too-few-years"),
        ("apc:weights=0@age70", "no-cells-left"),
        ("lee-carter:method=svd,weights=0@age70", "option-conflict"),
        ("plat:factors=4", "bad-value"),
        ("cbd:bootstrap=-1", "out-of-range"),
    ],
)
def test_bad_settings_are_refused(data, model, code):
    with refused(code):
        as_model(model).fit(data)


@pytest.mark.parametrize("name", FAMILY)
def test_shock_years_without_weight_leave_no_trace(data, name):
    def shock(deaths, exposure):
        deaths[:, 26:29] *= 1.3

    model = as_model(f"{name}:shock_years=2020-2022")
    calm, shocked = (
        model.fit(edited(data, change)).project(2040, 50).life_expectancy(65)
        for change in (lambda deaths, exposure: None, shock)
    )
    np.testing.assert_allclose(shocked.samples, calm.samples, rtol=1e-6)


def test_a_saved_fit_keeps_its_weights_arimas_and_refits(data, tmp_path):
    fit = as_model("m7:bootstrap=5,period_order=0+1+1,drift_from=2005,weights=0.5@age89").fit(data)
    fit.save(tmp_path / "m7.lifecast")
    loaded = lc.load(tmp_path / "m7.lifecast")
    before, after = (one.project(2040, 50).life_expectancy(65).samples for one in (fit, loaded))
    np.testing.assert_array_equal(after, before)
    pd.testing.assert_frame_equal(loaded.residuals(), fit.residuals())


def test_warnings_point_at_the_caller(data):
    with pytest.warns(lc.errors.LifecastWarning) as caught:
        lc.CBD(ages=(55, 70)).fit(data)
    assert caught[0].filename == __file__
