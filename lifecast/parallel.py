"""Running independent tasks in threads, local processes, or any `concurrent.futures` executor."""

import gc
import logging
import multiprocessing
import os
import pkgutil
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor, as_completed
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext, suppress
from contextvars import ContextVar, copy_context
from functools import partial
from typing import Any, Protocol, TypeVar

from threadpoolctl import threadpool_limits

from lifecast.errors import LifecastError, SettingError
from lifecast.progress import bar_receiver, is_terminal, live_board, progress_bar, send_bars_to

Item = TypeVar("Item")
Value = TypeVar("Value")

_log = logging.getLogger("lifecast")
_TRIAL_SECONDS = 1.0
_MIN_PARALLEL_SECONDS = 6.0  # A worker takes a second or two to start and import the numerics.
_REPORT_SECONDS = 5.0
_CONNECT_SECONDS = 10
_MAX_BATCHES = 400
_ALLOCATIONS_PER_COLLECTION = 200_000
_WORTH_A_THREAD = 200_000  # An array of this size takes a millisecond or more to work out.
ONE_THREAD = dict.fromkeys(["OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"], "1")
_IN_TASK = ContextVar("in_task", default=False)


class WorkerChoice(Protocol):
    """Where work is to run, as the options `Workers` give it."""

    @property
    def workers(self) -> int | None: ...

    @property
    def scheduler(self) -> str | None: ...

    @property
    def executor(self) -> Executor | None: ...


class SerialExecutor(Executor):
    """Runs each task at once, in this process."""

    def submit(self, fn: Callable[..., Value], /, *args: Any, **kwargs: Any) -> "Future[Value]":
        future: Future[Value] = Future()
        try:
            future.set_result(fn(*args, **kwargs))
        except Exception as error:
            future.set_exception(error)
        return future


@contextmanager
def open_executor(options: WorkerChoice) -> Iterator[Executor | None]:
    """Open the executor that the options name. None leaves the choice to `ordered_map`.

    An executor that the caller supplied is passed on, and is left open.
    """
    if options.scheduler is not None:
        with _dask_client(options.scheduler) as client:
            yield dask_executor(client)
    elif options.workers is not None:
        with local_executor(options.workers) as executor:
            yield executor
    else:
        yield options.executor


@contextmanager
def local_executor(workers: int) -> Iterator[Executor]:
    """Start this many processes; with one, the work stays in this process.

    They do not import the calling script, so it needs no `__main__` guard, and a model that it
    defines is sent to them by value.
    """
    if workers < 1:
        raise SettingError(f"[[workers]] is {workers}.", code="bad-value", remedy="Give 1 or more.")
    if workers == 1:
        yield SerialExecutor()
        return
    from loky import ProcessPoolExecutor

    pool = ProcessPoolExecutor(workers, env=ONE_THREAD)
    try:
        yield pool
    except BaseException:
        pool.shutdown(kill_workers=True)
        raise
    pool.shutdown()


