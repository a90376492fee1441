"""The options that the valuation commands share: the mortality, and whom and when to value."""

import argparse
import re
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
_FLAT_PAIR = re.compile(r"-?[\d.]*(\.\d+|\d%),-?[\d.]+%?")
_OF_MODEL = ("fit_years", "fit_ages", "shock_years", "shock_weight", "shock_fade", "pin")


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
    """Return the mortality that the options name, as the library's functions take it."""
    basis = given(options, *_OF_BASIS)
    if options.basis is None and not basis:
        return {
            "data": read_data(options),
            "model": options.model,
            **window(options),
            "sex": options.sex,
        }
    from lifecast.models.window import names_model

    if options.model is not None:
        raise SettingError(
            f"--{next(iter(basis), 'basis').replace('_', '-')} is for a basis, and --model for a "
            "model. Give one or the other, or give the model as --improvement."
        )
    if any(map(names_model, basis.get("improvement", []))):
        return _improved_by_model(options, basis)
    if of_model := given(options, *_OF_MODEL):
        one, other = (next(iter(names), "basis").replace("_", "-") for names in (basis, of_model))
        raise SettingError(
            f"--{one} is for a basis, and --{other} for a model. Give one or the other."
        )
    if options.data is not None and options.table:
        raise SettingError("DATA and --table each give a base table. Keep one.")
    if len(scales := basis.get("improvement", [])) == 1 and _FLAT_PAIR.fullmatch(scales[0]):
        basis["improvement"] = scales[0].split(",")
    if options.basis and _is_population(options):
        named = {**basis, "name": options.basis, "columns": glossary(options)}
        return {"data": read_data(options), "basis": named, "sex": options.sex}
    reading = reading_options(options)
    of_data = sorted(reading.keys() - {"sheet", "decimal"})
    if not options.table and (options.basis is None or (options.data and of_data)):
        table = read_data(options)
    elif of_data and options.table:
        raise SettingError(
            f"The option for {of_data[0].replace('_', ' ')} says how to read DATA, not --table. "
            "Give the table as DATA, or leave the option out."
        )
    else:
        table = options.table or options.data
        warn_unused(options, "on a standard table", "--population")
        if table is None:
            warn_of_unused_reading(options, "on a basis that has its own table")
    if not isinstance(table, str | list):
        reading.pop("sheet", None)  # It was for the data, if for anything.
    basis |= {"columns": glossary(options)}
    basis |= {"sheet": reading.get("sheet"), "decimal": reading.get("decimal")}
    return {"basis": {**basis, "name": options.basis, "table": table}, "sex": options.sex}


def _improved_by_model(options: argparse.Namespace, basis: dict[str, Any]) -> dict[str, Any]:
    """DATA is then what the model is fitted to, and is the table too if nothing else is."""
    of_model = copy(options)
    of_model.model = basis["improvement"][0]
    basis = {**basis, "name": options.basis, "columns": glossary(options)}
    if options.table and options.data is None:  # There is no other file that they could be for.
        basis |= {"sheet": options.read_sheet, "decimal": options.read_decimal}
        of_model.read_sheet = of_model.read_decimal = None
    return {"data": read_data(of_model), "basis": basis, **window(of_model), "sex": options.sex}


def _is_population(options: argparse.Namespace) -> bool:
    """Whether DATA is given as population data, and not as a file of standard tables."""
    if options.data is None:
        return False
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
