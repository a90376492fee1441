"""Count the populations and sexes on which Renshaw-Haberman converges, at ages 55-89, 1980-2016.

    python benchmarks/renshaw_haberman.py [FOLDER OF HMD FILES]

The target is 95%. A fit counts only if its gradient, worked out here, also vanishes.
"""

import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import lifecast as lc

DATA = Path(__file__).resolve().parents[2] / "shared" / "data" / "hmd_2022"
TARGET = 0.95
GRADIENT = 1e-3  # In standard errors.


def largest_gradient(fitted, constrained):
    """Return the greatest score of any parameter, over the root of its information."""
    p, series = fitted.parameters, fitted.series
    member = (series.years - series.ages[:, None])[:, :, None] == p["cohorts"]
    used, b, k = member.any(axis=2), p["b"][:, None], p["k"]
    expected = used * series.exposure * np.exp(p["a"][:, None] + b * k + member @ p["g"])
    excess = used * series.deaths - expected
    cohort = np.tensordot(excess, member)
    if constrained:
        cohort -= np.polyval(np.polyfit(p["cohorts"], cohort, 1), p["cohorts"])
    scores = [cohort / np.sqrt(np.tensordot(expected, member))]
    for factor, axis in [(1, 1), (k, 1), (b, 0)]:
        scores.append((excess * factor).sum(axis) / np.sqrt((expected * factor**2).sum(axis)))
    return np.abs(np.concatenate(scores)).max()


def main():
    warnings.simplefilter("ignore", lc.errors.LifecastWarning)
    source, rows = lc.read(sys.argv[1] if len(sys.argv) > 1 else DATA), []
    for clip in (0, 3):
        for code in source.populations:
            for sex in ("male", "female"):
                data = source.select(population=code, sex=sex)
                data = data.select(years=(max(1980, int(data.years[0])), 2016))
                started = time.process_time()
                model = lc.RenshawHaberman(hunt_villegas="auto", clip=clip)
                fitted = model.fit(data).sexes[sex]
                seconds, warned = time.process_time() - started, " ".join(fitted.warnings)
                constrained = "refitted under" in warned
                gradient = largest_gradient(fitted, constrained)
                rows.append(
                    {
                        "clip": clip,
                        "converged": fitted.converged and gradient < GRADIENT,
                        "constrained": constrained,
                        "fragile": "fragile" in warned,
                        "new_pace": "another model" in warned,
                        "gradient": gradient,
                        "seconds": seconds,
                    }
                )
    groups = pd.DataFrame(rows).groupby("clip")
    table = groups[["converged", "constrained", "fragile", "new_pace"]].sum()
    table.insert(0, "fits", groups.size())
    table["largest_gradient"] = groups["gradient"].max()
    table["median_cpu_seconds"] = groups["seconds"].median()
    print(table.to_string())
    return int((table["converged"] / table["fits"]).min() < TARGET)


if __name__ == "__main__":
    sys.exit(main())
