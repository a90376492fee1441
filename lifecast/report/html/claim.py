"""A court exhibit: the claimant, the basis, the result and the working."""

import datetime
from importlib.metadata import version

import pandas as pd

from lifecast.analysis.pensions.claim_layout import (
    CLAIMANT,
    METHODS,
    MOST_CLAIMANTS,
    WORKING_EXPLAINED,
    age_spans,
    claimant_in_words,
    readable_working,
)
from lifecast.analysis.pensions.claims import PARTICULARS, loss_in_words
from lifecast.analysis.pensions.multiplier import Claims, Multipliers
from lifecast.diagnostics import as_diagnostics
from lifecast.report.blocks import (
    Block,
    Bullets,
    Document,
    Heading,
    Picture,
    Section,
    Table,
    Terms,
    Text,
)
from lifecast.report.html.words import day, listed
from lifecast.report.vocabulary import Vocabulary, capital
from lifecast.text import NOT_CONVERGED, money, stated_money, with_unit
from lifecast.valuation.layout import percent, with_interval

_FORCE = "The force of mortality is the yearly rate of dying at each moment."
_ADJUSTMENTS = {
    "ratio": "The force of mortality is multiplied by {:,.2f} at every age.",
    "force": "{:.4f} is added to the force of mortality at every age.",
    "age": "The claimant is given the death rates of someone aged {:.2f}.",
    "term": "The claimant is taken to live for exactly {:.2f} years.",
}


def exhibit(result: Multipliers) -> Document:
    """Set out a claim. For more than a few lives, give a table of multipliers and its basis."""
    vocabulary = Vocabulary(result)
    claims = result if isinstance(result, Claims) else result.worked
    summary = result.tables["summary"] if isinstance(result, Claims) else result.rows
    lives = [rows for _, rows in summary.groupby(CLAIMANT, sort=False)]
    if claims is None or len(lives) > MOST_CLAIMANTS:
        return _table_of_multipliers(result, summary, vocabulary)
    whom = listed(dict.fromkeys(_claimant(rows) for rows in lives))
    answer = Text(" ".join(_answer(result, rows) for rows in lives), "answer")
    particulars = [block for rows in lives for block in _particulars(result, rows, len(lives) > 1)]
    figures = [block for rows in lives for block in _figures(claims, rows, len(lives) > 1)]
    chart = Picture(claims, "The chance of living to each age, and how the value builds up")
    sections = [
        Section("summary", "", [answer]),
        Section("claimant", "The claimant" + "s" * (len(lives) > 1), particulars),
        _basis(result, vocabulary),
        Section("result", "The result", [*figures, chart]),
        Section("working", "The working", _working(claims, len(lives) > 1)),
        _source(result, vocabulary),
    ]
    return Document("The value of a future loss", f"For {whom}", sections)


def _table_of_multipliers(
    result: Multipliers, summary: pd.DataFrame, vocabulary: Vocabulary
) -> Document:
    example = summary.loc[[(summary["age"] - summary["age"].median()).abs().idxmin()]]
    first, title = example.iloc[0], vocabulary.text(result.title)
    answer = (
        "A yearly loss times its multiplier is the lump sum. For example, the multiplier for "
        f"{_claimant(example)} in {first['year']} is {first['multiplier']:.2f} at a discount rate "
        f"of {percent(first['rate'])}{_unconverged(example)}."
    )
    table = Table(vocabulary.table(result.readable()), title)
    sections = [
        Section("summary", "", [Text(answer, "answer")]),
        Section("result", "The multipliers", [Picture(result, title), table]),
        _basis(result, vocabulary, with_particulars=True),
        _source(result, vocabulary),
    ]
    return Document(title, "", sections)


def _claimant(rows: pd.DataFrame) -> str:
    return claimant_in_words(rows["sex"].iloc[0], rows["age"].iloc[0])


def _named(rows: pd.DataFrame) -> str:
    return f"{_claimant(rows).capitalize()} in {rows['year'].iloc[0]}"


def _unconverged(rows: pd.DataFrame) -> str:
    return "" if rows["converged"].all() else NOT_CONVERGED


