"""Where a command's result goes: figures to standard output or a file, words to standard error."""

import argparse
import errno
import os
import re
import sys
import warnings
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, TextIO

from lifecast.cli.chosen import warn_unused
from lifecast.diagnostics import FlagWording
from lifecast.errors import InputError
from lifecast.io.files import commit, declare_output, note_input, write_atomically, writing_to
from lifecast.messages import Messages
from lifecast.options.suffixes import output_format
from lifecast.report.style import PLOT_STYLES, caption_path, is_picture

if TYPE_CHECKING:
    from lifecast.result import Result

LEGACY_FLAGS = {"columns": "--column", "codes": "--code", "read.year": "--data-year"}
_OUTPUT_OPTIONS = ("out", "plot", "errors", "save", "save_table")
"""Every option, of any command, that names a file to write."""


def add_output_options(parser: argparse.ArgumentParser, *, plot: bool) -> None:
    """Add the options that every command takes, and --plot for one that has a picture."""
    group = parser.add_argument_group("output")
    group.add_argument(
        "--out", metavar="FILE", help="write here: .csv, .json, .xlsx, .html, .parquet or .txt"
    )
    group.add_argument(
        "--format",
        choices=["table", "csv", "json"],
        help="default: by the suffix of --out, or table",
    )
    if plot:
        group.add_argument("--plot", metavar="FILE", help="draw it too: .png, .svg or .pdf")
        group.add_argument(
            "--plot-style",
            choices=PLOT_STYLES,
            help="paper has a source line, and its warnings in NAME.caption.txt (default: screen)",
        )
    words = group.add_mutually_exclusive_group()
    words.add_argument("--notes", action="store_true", help="print every note on the methods")
    words.add_argument("--quiet", action="store_true", help="show warnings only")


def check_output(options: argparse.Namespace, option: str) -> None:
    """Declare the file that an option names, if any, as one of the run's outputs."""
    if (path := getattr(options, option, None)) is not None:
        declare_output(path, "--" + option.replace("_", "-"))


def check_output_options(options: argparse.Namespace) -> None:
    """Check every output's name, and that none is an input, before the command starts."""
    from lifecast.report.formats import FORMATS

    if options.out and not options.format and is_picture(options.out):
        raise InputError(f"--out {options.out} would hold a table. For a picture, use --plot.")
    plot = getattr(options, "plot", None)
    if plot is not None and not is_picture(plot):
        raise InputError(f"--plot is {plot!r}; give a name that ends in .png, .svg or .pdf.")
    _note_named_files(options)
    for option in _OUTPUT_OPTIONS:
        check_output(options, option)
    output_format(options.out, FORMATS, options.format)
    output_format(getattr(options, "errors", None), ["csv"])
    output_format(getattr(options, "save_table", None), ["json"])
    if plot is None:
        warn_unused(options, "without --plot", "--plot-style")
    elif options.plot_style == "paper":
        declare_output(caption_path(plot), "The caption of --plot")


def _note_named_files(options: argparse.Namespace) -> None:
    """Record as an input every file that an argument names, even if the run never reaches it."""
    for option, value in vars(options).items():
        if option in (*_OUTPUT_OPTIONS, "format"):
            continue
        for argument in value if isinstance(value, list) else [value]:
            for path in _files_named_in(argument) if isinstance(argument, str) else ():
                note_input(path)


def _files_named_in(argument: str) -> list[str]:
    """Return the files that an argument is or holds: LABEL=FILE:stall, FILE#NAME, FILE+FILE."""
    unlabelled = {argument, argument.partition("=")[2], argument.partition("+")[2]}
    names = {text[: end.start()] for text in unlabelled for end in re.finditer("[:#+]|$", text)}
    # Unlike their namesakes in pathlib, these two never raise.
    return list(filter(os.path.isfile, map(os.path.expanduser, sorted(names))))


def emit(result: "Result", options: argparse.Namespace) -> bool:
    """Write the result and every other output together, and then the notes and warnings.

    Return whether all was delivered, which it is not if a pipe was closed early.
    """
    from lifecast.report.formats import FORMATS, rendered

    chosen = output_format(options.out, FORMATS, options.format)
    warned = result = result.worded(FlagWording(LEGACY_FLAGS))
    if options.messages.warnings:
        warned = replace(result, warnings=(*options.messages.warnings, *result.warnings))
    # The reader of a page or a picture cannot act on advice about options.
    content = rendered(result if chosen == "html" else warned, chosen)
    messages, delivered = Messages(), True

    def print_content() -> None:
        nonlocal delivered
        delivered = write_stdout(_encodable(str(content), messages))

    def deliver() -> None:
        if options.out is None:
            commit(meanwhile=print_content)
        else:
            write_atomically(options.out, content)
            commit()

    try:
        if getattr(options, "plot", None) is not None:
            _write_picture(result, options.plot, options.plot_style or PLOT_STYLES[0], messages)
    except (Exception, KeyboardInterrupt):  # The figures are not lost with their picture.
        deliver()
        raise
    deliver()

    shown = chosen == "table" and options.out is None
    lines: list[str] = []
    notes = [one for one in result.notes if options.notes or one.severity == "data note"]
    if not options.quiet:
        if not shown:
            lines += result.basis
        lines += [f"Note: {note}" for note in notes]
    lines += [f"Warning: {warning}" for warning in (*warned.warnings, *messages.warnings)]
    if (more := len(result.notes) - len(notes)) and not options.quiet:
        count = f"{more} {'more ' if notes else ''}note{'s' if more > 1 else ''}"
        lines.append(f"{count} on the methods: add --notes to see {'them' if more > 1 else 'it'}.")
    if lines and shown:
        lines.insert(0, "")
    return write_stderr(*lines) and delivered


def _write_picture(result: "Result", path: str, style: str, messages: Messages) -> None:
    from lifecast.report.plots import save_picture

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        save_picture(result, path, style)
    if any("missing from" in str(one.message) for one in caught):
        messages.warn(f"{path} shows boxes for letters that its font lacks.")


def _encodable(text: str, messages: Messages) -> str:
    """Spell out the letters that standard output cannot show, and say so."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    spelled = text.encode(encoding, "backslashreplace").decode(encoding)
    if spelled != text:
        messages.warn(
            f"Standard output is in {encoding}, so the letters that it lacks are spelled out as "
            "codes, such as \\u0141. --out writes UTF-8."
        )
    return spelled


def write_stdout(text: str) -> bool:
    """Write to standard output. Return False if its reader has gone, as `head` does."""
    with writing_to("to standard output"):
        try:
            return _write(sys.stdout, text)
        except OSError as error:
            # Windows reports a pipe whose reader has gone as an invalid argument.
            on_windows = error.errno == errno.EINVAL and sys.platform == "win32"
            if isinstance(error, BrokenPipeError) or on_windows:
                return False
            raise


def write_stderr(*lines: str) -> bool:
    """Write lines to standard error. Return False if that fails, as there is nowhere to say so."""
    try:
        return not lines or _write(sys.stderr, "\n".join([*lines, ""]))
    except OSError:
        return False


def _write(stream: TextIO | None, text: str) -> bool:
    if stream is None:  # It was closed before the program started.
        return False
    try:
        stream.write(text)
        stream.flush()
    except OSError:
        # Python would try again as it exits, and print the error.
        with suppress(OSError), Path(os.devnull).open("wb") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())
        raise
    return True
