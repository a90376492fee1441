"""One declaration gives an option's type, limits, keyword and documentation."""

import inspect
from typing import get_type_hints

import numpy as np
import pytest
from helpers import codes, refused

from lifecast.options.declare import Options, like, option, takes
from lifecast.parsing import Numbers


class Base(Options):
    name: str = option("A name.", kw_only=False)
    paths: int = option("How many.", default=100, default_words="a hundred", limits=(1, 999))
    at: Numbers = option("The years.", default=(2030, 2045))


class Shifted(Base):
    shift: float = option("Added to [[paths]].", default=0.0)


class Fewer(Base):
    paths: int = like(Base, "paths", default=5)


class Both(Shifted, Fewer):
    other: str | None = option("Another name.", default=None, kw_only=False)


@takes(Both)
def analysis(options: Both) -> Both:
    """Do nothing.

    Returns
    -------
    Both
    """
    return options


def test_text_and_values_give_the_same_options():
    typed = analysis("a", "b", at="2030-2032", shift="-0.25%", paths="7")
    assert (typed.name, typed.other, typed.paths) == ("a", "b", 7)
    assert (typed.at, typed.shift) == ([2030, 2031, 2032], -0.0025)
    years = np.array([2030])
    assert analysis("a", at=years).at is years


@pytest.mark.parametrize("paths", [0, "1000", np.int64(1000)])
def test_limits_hold_however_a_number_is_given(paths):
    with refused("out-of-range"):
        analysis("a", paths=paths)


def test_a_default_declared_again_wins_in_any_order_of_the_bases():
    assert analysis("a").paths == Both.declared["paths"].default == 5


def test_the_function_shows_its_keywords_and_their_defaults():
    names = ["name", "other", "shift", "paths", "at"]
    assert list(inspect.signature(analysis).parameters) == names
    assert list(get_type_hints(analysis)) == [*names, "return"]
    assert "Added to `paths`. By default, 0.0." in analysis.__doc__
    assert "How many. By default, 5." in analysis.__doc__
    assert analysis.__doc__.index("Parameters") < analysis.__doc__.index("Returns")
    with pytest.raises(TypeError, match=r"analysis.*pathz"):
        analysis("a", pathz=1)


def test_only_what_differs_from_its_default_counts_as_given():
    options = analysis("a", at="2030,2045", shift=1)
    assert codes(options.unused("here", "at", "paths", "shift")) == ["unused-option"]
    options.refuse("[[name]]", "at", "paths")
    with refused("option-conflict"):
        options.refuse("[[name]]", "shift")
