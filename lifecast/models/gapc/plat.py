"""Plat's model."""

from dataclasses import dataclass
from typing import ClassVar, Literal

from lifecast.arrays import Floats
from lifecast.calibration.terms import Term
from lifecast.models.gapc.cohort import CohortModel
from lifecast.parsing import Span


@dataclass(frozen=True, kw_only=True)
class Plat(CohortModel):
    """log m(x, t) = a(x) + k1(t) + y k2(t) + max(y, 0) k3(t) + g(t - x), for y = mean x - x.

    From Plat (2009). Each k sums to 0, and g has no level, linear or quadratic trend.

    Parameters
    ----------
    factors
        The number of period indices. 2 leaves out k3, which serves the young ages.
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
    >>> fit = lc.Plat().fit(lc.testing.simulated_data())
    >>> round(fit.project(2040, paths=500).central_expectancy(65, sex="female"), 1)
    25.5
    """

    name: ClassVar[str] = "plat"
    title: ClassVar[str] = "Plat"
    summary: ClassVar[str] = "Carries on several trends, with an effect for each year of birth."
    default_ages: ClassVar[Span] = (55, 89)

    cohort_order: tuple[int, ...] = (2, 0, 0)
    factors: Literal[2, 3] = 2

    def terms(self, ages: Floats) -> list[Term]:
        y = ages.mean() - ages
        return [*[Term(1), Term(y), Term(y.clip(min=0))][: self.factors], Term(1, cohort=True)]
