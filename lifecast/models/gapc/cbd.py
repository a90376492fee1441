"""The Cairns-Blake-Dowd model."""

from dataclasses import dataclass
from typing import ClassVar

from lifecast.arrays import Floats
from lifecast.calibration.terms import Term
from lifecast.models.gapc.period import PeriodModel
from lifecast.parsing import Span


@dataclass(frozen=True, kw_only=True)
class CBD(PeriodModel):
    """log m(x, t) = k1(t) + (x - mean x) k2(t).

    From Cairns, Blake and Dowd (2006), who take `link="logit"`.

    Parameters
    ----------
    link, clip, jump_off, uncertainty, drift_from, period_order, weights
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
    >>> fit = lc.CBD().fit(lc.testing.simulated_data())
    >>> round(fit.project(2040, paths=500).central_expectancy(65, sex="female"), 1)
    25.3
    """

    name: ClassVar[str] = "cbd"
    title: ClassVar[str] = "CBD"
    summary: ClassVar[str] = "Carries on the level and the slope of death rates at older ages."
    default_ages: ClassVar[Span] = (55, 89)
    level: ClassVar[bool] = False

    def terms(self, ages: Floats) -> list[Term]:
        return [Term(1), Term(ages - ages.mean())]
