"""Time lifecast beside pystmomo, on Irish data at ages 0-100 in 1980-2016.

    uv run --group benchmarks python benchmarks/speed.py ../shared/data/hmd_2022

Each job runs in a process of its own, on one thread. Its time is the least processor time of a few
runs, after imports and reading; its memory is the process's peak. The cold jobs run once, on every
core and with an empty compilation cache, and give the time on the clock. Exits 1 if a target is
missed.
"""

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
import time

PATHS, HORIZON, LAST = 10_000, 50, 2016


def irish(folder, sex="male"):
    import lifecast as lc

    data = lc.read(folder, population="IRL")
    return data.select(sex=sex, years=(1980, LAST), ages=(0, 100))


def peer_fitter(folder):
    import pystmomo

    series = irish(folder).series()
    cells = (*series.counts(), series.ages, series.years)
    return lambda: pystmomo.lc().fit(*cells)


def our_fit(folder):
    import lifecast as lc
    from lifecast.data.shocks import final_shock

    data = irish(folder)

    def work():
        final_shock.cache_clear()
        lc.LeeCarter().fit(data)

    return work


def our_first_fit(folder):
    """Fit data that have not been cut or checked for doubtful rates before."""
    import lifecast as lc
    from lifecast.data import plausibility, shocks

    data = lc.read(folder, population="IRL")

    def work():
        for cache in (shocks.final_shock, plausibility.series_warnings, plausibility._pair_in_data):
            cache.cache_clear()
        lc.LeeCarter().fit(data.select(sex="male", years=(1980, LAST), ages=(0, 100)))

    return work


def our_bootstrap(folder):
    import lifecast as lc

    data = irish(folder)
    return lambda: lc.LeeCarter(bootstrap=200).fit(data)


def peer_bootstrap(folder):
    import pystmomo

    fit = peer_fitter(folder)()
    return lambda: pystmomo.semiparametric_bootstrap(fit, nboot=200, seed=1)


def our_paths(folder, paths=PATHS):
    import lifecast as lc

    fit, years = lc.LeeCarter().fit(irish(folder)), range(LAST + 1, LAST + HORIZON + 1)
    return lambda: fit.project(years[-1], paths).life_expectancy(0, years).interval(0.95)


def peer_paths(folder):
    import numpy as np
    import pystmomo

    fit = peer_fitter(folder)()

    def work():
        rates = pystmomo.simulate(fit, nsim=PATHS, h=HORIZON, seed=1).rates
        expectancy = 1 / rates[-1]
        for rate in rates[-2::-1]:
            lived = 1 / (1 + rate / 2)
            expectancy = lived + (1 - rate * lived) * expectancy
        return np.quantile(expectancy, [0.025, 0.975], axis=1)

    return work


