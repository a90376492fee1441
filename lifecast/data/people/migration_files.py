"""What the figures in a table of migration mean: who moves which way, in people or as a rate."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lifecast.data.detect.headings import sex_in
from lifecast.data.people.flows import PERIOD_WORDS, Flows, read_flows
from lifecast.data.people.sources import File, Reading
from lifecast.data.series import BOTH_SEXES
from lifecast.errors import DataError
from lifecast.io.glossary import listed
from lifecast.io.parse_cells import words
from lifecast.io.tabular import Synonyms

_MEASURES: Synonyms = {
    "migration": [
        *("net", "net migration", "net migrants", "netmigrations", "net number of migrants"),
        *("net international migration", "net flow", "mig"),
    ],
    "male": ["migM"],
    "female": ["migF"],
    "immigration": ["immigrants", "inflow", "inflows", "arrivals", "inward migration", "in"],
    "emigration": ["emigrants", "outflow", "outflows", "departures", "outward migration", "out"],
    "value": ["obs_value", "migrants", "count", "number", "people", "persons", "estimate"],
    "migration_rate": ["net migration rate", "crude rate of net migration", "cnmr", "rate"],
    "residents": ["population"],  # As a base is headed.
}
_GROSS = ("immigration", "emigration")
_CHOICES = (
    *(("migration",), BOTH_SEXES, _GROSS, ("value",), ("migration_rate",)),
    *((name,) for name in (*_GROSS, *BOTH_SEXES, "residents")),
)
"""The columns that can give the migrants, the best first."""
_DIRECTIONS = {
    "net": r"\bnet\b|\bcnmigrat|\bmigtrt|migration balance",
    "in": r"\bimmigra|\binflow|\binward|\barrivals|\bin ?migra|\barriving|\bmigr imm|^in$",
    "out": r"\bemigra|\boutflow|\boutward|\bdepartures|\bout ?migra|\bleaving|\bmigr emi|^out$",
}
_UNDERSTOOD = (
    f"net|migration|migrants|international|population|inhabitants|residents|{PERIOD_WORDS}"
)
_NET_OUTWARD = r"\bnet (?:emigra|outflow|outward|out ?migra)"
_OTHER_SUBJECT = r"^(?!.*migra).*(?:births|deaths|fertility|dependency|\btfr|asfr)|stock"


@dataclass(frozen=True, eq=False)
class MigrationFile:
    """Net migrants, as `Flows.cells` gives them, and the `columns` of `flows` that they are from.

    If `is_rate`, they are for each person in the population.
    """

    flows: Flows
    columns: tuple[str, ...]
    cells: pd.DataFrame
    is_rate: bool


def read_migration(source: File, reading: Reading) -> MigrationFile:
    """Read a table of migration, or a workbook with a sheet for each sex."""
    sheets = read_flows(source, _MEASURES, reading, "migration", by_sex=True)
    first, *others = parts = [_net_migration(flows) for flows in sheets]
    if others and others[0].is_rate != first.is_rate:
        raise DataError(
            f"{first.flows.name} and the other sex's sheet differ in unit.",
            remedy="Give both as rates, or both as people.",
            code="mixed-units",
        )
    cells = pd.concat([part.cells for part in parts])
    return MigrationFile(first.flows, first.columns, cells, first.is_rate)


def _net_migration(flows: Flows) -> MigrationFile:
    table = flows.table
    choices = [names for names in _CHOICES if all(name in table for name in names)]
    columns = next((names for names in choices if set(names) <= set(table.stated)), choices[0])
    if flows.from_un and flows.is_across(columns[0]) and not flows.says("mig"):
        raise DataError(
            f"{flows.name} is not the UN's file of migration.",
            code="other-subject",
            remedy="Give that, under its own name.",
        )
    flows, label, signs = _with_directions(flows)
    flows = flows.with_overall_rows([label] if label else [])
    beside = [label, "migration_rate", *BOTH_SEXES]
    beside += _GROSS if _GROSS in choices else ()
    flows.check(columns, _UNDERSTOOD + "|" + "|".join(_DIRECTIONS.values()), beside=beside)
    if len({flows.unit(column)[0] for column in columns}) > 1:
        headings = listed([table.headings[column] for column in columns])
        raise DataError(
            f"{flows.name}: {headings} have different units.",
            code="mixed-units",
            remedy="Give each the same.",
        )
    is_rate = _is_rate(flows, columns)
    if len(set(signs.values())) > 1:
        parts = [
            (flows.only(label, [text]), name, signs[text]) for text in signs for name in columns
        ]
    elif columns == _GROSS:
        parts = [(flows, "immigration", 1), (flows, "emigration", -1)]
    else:
        _doubt_gross_flow(flows, columns)
        parts = [(flows, name, -1 if name == "emigration" else 1) for name in columns]
    cells = _net_of([(_cells(part, name, is_rate), sign) for part, name, sign in parts])
    return MigrationFile(flows, tuple(columns), cells, is_rate)


def _direction(text: str) -> str:
    """Return "net", "in" or "out" if some words name just one of those, and otherwise ""."""
    text = " ".join(words(text))
    named = [name for name, pattern in _DIRECTIONS.items() if re.search(pattern, text)]
    return named[0] if len(named) == 1 or (len(named) == 2 and named[0] == "net") else ""


def _with_directions(flows: Flows) -> tuple[Flows, str, dict[str, int]]:
    """Where a column says which way each row moves, keep the net rows, or else those in and out.

    Returns the rows, and for flows in and out that column, with the sign of each of its texts.
    """
    for column in flows.labels:
        texts = pd.unique(flows.table.text(column))
        ways = {way: [text for text in texts if _direction(text) == way] for way in _DIRECTIONS}
        if ways["net"] and len(texts) > 1:
            flows = flows.only(column, ways["net"])
        elif ways["in"] and ways["out"]:
            inward, outward = (_all_places(ways[way]) for way in ("in", "out"))
            signs = dict.fromkeys(inward, 1) | dict.fromkeys(outward, -1)
            if len(signs) == 2:
                return flows.only(column, signs), column, signs
    return flows, "", {}


def _all_places(texts: list[str]) -> list[str]:
    """Prefer "Emigrants: All destinations" to its parts."""
    return [text for text in texts if {"all", "total"} & set(words(text))] or texts


def _doubt_gross_flow(flows: Flows, columns: tuple[str, ...]) -> None:
    """Doubt figures that the file calls something else than net migration."""
    table = flows.table
    if set(columns) <= set(table.stated):
        return
    heading = table.headings[columns[0]]
    row_labels = [text for column in flows.labels for text in pd.unique(table.text(column))]
    texts = [heading, *row_labels, *flows.descriptions]
    text = next(filter(_direction, texts), "")
    net = flows.remedy("if the figures are net migration", columns)
    if _direction(text) in ("in", "out"):
        name, others = (
            ("immigration", "leave") if _direction(text) == "in" else ("emigration", "come")
        )
        alone = flows.remedy(f"if nobody is to {others}", columns, name=name)
        remedies = [net] if columns[0] not in _GROSS else []
        flows.reading.doubts.add(
            flows.name,
            f"It holds {name} alone ({text!r}), and a projection needs net migration. Add the rows "
            f"or the column of those who {others}.",
            *([alone] if len(columns) == 1 and not flows.is_across(columns[0]) else []),
            *remedies,
            code="gross-migration",
        )
    elif re.search(_NET_OUTWARD, " ".join(words(text))):
        flows.reading.doubts.add(
            flows.name,
            f"It says {text!r}, so a figure above 0 may count those who leave. If so, change the "
            "signs.",
            flows.remedy("if a figure above 0 adds people", columns),
            code="net-outward",
        )
    elif not text and columns[0] != "migration" and (text := flows.says(_OTHER_SUBJECT)):
        flows.reading.doubts.add(
            flows.name, f"It says {text!r}, which is not migration.", net, code="other-subject"
        )


def _is_rate(flows: Flows, columns: tuple[str, ...]) -> bool:
    """Whether the figures are for each person. A rate that does not say of how many is a doubt."""
    factors = np.concatenate([flows.unit(column) for column in columns])
    percentages = any(text.endswith("%") for text in flows.table.text(columns[0]))
    if percentages or (factors < 1).all():
        return True
    if (factors < 1).any():
        raise DataError(
            f"{flows.name} has both rates and numbers of migrants.",
            code="mixed-units",
            remedy="Keep one kind.",
        )
    heading = flows.table.headings[columns[0]]
    named = columns[0] == "migration_rate" or "rate" in words(heading)
    text = heading if named else flows.says(r"\brate\b|migratrt")
    if text and not flows.has_stated_unit(columns[0]):
        flows.reading.doubts.add(
            flows.name,
            f"{text!r} is a rate, but does not say for how many people.",
            flows.remedy("if it is for 1,000 people", columns, "per 1000"),
            flows.remedy("if it is a percentage", columns, "%"),
            flows.remedy("if the figures are people after all", columns, "people"),
            code="unit-unclear",
        )
        flows.reading.doubts.stop()  # Its magnitude cannot be judged.
    return False


def _cells(flows: Flows, column: str, is_rate: bool) -> pd.DataFrame:
    cells = flows.cells(column, counts=not is_rate)
    if column in BOTH_SEXES:
        return cells.assign(sex=column)
    if "sex" in flows.table:
        return cells
    sexes = map(sex_in, [flows.table.headings[column], *flows.descriptions])
    un_name = re.search(r"migration([MF])\b", flows.name)
    sex = {"M": "male", "F": "female"}[un_name[1]] if un_name else next(filter(None, sexes), "both")
    return cells.assign(sex=sex)


def _net_of(parts: list[tuple[pd.DataFrame, int]]) -> pd.DataFrame:
    """Take the outflows, which a file may write with either sign, from the inflows."""
    inflows = [cells for cells, sign in parts if sign > 0]
    outflows = [cells.assign(value=-cells["value"].abs()) for cells, sign in parts if sign < 0]
    if not (inflows and outflows):
        return pd.concat([*inflows, *outflows])
    labels = ["year", "low", "high", "sex"]
    paired = pd.concat(inflows).merge(pd.concat(outflows), "outer", labels, suffixes=("", "_out"))
    rows = paired["row"].fillna(paired["row_out"]).astype(int)
    return paired[labels].assign(value=paired["value"] + paired["value_out"], row=rows)
