"""Value a pension: annuity factors with intervals

Gives the value of a pension on cohort mortality, its distribution, and the cohort life expectancy.

  lifecast annuity --model lee-carter --age 65 --year 2026 --rate 0.03
  lifecast annuity --basis transfer --age 45 --from-age 65 --spouse 0.5 --escalation 0.02
  lifecast annuity --table scheme.json --improvement cso2023
"""

from lifecast.cli.command import Command
from lifecast.cli.mortality_source import run_on_mortality

COMMAND = Command("annuity", run=run_on_mortality)
