"""Say why two life expectancies, or two liabilities, differ

Gives steps that add up to the difference: revised data, new years, dropped years, the base table,
each setting and the method. Or splits it by age. With --members, the steps are in money.

  lifecast explain ireland --model cso:basis=2018 cso --plot waterfall.png
  lifecast explain hmd --population IRL --model last-year.lifecast lee-carter
  lifecast explain hmd --population IRL,NLD --model ensemble --by age
  lifecast explain --model 2025/review.toml#central 2026/review.toml#central
  lifecast explain --members members.csv --date 2026-01-01 --rate 0.03 \\
      --basis transfer scheme.json+cso2023
"""

import argparse
from typing import TYPE_CHECKING

from lifecast.cli.chosen import given, refuse_unused
from lifecast.cli.data_options import add_data_options, read_populations, warn_of_unused_reading
from lifecast.cli.model_options import (
    add_figure_options,
    add_model_options,
    add_simulation_options,
    window,
    with_shock_options,
)
from lifecast.cli.pension_options import add_scheme_options, member_reading, scheme_terms
from lifecast.cli.scheme_options import errors_on_refusal, record_settings, write_errors
from lifecast.errors import SettingError

if TYPE_CHECKING:
    from lifecast.result import Result


def configure(parser: argparse.ArgumentParser) -> None:
    add_data_options(parser)
    add_model_options(parser, several=True, default="none: give the old and then the new")
    add_figure_options(parser)
    parser.add_argument("--by", choices=["step", "age"], default="step", help="default: step")
    group = parser.add_argument_group("in money, as `value` gives it")
    group.add_argument("--members", metavar="FILE", help="explain the change in their liability")
    group.add_argument(
        "--basis",
        nargs=2,
        metavar=("OLD", "NEW"),
        help="in place of --model: courts, transfer or TABLE+IMPROVEMENT, as ILT15+cso2023",
    )
    add_scheme_options(parser, group, required=False)
    add_simulation_options(parser)


def run(options: argparse.Namespace) -> "Result":
    from lifecast.analysis.explain.liability import LiabilityExplanation
    from lifecast.analysis.explain.run import explain
    from lifecast.analysis.explain.sides import open_side, review_reference

    if not (options.model or options.basis):
        raise SettingError("explain needs --model OLD NEW, or one model and --population A,B.")
    keywords = {**scheme_terms(options), **given(options, "members", "basis")}
    if options.members:
        keywords |= member_reading(options)
    else:
        refuse_unused(options, "life expectancies", "errors", *record_settings(options))
    models, populations = options.model or [], None
    reviews = any(map(review_reference, models))
    if options.data is None and reviews:
        models = list(map(open_side, models))
        own = next(one.data for one in models if not isinstance(one, str))
        data = with_shock_options(
            own.select(population=options.population, sex=options.sex), options
        )
        warn_of_unused_reading(options, "on the data of a review")
    else:
        data, populations = read_populations(options)
    keywords |= given(options, "at", "ages", "kind", "by", "paths", "seed")
    keywords |= window(options, other_models=reviews)
    with errors_on_refusal(options):
        result = explain(data, models, populations=populations, **keywords)
    if isinstance(result, LiabilityExplanation):
        write_errors(options, result.errors)
    return result
