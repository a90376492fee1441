"""Print our life expectancies beside the published ones, as the table in docs/validation.md.

    uv run python benchmarks/published.py ../shared/data

The published figures are from Naqvi and Whelan, Future Life Expectancies in Ireland, and run over
sex, then age (0, 65), then year (2030, 2045).
"""

import argparse
import warnings
from pathlib import Path

import numpy as np

import lifecast as lc

CSO_2018 = [82.6, 84.8, 20.6, 22.3, 85.7, 87.6, 22.8, 24.4]
CSO_2013 = [82.8, 85.0, 21.0, 22.7, 86.5, 88.3, 23.6, 25.1]
NORTHERN_IRELAND = [81.4, 83.3, 20.2, 21.6, 84.5, 86.3, 22.2, 23.6]
LEE_CARTER = [81.6, 83.4, 19.4, 20.7, 85.5, 87.3, 22.2, 23.6]

# The published row, then each run against it: the population, the model and the target.
TABLES = [
    ("Table 5, CSO 2018", CSO_2018, [(None, "cso", 0.15), ("IRL", "cso:basis=2018", 0.4)]),
    ("Table 5, CSO 2013", CSO_2013, [("IRL", "cso:basis=2013", 0.4)]),
    (
        "Table 12, ONS",
        NORTHERN_IRELAND,
        [
            ("GBR_NIR", "ons:years=1987-2016", 0.6),
            ("GBR_NIR", "ons:years=1987-2016,other_sex=0", None),
            ("GBR_NIR", "ons:years=1987-2016,initial=table7", None),
        ],
    ),
    (
        "Table 12, Lee-Carter",
        LEE_CARTER,
        [("IRL", "lee-carter:years=1950-2016", 0.3), ("IRL", "lee-carter:years=1980-2016", None)],
    ),
]


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="the folder that holds hmd_2022")
    hmd = lc.read(parser.parse_args().folder / "hmd_2022")
    warnings.simplefilter("ignore")
    row("", "Men, e0", "Men, e65", "Women, e0", "Women, e65", "Largest gap", "Target")
    row(*["---"] * 7)
    for title, published, runs in TABLES:
        row(f"**{title}**", *(f"**{a}, {b}**" for a, b in np.reshape(published, (4, 2))), "", "")
        for code, model, target in runs:
            data = hmd.select(population=code) if code else lc.read("ireland-2015")
            ours = lc.compare(data, model, paths=1).rows["central"].to_numpy()
            pairs = (f"{a:.1f}, {b:.1f}" for a, b in ours.reshape(4, 2))
            gap = f"{np.abs(ours - published).max():.2f}"
            row(f"`{model}`, {code or '`ireland-2015`'}", *pairs, gap, target or "")
