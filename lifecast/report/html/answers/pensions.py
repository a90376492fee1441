"""The answers of results on people, pension ages and the value of a pension."""

from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd

from lifecast.analysis.experience.pool import PoolTotals
from lifecast.analysis.pensions.annuity import Annuities
from lifecast.analysis.pensions.deferral import Deferrals
from lifecast.analysis.pensions.export import Export
from lifecast.analysis.pensions.pension_age import PensionAges
from lifecast.analysis.population.measures import SHARES
from lifecast.analysis.population.result import People
from lifecast.report.html import words
from lifecast.report.html.words import by_sex, rows_of, where
from lifecast.report.vocabulary import MIGRATION
from lifecast.text import currency_sign, money, rounded_money, stated_money
from lifecast.valuation.layout import discounted_at, percent
from lifecast.valuation.timetable import TIMETABLE_WORDS, age_words

_SOURCES = {"mortality": "death rates", "fertility": "births", "migration": "migration"}
_RATES = {
    "q": "the chance of dying within a year",
    "m": "the yearly death rate",
    "improvement": "the yearly fall in the chance of dying",
    "reduction": "the chance of dying, as a share of its first figure at that age,",
}


def people(result: People, briefly: bool = False) -> str:
    """Give the saving from each pension age and, unless `briefly`, the cost; or else the people."""
    year, first = result.rows["year"].max(), rows_of(result.rows)[0]
    migrations = result.rows["migration"].unique().tolist()
    migration = "m2" if "m2" in migrations else first.migration
    rows = where(result.yearly, year=year, model=first.model, migration=migration)
    by_timetable = {
        str(label): {row.measure: row for row in rows_of(part)}
        for label, part in rows.groupby("timetable", sort=False)
    }
    figures = next(iter(by_timetable.values()))
    sentences = [_numbers(figures, result.provenance["counted"])]
    if result.show == "sources":
        shares = {source: getattr(figures["total"], column) for source, column in SHARES.items()}
        if (known := pd.Series(shares, dtype=float).dropna()).any():
            source = _SOURCES[str(known.idxmax())]
            sentences.append(f"Of the doubt about the total, {known.max():.0%} is from {source}.")
    elif result.show != "ages":
        changed = [label for label in by_timetable if result.provenance["timetable"][label]]
        changes = [_saving(result, label, by_timetable[label]) for label in changed]
        if changes and "saving" in figures:
            changes.append("That is before any other benefits that people draw instead, and tax.")
        cost = [] if briefly and changes else _cost(result, by_timetable)
        sentences = [*changes, *cost, *([] if changes else sentences)]
    if len(counted := result.provenance["counted"]) == 1:
        sentences.append(f"Only {words.PEOPLE[counted[0]]} are counted.")
    if len(migrations) > 1:
        sentences.append(f"That is with {MIGRATION.get(migration, migration)}.")
    if result.rows["model"].nunique() > 1:
        sentences.append(f"The death rates are those of {first.model}.")
    return " ".join(sentences)


def _numbers(figures: dict[str, Any], sexes: list[str]) -> str:
    total, who = figures["total"], words.PEOPLE[sexes[0]] if len(sexes) == 1 else "people"
    return (
        f"In {total.year} there are projected to be {_counted(total, who)}, of whom "
        f"{words.count(figures['pensioners'].central)} are over pension age."
    )


def _counted(row: Any, who: str) -> str:
    central, low, high = map(words.count, (row.central, row.lower_95, row.upper_95))
    return f"{central} {who}" + ("" if low == high else f" (95% range {low} to {high})")


def _saving(result: People, label: str, figures: dict[str, Any]) -> str:
    """Say what a timetable saves; or, with no amount, how many pensioners it leaves."""
    year, steps = figures["total"].year, result.provenance["timetable"][label]
    ages = [age for start, age in steps.items() if int(start) <= year]
    if not ages:
        return f"One timetable does not change the pension age until after {year}."
    named = f", under {TIMETABLE_WORDS[label]}," if label in TIMETABLE_WORDS else ""
    reached = max(int(start) for start in steps if int(start) <= year)
    change = (
        f"Moving the pension age from {age_words(result.provenance['current_age'])} to "
        f"{age_words(ages[-1])} by {reached}{named}"
    )
    if "saving" not in figures:
        return f"{change} leaves {_counted(figures['pensioners'], 'pensioners')} in {year}."
    saving = figures["saving"]
    ends = sorted(
        end if saving.central >= 0 else -end for end in (saving.lower_95, saving.upper_95)
    )
    low, high = (rounded_money(end, result.currency) for end in ends)
    return (
        f"{change} {'saves' if saving.central >= 0 else 'costs a further'} "
        f"{rounded_money(abs(saving.central), result.currency)} a year in {year}, in "
        f"{result.provenance['pension']['year']} prices"
        + ("." if low == high else f" (95% range {low} to {high}).")
    )


