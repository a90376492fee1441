"""Value a pension scheme's members, with the longevity risk

MEMBERS is the file that `experience` reads. It needs id, sex, birth_date and pension, and may have
pension_age, spouse_share, spouse_birth_date, guarantee_until, escalation and rating.

  lifecast value members.csv --date 2026-01-01 --basis transfer --rate 0.03 --by sex
  lifecast value members.csv --date 2026-01-01 --table scheme.json --improvement cso2023 \\
      --curve spot.csv --show cashflows
  lifecast value members.csv hmd --population IRL --model lee-carter --date 2026-01-01 \\
      --rate 0.03 --show risk
"""

import argparse
from typing import TYPE_CHECKING, Any

from lifecast.cli.chosen import given, refuse_unused, warn_unused
from lifecast.cli.model_options import add_simulation_options
from lifecast.cli.pension_options import add_scheme_options, member_reading, scheme_terms
from lifecast.cli.scheme_options import (
    add_band_options,
    add_fit_options,
    errors_on_refusal,
    write_errors,
)
from lifecast.cli.valuation_options import add_mortality_options, mortality
from lifecast.cli.worker_options import add_worker_options, open_executor
from lifecast.errors import SettingError

if TYPE_CHECKING:
    from lifecast.result import Result

_OF_STUDY = ("start", "end", "extract", "exclude_years", "factors", "credibility")


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("members", metavar="MEMBERS", help="a CSV or Excel file of members")
    group = parser.add_argument_group("valuation")
    add = group.add_argument
    add_scheme_options(parser, group, required=True)
    add(
        "--show",
        choices=["summary", "cashflows", "risk", "variance", "disclosure"],
        help="default: summary",
    )
    add(
        "--by",
        metavar="COLUMNS",
        help="of sex, age, age_band, pension_band, status, scheme and your own columns",
    )
    add_band_options(group)
    add(
        "--refits",
        type=int,
        metavar="N",
        help="for the one-year figure (default: 1000 with --show risk, and otherwise none)",
    )
    add_mortality_options(parser, default="none; give a model or a basis")
    actions = parser._option_string_actions
    actions["--sex"].help = "value these members only"
    actions["--sheet"].help = "of MEMBERS, if that is a workbook; otherwise of DATA or --table"
    actions["--decimal"].help = "the decimal mark, if MEMBERS leaves it in doubt"

    group = parser.add_argument_group("fitting --table to the members first, as `experience` does")
    add_fit_options(group, "amounts")
    group.add_argument("--start", metavar="DATE", help="start of the investigation")
    group.add_argument("--end", metavar="DATE", help="its end")
    group.add_argument("--extract", metavar="DATE", help="date of the extract, for late reports")
    group.add_argument("--exclude-years", metavar="2020-2022", help="leave these out of the fit")
    add_simulation_options(parser)
    add_worker_options(parser)


def run(options: argparse.Namespace) -> "Result":
    from lifecast.analysis.pensions.value import value

    _warn_of_unused(options)
    reading = member_reading(options)
    source = mortality(options)
    if not (options.data or options.table or options.basis or options.model):
        source["data"] = None  # The default data must not stand in for a table that nobody chose.
    with errors_on_refusal(options), open_executor(options) as executor:
        if options.fit:
            source["basis"] = _fitted(options, source.get("basis", {}), reading)
        result = value(
            options.members,
            **source,
            **reading,
            **scheme_terms(options),
            **given(options, "show", "by", "age_bands", "pension_bands"),
            **given(options, "paths", "seed", "refits"),
            executor=executor,
        )
    write_errors(options, result.errors())
    return result


def _warn_of_unused(options: argparse.Namespace) -> None:
    if not options.fit:
        refuse_unused(options, "a valuation without --fit", *_OF_STUDY)
    whole = options.format is None and str(options.out).lower().endswith((".xlsx", ".html"))
    if options.show not in (None, "summary") and not whole:
        warn_unused(options, f"with --show {options.show}", "--by")
    if options.show != "risk" and not whole:
        warn_unused(options, "without --show risk, a page or a workbook", "--refits")
        options.refits = None
    if options.show != "risk" and options.refits is None:
        warn_unused(options, "where nothing is refitted", "--workers", "--scheduler")
    for band in ("age_band", "pension_band"):
        if band not in f"{options.by},{options.factors}":
            flag = f"--{band}s".replace("_", "-")
            warn_unused(options, f"unless the figures are by {band}", flag)


def _fitted(options: argparse.Namespace, basis: dict[str, Any], reading: dict[str, Any]) -> Any:
    """Return the basis with the fit in place of its table, which is dated by the study."""
    from lifecast.analysis.experience.analysis import run_study

    if not options.table or options.basis:
        raise SettingError("--fit needs --table, a standard table to scale, and no --basis.")
    refuse_unused(options, "--fit", "base_year", "scaling_sd")
    names = ("fit", "table", "scaling", "sex", "age_bands", "pension_bands", *_OF_STUDY)
    asked = {name: one for name, one in given(options, *names).items() if one != "both"}
    return {**basis, "table": run_study(options.members, **asked, **reading), "scaling": None}
