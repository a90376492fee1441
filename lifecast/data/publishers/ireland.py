"""`ireland`: our graduations of Irish mortality to 2022, made from the Human Mortality Database.

Only the coefficients of smooth curves are held. `scripts/estimate_ireland.py` estimates them again.
"""

import json
from functools import cache
from importlib.resources import files

import numpy as np

from lifecast.arrays import Floats
from lifecast.calibration.smoothing import adaptive_spline
from lifecast.data.mortality import MortalityData
from lifecast.data.series import BOTH_SEXES, Series
from lifecast.diagnostics import note
from lifecast.errors import runs

LAST_AGE = 100


def table_basis() -> Floats:
    """Return the curves whose sum is a table's log rate: one for infants, then a spline."""
    spline = adaptive_spline(np.arange(1, LAST_AGE + 1))[0]
    basis = np.pad(spline, [(1, 0), (1, 0)])
    basis[0, 0] = 1
    return basis


@cache
def ireland_data() -> MortalityData:
    """Return the tables."""
    stored = json.loads(files(__package__).joinpath("ireland.json").read_text(encoding="utf-8"))
    years = np.array(stored["years"])
    series = [
        Series.from_rates(
            # Processors differ in the last bit, and the checksum must be the same on all of them.
            np.exp(table_basis() @ np.array(stored["coefficients"][sex]).T)
            .astype("f4")
            .astype(float),
            ages=np.arange(LAST_AGE + 1),
            years=years,
            sex=sex,
            population="IRL",
        )
        for sex in BOTH_SEXES
    ]
    credit = note(
        "built-in-tables",
        f"These are lifecast's graduated tables for {runs(years)}, without death counts. They "
        f"are estimated from {stored['credit']}.",
        remedy="For annual data, give its files.",
    )
    source = f"built-in graduated tables to {years[-1]}, after the Human Mortality Database"
    return MortalityData.from_series(series, source=source, notes=[credit])
