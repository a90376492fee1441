"""Give court multipliers, for one claimant or as a table

A multiplier is the value of a loss of 1 a year, payable continuously while the claimant lives.

  lifecast multiplier --basis courts --table cso:VSA32 --sex male --age 40 --year 2026
  lifecast multiplier --model cso --until-age 66 --rate 0,0.01,0.015 --out table.csv
  lifecast multiplier --model cso --sex male --age 40 --life-expectancy 20 --loss 30000+45000@60
"""

import argparse
from typing import TYPE_CHECKING

from lifecast.cli.chosen import given, warn_unused
from lifecast.cli.model_options import add_simulation_options
from lifecast.cli.valuation_options import add_life_options, add_mortality_options, mortality

if TYPE_CHECKING:
    from lifecast.result import Result


def configure(parser: argparse.ArgumentParser) -> None:
    group = add_life_options(parser, age="every age to 100", rate="0.01,0.015")
    group.add_argument("--intervals", action="store_true", help="add prediction intervals")
    _add_claim_options(parser)
    add_mortality_options(parser, default="none; give a model or a basis")
    add_simulation_options(parser)


def _add_claim_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the claim").add_argument
    add("--birth-date", metavar="DATE", help="in place of --age, as 1985-09-30")
    add("--trial-date", metavar="DATE", help="in place of --year")
    add("--life-expectancy", type=float, metavar="YEARS", help="of an impaired life, from now")
    add("--reduce-by", type=float, metavar="YEARS", help="or the years that it has lost")
    add(
        "--impairment",
        metavar="METHODS",
        help="ratio (a multiple of the force of mortality), force (an addition to it), age (an "
        "older age) or term (a term certain); default: all four",
    )
    add(
        "--joint-age",
        type=float,
        metavar="AGE",
        help="a second life; the first death ends the loss",
    )
    add("--joint-birth-date", metavar="DATE", help="in place of --joint-age")
    add("--joint-sex", choices=["male", "female", "both"], help="default: the opposite")
    add("--loss", metavar="AMOUNT", help="a year, for a lump sum; 30000+45000@60 steps up at 60")
    add(
        "--show",
        choices=["summary", "steps", "working"],
        help="the total (default), each step of the loss, or each year",
    )


def run(options: argparse.Namespace) -> "Result":
    from lifecast.analysis.pensions.multiplier import multiplier

    terms = given(
        options, "age", "year", "rate", "from_age", "until_age", "intervals", "loss", "show"
    )
    terms |= given(options, "life_expectancy", "reduce_by", "impairment", "joint_age", "joint_sex")
    for name, text in given(options, "birth_date", "trial_date", "joint_birth_date").items():
        from lifecast.members.dates import read_date

        terms[name] = read_date(text, name.removesuffix("_date").replace("_", " "))
    result = multiplier(**mortality(options), **terms, paths=options.paths, seed=options.seed)
    if not result.simulated:
        warn_unused(options, "without --intervals", "--paths", "--seed")
    return result
