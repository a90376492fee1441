"""The named bases of the Society of Actuaries in Ireland, and the tables that they rest on."""

from dataclasses import dataclass

import numpy as np

from lifecast.data.standard.tables import VSA32_YEARS, StandardTable
from lifecast.diagnostics import Diagnostic, note
from lifecast.errors import DataError
from lifecast.lifetable import LifeTableRules

PUBLISHED_TERMS = ("scaling", "base_year", "improvement")
"""What a named basis sets and a user may change."""

_EXPECTANCY_SLACK = 0.1  # Rounding of the published figures, and the closing of the table.


@dataclass(frozen=True, kw_only=True)
class NamedBasis:
    """A published basis.

    Attributes
    ----------
    base_year
        The year before the first improvement.
    expectancies
        The table's published life expectancy at birth and at 65, by which a file is recognised.
    currency
        A note on how far it is still current.
    """

    table: str
    scaling: tuple[float, float]
    base_year: int
    improvement: str
    expectancies: dict[str, tuple[float, float]]
    source: str
    currency: Diagnostic

    @property
    def table_year(self) -> int:
        """The central year of the table."""
        return VSA32_YEARS[self.table]

    def how_to_get(self) -> str:
        """Say where the table is published."""
        return (
            f"{self.table} is in the CSO's table VSA32: give [[table=cso:VSA32]] to download it, "
            "or save it from https://data.cso.ie/table/VSA32 and give that file as the [[table]]. "
            f"A file of {self.table} with the columns age, sex and qx will do too."
        )

    def check(self, table: StandardTable) -> None:
        """Refuse any table but the basis's own."""
        reason = f"it covers ages {table.first_age}-{table.last_age} only"
        if table.first_age == 0 and table.last_age >= 95:
            actual = LifeTableRules(table.sex).expectancies(table.extended().rates)[[0, 65]]
            published = self.expectancies[table.sex]
            if np.abs(actual - published).max() <= _EXPECTANCY_SLACK:
                return
            reason = (
                f"its {table.sex} life expectancies at birth and at 65 are {actual[0]:.2f} and "
                f"{actual[1]:.2f}, not {published[0]} and {published[1]}"
            )
        raise DataError(
            f"The table from {table.source} is not {self.table}: {reason}.",
            code="wrong-table",
            remedy=f"{self.how_to_get()} To value on another table, leave out [[basis]] and give "
            "[[improvement]].",
        )


NAMED_BASES = {
    "courts": NamedBasis(
        table="ILT17",
        scaling=(1.0, 1.0),
        base_year=2016,
        improvement="cso2018:from=2017",
        expectancies={"male": (79.6, 18.3), "female": (83.4, 21.0)},
        source="Society of Actuaries in Ireland, Review of Mortality Basis for use in the Irish "
        "Courts, November 2020",
        currency=note(
            "dated-basis",
            "The courts basis is that of November 2020. The Society asks for it to be updated with "
            "each new life table and CSO projection, and the CSO has since published its 2023 "
            "round.",
            "For that round, give [[improvement=cso2023]].",
        ),
    ),
    "transfer": NamedBasis(
        table="ILT15",
        scaling=(0.88, 0.91),
        base_year=2010,
        improvement="cso2013:converge=26",  # The source has the long-term rate reached in 2036.
        expectancies={"male": (76.8, 16.6), "female": (81.6, 19.8)},
        source="Society of Actuaries in Ireland, pensioner mortality study of 2020, section 5.2.1",
        currency=note(
            "dated-basis",
            "The transfer basis is the mortality recommended in 2014, as it stood in 2020, not its "
            "one-dimensional proxy. Check the Pensions Authority's guidance for what is in force.",
        ),
    ),
}
