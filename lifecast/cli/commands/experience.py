"""Study a pension scheme's mortality against a standard table

MEMBERS is a CSV or Excel file with the columns id, sex, birth_date, start_date, exit_date,
exit_reason (death, other or empty) and pension; or with totals: sex, age, exposure and deaths.
Several files are pooled.

  lifecast experience members.csv --start 2015-01-01 --end 2017-12-31 --table ILT15
  lifecast experience members.csv --start 2015-01-01 --end 2017-12-31 --table ILT15 \\
      --fit amounts --save-table scheme.json
"""

import argparse
from typing import TYPE_CHECKING

from lifecast.cli.chosen import given, warn_unused
from lifecast.cli.glossary_options import add_glossary_options, glossary
from lifecast.cli.scheme_options import (
    add_band_options,
    add_fit_options,
    add_record_options,
    errors_on_refusal,
    number_or_text,
    record_settings,
    write_errors,
)
from lifecast.cli.values import fractions, open_ages
from lifecast.parsing import key_values

if TYPE_CHECKING:
    from lifecast.result import Result


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("members", nargs="+", metavar="MEMBERS", help="members, or totals by age")
    add = parser.add_argument_group("exposure").add_argument
    add("--start", metavar="DATE", help="start of the investigation: 2015-01-01 or 1/1/2015")
    add("--end", metavar="DATE", help="its end; the days actually used are shown")
    add("--extract", metavar="DATE", help="date of the extract, to allow for late-reported deaths")
    add(
        "--method",
        choices=["central", "initial"],
        default="central",
        help="central (default; CMI working paper 34) or initial (the 2020 Irish study)",
    )
    add("--mid-period", metavar="death,entry", default="", help="set unknown dates to mid-period")
    add("--price-index", metavar="FILE", help="date and index, for missing and rising pensions")

    records = parser.add_argument_group("records")
    add = records.add_argument
    add_record_options(records)
    add("--schemes", metavar="FILE", help="each scheme's own start, end, extract and labels")
    add(
        "--exclude",
        metavar="SCHEME",
        action="append",
        default=[],
        help="leave out a scheme, or all that are `suspect`; may be repeated",
    )
    add("--sheet", metavar="NAME", help="read only this sheet of a workbook")
    add("--decimal", choices=["point", "comma"], help="needed if the amounts leave it in doubt")
    add_glossary_options(records)

    groups = parser.add_argument_group("groups")
    add = groups.add_argument
    add(
        "--by",
        metavar="COLUMNS",
        help="of sex, age, age_band, year, pension_band, scheme and your own columns; or all "
        "(default: sex,age_band)",
    )
    add(
        "--show",
        choices=["summary", "pool"],
        help="the groups (default), or totals for a pool, which show no one's pension",
    )
    add("--ages", type=open_ages, metavar="60-100", help="count these ages only")
    add("--sex", choices=["male", "female"], help="count this sex only")
    add("--exclude-years", metavar="2020-2022", help="leave out these years' exposure and deaths")
    add_band_options(groups)

    add = parser.add_argument_group("actual against expected").add_argument
    add(
        "--table",
        metavar="NAME|FILE",
        nargs="+",
        help="a standard table such as ILT15 or PNL00; or the male one, then the female",
    )
    add("--scaling", type=fractions, metavar="X[,X]", help="of q: 0.9, or 0.88,0.91 by sex")
    add(
        "--improvement",
        metavar="SCALE",
        nargs="+",
        help="improve the table to each year: cso2013, cso2018, cso2023, a flat rate or a file",
    )
    add("--conventions", metavar="KEY=VALUE,...", help="of that file, as for `lifecast annuity`")
    add("--base-year", type=int, metavar="YEAR", help="the year that improvements start from")
    add(
        "--interval",
        choices=["auto", "normal", "exact"],
        help="for lives (default: auto, which is exact below 50 deaths)",
    )
    add(
        "--since",
        type=number_or_text,
        metavar="FILE|A/E",
        help="an earlier study, for the improvement since",
    )
    add("--years-between", type=float, metavar="N", help="between the two studies' mid-points")

    fitting = parser.add_argument_group("fitting a basis")
    add_fit_options(fitting, "lives")
    add = fitting.add_argument
    add("--save-table", metavar="FILE", help="save the fit as a base table (.json)")
    add(
        "--profile",
        metavar="FACTOR=LEVEL",
        action="append",
        help="save the table for this level, not the scheme's mix; may be repeated",
    )


def run(options: argparse.Namespace) -> "Result":
    from lifecast.analysis.experience.analysis import analyse, check_request, kept_columns
    from lifecast.analysis.experience.reader import read_experience
    from lifecast.analysis.experience.scaling import Scaling

    asked = given(options, *vars(options))
    check_request(asked)
    kept = kept_columns(asked)
    for band in ("age_band", "pension_band"):
        if band not in (*kept, options.fit and "age_band") and options.since is None:
            warn_unused(
                options, f"unless the figures are by {band}", f"--{band}s".replace("_", "-")
            )
    names = "start end extract method schemes price_index pension_bands mid_period"
    settings = given(options, *names.split(), "sheet", "decimal") | record_settings(options)
    with errors_on_refusal(options):
        study = read_experience(options.members, keep=kept, columns=glossary(options), **settings)
    write_errors(options, study.errors())
    result = analyse(study, asked)
    if options.save_table and isinstance(result, Scaling):
        result.save_table(options.save_table, key_values(options.profile, None, "profile"))
    return result
