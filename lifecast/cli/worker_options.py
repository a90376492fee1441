"""TRANSITION: the options that say where long work runs."""

import argparse
from typing import Any

from lifecast.options.common import Workers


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


def open_executor(options: argparse.Namespace) -> Any:
    """Open the executor that the flags name."""
    from lifecast import parallel

    return parallel.open_executor(Workers(workers=options.workers, scheduler=options.scheduler))
