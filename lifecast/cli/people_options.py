"""The options of a population projection and its pensions, which `report` takes too."""

import argparse
from typing import Any

from lifecast.cli.chosen import given
from lifecast.cli.values import fraction

FILES = ("base", "fertility", "migration")
_TERMS = (
    *("base_date", "start", "timetable", "current_age", "start_age"),
    *("pension", "pension_year", "pension_growth", "recipients"),
)


def add_people_options(parser: argparse.ArgumentParser) -> None:
    """Add the base, the births and the migrants, and then the pension ages and their cost."""
    several: dict[str, Any] = {"action": "extend", "nargs": "+"}
    add = parser.add_argument_group("people").add_argument
    add("--base", metavar="FILE", help="year,age,sex,population, or a publisher's file")
    add("--base-date", choices=["april", "july", "january"], help="default: the file's, or july")
    add("--start", type=int, metavar="YEAR", help="the year of that file (default: its latest)")
    add(
        "--fertility",
        metavar="F",
        help="none, cso, 1.6, 2025=1.6,2040=1.4, or files (default for Ireland: cso)",
        **several,
    )
    add(
        "--migration",
        metavar="M",
        help="none, m1, m2, m3 or a file; several go side by side (default for Ireland: m2)",
        **several,
    )
    add = parser.add_argument_group("pensions").add_argument
    add("--timetable", metavar="T", help="unchanged, commission or 2028=67,2039=68", **several)
    add("--current-age", type=float, metavar="AGE", help="the pension age now (default: 66)")
    add("--start-age", type=float, metavar="AGE", help="of working age (default: 20)")
    add("--pension", type=float, metavar="AMOUNT", help="for a year; adds spending and saving")
    add("--pension-year", type=int, metavar="YEAR", help="of that amount (default: this one)")
    add("--pension-growth", type=fraction, metavar="X", help="in real terms (default: 0)")
    add("--recipients", type=fraction, metavar="X", help="the share who draw it (Ireland: 0.79)")


def people(options: argparse.Namespace) -> dict[str, Any]:
    """Return those of them that were given, as the arguments of `population`."""
    return given(options, *FILES, *_TERMS)
