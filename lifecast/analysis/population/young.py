"""Death rates from birth, for a model that was fitted to the older ages alone."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from lifecast.arrays import Floats, Ints
from lifecast.diagnostics import Messages, warning
from lifecast.errors import LifecastError, SettingError, without_warnings
from lifecast.lifetable import TOP_AGE
from lifecast.projection.draws import Draws
from lifecast.projection.projection import Projection
from lifecast.projection.sex_projection import SexProjection
from lifecast.projection.surface import ALL_PATHS, Surface
from lifecast.valuation.source import DEFAULT_MODEL, Mortality


def from_birth(
    projection: Projection, mortality: Mortality, to: int, messages: Messages
) -> Projection:
    """Give the ages below a projection's first the default model's best estimate, and say so."""
    first = max(part.first_age for part in projection.by_sex.values())
    if first == 0:
        return projection
    refusal = SettingError(
        f"{projection.model} starts at age {first}, but a population needs death rates from birth.",
        code="no-young-ages",
        remedy="Use a table or data that start at age 0.",
    )
    if mortality.basis is not None:
        raise refusal
    older = next(iter(projection.by_sex.values()))
    window = int(older.series.years[0]), older.last_year
    try:
        with without_warnings():
            default = replace(mortality, model=DEFAULT_MODEL, fit_years=window, fit_ages=None)
            young = default.project(projection.by_sex, [to]).by_sex
    except LifecastError as error:
        raise refusal from error
    if any(sex not in young or young[sex].first_age > 0 for sex in projection.by_sex):
        raise refusal
    messages.add(
        warning(
            "young-ages-borrowed",
            f"{projection.model} starts at age {first}.",
            f"Younger people have the best estimate of {DEFAULT_MODEL} on every path, whatever "
            "the variant, so the intervals are a little too narrow.",
        )
    )
    by_sex = {
        sex: replace(
            old,
            build=partial(_joined, young[sex], old),
            converged=old.converged and young[sex].converged,
            pin=None,
            changes=(),
        )
        for sex, old in projection.by_sex.items()
    }
    return replace(projection, by_sex=by_sex)


def _joined(young: SexProjection, old: SexProjection, to: int, draws: Draws | None) -> Surface:
    return _JoinedSurface(
        young.finished(max(to, young.last_year), None), old.finished(max(to, old.last_year), draws)
    )


@dataclass(frozen=True, eq=False)
class _JoinedSurface(Surface):
    """One surface's rates below the first age of another, and that one's from there on."""

    young: Surface
    old: Surface
    first_age: int = 0
    last_age: int = TOP_AGE

    def rates(self, ages: Ints, years: Ints, paths: slice = ALL_PATHS) -> Floats:
        older = ages >= self.old.first_age
        parts = [
            surface.rates(ages[rows], years[rows] if len(years) > 1 else years, chosen)
            for surface, rows, chosen in ((self.young, ~older, ALL_PATHS), (self.old, older, paths))
            if rows.any()
        ]
        return np.vstack(
            [np.broadcast_to(rates, (len(rates), parts[-1].shape[1])) for rates in parts]
        )
