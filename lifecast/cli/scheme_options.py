"""The options that `experience` and `value` share: reading members, and fitting a table to them."""

import argparse
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from lifecast.cli.chosen import given
from lifecast.cli.values import fraction
from lifecast.errors import SettingError
from lifecast.parsing import coerce

if TYPE_CHECKING:
    import pandas as pd


def add_record_options(group: "argparse._ArgumentGroup") -> None:
    """Add the error report, and how the members' records are to be read."""
    add = group.add_argument
    add("--errors", metavar="FILE", help="list rejected and doubtful records here, as CSV")
    add("--dates", choices=["day-first", "month-first"], help="the order in the files and options")
    add("--birth-century", type=int, metavar="1900|2000", help="for two-digit years in doubt")
    add(
        "--pension-age",
        type=float,
        metavar="AGE",
        help="for members with none; anyone younger with no status or start date is deferred",
    )
    add(
        "--confirm",
        action="append",
        metavar="ANSWER",
        help="answer a refusal's question, as it tells you to: tranches, say; may be repeated",
    )


def record_settings(options: argparse.Namespace) -> dict[str, Any]:
    """Return those of the options above that were given, as keywords."""
    return given(options, "dates", "birth_century", "pension_age", "confirm")


def add_band_options(group: "argparse._ArgumentGroup") -> None:
    """Add the bands of age and of pension."""
    group.add_argument("--age-bands", type=_bounds, metavar="N,N", help="default: 60,70,80,90")
    group.add_argument(
        "--pension-bands",
        type=_bounds,
        metavar="N,N",
        help="default: 1000,2500,5000,10000,20000,30000",
    )


def add_fit_options(group: "argparse._ArgumentGroup", weight: str) -> None:
    """Add the options of a fit, which is by `weight` unless it is told otherwise."""
    add = group.add_argument
    add(
        "--fit",
        nargs="?",
        const=weight,
        choices=["lives", "amounts"],
        help=f"fit a multiple of the table for each sex (default: {weight})",
    )
    add("--factors", metavar="COLUMNS", help="rating factors, such as age,pension_band")
    add(
        "--credibility",
        type=number_or_text,
        metavar="SPREAD|pool",
        help="draw the fit towards the table, from which schemes differ by SPREAD (0.15, say); "
        "or each scheme towards the pool",
    )


@contextmanager
def errors_on_refusal(options: argparse.Namespace) -> Iterator[None]:
    """Write the error report of records that are refused."""
    from lifecast.members.records import UnusableRecordsError

    try:
        yield
    except UnusableRecordsError as error:
        write_errors(options, error.report)
        raise


def write_errors(options: argparse.Namespace, report: "pd.DataFrame") -> None:
    """Write an error report, if one was asked for."""
    from lifecast.io.files import write_atomically
    from lifecast.report.formats import frame_as_csv

    if options.errors:
        write_atomically(options.errors, frame_as_csv(report))


def number_or_text(text: str) -> float | str:
    """Read 0.015 or 1.5% as a number, and leave anything else as it is."""
    try:
        return fraction(text)
    except argparse.ArgumentTypeError:
        return text


def _bounds(text: str) -> list[int]:
    try:
        return [coerce(part, int, "bound") for part in text.split(",")]
    except SettingError:
        raise argparse.ArgumentTypeError(f"write whole numbers with commas, not {text!r}") from None
