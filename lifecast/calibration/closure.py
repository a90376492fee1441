"""Kannisto closure of the old ages: logit m(x) = level + slope (x - 80)."""

from dataclasses import dataclass, replace

import numpy as np

from lifecast.arrays import Floats, Frozen, Ints
from lifecast.diagnostics import Diagnostic, note, warning
from lifecast.lifetable import TOP_AGE, LifeTableRules

FIT_FROM_AGE = 80
LEVEL_AGES = 5
"""The last ages with deaths whose rate is held, where no curve can be fitted."""

_LEAST_AGES = 15
_LEAST_SLOPE = 1e-4


@dataclass(frozen=True, eq=False)
class Closure(Frozen):
    """A schedule of rates carried on to the open age.

    Attributes
    ----------
    rates
        Rates from the first age given up to `TOP_AGE`.
    from_age
        The first age whose rate is extrapolated.
    fitted_ages
        The first and last ages that the curve was fitted to.
    failure
        Why the curve could not be used, or "". After a failure the last ages' rate is held level.
    taper_age
        The age from which the rates do not change with time; see `taper`.
    open_age
        The first age of the open group that anchors the curve, if one does.
    open_years
        For how many years, up to the table's last, the data show people entering that group.
    """

    rates: Floats
    from_age: int
    fitted_ages: tuple[int, int]
    failure: str = ""
    taper_age: float = TOP_AGE
    open_age: int | None = None
    open_years: int = 1

    def describe(self) -> str:
        """Say in a sentence what was assumed at the old ages."""
        low, high = self.fitted_ages
        if self.failure:
            return (
                f"The Kannisto curve could not be fitted to ages {low}-{high} ({self.failure}), so "
                f"rates are held level from age {self.from_age}."
            )
        if self.open_age is not None:
            return (
                f"Rates from age {self.from_age} are extrapolated by a Kannisto curve, anchored to "
                f"the death rate at {self.open_age} and over."
            )
        return (
            f"Rates from age {self.from_age} are extrapolated by a Kannisto curve fitted to ages "
            f"{low}-{high}."
        )

    def diagnostic(self) -> Diagnostic:
        """Return `describe` as a note, or as a warning if the curve could not be fitted."""
        if self.failure:
            return warning(
                "closure-failed",
                self.describe(),
                "Life expectancy at the oldest ages is likely to be too high.",
                "Check the data at those ages.",
            )
        return note("old-age-closure", self.describe())

    def within_open_group(self, age: int, years: int = 1) -> "Closure":
        """Return the closure of rates that, from this age, were split from an open group."""
        return replace(self, from_age=min(self.from_age, age), open_age=age, open_years=years)


def taper(ages: Ints, last_age: int, taper_age: float) -> Floats:
    """Return the share of a change at the last age fitted that applies at each older age."""
    return np.maximum((taper_age - ages) / (taper_age - last_age), 0)


def fit_kannisto(ages: Floats, rates: Floats, exposure: Floats) -> tuple[float, float] | None:
    """Return the level and slope of greatest Poisson likelihood, or None if there is no maximum."""
    deaths = rates * exposure
    if np.count_nonzero(deaths) < 2:
        return None
    design = np.column_stack([np.ones(len(ages)), ages - FIT_FROM_AGE])
    mean = min(deaths.sum() / exposure.sum(), 0.9)
    theta = np.array([np.log(mean / (1 - mean)), 0.0])
    for _ in range(200):
        fitted = 1 / (1 + np.exp(-design @ theta))
        information = (design.T * (exposure * fitted * (1 - fitted) ** 2)) @ design
        score = design.T @ ((deaths - exposure * fitted) * (1 - fitted))
        step = np.linalg.lstsq(information, score)[0]
        move = np.abs(design @ step).max()
        theta += step / max(1.0, move)
        if np.abs(design @ theta).max() > 25:
            return None
        if move < 1e-10:
            return float(theta[0]), float(theta[1])
    return None


def close_old_ages(
    rates: Floats, first_age: int, *, from_age: int | None = None, exposure: Floats | None = None
) -> Closure:
    """Carry rates at single ages on to `TOP_AGE`.

    The curve is fitted to the ages from 80, or to the last 15 if those are fewer.

    Parameters
    ----------
    rates
        Rates from `first_age`, none of them for an open interval. Those from `from_age` may be NaN.
    from_age
        The first age to take from the curve; by default, the one after the last given.
    exposure
        The weight of each age; by default, the person-years of the rates' own life table.
    """
    rates = rates[: TOP_AGE - first_age]
    ages = np.arange(first_age, first_age + len(rates), dtype=float)
    last = int(ages[-1])
    from_age = last + 1 if from_age is None else min(from_age, last + 1)
    start = max(0, min(FIT_FROM_AGE, last + 1 - _LEAST_AGES) - first_age)
    observed = np.nan_to_num(rates[start:])
    if exposure is None:
        rules, age = LifeTableRules(), first_age + start
        weights = rules.survivors(observed, age) * rules.years_lived(observed, age)
    else:
        weights = exposure[start : len(rates)]
    weights = np.where(np.isnan(rates[start:]), 0.0, weights)

    curve = fit_kannisto(ages[start:], observed, weights)
    beyond = np.arange(from_age, TOP_AGE + 1)
    if curve is not None and curve[1] >= _LEAST_SLOPE:
        failure = ""
        tail = 1 / (1 + np.exp(-curve[0] - curve[1] * (beyond - FIT_FROM_AGE)))
    else:
        failure = "rates do not rise with age" if curve else "the likelihood has no maximum"
        dying = np.flatnonzero(observed * weights > 0)[-LEVEL_AGES:]
        level = np.average(observed[dying], weights=weights[dying]) if dying.size else np.nan
        tail = np.full(len(beyond), level)
    closed = np.concatenate([rates[: from_age - first_age], tail])
    return Closure(closed, from_age, (first_age + start, last), failure)
