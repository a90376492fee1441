"""Value a pension: annuity factors with intervals

Gives the value of a pension on cohort mortality, its distribution, and the cohort life expectancy.

  lifecast annuity --model lee-carter --age 65 --year 2026 --rate 0.03
  lifecast annuity --basis transfer --age 45 --from-age 65 --spouse 0.5 --escalation 0.02
  lifecast annuity --table scheme.json --improvement cso2023
"""

import argparse
from typing import TYPE_CHECKING

from lifecast.cli.chosen import given
from lifecast.cli.glossary_options import glossary
from lifecast.cli.model_options import add_simulation_options
from lifecast.cli.pension_options import add_pension_options, pension_terms
from lifecast.cli.valuation_options import add_life_options, add_mortality_options, mortality
from lifecast.cli.values import fraction
from lifecast.errors import SettingError

if TYPE_CHECKING:
    from lifecast.result import Result


def configure(parser: argparse.ArgumentParser) -> None:
    add_life_options(parser, age="65", rate="0,0.02,0.04")
    add = add_pension_options(parser).add_argument
    add("--amount", type=float, metavar="X", help="a year, at first (default: 1)")
    add("--rating", type=fraction, metavar="X", help="the multiple of the member's death rate")
    add_mortality_options(parser)
    add_simulation_options(parser)


def run(options: argparse.Namespace) -> "Result":
    from lifecast.analysis.pensions.annuity import annuity

    if options.spouse is None and given(options, "spouse_gap", "spouse_sex"):
        raise SettingError("No spouse's pension would be valued. Give --spouse 0.5, say.")
    return annuity(
        **mortality(options),
        **given(options, "age", "year", "rate", "from_age", "until_age"),
        **given(options, "amount", "rating", "paths", "seed"),
        **pension_terms(options),
        columns=glossary(options),
    )
