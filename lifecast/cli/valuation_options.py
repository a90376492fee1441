"""The options that the valuation commands share: the mortality, and whom and when to value."""

import argparse
from copy import copy
from pathlib import Path
from typing import Any

from lifecast.cli.chosen import given, warn_unused
from lifecast.cli.data_options import (
    add_data_options,
    read_data,
    reading_options,
    warn_of_unused_reading,
)
from lifecast.cli.glossary_options import glossary
from lifecast.cli.model_options import Several, add_model_options, window
from lifecast.cli.values import exact_ages, fractions, numbers
from lifecast.errors import SettingError

_OF_BASIS = ("table", "scaling", "scaling_sd", "base_year", "improvement", "conventions")
_MARKS_ON_DATA = ("shock_years", "shock_weight", "shock_fade", "pin")


def add_mortality_options(
    parser: argparse.ArgumentParser, default: str = "cso", several: Several = False
) -> None:
    """Add the options that name a model and its data, or a basis."""
    add_data_options(parser)
    add_model_options(parser, several=several, default=default)
    group = parser.add_argument_group(
        "a basis, in place of a model", "Where two values are given, the first is the male one."
    )
    group.add_argument("--basis", choices=["courts", "transfer"], help="a professional basis")
    group.add_argument(
        "--table",
        nargs="+",
        metavar="T",
        help="ILT15, PNL00, cso:VSA32 or a file; with --basis, where to find that basis's table",
    )
    group.add_argument("--scaling", type=fractions, metavar="X[,X]", help="of q, as 0.88,0.91")
    group.add_argument(
        "--scaling-sd", type=fractions, metavar="X[,X]", help="the standard error of its logarithm"
    )
    group.add_argument("--base-year", type=int, metavar="YEAR", help="default: the table's own")
    group.add_argument(
        "--improvement",
        nargs="+",
        metavar="SCALE",
        help="cso2013, cso2018, cso2023, none, a flat rate, a sheet of ages by years; or a model, "
        "which is fitted to DATA",
    )
    group.add_argument(
        "--conventions",
        metavar="KEY=VALUE,...",
        help="of that sheet; the first of each is the default: values=annual|cumulative, "
        "unit=fraction|percent, sign=fall|change, step=ending|starting, of=q|m, and sheet=NAME",
    )


def mortality(options: argparse.Namespace) -> dict[str, Any]:
    """Return the mortality that the options name, as the library's functions take it.

    This only settles which file DATA and the options for reading it mean. `Mortality` and `Basis`
    judge whether the choices go together.
    """
    from lifecast.models.window import names_model

    settings = given(options, *_OF_BASIS)
    source = {"model": options.model, "sex": options.sex}
    if options.basis is None and not settings:
        return {**source, "data": read_data(options), **window(options)}
    basis = {**settings, "name": options.basis, "columns": glossary(options)}
    of_data = copy(options)
    by_model = any(map(names_model, settings.get("improvement", [])))
    if by_model:
        of_data.model = settings["improvement"][0]
    elif options.basis and not options.table and options.data and not _is_population(options):
        # DATA says where to find the table of a named basis.
        basis["table"] = read_data(options) if _reading_of_data(options) else options.data
        of_data.data = None
    if of_data.data is None and isinstance(basis.get("table"), str | list):
        basis |= {"sheet": options.read_sheet, "decimal": options.read_decimal}
        of_data.read_sheet = of_data.read_decimal = None
    has_table = options.basis or "table" in basis
    if by_model or of_data.data or not has_table or given(options, *_MARKS_ON_DATA):
        source["data"] = read_data(of_data)
    else:
        _check_reading_without_data(options)
    return {**source, "basis": basis, **window(of_data)}


def _reading_of_data(options: argparse.Namespace) -> list[str]:
    """Return the options for reading that were given, and that no standard table takes."""
    return sorted(reading_options(options).keys() - {"sheet", "decimal"})


def _check_reading_without_data(options: argparse.Namespace) -> None:
    if options.table and (names := _reading_of_data(options)):
        raise SettingError(
            f"The option for {names[0].replace('_', ' ')} says how to read DATA, not --table. "
            "Give the table as DATA, or leave the option out."
        )
    warn_unused(options, "on a standard table", "--population")
    if not (options.table or options.data):
        warn_of_unused_reading(options, "on a basis that has its own table")


def _is_population(options: argparse.Namespace) -> bool:
    """Whether DATA is given as population data, and not as a file of standard tables."""
    from lifecast.data.publishers.builtin import is_builtin

    published = options.data.lower().startswith(("hmd:", "eurostat:")) or is_builtin(options.data)
    return bool(options.population) or published or Path(options.data).is_dir()


def add_life_options(
    parser: argparse.ArgumentParser, *, age: str, rate: str
) -> "argparse._ArgumentGroup":
    """Add who is valued, when, at what rate and for how long. The defaults are given in words."""
    group = parser.add_argument_group("valuation")
    group.add_argument(
        "--age",
        "--ages",
        type=exact_ages,
        metavar="AGES",
        help=f"exact ages, as 40.5 or 20-65 (default: {age})",
    )
    group.add_argument("--year", type=numbers, metavar="YEARS", help="default: this year")
    group.add_argument(
        "--rate",
        "--rates",
        type=fractions,
        metavar="RATES",
        help=f"yearly rates of discount, as 0.015 or 1.5%% (default: {rate})",
    )
    group.add_argument("--from-age", type=float, metavar="AGE", help="default: at once")
    group.add_argument("--until-age", type=float, metavar="AGE", help="default: for life")
    return group
