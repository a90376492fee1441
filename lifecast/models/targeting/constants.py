"""Constants estimated in backtests on many populations, with one set for each cut-off year.

`scripts/estimate_constants.py` estimates them again.
"""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from importlib.resources import files

from lifecast.arrays import Frozen
from lifecast.errors import SettingError


@dataclass(frozen=True, eq=False, kw_only=True)
class Constants(Frozen):
    """One set of constants.

    Attributes
    ----------
    last_year
        The last year of the data behind them.
    typical
        The populations' own spreads, as a root mean square.
    long, long_sd
        The mean and the standard deviation of 30-year rates of improvement.
    models
        Each model's constants, by its name.
    """

    last_year: int
    populations: list[str]
    origins: list[int]
    typical: Mapping[str, float]
    long: float
    long_sd: float
    models: Mapping[str, Mapping[str, float]]

    @property
    def source(self) -> str:
        """Where the constants came from, in words."""
        return f"{len(self.populations)} HMD populations up to {self.last_year}"

    def hindsight(self, origin: int) -> str:
        """Name the constants, if they rest on data after that year."""
        return f"constants from {self.source}" if self.last_year > origin else ""


@cache
def shipped() -> tuple[Constants, ...]:
    """Return every set, the earliest first."""
    stored = json.loads(files(__package__).joinpath("constants.json").read_text(encoding="utf-8"))
    return tuple(Constants(**constants) for constants in stored["sets"])


def constants_as_of(year: int | None) -> Constants:
    """Return the latest set that rests on no data after that year."""
    first = shipped()[0].last_year
    if year is not None and year < first:
        raise SettingError(
            f"as_of is {year}, but the earliest constants rest on data up to {first}.",
            code="no-constants",
            remedy=f"Give {first} or later; a backtest sets as_of to its origin.",
        )
    return [constants for constants in shipped() if year is None or constants.last_year <= year][-1]
