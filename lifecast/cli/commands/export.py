"""Write life tables, or rates as grids of ages by years

Gives the best-estimate path of a model or a basis, for valuation systems and spreadsheets; or
with --paths, a scenario file of every simulated path.

  lifecast export --model cso --what q --at 2025-2100 --out q.csv
  lifecast export --basis transfer --what life-table --kind cohort --ages 65-120 --at 2026
  lifecast export ireland --model ensemble --paths 1000 --ages 60-120 --out paths.parquet
"""

from lifecast.cli.command import Command
from lifecast.cli.mortality_source import run_on_mortality

COMMAND = Command("export", run=run_on_mortality)
