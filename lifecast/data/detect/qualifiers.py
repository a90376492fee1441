"""Words that change what a column means: units in a title, dates, and what is in brackets."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace

from lifecast.data.assemble.counts import DENOMINATORS
from lifecast.errors import DataError
from lifecast.io.doubts import Doubt
from lifecast.io.parse_cells import PART_OF_YEAR, in_brackets, plain, unit_of, words
from lifecast.io.qualifiers import ODD_UNIT, UNIT, has_unit, qualifier_doubts, title_doubt
from lifecast.io.table import Table

KINDS = (
    dict.fromkeys(DENOMINATORS, "lives")
    | dict.fromkeys(("m", "q", "rate"), "rates")
    | {"deaths": "deaths", "l": "survivors"}
)
"""The measures that a title's unit can be about."""

_IN_YEARS = {"month": 1 / 12, "week": 7 / 365.25, "day": 1 / 365.25}
_TIME = r"(?:\b(?:exposures? (?:in |\()|person.)(month|week|day)s\b)"
_NOUN = r"(?:deaths?|populations?|pop|exposures?|exposed|person.years)"
_NOUNS = re.compile(rf"\b{_NOUN}(?:,? (?:and|&) (?:[\w-]+ )?{_NOUN})*\b")
_RATE = re.compile(r"\brates?\b|probabilit|\bn?[mq]x?\b")

_HARMLESS = (
    r"lives|population|last|birthday|completed|single|exact|calendar|central|initial|mid|midyear"
    r"|average|mean|crude|deaths?|n?[mqlde]x|probability|census|registered|registrations?|occurred"
    r"|occurrences?|resident|residents|usual|usually|labels?|codes|groups?|bands?|age|all|causes"
    r"|to|ended|ending|risk|exposed|period|annual|graduated|ungraduated|(?:un)?smoothed"
    r"|raw|force|mortality|ultimate|survivors"
    r"|live|births|alive|inhabitants|with|symbols|rounded|\d{4}"
)
_DATE_WORDS = r"jan|january|dec|december|apr|april|jun|june|jul|july|st|th|end|start|beginning|as"
_UNDERSTOOD = {
    "exposure": r"months?|weeks?|days?|" + _DATE_WORDS,
    "initial": r"months?|weeks?|days?",
    "population": "each|" + _DATE_WORDS,
    "january": _DATE_WORDS,
    "l": "radix|10+|0+",
    "d": "radix|10+|0+",
    "e": "birth|expectancy|life",
}
_CHANGES = {
    "year": (
        r"birth|born|cohort|entry|issue|policy|duration",
        "the calendar year of death. Give that instead (year of birth plus age, for a cohort)",
    ),
    "age": (
        r"months?|weeks?|days?|nearest|next|entry|issue|reached|end",
        "age last birthday, in years. Convert the ages, and head them age",
    ),
    "": (
        r"log|ln|logit|expected|cumulative|standardi[sz]ed|change|improvement|lower|upper|error"
        r"|se|sd|ci|tens|hundreds?|billions?|hours?|quarters",
        "the plain figures. Convert the column and take those words out, or remove it",
    ),
}
_COHORT_TITLE = re.compile(
    r"\(cohort\b|\bcohort (?:life|mortality|table|death|rate|[qme] ?x|expect|probab|of \d{4}|\d{4})"
    r"|\bbirth cohort|\b\d{4} (?:cohort|generation)|\bborn (?:in |between )?\d{4}\b"
    r"|\bby (?:age,? (?:and )?)?(?:cohort|generation)"
    r"|\byears? of birth|\bgeneration(?:al)? (?:life |mortality )?table"
    r"|(?:kohorten|generationen)sterbetafel|geburtsjahrg|\bpar g[eé]n[eé]ration"
)
_CAUSES = (
    r"(?:cancer|neoplasm|covid|suicide|circulatory|cardiovascular|heart disease|stroke|respiratory"
    r"|dementia|accident|drug|alcohol|avoidable|diabetes|influenza|pneumonia|external cause|injur"
    r"|poisoning|homicide|road traffic|[a-z']+ disease)"
)
_OTHER_FIGURES = re.compile(
    r"\b(?:log|ln|logit|logarithms?|cumulative|excess|expected|standardi[sz]ed)"
    r"(?: (?:of|the|central|number|numbers))* (?:deaths?|mortality|rates?|[mq] ?x)\b"
    r"|\b(?:changes?|improvements?|ratios?) (?:in|of) (?:the )?(?:death|mortality) rates"
    rf"|{PART_OF_YEAR}"
    r"|\b(?:two|three|five|ten|[235])[ -]year totals?\b|\d+ ?% (?:census )?sample\b"
    r"|^(?:\S+ ){0,2}(?:withdrawal|lapse|retirement|incidence|remarriage|fertility) rates?\b"
    rf"|\b(?:deaths?|mortality|rates?) (?:from|due to|involving|caused by|by|with) "
    rf"(?:[a-z]+ )?{_CAUSES}|\((?!a00)[a-y]\d\d ?- ?[a-y]\d\d\)"
    r"|\bdeaths (?:in|at) (?:hospital|hospice|home|(?:care|nursing) home)s?\b|\bwinter deaths"
    rf"|^(?:table \S+ )?(?:[a-z]+ )?{_CAUSES}[\w-]* (?:deaths|death rates|mortality)\b"
)
_SHORT_PERIODS = re.compile(
    r"\b(?:daily|weekly|monthly|quarterly) (?:deaths?|mortality|rates?|probabilit\w+|[mq]x?)\b"
)
_OTHER_AGES = re.compile(r"\bage (?:nearest|next|reached|in months|at (?:the )?end)\b")
_LINK = r"populations? (?:(?:estimates?|size|as|at|on|of|the) )*"
_DATES = {
    "december": r"31 (st )?dec|dec(ember)? 31|end (of )?(the )?year|year end\b",
    "january": r"1 (st )?jan|jan(uary)? 1\b|(start|beginning) of (the )?year",
    "mid-year": r"mid ?year|30 (th )?jun|1 (st )?jul|average|mean\b",
}
_APRIL = re.compile(rf"{_LINK}(?:(?:persons|in|mid|\d\d?|st|th) )*apr(?:il)?\b")


