"""One sex's groups in some pooled years: each one's gap to the whole, and its crude figure."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lifecast.analysis.groups.chiang import OPEN_AGE, band_starts, chiang_expectancy
from lifecast.analysis.groups.parts import add_up, stacked_counts
from lifecast.arrays import Floats, Ints
from lifecast.calibration.shrinkage import KNOTS, GapPosterior, gap_basis, knot_basis, shrink_gaps
from lifecast.data.observed import observed_table, pool_years
from lifecast.data.series import Series
from lifecast.diagnostics import Diagnostic, warning
from lifecast.errors import DataError, runs
from lifecast.lifetable import LifeTableRules
from lifecast.parsing import Span
from lifecast.projection.draws import Draws

_WILD_RATIO, _STANDARD_ERRORS = 3.0, 3.0


@dataclass(frozen=True, eq=False, kw_only=True)
class GroupGaps:
    """The groups' counts in the pooled `years`, by group and age, and their fitted gaps."""

    names: tuple[str, ...]
    sex: str
    ages: Ints
    open_age: bool
    years: Ints
    deaths: Floats
    exposure: Floats
    posterior: GapPosterior

    def draw(self, group: int, draws: Draws, *, with_whole_error: bool = False) -> Floats:
        """Draw a group's gap by knot and path, with the whole's sampling error if asked."""
        points = self.posterior.draw_points(draws.generator("spread of groups"), draws.paths)
        error = None
        if with_whole_error:
            error = self.posterior.draw_whole_error(draws.generator("whole"), draws.paths)
        generator = draws.generator(f"gap of {self.names[group]}")
        return self.posterior.draw(group, points, generator, error)

    def crude(self, group: int | None) -> tuple[Ints, Floats, Floats]:
        """Return the ages of Chiang's table for a group or the whole, with e and its variance."""
        starts = band_starts(self.ages)
        deaths, exposure = (
            np.add.reduceat(
                counts.sum(axis=0) if group is None else counts[group], starts - self.ages[0]
            )
            for counts in (self.deaths, self.exposure)
        )
        if not self.open_age and self.ages[-1] < OPEN_AGE + 10:
            deaths[-1] = 0  # Without the oldest ages, the table cannot be closed.
        return starts, *chiang_expectancy(deaths, exposure, starts)

    def warnings(self) -> list[Diagnostic]:
        """Warn of each group whose deaths are several times, or a small part of, those expected."""
        doubts = []
        totals = self.deaths.sum(axis=1), self.posterior.expected.sum(axis=1)
        for name, actual, expected in zip(self.names, *totals, strict=True):
            least, most = expected / _WILD_RATIO, expected * _WILD_RATIO
            too_few = actual < least - _STANDARD_ERRORS * np.sqrt(least)
            if too_few or actual > most + _STANDARD_ERRORS * np.sqrt(most):
                doubts.append(
                    warning(
                        "wild-group",
                        f"{name} {self.sex} has {actual:,.0f} deaths in {runs(self.years)}, where "
                        f"the whole's rates give {expected:,.0f}.",
                        "If that is a mistake, that group's life expectancy is too "
                        f"{'low' if actual > expected else 'high'}, and the others' are moved "
                        "a little.",
                        "Check that its deaths and its population are for the same people.",
                    )
                )
        return doubts


def fit_gaps(parts: Sequence[Series], years: Span) -> GroupGaps:
    """Set each group's deaths in five-year bands against those at the whole's rates, and shrink.

    The deaths expected are worked out by single age and year, so a group's gap does not depend on
    how its people are spread within a band or over the years.
    """
    parts = [part.cut(years=years) for part in parts]
    whole = add_up(parts)
    deaths, exposure = stacked_counts(parts)
    for part, lived in zip(parts, exposure.sum(axis=(1, 2)), strict=True):
        if not lived > 0:
            raise DataError(
                f"{part.name} has no population in {runs(whole.years)}.",
                code="empty-group",
                remedy="Supply it, or list the other groups with [[population]].",
            )
    expected = (exposure * np.nan_to_num(whole.rates)).sum(axis=-1)
    deaths, exposure = deaths.sum(axis=-1), exposure.sum(axis=-1)
    starts = band_starts(whole.ages, int(whole.ages[-1]))
    basis = knot_basis((starts + np.append(starts[1:], whole.ages[-1] + 1)) / 2)
    if whole.open_age:
        basis[-1] = _open_band_basis(pool_years(whole, years))
    in_bands = (
        np.add.reduceat(counts, starts - whole.ages[0], axis=1)
        for counts in (np.where(expected > 0, deaths, 0.0), expected)
    )
    return GroupGaps(
        names=tuple(part.population for part in parts),
        sex=whole.sex,
        ages=whole.ages,
        open_age=whole.open_age,
        years=whole.years,
        deaths=deaths,
        exposure=exposure,
        posterior=shrink_gaps(next(in_bands), next(in_bands), basis),
    )


def _open_band_basis(whole: Series) -> Floats:
    """Return how the log of the open band's death rate, 1 / e, moves with the gap at each knot.

    It moves by less than the rates at single ages do, as higher rates leave the band younger.
    """
    table, age = observed_table(whole, int(whole.years[0])), int(whole.ages[-1])
    rates = table.closure.rates[age - table.first_age :, None]
    step = 0.01
    shifts = np.column_stack([np.zeros(len(KNOTS)), step * np.eye(len(KNOTS))])
    moved = rates * np.exp(gap_basis(age + np.arange(len(rates))) @ shifts)
    expectancy = LifeTableRules(whole.sex).expectancies(moved, age)[0]
    return np.log(expectancy[0] / expectancy[1:]) / step
