"""Structural breaks in a population's mortality index (Naqvi and Whelan, Figure 7)."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from lifecast.analysis.run_models import basis_lines, fits_provenance
from lifecast.analysis.trends.observed_periods import pandemic_warnings, person_years
from lifecast.analysis.trends.shock_years import shock_messages, shock_settings, unnamed_years
from lifecast.calibration.breaks import SHORTEST, find_breaks
from lifecast.data.mortality import require_data
from lifecast.diagnostics import (
    note,
)
from lifecast.errors import DataError, runs
from lifecast.models.window import fit_model
from lifecast.options.declare import takes
from lifecast.options.trends import BreaksOptions
from lifecast.parsing import span_text
from lifecast.result import Result

_COLUMNS = ["sex", "year", "significant", "p_value", "earliest", "latest"]


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class TrendBreaks(Result):
    """The result of `trend_breaks`. `index` has the columns sex, year, index and trend."""

    picture = "trends:breaks"

    index: pd.DataFrame

    def readable(self) -> pd.DataFrame:
        rows = self.rows
        table = rows[["sex", "year", "significant"]].assign(
            p=rows["p_value"].map("{:.4f}".format),
            range=list(map(span_text, rows["earliest"], rows["latest"])),
        )
        for side in ("before", "after"):
            table[f"fall {side}"] = rows[f"improvement_{side}"].map("{:.1%} a year".format)
        return table if rows["converged"].all() else table.assign(converged=rows["converged"])

    def further_tables(self) -> dict[str, pd.DataFrame]:
        return {"Index": self.index}


@takes(BreaksOptions)
def trend_breaks(options: BreaksOptions) -> TrendBreaks:
    """Test for changes of drift in each sex's Lee-Carter index.

    There is a row for each break, and one more, not `significant`, for the best further candidate.
    The improvement on either side is that of the ages at which deaths occur.

    Returns
    -------
    TrendBreaks
        The columns are `sex`, `year`, `significant`, `p_value`, the `earliest` and `latest` years
        of a rough 95% range, the yearly `improvement_before` and `improvement_after` as fractions,
        and `converged`. Its `index` holds the index and its broken trend.

    Notes
    -----
    Breaks are added one at a time, at least five years from each other and from the ends. Each step
    takes the greatest likelihood ratio for one more break, or for two that undo each other within
    20 years, and compares it with 1,999 indices simulated under the breaks found so far. The range
    of years holds those whose ratio is within 7.35 of the best.

    Examples
    --------
    Invented mortality that falls by 1% a year, and by 4% from 2000:

    >>> import lifecast as lc
    >>> cells = [(year, age) for year in range(1985, 2016) for age in range(60, 90)]
    >>> rows = pd.DataFrame(cells, columns=["year", "age"])
    >>> fall = 0.01 * (rows.year - 1985) + 0.03 * (rows.year - 2000).clip(lower=0)
    >>> deaths = np.random.default_rng(1).poisson(1000 * np.exp(0.1 * (rows.age - 60) - fall))
    >>> data = lc.read(rows.assign(sex="male", deaths=deaths, exposure=100_000))
    >>> trend_breaks(data, most=1).to_frame()[["year", "improvement_after"]].head(1).round(2)
       year  improvement_after
    0  2000               0.04
    """
    data, level = options.data, options.level
    require_data(data)
    # The fit says how it weighs the shock years. Nothing is projected, so no excess fades.
    messages = shock_messages([data], [], None, "")
    if (shocks := shock_settings(data)).get("shock_fade") is not None:
        data = data.with_shocks(shocks["shock_years"], 0.0)
    # A search for breaks is meant to take in every year.
    fit = fit_model("lee-carter", data, options.fit_years or "all", options.fit_ages)
    rows, indices, used = [], [], set[int]()
    for sex, fitted in fit.sexes.items():
        series, index = fitted.series, fitted.parameters["k"]
        if len(series.years) <= 2 * SHORTEST:
            raise DataError(
                f"A test for breaks needs at least {2 * SHORTEST + 1} years, but {series.name} "
                f"has {runs(series.years)}.",
                code="too-few-years",
                remedy="Give annual data, such as a folder of HMD files.",
            )
        breaks = find_breaks(index, series.years, most=options.most, level=level, seed=options.seed)
        deaths = (np.nan_to_num(series.rates) * person_years(series)).sum(axis=1)
        loading = np.average(fitted.parameters["b"], weights=deaths)
        for candidate in filter(None, [*breaks.found, breaks.rejected]):
            labels = (
                sex,
                candidate.year,
                candidate in breaks.found,
                candidate.p_value,
                candidate.earliest,
                candidate.latest,
            )
            falls = -np.expm1(loading * np.array([candidate.before, candidate.after]))
            rows.append((*labels, *falls, fitted.converged))
        columns = {"sex": sex, "year": series.years, "index": index, "trend": breaks.trend}
        indices.append(pd.DataFrame(columns))
        used.update(series.years)
    messages.add(*data.notes)
    messages.include(fit)
    messages.add(
        note(
            "break-spacing",
            f"Breaks are at least {SHORTEST} years from each other and from either end. The range "
            "is roughly 95%.",
        )
    )
    if data.sexes != data.fitted_sexes:
        messages.add(note("sexes-tested-apart", "Each sex has its own index, so each is tested."))
    consequence = "It can pass for a break or hide one, and makes the latest fall look too slow."
    messages.add(*pandemic_warnings(unnamed_years(data, used), consequence))
    return TrendBreaks(
        rows=pd.DataFrame(
            rows, columns=[*_COLUMNS, "improvement_before", "improvement_after", "converged"]
        ),
        title="Breaks in the drift of the Lee-Carter mortality index",
        basis=(
            *basis_lines(data, [fit]),
            f"Tested at the {level * 100:g}% level, allowing for the search over years. A row that "
            "is not significant is the best further candidate.",
        ),
        notes=messages.notes,
        warnings=messages.warnings,
        provenance={
            **fits_provenance(data, [fit]),
            "most": options.most,
            "level": level,
            "seed": options.seed,
        },
        index=pd.concat(indices, ignore_index=True),
    )
