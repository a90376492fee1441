"""The age-period-cohort model."""

from dataclasses import dataclass
from typing import ClassVar

from lifecast.arrays import Floats
from lifecast.calibration.terms import Term
from lifecast.models.gapc.cohort import CohortModel
from lifecast.parsing import Span


@dataclass(frozen=True, kw_only=True)
class APC(CohortModel):
    """log m(x, t) = a(x) + k(t) + g(t - x), with sum k = 0 and no level or trend in g.

    Parameters
    ----------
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
    >>> fit = lc.APC().fit(lc.testing.simulated_data())
    >>> round(fit.project(2040, paths=500).central_expectancy(65, sex="female"), 1)
    26.0
    """

    name: ClassVar[str] = "apc"
    title: ClassVar[str] = "APC"
    summary: ClassVar[str] = "Carries on one trend, with an effect for each year of birth."
    default_ages: ClassVar[Span] = (55, 89)

    def terms(self, ages: Floats) -> list[Term]:
        return [Term(1), Term(1, cohort=True)]
