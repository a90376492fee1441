"""What the figures in a table of fertility mean: rates, births, totals or shares by age."""

import re
from dataclasses import dataclass

import pandas as pd

from lifecast.data.people.flows import PERIOD_WORDS, Flows, read_flows
from lifecast.data.people.sources import File, Reading
from lifecast.errors import DataError
from lifecast.io.parse_cells import key, words
from lifecast.io.tabular import Synonyms

_MEASURES: Synonyms = {
    "rate": ["fx", "birth rate"],
    "fertility": ["asfr", "fertility rate", "age-specific fertility rate", "asfrs"],
    "tfr": ["total fertility", "total fertility rate", "total period fertility rate", "tpfr"],
    "births": ["live births", "number of births", "number of live births"],
    "pattern": ["pasfr"],
    "boys_per_girl": ["srb", "sex ratio at birth"],
    "value": ["obs_value", "total"],
    "women": ["female population", "exposure"],
}
_BY_AGE = ("fertility", "rate", "value", "births", "pattern", "tfr")
_OF_ALL_AGES = ("tfr", "fertility", "rate", "value", "boys_per_girl", "births")
_UN_FILES = {"percent ?asfr": "pattern", "sex ?ratio": "boys_per_girl", "tfr": "tfr"}
_UNDERSTOOD = (
    "wom[ae]n|females?|mothers?|live|births?|children|child|age|aged|group|specific|fertility"
    f"|period|tfr|asfrs?|population|{PERIOD_WORDS}"
)
_RATES = r"\brates?\b|frate|asfr|\bper (?:1|thousand|woman)"
_BIRTHS = r"births|fordagec|fasec|fager"
_SHARES = r"percent|\bshares?\b|distribution|proportion"
_OTHER_SUBJECT = (
    r"^(?!.*(?:mother|period)).*(?:father|patern|cohort|year of birth)|marital|marriage"
    r"|reproduction|(?:first|female|male) births?|daughters|conception|abortion"
    r"|^(?!.*(?:birth|fertility)).*(?:deaths|mortality|migra)"
)


@dataclass(frozen=True, eq=False)
class FertilityFile:
    """The `cells` of a `column` of `flows`.

    Their `kind` is "rate", "births" or "pattern" (shares) by age; or "tfr" or "boys_per_girl".
    """

    flows: Flows
    column: str
    kind: str
    cells: pd.DataFrame


def read_fertility(source: File, reading: Reading) -> FertilityFile:
    """Read a table of fertility."""
    flows = read_flows(source, _MEASURES, reading, "fertility")[0].with_overall_rows()
    table, aged = flows.table, bool((flows.ages >= 0).any())
    preferred = (*(_BY_AGE if aged else _OF_ALL_AGES), *_MEASURES)
    present = [name for name in preferred if name in table and name != "women"]
    if not present:
        raise DataError(
            f"{flows.name} has women, but no births or rates.",
            code="missing-column",
            remedy="Add a column of those.",
        )
    column = next((name for name in present if name in table.stated), present[0])
    cohorts = [name for name, heading in table.headings.items() if key(heading) == "cohort"]
    labels = [name for name in (flows.year_column, "age") if name in table]
    if cohorts and len(labels) == 2 and table.cells.duplicated(labels).any():
        raise DataError(
            f"{flows.name} divides each year and age by cohort, as Lexis triangles do.",
            code="lexis-triangles",
            remedy="Give the rates by year and age alone, such as the Human Fertility "
            "Database's asfrRR.",
        )
    # Rates beside their births or their total add nothing, but a second column of rates may.
    people = [name for name in table.headings if column == "births" and "pop" in key(name)]
    flows.check([column], _UNDERSTOOD, beside=["tfr", "births", "pattern", "women"], doubted=people)
    kind = _kind(flows, column, aged)
    cells = flows.cells(column, "count" if kind == "births" else "rate", counts=kind == "births")
    table.refuse(table.numbers(column) < 0, column, "it cannot be negative.")
    if kind == "births" and "women" in table:
        table.refuse(table.numbers("women") <= 0, "women", "births need women. Correct it.")
        women = flows.cells("women", "count", counts=False)["value"]
        kind, cells = "rate", cells.assign(value=cells["value"] / women)
    sexes = set(cells["sex"])
    if "both" in sexes:
        cells = cells[cells["sex"] == "both"]
    elif kind == "births" and len(sexes) == 2:  # By the child's sex.
        totals = cells.groupby(["year", "low", "high"], as_index=False)
        cells = totals.agg(value=("value", _sum_of_sexes), row=("row", "first"))
    elif kind == "births" or "female" not in sexes:
        raise DataError(
            f"{flows.name} is for {sexes.pop()}s alone.",
            code="missing-sex",
            remedy="Give all births to women.",
        )
    else:
        cells = cells[cells["sex"] == "female"]
    return FertilityFile(flows, column, kind, cells)


