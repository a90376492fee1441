"""Backtests: what is scored, that nothing looks ahead, and that failures are counted."""

import json
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
import pandas as pd
import pytest
from helpers import codes, refused

import lifecast as lc
from lifecast.data.series import Series
from lifecast.errors import FitError
from lifecast.parallel import SerialExecutor, local_executor
from lifecast.testing import simulated_data

QUICK = {"origins": [1999, 2004], "horizons": [5, 10], "paths": 200, "executor": SerialExecutor()}
FORECAST = ["central", "lower_80", "upper_80", "lower_95", "upper_95"]


def world(codes="AB", later=1.0, **settings):
    """Simulated populations, whose deaths after 1999 are multiplied by `later`."""
    series = []
    for seed, code in enumerate(codes):
        data = simulated_data(seed, years=(1965, 2014), **settings)
        for one in map(data.series, data.sexes):
            deaths = one.deaths * np.where(one.years > 1999, later, 1)
            labels = {"ages": one.ages, "years": one.years, "sex": one.sex, "population": code}
            series.append(Series.from_counts(deaths, one.exposure, **labels))
    return lc.MortalityData.from_series(series, source="simulated data")


@pytest.fixture(scope="module")
def data():
    return world()


@pytest.fixture(scope="module")
def result(data):
    return lc.backtest(data, ["lee-carter", "cso"], **QUICK)


@pytest.fixture(scope="module")
def csv(data, tmp_path_factory):
    path = tmp_path_factory.mktemp("backtest") / "world.csv"
    frame = pd.concat([data.select(population=code).to_frame() for code in "AB"])
    frame.drop(columns=["rate", "open"]).to_csv(path, index=False)
    return path


def test_a_forecast_is_the_models_own_with_noise_against_the_observed_table(data, result):
    row = result.forecasts.query("population == 'B' and sex == 'male' and age == 65").iloc[1]
    assert (row.model, row.origin, row.year) == ("lee-carter", 1999, 2009)
    own = data.select(population="B")
    projection = lc.LeeCarter(years=(1970, 1999)).fit(own).project(2009, 200, int(row.seed))
    estimate = projection.life_expectancy(65, 2009, "male", noise=True)
    assert (row.central, row.lower_95) == pytest.approx((estimate.central, estimate.interval()[0]))
    assert row.observed == pytest.approx(own.life_table(2009, "male").set_index("age")["ex"][65])


def test_scores_are_the_means_of_the_forecasts(result):
    made = result.forecasts.query("model == 'cso' and age == 0 and horizon == 10")
    row = result.scores("horizon").query("model == 'cso' and age == 0 and horizon == 10").iloc[0]
    assert row.forecasts == len(made) == 8
    assert row.bias == pytest.approx((made.central - made.observed).mean())
    assert row.mae == pytest.approx((made.central - made.observed).abs().mean())
    assert row.coverage_80 == made.observed.between(made.lower_80, made.upper_80).mean()
    assert row.crps_se > 0
    histogram = result.pit_histogram(bins=2).query("model == 'cso' and age == 0")
    pit = result.forecasts.query("model == 'cso' and age == 0").pit
    assert list(histogram.forecasts) == [(pit < 0.5).sum(), (pit >= 0.5).sum()]
    crps = result.to_frame().query("age == 0").crps
    skill = result.skill("lee-carter").query("age == 0").skill
    assert list(skill) == pytest.approx([0, 1 - crps.iloc[1] / crps.iloc[0]])


def test_the_true_model_covers_as_it_should_only_with_sampling_noise():
    small = world(map(str, range(20)), size=4000, shock=0.002)
    run = lc.backtest(small, "lee-carter", **{**QUICK, "origins": 2004, "horizons": [1, 2, 3]})
    # Noise is most of the error here. 120 forecasts give coverage to 4 points, or a little worse.
    assert run.to_frame().coverage_80.between(0.68, 0.94).all()
    assert run.to_frame().coverage_95.min() > 0.88


def test_later_data_change_no_forecast(data):
    models = ["ensemble", "ons", "cso", "li-lee:group=A+B", "lee-carter:years=1980-2014"]
    settings = {**QUICK, "origins": 1999, "populations": "A"}
    first, second = (
        lc.backtest(one, models, **settings).forecasts for one in (data, world(later=1.3))
    )
    assert (first.failure == "").all()
    assert first[FORECAST].equals(second[FORECAST])
    assert (first.observed > second.observed + 1).all()