def _valued_on(result: Multipliers, rows: pd.DataFrame) -> str:
    return day(result.dates.trial_date or datetime.date(int(rows["year"].iloc[0]), 1, 1))


def _term(result: Multipliers, rows: pd.DataFrame) -> str:
    """Say when the loss starts, if not at once, and when it ends."""
    age, first, last = rows[["age", "from_age", "until_age"]].iloc[0]
    start = f"from age {first:g} " if first > age else ""
    end = "" if pd.isna(last) else f"to age {last:g}"
    if result.claim.joint_age is not None:
        end = " or ".join(filter(None, [end, "until the first death of two people"]))
    return start + (end or "for life")


def _answer(result: Multipliers, rows: pd.DataFrame) -> str:
    """Give the multiplier and any lump sum at each rate: over several methods, as a range."""

    def ends(texts: list[str]) -> str:
        return " to ".join(dict.fromkeys([texts[0], texts[-1]]))

    is_priced, parts = result.claim.loss is not None, list[str]()
    for rate in rows["rate"].unique():
        at_rate = rows[rows["rate"] == rate]
        figure = ends([f"{value:.2f}" for value in sorted(at_rate["multiplier"])])
        if is_priced:
            sums = ends([money(value, result.currency) for value in sorted(at_rate["lump_sum"])])
            figure = f"{sums} (a multiplier of {figure})"
        parts.append(f"{figure} at {'' if parts else 'a discount rate of '}{percent(rate)}")
    steps, subject = result.claim.loss or {0: 1}, "a loss that changes with age"
    if len(steps) == 1:
        amount = loss_in_words({0: max(steps.values())}, result.currency if is_priced else "")
        subject = f"a loss of {amount} a year"
    by_method = ", depending on how the shortened life is allowed for"
    return (
        f"For {_claimant(rows)} on {_valued_on(result, rows)}, the "
        f"{'lump sum' if is_priced else 'multiplier'} for {subject}, {_term(result, rows)}, "
        f"is {listed(parts)}"
        f"{by_method if len(rows) > len(parts) else ''}{_unconverged(rows)}."
    )


def _particulars(result: Multipliers, rows: pd.DataFrame, is_one_of_several: bool) -> list[Block]:
    claim, dates, first = result.claim, result.dates, rows.iloc[0]
    facts = {"Claimant": _claimant(rows).capitalize()}
    if dates.birth_date:
        facts["Date of birth"] = day(dates.birth_date)
    facts["Date of trial" if dates.trial_date else "Valued on"] = _valued_on(result, rows)
    facts["Life expectancy"] = _expectancy(result, first)
    if claim.joint_age is not None:
        born = f", born on {day(dates.joint_birth_date)}" if dates.joint_birth_date else ""
        second = claimant_in_words(first["joint_sex"], claim.joint_age).capitalize()
        facts["Second life"] = (
            f"{second}{born}, with average mortality. The two lives are independent, and both are "
            "taken as alive when valued."
        )
    facts["The loss runs"] = capital(_term(result, rows))
    if claim.loss is not None:
        amounts = loss_in_words(claim.loss, result.currency)
        facts["Loss a year"] = f"{amounts}, in {first['year']} prices"
    table = pd.DataFrame({"Particular": list(facts), "As valued": list(facts.values())})
    heading = [Heading(_named(rows))] if is_one_of_several else []
    return [*heading, Table(table, "The particulars of the claim")]


def _expectancy(result: Multipliers, first: pd.Series) -> str:
    if result.worked is not None:
        first = result.worked.rows.merge(first[CLAIMANT].to_frame().T.infer_objects()).iloc[0]
    average = f"{first['unimpaired_life_expectancy']:.2f}"
    if not result.claim.impairment:
        return f"{average} more years: the average on the basis below"
    return (
        f"{first['life_expectancy']:.2f} more years, on the medical evidence. The average on the "
        f"basis below is {average}."
    )


