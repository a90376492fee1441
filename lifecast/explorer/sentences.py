"""The sentence that opens each view. Every number in them is taken from a result."""

from collections.abc import Mapping

import pandas as pd

from lifecast.analysis.population.result import People
from lifecast.analysis.sensitivity.scenarios import CENTRAL
from lifecast.data.countries import country_name
from lifecast.data.mortality import MortalityData
from lifecast.errors import runs
from lifecast.explorer.settings import UNCHANGED
from lifecast.report.html import words
from lifecast.report.html.charts import Look
from lifecast.result import Result
from lifecast.text import rounded_money


def what_was_read(data: MortalityData, checks: Result) -> str:
    """Say what some data hold, and whether any of it is doubtful."""
    contents = "Life expectancy at birth"
    if data.has_rates:
        contents = "Deaths and exposure" if data.has_counts else "Death rates"
        contents += f" at ages {runs(data.ages)}"
    people = words.listed(words.PEOPLE[sex] for sex in data.sexes)
    place = f" in {country_name(data.population)}" if data.population else ""
    doubts = int((checks.rows["status"] == "doubtful").sum())
    findings = (
        f"{doubts} of the checks below {'finds' if doubts == 1 else 'find'} something doubtful."
    )
    return (
        f"{contents} for {people}{place}, in {runs(data.years)}. "
        f"{findings if doubts else 'The checks find nothing doubtful.'}"
    )


def compared(rows: pd.DataFrame, lead: str, name: str) -> str:
    """Give one model's figures, and the spread of them all, from the rows of one age and year."""
    own = list(rows[rows["model"] == lead].itertuples())
    figures = words.listed(
        f"{words.years(row.central)} years for {words.PEOPLE[row.sex]} ({words.between(row)})"  # type: ignore
        for row in own
    )
    sentence = f"{name}: {_figure(rows)} is {figures}."
    if rows["model"].nunique() == 1:
        return sentence
    spans = words.listed(
        f"{words.years(central.min())} to {words.years(central.max())} for {words.PEOPLE[str(sex)]}"
        for sex, central in rows.groupby("sex", sort=False)["central"]
    )
    return f"{sentence} The models' best estimates run from {spans}."


def what_if(rows: pd.DataFrame, current: str) -> str:
    """Give a scenario's difference from the central basis, from the rows of one age and year."""
    central = rows[rows["scenario"] == CENTRAL].to_dict("records")
    if not current:
        figures = words.listed(
            f"{row['value']:.1f} years for {words.PEOPLE[row['sex']]}" for row in central
        )
        return f"On the central basis, {_figure(rows)} is {figures}."
    changed = rows[rows["scenario"] == current].to_dict("records")
    differences = words.listed(
        f"{_difference(row['change'])} for {words.PEOPLE[row['sex']]} "
        f"({row['value']:.1f}, against {basis['value']:.1f})"
        for row, basis in zip(changed, central, strict=True)
    )
    return f"Compared with the central basis, {_figure(rows)} is {differences}."


def _figure(rows: pd.DataFrame) -> str:
    kind, age, year = rows.iloc[0][["kind", "age", "year"]]
    return f"{kind} life expectancy {words.at_age(age)} in {year}"


def _difference(change: float) -> str:
    if round(change, 2) == 0:
        return "the same"
    return f"{abs(change):.2f} years {'higher' if change > 0 else 'lower'}"


def pension_ages(result: People, looks: Mapping[str, Look]) -> str:
    """Give the last year's pensioners and cost, and what each timetable saves."""
    year = result.rows["year"].max()
    rows = result.rows[result.rows["year"] == year]
    central = rows.set_index(["timetable", "measure"])["central"].to_dict()
    unit = result.unit("pensioners")[0]

    def people(timetable: str) -> str:
        return f"{round(central[timetable, 'pensioners'] / unit) * unit:,.0f}"

    def amount(timetable: str, measure: str) -> str:
        return rounded_money(abs(central[timetable, measure]), result.currency)

    is_costed = (UNCHANGED, "spending") in central
    cost = f", and pensions cost {amount(UNCHANGED, 'spending')} a year" if is_costed else ""
    age = central[UNCHANGED, "pension_age"]
    sentence = f"With no change, {people(UNCHANGED)} people are over {age:g} in {year}{cost}."
    for label, look in list(looks.items())[1:]:
        effect = f"leaves {people(label)} over pension age"
        if is_costed:
            verb = "saves" if central[label, "saving"] >= 0 else "adds"
            effect = f"{verb} {amount(label, 'saving')}"
        name = f"The {look.name}'s timetable" if label == "commission" else f"An age of {look.name}"
        sentence += f" {name} {effect}."
    return sentence
