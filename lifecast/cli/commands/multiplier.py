"""Give court multipliers, for one claimant or as a table

A multiplier is the value of a loss of 1 a year, payable continuously while the claimant lives.

  lifecast multiplier --basis courts --table cso:VSA32 --sex male --age 40 --year 2026
  lifecast multiplier --model cso --until-age 66 --rate 0,0.01,0.015 --out table.csv
  lifecast multiplier --model cso --sex male --age 40 --life-expectancy 20 --loss 30000+45000@60
"""

from lifecast.cli.command import Command
from lifecast.cli.mortality_source import run_on_mortality

COMMAND = Command("multiplier", run=run_on_mortality)
