"""The options of the analyses that show how well models fit."""

import os
from typing import Literal

from lifecast.errors import SettingError
from lifecast.options.common import FitWindow, OnData, OnModels
from lifecast.options.declare import like, option
from lifecast.options.objects import Model, Models
from lifecast.parsing import Years


class FitOptions(OnModels, FitWindow, title="fits"):
    """The options of `fit_statistics`, `fit_parameters` and `fit_residuals`."""

    models: Models = like(OnModels, "models", default="lee-carter", kw_only=False)
    save: str | os.PathLike | None = option(
        "Keep one model's fit in this file, whose name ends in .lifecast, to give as a model "
        "later.",
        default=None,
        metavar="FILE",
        role="output",
    )
    plot_show: Literal["parameters", "rates", "residuals", "scatter", "indices", "fans"] | None = (
        option(
            "What the picture shows: the parameters, the last year's rates, a heat map or a "
            "scatter of the residuals, or fans of the indices or of the rates.",
            default=None,
            default_words="the residuals for a table of them, and otherwise the parameters",
        )
    )

    def check(self) -> None:
        super().check()
        if self.save is not None and not os.fspath(self.save).lower().endswith(".lifecast"):
            raise SettingError(
                f"[[save]] is {self.save}.",
                code="bad-value",
                remedy="Give a name that ends in .lifecast.",
            )


class PeriodOptions(OnData, FitWindow, title="choosing a period"):
    """The options of `choose_period`."""

    model: Model | str = option(
        "Lee-Carter or another model of its family.",
        default="lee-carter",
        kw_only=False,
        metavar="M",
        role="model",
    )
    shortest: int = option(
        "The fewest years with data that a period may have.",
        default=20,
        metavar="N",
        limits=(5, 1000),
    )
    fit_years: Years | None = like(
        FitWindow,
        "fit_years",
        default=None,
        help="The years to search in, unless the model sets its own.",
        default_words="all",
    )
