"""Processes that do the work, so that the server always answers and Ctrl-C always stops it.

There are three lanes, so that neither full figures nor a slow model hold up a slider.
"""

import asyncio
import multiprocessing
import signal
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from concurrent.futures import BrokenExecutor
from contextlib import suppress
from importlib import import_module
from typing import Any

from loky import ProcessPoolExecutor

from lifecast.errors import LifecastError, without_warnings
from lifecast.parallel import ONE_THREAD, prepare_worker
from lifecast.progress import BarUpdate

_WORKERS = {"rough": 1, "full": 2, "slow": 1}


class Worker:
    """One process, which starts when it is first needed. `bar` is its task's progress bar."""

    def __init__(self, shows_bars: bool) -> None:
        self._shows_bars = shows_bars
        self._pool: ProcessPoolExecutor | None = None
        self.bar: BarUpdate | None = None

    def start(self) -> ProcessPoolExecutor:
        """Start the process, unless it is running, and have it import the numerics."""
        if self._pool is None:
            # Ctrl-C reaches every process of the terminal, but only the server is to act on it.
            self._pool = ProcessPoolExecutor(
                1,
                initializer=signal.signal,
                initargs=(signal.SIGINT, signal.SIG_IGN),
                env=ONE_THREAD,
            )
            reader, sender = multiprocessing.Pipe(duplex=False)
            self._pool.submit(_prepare, sender if self._shows_bars else None)
            threading.Thread(target=self._follow_bars, args=[reader], daemon=True).start()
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


def _prepare(sender: Any) -> None:
    prepare_worker(sender)
    import_module("lifecast.explorer.views")


def _quietly(function: Callable[..., Any], *arguments: Any) -> Any:
    with without_warnings():  # The results carry them.
        return function(*arguments)


class Lanes:
    """The workers of an app, which all its visitors share."""

    def __init__(self) -> None:
        self.workers = {
            lane: [Worker(shows_bars=lane == "slow") for _ in range(count)]
            for lane, count in _WORKERS.items()
        }
        # Last in, first out, so that a second process starts only if the first is busy.
        self.idle = {lane: asyncio.LifoQueue[Worker]() for lane in _WORKERS}
        for lane, workers in self.workers.items():
            for worker in reversed(workers):
                self.idle[lane].put_nowait(worker)

    def start(self) -> None:
        """Start the workers that the first page needs."""
        for lane in ("rough", "full"):
            self.workers[lane][0].start()

    def stop(self) -> None:
        """End every worker."""
        for workers in self.workers.values():
            for worker in workers:
                worker.stop()


class Jobs:
    """One visitor's latest answers of some kind, each worked out once.

    A job that is no longer wanted is dropped if it is waiting, and is finished and kept if not.
    """

    def __init__(self, lanes: Lanes, most: int) -> None:
        self._lanes, self._most = lanes, most
        self._jobs: OrderedDict[Hashable, asyncio.Task] = OrderedDict()
        self.running: dict[Hashable, Worker] = {}

    def has(self, key: Hashable) -> bool:
        """Whether an answer is ready."""
        return key in self._jobs and self._jobs[key].done()

    async def run(
        self, lane: str, key: Hashable, function: Callable[..., Any], *arguments: Any
    ) -> Any:
        """Return a function's value, which `key` identifies."""
        if key not in self._jobs:
            idle = self._lanes.idle[lane]
            worker = await idle.get()
            if key in self._jobs:
                idle.put_nowait(worker)
            else:
                self.running[key] = worker
                self._jobs[key] = asyncio.create_task(worker.run(function, *arguments))
                self._jobs[key].add_done_callback(lambda job: self._finish(job, key, idle, worker))
        self._jobs.move_to_end(key)
        job = self._jobs[key]
        while len(self._jobs) > self._most:
            self._jobs.popitem(last=False)
        await asyncio.wait([job])  # Unlike awaiting the job, cancelling this leaves it running.
        return job.result()

    def _finish(
        self, job: asyncio.Task, key: Hashable, idle: asyncio.Queue, worker: Worker
    ) -> None:
        idle.put_nowait(worker)
        self.running.pop(key, None)
        if job.cancelled() or job.exception():
            self._jobs.pop(key, None)
