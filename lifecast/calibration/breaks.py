"""Structural breaks in the drift of a mortality index. Years may have gaps.

The index is a broken line, plus a random walk, plus a temporary shock in each year (a bad winter,
or sampling noise). Its steps are then a moving average, whose mix of lasting and temporary shocks
is estimated. Ignoring the walk finds false breaks; ignoring the temporary shocks hides real ones.

Breaks are added one at a time, as in Bai and Perron (1998). The statistic is the greatest
likelihood ratio over all the dates allowed, and its distribution is simulated under the breaks
found so far, so the p-value allows for the search. A search for one break can miss two that undo
each other (a "spell"), so each test also looks for such a pair.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from lifecast.arrays import Floats, Frozen, Ints

SHORTEST = 5
"""The fewest steps between two breaks, or between a break and either end."""

_TRANSITORY_SHARES = np.array([0, 0.2, 0.4, 0.55, 0.7, 0.8, 0.88, 0.94, 0.97, 0.99, 1])
"""The shares of a step's variance that may be due to temporary shocks."""

# The 95% point of the likelihood ratio for a threshold (Hansen 2000, Table 1).
_CRITICAL_RATIO = 7.35
_LONGEST_SPELL = 20
_SPELL_PENALTY = 3  # A spell must be this much less likely by chance than a single break.


@dataclass(frozen=True)
class Break:
    """A year after which the drift changes.

    Attributes
    ----------
    p_value
        The p-value of this break, given those that were found before it.
    earliest, latest
        The ends of a rough 95% range for the year.
    before, after
        The drift on either side.
    """

    year: int
    p_value: float
    earliest: int
    latest: int
    before: float
    after: float


@dataclass(frozen=True, eq=False)
class Breaks(Frozen):
    """What `find_breaks` found.

    Attributes
    ----------
    found
        The breaks that passed the test, in order of time.
    rejected
        The best further break, which did not; None if there was no room to look for one.
    trend
        The broken line, in each year of the index.
    """

    found: tuple[Break, ...]
    rejected: Break | None
    trend: Floats

    @property
    def last(self) -> int | None:
        """The year of the last break, from which the present drift runs; None if there is none."""
        return self.found[-1].year if self.found else None


def find_breaks(
    index: Floats,
    years: Ints,
    *,
    most: int = 3,
    level: float = 0.05,
    shortest: int = SHORTEST,
    simulations: int = 1999,
    seed: int = 1,
) -> Breaks:
    """Find up to `most` changes of drift. An index of under `2 * shortest` steps has none.

    `level` is the chance of finding a break in an index that has none.
    """
    index, years = np.asarray(index, dtype=float), np.asarray(years)
    steps, generator = _Differences(index, years, shortest), np.random.default_rng(seed)
    positions: list[int] = []
    p_values: list[float] = []
    rejected = None
    while (
        len(positions) < most
        and steps.candidates(positions).size
        and not steps.fits_exactly(positions)
    ):
        added, p_value = steps.test(positions, most - len(positions) > 1, simulations, generator)
        if p_value > level:
            single = steps.candidates(positions)[steps.date_ratios(positions).argmax()]
            rejected = steps.describe([*positions, int(single)], -1, p_value)
            break
        positions, p_values = steps.refined([*positions, *added]), p_values + [p_value] * len(added)
    breaks = [steps.describe(positions, i, p_value) for i, p_value in enumerate(p_values)]
    line = np.append(0, np.cumsum(steps.design(positions) @ steps.drifts(positions)))
    return Breaks(
        tuple(sorted(breaks, key=lambda change: change.year)),
        rejected,
        line + (index - line).mean(),
    )


