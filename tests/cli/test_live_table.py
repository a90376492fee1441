"""Slow models run beside the rest, and a terminal shows the comparison as it fills in."""

import os
import re
import select
import signal
import subprocess
import sys
import time
from dataclasses import dataclass, replace
from typing import ClassVar

import loky
import pandas as pd
import pytest
from helpers import refused, warned

import lifecast as lc
from lifecast.testing import simulated_data

pytestmark = pytest.mark.skipif(loky.cpu_count() < 2, reason="there is no core to spare")

# Its slow model shows a bar, and then waits to be interrupted.
PROGRAM = """
import os, pathlib, signal, sys, time
import lifecast as lc
from lifecast.parallel import task_progress

class Slow(lc.LeeCarter):
    name, is_slow = "slow", True

    def estimate(self, data, sex):
        pathlib.Path(f"{os.getpid()}.pid").touch()
        with task_progress(f"Sampling {sex}s", 10) as show_done:
            show_done(4)
            time.sleep(600)

# A shell starts its background jobs with Ctrl-C ignored, and their children inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)
from lifecast import cli
from lifecast.cli.request import Request
Request.run = lambda _: lc.compare(lc.testing.simulated_data(), [Slow(), "cbd"], paths=100, ages=65)
sys.exit(cli.main(["compare"]))
"""


def lee_carter(slow):
    @dataclass(frozen=True, kw_only=True)
    class Traced(lc.LeeCarter):
        name: ClassVar[str] = "traced"
        is_slow: ClassVar[bool] = slow

        def estimate(self, data, sex):
            fitted = super().estimate(data, sex)
            return replace(fitted, parameters={**fitted.parameters, "process": os.getpid()})

    return Traced


def test_a_slow_model_is_fitted_elsewhere_to_the_same_figures_and_messages():
    data, results = simulated_data(years=(1990, 2023)), []
    for slow in (False, True):
        models = ["cbd", lee_carter(slow)(ages=(50, 79)), "lee-carter:ages=50-79"]
        with warned("ages-end-early"):
            results.append(lc.compare(data, models, ages=65, paths=100))
    here, beside = results
    pd.testing.assert_frame_equal(beside.to_frame(), here.to_frame(), check_exact=True)
    for part in ("basis", "notes", "warnings", "provenance"):
        assert getattr(beside, part) == getattr(here, part)
    assert here.fits[1].parameters("male")["process"] == os.getpid()
    assert beside.fits[1].parameters("male")["process"] != os.getpid()


def test_the_error_of_a_slow_model_keeps_its_code():
    data = simulated_data().select(sex="male")
    with refused("too-few-cells"):
        lc.compare(data, [lee_carter(True)(years=(2018, 2019)), "cbd"], ages=65, paths=100)


@pytest.fixture
def terminal(tmp_path):
    """Run the program on a terminal. Give it, and a function that reads until some words show."""
    pty = pytest.importorskip("pty")
    screen, device = pty.openpty()
    program = subprocess.Popen(
        [sys.executable, "-c", PROGRAM],
        cwd=tmp_path,
        env=os.environ | {"TERM": "xterm", "COLUMNS": "120", "LINES": "40"},
        stdin=device,
        stdout=device,
        stderr=device,
        start_new_session=True,
    )
    written = bytearray()

    def read_until(*patterns):
        deadline = time.monotonic() + 120
        while True:
            text = re.sub(r"\x1b\[[0-9;?]*[a-zA-Z]", "", written.decode(errors="replace"))
            if all(re.search(pattern, text) for pattern in patterns):
                return text
            assert time.monotonic() < deadline, text[-2000:]
            if select.select([screen], [], [], 0.1)[0]:
                written.extend(os.read(screen, 65536))

    yield program, read_until
    if program.poll() is None:
        os.killpg(program.pid, signal.SIGKILL)
    program.wait()
    os.close(screen)
    os.close(device)


def test_the_table_fills_in_and_ctrl_c_leaves_no_process(terminal, tmp_path):
    program, read_until = terminal
    text = read_until(r"cbd +\d\d\.\d", "Sampling males.*4/10", "Sampling females.*4/10")
    assert not re.search(r"slow +\d\d\.\d", text)
    workers = [int(path.stem) for path in tmp_path.glob("*.pid")]
    assert len(workers) == 2

    os.killpg(program.pid, signal.SIGINT)  # As a terminal sends it.
    assert "Traceback" not in read_until("lifecast: interrupted")
    assert program.wait(60) == 1
    for worker in workers:
        with pytest.raises(ProcessLookupError):
            os.kill(worker, 0)
