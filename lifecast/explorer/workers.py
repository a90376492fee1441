"""Processes that do the work, so that the server always answers and Ctrl-C always stops it."""

import asyncio
import multiprocessing
import os
import shutil
import signal
import sys
import tempfile
import threading
import warnings
from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterator
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager, suppress
from functools import cache
from importlib import import_module
from multiprocessing import resource_tracker
from pathlib import Path
from typing import Any

from loky import ProcessPoolExecutor

from lifecast.errors import LifecastError, without_warnings
from lifecast.explorer.files import DROP_PREFIX
from lifecast.parallel import ONE_THREAD, prepare_worker
from lifecast.progress import BarUpdate


class Worker:
    """One process, which starts when it is first needed and does one task at a time.

    Attributes
    ----------
    turn
        Held by whoever it is working for.
    bar
        Its task's progress bar, if it `shows_bars`.
    """

    def __init__(self, *, shows_bars: bool = False) -> None:
        self._shows_bars = shows_bars
        self._pool: ProcessPoolExecutor | None = None
        self.turn = asyncio.Lock()
        self.bar: BarUpdate | None = None

    def start(self) -> ProcessPoolExecutor:
        """Start the process, unless it is running, and have it import the numerics."""
        if self._pool is None:
            sender = None
            if self._shows_bars:
                reader, sender = multiprocessing.Pipe(duplex=False)
                threading.Thread(target=self._follow_bars, args=[reader], daemon=True).start()
            # It renews a process that has grown, as after a large workbook, and calls that a leak.
            warnings.filterwarnings("ignore", category=UserWarning, module="loky")
            self._pool = ProcessPoolExecutor(
                1,
                initializer=_prepare,
                initargs=(sender, _lifeline()[0], DROP_PREFIX),
                env=ONE_THREAD,
            )
            with _ctrl_c_held_back():
                self._pool.submit(_import_numerics)
        return self._pool

    def _follow_bars(self, reader: Any) -> None:
        with reader, suppress(EOFError, OSError):
            while True:
                update = reader.recv()
                self.bar = None if update.done is None else update

    async def run(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Return a function's value. If the process dies, the next task starts another."""
        try:
            return await asyncio.wrap_future(self.start().submit(_quietly, function, *arguments))
        except BrokenExecutor:
            self.stop()
            raise LifecastError(
                "The work stopped without an answer, perhaps for lack of memory.",
                code="worker-died",
                remedy="Ask for fewer paths, or use a smaller file.",
            ) from None

    def stop(self) -> None:
        """End the process, whatever it is doing."""
        if self._pool is not None:
            self._pool.shutdown(kill_workers=True)
        self._pool = self.bar = None


@contextmanager
def _ctrl_c_held_back() -> Iterator[None]:
    """Have a new process deaf to Ctrl-C from its start. Windows has no such mask."""
    if sys.platform == "win32":
        yield
        return
    resource_tracker.ensure_running()  # If it started with the process, it would lift the mask.
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


@cache
def _lifeline() -> tuple[Any, Any]:
    """Return a pipe that this process holds open, and never writes to."""
    return multiprocessing.Pipe(duplex=False)


def _end_with_server(lifeline: Any, drop_prefix: str) -> None:
    """Clear up after a server that was killed, or was mounted and so not told of the shutdown."""
    with suppress(EOFError, OSError):
        lifeline.recv()
    for drop in Path(tempfile.gettempdir()).glob(f"{drop_prefix}*"):
        shutil.rmtree(drop, ignore_errors=True)
    os._exit(0)


def _prepare(sender: Any, lifeline: Any, drop_prefix: str) -> None:
    # Ctrl-C reaches every process of the terminal, but only the server is to act on it.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    prepare_worker(sender)
    threading.Thread(target=_end_with_server, args=[lifeline, drop_prefix], daemon=True).start()


def _import_numerics() -> None:
    import_module("lifecast.explorer.views")


def _quietly(function: Callable[..., Any], *arguments: Any) -> Any:
    with without_warnings():  # The results carry them.
        return function(*arguments)


class WorkerPool:
    """The processes of an app, which its visitors share. Long work never holds up a slider.

    Attributes
    ----------
    quick
        Makes ordinary fits and rough figures.
    full
        Makes figures on every path.
    files
        Reads what was dropped, and writes what is taken away.
    slow
        Fits the models that say they are slow.
    """

    def __init__(self) -> None:
        self.quick, self.full, self.files = Worker(), Worker(), Worker()
        self.slow = Worker(shows_bars=True)

    def start(self) -> None:
        """Start those that the first page needs."""
        self.quick.start()
        self.full.start()

    def stop(self) -> None:
        """End them all."""
        for worker in (self.quick, self.full, self.files, self.slow):
            worker.stop()


class Jobs:
    """One visitor's `most` latest answers of some kind, each worked out once.

    A job that is no longer wanted is dropped if it is waiting, and is finished and kept if not.
    """

    def __init__(self, most: int) -> None:
        self._most = most
        self._jobs: OrderedDict[Hashable, asyncio.Task] = OrderedDict()

    def is_done(self, key: Hashable) -> bool:
        """Whether an answer is ready."""
        return key in self._jobs and self._jobs[key].done()

    def is_running(self, key: Hashable) -> bool:
        """Whether a worker is on an answer now."""
        return key in self._jobs and not self._jobs[key].done()

    async def run(
        self, worker: Worker, key: Hashable, function: Callable[..., Any], *arguments: Any
    ) -> Any:
        """Return a function's value, which `key` identifies."""

        def finish(job: asyncio.Task) -> None:
            worker.turn.release()
            if job.cancelled() or job.exception():
                self._jobs.pop(key, None)

        if key not in self._jobs:
            await worker.turn.acquire()
            if key in self._jobs:  # Another question started it meanwhile.
                worker.turn.release()
            else:
                self._jobs[key] = asyncio.create_task(worker.run(function, *arguments))
                self._jobs[key].add_done_callback(finish)
        self._jobs.move_to_end(key)
        job = self._jobs[key]
        while len(self._jobs) > self._most:
            self._jobs.popitem(last=False)
        await asyncio.wait([job])  # Unlike awaiting the job, cancelling this leaves it running.
        return job.result()
