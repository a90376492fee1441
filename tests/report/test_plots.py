"""What is drawn is what the result's rows say. Figures are copied, so most must match exactly."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from helpers import as_it_is, refused
from numpy.testing import assert_allclose, assert_array_equal
from report.drawn import edges, line, names, panel, whiskers, words

import lifecast as lc
from lifecast.analysis.backtest.scorecard import shown_as
from lifecast.cli.parser import build_parser, command_module
from lifecast.cli.request import Request
from lifecast.result import Result
from lifecast.testing import simulated_data

SCHEME = Path(__file__).parents[2] / "examples" / "simulated_scheme.csv"
STUDY = ["experience", SCHEME, "--start", "2015-01-01", "--end", "2017-12-31", "--table", "ILT15"]


def run(command, *more):
    arguments = command.split() if isinstance(command, str) else command
    typed = vars(build_parser().parse_args([str(word) for word in (*arguments, *more)]))
    request = Request(command_module(typed.pop("command")).COMMAND, typed)
    request.choose_analysis()
    return (request.command.run or Request.run)(request)


def cell(rows, **labels):
    for name, value in labels.items():
        rows = rows[rows[name] == value]
    return rows


@pytest.fixture(scope="module")
def annual():
    return simulated_data()


@pytest.fixture(scope="module")
def fit():
    return lc.LeeCarter().fit(lc.read("ireland-2015"))


def test_a_comparison_draws_its_rows_and_fills_in_from_the_same_paths():
    data, asked = lc.read("ireland-2015"), {"paths": 200, "seed": 7}
    result = lc.compare(data, ["cso", "lee-carter"], **asked)
    between = lc.compare(data, result.fits, at=2022, **asked)
    ax = panel(result.plot(), "Women at age 65")
    for place, model in enumerate(["cso", "lee-carter"]):
        band, bar_95, bar_80 = ax.collections[3 * place : 3 * place + 3]
        for rows in (between.rows, result.rows):
            for row in cell(rows, model=model, sex="female", age=65).itertuples():
                # Paths are in single precision, and are summed in blocks.
                assert line(ax, model)[row.year] == pytest.approx(row.central, abs=1e-4)
                assert_allclose(edges(band, row.year), [row.lower_95, row.upper_95], atol=1e-4)
        assert whiskers(bar_95) == [[row.lower_95, row.upper_95]]
        assert whiskers(bar_80) == [[row.lower_80, row.upper_80]]
    assert result.warnings[0] in words(ax.figure)


def test_the_history_is_the_observed_life_tables(annual):
    last = int(annual.years[-1])
    data = annual.select(sex="both")
    result = lc.compare(data, "lee-carter", ages=65, paths=20, fit_years=(last - 15, last - 5))
    seen = line(result.plot().axes[0], "Observed")
    tables = [annual.life_table(year=last, sex=sex, closure="kannisto") for sex in annual.sexes]
    assert seen[last] == pytest.approx(np.mean([cell(one, age=65)["ex"] for one in tables]))


def test_a_projection_draws_both_bands_and_a_cohort_has_no_history(fit):
    projection = fit.project(2040, paths=100)
    (ax,) = projection.plot(age=65, sex="male", kind="cohort").axes
    estimate = projection.life_expectancy(65, 2040, "male", "cohort")
    assert line(ax, "lee-carter")[2040] == pytest.approx(estimate.central)
    for band, level in zip(ax.collections, (0.95, 0.8), strict=True):
        assert_allclose(edges(band, 2040), estimate.interval(level), rtol=1e-6)
    assert "Observed" not in words(ax.figure)


def test_an_estimate_is_a_fan_or_a_histogram(fit):
    projection = fit.project(2040, paths=100)
    by_age = projection.life_expectancy(range(60, 70), 2040, "male")
    assert list(line(by_age.plot().axes[0], "Best estimate").values()) == list(by_age.central)
    single = projection.life_expectancy(65, 2040)
    ax = panel(single.plot(), "Women at age 65 in 2040")
    lower, upper = single.interval()
    ruled = [one.get_xdata()[0] for one in ax.lines]
    assert_allclose(ruled, [single.central[1], lower[1], upper[1]])
    assert ax.patches[0].get_x() == pytest.approx(single.samples[1].min())


def test_another_measure_is_not_called_life_expectancy(fit):
    figure = fit.project(2020, 20).evaluate(lambda rules, rates, age: rates[0], 65).plot()
    assert "expectancy" not in words(figure) + figure.axes[0].get_xlabel()


def test_a_fit_draws_its_estimated_parameters(fit, annual):
    figure = fit.plot()
    for title, name in [("Level, a(x)", "a"), ("Response, b(x)", "b"), ("Period index, k(t)", "k")]:
        drawn = line(panel(figure, title), "Women")
        assert list(drawn.values()) == list(fit.parameters("female")[name])
    assert list(drawn) == list(fit.data.years)
    titles = [ax.get_title("left") for ax in lc.CBD().fit(annual).plot().axes]
    assert titles == ["Period index, k1(t)", "Period index, k2(t)"]


def test_residuals_keep_their_places_when_a_year_is_left_out(annual):
    years = annual.years
    fit = lc.LeeCarter(weights={f"year{years[3]}": 0}).fit(annual.select(sex="male"))
    cells = fit.plot(show="residuals").axes[0].collections[0].get_array()
    assert cells.mask[:, 3].all()
    assert_array_equal(np.delete(cells.filled(np.nan), 3, axis=1), fit.residuals())


def test_a_tornado_has_each_change_beside_its_name_and_the_largest_first():
    result = run("sensitivity --at 2045 --scenario old+10 short+1 long-0.5 --ages 65")
    ax = panel(result.plot(), "At age 65 in 2045, period")
    assert names(ax.yaxis) == ["short+1", "long-0.5", "old+10"]
    for bars, sex in zip(ax.containers, ("male", "female"), strict=True):
        changes = cell(result.rows, sex=sex, age=65).set_index("scenario")["change"]
        assert list(bars.datavalues) == list(changes[names(ax.yaxis)])


def test_uncertainty_draws_each_range():
    result = run("uncertainty --model cso ons --basis cso ons --at 2045 --ages 65 --paths 50")
    ax = panel(result.plot(), "Men at age 65 in 2045")
    ranges = cell(result.rows, sex="male").dropna(subset="lower")[["lower", "upper"]]
    assert [whiskers(one, 0)[0] for one in ax.collections] == ranges.to_numpy().tolist()
    assert names(ax.yaxis)[:3] == ["cso", "ons", "between models"]


@pytest.mark.parametrize(
    ("command", "title", "label", "labels", "column"),
    [
        ("uncertainty --model cso --passes 21 --paths 50", "Men at age 65", "cso",
         {"sex": "male"}, "probability"),
        ("uncertainty --model cso --gap --paths 50", "At birth", "cso", {"age": 0}, "gap"),
        ("trends --periods 1996-2006 --band 50", "Women", "1996-2006",
         {"sex": "female", "measure": "band", "age_from": 0}, "improvement"),
        ("trends --show standardised", "Women", "IRL", {"sex": "female"}, "rate"),
        ("data ireland-2015 --cells", "Men: death rates", "2015",
         {"sex": "male", "year": 2015}, "rate"),
        ("multiplier --model cso --year 2026 --age 30-40", "Women in 2026", "Discounted at 1.5%",
         {"sex": "female", "rate": 0.015}, "multiplier"),
        ("annuity --year 2026 --age 64-65 --paths 20", "Men in 2026", "Discounted at 2%",
         {"sex": "male", "rate": 0.02}, "value"),
        ("pension-age --year 2026 --at 2030,2050 --paths 20", "The age that the rule indicates",
         "Best estimate", {}, "indicated"),
        ("pension-age --deferral --at 2026 --paths 20", "Both sexes in 2026", "Discounted at 0%",
         {}, "increase"),
        ("export --at 2030-2031", "Women", "2031", {"sex": "female"}, "2031"),
        ("export --what life-table --kind cohort --ages 65-90 --at 2030", "Men", "born 1965",
         {"sex": "male"}, "qx"),
        (STUDY, "Women", "By amounts", {"sex": "female"}, "ae_amount"),
        (STUDY[:-2], "Men", "By lives", {"sex": "male"}, "rate"),
    ],
)  # fmt: skip
def test_a_line_is_a_column_of_the_rows(command, title, label, labels, column):
    result = run(command)
    figure = result.plot()
    expected, drawn = cell(result.rows, **labels)[column], line(panel(figure, title), label)
    assert len(expected)
    assert list(drawn.values())[: len(expected)] == list(expected)
    assert all(ax.get_xlabel() and ax.get_ylabel() for ax in figure.axes if ax.get_title("left"))


@pytest.mark.parametrize(
    ("command", "labels", "column"),
    [
        ("trends --show gains", {"sex": "male"}, "gain"),
        ("trends --show gains-by-age --periods 1996-2006", {"sex": "male"}, "gain"),
        ("sensitivity --solve long --target 23 --at 2045 --sex male", {}, "solution"),
    ],
)
def test_bars_are_a_column_of_the_rows(command, labels, column):
    result = run(command)
    bars = result.plot().axes[0].containers[0]
    assert list(bars.datavalues) == list(cell(result.rows, **labels)[column])


def test_the_map_of_improvement_has_each_period_between_its_years():
    result = run("trends ireland-2015")
    mesh = panel(result.plot(), "Women, over time").collections[0]
    assert list(mesh.get_coordinates()[0, :, 0]) == list(lc.read("ireland-2015").years)
    row = cell(result.by_year, sex="female", start=1996, age_from=65)
    assert mesh.get_array()[65 // 5, 2] == row["improvement"].item()


def test_breaks_are_ruled_at_their_years(hmd):
    result = lc.trend_breaks(hmd.select(population="IRL", sex="male"), fit_years=(1970, 2016))
    (ax,) = result.plot().axes
    ruled = [one.get_xdata()[0] for one in ax.lines if one.get_label() == "Break"]
    assert ruled == list(cell(result.rows, significant=True)["year"]) != []
    assert list(line(ax, "Trend").values()) == list(result.index["trend"])


def test_the_choice_of_period_draws_its_criterion(annual):
    result = lc.choose_period(as_it_is(annual).select(sex="male"), shortest=len(annual.years) - 2)
    assert list(line(result.plot().axes[0], "Men").values()) == list(result.rows["ratio"])


def test_monitoring_draws_each_year_against_its_range(annual):
    result = lc.monitor(annual, "lee-carter", paths=50)
    ax, rows = panel(result.plot(), "Men, by year"), cell(result.rows, sex="male", level="year")
    assert list(line(ax, "lee-carter").values()) == list(rows["ae"])
    assert names(ax.xaxis) == list(rows["year_from"].astype(str))
    ranges = [(bar.get_y(), bar.get_y() + bar.get_height()) for bar in ax.patches]
    assert_allclose(ranges, rows[["lower_95", "upper_95"]])


def test_a_backtest_draws_its_scores_its_histogram_and_its_forecasts():
    data = simulated_data(years=(1970, 2019)).select(sex="male")
    result = lc.backtest(data, "lee-carter", origins=[1999, 2004], horizons=[5, 10], ages=65)
    for ax, name in zip(result.plot().axes, ["coverage_80", "coverage_95", "mae"], strict=True):
        expected = [*result.scores("horizon")[name], result.rows[name].item()]
        assert list(line(ax, "lee-carter").values()) == expected
        assert names(ax.xaxis) == ["5", "10", "all"]
    shares, made = result.pit_histogram(), result.forecasts
    (ax,) = shown_as(result, "pit").plot().axes
    assert list(ax.containers[0].datavalues) == list(shares["share"])
    (ax,) = shown_as(result, "forecasts").plot().axes
    errors = [error for dots in ax.lines[:2] for error in dots.get_ydata()]
    assert sorted(errors) == sorted(made["central"] - made["observed"])


def test_a_band_that_one_sex_lacks_keeps_its_place():
    result = run(STUDY)
    men, women = replace(result, rows=result.rows.iloc[1:]).plot().axes
    assert names(men.xaxis) == ["60 to 69", "70 to 79", "80 to 89", "90+"]
    assert np.round(list(line(men, "By lives"))).tolist() == [1, 2, 3]
    bounds = cell(result.rows, sex="female")[["ae_lower", "ae_upper"]]
    assert whiskers(women.collections[0]) == bounds.to_numpy().tolist()


def test_a_scaling_draws_each_factor():
    result = run(STUDY, "--fit")
    (ax,) = result.plot().axes
    assert list(line(ax, "Factor, with its 95% interval")) == list(result.rows["factor"])


def test_what_is_left_out_is_said():
    figure = run("compare --model cso --ages 60-70 --at 2020 --sex male --paths 20").plot()
    assert "2 of the 11 ages are shown." in words(figure)


def test_a_fit_that_did_not_converge_is_marked(fit):
    sexes = {**fit.sexes, "male": replace(fit.sexes["male"], converged=False)}
    loose = replace(fit, sexes=sexes)
    projection = loose.project(2020, paths=20)
    compared = lc.compare(fit.data, [loose, "cso"], at=2020, ages=65, paths=20)
    for subject in (loose, projection, projection.life_expectancy(), compared):
        text = words(subject.plot())
        assert "A fit did not converge" in text
        assert "lee-carter (not converged)" in text
    assert "cso (not converged)" not in text
    assert "A fit did not converge" in words(lc.multiplier(model=loose, age=40).plot())
    assert "converge" not in words(fit.plot())


def test_wrong_options_and_results_with_no_picture_are_refused(fit):
    with refused("unknown-name", naming="Did you mean 'residuals'"):
        fit.plot(show="residual")
    with refused("unknown-name", naming="Did you mean 'age'"):
        fit.project(2020, 5).plot(ages=65)
    with refused("no-picture"):
        Result(rows=fit.to_frame(), title="Other").plot()


def test_fits_and_estimates_are_tables_in_a_notebook(fit):
    named = replace(fit, label="<b>")
    for subject in (named, named.project(2020, 5).life_expectancy()):
        assert "&lt;b&gt;</td>" in subject._repr_html_()
