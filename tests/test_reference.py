"""The reference: every public name says what it takes and gives, and every example in it runs."""

import doctest
import inspect
import pkgutil
import re
from importlib import import_module

import pytest
from test_public_api import HANDED, arguments

import lifecast as lc

MODULES = [
    module.name
    for module in pkgutil.walk_packages(lc.__path__, "lifecast.")
    if module.name != "lifecast.__main__" and ">>>" in inspect.getsource(import_module(module.name))
]


def public():
    names = {}
    for module in (lc, lc.testing, lc.toolkit):
        for name in module.__all__:
            names[name] = getattr(module, name)
            for member in HANDED.get(name, "").split():
                if callable(method := getattr(names[name], member)):
                    names[f"{name}.{member}"] = method
    return names


PUBLIC = public()


def sections(thing):
    parts = re.split(r"^([A-Z][A-Za-z ]+)\n-{3,}\n", inspect.getdoc(thing) or "", flags=re.M)
    return dict(zip(parts[1::2], parts[2::2], strict=True))


def described(section):
    """The names in a section that have some words under them."""
    heads = re.findall(r"^(\S[^:\n]*)(?::.*)?\n +\S", section, flags=re.M)
    return {name.strip(" *") for head in heads for name in head.split(",")}


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_is_fully_described(name):
    thing = PUBLIC[name]
    documented = sections(thing)
    if name in HANDED and name != "Model":
        assert described(documented.get("Attributes", ""))
    else:
        assert described(documented.get("Parameters", "")) == set(arguments(thing))
    if not inspect.isclass(thing) and inspect.signature(thing).return_annotation is not None:
        assert described(documented.get("Returns", ""))
    if not getattr(thing, "__isabstractmethod__", False):
        assert ">>>" in documented.get("Examples", "")


@pytest.mark.filterwarnings("ignore::lifecast.errors.LifecastWarning")
@pytest.mark.parametrize("name", MODULES)
def test_the_examples_give_what_they_show(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = doctest.testmod(import_module(name), optionflags=doctest.NORMALIZE_WHITESPACE)
    assert result.attempted
    assert not result.failed
