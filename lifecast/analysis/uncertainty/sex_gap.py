"""The gap between the sexes in life expectancy, observed and projected."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from lifecast.analysis.request import Figures, across, read_figures
from lifecast.analysis.run_models import caveats, run_models
from lifecast.arrays import Floats
from lifecast.data.mortality import MortalityData, require_data
from lifecast.data.observed import observed_table
from lifecast.data.series import BOTH_SEXES
from lifecast.errors import DataError
from lifecast.models.fit import Fit
from lifecast.models.window import FitYears, Models
from lifecast.options.common import DEFAULT_AGES, DEFAULT_YEARS
from lifecast.parsing import Span
from lifecast.projection.projection import DEFAULT_PATHS, DEFAULT_SEED, Numbers, Projection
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


def sex_gap(
    data: MortalityData,
    models: Models = None,
    *,
    at: Numbers = DEFAULT_YEARS,
    ages: Numbers = DEFAULT_AGES,
    kind: str = "period",
    paths: int = DEFAULT_PATHS,
    seed: int = DEFAULT_SEED,
    fit_years: FitYears = None,
    fit_ages: Span | None = None,
) -> SexGap:
    """Return female less male life expectancy under each model, with its 95% interval.

    A period figure for a year that the data hold is given as observed, under the model "observed",
    and under a model only if that was fitted to earlier years. A gap at birth of under two years is
    warned of.

    Parameters
    ----------
    data, models, at, ages, kind, paths, seed, fit_years, fit_ages
        As for `compare`.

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
    require_data(data)
    if data.sexes != BOTH_SEXES:
        raise DataError(
            f"The gap needs male and female figures, but the data give {' and '.join(data.sexes)}. "
            "Give data for the two, and leave out --sex."
        )
    figures = read_figures(data, at, ages, kind, paths, seed)
    seen = [
        year for year in figures.years if kind == "period" and data.has_rates and year in data.years
    ]

    observed = _observed(data, replace(figures, years=seen)).assign(converged=True)
    projected: list[Fit] = []

    def question(fit: Fit, projection: Projection) -> pd.DataFrame:
        years = [year for year in figures.years if year > fit.last_year or year not in seen]
        if years:
            projected.append(fit)
        frames = []
        for part in replace(figures, years=years).in_parts():
            estimate = projection.life_expectancy(part.ages, part.years, BOTH_SEXES, kind)
            bounds = np.quantile(np.diff(estimate.samples, axis=0)[0], [0.025, 0.975], axis=-1)
            frames.append(_rows(part, estimate.central, bounds))
        return pd.concat(frames) if frames else _observed(data, replace(figures, years=[]))

    fields = run_models(data, models, figures, question, fit_years, fit_ages, seen)
    fields["warnings"] += caveats(projected, "sex gap")
    if seen:
        observed.insert(0, "model", "observed")
        parts = [observed, fields["rows"]] if len(fields["rows"]) else [observed]
        fields["rows"] = pd.concat(parts, ignore_index=True)
    return SexGap(
        title=f"Female less male {kind} life expectancy in years, with 95% prediction intervals",
        **fields,
    )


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
