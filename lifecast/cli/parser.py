"""The command line's parser, made from the declarations of the options.

argparse only splits the words. Every value stays text until its own declaration reads it.
"""

import argparse
import re
import sys
from collections.abc import Collection, Iterable, Sequence
from importlib import import_module
from types import ModuleType
from typing import Any, Literal, NoReturn, get_args, get_origin

import lifecast
from lifecast.cli import commands
from lifecast.cli.command import Command
from lifecast.cli.output import OutputOptions, PictureOptions, write_stderr, write_stdout
from lifecast.diagnostics import FlagWording
from lifecast.options.declare import Option

_LEADING = "most runs need only these"


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        super().__init__(formatter_class=argparse.RawDescriptionHelpFormatter, **settings)
        # So that -0.25% and -0.01,0 are values, not unknown options.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def _print_message(self, message: str, file: Any = None) -> None:
        if file is sys.stdout:
            write_stdout(message)
        else:
            write_stderr(message.rstrip("\n"))

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"lifecast: {message}. See `{self.prog} --help`.\n")


def command_module(name: str) -> ModuleType:
    """Import a command's module, whose docstring is its help."""
    return import_module(f"{commands.__name__}.{name.replace('-', '_')}")


def build_parser(only: Collection[str] | None = None) -> argparse.ArgumentParser:
    """Return the parser. With `only`, other commands are named but are given no options."""
    parser = _Parser(prog="lifecast", usage=argparse.SUPPRESS, add_help=False)
    parser.add_argument("-h", "--help", action="help", help=argparse.SUPPRESS)
    version = f"lifecast {lifecast.__version__}"
    parser.add_argument("--version", action="version", version=version, help=argparse.SUPPRESS)
    subparsers = parser.add_subparsers(
        prog="lifecast", dest="command", metavar="COMMAND", required=True, help=argparse.SUPPRESS
    )
    # As part of the description, the usage has no blank line after it, and all fits one screen.
    lines = ["usage: lifecast COMMAND [--help], as in `lifecast compare ireland`; or --version"]
    for job, names in commands.JOBS.items():
        lines.append(f"{job}:")
        for name in names:
            module = command_module(name)
            description = module.__doc__ or ""
            lines.append(f"  {name:<13}{description.splitlines()[0]}")
            subparser = subparsers.add_parser(
                name, description=description, allow_abbrev=False, add_help=False
            )
            if only is None or name in only:
                _add_options(subparser, module.COMMAND)
    parser.description = "\n".join(lines)
    return parser


def wording_of(command: Command, analysis: str | None = None) -> FlagWording:
    """Return the wording that writes options as a command's flags, preferring `analysis`'s."""
    flags: dict[str, str] = {}
    for owner, option in sorted(command.declarations(), key=lambda pair: pair[0] != analysis):
        assert option.flags is not None
        flags.setdefault(option.name, option.flags[0])
        if not owner:
            flags[f"read.{option.name}"] = option.flags[0]
    return FlagWording({"data": "DATA", **flags})


def _add_options(parser: argparse.ArgumentParser, command: Command) -> None:
    output = PictureOptions if command.has_picture else OutputOptions
    declared = list(command.declarations())
    if not command.serve:
        declared += [("", option) for option in output.declared.values()]
    by_flag: dict[str, list[tuple[str, Option]]] = {}
    for owner, option in declared:
        assert option.flags is not None
        by_flag.setdefault(option.flags[0], []).append((owner, option))

    groups = {_LEADING: parser.add_argument_group(_LEADING)}
    wording, positional = wording_of(command), []
    # Positional arguments, such as DATA, come first.
    for flag, uses in sorted(by_flag.items(), key=lambda pair: pair[0].startswith("-")):
        # A flag that several analyses share must take as many values as any of them does.
        option = max((shared for _, shared in uses), key=lambda shared: shared.several == "listed")
        is_flag = flag.startswith("-")
        leads = not is_flag or any(shared.lead for _, shared in uses)
        title = _LEADING if leads else option.group
        if title not in groups:
            groups[title] = parser.add_argument_group(title)
        help_text = wording.text(_help(uses, command)).replace("%", "%%")
        if is_flag:
            assert option.flags is not None
            groups[title].add_argument(
                *option.flags, help=help_text, **_stored_under(flag), **_shape(option)
            )
        else:
            count = "+" if option.several else None if option.required else "?"
            groups[title].add_argument(flag, nargs=count, default=None, help=help_text)
            positional.append(
                f"{flag} ..." if option.several else flag if option.required else f"[{flag}]"
            )
    if command.by_show:
        shown = f"Which of the tables above. By default, {command.analysis}."
        groups[_LEADING].add_argument(
            "--show", action="append", metavar="TABLE", help=shown, **_stored_under("--show")
        )
    if command.by_switch:
        instead = parser.add_argument_group("in place of the usual table")
        for flag, (_, help_text) in command.by_switch.items():
            instead.add_argument(
                flag, action="append_const", const=True, help=help_text, **_stored_under(flag)
            )
    parser.add_argument("-h", "--help", action="help", help=argparse.SUPPRESS)
    parser.usage = " ".join([parser.prog, *positional, "[options]"])


def _stored_under(flag: str) -> dict[str, Any]:
    """Return argparse settings that store values under the flag itself, and only if it is typed."""
    return {"dest": flag, "default": argparse.SUPPRESS}


def _shape(option: Option) -> dict[str, Any]:
    """Return the argparse settings for a flag's values, which are always collected in a list."""
    if option.default is False:
        return {"action": "append_const", "const": True}
    metavar = option.metavar or _choices(option.hint) or option.name.upper()
    if option.bare:
        return {"action": "append", "nargs": "?", "const": option.bare, "metavar": metavar}
    if option.several == "listed":
        return {"action": "extend", "nargs": "+", "metavar": metavar}
    return {"action": "append", "metavar": metavar}


def _choices(hint: Any) -> str:
    literals = [part for part in (hint, *get_args(hint)) if get_origin(part) is Literal]
    words = [str(word) for literal in literals for word in get_args(literal)]
    return f"{{{','.join(words)}}}" if words else ""


def _help(uses: Sequence[tuple[str, Option]], command: Command) -> str:
    """Describe a flag. Where it means several things, say which analysis each is for."""
    owners: dict[str, list[str]] = {}
    for owner, option in sorted(uses, key=lambda pair: bool(pair[0])):
        owners.setdefault(option.description, []).append(owner)
    return " ".join(
        f"{_chosen_by(names, command)}{description}" for description, names in owners.items()
    )


def _chosen_by(analyses: Iterable[str], command: Command) -> str:
    """Return a prefix for help, such as "With --gap: ", or "" if the default analysis takes it."""
    analyses = list(analyses)
    if command.by_show and "" not in analyses and len(analyses) < len(command.analyses):
        return f"For {', '.join(analyses)}: "
    flags = {name: flag for flag, name in command.by_option.items()}
    flags |= {name: flag for flag, (name, _) in command.by_switch.items()}
    if all(name in flags for name in analyses):
        return f"With {' or '.join(flags[name] for name in analyses)}: "
    return ""
