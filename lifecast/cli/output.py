"""Where a command's result goes: figures to stdout or a file, and messages to stderr."""

import errno
import os
import re
import sys
import warnings
from collections.abc import Mapping
from contextlib import nullcontext, suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TextIO

from lifecast.diagnostics import Messages, Wording, warning, worded
from lifecast.errors import InputError
from lifecast.io.files import commit, declare_output, note_input, write_atomically, writing_to
from lifecast.options.declare import Options, option
from lifecast.options.suffixes import output_format
from lifecast.report.style import caption_path, is_picture
from lifecast.text import terminal_tables

if TYPE_CHECKING:
    from lifecast.result import Result


class OutputOptions(Options, title="output"):
    """What every command takes. Python has `Result.save` for these, and a review file `files`."""

    out: str | None = option(
        "Write the result here: .csv, .json, .xlsx, .docx, .tex, .md, .html, .parquet or .txt.",
        default=None,
        metavar="FILE",
        lead=True,
        parse=str,
        role="output",
    )
    format: Literal["table", "csv", "json", "md", "tex", "docx"] | None = option(
        "The format of the result.", default=None, default_words="that of [[out]], or else table"
    )
    notes: bool = option("Print every note on the methods.", default=False)
    quiet: bool = option("Print warnings only.", default=False)

    def check(self) -> None:
        super().check()
        if self.quiet:
            self.refuse("[[quiet]]", "notes")
        if self.format == "docx" and not (self.out or "").lower().endswith(".docx"):
            raise InputError(
                "[[format=docx]] needs a Word file to write.",
                code="output-suffix",
                remedy="Name one, as in [[out=table.docx]].",
            )
        if self.out and not self.format and is_picture(self.out):
            raise InputError(
                f"[[out={self.out}]] would hold a table.",
                code="wrong-suffix",
                remedy="For a picture, use [[plot]].",
            )


class PictureOptions(OutputOptions, title="output"):
    """What a command takes if its result has a picture."""

    plot: str | None = option(
        "Draw it too: .png, .svg or .pdf.",
        default=None,
        metavar="FILE",
        lead=True,
        parse=str,
        role="output",
    )
    plot_style: Literal["screen", "paper"] = option(
        "paper has a source line, and puts its warnings in NAME.caption.txt.", default="screen"
    )

    def check(self) -> None:
        super().check()
        if self.plot is not None and not is_picture(self.plot):
            raise InputError(
                f"[[plot]] is {self.plot!r}.",
                code="wrong-suffix",
                remedy="Give a name that ends in .png, .svg or .pdf.",
            )


def declare_files(typed: Mapping[str, Any], outputs: list[str], options: PictureOptions) -> None:
    """Check that no output is an input, before the command starts. `outputs` are their flags."""
    from lifecast.report.formats import FORMATS

    for flag, values in typed.items():
        if flag not in (*outputs, "--format"):
            for argument in values if isinstance(values, list) else [values]:
                for path in _files_named_in(argument) if isinstance(argument, str) else ():
                    note_input(path)  # Even if the run never reaches it.
    for flag in outputs:
        if flag in typed:
            declare_output(typed[flag][-1], flag)
    output_format(options.out, FORMATS, options.format)
    if options.plot is not None and options.plot_style == "paper":
        declare_output(caption_path(options.plot), "The caption of --plot")


def _files_named_in(argument: str) -> list[str]:
    """Return the existing files that an argument names: LABEL=FILE:stall, FILE#NAME, FILE+FILE."""
    unlabelled = {argument, argument.partition("=")[2], argument.partition("+")[2]}
    names = {text[: end.start()] for text in unlabelled for end in re.finditer("[:#+]|$", text)}
    # os.path is used because its functions, unlike pathlib's, never raise on an odd name.
    return list(filter(os.path.isfile, map(os.path.expanduser, sorted(names))))


def emit(
    result: "Result", options: PictureOptions, flag_messages: Messages, wording: Wording
) -> bool:
    """Write the result and every other output together, and then the notes and warnings.

    Return False if a pipe was closed before everything was written.
    """
    from lifecast.report.formats import FORMATS, rendered

    format_name = output_format(options.out, FORMATS, options.format)
    with_flag_warnings = replace(
        result, warnings=(*flag_messages.warnings, *result.warnings)
    ).worded(wording)
    table_on_stdout = format_name == "table" and options.out is None
    on_terminal = table_on_stdout and sys.stdout is not None and sys.stdout.isatty()
    with terminal_tables() if on_terminal else nullcontext():
        # The reader of a page or a document cannot act on a warning about the flags.
        is_for_a_reader = format_name in ("html", "docx", "tex", "md")
        content = rendered(result if is_for_a_reader else with_flag_warnings, format_name)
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
        if options.plot is not None:
            _write_picture(result, options.plot, options.plot_style, messages)
    except (Exception, KeyboardInterrupt):  # Still write the figures if the picture fails.
        deliver()
        raise
    deliver()

    lines: list[str] = []
    notes = [
        note for note in with_flag_warnings.notes if options.notes or note.severity == "data note"
    ]
    if not options.quiet:
        if not table_on_stdout:
            lines += with_flag_warnings.basis
        lines += [f"Note: {note}" for note in notes]
    lines += [
        f"Warning: {line}"
        for line in (*with_flag_warnings.warnings, *worded(messages.warnings, wording))
    ]
    if (more := len(with_flag_warnings.notes) - len(notes)) and not options.quiet:
        count = f"{more} {'more ' if notes else ''}note{'s' if more > 1 else ''}"
        lines.append(f"{count} on the methods: add --notes to see {'them' if more > 1 else 'it'}.")
    if lines and table_on_stdout:
        lines.insert(0, "")
    return write_stderr(*lines) and delivered


def _write_picture(result: "Result", path: str, style: str, messages: Messages) -> None:
    from lifecast.report.plots import save_picture

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        save_picture(result, path, style)
    # Matplotlib has no warning class for a missing glyph, so its text has to be matched.
    if any("missing from" in str(issued.message) for issued in caught):
        messages.add(
            warning(
                "missing-glyphs", f"The font of {path} lacks some letters.", "They show as boxes."
            )
        )


def _encodable(text: str, messages: Messages) -> str:
    """Spell out the letters that standard output cannot show, and say so."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    spelled = text.encode(encoding, "backslashreplace").decode(encoding)
    if spelled != text:
        messages.add(
            warning(
                "output-encoding",
                f"Standard output is in {encoding}, which lacks some letters.",
                "They are spelled out as codes, such as \\u0141.",
                "[[out]] writes UTF-8.",
            )
        )
    return spelled


def write_stdout(text: str) -> bool:
    """Write to standard output. Return False if the pipe was closed, as by `head`."""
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
