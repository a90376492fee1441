"""Show how life expectancy moves with the assumptions

A scenario is settings of the model and changes, with commas between. Any model takes the changes:

  short+1, long-0.5   points more or less of yearly improvement, in the short or the long term
  old+10, old+10@85   per cent more mortality at ages 90 (or 85) and over
  spike+15@2030       per cent more mortality in that year alone
  step+5@2030         per cent more mortality from that year on
  stall@2025-2034     no improvement in those years
  pandemic+10every25  on the paths, one year in 25 has 10 per cent more mortality on average

  lifecast sensitivity
  lifecast sensitivity --scenario taper=smooth old+10 long=0.01,stall@2025-2034 --at 2045
  lifecast sensitivity --grid long=0.01:0.02:0.005 short+1,short-1 --at 2045
  lifecast sensitivity --solve long --target 23 --ages 65 --at 2045 --sex male
"""

from lifecast.cli.command import Command

COMMAND = Command("sensitivity", by_option={"--solve": "solve"})
