"""Bands on parameters, fans of indices and rates, and residuals against age, year and cohort."""

import numpy as np
import pytest
from helpers import refused

import lifecast as lc

DATA = lc.testing.simulated_data().select(sex="male", ages=(70, 89), years=(2008, 2023))


@pytest.fixture(scope="module")
def fit():
    return lc.M6(link="logit", bootstrap=20).fit(DATA)


def band_at(ax, x):
    """Return the ends of the first band, which is the widest."""
    points = ax.collections[0].get_paths()[0].vertices
    heights = points[points[:, 0] == x, 1]
    return [heights.min(), heights.max()]


def test_parameters_have_their_bootstrap_bands(fit, cli, tmp_path):
    expected = np.quantile(fit.parameters()["bootstrap/k1"][2], [0.025, 0.975])
    assert band_at(fit.plot().axes[0], 2010) == pytest.approx(expected)
    fit.save(path := tmp_path / "m6.lifecast")
    rows = cli("fit", "--model", path, "--parameters", "--format", "csv").frame
    row = rows.query("parameter == 'k1' and by == 'year' and at == 2010").iloc[0]
    assert [row["lower_95"], row["upper_95"]] == pytest.approx(expected)
    assert row["value"] == pytest.approx(fit.parameters()["k1"][2])
    assert set(rows.query("parameter == 'g'")["by"]) == {"cohort"}


def test_fans_show_the_projections_own_paths(fit):
    asked = {"to": 2030, "paths": 200, "seed": 4}
    projected = fit.project(**asked)
    axes = fit.plot(show="indices", **asked).axes
    assert [ax.get_xlabel() for ax in axes] == ["Year", "Year", "Year of birth"]
    paths = projected.simulated_indices()["k2"].sel(year=2030)
    assert band_at(axes[1], 2030) == pytest.approx(np.quantile(paths, [0.025, 0.975]))
    (ax,) = fit.plot(show="fans", age=80, **asked).axes
    paths = projected.simulated_rates(age=80, year=2030)
    assert band_at(ax, 2030) == pytest.approx(np.quantile(paths, [0.025, 0.975]))
    np.testing.assert_array_equal(ax.lines[1].get_ydata(), DATA.series().rates[10])


def test_residuals_are_set_against_age_year_and_cohort(fit):
    age, year, cohort = (ax.lines[0].get_xydata() for ax in fit.plot(show="scatter").axes)
    np.testing.assert_array_equal(year[:, 0] - age[:, 0], cohort[:, 0])
    assert (age[:, 1] ** 2).sum() == pytest.approx(fit.sexes["male"].deviance)


def test_the_command_chooses_the_picture(cli, tmp_path):
    asked = ["fit", "ireland", "--sex", "male", "--plot-show", "fans"]
    assert cli(*asked, "--plot", tmp_path / "fans.svg").status == 0
    assert "Projected death rates" in (tmp_path / "fans.svg").read_text()
    assert "unused-option" in cli(*asked).codes


def test_an_option_of_another_picture_is_refused(fit):
    with refused("option-conflict"):
        fit.plot(show="indices", age=80)


def test_likelihoods_compare_on_the_same_cells_and_link_alone(cli, tmp_path):
    DATA.to_frame()[["year", "age", "sex", "deaths", "exposure"]].to_csv(
        path := tmp_path / "deaths.csv", index=False
    )
    assert "different-cells" not in cli("fit", path, "--model", "cbd:clip=3", "m6").codes
    assert "different-likelihoods" in cli("fit", path, "--model", "cbd", "cbd:link=logit").codes
