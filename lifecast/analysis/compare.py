"""Life expectancy under several models, side by side."""

from dataclasses import dataclass, field, replace

import pandas as pd

from lifecast.analysis.countries import JointComparison, compare_populations
from lifecast.analysis.published import Published, Sources, choose_published, with_published
from lifecast.analysis.request import across, expectancy_rows, figures_text, read_figures
from lifecast.analysis.run_models import basis_lines, caveats, fits_provenance, project_each
from lifecast.data.mortality import MortalityData, require_data
from lifecast.data.populations import Populations, each_population
from lifecast.errors import SettingError
from lifecast.messages import Messages
from lifecast.models.fit import Fit
from lifecast.models.window import FitYears, Models
from lifecast.parsing import Span
from lifecast.projection.projection import DEFAULT_PATHS, DEFAULT_SEED, Numbers
from lifecast.result import Result

DEFAULT_YEARS = (2030, 2045)
DEFAULT_AGES = (0, 65)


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


def compare(
    data: MortalityData,
    models: Models = None,
    *,
    at: Numbers = DEFAULT_YEARS,
    ages: Numbers = DEFAULT_AGES,
    kind: str = "period",
    paths: int = DEFAULT_PATHS,
    seed: int = DEFAULT_SEED,
    noise: bool = False,
    fit_years: FitYears = None,
    fit_ages: Span | None = None,
    published: Sources = False,
    populations: Populations = None,
    versus: str | None = None,
) -> Comparison | JointComparison:
    """Fit each model, and tabulate life expectancy with 80% and 95% prediction intervals.

    Parameters
    ----------
    data
        From `lifecast.read`. Its choice of sex is that of the figures.
    models
        Models, names such as "cso:long=0.01", or fits. By default, the standard set and every model
        that another package registers.
    at, ages
        The years and the ages of the figures, one or several of each.
    kind
        "period" uses one year's rates. "cohort" follows those who are of that age in that year.
    paths, seed
        The number of simulated futures, and the seed that fixes them.
    noise
        Add the sampling noise of an observed year to the intervals.
    fit_years, fit_ages
        The window of every model that does not set its own, as (first, last). The years may be
        "all" or "recent"; by default, those chosen with `select`, or else the last 30.
    published
        True adds the offices' own figures, in rows whose `model` is "published:cso-2023" and so
        on, with the columns `period` and `source`. Or give the UN's files, for any country.
    populations
        Codes or names of several that the data hold, to project on joint paths.
    versus
        One population to take from each of the others, path by path. It adds the columns
        `difference` and its bounds, from `difference_lower_80` to `difference_upper_95`.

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
    each, versus = _populations(data, populations, versus)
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
