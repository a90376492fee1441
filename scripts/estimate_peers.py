"""Estimate the peers' table, and the constants of `peer-trend` at each last year of data.

    uv run python scripts/estimate_peers.py ../shared/data/hmd_2022

The table is the plain mean of the peers' death rates, with its logs averaged in groups of ages.
Each set of constants is that of greatest likelihood for the deviations of the standard test's
populations from that table, from 1950 to the set's own year.
"""

import argparse
import json
import logging
import re
from itertools import pairwise
from pathlib import Path

import numpy as np
from scipy.optimize import minimize
from threadpoolctl import threadpool_limits

import lifecast as lc
from lifecast.analysis.backtest.protocol import POPULATIONS, UNTIL, WINDOW
from lifecast.data.series import BOTH_SEXES
from lifecast.io.files import write_atomically
from lifecast.models.targeting.peers.domain import traits
from lifecast.models.targeting.peers.dynamics import Motion, filtered
from lifecast.models.targeting.peers.indices import Indices, indices, young_fall
from lifecast.models.targeting.peers.table import PeerTable

TARGET = Path(__file__).parents[1] / "lifecast" / "models" / "targeting" / "peers" / "peers.json"
FIRST_YEAR = 1950
LAST_YEARS = range(1974, UNTIL + 1, 5)
# The three smallest are noisy, and West Germany's data start after 1950.
PEERS = [code for code in POPULATIONS if code not in ("DEUTW", "GBR_NIR", "ISL", "LUX")]
GROUPS = (0, 1, 2, *range(5, 96, 5))
SPAN = 10

# Each constant's least, starting and greatest value.
RANGES = {
    "pull": (0, 0.02, 0.06),
    "phi": (0.85, 0.9, 0.95),
    "drift": (0.0005, 0.004, 0.02),
    "walk": (0.0005, 0.007, 0.04),
    "shock": (0.0005, 0.008, 0.04),
}


def both_sexes(data, code, last_year, window=1000):
    one, years = data.select(population=code), (max(FIRST_YEAR, last_year - window + 1), last_year)
    return [one.series(sex).cut(years=years, ages=(0, 100)) for sex in BOTH_SEXES]


def peer_rates(data):
    """Return the table as it is stored."""
    rates = np.mean([[one.rates[:95] for one in both_sexes(data, c, UNTIL)] for c in PEERS], axis=0)
    groups = list(pairwise(GROUPS))
    logs = np.stack([np.log(rates[:, low:high]).mean(axis=1) for low, high in groups], axis=-1)
    return {
        "populations": PEERS,
        "first_year": FIRST_YEAR,
        "ages": [(low + high - 1) / 2 for low, high in groups],
        **dict(zip(BOTH_SEXES, logs.round(3).tolist(), strict=True)),
    }


def most_likely(seen):
    """Return the deviations' constants, each by part. The parts are searched side by side."""
    lowest, units, highest = np.array(list(RANGES.values())).T[..., None]
    nudges = 1e-5 * np.eye(len(RANGES) + 1, len(RANGES), -1)[..., None]
    unused = Motion(*np.full((5, 4), 0.01))  # Beside the peers' figures, it has no bearing.

    def loss(point):
        trials = (point.reshape(-1, 4) + nudges) * units
        own = Motion(*trials.swapaxes(0, 1)[:, :, None])
        loglik = filtered(seen, unused, own, np.zeros(4))[2].mean(axis=1)
        return -loglik[0].sum(), (loglik[0] - loglik[1:]).ravel() / 1e-5

    bounds = np.repeat(np.hstack([lowest, highest]) / units, 4, axis=0)
    found = minimize(loss, np.ones(len(bounds)), jac=True, bounds=bounds, options={"ftol": 1e-7})
    return dict(zip(RANGES, (found.x.reshape(-1, 4) * units).tolist(), strict=True))


def ranges(data, table):
    """Return the least and the greatest of each trait, in the windows that end with each set."""
    found = []
    for year in LAST_YEARS[: LAST_YEARS.index(table.years[-1]) + 1]:
        for code in POPULATIONS:
            male, female = both_sexes(data, code, year, WINDOW)
            known = table.until(year)
            for sexes in ([male, female], [male], [female]):
                found.append(traits(indices(sexes, known), young_fall(known)))
    values = {name: [one[name] for one in found if name in one] for name in found[0]}
    return {name: [min(one), max(one)] for name, one in values.items()}


def estimate(data, table, last_year):
    """Return one set of constants, from data cut at its last year."""
    logging.info("Up to %d", last_year)
    table = table.until(last_year)
    each = [indices(both_sexes(data, code, last_year), table) for code in POPULATIONS]
    own, sampling = (np.array([getattr(one, name) for one in each]) for name in ("own", "sampling"))
    seen = Indices(each[0].years, own, each[0].peers, sampling)
    large = (own - seen.peers)[np.isin(POPULATIONS, PEERS)]
    young, old = (large[..., SPAN:] - large[..., :-SPAN]).swapaxes(0, 1).reshape(4, -1)[:2]
    return rounded(
        {
            "last_year": last_year,
            "own": most_likely(seen),
            "band_correlation": np.corrcoef(young, old)[0, 1],
            "tested": ranges(data, table),
        }
    )


def rounded(value):
    if isinstance(value, dict):
        return {key: rounded(item) for key, item in value.items()}
    if isinstance(value, list):
        return [rounded(item) for item in value]
    return float(f"{value:.3g}") if isinstance(value, float) else value


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="HMD files of the standard test's populations")
    parser.add_argument("--out", type=Path, default=TARGET)
    options = parser.parse_args()
    threadpool_limits(1)
    logging.basicConfig(level=logging.INFO, format="%(message)s")
    hmd = lc.read(options.folder)
    stored = peer_rates(hmd)
    sets = [estimate(hmd, PeerTable.from_json(stored), year) for year in LAST_YEARS]
    text = json.dumps({"format_version": 1, "sets": sets, "table": stored}, indent=1)
    rows = re.sub(r"\[[^][{}]*\]", lambda row: json.dumps(json.loads(row[0])), text)
    write_atomically(options.out, rows + "\n")
