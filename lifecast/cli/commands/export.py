"""Write life tables, or rates as grids of ages by years

Gives the best-estimate path of a model or a basis, for valuation systems and spreadsheets; or
with --paths, a scenario file of every simulated path.

  lifecast export --model cso --what q --at 2025-2100 --out q.csv
  lifecast export --basis transfer --what life-table --kind cohort --ages 65-120 --at 2026
  lifecast export ireland --model ensemble --paths 1000 --ages 60-120 --out paths.parquet
"""

import argparse
from typing import TYPE_CHECKING

from lifecast.cli.chosen import given, warn_unused
from lifecast.cli.valuation_options import add_mortality_options, mortality
from lifecast.cli.values import numbers

if TYPE_CHECKING:
    from lifecast.result import Result


def configure(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("tables")
    group.add_argument(
        "--what", choices=["q", "m", "improvement", "reduction", "life-table"], help="default: q"
    )
    group.add_argument(
        "--kind",
        choices=["period", "cohort"],
        help="cohort follows those who are of the first age in each year (default: period)",
    )
    group.add_argument(
        "--at", type=numbers, metavar="YEARS", help="default: this year and, for rates, 50 more"
    )
    group.add_argument("--ages", type=numbers, help="default: all, up to 120")
    group.add_argument("--layout", choices=["grid", "long"], help="of rates (default: grid)")
    group.add_argument("--paths", type=int, metavar="N", help="write this many, to a .parquet file")
    group.add_argument("--seed", type=int, metavar="S", help="of those paths (default: 1)")
    add_mortality_options(parser)


def run(options: argparse.Namespace) -> "Result":
    from lifecast.analysis.pensions.export import export

    if options.paths is None:
        warn_unused(options, "without --paths", "--seed")
    asked = given(options, "what", "kind", "at", "ages", "layout", "paths", "seed")
    return export(**mortality(options), **asked)
