"""Run the examples in the README and the manual.

A page's `python` and `bash` blocks run in order, in an empty folder with a copy of `examples/`.
A block with a `title=` needs something that is not there, and is not run.
"""

import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest

from lifecast.models.interval_scores import (
    COHORTS,
    FAR,
    IRELAND,
    LATEST,
    NINE_ORIGINS,
    interval_scores,
)

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page):
    return re.findall(r"^```(python|bash)\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)


@pytest.mark.parametrize(
    "page", list(filter(blocks, PAGES)), ids=lambda page: str(page.relative_to(ROOT))
)
def test_the_examples_run(page, cli, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    names = {"__name__": __name__}
    for language, code in blocks(page):
        if language == "python":
            exec(compile(code, page, "exec"), names)
            continue
        for line in code.replace("\\\n", " ").splitlines():
            words = shlex.split(line.removeprefix("uv run "), comments=True)
            if words[:1] == ["lifecast"] and not {"|", ">"} & set(words):
                run = cli(*words[1:])  # In this process, so that the imports are made once.
                assert run.status == 0, f"{line}\n{run.err}"
            elif words:
                subprocess.run(line.removeprefix("uv run "), shell=True, check=True)


def test_the_readme_shows_what_the_command_prints(cli):
    """The sampler's draws vary with its version, so the Bayesian row is not held."""
    rows = re.findall(r"^2045  (?!bayesian).*", PAGES[0].read_text("utf-8"), re.M)
    assert len(rows) == 6
    printed = cli(
        "compare", "ireland", "--model", *(row.split()[1] for row in rows)
    ).out.splitlines()
    assert [line for line in printed if line.startswith("2045")] == rows


def test_the_readme_quotes_the_scores():
    readme, scores = PAGES[0].read_text("utf-8"), interval_scores()

    def held(model, part):
        return [f"{scores[model, 'period', age, part].coverage_95:.0%}" for age in (0, 65)]

    for phrase in (
        "({} for e0, {} for e65)".format(*held("ensemble", IRELAND)),
        f"cohorts** ({scores['ensemble', 'cohort', 65, COHORTS].coverage_95:.0%},",
        "intervals held {} / {} of".format(*held("ensemble", NINE_ORIGINS)),
        "Lee-Carter's {} / {}".format(*held("lee-carter", NINE_ORIGINS)),
        "ensemble's held {} / {}".format(*held("ensemble", FAR)),
        "`cso` {} / {}".format(*held("cso:basis=data", FAR)),
        f"were {scores['ensemble', 'period', 0, LATEST].bias:.1f} years too high",
    ):
        assert phrase in readme


def test_the_files_that_the_manual_names_exist():
    pattern = r"\b(?:benchmarks|examples|lifecast|scripts|tests)/[\w/.-]+\.(?:py|csv|toml|ipynb)\b"
    named = {path for page in PAGES for path in re.findall(pattern, page.read_text("utf-8"))}
    assert named
    assert [path for path in named if not (ROOT / path).exists()] == []
