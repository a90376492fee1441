"""Life-table arithmetic on plain arrays.

Rates are central death rates m at consecutive single ages, with age on the first axis. Those who
die at age x live a fraction a of that year, so that

    q = m / (1 + (1 - a) m),    L = l - (1 - a) d = d / m.

The fraction is one half, except at age 0 (the infant rule) and where m exceeds 2, where it is
1 / m so that q is 1. The last row is the open interval: its rate holds for ever, and L = l / m.
Expectancies are complete, not curtate.
"""

from dataclasses import dataclass

import numpy as np

from lifecast.arrays import Floats

TOP_AGE = 120
"""The open age of every projected life table."""

_CERTAIN_DEATH = 2.0**100  # Stands in for a rate that has overflowed.

# Andreev and Kingkade (2015), Demographic Research 33(13), as in the HMD Methods Protocol v6:
# a(0) = intercept + slope m(0) below each bound on m(0), and a constant above the last.
_ANDREEV_KINGKADE = {
    "male": ((0.0230, 0.14929, -1.99545), (0.08307, 0.02832, 3.26021), 0.29915),
    "female": ((0.01724, 0.14903, -2.05527), (0.06891, 0.04667, 3.88089), 0.31411),
}


@dataclass(frozen=True)
class LifeTableRules:
    """The conventions that turn one sex's rates into a life table.

    Parameters
    ----------
    sex
        "male", "female" or "both"; it chooses the infant rule's coefficients.
    infant
        The average fraction of the first year of life lived by infants who die, a(0). None takes
        the Andreev-Kingkade rule.

    Examples
    --------
    >>> LifeTableRules("male").expectancies(np.full(3, 0.1)).round(6)
    array([10., 10., 10.])
    """

    sex: str = "both"
    infant: float | None = None

    def infant_fraction(self, rate: Floats) -> Floats:
        """Return a(0) for the death rate at age 0."""
        if self.infant is not None:
            return np.full_like(rate, self.infant)
        if self.sex == "both":
            return (_andreev_kingkade(rate, "male") + _andreev_kingkade(rate, "female")) / 2
        return _andreev_kingkade(rate, self.sex)

    def years_lived(self, rates: Floats, first_age: int = 0) -> Floats:
        """Return L / l for closed years of age: the time lived in each by one who starts it."""
        return self._lived(rates, first_age, 1)[0]

    def _lived(self, rates: Floats, first_age: int, per_year: int) -> tuple[Floats, bool]:
        """Return L / l in years or half-years, and whether any rate makes death certain."""
        lived = rates + 2.0
        if certain := not np.asarray(rates).max(initial=0) <= 2:
            np.maximum(lived, rates + rates, out=lived)
        np.divide(2 * per_year, lived, out=lived)
        if first_age == 0:
            m = rates[:1]
            lived[:1] = per_year / np.maximum(m * (1 - self.infant_fraction(m)) + 1, m)
        return lived, certain

    def _half_years_and_survival(self, rates: Floats, first_age: int) -> tuple[Floats, Floats]:
        """Return 2 L / l and p for closed years of age."""
        lived, certain = self._lived(rates, first_age, 2)
        # This is p where a is one half. Unlike 1 - m L / l, it holds for an infinite rate.
        survival = lived - 1
        if certain:
            np.maximum(survival, 0, out=survival)
        if first_age == 0:
            infant = 1 - np.minimum(rates[0], _CERTAIN_DEATH) * (lived[0] / 2)
            survival[0] = np.maximum(infant * (lived[0] > 0), 0)
        return lived, survival

    def death_probabilities(self, rates: Floats, first_age: int = 0) -> Floats:
        """Return q for closed years of age."""
        rates = np.minimum(rates, _CERTAIN_DEATH)
        return rates * self.years_lived(rates, first_age)

    def central_rates(self, probabilities: Floats, first_age: int = 0) -> Floats:
        """Return m for closed years of age: the inverse of `death_probabilities`."""
        rates = probabilities / (1 - 0.5 * probabilities)
        if first_age == 0:
            q = probabilities[:1]
            for _ in range(8):  # a(0) depends on m(0); each pass gains two digits or more.
                rates[:1] = q / (1 - (1 - self.infant_fraction(rates[:1])) * q)
        return rates

    def expectancies(
        self, rates: Floats, first_age: int = 0, above: Floats | None = None
    ) -> Floats:
        """Return e at every age, by e(x) = L(x) / l(x) + p(x) e(x + 1).

        If `above` is given, it is e at the age after the last row, and that row is not open.
        """
        columns = rates.reshape(len(rates), -1)
        result, survival = self._half_years_and_survival(columns, first_age)
        result *= 0.5
        if above is None:
            result[-1], above = 1 / columns[-1], np.zeros(1, result.dtype)
        for lived, surviving in zip(result[::-1], survival[::-1], strict=True):
            surviving *= above
            lived += surviving
            above = lived
        return result.reshape(rates.shape)

    def step_back(self, half_years: Floats, rates: Floats, first_age: int) -> None:
        """Turn 2 e(x + 1) of several cohorts into their 2 e(x), in place, given a year's rates.

        Working in half-years saves a pass over the rates. The cohort that is at `TOP_AGE` starts
        its recursion here, with 2 / m for the open interval.
        """
        lived, survival = self._half_years_and_survival(rates, first_age)
        half_years *= survival
        half_years += lived
        if first_age + len(rates) > TOP_AGE:
            half_years[-1] = 2 / rates[-1]

    def survival_ratios(self, rates: Floats) -> Floats:
        """Return L(0) / l(0), then L(x + 1) / L(x), and last T(w) / T(w - 1), from finite rates."""
        lived, survival = self._half_years_and_survival(rates, 0)
        lived[-1] = 2 / rates[-1]
        survival /= lived
        infants = lived[0] / 2
        lived[1:] *= survival[:-1]
        lived[0] = infants
        lived[-1] /= 1 + lived[-1]
        return lived

    def survivors(self, rates: Floats, first_age: int = 0) -> Floats:
        """Return l at every age, starting from 1."""
        result = np.ones_like(rates)
        np.cumprod(1 - self.death_probabilities(rates, first_age)[:-1], axis=0, out=result[1:])
        return result

    def table(self, rates: Floats, first_age: int = 0, radix: float = 1e5) -> dict[str, Floats]:
        """Return the columns of the life table: mx, qx, lx, dx, Lx, Tx and ex."""
        rates = np.minimum(rates, _CERTAIN_DEATH)
        lived = self.years_lived(rates, first_age)
        lived[-1] = 1 / rates[-1]
        alive = radix * self.survivors(rates, first_age)
        expectancy = self.expectancies(rates, first_age)
        return {
            "mx": rates,
            "qx": rates * lived,
            "lx": alive,
            "dx": alive * rates * lived,
            "Lx": alive * lived,
            "Tx": alive * expectancy,
            "ex": expectancy,
        }

    def expectancy_slopes(self, rates: Floats, first_age: int = 0) -> Floats:
        """Return de(x)/dm(x) at every age: -(L/l)^2 (1/2 + e(x + 1)) (Chiang 1984).

        In the open interval it is -1 / m^2.
        """
        lived, later = self.years_lived(rates, first_age), self.expectancies(rates, first_age)
        return -np.append(lived[:-1] ** 2 * (0.5 + later[1:]), later[-1] ** 2)

    def sampling_variance(self, rates: Floats, exposure: Floats, first_age: int = 0) -> float:
        """Return the variance of an observed e at the first age, by the delta method.

        Deaths are Poisson, so var m = m / exposure. `exposure` covers the first ages of `rates`;
        an age with under one person-year adds nothing, as its rate comes from the closure.
        """
        size = min(len(exposure), len(rates) - 1)
        slope = (self.survivors(rates, first_age) * self.expectancy_slopes(rates, first_age))[:size]
        is_exposed = exposure[:size] >= 1
        return float(np.sum((slope**2 * rates[:size])[is_exposed] / exposure[:size][is_exposed]))


def _andreev_kingkade(rate: Floats, sex: str) -> Floats:
    low, middle, ceiling = _ANDREEV_KINGKADE[sex]
    if np.all(rate < low[0]):
        return low[1] + low[2] * rate
    above = np.where(rate < middle[0], middle[1] + middle[2] * rate, ceiling)
    return np.where(rate < low[0], low[1] + low[2] * rate, above)
