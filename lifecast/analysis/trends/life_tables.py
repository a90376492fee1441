"""Observed life tables, of one year or of several pooled."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from lifecast.analysis.trends.observations import (
    Observations,
    Pooled,
    closure_warning,
    pooled_sexes_notes,
    populations_provenance,
    populations_warnings,
    source_line,
)
from lifecast.analysis.trends.observed_periods import read_periods
from lifecast.analysis.trends.shock_years import shock_messages
from lifecast.data.observed import closed_life_table
from lifecast.data.populations import each_population
from lifecast.diagnostics import (
    Messages,
    note,
    warning,
)
from lifecast.errors import runs
from lifecast.options.declare import takes
from lifecast.options.trends import LifeTableOptions
from lifecast.parsing import Span, span_text
from lifecast.result import Result

_USUAL_YEARS = 3
_DECIMALS = {"mx": 6, "qx": 6, "lx": 1, "dx": 1, "Lx": 1, "Tx": 0, "ex": 2}


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class ObservedLifeTables(Result):
    """The result of `observed_life_tables`."""

    picture = "trends:life_tables"

    def readable(self) -> pd.DataFrame:
        rows = self.rows
        shown = rows[["population", "sex"] if rows["population"].any() else ["sex"]].assign(
            years=list(map(span_text, rows["start"], rows["end"])), age=rows["age"]
        )
        for name, places in _DECIMALS.items():
            cells = rows[name].map(f"{{:.{places}f}}".format)
            shown[name] = cells.str.rjust(cells.str.len().max())
        return shown.assign(extrapolated=rows["extrapolated"])


@takes(LifeTableOptions)
def observed_life_tables(options: LifeTableOptions) -> ObservedLifeTables:
    """Return period life tables of crude rates, each pooled over a range of years.

    Deaths and exposure are added up over the years; rates without counts are averaged. Shock years
    (`MortalityData.with_shocks`) have less weight in a range that holds other years too.

    Returns
    -------
    ObservedLifeTables
        A row for each `population`, `sex`, period (`start`, `end`) and `age`, with `mx`, `qx`,
        `lx`, `dx`, `Lx`, `Tx`, `ex`, whether it is `extrapolated`, and the pooled `deaths` and
        `exposure`, which are empty in extrapolated rows and without counts.

    Examples
    --------
    >>> import lifecast as lc
    >>> table = observed_life_tables(lc.read(sex="male"), periods="2006").to_frame()
    >>> table.loc[[0, 65], ["age", "lx", "ex"]].round(1)
        age        lx    ex
    0     0  100000.0  76.8
    65   65   85169.5  16.5
    """
    populations = each_population(options.data, options.populations)
    observations = [
        Observations(population, sex, open_row=True)
        for population in populations
        for sex in population.sexes
    ]
    spans = (
        [_latest(observations)]
        if options.periods is None
        else read_periods(options.periods, single_years=True)
    )
    messages = Messages(
        *((*population.notes, *pooled_sexes_notes(population)) for population in populations)
    )
    frames, in_full = [], set[int]()
    for observed in observations:
        for span in spans:
            for year in span:
                observed.require(year)
            pooled = observed.pooled(span)
            in_full |= pooled.in_full
            table, failure = closed_life_table(pooled.series, sum(span) // 2, options.closure, None)
            place = f"{pooled.series.name} in {span_text(*span)}"
            if failure:
                messages.add(closure_warning(pooled.series.name, pooled.years))
            else:
                messages.add(note("table-closure", table.attrs["closure"]))
            if len(pooled.years) <= span[1] - span[0]:
                messages.add(
                    warning(
                        "years-missing",
                        f"The table of {place} is of {runs(pooled.years)} alone.",
                        "The figures of the whole period could be higher or lower.",
                    )
                )
            frames.append(_labelled(table, pooled, span))
    dated = "in a table that has no other year"
    messages.add(*populations_warnings(populations))
    messages.include(
        shock_messages(
            populations,
            in_full,
            "in the tables",
            dated,
            nowhere_else=len(frames) == sum(len(population.sexes) for population in populations),
        )
    )
    return ObservedLifeTables(
        rows=pd.concat(frames, ignore_index=True),
        title="Observed period life tables",
        basis=(
            source_line(populations),
            "Rates are as the data give them. Years are pooled by adding deaths and exposure or, "
            "without those, by averaging rates. The last age of a table stands for that age and "
            "over.",
        ),
        notes=messages.notes,
        warnings=messages.warnings,
        provenance={
            **populations_provenance(populations),
            "periods": spans,
            "closure": options.closure,
            "seed": None,
        },
    )


def _latest(observations: list[Observations]) -> Span:
    last = min(int(observed.weighted.years[-1]) for observed in observations)
    first = last
    while last - first + 1 < _USUAL_YEARS and all(
        first - 1 in observed.series.years for observed in observations
    ):
        first -= 1
    return first, last


def _labelled(table: pd.DataFrame, pooled: Pooled, span: Span) -> pd.DataFrame:
    series = pooled.series
    labels = {"population": series.population, "sex": series.sex, "start": span[0], "end": span[1]}
    rows = pd.DataFrame({**labels, **table, "deaths": np.nan, "exposure": np.nan})
    if series.has_counts:
        observed = int((~table["extrapolated"]).sum())
        for name, counts in zip(("deaths", "exposure"), series.counts(), strict=True):
            rows[name] = pd.Series(counts[:observed, 0])
    return rows
