"""The options that say where long work runs."""

import argparse
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from lifecast.errors import InputError

if TYPE_CHECKING:
    from concurrent.futures import Executor

_CONNECT_SECONDS = 10


def add_worker_options(parser: argparse.ArgumentParser) -> None:
    """Add --workers and --scheduler. The figures do not depend on either."""
    group = parser.add_argument_group("workers").add_mutually_exclusive_group()
    group.add_argument(
        "--workers",
        type=int,
        metavar="N",
        help="local processes (default: one for each core, if the work is long)",
    )
    group.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")


@contextmanager
def open_executor(options: argparse.Namespace) -> Iterator["Executor | None"]:
    """Open the executor that the options name; None leaves the choice to the library."""
    if options.scheduler is not None:
        with _dask_executor(options.scheduler) as executor:
            yield executor
    elif options.workers is not None:
        from lifecast.parallel import local_executor

        with local_executor(options.workers) as executor:
            yield executor
    else:
        yield None


@contextmanager
def _dask_executor(address: str) -> Iterator["Executor"]:
    from lifecast.parallel import dask_executor

    try:
        from distributed import Client
    except ImportError as error:
        raise InputError(
            "--scheduler needs Dask, which is not installed. Install it with "
            "`pip install 'lifecast[dask]'`, or use --workers."
        ) from error
    if not address.strip():
        raise InputError("--scheduler is empty; give an address, such as tcp://localhost:8786.")
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address!r} ({error}). Check the address, and that "
            "`dask scheduler` is running there."
        ) from error
    with client:
        if not client.nthreads():
            raise InputError(
                f"The Dask scheduler at {address!r} has no workers. Start some with "
                f"`dask worker {address}`."
            )
        yield dask_executor(client)
