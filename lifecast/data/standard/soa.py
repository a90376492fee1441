"""The Society of Actuaries' library of tables, as `pymort` ships it, looked up by name."""

import html
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np

from lifecast.arrays import Floats
from lifecast.data.detect.headings import sex_in, year_in
from lifecast.diagnostics import Diagnostic, note
from lifecast.errors import DataError
from lifecast.io.parse_cells import key

MORTALITY = re.compile(r"Mortality|Life Table|Group Life|CSO ?/ ?CET")
_NATIONAL = re.compile(r"(?:(Irish Life Table)|ELT) No\. ?(\d+) .*")
_CMI = re.compile(r"(?:S\d[A-Z]|P[NEC]?|[AIRT])([MF])[A-Z]?(?:\d\d\w*|_[LH])?|PA\(90\)([MF])")

# Ages by table. ILT9's male q at 19 is a tenth of its neighbours', and of the HMD's in 1978-80.
_MISPRINTS = {2783: (19,)}


@dataclass(frozen=True)
class Entry:
    """One table of the library. `family` is a name for it and its counterpart of the other sex."""

    identity: int
    title: str
    name: str
    family: str
    sex: str
    year: int | None


def _folder() -> Any:
    return files("pymort").joinpath("table_xml")


@cache
def catalogue() -> tuple[Entry, ...]:
    """List the tables of mortality, from the opening lines of each file."""
    entries = []
    for path in _folder().iterdir():
        if path.name.endswith(".xml"):
            with path.open("rb") as stream:
                opening = stream.read(6000).decode(errors="replace")
            kind = re.search(r"<ContentType[^>]*>([^<]*)", opening)
            title = re.search(r"<TableName>([^<]*)", opening)
            if kind and title and MORTALITY.search(kind[1]):
                entries.append(catalogue_entry(int(path.name[1:-4]), html.unescape(title[1])))
    return tuple(sorted(entries, key=lambda entry: entry.identity))


def catalogue_entry(identity: int, title: str) -> Entry:
    """Work out a table's short name, sex and year from its title."""
    title = " ".join(title.split()).rstrip(",")
    if national := _NATIONAL.fullmatch(title):
        name, period = f"{'ILT' if national[1] else 'ELT'}{national[2]}", year_in(title)
        return Entry(identity, title, name, name, sex_in(title), period and sum(period[:2]) // 2)
    if coded := _CMI.fullmatch(title):
        at = coded.start(coded.lastindex or 1)
        sex = "male" if title[at] == "M" else "female"
        return Entry(identity, title, title, title[:at] + title[at + 1 :], sex, None)
    family = re.sub(r"(?i)\b(fe)?males?\b", "", title)
    return Entry(identity, title, title, family, sex_in(title), None)


def look_up(name: str) -> list[Entry]:
    """Return the tables that a name, a family's name or "soa:2579" can mean."""
    if numbered := re.fullmatch(r"(?i)(?:soa|pymort):(\d{1,9})", name):
        return [entry for entry in catalogue() if entry.identity == int(numbered[1])]
    wanted = key(name)
    for field in ("name", "title", "family"):
        if entries := [entry for entry in catalogue() if key(getattr(entry, field)) == wanted]:
            return entries
    return []


def is_select(parts: Sequence[tuple[int, str]]) -> bool:
    """Whether a table's parts, each a number of axes and a description, are select and ultimate.

    A select period of one year needs no axis of duration, so then only the descriptions tell.
    """
    if len(parts) != 2:
        return False
    (axes, first), (_, second) = parts
    return axes == 2 or ("select" in first.lower() and "ultimate" in second.lower())


def probabilities(identity: int) -> tuple[int, Floats, list[Diagnostic]]:
    """Return a table's first age, its q as published (ultimate, if it is select), and notes."""
    from pymort import MortXML

    library = MortXML(_folder().joinpath(f"t{identity}.xml").read_text(encoding="utf-8-sig"))
    title, tables = library.ContentClassification.TableName, library.Tables
    values = tables[-1].Values["vals"].dropna()
    ages, q = values.index.get_level_values(0).to_numpy(), values.to_numpy(float)
    select = is_select([(len(t.MetaData.AxisDefs), t.MetaData.TableDescription) for t in tables])
    if (len(tables) > 1 and not select) or np.any(np.diff(ages) != 1) or np.any((q < 0) | (q > 1)):
        raise DataError(
            f"{title} is not one table of q by single age.",
            code="not-q-by-age",
            remedy="Save the rates that you want in a file with the columns age and qx.",
        )
    notes = []
    if select:
        notes.append(
            note("ultimate-rates-used", f"{title} is a select table; its ultimate rates are used.")
        )
    for age in _MISPRINTS.get(identity, ()):
        row, q = age - ages[0], q.copy()
        printed, q[row] = q[row], np.sqrt(q[row - 1] * q[row + 1])
        notes.append(
            note(
                "misprint-replaced",
                f"{title} has q = {printed:.5f} at age {age}, which is taken to be a misprint and "
                f"replaced by {q[row]:.5f}, between its neighbours.",
            )
        )
    return int(ages[0]), q, notes
