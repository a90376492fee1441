"""Fit models and show how well they fit

Gives each fit's deviance, AIC and BIC, or its parameters or residuals.

  lifecast fit hmd --population IRL --model lee-carter li-lee --fit-years 1980-2016
  lifecast fit hmd --population IRL --model m7 --residuals --out residuals.csv
  lifecast fit hmd --population IRL --model cbd:link=logit --plot fans.png --plot-show fans
  lifecast fit hmd --population IRL --choose-period
"""

from typing import TYPE_CHECKING

from lifecast.cli.command import Command
from lifecast.diagnostics import unused_option

if TYPE_CHECKING:
    from lifecast.cli.request import Request
    from lifecast.result import Result


def _run(request: "Request") -> "Result":
    """Run the analysis, and warn of a picture that is chosen but not drawn."""
    if "--plot-show" in request.typed and "--plot" not in request.typed:
        request.messages.add(unused_option("plot_show", "without --plot"))
    return request.run()


COMMAND = Command(
    "fit",
    by_switch={
        "--residuals": ("residuals", "Give each cell's deviance residual."),
        "--parameters": ("parameters", "Give each parameter, with any bootstrap intervals."),
        "--choose-period": ("choose-period", "Find the recent years whose trend is most linear."),
    },
    run=_run,
)
