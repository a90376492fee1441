"""The probability that life expectancy passes a given figure by a given year."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from lifecast.analysis.request import Figures, across
from lifecast.analysis.run_models import (
    basis_lines,
    fits_provenance,
    model_rows,
    project_each,
    requested_figures,
    simulation_line,
)
from lifecast.diagnostics import (
    Messages,
)
from lifecast.errors import SettingError, runs
from lifecast.models.fit import Fit
from lifecast.options.declare import takes
from lifecast.options.projections import ChanceOptions
from lifecast.projection.projection import Projection
from lifecast.result import Result


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Chances(Result):
    """The result of `chance_of_passing`."""

    picture = "policy:chances"

    def readable(self) -> pd.DataFrame:
        pairs = zip(self.rows["probability"], self.rows["probability_in_year"], strict=True)
        text = [f"{_per_cent(by)} ({_per_cent(then)})" for by, then in pairs]
        return across(self.rows, text, ["year", "model"])


def _per_cent(probability: float) -> str:
    """Write a probability, but never as 0% or 100%, which a simulation cannot show."""
    return "<1%" if probability < 0.01 else ">99%" if probability > 0.99 else f"{probability:.0%}"


@takes(ChanceOptions)
def chance_of_passing(options: ChanceOptions) -> Chances:
    """Return each model's probability that life expectancy at one age goes above `threshold`.

    `probability` is that it has done so in some year from the last one fitted up to the row's.
    `probability_in_year` is that it is above in that very year, which is less, as a good year can
    be followed by a bad one.

    Returns
    -------
    Result
        `to_frame()` gives `model, sex, kind, age, year, threshold, probability,
        probability_in_year, converged`.

    Examples
    --------
    >>> import lifecast as lc
    >>> result = lc.chance_of_passing(lc.read(), "cso", threshold=23, at=2045, paths=1000)
    >>> result.to_frame()[["sex", "probability"]].round(1)
          sex  probability
    0    male          0.2
    1  female          0.9
    """
    data, threshold = options.data, options.threshold
    figures = requested_figures(options, data)
    if len(figures.ages) > 1:
        raise SettingError(
            f"A threshold is for one age, not {runs(figures.ages)}.",
            code="several-ages",
            remedy="Give one age in [[ages]].",
        )

    def chance_rows(fit: Fit, projection: Projection) -> pd.DataFrame:
        return model_rows(fit, _chances(projection, fit.last_year, figures, threshold))

    messages = Messages()
    fits, frames = project_each(data, options, figures, messages, chance_rows)
    return Chances(
        rows=pd.concat(frames, ignore_index=True),
        title=f"Chance that {figures.kind} life expectancy has passed {threshold:g} years by each "
        "year (and is above it in that year)",
        basis=(
            *basis_lines(data, fits),
            simulation_line(figures),
            "A pass counts from the last year fitted, and not before.",
        ),
        notes=messages.notes,
        warnings=messages.warnings,
        provenance={**fits_provenance(data, fits), **figures.provenance(), "threshold": threshold},
    )


def _chances(
    projection: Projection, last_fitted: int, figures: Figures, threshold: float
) -> pd.DataFrame:
    """Return the shares of paths that have passed the threshold by each year, and are above it."""
    years = range(last_fitted, max(figures.years) + 1)
    yearly = replace(figures, years=sorted({*figures.years, *years}))
    parts = [part.samples(projection)[:, 0] > threshold for part in yearly.in_parts()]
    above = np.concatenate(parts, axis=1)
    passed, start = above.copy(), np.searchsorted(yearly.years, last_fitted)
    passed[:, start:] = np.logical_or.accumulate(above[:, start:], axis=1)
    columns = np.searchsorted(yearly.years, figures.years)
    return figures.cells().assign(
        threshold=threshold,
        probability=passed[:, columns].mean(axis=-1).ravel(),
        probability_in_year=above[:, columns].mean(axis=-1).ravel(),
    )
