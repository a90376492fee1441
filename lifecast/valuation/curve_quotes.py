"""Reading a curve's terms and quoted rates, and asking about any wording that is unclear."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from lifecast.arrays import Floats
from lifecast.diagnostics import Diagnostic, data_note
from lifecast.errors import SettingError
from lifecast.io.doubts import Doubt, DoubtError, Remedy
from lifecast.io.parse_cells import in_brackets, unit_of, words
from lifecast.io.qualifiers import column_unit, quantities, unit_columns, unknown_words
from lifecast.io.selection import marked_pair
from lifecast.io.table import Table
from lifecast.valuation.curve_conventions import (
    CONVENTIONS,
    FILLER,
    TERM_WORDS,
    conventions_in,
    is_statement,
    parse_tenor,
    term_unit,
    without_conventions,
)

LOWEST_RATE, HIGHEST_RATE = -0.1, 0.2
LONGEST_TERM = 200
_USUAL_LONGEST = (12, 60, 120)  # Many curves in years end at these.

_UNITS = {"%": "%", "bp": "per 10,000", "fraction": "fraction"}
_TITLED_UNIT = re.compile(
    r"(?i)(?:\bin |\(|\b(?:terms?|tenors?|maturit\w+)(?::| are| is) )(month|day|week)(?:s|ly)\b"
)
_PART_YEAR = re.compile(r"\b(month|quarter)ly\b")
_OF_PUBLICATION = re.compile(
    r"\b(?:publi\w+|updated?|releases?|reports?|bulletin|averages?|frequency|terms?|tenors?"
    r"|maturit\w+|intervals?|steps?|paid|payable|payments?)\b"
)
"""Words which show that "monthly" is said of something other than the rates."""
_YEARLY = re.compile(r"\b(?:p ?a|pcpa|annum|annual\w*|yearly|(?:a|per) year)\b")
_DATE_WORDS = (
    r"(?:19|20)\d\d|as|jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?"
    r"|oct(?:ober)?|(?:sept?|nov|dec)(?:ember)?"
)
_USUAL = {"kind": "spot", "compounding": "compounded annually"}
_MEANINGS = {
    "spot": "are spot (zero-coupon) rates",
    "forward": "are forward rates",
    "discount factor": "are discount factors",
    "ending": "each hold from the term before up to their own",
    "starting": "each hold from their own term up to the next",
    "instantaneous": "are instantaneous",
    "per month": "are the interest for one month",
    "per quarter": "are the interest for one quarter",
    "compounded monthly": "are yearly rates, compounded monthly",
    "compounded quarterly": "are yearly rates, compounded quarterly",
    "compounded annually": "are yearly rates, compounded annually",
    "continuous": "are compounded continuously",
    "nominal": "are nominal rates of interest",
    "real": "are real rates, and no increase in the pension allows for inflation again",
    "inflation": "are rates of inflation",
    "%": "are in per cent",
    "bp": "are in basis points",
    "fraction": "are fractions, as 0.03 for 3%",
}


def read_terms(table: Table) -> Floats:
    """Return the terms in years. A unit may be in each cell, in the heading or in `columns`."""
    heading, stated = table.headings["term"], table.stated.get("term")
    unit = term_unit(heading) or term_unit(stated or "")
    if unknown_words([stated or ""], TERM_WORDS):
        raise SettingError(
            f"The unit of term is {stated!r}.",
            code="unknown-unit",
            remedy="Give years, months, weeks or days.",
        )
    tenors = np.array([parse_tenor(text) for text in table.text("term")], dtype=float)
    bare = np.isnan(tenors)
    terms = tenors.copy()
    if bare.any():
        terms[bare] = table.keep(bare).numbers("term", scaled=False)
    problem, longest = "", np.nanmax(terms, initial=0)
    monthly = _may_be_months(terms[bare])
    titled = _TITLED_UNIT.search(" ".join(table.titles))
    if stated is None and (unknown := unknown_words(in_brackets(heading), TERM_WORDS)):
        problem = f"The heading {heading!r} says {' '.join(unknown)!r}, which is not understood."
    elif unit is None and bare.any() and (titled or monthly):
        problem = f"{heading!r} runs to {longest:g}, and does not give its unit."
    if problem:
        names = ["months", "years"] if longest > 100 or titled or monthly else ["years", "months"]
        if titled:
            names = list(dict.fromkeys([f"{titled[1].lower()}s", *names]))
        option = table.heading_option("term")
        remedies = tuple(
            Remedy(f"if it is in {name}", ("columns", f"term ({name})={option}"))
            for name in names
            if name != "years" or longest <= LONGEST_TERM
        )
        raise DoubtError([Doubt(table.name, problem, remedies, code="term-unit-unclear")])
    terms[bare] *= unit or 1
    within = (terms >= 0) & (terms <= LONGEST_TERM)
    table.refuse(~within, "term", f"give the years to payment, from 0 to {LONGEST_TERM}.")
    return terms


def _may_be_months(terms: Floats) -> bool:
    """Whether terms fall on whole quarters, as 1, 3, 6, 12, 24, 60 do if they are months.

    Terms in years run on one by one, or in fives and tens, as 1, 2, 5, 10, 30 do. Months that run
    on one by one end with a whole year, as at 36 or 180.
    """
    longest = np.nanmax(terms, initial=0)
    if longest > LONGEST_TERM:
        return bool(longest <= 1800)
    if _end_with_a_whole_year(terms):
        return longest not in _USUAL_LONGEST
    later = terms[terms > 12]
    if len(terms) < 2 or np.any(later % 3 != 0):
        return False
    if len(terms) > 2 and longest >= 120 and np.all(later % 6 == 0):
        return True
    only_quarters = np.all(terms[terms > 3] % 3 == 0)
    return bool(np.any(later % 5 != 0) or (only_quarters and np.isin(terms, (6, 12)).any()))


def _end_with_a_whole_year(terms: Floats) -> bool:
    """Whether terms count from 0 or 1 to a multiple of twelve."""
    terms = np.sort(terms[terms != 0])
    return len(terms) > 0 and len(terms) % 12 == 0 and bool((np.diff(terms, prepend=0) == 1).all())


def years_assumed(table: Table, terms: Floats) -> list[Diagnostic]:
    """Say that terms such as 1 to 60 are taken as years, where nothing gives their unit."""
    heading = table.headings["term"]
    bare = not (term_unit(table.wording("term")) or parse_tenor(table.text("term")[-1]))
    if not (bare and _end_with_a_whole_year(terms)):
        return []
    option = marked_pair("columns", "term (months)", table.heading_option("term"))
    text = f"{table.name}: {heading!r} runs to {terms.max():g}, and is read as years."
    return [data_note("terms-taken-as-years", text, f"If they are months, give {option}.")]


@dataclass
class _Questions:
    """What is unclear about a column: sentences, and the choices for each aspect that is open."""

    problems: list[str]
    choices: dict[str, list[str]] = field(default_factory=dict)

    def ask(self, aspect: str, problem: str, *choices: str) -> None:
        self.problems.append(problem)
        self.choices[aspect] = [name for name in choices if name != "par"]


def read_quotes(
    table: Table, role: str, terms: Floats | None, context: Sequence[str], problems: list[str]
) -> tuple[Floats, dict[str, str]]:
    """Return the column `role` ("rate" or "inflation") as fractions, and its conventions.

    Each convention comes from `columns`, or else the heading, or else the `context` of titles,
    labels and footnotes. Everything unclear, including the caller's `problems`, is raised as one
    doubt, so that one `columns` option can answer it.
    """
    questions, stated = _Questions(problems), _stated(table, role)
    chosen = _written(table, role, context, stated, questions) | stated
    _check_kind_and_basis(chosen, role, stated, questions)
    if "compounding" not in {*chosen, *questions.choices}:
        _check_part_year(table.headings[role], context, chosen, questions)
    if chosen.get("period") == "instantaneous":
        chosen.setdefault("kind", "forward")
    if chosen.get("kind") == "forward" and "period" not in chosen:
        if period := _period_of_forwards(terms):
            chosen["period"] = period
        else:
            problem = "It is not clear for what period each forward rate holds."
            questions.ask("period", problem, *CONVENTIONS["period"])
    quotes, has_unit = _numbers(table, role, chosen.get("unit"))
    if chosen.get("kind") != "discount factor" and "unit" not in stated:
        _check_size(table, role, quotes, has_unit, questions)
    if questions.problems:
        text = f"The column {table.headings[role]!r} is in doubt. {' '.join(questions.problems)}"
        raise DoubtError(
            [
                Doubt(
                    table.name,
                    text,
                    _remedies(table, role, stated, questions.choices),
                    code="curve-conventions",
                )
            ]
        )
    return quotes, chosen


def _stated(table: Table, role: str) -> dict[str, str]:
    """Return the conventions that the user gave in `columns`."""
    statement = table.stated.get(role, "").replace("%", " percent ")
    named = conventions_in([statement])
    unknown = unknown_words([without_conventions(statement)], FILLER)
    if unknown or any(len(names) > 1 for names in named.values()):
        choices = [name for names in CONVENTIONS.values() for name in names if name != "par"]
        raise SettingError(
            f"In [[columns]], {role} cannot be {table.stated[role]!r}.",
            code="unknown-unit",
            remedy=f"Choose from: {', '.join(choices)}.",
        )
    return {aspect: names[0] for aspect, names in named.items()}


def _written(
    table: Table, role: str, context: Sequence[str], stated: dict[str, str], questions: _Questions
) -> dict[str, str]:
    """Return the conventions that the file gives, and ask about the words that are not clear."""
    heading = table.headings[role]
    units = [text for name in unit_columns(table) for text in pd.unique(table.text(name))]
    qualifiers = [without_conventions(text) for text in (*in_brackets(heading), *units)]
    understood = [
        FILLER,
        _DATE_WORDS,
        *([r"cent|mille|thousand|1?0+"] if unit_of(heading) != 1 else []),
    ]
    if role not in table.stated and (unknown := unknown_words(qualifiers, "|".join(understood))):
        questions.problems.append(
            f"It says {' '.join(unknown)!r}, which lifecast cannot allow for."
        )
    mentioned = conventions_in(context)
    named = conventions_in(filter(is_statement, context))
    if unit_of(heading) != 1:
        named.pop("unit", None)
    needed = "nominal" if role == "rate" else "inflation"
    if bases := mentioned.get("basis"):
        named["basis"] = [needed] if needed in bases else bases
    named |= conventions_in([heading, *units])
    chosen = {aspect: names[0] for aspect, names in named.items()}
    for aspect, names in named.items():
        if len(names) > 1 and aspect not in stated:
            questions.ask(aspect, f"It could be {' or '.join(names)}.", *names)
    # A sentence may mention forward rates, say, without meaning that these are.
    for aspect, usual in _USUAL.items():
        names = mentioned.get(aspect, [usual])
        if aspect not in {*named, *stated} and names != [usual]:
            text = next(
                text for text in context if names[-1] in conventions_in([text]).get(aspect, ())
            )
            questions.ask(aspect, f"The file says {text[:100]!r}.", *dict.fromkeys([*names, usual]))
            chosen[aspect] = questions.choices[aspect][0]
    return chosen


def _check_kind_and_basis(
    chosen: dict[str, str], role: str, stated: dict[str, str], questions: _Questions
) -> None:
    if chosen.get("kind") == "par":
        questions.ask("kind", "Par yields are not spot rates: give a zero-coupon curve.", "spot")
    basis, needed = chosen.get("basis"), "nominal" if role == "rate" else "inflation"
    if basis not in (None, needed) and "basis" not in stated:
        purpose = "discount at" if role == "rate" else "take as inflation"
        others = ["real"] if (role, basis) == ("rate", "real") else []
        problem = f"It is marked as {basis}, which is not the rate to {purpose}."
        questions.ask("basis", problem, *others, needed)


def _check_part_year(
    heading: str, context: Sequence[str], chosen: dict[str, str], questions: _Questions
) -> None:
    """Ask what "Rates are monthly" means: a month's interest, or a year's compounded monthly."""
    if chosen.get("kind") == "discount factor" or _YEARLY.search(" ".join(words(heading))):
        return
    for text in (heading, *context):
        wording = " ".join(words(text))
        if (period := _PART_YEAR.search(wording)) and not _OF_PUBLICATION.search(wording):
            choices = f"per {period[1]}", f"compounded {period[0]}", "compounded annually"
            questions.ask("compounding", f"The file says {text[:100]!r}.", *choices)
            return


def _check_size(
    table: Table, role: str, quotes: Floats, has_unit: bool, questions: _Questions
) -> None:
    """Ask about the unit if most rates are too large as fractions, or all too small under a %."""
    sizes = np.abs(quotes[np.isfinite(quotes)])
    if not sizes.size:
        return
    if not has_unit and np.median(sizes) > HIGHEST_RATE:
        at = int(np.argmax(np.abs(quotes) > HIGHEST_RATE))
        cell = f"In row {table.rows[at]} it is {table.text(role)[at]!r}"
        units = ("%", "bp") if np.median(sizes) <= 100 * HIGHEST_RATE else ("bp",)
        questions.ask("unit", f"{cell}, where a rate is written 0.03 or 3%.", *units)
    elif has_unit and 0 < sizes.max() <= 0.001 and not table.percentages(role).any():
        questions.ask(
            "unit", "It has a unit, but its numbers look like fractions.", "fraction", "%"
        )


def _period_of_forwards(terms: Floats | None) -> str | None:
    """Forward rates for each year in turn start from 0 or end from 1. Others could be either."""
    if terms is not None and len(terms):
        for first, period in enumerate(("starting", "ending")):
            if np.array_equal(np.sort(terms), first + np.arange(len(terms))):
                return period
    return None


def _numbers(table: Table, role: str, unit: str | None) -> tuple[Floats, bool]:
    """Return a column in plain units, and whether a unit other than a fraction was given."""
    # No quote reaches 1,000, so neither mark can be a thousands separator.
    decimal = "," if any("," in text for text in table.text(role)) else "."
    table = replace(table, decimal=decimal, stated={role: _UNITS[unit]} if unit else {})
    scaled = (column_unit(table, role, "rate").factors != 1).any()
    return quantities(table, role, "rate"), bool(scaled)


def _remedies(
    table: Table, role: str, kept: dict[str, str], choices_of: dict[str, list[str]]
) -> tuple[Remedy, ...]:
    """Offer the first choice for every open aspect, and then each other choice in turn."""
    first = {aspect: names[0] for aspect, names in choices_of.items()}
    answers = [first]
    answers += [
        first | {aspect: name} for aspect, names in choices_of.items() for name in names[1:]
    ]
    remedies = []
    for answer in answers:
        meanings = [_MEANINGS.get(name, f"are {name}") for name in answer.values()]
        when = f"if they {' and '.join(meanings)}" if answer else "if they need no adjustment"
        statement = ", ".join((kept | answer).values())
        name = f"{role} ({statement})" if statement else role
        remedies.append(Remedy(when, ("columns", f"{name}={table.heading_option(role)}")))
    return tuple(remedies)
