"""Write a report for a board, as one page

The page opens offline and prints to A4. It says how long people are expected to live, how sure
that is and how far the methods disagree, with cohort figures, sensitivities, trends and checks.
As .docx it is a document to edit. As CSV or JSON, it gives the figures behind the page.

  lifecast report ireland --at 2035,2050 --out report.html
  lifecast report ireland --lead cso --since cso:basis=2018 --timetable commission --out r.html
"""

from dataclasses import replace
from typing import TYPE_CHECKING

from lifecast.cli.command import Command
from lifecast.cli.output import OutputOptions
from lifecast.cli.request import Request
from lifecast.diagnostics import data_note, unused_option
from lifecast.options.suffixes import output_format

if TYPE_CHECKING:
    from lifecast.result import Result


def _run(request: Request) -> "Result":
    """Make the report, and say so if the output that was chosen is not its page."""
    from lifecast.report.formats import FORMATS

    output = OutputOptions(**request.values(OutputOptions))
    is_rows = output_format(output.out, FORMATS, output.format) in ("csv", "json")
    if is_rows and "--title" in request.typed:
        request.messages.add(unused_option("title", "in CSV or JSON, which have no heading"))
    report = request.run()
    if output.out or output.format:
        return report
    hint = data_note("page-not-written", "For the page, add [[out=report.html]].")
    return replace(report, notes=(*report.notes, hint))


COMMAND = Command("report", has_picture=False, run=_run)
