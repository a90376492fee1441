"""The answers of results that describe the data: life tables, trends and checks."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from lifecast.analysis.data_checks import DataChecks
from lifecast.analysis.graduated.result import GraduatedLifeTables
from lifecast.analysis.groups.parts import WHOLE
from lifecast.analysis.groups.tables import GroupLifeTables
from lifecast.analysis.trends.breaks import TrendBreaks
from lifecast.analysis.trends.expectancy import ObservedExpectancy
from lifecast.analysis.trends.gains import Gains, GainsByAge
from lifecast.analysis.trends.improvement import ImprovementRates
from lifecast.analysis.trends.life_tables import ObservedLifeTables
from lifecast.analysis.trends.standardised import StandardisedRates
from lifecast.parsing import span_text
from lifecast.report.html import words
from lifecast.report.html.words import at_age, by_sex, rows_of


def _latest(rows: pd.DataFrame, *columns: str) -> pd.DataFrame:
    """Keep the first population's rows that have the greatest value of each column in turn."""
    if "population" in rows:
        rows = rows[rows["population"] == rows["population"].iloc[0]]
    for column in columns:
        rows = rows[rows[column] == rows[column].max()]
    return rows


def _where(rows: pd.DataFrame) -> str:
    return f" in {place}" if (place := rows["population"].iloc[0]) else ""


def _expectancies(rows: pd.DataFrame, column: str, when: object) -> str:
    youngest, older = rows["age"].min(), words.pension_age_among(rows["age"])

    def figures(age: int) -> str:
        return by_sex(rows[rows["age"] == age], lambda row: f"{getattr(row, column):.1f} years")

    further = f" At {older} it was a further {figures(older)}." if older != youngest else ""
    return (
        f"In {when}, period life expectancy {at_age(youngest)}{_where(rows)} was "
        f"{figures(youngest)}.{further}"
    )


def _years(result: GraduatedLifeTables) -> str:
    return span_text(min(result.provenance["years"]), max(result.provenance["years"]))


def _graduated(result: GraduatedLifeTables) -> str:
    return _expectancies(_latest(result.table), "ex", _years(result))


def _groups(result: GroupLifeTables) -> str:
    rows = result.table[result.table["age"] == result.table["age"].min()]
    whole = by_sex(rows[rows["population"] == WHOLE], lambda row: f"{row.ex:.1f} years")
    return (
        f"In {_years(result)}, period life expectancy {at_age(rows['age'].min())} ran "
        f"{words.ranges_among(rows[rows['population'] != WHOLE], 'ex')}. In all the groups "
        f"together it was {whole}."
    )


def _life_tables(result: ObservedLifeTables) -> str:
    rows = _latest(result.rows, "end", "start")
    return _expectancies(rows, "ex", span_text(*rows[["start", "end"]].iloc[0]))


def _observed(result: ObservedExpectancy) -> str:
    known = result.rows.dropna(subset="value")
    if known.empty:
        return ""
    rows = _latest(known, "year")
    return _expectancies(rows, "value", rows["year"].iloc[0])


def _gains(result: Gains) -> str:
    rows = _latest(result.rows, "end", "start")
    row = rows_of(rows)[0]
    return (
        f"From {row.start} to {row.end}, period life expectancy {at_age(row.first_age)} changed by "
        f"{by_sex(rows, lambda row: f'{words.change(row.gain, 2)} years')}."
    )


def _gains_by_age(result: GainsByAge) -> str:
    rows = _latest(result.rows, "end", "start").dropna(subset="gain")
    bands = rows[rows["age_to"] - rows["age_from"] < rows["age_to"].max() - rows["age_from"].min()]
    if bands.empty:
        return ""
    ages = by_sex(
        words.largest_by_sex(bands, "gain"),
        lambda row: f"{span_text(row.age_from, row.age_to)} ({words.change(row.gain, 2)} years)",
    )
    return (
        f"From {rows['start'].iloc[0]} to {rows['end'].iloc[0]}, the ages that moved period life "
        f"expectancy most were {ages}."
    )


def _improvement(result: ImprovementRates) -> str:
    rows = result.rows[result.rows["measure"] == "weighted by deaths"].dropna(subset="improvement")
    if rows.empty:
        return ""
    rows = _latest(rows, "end", "start")
    row = rows_of(rows)[0]
    return (
        f"From {row.start} to {row.end}, death rates at ages {span_text(row.age_from, row.age_to)} "
        f"{by_sex(rows, lambda row: words.fall(row.improvement))}, on average over the deaths."
    )


def _standardised(result: StandardisedRates) -> str:
    known = result.rows.dropna(subset="rate")
    if known.empty:
        return ""
    rows = _latest(known, "year")
    return (
        f"In {rows['year'].iloc[0]}, the standardised death rate{_where(rows)} for each 100,000 "
        f"people was {by_sex(rows, lambda row: f'{row.rate:,.0f}')}."
    )


def _breaks(result: TrendBreaks) -> str:
    significant = result.rows[result.rows["significant"]]
    if significant.empty:
        return "The pace at which death rates fell did not change by more than chance explains."
    changes = by_sex(
        significant,
        lambda row: (
            f"in {row.year} (from {row.improvement_before:.1%} to "
            f"{row.improvement_after:.1%} a year)"
        ),
    )
    steady = {words.PEOPLE[sex] for sex in {*result.rows["sex"]} - {*significant["sex"]}}
    others = "".join(f" For {who}, any change could be chance." for who in steady)
    return f"The pace at which death rates fell changed {changes}.{others}"


def _checks(result: DataChecks) -> str:
    doubts = result.rows.loc[result.rows["status"] == "doubtful", "check"].unique()
    if len(doubts):
        return f"These checks found something doubtful in the data: {words.listed(doubts)}."
    return "No check that was made found anything doubtful in the data."


ANSWERS: dict[type, Callable[[Any], str]] = {
    GraduatedLifeTables: _graduated,
    GroupLifeTables: _groups,
    ObservedLifeTables: _life_tables,
    ObservedExpectancy: _observed,
    Gains: _gains,
    GainsByAge: _gains_by_age,
    ImprovementRates: _improvement,
    StandardisedRates: _standardised,
    TrendBreaks: _breaks,
    DataChecks: _checks,
}
