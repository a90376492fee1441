"""The gap between the sexes in life expectancy, observed and projected."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from lifecast.analysis.request import Figures, across
from lifecast.analysis.run_models import (
    basis_lines,
    caveats,
    fits_provenance,
    model_rows,
    project_each,
    requested_figures,
    simulation_line,
)
from lifecast.arrays import Floats
from lifecast.data.mortality import MortalityData, require_data
from lifecast.data.observed import observed_table
from lifecast.data.series import BOTH_SEXES
from lifecast.diagnostics import (
    Messages,
)
from lifecast.errors import DataError
from lifecast.models.fit import Fit
from lifecast.options.declare import takes
from lifecast.options.projections import ProjectionOptions
from lifecast.projection.projection import Projection
from lifecast.result import Result


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class SexGap(Result):
    """The result of `sex_gap`."""

    picture = "policy:sex_gap"

    def readable(self) -> pd.DataFrame:
        rows = self.rows.sort_values("year", kind="stable")
        text = [
            f"{gap:.1f}" + ("" if np.isnan(lower) else f" ({lower:.1f} to {upper:.1f})")
            for gap, lower, upper in rows[["gap", "lower_95", "upper_95"]].to_numpy()
        ]
        return across(rows.assign(sex="gap in"), text, ["year", "model"])


@takes(ProjectionOptions)
def sex_gap(options: ProjectionOptions) -> SexGap:
    """Return female less male life expectancy under each model, with its 95% interval.

    A period figure for a year that the data hold is given as observed, under the model "observed",
    and under a model only if that was fitted to earlier years. A gap at birth of under two years is
    warned of.

    Returns
    -------
    Result
        `to_frame()` gives `model, kind, age, year, male, female, gap, lower_95, upper_95,
        converged`.

    Examples
    --------
    >>> import lifecast as lc
    >>> result = lc.sex_gap(lc.read(), "cso", at=[2015, 2045], ages=0, paths=1000)
    >>> result.to_frame()[["model", "year", "gap"]].round(1)
          model  year  gap
    0  observed  2015  4.0
    1       cso  2045  3.1
    """
    data = options.data
    require_data(data)
    if data.sexes != BOTH_SEXES:
        raise DataError(
            f"The gap needs male and female figures, but the data give {' and '.join(data.sexes)}.",
            code="needs-both-sexes",
            remedy="Give data for both, and leave out [[sex]].",
        )
    figures = requested_figures(options, data)
    can_observe = figures.kind == "period" and data.has_rates
    observed_years = [year for year in figures.years if can_observe and year in data.years]
    projected_fits, frames, messages = [], [], Messages()
    if observed_years:
        rows = _observed(data, replace(figures, years=observed_years))
        frames.append(rows.assign(model="observed", converged=True)[["model", *rows, "converged"]])

    def projected_rows(fit: Fit, projection: Projection) -> pd.DataFrame | None:
        years = [
            year for year in figures.years if year > fit.last_year or year not in observed_years
        ]
        if not years:
            return None
        return model_rows(fit, _projected(projection, replace(figures, years=years)))

    fits, answers = project_each(data, options, figures, messages, projected_rows, observed_years)
    for fit, answer in zip(fits, answers, strict=True):
        if answer is not None:
            projected_fits.append(fit)
            frames.append(answer)
    messages.add(*caveats(projected_fits, "sex gap"))
    return SexGap(
        rows=pd.concat(frames, ignore_index=True),
        title=f"Female less male {figures.kind} life expectancy in years, with 95% prediction "
        "intervals",
        basis=(*basis_lines(data, fits), simulation_line(figures)),
        notes=messages.notes,
        warnings=messages.warnings,
        provenance={**fits_provenance(data, fits), **figures.provenance()},
    )


def _projected(projection: Projection, figures: Figures) -> pd.DataFrame:
    frames = []
    for part in figures.in_parts():
        estimate = projection.life_expectancy(part.ages, part.years, BOTH_SEXES, part.kind)
        bounds = np.quantile(np.diff(estimate.samples, axis=0)[0], [0.025, 0.975], axis=-1)
        frames.append(_rows(part, estimate.central, bounds))
    return pd.concat(frames)


def _observed(data: MortalityData, figures: Figures) -> pd.DataFrame:
    values = np.full((2, len(figures.ages), len(figures.years)), np.nan)
    for i, sex in enumerate(BOTH_SEXES):
        for j, year in enumerate(figures.years):
            values[i, :, j] = observed_table(data.series(sex), year).expectancy(figures.ages)
    return _rows(figures, values, values * np.nan)


def _rows(figures: Figures, values: Floats, bounds: Floats) -> pd.DataFrame:
    (male, female), (lower, upper) = values.reshape(2, -1), bounds.reshape(2, -1)
    cells = replace(figures, sexes=("both",)).cells().drop(columns="sex")
    return cells.assign(male=male, female=female, gap=female - male, lower_95=lower, upper_95=upper)
