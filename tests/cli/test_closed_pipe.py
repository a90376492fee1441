"""A reader that stops early, as `head` does, is no error on any system."""

import errno
from types import SimpleNamespace

from helpers import refused

from lifecast.cli import output
from lifecast.errors import LifecastError


def test_an_invalid_argument_means_a_closed_pipe_only_on_windows(monkeypatch):
    def fail(*_):
        raise OSError(errno.EINVAL, "Invalid argument")

    monkeypatch.setattr(output, "_write", fail)
    monkeypatch.setattr(output, "sys", SimpleNamespace(platform="win32", stdout=None))
    assert output.write_stdout("x") is False
    output.sys.platform = "linux"
    with refused("cannot-write", LifecastError, naming="Invalid argument"):
        output.write_stdout("x")
