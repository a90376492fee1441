"""The report's words for a reader who is no actuary. Every number in them is given to them."""

import datetime
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import pandas as pd

from lifecast.analysis.request import signed
from lifecast.models.fit import Fit
from lifecast.models.setting_words import change_words
from lifecast.projection.changes import read_changes
from lifecast.report.vocabulary import model_words

NOT_CONVERGED = "not converged"
PEOPLE = {"male": "men", "female": "women", "both": "men and women together"}

_STALL = 10
_PENSION_AGE = 65


def model_name(fit: Fit) -> str:
    """Return a model's name on the page, which says so if its fit did not converge."""
    named = not fit.written and fit.label.partition(":")[0] == fit.model.name
    name = model_words(fit.label, _own_words(fit, "title")) if named else fit.label
    return name + ("" if fit.converged else f" ({NOT_CONVERGED})")


def model_summary(fit: Fit) -> str:
    """Say in a line what a model does."""
    first_line = (type(fit.model).__doc__ or "").strip().partition("\n")[0]
    summary = _own_words(fit, "summary") or first_line
    return f"{model_words(fit.written)}. {summary}" if fit.written else summary


def _own_words(fit: Fit, member: str) -> str:
    """Return a model's title or summary, unless it has a setting of that name."""
    return "" if member in fit.model.settings else getattr(fit.model, member)


def scenarios(lead: Fit) -> dict[str, str]:
    """Return the report's scenarios as `sensitivity` takes them, and what death rates do."""
    start = lead.model.pin_year or lead.last_year
    written = f"short+1,short-1,long+0.5,long-0.5,stall@{start + 1}-{start + _STALL},old+10@90"
    return {change.text: change_words(change) for change in read_changes(written)}


def years(value: float) -> str:
    """Write a life expectancy."""
    return f"{value:.1f}"


def between(row: Any, level: int = 95) -> str:
    """Write a row's prediction interval."""
    return f"{years(getattr(row, f'lower_{level}'))} to {years(getattr(row, f'upper_{level}'))}"


def difference(high: float, low: float) -> float:
    """Subtract figures as they are shown, so that the reader's own sum agrees."""
    return round(float(years(high)) - float(years(low)), 1)


def change(value: float, places: int = 1) -> str:
    """Write a change, with a true minus sign."""
    return signed(value, places).replace("-", "\N{MINUS SIGN}")


def at_age(age: int) -> str:
    """Write "at birth" or "at 65"."""
    return f"at {age}" if age else "at birth"


def listed(parts: Iterable[str]) -> str:
    """Join with commas and a last "and"."""
    *first, last = parts
    return f"{', '.join(first)} and {last}" if first else last


def how_long(by_age: Sequence[Sequence[Any]]) -> str:
    """Give the headline figures, from the rows of each age."""
    sentences: list[str] = []
    for rows in by_age:
        age, (first, *rest) = rows[0].age, rows
        further = "a further " if age else ""
        figures = listed(
            [
                f"{further}{years(first.central)} years for {PEOPLE[first.sex]}",
                *(f"{years(row.central)} for {PEOPLE[row.sex]}" for row in rest),
            ]
        )
        what = f"{'cohort ' if first.kind == 'cohort' else ''}life expectancy {at_age(age)}"
        sentences.append(
            f"At {age} it is {figures}."
            if sentences
            else f"In {first.year}, {what} is projected to be {figures}."
        )
    return " ".join(sentences)


def how_sure(rows: Sequence[Any]) -> str:
    """Give the 95% intervals at one age."""
    if all(difference(row.upper_95, row.lower_95) == 0 for row in rows):
        return "The method gives no range about these figures, which does not make them certain."
    spans = ", and ".join(f"{between(row)} years for {PEOPLE[row.sex]}" for row in rows)
    age = at_age(rows[0].age)
    return f"The method gives a 19 in 20 chance that the figure {age} will be {spans}."


def how_far_apart(leading: Sequence[Any], by_sex: Sequence[Sequence[Any]], variants: int) -> str:
    """Say how far the best estimates at one age differ, against the leading model's interval."""
    count, age = len(by_sex[0]), at_age(leading[0].age)
    uncounted = " Variants of a method are not counted." if variants else ""
    if count == 1:
        return f"Only one method gives a figure {age}, so this report cannot say.{uncounted}"
    gaps = [
        difference(max(row.central for row in rows), min(row.central for row in rows))
        for rows in by_sex
    ]
    inside = all(
        lead.lower_95 <= row.central <= lead.upper_95
        for lead, rows in zip(leading, by_sex, strict=True)
        for row in rows
    )
    spans = listed(
        f"{years(gap)} years for {PEOPLE[lead.sex]}"
        for gap, lead in zip(gaps, leading, strict=True)
    )
    verdict = (
        f"{'Both' if count == 2 else 'All'} lie within the 19 in 20 range."
        if inside
        else "Some lie outside the 19 in 20 range, so the choice of method matters."
    )
    if not all(row.converged for rows in by_sex for row in rows):
        verdict += " This counts a fit that did not converge."
    return f"{age.capitalize()}, the {count} methods differ by up to {spans}. {verdict}{uncounted}"


