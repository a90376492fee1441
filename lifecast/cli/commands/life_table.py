"""Make a graduated life table from deaths and a census

Pools the years, smooths the rates, and gives life expectancies with 95% intervals and the tests of
the graduation. Yearly populations may stand in place of the census.

  lifecast life-table deaths.csv --exposure census.csv --years 2015-2017 --out table.csv
  lifecast life-table hmd --population IRL --years 2015-2017 --plot graduation.png
  lifecast life-table regions.csv --groups --versus Coast --plot ranking.png
"""

from lifecast.cli.command import Command
from lifecast.options.reading import DataReading

COMMAND = Command("graduated-table", data=(DataReading,))
