"""Ask "what if" in a browser, with sliders

Compares models, varies a basis and costs a pension age on one page, which needs no network. It
prints its address and serves until Ctrl-C. Only this computer can reach it.

  lifecast explore
  lifecast explore hmd --population IRL --port 8000 --no-browser
"""

from lifecast.catalogue import RUNNABLE
from lifecast.cli.command import Command
from lifecast.cli.request import Request


def _serve(request: Request) -> None:
    explorer = RUNNABLE["explorer"]
    options = explorer.options(**request.values(explorer.options))
    explorer.function(options, request.values(*request.command.data))


COMMAND = Command("explorer", serve=_serve)
