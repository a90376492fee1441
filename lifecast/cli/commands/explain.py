"""Say why two life expectancies, or two liabilities, differ

Gives steps that add up to the difference: revised data, new years, dropped years, the starting
rates, each rate or setting, and the method. Or splits it by age. With --members, the steps are
in money.

  lifecast explain ireland --model cso:basis=2018 cso --plot waterfall.png
  lifecast explain hmd --population IRL --model last-year.lifecast lee-carter
  lifecast explain hmd --population IRL,NLD --model ensemble --by age
  lifecast explain --model 2025/review.toml#central 2026/review.toml#central
  lifecast explain --members members.csv --date 2026-01-01 --rate 0.03 \\
      --basis transfer scheme.json+cso2023
"""

from typing import TYPE_CHECKING, Any

from lifecast.cli.command import Command
from lifecast.cli.mortality_source import options_for_members
from lifecast.cli.request import Request
from lifecast.options.reading import ReadOptions, TableReading

if TYPE_CHECKING:
    from lifecast.result import Result


def _run(request: Request) -> "Result":
    """Settle whether the flags for reading mean DATA or the members, and whose data are used."""
    from lifecast.analysis.explain.run import explain
    from lifecast.analysis.explain.sides import review_reference

    keywords = request.keywords()
    if "members" in keywords:
        member_file_options = options_for_members(keywords["members"])
        data_only_options = {"sheet"} - set(member_file_options)
    else:
        member_file_options, data_only_options = [], set(TableReading.declared)
    keywords = {name: value for name, value in keywords.items() if name not in data_only_options}
    if "DATA" not in request.typed and any(map(review_reference, keywords.get("models", []))):
        return explain(**_on_data_of_review(request, keywords, member_file_options))
    return explain(**request.data_keywords(keywords, without=member_file_options))


def _on_data_of_review(
    request: Request, keywords: dict[str, Any], member_file_options: list[str]
) -> dict[str, Any]:
    """Return the keywords with each review's model fitted, and the data of the first fit."""
    from lifecast.analysis.explain.sides import open_side
    from lifecast.data.reader import marked

    sides = [open_side(model) for model in keywords["models"]]
    data = next(side.data for side in sides if not isinstance(side, str))
    request.warn_of_unused_reading("on the data of a review", member_file_options)
    data = marked(data, ReadOptions(**request.keywords(*request.command.data)))
    return {**keywords, "data": data, "models": sides, "populations": None}


COMMAND = Command("explain", run=_run)
