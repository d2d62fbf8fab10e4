"""The schedules in benchmarks/records.csv have the values they claim, and beat the published ones."""

import csv
import json
import subprocess
import sys
from pathlib import Path

import gpusched as gs
from tests.experiments.support import cli
from tests.shared import SHARED, needs_shared

BENCHMARKS = Path(__file__).parents[1] / "benchmarks"


def rows_in(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def records(prefix, passing):
    rows = rows_in(BENCHMARKS / "records.csv")
    rows = [row for row in rows if row["instance"].startswith(prefix) and row["passing"] == passing]
    assert rows
    return rows


def value_of(problem, row):
    """The textbook recurrence, stage by stage. The general reference is too slow for 800 jobs."""
    order, ends = [int(job) for job in row["order"].split()], [0] * problem.num_jobs
    changes = [""] * problem.num_stages if row["passing"] == "none" else ["", *row["changes"].split("|")]
    for times, changed in zip(problem.times.T.tolist(), changes, strict=True):
        for place, job in (map(int, change.split(":")) for change in changed.split()):
            order[place] = job
        assert sorted(order) == list(range(problem.num_jobs))
        free = 0
        for job in order:
            ends[job] = free = max(free, ends[job]) + times[job]
    return {"makespan": max, "flowtime": sum}[row["objective"]](ends)


def assert_holds(row, problem, published):
    assert value_of(problem, row) == int(row["value"]) < published == int(row["published"])


def test_taillard_records():
    for row in records("ta", "none"):
        assert_holds(row, gs.read(row["instance"]), gs.best_known(row["instance"], row["objective"]))


def test_records_with_passing_beat_every_known_permutation():
    ours = {(row["instance"], row["objective"]): int(row["value"]) for row in records("ta", "none")}
    for row in records("ta", "any"):
        key = row["instance"], row["objective"]
        assert_holds(row, gs.read(row["instance"]), int(row["published"]))
        assert int(row["value"]) < ours.get(key, gs.best_known(*key))


@needs_shared
def test_the_published_values_with_passing():
    published = {row["name"]: row for row in rows_in(SHARED / "data/passing/best.csv")}
    for row in records("ta", "any"):
        assert row["published"] == published[row["instance"]][f"{row['objective']}_best"]


@needs_shared
def test_vrf_records():
    published = {row["name"]: int(row["makespan_best"]) for row in rows_in(SHARED / "data/vrf/vrf.csv")}
    for row in records("VFR", "none"):
        problem = gs.read(SHARED / f"data/vrf/large/{row['instance']}_Gap.txt")
        assert_holds(row, problem, published[row["instance"]])


def test_only_a_better_run_becomes_a_record(tmp_path):
    runs, kept = tmp_path / "runs.jsonl", tmp_path / "records.csv"
    cli("bench", "ta011", "--algorithms", "neh", "--output", runs)
    run = json.loads(runs.read_text())
    kept.write_text("instance,objective,passing,value,published,order,changes\n")

    def keep(*changes):
        runs.write_text("".join(json.dumps(run | change) + "\n" for change in changes))
        subprocess.run([sys.executable, BENCHMARKS / "keep_records.py", runs, "--records", kept], check=True)
        return rows_in(kept)

    assert keep({"best_known": run["value"]}, {"best_known": 9999, "variant": "blocking=true"}) == []
    [row] = keep({"best_known": 9999}, {"best_known": 9999, "value": 9998, "seed": 2, "key": "other"})
    assert_holds(row, gs.read("ta011"), 9999)
