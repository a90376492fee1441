"""The options of `population`."""

from typing import Literal

from lifecast.options.common import MODEL_TEXT
from lifecast.options.declare import option
from lifecast.options.objects import Models
from lifecast.options.people import PeopleOptions
from lifecast.options.reading import TableReading
from lifecast.options.valuation import DataOrBasis
from lifecast.parsing import Numbers


class PopulationOptions(PeopleOptions, DataOrBasis, TableReading, title="figures"):
    """The options of `population`."""

    models: Models = option(
        f"One model or several, or their fits. {MODEL_TEXT}",
        default=None,
        default_words="cso",
        kw_only=False,
        flag="--model",
        metavar="M",
        several="listed",
        lead=True,
        role="model",
    )
    at: Numbers | None = option(
        "The years of the figures, such as 2030,2050 or 2025-2070.",
        default=None,
        default_words="the base's year and the next three that end in 0",
        metavar="YEARS",
        lead=True,
    )
    show: Literal["totals", "options", "ages", "sources"] = option(
        "The table to give: totals, options for the pension ages side by side, ages for the "
        "people by age and sex, or sources for each interval's split into mortality, fertility "
        "and migration.",
        default="totals",
        lead=True,
    )