class _Differences:
    """An index's year-to-year steps. A break's position is the number of steps before it."""

    def __init__(self, index: Floats, years: Ints, shortest: int) -> None:
        self.years, self.shortest = years, shortest
        self.values, self.gaps = np.diff(index)[:, None], np.diff(years).astype(float)
        self.size = size = len(self.gaps)
        temporary = np.eye(size) - (np.eye(size, k=1) + np.eye(size, k=-1)) / 2
        share = _TRANSITORY_SHARES[:, None, None]
        self.roots = np.linalg.cholesky((1 - share) * np.diag(self.gaps) + share * temporary)
        self.whiten = np.linalg.inv(self.roots)
        self.log_dets = 2 * np.log(np.diagonal(self.roots, axis1=1, axis2=2)).sum(axis=1)

    def candidates(self, positions: Sequence[int]) -> Ints:
        """Return the positions that have room for another break."""
        every = np.arange(self.size + 1)
        return every[
            np.abs(every[:, None] - [0, *positions, self.size]).min(axis=1) >= self.shortest
        ]

    def design(self, positions: Sequence[int]) -> Floats:
        """Return the years that each step spends in each stretch between breaks."""
        stretch = np.searchsorted(sorted(positions), np.arange(self.size), side="right")
        return self.gaps[:, None] * (stretch[:, None] == np.arange(len(positions) + 1))

    def _residual_makers(self, positions: Sequence[int]) -> Iterator[tuple[Floats, float]]:
        """Yield for each mix the map from steps to white residuals, and log |X' V^-1 X|."""
        for whiten in self.whiten:
            basis, triangle = np.linalg.qr(whiten @ self.design(positions))
            yield whiten - basis @ (basis.T @ whiten), 2 * np.log(np.abs(np.diag(triangle))).sum()

    def fits_exactly(self, positions: Sequence[int]) -> bool:
        """Whether these breaks leave nothing but rounding to explain."""
        residuals = next(self._residual_makers(positions))[0] @ self.values
        return bool(np.abs(residuals).max() <= 1e-9 * np.abs(self.values).max())

    def reml_share(self, positions: Sequence[int]) -> int:
        """Return the mix of greatest restricted likelihood."""
        degrees_of_freedom = self.size - len(positions) - 1
        scores = self.log_dets + np.array(
            [
                degrees_of_freedom * np.log(np.sum((maker @ self.values) ** 2) + 1e-300) + log_det
                for maker, log_det in self._residual_makers(positions)
            ]
        )
        return int(scores.argmin())

    def _likelihood_ratios(
        self, positions: Sequence[int], spans: Ints, values: Floats, *, best: bool
    ) -> Floats:
        """Return the likelihood ratio of another drift in each span, for each column of steps.

        With `best`, only the greatest over the spans is given.
        """
        step = np.arange(self.size)[:, None]
        inside = self.gaps[:, None] * ((step >= spans[:, 0]) & (step < spans[:, 1]))
        scales = np.exp(self.log_dets / self.size)
        without, within = [], []
        for (maker, _), scale in zip(self._residual_makers(positions), scales, strict=True):
            residuals, added = maker @ values, maker @ inside
            squares = (residuals**2).sum(axis=0)
            gained = (added / np.linalg.norm(added, axis=0)).T @ residuals
            np.square(gained, out=gained)
            without.append(scale * squares)
            within.append(scale * (squares - (gained.max(axis=0) if best else gained)))
        share = np.min(within, axis=0) / np.maximum(np.min(without, axis=0), 1e-300)
        return -self.size * np.log(np.maximum(share, 1e-15))

    def _onwards(self, positions: Sequence[int]) -> Ints:
        free = self.candidates(positions)
        return np.column_stack([free, np.full(len(free), self.size)])

    def date_ratios(self, positions: Sequence[int]) -> Floats:
        """Return the likelihood ratio of one more break at each candidate position."""
        return self._likelihood_ratios(
            positions, self._onwards(positions), self.values, best=False
        )[:, 0]

    def test(
        self,
        positions: Sequence[int],
        spells: bool,
        simulations: int,
        generator: np.random.Generator,
    ) -> tuple[list[int], float]:
        """Return the best further break, or the two ends of the best spell, and the p-value."""
        simulated = self.roots[self.reml_share(positions)] @ generator.normal(
            size=(self.size, simulations)
        )
        values, free = np.hstack([self.values, simulated]), self.candidates(positions)
        kinds = [self._onwards(positions)]
        lengths = free - free[:, None]
        pairs = free[np.argwhere((lengths >= self.shortest) & (lengths <= _LONGEST_SPELL))]
        if spells and pairs.size:
            kinds.append(pairs)
        ratios = np.array(
            [self._likelihood_ratios(positions, spans, values, best=True) for spans in kinds]
        )
        ranks = np.array([len(row) - np.searchsorted(np.sort(row), row) for row in ratios])
        ranks[1:] *= _SPELL_PENALTY
        rarest, spans = ranks.min(axis=0), kinds[ranks[:, 0].argmin()]
        span = spans[self._likelihood_ratios(positions, spans, self.values, best=False).argmax()]
        return span[span < self.size].tolist(), float(np.mean(rarest <= rarest[0]))

    def _alternatives(self, positions: list[int], which: int) -> tuple[Ints, Floats]:
        others = [position for position in positions if position != positions[which]]
        return self.candidates(others), self.date_ratios(others)

    def refined(self, positions: list[int]) -> list[int]:
        """Date each break again given the others, until none moves."""
        positions = list(positions)
        for _ in range(20):
            before = list(positions)
            for which in range(len(positions)):
                free, ratios = self._alternatives(positions, which)
                positions[which] = int(free[ratios.argmax()])
            if positions == before:
                break
        return positions

    def drifts(self, positions: Sequence[int]) -> Floats:
        """Return the drift of each stretch, by generalised least squares."""
        whiten = self.whiten[self.reml_share(positions)]
        return np.linalg.lstsq(whiten @ self.design(positions), whiten @ self.values[:, 0])[0]

    def describe(self, positions: list[int], which: int, p_value: float) -> Break:
        """Return one of the breaks, with its range of dates and the drifts about it."""
        free, ratios = self._alternatives(positions, which)
        likely = self.years[free[ratios >= ratios.max() - _CRITICAL_RATIO]]
        rank = sorted(positions).index(positions[which])
        before, after = self.drifts(positions)[rank : rank + 2].tolist()
        year = int(self.years[positions[which]])
        return Break(year, p_value, int(likely[0]), int(likely[-1]), before, after)
