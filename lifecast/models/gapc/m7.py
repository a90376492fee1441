"""The M7 model."""

from dataclasses import dataclass
from typing import ClassVar

from lifecast.arrays import Floats
from lifecast.calibration.terms import Term
from lifecast.models.gapc.cohort import CohortModel
from lifecast.parsing import Span


@dataclass(frozen=True, kw_only=True)
class M7(CohortModel):
    """log m(x, t) = k1(t) + y k2(t) + (y^2 - mean y^2) k3(t) + g(t - x), for y = x - mean x.

    From Cairns and others (2009), who take `link="logit"`. g has no level, linear or quadratic
    trend.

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
    >>> fit = lc.M7().fit(lc.testing.simulated_data())
    >>> round(fit.project(2040, paths=500).central_expectancy(65, sex="female"), 1)
    25.5
    """

    name: ClassVar[str] = "m7"
    title: ClassVar[str] = "M7"
    summary: ClassVar[str] = "CBD, with a curve in age and an effect for each year of birth."
    default_ages: ClassVar[Span] = (55, 89)
    level: ClassVar[bool] = False

    cohort_order: tuple[int, ...] = (2, 0, 0)

    def terms(self, ages: Floats) -> list[Term]:
        y = ages - ages.mean()
        return [Term(1), Term(y), Term(y**2 - y.var()), Term(1, cohort=True)]
