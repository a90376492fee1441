"""Units and other words that change what a column means. Any not understood raise a doubt."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from lifecast.arrays import Floats
from lifecast.errors import SettingError
from lifecast.io.doubts import Doubt, DoubtError, Remedy
from lifecast.io.glossary import listed
from lifecast.io.parse_cells import (
    SHORT_YEAR,
    THOUSANDS,
    in_brackets,
    key,
    parse_sex,
    parse_year,
    plain,
    unit_of,
    without_brackets,
    words,
)
from lifecast.io.sheets import cell_text
from lifecast.io.table import Table

UNIT = re.compile(
    r"(?:\bper|(?<!\d)/) ?(?:10+(?:[ ,.]?000)*k?\b|1(?:[ ,.]000)+|thousand|mille|million|cent)"
    r"|\u2030"
    r"|(?<!\d)(?<!\d )(?<!nearest )(?:%|\b(?:thousand|million)s?\b|\bths\b|(?<![,.])000'?s?\b)"
    r"|\(1[ ,.]?000s?\)|\b1,?000s|(?<=in )[€£$][km]\b|(?<=\()[€£$][km]\b"
    rf"|{THOUSANDS}"
)
"""A unit that `unit_of` knows, within a title in lower case."""

ODD_UNIT = re.compile(
    r"\b(?:(?:in )?(?:tens|hundreds|billions)|lakhs?|crores?"
    r"|per (?:ten|hundred|billion|decade|[2-9]\d*)"
    r"|per 10(?![ ,.]?000)|(?<![\d(])(?<!\d )x ?10{1,2}(?![ ,.]?000)"
    r"|(?:tausend|milliers|migliaia|duizend|tusen|tusind|tuhat)\w*"
    r"|(?:je|pour|por|pro) 1[ ,.]?000)\b"
)
"""Words for a unit that `unit_of` does not know."""

_ODD_MULTIPLE = re.compile(
    r"(?:in )?(?:'?0{1,2}'?s?|10{1,2}'?s)|.*(?:\b|(?<=\d))[x*\u00d7] ?\d.*|.*\d ?[x*\u00d7]"
    r"|.*10 ?\^.*|1e[-+]?\d+|.*(?:\bper|/) ?\d.*"
)
_SEVERAL_YEARS = re.compile(
    r"(?:(?:total|sum) (?:of|over) )?(?:[2-9]|10)[ -]years?(?: total| sum)?"
)
_MULTIPLE_WORD = re.compile(r"(?i)(?:in )?(?:thousands?|millions?|'000s?|per [\d ,.]+|per cent)")
_CONVERT = "Convert the figures, or give their unit as in [[columns=NAME (thousands)=HEADING]]."
_SINGLES = r"units?|numbers?|no|nr|n|counts?|persons?|people|lives|(?:person.)?years|per person"
_OWN_UNIT = re.compile(rf"[(\[](?:{_SINGLES})\.?[)\]]")
_UNIT_WORDS = r"1?0+|1|k|x|s|per|hundreds|thousands?|ths|mille|millions?|cent|percent|percentage"
_UNIT_WORDS += r"|tsd|tys|w|milhares|en|miles|de"
_HARMLESS = re.compile(
    rf"\d{{1,2}}|[a-z]|{_SINGLES}|notes?|see|in|of|the|at|on|per|and|both|sexes|years?|yrs?|code"
    r"|values?|rates?|total|observed|actual|estimated?|estimates|provisional|final|revised"
)
_UNIT_HEADINGS = ("unit", "units", "unitofmeasure", "unitmeasure", "uom", "scalarfactor")
_MULTIPLIERS = ("unitmult", "unitmultiplier")
_ADDED_COLUMNS = ("heading", "section")
_UNIT_COLUMNS: WeakKeyDictionary[Table, list[str]] = WeakKeyDictionary()


@dataclass(frozen=True)
class Unit:
    """The `factors` that turn each row's figure into plain units, and their `source`.

    The source is "option", "heading", "column" or "title", or "" if nothing gives a unit.
    """

    factors: Floats
    source: str


def has_unit(heading: str) -> bool:
    """Whether a heading gives its own unit, which then outranks a title's."""
    return unit_of(heading) != 1 or bool(_OWN_UNIT.search(plain(heading)))


