"""The M6 model."""

from dataclasses import dataclass
from typing import ClassVar

from lifecast.arrays import Floats
from lifecast.calibration.terms import Term
from lifecast.models.gapc.cohort import CohortModel
from lifecast.parsing import Span


@dataclass(frozen=True, kw_only=True)
class M6(CohortModel):
    """log m(x, t) = k1(t) + (x - mean x) k2(t) + g(t - x), with no level or trend in g.

    From Cairns and others (2009), who take `link="logit"`.

    Parameters
    ----------
    clip, cohort_order
        As for `CohortModel`.
    link, jump_off, uncertainty, drift_from, period_order, weights
        As for `PeriodModel`.
    bootstrap, bootstrap_method, bootstrap_seed
        As for `PeriodModel`.
    years, ages, infant, changes, pin_year, pin_male, pin_female
        As for `Model`.
    shock_years, shock_weight, shock_fade, lasting_share
        Likewise.

    Examples
    --------
    >>> import lifecast as lc
    >>> fit = lc.M6(link="logit").fit(lc.testing.simulated_data())
    >>> round(fit.project(2040, paths=500).central_expectancy(65, sex="female"), 1)
    25.5
    """

    name: ClassVar[str] = "m6"
    title: ClassVar[str] = "M6"
    summary: ClassVar[str] = "CBD, with an effect for each year of birth."
    default_ages: ClassVar[Span] = (55, 89)
    level: ClassVar[bool] = False

    def terms(self, ages: Floats) -> list[Term]:
        return [Term(1), Term(ages - ages.mean()), Term(1, cohort=True)]