def _cost(result: People, by_timetable: dict[str, dict[str, Any]]) -> list[str]:
    """Say what the pension costs under the first timetable."""
    label, figures = next(iter(by_timetable.items()))
    if "spending" not in figures:
        return []
    spending, terms = figures["spending"], result.provenance
    is_alone = len(by_timetable) == 1
    if terms["timetable"][label]:
        lead = "The pension then costs" if is_alone else "Under the first of these it costs"
    elif is_alone:
        lead = "The pension is projected to cost"
    else:
        lead = "With no change, the pension costs"
    share = ""
    if "cost_rate" in figures:
        share = f", which is {figures['cost_rate'].central:.1%} of all earnings"
    text = (
        f"{lead} {rounded_money(spending.central, result.currency)} a year in {spending.year}, in "
        f"{terms['pension']['year']} prices{share}."
    )
    if "balance" in figures:
        balance = figures["balance"].central
        text += (
            f" Contributions {'exceed' if balance >= 0 else 'fall short of'} that by "
            f"{rounded_money(abs(balance), result.currency)} a year."
        )
    return [text]


def _annuities(result: Annuities) -> str:
    first = rows_of(result.rows)[0]
    rows = result.rows.drop_duplicates("sex")
    places = 2 if rows["value"].max() < 1000 else 0
    amount = result.provenance["amount"]
    worth = by_sex(rows, lambda row: money(row.value, result.currency, places))
    rate = "on the curve" if pd.isna(first.rate) else f"at {discounted_at(first.rate)} a year"
    term = f" from age {first.from_age:g}" if first.from_age > first.age else ""
    term += "" if pd.isna(first.until_age) else f" to age {first.until_age:g}"
    term = ", ".join([term, *_benefits(result.provenance, first.from_age > first.age)])
    return (
        f"A pension of {stated_money(amount, result.currency)} a year{term}, for "
        f"someone aged {first.age:g} in {first.year}, is worth {worth} in that year's money, when "
        f"discounted {rate}."
    )


def _benefits(terms: Mapping[str, Any], is_deferred: bool) -> list[str]:
    """Name whatever makes a pension worth more or less than a level one."""

    def rise(rate: Any) -> str:
        return f"by {percent(rate)} a year" if isinstance(rate, float | int) else "with inflation"

    before = terms["revaluation"]
    parts = {
        f"rising {rise(before)} until it starts": is_deferred and before,
        f"rising {rise(terms['escalation'])} in payment": terms["escalation"],
        f"guaranteed for {terms['guarantee']:g} years": terms["guarantee"],
        "with a spouse's pension": terms["spouse"],
        f"at {terms['rating']:.0%} of the usual death rates": terms["rating"] != 1,
    }
    return [text for text, applies in parts.items() if applies]


def _pension_ages(result: PensionAges) -> str:
    rows = result.rows[result.rows["year"] == result.rows["year"].max()]
    row = rows_of(rows)[0]
    which = "that follows life expectancy"
    if result.provenance["timetable"]:
        which = "under the first timetable" if len(result.timetables) > 1 else "under the timetable"
    return (
        f"In {row.year} the pension age {which} is {age_words(row.pension_age)}, which leaves "
        f"{row.retirement:.1f} years of retirement on average. The age that the rule indicates is "
        f"{row.indicated:.1f} (95% range {row.lower_95:.1f} to {row.upper_95:.1f})."
    )


def _deferrals(result: Deferrals) -> str:
    row = rows_of(result.rows)[0]
    return (
        f"In {row.year}, a fair reward for putting off a pension from {row.from_age:g} to "
        f"{row.to_age:g} is a pension {row.increase:.1%} higher for life, at a discount rate of "
        f"{discounted_at(row.rate)} a year."
    )


def _export(result: Export) -> str:
    if "ex" not in result.rows:
        return _rates(result)
    rows = result.rows.drop_duplicates("sex")
    return (
        f"In these tables, {words.figure_name(rows)} is "
        f"{by_sex(rows, lambda row: f'{row.ex:.1f} years')}."
    )


def _rates(result: Export) -> str:
    """Read out one rate for each sex: at the age nearest to 65, in the last year or cohort."""
    terms, age = result.provenance, words.pension_age_among(result.rows["age"])
    rows = where(result.rows, age=age).drop_duplicates("sex", keep="last")
    rates = rows.drop(columns="converged", errors="ignore").iloc[:, -1]
    figures = by_sex(rows.assign(rate=rates), lambda row: f"{row.rate:.2%}")
    year = terms["at"][-1] + (age - terms["ages"][0]) * (terms["kind"] == "cohort")
    return f"At age {age} in {year}, {_RATES[terms['what']]} is {figures}."


def _pool(result: PoolTotals) -> str:
    deaths, exposure = result.rows[["deaths", "exposure"]].sum()
    return (
        f"These totals hold {deaths:,.0f} deaths in {exposure:,.0f} years of members' lives. They "
        "show no one's pension, so they can be handed to a pool. Amounts are yearly pensions, in "
        f"{currency_sign(result.currency) or 'the currency of the records'}."
    )


ANSWERS: dict[type, Callable[[Any], str]] = {
    People: people,
    Annuities: _annuities,
    PensionAges: _pension_ages,
    Deferrals: _deferrals,
    Export: _export,
    PoolTotals: _pool,
}
