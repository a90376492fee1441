"""Project people, pensioners and the cost of a pension age

Runs a cohort-component projection on every mortality path. The intervals cover mortality alone.
With no --base it starts from the CSO's population of April 2022. Ireland has the CSO's fertility
and M2 by default; other people need --fertility and --migration.

  lifecast population ireland --at 2030,2050
  lifecast population ireland --migration m1 m2 m3
  lifecast population ireland --timetable unchanged commission --pension 15564 --show options
  lifecast population hmd/ --population SWE --base sweden.csv --fertility 1.5 --migration net.csv
"""

import argparse
from typing import TYPE_CHECKING

from lifecast.cli.chosen import given
from lifecast.cli.glossary_options import glossary
from lifecast.cli.model_options import add_simulation_options
from lifecast.cli.people_options import FILES, add_people_options, people
from lifecast.cli.valuation_options import add_mortality_options, mortality
from lifecast.cli.values import numbers

if TYPE_CHECKING:
    from lifecast.result import Result


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("figures").add_argument
    add("--at", type=numbers, metavar="YEARS", help="default: the base's year and three decades")
    add("--show", choices=["totals", "options", "ages"], help="default: totals")
    add_people_options(parser)
    add_mortality_options(parser, several=True)
    add_simulation_options(parser)


def run(options: argparse.Namespace) -> "Result":
    from lifecast.analysis.population.run import population
    from lifecast.data.publishers.builtin import is_builtin

    reading = {"decimal": options.read_decimal, "columns": glossary(options)}
    built_in = options.data is None or is_builtin(options.data)
    if given(options, *FILES) and built_in and not options.table:  # No other file needs them.
        reading["sheet"] = options.read_sheet
        options.read_sheet = options.read_decimal = None
    rates = mortality(options)
    rates["models"] = rates.pop("model", None)
    return population(
        **rates, **given(options, "at", "show", "paths", "seed"), **people(options), **reading
    )
