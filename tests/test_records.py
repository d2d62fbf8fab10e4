"""The orders in benchmarks/records.csv have the values they claim, and beat the published ones."""

import csv
from pathlib import Path

import gpusched as gs
from gpusched.io.builtin import best_known
from tests.shared import SHARED, needs_shared


def records(prefix):
    lines = (Path(__file__).parents[1] / "benchmarks/records.csv").read_text().splitlines()
    rows = [row for row in csv.DictReader(lines) if row["instance"].startswith(prefix)]
    assert rows
    return rows


def value_of(problem, order, objective):
    """The textbook recurrence. The general reference is too slow for 800 jobs."""
    front, total = [0] * problem.num_stages, 0
    for times in problem.times[order].tolist():
        moment = 0
        for stage, time in enumerate(times):
            front[stage] = moment = max(moment, front[stage]) + time
        total += moment
    return {"makespan": front[-1], "flowtime": total}[objective]


def assert_holds(row, problem, published):
    order = [int(job) for job in row["order"].split()]
    assert sorted(order) == list(range(problem.num_jobs))
    assert value_of(problem, order, row["objective"]) == int(row["value"]) < published
    assert int(row["published"]) == published


def test_taillard_records():
    for row in records("ta"):
        assert_holds(row, gs.read(row["instance"]), best_known(row["instance"], row["objective"]))


@needs_shared
def test_vrf_records():
    table = csv.DictReader((SHARED / "data/vrf/vrf.csv").read_text().splitlines())
    published = {row["name"]: int(row["makespan_best"]) for row in table}
    for row in records("VFR"):
        problem = gs.read(SHARED / f"data/vrf/large/{row['instance']}_Gap.txt")
        assert_holds(row, problem, published[row["instance"]])