def date_in(heading: str, titles: Sequence[str] = ()) -> str:
    """Return when a population was counted, if its heading says so, or else a title."""
    for before, text in (("", heading), *((_LINK, title) for title in titles)):
        wording = " ".join(words(text))
        dates = [
            date
            for date, pattern in _DATES.items()
            if re.search(rf"\b{before}(?:{pattern})", wording)
        ]
        # Two dates, or "year to 31 December", are a span of time.
        if len(dates) == 1 and not re.search(r"\b(to|ending|ended) 31 ", wording):
            return dates[0]
    return ""


def is_april(headings: Sequence[str], titles: Sequence[str] = (), *, cso: bool = False) -> bool:
    """Whether a population was counted in April, as the CSO's are unless they give another date."""
    if any(map(date_in, [*headings, *titles])):
        return False
    return cso or any(_APRIL.search(" ".join(words(text))) for text in (*headings, *titles))


def years_per_unit(heading: str, titles: Sequence[str]) -> float:
    """Return the length in years of an exposure's unit, such as that of "Exposure (months)"."""
    match = re.search(r"\b(month|week|day)s?\b", plain(heading))
    if not (match or has_unit(heading)):
        match = re.search(_TIME, plain(" ".join(titles)))
    return _IN_YEARS[match[1]] if match else 1.0


def heading_doubts(
    table: Table, column: str, role: str, option: tuple[str, str] | None = None, over: str = ""
) -> list[Doubt]:
    """Doubt the words in a heading's brackets that make it something else, or are not understood.

    `role` is "year", "age" or a measure, and `option` the name and the heading by which `columns`
    speaks of it. `over` is any heading that spans it.
    """
    heading = table.headings[column]
    if column not in table.stated and (word := changing_word(" ".join(in_brackets(heading)), role)):
        needed = _CHANGES.get(role, _CHANGES[""])[1]
        text = f"The heading {heading!r} says {word!r}, but lifecast needs {needed}."
        return [Doubt(table.name, text, code="heading-changes-meaning")]
    understood = "|".join([_HARMLESS, _UNDERSTOOD.get(role, _HARMLESS)])
    name, written = option or (role, "")
    return qualifier_doubts(table, column, understood, name, over=over, option=written)


def changing_word(text: str, role: str = "") -> str:
    """Return a word that makes a column something other than its `role`, such as "log"; or ""."""
    pattern = _CHANGES.get(role, _CHANGES[""])[0]
    return next((word for word in words(text) if re.fullmatch(pattern, word)), "")


