"""Comparing the models' recent change in life expectancy with the one that an office published."""

from collections.abc import Mapping, Sequence

import numpy as np

from lifecast.analysis.request import Figures
from lifecast.data.observed import expectancy_by_year
from lifecast.data.published.observed import PublishedChange, published_change
from lifecast.errors import without_warnings
from lifecast.models.fit import Fit


def change_lines(published: PublishedChange, fits: Sequence[Fit], figures: Figures) -> list[str]:
    """Return the line of a basis that sets each fit's change beside the published one."""
    fits = [fit for fit in fits if published_change(fit.data.population) == published]
    years = [published.since, *published.by_year]
    changes = [f"{published.publisher} {_in_words(published.by_year)}"]
    for fit in fits:
        e0 = np.mean([_expectancies(fit, sex, years, figures) for sex in fit.sexes], axis=0)
        if np.isfinite(e0).all():
            modelled = dict(zip(published.by_year, e0[1:] - e0[0], strict=True))
            changes.append(f"{fit.label} {_in_words(modelled)}")
    if len(changes) == 1:
        return []
    sexes = list(fits[0].sexes)
    whose = "the mean of the sexes" if len(sexes) > 1 else f"for {sexes[0]}"
    return [
        f"Change in life expectancy at birth since {published.since}: {'; '.join(changes)}. "
        f"Ours is {whose}, from the data where they hold the year. Theirs is from "
        f"{published.source}."
    ]


def _in_words(by_year: Mapping[int, float]) -> str:
    return ", ".join(f"{change:+.1f} by {year}" for year, change in by_year.items())


def _expectancies(fit: Fit, sex: str, years: Sequence[int], figures: Figures) -> list[float]:
    """Return e0 in each year: observed, or else projected; NaN where there is neither."""
    if fit.sexes[sex].first_age > 0:
        return [np.nan] * len(years)
    by_year: dict[int, float] = {}
    if fit.data.has_rates and fit.data.years[-1] >= years[0]:
        series = fit.data.series(sex).cut(years=(years[0], years[-1]))
        by_year.update(zip(series.years.tolist(), expectancy_by_year(series, 0), strict=True))
    if ahead := [year for year in years if year not in by_year and year >= fit.last_year]:
        with without_warnings():  # The user did not ask for these years.
            projection = fit.project(years[-1], figures.paths, figures.seed)
            by_year.update(zip(ahead, projection.central_expectancy(0, ahead, sex), strict=True))
    return [by_year.get(year, np.nan) for year in years]
