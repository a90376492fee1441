"""The HMD's weekly files (Short-term Mortality Fluctuations): deaths, and then death rates."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from lifecast.diagnostics import data_note
from lifecast.errors import runs
from lifecast.io.body import column_name, table_below
from lifecast.io.doubts import Doubts
from lifecast.io.glossary import Glossary
from lifecast.io.parse_cells import key, parse_age
from lifecast.io.sheets import Sheet, frame_sheet
from lifecast.io.unread import unread_doubts

_LABELS = ("year", "week", "sex")
_BAND = re.compile(r"[DR]?(\d+(?:[-_]\d+|[+p])|Total)")
_COMPANIONS = ("split", "splitsex", "forecast")


def unpack_stmf(sheet: Sheet, glossary: Glossary, decimal: str | None) -> Sheet:
    """Turn a weekly file into deaths and exposure by week, sex and age. Leave other sheets.

    Each rate is the week's deaths over the week's share of the year's exposure, which is the same
    all year. So a year's deaths over the sum of its rates give that share, even if a week has none.
    """
    header = next((at for at, row in enumerate(sheet.top) if _bands(row)), None)
    if header is None:
        return sheet
    row = sheet.top[header]
    labels = ["country", *_LABELS]
    names = [*labels, *map(column_name, range(len(labels), len(row)))]
    table = table_below(sheet, header, names, decimal=decimal, glossary=glossary)
    bands = {age: [column_name(at) for at in pair] for age, pair in _bands(row).items()}
    known = {key(heading): name for name, heading in table.headings.items()}
    read = [*labels, *(name for pair in bands.values() for name in pair)]
    Doubts(unread_doubts(table, [*read, *(known.get(name, "") for name in _COMPANIONS)])).stop()
    weeks = pd.DataFrame({name: table.text(name) for name in labels}, index=table.rows)
    groups = weeks.groupby(["country", "year", "sex"]).ngroup().to_numpy()
    weeks["gender"] = weeks.pop("sex").replace("b", "both")  # So that `where` is not applied again.
    frames = []
    for age, pair in bands.items():
        if age != "Total" and all(name in table for name in pair):
            deaths, rates = (table.numbers(name) for name in pair)
            died, summed = (np.bincount(groups, values) for values in (deaths, rates))
            exposure = np.divide(died, summed, out=np.full(len(died), np.nan), where=summed > 0)
            frames.append(weeks.assign(age=age, deaths=deaths, exposure=exposure[groups]))
    text = f"exposure is worked out from the weekly deaths and rates, in {len(frames)} age bands."
    notes = [data_note("exposure-from-weeks", text)]
    if "forecast" in known and (forecast := table.numbers(known["forecast"]) == 1).any():
        years = table.numbers("year")[forecast]
        notes.append(
            data_note("exposure-forecast", f"the HMD's exposure for {runs(years)} is a forecast.")
        )
    long = pd.concat(frames).rename(columns={"exposure": "exposure (years)"})
    return replace(frame_sheet(long, sheet.name, numbered=True), tab=sheet.tab, notes=tuple(notes))


def _bands(row: list[str]) -> dict[str, list[int]]:
    """Return the positions of each band's deaths and rates, if a row is such a file's header."""
    if tuple(map(key, row[1:4])) != _LABELS:
        return {}
    bands: dict[str, list[int]] = {}
    for at, cell in enumerate(row):
        if match := _BAND.fullmatch(cell):
            bands.setdefault(match[1].replace("_", "-").replace("p", "+"), []).append(at)
    paired = all(len(pair) == 2 and parse_age(age) for age, pair in bands.items())
    return bands if paired and len(bands) > 2 else {}
