"""Project people, pensioners and the cost of a pension age

Runs a cohort-component projection on every path. The intervals cover mortality, births and
migration, unless --uncertainty is mortality.
With no --base it starts from the CSO's population of April 2022. Ireland has the CSO's fertility
and M2 by default; other people need --fertility and --migration.

  lifecast population ireland --at 2030,2050
  lifecast population ireland --at 2050 --show sources
  lifecast population ireland --migration m1 m2 m3
  lifecast population ireland --timetable unchanged commission --pension 15564 --show options
  lifecast population hmd/ --population SWE --base sweden.csv --fertility 1.5 --migration net.csv
"""

from typing import TYPE_CHECKING

from lifecast.catalogue import ANALYSES
from lifecast.cli.command import Command
from lifecast.cli.mortality_source import mortality_keywords
from lifecast.cli.request import Request

if TYPE_CHECKING:
    from lifecast.result import Result


def _run(request: Request) -> "Result":
    """Give --sheet to the people's files, unless the death rates come from a file too."""
    from lifecast.data.publishers.builtin import is_builtin

    source = request.typed.get("DATA")
    has_people_files = request.typed.keys() & {"--base", "--fertility", "--migration"}
    has_rates_file = "--table" in request.typed or (source and not is_builtin(source))
    if has_people_files and not has_rates_file:
        keywords = mortality_keywords(request, without=("sheet", "decimal"))
    else:
        keywords = {**mortality_keywords(request), "sheet": None}
    return ANALYSES[request.analysis].function(**keywords)


COMMAND = Command("population", run=_run)
