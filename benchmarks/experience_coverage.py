"""How often the intervals of an experience study hold a known mortality.

    uv run python benchmarks/experience_coverage.py

Members are simulated with the tests' generator, at 90% of a known table, and go through the whole
study: record checks, exposure, and actual against expected.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

from lifecast import read_experience

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from made_schemes import PERIOD, known_table, simulated

TRUTH, SCHEMES, BATCH = 0.9, 2000, 200


def ratios(size, method, rng):
    members = simulated(rng, BATCH * size, TRUTH).assign(trial=np.arange(BATCH * size) % BATCH)
    study = read_experience(members, **PERIOD, method=method, keep="trial")
    table = known_table()
    table["qx"] = 1 - (1 - table["qx"]) ** TRUTH
    return study.summary("trial", table=table).rows


def main():
    rng = np.random.default_rng(1)
    print(f"Coverage of 95% intervals in {SCHEMES:,} schemes (standard error 0.005)")
    print("method   members  deaths  mean A/E  lives  amounts")
    for method in ("central", "initial"):
        for size in (100, 500, 3000):
            rows = pd.concat(ratios(size, method, rng) for _ in range(SCHEMES // BATCH))
            lives, amounts = (
                ((rows[f"{name}_lower"] <= 1) & (rows[f"{name}_upper"] >= 1)).mean()
                for name in ("ae", "ae_amount")
            )
            print(
                f"{method}  {size:7}  {rows['deaths'].mean():6.0f}  "
                f"{rows['deaths'].sum() / rows['expected'].sum():8.3f}  {lives:.3f}  {amounts:7.3f}"
            )


if __name__ == "__main__":
    main()
