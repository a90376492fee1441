"""An open age group, such as 85+, is never fitted as a single age. It anchors the old-age curve."""

from dataclasses import replace
from typing import Any

import numpy as np

from lifecast.calibration.open_group import PREFIX, fit_anchor
from lifecast.data.mortality import MortalityData
from lifecast.data.series import Series
from lifecast.diagnostics import Diagnostic, warning
from lifecast.errors import FitError
from lifecast.models.sex_fit import SexFit
from lifecast.projection.surface import ClosedSurface, Surface, closure_of

_BLOCKS = ("rates", "deaths", "exposure")
_AGES_BELOW = 5


def with_open_group(cells: Series, data: MortalityData) -> Series:
    """Append an open group, split into single ages, if it starts just above the cells' last age."""
    observed = data.series(cells.sex)
    if not observed.open_age or observed.ages[-1] != cells.ages[-1] + 1:
        return cells
    return observed.keep(
        years=np.isin(observed.years, cells.years), ages=observed.ages >= cells.ages[0]
    ).ungrouped


def open_group_parameters(cells: Series, ungrouped: Series) -> dict[str, Any]:
    """Return what `with_open_group` added to the cells, for a fit to store."""
    if len(ungrouped.ages) == len(cells.ages):
        return {}
    blocks = {name: getattr(ungrouped, name) for name in _BLOCKS}
    return {
        PREFIX + name: block[len(cells.ages) :]
        for name, block in blocks.items()
        if block is not None
    }


def stored_cells(fitted: SexFit) -> Series:
    """Return a fit's cells, with the ages of its open group as they were when it was made."""
    series, parameters = fitted.series, fitted.parameters
    blocks: dict[str, Any] = {
        name: np.vstack([getattr(series, name), parameters[PREFIX + name]])
        for name in _BLOCKS
        if PREFIX + name in parameters
    }
    if not blocks:
        return series
    return replace(series, ages=series.ages[0] + np.arange(len(blocks["rates"])), **blocks)


def anchored(fitted: SexFit, ungrouped: Series, central: Surface) -> SexFit:
    """Anchor the old-age curve of a model whose rates end where the open group begins."""
    size = len(fitted.series.ages)
    if central.last_age != fitted.series.ages[-1]:
        return fitted
    try:
        closure = closure_of(central, fitted.last_year)
    except FitError:  # It is raised again if the fit is projected.
        return fitted
    if closure is None or closure.failure:
        return fitted
    deaths, exposure = (block[size:] for block in ungrouped.with_implied_counts().counts())
    has_exposure, closed = exposure.any(axis=0), ClosedSurface(central, closure)
    changes = np.array([closed.change(int(year))[0, 0] for year in ungrouped.years[has_exposure]])
    anchor = fit_anchor(
        closure, changes, deaths.sum(axis=0)[has_exposure], exposure[:, has_exposure]
    )
    return replace(fitted, parameters={**fitted.parameters, **anchor.parameters})


def uses_open_group(fitted: SexFit) -> bool:
    """Whether an open group had a part in a fit."""
    has_anchor = any(name.startswith(PREFIX) for name in fitted.parameters)
    return has_anchor or any(map(uses_open_group, fitted.members.values()))


def open_group_warnings(observed: Series) -> list[Diagnostic]:
    """Warn if an open group's death rate is lower than that of the ages just below it."""
    deaths, exposure = observed.with_implied_counts().counts()
    below = slice(-1 - _AGES_BELOW, -1)
    expected = exposure[-1].sum() * deaths[below].sum() / max(exposure[below].sum(), 1e-300)
    if deaths[-1].sum() >= expected - 3 * np.sqrt(expected):
        return []
    return [
        warning(
            "open-group-rate-low",
            f"The death rate at {observed.ages[-1]} and over is below that of the "
            f"{_AGES_BELOW} ages before.",
            "Life expectancy is probably too high.",
            "Check that row, or leave it out with "
            f"[[fit_ages={observed.ages[0]}-{observed.ages[-2]}]].",
        )
    ]
