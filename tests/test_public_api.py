"""The public surface, pinned. What is in `public_api.json` is released.

After adding a name, an argument, a flag or a column on purpose, run this file with Python. It
lets a name go only if CHANGELOG.md lists it under "Removed", with the upgrade step.
"""

import contextlib
import inspect
import io
import json
import re
from pathlib import Path

import pytest
from helpers import refused

import lifecast as lc
from lifecast.catalogue import ANALYSES
from lifecast.cli import build_parser, main

PINNED = Path(__file__).with_name("public_api.json")
CHANGELOG = Path(__file__).parents[1] / "CHANGELOG.md"
STUB = Path(lc.__file__).with_suffix(".pyi")
SCHEME = Path(__file__).parents[1] / "examples" / "simulated_scheme.csv"

# Objects that users are handed and never build, with the members that they may rely on.
HANDED = {
    "MortalityData": "select with_shocks with_pin series life_table check to_frame population "
    "populations sexes years ages source notes checksum has_counts updated plot to_xarray",
    "Fit": "project save parameters residuals inference_data to_frame plot converged notes "
    "warnings settings summary aic bic to_xarray",
    "Projection": "life_expectancy central_expectancy evaluate rates life_table plot stressed "
    "simulated_rates simulated_indices",
    "Estimate": "central mean samples converged interval to_frame plot to_xarray",
    "Model": "fit estimate surface check cells label settings",
}
FEW = "--model cso --paths 20"
TABLES = {
    "compare": f"compare {FEW}",
    "explain": "explain --model cso ons",
    "fit": "fit",
    "sensitivity": "sensitivity",
    "uncertainty": f"uncertainty {FEW}",
    "trends": "trends",
    "pension-age": f"pension-age {FEW}",
    "multiplier": "multiplier --model cso --sex male --age 40 --year 2020 --rate 0.01",
    "annuity": f"annuity {FEW} --age 65 --year 2020 --rate 0.01",
    "value": f"value SCHEME {FEW} --date 2017-12-31 --rate 0.01",
    "data": "data",
    "backtest": "backtest SIMULATED --model lee-carter --origins 2013 --horizons 5 --window 20",
    "monitor": "monitor SIMULATED --model lee-carter --fit-years 1994-2018 --paths 20",
    "experience": "experience SCHEME --start 2012-01-01 --end 2017-12-31 --by sex --table ILT15",
}


def arguments(function):
    names = inspect.signature(function).parameters
    return [name for name in names if name != "self" and not name.startswith("_")]


def python_surface():
    surface = {}
    for module in (lc, lc.testing, lc.toolkit):
        for name in module.__all__:
            found, key = getattr(module, name), f"{module.__name__}.{name}"
            surface[key] = [] if name in HANDED and name != "Model" else arguments(found)
            for member in HANDED.get(name, "").split():
                held = getattr(found, member)
                surface[f"{key}.{member}"] = arguments(held) if callable(held) else []
    errors = vars(lc.errors).items()
    surface["lifecast.errors"] = [
        n for n, one in errors if n.endswith(("Error", "Warning")) and one
    ]
    return surface


def flags():
    commands = build_parser()._subparsers._group_actions[0].choices
    return {name: sorted(parser._option_string_actions) for name, parser in commands.items()}


def columns(folder):
    files = {"SIMULATED": folder / "simulated.csv", "SCHEME": SCHEME}
    frame = lc.testing.simulated_data().to_frame()
    frame[["year", "age", "sex", "deaths", "exposure"]].to_csv(files["SIMULATED"], index=False)
    found = {}
    for name, line in TABLES.items():
        with contextlib.redirect_stdout(io.StringIO()) as out:
            words = [str(files.get(word, word)) for word in line.split()]
            assert main([*words, "--format", "csv", "--quiet"]) == 0, line
        found[name] = out.getvalue().splitlines()[0].split(",")
    return found


@pytest.fixture(scope="module")
def pinned():
    return json.loads(PINNED.read_text())


def test_python_names_and_arguments(pinned):
    assert python_surface() == pinned["python"]


def stub():
    lines = [f"from lifecast import {name} as {name}" for name in lc._MODULES]
    for place in sorted(lc._EXPORTS.values(), key=lambda place: place.split(":")):
        module, name = place.split(":")
        lines.append(f"from lifecast.{module} import {name} as {name}")
    head = "# For type checkers. `python tests/test_public_api.py` writes it from `catalogue`."
    return "\n".join([head, *lines, "", "__version__: str", ""])


def test_type_checkers_see_the_names_that_are_exported():
    assert STUB.read_text() == stub()


def test_every_analysis_names_a_command():
    assert {one.command for one in ANALYSES.values()} <= flags().keys()


NEEDED = {
    "chance_of_passing": {"threshold": 20},
    "explain": {"models": ["cso", "ons"]},
    "project_jointly": {"model": "cso", "populations": "A,B", "to": 2050},
    "multiplier": {"model": "cso", "age": 40, "rate": 0.01},
    "solve_for": {"setting": "long", "target": 22},
}


@pytest.mark.parametrize(
    "name",
    [
        name
        for name in lc.__all__
        if name.islower() and arguments(getattr(lc, name))[:1] == ["data"]
    ],
)
def test_every_analysis_refuses_a_file_name_as_data_in_the_same_words(name):
    with refused("not-data", naming=r"'deaths\.csv'.*lifecast\.read"):
        getattr(lc, name)("deaths.csv", **NEEDED.get(name, {}))


def test_commands_and_flags(pinned):
    assert flags() == pinned["flags"]


def test_output_columns(pinned, tmp_path):
    assert columns(tmp_path) == pinned["columns"]


def unlisted_removals(name, released, present):
    """Return what a public name has lost, if no row of the changelog's removals gives it."""
    sections = re.findall(
        r"^### Removed\n(.*?)(?=^#|\Z)", CHANGELOG.read_text("utf-8"), re.S | re.M
    )
    rows = [set(re.findall(r"[\w-]+", row)) for row in "".join(sections).splitlines()]
    owner = name.rpartition(".")[2]
    lost = [owner] if present is None else sorted(set(released) - set(present))
    return [word for word in lost if not any({owner, word} <= row for row in rows)]


def test_a_removal_needs_its_row_in_the_changelog():
    assert unlisted_removals("lifecast.Ensemble", ["as_of", "edition"], ["as_of"]) == []
    assert unlisted_removals("lifecast.AG", ["group", "edition"], ["group"]) == ["edition"]
    assert unlisted_removals("lifecast.monitor", ["data"], None) == ["monitor"]


if __name__ == "__main__":
    import tempfile

    with tempfile.TemporaryDirectory() as scratch:
        now = {"python": python_surface(), "flags": flags(), "columns": columns(Path(scratch))}
    for part, entries in (json.loads(PINNED.read_text()) if PINNED.exists() else {}).items():
        for name, released in entries.items():
            if unlisted := unlisted_removals(name, released, now[part].get(name)):
                raise SystemExit(
                    f"{name} has lost {unlisted}. Restore it, or give the upgrade step."
                )
    parts = [
        f' "{part}": {{\n'
        + ",\n".join(f"  {json.dumps(name)}: {json.dumps(one)}" for name, one in entries.items())
        + "\n }"
        for part, entries in now.items()
    ]
    PINNED.write_text("{\n" + ",\n".join(parts) + "\n}\n")
    STUB.write_text(stub())
