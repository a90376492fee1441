"""The Renshaw-Haberman model."""

from dataclasses import dataclass
from typing import ClassVar, Literal

from lifecast.arrays import Floats
from lifecast.calibration.terms import Term
from lifecast.models.gapc.cohort import CohortModel
from lifecast.parsing import Span


@dataclass(frozen=True, kw_only=True)
class RenshawHaberman(CohortModel):
    """log m(x, t) = a(x) + b(x) k(t) + g(t - x) (Haberman and Renshaw 2011).

    Parameters
    ----------
    hunt_villegas
        When to allow g no linear trend (Hunt and Villegas 2015). By default it is "always", as
        the free fit often has opposed period and cohort trends, and projects badly. "auto" does so
        only when the free fit slides along its ridge and finds no maximum.
    clip, cohort_order
        As for `CohortModel`.
    link, jump_off, uncertainty, drift_from, period_order, weights
        As for `PeriodModel`.
    bootstrap, bootstrap_method, bootstrap_seed
        As for `PeriodModel`.
    years, ages, infant, changes, pin_year, pin_male, pin_female
        As for `Model`. The ages are 55-89 by default.
    shock_years, shock_weight, shock_fade, lasting_share
        Likewise.

    Examples
    --------
    >>> import lifecast as lc
    >>> fit = lc.RenshawHaberman().fit(lc.testing.simulated_data())
    >>> round(fit.project(2040, paths=500).central_expectancy(65, sex="female"), 1)
    24.6
    """

    name: ClassVar[str] = "rh"
    title: ClassVar[str] = "Renshaw-Haberman"
    summary: ClassVar[str] = "Lee-Carter, with an effect for each year of birth."
    default_ages: ClassVar[Span] = (55, 89)

    hunt_villegas: Literal["auto", "always", "never"] = "always"

    def terms(self, ages: Floats) -> list[Term]:
        return [Term(), Term(1, cohort=True)]

    @property
    def _constrain(self) -> bool | None:
        return {"auto": None, "always": True, "never": False}[self.hunt_villegas]