def test_a_model_is_given_nothing_after_its_origin(data):
    seen = []

    @dataclass(frozen=True, kw_only=True)
    class Prying(lc.LeeCarter):
        as_of: int | None = 2030

        def estimate(self, data, sex):
            years = data.origin["B"].series[sex].years
            seen.append((self.as_of, years[0], years[-1]))
            return super().estimate(data, sex)

    lc.backtest(data.select(population="A", sex="male"), Prying(), window=20, **QUICK)
    assert seen == [(1999, 1980, 1999), (2004, 1985, 2004)]


def test_published_assumptions_are_marked(result):
    assert list(result.to_frame().hindsight) == [False, False, True, True]
    assert "* cso has the benefit of hindsight: the CSO's published" in result.to_text()


@dataclass(frozen=True, kw_only=True)
class Fragile(lc.LeeCarter):
    name: ClassVar[str] = "fragile"

    def estimate(self, data, sex):
        if data.population == "A" and data.years[-1] == 1999:
            raise FitError("No maximum.") if sex == "male" else ZeroDivisionError("oops")
        return replace(super().estimate(data, sex), converged=data.population == "A")


def test_failed_and_unconverged_fits_are_counted_and_shown(data):
    run = lc.backtest(data, Fragile(), **QUICK)
    row = run.to_frame().iloc[0]
    assert (row.forecasts, row.failed, row.not_converged, row.converged) == (12, 4, 8, False)
    assert set(run.forecasts.failure) == {"", "No maximum.", "ZeroDivisionError('oops')"}
    assert "2 of 8 fits failed (A male 1999; A female 1999)" in run.warnings[0]
    assert "4 of 8 fits did not converge" in run.warnings[1]
    assert "failed  not converged" in run.to_text()


def test_an_ensemble_that_borrows_later_constants_is_marked():
    early = lc.testing.simulated_data(years=(1950, 1995))
    borrowed, own = (
        lc.backtest(early, "ensemble", **{**QUICK, "origins": origin}) for origin in (1970, 1984)
    )
    assert list(borrowed.to_frame().forecasts) == [4] * 2
    assert (borrowed.to_frame().hindsight.all(), own.to_frame().hindsight.any()) == (True, False)
    assert "up to 1974" in repr(borrowed)
    assert "windows are under 30 years at 1970" in repr(borrowed)


def test_only_ages_and_years_within_reach_are_scored(data):
    run = lc.backtest(data.select(population="A", sex="both"), "cbd", until=2009, **QUICK)
    assert run.forecasts[["age", "year"]].values.tolist() == [[65, 2004], [65, 2009], [65, 2009]]
    assert "cbd starts at age 55, so no younger age is scored." in run.notes
    tables = [data.select(population="A").life_table(2004, sex) for sex in ("male", "female")]
    assert run.forecasts.observed[0] == pytest.approx(np.mean([t["ex"][65] for t in tables]))


def test_tables_without_counts_are_scored_without_noise():
    run = lc.backtest(lc.read("ireland-2015"), "ensemble", origins=2006, horizons=9, paths=200)
    assert list(run.to_frame().forecasts) == [2, 2]
    assert "IRL has no counts, so its forecasts leave out sampling noise." in run.notes


def test_the_figures_do_not_depend_on_the_executor(data, result):
    for opened in (ThreadPoolExecutor(3), local_executor(2)):
        with opened as executor:
            run = lc.backtest(data, ["lee-carter", "cso"], **{**QUICK, "executor": executor})
        assert run.forecasts.equals(result.forecasts)
        assert run.to_frame().equals(result.to_frame())


@pytest.mark.parametrize(
    ("settings", "code", "message"),
    [
        ({"horizons": 0}, "out-of-range", "horizon is 0"),
        ({"window": 0}, "out-of-range", "window` is 0"),
        ({"ages": 130}, "out-of-range", "age is 130"),
        ({"paths": 1}, "few-paths", "paths` is 1"),
        ({"by": "horizn"}, "unknown-name", "Did you mean 'horizon'"),
        ({"populations": ["A", "Z"]}, "unknown-name", "Unknown population 'Z'"),
        ({"origins": 2014}, "nothing-to-score", "Nothing can be scored .* 1965-2014"),
        ({"models": ["ons", "ons"]}, "set-twice", ""),
    ],
)
def test_bad_arguments_are_refused(data, settings, code, message):
    with refused(code, naming=message):
        lc.backtest(data, **{**QUICK, **settings})


def test_the_built_in_tables_have_no_default_origins():
    with refused("too-few-years", naming="Give `origins`"):
        lc.backtest(lc.read("ireland-2015"))


