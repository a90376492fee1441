"""The `lifecast` command.

`main` parses the arguments, runs one module of `commands`, and writes its result through `output`.
The `*_options` modules hold the options that commands share, `values` their types, and `chosen`
deals with those that do not apply. There are no numerics here.
"""

import argparse
import logging
import os
import pkgutil
import re
import signal
import sys
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from importlib import import_module
from typing import TYPE_CHECKING, Any, NoReturn

from lifecast.cli import commands
from lifecast.cli.chosen import note_typed_options
from lifecast.cli.glossary_options import glossary, has_glossary
from lifecast.cli.legacy_output import (
    LEGACY_FLAGS,
    add_output_options,
    check_output_options,
    emit,
    write_stderr,
    write_stdout,
)
from lifecast.diagnostics import FlagWording
from lifecast.errors import DataError, InputError, LifecastError, without_warnings
from lifecast.io.files import commit, transaction

if TYPE_CHECKING:
    from lifecast.result import Result


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        # So that -0.25% and -0.01,0 are values, not unknown options.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        options, rest = super().parse_known_args(args, namespace)
        if self.get_default("run") is not None:  # It is a command's parser.
            note_typed_options(options, args, self._option_string_actions)
        return options, rest

    def _print_message(self, message: str, file: Any = None) -> None:
        if file is sys.stdout:
            write_stdout(message)
        else:
            write_stderr(message.rstrip("\n"))

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"lifecast: {message}. See `{self.prog} --help`.\n")


def build_parser() -> argparse.ArgumentParser:
    """Return the parser of every command."""
    import lifecast

    parser = _Parser(
        prog="lifecast",
        usage="lifecast COMMAND [--help], as in `lifecast compare ireland`; or --version",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        add_help=False,
    )
    parser.add_argument("-h", "--help", action="help", help=argparse.SUPPRESS)
    version = f"lifecast {lifecast.__version__}"
    parser.add_argument("--version", action="version", version=version, help=argparse.SUPPRESS)
    subparsers = parser.add_subparsers(
        prog="lifecast", metavar="COMMAND", required=True, help=argparse.SUPPRESS
    )
    for found in pkgutil.iter_modules(commands.__path__):
        module = import_module(f"{commands.__name__}.{found.name}")
        if not hasattr(module, "configure"):
            continue
        description = module.__doc__ or ""
        command = subparsers.add_parser(
            found.name.replace("_", "-"),
            description=description,
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )
        module.configure(command)
        add_output_options(command, plot=getattr(module, "HAS_PICTURE", True))
        command.set_defaults(run=module.run)
    return parser


def _commands_by_job(parsers: Mapping[str, argparse.ArgumentParser]) -> str:
    """List every command under its job, in few enough lines for one screen."""
    lines = []
    for job, names in commands.JOBS.items():
        lines.append(f"{job}:")
        for name in names:
            summary = str(parsers[name].description).splitlines()[0]
            lines.append(f"  {name:<13}{summary}")
    return "\n".join(lines)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command. The status is 0 when done, 2 for bad input and 1 for anything else."""
    # The matrices are small, and a second BLAS thread only gets in the way.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        options = build_parser().parse_args(arguments)
        with _exit_on_sigterm(), _progress(options.quiet), transaction():
            check_output_options(options)
            return 0 if emit(_run(options), options) else 1
    except LifecastError as error:
        message, status = (
            error.worded(FlagWording(LEGACY_FLAGS)),
            2 if isinstance(error, InputError) else 1,
        )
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


def _run(options: argparse.Namespace) -> "Result":
    # Made first, so that a command's copies of its options share it.
    shared = glossary(options) if has_glossary(options) else None
    try:
        with without_warnings():  # The result carries them.
            result = options.run(options)
    except DataError:
        if getattr(options, "errors", None):  # The list of faulty records explains the refusal.
            commit(only=options.errors)
        raise
    if shared is None:
        return result
    options.messages.warn(*shared.unused())
    return replace(result, provenance={**result.provenance, **shared.provenance})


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
    """Unwind on SIGTERM, so that workers stop and temporary files go. The status is a shell's."""
    in_main_thread = threading.current_thread() is threading.main_thread()
    if not in_main_thread or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
