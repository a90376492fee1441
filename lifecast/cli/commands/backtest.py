"""Score models' past forecasts against what happened

Refits each model at past origins, on what was known then, and shows how large its errors were
and how often its intervals held the observed life expectancy.

  lifecast backtest hmd --population IRL --until 2019
  lifecast backtest hmd --population IRL,DNK --model ons ensemble --origins 1989,1999 --by horizon
  lifecast backtest hmd --population DNK,SWE --kind annuity --rate 0.03 --until 2019
"""

from lifecast.cli.command import Command
from lifecast.options.reading import DataReading

COMMAND = Command("backtest", data=(DataReading,))
