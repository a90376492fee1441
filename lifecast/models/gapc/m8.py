"""The M8 model."""

from dataclasses import dataclass
from typing import ClassVar

from lifecast.arrays import Floats
from lifecast.calibration.terms import Term
from lifecast.models.gapc.cohort import CohortModel
from lifecast.parsing import Span, check_range


@dataclass(frozen=True, kw_only=True)
class M8(CohortModel):
    """log m(x, t) = k1(t) + (x - mean x) k2(t) + (xc - x) g(t - x), with sum g = 0.

    From Cairns and others (2009), who take `link="logit"`.

    Parameters
    ----------
    xc
        The age by which a cohort's effect has worn off; by default, the last age fitted. It is not
        estimated. The oldest cohorts are then barely seen, so with `clip=0`, or few deaths at the
        top ages, projections can run wild.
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
    >>> fit = lc.M8().fit(lc.testing.simulated_data())
    >>> round(fit.project(2040, paths=500).central_expectancy(65, sex="female"), 1)
    25.2
    """

    name: ClassVar[str] = "m8"
    title: ClassVar[str] = "M8"
    summary: ClassVar[str] = "CBD, with an effect for each year of birth that wears off with age."
    default_ages: ClassVar[Span] = (55, 89)
    level: ClassVar[bool] = False

    xc: float | None = None

    def check(self) -> None:
        check_range("xc", self.xc, 0, 1000)

    def terms(self, ages: Floats) -> list[Term]:
        xc = ages[-1] if self.xc is None else self.xc
        return [Term(1), Term(ages - ages.mean()), Term(xc - ages, cohort=True)]
