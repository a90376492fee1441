"""`Membership`: the lives of a scheme and the terms of their pensions."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from lifecast.arrays import Bools, Floats, Ints
from lifecast.valuation.annuity_factors import Frequency, Timing
from lifecast.valuation.curves import Curve, Rate


@dataclass(frozen=True, eq=False, kw_only=True)
class Membership:
    """An array has an entry for each pension. Times are in years from the valuation.

    Attributes
    ----------
    person
        Numbers the people from 0. The tranches of one member share a number, and are one life.
    sex, spouse_sex
        Indices into `BOTH_SEXES`.
    start, end, guaranteed
        When the pension starts (0 if it is in payment), when it stops (infinity if it is for
        life), and when its guarantee ends.
    escalation, indexation, indices
        The fixed yearly rise; or, where `indexation` is not -1, that one of `indices`.
    rating, factor, factor_of_q
        The multiple of the central rate; and that of a fitted table, which multiplies the force of
        mortality, or q if it was fitted so.
    spouse_share, married
        The fraction of the pension that goes on to a spouse, and the chance that there is one.
    group
        The row of the results that the member counts in.
    """

    person: Ints
    sex: Ints
    age: Floats
    pension: Floats
    start: Floats
    end: Floats
    guaranteed: Floats
    escalation: Floats
    indexation: Ints
    rating: Floats
    factor: Floats
    spouse_share: Floats
    married: Floats
    spouse_sex: Ints
    spouse_age: Floats
    group: Ints
    indices: tuple[Curve, ...]
    factor_of_q: bool
    frequency: Frequency
    timing: Timing
    revaluation: Rate
    death_in_deferment: bool

    def __len__(self) -> int:
        return len(self.age)

    def __getitem__(self, chosen: Bools | Ints) -> "Membership":
        arrays = {
            name: values[chosen]
            for name, values in vars(self).items()
            if isinstance(values, np.ndarray)
        }
        return replace(self, **arrays)  # type: ignore[arg-type]

    @property
    def has_spouse(self) -> Bools:
        """Whether each member may leave a spouse's pension."""
        return self.spouse_share * self.married > 0

    def ages_by_sex(self) -> dict[int, Floats]:
        """Return the ages of the members and the spouses of each sex that there is."""
        sexes = np.append(self.sex, self.spouse_sex[self.has_spouse])
        ages = np.append(self.age, self.spouse_age[self.has_spouse])
        return {sex: ages[sexes == sex] for sex in np.unique(sexes).tolist()}

    def alike(self, size: int) -> Iterator[Ints]:
        """Yield batches of up to `size` members' indices that share their terms.

        The members of a batch share their sex, their indexation, whether they are deferred and
        whether they have a spouse, and are close in age.
        """
        kinds = ((self.indexation * 2 + (self.start > 0)) * 2 + self.has_spouse) * 2 + self.sex
        order = np.lexsort((self.age, kinds))
        for kind in np.split(order, np.flatnonzero(np.diff(kinds[order])) + 1):
            yield from np.array_split(kind, -(-len(kind) // size))
