"""Work out the built-in Irish base and the ages of mothers.

    uv run python scripts/estimate_population.py ../shared/data/population

The base is the CSO's total for April 2022 in each five-year group, with the census's share of
males. The mothers' shares are the UN's for that year, which its projection all but holds to 2100.
"""

import argparse
import json
from pathlib import Path

import numpy as np
import pandas as pd

from lifecast.data.people import ireland
from lifecast.data.people.base_files import read_base
from lifecast.data.people.sources import Reading
from lifecast.io.files import write_atomically

TARGET = Path(ireland.__file__).with_suffix(".json")
STARTS = np.arange(0, 100, 5)
MOTHERS = [[age, age + 4] for age in range(15, 50, 5)]


def estimate(folder: Path) -> dict:
    """Return the contents of `ireland.json`."""

    def groups(file: str) -> dict:
        base = read_base(folder / file, Reading("IRL"), None, ireland.BASE_YEAR, ireland.BASE_YEAR)
        return {sex: np.add.reduceat(people, STARTS) for sex, people in base.people.items()}

    total = groups("cso_projections_2022-2057_both_sexes.csv")["both"]
    census = groups("cso_FY006A_census2022_by_sex.csv")
    percent = pd.read_csv(folder / "wpp2024_percentASFR5_IRL.txt", sep="\t", index_col="age")
    percent = percent.loc[[f"{low}-{high}" for low, high in MOTHERS], str(ireland.BASE_YEAR)]
    return {
        "format_version": 1,
        "base": {
            "source": "Central Statistics Office (CC BY 4.0): Population and Labour Force "
            "Projections 2023-2057, and Census 2022; ages 0-4 to 90-94, and 95 and over",
            "people": total.astype(int).tolist(),
            "male_share": (census["male"] / sum(census.values())).round(4).tolist(),
        },
        "mothers": {
            "source": "United Nations, World Population Prospects 2024 (CC BY 3.0 IGO)",
            "ages": MOTHERS,
            "shares": (percent / percent.sum()).round(3).tolist(),
        },
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    write_atomically(TARGET, json.dumps(estimate(parser.parse_args().folder)) + "\n")
