"""A scheme given as its exposure and deaths by sex and age, as in the 2020 study's template."""

from dataclasses import replace

import numpy as np
import pandas as pd

from lifecast.diagnostics import Messages, data_note, warning
from lifecast.errors import DataError, runs
from lifecast.io.glossary import listed
from lifecast.io.limits import OLDEST_AGE
from lifecast.io.parse_cells import ALL_AGES, parse_age
from lifecast.io.table import Table
from lifecast.members import days, flags
from lifecast.members.dominance import dominant_totals
from lifecast.members.exposure import MEASURES
from lifecast.members.period import Period
from lifecast.members.scheme import Scheme
from lifecast.members.timeline import mean_date, yearly_timeline

MEANS = {
    "exposure_amount": ("mean_pension", "exposure"),
    "deaths_amount": ("mean_pension_at_death", "deaths"),
    "exposure_amount_squared": ("mean_pension_squared", "exposure"),
}
"""For each amount, the mean that a pool's file gives in its place, and what that is a mean over."""


def holds_totals(table: Table) -> bool:
    """Tell a table of totals from one of members."""
    return "birth_date" not in table and ("exposure" in table or "deaths" in table)


def read_totals(
    name: str, table: Table, checksum: str, labels: pd.DataFrame, period: Period | None, method: str
) -> Scheme:
    """Check a scheme's totals. An amount or a year that they do not give is NaN."""
    if lacking := [column for column in ("age", "exposure", "deaths") if column not in table]:
        headings = list(table.headings.values())
        raise DataError(
            f"{table.name} has no column for {' or '.join(lacking)}. Totals need sex, "
            "age, exposure and deaths, by single year of age. Its headings are "
            f"{listed(headings)}.",
            code="missing-column",
            remedy=f"{table.glossary.column_advice(lacking, headings)}",
        )
    if "method" in table:
        other = np.char.lower(table.text("method").astype(str)) != method
        table.refuse(other, "method", f"this study uses {method} exposure. See [[method]].")
    single = "give single years of age."
    codes, spans = table.parse("age", parse_age, single)
    low, high = np.array(spans)[codes].T
    detail = low != ALL_AGES[0]
    table.refuse(detail & ((low != high) | (low < 0) | (low > OLDEST_AGE)), "age", single)
    messages = Messages()
    if not detail.all():
        messages.add(
            data_note("totals-left-out", f"Left out as totals: row {runs(table.rows[~detail])}.")
        )
    table = table.keep(detail)

    cells = labels[detail].reset_index(drop=True).assign(sex=table.sexes(), age=low[detail])
    for column in ("year", *MEASURES):
        cells[column] = table.numbers(column) if column in table else np.nan
    for amount, (mean, count) in MEANS.items():
        if mean in table:
            cells[amount] = cells[amount].fillna(cells[count] * table.numbers(mean))
    _check_figures(table, cells)
    if period is not None:
        if period.last < period.valuation:
            messages.add(
                warning(
                    "late-reports-not-allowed-for",
                    "Totals cannot be cut short for late-reported deaths, so are as given.",
                    "If late deaths are missing, death rates are too low.",
                )
            )
        period = replace(period, extract=None)
        outside = (cells["year"] < period.first.year) | (cells["year"] > period.last.year)
        table.refuse(
            outside.to_numpy(),
            "year",
            f"the study runs from {period.first} to {period.last}. Change the dates or the rows.",
        )
    exposed = cells["exposure"].to_numpy() > 0
    cells = cells[exposed]
    if cells.empty:
        raise DataError(f"{name} has no exposure.", code="nobody-exposed", remedy="Check the file.")

    timeline = yearly_timeline(cells, period)
    if period is not None and len(timeline) in (0, len(period.years)):
        midpoint = days.in_years(
            (days.day_number(period.first) + days.day_number(period.last) + 1) / 2
        )
    else:
        midpoint = mean_date(timeline)
    if "method" not in table:
        messages.add(
            data_note(
                "exposure-method-assumed",
                f"The totals were taken to be {method} exposure, by age last birthday.",
            )
        )
    return Scheme(
        name=name,
        source=table.name,
        checksum=checksum,
        period=period,
        cells=cells,
        timeline=timeline,
        dominant=dominant_totals(cells, table.rows[exposed]),
        death_years=frozenset(timeline["year"][timeline["deaths"] > 0]),
        read=len(table),
        flags=(*flags.missing_deaths(cells), *flags.heaped_ages(cells)),
        notes=messages.notes,
        warnings=messages.warnings,
        midpoint=midpoint,
    )


def _check_figures(table: Table, cells: pd.DataFrame) -> None:
    for column in ("exposure", "deaths"):
        table.refuse(cells[column].isna().to_numpy(), column, "give a number, or 0 for none.")
    for column in MEASURES:
        table.refuse(cells[column].to_numpy() < 0, column, "it cannot be negative.")
    for deaths, exposure in (("deaths", "exposure"), ("deaths_amount", "exposure_amount")):
        unexposed = (cells[deaths] > 0) & (cells[exposure] == 0)
        table.refuse(unexposed.to_numpy(), deaths, "deaths need some exposure. Correct the row.")
    if "year" in table:
        years = cells["year"].to_numpy()
        table.refuse(~np.isin(years, np.arange(1900, 2201)), "year", "give one calendar year.")
    keys = table.cells.drop(columns=list(MEASURES), errors="ignore")
    table.refuse(keys.duplicated().to_numpy(), "age", "an earlier row has the same sex and age.")
