"""Time a population projection beside the same projection's life expectancies.

    uv run python benchmarks/population.py

The population is projected for mortality alone, and with births and migration uncertain too. All
are for the two sexes and every year to 2100; the expectancies are period and cohort, at birth and
at 65. Each job has a process of its own. Its time is the least of three in processor time, after
fitting, and its memory is the process's peak. Exits 1 if a target is missed.
"""

import json
import resource
import subprocess
import sys
import time
import warnings

PATHS, YEARS = 10_000, range(2023, 2101)


def measure(job, model, paths):
    from threadpoolctl import threadpool_limits

    import lifecast as lc
    from lifecast.models.registry import as_model

    warnings.simplefilter("ignore", lc.errors.LifecastWarning)
    fit, population, seconds = as_model(model).fit(lc.read("ireland")), lc.population, []
    for _ in range(3 if paths == PATHS else 1):
        started = time.process_time()
        with threadpool_limits(1):
            if job != "expectancy":
                population(None, fit, at=YEARS, pension=15_000, paths=paths, uncertainty=job)
            else:
                projection = fit.project(YEARS[-1], paths)
                for kind in ("period", "cohort"):
                    projection.life_expectancy([0, 65], YEARS, kind=kind).to_frame()
        seconds.append(time.process_time() - started)
    print(json.dumps([min(seconds), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024]))


def apart(job, model, paths=PATHS):
    command = [sys.executable, __file__, job, model, str(paths)]
    return json.loads(subprocess.run(command, capture_output=True, check=True).stdout)


def main():
    missed = False
    for model in ("cso", "lee-carter", "ensemble"):
        ours, theirs = apart("mortality", model)[0], apart("expectancy", model)[0]
        together, memory = apart("all", model)
        more = apart("all", model, 10 * PATHS)[0] / together
        print(
            f"{model}: mortality alone {ours:.2f} s, {ours / theirs:.2f} times the expectancies "
            f"(target 1.5); with births and migration {together / ours:.2f} times that (2), "
            f"{memory:.0f} MB (500); ten times the paths, {more:.1f} times as long (12).",
            flush=True,
        )
        missed |= ours > 1.5 * theirs or together > 2 * ours or memory > 500 or more > 12
    return missed


if __name__ == "__main__":
    sys.exit(measure(*sys.argv[1:3], int(sys.argv[3])) if sys.argv[1:] else main())
