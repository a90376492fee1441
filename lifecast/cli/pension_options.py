"""The options of `annuity`, `value` and `explain`: the terms of a pension, and the curves."""

import argparse
from typing import Any

from lifecast.cli.chosen import given
from lifecast.cli.glossary_options import glossary
from lifecast.cli.scheme_options import add_record_options, number_or_text, record_settings
from lifecast.cli.values import fraction

_TERMS = (
    "frequency timing escalation revaluation guarantee spouse spouse_gap spouse_sex married "
    "death_in_deferment curve curve_sheet curve_column inflation"
)


def add_pension_options(parser: argparse.ArgumentParser) -> "argparse._ArgumentGroup":
    """Add the terms and the curves. Return the group of the terms."""
    terms = parser.add_argument_group(
        "pension", "A RISE is a rate, or inflation with any limits: inflation:floor=0,cap=4%"
    )
    add = terms.add_argument
    add(
        "--frequency",
        type=lambda text: int(text) if text.isdecimal() else text,
        metavar="N",
        help="payments in a year, or continuous (default: 12)",
    )
    add("--timing", choices=["advance", "arrears"], help="default: advance")
    add("--escalation", type=number_or_text, metavar="RISE", help="each year in payment")
    add("--revaluation", type=number_or_text, metavar="RISE", help="each year in deferment")
    add("--guarantee", type=float, metavar="YEARS", help="paid from its start, even after a death")
    add("--spouse", type=fraction, metavar="X", help="a spouse's share, as 0.5")
    add("--spouse-gap", type=int, metavar="N", help="years by which the man is older (default: 3)")
    add("--spouse-sex", choices=["male", "female"], help="default: the opposite")
    add("--married", type=fraction, metavar="X", help="the proportion with a spouse (default: 1)")
    add(
        "--death-in-deferment",
        action="store_const",
        const=True,
        help="pay a spouse after a death before the pension starts, too",
    )
    add = parser.add_argument_group("curves").add_argument
    add("--curve", metavar="FILE", help="in place of --rate: term and rate, or EIOPA's workbook")
    add("--curve-sheet", metavar="NAME", help="EIOPA's: RFR_spot_no_VA (default), RFR_spot_with_VA")
    add("--curve-column", metavar="HEADING", help="of the rates; EIOPA's default is Euro")
    add("--inflation", type=number_or_text, metavar="X|FILE", help="a rate, or term and rate")
    return terms


def pension_terms(options: argparse.Namespace) -> dict[str, Any]:
    """Return those that were given, as the library's functions take them."""
    return given(options, *_TERMS.split())


def add_scheme_options(
    parser: argparse.ArgumentParser, group: "argparse._ArgumentGroup", *, required: bool
) -> None:
    """Add all that valuing a file of members needs but its mortality. `group` takes the chief."""
    add = group.add_argument
    add(
        "--date", required=required, metavar="DATE", help="of the valuation: 2026-01-01 or 1/1/2026"
    )
    add("--rate", type=fraction, metavar="X", help="the yearly rate of discount, as 0.03 or 3%%")
    add_pension_options(parser)
    records = parser.add_argument_group("records")
    add_record_options(records)
    records.add_argument(
        "--child-end-age", type=float, metavar="AGE", help="for children with no end_date"
    )
    records.add_argument(
        "--accept-rejected",
        action="store_const",
        const=True,
        help="go on although rejected records hold over 1%% of the known pensions",
    )


def scheme_terms(options: argparse.Namespace) -> dict[str, Any]:
    """Return the terms of a scheme's valuation that were given."""
    names = ("date", "rate", "child_end_age", "accept_rejected")
    return {**pension_terms(options), **given(options, *names)}


def member_reading(options: argparse.Namespace) -> dict[str, Any]:
    """Return how to read the members, taking from the options for DATA those meant for them."""
    from lifecast.members.inputs import is_workbook

    reading = {**record_settings(options), "columns": glossary(options)}
    for name in ("decimal", "sheet") if is_workbook(options.members) else ("decimal",):
        reading[name] = getattr(options, f"read_{name}")
        setattr(options, f"read_{name}", None)
        options.typed = [flag for flag in options.typed if flag != f"--{name}"]
    return reading