def split_at_unit(heading: str) -> tuple[str, str]:
    """Split "Births per 1,000 women" into "births" and the unit with the words after it."""
    text = plain(heading).replace("_", " ")
    if not (match := UNIT.search(text) or ODD_UNIT.search(text)):
        return heading, ""
    return text[: match.start()].strip().removesuffix(" in"), text[match.start() :]


def unit_columns(table: Table) -> list[str]:
    """Return the columns that give each row's unit, as their headings or first cells show."""
    if table not in _UNIT_COLUMNS:  # A wide table asks for each of its thousands of columns.
        firsts = map(cell_text, table.cells.iloc[:1].to_numpy(object).ravel())
        _UNIT_COLUMNS[table] = [
            name
            for (name, heading), first in zip(table.headings.items(), firsts, strict=False)
            if key(heading) in (*_UNIT_HEADINGS, *_MULTIPLIERS)
            or (_MULTIPLE_WORD.fullmatch(first) and name not in _ADDED_COLUMNS)
        ]
    return list(_UNIT_COLUMNS[table])


def column_unit(table: Table, column: str, kind: str = "") -> Unit:
    """Find a column's unit: from `columns`, its heading, a column of units, or else a title.

    `kind` is "count" or "rate" where a title's unit of the other kind is about something else.
    Multiply `table.numbers(column, scaled=False)` by the factors, or call `quantities`.
    """
    ones = np.ones(len(table))
    if stated := table.stated.get(column):
        return Unit(ones * unit_of(f"({stated})"), "option")
    if has_unit(table.headings[column]):
        return Unit(ones * unit_of(table.headings[column]), "heading")
    factors = row_units(table)
    if (factors != 1).any() or unit_columns(table):
        return Unit(factors, "column")
    titles = [plain(title).replace("_", " ") for title in table.titles]
    in_titles = {unit_of(match[0]) for title in titles for match in UNIT.finditer(title)}
    in_titles = {factor for factor in in_titles if kind != ("rate" if factor > 1 else "count")}
    odd = [title for title in table.titles if ODD_UNIT.search(plain(title))]
    if len(in_titles) > 1 or odd:
        quoted = listed(odd or table.titles)
        text = f"The unit of {table.headings[column]!r} is not clear from {quoted}."
        raise DoubtError(
            [Doubt(table.name, text, unit_remedies(table, column, kind), code="unit-unclear")]
        )
    return Unit(ones * in_titles.pop(), "title") if in_titles else Unit(ones, "")


def row_units(table: Table) -> Floats:
    """Return the factor that the columns of units give each row. SDMX's are powers of ten."""
    factors = np.ones(len(table))
    for name in (*unit_columns(table), *(name for name in _ADDED_COLUMNS if name in table)):
        codes, cells = table.distinct(name)
        texts = [cell_text(cell) for cell in cells]
        if key(table.headings[name]) in _MULTIPLIERS:
            of_cells = [10.0 ** int(text) if text.isdecimal() else unit_of(text) for text in texts]
        else:
            of_cells = [unit_of(f"({text})") for text in texts]
        factors = np.where(factors == 1, np.array(of_cells)[codes], factors)
    return factors


def quantities(table: Table, column: str, kind: str = "") -> Floats:
    """Return a column's numbers in plain units. A cell such as "3%" has its own unit."""
    factors = column_unit(table, column, kind).factors
    if (factors != 1).any():
        factors = np.where(table.percentages(column), 1.0, factors)
    return table.numbers(column, scaled=False) * factors


def unit_remedies(
    table: Table, column: str, kind: str = "count", name: str = ""
) -> tuple[Remedy, ...]:
    """Return the options that state a column's unit. `name` is its name in `columns`, if other."""
    units = ("per person", "per 1000", "%") if kind == "rate" else ("units", "thousands")
    return stating_remedies(name or column, table.heading_option(column), units)


def stating_remedies(name: str, heading: str, units: Sequence[str]) -> tuple[Remedy, ...]:
    """Return the `columns` that gives a heading each of some units."""
    return tuple(
        Remedy(
            f"if the figures are {unit if unit.startswith('per') else f'in {unit}'}",
            ("columns", f"{name} ({unit})={heading}"),
        )
        for unit in units
    )


