"""What a population's intervals cover, and how much of each is due to each source."""

from collections.abc import Iterator, Mapping
from copy import deepcopy
from dataclasses import dataclass

import pandas as pd

from lifecast.analysis.population.components import Count, Survival, project_people
from lifecast.analysis.population.deviations import Deviations, fertility_factors, migration_rates
from lifecast.analysis.population.inputs import Inputs
from lifecast.analysis.population.measures import SHARES
from lifecast.data.countries import country_name
from lifecast.data.people.migration import Migration
from lifecast.data.people.variability import MIGRATION_VOLATILITY, TYPICAL_VOLATILITY
from lifecast.diagnostics import Diagnostic, note, warning
from lifecast.projection.draws import Draws
from lifecast.projection.estimate import BOUNDS
from lifecast.projection.sex_projection import SexProjection

_PATHS_ALONE = 2000
"""The paths for fertility alone and for migration alone. A share is then good to a few points."""


@dataclass(frozen=True, eq=False)
class Coverage:
    """The sources of uncertainty in a projection. With `mortality_only` there is no other."""

    inputs: Inputs
    mortality_only: bool

    @property
    def varies_fertility(self) -> bool:
        """Whether fertility is uncertain. It is not if nobody is born."""
        fertility = self.inputs.fertility
        return bool(not self.mortality_only and fertility and fertility.total.values.any())

    def varies(self, migration: Migration) -> bool:
        """Whether an assumption of migration is uncertain. A closed population stays closed."""
        return not self.mortality_only and bool(migration.net.values.any())

    @property
    def varies_migration(self) -> bool:
        """Whether any assumption of migration is uncertain."""
        return any(map(self.varies, self.inputs.migrations))

    @property
    def volatility(self) -> float:
        """The standard deviation of the country's past net migration per 1,000."""
        return MIGRATION_VOLATILITY.get(self.inputs.country, TYPICAL_VOLATILITY)

    @property
    def words(self) -> str:
        """What the intervals cover, as "mortality alone"."""
        if self.varies_fertility and self.varies_migration:
            return "mortality, births and migration"
        if self.varies_fertility:
            return "mortality and births"
        return "mortality and migration" if self.varies_migration else "mortality alone"

    @property
    def lines(self) -> list[Diagnostic]:
        """The lines of a basis."""
        if not (self.varies_fertility or self.varies_migration):
            return [
                note("assumption", "The intervals cover mortality alone, not births or migration.")
            ]
        line = f"The intervals cover {self.words}, about the assumptions above."
        if self.varies_migration:
            country = self.inputs.country
            if country in MIGRATION_VOLATILITY:
                like = f"it has in {country_name(country)}"
            else:
                like = "it does in a typical wealthy country"
            line += (
                f" Migration varies as {like}. The extra migrants have the ages of the CSO's M2, "
                "and no more leave than are there, so the intervals by age are rough."
            )
            if not all(map(self.varies, self.inputs.migrations)):
                line += " A projection with no migration stays closed."
        return [note("assumption", line)]

    @property
    def warnings(self) -> list[Diagnostic]:
        """A warning if nothing is known of how much these people's migration varies."""
        if not self.varies_migration or self.inputs.country in MIGRATION_VOLATILITY:
            return []
        return [
            warning(
                "typical-volatility",
                f"lifecast has no history of migration for the people of {self.inputs.base.name}, "
                "so it varies as in a typical wealthy country.",
                "The intervals may be too narrow for a small place, and may not suit a scheme.",
                "To take births and migration as known, give [[uncertainty=mortality]].",
            )
        ]

    def project(
        self, mortality: Mapping[str, SexProjection], migration: Migration, to: int
    ) -> tuple[list[Count], dict[str, Iterator[Count]]]:
        """Return the best estimate, and the paths of each source alone and of "all" together.

        The paths share their death rates, so they must be stepped through the years together.
        """
        base, fertility = self.inputs.base, self.inputs.fertility
        best_estimate, simulated = (
            {sex: Survival(part, base, to, simulated=on_paths) for sex, part in mortality.items()}
            for on_paths in (False, True)
        )
        central = list(map(deepcopy, project_people(base, best_estimate, fertility, migration, to)))
        runs = {"mortality": project_people(base, simulated, fertility, migration, to)}
        deviations = self._deviations(next(iter(mortality.values())).draws, migration, to)
        if sources := deviations.alone(_PATHS_ALONE):
            runs["all"] = project_people(
                base, simulated, fertility, migration, to, deviations, central
            )
        for source, alone in sources.items():
            runs[source] = project_people(
                base, best_estimate, fertility, migration, to, alone, central
            )
        return central, runs

    def _deviations(self, mortality: Draws, migration: Migration, to: int) -> Deviations:
        """Draw the same deviations for every model and assumption, independently of mortality."""
        draws = Draws(mortality.seed, mortality.paths, scope="people")
        steps = to - self.inputs.base.year
        return Deviations(
            draws.paths,
            fertility_factors(draws, steps) if self.varies_fertility else None,
            migration_rates(draws, steps, self.volatility) if self.varies(migration) else None,
        )


def split_intervals(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Join the tables of `Coverage.project`'s runs into one, with each source's share.

    A share is the square of the width of the 95% interval from that source alone, over the sum of
    those squares. The central figure is that of mortality alone, so other sources never move it.
    """
    rows = tables["mortality"].copy()
    squares = pd.DataFrame(0.0, rows.index, list(SHARES.values()))
    for source in SHARES.keys() & tables.keys():
        squares[SHARES[source]] = (tables[source]["upper_95"] - tables[source]["lower_95"]) ** 2
    if "all" in tables:
        # A figure that only mortality moves keeps its interval, free of rounding errors.
        is_moved = (squares.drop(columns=SHARES["mortality"]) != 0).any(axis=1)
        rows.loc[is_moved, list(BOUNDS)] = tables["all"][list(BOUNDS)]
    rows["uncertainty"] = "all" if "all" in tables else "mortality"
    return rows.join(squares.div(squares.sum(axis=1, skipna=False), axis=0))
