"""Age-standardised death rates across populations (Naqvi and Whelan, Figure 1)."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from lifecast.analysis.request import spread_out
from lifecast.analysis.trends.observations import (
    Observations,
    pooled_sexes_notes,
    populations_provenance,
    populations_warnings,
    source_line,
)
from lifecast.analysis.trends.observed_periods import (
    pandemic_warnings,
    person_years,
    read_periods,
)
from lifecast.analysis.trends.shock_years import shock_messages, unnamed_years
from lifecast.arrays import Floats
from lifecast.data.populations import each_population
from lifecast.data.series import Series, within
from lifecast.diagnostics import (
    Messages,
    warning,
)
from lifecast.errors import DataError, runs
from lifecast.lifetable import TOP_AGE
from lifecast.options.declare import takes
from lifecast.options.trends import StandardisedOptions
from lifecast.parsing import Span, as_span, span_text
from lifecast.result import Result

EUROPEAN_STANDARD = {
    **{0: 1000, 1: 4000, 5: 5500, 10: 5500, 15: 5500, 20: 6000, 25: 6000, 30: 6500, 35: 7000},
    **{40: 7000, 45: 7000, 50: 7000, 55: 6500, 60: 6000, 65: 5500, 70: 5000, 75: 4000, 80: 2500},
    **{85: 1500, 90: 800, 95: 200},
}
"""People in each band, by first age (Eurostat 2013, Revision of the Standard Population)."""

_TURNS = (1980, 2000, 2011)  # The paper's first year, and those between which the fall was fastest.
_PER = 100_000


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class StandardisedRates(Result):
    """The result of `standardised_rates`.

    `lines` has a row for each population, sex and period: the trend line's `start` and `end` year,
    its `start_rate` and `end_rate`, and its yearly `improvement`.
    """

    picture = "trends:standardised"

    lines: pd.DataFrame

    def readable(self) -> pd.DataFrame:
        lines, down = self.lines, ["sex", "population"]
        years = {*lines["start"], *lines["end"]} or {*self.rows["year"]}
        shown = self.rows[self.rows["year"].isin(years)]
        rates = spread_out(
            shown, shown["rate"].map("{:5.0f}".format), down, shown["year"].astype(str)
        )
        periods = map(span_text, lines["start"], lines["end"])
        falls = spread_out(lines, map("{:9.1%}".format, lines["improvement"]), down, periods)
        table = rates[[*down, *sorted(rates.columns[2:])]]
        return table.merge(falls, "left", down) if len(lines) else table

    def further_tables(self) -> dict[str, pd.DataFrame]:
        return {"Trend lines": self.lines}


@takes(StandardisedOptions)
def standardised_rates(options: StandardisedOptions) -> StandardisedRates:
    """Return deaths per 100,000 of the 2013 European Standard Population, in each year.

    Shock years have less weight in the trend lines.

    Returns
    -------
    StandardisedRates
        A row for each population, sex and year: `population`, `sex`, `year`, `rate`, its
        `standard_error`, and the yearly `improvement` of the trend line that the year lies on. Its
        `lines` hold the trend lines.

    Examples
    --------
    >>> import lifecast as lc
    >>> rows = standardised_rates(lc.read(sex="male"), periods="2002-2015").to_frame()
    >>> rows[["year", "rate"]].round()
       year    rate
    0  2002  6240.0
    1  2006  5358.0
    2  2010  4536.0
    3  2015  4156.0
    """
    ages = options.ages
    populations, ages = each_population(options.data, options.populations), as_span(ages, "ages")
    observations = [
        Observations(population, sex) for sex in populations[0].sexes for population in populations
    ]
    spans = (
        _default_periods([observed.series for observed in observations])
        if options.periods is None
        else read_periods(options.periods)
    )
    shown = (min(spans)[0], max(last for _, last in spans))
    frames, lines, messages = [], [], Messages(*(population.notes for population in populations))
    for observed in observations:
        series, weighted = observed.series.cut(years=shown), observed.weighted.cut(years=shown)
        rates, errors = _standardised(series, ages)
        known = np.isfinite(rates)
        if not known.any():
            raise DataError(
                f"{series.name} has no year in {span_text(*shown)} with rates at ages "
                f"{span_text(*ages)}.",
                code="nothing-to-standardise",
                remedy="Choose other [[periods]] or [[ages]].",
            )
        if not known.all():
            messages.add(
                warning(
                    "ages-missing",
                    f"{series.name} lacks some ages in {runs(series.years[~known])}.",
                    "Those years have no rate. The other figures are not affected.",
                )
            )
        labels = {"population": series.population, "sex": series.sex}
        frame = pd.DataFrame({**labels, "year": series.years, "rate": rates})
        frames.append(frame.assign(standard_error=errors, improvement=np.nan))
        counted = _standardised(weighted, ages)[0]
        for span in reversed(spans):
            inside = within(weighted.years, span) & (counted > 0)
            if inside.sum() < 2:
                messages.add(
                    warning(
                        "too-few-years",
                        f"{series.name} has too few years for a trend in {span_text(*span)}.",
                        "That period has no trend line. The other figures are not affected.",
                    )
                )
                continue
            used = weighted.years[inside]
            years, (slope, level) = used[[0, -1]], np.polyfit(used, np.log(counted[inside]), 1)
            frames[-1].loc[np.isin(series.years, used), "improvement"] = -np.expm1(slope)
            lines.append(
                (*labels.values(), *years, *np.exp(level + slope * years), -np.expm1(slope))
            )
    columns = ["population", "sex", "start", "end", "start_rate", "end_rate", "improvement"]
    rows = pd.concat(frames, ignore_index=True)
    messages.add(*populations_warnings(populations))
    messages.add(*pooled_sexes_notes(populations[0]))
    ordinary = {
        year
        for population in populations
        for year in unnamed_years(population, population.years.tolist())
    }
    messages.add(
        *pandemic_warnings(
            ordinary & set(rows["year"]),
            "Its excess deaths bend the trend lines: a fall up to it is too slow, and one "
            "from it too fast.",
        )
    )
    messages.include(
        shock_messages(
            populations, rows["year"], "in the trend lines", "in their own rates, as observed"
        )
    )
    return StandardisedRates(
        rows=rows,
        title=f"Deaths per 100,000 at ages {span_text(*ages)}, and their yearly fall",
        basis=(
            source_line(populations),
            "Standardised to the 2013 European Standard Population. Trends are log-linear.",
        ),
        notes=messages.notes,
        warnings=messages.warnings,
        provenance={
            **populations_provenance(populations),
            "ages": ages,
            "periods": spans,
            "seed": None,
        },
        lines=pd.DataFrame(lines, columns=columns).sort_values(
            "start", kind="stable", ignore_index=True
        ),
    )


def _default_periods(all_series: list[Series]) -> list[Span]:
    first, last = (
        min(int(series.years[0]) for series in all_series),
        min(int(series.years[-1]) for series in all_series),
    )
    if any(series.sparse for series in all_series) or last <= max(first, _TURNS[0]):
        return [(first, last)]
    first = max(first, _TURNS[0])
    return list(pairwise([first, *(year for year in _TURNS if first < year < last), last]))


def _standardised(series: Series, ages: Span) -> tuple[Floats, Floats]:
    """Weight each band's crude rate; a band that the ages cut counts in proportion."""
    if ages[0] < series.ages[0] or ages[1] > series.ages[-1]:
        raise DataError(
            f"The ages asked for are {span_text(*ages)}, but {series.name} has single ages "
            f"{runs(series.ages)}.",
            code="ages-not-in-data",
            remedy="Choose [[ages]] within those.",
        )
    edges = np.array([*EUROPEAN_STANDARD, TOP_AGE + 1])
    inside = within(series.ages, ages)
    member = ((series.ages >= edges[:-1, None]) & (series.ages < edges[1:, None]) & inside) * 1.0
    # The last band is open, but nearly all of it is in its first five years.
    weights = np.minimum(member.sum(axis=1) / np.minimum(np.diff(edges), 5), 1)
    weights *= list(EUROPEAN_STANDARD.values())
    member, weights = member[weights > 0], _PER * weights[weights > 0] / weights.sum()
    exposure = member @ (lived := person_years(series))
    deaths = member @ (np.nan_to_num(series.rates) * lived)
    # An age that nobody reached is no gap in the data.
    missing = np.isnan(series.rates) & (series.exposure != 0)
    with np.errstate(divide="ignore", invalid="ignore"):
        rates = np.where(missing[inside].any(axis=0), np.nan, weights @ (deaths / exposure))
        errors = np.sqrt(weights**2 @ (deaths / exposure**2))
    return rates, np.where(np.isfinite(rates) & series.has_counts, errors, np.nan)
