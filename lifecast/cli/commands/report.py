"""Write a report for a board, as one page

The page opens offline and prints to A4. It says how long people are expected to live, how sure
that is and how far the methods disagree, with cohort figures, sensitivities, trends and checks.
As CSV or JSON, it gives the figures behind the page.

  lifecast report ireland --at 2035,2050 --out report.html
  lifecast report ireland --lead cso --since cso:basis=2018 --timetable commission --out r.html
"""

import argparse
from typing import TYPE_CHECKING

from lifecast.cli.chosen import warn_unused
from lifecast.cli.data_options import add_data_options, read_data
from lifecast.cli.model_options import (
    add_model_options,
    add_published_options,
    add_simulation_options,
    published,
    window,
)
from lifecast.cli.people_options import add_people_options, people
from lifecast.cli.values import numbers
from lifecast.messages import DataNote

if TYPE_CHECKING:
    from lifecast.result import Result

HAS_PICTURE = False  # It gathers several results.


def configure(parser: argparse.ArgumentParser) -> None:
    add_data_options(parser)
    add_model_options(parser, several=True, default="the standard set")
    add = parser.add_argument_group("figures").add_argument
    add(
        "--at",
        type=numbers,
        default="2030,2045",
        metavar="YEARS",
        help="the latest makes the headline (default: 2030,2045)",
    )
    add("--ages", type=numbers, default="0,65", help="default: 0,65")
    add("--lead", metavar="MODEL", help="of the headline: a label, or a further model")
    add("--kind", choices=["period", "cohort"], default="period", help="of the headline")
    add("--since", metavar="OLD", help="explain the change from a model, a fit or review.toml#NAME")
    add("--title", metavar="TEXT", help="the page's heading")
    add_simulation_options(parser)
    add_published_options(parser)
    add_people_options(parser)


def run(options: argparse.Namespace) -> "Result":
    from dataclasses import replace

    from lifecast.io.files import output_format
    from lifecast.report.formats import FORMATS
    from lifecast.report.html.content import make_report

    if output_format(options.out, FORMATS, options.format) in ("csv", "json"):
        warn_unused(options, "in CSV or JSON, which have no heading", "--title")
    report = make_report(
        read_data(options),
        options.model,
        at=options.at,
        ages=options.ages,
        paths=options.paths,
        seed=options.seed,
        title=options.title,
        published=published(options),
        lead=options.lead,
        kind=options.kind,
        since=options.since,
        people=people(options) or None,
        **window(options, other_models=bool(options.lead or options.since)),
    )
    if options.out or options.format:
        return report
    return replace(report, notes=(*report.notes, DataNote("For the page, add --out report.html.")))
