"""Link the pension age to life expectancy, or test a timetable

Gives the age that a rule indicates in each year, and a timetable that follows it with notice.
The figures are unisex unless --sex chooses one.

  lifecast pension-age --year 2026 --ratio 2 --start-age 20
  lifecast pension-age --share 0.667 --model lee-carter
  lifecast pension-age --timetable 2028=67,2039=68 --timetable commission --model cso --model ons
  lifecast pension-age --deferral
"""

from lifecast.cli.command import Command
from lifecast.cli.mortality_source import run_on_mortality

COMMAND = Command(
    "pension-age",
    by_switch={"--deferral": ("deferral", "Give fair increases for a late pension.")},
    run=run_on_mortality,
)
