"""How fast mortality has fallen, by age and period (Naqvi and Whelan, Table 2)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lifecast.analysis.request import spread_out
from lifecast.analysis.run_models import basis_lines
from lifecast.analysis.trends.observations import (
    Observations,
    Pooled,
    pooled_sexes_notes,
)
from lifecast.analysis.trends.observed_periods import (
    age_bands,
    default_periods,
    period_ends,
    period_messages,
    period_names,
    person_years,
    pool_basis,
    read_periods,
)
from lifecast.analysis.trends.shock_years import shock_settings
from lifecast.arrays import Floats
from lifecast.data.mortality import require_data
from lifecast.data.series import Series, within
from lifecast.diagnostics import (
    Messages,
    note,
)
from lifecast.errors import DataError, runs
from lifecast.options.declare import takes
from lifecast.options.trends import ImprovementOptions
from lifecast.parsing import Span, as_span, span_text
from lifecast.result import Result, data_provenance

_LENGTHS = (10, 5, 3)
_AVERAGED = (10, 89)
_MAP_REACH = 2
_NOISY = 0.01
_COLUMNS = ["sex", "start", "end", "measure", "age_from", "age_to", "improvement", "standard_error"]


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class ImprovementRates(Result):
    """The result of `improvement_rates`.

    `by_year` has each band's improvement about every year (from two years before to two after, or
    between one table and the next), in the columns of the rows: from which the heat map is drawn.
    """

    picture = "trends:improvement"

    by_year: pd.DataFrame

    def readable(self) -> pd.DataFrame:
        rows = self.rows
        ages = [
            span_text(row["age_from"], row["age_to"]) + f" {row['measure']}".removesuffix(" band")
            for row in rows.to_dict("records")
        ]
        text = [
            "" if np.isnan(rate) else _per_cent(rate, error)
            for rate, error in zip(rows["improvement"], rows["standard_error"], strict=True)
        ]
        return spread_out(rows.assign(ages=ages), text, ["sex", "ages"], period_names(rows))

    def further_tables(self) -> dict[str, pd.DataFrame]:
        return {"By year": self.by_year}


@takes(ImprovementOptions)
def improvement_rates(options: ImprovementOptions) -> ImprovementRates:
    """Return the yearly fall in mortality by age band and period, with two averages of the bands.

    A band's rates at the two ends are weighted by the same exposure, so that a shift of the ages
    within it is not taken for a change in mortality. The standard errors are Poisson. Shock
    years have less weight in the pooled ends.

    Returns
    -------
    ImprovementRates
        A row for each sex, period and band or average: `sex`, `start`, `end`, `measure` ("band",
        "unweighted" or "weighted by deaths"), `age_from`, `age_to`, the yearly `improvement` as a
        fraction, and its `standard_error`. Its `by_year` has the same columns.

    Examples
    --------
    >>> import lifecast as lc
    >>> rows = improvement_rates(lc.read(sex="male"), "1996-2006").to_frame()
    >>> rows[["measure", "age_from", "age_to", "improvement"]].tail(2).round(3)
                   measure  age_from  age_to  improvement
    21          unweighted        10      89        0.031
    22  weighted by deaths        10      89        0.034
    """
    data, band, pool = options.data, options.band, options.pool
    require_data(data)
    averaged = as_span(_AVERAGED if options.ages is None else options.ages, "ages")
    by_sex = {sex: Observations(data, sex) for sex in data.sexes}
    first = by_sex[data.sexes[0]].until_shock
    spans = (
        default_periods(first, pool, _LENGTHS)
        if options.periods is None
        else read_periods(options.periods)
    )
    rows, yearly, in_full = [], [], set[int]()
    for sex, observed in by_sex.items():
        series = observed.series
        bands = age_bands(int(series.ages[0]), int(series.ages[-1]), band)
        inside = series.ages[within(series.ages, averaged)]
        if not inside.size:
            raise DataError(
                f"The averages are over ages {span_text(*averaged)}, but {series.name} has "
                f"{runs(series.ages)}.",
                code="ages-not-in-data",
                remedy="Choose [[ages]] within those.",
            )
        for span in spans:
            start, end = period_ends(observed, span, pool)
            in_full |= start.in_full | end.in_full
            rows += _band_rows((sex, *span), start, end, bands)
            rows += _average_rows((sex, *span), start, end, age_bands(inside[0], inside[-1], band))
        for span in _rolling_periods(observed.weighted, pool):
            start, end = (observed.about(year, pool) for year in span)
            yearly += _band_rows((sex, *span), start, end, bands)
    frame = pd.DataFrame(rows, columns=_COLUMNS)
    messages = Messages([*data.notes, *pooled_sexes_notes(data)])
    if frame["improvement"].isna().any():
        messages.add(
            note(
                "band-without-deaths",
                "A band with no deaths at one end has no figure, and is in no average.",
            )
        )
    if not first.has_counts:
        messages.add(
            note(
                "no-counts",
                "Without counts, the weights are life-table deaths, with no standard errors.",
            )
        )
    messages.include(period_messages(data, first, in_full, pool))
    title = "Fall in mortality, per cent a year"
    if (frame["standard_error"] > _NOISY).any():
        title += " (* a standard error above 1)"
    return ImprovementRates(
        rows=frame,
        title=title,
        basis=(*basis_lines(data, []), pool_basis(first, pool)),
        notes=messages.notes,
        warnings=messages.warnings,
        provenance={
            "data": data_provenance(data),
            "sex": data.sexes,
            "periods": spans,
            "band": band,
            "ages": averaged,
            "pool": pool,
            **shock_settings(data),
            "seed": None,
        },
        by_year=pd.DataFrame(yearly, columns=_COLUMNS),
    )


def _per_cent(rate: float, error: float) -> str:
    text = f"{round(100 * rate, 1) + 0.0:8.1f}"
    return f"{text}*" if error > _NOISY else text


def _rolling_periods(series: Series, pool: int) -> list[Span]:
    if series.sparse:
        return default_periods(series, pool)
    length = max(2 * _MAP_REACH, pool + 1)
    return [
        (year, year + length) for year in series.years.tolist() if year + length in series.years
    ]


def _by_band(start: Pooled, end: Pooled, bands: Sequence[Span]) -> tuple[Floats, Floats, Floats]:
    """Return each band's improvement, its standard error, and the deaths at its two ends."""
    member = np.array([within(start.series.ages, band) for band in bands], dtype=float)
    rates = np.column_stack([start.rates, end.rates])
    known = np.isfinite(rates).all(axis=1, keepdims=True)
    exposure = np.hstack([person_years(pooled.series) for pooled in (start, end)]) * known
    rates, years = np.nan_to_num(rates), end.time - start.time
    level = member @ (rates * exposure.sum(axis=1, keepdims=True))
    deaths = member @ (rates * exposure)
    with np.errstate(divide="ignore", invalid="ignore"):
        kept = np.where((level > 0).all(axis=1), (level[:, 1] / level[:, 0]) ** (1 / years), np.nan)
        error = kept * np.sqrt((1 / deaths).sum(axis=1)) / years
    return 1 - kept, error if start.series.has_counts else error * np.nan, deaths.sum(axis=1)


def _band_rows(labels: tuple, start: Pooled, end: Pooled, bands: Sequence[Span]) -> list[tuple]:
    rates, errors, _ = _by_band(start, end, bands)
    return [
        (*labels, "band", *band, *rest) for band, *rest in zip(bands, rates, errors, strict=True)
    ]


def _average_rows(labels: tuple, start: Pooled, end: Pooled, bands: Sequence[Span]) -> list[tuple]:
    rates, errors, deaths = _by_band(start, end, bands)
    known, rows = np.isfinite(rates), []
    for measure, weights in (("unweighted", np.ones(len(bands))), ("weighted by deaths", deaths)):
        share = weights[known] / (weights[known].sum() or 1)
        figures = share @ rates[known], np.linalg.norm(share * errors[known])
        rows.append(
            (
                *labels,
                measure,
                bands[0][0],
                bands[-1][1],
                *(figures if known.any() else [np.nan] * 2),
            )
        )
    return rows
