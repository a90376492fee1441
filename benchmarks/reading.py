"""Time the readers, show that they scale linearly, and measure what splitting age groups costs.

    uv run python benchmarks/reading.py ../shared/data

Times are the best of three, in seconds of CPU, once the modules are imported. Memory is the peak
that Python and NumPy allocate during one read, so it leaves out python-calamine's own copy of an
.ods. The refusals run in a process of their own, on Linux, under a cap on its address space.
"""

import gzip
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
import tracemalloc
import zipfile
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
from threadpoolctl import threadpool_limits

import lifecast as lc
from lifecast.errors import DataError
from lifecast.io import limits
from lifecast.io.glossary import Glossary
from lifecast.projection.scales.named import improvement_scale
from lifecast.valuation.curve_files import read_curve

MEMORY_CAP = 1_500_000_000


def seconds(action, repeats=3):
    times = []
    for _ in range(repeats):
        start = time.process_time()
        action()
        times.append(time.process_time() - start)
    return min(times)


def megabytes(action):
    tracemalloc.start()
    action()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def populations(hmd):
    times = {
        code: seconds(partial(lc.read, hmd, population=code)) for code in lc.read(hmd).populations
    }
    slowest = max(times, key=times.get)
    print(f"One HMD population (target 0.2 s): IRL {times['IRL']:.3f} s, ", end="")
    print(f"median {np.median(list(times.values())):.3f} s, {slowest} {times[slowest]:.3f} s")


def write_sweden(hmd, folder, copies):
    """Repeat the Swedish years, and save them as HMD files, as a long CSV and as a wide one."""
    folder.mkdir()
    for kind in ("Deaths", "Exposures"):
        lines = (hmd / f"SWE.{kind}_1x1.txt").read_text().splitlines()
        span = int(lines[-1][:6]) - int(lines[3][:6]) + 1
        body = [f"{int(x[:6]) + span * n:6}{x[6:]}" for n in range(copies) for x in lines[3:]]
        (folder / f"SWE.{kind}_1x1.txt").write_text("\n".join(lines[:3] + body))
    frame = lc.read(folder).to_frame()
    frame[["year", "age", "sex", "deaths", "exposure"]].to_csv(folder / "long.csv", index=False)
    wide = frame.pivot(index=["sex", "age"], columns="year", values="rate")
    wide.to_csv(folder / "mx.csv", float_format="%.6f")
    return {"HMD files": folder, "long CSV": folder / "long.csv", "wide CSV": folder / "mx.csv"}


def write_ods(path, rows):
    """Save rows that are already written as XML."""
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    table = f'<table:table table:name="A">{"".join(rows)}</table:table>'
    body = f"<office:body><office:spreadsheet>{table}</office:spreadsheet></office:body>"
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml", f"<office:document-content {spaces}>{body}</office:document-content>"
        )


def ods_row(cells, repeats=1):
    cell = '<table:table-cell office:value-type="string"><text:p>{}</text:p></table:table-cell>'
    filled = "".join(map(cell.format, cells))
    return f'<table:table-row table:number-rows-repeated="{repeats}">{filled}</table:table-row>'


def other_reads(folder, copies):
    """Write workbooks, a curve and a scale beside the long CSV, and return a read of each."""
    counts = pd.read_csv(folder / "long.csv").query("sex == 'male' and age < 100")
    counts = counts[counts["year"] < counts["year"].min() + 20 * copies]
    counts.to_excel(folder / "counts.xlsx", index=False)
    write_ods(folder / "counts.ods", map(ods_row, [counts.columns, *counts.to_numpy()]))
    days = pd.date_range("2000-01-01", periods=250 * copies, name="date")
    curves = pd.DataFrame(0.03, days, [f"{term}Y" for term in range(1, 81)])
    curves.to_csv(folder / "curves.csv")
    scale = pd.DataFrame(0.015, pd.RangeIndex(121, name="age"), range(2000, 2000 + 50 * copies))
    scale.to_csv(folder / "scale.csv")
    return {
        ".xlsx": partial(lc.read, folder / "counts.xlsx"),
        ".ods": partial(lc.read, folder / "counts.ods"),
        "curves": partial(read_curve, folder / "curves.csv", Glossary(), day=days[0].date()),
        "scale": partial(improvement_scale, folder / "scale.csv", "male"),
    }


