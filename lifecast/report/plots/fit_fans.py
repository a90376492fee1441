"""Fans of a fit's indices, and of its death rates at a few ages."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from lifecast.arrays import Floats
from lifecast.errors import SettingError, without_warnings
from lifecast.parsing import Numbers, whole_numbers
from lifecast.projection.estimate import BOUNDS
from lifecast.projection.projection import Projection
from lifecast.report import style
from lifecast.report.plots import marks
from lifecast.report.plots.canvas import MOST_PANELS, Canvas, caption, sex_name

_USUAL_AGES = (65, 75, 85)


def index_fans(canvas: Canvas, projected: Projection) -> None:
    """Draw each index as it was fitted, and then its paths."""
    canvas.title = f"Projected indices: {projected.model}"
    with without_warnings():
        simulated = projected.simulated_indices()
    names = [str(name) for name in simulated]
    if len(names) > (most := MOST_PANELS // 2):
        canvas.remarks.append(f"The leading {most} of the {len(names)} indices are shown.")
        names = sorted(names, key=lambda name: int("0" + "".join(filter(str.isdigit, name))))[:most]
    axes = canvas.grid(len(names), len(projected.by_sex), 2.2)
    for column, (sex, one_sex) in zip(axes.T, projected.by_sex.items(), strict=True):
        best = {
            index_path.name: index_path
            for index_path in one_sex.build(projected.to, None).indices()
        }
        for ax, name in zip(column, names, strict=True):
            paths = simulated[name].sel(sex=sex)
            paths = paths.dropna(paths.dims[0])
            times, central = paths[paths.dims[0]].to_numpy(), np.median(paths, axis=1)
            if name in best and not projected.median:
                central = best[name].index[times - best[name].first, 0]
            _fan(canvas, ax, times, central, paths.to_numpy())
            across = "Year of birth" if "born" in paths.dims else "Year"
            ax.set(title=f"{sex_name(sex)}, {name}", xlabel=across, ylabel="Index")


def rate_fans(canvas: Canvas, projected: Projection, age: Numbers | None) -> None:
    """Draw the observed death rates at some ages, the fitted ones, and their paths."""
    canvas.title = f"Projected death rates: {projected.model}"
    fitted_ages = next(iter(projected.by_sex.values())).series.ages
    usual = [usual_age for usual_age in _USUAL_AGES if usual_age in fitted_ages] or [
        int(np.median(fitted_ages))
    ]
    ages = whole_numbers(usual if age is None else age, "age")
    if len(ages) > MOST_PANELS // 2:
        raise SettingError(
            f"{len(ages)} ages are too many to draw.",
            code="too-many-ages",
            remedy=f"Give {MOST_PANELS // 2} at most.",
        )
    axes = canvas.grid(len(ages), len(projected.by_sex), 2.2, sharey="row")
    for column, (sex, one_sex) in zip(axes.T, projected.by_sex.items(), strict=True):
        years = np.arange(one_sex.series.years[0], projected.to + 1)
        # Shock years and the pandemic's are not fitted, but they were observed.
        series = projected.data.series(sex).single_ages().cut(years=(years[0], one_sex.last_year))
        with without_warnings():
            paths = projected.simulated_rates(sex, ages, years.tolist()).to_numpy()[0]
            best = projected.rates(sex, years.tolist())
        for ax, at, drawn in zip(column, ages, paths, strict=True):
            central = np.median(drawn, axis=1) if projected.median else best.loc[at].to_numpy()
            _fan(canvas, ax, years, central, drawn)
            if at in series.ages:
                seen = series.rates[at - series.ages[0]]
                provisional = projected.data.provisional_years
                marks.observed(canvas, ax, pd.Series(seen, series.years), provisional)
                if (seen == 0).any():
                    canvas.remarks.append("Years with no deaths have no dot.")
            title = caption(pd.Series({"sex": sex, "age": at}), ["sex", "age"])
            ax.set(title=title, xlabel="Year", ylabel="Deaths per year lived")
    for row in axes:
        marks.logarithmic(row[0])
    canvas.subtitle = "The fans are of the underlying rates, without the noise of a year's deaths"
    sexes = list(projected.by_sex)
    canvas.warnings = list(
        projected.warnings_on(ages, [projected.to], sexes, "period", intervals=True, noise=True)
    )


def _fan(canvas: Canvas, ax: Axes, times: Floats, central: Floats, paths: Floats) -> None:
    ends = np.quantile(paths, list(BOUNDS.values()), axis=1)
    ax.plot(times, central, **canvas.key("Best estimate", color=style.colour(0)))
    marks.fan(canvas, ax, times, pd.DataFrame(ends.T, columns=list(BOUNDS)))
    marks.whole_numbers(ax.xaxis)
