"""Several populations of one source: choosing them, and saying what they are."""

from collections.abc import Iterable

from lifecast.data.mortality import MortalityData, require_data
from lifecast.errors import DataError, SettingError

Populations = str | Iterable[str] | None
"""Codes or names of populations; text may list several, with commas between."""


def each_population(data: MortalityData, populations: Populations) -> list[MortalityData]:
    """Return the data of each one named; by default, of the one chosen, or else of them all."""
    require_data(data)
    if populations is None:
        listed = [data.population] if data.has_population else list(data.populations)
    elif isinstance(populations, str):
        listed = _split_names(data, populations.split(","))
    else:
        listed = list(populations)
    if not listed:
        raise SettingError(
            "No population was given.", code="no-population", remedy="Name at least one."
        )
    return [data.select(population=code) for code in dict.fromkeys(map(data.origin.find, listed))]


def _split_names(data: MortalityData, parts: list[str]) -> list[str]:
    """Take the longest run of parts that is one name, as a name may hold a comma."""
    for end in range(len(parts), 0, -1):
        try:
            code = data.origin.find(",".join(parts[:end]).strip())
        except DataError:
            if end == 1:
                raise
        else:
            return [code, *_split_names(data, parts[end:])]
    return []
