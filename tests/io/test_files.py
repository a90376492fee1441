"""No output replaces an input, and a run's outputs appear together or not at all."""

import errno
import os
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
from helpers import refused
from hypothesis import given
from hypothesis import strategies as st

from lifecast.errors import InputError
from lifecast.io.files import declare_output, note_input, transaction, write_atomically

NAMES = ["a.csv", "b.csv", "c.csv"]
SPELLINGS = ["plain", "relative", "detour", "symlink", "linked folder", "hard link"]


def spelled(path, how):
    """Return another name for a file that is there."""
    other = path.with_name(f"{how} {path.name}")
    if how == "relative":
        return Path(os.path.relpath(path))
    if how == "detour":
        return path.parent / ".." / path.parent.name / path.name
    if how == "linked folder":
        if not other.exists():
            other.symlink_to(path.parent)
        return other / path.name
    if how != "plain" and not other.exists():
        (other.symlink_to if how == "symlink" else other.hardlink_to)(path)
    return path if how == "plain" else other


def contents(folder):
    return {
        path.relative_to(folder).as_posix(): path.read_bytes() if path.is_file() else None
        for path in folder.rglob("*")
    }


@given(
    st.lists(
        st.tuples(st.booleans(), st.sampled_from(NAMES), st.sampled_from(SPELLINGS)), max_size=4
    )
)
def test_a_run_is_refused_exactly_when_an_output_is_another_of_its_files(steps):
    with tempfile.TemporaryDirectory() as made:
        folder = Path(made)
        for name in NAMES:
            (folder / name).write_text(name)
        paths = [spelled(folder / name, how) for _, name, how in steps]
        before = contents(folder)

        def run():
            with transaction():
                for number, ((writes, _, _), path) in enumerate(zip(steps, paths, strict=True)):
                    if writes:
                        declare_output(path, f"--out{number}")
                        write_atomically(path, "new")
                    else:
                        note_input(path)

        named = [name for _, name, _ in steps]
        if any(writes and named.count(name) > 1 for writes, name, _ in steps):
            with pytest.raises(InputError, match=r"overwrite an input|named twice"):
                run()
            assert contents(folder) == before
        else:
            run()
            for (writes, name, _), path in zip(steps, paths, strict=True):
                assert path.read_text() == ("new" if writes else name)


def write_three(folder):
    with transaction():
        for name in ("old.csv", "more/new.csv", "last.csv"):
            declare_output(folder / name, "--out", make_folder=True)
            write_atomically(folder / name, "new")


@pytest.mark.parametrize("has_links", [True, False])
@pytest.mark.parametrize("failing", [1, 2, 3])
@pytest.mark.parametrize("step", ["fsync", "replace"])
def test_a_failure_at_any_step_changes_nothing(tmp_path, monkeypatch, step, failing, has_links):
    for name in ("old.csv", "last.csv"):
        (tmp_path / name).write_text("old")
    before, real, calls = contents(tmp_path), getattr(os, step), []

    def refuse(*_):
        raise OSError(errno.EACCES, "Permission denied")

    def failing_once(*arguments):
        calls.append(arguments)
        return refuse() if len(calls) == failing else real(*arguments)

    monkeypatch.setattr(os, step, failing_once)
    if not has_links:
        monkeypatch.setattr(os, "link", refuse)
    with refused("cannot-write"):
        write_three(tmp_path)
    assert contents(tmp_path) == before


@pytest.mark.skipif(os.name == "nt", reason="Windows ends a process with no signal to catch")
@pytest.mark.parametrize("stop", ["SIGTERM", "SIGINT", "SIGHUP"])
@pytest.mark.parametrize(("step", "left"), [("fsync", b"old"), ("replace", b"new")])
def test_a_signal_leaves_all_the_old_files_or_all_the_new(tmp_path, stop, step, left):
    for name in "ab":
        (tmp_path / name).write_text("old")
    code = f"""
import os, signal
from lifecast.io.files import *
signal.signal(signal.{stop}, signal.SIG_DFL)
real = os.{step}
os.{step} = lambda *given: (real(*given), signal.raise_signal(signal.{stop}))
with transaction():
    for path in {[str(tmp_path / name) for name in "ab"]}:
        declare_output(path, "--out")
        write_atomically(path, "new")
"""
    assert subprocess.run([sys.executable, "-c", code]).returncode == -getattr(signal, stop)
    assert contents(tmp_path) == {"a": left, "b": left}


def test_a_file_that_is_no_output_does_not_wait(tmp_path):
    """A download stays in the cache, though the run that fetched it fails."""
    with transaction():
        write_atomically(tmp_path / "cached", "kept")
        assert contents(tmp_path) == {"cached": b"kept"}


def test_the_longest_name_is_written_and_a_longer_one_is_refused(tmp_path):
    write_atomically(tmp_path / ("x" * 255), "whole")
    with refused("cannot-write"):
        write_atomically(tmp_path / ("é" * 128), "")
    assert contents(tmp_path) == {"x" * 255: b"whole"}
