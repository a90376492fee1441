"""The probability that life expectancy passes a given figure by a given year."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from lifecast.analysis.request import across, read_figures
from lifecast.analysis.run_models import run_models
from lifecast.data.mortality import MortalityData
from lifecast.errors import SettingError, runs
from lifecast.models.fit import Fit
from lifecast.models.window import FitYears, Models
from lifecast.options.common import DEFAULT_YEARS
from lifecast.parsing import Span, check_range, coerce
from lifecast.projection.projection import DEFAULT_PATHS, DEFAULT_SEED, Numbers, Projection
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
    """A simulation cannot show that something is certain or impossible."""
    return "<1%" if probability < 0.01 else ">99%" if probability > 0.99 else f"{probability:.0%}"


def chance_of_passing(
    data: MortalityData,
    models: Models = None,
    *,
    threshold: float,
    at: Numbers = DEFAULT_YEARS,
    ages: Numbers = 65,
    kind: str = "period",
    paths: int = DEFAULT_PATHS,
    seed: int = DEFAULT_SEED,
    fit_years: FitYears = None,
    fit_ages: Span | None = None,
) -> Chances:
    """Return each model's probability that life expectancy at one age goes above `threshold`.

    `probability` is that it has done so in some year from the last one fitted up to the row's.
    `probability_in_year` is that it is above in that very year, which is less, as a good year can
    be followed by a bad one.

    Parameters
    ----------
    threshold
        The life expectancy to pass, in years.
    data, models, at, ages, kind, paths, seed, fit_years, fit_ages
        As for `compare`.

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
    1  female          1.0
    """
    threshold = coerce(threshold, float, "threshold")
    check_range("threshold", threshold, 0, 150, ", in years")
    figures = read_figures(data, at, ages, kind, paths, seed)
    if len(figures.ages) > 1:
        raise SettingError(
            f"A threshold is for one age, not {runs(figures.ages)}. Give one (--ages)."
        )

    def question(fit: Fit, projection: Projection) -> pd.DataFrame:
        years = range(fit.last_year, max(figures.years) + 1)
        every = replace(figures, years=sorted({*figures.years, *years}))
        parts = [part.samples(projection)[:, 0] > threshold for part in every.in_parts()]
        above = np.concatenate(parts, axis=1)
        passed, start = above.copy(), np.searchsorted(every.years, fit.last_year)
        passed[:, start:] = np.logical_or.accumulate(above[:, start:], axis=1)
        places = np.searchsorted(every.years, figures.years)
        by, then = (one[:, places].mean(axis=-1).ravel() for one in (passed, above))
        return figures.cells().assign(threshold=threshold, probability=by, probability_in_year=then)

    fields = run_models(data, models, figures, question, fit_years, fit_ages, threshold=threshold)
    fields["basis"] += ("A pass counts from the last year fitted, and not before.",)
    return Chances(
        title=f"Chance that {kind} life expectancy has passed {threshold:g} years by each year "
        "(and is above it in that year)",
        **fields,
    )