def title_doubts(
    table: Table, *, by_calendar_year: bool, standard: bool, divided: bool
) -> list[Doubt]:
    """Doubt the titles that make the figures something else, or give a unit that is not known.

    A `standard` table is for exact ages, and may serve one generation if the user says so. A
    `divided` one gives each row's part of the year.
    """
    doubts = []
    patterns = [_OTHER_FIGURES]
    patterns += [] if standard else [_OTHER_AGES]
    patterns += [] if divided else [_SHORT_PERIODS]
    for title in table.titles:
        text = " ".join(plain(title).replace("_", " ").split())
        if _COHORT_TITLE.search(text) and not (by_calendar_year or "period life table" in text):
            problem = (
                "says that this is a cohort table, by year of birth. Give the period file instead, "
                "by calendar year."
            )
            doubt = title_doubt(table, title, problem)
            doubts.append(doubt if standard else replace(doubt, remedies=()))
        elif match := next(filter(None, (pattern.search(text) for pattern in patterns)), None):
            problem = (
                f"says {match[0]!r}, but lifecast needs all the deaths of whole years, or their "
                "plain rates, by age last birthday."
            )
            doubts.append(title_doubt(table, title, problem))
        elif match := ODD_UNIT.search(text):
            problem = f"says {match[0]!r}, a unit that lifecast does not know. Convert the figures."
            doubts.append(title_doubt(table, title, problem))
    return doubts


def changes_meaning(label: str) -> bool:
    """Whether a label, such as "Age nearest birthday", makes its rows' figures something else."""
    text = plain(label)
    patterns = (_COHORT_TITLE, _OTHER_FIGURES, _OTHER_AGES, ODD_UNIT)
    # "REACH" is Eurostat's code for the age reached during the year.
    return text in ("cohort", "reach") or any(pattern.search(text) for pattern in patterns)


def is_named_as_cohort(file: str) -> bool:
    """Whether a file's name says that it is by year of birth."""
    return bool(_COHORT_TITLE.search(" ".join(words(file))))


class UnclearUnitError(DataError):
    """A title's unit could be that of several columns."""


def title_unit(
    titles: Sequence[str], kind: str, kinds: Collection[str], headed: Collection[str]
) -> float:
    """Return the factor that titles give to one of the `kinds` of number in a table.

    `headed` are the kinds whose own headings give a unit.
    """
    stated = [unit for title in titles for unit in _units(plain(title).replace("_", " "))]
    if kind == "rates":
        # A life table's "per 100,000" is its radix.
        factors = {
            factor
            for factor, about in stated
            if factor < 1 and ("rates" in about or "survivors" not in {*kinds, *about})
        }
    elif kind in ("deaths", "lives"):
        counts = [(factor, about) for factor, about in stated if factor > 1]
        if kind == "deaths" and "lives" in headed:  # The title may only be repeating that unit.
            counts = [(factor, about) for factor, about in counts if about == {"deaths"}]
        subjects = [about for _, about in counts]
        if {"deaths", "lives"} in subjects or (
            counts and {"deaths", "lives"} <= set(kinds) and {"lives"} not in subjects
        ):
            raise UnclearUnitError(
                f"The title has a unit of {counts[0][0]:,.0f}, which may be that of the deaths, "
                "the exposure or both.",
                code="unit-unclear",
                remedy="Move it to the headings, as in 'Population (thousands)', or title the "
                "table 'Population in thousands'.",
            )
        named = {factor for factor, about in counts if kind in about}
        alone = not {"deaths", "lives"} <= set(kinds)
        factors = named or {factor for factor, about in counts if alone and not about}
    else:
        return 1.0
    if len(factors) > 1:
        raise UnclearUnitError(
            "The title has several units.",
            code="unit-unclear",
            remedy="Put each in its column's heading.",
        )
    return factors.pop() if factors else 1.0


def _units(title: str) -> list[tuple[float, set[str]]]:
    """Return each unit in a title, with the kinds of number that are named next to it."""
    units = []
    for match in UNIT.finditer(title):
        factor, before, after = unit_of(match[0]), title[: match.start()], title[match.end() :]
        if factor < 1:
            radix = re.search(r"life table|radix|\blx\b|surviv", title)
            about = {"rates"} if _RATE.search(title) else {"survivors"} if radix else set()
        else:
            following = _NOUNS.findall(after)
            nouns = _NOUNS.findall(before)[-1:] or following[:1]
            if re.match(rf" of {_NOUN}", after):
                nouns = following[:1]
            named = re.findall(_NOUN, " ".join(nouns))
            about = {"deaths" if noun.startswith("death") else "lives" for noun in named}
        units.append((factor, about))
    return units
