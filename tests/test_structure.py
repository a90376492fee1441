"""Rules that hold throughout the source: its folders, its imports and its messages."""

import ast
from collections import Counter
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

import lifecast as lc

ROOT = Path(lc.__file__).parent


def module_name(path):
    return ".".join(path.relative_to(ROOT.parent).with_suffix("").parts).removesuffix(".__init__")


@pytest.fixture(scope="module")
def trees():
    return {
        module_name(path): ast.parse(path.read_text(encoding="utf-8"))
        for path in ROOT.rglob("*.py")
    }


def calls(trees):
    """Yield each call of a plain name, with its module."""
    for module, tree in trees.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.Call) and isinstance(node.func, ast.Name):
                yield module, node


def imported_modules(tree, modules):
    """Yield every module that is imported, inside functions and for type checkers too."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            for alias in node.names:
                submodule = f"{node.module}.{alias.name}"
                yield submodule if submodule in modules else node.module


def test_no_folder_holds_over_30_files():
    """`tests/stored` is exempt: it holds files exactly as earlier releases wrote them."""
    sizes = Counter(
        path.parent
        for top in (ROOT, Path(__file__).parent)
        for path in top.rglob("*")
        if path.is_file() and not {"__pycache__", "stored"} & set(path.relative_to(top).parts)
    )
    assert {str(folder): size for folder, size in sizes.items() if size > 30} == {}


def test_there_is_no_circle_of_imports(trees):
    imports = {name: set(imported_modules(tree, trees)) for name, tree in trees.items()}
    # These imports are only for type checkers, which see the real classes of options.
    del imports["lifecast.options.objects"]
    try:
        TopologicalSorter(imports).prepare()
    except CycleError as error:
        pytest.fail(" imports ".join(reversed(error.args[1])))


def test_every_error_has_a_code_of_its_own(trees):
    errors = {
        name
        for name, value in vars(lc.errors).items()
        if isinstance(value, type) and issubclass(value, lc.errors.LifecastError)
    }
    uncoded = [
        f"{module}:{call.lineno}"
        for module, call in calls(trees)
        if call.func.id in errors and "code" not in [keyword.arg for keyword in call.keywords]
    ]
    assert uncoded == []


def test_every_warning_states_its_consequence(trees):
    silent = []
    for module, call in calls(trees):
        if call.func.id == "warning" and len(call.args) > 2:
            code, _, consequence = (getattr(argument, "value", None) for argument in call.args[:3])
            # That an option has no effect is both the fact and its consequence.
            if consequence == "" and code != "unused-option":
                silent.append(f"{module}:{call.lineno}")
    assert silent == []
