"""Estimate the built-in `ireland` tables from the Human Mortality Database.

    uv run python scripts/estimate_ireland.py ../shared/data/hmd_2025

Each year's deaths are graduated alone, as a base table of the targeting models is. The log rates
are then written as the coefficients of a spline, which is all that is kept. The years are those of
the censuses to 2006, the base years of the CSO's rounds, and the last before and in the pandemic.
"""

import argparse
import json
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

import lifecast as lc
from lifecast.data.publishers import ireland
from lifecast.data.series import BOTH_SEXES
from lifecast.io.files import write_atomically
from lifecast.models.targeting.base_table import BaseData, base_table

TARGET = Path(ireland.__file__).with_suffix(".json")
YEARS = (1986, 1991, 1996, 2002, 2006, 2010, 2015, 2018, 2019, 2020, 2021, 2022)


def estimate(folder: Path, years: Sequence[int] = YEARS) -> dict:
    """Return the contents of `ireland.json`."""
    data = lc.read(folder, population="IRL").select(ages=(0, ireland.LAST_AGE))
    coefficients = {}
    for sex in BOTH_SEXES:
        base = BaseData.of(data.series(sex), data)
        tables = [base_table(replace(base, alone=year), year).rates for year in years]
        log_rates = np.log(tables).T[: ireland.LAST_AGE + 1]
        solved = np.linalg.lstsq(ireland.table_basis(), log_rates, rcond=None)[0]
        coefficients[sex] = solved.T.round(4).tolist()
    return {
        "format_version": 1,
        "credit": "the Human Mortality Database (mortality.org, CC BY 4.0; "
        f"{data.origin['IRL'].vintage})",
        "years": list(years),
        "coefficients": coefficients,
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="HMD files of deaths and exposures for Ireland")
    write_atomically(TARGET, json.dumps(estimate(parser.parse_args().folder)) + "\n")
    print(f"Wrote {TARGET.name}.")
