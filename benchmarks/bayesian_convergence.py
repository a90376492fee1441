"""Check that `bayesian` converges at its defaults, on large and small populations.

    uv run python benchmarks/bayesian_convergence.py ../shared/data/hmd_2025

The status is 1 unless every fit has R-hat under 1.01, bulk ESS over 400 and no divergence.
"""

import argparse
import sys
import time
from pathlib import Path

import lifecast as lc
from lifecast.errors import without_warnings

BUILT_IN = ("ireland", "ireland-2015")
POPULATIONS = ("IRL", "ISL", "LUX", "FRATNP")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("hmd", type=Path, help="A folder of the Human Mortality Database's files.")
    hmd = lc.read(parser.parse_args().hmd)
    sources = {name: lc.read(name) for name in BUILT_IN}
    sources |= {code: hmd.select(population=code, years=(1990, 2019)) for code in POPULATIONS}
    print(f"{'data':14}{'sex':8}{'R-hat':>7}{'ESS':>7}{'divergences':>13}{'processor s':>13}")
    all_converged = True
    for name, data in sources.items():
        for sex in data.fitted_sexes:
            started = time.process_time()
            with without_warnings():
                fit = lc.BayesianLeeCarter().fit(data.select(sex=sex))
            seconds, figures = time.process_time() - started, fit.parameters()
            print(
                f"{name:14}{sex:8}{figures['rhat']:7.4f}{figures['ess']:7.0f}"
                f"{figures['divergences']:13}{seconds:13.1f}",
                flush=True,
            )
            all_converged &= fit.converged
    return 0 if all_converged else 1


if __name__ == "__main__":
    sys.exit(main())