def why_it_leads(fits: Sequence[Fit], year: int, passed_over: bool, chosen: bool) -> str:
    """Say whose figures lead, and why."""
    name = model_name(fits[0])
    if chosen and not fits[0].model.track_record(fits[0], year):
        tested = [model_name(fit) for fit in fits if fit.model.track_record(fit, year)]
        basis = f"{name}, which is {model_words(fits[0].written)}" if fits[0].written else name
        reason = f"These figures are from the basis that was chosen for this report: {basis}."
        if tested:
            reason += f" The ranges to quote are those of {tested[0]}, below."
        return reason
    if record := fits[0].model.track_record(fits[0], year):
        return f"These figures are from the {name}, {record}"
    why = "which leads only because it was listed first"
    if passed_over:
        why = "as those listed before it did not converge or give fewer ages"
    why = f", {why}" if len(fits) > 1 else ""
    return (
        f"These figures are by {name}{why}. The ensemble, "
        "whose ranges are the ones to quote, is not in this report."
    )


def cohort_sentence(period: Any, cohort: Any) -> str:
    """Set the cohort figure of one sex, age and year beside the period one."""
    who = f"who reach {cohort.age}" if cohort.age else "born"
    people = {"both": "People"}.get(cohort.sex, PEOPLE[cohort.sex].capitalize())
    if not cohort.age:
        people = {"male": "Boys", "female": "Girls"}.get(cohort.sex, "Children")
    gap = difference(cohort.central, period.central)
    against = f"{years(abs(gap))} years {'more' if gap > 0 else 'less'} than" if gap else "as in"
    return (
        f"{people} {who} in {cohort.year} can expect to live to "
        f"{years(cohort.age + cohort.central)} on average, {against} the period figure."
    )


def largest_change(rows: Sequence[Any], words: dict[str, str]) -> str:
    """Name the scenario that moves a figure most."""
    most = max(rows, key=lambda row: abs(row.change))
    if round(most.change, 2) == 0:
        return "None of these changes moves the figure."
    return f"The figure moves most if death rates {words[most.scenario]}: it {moves(most.change)}."


def what_matters(rows: pd.DataFrame, words: dict[str, str]) -> str:
    """Name the scenario that moves each sex's figure most."""
    rows = rows[rows["change"].round(2) != 0]
    if rows.empty:
        return "None of the changes tried moves the figure."
    largest = largest_by_sex(rows, "change")
    return " ".join(
        f"If death rates {words[str(scenario)]}, the figure {at_age(part['age'].iloc[0])} "
        f"{by_sex(part, lambda row: moves(row.change))}."
        for scenario, part in largest.groupby("scenario", sort=False)
    )


def moves(years: float) -> str:
    """Say what a life expectancy does, as "rises by 0.83 years"."""
    return f"{'rises' if years > 0 else 'falls'} by {abs(years):.2f} years"


def pace(months: float) -> str:
    """Write a yearly change in life expectancy, as the object of a sentence."""
    return f"{'a fall' if round(months, 1) < 0 else 'a gain'} of {abs(months):.1f} months a year"


def fall(rate: float) -> str:
    """Say what death rates did at a rate of improvement."""
    return f"{'fell' if rate >= 0 else 'rose'} by {abs(rate):.1%} a year"


def chance(probability: float) -> str:
    """Write a simulated chance, which is never quite nil or certain."""
    if 0.01 <= probability <= 0.99:
        return f"{probability:.0%}"
    return "under 1%" if probability < 0.01 else "over 99%"


def count(people: float) -> str:
    """Write a number of people."""
    return f"{people / 1e6:,.2f} million" if people >= 1e6 else f"{people:,.0f}"


def amounts(values: pd.Series) -> list[str]:
    """Write a column of amounts, leaving blank any that are withheld."""
    return ["" if pd.isna(value) else f"{value:,.0f}" for value in values]


def day(date: datetime.date) -> str:
    """Write a date in full."""
    return f"{date.day} {date:%B %Y}"


def by_sex(rows: pd.DataFrame, write: Callable[[Any], str]) -> str:
    """Write something of each row, followed by its sex."""
    return listed(f"{write(row)} for {PEOPLE[row.sex]}" for row in rows_of(rows))


def largest_by_sex(rows: pd.DataFrame, column: str) -> pd.DataFrame:
    """Keep each sex's row in which a column is furthest from nil."""
    return rows.loc[rows[column].abs().groupby(rows["sex"], sort=False).idxmax()]


def ranges_among(rows: pd.DataFrame, column: str) -> str:
    """Give each sex's lowest and highest life expectancy, and their populations."""
    spans = []
    for sex, part in rows.groupby("sex", sort=False):
        low, high = part.iloc[part[column].argmin()], part.iloc[part[column].argmax()]
        spans.append(
            f"from {low[column]:.1f} years ({low['population']}) to {high[column]:.1f} "
            f"({high['population']}) for {PEOPLE[str(sex)]}"
        )
    return ", and ".join(spans)


def figure_name(rows: pd.DataFrame) -> str:
    """Name the life expectancy of the first row, as "period life expectancy at 65 in 2045"."""
    row = rows_of(rows)[0]
    return f"{row.kind} life expectancy {at_age(row.age)} in {row.year}"


def pension_age_among(ages: Iterable[int]) -> int:
    """Return the age that is nearest to 65."""
    return min(ages, key=lambda age: abs(age - _PENSION_AGE))


def headline(rows: pd.DataFrame) -> pd.DataFrame:
    """Keep the rows of the first kind, in its last year, at the age nearest to 65."""
    rows = where(rows, kind=rows["kind"].iloc[0])
    return where(rows, year=rows["year"].max(), age=pension_age_among(rows["age"]))


def where(rows: pd.DataFrame, **wanted: Any) -> pd.DataFrame:
    """Keep the rows that have these values."""
    for column, value in wanted.items():
        rows = rows[rows[column] == value]
    return rows


def rows_of(rows: pd.DataFrame, **wanted: Any) -> list[Any]:
    """Return the rows that have these values, as named tuples."""
    return list(where(rows, **wanted).itertuples())
