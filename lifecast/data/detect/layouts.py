"""Finding what each column of a table of mortality is: long, wide, or tables side by side."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from lifecast.data.detect.headings import (
    ColumnMeaning,
    as_symbol,
    key_columns,
    meaning_of,
    measure_in,
    sex_in,
    year_in,
)
from lifecast.data.detect.mapped import own_headings, without_rivals
from lifecast.io.glossary import Glossary
from lifecast.io.headers import Header, possible_headers
from lifecast.io.parse_cells import key, parse_age, parse_ages, without_brackets
from lifecast.io.reshaping import LABELS, unheaded_labels
from lifecast.io.sheets import Sheet

_LIFE_TABLE = {"q", "l", "other"}
_CORNERS = ("", "unnamed0", "year", "yearage", "time", "timeperiod")
_COMMUTATION = {"Dx", "Nx", "Sx", "Cx", "Mx", "Rx"}


@dataclass(frozen=True)
class Layout:
    """A sheet's header row, and the positions of its labels and its numbers.

    `names` is the header in our own words, and `mapped` the positions that the user named.
    `stated` is whether they gave the row. `over` is the text that spans each column of numbers.
    """

    sheet: Sheet
    header: int
    keys: dict[str, list[int]]
    values: dict[int, ColumnMeaning]
    names: list[str]
    mapped: list[int]
    stated: bool
    over: dict[int, str]

    @property
    def counts_people(self) -> bool:
        """Whether the numbers are populations alone, or may be."""
        return all(value.measure in ("", "population", "january") for value in self.values.values())

    @property
    def title(self) -> str:
        """The text above the header."""
        return " ".join(cell for row in self.sheet.top[: self.header] for cell in row if cell)


def find_layout(sheet: Sheet, glossary: Glossary) -> Layout | None:
    """Return the layout of the first header with ages, or else of the row most like a header."""
    others = []
    for layout in _candidates(sheet, glossary):
        below = sheet.top[layout.header + 1 : layout.header + 9]
        ages = [row[at] for at in layout.keys.get("age", []) for row in below if at < len(row)]
        if any(map(parse_age, ages)) or any(meaning.age for meaning in layout.values.values()):
            return layout
        others.append(layout)
    return max(others, key=_header_score, default=None)


def _header_score(layout: Layout) -> tuple[bool, float]:
    known = len(layout.keys) + len(layout.values)
    return "age" in layout.keys, known**2 / sum(map(bool, layout.sheet.top[layout.header]))


def _candidates(sheet: Sheet, glossary: Glossary) -> Iterator[Layout]:
    for header in possible_headers(sheet, glossary.selection.header):
        if sum(map(bool, header.cells)) > 1 and (layout := _read_header(header, glossary)):
            yield layout


def _read_header(candidate: Header, glossary: Glossary) -> Layout | None:
    sheet, header = candidate.sheet, candidate.row
    rows = [row for row in sheet.top[header + 1 :] if any(row)]
    below = rows[0] if rows else []
    row, mapped = own_headings(sheet.top[header], glossary, rows)
    row = _with_sexes_of_symbols(_without_commutation_columns(row))
    first = next((at for at, cell in enumerate(row) if cell), 0)
    if first > 1 and "age" not in key_columns(row):  # As PxWeb saves a table.
        absent = [name for name in LABELS if name not in key_columns(row)]
        unheaded = unheaded_labels(candidate, range(first)[::-1], absent, glossary)
        row = [unheaded.get(at, cell) for at, cell in enumerate(row)]
    keys = key_columns(row)
    if len(counts := keys.get("population", [])) > 1 and all(map(candidate.over, counts)):
        # Under each sex or year, "Population" is a count and no name.
        others = key_columns(["" if at in counts else cell for at, cell in enumerate(row)])
        keys = others if all(meaning_of(row[at]) for at in counts) else keys
    if (
        keys.get("age") == [0]
        and below
        and glossary.sex(below[0])
        and below[0].isalpha()
        and _is_run_of_ages(row)
    ):
        keys["sex"] = keys.pop("age")  # The word names its own row.
    labels = {at for name, positions in keys.items() for at in positions}
    values = {
        at: meaning
        for at, cell in enumerate(row)
        if at not in labels and (meaning := meaning_of(cell))
    }
    beneath = [below[at] for at in values if at < len(below) and below[at]]
    if beneath and all(cell[0].isalpha() and meaning_of(cell) for cell in beneath):
        return None  # It only spans the true header.
    if any(key(row[at]) == "f" for at in values):  # Then M is male, not the death rate.
        values |= {at: ColumnMeaning(sex="male") for at in values if key(row[at]) == "m"}
    if "age" not in keys:
        across = [glossary.age(cell) for cell in row]
        spans = parse_ages(across)
        ages = {
            at: age for at, cell in enumerate(across) if at not in labels and (age := spans[cell])
        }
        dated = [at for at, meaning in values.items() if meaning.year]
        starts = [age[0] for age in ages.values() if age[0] >= 0]
        corner = min(dated or ages or [0]) - 1
        if (
            len(starts) > 2
            and "year" not in keys
            and _is_unheaded(candidate, corner, "year", glossary)
        ):
            keys["year"] = [corner]
        if (
            len(starts) > 2
            and len(starts) > len(dated)
            and ("year" in keys or _is_run_of_ages(row))
        ):
            values = {at: ColumnMeaning(age=age) for at, age in ages.items()}
        elif dated and corner >= 0 and key(row[corner]) in _CORNERS:
            keys = {
                name: positions for name, positions in keys.items() if positions != [corner]
            } | {"age": [corner]}
        elif "year" not in keys and _has_ages_down(candidate, min(values, default=0) - 1, glossary):
            keys["age"] = [min(values) - 1]
        elif not ("year" in keys or (len(dated) > 1 and keys)):
            return None
    over = {at: own_headings(candidate.over(at), glossary)[0] for at in values}
    for at, texts in over.items():
        for text in texts:
            values[at] = _with_spanning(values[at], text, keys)
    for at in mapped:
        if at in values and not values[at].sex and "sex" not in keys:
            written = sheet.top[header][at]
            values[at] = replace(values[at], sex=glossary.sex_in(written) or sex_in(written))
    values = _without_margins(without_rivals(values, mapped), keys)
    if "population" in keys and key(without_brackets(row[keys["population"][0]])) == "population":
        # It may be a count, which only its cells can tell.
        values[keys["population"][0]] = meaning_of(row[keys["population"][0]]) or ColumnMeaning()
    spanning = {at: ", ".join(texts) for at, texts in over.items()}
    layout = Layout(sheet, header, keys, values, row, mapped, candidate.stated, spanning)
    return layout if values else None


def _without_commutation_columns(row: list[str]) -> list[str]:
    """In a life table with commutation functions, Dx is not dx, and Mx is no death rate."""
    symbols = [as_symbol(cell) for cell in row]
    present = set(symbols)
    if "Dx" in present and present & {"lx", "qx"} and present & {"dx", "Nx", "Cx"}:
        return [
            "" if symbol in _COMMUTATION else cell
            for symbol, cell in zip(symbols, row, strict=True)
        ]
    return row


def _with_sexes_of_symbols(row: list[str]) -> list[str]:
    """Where a table has both qx and qy, x is a man's age and y a woman's."""
    paired = [letter for letter in "qlde" if {f"{letter}x", f"{letter}y"} <= set(row)]
    names = {
        letter + age: f"{letter}x {sex}"
        for letter in paired
        for age, sex in (("x", "male"), ("y", "female"))
    }
    return [names.get(cell, cell) for cell in row]


def _is_run_of_ages(row: list[str]) -> bool:
    """Whether a row has so many ages, each following the last, that they cannot be figures."""
    ages = [age for age in parse_ages(row).values() if age and age[0] >= 0]
    return len(ages) > 15 and all(a[1] + 1 == b[0] for a, b in pairwise(ages))


def _is_unheaded(header: Header, column: int, label: str, glossary: Glossary) -> bool:
    """Whether a column with no heading of its own holds years, or ages."""
    return column >= 0 and bool(unheaded_labels(header, [column], [label], glossary))


def _has_ages_down(header: Header, column: int, glossary: Glossary) -> bool:
    """Whether a column with no heading holds ages, which are not merely the rows' numbers."""
    if not _is_unheaded(header, column, "age", glossary):
        return False
    first = next(row[column] for row in header.sheet.top[header.row + 1 :] if any(row[column:][:1]))
    return bool(parse_age(first) and (header.over(column + 1) or first not in ("0", "1")))


