"""Describe past trends in mortality

expectancy     life expectancy in each year, for one population or several
life-table     life tables of a year, or pooled over several
improvement    the yearly fall in mortality by age band, with averages (the default)
gains          gains in life expectancy, and the share from ages 65 and over
gains-by-age   the same gains, split among all ages
standardised   age-standardised rates and trend lines, for one population or several
breaks         changes in the pace of the mortality index, with a test

lifecast trends --show expectancy --ages 0,65
lifecast trends hmd --population IRL --show life-table --periods 2020-2022
lifecast trends hmd --population IRL --show gains --periods 1999-2008,2009-2018
lifecast trends hmd --population IRL --periods 2005-2015,2010-2015,2012-2015
lifecast trends hmd --show standardised --population IRL,GBR_NIR,JPN
lifecast trends hmd --population IRL --show breaks --fit-years 1950-2016
"""

import argparse
from typing import TYPE_CHECKING

from lifecast.catalogue import ANALYSES
from lifecast.cli.chosen import given, refuse_unused
from lifecast.cli.data_options import add_data_options, read_data
from lifecast.cli.model_options import add_shock_options
from lifecast.cli.values import numbers, span
from lifecast.parsing import coerce

if TYPE_CHECKING:
    from lifecast.result import Result

_TABLES = {name: one for name, one in ANALYSES.items() if one.command == "trends"}
_OPTIONS = (
    *("age", "ages", "at", "band", "closure", "fit_ages", "fit_years"),
    *("level", "most", "periods", "pool", "seed"),
)


def configure(parser: argparse.ArgumentParser) -> None:
    add_data_options(parser)
    parser.add_argument(
        "--show",
        choices=list(_TABLES),
        default="improvement",
        metavar="TABLE",
        help="one of those above",
    )
    group = parser.add_argument_group("periods and ages")
    group.add_argument("--periods", metavar="FIRST-LAST,...", help="default: the table's own")
    group.add_argument(
        "--pool", type=int, metavar="N", help="years about each end (default: 3; expectancy, 1)"
    )
    group.add_argument("--band", type=int, metavar="N", help="its width (default: 5; gains, 10)")
    group.add_argument(
        "--ages", help="of expectancy (0,65); or a range, averaged (10-89) or standardised (65-89)"
    )
    group.add_argument("--age", type=int, help="the later age of gains (default: 65)")
    group.add_argument("--at", type=numbers, metavar="YEARS", help="of expectancy (default: all)")
    group.add_argument(
        "--closure", choices=["auto", "open", "kannisto"], help="of a life table (default: auto)"
    )
    add_shock_options(parser.add_argument_group("shock years"))
    group = parser.add_argument_group("breaks")
    group.add_argument("--fit-years", type=span, metavar="FIRST-LAST", help="default: all")
    group.add_argument("--fit-ages", type=span, metavar="FIRST-LAST", help="default: 0-100")
    group.add_argument("--most", type=int, metavar="N", help="breaks to look for (default: 3)")
    group.add_argument("--level", type=float, metavar="P", help="of the test (default: 0.05)")
    group.add_argument("--seed", type=int, metavar="S", help="default: 1")


def run(options: argparse.Namespace) -> "Result":
    analysis = _TABLES[options.show]
    unused = [name for name in _OPTIONS if name not in analysis.parameters]
    refuse_unused(options, f"--show {options.show}", *unused)
    arguments = given(options, *_OPTIONS)
    if "ages" in arguments:  # A range for some tables, and a list for another.
        arguments["ages"] = coerce(options.ages, analysis.parameters["ages"].annotation, "--ages")
    if "populations" in analysis.parameters:
        arguments["populations"] = options.population
        options = argparse.Namespace(**{**vars(options), "population": None})
    return analysis.function(read_data(options), **arguments)