def _sum_of_sexes(births: pd.Series) -> float:
    return float(births.sum(skipna=False)) if len(births) == 2 else float("nan")


def _kind(flows: Flows, column: str, aged: bool) -> str:
    """Say what a column holds, from its heading or else from what the file says of itself."""
    kind, heading = column, flows.table.headings[column]
    stated = column in flows.table.stated
    if column == "value" and flows.from_un and (un_kind := _un_kind(flows)):
        return un_kind
    if column == "value":
        described = re.search(_RATES, " ".join(words(heading))) or flows.says(_RATES)
        births = "births" in words(heading) or flows.says(_BIRTHS)
        kind = "births" if births and not described else "rate"
    if kind == "fertility" or (kind == "births" and flows.unit(column, "")[0] < 1 and aged):
        kind = "rate"
    if not stated and (text := flows.says(_OTHER_SUBJECT) or _one_birth_order(flows)):
        remedy = flows.remedy("if the figures are for all women in those years", [column])
        flows.reading.doubts.add(
            flows.name,
            f"It says {text!r}, which lifecast cannot use.",
            remedy,
            code="other-subject",
        )
    if not aged and kind in ("births", "pattern"):
        raise DataError(
            f"{flows.name} has births, but not their mothers' ages.",
            code="missing-ages",
            remedy="Add those.",
        )
    if aged and kind == "tfr":
        raise DataError(
            f"{flows.name} has total fertility by age.",
            code="fertility-measures",
            remedy="Head rates by age as rate.",
        )
    if aged and kind == "rate" and not flows.has_stated_unit(column):
        percentages = flows.unit(column, "rate")[0] == 0.01 or "%" in flows.table.text(column)[0]
        if flows.says(_SHARES) or (percentages and _add_up_to_all(flows, column)):
            return "pattern"
    return "tfr" if kind == "rate" and not aged else kind


def _one_birth_order(flows: Flows) -> str:
    """Return a label such as "Birth order 1st", if every row is for that one order of birth."""
    for column, heading in flows.table.headings.items():
        texts = set(flows.table.text(column))
        if key(heading) in ("birthorder", "ordbrth", "parity") and len(texts) == 1:
            label = f"{heading} {texts.pop()}"
            return "" if {"all", "total"} & set(words(label)) else label
    return ""


def _un_kind(flows: Flows) -> str:
    """Tell the UN's tables of years across apart, which only their names do."""
    kind = next((kind for pattern, kind in _UN_FILES.items() if flows.says(pattern)), "")
    if not kind and flows.is_across("value") and not flows.table.titles:
        raise DataError(
            f"{flows.name} is not the UN's tfr, percentASFR or sexRatio.",
            code="other-subject",
            remedy="Give those, under their own names.",
        )
    return kind


def _add_up_to_all(flows: Flows, column: str) -> bool:
    """Whether each year's percentages make 100, to their rounding."""
    cells = flows.cells(column, "rate", counts=False)
    return bool(cells[cells["low"] >= 0].groupby("year")["value"].sum().between(0.99, 1.01).all())