def test_the_command_gives_the_same_scores_on_a_dask_cluster(cli, csv, result):
    from distributed import LocalCluster

    command = ["backtest", csv, "--population", "A,B", "--model", "lee-carter", "cso"]
    command += ["--origins", "1999,2004", "--horizons", "5,10", "--paths", 200, "--format", "csv"]
    with LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as cluster:
        spread = cli(*command, "--scheduler", cluster.scheduler_address)
    assert spread.out == cli(*command, "--workers", 1).out
    assert spread.out.startswith("model,age,forecasts,mae,bias,crps,coverage_80,coverage_95,")
    assert list(spread.frame.crps) == pytest.approx(list(result.to_frame().crps))


def test_the_command_groups_and_shows_the_histogram_and_the_forecasts(cli, csv):
    command = ["backtest", csv, "--population", "A", "--model", "lee-carter", "--ages", 65]
    command += ["--origins", 2004, "--paths", 100, "--by", "sex,horizon", "--format"]
    document = json.loads(cli(*command, "json").out)
    groups = [(row["sex"], row["horizon"], row["crps_se"]) for row in document["results"]]
    assert groups == [(sex, ahead, None) for sex in ("male", "female") for ahead in (5, 10)]
    assert document["provenance"]["seed"] == 1
    assert cli(*command, "csv", "--show", "pit").frame.forecasts.sum() == 4
    assert list(cli(*command, "csv", "--show", "forecasts").frame.year) == [2009, 2014] * 2


def uneven(data, **cuts):
    """Population A, with each sex named cut in its own way."""
    series = [data.series(sex, "A").cut(**cuts.get(sex, {})) for sex in ("male", "female")]
    return lc.MortalityData.from_series(series, source="simulated data")


def test_sexes_that_start_at_different_ages_are_each_scored_on_their_own_table(data):
    ragged = uneven(data, male={"ages": (60, 100)}, female={"ages": (55, 100)})
    made = lc.backtest(ragged, "lee-carter", ages=[55, 65], **QUICK).forecasts
    assert set(made.query("age == 55").sex) == {"female"}
    for row in made.itertuples():
        table = data.select(population="A").life_table(row.year, row.sex)
        assert row.observed == pytest.approx(table["ex"][row.age])


@pytest.mark.parametrize("model", ["lee-carter", "ensemble"])
def test_a_sex_that_starts_after_the_origin_does_not_affect_the_other(data, model):
    run = lc.backtest(uneven(data, female={"years": (2000, 2014)}), model, **QUICK)
    alone = lc.MortalityData.from_series([data.series("male", "A")], source="simulated data")
    expected = lc.backtest(alone, model, **{**QUICK, "origins": 1999}).forecasts
    made = run.forecasts.query("origin == 1999")
    assert made.query("sex == 'male'")[FORECAST].values == pytest.approx(expected[FORECAST].values)
    assert set(made.query("sex == 'female'").failure) == {"A female has no data for 1999."}
    assert "A female starts in 2000" in run.warnings[0]


def test_exposure_rebuilt_from_later_deaths_is_marked_as_hindsight(shared):
    folder = shared / "data" / "hmd_2022"
    rebuilt = lc.read(folder, population="IRL", rebuild_exposure="near-extinct")
    run = lc.backtest(rebuilt, "lee-carter", **QUICK)
    assert run.to_frame().hindsight.all()
    assert "hindsight: exposure rebuilt from later deaths." in run.to_text()


def test_scores_of_different_forecasts_are_not_passed_off_as_comparable(data, result):
    run = lc.backtest(data, ["lee-carter", Fragile()], **QUICK)
    assert "different-forecasts" in codes(run.warnings)
    assert not result.warnings


def test_a_horizon_that_is_never_reached_is_named(data):
    run = lc.backtest(data, "lee-carter", **{**QUICK, "horizons": [5, 15], "until": 2010})
    assert [line.text for line in run.warnings] == [
        "Horizons 15 have no forecast to score up to 2010."
    ]
    assert "Scored 5 years ahead" in run.to_text()


@pytest.mark.parametrize(("last_age", "age", "closed"), [(84, 65, 85), (100, 95, 96)])
def test_outcomes_that_rest_on_extrapolation_are_warned_of(data, last_age, age, closed):
    cut = data.select(population="A", ages=(0, last_age))
    (warning,) = lc.backtest(cut, "lee-carter", ages=age, **QUICK).warnings
    assert f"Observed rates are extrapolated from age {closed}" in warning
