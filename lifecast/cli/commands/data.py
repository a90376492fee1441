"""Say what was read from the data, and what looks doubtful

  lifecast data hmd --population IRL
  lifecast data deaths.csv --exposure population.csv --cells --out clean.csv

It reports coverage, zero and missing cells, age heaping, implausible old-age rates and jumps in
exposure. If DATA holds several populations and none is chosen, it lists them.
"""

from lifecast.cli.command import Command
from lifecast.options.reading import DataReading, DataSelection

COMMAND = Command(
    "checks",
    by_switch={"--cells": ("cells", "Give the numbers as read, in place of the checks.")},
    data=(DataReading, DataSelection),
)
