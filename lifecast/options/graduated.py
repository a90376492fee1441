"""The options of a graduated life table."""

from typing import Literal

from lifecast.options.declare import option
from lifecast.options.trends import OnPopulations
from lifecast.parsing import Span


class GraduatedTableOptions(OnPopulations, title="the table"):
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
