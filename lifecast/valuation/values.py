"""A pension's value on a projection: on the best-estimate path, and on every path."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lifecast.arrays import Bools, Floats
from lifecast.errors import SettingError
from lifecast.projection.estimate import BOUNDS
from lifecast.projection.projection import Projection
from lifecast.projection.rebase import CERTAIN
from lifecast.projection.request import MAX_VALUES
from lifecast.projection.sex_projection import SexProjection
from lifecast.valuation.annuity_factors import (
    SLACK,
    Life,
    Payments,
    annuity_factors,
    reversionary_factors,
)
from lifecast.valuation.curves import Rate

OTHER_SEX = {"male": "female", "female": "male", "both": "both"}
YOUNGEST_SPOUSE = 16


@dataclass(frozen=True, kw_only=True)
class Spouse:
    """A spouse's pension, as a `fraction` of the member's.

    Attributes
    ----------
    gap
        The years by which the man of a couple is the older; in a couple of one sex, the member.
    sex
        By default, the opposite of the member's.
    married
        The proportion of members who have a spouse at the valuation.
    death_in_deferment
        Whether it is also paid after a death before the member's pension starts.
    """

    fraction: float
    gap: int
    sex: str | None = None
    married: float = 1
    death_in_deferment: bool = False

    def of(self, sex: str, age: float) -> tuple[str, float]:
        """Return the sex and the age of a member's spouse."""
        spouse_sex = self.sex or OTHER_SEX[sex]
        return spouse_sex, age + (
            self.gap if (sex, spouse_sex) == ("female", "male") else -self.gap
        )


@dataclass(frozen=True, eq=False)
class Values:
    """Figures by rate of interest: the best estimates, and any samples (by rate and path)."""

    central: Floats
    samples: Floats | None

    def bounds(self) -> dict[str, Floats]:
        """Return the interval columns, which are empty without samples."""
        if self.samples is None:
            return dict.fromkeys(BOUNDS, np.full(len(self.central), np.nan))
        ends = np.quantile(self.samples, list(BOUNDS.values()), axis=1)
        return dict(zip(BOUNDS, ends, strict=True))


def pension_values(
    projection: Projection,
    sex: str,
    age: float,
    year: int,
    payments: Payments,
    rates: Sequence[Rate],
    *,
    spouse: Spouse | None = None,
    rating: float = 1,
    elapsed: float = 0.0,
    simulate: bool,
) -> Values:
    """Value 1 a year for someone of an exact age, on `rating` times its `cohort_rates`."""
    check_alive(projection, sex, age, year)

    def on(part: SexProjection, paths: slice | None) -> Floats:
        life = _life(part, age, year, paths, elapsed, rating)
        value = annuity_factors(life, payments, rates)
        if spouse is not None:
            other = _life(*_partner(projection, part, age, year, spouse), year, paths, elapsed)
            value = value + spouse.fraction * spouse.married * reversionary_factors(
                life, other, payments, rates, death_in_deferment=spouse.death_in_deferment
            )
        return np.broadcast_to(value, (len(rates), paths.stop - paths.start if paths else 1))

    central, samples = [], []
    for part in projection.parts(sex):
        if simulate or projection.median:
            samples.append(np.hstack([on(part, block) for block in part.blocks()]))
        central.append(np.median(samples[-1], 1) if projection.median else on(part, None)[:, 0])
    return Values(np.mean(central, axis=0), np.mean(samples, axis=0) if simulate else None)


def check_life(projection: Projection, sex: str, age: float, year: int, who: str = "age") -> None:
    """Refuse an age or a year for which the projection has no rates."""
    for part in projection.parts(sex):
        if age < part.first_age:
            raise SettingError(
                f"{projection.model} starts at age {part.first_age}, but the {who} is {age:g}.",
                code="age-too-young",
                remedy="Ask for an older age, or use a table or a fit that has younger ones.",
            )
        if year < part.series.years[0]:
            raise SettingError(
                f"{projection.model} starts in {part.series.years[0]}, so it has no figure for "
                f"{year}.",
                code="year-too-early",
                remedy="Ask for a later year.",
            )


def check_alive(projection: Projection, sex: str, age: float, year: int, who: str = "age") -> None:
    """Refuse what `check_life` does, and an age that nobody reaches."""
    check_life(projection, sex, age, year, who)
    if not is_attainable(projection, sex, age, year):
        raise SettingError(
            f"The {who} is {age:g}, but the table of {projection.model} has ended by then.",
            code="age-beyond-table",
            remedy="Ask for a younger age, or use another table.",
        )


def is_attainable(projection: Projection, sex: str, age: float, year: int) -> bool:
    """Whether anyone can reach this age. Nobody can after a table has ended in q = 1."""
    before = math.floor(age) - 1
    return all(
        before < part.first_age
        or part.rules.death_probabilities(part.rates(before, year, "period"), before)[0, 0] < 1
        for part in projection.parts(sex)
    )


def check_size(figures: int, paths: int) -> None:
    """Refuse more simulated values than can be held."""
    if figures * paths > MAX_VALUES:
        raise SettingError(
            f"{figures:,} figures on {paths:,} paths pass the limit of {MAX_VALUES:,} values.",
            code="too-many-values",
            remedy="Ask for fewer ages, years or rates at a time, or use fewer [[paths]].",
        )


def _partner(
    projection: Projection, member: SexProjection, age: float, year: int, spouse: Spouse
) -> tuple[SexProjection, float]:
    sex, other = spouse.of(member.rules.sex, age)
    if not YOUNGEST_SPOUSE <= min(age, other) <= max(age, other) <= 120:
        raise SettingError(
            f"A member aged {age:g} would have a spouse aged {other:g}.",
            code="spouse-age",
            remedy="Both must be from 16 to 120: change the age or [[spouse_gap]].",
        )
    check_life(projection, sex, other, year, "spouse's age")
    return projection.parts(sex)[0], other


def cohort_rates(
    one_sex: SexProjection, age: float, year: int, paths: slice | None, elapsed: float = 0.0
) -> Floats:
    """Return the central rate of each year of age from the one in progress, by age and path.

    `elapsed` is the fraction of `year` that has gone. A year of age falls in two calendar years,
    and has their rates in proportion. So a value jumps neither on a birthday nor at New Year.
    """
    whole = math.floor(age)
    rates, lived = one_sex.rates(whole, year, "cohort", paths), age - whole
    if lived == elapsed:
        return rates
    if lived > elapsed:  # The last birthday was in the year before.
        year_earlier, share = one_sex.rates(whole + 1, year, "cohort", paths), lived - elapsed
        return np.vstack([rates[:1], (1 - share) * rates[1:] + share * year_earlier])
    shares = np.full((len(rates), 1), elapsed - lived)
    shares[0] /= 1 - lived  # Only the rest of this year of age is still to be lived.
    return (1 - shares) * rates + shares * one_sex.rates(whole, year + 1, "cohort", paths)


def is_certain(rates: Floats) -> Bools:
    """Mark the central rates at which a table has ended in q = 1."""
    return rates >= CERTAIN - SLACK


def rated(rates: Floats, rating: Floats | float) -> Floats:
    """Multiply central rates. A table that has ended stays ended."""
    return np.where(is_certain(rates), rates, rates * rating)


def _life(
    one_sex: SexProjection,
    age: float,
    year: int,
    paths: slice | None,
    elapsed: float,
    rating: float = 1,
) -> Life:
    rates = cohort_rates(one_sex, age, year, paths, elapsed)
    return Life.of(one_sex.rules, rates if rating == 1 else rated(rates, rating), age)
