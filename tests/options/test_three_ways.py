"""Every option of every analysis is a keyword, a flag and a key of a review file."""

import inspect
import os
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import refused

import lifecast
from lifecast.catalogue import ANALYSES
from lifecast.cli.parser import build_parser, command_module
from lifecast.review.reader import read_plan

WITHOUT_A_FLAG = {
    "data": "The command reads them from DATA.",
    "executor": "It is a Python object.",
    "people": "It is a table of options that each have a flag.",
}
WITHOUT_A_KEY = {
    "executor": "It is a Python object.",
    "scheduler": "A review from someone else must not send data to another machine.",
}


@pytest.fixture(scope="module")
def parsers():
    return build_parser()._subparsers._group_actions[0].choices


@pytest.mark.parametrize("name", ANALYSES)
def test_every_option_can_be_given_in_all_three_ways(name, parsers, tmp_path):
    analysis = ANALYSES[name]
    declared = analysis.options.declared
    assert set(inspect.signature(analysis.function).parameters) == set(declared)

    assert name in command_module(analysis.command).COMMAND.analyses
    flags = {action.dest for action in parsers[analysis.command]._actions}
    lacking = {key for key, option in declared.items() if not flags & {*(option.flags or ())}}
    assert lacking <= set(WITHOUT_A_FLAG)

    for key in declared.keys() - WITHOUT_A_KEY.keys():
        # Keys are checked in order, so only the last, which no analysis has, may be refused.
        (tmp_path / "r.toml").write_text(f'[outputs.a]\nanalysis = "{name}"\n{key} = 1\nzzz = 1')
        with refused("unknown-name", naming="Unknown key 'zzz'"):
            read_plan(tmp_path / "r.toml")


def test_help_imports_no_numerics_and_leads_with_the_arguments():
    program = """
import contextlib, sys
from lifecast.cli import commands, main
for names in commands.JOBS.values():
    for name in names:
        with contextlib.suppress(SystemExit):
            main([name, "--help"])
        assert not {"numpy", "pandas", "rich"} & set(sys.modules), name
"""
    environment = {**os.environ, "PYTHONPATH": str(Path(lifecast.__file__).parents[1])}
    run = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, env=environment
    )
    assert run.returncode == 0, run.stderr
    leading = run.stdout.split("most runs need only these:\n")[1:]
    assert len(leading) == run.stdout.count("usage: ")
    assert not [text[:40] for text in leading if text.lstrip().startswith("-")]
