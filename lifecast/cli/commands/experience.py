"""Study a pension scheme's mortality against a standard table

MEMBERS is a CSV or Excel file with the columns id, sex, birth_date, start_date, exit_date,
exit_reason (death, other or empty) and pension; or with totals: sex, age, exposure and deaths.
Several files are pooled.

  lifecast experience members.csv --start 2015-01-01 --end 2017-12-31 --table ILT15
  lifecast experience members.csv --start 2015-01-01 --end 2017-12-31 --table ILT15 \\
      --fit amounts --save-table scheme.json
"""

from lifecast.cli.command import Command

COMMAND = Command("experience", data=())
