"""The `lifecast` command.

`parser` makes each command's flags from the declarations in `lifecast.options`. A `Request` turns
what was typed into an analysis's keywords, and `output` writes the result. Each module of
`commands` holds one command's help, and says which analyses it runs. There are no numerics here.
"""

import gc
import logging
import os
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING

from lifecast.cli.output import PictureOptions, declare_files, emit, write_stderr
from lifecast.cli.parser import build_parser, command_module, wording_of
from lifecast.cli.request import Request
from lifecast.diagnostics import PYTHON
from lifecast.errors import DataError, InputError, LifecastError, without_warnings
from lifecast.io.files import commit, transaction

if TYPE_CHECKING:
    from lifecast.result import Result

__all__ = ["build_parser", "main"]


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command. The status is 0 when done, 2 for bad input and 1 for anything else."""
    # The matrices are small, and a second BLAS thread only gets in the way.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # At the default threshold, garbage collection runs many times while the libraries load.
    gc.set_threshold(50_000)
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    request = None
    try:
        typed = vars(build_parser(only=arguments[:1]).parse_args(arguments))
        request = Request(command_module(typed.pop("command")).COMMAND, typed)
        return 0 if _deliver(request) else 1
    except LifecastError as error:
        wording = error.wording
        if request and wording is PYTHON:
            wording = wording_of(request.command, request.analysis)
        message = error.worded(wording)
        status = 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        message, status = "interrupted.", 1
    except MemoryError:
        message, status = "There is not enough memory. Ask for fewer paths, years or ages.", 1
    except RecursionError:
        message, status = "An input is nested too deeply to read. Check the files given.", 2
    except OSError as error:
        message, status = f"{error.strerror or error}.", 1
        if error.filename is not None:
            message, status = f"Cannot use {error.filename}: {message} Check the path.", 2
    write_stderr(f"lifecast: {message}")
    return status


def _deliver(request: Request) -> bool:
    """Run a request and write its outputs. Return whether all of them were delivered."""
    if request.command.serve:
        with _exit_on_sigterm():
            request.command.serve(request)
        return True
    request.choose_analysis()
    output = PictureOptions(**request.values(PictureOptions))
    if output.plot is None:
        request.messages.add(*output.unused("without [[plot]]", "plot_style"))
    declared = [
        *(option for _, option in request.command.declarations()),
        *output.declared.values(),
    ]
    outputs = [option.flags[0] for option in declared if option.flags and option.role == "output"]
    with _exit_on_sigterm(), _progress(output.quiet), transaction():
        declare_files(request.typed, list(dict.fromkeys(outputs)), output)
        result = _run(request)
        wording = wording_of(request.command, request.analysis)
        return emit(result, output, request.messages, wording)


def _run(request: Request) -> "Result":
    try:
        with without_warnings():  # The result carries them.
            result = (request.command.run or Request.run)(request)
    except DataError:
        if "--errors" in request.typed:  # The list of faulty records explains the refusal.
            commit(only=request.typed["--errors"][-1])
        raise
    if not request.has_glossary:
        return result
    request.messages.add(*request.glossary.unused())
    return replace(result, provenance={**result.provenance, **request.glossary.provenance})


@contextmanager
def _progress(quiet: bool) -> Iterator[None]:
    logger, handler = logging.getLogger("lifecast"), logging.StreamHandler(sys.stderr)
    if not quiet:
        logger.addHandler(handler)
        logger.setLevel(logging.INFO)
        logger.propagate = False
    try:
        yield
    finally:
        logger.removeHandler(handler)


@contextmanager
def _exit_on_sigterm() -> Iterator[None]:
    """Exit cleanly on SIGTERM, with status 128 + 15, so that workers stop and files are removed."""
    in_main_thread = threading.current_thread() is threading.main_thread()
    if not in_main_thread or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
