"""Value a pension scheme's members, with the longevity risk

MEMBERS is the file that `experience` reads. It needs id, sex, birth_date and pension, and may have
pension_age, spouse_share, spouse_birth_date, guarantee_until, escalation and rating.

  lifecast value members.csv --date 2026-01-01 --basis transfer --rate 0.03 --by sex
  lifecast value members.csv --date 2026-01-01 --table scheme.json --improvement cso2023 \\
      --curve spot.csv --show cashflows
  lifecast value members.csv hmd --population IRL --model lee-carter --date 2026-01-01 \\
      --rate 0.03 --show risk
"""

from typing import TYPE_CHECKING

from lifecast.catalogue import ANALYSES
from lifecast.cli.command import Command
from lifecast.cli.mortality_source import mortality_keywords, options_for_members
from lifecast.diagnostics import unused_option

if TYPE_CHECKING:
    from lifecast.cli.request import Request
    from lifecast.result import Result


def _run(request: "Request") -> "Result":
    """Settle whether --sheet and --decimal are meant for MEMBERS or for the mortality's file."""
    member_file_options = options_for_members(request.keywords()["members"])
    keywords = mortality_keywords(request, without=member_file_options)
    if "sheet" not in member_file_options:
        keywords.pop("sheet", None)
    if not request.typed.keys() & {"DATA", "--table", "--basis", "--model"}:
        keywords["data"] = None  # The default data must not stand in for a table that nobody chose.

    # A page or a workbook holds every table. Any other output holds only the one that is shown.
    out, shown = request.typed.get("--out", [""])[-1], keywords.get("show", "summary")
    if "--format" in request.typed or not out.lower().endswith((".xlsx", ".html")):
        if shown != "summary" and "by" in keywords:
            request.messages.add(unused_option("by", f"with [[show={shown}]]"))
        if shown != "risk" and keywords.pop("refits", None):
            circumstance = "without [[show=risk]], a page or a workbook"
            request.messages.add(unused_option("refits", circumstance))
    return ANALYSES["value"].function(**keywords)


COMMAND = Command("value", run=_run)
