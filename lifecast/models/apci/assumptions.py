"""The model's constants, each with its source.

The CMI's methods papers are for its subscribers. "Recalled" marks a value that is our recollection
of them, which no public source that we found confirms.
"""

import json
from dataclasses import dataclass
from functools import cache
from importlib.resources import files

FIRST_AGE, LAST_AGE = 20, 100
"""The ages fitted. Source: the public summary of CMI Working Paper 143."""

YEARS = 41
"""The years fitted. Source: the public summaries of CMI Working Papers 157 and 183."""

CORE_SMOOTHING = {"alpha": 7.0, "beta": 9.0, "kappa": 7.0, "gamma": 7.0}
"""S, the log10 of each penalty. Kappa's: the summary of Working Paper 116. The rest: recalled."""

DIFFERENCES = {"alpha": 3, "beta": 3, "kappa": 2, "gamma": 3}
"""The order of the differences that each penalty squares. Recalled."""

EXPOSURE_AGES, EXPOSURE_RESIDUAL = 2, 2.576
"""The ages on each side that an exposure is tested against, and the test's limit. Recalled."""

OVERLAY_YEAR = 2020
"""The overlay's first year. Source: the IFoA's blog on the proposal for CMI_2024."""

LONG_TAPER = (85, 110)
"""The long-term rate falls to nothing between these ages. Source: Club Vita's glossary."""

NO_IMPROVEMENT_AGE = 110
"""Initial rates fall to nothing between the last age fitted and this one. Recalled."""

AGE_PERIOD_CONVERGENCE = {50: 10, 60: 20, 80: 20, 95: 5}
"""Years to converge, by age attained; linear between these ages and flat outside. Recalled."""

COHORT_CONVERGENCE = {20: 10, 50: 40, 60: 40, 95: 5, 105: 5, 110: 0}
"""Years to converge, by age in the last year of data; likewise. Recalled."""

CHILD_SMOOTHING = {"alpha": 2.0, "beta": 5.0, "kappa": 5.0, "tilt": 5.0}
CHILD_DIFFERENCES = {"alpha": 2, "beta": 1, "kappa": 2, "tilt": 2}
"""The penalties under age 20, which are lifecast's own. A penalty of 10^S is a prior belief that
the differences have a standard deviation of 10^(-S/2), whatever the population's size."""


@dataclass(frozen=True)
class Estimated:
    """The constants that `scripts/estimate_apci.py` takes from the Human Mortality Database.

    Attributes
    ----------
    last_year
        The last year of the data behind them.
    deaths
        The mean deaths a year at the ages fitted in England and Wales, for which the core smoothing
        was chosen, by sex.
    spread_scale
        The multiple of the measured errors in the trend that gave the least CRPS in backtests.
    wander_sd
        The standard deviation of the yearly improvement as it wanders, sized in backtests.
    """

    last_year: int
    deaths: dict[str, float]
    spread_scale: float
    wander_sd: float

    def core_deaths(self, sex: str) -> float:
        """Return a sex's `deaths`; for a series of both together, the mean."""
        return self.deaths.get(sex, sum(self.deaths.values()) / len(self.deaths))


@cache
def estimated() -> Estimated:
    """Return the estimates that are shipped."""
    text = files(__package__).joinpath("estimated.json").read_text(encoding="utf-8")
    return Estimated(**json.loads(text))
