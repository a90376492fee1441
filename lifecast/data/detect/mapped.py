"""A header in lifecast's own words, where the user has said what its headings mean."""

from collections.abc import Collection, Mapping, Sequence

from lifecast.data.detect.headings import ColumnMeaning, key_columns, meaning_of
from lifecast.data.detect.qualifiers import KINDS
from lifecast.io.footnotes import VALUE
from lifecast.io.glossary import MEASURE_CODES, SEXES, Glossary
from lifecast.io.parse_cells import key, parse_age, without_brackets

_LABELS = ("year", "age", "sex")
_IGNORED = "?"
_PARTS = ("week", "month", "quarter", "triangle", "cohort")
_COLUMNS = (*_LABELS, *MEASURE_CODES, *SEXES, *_PARTS, "measure", "unit", "open", "scaling_sd")
"""Any other heading of our own can be mapped too, such as male_deaths, 2016 or 100+."""


def own_headings(
    row: Sequence[str], glossary: Glossary, below: Sequence[Sequence[str]] = ()
) -> tuple[list[str], list[int]]:
    """Return a header with our names for the mapped headings, and the positions of those.

    A label that a mapping displaces loses its heading. `below` are the first rows of data.
    """
    ignored = glossary.selection.ignored(row)
    row = [_IGNORED if at in ignored else cell for at, cell in enumerate(row)]
    if not (glossary.columns or glossary.codes):
        return list(row), []
    others = [name for name, _ in glossary.columns if meaning_of(name) or parse_age(name)]
    mapped = glossary.match(row, [*_COLUMNS, *others])
    names = [mapped.get(at) or _sex_or_heading(cell, glossary) for at, cell in enumerate(row)]
    for at, name in mapped.items():
        if name in _LABELS:
            for other in key_columns(names)[name]:
                # Beyond an empty column is another table, which keeps its own labels.
                if other not in mapped and all(row[min(at, other) : max(at, other)]):
                    names[other] = ""
        elif name == "population":
            _name_or_count(names, at, below)
    return names, list(mapped)


def _sex_or_heading(cell: str, glossary: Glossary) -> str:
    worded = any(letter.isalpha() for letter in cell)
    return (worded and glossary.code(cell, SEXES)) or cell


def _name_or_count(names: list[str], mapped: int, below: Sequence[Sequence[str]]) -> None:
    """Tell a population's name from its count, where the user has mapped one and both exist."""
    positions = [at for at, name in enumerate(names) if key(without_brackets(name)) == "population"]
    cells = {at: [row[at] for row in below if at < len(row)] for at in positions}
    counts = {at: any(map(VALUE.fullmatch, cells[at][:1])) for at in positions}
    if sum(counts.values()) > 1 and counts.get(mapped):
        codes, others = cells[mapped], [cells[at] for at in positions if at != mapped]
        repeats = 2 * len(set(codes)) <= min(len(codes), *(len(set(other)) for other in others))
        if codes[0].isdecimal() and (repeats or len(codes[0]) <= 2):
            counts[mapped] = False  # Beside a count, it numbers groups such as regions.
    for at in positions:
        if at != mapped and counts[at] == counts.get(mapped):
            names[at] = ""
        elif not counts[at]:
            names[at] = "popname"


def without_rivals(
    values: Mapping[int, ColumnMeaning], mapped: Collection[int]
) -> dict[int, ColumnMeaning]:
    """Leave out the columns that give what a mapped one gives, such as mx beside a mapped qx."""
    chosen = [values[at] for at in mapped if at in values]
    return {
        at: meaning
        for at, meaning in values.items()
        if at in mapped or not any(_are_rivals(meaning, other) for other in chosen)
    }


def _are_rivals(meaning: ColumnMeaning, other: ColumnMeaning) -> bool:
    measured = meaning.measure and other.measure
    return (
        (
            not measured
            or KINDS.get(meaning.measure, meaning.measure)
            == KINDS.get(other.measure, other.measure)
        )
        and (meaning.sex == other.sex or not (meaning.sex and other.sex))
        and (meaning.year, meaning.age) == (other.year, other.age)
    )
