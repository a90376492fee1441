"""Set each default model's figures on `ireland` against those on the annual file.

    uv run python benchmarks/built_in_tables.py ../shared/data/hmd_2025

Both are fitted by the pandemic rule, with every year at full weight, and without 2020-2022. The
status is 1 if any figure for 2045 differs by more than the target.
"""

import argparse
import sys
from pathlib import Path

import pandas as pd

import lifecast as lc
from lifecast.errors import without_warnings

TARGET = 0.5
TREATMENTS = {"rule": None, "full weight": "none", "left out": (2020, 2022)}


def gaps(folder: Path, models: list[str] | None = None) -> pd.DataFrame:
    """Return the built-in tables' figure less the annual file's, by treatment and model."""
    sources, found = (lc.read("ireland"), lc.read(folder, population="IRL")), {}
    for treatment, years in TREATMENTS.items():
        with without_warnings():
            built_in, annual = (
                lc.compare(data.with_shocks(years) if years else data, models, at=2045)
                .to_frame()
                .set_index(["model", "sex", "age"])["central"]
                for data in sources
            )
        found[treatment] = (built_in - annual).unstack(["sex", "age"], sort=False)
    return pd.concat(found, names=["pandemic"])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="the HMD's files for Ireland to 2022")
    parser.add_argument("--model", nargs="+", help="default: those of `lifecast compare`")
    options = parser.parse_args()
    table = gaps(options.folder, options.model)
    print(table.round(2).to_string())
    print(f"The largest gap is {table.abs().max(axis=None):.2f} years; the target is {TARGET}.")
    sys.exit(int(table.abs().max(axis=None) > TARGET))