def title_doubt(table: Table, title: str, problem: str) -> Doubt:
    """Return a doubt about a title. `problem` completes "The title '...'", and gives the remedy."""
    remedy = Remedy("if that title does not apply to the figures", ("ignore", title))
    return Doubt(
        table.name, f"The title {title[:200]!r} {problem}", (remedy,), code="title-not-understood"
    )


def unknown_words(texts: Sequence[str], understood: str = "") -> list[str]:
    """Return the words of some qualifiers that are not a unit, harmless or `understood`."""
    unknown = []
    for text in texts:
        known = [_UNIT_WORDS] if unit_of(f"({text})") != 1 else []
        if (not known and _ODD_MULTIPLE.fullmatch(plain(text))) or SHORT_YEAR.search(plain(text)):
            unknown.append(text)
            continue
        pattern = "|".join(filter(None, [_HARMLESS.pattern, understood, *known]))
        unknown += [
            word for word in words(text) if not (re.fullmatch(pattern, word) or parse_sex(word))
        ]
    return unknown


def qualifier_doubts(
    table: Table,
    column: str,
    understood: str = "",
    name: str = "",
    *,
    over: str = "",
    option: str = "",
) -> list[Doubt]:
    """Doubt the words in a heading's brackets, or in a column of units, that are not understood.

    `understood` is a pattern for the further words, in lower case, that the caller heeds or knows
    to be harmless. Where the user has named the column with `columns`, their word stands. `name` is
    its name in that option, if that is not `column`, and `option` its heading there, if that is not
    its own. `over` is a heading that spans it.
    """
    if column in table.stated:
        if unknown := unknown_words([table.stated[column]], understood):
            raise SettingError(
                f"[[columns]] gives {table.headings[column]!r} the unit "
                f"{table.stated[column]!r}, but lifecast does not know {unknown[0]!r} there.",
                code="unknown-unit",
                remedy="Give one such as thousands.",
            )
        return []
    heading = table.headings[column]
    remedy = Remedy(
        "if that makes no difference to the figures",
        ("columns", f"{name or column}={option or table.heading_option(column)}"),
    )
    if column in table.places and parse_year(without_brackets(heading)) and not parse_year(heading):
        remedy = Remedy(
            "to leave out that part of a year", ("ignore", table.heading_option(column))
        )

    def doubt(text: str, qualifiers: Sequence[str]) -> Doubt:
        if any(map(_is_a_multiple, qualifiers)):
            return Doubt(table.name, f"{text} {_CONVERT}", code="unknown-unit")
        return Doubt(table.name, text, (remedy,), code="qualifier-not-understood")

    is_label, doubts = (name or column) in ("year", "age", "sex"), []
    for written in (heading, over):
        qualifiers = [*in_brackets(written), split_at_unit(without_brackets(written))[1]]
        unknown = unknown_words(qualifiers, understood)
        if not is_label:
            unknown += [text for text in qualifiers if _SEVERAL_YEARS.fullmatch(plain(text))]
        if unknown:
            quoted = repr(" ".join(unknown))
            text = f"The heading {written!r} says {quoted}, which lifecast cannot allow for."
            doubts.append(doubt(text, qualifiers))
    for other in () if is_label else unit_columns(table):
        units = [cell_text(cell) for cell in table.distinct(other)[1]]
        if key(table.headings[other]) in _MULTIPLIERS:
            units = [unit for unit in units if not unit.isdecimal()]
        if odd := [
            unit for unit in units if unknown_words([unit], understood) or _is_a_multiple(unit)
        ]:
            text = (
                f"{table.headings[other]!r} gives {heading!r} a unit that lifecast does not know: "
                f"{listed(odd)}."
            )
            doubts.append(doubt(text, odd))
    return doubts


def _is_a_multiple(qualifier: str) -> bool:
    """Whether a qualifier surely changes the size of the figures, by a factor that is not known."""
    text = plain(qualifier)
    odd = _ODD_MULTIPLE.fullmatch(text) or ODD_UNIT.search(text) or _SEVERAL_YEARS.fullmatch(text)
    return bool(odd) and unit_of(f"({text})") == 1
