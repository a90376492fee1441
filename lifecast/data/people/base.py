"""The people that a projection starts from, by sex and single age."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from lifecast.arrays import Floats
from lifecast.calibration.ungrouping import split_counts
from lifecast.data.people import ireland


@dataclass(frozen=True, eq=False, kw_only=True)
class Base:
    """People on one date.

    Attributes
    ----------
    people
        By sex, or under "both", and by age from 0. The last count includes all who are older.
    population, country
        Whose people they are, as the file says, and that country's code; "" where it does not say.
    is_doubted
        Whether their number is in doubt, so that nothing else should be judged by it.
    """

    name: str
    year: int
    date: str
    people: Mapping[str, Floats]
    population: str = ""
    country: str = ""
    is_doubted: bool = False

    @property
    def total(self) -> float:
        """The number of people."""
        return float(sum(counts.sum() for counts in self.people.values()))

    @property
    def whole(self) -> float:
        """About how many people the population has: twice the total, if only one sex is given."""
        return self.total * (1 if "both" in self.people or len(self.people) == 2 else 2)

    @property
    def when(self) -> str:
        """The date in words."""
        return f"{self.date.capitalize()} {self.year}"


def irish_base() -> Base:
    """Return the CSO's base of April 2022, split to single ages."""
    estimates = ireland.estimates()["base"]
    totals, male = np.array(estimates["people"], float), np.array(estimates["male_share"])
    groups = np.column_stack([totals * male, totals * (1 - male)])
    single = np.vstack([split_counts(groups[:-1], np.full(len(groups) - 1, 5)), groups[-1:]])
    people = {"male": single[:, 0], "female": single[:, 1]}
    return Base(
        name="the CSO's",
        year=ireland.BASE_YEAR,
        date="april",
        people=people,
        population="IRL",
        country="IRL",
    )