def _with_spanning(meaning: ColumnMeaning, text: str, keys: dict[str, list[int]]) -> ColumnMeaning:
    """Add what a heading over several columns says."""
    above = meaning_of(text) or ColumnMeaning(measure_in(text), sex_in(text), year_in(text))
    return replace(
        meaning,
        measure=meaning.measure or above.measure,
        sex=meaning.sex or ("" if "sex" in keys else above.sex),
        year=meaning.year or (None if "year" in keys else above.year),
    )


def _without_margins(
    values: dict[int, ColumnMeaning], keys: dict[str, list[int]]
) -> dict[int, ColumnMeaning]:
    """Leave out columns that add nothing: totals of the others, or numbers of no known kind."""
    measured = any(meaning.measure for meaning in values.values())
    wide = "year" not in keys and sum(bool(meaning.year) for meaning in values.values()) > 1
    present = {(meaning.measure, meaning.sex) for meaning in values.values()}
    unsexed = "sex" not in keys
    return {
        at: meaning
        for at, meaning in values.items()
        if (meaning.measure or not measured)
        and (meaning.year or not wide)
        and not (
            (meaning.sex == "both" or (unsexed and not meaning.sex))
            and {(meaning.measure, "male"), (meaning.measure, "female")} <= present
        )
    }


def resolve_dx_and_ex(measures: Sequence[str]) -> list[str]:
    """Read Dx and Ex as deaths and exposure, unless they stand in a life table."""
    if _LIFE_TABLE & set(measures) or not {"d", "deaths"} & set(measures):
        return list(measures)
    renamed = {"d": "deaths", "e": "exposure"}
    if {"exposure", "population", "january"} & set(measures):
        del renamed["e"]
    return [renamed.get(measure, measure) for measure in measures]
