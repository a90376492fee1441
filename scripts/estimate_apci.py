"""Estimate the constants of `apci` that come from data.

    uv run python scripts/estimate_apci.py ../shared/data/hmd_2022

They are the deaths a year in England and Wales, against which smoothing is scaled, and the size of
the errors in the trend. Those are sized as the targeting models' are, on the development half of
the standard test. With --wander, only the wandering trend is sized again.
"""

import argparse
import json
import logging
from pathlib import Path

from estimate_constants import fit_all, rounded, search, size_wander
from threadpoolctl import threadpool_limits

import lifecast as lc
from lifecast.analysis.backtest.hindcast import known_in
from lifecast.analysis.backtest.protocol import DEVELOPMENT, SIZING_ORIGINS, UNTIL
from lifecast.io.files import write_atomically
from lifecast.models.apci.assumptions import FIRST_AGE, LAST_AGE, YEARS, estimated
from lifecast.models.targeting.constants import constants_as_of

TARGET = Path(__file__).parents[1] / "lifecast" / "models" / "apci" / "estimated.json"


def core_deaths(data):
    """Return each sex's mean deaths a year in England and Wales, at the years and ages fitted."""
    years, ages = (UNTIL - YEARS + 1, UNTIL), (FIRST_AGE, LAST_AGE)
    core = data.select(population="GBRTENW", years=years, ages=ages)
    return {sex: core.series(sex).deaths.sum() / YEARS for sex in core.sexes}


def spread_scale(data):
    """Return the scale of least CRPS. The fits use the deaths on file: rerun if those change."""
    fits = fit_all(known_in(data, (1950, UNTIL)), "apci", DEVELOPMENT, SIZING_ORIGINS)
    return search(fits, constants_as_of(None), {"scale": (0.1, 1, 3)})["scale"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="HMD files of the standard test's populations")
    parser.add_argument("--out", type=Path, default=TARGET)
    parser.add_argument("--wander", action="store_true", help="size only the wandering trend")
    options = parser.parse_args()
    threadpool_limits(1)
    logging.basicConfig(level=logging.INFO, format="%(message)s")
    hmd = lc.read(options.folder)
    scale = estimated().spread_scale if options.wander else rounded(spread_scale(hmd))
    constants = {
        "last_year": UNTIL,
        "deaths": core_deaths(hmd),
        "spread_scale": scale,
        "wander_sd": size_wander(hmd, "apci", scale),
    }
    text = json.dumps(rounded(constants), indent=2) + "\n"
    write_atomically(options.out, text)
    print(text)
