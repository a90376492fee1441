"""`compare` for groups: each model is fitted to the whole, and each group follows its paths."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import pandas as pd

from lifecast.analysis.countries import DIFFERENCES, difference_of, with_difference_rows
from lifecast.analysis.groups.gaps import fit_gaps
from lifecast.analysis.groups.parts import WHOLE, Parts, as_parts
from lifecast.analysis.groups.walk import WANDER, GapWalks, project_group
from lifecast.analysis.request import Figures, across, comparison_title, with_kind
from lifecast.analysis.run_models import (
    basis_lines,
    caveats,
    figures_of_each_kind,
    fits_provenance,
    project_each,
)
from lifecast.analysis.trends.shock_years import reduced_weights
from lifecast.data.populations import each_population
from lifecast.diagnostics import Messages, note
from lifecast.errors import runs
from lifecast.models.fit import Fit
from lifecast.options.projections import CompareOptions
from lifecast.parsing import Span
from lifecast.projection.projection import Projection
from lifecast.result import Result

POOLED_YEARS = 3

_WANDERING = note(
    "wandering-gaps",
    "Each group's death rates are the whole's times a gap by age, which is shrunk towards nothing "
    "as far as the group's deaths are few. The best estimate holds the gap. On each path it "
    "wanders, at a pace that was estimated from Portugal's regions.",
)


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class GroupComparison(Result):
    """The result of `compare` for groups. `fits` are the whole's."""

    picture = "groups:projected"

    fits: tuple[Fit, ...]

    def readable(self) -> pd.DataFrame:
        rows = with_difference_rows(self.rows, self.provenance["versus"])
        return across(rows, rows["text"], with_kind(rows, ["year", "model", "population"]))


def compare_groups(options: CompareOptions) -> GroupComparison:
    """Tabulate the whole and each group under each model, and any difference from `versus`."""
    options.refuse("[[groups]]", "published", "published_from")
    # Two pins are linked on the whole's life expectancy, and not on each group's.
    groups = each_population(replace(options.data, pin_since=None), options.populations)
    parts, messages = as_parts(groups), Messages()
    whole = replace(parts.whole, pin_since=options.data.pin_since).select()
    versus = parts.find(options.versus)
    figures, *others = asked = figures_of_each_kind(options, whole)
    pooled = _last_years(parts, options)
    gaps = {sex: fit_gaps(series, pooled) for sex, series in parts.series.items()}
    for one_sex in gaps.values():
        messages.add(*one_sex.warnings())

    def rows_of(_: Fit, projection: Projection) -> pd.DataFrame:
        walks = {
            sex: GapWalks(gaps[sex], one_sex.draws, min(figures.years))
            for sex, one_sex in projection.by_sex.items()
        }
        projectors: dict[str, Callable[[], Projection]] = {WHOLE: partial(replace, projection)}
        for name, data in parts.groups.items():
            projectors[name] = partial(project_group, projection, data, walks)
        return pd.concat(
            [
                rows
                for figures_of_kind in asked
                for rows in _rows(projectors, versus, figures_of_kind)
            ]
        )

    fits, frames = project_each(whole, options, figures, messages, rows_of, others=others)
    messages.add(*caveats(fits, "intervals"), _WANDERING)
    years = next(iter(gaps.values())).years
    return GroupComparison(
        # No backtest covers a group's intervals.
        rows=pd.concat(frames, ignore_index=True).assign(held_95=float("nan")),
        title=comparison_title(asked),
        basis=(
            *basis_lines(whole, fits),
            f"The models are fitted to {WHOLE!r}, the sum of {len(parts.groups)} groups. Each "
            f"group's gap to it is from {runs(years)}.",
            figures.intervals_line,
            note("interval-record", "The groups' intervals are untested in the standard backtest."),
        ),
        notes=messages.notes,
        warnings=messages.warnings,
        provenance={
            **fits_provenance(whole, fits),
            **parts.provenance(),
            **figures.provenance(),
            "kind": options.kind,
            "noise": options.noise,
            "versus": versus,
            "gap_years": years.tolist(),
            "wander": WANDER,
        },
        fits=tuple(fits),
    )


def _last_years(parts: Parts, options: CompareOptions) -> Span:
    """Return the years that give the gaps: the last of the data, or of those to be fitted.

    Shock years at the end that are left out of the fit are left out here too.
    """
    years = parts.whole.years
    if isinstance(options.fit_years, tuple):
        years = parts.whole.select(years=options.fit_years).years
    weights = reduced_weights(parts.whole)
    last = max((year for year in years.tolist() if weights.get(year) != 0), default=years[-1])
    years = years[years <= last]
    return int(years[years > years[-1] - POOLED_YEARS][0]), int(years[-1])


def _rows(
    projectors: dict[str, Callable[[], Projection]], versus: str | None, figures: Figures
) -> list[pd.DataFrame]:
    """Return each population's rows. Only one group's paths, and those of `versus`, are held."""
    frames: dict[str, list[pd.DataFrame]] = {name: [] for name in projectors}
    for part in figures.in_parts():
        asked = part.ages, part.years, part.sexes, part.kind, part.noise
        other = None if versus is None else projectors[versus]().life_expectancy(*asked)
        for name, project in projectors.items():
            estimate = project().life_expectancy(*asked)
            rows = estimate.to_frame()
            if other is not None:
                rows[list(DIFFERENCES)] = difference_of(estimate, other).reshape(len(rows), -1)
            frames[name].append(rows)
    cells = figures.cells()
    return [cells.merge(pd.concat(parts))[parts[0].columns] for parts in frames.values()]
