"""An office's latest observed life expectancies, from `observed.toml`."""

import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from importlib.resources import files

from lifecast.data.countries import country_code


@dataclass(frozen=True)
class PublishedChange:
    """The change in life expectancy at birth from the year `since` to each later one."""

    publisher: str
    source: str
    since: int
    by_year: Mapping[int, float]


def published_change(population: str) -> PublishedChange | None:
    """Return a population's latest change, for both sexes together, if one is held."""
    text = files(__package__).joinpath("observed.toml").read_text("utf-8")
    if (entry := tomllib.loads(text).get(country_code(population) or population)) is None:
        return None
    (since, base), *later = ((int(year), e0) for year, e0 in entry["e0"].items())
    changes = {year: round(e0 - base, 2) for year, e0 in later}
    return PublishedChange(entry["publisher"], entry["source"], since, changes)
