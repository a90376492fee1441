"""Show how sure the projections are, and the gap between the sexes

By default: each model's 95% interval, the spread between models, and the spread between successive
bases, side by side.

  lifecast uncertainty --model cso ons lee-carter
  lifecast uncertainty hmd --population IRL --basis cso:basis=2013 cso:basis=2018
  lifecast uncertainty --model cso lee-carter --passes 23 --ages 65
  lifecast uncertainty --model cso --gap --at 2015,2030,2051
"""

from lifecast.cli.command import Command

COMMAND = Command(
    "uncertainty",
    by_option={"--passes": "chance"},
    by_switch={"--gap": ("gap", "Give female less male life expectancy.")},
)