@contextmanager
def _dask_client(address: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError as error:
        raise SettingError(
            "[[scheduler]] needs Dask, which is not installed.",
            code="dask-missing",
            remedy="Install it with `pip install 'lifecast[dask]'`, or use [[workers]].",
        ) from error
    if not address.strip():
        raise SettingError(
            "[[scheduler]] is empty.",
            code="bad-value",
            remedy="Give an address, such as tcp://localhost:8786.",
        )
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise SettingError(
            f"No Dask scheduler answers at {address!r} ({error}).",
            code="dask-unreachable",
            remedy="Check the address, and that `dask scheduler` is running there.",
        ) from error
    with client:
        if not client.nthreads():
            raise SettingError(
                f"The Dask scheduler at {address!r} has no workers.",
                code="dask-no-workers",
                remedy=f"Start some with `dask worker {address}`.",
            )
        yield client


def dask_executor(client: Any) -> Executor:
    """Return a Dask client's executor, if its scheduler and workers all have this lifecast.

    Without this check a mismatch would hang: the scheduler could not unpickle the tasks.
    """
    # Ask through a standard library function, which works even where lifecast is not installed.
    question = (pkgutil.resolve_name, "lifecast:__version__")
    version = pkgutil.resolve_name(question[1])
    try:
        answers = {"the scheduler": client.run_on_scheduler(*question)}
    except ImportError as error:
        answers = {"the scheduler": error}
    for address, answer in client.run(*question, on_error="return").items():
        answers[f"the worker {address}"] = answer
    faults = [
        f"{place} has lifecast {answer}" if isinstance(answer, str) else f"{place} lacks lifecast"
        for place, answer in answers.items()
        if answer != version
    ]
    if faults:
        more = f", and so on for {len(faults) - 3} more" if len(faults) > 3 else ""
        raise SettingError(
            f"In the Dask cluster, {', '.join(faults[:3])}{more}.",
            code="dask-version",
            remedy=f"Install lifecast {version} for the scheduler and every worker, and start "
            "them again.",
        )
    return client.get_executor(pure=False)


def ordered_map(
    function: Callable[[Item], Value],
    items: Iterable[Item],
    *,
    executor: Executor | None = None,
    label: str = "Tasks",
) -> list[Value]:
    """Return `function` of each item, in the items' order, each worked out on one thread.

    Without an executor, the work starts in this process. If the first tasks show that it will take
    long, the rest move to local worker processes. The function and the items must pickle, and any
    random numbers must be seeded by the item. A task's exception is raised here. Long work logs its
    progress, as "`label`: 40 of 200 done", or shows a bar if that log goes to a terminal.
    """
    if executor is not None and not callable(getattr(executor, "submit", None)):
        raise SettingError(
            f"[[executor]] is {executor!r}.",
            code="bad-value",
            remedy="Give a concurrent.futures executor, or None for local processes.",
        )
    if hasattr(executor, "get_executor"):  # A Dask client, whose own futures are of another kind.
        executor = dask_executor(executor)
    tasks = list(items)
    with _Progress(label, len(tasks)) as progress, _one_thread():
        if executor is not None and not isinstance(executor, SerialExecutor):
            return _map_in_batches(function, tasks, executor, progress)
        cores = _available_cores() if executor is None else 1
        values: list[Value] = []
        for task in tasks:
            remaining = len(tasks) - len(values)
            if min(cores, remaining) > 1 and progress.worth_parallelising():
                with local_executor(min(cores, remaining)) as pool:
                    return values + _map_in_batches(function, tasks[-remaining:], pool, progress)
            values.append(function(task))
            progress.advance(1)
        return values


@contextmanager
def in_background(tasks: Sequence[Callable[[], Value]]) -> Iterator[list[Callable[[], Value]]]:
    """Start some tasks in local processes, and give for each a function that waits for its value.

    Their progress bars are shown here, and the processes end with the block. With no core to
    spare, each task runs in this process when its value is asked for.
    """
    if not tasks or not _has_spare_core():
        yield list(tasks)
        return
    from loky import ProcessPoolExecutor

    with _forwarded_bars() as sender:
        pool = ProcessPoolExecutor(
            min(_available_cores(), len(tasks)),
            initializer=_prepare_background_worker,
            initargs=(sender,),
            env=ONE_THREAD,
        )
        try:
            # The workers inherit this, so Ctrl-C reaches only this process, which then ends them.
            handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
            try:
                futures = [pool.submit(task) for task in tasks]
            finally:
                signal.signal(signal.SIGINT, handler)
            yield [partial(_value_of, future) for future in futures]
        finally:
            pool.shutdown(kill_workers=True)


@contextmanager
def _forwarded_bars() -> Iterator[Any]:
    """Yield a pipe on which workers send progress updates, or None if progress is hidden."""
    if not shows_progress():
        yield None
        return
    with nullcontext() if bar_receiver() else live_board():
        reader, sender = multiprocessing.Pipe(duplex=False)

        def forward(receiver: Callable[[Any], None]) -> None:
            with reader, suppress(EOFError):
                while True:
                    receiver(reader.recv())

        threading.Thread(target=forward, args=[bar_receiver()], daemon=True).start()
        with sender:
            yield sender


def prepare_worker(sender: Any) -> None:
    """Set up a new process, whose progress bars go to the end of a pipe if one is given."""
    # Importing large libraries creates many long-lived objects, so collect garbage less often.
    gc.set_threshold(_ALLOCATIONS_PER_COLLECTION)
    if sender is not None:
        send_bars_to(sender.send)


def _prepare_background_worker(sender: Any) -> None:
    """Set up a worker that gives way to the main process, whose figures are shown first."""
    prepare_worker(sender)
    if sys.platform != "win32":
        os.nice(10)


def _value_of(future: "Future[Value]") -> Value:
    try:
        return future.result()
    except BrokenExecutor as error:
        raise _worker_died("Close other programs, or fit the slow model alone.") from error


def _worker_died(remedy: str) -> LifecastError:
    return LifecastError(
        "A worker process stopped without an answer, perhaps for lack of memory.",
        code="worker-died",
        remedy=remedy,
    )


def threaded_map(
    function: Callable[[Item], Value], items: Sequence[Item], *, values: int
) -> list[Value]:
    """Return `function` of each of a few items, with a thread for each if there are cores to spare.

    It suits work on large arrays, during which NumPy lets other threads run; `values` is the number
    of array elements that one item works on. A task of `ordered_map`, a worker process and any
    thread but the main one start no threads of their own.
    """
    if values < _WORTH_A_THREAD or len(items) < 2 or not _has_spare_core():
        return [function(item) for item in items]
    with ThreadPoolExecutor(min(_available_cores(), len(items)) - 1) as pool:
        # A copy of the context carries NumPy's error settings into each thread.
        futures = [pool.submit(copy_context().run, function, item) for item in items[1:]]
        return [function(items[0]), *(future.result() for future in futures)]


@contextmanager
def _one_thread() -> Iterator[None]:
    token = _IN_TASK.set(True)
    try:
        with threadpool_limits(1):
            yield
    finally:
        _IN_TASK.reset(token)


def _has_spare_core() -> bool:
    """Whether this is the main thread, outside any task, with more than one core to use."""
    is_main = not _IN_TASK.get() and threading.current_thread() is threading.main_thread()
    return is_main and _available_cores() > 1


def _available_cores() -> int:
    """Count the cores that may be used. A worker starts no workers of its own."""
    if multiprocessing.parent_process() is not None or multiprocessing.current_process().daemon:
        return 1
    from loky import cpu_count

    return int(cpu_count())


def shows_progress() -> bool:
    """Whether the log of progress goes to a terminal. A task of `ordered_map` shows none itself."""
    is_watched = bar_receiver() is not None or (is_terminal() and _log.isEnabledFor(logging.INFO))
    return is_watched and not _IN_TASK.get()


def task_progress(label: str, total: int | None) -> AbstractContextManager[Callable[[int], None]]:
    """Return a `progress_bar` if progress is shown, and otherwise a block that shows nothing."""
    return progress_bar(label, total) if shows_progress() else nullcontext(lambda done: None)


class _Progress(ExitStack):
    """Counts finished tasks. Long work shows a bar on a terminal, and is otherwise logged."""

    def __init__(self, label: str, total: int) -> None:
        super().__init__()
        self._show: Callable[[int], None] | None = None
        self._may_show = shows_progress()
        self.label, self.total, self.done = label, total, 0
        self.started = self.reported = time.monotonic()

    def advance(self, count: int) -> None:
        self.done += count
        if self._may_show:
            if self._show is None and time.monotonic() - self.started > _TRIAL_SECONDS:
                self._show = self.enter_context(progress_bar(self.label, self.total))
            if self._show is not None:
                self._show(self.done)
        elif time.monotonic() - self.reported > _REPORT_SECONDS and self.done < self.total:
            self.reported = time.monotonic()
            _log.info("%s: %d of %d done.", self.label, self.done, self.total)

    def worth_parallelising(self) -> bool:
        spent = time.monotonic() - self.started
        if not self.done or spent < _TRIAL_SECONDS:
            return False
        return spent / self.done * (self.total - self.done) > _MIN_PARALLEL_SECONDS


def _map_in_batches(
    function: Callable[[Item], Value],
    tasks: Sequence[Item],
    executor: Executor,
    progress: _Progress,
) -> list[Value]:
    size = len(tasks) // _MAX_BATCHES + 1
    futures: list[Future[list[Value]]] = []
    try:
        for start in range(0, len(tasks), size):
            futures.append(executor.submit(_run_batch, function, tasks[start : start + size]))
        for future in as_completed(futures):
            progress.advance(len(future.result()))
    except BrokenExecutor as error:
        raise _worker_died("Use fewer [[workers]].") from error
    finally:
        # loky drops its own tasks as it is shut down, and prints a traceback if one was cancelled.
        if not type(executor).__module__.startswith("loky."):
            for future in futures:
                future.cancel()
    return [value for future in futures for value in future.result()]


def _run_batch(function: Callable[[Item], Value], batch: Sequence[Item]) -> list[Value]:
    with _one_thread():
        return [function(task) for task in batch]
