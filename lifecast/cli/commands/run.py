"""Run a review file, and record how to get the same numbers

Runs every output that the file names, shows the tables, and writes each to the review's folder
beside record.json, which holds the versions, checksums, seeds and figures. With --check, the status
is 1 if the run does not agree with the record.

  lifecast run examples/review.toml
  lifecast run review.toml --check theirs/record.json
"""

from typing import TYPE_CHECKING, cast

from lifecast.cli.command import Command
from lifecast.cli.request import Request
from lifecast.errors import LifecastError
from lifecast.io.files import commit

if TYPE_CHECKING:
    from lifecast.review.runner import Review


def _run(request: Request) -> "Review":
    """Run the review, and fail with status 1 if it does not agree with its record."""
    review = cast("Review", request.run())
    if review.differences:
        commit()  # Keep any files written to --folder: they show where the figures differ.
        lines = [f"This run does not agree with {request.typed['--check'][-1]}."]
        lines += [*review.differences, *review.circumstances]
        raise LifecastError("\n  ".join(lines), code="review-differs")
    return review


COMMAND = Command("review", data=(), has_picture=False, run=_run)