def scaling(hmd, scratch):
    sizes = []
    for copies in (1, 10):
        paths = write_sweden(hmd, folder := scratch / f"x{copies}", copies)
        (others := scratch / f"others{copies}").mkdir()
        (others / "long.csv").symlink_to(folder / "long.csv")
        reads = {name: partial(lc.read, path) for name, path in paths.items()}
        sizes.append(reads | other_reads(others, copies))
    print("\nA file, and ten times the file (target: at most x12)")
    for name in sizes[0]:
        reads = [size[name] for size in sizes]
        (t1, t10), (m1, m10) = [seconds(read) for read in reads], map(megabytes, reads)
        print(
            f"  {name:10} {t1:5.2f} s {t10:5.2f} s (x{t10 / t1:4.1f})   "
            f"{m1:4.0f} MB {m10:4.0f} MB (x{m10 / m1:4.1f})"
        )


def write_large_files(folder):
    """Write a file just past each limit."""
    folder.mkdir()
    with (folder / "bytes.csv").open("wb") as stream:
        stream.truncate(limits.FILE_BYTES + 1)
    with gzip.open(folder / "unpacked.csv.gz", "wb", compresslevel=1) as stream:
        for _ in range(limits.UNPACKED_BYTES // 10**7 + 1):
            stream.write(b"0" * 10**7)
    text = "year,age,sex,deaths,exposure\n" + "2000,1,m,1,1\n" * (limits.CELLS // 5 + 1)
    (folder / "cells.csv").write_text(text)
    (folder / "cells.txt").write_text(text.replace(",", " "))
    (folder / "line.csv").write_text("1," * 50 * limits.LINE_BYTES)
    (folder / "columns.csv").write_text(("1," * limits.COLUMNS + "1\n") * 9000)
    (folder / "cube.json").write_text(json.dumps({"value": [1], "size": [limits.CUBE_CELLS, 2]}))
    write_ods(folder / "cells.ods", [ods_row(range(20), limits.OPENDOCUMENT_CELLS // 20 + 1)])
    book = openpyxl.Workbook()
    book.active["CV1"] = book.active.cell(limits.CELLS // 100 + 1, 1).value = 1
    book.save(folder / "cells.xlsx")
    return sorted(folder.iterdir())


def refuse_under_cap(paths):
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY_CAP, MEMORY_CAP))

    def refused(path):
        try:
            lc.read(path)
        except DataError as error:
            if "too large" in str(error):
                return
        raise SystemExit(f"{path} was not refused for its size")

    for path in map(Path, paths):
        print(f"  {path.name:16} {seconds(partial(refused, path)):5.2f} s", flush=True)
    print(f"  The process peaked at {peak_megabytes():.0f} MB.")


def peak_megabytes():
    status = Path("/proc/self/status").read_text()
    return int(status.split("VmHWM:")[1].split()[0]) / 1000


def refusals(scratch):
    paths = write_large_files(scratch / "large")
    print(f"\nRefusing a file past a limit (target 2 s), within {MEMORY_CAP / 1e9} GB", flush=True)
    one_thread = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    subprocess.run([sys.executable, __file__, "--refuse", *paths], check=True, env=one_thread)


def ungrouping(hmd):
    """Group real single ages as 0, 1-4, 5-9, ... 100+, read them back, and compare."""
    starts = [0, 1, *range(5, 101, 5)]
    labels = [f"{low}-{high - 1}" for low, high in pairwise(starts)] + ["100+"]
    print("\nError in life expectancy from five-year groups, 1990-2019: mean (largest)")
    for code in ("IRL", "GBRTENW", "JPN"):
        errors = {"counts": [], "rates": []}
        for sex in ("male", "female"):
            truth = lc.read(hmd, population=code).select(sex=sex, years=(1990, 2019))
            counts = [np.add.reduceat(block, starts).ravel() for block in truth.series().counts()]
            index = pd.MultiIndex.from_product([labels, truth.years], names=["age", "year"])
            frames = {
                "counts": pd.DataFrame({"deaths": counts[0], "exposure": counts[1]}, index),
                "rates": pd.DataFrame({"mx": counts[0] / counts[1]}, index),
            }
            for name, frame in frames.items():
                split = lc.read(frame, sex=sex)
                errors[name] += [
                    (split.life_table(year).ex - truth.life_table(year).ex)[[0, 65]].abs()
                    for year in truth.years
                ]
        for name, found in errors.items():
            (e0, e65), (top0, top65) = np.mean(found, axis=0), np.max(found, axis=0)
            print(f"  {code:8} {name:7} e0 {e0:.3f} ({top0:.3f})   e65 {e65:.3f} ({top65:.3f})")


if __name__ == "__main__":
    threadpool_limits(1)
    if sys.argv[1:2] == ["--refuse"]:
        sys.exit(refuse_under_cap(sys.argv[2:]))
    folder = Path(sys.argv[1] if len(sys.argv) > 1 else "../shared/data") / "hmd_2022"
    populations(folder)
    with tempfile.TemporaryDirectory() as temporary:
        scaling(folder, Path(temporary))
        refusals(Path(temporary))
    ungrouping(folder)
