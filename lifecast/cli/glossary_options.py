"""--column, --code, --ignore, --where and --header, which serve every file that a command reads."""

import argparse
from typing import Any

from lifecast.parsing import key_and_value

_MAPPINGS = ("column", "code")
_SELECTION = ("ignore", "where", "header")


def add_glossary_options(group: "argparse._ActionsContainer") -> None:
    """Add the options that say how to read any table."""
    group.add_argument(
        "--column",
        action="append",
        type=_column,
        metavar="NAME=HEADING",
        help="the heading that holds one of lifecast's columns, as age=Alter; may be repeated",
    )
    group.add_argument(
        "--code",
        action="append",
        type=_code,
        metavar="TEXT=VALUE",
        help="what a file's text means, as Frau=female or 'In Payment=alive'; may be repeated",
    )
    group.add_argument(
        "--ignore",
        action="append",
        metavar="HEADING",
        help="a column that has no bearing on the figures; may be repeated",
    )
    group.add_argument(
        "--where",
        action="append",
        metavar="HEADING=VALUE",
        help="read only those rows, as Variant=Medium; may be repeated",
    )
    group.add_argument("--header", type=int, metavar="ROW", help="the row that holds the headings")


def has_glossary(options: argparse.Namespace) -> bool:
    """Whether any of these options was given."""
    return any(getattr(options, name, None) is not None for name in (*_MAPPINGS, *_SELECTION))


def glossary(options: argparse.Namespace) -> Any:
    """Return the run's one glossary, to pass to each reader as its `columns`."""
    from lifecast.io.glossary import Glossary, as_mapped

    if "glossary" not in options:
        given = (getattr(options, name, None) or () for name in _MAPPINGS)
        selection = {name: getattr(options, name, None) for name in _SELECTION}
        options.glossary = Glossary(*map(as_mapped, given), **selection)
    return options.glossary


def _column(text: str) -> tuple[str, str]:
    name, heading = key_and_value(text)
    if not (name and heading):
        raise argparse.ArgumentTypeError(f"it is {text!r}; write NAME=HEADING, as age=Alter")
    return name, heading


def _code(text: str) -> tuple[str, str]:
    written, equals, value = text.rpartition("=")  # The text may be ">=100", or empty.
    if not (equals and value.strip()):
        raise argparse.ArgumentTypeError(f"it is {text!r}; write TEXT=VALUE, as Frau=female")
    return written.strip(), value.strip()
