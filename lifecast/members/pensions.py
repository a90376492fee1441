"""The pension in payment on any day (CMI working paper 34, 3.7-3.19)."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lifecast.arrays import Floats, Ints
from lifecast.errors import DataError
from lifecast.members.days import anniversary, latest_anniversary_year, month_of, to_date


@dataclass(frozen=True, eq=False)
class PriceIndex:
    """A price index. Each value holds from its month until the next, and the last for ever."""

    months: Ints
    values: Floats
    source: str

    def on(self, days: Ints) -> Floats:
        """Return the most recent value on each day (3.10)."""
        positions = np.searchsorted(self.months, month_of(days), side="right") - 1
        if (positions < 0).any():
            raise DataError(
                f"The price index {self.source} starts in "
                f"{np.datetime64(int(self.months[0]), 'M')}, but is needed from "
                f"{to_date(days.min()):%Y-%m}.",
                code="price-index-too-short",
                remedy="Add the earlier months.",
            )
        return self.values[positions]


@dataclass(frozen=True, eq=False)
class Pensions:
    """Each member's pension, stepping from `opening` to `closing` on the review dates.

    `opening` applies on the member's `first` day and `closing` on the `last`. The reviews that
    count are those after the first day, up to and including the last; `review` is their place in
    the year. Steps are equal, except that with an `index` each rise follows the index.
    """

    opening: Floats
    closing: Floats
    first: Ints
    last: Ints
    review: Ints
    index: PriceIndex | None = None

    def __getitem__(self, chosen: slice | Ints) -> "Pensions":
        arrays = ("opening", "closing", "first", "last", "review")
        return replace(self, **{name: getattr(self, name)[chosen] for name in arrays})

    @cached_property
    def level(self) -> bool:
        """Whether no pension changes."""
        return bool(np.array_equal(self.opening, self.closing))

    @cached_property
    def review_years(self) -> tuple[Ints, Ints]:
        """The years of the reviews that set the opening and the closing amounts."""
        return (
            latest_anniversary_year(self.review, self.first),
            latest_anniversary_year(self.review, self.last),
        )

    def after_review(self, years: Ints | int) -> Floats:
        """Return the amount in payment from the review of a year until the next."""
        if self.level:
            return self.opening
        before, final = self.review_years
        years = np.clip(years, before, final)
        share = (years - before) / np.maximum(final - before, 1)
        if self.index is not None:
            whole = self._rise_in_index(self.index, final)
            linked = (self.closing > self.opening) & (whole > 0)
            np.divide(self._rise_in_index(self.index, years), whole, out=share, where=linked)
            # An index that dips or overshoots must not carry a pension outside its known ends.
            np.clip(share, 0, 1, out=share)
        return np.where(
            share == 1, self.closing, self.opening + share * (self.closing - self.opening)
        )

    def on(self, days: Ints) -> Floats:
        """Return each member's amount on a day."""
        return self.after_review(latest_anniversary_year(self.review, days))

    def _rise_in_index(self, index: PriceIndex, years: Ints) -> Floats:
        reviewed = np.maximum(anniversary(self.review, years), self.first)
        return index.on(reviewed) - index.on(self.first)


def fill_missing(
    pensions: Pensions, kinds: Ints, age_bands: Ints
) -> tuple[Pensions, dict[str, int]]:
    """Estimate the amounts that are NaN, and count the members under each rule (3.9-3.12).

    `kinds` numbers the combinations of sex and pensioner type, and `age_bands` the five-year
    bands of age; both count from 0.
    """
    opening, closing = pensions.opening.copy(), pensions.closing.copy()
    half_known = np.flatnonzero(np.isnan(opening) != np.isnan(closing))
    index, growth = pensions.index, np.ones(len(half_known))
    if index is not None:
        growth = index.on(pensions.last[half_known]) / index.on(pensions.first[half_known])
    opening[half_known] = np.where(
        np.isnan(opening[half_known]), closing[half_known] / growth, opening[half_known]
    )
    closing[half_known] = np.where(
        np.isnan(closing[half_known]), opening[half_known] * growth, closing[half_known]
    )
    counts = {"level" if index is None else "index": len(half_known)}

    known = ~np.isnan(opening)
    by_age = kinds * (age_bands.max(initial=0) + 1) + age_bands
    for rule, groups in (("similar", by_age), ("any_age", kinds)):
        size = int(groups.max(initial=0)) + 1
        donors = np.bincount(groups[known], minlength=size)
        filled = np.isnan(opening) & (donors[groups] > 0)
        for amounts in (opening, closing):
            totals = np.bincount(groups[known], amounts[known], minlength=size)
            amounts[filled] = totals[groups[filled]] / donors[groups[filled]]
        counts[rule] = int(filled.sum())
    rest = np.isnan(opening)
    opening[rest] = closing[rest] = 1
    counts["one"] = int(rest.sum())
    return replace(pensions, opening=opening, closing=closing), counts
