"""Run a review file, and record how to get the same numbers

Runs every output that the file names, shows the tables, and writes each to the review's folder
beside record.json, which holds the versions, checksums, seeds and figures.

  lifecast run examples/review.toml
  lifecast run review.toml --check theirs/record.json
"""

import argparse
from typing import TYPE_CHECKING

from lifecast.catalogue import ANALYSES
from lifecast.cli.chosen import warn_unused
from lifecast.cli.worker_options import add_worker_options, open_executor
from lifecast.errors import LifecastError
from lifecast.io.files import commit

if TYPE_CHECKING:
    from lifecast.result import Result

HAS_PICTURE = False  # It gathers several results.


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "review", metavar="REVIEW", help="a TOML file; its paths are relative to it"
    )
    parser.add_argument("--folder", help="write here (default: the folder that the file names)")
    parser.add_argument(
        "--check",
        metavar="RECORD",
        help="compare with an earlier run (status 1 if it differs); writes only with --folder",
    )
    add_worker_options(parser)


def run(options: argparse.Namespace) -> "Result":
    from lifecast.review.runner import run_review

    with open_executor(options) as executor:
        review = run_review(
            options.review, folder=options.folder, check=options.check, executor=executor
        )
    if not any("executor" in ANALYSES[one].parameters for one in review.rows["analysis"]):
        circumstance = "on a review with no backtest or sensitivity"
        warn_unused(options, circumstance, "--workers", "--scheduler")
    if review.differences:
        commit()  # What --folder asked for shows where the figures differ.
        lines = [f"This run does not agree with {options.check}.", *review.differences]
        raise LifecastError("\n  ".join([*lines, *review.circumstances]))
    return review
