"""Life expectancy under several models, side by side."""

from dataclasses import dataclass, field, replace

import pandas as pd

from lifecast.analysis.countries import JointComparison, compare_populations
from lifecast.analysis.published import Published, choose_published, with_published
from lifecast.analysis.request import across, expectancy_rows, figures_text, read_figures
from lifecast.analysis.run_models import basis_lines, caveats, fits_provenance, project_each
from lifecast.data.mortality import MortalityData, require_data
from lifecast.data.populations import Populations, each_population
from lifecast.errors import SettingError
from lifecast.messages import Messages
from lifecast.models.fit import Fit
from lifecast.options.declare import takes
from lifecast.options.projections import CompareOptions
from lifecast.result import Result


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Comparison(Result):
    """The result of `compare`, with its `fits` in order and any `published` figures."""

    picture = "fans:comparison"

    fits: tuple[Fit, ...]
    published: Published = field(default_factory=Published)

    def readable(self) -> pd.DataFrame:
        rows = self.rows.sort_values("year", kind="stable")
        text = figures_text(rows)
        if "period" in rows:
            longer = rows["period"] != rows["year"].astype(str)
            rows = rows.assign(
                model=rows["model"].mask(longer, rows["model"] + ", " + rows["period"])
            )
        return across(rows, text, ["year", "model"])


@takes(CompareOptions)
def compare(options: CompareOptions) -> Comparison | JointComparison:
    """Fit each model, and tabulate life expectancy with 80% and 95% prediction intervals.

    Returns
    -------
    Result
        `to_frame()` gives `model, population, sex, kind, age, year, central, lower_80, upper_80,
        lower_95, upper_95, converged`. It also has `fits`, `notes`, `warnings` and `plot()`.

    Examples
    --------
    >>> import lifecast as lc
    >>> result = lc.compare(lc.read(), ["cso", "lee-carter"], at=2045, ages=65, paths=1000)
    >>> result.to_frame()[["model", "sex", "central", "lower_95", "upper_95"]].round(1)
            model     sex  central  lower_95  upper_95
    0         cso    male     22.3      20.7      23.8
    1         cso  female     24.4      23.0      25.8
    2  lee-carter    male     22.9      21.3      24.3
    3  lee-carter  female     25.0      23.3      26.4
    """
    each, versus = _populations(options.data, options.populations, options.versus)
    models, kind, noise = options.models, options.kind, options.noise
    fit_years, fit_ages = options.fit_years, options.fit_ages
    published = options.published_from or options.published
    at, ages, paths, seed = options.at, options.ages, options.paths, options.seed
    for data in each:
        figures = replace(read_figures(data, at, ages, kind, paths, seed), noise=noise)
        if noise:
            data.series(data.fitted_sexes[0]).counts("Sampling noise")
    if len(each) > 1:
        return compare_populations(each, versus, models, figures, fit_years, fit_ages, published)

    fits, frames, messages = [], [], Messages()
    quoted = choose_published(data, published, figures, [kind], messages)
    for fit, projection in project_each(data, models, figures, fit_years, fit_ages, messages):
        fits.append(fit)
        frames.append(expectancy_rows(projection, figures))
    messages.note(*caveats(fits, "intervals"))
    rows = pd.concat(frames, ignore_index=True)
    if published is not False:
        rows = with_published(rows, {data.population: quoted})
    return Comparison(
        rows=rows,
        title=figures.title,
        basis=(
            *basis_lines(data, fits),
            figures.intervals_line,
            *quoted.basis(fits),
        ),
        notes=messages.notes,
        warnings=messages.warnings,
        provenance={
            **fits_provenance(data, fits),
            **figures.provenance(),
            "noise": noise,
            **quoted.provenance(),
        },
        fits=tuple(fits),
        published=quoted,
    )


def _populations(
    data: MortalityData, populations: Populations, versus: str | None
) -> tuple[list[MortalityData], str | None]:
    """Return the data of each population, that of `versus` among them, and its code."""
    require_data(data)
    each = [data] if populations is None else each_population(data, populations)
    if versus is None:
        return each, None
    code = data.origin.find(str(versus))
    if code not in [one.population for one in each]:
        each.append(data.select(population=code))
    if len(each) == 1:
        raise SettingError(f"versus is {versus!r}, which is the only population. Name another.")
    return each, code
