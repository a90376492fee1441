"""Compare projected life expectancy across models

Fits each model and gives its best estimate, with 80% and 95% prediction intervals.

  lifecast compare ireland
  lifecast compare hmd --population IRL --model cso lee-carter --at 2030-2040 --out e.csv
  lifecast compare hmd --population IRL,GBR_NP --versus GBR_NP --model li-lee
  lifecast compare regions.csv --groups --versus Coast --model ensemble
"""

from lifecast.cli.command import Command

COMMAND = Command("compare")
