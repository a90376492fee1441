"""Deciding whether DATA and the reading flags refer to population data or to a basis's table."""

from collections.abc import Collection
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lifecast.catalogue import ANALYSES
from lifecast.cli.request import Request
from lifecast.diagnostics import unused_option
from lifecast.errors import SettingError
from lifecast.options.reading import DataReading, DataSource, Pinning, Shocks, TableReading
from lifecast.options.valuation import BasisTerms

if TYPE_CHECKING:
    from lifecast.result import Result

_TABLE_FILE_OPTIONS = ("sheet", "decimal")


def options_for_members(members: str) -> list[str]:
    """Return which of `decimal` and `sheet` are meant for a file of members, and not for DATA."""
    from lifecast.members.inputs import is_workbook

    return ["decimal", "sheet"] if is_workbook(members) else ["decimal"]


def run_on_mortality(request: Request) -> "Result":
    """Run an analysis whose mortality is a model or a basis."""
    return ANALYSES[request.analysis].function(**mortality_keywords(request))


def mortality_keywords(request: Request, without: Collection[str] = ()) -> dict[str, Any]:
    """Return all the analysis's keywords, with any population data read.

    `without` names the options of `read` that are meant for another file, such as the members'.
    Whether the choices go together is for `Mortality` and `Basis` to judge.
    """
    from lifecast.models.window import names_model

    keywords = request.keywords()
    if not keywords.keys() & {"basis", *BasisTerms.declared}:
        return {**keywords, "data": request.read_data(without)}
    reading = request.values(DataReading)
    reading = {name: value for name, value in reading.items() if name not in without}
    source, name = reading.get("source"), keywords.get("basis")
    basis = keywords["basis"] = {"name": name, "columns": request.glossary}
    models = list(filter(names_model, keywords.get("improvement", [])))
    population_data_options = [
        key for key in reading if key not in {**DataSource.declared, **TableReading.declared}
    ]
    has_table_flag = "table" in keywords

    if name and source and not (models or has_table_flag or _is_population(reading)):
        # DATA says where to find the table of a named basis.
        keywords["table"] = request.read_data(without) if population_data_options else source
        source, without = None, [*without, "source"]
    if source is None and isinstance(keywords.get("table"), str | list):
        basis.update({key: reading.get(key) for key in _TABLE_FILE_OPTIONS})
        without = [*without, *_TABLE_FILE_OPTIONS]
    if models or source or not (name or has_table_flag) or request.values(Shocks, Pinning):
        return {**keywords, "data": request.read_data(without, models)}

    if has_table_flag and population_data_options:
        raise SettingError(
            f"[[read.{population_data_options[0]}]] says how to read DATA, not [[table]].",
            code="option-conflict",
            remedy="Give the table as DATA, or leave the option out.",
        )
    if "population" in reading:
        request.messages.add(unused_option("population", "on a standard table"))
    if "table" not in keywords:
        request.warn_of_unused_reading("on a basis that has its own table", without)
    return keywords


def _is_population(reading: dict[str, Any]) -> bool:
    """Whether DATA is given as population data, and not as a file of standard tables."""
    from lifecast.data.publishers.builtin import is_builtin

    source = reading["source"]
    published = source.lower().startswith(("hmd:", "eurostat:")) or is_builtin(source)
    return "population" in reading or published or Path(source).is_dir()