def _basis(result: Multipliers, vocabulary: Vocabulary, with_particulars: bool = False) -> Section:
    lines = [
        line
        for line in as_diagnostics(result.basis, "note")
        if (with_particulars or line.code != PARTICULARS) and line != WORKING_EXPLAINED
    ]
    rates = listed(map(percent, result.rows["rate"].unique()))
    discount = (
        f"The loss is discounted at {rates} a year. No growth is added to it, so a rate is the "
        "return that is left after inflation and any other growth."
    )
    return Section("basis", "The basis", [Bullets([discount, *vocabulary.lines(lines)], "")])


def _figures(claims: Claims, rows: pd.DataFrame, is_one_of_several: bool) -> list[Block]:
    """Tabulate one claimant's totals, the methods behind them, and any steps of the loss."""
    blocks: list[Block] = [Heading(_named(rows))] if is_one_of_several else []
    blocks.append(Table(_totals(rows, claims.currency), "The multipliers"))
    notes = []
    if rows["lower_95"].notna().any():
        notes.append("Brackets hold 95% intervals.")
    if claims.claim.loss is not None:
        notes.append("Each lump sum is found from multipliers that have not been rounded.")
    if claims.claim.impairment:
        methods = rows.drop_duplicates("impairment")[["impairment", "adjustment"]].to_numpy()
        notes.append(f"Each method gives the life expectancy in evidence. {_FORCE}")
    blocks += [Text(" ".join(notes), "small")] if notes else []
    if claims.claim.impairment:
        meanings = {METHODS[name]: _ADJUSTMENTS[name].format(size) for name, size in methods}
        blocks.append(Terms(meanings))
    steps = claims.tables["steps"].merge(rows[CLAIMANT].head(1))
    if len(steps) > len(rows):
        table = _totals(steps, claims.currency, by_step=True)
        blocks += [Heading("By step of the loss"), Table(table, "Each step of the loss")]
    return blocks


def _totals(rows: pd.DataFrame, currency: str, by_step: bool = False) -> pd.DataFrame:
    columns: dict[str, object] = {}
    if "impairment" in rows and rows["impairment"].notna().any():
        columns["Method"] = [METHODS[name] for name in rows["impairment"]]
    columns["Discount rate"] = [*map(percent, rows["rate"])]
    if by_step:
        columns["Ages"] = age_spans(rows)
    is_priced = "lump_sum" in rows and rows["lump_sum"].notna().any()
    if is_priced and rows["loss"].notna().all():
        losses = [stated_money(loss, "") for loss in rows["loss"]]
        columns[with_unit("Loss", currency, "a year")] = losses
    columns["Multiplier"] = with_interval(rows, "multiplier", "", 2)
    if is_priced:
        columns[with_unit("Lump sum", currency)] = with_interval(rows, "lump_sum", "lump_sum_", 0)
    return pd.DataFrame(columns)


def _working(claims: Claims, of_several: bool) -> list[Block]:
    how = f"{WORKING_EXPLAINED} The periods add up to the whole multiplier."
    blocks: list[Block] = [Text(how)]
    by = [*CLAIMANT, "impairment", "rate"]
    for _, rows in claims.tables["working"].groupby(by, sort=False, dropna=False):
        first = rows.iloc[0]
        names = [_named(rows) if of_several else "", METHODS.get(first["impairment"], "")]
        title = ", ".join(filter(None, [*names, f"discounted at {percent(first['rate'])}"]))
        table = readable_working(rows, claims.currency)
        table = table.drop(columns=[*CLAIMANT, "rate", "method"], errors="ignore")
        table = table.rename(columns=lambda name: capital(name.strip()))
        blocks += [Heading(capital(title)), Table(table, f"The working, {title}")]
    return blocks


def _source(result: Multipliers, vocabulary: Vocabulary) -> Section:
    credit = f"Calculated with lifecast {version('lifecast')}"
    if result.simulated:
        paths, seed = result.provenance["paths"], result.provenance["seed"]
        credit += f", on {paths:,} simulated futures from the random seed {seed}"
    notes = [Bullets(vocabulary.lines(result.notes))] if result.notes else []
    return Section("source", "Notes", [*notes, Text(f"{credit}.", "small")])
