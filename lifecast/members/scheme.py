"""One scheme's experience, and the account of how its records were used."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from lifecast.arrays import Frozen
from lifecast.diagnostics import Diagnostic
from lifecast.errors import DataError, runs
from lifecast.members.period import Period
from lifecast.members.timeline import mean_date

ERROR_COLUMNS = ["row", "field", "reason", "id", "action", "scheme"]


@dataclass(frozen=True, eq=False, kw_only=True)
class Scheme(Frozen):
    """A scheme's totals, from a file of members or of totals by age.

    Attributes
    ----------
    cells
        Exposure and deaths by sex, age, year, pension band and any columns that were kept.
    timeline
        The same by month, or for totals by year; empty for totals that give no year.
    dominant
        The row of each pension that dominates the amounts, and the ages and years that it affects.
    death_years
        The years of the deaths in the file, in the study or not.
    all_died
        Whether it is a file of members, each of whom has a death.
    read, rejected, out_of_scope
        Numbers of records. Those out of scope had no pension in payment during the study. The
        rest were used.
    statuses
        The number of records of each status at the end, leaving out the rejected. Totals have none.
    errors
        A line for each fault of a rejected record, and for each warning on a used one.
    assumed
        The number of used records under each assumption, such as a date set to mid-period.
    flags
        Why the scheme is suspect, if it is.
    bias, refusal
        How the rejections distort the figures, if they do; and why there can be none, if so.
    midpoint
        The mean date of the exposure in years (2015.5 is mid-2015), or NaN if it is not known.
    """

    name: str
    source: str
    checksum: str
    period: Period | None
    cells: pd.DataFrame = field(repr=False)
    timeline: pd.DataFrame = field(repr=False)
    dominant: pd.DataFrame = field(repr=False)
    death_years: frozenset[int]
    all_died: bool = False
    read: int
    rejected: int = 0
    out_of_scope: int = 0
    statuses: Mapping[str, int] = field(default_factory=dict)
    errors: pd.DataFrame = field(
        default_factory=lambda: pd.DataFrame(columns=ERROR_COLUMNS), repr=False
    )
    assumed: Mapping[str, int] = field(default_factory=dict)
    flags: tuple[str, ...] = ()
    notes: tuple[Diagnostic, ...] = ()
    warnings: tuple[Diagnostic, ...] = ()
    bias: str = ""
    refusal: Diagnostic | None = None
    midpoint: float

    @property
    def used(self) -> int:
        """The number of records that passed every check."""
        return self.read - self.rejected - self.out_of_scope

    @property
    def years(self) -> set[int]:
        """The calendar years of the exposure, as far as they are known."""
        if self.cells["year"].isna().any() and self.period is not None:
            return set(self.period.years)
        return set(self.timeline["year"].tolist())

    def without_years(self, years: Collection[int]) -> "Scheme":
        """Return the scheme with no exposure or deaths in some calendar years."""
        if not years or (self.years and self.years.isdisjoint(years)):
            return self
        if self.timeline.empty and not (self.years and self.years.issubset(years)):
            raise DataError(
                f"{self.name} has totals with no year, so {runs(years)} cannot be left "
                "out of them.",
                code="missing-column",
                remedy="Add a year column, or exclude the scheme.",
            )
        timeline = self.timeline[~self.timeline["year"].isin(years)]
        cells = self.cells[self.cells["year"].isin(timeline["year"])]
        return replace(self, cells=cells, timeline=timeline, midpoint=mean_date(timeline))

    def account(self) -> dict[str, Any]:
        """Return the scheme's line of the reconciliation."""
        period = self.period
        return {
            "scheme": self.name,
            "first_day": period and str(period.first),
            "last_day": period and str(period.last),
            "read": self.read,
            "used": self.used,
            "rejected": self.rejected,
            "exposure": float(self.cells["exposure"].sum()),
            "deaths": float(self.cells["deaths"].sum()),
            "flags": "; ".join(self.flags),
        }

    def provenance(self) -> dict[str, Any]:
        """Return the account, with what identifies the file and the dates as given."""
        dates = {} if self.period is None else vars(self.period)
        return {
            **self.account(),
            "source": self.source,
            "checksum": self.checksum,
            **{name: day and str(day) for name, day in dates.items()},
            "assumed": dict(self.assumed),
            "out_of_scope": self.out_of_scope,
        }


def of_scheme(name: str, diagnostics: Iterable[Diagnostic]) -> list[Diagnostic]:
    """Put a scheme's name in front of its messages. A lone scheme's name is given as ""."""
    return [diagnostic.within(name) if name else diagnostic for diagnostic in diagnostics]
