"""Compare observed deaths with an earlier projection

Fits each model to the years up to its origin, and gives actual against expected deaths in the later
ones. The table shows each year and each age band; CSV and JSON add every band in every year.

  lifecast monitor hmd --population IRL --model cso:basis=2013 cso:basis=2018
  lifecast monitor hmd --population IRL --model lee-carter --origin 2010 --years 2011-2019
"""

from lifecast.cli.command import Command
from lifecast.options.reading import DataReading, Shocks

COMMAND = Command("monitor", data=(DataReading, Shocks))
