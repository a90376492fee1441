"""The options of a graduated life table."""

from typing import Literal

from lifecast.options.declare import option
from lifecast.options.projections import Groups
from lifecast.options.trends import OnPopulations
from lifecast.parsing import Span


class GraduatedTableOptions(OnPopulations, Groups, title="the table"):
    """The options of `life_table`."""

    years: Span | None = option(
        "The years whose deaths are pooled.",
        default=None,
        default_words="the last three; with a census, its year and the two beside it",
        metavar="FIRST-LAST",
        lead=True,
    )
    show: Literal["table", "tests", "deviations"] = option(
        "The life table, the tests of its graduation, or the deviations that they rest on.",
        default="table",
        lead=True,
    )
    versus: str | None = option(
        "With [[groups]], the group (or all) whose figure is subtracted from each of the others. "
        "It adds a difference column, with its interval.",
        default=None,
        metavar="CODE",
        parse=str,
    )

    def check(self) -> None:
        super().check()
        self.require("versus", "groups")
        if self.show != "table":
            self.refuse(f"[[show={self.show}]]", "versus")
