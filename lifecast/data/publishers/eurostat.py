"""What is peculiar to Eurostat: its TSV files, and the shortfall in its Irish deaths."""

import re

import numpy as np
import pandas as pd

from lifecast.data.assemble.readings import Readings
from lifecast.diagnostics import Diagnostic, data_note
from lifecast.io.body import table_below
from lifecast.io.sheets import Sheet, cell_text, frame_sheet

_SHORTFALL_FROM = 2007
# The sizes are against the HMD's release of January 2025; test_eurostat.py measures them again.
_SHORTFALL = data_note(
    "eurostat-irish-shortfall",
    f"Eurostat's Irish deaths run below the HMD's from {_SHORTFALL_FROM}, probably for want "
    "of late registrations: in 2013-2022, by 17% at ages 15-44 and 1.5% at 65-84. That adds "
    "0.2-0.6 years to life expectancy at birth and about 0.1 at 65, and flatters its recent "
    "improvement.",
)


def known_faults(readings: Readings) -> tuple[Diagnostic, ...]:
    """Return what is known to be wrong with some of Eurostat's figures."""
    if (readings.population, readings.measure) != ("IRL", "deaths"):
        return ()
    years = readings.years[~np.isnan(readings.values)]
    return (_SHORTFALL,) if (years >= _SHORTFALL_FROM).any() else ()


def unpack_eurostat_tsv(sheet: Sheet) -> Sheet:
    """Part the first column into dimensions, and values from flags. Leave other sheets."""
    header = next(
        (at for at, row in enumerate(sheet.top) if row and re.search(r"(?i),.*\\time", row[0])),
        None,
    )
    if header is None:
        return sheet
    table = table_below(sheet, header, ["key"])
    dimensions = table.headings["key"].lower().split("\\")[0].split(",")
    keys = [text.split(",") for text in table.text("key")]
    table.refuse(
        np.array([len(labels) != len(dimensions) for labels in keys]),
        "key",
        "download the file again.",
    )
    years = [name for name in table.headings if name != "key"]
    frame = pd.DataFrame(keys, columns=dimensions, index=table.rows)
    frame = frame.iloc[np.repeat(np.arange(len(frame)), len(years))].copy()
    codes, cells = pd.factorize(table.cells[years].to_numpy(object).ravel())
    pairs = np.array([cell_text(cell).partition(" ")[::2] for cell in cells], dtype=object)
    frame["TIME_PERIOD"] = np.tile(
        np.array([table.headings[year] for year in years], object), len(keys)
    )
    frame["OBS_VALUE"], frame["OBS_FLAG"] = pairs.reshape(-1, 2)[codes].T
    # The file does not name its table. Life expectancy has its own unit; otherwise the name must.
    in_years = "unit" in dimensions and keys[0][dimensions.index("unit")] == "YR"
    title = "Life expectancy" if in_years else ""
    return frame_sheet(frame, sheet.name, title=title, numbered=True)
