"""Pictures drawn in a user's own axes."""

import warnings

import pytest
from helpers import refused
from matplotlib.figure import Figure

import lifecast as lc


@pytest.fixture(scope="module")
def comparison():
    return lc.compare(lc.read(), "cso", at=2045, ages=65, paths=50)


def test_the_panels_hold_what_the_whole_picture_does_and_the_rest_is_left_alone(comparison):
    figure = Figure(figsize=(7, 3))
    *panels, spare = figure.subplots(1, 3)
    assert comparison.plot(ax=panels) is figure
    for ours, usual in zip(panels, comparison.plot().axes, strict=True):
        assert ours.get_title("left") == usual.get_title("left")
        drawn = [[line.get_xydata().tolist() for line in ax.lines] for ax in (ours, usual)]
        assert drawn[0]
        assert repr(drawn[0]) == repr(drawn[1])  # As text, so that gaps compare equal.
    assert not spare.has_data()
    assert list(figure.get_size_inches()) == [7, 3]
    assert comparison.basis[0][:5] in figure.caption


def test_one_panel_takes_one_axes():
    ax = Figure().subplots()
    lc.compare(lc.read(sex="male"), "cso", at=2045, ages=65, paths=50).plot(ax=ax)
    assert ax.has_data()
    assert ax.get_legend() is not None


@pytest.mark.parametrize("ax", [Figure().subplots(), "left", []])
def test_the_wrong_axes_are_refused(comparison, ax):
    with refused("wrong-axes"):
        comparison.plot(ax=ax)


def test_the_years_that_only_fill_out_a_fan_draw_no_warning():
    result = lc.compare(lc.testing.simulated_data(), "lee-carter", at=2045, ages=65, paths=50)
    with warnings.catch_warnings(action="error", category=lc.errors.LifecastWarning):
        result.plot()
