"""The options that name population data."""

import argparse
from typing import TYPE_CHECKING, Any

from lifecast.cli.chosen import warn_unused
from lifecast.cli.glossary_options import add_glossary_options, glossary
from lifecast.cli.model_options import with_shock_options
from lifecast.errors import caught_warnings

if TYPE_CHECKING:
    from lifecast.data.mortality import MortalityData

# For each argument of `read` that settles a file's meaning: its flag, and how to parse that.
_READING: dict[str, tuple[str, dict[str, Any]]] = {
    "exposure": (
        "--exposure",
        {"metavar": "FILE", "help": "exposure or population, if DATA holds deaths alone"},
    ),
    "measure": (
        "--measure",
        {
            "choices": ["deaths", "m", "q", "l", "e"],
            "help": "what the numbers are, if DATA does not say",
        },
    ),
    "year": (
        "--data-year",
        {"type": int, "metavar": "YEAR", "help": "the year of a table that does not say"},
    ),
    "sheet": ("--sheet", {"metavar": "NAME", "help": "default: every sheet that holds a table"}),
    "decimal": (
        "--decimal",
        {"choices": ["point", "comma"], "help": "the decimal mark, if it is in doubt"},
    ),
    "population_date": (
        "--population-date",
        {
            "choices": ["mid-year", "january", "april"],
            "help": "of a population in place of exposure (default: mid-year; the CSO's, april)",
        },
    ),
    "last_band": (
        "--last-band",
        {
            "choices": ["open", "closed"],
            "help": "read ages 60, 65, 70 as the starts of bands, the last of them open or closed",
        },
    ),
    "allow_gaps": (
        "--allow-gaps",
        {"action": "store_true", "help": "accept ages, years and cells that have no row"},
    ),
    "rebuild_exposure": (
        "--rebuild-exposure",
        {
            "choices": ["extinct", "near-extinct"],
            "help": "count the oldest generations from their deaths, not from the census",
        },
    ),
    "rebuild_from": ("--rebuild-from", {"type": int, "metavar": "AGE", "help": "default: 90"}),
    "offline": ("--offline", {"action": "store_true", "help": "take a download from the cache"}),
    "refresh": ("--refresh", {"action": "store_true", "help": "download again, cached or not"}),
}


def add_data_options(parser: argparse.ArgumentParser) -> None:
    """Add DATA and the options that go with it."""
    parser.add_argument(
        "data",
        nargs="?",
        metavar="DATA",
        help="HMD or UN files; a CSV or Excel file; eurostat:IE, cso:VSA32 or hmd:IRL to download; "
        "or the built-in tables, ireland-2015 or ireland (the default, to 2022)",
    )
    group = parser.add_argument_group("data")
    group.add_argument("--population", metavar="CODE", help="needed if DATA holds several")
    group.add_argument(
        "--sex", choices=["male", "female", "both"], help="default: male and female; both is unisex"
    )
    add_reading_options(parser)


def add_reading_options(parser: argparse.ArgumentParser) -> None:
    """Add the options that say how to read DATA."""
    group = parser.add_argument_group("reading DATA (seldom needed)")
    for name, (flag, settings) in _READING.items():
        group.add_argument(flag, dest=f"read_{name}", **settings)
    add_glossary_options(group)


def reading_options(options: argparse.Namespace) -> dict[str, Any]:
    """Return those of them that were given, as the arguments of `read`."""
    given = {name: getattr(options, f"read_{name}", None) for name in _READING}
    return {
        name: value for name, value in given.items() if value is not None and value is not False
    }


def read_data(options: argparse.Namespace) -> "MortalityData":
    """Read the data that the options name, or else those of a saved fit among the models."""
    from lifecast.data.reader import read
    from lifecast.models.storage import load, saved_fit

    chosen = {"population": options.population, "sex": options.sex}
    models = getattr(options, "model", None)
    saved = list(filter(None, map(saved_fit, models if isinstance(models, list) else [models])))
    if saved and options.data is None:
        data = load(saved[0].path).data.select(**chosen)
        warn_of_unused_reading(options, "on the data in a saved fit")
        return with_shock_options(data, options)
    reading = reading_options(options)
    if "rebuild_exposure" not in reading and reading.pop("rebuild_from", None) is not None:
        warn_unused(options, "without --rebuild-exposure", "--rebuild-from")
    with caught_warnings() as unused:
        data = read(options.data, **chosen, **reading, columns=glossary(options))
    options.messages.warn(*unused)
    return with_shock_options(data, options)


def read_populations(
    options: argparse.Namespace, *, several: bool = False
) -> tuple["MortalityData", str | None]:
    """Read the data, and return with them --population if it may list more than one."""
    if options.population is None or not (several or "," in options.population):
        return read_data(options), None
    whole = read_data(argparse.Namespace(**{**vars(options), "population": None}))
    if whole.populations == ("",):  # The option names data that have no name of their own.
        return read_data(options), None
    return whole, options.population


def warn_of_unused_reading(options: argparse.Namespace, circumstance: str) -> None:
    """Warn of each option for reading DATA that was given."""
    warn_unused(options, circumstance, *(flag for flag, _ in _READING.values()))