def exponentials(folder):
    import numpy as np

    logs = np.random.default_rng(1).normal(-5, 2, (101, 500))
    out = np.empty_like(logs)
    return lambda: [np.exp(logs, out=out) for _ in range(PATHS * HORIZON // 500)]


def everything(folder, paths=PATHS):
    import lifecast as lc

    fit, years = lc.LeeCarter().fit(irish(folder, None)), range(LAST + 1, LAST + 131)

    def work():
        projection = fit.project(years[-1], paths)
        kinds = ("period", "cohort")
        estimates = [projection.life_expectancy([0, 65], years, kind=kind) for kind in kinds]
        return [estimate.interval(0.95) for estimate in estimates]

    return work


def un_cohorts(folder):
    import lifecast as lc
    from lifecast.models.un import birth_paths, matching

    fit, years = lc.UNBayesian().fit(irish(folder, None)), range(LAST + 1, 2071)

    def work():
        for cache in (matching._lattice, birth_paths._median_run, birth_paths._cached_yearly):
            cache.cache_clear()
        return fit.project(2070, 2000).life_expectancy(65, years, kind="cohort").interval(0.95)

    return work


def scenario_file(folder):
    import lifecast as lc

    data, years = irish(folder, None), range(LAST + 1, LAST + HORIZON + 1)

    def work():
        with tempfile.TemporaryDirectory() as scratch:
            lc.export(data, "ensemble", at=years, paths=PATHS).save(f"{scratch}/paths.parquet")

    return work


JOBS = {
    "our fit": (our_fit, 200),
    "our first fit": (our_first_fit, 200),
    "peer fit": (peer_fitter, 50),
    "our bootstrap": (our_bootstrap, 5),
    "peer bootstrap": (peer_bootstrap, 2),
    "our paths": (our_paths, 5),
    "our paths x10": (lambda folder: our_paths(folder, 10 * PATHS), 3),
    "peer paths": (peer_paths, 2),
    "exponentials": (exponentials, 3),
    "everything": (everything, 2),
    "everything x10": (lambda folder: everything(folder, 10 * PATHS), 1),
    "un cohorts": (un_cohorts, 3),
    "scenario file": (scenario_file, 1),
}


def run_job(name, folder):
    prepare, repeats = JOBS[name]
    work, times = prepare(folder), []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(json.dumps([min(times), peak / (1e6 if sys.platform == "darwin" else 1e3)]))


def measure(name, folder):
    command = [sys.executable, "-W", "ignore", __file__, folder, "--job", name]
    limits = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "LOKY_MAX_CPU_COUNT")
    environment = {**os.environ, **dict.fromkeys(limits, "1")}
    done = subprocess.run(command, env=environment, stdout=subprocess.PIPE, text=True, check=True)
    seconds, megabytes = json.loads(done.stdout.splitlines()[-1])
    print(f"{name:16} {seconds:9.4f} s {megabytes:7.0f} MB", flush=True)
    return seconds, megabytes


def timed_commands(*commands):
    """Return each command's time on the clock. They share a compilation cache that starts empty."""
    times = []
    with tempfile.TemporaryDirectory() as cache:
        caches = {"PYTENSOR_FLAGS": f"base_compiledir={cache}", "NUMBA_CACHE_DIR": cache}
        for arguments in commands:
            start = time.perf_counter()
            command = [sys.executable, "-m", "lifecast", *arguments]
            subprocess.run(command, env={**os.environ, **caches}, capture_output=True, check=True)
            times.append(time.perf_counter() - start)
    return times


def targets(folder, with_cold):
    """Yield each target's name, the figure, and the least or the most that it may be."""
    measured = {name: measure(name, folder) for name in JOBS}
    t, mb = ({name: pair[i] for name, pair in measured.items()} for i in (0, 1))
    yield "Fit: times faster than the peer", t["peer fit"] / t["our fit"], 12, None
    yield "Bootstrap: times faster", t["peer bootstrap"] / t["our bootstrap"], 10, None
    yield "Paths: times faster", t["peer paths"] / t["our paths"], 12, None
    yield "Paths: times less memory", mb["peer paths"] / mb["our paths"], 6, None
    yield "Paths: time over that of exponentials", t["our paths"] / t["exponentials"], None, 3
    yield "Everything for 130 years: seconds", t["everything"], None, 5
    yield "Everything for 130 years: MB", mb["everything"], None, 300
    yield "UN cohorts to 2070: seconds", t["un cohorts"], None, 0.57
    yield "Ten times the paths: time", t["our paths x10"] / t["our paths"], None, 12
    yield "Ten times the paths, everything: time", t["everything x10"] / t["everything"], None, 12
    grown = (mb["everything x10"] - mb["everything"]) * 1e6 / (9 * PATHS)
    results = 8 * 2 * 2 * 2 * 130
    yield "Bytes for each extra path, over those of its results", grown / results, None, 2
    yield "A scenario file of 121 million rates: MB", mb["scenario file"], None, 500
    if with_cold:
        from lifecast.models.installed import default_names

        others = [name for name in default_names() if name != "bayesian"]
        quick, helped, first, later = timed_commands(
            ["compare", "--model", *others], ["--help"], ["compare"], ["compare"]
        )
        print(f"The default comparison: {first:.1f} s at first, and then {later:.1f} s")
        yield "Comparison without Bayesian: seconds", quick, None, 5
        yield "Help: seconds", helped, None, 0.5


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", help="HMD files that include IRL")
    parser.add_argument("--no-cold", action="store_true", help="leave out the cold commands")
    parser.add_argument("--job", choices=JOBS, help="run one job in this process")
    options = parser.parse_args()
    if options.job:
        return run_job(options.job, options.folder)
    missed = False
    for name, figure, least, most in targets(options.folder, not options.no_cold):
        met = figure >= least if least else figure <= most
        target = f"at least {least}" if least else f"at most {most}"
        print(f"{name:54} {figure:8.2f}  {target:14} {'met' if met else 'MISSED'}", flush=True)
        missed |= not met
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
