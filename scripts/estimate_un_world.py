"""Estimate the world distribution that the UN model conditions on for a single population.

    uv run python scripts/estimate_un_world.py ../shared/data/wpp2019

It fits the whole hierarchy and the model of the gap, and stores evenly thinned posterior draws. It
takes some minutes, and writes nothing unless the chains pass their diagnostics.
"""

import argparse
import json
import sys
from pathlib import Path

import numpy as np

import lifecast as lc
from lifecast.io.files import write_atomically
from lifecast.models.un.double_logistic import PARAMETERS
from lifecast.models.un.world import FORMAT_VERSION, estimate_world

TARGET = Path(__file__).parents[1] / "lifecast" / "models" / "un" / "world.json"
SAMPLER = {"chains": 4, "draws": 2000, "tune": 250, "seed": 1}
KEPT = 500


def estimate(folder: Path, revision: str) -> str:
    world = estimate_world(lc.read(folder), **SAMPLER)
    diagnostics, passed, (verdict,) = world.diagnostics
    if not passed:
        sys.exit(verdict)
    about = {
        "format_version": FORMAT_VERSION,
        "source": f"{len(world.countries)} countries in the UN's {revision}",
        "credit": f"United Nations, DESA, Population Division: {revision}",
        "last_year": world.last_year,
        "sampler": SAMPLER | {name: round(value, 3) for name, value in diagnostics.items()},
        "gap": {name: np.round(value, 8).tolist() for name, value in vars(world.gap).items()},
        "columns": [*(f"{kind}_{p}" for kind in ("mu", "sigma") for p in PARAMETERS), "omega"],
    }
    draws = np.column_stack([world.mu, world.sigma, world.omega])
    rows = ",\n".join(json.dumps(row.round(4).tolist()) for row in draws[:: len(draws) // KEPT])
    head = "".join(f"{json.dumps(name)}: {json.dumps(value)},\n" for name, value in about.items())
    print(head)
    return f'{{\n{head}"draws": [\n{rows}\n]\n}}\n'


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="the UN's e0 tables for all countries")
    parser.add_argument(
        "--revision", default="World Population Prospects 2019", help="the name of those data"
    )
    options = parser.parse_args()
    write_atomically(TARGET, estimate(options.folder, options.revision))
