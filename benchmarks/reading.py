"""How reading grows from 5,000x20 to 50,000x20 in each format, and what each refusal costs.

Every file is read in a fresh process, which checks the result before its CPU time counts.
Run: python benchmarks/reading.py [growth|refusals] [--jobs N] [--only TEXT]
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
import zipfile
from pathlib import Path

import numpy as np
from openpyxl import Workbook

import gpusched as gs
from gpusched.io import limits

STAGES = 20
MOST_GROWTH = 15  # for ten times the jobs
MOST_SECONDS, MOST_MEGABYTES = 2, 500


def times_of(jobs):
    return np.random.default_rng(jobs).integers(1, 100, (jobs, STAGES))


def lines(rows, separator):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def wide(times):
    header = ["Job", *(f"M{at + 1}" for at in range(STAGES))]
    return [header, *([f"J{at + 1}", *row] for at, row in enumerate(times))]


def long(times):
    rows = ([f"J{job}", f"S{stage}", time] for job, row in enumerate(times) for stage, time in enumerate(row))
    return [["Job", "Stage", "Time"], *rows]


def write_xlsx(path, rows):
    book = Workbook(write_only=True)
    sheet = book.create_sheet("Jobs")
    for row in rows:
        sheet.append(row)
    book.save(path)


def write_sheet_xml(path, row, count):
    """A workbook too large for openpyxl to write quickly."""
    write_xlsx(path.with_suffix(".zip"), [[1]])
    with (
        zipfile.ZipFile(path.with_suffix(".zip")) as small,
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as large,
    ):
        for name in small.namelist():
            large.writestr(name, small.read(name).replace(b"</sheetData>", row * count + b"</sheetData>"))


def text(make):
    return lambda path, *times: path.write_text(make(*times))


FORMATS = {
    "machine-rows.txt": text(lambda t: f"{len(t)} {STAGES}\n" + lines(zip(*t, strict=True), " ")),
    "pairs.txt": text(
        lambda t: f"{len(t)} {STAGES}\n" + lines(([f"{k} {p}" for k, p in enumerate(row)] for row in t), " ")
    ),
    "problem.json": text(lambda t: json.dumps({"times": t})),
    "wide.csv": text(lambda t: lines(wide(t), ",")),
    "jobs-as-columns.tsv": text(lambda t: lines(zip(*wide(t), strict=True), "\t")),
    "long.csv": text(lambda t: lines(long(t), ",")),
    "wide.xlsx": lambda path, t: write_xlsx(path, wide(t)),
}
CELL = b"<c><v>1</v></c>"
REFUSALS = {
    "file-size.csv": text(lambda: "1,2\n" * (limits.MAX_FILE_BYTES // 4 + 1)),
    "billion-jobs.txt": text(lambda: "1000000000 20\n" + ("12 " * 20 + "\n") * 1_000_000),
    "stages.txt": text(lambda: "2 1000000\n" + ("12 " * 1_000_000 + "\n") * 2),
    "jobs.csv": text(lambda: "Job,M1,M2,M3\n" + "".join(f"J{at},12,34,56\n" for at in range(1_000_001))),
    "stages.csv": text(
        lambda: lines([["Job", *(f"M{k}" for k in range(20_000))], *[[7] * 20_001] * 50], ",")
    ),
    "rows.csv": text(lambda: "1,2\n" * 16_000_000),
    "cells.csv": text(lambda: ("12," * 999 + "1\n") * 20_000),
    "depth.json": text(lambda: "[" * 60_000_000),
    "jobs.json": text(lambda: '{"times": [' + "[12,34,56,78,90]," * 1_000_000 + "[1,2,3,4,5]]}"),
    "values.json": text(lambda: '{"times": [[' + "1," * 30_000_000 + "1]]}"),
    "unpacked.xlsx": lambda path: write_sheet_xml(path, b" " * 2**20, (limits.MAX_UNPACKED_BYTES >> 20) + 1),
    "rows.xlsx": lambda path: write_sheet_xml(path, b"<row>" + CELL + b"</row>", 1_000_001),
    "cells.xlsx": lambda path: write_sheet_xml(path, b"<row>" + CELL * 1000 + b"</row>", 10_001),
    "setups.csv": text(lambda: "Job,M1\n" + "".join(f"J{at},1\n" for at in range(8000))),
}


def measure(path, jobs):
    """In the child: seconds and peak megabytes of one read, which must be right or, with no jobs, refused."""
    flags = {}
    if path.name == "setups.csv":
        flags["setups"] = path.with_name("pairs.csv")
        flags["setups"].write_text("From,To,Time\nJ1,J2,3\n")
    began = time.process_time()
    try:
        outcome = gs.read(path, **flags)
    except gs.InputError as error:
        outcome = str(error)
    seconds = time.process_time() - began
    # ru_maxrss would include the parent's peak.
    status = dict(line.split(":", 1) for line in Path("/proc/self/status").read_text().splitlines())
    if jobs:
        assert isinstance(outcome, gs.Problem) and np.array_equal(outcome.times, times_of(jobs)), outcome
    else:
        assert isinstance(outcome, str) and "limit" in outcome, outcome
    print(json.dumps([seconds, int(status["VmHWM"].split()[0]) / 1000]))


def in_child(path, jobs):
    command = [sys.executable, __file__, "--measure", str(path), "--jobs", str(jobs)]
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


def growth(folder, jobs, only):
    print(f"{'format':22}{f'{jobs:,}':>9}{f'{10 * jobs:,}':>10}{'ratio':>7}{'MB':>6}")
    for name in (name for name in FORMATS if only in name):
        runs = []
        for count in (jobs, 10 * jobs):
            FORMATS[name](folder / name, times_of(count).tolist())
            runs.append(in_child(folder / name, count))
        (small, _), (large, megabytes) = runs
        print(f"{name:22}{small:8.2f}s{large:9.2f}s{large / small:7.1f}{megabytes:6.0f}", flush=True)
        yield large / small <= MOST_GROWTH


def refusals(folder, only):
    print(f"{'refusal':22}{'time':>9}{'MB':>6}")
    for name in (name for name in REFUSALS if only in name):
        REFUSALS[name](folder / name)
        seconds, megabytes = in_child(folder / name, 0)
        (folder / name).unlink()
        print(f"{name:22}{seconds:8.2f}s{megabytes:6.0f}", flush=True)
        yield seconds <= MOST_SECONDS and megabytes <= MOST_MEGABYTES


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=["growth", "refusals"])
    parser.add_argument("--jobs", type=int, default=5000, help="the smaller size")
    parser.add_argument("--only", default="", help="only files whose name holds this text")
    parser.add_argument("--measure", type=Path, help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.measure:
        return measure(given.measure, given.jobs)
    met = []
    with tempfile.TemporaryDirectory() as folder:
        if given.part != "refusals":
            met += growth(Path(folder), given.jobs, given.only)
        if given.part != "growth":
            met += refusals(Path(folder), given.only)
    print(
        f"{sum(met)} of {len(met)} within {MOST_GROWTH}x growth, or {MOST_SECONDS} s and {MOST_MEGABYTES} MB"
    )
    return not all(met)


if __name__ == "__main__":
    sys.exit(main())
