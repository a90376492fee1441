"""`lifecast explore` in a process of its own, and a page of it in Chromium."""

import os
import re
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import psutil
from playwright.sync_api import expect

import lifecast

PATIENCE_SECONDS = 180  # For any one step, on a busy machine. Only a failure waits so long.

# A shell starts its background jobs with Ctrl-C ignored, and their children inherit that.
PROGRAM = """
import signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)
from lifecast.cli import main
sys.exit(main(sys.argv[1:]))
"""
SLOW_MODEL = '''
import pathlib, time
from dataclasses import dataclass
from typing import ClassVar
import lifecast as lc
from lifecast.parallel import task_progress

@dataclass(frozen=True, kw_only=True)
class Gated(lc.LeeCarter):
    """Waits until there is a file called go."""
    name: ClassVar[str] = "gated"
    title: ClassVar[str] = "Gated"
    is_slow: ClassVar[bool] = True
    table: str = ""

    def estimate(self, data, sex):
        with task_progress("Sampling", 10) as show_done:
            show_done(4)
            while not pathlib.Path("go").exists():
                time.sleep(0.05)
        return super().estimate(data, sex)
'''


def install_slow_model(folder):
    (folder / "gated_model.py").write_text(SLOW_MODEL)
    package = folder / "gated-1.dist-info"
    package.mkdir()
    (package / "METADATA").write_text("Metadata-Version: 2.1\nName: gated\nVersion: 1\n")
    (package / "entry_points.txt").write_text("[lifecast.models]\ngated = gated_model:Gated\n")


def wait_until(is_so):
    end = time.monotonic() + PATIENCE_SECONDS
    while not is_so():
        assert time.monotonic() < end
        time.sleep(0.05)


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


@dataclass
class Server:
    process: subprocess.Popen
    address: str
    folder: Path

    @property
    def uploads(self):
        return sorted(path.name for path in self.folder.glob("tmp/lifecast-explorer-*/*/*"))


@contextmanager
def serving(folder, *arguments):
    """Serve from a folder, which also takes the server's temporary files and its log."""
    (folder / "tmp").mkdir()
    install_slow_model(folder)
    paths = os.pathsep.join([str(Path(lifecast.__file__).parents[1]), str(folder)])
    with (
        (folder / "log").open("w") as log,
        subprocess.Popen(
            [sys.executable, "-c", PROGRAM, "explore", "--no-browser", *arguments],
            cwd=folder,
            env={**os.environ, "PYTHONPATH": paths, "TMPDIR": str(folder / "tmp")},
            stdout=subprocess.PIPE,
            stderr=log,
            text=True,
            start_new_session=True,
        ) as process,
    ):
        try:
            address = re.search(r"http://127\.0\.0\.1:\d+/", process.stdout.readline())
            assert address, (folder / "log").read_text()
            yield Server(process, address[0], folder)
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


class Explorer:
    """A page, as a user works it."""

    def __init__(self, page):
        self.page = page

    def settled(self):
        expect(self.page.locator("body")).to_have_attribute("aria-busy", "false")
        return self

    def go(self, view):
        self.page.get_by_role("navigation").get_by_text(view).click()
        return self.settled()

    def control(self, name):
        return self.page.locator(f"[name='{name}']:visible")

    def type(self, name, text):
        self.control(name).fill(text)
        self.control(name).blur()
        return self.settled()

    def choose(self, name, value):
        self.control(name).select_option(value)
        return self.settled()

    def message(self, name):
        return self.page.locator(f"[id='message-{name}']")

    def drop(self, *paths, on="#upload"):
        with self.page.expect_response("**/upload"):
            self.page.set_input_files(on, paths)
        expect(self.message("page")).to_be_empty()
        return self.settled()

    def take(self, name, folder):
        with self.page.expect_download() as download:
            self.page.locator(f"[data-take='{name}']:visible").click()
        download.value.save_as(folder / download.value.suggested_filename)
        return folder / name

    @property
    def sentence(self):
        return self.page.locator(".sentence:visible").inner_text()

    @property
    def table(self):
        """The cells of the view's last table, by row."""
        rows = self.page.locator("table:visible").last.locator("tbody tr")
        return rows.evaluate_all("rows => rows.map(row => [...row.cells].map(c => c.textContent))")

    @property
    def traces(self):
        """Those of the view's first chart."""
        return self.page.locator(".chart:visible").first.evaluate("chart => chart.data")
