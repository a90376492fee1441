"""Life expectancy under several models, side by side."""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field

import pandas as pd

from lifecast.analysis.countries import JointComparison, compare_populations
from lifecast.analysis.groups.comparison import GroupComparison, compare_groups
from lifecast.analysis.published import Published, choose_published, with_published
from lifecast.analysis.request import (
    Figures,
    by_kind_and_year,
    comparison_title,
    expectancy_rows,
    figures_text,
)
from lifecast.analysis.run_models import (
    basis_lines,
    caveats,
    figures_of_each_kind,
    fits_provenance,
    project_each,
)
from lifecast.analysis.track_record import (
    across_with_record,
    comparison_lines,
    narrow_notes,
    with_held_95,
)
from lifecast.data.mortality import MortalityData, require_data
from lifecast.data.populations import Populations, each_population
from lifecast.diagnostics import (
    Messages,
)
from lifecast.errors import SettingError
from lifecast.models.fit import Fit
from lifecast.options.declare import takes
from lifecast.options.projections import CompareOptions
from lifecast.parallel import shows_progress
from lifecast.progress import live_board
from lifecast.projection.projection import Projection
from lifecast.result import Result
from lifecast.text import terminal_tables


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Comparison(Result):
    """The result of `compare`, with its `fits` in order and any `published` figures."""

    picture = "fans:comparison"

    fits: tuple[Fit, ...]
    published: Published = field(default_factory=Published)

    def readable(self) -> pd.DataFrame:
        rows = by_kind_and_year(self.rows)
        return across_with_record(rows, figures_text(rows), ["year", "model"], self.fits)


@takes(CompareOptions)
def compare(options: CompareOptions) -> Comparison | JointComparison | GroupComparison:
    """Fit each model, and tabulate life expectancy with 80% and 95% prediction intervals.

    Returns
    -------
    Result
        `to_frame()` gives `model, population, sex, kind, age, year, central, lower_80, upper_80,
        lower_95, upper_95, converged`, and last `held_95`: the share of outcomes inside that
        model's 95% interval in the standard test, for that figure and about that far ahead, or NaN
        if it is untested. It also has `fits`, `notes`, `warnings` and `plot()`.

    Examples
    --------
    >>> import lifecast as lc
    >>> result = lc.compare(lc.read(), ["cso", "lee-carter"], at=2045, ages=65, paths=1000)
    >>> result.to_frame()[["model", "sex", "central", "lower_95", "upper_95"]].round(1)
            model     sex  central  lower_95  upper_95
    0         cso    male     22.3      20.3      24.3
    1         cso  female     24.4      22.6      26.2
    2  lee-carter    male     22.9      21.3      24.3
    3  lee-carter  female     25.0      23.3      26.4
    """
    if options.groups:
        return compare_groups(options)
    populations, versus = _populations(options.data, options.populations, options.versus)
    for data in populations:  # Each population must be able to give the figures.
        asked = figures_of_each_kind(options, data)
        if options.noise:
            data.series(data.fitted_sexes[0]).counts("Sampling noise")
    if len(populations) > 1:
        return compare_populations(populations, versus, asked, options)

    published = options.published_sources
    messages, figures, kinds = Messages(), asked[0], [of_kind.kind for of_kind in asked]
    quoted = choose_published(data, published, figures, kinds, messages)
    shown = quoted.with_their_years(asked, data)
    with _rows_shown_as_made(shown) as rows_of:
        fits, frames = project_each(data, options, shown[0], messages, rows_of, others=shown[1:])
    messages.add(*caveats(fits, "intervals"), *narrow_notes(fits, kinds))
    rows = pd.concat(frames, ignore_index=True)
    if published is not False:
        rows = with_published(rows, {data.population: quoted})
    return Comparison(
        rows=with_held_95(rows, fits),
        title=comparison_title(asked),
        basis=(
            *basis_lines(data, fits),
            figures.intervals_line,
            *comparison_lines(fits, kinds),
            *quoted.basis(fits),
        ),
        notes=messages.notes,
        warnings=messages.warnings,
        provenance={
            **fits_provenance(data, fits),
            **figures.provenance(),
            "kind": options.kind,
            "noise": options.noise,
            **quoted.provenance(),
        },
        fits=tuple(fits),
        published=quoted,
    )


@contextmanager
def _rows_shown_as_made(
    each_kind: Sequence[Figures],
) -> Iterator[Callable[[Fit, Projection], pd.DataFrame]]:
    """Give a function that makes a model's rows. A terminal shows the table as it fills in."""
    fits: list[Fit] = []
    frames: list[pd.DataFrame] = []
    # If the figures are piped, their reader may be drawing on the same terminal.
    is_watched = shows_progress() and sys.stdout is not None and sys.stdout.isatty()
    with live_board() if is_watched else nullcontext() as board:

        def rows_of(fit: Fit, projection: Projection) -> pd.DataFrame:
            fits.append(fit)
            frames.append(
                pd.concat([expectancy_rows(projection, of_kind) for of_kind in each_kind])
            )
            if board is not None:
                rows = with_held_95(pd.concat(frames, ignore_index=True), fits)
                so_far = Comparison(rows=rows, title=comparison_title(each_kind), fits=tuple(fits))
                with terminal_tables():
                    board.show(so_far.to_text())
            return frames[-1]

        yield rows_of


def _populations(
    data: MortalityData, populations: Populations, versus: str | None
) -> tuple[list[MortalityData], str | None]:
    """Return the data of each population, that of `versus` among them, and its code."""
    require_data(data)
    chosen = [data] if populations is None else each_population(data, populations)
    if versus is None:
        return chosen, None
    code = data.origin.find(versus)
    if code not in [population_data.population for population_data in chosen]:
        chosen.append(data.select(population=code))
    if len(chosen) == 1:
        raise SettingError(
            f"[[versus]] is {versus!r}, which is the only population.",
            code="one-population",
            remedy="Name another.",
        )
    return chosen, code
