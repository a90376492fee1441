"""The peers' mean death rates, and the constants estimated about them at each last year of data.

`scripts/estimate_peers.py` estimates both again.
"""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np

from lifecast.arrays import Floats, Ints
from lifecast.data.series import BOTH_SEXES


@dataclass(frozen=True, eq=False)
class PeerTable:
    """Log death rates by sex (male, then female), age and year, at some ages only."""

    ages: Floats
    years: Ints
    log_rates: Floats

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "PeerTable":
        """Read the table as the script writes it."""
        log_rates = np.array([stored[sex] for sex in BOTH_SEXES]).transpose(0, 2, 1)
        years = stored["first_year"] + np.arange(log_rates.shape[-1])
        return cls(np.array(stored["ages"]), years, log_rates)

    def until(self, year: int) -> "PeerTable":
        """Return the table as it was known in a year."""
        known = self.years <= year
        return PeerTable(self.ages, self.years[known], self.log_rates[..., known])

    def nearest(self, years: int | Ints) -> Ints:
        """Return the column of each year, or else that of the first or the last."""
        return np.clip(years - self.years[0], 0, len(self.years) - 1)

    def rates(self, sex: str, ages: Ints) -> Floats:
        """Return rates by age and year, log-linear between the ages held and beyond the last."""
        log_rates = (
            self.log_rates[BOTH_SEXES.index(sex)] if sex != "both" else self.log_rates.mean(0)
        )
        below = np.minimum(np.searchsorted(self.ages, ages, side="right"), len(self.ages) - 1) - 1
        share = ((ages - self.ages[below]) / np.diff(self.ages)[below])[:, None]
        return np.exp((1 - share) * log_rates[below] + share * log_rates[below + 1])


@cache
def _stored() -> dict[str, Any]:
    return json.loads(files(__package__).joinpath("peers.json").read_text(encoding="utf-8"))


@cache
def peer_table() -> PeerTable:
    """Return the peers' rates in every year."""
    return PeerTable.from_json(_stored()["table"])


def peer_constants(year: int) -> Mapping[str, Any]:
    """Return the latest set of constants that rests on no data after that year."""
    return [constants for constants in _stored()["sets"] if constants["last_year"] <= year][-1]
