"""Each path's deviations from the central fertility and migration.

Both are zero in the base year. With independent standard normals z and z',

    f(t) = f(t-1) + 0.04 z                    TFR(t) = central TFR(t) exp(f(t))
    u(t) = 0.9 u(t-1) + 1.3 sqrt(s) z'        G(t)   = central G(t) + u(t) P(t) / 1000

G is net migrants, P the central projection's opening people, and s the country's volatility.
"""

from dataclasses import dataclass

import numpy as np

from lifecast.arrays import Floats
from lifecast.data.people import variability
from lifecast.projection.draws import Draws


@dataclass(frozen=True, eq=False)
class Deviations:
    """Deviations by step from the base and by path. None leaves an assumption as it is.

    `fertility` multiplies the rates. `migration` is further net migrants for each person of the
    central projection.
    """

    paths: int
    fertility: Floats | None = None
    migration: Floats | None = None

    def alone(self, paths: int) -> dict[str, "Deviations"]:
        """Return the deviations of each source on its own, on a limited number of paths."""
        paths = min(paths, self.paths)
        sources = {"fertility": self.fertility, "migration": self.migration}
        return {
            source: Deviations(paths, **{source: values[:, :paths]})
            for source, values in sources.items()
            if values is not None
        }


def fertility_factors(draws: Draws, steps: int) -> Floats:
    """Return exp(f), by step and path."""
    shocks = variability.FERTILITY_SCALE * draws.shared("fertility", steps)
    return np.exp(shocks.cumsum(axis=0))


def migration_rates(draws: Draws, steps: int, volatility: float) -> Floats:
    """Return u / 1000, by step and path."""
    rates = draws.shared("migration", steps)
    rates *= variability.MIGRATION_SCALE * np.sqrt(volatility) / 1000
    for step in range(1, steps):
        rates[step] += variability.MIGRATION_PERSISTENCE * rates[step - 1]
    return rates
