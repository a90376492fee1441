"""`ireland-2015`: five Irish Life Tables, and a reconstruction of the CSO's 2015 base."""

import json
from functools import cache
from importlib.resources import files

import numpy as np

from lifecast.arrays import Floats
from lifecast.data.mortality import MortalityData
from lifecast.data.series import Series
from lifecast.data.standard import soa
from lifecast.diagnostics import data_note, note
from lifecast.lifetable import LifeTableRules

IRISH_LIFE_TABLES = {
    1979: {"male": 2783, "female": 2784},  # ILT9
    1986: {"male": 2787, "female": 2788},  # ILT11
    1996: {"male": 2575, "female": 2576},  # ILT13
    2002: {"male": 2577, "female": 2578},  # ILT14
    2006: {"male": 2579, "female": 2580},  # ILT15
}
"""The Society of Actuaries' ids of the CSO's tables, by central year."""

RECONSTRUCTED_YEAR = 2015
LAST_AGE = 100  # The published tables run to 105, but ILT11 is erratic above 100.

SOURCE = "built-in Irish Life Tables 9, 11, 13, 14 and 15, and a reconstructed 2015 table"
_NOTE = data_note(
    "sparse-built-in-tables",
    "These data are six sparse tables without death counts. They end in 2015, before the "
    "pandemic, and the 2015 table is reconstructed from published life expectancies.",
    "For tables to 2022, give `ireland` as the data; for annual data, a folder of HMD files "
    "or a CSV.",
)
_REPAIR = note(
    "misprint-replaced",
    "A misprint in the 1979 table (men aged 19) is replaced from the ages beside it.",
)


def published_rates(year: int, sex: str) -> Floats:
    """Return an Irish Life Table's central death rates at ages 0-100."""
    _, q, _ = soa.probabilities(IRISH_LIFE_TABLES[year][sex])
    return LifeTableRules(sex).central_rates(q[: LAST_AGE + 1])


@cache
def ireland_2015_data() -> MortalityData:
    """Return the six tables. `scripts/reconstruct_base.py` estimates the last one again."""
    stored = json.loads(files(__package__).joinpath("base_2015.json").read_text(encoding="utf-8"))
    series = []
    for sex in ("male", "female"):
        tables = [published_rates(year, sex) for year in IRISH_LIFE_TABLES]
        tables.append(tables[-1] * np.exp(stored["log_adjustment"][sex]))
        series.append(
            Series.from_rates(
                np.column_stack(tables),
                ages=np.arange(LAST_AGE + 1),
                years=np.array([*IRISH_LIFE_TABLES, RECONSTRUCTED_YEAR]),
                sex=sex,
                population="IRL",
            )
        )
    return MortalityData.from_series(series, source=SOURCE, notes=[_NOTE, _REPAIR])
