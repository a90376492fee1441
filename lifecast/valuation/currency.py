"""The currency of a result's amounts: the user's, or else the euro for Irish data and bases."""

import re
from collections.abc import Iterable

from lifecast.data.countries import is_irish
from lifecast.data.standard.tables import StandardTable
from lifecast.projection.projection import Projection

EURO = "EUR"
_IRISH_TABLE = re.compile(r"\bILT\d|\bIRL\b|\bVSA32\b")


def currency_of(stated: str | None, *projections: Projection) -> str:
    """Return the currency of amounts that are valued on some projections, or "" if unknown."""
    places = [projection.fit.data.population for projection in projections if projection.fit]
    if any(places):
        return stated or (EURO if all(map(is_irish, places)) else "")
    tables = [table for projection in projections for table in projection.tables.values()]
    return currency_on_tables(stated, tables)


def currency_on_tables(stated: str | None, tables: Iterable[StandardTable]) -> str:
    """Return the currency of amounts that are set against some tables, or "" if unknown."""
    irish = [bool(_IRISH_TABLE.search(f"{table.name} {table.source}")) for table in tables]
    return stated or (EURO if irish and all(irish) else "")
