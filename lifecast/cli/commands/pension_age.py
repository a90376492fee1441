"""Link the pension age to life expectancy, or test a timetable

Gives the age that a rule indicates in each year, and a timetable that follows it with notice.
The figures are unisex unless --sex chooses one.

  lifecast pension-age --year 2026 --ratio 2 --start-age 20
  lifecast pension-age --share 0.667 --model lee-carter
  lifecast pension-age --timetable 2028=67,2039=68 --timetable commission --model cso --model ons
  lifecast pension-age --deferral
"""

import argparse
from typing import TYPE_CHECKING

from lifecast.cli.chosen import given
from lifecast.cli.model_options import add_simulation_options
from lifecast.cli.valuation_options import add_mortality_options, mortality
from lifecast.cli.values import exact_ages, fraction, fractions, numbers
from lifecast.errors import SettingError

if TYPE_CHECKING:
    from lifecast.result import Result

_OF_RULE = (
    "ratio",
    "share",
    "start_age",
    "kind",
    "year",
    "notice",
    "step",
    "max_rise",
    "timetable",
)
_OF_DEFERRAL = ("to_ages", "rate")


def _ratio(text: str) -> float:
    work, _, retirement = text.partition(":")
    try:
        return float(work) / float(retirement or 1)
    except (ValueError, ZeroDivisionError):
        raise argparse.ArgumentTypeError(f"{text!r} is not a ratio, such as 2 or 2:1") from None


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("rule").add_argument
    add("--at", type=numbers, metavar="YEARS", help="default: the year of review and 40 more")
    add("--ratio", type=_ratio, metavar="X", help="of working life to retirement (default: 2)")
    add("--share", type=fraction, metavar="X", help="or, the share of gains that is passed on")
    add("--start-age", type=float, metavar="AGE", help="of working life (default: 20)")
    add("--current-age", type=float, metavar="AGE", help="the pension age now (default: 66)")
    add("--kind", choices=["cohort", "period"], help="of life expectancy (default: cohort)")
    add = parser.add_argument_group("timetable").add_argument
    add("--year", type=int, help="of the review (default: this year)")
    add("--notice", type=int, metavar="N", help="years before the first change (default: 13)")
    add("--step", type=float, metavar="X", help="in years (default: 0.25)")
    add("--max-rise", type=float, metavar="X", help="in any one year (default: one step)")
    add(
        "--timetable",
        action="append",
        metavar="T",
        help="a fixed one: commission, unchanged or 2028=67,2039=68; may be repeated",
    )
    add = parser.add_argument_group("deferral").add_argument
    add("--deferral", action="store_true", help="give fair increases for a late pension instead")
    add("--to-ages", type=exact_ages, metavar="AGES", help="default: 67-70")
    add("--rate", type=fractions, metavar="RATES", help="net of pension rises (default: 0)")
    add_mortality_options(parser, several="repeated")
    add_simulation_options(parser)


def run(options: argparse.Namespace) -> "Result":
    from lifecast.analysis.pensions.deferral import deferral_increases
    from lifecast.analysis.pensions.pension_age import pension_age

    if options.model and len(options.model) == 1:
        options.model = options.model[0]
    common = given(options, "at", "current_age", "paths", "seed")
    rule, deferral = given(options, *_OF_RULE), given(options, *_OF_DEFERRAL)
    if options.deferral and "year" in rule and "at" not in common:
        common["at"] = rule.pop("year")
    for name in rule if options.deferral else deferral:
        applies = "does not go with" if options.deferral else "goes only with"
        raise SettingError(f"--{name.replace('_', '-')} {applies} --deferral. Leave it out.")
    for name in given(options, "notice", "step", "max_rise") if options.timetable else ():
        raise SettingError(
            f"--{name.replace('_', '-')} does not go with --timetable. Leave it out."
        )
    if options.deferral:
        if isinstance(options.model, list):
            raise SettingError("--deferral takes one --model. Run it once for each.")
        return deferral_increases(**mortality(options), **common, **deferral)
    return pension_age(**mortality(options), **common, **rule)
