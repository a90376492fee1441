"""The sampling error of a life table's expectancies, by the delta method.

Deaths are Poisson. Below the closure each age's rate rests on its own deaths, which gives Chiang's
(1984) variance; smoothing hardly changes a sum over many ages. Above it the rates rest on the
Kannisto curve, and so on the deaths at every age that the curve was fitted to. Both effects of an
age's deaths are added before they are squared.

An open group, such as 85 and over, adds an error that no number of deaths removes: the ages of its
people are inferred, not counted. See `open_group_errors`.
"""

import numpy as np

from lifecast.arrays import Floats, Ints
from lifecast.calibration.closure import FIT_FROM_AGE, LEVEL_AGES, Closure
from lifecast.lifetable import TOP_AGE, LifeTableRules

_NORMAL_95 = 1.959964
_MOST_RELATIVE_ERROR = 0.5
_NEARLY_ONE = 1 - 1e-9

# The relative error of life expectancy at 85 from an open group 85+, and what it is multiplied by.
# Each is a list of points to interpolate. They are rounded from 13 countries' tables of 1986-2018,
# made with and without an open group, as `benchmarks/life_table.py` does for later years.
_ERROR_BY_YEARS_OF_DATA = ([6, 20], [0.02, 0.008])
_TIMES_BY_OPEN_AGE = ([80, 85, 90, 100], [1.3, 1.0, 0.7, 0.0])
_TIMES_BY_YEARS_ABOVE = ([0, 5, 10], [1.0, 1.7, 2.2])


def expectancy_interval(
    rules: LifeTableRules, closure: Closure, exposure: Floats
) -> tuple[Floats, Floats]:
    """Return the 95% interval of e at every age, symmetric on a log scale so that it is positive.

    `exposure` is at single ages from the table's first. Any open group is shared among its ages.
    The bounds are NaN where the standard error is over half of e, as the method then fails.
    """
    first_age = TOP_AGE + 1 - len(closure.rates)
    expectancy = rules.expectancies(closure.rates, first_age)
    errors = np.hypot(_standard_errors(rules, closure, exposure), open_group_errors(rules, closure))
    errors /= expectancy
    spread = np.exp(_NORMAL_95 * np.where(errors <= _MOST_RELATIVE_ERROR, errors, np.nan))
    return expectancy / spread, expectancy * spread


def open_group_errors(rules: LifeTableRules, closure: Closure) -> Floats:
    """Return the standard error of e at every age that comes of not knowing an open group's ages.

    It is less where earlier years show how many entered the group, and zero with no open group.
    """
    rates, open_age = closure.rates, closure.open_age
    if open_age is None:
        return np.zeros(len(rates))
    ages = np.arange(TOP_AGE + 1 - len(rates), TOP_AGE + 1)
    errors = (
        rules.expectancies(rates, int(ages[0]))
        * np.interp(closure.open_years, *_ERROR_BY_YEARS_OF_DATA)
        * np.interp(open_age, *_TIMES_BY_OPEN_AGE)
        * np.interp(ages - open_age, *_TIMES_BY_YEARS_ABOVE)
    )
    # A younger person bears the error at the open age as far as they live to reach it.
    row, survivors = open_age - ages[0], rules.survivors(rates, int(ages[0]))
    errors[:row] = errors[row] * survivors[row] / np.maximum(survivors[:row], np.finfo(float).tiny)
    return errors


def _standard_errors(rules: LifeTableRules, closure: Closure, exposure: Floats) -> Floats:
    rates = closure.rates
    ages = np.arange(TOP_AGE + 1 - len(rates), TOP_AGE + 1)
    exposure = np.pad(exposure, (0, len(ages)))[: len(ages)]
    gradients = _gradients(rules, rates, int(ages[0]))
    on_curve = ages >= closure.from_age

    # The effect on each e (down) of one standard deviation in each age's deaths (across).
    own_errors = np.sqrt(np.divide(rates, exposure, out=np.zeros(len(ages)), where=exposure > 0))
    effects = gradients * np.where(on_curve, 0.0, own_errors)

    curve, curve_slopes, fitted = _curve(closure, ages, exposure)
    scores = curve_slopes * np.sqrt(exposure * fitted / curve)[:, None]
    by_parameter = gradients[:, on_curve] @ curve_slopes[on_curve]
    if closure.open_age is not None:
        # An open group is one observation, whose death rate is about 1 / e at its first age.
        group = ages >= closure.open_age
        row = int(group.argmax())
        expectancy = rules.expectancies(rates, int(ages[0]))[row]
        scores[group] = 0
        scores[row] = -by_parameter[row] / expectancy * np.sqrt(exposure[group] @ rates[group])
    effects += by_parameter @ np.linalg.pinv(scores)
    return np.linalg.norm(effects, axis=1)


def _gradients(rules: LifeTableRules, rates: Floats, first_age: int) -> Floats:
    """Return de(x)/dm(y), with x down and y across."""
    gradients = np.diag(rules.expectancy_slopes(rates, first_age))
    survival = 1 - rules.death_probabilities(rates, first_age)
    for row in range(len(rates) - 2, -1, -1):
        gradients[row] += survival[row] * gradients[row + 1]
    return gradients


def _curve(closure: Closure, ages: Ints, exposure: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the curve at every age, its slopes in its parameters, and 1 at the ages fitted."""
    fitted = (ages >= closure.fitted_ages[0]) & (exposure > 0)
    if closure.failure:
        fitted[: np.flatnonzero(fitted)[-LEVEL_AGES:][0]] = False
        return np.full(len(ages), closure.rates[-1]), np.ones((len(ages), 1)), fitted * 1.0
    # The curve is a straight line in logits, so its first two ages give all of it.
    start = min(max(closure.from_age, closure.fitted_ages[1] + 1), TOP_AGE - 1)
    pair = np.minimum(closure.rates[start - ages[0] :][:2], _NEARLY_ONE)
    logit, next_logit = np.log(pair / (1 - pair))
    logits = logit + (next_logit - logit) * (ages - start)
    curve = 1 / (1 + np.exp(-np.maximum(logits, -50)))
    design = np.column_stack([np.ones(len(ages)), ages - FIT_FROM_AGE])
    return curve, design * (curve * (1 - curve))[:, None], fitted * 1.0
